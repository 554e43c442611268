//! `msa`: deep alignments by iterative search.
//!
//! A unit is one batch of queries through all rounds. Where that takes long, each pass over a
//! slice of the databases is a step of its own, and a resumed unit repeats only the merging.

mod output;
mod report;

use std::path::PathBuf;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::base::checkpoint::fields;
use crate::base::io::is_stream;
use crate::base::progress::Monitor;
use crate::bio::msa::Msa;
use crate::db::Database;
use crate::engine::IterationParams;
use crate::formats::{Duplicates, InputOptions, MsaFormat};
use crate::input::Source;
use crate::job::memory::{self, Demand, Extent, MemorySize};
use crate::job::options::path_list;
use crate::job::preset::Preset;
use crate::job::queries::{self, BATCH_BYTES, Read};
use crate::job::results::Outcome;
use crate::job::saved::{malformed, saved_pass};
use crate::job::update::queries::Cache;
use crate::job::update::unread::Unread;
use crate::job::{
    DeviceOptions, Error, Paths, Plan, ProfileOptions, RunOptions, StageOptions, Summary, with_job,
};
use output::{Layout, Output};
use report::{Record, Reporter, Tables};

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
    /// A database from `hhforge build`, or a FASTA file; repeat it to search several as one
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
    /// Search only the queries that the last run with --update did not have. Its results are kept
    /// in OUT.update-cache, and serve while the options and the databases are the same
    #[arg(long)]
    pub update: bool,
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
    /// Where the filters run.
    #[command(flatten)]
    #[serde(flatten)]
    pub device: DeviceOptions,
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
        let (queries, databases) = (path_list(queries), path_list(databases));
        Self { queries, databases, output: output.into(), ..Self::default() }
    }

    /// What a run needs if every query fills its alignment and its list of hits.
    fn demand(&self, databases: &[Database], batch_columns: u64, queries: Extent) -> Demand {
        let params = &self.iteration;
        let rows = |columns| params.row_limit(columns).get() as u64;
        let cells = |columns| rows(columns).saturating_mul(columns as u64);
        let others = queries.other_columns.min(batch_columns as usize);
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

impl StageOptions for MsaOptions {
    const NAME: &'static str = "msa";
    const REVISION: u32 = 4;

    fn paths(&mut self) -> Paths<'_> {
        let inputs = self.queries.iter_mut().chain(&mut self.databases);
        let tables = self.hits.iter_mut().chain(&mut self.query_table);
        Paths {
            inputs: inputs.chain(&mut self.profiles.models).collect(),
            outputs: [&mut self.output].into_iter().chain(tables).collect(),
        }
    }

    fn writes_folder(&self) -> bool {
        matches!(Layout::of(&self.output, self.format), Ok(Layout::Folder(..)))
    }

    fn device(&self) -> Option<Option<&str>> {
        Some(self.device.device.as_deref())
    }

    fn resolve(&mut self) {
        self.device = DeviceOptions::default();
        (self.memory, self.stats) = (None, false);
        self.reading = self.reading.for_queries();
    }

    fn apply_preset(&mut self, folder: &std::path::Path, given: &[String]) -> Result<(), Error> {
        self.preset.apply(&mut self.iteration, folder, given)
    }

    fn check(&self) -> Result<(), Error> {
        if self.databases.is_empty() {
            return Err(Error::option("database", "is empty; give at least one"));
        }
        if self.update && is_stream(&self.output) {
            return Err(Error::option("update", "needs an output that is a file or a folder"));
        }
        Layout::of(&self.output, self.format)?;
        self.iteration.check()?;
        self.profiles.check()
    }
}

/// Grows an alignment for each query by searching the databases in rounds.
pub fn msa(options: &MsaOptions, monitor: &Monitor) -> Result<Summary, Error> {
    let options = &options.with_preset()?;
    let layout = Layout::of(&options.output, options.format)?;
    // The units do not depend on the format, so a resumed run may change it.
    with_job(&MsaOptions { format: None, ..options.clone() }, monitor, |mut job| {
        job.reads(options.preset.file.clone())?;
        let device = job.device(&options.device)?;
        let engine =
            job.engine("database", &options.databases, &options.profiles)?.with_device(&device);
        let databases = engine.databases();
        let reporter =
            Reporter::new(databases, options.hits.is_some().then(|| job.labels(databases)));
        let cache = options.update.then(|| Cache::open(&mut job)).transpose()?;
        let next_cache = cache.as_ref().map(|cache| cache.create_next(&mut job)).transpose()?;
        let source =
            job.source(Source::open(&options.queries, options.reading.for_queries(), monitor)?)?;
        let unread = cache.as_ref().map(|_| Unread::before(&mut job, &options.queries));
        let unread = unread.transpose()?.filter(|_| layout.holds_several());
        let mut output = Output::create(&mut job, &options.output, layout, &source)?;
        let mut tables = Tables::create(&mut job, &options.hits, &options.query_table, &reporter)?;

        let sizes = engine.iteration(&options.iteration, 0);
        // In huge databases all threads read the same slice, and the next batch fills the gaps.
        let units_at_once = sizes.is_huge().then_some(2);
        let plan = Plan { units_at_once, ..Plan::new(queries::weight(source.weight())) };
        let demand = |extent| options.demand(databases, sizes.batch_columns(), extent).on(&device);
        let (plan, spare) = memory::fit(&job, plan, options.memory, &source, demand)?;
        let iteration = engine.iteration(&options.iteration, spare);
        let families = source.families(Duplicates::Rename, monitor);
        let search = |batch: Vec<Read>, outcome: &mut Outcome<'_, '_>| {
            let usable = batch.into_iter().filter_map(|read| outcome.count(read).transpose());
            let queries: Vec<Msa> = usable.collect::<Result<_, _>>()?;
            let is_long = iteration.is_long(queries.iter().map(Msa::columns).sum());
            let grown = iteration.grow(queries, &mut |share, pass| match is_long {
                true => saved_pass(outcome.steps, share, pass),
                false => pass(),
            })?;
            let records: Vec<_> = grown.into_par_iter().map(|one| reporter.record(one)).collect();
            for record in records {
                outcome.bytes.extend(record?);
            }
            Ok(())
        };
        let columns = iteration.batch_columns();
        let results = match &cache {
            Some(cache) => cache.run(&job, plan, (families, columns), search)?,
            None => job.run(plan, queries::batches(families, columns, monitor), search)?,
        };
        device.tell(job.name, monitor);

        results.publish(|results| {
            let mut write = |field: &[u8], is_current: bool| {
                let record = Record::load(field).ok_or_else(malformed)?;
                let record = if is_current { record } else { record.without_hits() };
                output.write(&record)?;
                tables.add(&record)
            };
            match cache.as_ref().zip(next_cache) {
                Some((cache, next)) => {
                    let unread = unread.map(|unread| unread.and(&results)).transpose()?;
                    cache.for_each((&job, &results), &unread.unwrap_or_default(), next, write)?;
                }
                None => results
                    .units()
                    .try_for_each(|unit| fields(&unit?).try_for_each(|it| write(it, true)))?,
            }
            output.finish()?;
            let totals = tables.commit()?;
            let mut summary = output.commit(results)?;
            summary.rejected += databases.iter().map(Database::lost).sum::<u64>();
            totals.tell(options.stats, monitor);
            Ok(summary)
        })
    })
}
