//! A short program with its data, run on both backends.

use std::collections::BTreeSet;
use std::fmt;

use crate::compute::cpu::{self, Evaluation};
use crate::compute::gpu::{Connection, Target};
use crate::compute::{Backend, Field, Noise, Precision, Program, ProgramId, Register, Storage};
use crate::error::Result;
use crate::grid::Layout;
use crate::text::number;

/// The one input of a trial's program.
pub const INPUT: f64 = 0.75;

/// Round-off may move a few pixels across the edge of a shape.
const STRAY_PIXELS: f64 = 0.01;
const COLOUR_LEVELS: u8 = 8;

#[derive(Default)]
pub struct Trial {
    pub name: String,
    pub(super) storage: Storage,
    pub(super) program: Program,
    pub(super) data: Vec<(Field, Vec<f64>)>,
    /// What is compared. A field is compared whole, so that a write outside its region shows too.
    pub(super) fields: Vec<Field>,
    pub(super) pictures: Vec<Field>,
    pub(super) registers: Vec<Register>,
}

/// The values that a trial compares, in its order.
#[derive(PartialEq)]
pub struct Results(Vec<Vec<f64>>);

/// What is wrong with a GPU's results.
pub enum Fault {
    /// By this share of the largest right value.
    Wrong(f64),
    Unrepeatable,
    /// The device's own message.
    Failed(String),
}

impl fmt::Display for Fault {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Wrong(share) if share.is_finite() => {
                write!(out, "it is off by {} of the largest value", number(*share, 2))
            }
            Self::Wrong(_) => out.write_str("it gives values that are not finite"),
            Self::Unrepeatable => out.write_str("it gives other bits when it is run again"),
            Self::Failed(message) => out.write_str(message.lines().next().unwrap_or("")),
        }
    }
}

/// The largest difference, over the largest right value or `least_size`. It is infinite if any is not a number.
pub fn deviation(found: &[f64], right: &[f64], least_size: f64) -> f64 {
    let size: f64 = right.iter().fold(least_size.max(f64::MIN_POSITIVE), |size, value| size.max(value.abs()));
    let differences = found.iter().zip(right).map(|(a, b)| (a - b).abs());
    differences.map(|difference| if difference.is_nan() { f64::INFINITY } else { difference }).fold(0.0, f64::max)
        / size
}

/// Of the pixels, those whose colours differ visibly.
fn unlike_share(found: &[f64], right: &[f64]) -> f64 {
    let channels = |colour: &f64| (*colour as u32).to_le_bytes();
    let is_unlike =
        |(a, b): &(&f64, &f64)| channels(a).into_iter().zip(channels(b)).any(|(a, b)| a.abs_diff(b) > COLOUR_LEVELS);
    found.iter().zip(right).filter(is_unlike).count() as f64 / right.len() as f64
}

impl Trial {
    pub(super) fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    /// A field of some function of values in [-1, 1).
    pub(super) fn random(&mut self, layout: Layout, shaped: impl Fn(f64) -> f64) -> Field {
        let (field, noise) = (self.storage.field(layout), Noise::new(self.data.len() as u32));
        self.data.push((field, (0..layout.len()).map(|index| shaped(noise.at([index, 0, 0]))).collect()));
        field
    }

    /// A random field that is compared in the end.
    pub(super) fn output(&mut self, layout: Layout) -> Field {
        let field: Field = self.random(layout, |value| value);
        self.fields.push(field);
        field
    }

    fn run(&self, backend: &mut dyn Backend, program: &ProgramId) -> Result<Results> {
        self.data.iter().try_for_each(|(field, values)| backend.write(*field, values))?;
        backend.run(program, &[INPUT])?;
        let registers: Vec<f64> = backend.registers()?;
        let fields =
            self.fields.iter().chain(&self.pictures).map(|&field| backend.read_region(field, &field.layout.whole()));
        fields
            .chain(self.registers.iter().map(|register| Ok(vec![register.of(&registers)])))
            .collect::<Result<_>>()
            .map(Results)
    }

    pub fn on_cpu(&self, precision: Precision) -> Result<Results> {
        let threads: usize = std::thread::available_parallelism().map_or(1, usize::from).min(8);
        let mut backend = cpu::open(&self.storage, precision, threads, Evaluation::Native)?;
        let program: ProgramId = backend.compile(&self.program)?;
        self.run(backend.as_mut(), &program)
    }

    /// The names of the kernels that it becomes, and their shaders.
    pub fn lowered(&self, target: Target) -> (String, Vec<String>) {
        let dispatches = target.lower_all(&self.program).unwrap_or_default();
        let mut kernels: BTreeSet<&str> = dispatches.iter().flat_map(|dispatch| dispatch.kernels.clone()).collect();
        kernels.extend((!self.program.loops.is_empty()).then_some("gate"));
        (Vec::from_iter(kernels).join(", "), dispatches.into_iter().map(|dispatch| dispatch.source).collect())
    }

    /// Runs it so many times on a GPU, and returns how far it is from the `right` results.
    pub fn judge(&self, connection: &Connection, target: Target, right: &Results, runs: usize) -> Result<f64, Fault> {
        let repeated = || -> Result<(Results, bool)> {
            let mut backend = connection.open(&self.storage, target)?;
            let program: ProgramId = backend.compile(&self.program)?;
            let (first, mut repeats) = (self.run(backend.as_mut(), &program)?, true);
            for _ in 1..runs {
                repeats &= self.run(backend.as_mut(), &program)? == first;
            }
            Ok((first, repeats))
        };
        let (found, repeats) = repeated().map_err(|error| Fault::Failed(error.to_string()))?;
        // Drivers may fuse, regroup and divide as they like, within a few roundings each time.
        let tolerance: f64 = if target.precision == Precision::F32 { 1e-4 } else { 1e-9 };
        let mut largest: f64 = 0.0;
        for (index, (found, right)) in found.0.iter().zip(&right.0).enumerate() {
            let is_picture: bool = (self.fields.len()..self.fields.len() + self.pictures.len()).contains(&index);
            let (share, allowed) = if is_picture {
                (unlike_share(found, right), STRAY_PIXELS)
            } else {
                (deviation(found, right, 0.0), tolerance)
            };
            if share > allowed {
                return Err(Fault::Wrong(share));
            }
            largest = largest.max(share);
        }
        if repeats { Ok(largest) } else { Err(Fault::Unrepeatable) }
    }
}
