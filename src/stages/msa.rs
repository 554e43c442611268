//! `msa`: deep alignments by iterative search.
//!
//! A unit is one batch of queries through all rounds. Where that takes long, each pass over a
//! slice of the databases is a step of its own, and a resumed unit repeats only the merging.

mod output;
mod report;

use std::path::PathBuf;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::search::saved::{load_found, malformed, save_found};
use super::search::{check_params, open_databases};
use crate::base::checkpoint::{Steps, Unit, fields};
use crate::base::progress::Monitor;
use crate::bio::msa::Msa;
use crate::db::Database;
use crate::engine::iterate::{Iteration, IterationParams, Pass, TooLarge};
use crate::engine::search::Found;
use crate::formats::{Duplicates, InputOptions, MsaFormat, Reject};
use crate::job::memory::{self, Demand, Extent, MemorySize};
use crate::job::options::defaults;
use crate::job::preset::Preset;
use crate::job::source::{Families, Source};
use crate::job::{Error, Job, Paths, ProfileOptions, RunOptions, StageOptions, Summary, with_job};
use output::{Layout, Output};
use report::{Reporter, Tables};

/// A batch is closed once its rounds would take this long on the largest slice.
const UNIT_SECONDS: f64 = 4.0;
/// A batch that takes longer than this saves its passes, even if there is only one slice.
const LONG_SECONDS: f64 = 10.0;
/// These bound the memory of a batch.
const BATCH_COLUMNS: usize = 4096;
const BATCH_BYTES: u64 = 16 << 20;
const BATCH_QUERIES: usize = 256;
/// Databases with more columns may not stay in memory, so more queries share each pass over them.
const HUGE_COLUMNS: u64 = 1 << 30;
const HUGE_BATCH_COLUMNS: usize = 16_384;
/// The inclusion E-value of a checkpoint that names none.
const UNNAMED_INCLUSION: f64 = 0.001;
/// What a row is expected to hold besides its symbols.
const HEADER_BYTES: u64 = 128;
/// A query is not expected to fill its list of hits in more rounds than this.
const FULL_ROUNDS: usize = 4;

/// Build a deep alignment for each query by searching databases in rounds
#[derive(Clone, Debug, clap::Args, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[command(after_help = "Examples:
  hhforge msa query.fa -d uniref.db -o query.a3m --rounds 3
  hhforge msa proteins.fa -d uniref.db -d metagenomes.db -o msas --hits hits.tsv
  hhforge msa proteins.fa -d uniref.db -o msas.ffindex --preset fast --memory 8G")]
#[non_exhaustive]
pub struct MsaOptions {
    /// FASTA, A3M, A2M, aligned FASTA or ffindex files, folders of them, or - for standard input;
    /// or one database, whose entries are the queries
    #[arg(value_name = "QUERY", required = true)]
    pub queries: Vec<PathBuf>,
    /// A database from `hhforge build`; repeat it to search several as one
    #[arg(short, long = "database", value_name = "DB", required = true)]
    #[serde(rename = "database")]
    pub databases: Vec<PathBuf>,
    /// For one query a file that ends in .a3m, .a2m or .afa, or - for standard output. For any
    /// number, a file that ends in .sto or .ffindex, or else a folder with a file for each
    #[arg(short, long, value_name = "OUT")]
    pub output: PathBuf,
    /// The format to write [default: as the extension of OUT says; a3m for a folder or a pipe]
    #[arg(long, value_enum)]
    pub format: Option<MsaFormat>,
    /// Also write a TSV of the hits, each with the round that included it
    #[arg(long, value_name = "FILE")]
    pub hits: Option<PathBuf>,
    /// Also write a TSV with each query's rounds, hits and rows, and any limit that it met
    #[arg(long, value_name = "FILE")]
    pub query_table: Option<PathBuf>,
    /// Say how many targets each step of the search passed on
    #[arg(long)]
    pub stats: bool,
    #[command(flatten)]
    #[serde(flatten)]
    preset: Preset,
    /// How far alignments are grown, and which rows they keep.
    #[command(flatten)]
    #[serde(flatten)]
    pub iteration: IterationParams,
    /// How each round's profile is made.
    #[command(flatten)]
    #[serde(flatten)]
    pub profiles: ProfileOptions,
    /// How the queries are read.
    #[command(flatten)]
    #[serde(flatten)]
    pub reading: InputOptions,
    /// How the stage runs.
    #[command(flatten)]
    #[serde(flatten)]
    pub run: RunOptions,
    /// The most memory to allocate, as in 500M or 8G; it changes no result, but a hit that is too
    /// deep for it stops the run, which can be resumed with more
    /// [default: the limit of the cgroup or the Slurm job]
    #[arg(long, value_name = "SIZE", help_heading = "Running")]
    pub memory: Option<MemorySize>,
}

impl MsaOptions {
    /// The default options for these queries, databases and output.
    pub fn new(
        queries: impl IntoIterator<Item = impl Into<PathBuf>>,
        databases: impl IntoIterator<Item = impl Into<PathBuf>>,
        output: impl Into<PathBuf>,
    ) -> Self {
        Self {
            queries: queries.into_iter().map(Into::into).collect(),
            databases: databases.into_iter().map(Into::into).collect(),
            output: output.into(),
            ..Self::default()
        }
    }

    /// What a run needs if every query fills its alignment and its list of hits.
    fn demand(&self, databases: &[Database], queries: Extent) -> Demand {
        let params = &self.iteration;
        let rows = |columns| params.row_limit(columns).get() as u64;
        let cells = |columns| rows(columns).saturating_mul(columns as u64);
        let others = batch_columns(databases).min(queries.other_columns);
        let hits = |columns| memory::of_hits(databases, &params.search(), columns);
        let mut demand = Demand::of_search(databases, queries);
        // A row with its inserts takes up to 1.5 bytes a column. Between rounds it is held once,
        // and at the end also as text. While one query is merged it holds up to three times as
        // many, which the filter packs and copies.
        let headers = rows(queries.columns).saturating_mul(HEADER_BYTES);
        let longest = cells(queries.columns).saturating_add(headers);
        let held = longest.saturating_add(cells(others)).saturating_mul(3);
        // The hits of the earlier rounds stay.
        let lists = params.rounds.get().min(FULL_ROUNDS) as u64;
        demand.unit = demand.unit.saturating_add(held).saturating_add(BATCH_BYTES)
            + lists * (hits(queries.columns) + hits(others));
        demand.thread = demand.thread.saturating_add(longest.saturating_mul(4));
        demand
    }
}

impl Default for MsaOptions {
    fn default() -> Self {
        defaults()
    }
}

impl StageOptions for MsaOptions {
    const NAME: &'static str = "msa";
    const REVISION: u32 = 1;

    fn paths(&mut self) -> Paths<'_> {
        let inputs = self.queries.iter_mut().chain(&mut self.databases);
        let tables = self.hits.iter_mut().chain(&mut self.query_table);
        Paths {
            inputs: inputs.chain(&mut self.profiles.models).collect(),
            outputs: [&mut self.output].into_iter().chain(tables).collect(),
        }
    }

    fn writes_folder(&self) -> bool {
        matches!(Layout::of(self), Ok(Layout::Folder(..)))
    }

    fn run_options(&mut self) -> &mut RunOptions {
        &mut self.run
    }

    fn forget_tuning(&mut self) {
        self.memory = None;
    }

    fn apply_preset(&mut self, folder: &std::path::Path, given: &[String]) -> Result<(), Error> {
        self.preset.apply(&mut self.iteration, folder, given)
    }

    fn models(&self) -> Option<String> {
        self.profiles.embedded_search_models()
    }

    fn check(&self) -> Result<(), Error> {
        if self.databases.is_empty() {
            return Err(Error::option("database", "is empty; give at least one"));
        }
        Layout::of(self)?;
        let params = &self.iteration;
        for (key, value) in
            [("inclusion", Some(params.inclusion)), ("report-evalue", params.report_evalue)]
        {
            if value.is_some_and(|value| !(value.is_finite() && value > 0.0)) {
                return Err(Error::option(key, "must be a finite number above 0"));
            }
        }
        if !(1.0..=20.0).contains(&params.max_neff) {
            return Err(Error::option("max-neff", "must be from 1 to 20"));
        }
        params.filter().validate().map_err(|error| Error::option(error.key, error))?;
        check_params(&params.search())?;
        self.profiles.check()
    }
}

/// Grows an alignment for each query by searching the databases in rounds.
pub fn msa(options: &MsaOptions, monitor: &Monitor) -> Result<Summary, Error> {
    let options = &options.with_preset()?;
    let layout = Layout::of(options)?;
    // The units do not depend on these, so a resumed run may change them.
    let work = MsaOptions { stats: false, format: None, ..options.clone() };
    with_job(&work, monitor, |mut job| {
        let profiler = options.profiles.search_profiler(&mut job)?;
        let (encoder, params) = (&profiler.encoder, &with_inclusion(&options.iteration, &mut job));
        let databases =
            open_databases("database", &options.databases, &options.profiles, encoder, &mut job)?;
        let source = Source::open(&mut job, &options.queries, options.reading)?;
        if options.hits.is_some() {
            job.fingerprint.set("--hits", "given");
        }
        if is_huge(&databases) {
            // All threads read the same slice, and the next batch fills the gaps.
            job.units_at_once = 2;
        }
        let demand = |all| options.demand(&databases, all);
        let spare = memory::fit(&mut job, options.memory, &source, demand)?;
        let mut output = Output::create(&job, &options.output, layout, &source)?;
        let mut tables = Tables::create(&job, options)?;

        let iteration =
            Iteration::new(&databases, encoder, profiler.filter, params, spare, monitor);
        let reporter = Reporter::new(&databases, options.hits.is_some());
        let queries = source.families(Duplicates::Rename, monitor);
        let units = units(queries, &iteration, batch_columns(&databases), monitor);
        let results = job.run(weight(source.weight()), units, |batch, outcome| {
            outcome.records += batch.queries.len() as u64;
            for reject in batch.rejects {
                outcome.count::<()>(Err(reject))?;
            }
            let long = iteration.slices().len() > 1 || batch.seconds > LONG_SECONDS;
            let grown = iteration.grow(batch.queries, |share, pass| match long {
                true => saved_pass(outcome.steps, (share * batch.weight as f64) as u64, pass),
                false => pass(),
            })?;
            let records: Vec<_> = grown.into_par_iter().map(|one| reporter.record(one)).collect();
            for record in records {
                outcome.bytes.extend(record?);
            }
            Ok(())
        })?;

        output.write(&results, |record| tables.add(record))?;
        let totals = tables.commit()?;
        let mut summary = output.commit(results)?;
        summary.rejected += databases.iter().map(Database::lost).sum::<u64>();
        totals.tell(options, monitor);
        Ok(summary)
    })
}

/// The parameters of a job. A checkpoint that names no inclusion E-value was begun with
/// [`UNNAMED_INCLUSION`], which then stays in place of the default.
fn with_inclusion(params: &IterationParams, job: &mut Job<'_>) -> IterationParams {
    const PART: &str = "--inclusion";
    let mut params = params.clone();
    if params.inclusion == IterationParams::default().inclusion && job.resumes_without(PART) {
        job.monitor.warn(format!(
            "this run began with {PART} {UNNAMED_INCLUSION}, and keeps it; --restart would use {}",
            params.inclusion
        ));
        params.inclusion = UNNAMED_INCLUSION;
    }
    match params.inclusion == UNNAMED_INCLUSION {
        true => job.fingerprint.unset(PART),
        false => job.fingerprint.set(PART, serde_json::Value::from(params.inclusion)),
    }
    params
}

impl From<TooLarge> for Error {
    fn from(TooLarge { name, rows, missing }: TooLarge) -> Self {
        let missing = MemorySize::from_bytes(missing);
        let fault = format!(
            "is {missing} short of what the {rows} rows of the hit {name} need; raise it or lower \
             --threads, and the run will resume"
        );
        Error::option("memory", fault)
    }
}

/// The result of a pass, as a step of the checkpoint.
pub(super) fn saved_pass(
    steps: &mut Steps<'_>,
    weight: u64,
    pass: Pass<'_, Error>,
) -> Result<Vec<Found>, Error> {
    let bytes = steps.next(weight, || {
        let mut bytes = Vec::new();
        pass()?.iter().for_each(|found| save_found(found, &mut bytes));
        Ok::<_, Error>(bytes)
    })?;
    fields(&bytes).map(load_found).collect::<Option<_>>().ok_or_else(malformed)
}

pub(super) fn is_huge(databases: &[Database]) -> bool {
    databases.iter().map(Database::columns).sum::<u64>() > HUGE_COLUMNS
}

pub(super) fn batch_columns(databases: &[Database]) -> usize {
    if is_huge(databases) { HUGE_BATCH_COLUMNS } else { BATCH_COLUMNS }
}

/// The progress that some queries make. The scale keeps the share of each pass above 0.
fn weight(of_queries: u64) -> u64 {
    of_queries << 16
}

/// Queries that go through the rounds together.
#[derive(Default)]
struct Batch {
    queries: Vec<Msa>,
    rejects: Vec<Reject>,
    seconds: f64,
    weight: u64,
}

fn units<'a>(
    mut families: Families<'a>,
    iteration: &'a Iteration<'a>,
    most_columns: usize,
    monitor: &'a Monitor,
) -> impl Iterator<Item = Result<Unit<Batch>, Error>> + Send + 'a {
    let largest = iteration.slices().iter().max_by_key(|slice| slice.columns());
    // With several slices, time is bounded by the steps.
    let most_seconds = if iteration.slices().len() > 1 { f64::MAX } else { UNIT_SECONDS };
    let mut next = move || {
        let (mut batch, mut count, mut columns, mut bytes) = (Batch::default(), 0, 0, 0);
        while count < BATCH_QUERIES
            && columns < most_columns
            && bytes < BATCH_BYTES
            && batch.seconds < most_seconds
        {
            let Some(family) = families.next().transpose()? else { break };
            (count, bytes) = (count + 1, bytes + family.size()?);
            batch.weight += weight(family.weight());
            match family.read(monitor)? {
                Ok(msa) => {
                    columns += msa.columns();
                    batch.seconds = largest.map_or(0.0, |slice| iteration.cost(columns, slice));
                    batch.queries.push(msa);
                }
                Err(reject) => batch.rejects.push(reject),
            }
        }
        Ok((count > 0).then_some(Unit { weight: batch.weight, work: batch }))
    };
    std::iter::from_fn(move || next().transpose())
}
