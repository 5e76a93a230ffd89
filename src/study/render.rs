//! Draws a run's frames again from its saved fields, or else from its checkpoint.

use std::path::{Path, PathBuf};

use super::overview::summary;
use crate::case::{Case, Series};
use crate::error::{Error, Result};
use crate::formula::Variable;
use crate::output::movie::Remark;
use crate::output::{ColourScale, Folder, FrameWriter, movie, vtk};
use crate::run::checkpoint::{self, Checkpoint};
use crate::run::{Options, Plan, Solver, adopt_copied_run};

/// Draws the frames of the run in a folder again, with some keys of its case overridden. Returns what it did, in words.
pub fn render(root: &Path, overrides: &[&str], options: &Options) -> Result<Vec<String>> {
    if !root.join("case.toml").is_file() {
        return Err(Error::Input(format!("{} holds no run: it has no case.toml", root.display())));
    }
    let mut folder = Folder::open(root)?;
    let mut case: Case = Case::load(folder.path("case.toml"), overrides)?;
    // A case without a title was headed by the name of its own file, and not by that of the copy.
    if let Some(title) = summary(root)["title"].as_str().filter(|_| case.title == case.name) {
        case.title = title.to_owned();
    }
    adopt_copied_run(&case, &mut folder)?;
    let files: Vec<PathBuf> =
        (0..).map(|index| root.join(vtk::file_name(&case.grid, index))).take_while(|path| path.exists()).collect();
    if case.outputs.frames.is_empty() {
        return Err(Error::Input(
            "the case asks for no frames; add some, as in --set 'output.frames={ field = \"speed\" }'".into(),
        ));
    }
    let count: usize = files.len().max(1);
    let plan = Plan::with_sources(&case, options, !files.is_empty())?;
    let saved = plan.saved.clone();
    let mut solver = Solver::open(plan)?;
    if files.is_empty() {
        Checkpoint::open(&folder.path(checkpoint::FILE_NAME))?.restore(&mut solver)?;
    }
    let Solver { flow, backend, cameras, clock, .. } = &mut solver;
    // Frames at other times than the saved fields' cannot be drawn again, nor can their particles, so they stay.
    let first_lost: usize = if files.is_empty() || flow.point_sets().is_empty() { count } else { 0 };
    let would_lose = |name: &str| root.join(movie::frame_name("frames", name, first_lost)).exists();
    let places: Vec<&str> =
        cameras.iter().map(|camera| if would_lose(&camera.series.name) { "rendered" } else { "frames" }).collect();
    let (mut scales, mut writer) = (vec![ColourScale::default(); cameras.len()], FrameWriter::default());
    for index in 0..count {
        let read = |path: &PathBuf| {
            let mut found: Vec<Variable> = Vec::new();
            let time: f64 = vtk::read(path, flow, |variable, values| {
                found.push(variable);
                saved.get(&variable).map_or(Ok(()), |&field| backend.write(field, values))
            })?;
            let lacks = |series: &&Series| {
                series.field.any_leaf(|leaf| leaf.is_field() && !found.contains(leaf))
                    || (series.has_streamlines && !found.contains(&Variable::Velocity(0)))
            };
            let refusal = |series: &Series| {
                Error::Input(format!("{} lacks a field that the frames `{}` show", path.display(), series.name))
            };
            case.outputs.frames.iter().find(lacks).map_or(Ok(time), |series| Err(refusal(series)))
        };
        let time: f64 = files.get(index).map_or(Ok(clock.time), read)?;
        for ((camera, scale), place) in cameras.iter().zip(&mut scales).zip(&places) {
            writer.write(
                folder.reserve(&movie::frame_name(place, &camera.series.name, index))?,
                camera.shoot(flow, backend.as_mut(), time, scale)?,
            )?;
        }
    }
    writer.finish()?;
    let mut messages: Vec<String> = Vec::new();
    for (series, place) in cameras.iter().map(|camera| &camera.series).zip(places) {
        let stem: String = if place == "frames" { series.name.clone() } else { format!("{place}/{}", series.name) };
        if series.is_animated {
            let remarks: Vec<Remark> = movie::write(&mut folder, place, &series.name, &stem, count)?;
            messages.extend(remarks.into_iter().map(|(Remark::Note(text) | Remark::Warning(text))| text));
        }
        let source: &str =
            if files.is_empty() { "the checkpoint, since the run saved no `fields`" } else { "the saved fields" };
        messages.push(format!(
            "Drew {count} frame(s) of {} in {} from {source}",
            series.name,
            root.join(place).display()
        ));
    }
    messages.extend(folder.finish());
    Ok(messages)
}
