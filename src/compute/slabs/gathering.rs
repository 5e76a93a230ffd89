//! Interpolation from a split field. Each value is found by the rank that owns the middle of its stencil.

use super::pass::Pass;
use super::schedule::{Exchange, Step};
use super::split::{Planes, Split, hull};
use crate::compute::{Field, Gather, Home, Op, Runs, Sample};
use crate::error::Result;
use crate::grid::{Layout, Region};
use crate::scheme::{Band, Cubic, Taps};

/// An index of the output, with its taps along the split axis in the indices of the rank that finds it.
type Item = (usize, Band);

impl Pass<'_> {
    pub fn gather(&mut self, gather: &Gather) -> Result<()> {
        let (split, along) = (self.split, gather.indexed_by[self.split.axis]);
        let first: usize = gather.region.0[along].start;
        let mut items: Vec<Vec<Item>> = vec![Vec::new(); split.ranks()];
        for (index, band) in gather.taps[split.axis].0.iter().enumerate() {
            let middle: isize = (band.start + band.end() - 1).div_euclid(2);
            let (owner, shift): (usize, isize) = match (gather.output.home, split.owner(middle)) {
                (Home::Split, _) => (split.owner((first + index) as isize).0, 0),
                (_, (owner, plane)) => (owner, plane - middle),
            };
            items[owner].push((index, band.shifted(shift)));
        }
        let mut exchange = Exchange::default();
        let needs =
            |rank: usize| items[rank].iter().fold(0..0, |planes, (_, band)| hull(planes, band.start..band.end()));
        self.refresh(&mut exchange, gather.input, needs)?;
        self.start(exchange, &[gather.input]);

        if gather.output.home != Home::Split {
            self.gather_for_others(gather, &items);
        } else if let Some(planes) = self.own_planes(&gather.region) {
            let region: Region = split.local_region(&gather.region, &planes, self.rank);
            let op: Op = self.own_part(gather, &items[self.rank], self.local(gather.output), region);
            self.schedule.push(self.origin, op, &[gather.input, gather.output]);
        }
        Ok(())
    }

    fn own_part(&self, gather: &Gather, items: &[Item], output: Field, region: Region) -> Op {
        let (split, first) = (self.split.axis, self.split.held(self.rank).start);
        let taps: [Taps; 3] = std::array::from_fn(|axis| match &gather.taps[axis] {
            _ if axis == split => Taps(items.iter().map(|item| item.1.shifted(-first)).collect()),
            Taps(all) if gather.indexed_by[axis] == gather.indexed_by[split] => {
                Taps(items.iter().map(|item| all[item.0].clone()).collect())
            }
            all => all.clone(),
        });
        let (input, store) = (self.local(gather.input), gather.store.clone());
        Op::Gather(Gather { input, taps, indexed_by: gather.indexed_by, output, region, store })
    }

    /// In rounds. In each, a rank sends as many items as the stage holds to one rank that has their part of the output.
    fn gather_for_others(&mut self, gather: &Gather, items: &[Vec<Item>]) {
        let (along, stage) = (gather.indexed_by[self.split.axis], self.workspace.stage);
        let most: usize = stage.layout.size[0] / gather.region.clone().layer(along, 0).count();
        let voxels: Option<Split> =
            (gather.output.home == Home::Voxels).then(|| self.split.of_voxels(gather.output.layout));
        let holder = |item: &Item| {
            voxels.as_ref().map_or(0, |voxels| voxels.owner((gather.region.0[along].start + item.0) as isize).0)
        };
        let first_plane: usize = voxels.as_ref().map_or(0, |voxels| voxels.held(self.rank).start as usize);
        let loads: Vec<Vec<&[Item]>> = (items.iter())
            .map(|items| items.chunk_by(|a, b| holder(a) == holder(b)).flat_map(|items| items.chunks(most)).collect())
            .collect();
        for round in 0..loads.iter().map(Vec::len).max().unwrap_or(0) {
            let mut exchange = Exchange::default();
            for (rank, loads) in loads.iter().enumerate() {
                let Some(items) = loads.get(round) else { continue };
                if rank == self.rank {
                    let layout = Layout::dense(gather.region.clone().along(along, 0..items.len()).size());
                    let op: Op = self.own_part(gather, items, Field { layout, ..stage }, layout.whole());
                    self.schedule.push_fixed(self.origin, op);
                    exchange.sends.push((holder(&items[0]), Runs::one(stage, 0, layout.whole().count())));
                }
                if self.rank == holder(&items[0]) {
                    let places: Vec<Runs> =
                        places((self.local(gather.output), first_plane), &gather.region, along, items);
                    exchange.receives.extend(places.into_iter().map(|runs| (rank, runs)));
                }
            }
            self.schedule.flush();
            self.start(exchange, &[]);
        }
    }

    /// Every rank has all the positions. It finds zero for those of the others, and then all add up their lists.
    pub fn sample(&mut self, sample: &Sample) -> Result<()> {
        let (split, mut exchange) = (self.split, Exchange::default());
        self.refresh(&mut exchange, sample.input, |rank| split.owned(rank).start - 1..split.owned(rank).end + 2)?;
        self.start(exchange, &[sample.input]);
        let (owned, held): (Planes, Planes) = (split.owned(self.rank), split.held(self.rank));
        let mut local = Sample { input: self.local(sample.input), ..sample.clone() };
        for Cubic { indices, factors, .. } in &mut local.axes[split.axis].0.pieces {
            match indices[1] as isize {
                plane if owned.contains(&plane) => {
                    *indices = [-1, 0, 1, 2].map(|by| (plane + by - held.start) as usize)
                }
                _ => (*indices, *factors) = ([(owned.start - held.start) as usize; 4], [0.0; 4]),
            }
        }
        self.schedule.push_fixed(self.origin, Op::Sample(local));
        self.schedule.step(self.origin, Step::Sum(sample.output));
        Ok(())
    }
}

/// Where some items go in a rank's part of the output, in the order that the stage has them.
fn places((field, first_plane): (Field, usize), region: &Region, along: usize, items: &[Item]) -> Vec<Runs> {
    let [xs, ys, zs]: [Vec<usize>; 3] = std::array::from_fn(|axis| match region.0[axis].clone() {
        all if axis == along => items.iter().map(|item| all.start + item.0).collect(),
        all => all.collect(),
    });
    let (stride, mut places): (usize, Vec<Runs>) = (field.layout.stride[1], Vec::new());
    for (&z, &y) in zs.iter().flat_map(|z| ys.iter().map(move |y| (z, y))) {
        for row in xs.chunk_by(|a, b| a + 1 == *b) {
            let start: usize = field.layout.index([row[0], y, z - first_plane]);
            match places.last_mut() {
                Some(last) if last.length == row.len() && last.start + last.count * stride == start => last.count += 1,
                _ => places.push(Runs { field, start, length: row.len(), stride, count: 1 }),
            }
        }
    }
    places
}
