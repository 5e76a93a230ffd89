//! Turns a program into one rank's part of it. Every rank follows the halos of all, so that their exchanges match.

use std::collections::{BTreeMap, HashMap};

use super::lines::LineWork;
use super::schedule::{Exchange, Origin, Schedule, Step, Traffic};
use super::split::{Planes, Split, Workspace, hull, overlap};
use crate::compute::{
    Field, Home, Lookup, Map, Nearest, Noise, Op, Operand, Precision, Program, Reduce, Reduction, Row, Storage, Tally,
    Value,
};
use crate::error::{Error, Result};
use crate::formula::{AXIS_NAMES, Tape};
use crate::grid::Region;
use std::ops::Range;

/// What a rank between two others has of a flow.
pub struct Share {
    /// Or the first rank's, if its pictures make that larger.
    pub storage: Storage,
    /// All its own work in the programs.
    pub work: Program,
    /// Of the first program.
    pub traffic: Traffic,
}

impl Split {
    pub fn share(&self, storage: &Storage, programs: &[&Program], precision: Precision) -> Result<Share> {
        const RANK: usize = 1;
        let [(first, _), (own, workspace)] = [0, RANK].map(|rank| self.local_storage(storage, rank));
        let storage: Storage = std::cmp::max_by_key(first, own, Storage::values);
        let mut share = Share { storage, work: Program::default(), traffic: Traffic::default() };
        for (number, program) in programs.iter().enumerate() {
            for (_, step) in distribute(self, RANK, (workspace, precision), program)? {
                if number == 0 {
                    share
                        .traffic
                        .add(&step, RANK, precision, |field| workspace.pencils.as_flattened().contains(&field));
                }
                if let Step::Work(batch) | Step::Exchange(_, batch) = step {
                    share.work.ops.extend(batch.program.ops);
                }
            }
        }
        Ok(share)
    }
}

pub struct Pass<'a> {
    /// That of the grid, or of the voxels that the operation at hand works on.
    pub split: &'a Split,
    pub rank: usize,
    pub workspace: Workspace,
    pub precision: Precision,
    pub schedule: Schedule,
    /// The operation at hand.
    pub origin: Origin,
    /// By field and rank: the planes that are up to date, where that is more than the rank's own.
    fresh: HashMap<usize, Vec<Planes>>,
}

/// The steps of one rank, each with the index of the operation that it is for.
pub fn distribute(
    split: &Split,
    rank: usize,
    (workspace, precision): (Workspace, Precision),
    program: &Program,
) -> Result<Vec<(usize, Step)>> {
    let of_voxels = |op: &Op| source(op).filter(|it| it.home == Home::Voxels).map(|it| split.of_voxels(it.layout));
    let splits: Vec<Option<Split>> = program.ops.iter().map(|(_, op)| of_voxels(op)).collect();
    let (schedule, fresh) = Default::default();
    let mut pass = Pass { split, rank, workspace, precision, schedule, origin: (0, ""), fresh };
    for (index, ((name, op), own)) in program.ops.iter().zip(&splits).enumerate() {
        (pass.origin, pass.split) = ((index, *name), own.as_ref().unwrap_or(split));
        pass.take(op)?;
    }
    Ok(pass.schedule.finish())
}

/// A field of those that an operation works through, unless it has only registers.
fn source(op: &Op) -> Option<Field> {
    match op {
        Op::Reduce(reduce) => reaches(&reduce.values(), 0).first().map(|reach| reach.0),
        Op::Tally(tally) => Some(tally.owner()),
        Op::Gather(gather) => Some(gather.input),
        Op::Raycast(raycast) => Some(raycast.input),
        Op::Sample(sample) => Some(sample.input),
        _ => op.writes().first().copied(),
    }
}

/// Each field that some values read, with its lowest and highest offset along an axis.
fn reaches(values: &[Value], axis: usize) -> Vec<(Field, [isize; 2])> {
    let mut reaches: BTreeMap<usize, (Field, [isize; 2])> = BTreeMap::new();
    for leaf in Tape::new(values).leaves() {
        let load: Option<(Field, [isize; 3])> = match *leaf {
            Operand::Load(field, offset) => Some((field, offset)),
            Operand::Listed(_, Row::Named(field)) => Some((field, [0; 3])),
            _ => None,
        };
        if let Some((field, offset)) = load {
            let (_, [low, high]) = reaches.entry(field.id).or_insert((field, [offset[axis]; 2]));
            (*low, *high) = (offset[axis].min(*low), offset[axis].max(*high));
        }
    }
    reaches.into_values().collect()
}

impl Pass<'_> {
    fn take(&mut self, op: &Op) -> Result<()> {
        let home: Home = source(op).map_or(Home::Everywhere, |field| field.home);
        match op {
            _ if home == Home::First && self.rank > 0 => {}
            _ if matches!(home, Home::First | Home::Everywhere) => self.schedule.push_fixed(self.origin, op.clone()),
            Op::Map(map) => self.map(map)?,
            Op::Reduce(reduce) => self.reduce(reduce, 0..1, Op::Reduce)?,
            Op::Tally(tally) => {
                let mut windows = tally.windows.clone();
                windows[self.split.axis] = None;
                let local = |reduce: Reduce| Op::Tally(Box::new(Tally { reduce, rows: tally.rows, windows }));
                self.reduce(&tally.reduce, 1..tally.rows, local)?;
            }
            Op::Nearest(nearest) => self.nearest(nearest),
            Op::Rows(_) | Op::Neighbours(_) => unreachable!("every rank has the registers"),
            Op::Gather(gather) => self.gather(gather)?,
            Op::Raycast(raycast) => self.raycast(raycast)?,
            Op::Sample(sample) => self.sample(sample)?,
            Op::Lookup(lookup) => self.lookup(lookup),
            Op::Sweep(sweep) if sweep.axis == self.split.axis => {
                if !self.cut(sweep)? {
                    self.transposed(sweep);
                }
            }
            Op::Sweep(sweep) => self.on_lines(sweep),
            Op::Transform(transform) => self.on_lines(transform),
            Op::Tridiagonal(system) => self.on_lines(system),
            Op::Scan(_) => unreachable!("a scanned field is not split"),
        }
        for field in op.writes() {
            self.fresh.remove(&field.id);
        }
        Ok(())
    }

    pub fn local(&self, field: Field) -> Field {
        self.split.local_field(field, self.rank)
    }

    /// This rank's planes of a region, unless it has none.
    pub fn own_planes(&self, region: &Region) -> Option<Planes> {
        Some(self.split.planes_of(region, self.rank)).filter(|planes| !planes.is_empty())
    }

    /// Adds to an exchange what brings the planes of a field up to date that each rank `needs`.
    pub fn refresh(&mut self, exchange: &mut Exchange, field: Field, needs: impl Fn(usize) -> Planes) -> Result<()> {
        let split: &Split = self.split;
        let owned = || (0..split.ranks()).map(|rank| split.owned(rank)).collect();
        for (rank, fresh) in self.fresh.entry(field.id).or_insert_with(owned).iter_mut().enumerate() {
            let wanted: Planes = hull(fresh.clone(), split.existing(needs(rank)));
            if overlap(&wanted, &split.held(rank)) != wanted {
                return Err(Error::Input(format!(
                    "`{}` reads further along {} than the slabs of {} ranks overlap\nUse fewer ranks.",
                    self.origin.1,
                    AXIS_NAMES[split.axis],
                    split.ranks()
                )));
            }
            for mut missing in [wanted.start..fresh.start, fresh.end..wanted.end] {
                while !missing.is_empty() {
                    let (owner, first) = split.owner(missing.start);
                    let count: isize = (split.owned(owner).end - first).min(missing.end - missing.start);
                    if owner == self.rank {
                        exchange.sends.push((rank, split.runs(field, &(first..first + count), owner)));
                    }
                    if rank == self.rank {
                        exchange
                            .receives
                            .push((owner, split.runs(field, &(missing.start..missing.start + count), rank)));
                    }
                    missing.start += count;
                }
            }
            *fresh = wanted;
        }
        Ok(())
    }

    /// Returns whether there is an exchange, and nothing yet to do while it travels.
    pub fn start(&mut self, exchange: Exchange, fields: &[Field]) -> bool {
        !exchange.is_empty() && !self.schedule.exchange(self.origin, exchange, Vec::new(), fields)
    }

    /// Fetches the halos for expressions over a region. Returns the fields that are read in other planes, and what
    /// [`Self::start`] does.
    fn fetch(&mut self, reaches: &[(Field, [isize; 2])], region: &Region) -> Result<(Vec<Field>, bool)> {
        let (split, mut exchange, mut fields) = (self.split, Exchange::default(), Vec::new());
        for &(field, [low, high]) in reaches.iter().filter(|reach| reach.1 != [0, 0]) {
            self.refresh(&mut exchange, field, |rank| match split.planes_of(region, rank) {
                planes if planes.is_empty() => planes,
                planes => planes.start + low..planes.end + high,
            })?;
            fields.push(field);
        }
        let travelling = exchange.sends.iter().chain(&exchange.receives);
        let travelling: Vec<Field> = travelling.map(|part| part.1.field).collect();
        Ok((fields, self.start(exchange, &travelling)))
    }

    /// Of a table along the split axis.
    fn held_entries(&self, table: &[f64]) -> Vec<f64> {
        self.split.held(self.rank).map(|plane| table[plane.clamp(0, table.len() as isize - 1) as usize]).collect()
    }

    /// The same expressions, in this rank's indices.
    fn localised(&self, values: &[Value]) -> Vec<Value> {
        let (axis, held) = (self.split.axis, self.split.held(self.rank));
        Tape::new(values).substituted(|operand| match operand {
            Operand::Load(field, offset) => Value::leaf(Operand::Load(self.local(*field), *offset)),
            &Operand::Listed(list, Row::Named(field)) => list.listed(Row::Named(self.local(field))),
            Operand::Table(table) if table.axis == axis => Value::table(axis, self.held_entries(&table.values)),
            &Operand::Noise(Noise { seed, mut first }) => {
                first[axis] = held.start as u32;
                Value::leaf(Operand::Noise(Noise { seed, first }))
            }
            other => Value::leaf(other.clone()),
        })
    }

    fn map(&mut self, map: &Map) -> Result<()> {
        let reaches: Vec<(Field, [isize; 2])> = reaches(&map.values(), self.split.axis);
        let (mut touched, is_idle) = self.fetch(&reaches, &map.region)?;
        let Some(planes) = self.own_planes(&map.region) else { return Ok(()) };
        touched.extend(map.writes());
        let written = map.writes().into_iter().map(|field| self.local(field));
        let assignments: Vec<(Field, Value)> = written.zip(self.localised(&map.values())).collect();
        let (split, rank, guard) = (self.split, self.rank, map.guard.map(|guard| self.local(guard)));
        let over = |planes: &Planes| {
            let region: Region = split.local_region(&map.region, planes, rank);
            Op::Map(Map { region, assignments: assignments.clone(), guard })
        };
        let without_halo = |planes: Planes, &(_, [low, high]): &(Field, [isize; 2])| {
            overlap(&planes, &(split.owned(rank).start - low..split.owned(rank).end - high))
        };
        let interior: Planes = reaches.iter().fold(planes.clone(), without_halo);
        // A guarded map is over too soon to hide anything behind.
        let rest: Vec<Planes> = if is_idle && guard.is_none() && 2 * interior.len() > planes.len() {
            self.schedule.meanwhile(self.origin, over(&interior));
            vec![planes.start..interior.start, interior.end..planes.end]
        } else {
            vec![planes]
        };
        for planes in rest.iter().filter(|planes| !planes.is_empty()) {
            self.schedule.push(self.origin, over(planes), &touched);
        }
        Ok(())
    }

    /// `as_op` makes the operation of this rank's part, which sets these `rows` of each target.
    fn reduce(&mut self, reduce: &Reduce, rows: Range<usize>, as_op: impl FnOnce(Reduce) -> Op) -> Result<()> {
        let values: Vec<Value> = reduce.values();
        self.fetch(&reaches(&values, self.split.axis), &reduce.region)?;
        let planes: Option<Planes> = self.own_planes(&reduce.region);
        if let Some(planes) = &planes {
            let own = reduce.reductions.iter().zip(self.localised(&values));
            let local = Reduce {
                region: self.split.local_region(&reduce.region, planes, self.rank),
                reductions: own.map(|(reduction, of)| Reduction { of, ..*reduction }).collect(),
                guard: reduce.guard.map(|guard| self.local(guard)),
            };
            self.schedule.push_fixed(self.origin, as_op(local));
        }
        let targets = reduce.reductions.iter().flat_map(|it| rows.clone().map(|row| (it.into.at(row), it.fold)));
        self.schedule.step(self.origin, Step::Fold(targets.collect(), planes.is_some()));
        Ok(())
    }

    fn nearest(&mut self, nearest: &Nearest) {
        let Some(planes) = self.own_planes(&nearest.region) else { return };
        let mut local = Nearest {
            region: self.split.local_region(&nearest.region, &planes, self.rank),
            distance: self.local(nearest.distance),
            owner: self.local(nearest.owner),
            ..nearest.clone()
        };
        local.points[self.split.axis] =
            nearest.points[self.split.axis].each_ref().map(|table| self.held_entries(table).into());
        self.schedule.push(self.origin, Op::Nearest(local), &[nearest.distance, nearest.owner]);
    }

    fn lookup(&mut self, lookup: &Lookup) {
        let Some(planes) = self.own_planes(&lookup.region) else { return };
        let local = Lookup {
            lattice: lookup.lattice,
            positions: lookup.positions.iter().map(|&field| self.local(field)).collect(),
            region: self.split.local_region(&lookup.region, &planes, self.rank),
            guard: self.local(lookup.guard),
        };
        self.schedule.push(self.origin, Op::Lookup(local), &lookup.positions);
    }

    fn on_lines(&mut self, work: &dyn LineWork) {
        let (axis, region) = (self.split.axis, work.region());
        if work.axis() == axis {
            self.transposed(work);
        } else if let Some(planes) = self.own_planes(region) {
            let skipped: usize = planes.start as usize - region.0[axis].start;
            let local: Region = self.split.local_region(region, &planes, self.rank);
            let op: Op = work.relocated(local, (axis, skipped), &|field| self.local(field));
            let written: Vec<Field> = op.writes();
            self.schedule.push(self.origin, op, &written);
        }
    }
}
