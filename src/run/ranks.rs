//! Which cases can run on several ranks.

use crate::case::method::FORMS;
use crate::case::{Case, Form};
use crate::compute::slabs::{Split, seat};
use crate::error::{Error, Result, word_for};
use crate::flow::staggered::uses_multigrid;

/// How the grid is shared out, if there are several ranks.
pub fn split(case: &Case) -> Result<Option<Split>> {
    let (ranks, grid) = (seat().ranks, &case.grid);
    if ranks == 1 {
        return Ok(None);
    }
    let form = format!("the {} form", word_for(&FORMS, case.method.form));
    let averages_whole_box: bool = case.outputs.averages.is_some() && grid.axes.iter().all(|axis| !axis.periodic);
    let limits: [(bool, &str, &str); 4] = [
        (case.method.form != Form::Staggered, &form, "set method.form = \"staggered\""),
        (case.has_surface, "a free surface", "remove `surface`"),
        (uses_multigrid(case), "the multigrid pressure solve", "set method.pressure = \"direct\""),
        (averages_whole_box, "`output.averages` in a 3D box with no periodic axis", "remove that key"),
    ];
    match limits.into_iter().find(|limit| limit.0) {
        Some((_, what, advice)) => {
            Err(Error::Input(format!("{what} cannot run on several ranks\nUse one rank, or {advice}.")))
        }
        None => Split::new(grid, ranks).map(Some),
    }
}
