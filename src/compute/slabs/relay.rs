//! A 3D view of voxels that the ranks share. Its rays pass from rank to rank, front to back, so they gather the same
//! colours as on one device. They go in strips of rows, so that several ranks can work at once.

use std::ops::Range;

use super::pass::Pass;
use super::schedule::Exchange;
use super::split::Split;
use crate::compute::{Field, Leg, Op, Raycast, Runs};
use crate::error::Result;
use crate::grid::Layout;

/// In planes: a ray steps back to find a surface, lights it by differences, and interpolates each of those.
const REACH: isize = 3;

impl Pass<'_> {
    pub fn raycast(&mut self, raycast: &Raycast) -> Result<()> {
        let split: &Split = self.split;
        let mut order: Vec<usize> = (0..split.ranks()).filter(|&rank| !split.owned(rank).is_empty()).collect();
        if raycast.step.z < 0.0 {
            order.reverse();
        }
        let mut exchange = Exchange::default();
        let voxels: Vec<Field> = [raycast.input].into_iter().chain(raycast.solid.map(|solid| solid.0)).collect();
        for &field in &voxels {
            self.refresh(&mut exchange, field, |rank| split.owned(rank).start - REACH..split.owned(rank).end + REACH)?;
        }
        self.start(exchange, &voxels);

        let (stage, pixels, last) = (self.workspace.stage, raycast.output, order.len() - 1);
        let [width, height, _] = pixels.layout.size;
        let most: usize = stage.layout.size[0] / (Leg::CHANNELS * width);
        let strips: Vec<Range<usize>> = (0..height).step_by(most).map(|row| row..height.min(row + most)).collect();
        let strip_of = |place: usize, turn: usize| strips.get(turn.checked_sub(place)?);
        let rays = |rows: &Range<usize>, channels: usize| Runs::one(stage, 0, channels * width * rows.len());
        let place: Option<usize> = order.iter().position(|&rank| rank == self.rank);
        for turn in 0..strips.len() + last {
            let mut exchange = Exchange::default();
            if let Some(place) = place {
                if let Some(rows) = strip_of(place, turn) {
                    self.schedule.push_fixed(self.origin, self.leg(raycast, rows, [place == 0, place == last]));
                    let onward = order.get(place + 1).map(|&next| (next, rays(rows, Leg::CHANNELS)));
                    exchange.sends.push(onward.unwrap_or((0, rays(rows, 1))));
                }
                if let Some(rows) = place.checked_sub(1).and_then(|before| strip_of(before, turn)) {
                    exchange.receives.push((order[place - 1], rays(rows, Leg::CHANNELS)));
                }
            }
            if let (0, Some(rows)) = (self.rank, strip_of(last, turn)) {
                let (start, stride) = (pixels.layout.index([0, rows.start, 0]), pixels.layout.stride[1]);
                exchange
                    .receives
                    .push((order[last], Runs { field: pixels, start, length: width, stride, count: rows.len() }));
            }
            self.schedule.flush();
            self.start(exchange, &[]);
        }
        Ok(())
    }

    fn leg(&self, raycast: &Raycast, rows: &Range<usize>, [is_first, is_last]: [bool; 2]) -> Op {
        let (owned, held) = (self.split.owned(self.rank), self.split.held(self.rank));
        let layout = Layout::dense([raycast.output.layout.size[0], rows.len(), Leg::CHANNELS]);
        Op::Raycast(Box::new(Raycast {
            input: self.local(raycast.input),
            solid: raycast.solid.map(|(field, is_painted)| (self.local(field), is_painted)),
            output: Field { layout, ..self.workspace.stage },
            leg: Leg {
                planes: owned.start as usize..owned.end as usize,
                first_plane: held.start as usize,
                first_row: rows.start,
                is_first,
                is_last,
                ..raycast.leg
            },
            ..raycast.clone()
        }))
    }
}
