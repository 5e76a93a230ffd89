//! The bodies as rows of a table on the device. Row 0 stands for no body, and a column is a list of registers.

use std::cell::RefCell;
use std::ops::Range;
use std::sync::Arc;

use super::body::Body;
use crate::compute::{Register, Row, Value};
use crate::flow::Discretisation;
use crate::formula::{Formula, Function};

/// Which row an expression reads.
#[derive(Clone, Copy)]
pub enum At {
    Listed(Row),
    /// One that is known when the expression is built, so that what the case gives of it is a constant.
    Known(usize),
}

/// In an operation on the rows.
pub const OWN: At = At::Listed(Row::Own);

#[derive(Clone)]
pub enum Column {
    /// In row 0 too.
    Same(f64),
    Given(Register, Arc<[f64]>),
    Varying(Register),
}

impl Column {
    pub fn at(&self, at: At) -> Value {
        match (self, at) {
            (&Self::Same(value), _) => value.into(),
            (Self::Given(list, _) | Self::Varying(list), At::Listed(row)) => list.listed(row),
            (Self::Given(_, values), At::Known(row)) => values[row].into(),
            (Self::Varying(list), At::Known(row)) => list.at(row).value(),
        }
    }

    pub fn own(&self) -> Value {
        self.at(OWN)
    }

    /// On the host.
    pub fn of(&self, row: usize, registers: &[f64]) -> f64 {
        match self {
            Self::Same(value) => *value,
            Self::Given(_, values) => values[row],
            Self::Varying(list) => list.at(row).of(registers),
        }
    }

    /// On the host, over some `rows`.
    pub fn total(&self, rows: &Range<usize>, registers: &[f64]) -> f64 {
        rows.clone().map(|row| self.of(row, registers)).sum()
    }

    /// The list that an operation writes, unless the column never changes.
    pub fn target(&self) -> Option<Register> {
        if let Self::Varying(list) = self { Some(*list) } else { None }
    }

    /// For a column that has been made to have one.
    pub fn list(&self) -> Register {
        match self {
            Self::Given(list, _) | Self::Varying(list) => *list,
            Self::Same(_) => unreachable!("this column has a list"),
        }
    }
}

pub fn read<const N: usize>(columns: &[Column; N], at: At) -> [Value; N] {
    columns.each_ref().map(|column| column.at(at))
}

/// The assignments to those of some columns that change.
pub fn written(columns: &[Column], values: impl IntoIterator<Item = Value>) -> Vec<(Register, Value)> {
    columns.iter().zip(values).filter_map(|(column, value)| Some((column.target()?, value))).collect()
}

pub struct Table {
    /// From row 1 on.
    pub bodies: Vec<Body>,
    /// What the host is to write into the lists.
    pub given: RefCell<Vec<(Register, f64)>>,
    group: Column,
}

/// A formula for each name. The constant ones are a column, so only the others are code.
pub struct ByName {
    constant: Column,
    formulas: Vec<(usize, Formula)>,
}

impl Table {
    pub fn new(discrete: &Discretisation, bodies: &[Body]) -> Self {
        let table = Self { bodies: bodies.to_vec(), given: RefCell::default(), group: Column::Same(0.0) };
        Self { group: table.given(discrete, |body| body.group as f64), ..table }
    }

    /// With row 0.
    pub fn length(&self) -> usize {
        self.bodies.len() + 1
    }

    pub fn rows(&self) -> Range<usize> {
        1..self.length()
    }

    pub fn each(&self) -> impl Iterator<Item = (usize, &Body)> + Clone {
        (1..).zip(&self.bodies)
    }

    /// The rows of each name, with its first body.
    pub fn by_names(&self) -> impl Iterator<Item = (Range<usize>, &Body)> {
        self.bodies.chunk_by(|a, b| a.group == b.group).scan(1, |row: &mut usize, copies| {
            *row += copies.len();
            Some((*row - copies.len()..*row, &copies[0]))
        })
    }

    pub fn any(&self, test: impl Fn(&Body) -> bool) -> bool {
        self.bodies.iter().any(test)
    }

    /// A column that starts as zeros, and stays so unless it `is_needed`.
    pub fn varying(&self, discrete: &Discretisation, is_needed: bool) -> Column {
        if is_needed { Column::Varying(discrete.storage().list(self.length())) } else { Column::Same(0.0) }
    }

    /// It folds away if all bodies are alike in this.
    pub fn given(&self, discrete: &Discretisation, value: impl Fn(&Body) -> f64) -> Column {
        let first: f64 = value(&self.bodies[0]);
        if self.any(|body| value(body) != first) { self.listed(discrete, value) } else { Column::Same(first) }
    }

    pub fn flag(&self, discrete: &Discretisation, test: impl Fn(&Body) -> bool) -> Column {
        self.given(discrete, |body| f64::from(test(body)))
    }

    /// The same, always as a list.
    pub fn listed(&self, discrete: &Discretisation, value: impl Fn(&Body) -> f64) -> Column {
        let values: Arc<[f64]> = [0.0].into_iter().chain(self.bodies.iter().map(value)).collect();
        Column::Given(self.uploaded(discrete, &values), values)
    }

    /// A list of any length.
    pub fn uploaded(&self, discrete: &Discretisation, values: &[f64]) -> Register {
        let list: Register = discrete.storage().list(values.len());
        self.given.borrow_mut().extend(values.iter().enumerate().map(|(row, &value)| (list.at(row), value)));
        list
    }

    pub fn by_name(&self, discrete: &Discretisation, formula: impl Fn(&Body) -> Formula) -> ByName {
        let named = self.each().filter(|entry| entry.1.is_first());
        let all: Vec<(usize, Formula)> = named.map(|(row, body)| (row, formula(body))).collect();
        ByName {
            constant: self.given(discrete, |body| all[body.group].1.as_constant().unwrap_or(0.0)),
            formulas: all.into_iter().filter(|entry| entry.1.as_constant().is_none()).collect(),
        }
    }

    /// `evaluate` is given each formula with the first body of its name.
    pub fn evaluated(&self, by_name: &ByName, at: At, evaluate: impl Fn(&Body, &Formula) -> Value) -> Value {
        by_name.formulas.iter().fold(by_name.constant.at(at), |others, (row, formula)| {
            let body: &Body = &self.bodies[row - 1];
            self.group.at(at).with(Function::Equal, body.group as f64).choose(evaluate(body, formula), others)
        })
    }
}

impl ByName {
    /// The column, if none of the formulas varies.
    pub fn as_column(&self) -> Option<Column> {
        self.formulas.is_empty().then(|| self.constant.clone())
    }
}
