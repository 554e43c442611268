//! `filter`: the redundancy filter on one alignment.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::base::io::AtPath;
use crate::base::progress::Monitor;
use crate::bio::msa::{self, FilterParams, Msa};
use crate::formats::{Duplicates, InputOptions, MsaFormat, check_not_model, write_msa};
use crate::input::Entry;
use crate::job::{Error, Paths, Plan, RunOptions, StageOptions, Summary, with_job};

/// Remove redundant, short or distant rows from an alignment
#[derive(Clone, Debug, clap::Args, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[command(after_help = "Examples:
  hhforge filter globin.a3m -o globin90.a3m
  hhforge filter deep.a3m.gz --coverage 0.75 --max-rows 512 -o small.a3m")]
#[non_exhaustive]
pub struct FilterOptions {
    /// One alignment as A3M, A2M or aligned FASTA, or - for standard input
    pub input: PathBuf,
    /// The file to write, or - for standard output
    #[arg(short, long, value_name = "OUT")]
    pub output: PathBuf,
    /// Highest identity of two kept rows; 1 keeps even duplicates
    #[arg(long, value_name = "FRACTION", default_value_t = 0.9)]
    pub identity: f64,
    /// Least fraction of the match columns in which a row must have a residue
    #[arg(long, value_name = "FRACTION", default_value_t = 0.0)]
    pub coverage: f64,
    /// Least fraction of a row's residues that must equal the first row's
    #[arg(long, value_name = "FRACTION", default_value_t = 0.0)]
    pub query_identity: f64,
    /// Keep only the most diverse rows, about N or more in each region; 0 for all
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub diversity: usize,
    /// Of the rows that pass, keep at most the N most diverse
    #[arg(long, value_name = "N")]
    pub max_rows: Option<NonZeroUsize>,
    /// The format to write, other than ffindex [default: as the extension of OUT says; a3m for a
    /// pipe]
    #[arg(long, value_enum)]
    pub format: Option<MsaFormat>,
    /// How the input is read.
    #[command(flatten)]
    #[serde(flatten)]
    pub reading: InputOptions,
    /// How the stage runs.
    #[command(flatten)]
    #[serde(flatten)]
    pub run: RunOptions,
}

impl FilterOptions {
    /// The default options for this input and output.
    pub fn new(input: impl Into<PathBuf>, output: impl Into<PathBuf>) -> Self {
        Self { input: input.into(), output: output.into(), ..Self::default() }
    }

    fn params(&self) -> FilterParams {
        let Self { identity, coverage, query_identity, diversity, .. } = *self;
        FilterParams { identity, coverage, query_identity, diversity }
    }

    fn output_format(&self) -> Result<MsaFormat, Error> {
        match MsaFormat::for_output(self.format, &self.output) {
            Some(MsaFormat::Ffindex) if self.format.is_some() => {
                Err(Error::option("format", "must be a3m, a2m, aligned-fasta or stockholm"))
            }
            Some(MsaFormat::Ffindex) | None => Err(Error::option(
                "output",
                "must end in .a3m, .a2m, .afa or .sto, unless a format is given",
            )),
            Some(format) => Ok(format),
        }
    }

    fn apply(&self, msa: &Msa, monitor: &Monitor) -> Msa {
        let passed = msa.select(&msa::filter(msa, &self.params()));
        let counts = format!("filter: {} of {} rows pass", passed.depth(), msa.depth());
        match self.max_rows.filter(|limit| limit.get() < passed.depth()) {
            Some(limit) => {
                monitor.note(format!("{counts}; --max-rows keeps {limit} of them"));
                passed.select(&msa::most_diverse(&passed, limit))
            }
            None => {
                monitor.note(counts);
                passed
            }
        }
    }
}

impl StageOptions for FilterOptions {
    const NAME: &'static str = "filter";
    const REVISION: u32 = 2;
    const SPREADS: bool = false;

    fn paths(&mut self) -> Paths<'_> {
        Paths { inputs: vec![&mut self.input], outputs: vec![&mut self.output] }
    }

    fn resolve(&mut self) {
        self.reading = self.reading.for_queries();
    }

    fn check(&self) -> Result<(), Error> {
        self.params().validate().map_err(|error| Error::option(error.key, error))?;
        self.output_format().map(drop)
    }
}

/// Writes the rows of an alignment that pass the redundancy filter, in their order.
pub fn filter(options: &FilterOptions, monitor: &Monitor) -> Result<Summary, Error> {
    let format = options.output_format()?;
    with_job(options, monitor, |mut job| {
        let reading = options.reading.for_queries();
        let inputs = job.inputs("input", std::slice::from_ref(&options.input), reading)?;
        let mut units = Entry::units(inputs.entries(Duplicates::Reject, monitor), [u64::MAX, 2]);
        let unit = units.next().transpose()?;
        if unit.as_ref().is_some_and(|unit| unit.work.len() > 1) {
            let message = format!(
                "{} holds several sequences or alignments, but filter takes one alignment; if it \
                 is one, pass --input-format aligned-fasta",
                options.input.display()
            );
            return Err(Error::input(message));
        }
        let mut output = job.create_file(&options.output)?;
        let results =
            job.run(Plan::new(inputs.weight()), unit.into_iter().map(Ok), |entries, outcome| {
                monitor.check()?;
                let entry = &entries[0];
                let read = entry.parse(monitor).and_then(|msa| {
                    check_not_model(&msa).map_err(|fault| entry.reject(fault))?;
                    Ok(msa)
                });
                if let Some(msa) = outcome.count(read)? {
                    let kept = options.apply(&msa, monitor);
                    write_msa(&kept, format, &mut outcome.bytes).at("write", &options.output)?;
                }
                Ok(())
            })?;
        output.append(&results.unit(0)?)?;
        results.commit_file(output)
    })
}
