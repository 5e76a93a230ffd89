//! The backend of the first rank, which stands for the devices of all.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::Split;
use super::team::{Opening, Order, team};
use crate::compute::{Backend, Copies, Device, Field, Home, Local, Precision, Program, ProgramId, Storage, Ticket};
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

    fn start(&self, program: &ProgramId, inputs: &[f64], is_timed: bool) -> Result<Vec<f64>> {
        self.command(Order::Run { program: program.ops.start, inputs: inputs.to_vec(), is_timed })
    }
}

impl Drop for Leader {
    fn drop(&mut self) {
        self.command(Order::Close).ok();
    }
}

impl Backend for Leader {
    fn compile(&mut self, program: &Program) -> Result<ProgramId> {
        assert!(program.loops.is_empty(), "a split flow has no loops");
        let ops = program.ops.iter().map(|(name, op)| ((*name).to_owned(), op.clone()));
        self.command(Order::Compile(self.programs, ops.collect()))?;
        self.programs += 1;
        Ok(ProgramId { ops: self.programs - 1..self.programs, loops: Vec::new() })
    }

    fn run(&mut self, program: &ProgramId, inputs: &[f64]) -> Result<bool> {
        self.start(program, inputs, false).map(|_| true)
    }

    fn profile(&mut self, program: &ProgramId, inputs: &[f64]) -> Result<(&'static str, Vec<f64>)> {
        Ok(("the first rank, with its waits for the others", self.start(program, inputs, true)?))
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
