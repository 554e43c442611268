//! Pipelines: a TOML file of named stages, run in the order that their files require.
//!
//! A pipeline adds ordering and up-to-date checks to the stages, and nothing else.

#[doc(hidden)]
pub mod commands;
mod content;
mod execute;
mod file;
mod graph;
pub(crate) mod init;
mod job;
pub(crate) mod mistakes;
mod patterns;
mod peak;
pub(crate) mod plan;
mod record;
mod resources;
mod samples;
pub(crate) mod schema;
mod settings;
mod slurm;
mod snakemake;
pub(crate) mod status;
mod table;
mod variables;

use std::path::{Path, PathBuf};

pub(crate) use content::parts;
use mistakes::Mistake;
pub(crate) use plan::{Choice, Verdict};
#[cfg(fuzzing)]
pub(crate) use samples::Sheet;

use crate::base::checkpoint::Files;
use crate::base::io::{decode_text, is_standard};
use crate::base::progress::Monitor;
use crate::formats::TOML;
use crate::job::{Error, RunOptions, Summary};
use crate::stages::Stage;

/// A checked pipeline file.
#[derive(Clone, Debug)]
pub struct Pipeline {
    /// In the order in which they run.
    pub(crate) steps: Vec<Step>,
    pub(crate) file: PathBuf,
    /// Each `--set`.
    pub(crate) settings: Vec<String>,
    /// The sample sheet and the presets, relative to the file.
    pub(crate) sources: Vec<String>,
}

/// One table of the file; or, if it is repeated for each sample, one of those.
#[derive(Clone, Debug)]
pub(crate) struct Step {
    /// That of the table, with `/SAMPLE` after it if it is repeated.
    pub name: String,
    pub table: String,
    pub stage: Stage,
    pub inputs: Vec<Place>,
    pub outputs: Vec<Place>,
    /// The earlier steps whose outputs it reads.
    pub needs: Vec<usize>,
    /// Its inputs that neither exist nor are made.
    lacks: Vec<Mistake>,
}

/// A path in the file.
#[derive(Clone, Debug)]
pub(crate) struct Place {
    pub written: String,
    /// Relative to the current folder.
    pub path: PathBuf,
    line: usize,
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

    /// The same, with settings as `--set` takes them: `VARIABLE=VALUE` or `STAGE.KEY=VALUE`.
    pub fn load_with(path: impl AsRef<Path>, settings: &[String]) -> Result<Self, Error> {
        let pipeline = Self::read(path.as_ref(), settings)?;
        pipeline.choose(&Choice::default())?;
        Ok(pipeline)
    }

    /// Like [`Self::load_with`], but leaves missing inputs to [`Self::choose`].
    pub(crate) fn read(path: &Path, settings: &[String]) -> Result<Self, Error> {
        let (steps, sources) = file::parse(&read_text(path)?, path, settings)?;
        let beside = |name: &str| folder_of(path).join(name);
        let mut kept = vec![
            (path.to_owned(), "the pipeline file"),
            (path.with_extension(RECORD), "the run record"),
            (path.with_extension(JOBS), "the logs of its jobs"),
            (beside(RESOURCES), "the resources of its jobs"),
        ];
        kept.extend(sources.iter().map(|name| (beside(name), "the sample sheet or a preset")));
        let steps = graph::order(steps, &kept).map_err(|found| mistakes::report(path, found))?;
        Ok(Self { steps, file: path.into(), settings: settings.into(), sources })
    }

    /// Runs every stage that is not up to date. What `options` sets applies to all stages.
    pub fn run(&self, options: &RunOptions, monitor: &Monitor) -> Result<Vec<StageReport>, Error> {
        self.run_some(&Choice::default(), options, monitor)
    }

    pub(crate) fn folder(&self) -> &Path {
        folder_of(&self.file)
    }

    /// Where jobs on a cluster keep their logs.
    pub(crate) fn jobs_folder(&self) -> PathBuf {
        self.file.with_extension(JOBS)
    }
}

/// What takes the place of the file's extension in the names of its run record and of the folder
/// of its jobs.
const RECORD: &str = "run.json";
const JOBS: &str = "jobs";
/// The file beside it that gives the resources of its jobs.
pub(crate) const RESOURCES: &str = "slurm.toml";

fn folder_of(file: &Path) -> &Path {
    file.parent().unwrap_or(Path::new(""))
}

/// A TOML file, however an editor has saved it.
pub(crate) fn read_text(path: &Path) -> Result<String, Error> {
    Ok(decode_text(&TOML.read(path)?).into_owned())
}

impl Step {
    /// Whether any of its outputs is standard output, so that it is never up to date.
    pub fn prints(&self) -> bool {
        self.stage.clone().paths().outputs.iter().any(|output| is_standard(output))
    }

    /// Its checkpoints, unless it has none because it prints its main output.
    pub fn files(&self) -> Option<Files> {
        let mut stage = self.stage.clone();
        let first = stage.paths().outputs.into_iter().next();
        first.filter(|output| !is_standard(output)).map(|output| Files::of(output))
    }

    /// Whether shards can share its work.
    pub fn spreads(&self) -> bool {
        self.stage.spreads() && self.files().is_some()
    }

    /// Whether the user means it by this name.
    pub fn is_called(&self, name: &str) -> bool {
        self.name == name || self.table == name
    }
}
