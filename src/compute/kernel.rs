//! Splits expressions into what the host computes in `f64` and what is left for the device.

use super::{Field, Noise, Operand, Register, Row, Table, Value};
use crate::formula::{Expr, Function, Step, Tape};
use crate::grid::{Layout, Region};

/// A leaf of the device's part of an expression.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Source {
    Load(Field, [isize; 3]),
    Table(Table),
    /// One of the kernel's parameters.
    Parameter(usize),
    Register(Register),
    Listed(Register, Row),
    Noise(Noise),
}

/// Functions of a program's inputs, evaluated on the host for each run.
#[derive(Clone, Debug)]
pub struct Parameters {
    values: Vec<Value>,
    tape: Tape<Operand>,
}

impl Parameters {
    pub fn new(values: &[Value]) -> Self {
        let tape: Tape<Operand> = Tape::new(values);
        assert!(tape.leaves().all(|leaf| matches!(leaf, Operand::Input(_))), "a parameter depends on inputs alone");
        Self { values: values.to_vec(), tape }
    }

    /// Adds one at the end, and returns its index.
    pub fn push(&mut self, value: Value) -> usize {
        *self = Self::new(&[&self.values[..], &[value]].concat());
        self.count() - 1
    }

    pub fn append(&mut self, later: &Self) {
        *self = Self::new(&[&self.values[..], &later.values].concat());
    }

    pub fn count(&self) -> usize {
        self.values.len()
    }

    pub fn evaluate(&self, inputs: &[f64]) -> Vec<f64> {
        self.tape.evaluate(|leaf| if let Operand::Input(index) = leaf { inputs[*index] } else { f64::NAN })
    }
}

/// Whatever is constant in space has become a parameter, and whatever varies along one axis only,
/// and not in time, a table.
pub struct Kernel {
    pub tape: Tape<Source>,
    pub parameters: Parameters,
}

#[derive(Clone)]
enum Part {
    Host(Value),
    Table(Table),
    Device(Expr<Source>),
}

struct Splitter<'a> {
    region: &'a Region,
    parameters: Vec<Value>,
}

impl Kernel {
    pub fn new(values: &[Value], region: &Region) -> Self {
        let mut splitter = Splitter { region, parameters: Vec::new() };
        let parts: Vec<Part> = Tape::new(values).fold(|step, arguments| splitter.visit(step, arguments));
        let exprs: Vec<Expr<Source>> = parts.iter().map(|part| splitter.on_device(part)).collect();
        Self { tape: Tape::new(&exprs), parameters: Parameters::new(&splitter.parameters) }
    }

    /// The layout of the fields that are read and `written`, checked to be one and to hold `region`.
    pub fn layout(&self, written: &[Field], region: &Region) -> Layout {
        let loads = || {
            self.tape.leaves().filter_map(|leaf| match leaf {
                Source::Load(field, by) => Some((field, by)),
                Source::Listed(_, Row::Named(field)) => Some((field, &[0; 3])),
                _ => None,
            })
        };
        let mut layouts = loads().map(|load| load.0).chain(written).map(|field| field.layout);
        let layout: Layout = layouts.next().unwrap_or(Layout::dense(region.0.each_ref().map(|range| range.end)));
        assert!(
            layouts.all(|other| other == layout) && layout.contains(region),
            "fields share a layout that holds the region"
        );
        let leaves_region = |by: &[isize; 3]| (0..3).any(|axis| by[axis].unsigned_abs() >= region.size()[axis]);
        let is_safe =
            |(field, by): (&Field, &[isize; 3])| !written.contains(field) || *by == [0; 3] || leaves_region(by);
        assert!(loads().all(is_safe), "a map does not read what it writes at another point");
        layout
    }
}

impl Splitter<'_> {
    fn visit(&mut self, step: &Step<Operand>, arguments: &[Part]) -> Part {
        match step {
            Step::Constant(bits) => Part::Host(f64::from_bits(*bits).into()),
            Step::Leaf(Operand::Input(index)) => Part::Host(Value::input(*index)),
            Step::Leaf(Operand::Table(table)) => self.tabulated(table.clone()),
            Step::Leaf(Operand::Load(field, offset)) => Part::Device(Expr::leaf(Source::Load(*field, *offset))),
            Step::Leaf(Operand::Register(register)) => Part::Device(Expr::leaf(Source::Register(*register))),
            Step::Leaf(Operand::Listed(list, row)) => Part::Device(Expr::leaf(Source::Listed(*list, *row))),
            Step::Leaf(Operand::Noise(noise)) => Part::Device(Expr::leaf(Source::Noise(*noise))),
            Step::Call(function, _) => self.call(*function, arguments),
        }
    }

    /// A table that is the same all over the region is a constant.
    fn tabulated(&self, table: Table) -> Part {
        let used: &[f64] = &table.values[self.region.0[table.axis].clone()];
        if used.iter().all(|&value| value == used[0]) { Part::Host(used[0].into()) } else { Part::Table(table) }
    }

    fn call(&mut self, function: Function, arguments: &[Part]) -> Part {
        let on_host = |part: &Part| if let Part::Host(value) = part { Some(value.clone()) } else { None };
        if let Some(values) = arguments.iter().map(on_host).collect::<Option<Vec<Value>>>() {
            return Part::Host(Value::call(function, &values));
        }
        if let Some(table) = combine_tables(function, arguments) {
            return self.tabulated(table);
        }
        if let (Function::Div, [top, bottom @ (Part::Host(_) | Part::Table(_))]) = (function, arguments) {
            let reciprocal: Part = self.call(Function::Div, &[Part::Host(1.0.into()), bottom.clone()]);
            return self.call(Function::Mul, &[top.clone(), reciprocal]);
        }
        let exprs: Vec<Expr<Source>> = arguments.iter().map(|part| self.on_device(part)).collect();
        let expr: Expr<Source> = Expr::call(function, &exprs);
        expr.as_constant().map_or(Part::Device(expr), |value| Part::Host(value.into()))
    }

    fn on_device(&mut self, part: &Part) -> Expr<Source> {
        match part {
            Part::Device(expr) => expr.clone(),
            Part::Table(table) => Expr::leaf(Source::Table(table.clone())),
            // WGSL has no literal for a number that f32 cannot hold.
            Part::Host(value) => value.as_constant().filter(|&constant| (constant as f32).is_finite()).map_or_else(
                || {
                    let known: Option<usize> = self.parameters.iter().position(|other| other.is_same_node(value));
                    Expr::leaf(Source::Parameter(known.unwrap_or_else(|| {
                        self.parameters.push(value.clone());
                        self.parameters.len() - 1
                    })))
                },
                Expr::constant,
            ),
        }
    }
}

/// The function's table, if its arguments are constants and tables of one axis.
fn combine_tables(function: Function, arguments: &[Part]) -> Option<Table> {
    let first: &Table =
        arguments.iter().find_map(|part| if let Part::Table(table) = part { Some(table) } else { None })?;
    let entry = |index: usize| {
        let mut values: [f64; 3] = [0.0; 3];
        for (value, part) in values.iter_mut().zip(arguments) {
            *value = match part {
                Part::Host(host) => host.as_constant()?,
                // Face lines are one shorter than centre lines.
                Part::Table(table) if table.axis == first.axis => table.values[index.min(table.values.len() - 1)],
                _ => return None,
            };
        }
        Some(function.apply(values))
    };
    Some(Table { axis: first.axis, values: (0..first.values.len()).map(entry).collect::<Option<_>>()? })
}
