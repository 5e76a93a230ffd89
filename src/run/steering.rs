//! What a caller can do to a simulation between steps: draw it, save it, resume it, and change its parameters.

use std::fs::File;
use std::io::Cursor;
use std::path::{Path, PathBuf};

use super::checkpoint::{self, Checkpoint, Ledger};
use super::{Options, Plan, Simulation};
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
        let names: Vec<&str> = self.cameras.iter().map(|camera| camera.series.name.as_str()).collect();
        if names.is_empty() {
            return Err(Error::Input("the case asks for no frames; give it some with `frames` in [output]".into()));
        }
        let name: &str = series.unwrap_or(names[0]);
        let Some(index) = names.iter().position(|&known| known == name) else {
            return Err(Error::Input(format!("there is no series of frames `{name}`; {}", suggestion(name, &names))));
        };
        let scale = &mut self.colour_scales[index];
        Ok(self.cameras[index].shoot(&self.flow, self.backend.as_mut(), self.clock.time, scale)?.draw())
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
            checkpoint::write(&mut file, self, &ledger)?;
            file.sync_all()?;
            drop(file);
            std::fs::rename(&partial, path)
        };
        write().inspect_err(|_| drop(std::fs::remove_file(&partial))).map_err(Error::writing(path))
    }

    /// Goes on from a checkpoint that [`save`](Self::save) or a run has written. The case must have the same grid.
    pub fn resume(case: &Case, options: &Options, path: impl AsRef<Path>) -> Result<Self> {
        Self::restored(case, options, Checkpoint::open(path.as_ref())?)
    }

    fn restored(case: &Case, options: &Options, checkpoint: Checkpoint) -> Result<Self> {
        checkpoint.check_fits(case)?;
        let mut simulation = Self::open(Plan::new(case, options)?)?;
        checkpoint.restore(&mut simulation)?;
        Ok(simulation)
    }

    /// Returns the ledger of a run that has written nothing so far.
    fn ready_to_store(&mut self) -> Result<Ledger> {
        self.settle()?;
        self.take_up_written()?;
        Ok(Ledger::starting_at(&self.clock))
    }

    /// Gives a name of `[define]` another value, from the next step on. The flow goes on as if it had been resumed with that value.
    ///
    /// The case is read and compiled again, which takes about as long as [`new`](Self::new). A parameter that changes the
    /// grid is refused. After any error the simulation is as it was.
    ///
    /// ```
    /// # use eddyline::{Case, Options, Simulation};
    /// let case = Case::load("taylor-green", &["define.push=0", "fluid.force=['push', 0]"])?;
    /// let mut simulation = Simulation::new(&case, &Options::default())?;
    /// simulation.advance_to(1.0)?;
    /// simulation.set_parameter("push", 0.5)?;
    /// simulation.advance_to(3.0)?;
    ///
    /// let u = simulation.field("u")?.values;
    /// assert!((u.iter().sum::<f64>() / u.len() as f64 - 0.5 * 2.0).abs() < 1e-4);
    /// # Ok::<(), eddyline::Error>(())
    /// ```
    pub fn set_parameter(&mut self, name: &str, value: f64) -> Result<()> {
        let known: &[String] = &self.flow.case.parameters;
        if known.iter().all(|parameter| parameter != name) {
            let advice: String =
                if known.is_empty() { "the case has no [define]".into() } else { suggestion(name, known) };
            return Err(Error::Input(format!("there is no parameter `{name}`; {advice}")));
        }
        if !value.is_finite() {
            return Err(Error::Input(format!("`{name}` must be a finite number, and not {value}")));
        }
        let case: Case = self.flow.case.with(&[&format!("define.\"{name}\"={value:?}")])?;
        let ledger: Ledger = self.ready_to_store()?;
        let mut stored: Cursor<Vec<u8>> = Cursor::default();
        checkpoint::write(&mut stored, self, &ledger).map_err(|cause| Error::Device(cause.to_string()))?;
        let checkpoint = Checkpoint::read(Box::new(stored), Path::new("in memory"))?;
        if checkpoint.check_fits(&case).is_err() {
            return Err(Error::Input(format!("`{name}` changes the grid, so it cannot change between steps")));
        }
        let mut changed: Self = Self::restored(&case, &self.options, checkpoint)?;
        changed.clock.adapt(&changed.flow, &mut changed.limit);
        changed.colour_scales.clone_from(&self.colour_scales);
        *self = changed;
        Ok(())
    }
}
