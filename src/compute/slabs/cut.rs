//! Sweeps along the split axis, on lines that are cut between the ranks.
//!
//! Eliminating the rows beyond a cut from A y = B x leaves the row at the cut with another diagonal, and with a sum
//! of the x beyond it on its right side. The weights of that sum decay, so the neighbour alone can form it. It sends
//! the sum with its halo, and each rank then solves its own rows, exactly to round-off.

use std::sync::Arc;

use super::pass::Pass;
use super::schedule::Exchange;
use super::split::{HALO, Planes, Split, hull, overlap, signed};
use crate::compute::{Coupling, Cut, Field, Map, Op, Sweep, Term, Value};
use crate::error::Result;
use crate::scheme::{Band, Damping, LineOperator, Row};

/// No more rows than this are eliminated; the weights of any scheme have decayed long before.
const MOST_ROWS: isize = 160;

/// By the end of a rank's rows: the direction to its neighbour.
const OUTWARD: [isize; 2] = [-1, 1];

/// The row at an output position, with both its sides indexed by position. A periodic line goes on for ever.
fn row_at(operator: &LineOperator, position: isize) -> Option<Row> {
    let (index, count) = (position - operator.first as isize, operator.rows.len() as isize);
    let turns: isize = if operator.periodic { index.div_euclid(count) * count } else { 0 };
    let row: &Row = operator.rows.get(usize::try_from(index - turns).ok()?)?;
    Some(Row { lhs: row.lhs.shifted(turns + operator.first as isize), rhs: row.rhs.shifted(turns) })
}

fn span(band: &Band) -> Planes {
    band.start..band.end()
}

/// The row at a cut, once those beyond it are eliminated.
struct Link {
    row: Row,
    /// What the neighbour adds to its right side: these weights, of differences from the value at the anchor. A
    /// constant thus gives exactly zero.
    weights: Band,
    anchor: isize,
}

impl Link {
    /// `None` if the weights have not decayed within the planes of the neighbour.
    fn new(operator: &LineOperator, position: isize, end: usize, neighbour: &Planes, epsilon: f64) -> Option<Self> {
        let (outward, mut row) = (OUTWARD[end], row_at(operator, position)?);
        let most: isize = MOST_ROWS.min(neighbour.len() as isize + HALO);
        let beyond = (1..=most).map(|distance| position + outward * distance);
        let beyond: Vec<(isize, Row)> = beyond.map_while(|at| Some((at, row_at(operator, at)?))).collect();
        // From the far end inward: the pivots, and each row's weight on the next one in, over its pivot.
        let (mut pivots, mut inward): (Vec<f64>, f64) = (vec![0.0; beyond.len()], 0.0);
        for ((at, Row { lhs, .. }), pivot) in beyond.iter().zip(&mut pivots).rev() {
            *pivot = lhs.at(*at) - lhs.at(at + outward) * inward;
            inward = lhs.at(at - outward) / *pivot;
        }
        let coupling: f64 = row.lhs.at(position + outward);
        row.lhs = row.lhs.plus(-coupling * inward, &Band::single(position, 1.0));
        let (mut sum, mut share): (Band, f64) = (Band::default(), -coupling);
        for ((at, Row { lhs, rhs }), pivot) in beyond.iter().zip(pivots) {
            sum = sum.plus(share / pivot, rhs);
            share *= -lhs.at(at + outward) / pivot;
        }
        let size: f64 = row.rhs.weights.iter().chain(&sum.weights).fold(0.0, |most, weight| weight.abs().max(most));
        let counting = sum.entries().filter(|entry| entry.1.abs() > size * epsilon / 4.0);
        let counting: Planes = counting.fold(0..0, |planes, (at, _)| hull(planes, at..at + 1));
        let [far, near]: [Planes; 2] = match end {
            0 => [isize::MIN..neighbour.start, neighbour.end..isize::MAX],
            _ => [neighbour.end..isize::MAX, isize::MIN..neighbour.start],
        };
        if share.abs() > epsilon || !overlap(&counting, &far).is_empty() {
            return None;
        }
        let (anchor, own) =
            (position.clamp(neighbour.start, neighbour.end - 1), sum.within(overlap(&near, &span(&sum))));
        let theirs: f64 = sum.weights.iter().sum::<f64>() - own.weights.iter().sum::<f64>();
        row.rhs = row.rhs.plus(1.0, &own).plus(theirs, &Band::single(anchor, 1.0));
        Some(Self { row, weights: sum.within(overlap(&counting, neighbour)), anchor })
    }
}

/// One rank's rows of a sweep, in the indices of the whole line.
struct Piece {
    /// Besides its own it has those that the damping spreads from, whose results land in the halo.
    positions: Planes,
    /// By term.
    rows: Vec<Vec<Row>>,
    /// The planes that it reads of the input, and of the carrier.
    needs: [Planes; 2],
}

struct Cutter<'a> {
    split: &'a Split,
    sweep: &'a Sweep,
    /// How far the damping spreads.
    margin: isize,
    is_compact: bool,
    epsilon: f64,
}

impl Cutter<'_> {
    /// The planes of the output's halo that hold the sums at one end, one for each term.
    fn slots(&self, rank: usize, end: usize) -> Planes {
        let (held, count) = (self.split.held(rank), self.sweep.terms.len() as isize);
        if end == 0 { held.start..held.start + count } else { held.end - count..held.end }
    }

    /// The ends of a rank at which it has sums, with the neighbours there.
    fn links(&self, rank: usize) -> impl Iterator<Item = (usize, usize)> {
        (0..2).filter(|_| self.is_compact).filter_map(move |end| Some((end, self.split.neighbour(rank, end)?)))
    }

    /// For the end of a rank whose neighbour has these planes.
    fn link(&self, term: &Term, end: usize, neighbour: &Planes) -> Option<Link> {
        let position: isize = [neighbour.end - self.margin, neighbour.start - 1 + self.margin][end];
        Link::new(&term.operator, position, end, neighbour, self.epsilon)
    }

    /// `None` if the slabs are too thin for it.
    fn piece(&self, rank: usize) -> Option<Piece> {
        let Self { split, sweep, margin, .. } = *self;
        let (owned, held, own) = (split.owned(rank), split.held(rank), split.planes_of(&sweep.region, rank));
        let positions: Planes = match own.start - margin..own.end + margin {
            _ if own.is_empty() => own,
            wider if split.periodic => wider,
            wider => overlap(&wider, &signed(&sweep.region.0[split.axis])),
        };
        let rows_of =
            |operator: &LineOperator| positions.clone().map(|at| row_at(operator, at)).collect::<Option<Vec<Row>>>();
        let mut rows: Vec<Vec<Row>> = sweep.terms.iter().map(|term| rows_of(&term.operator)).collect::<Option<_>>()?;
        for (end, neighbour) in self.links(rank) {
            let count = split.owned(neighbour).len() as isize;
            let theirs: Planes = if end == 0 { owned.start - count..owned.start } else { owned.end..owned.end + count };
            if count < HALO || owned.len() < HALO as usize {
                return None;
            }
            for (term, rows) in sweep.terms.iter().zip(&mut rows).filter(|pair| pair.0.operator.bandwidth() > 0) {
                rows[end * (positions.len() - 1)] = self.link(term, end, &theirs)?.row;
            }
        }
        let read = |rows: &[Row]| rows.iter().fold(0..0, |planes, row| hull(planes, span(&row.rhs)));
        let mut needs: [Planes; 2] = [0..0, positions.clone()];
        for (term, rows) in sweep.terms.iter().zip(&rows) {
            for need in &mut needs[..1 + usize::from(term.coupling == Coupling::Conservative)] {
                *need = hull(need.clone(), read(rows));
            }
        }
        for operator in sweep.damping.iter().flat_map(|damping| [&damping.difference, &damping.limit]) {
            needs[0] = hull(needs[0].clone(), read(&rows_of(operator)?));
        }
        let is_held = |planes: &Planes| planes.is_empty() || overlap(planes, &held) == *planes;
        let in_output =
            [Some(sweep.input), sweep.carrier].into_iter().zip(&needs).filter(|pair| pair.0 == Some(sweep.output));
        let used: Planes = in_output.fold(positions.clone(), |used, (_, planes)| hull(used, planes.clone()));
        let has_room: bool = self.links(rank).all(|(end, _)| overlap(&self.slots(rank, end), &used).is_empty());
        (needs.iter().all(is_held) && has_room).then_some(Piece { positions, rows, needs })
    }

    /// Rows at `positions` as an operator on a rank's own line.
    fn operator(&self, rank: usize, positions: &Planes, rows: impl IntoIterator<Item = Row>) -> LineOperator {
        let (held, whole) = (self.split.held(rank), &self.sweep.terms[0].operator);
        let local = |row: Row| Row {
            lhs: row.lhs.within(positions.clone()).shifted(-positions.start),
            rhs: row.rhs.shifted(-held.start),
        };
        LineOperator {
            periodic: false,
            inputs: if whole.periodic { held.len() } else { overlap(&held, &(0..whole.inputs as isize)).len() },
            first: (positions.start - held.start) as usize,
            rows: rows.into_iter().map(local).collect(),
        }
    }

    fn damping(&self, rank: usize, positions: &Planes, whole: &Damping) -> Damping {
        let cut =
            |whole: &LineOperator| self.operator(rank, positions, positions.clone().filter_map(|at| row_at(whole, at)));
        let (first, count) = (whole.difference.first as isize, whole.onset.len() as isize);
        let by_row =
            |values: &[f64]| positions.clone().map(|at| values[(at - first).rem_euclid(count) as usize]).collect();
        let spread = |at: isize| match row_at(&whole.spread, at - first + whole.spread.first as isize) {
            Some(row) if self.split.owned(rank).contains(&at) => row.rhs.shifted(first - positions.start),
            _ => Band::single(at - positions.start, 0.0),
        };
        let difference: LineOperator = cut(&whole.difference);
        Damping {
            spread: LineOperator::explicit(false, positions.len(), difference.first, positions.clone().map(spread)),
            difference,
            limit: cut(&whole.limit),
            onset: by_row(&whole.onset),
            scale: by_row(&whole.scale),
        }
    }

    /// The maps that form the sums for the neighbour at one end of a rank.
    fn sums(&self, rank: usize, end: usize) -> Vec<Op> {
        let Self { split, sweep, .. } = *self;
        let local = |field: Field| split.local_field(field, rank);
        let sum = |(term, slot): (&Term, isize)| {
            let operand = |plane: isize| {
                let at = |field: Field| local(field).beside(split.axis, plane - slot);
                match sweep.carrier.filter(|_| term.coupling == Coupling::Conservative) {
                    Some(carrier) => {
                        (at(sweep.input) - term.reference.map_or(Value::zero(), |it| it.value())) * at(carrier)
                    }
                    None => at(sweep.input),
                }
            };
            let value: Value = self.link(term, 1 - end, &split.owned(rank)).map_or(Value::zero(), |link| {
                link.weights.entries().map(|(plane, weight)| (operand(plane) - operand(link.anchor)) * weight).sum()
            });
            let region = split.local_region(&sweep.region, &(slot..slot + 1), rank);
            Op::Map(Map { region, assignments: vec![(local(sweep.output), value)], guard: None })
        };
        sweep.terms.iter().zip(self.slots(rank, end)).map(sum).collect()
    }
}

impl Pass<'_> {
    /// Returns false, and does nothing, if the sweep needs whole lines.
    pub fn cut(&mut self, sweep: &Sweep) -> Result<bool> {
        let (split, rank) = (self.split, self.rank);
        let bandwidth: usize = sweep.terms.iter().map(|term| term.operator.bandwidth()).max().unwrap_or(0);
        // An implicit solve does not decay.
        if bandwidth > 1 || sweep.terms.iter().any(|term| term.shift.is_some()) {
            return Ok(false);
        }
        let margin: isize = sweep.damping.as_ref().map_or(0, |damping| damping.reach() as isize);
        let cutter = Cutter { split, sweep, margin, is_compact: bandwidth == 1, epsilon: self.precision.epsilon() };
        let Some(pieces) = (0..split.ranks()).map(|rank| cutter.piece(rank)).collect::<Option<Vec<Piece>>>() else {
            return Ok(false);
        };

        let (mut exchange, mut sums) = (Exchange::default(), Vec::new());
        for (index, field) in [sweep.input].into_iter().chain(sweep.carrier).enumerate() {
            self.refresh(&mut exchange, field, |rank| pieces[rank].needs[index].clone())?;
        }
        let mut cut = Cut::default();
        for (end, neighbour) in cutter.links(rank) {
            sums.extend(cutter.sums(rank, end));
            exchange.sends.push((neighbour, split.runs(sweep.output, &cutter.slots(rank, end), rank)));
            cut.sums[end] = Some((cutter.slots(rank, end).start - split.held(rank).start) as usize);
        }
        // What one rank sends down, the other receives from above; two ranks of a ring are neighbours twice.
        for (end, neighbour) in cutter.links(rank).collect::<Vec<(usize, usize)>>().into_iter().rev() {
            exchange.receives.push((neighbour, split.runs(sweep.output, &cutter.slots(rank, end), rank)));
        }
        let fields: Vec<Field> = [sweep.input, sweep.output].into_iter().chain(sweep.carrier).collect();
        if !exchange.is_empty() {
            self.schedule.exchange(self.origin, exchange, sums, &fields[..]);
        }

        let Piece { positions, rows, .. } = &pieces[rank];
        if !positions.is_empty() {
            let term = |(term, rows): (&Term, &Vec<Row>)| Term {
                operator: Arc::new(cutter.operator(rank, positions, rows.iter().cloned())),
                ..term.clone()
            };
            let local = Sweep {
                region: split.local_region(&sweep.region, positions, rank),
                input: self.local(sweep.input),
                carrier: sweep.carrier.map(|carrier| self.local(carrier)),
                terms: sweep.terms.iter().zip(rows).map(term).collect(),
                damping: sweep.damping.as_ref().map(|damping| Arc::new(cutter.damping(rank, positions, damping))),
                output: self.local(sweep.output),
                cut: Some(cut),
                ..*sweep
            };
            self.schedule.push(self.origin, Op::Sweep(local), &fields);
        }
        Ok(true)
    }
}
