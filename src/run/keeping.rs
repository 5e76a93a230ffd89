//! What a caller can do to a simulation between steps: draw it, save it and resume it.

use std::fs::File;
use std::path::{Path, PathBuf};

use super::checkpoint::{self, Checkpoint, Ledger};
use super::{Options, Plan, Simulation, Solver};
use crate::case::Case;
use crate::error::{Error, Result, suggestion};
use crate::output::Image;

impl Simulation {
    /// Draws the flow as one of the case's series of frames does: the one of this name, or else the first.
    ///
    /// ```
    /// # use eddyline::{Case, Options, Simulation};
    /// let case = Case::load("shear-layer", &["output.frames={ field = 'speed', size = 400 }"])?;
    /// let image = Simulation::new(&case, &Options::default())?.frame(None)?;
    /// assert_eq!(image.rgb.len(), 3 * image.width * image.height);
    /// assert!(image.width > 400 && image.to_png()?.starts_with(b"\x89PNG"));
    /// # Ok::<(), eddyline::Error>(())
    /// ```
    pub fn frame(&mut self, series: Option<&str>) -> Result<Image> {
        self.settle()?;
        let names: Vec<&str> = self.solver.cameras.iter().map(|camera| camera.series.name.as_str()).collect();
        if names.is_empty() {
            return Err(Error::Input("the case asks for no frames; give it some with `frames` in [output]".into()));
        }
        let name: &str = series.unwrap_or(names[0]);
        let Some(index) = names.iter().position(|&known| known == name) else {
            return Err(Error::Input(format!("there is no series of frames `{name}`; {}", suggestion(name, &names))));
        };
        let scale = &mut self.colour_scales[index];
        Ok(self.solver.cameras[index]
            .shoot(&self.solver.flow, self.solver.backend.as_mut(), self.solver.clock.time, scale)?
            .draw())
    }

    /// Writes a checkpoint, in the format of `state.npz`. A file that is there stays whole until the new one is.
    ///
    /// ```
    /// # use eddyline::{Case, Options, Simulation};
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("state.npz");
    /// let case = Case::load("cavity", &["define.n=16"])?;
    /// let mut simulation = Simulation::new(&case, &Options::default())?;
    /// simulation.advance_to(0.5)?;
    /// simulation.save(&path)?;
    ///
    /// let mut resumed = Simulation::resume(&case, &Options::default(), &path)?;
    /// simulation.advance_to(1.0)?;
    /// resumed.advance_to(1.0)?;
    /// assert_eq!(resumed.field("u")?, simulation.field("u")?);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn save(&mut self, path: impl AsRef<Path>) -> Result<()> {
        let path: &Path = path.as_ref();
        let ledger: Ledger = self.ready_to_store()?;
        let partial: PathBuf = path.with_added_extension(format!("partial-{}", std::process::id()));
        let mut write = || {
            let mut file: File = File::options().read(true).write(true).create(true).truncate(true).open(&partial)?;
            checkpoint::write(&mut file, &mut self.solver, &ledger)?;
            file.sync_all()?;
            drop(file);
            std::fs::rename(&partial, path)
        };
        write().inspect_err(|_| drop(std::fs::remove_file(&partial))).map_err(Error::writing(path))
    }

    /// Goes on from a checkpoint that [`save`](Self::save) or a run has written. The case must have the same grid.
    pub fn resume(case: &Case, options: &Options, path: impl AsRef<Path>) -> Result<Self> {
        let checkpoint = Checkpoint::open(path.as_ref())?;
        checkpoint.check_fits(case)?;
        let mut solver = Solver::open(Plan::new(&checkpoint.with_its_force(case), options)?)?;
        solver.notices = checkpoint.forgotten_parameters(case);
        let ledger: Ledger = checkpoint.restore(&mut solver)?;
        let mut simulation = Self::around(solver);
        simulation.inherited = Some(ledger);
        Ok(simulation)
    }

    /// Returns the ledger of a run that has written no file so far.
    pub(super) fn ready_to_store(&mut self) -> Result<Ledger> {
        self.settle()?;
        self.take_up_written()?;
        Ok(self
            .recorder
            .as_ref()
            .map_or_else(|| Ledger::starting_at(&self.solver.clock), |recorder| recorder.ledger.clone()))
    }
}
