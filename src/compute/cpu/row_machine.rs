//! Runs row code on one thread.

use std::ops::Range;

use pulp::Simd;

use super::memory::{Scratch, Shared, View, prefetch};
use super::row_code::{Blend, Instruction, RowCode, RowSource};
use super::simd::{Pack, Real, copy};
use crate::compute::kernel::{Kernel, Source};
use crate::compute::{Field, Register, Row};
use crate::formula::{Function, Step};
use crate::grid::{Layout, Region};

/// Long rows are cut into segments of so many bytes, so that all of a kernel's stay in cache.
const SEGMENT_BYTES: usize = 2048;

/// A region of up to so many bytes per field stays in cache between operations.
const CACHED_BYTES: usize = 128 << 10;
/// Rows are asked for so many rows before they are used.
const ROWS_AHEAD: isize = 3;

/// One row of a field, and the rows of the code that load it at some offset along x.
struct Fetch {
    field: Field,
    offset: [isize; 3],
    reach: Range<isize>,
    rows: Vec<(usize, isize)>,
}

/// A written field that no later instruction reads.
#[derive(Clone, Copy)]
struct Destination {
    field: Field,
    /// Whether the instruction itself reads it, so that no point may be computed twice.
    is_read: bool,
}

/// What all threads share.
pub struct RowProgram<T> {
    pub code: RowCode,
    pub layout: Layout,
    pub region: Region,
    fetches: Vec<Fetch>,
    tables: Vec<(usize, Vec<T>)>,
    /// The rows that are computed, with their instructions, and the field that may take each directly.
    instructions: Vec<(usize, Instruction, Option<Destination>)>,
    /// The fields to ask for ahead: for each offset along z, the furthest along y.
    streams: Vec<(Field, [isize; 2])>,
    /// The steps and the outputs of the scalar tape that change with y or z.
    varying_steps: Vec<usize>,
    varying_scalars: Vec<usize>,
}

impl<T: Real> RowProgram<T> {
    pub const SEGMENT: usize = SEGMENT_BYTES / size_of::<T>();

    pub fn new(kernel: &Kernel, written: &[Field], region: &Region) -> Self {
        let code = RowCode::new(&kernel.tape);
        let (mut fetches, mut tables): (Vec<Fetch>, Vec<(usize, Vec<T>)>) = Default::default();
        for (row, source) in code.rows.iter().enumerate() {
            match *source {
                RowSource::Load(field, [x, y, z]) => {
                    let known: Option<usize> =
                        fetches.iter().position(|fetch| (fetch.field, fetch.offset) == (field, [0, y, z]));
                    let index: usize = known.unwrap_or(fetches.len());
                    fetches.extend(known.is_none().then(|| Fetch {
                        field,
                        offset: [0, y, z],
                        reach: x..x,
                        rows: Vec::new(),
                    }));
                    fetches[index].reach = fetches[index].reach.start.min(x)..fetches[index].reach.end.max(x);
                    fetches[index].rows.push((row, x));
                }
                RowSource::Table(ref values) => tables.push((row, T::table(values))),
                RowSource::Computed(_) => {}
            }
        }
        let mut varies: Vec<bool> = Vec::new();
        for step in &code.scalars.steps {
            varies.push(matches!(step, Step::Leaf(Source::Table(_))) || step.arguments().iter().any(|&k| varies[k]));
        }
        let mut streams: Vec<(Field, [isize; 2])> = Vec::new();
        for (field, [_, y, z]) in
            fetches.iter().map(|fetch| (fetch.field, fetch.offset)).chain(written.iter().map(|&field| (field, [0; 3])))
        {
            match streams.iter_mut().find(|stream| (stream.0, stream.1[1]) == (field, z)) {
                Some(stream) => stream.1[0] = stream.1[0].max(y),
                None => streams.push((field, [y, z])),
            }
        }
        let instruction = |(row, source): (usize, &RowSource)| {
            let RowSource::Computed(instruction) = source else { return None };
            let field: Option<Field> = code
                .outputs
                .iter()
                .zip(written)
                .find(|output| *output.0 == row && code.row_varies[row])
                .map(|output| *output.1);
            let destination = field.filter(|&field| (row + 1..code.rows.len()).all(|later| !code.reads(later, field)));
            Some((
                row,
                instruction.clone(),
                destination.map(|field| Destination { field, is_read: code.reads(row, field) }),
            ))
        };
        Self {
            instructions: code.rows.iter().enumerate().filter_map(instruction).collect(),
            streams: if region.count() * size_of::<T>() > CACHED_BYTES { streams } else { Vec::new() },
            varying_steps: (0..varies.len()).filter(|&step| varies[step]).collect(),
            varying_scalars: (0..code.scalars.outputs.len()).filter(|&k| varies[code.scalars.outputs[k]]).collect(),
            layout: kernel.layout(written, region),
            region: region.clone(),
            code,
            fetches,
            tables,
        }
    }
}

pub struct RowMachine<'a, T> {
    program: &'a RowProgram<T>,
    parameters: &'a [f64],
    shared: &'a Shared<'a, T>,
    views: Vec<View<'a, T>>,
    /// A slot for each row of the code, used by those that are computed or wrap around.
    slots: *mut T,
    pitch: usize,
    _scratch: Scratch,
    /// What to add a point's index to, for the address of each stream ahead of it.
    streams: Vec<*const T>,
    /// Where each row's values are, for the current segment.
    pointers: Vec<*const T>,
    steps: Vec<f64>,
    scalars: Vec<T>,
    /// The first point and the length of the current segment.
    point: [usize; 3],
    length: usize,
}

impl<'a, T: Real> RowMachine<'a, T> {
    pub fn new(program: &'a RowProgram<T>, shared: &'a Shared<'a, T>, parameters: &'a [f64]) -> Self {
        let halo: usize = program.fetches.iter().map(|fetch| fetch.reach.len()).max().unwrap_or(0);
        let pitch: usize =
            (RowProgram::<T>::SEGMENT.min(program.region.size()[0]) + halo).next_multiple_of(64 / size_of::<T>());
        let mut scratch = Scratch::take();
        let stream = |&(field, [y, z]): &(Field, [isize; 2])| {
            let [_, row, plane] = program.layout.stride.map(|stride| stride as isize);
            shared.view(field).pointer(0, 0).cast_const().wrapping_offset((y + ROWS_AHEAD) * row + z * plane)
        };
        let mut machine = Self {
            streams: program.streams.iter().map(stream).collect(),
            program,
            parameters,
            shared,
            views: program.fetches.iter().map(|fetch| shared.view(fetch.field)).collect(),
            slots: scratch.values(pitch * program.code.rows.len()).as_mut_ptr(),
            _scratch: scratch,
            pitch,
            pointers: vec![std::ptr::null(); program.code.rows.len()],
            steps: vec![0.0; program.code.scalars.steps.len()],
            scalars: Vec::new(),
            point: program.region.start(),
            length: 0,
        };
        (0..machine.steps.len()).for_each(|step| machine.evaluate_step(step));
        machine.scalars = program.code.scalars.outputs.iter().map(|&step| T::of(machine.steps[step])).collect();
        machine
    }

    #[inline(always)]
    fn evaluate_step(&mut self, step: usize) {
        self.steps[step] = self.program.code.scalars.steps[step].value(&self.steps, |leaf| match leaf {
            Source::Table(table) => table.values[self.point[table.axis]],
            Source::Parameter(index) => self.parameters[*index],
            Source::Register(register) => register.of(self.shared.registers),
            Source::Load(..) | Source::Noise(_) | Source::Listed(..) => unreachable!("these change along a row"),
        });
    }

    #[inline(always)]
    fn slot(&self, row: usize) -> *mut T {
        self.slots.wrapping_add(row * self.pitch)
    }

    /// The values of expression `index` on the segment last evaluated.
    #[inline(always)]
    pub fn output(&self, index: usize) -> &[T] {
        // SAFETY: outputs are computed rows, whose slots hold a segment.
        unsafe { std::slice::from_raw_parts(self.pointers[self.program.code.outputs[index]], self.length) }
    }

    /// Evaluates the code on `length` points from `point`, at most one segment.
    ///
    /// # Safety
    /// Nothing else writes the values that the code loads, or uses these points of the written fields.
    #[inline(always)]
    pub unsafe fn evaluate<S: Simd>(&mut self, simd: S, point: [usize; 3], length: usize) {
        let program: &'a RowProgram<T> = self.program;
        assert!(length <= RowProgram::<T>::SEGMENT.min(program.region.size()[0]));
        let is_new_segment: bool = (point[0], length) != (self.point[0], self.length);
        (self.point, self.length) = (point, length);
        for &step in &program.varying_steps {
            self.evaluate_step(step);
        }
        for &scalar in &program.varying_scalars {
            self.scalars[scalar] = T::of(self.steps[program.code.scalars.outputs[scalar]]);
        }
        for (row, values) in &program.tables {
            self.pointers[*row] = values[point[0]..point[0] + length].as_ptr();
        }
        for (index, fetch) in program.fetches.iter().enumerate() {
            // SAFETY: by this function's contract.
            unsafe { self.fetch(simd, self.views[index], fetch) };
        }
        let (index, overlaps) = (program.layout.index(point), !length.is_multiple_of(Pack::<T, S, 8>::LANES));
        for (number, (row, instruction, destination)) in program.instructions.iter().enumerate() {
            if is_new_segment || program.code.row_varies[*row] {
                let direct: Option<Destination> = destination.filter(|destination| !(destination.is_read && overlaps));
                let slot: *mut T =
                    direct.map_or(self.slot(*row), |direct| self.shared.view(direct.field).pointer(index, length));
                let share = |number: usize| number * self.streams.len() / program.instructions.len();
                let ahead = (index, &self.streams[share(number)..share(number + 1)]);
                // SAFETY: the slot and every earlier row's pointer cover `length` values.
                unsafe { self.execute(simd, instruction, slot, ahead) };
                self.pointers[*row] = slot;
            }
        }
    }

    #[inline(always)]
    unsafe fn fetch<S: Simd>(&mut self, simd: S, view: View<'a, T>, fetch: &Fetch) {
        let layout: &Layout = &self.program.layout;
        let beside = |axis: usize| layout.wrapped(axis, self.point[axis] as isize + fetch.offset[axis]);
        let line: usize = layout.index([0, beside(1), beside(2)]);
        let mut x: usize = layout.wrapped(0, self.point[0] as isize + fetch.reach.start);
        let count: usize = self.length + fetch.reach.len();
        let start: *const T = if x + count <= layout.size[0] {
            view.pointer(line + x, count)
        } else {
            let (slot, mut done) = (self.slot(fetch.rows[0].0), 0);
            while done < count {
                let run: usize = (layout.size[0] - x).min(count - done);
                // SAFETY: not written, by the contract of `evaluate`; and a slot holds a segment with its halo.
                unsafe { copy(simd, view.pointer(line + x, run), slot.add(done), run) };
                (done, x) = (done + run, 0);
            }
            slot
        };
        for &(row, offset) in &fetch.rows {
            self.pointers[row] = start.wrapping_offset(offset - fetch.reach.start);
        }
    }

    /// Meanwhile it asks for rows to come: `ahead` has the segment's index and some streams.
    ///
    /// # Safety
    /// `slot` and the pointers of the instruction's rows cover `self.length` values.
    #[inline(always)]
    unsafe fn execute<S: Simd>(&self, simd: S, instruction: &Instruction, slot: *mut T, ahead: (usize, &[*const T])) {
        let is_vectorised: bool = matches!(
            instruction,
            Instruction::Sum { .. }
                | Instruction::Call(Function::Abs | Function::Min | Function::Max | Function::Div, _)
        );
        // SAFETY: the segment is at least as long as the packs that cover it.
        unsafe {
            match *instruction {
                Instruction::Call(Function::If, rows) => return self.each(rows, slot, |abc| Function::If.apply(abc)),
                Instruction::Call(Function::Less, rows) => {
                    return self.each(rows, slot, |abc| Function::Less.apply(abc));
                }
                Instruction::Call(Function::Sqrt, rows) => return self.each(rows, slot, |abc| abc[0].sqrt()),
                Instruction::Call(Function::Floor, rows) => return self.each(rows, slot, |abc| abc[0].floor()),
                Instruction::Call(Function::Binade, rows) => {
                    return self.each(rows, slot, |abc| Function::Binade.apply(abc));
                }
                Instruction::Listed(list, row, named) => return self.look_up(list, (row, named), slot),
                _ => {}
            }
            match if is_vectorised { self.length / Pack::<T, S, 1>::LANES } else { 0 } {
                0 => (0..self.length).for_each(|at| *slot.add(at) = self.single(instruction, at)),
                1..4 => self.cover::<S, 1>(simd, instruction, slot, (0, &[])),
                vectors if vectors < 13 && self.length != Pack::<T, S, 8>::LANES => {
                    self.cover::<S, 4>(simd, instruction, slot, ahead)
                }
                _ => self.cover::<S, 8>(simd, instruction, slot, ahead),
            }
        }
    }

    /// A row past the registers, which only a value that is not finite can name, gives zero.
    #[inline(always)]
    unsafe fn look_up(&self, list: Register, (row, named): (Row, Option<usize>), slot: *mut T) {
        let (registers, first): (&[f64], usize) = (self.shared.registers, self.point[0]);
        let entry = |row: usize| T::of(registers[list.0..].get(row).copied().unwrap_or(0.0));
        // SAFETY: by the contract of `execute`.
        let values = unsafe { std::slice::from_raw_parts_mut(slot, self.length) }.iter_mut().enumerate();
        match (row, named.map(|named| self.pointers[named])) {
            (_, Some(names)) => {
                // SAFETY: by the contract of `execute`.
                values.for_each(|(at, value)| *value = entry(unsafe { *names.add(at) }.widen().abs() as u32 as usize))
            }
            (Row::Via(other), _) => {
                values.for_each(|(at, value)| *value = entry(registers[other.0 + first + at] as u32 as usize))
            }
            _ => values.for_each(|(at, value)| *value = entry(first + at)),
        }
    }

    /// A loop of one known function, which the compiler vectorises.
    #[inline(always)]
    unsafe fn each(&self, rows: [usize; 3], slot: *mut T, function: impl Fn([f64; 3]) -> f64) {
        let [a, b, c] = rows.map(|row| self.pointers[row]);
        for at in 0..self.length {
            // SAFETY: by the contract of `execute`.
            unsafe {
                *slot.add(at) = T::of(function([(*a.add(at)).widen(), (*b.add(at)).widen(), (*c.add(at)).widen()]))
            };
        }
    }

    #[inline(always)]
    unsafe fn cover<S: Simd, const N: usize>(
        &self,
        simd: S,
        instruction: &Instruction,
        slot: *mut T,
        ahead: (usize, &[*const T]),
    ) {
        let (lanes, mut at) = (Pack::<T, S, N>::LANES, 0);
        while at < self.length {
            // The last pack may overlap the one before.
            at = at.min(self.length - lanes);
            for stream in ahead.1 {
                for line in 0..(lanes * size_of::<T>()).div_ceil(64) {
                    prefetch(stream.wrapping_add(ahead.0 + at + line * 64 / size_of::<T>()));
                }
            }
            // SAFETY: by the contract of `execute`.
            unsafe { self.packed::<S, N>(simd, instruction, at).write(slot.add(at)) };
            at += lanes;
        }
    }

    #[inline(always)]
    unsafe fn blend<S: Simd, const N: usize>(
        &self,
        simd: S,
        Blend { rows, weight }: Blend,
        at: usize,
    ) -> Pack<T, S, N> {
        // SAFETY: as for `packed`.
        unsafe {
            self.row(simd, rows[0], at).plus_scaled(*self.scalars.get_unchecked(weight), self.row(simd, rows[1], at))
        }
    }

    #[inline(always)]
    unsafe fn row<S: Simd, const N: usize>(&self, simd: S, row: usize, at: usize) -> Pack<T, S, N> {
        // SAFETY: the code names only its own rows; the rest is the contract of `execute`.
        unsafe { Pack::read(simd, self.pointers.get_unchecked(row).add(at)) }
    }

    #[inline(always)]
    unsafe fn packed<S: Simd, const N: usize>(&self, simd: S, instruction: &Instruction, at: usize) -> Pack<T, S, N> {
        // SAFETY: the code names only its own scalars; the rest is the contract of `execute`.
        unsafe {
            match instruction {
                Instruction::Sum { constant, singles, products, fluxes } => {
                    let mut sum: Pack<T, S, N> = Pack::splat(simd, *self.scalars.get_unchecked(*constant));
                    for &(weight, row) in singles {
                        sum = sum.plus_scaled(*self.scalars.get_unchecked(weight), self.row(simd, row, at));
                    }
                    for &(weight, [a, b]) in products {
                        sum = sum.plus_scaled(
                            *self.scalars.get_unchecked(weight),
                            self.row(simd, a, at) * self.row(simd, b, at),
                        );
                    }
                    for &(weight, [a, b]) in fluxes {
                        // Vector by vector, which keeps the sums in registers.
                        for part in 0..N {
                            let at: usize = at + part * Pack::<T, S, 1>::LANES;
                            let flux: Pack<T, S, 1> = self.blend(simd, a, at) * self.blend(simd, b, at);
                            sum.set_part(part, sum.part(part).plus_scaled(*self.scalars.get_unchecked(weight), flux));
                        }
                    }
                    sum
                }
                Instruction::Call(function, [a, b, _]) => {
                    let (a, b): (Pack<T, S, N>, Pack<T, S, N>) = (self.row(simd, *a, at), self.row(simd, *b, at));
                    match function {
                        Function::Abs => a.max(Pack::zero(simd) - a),
                        Function::Min => a.min(b),
                        Function::Max => a.max(b),
                        _ => a / b,
                    }
                }
                Instruction::Noise(_) | Instruction::Listed(..) => unreachable!("these are not vectorised"),
            }
        }
    }

    #[inline(always)]
    unsafe fn single(&self, instruction: &Instruction, at: usize) -> T {
        // SAFETY: by the contract of `execute`.
        let value = |row: usize| unsafe { *self.pointers[row].add(at) };
        match instruction {
            Instruction::Sum { constant, singles, products, fluxes } => {
                let sum: T = singles
                    .iter()
                    .fold(self.scalars[*constant], |sum, &(weight, row)| sum + self.scalars[weight] * value(row));
                let sum: T = products
                    .iter()
                    .fold(sum, |sum, &(weight, [a, b])| sum + self.scalars[weight] * value(a) * value(b));
                let blend = |Blend { rows, weight }: Blend| value(rows[0]) + self.scalars[weight] * value(rows[1]);
                fluxes.iter().fold(sum, |sum, &(weight, [a, b])| sum + self.scalars[weight] * blend(a) * blend(b))
            }
            Instruction::Call(function, rows) => T::of(function.apply(rows.map(|row| value(row).widen()))),
            Instruction::Listed(..) => unreachable!("a list is read for a whole segment"),
            Instruction::Noise(noise) => T::of(noise.at([self.point[0] + at, self.point[1], self.point[2]])),
        }
    }
}
