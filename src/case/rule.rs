//! The messages that refuse a combination of keys.

use super::method::FORMS;
use super::reader::Node;
use super::{Case, Form};
use crate::error::{Error, Result, word_for};
use crate::formula::AXIS_NAMES;
use crate::grid::Grid;

/// Refuses things on behalf of one part of a case.
pub struct Rule<'a> {
    pub root: &'a Node<'a>,
    /// What has the limits, as in "the collocated form".
    pub subject: &'a str,
}

impl Rule<'_> {
    /// Blames the dotted `key`, or as much of it as the case has.
    pub fn error(&self, key: &str, fault: &str, help: &str) -> Error {
        let mut node: Node = self.root.clone();
        for part in key.split('.') {
            let Some(inner) = node.get(part) else { break };
            node = inner;
        }
        node.error(format!("{} {fault}", self.subject), help)
    }

    pub fn require(&self, holds: bool, key: &str, fault: &str, help: &str) -> Result<()> {
        holds.then_some(()).ok_or_else(|| self.error(key, fault, help))
    }

    /// The key of `[method]` must have one of the `allowed` meanings.
    pub fn takes<T: Copy + PartialEq>(
        &self,
        key: &str,
        words: &[(&'static str, T)],
        actual: T,
        allowed: &[T],
    ) -> Result<()> {
        let choices: Vec<&str> = allowed.iter().map(|&meaning| word_for(words, meaning)).collect();
        self.require(
            allowed.contains(&actual),
            &format!("method.{key}"),
            &format!("cannot take {key} = \"{}\"", word_for(words, actual)),
            &format!("set method.{key} to {}", choices.join(" or ")),
        )
    }

    /// The case must have none of the dotted `keys`.
    pub fn excludes(&self, keys: &[&str]) -> Result<()> {
        keys.iter().try_for_each(|key| {
            let is_given: bool = key.split('.').try_fold(self.root.clone(), |node, part| node.get(part)).is_some();
            self.require(!is_given, key, &format!("cannot have `{key}`"), "remove it")
        })
    }

    /// For what needs the staggered form, and a velocity that is solved for in a box without a free surface.
    pub fn plain_flow(&self, case: &Case) -> Result<()> {
        self.takes("form", &FORMS, case.method.form, &[Form::Staggered])?;
        self.excludes(&["fluid.velocity", "surface"])?;
        self.require(!case.fluid.is_stokes, "fluid.stokes", "needs convection, which Stokes flow lacks", "remove one")
    }

    pub fn uniform(&self, grid: &Grid) -> Result<()> {
        grid.axes.iter().zip(AXIS_NAMES).try_for_each(|(axis, name)| {
            let help = format!("set grid.{name}.stretch = 0, or take another method");
            self.require(axis.uniform, &format!("grid.{name}"), "needs cells of one width along each axis", &help)
        })
    }
}
