//! The backend of the first rank, which stands for the devices of all.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::Split;
use super::team::{Opening, Order, team};
use crate::compute::backend::Stepper;
use crate::compute::{
    Backend, Copies, Device, Field, Home, Local, Loop, Precision, Program, ProgramId, Register, Storage, Ticket,
};
use crate::error::Result;
use crate::grid::Region;

struct Leader {
    flow: usize,
    split: Split,
    programs: usize,
}

/// Each rank takes a device of the kind that this one has, by the name of an `adapter` or with so many `threads`.
pub fn open(
    split: &Split,
    (storage, precision): (&Storage, Precision),
    (device, adapter, threads): (&Device, Option<String>, Option<usize>),
) -> Result<Box<dyn Backend>> {
    static FLOWS: AtomicUsize = AtomicUsize::new(0);
    let leader = Leader { flow: FLOWS.fetch_add(1, Ordering::Relaxed), split: split.clone(), programs: 0 };
    let (is_double, kernels) = (precision == Precision::F64, device.variants());
    leader.command(Order::Open(Opening {
        split: split.clone(),
        storage: storage.clone(),
        is_double,
        kernels,
        adapter,
        threads,
    }))?;
    Ok(Box::new(leader))
}

impl Leader {
    fn command(&self, order: Order) -> Result<Vec<f64>> {
        team().command(self.flow, &order)
    }

    /// For what this rank has as well as any other: the registers, and the fields that are not split.
    fn own<T>(&self, call: impl FnOnce(&mut dyn Local) -> T) -> T {
        call(team().flows.get_mut(&self.flow).expect("the flow is open").backend())
    }

    fn start(&self, program: usize, inputs: &[f64], is_timed: bool) -> Result<Vec<f64>> {
        self.command(Order::Run { program, inputs: inputs.to_vec(), is_timed })
    }
}

impl Drop for Leader {
    fn drop(&mut self) {
        self.command(Order::Close).ok();
    }
}

/// Its operations are the parts of a program between the borders of its loops, which the ranks run whole.
impl Stepper for Leader {
    fn launch(&mut self, mut parts: Range<usize>, inputs: &[f64]) -> Result<()> {
        parts.try_for_each(|part| self.start(part, inputs, false).map(drop))
    }

    fn goes_on(&mut self, repeated: &Loop) -> Result<bool> {
        Ok(repeated.goes_on(&self.registers()?))
    }
}

impl Backend for Leader {
    fn compile(&mut self, program: &Program) -> Result<ProgramId> {
        let borders: BTreeSet<usize> = program.loop_borders().into_iter().chain([0, program.ops.len()]).collect();
        let first: usize = self.programs;
        let part_at = |border: usize| first + borders.range(..border).count();
        for (&start, &end) in borders.iter().zip(borders.iter().skip(1)) {
            let ops = program.ops[start..end].iter().map(|(name, op)| ((*name).to_owned(), op.clone()));
            self.command(Order::Compile(part_at(start), ops.collect()))?;
        }
        self.programs = part_at(program.ops.len());
        let loops =
            program.loops.iter().map(|own| Loop { body: part_at(own.body.start)..part_at(own.body.end), ..*own });
        Ok(ProgramId { ops: first..self.programs, loops: loops.collect() })
    }

    fn run(&mut self, program: &ProgramId, inputs: &[f64]) -> Result<bool> {
        program.run_on(self, inputs)
    }

    fn profile(&mut self, program: &ProgramId, inputs: &[f64]) -> Result<(&'static str, Vec<f64>)> {
        let parts: Vec<Vec<f64>> =
            program.ops.clone().map(|part| self.start(part, inputs, true)).collect::<Result<_>>()?;
        Ok(("the first rank, with its waits for the others", parts.concat()))
    }

    fn set_registers(&mut self, values: &[(Register, f64)]) -> Result<()> {
        self.command(Order::Set(values.to_vec())).map(drop)
    }

    fn post(&mut self, fields: &[Field]) -> Result<Ticket> {
        assert!(fields.iter().all(|field| matches!(field.home, Home::First | Home::Everywhere)));
        self.own(|backend| backend.post(fields))
    }

    fn collect(&mut self, ticket: Ticket) -> Result<Copies> {
        self.own(|backend| backend.collect(ticket))
    }

    fn read(&mut self, field: Field) -> Result<Vec<f64>> {
        if field.home != Home::Split {
            return self.own(|backend| backend.read(field));
        }
        assert!(self.split.axis < 2, "a split 3D field is read in pieces");
        let (whole, mut buffer) = (field.layout.whole(), vec![0.0; field.layout.len()]);
        for (point, value) in whole.points().zip(self.read_region(field, &whole)?) {
            buffer[field.layout.index(point)] = value;
        }
        Ok(buffer)
    }

    fn write(&mut self, field: Field, values: &[f64]) -> Result<()> {
        let whole: Region = field.layout.whole();
        self.write_region(
            field,
            &whole,
            &whole.points().map(|point| values[field.layout.index(point)]).collect::<Vec<f64>>(),
        )
    }

    fn pieces(&self, region: &Region) -> Vec<Region> {
        self.split.pieces(region)
    }

    fn read_region(&mut self, field: Field, region: &Region) -> Result<Vec<f64>> {
        match field.home {
            Home::Split => self.command(Order::Read(field, region.clone())),
            Home::Voxels => unreachable!("the host does not read voxels"),
            Home::First | Home::Everywhere => self.own(|backend| backend.read_region(field, region)),
        }
    }

    fn write_region(&mut self, field: Field, region: &Region, values: &[f64]) -> Result<()> {
        self.command(Order::Write(field, region.clone(), values.to_vec())).map(drop)
    }
}
