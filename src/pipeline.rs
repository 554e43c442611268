//! Pipelines: a TOML file of named stages, run in the order that their files require.
//!
//! A pipeline adds ordering and up-to-date checks to the stages, and nothing else. `file` reads it,
//! `plan` decides what must run, `run` does that here, and `slurm` and `snakemake` hand it to others.

#[doc(hidden)]
pub mod commands;
mod content;
mod file;
pub(crate) mod init;
mod job;
pub(crate) mod mistakes;
mod names;
mod plan;
mod record;
mod resources;
mod run;
mod schema;
mod slurm;
mod snakemake;
mod status;
mod step;

use std::path::{Path, PathBuf};

pub(crate) use content::parts;
#[cfg(fuzzing)]
pub(crate) use file::samples::Sheet;
use names::{JOBS, RECORD, folder_of};
pub(crate) use plan::{Choice, Verdict};
use step::{Place, Step, hidden, output_key};

use crate::base::io::decode_text;
use crate::base::progress::Monitor;
use crate::formats::TOML;
use crate::job::{Error, RunOptions, Summary};

/// A checked pipeline file.
#[derive(Clone, Debug)]
pub struct Pipeline {
    /// In the order in which they run.
    steps: Vec<Step>,
    pub(crate) file: PathBuf,
    /// Each `--set`.
    pub(crate) settings: Vec<String>,
    /// The sample sheet and the presets, relative to the file.
    pub(crate) sources: Vec<String>,
}

/// How one stage of a pipeline ended.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StageReport {
    /// Its name in the file.
    pub name: String,
    /// It was skipped, and the summary is of the run that made its output.
    pub up_to_date: bool,
    /// What it did.
    pub summary: Summary,
}

impl Pipeline {
    /// Reads a pipeline file. Every mistake in it is reported with its line, and no work starts.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::load_with(path, &[])
    }

    /// Like [`Self::load`], with settings as `--set` takes them: `VARIABLE=VALUE` or `STAGE.KEY=VALUE`.
    pub fn load_with(path: impl AsRef<Path>, settings: &[String]) -> Result<Self, Error> {
        let pipeline = Self::read(path.as_ref(), settings)?;
        pipeline.choose(&Choice::default())?;
        Ok(pipeline)
    }

    /// Like [`Self::load_with`], but leaves missing inputs to [`Self::choose`].
    pub(crate) fn read(path: &Path, settings: &[String]) -> Result<Self, Error> {
        let (steps, sources) = file::parse(&read_text(path)?, path, settings)?;
        Ok(Self { steps, file: path.into(), settings: settings.into(), sources })
    }

    /// Runs every stage that is not up to date. What `options` sets applies to all stages.
    pub fn run(&self, options: &RunOptions, monitor: &Monitor) -> Result<Vec<StageReport>, Error> {
        self.run_some(&Choice::default(), options, monitor)
    }

    pub(crate) fn folder(&self) -> &Path {
        folder_of(&self.file)
    }

    fn record(&self) -> PathBuf {
        self.file.with_extension(RECORD)
    }

    /// Where jobs on a cluster keep their logs.
    pub(crate) fn jobs_folder(&self) -> PathBuf {
        self.file.with_extension(JOBS)
    }
}

/// A TOML file, however an editor has saved it.
pub(crate) fn read_text(path: &Path) -> Result<String, Error> {
    Ok(decode_text(&TOML.read(path)?).into_owned())
}
