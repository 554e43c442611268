//! `ingest`: any inputs to one folder of checked, normalised families.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::base::progress::Monitor;
use crate::formats::families::{commit_pair, create_pair};
use crate::formats::{Duplicates, InputOptions, is_date};
use crate::job::families::{normalise, write_pair};
use crate::job::options::path_list;
use crate::job::results::NO_RECORDS;
use crate::job::{Error, Paths, RunOptions, StageOptions, Summary, with_job};

/// The list of what was left out though nothing is wrong with it.
const SKIPPED: &str = "skipped.tsv";

/// Check sequences, alignments, models and structures, and gather them in one folder
#[derive(Clone, Debug, clap::Args, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[command(after_help = "Examples:
  hhforge ingest msas/ proteins.fa.gz Pfam-A.seed.gz -o families
  hhforge ingest mmCIF/ --released-before 2021-10-01 -o chains")]
#[non_exhaustive]
pub struct IngestOptions {
    /// Files of sequences, alignments, models (HMMER3, HHM) or structures (mmCIF, PDB), ffindex
    /// pairs, folders of them, or - for standard input
    #[arg(value_name = "INPUT", required = true)]
    pub inputs: Vec<PathBuf>,
    /// The folder to write
    #[arg(short, long, value_name = "DIR")]
    pub output: PathBuf,
    /// What to do with a record whose name has been used before
    #[arg(long, value_name = "ACTION", value_enum, default_value_t)]
    pub duplicates: Duplicates,
    /// Leave out the chains of structures that were released on or after this day, or that give
    /// no date
    #[arg(long, value_name = "YYYY-MM-DD")]
    pub released_before: Option<String>,
    /// How the inputs are read.
    #[command(flatten)]
    #[serde(flatten)]
    pub reading: InputOptions,
    /// How the stage runs.
    #[command(flatten)]
    #[serde(flatten)]
    pub run: RunOptions,
}

impl IngestOptions {
    /// The default options for these inputs and this output folder.
    pub fn new(
        inputs: impl IntoIterator<Item = impl Into<PathBuf>>,
        output: impl Into<PathBuf>,
    ) -> Self {
        Self { inputs: path_list(inputs), output: output.into(), ..Self::default() }
    }
}

impl StageOptions for IngestOptions {
    const NAME: &'static str = "ingest";
    const REVISION: u32 = 3;

    fn paths(&mut self) -> Paths<'_> {
        Paths { inputs: self.inputs.iter_mut().collect(), outputs: vec![&mut self.output] }
    }

    fn writes_folder(&self) -> bool {
        true
    }

    fn resolve(&mut self) {
        self.reading = self.reading.for_families();
    }

    fn check(&self) -> Result<(), Error> {
        match self.released_before.as_deref().is_none_or(is_date) {
            true => Ok(()),
            false => Err(Error::option("released-before", "must be a date such as 2021-10-01")),
        }
    }
}

/// Checks the inputs and writes them as a folder of families, which any stage takes as an input.
pub fn ingest(options: &IngestOptions, monitor: &Monitor) -> Result<Summary, Error> {
    with_job(options, monitor, |mut job| {
        let inputs = job.inputs("input", &options.inputs, options.reading)?;
        for table in inputs.tables() {
            monitor.note(format!("{}: skipped; `build --fields` joins it", table.display()));
        }
        let folder = job.create_folder(&options.output, "family folder")?;
        let limit = options.released_before.as_deref();
        let results = normalise(&job, &inputs, options.duplicates, limit, |_| Ok(()));
        let results = results.map_err(|error| match limit {
            Some(day) if error.to_string() == NO_RECORDS => {
                Error::new(error.kind(), format!("{error} that were released before {day}"))
            }
            _ => error,
        })?;
        results.publish(|results| {
            let mut pair = create_pair(&folder, &job.room.scratch)?;
            let (mut skipped, mut count) = (b"file\trecord\treason\n".to_vec(), 0);
            let mut has_models = false;
            write_pair(&results, &mut pair, |name, text| {
                if name.is_empty() {
                    skipped.extend_from_slice(text);
                    count += 1;
                } else {
                    has_models |= !matches!(text, [b'#' | b'>', ..]);
                }
            })?;
            commit_pair(&folder, pair, results.summary.records, has_models)?;
            if count > 0 {
                folder.write(SKIPPED, &skipped)?;
                let list = options.output.join(SKIPPED);
                monitor.note(format!("ingest: {count} left out; see {}", list.display()));
            }
            results.commit_dir(folder)
        })
    })
}
