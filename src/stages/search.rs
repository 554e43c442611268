//! `search`: queries against profile databases.
//!
//! A unit is one batch of queries against one slice of the databases. Limits apply only once a
//! query's slices are merged.

mod batches;
mod report;

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::base::io::{OutputFile, check_table_name};
use crate::base::progress::Monitor;
use crate::db::Database;
use crate::engine::SearchParams;
use crate::formats::{Duplicates, InputOptions};
use crate::input::Source;
use crate::job::memory::{self, Demand, Extent, MemorySize};
use crate::job::options::path_list;
use crate::job::preset::Preset;
use crate::job::{
    DeviceOptions, Error, Paths, Plan, ProfileOptions, RunOptions, Sharing, StageOptions, Summary,
    WeightsOptions,
};
use crate::job::{queries, with_job};
use crate::output::hits::HitFormat;
use report::Reporter;

/// Search profile databases with alignments or sequences
#[derive(Clone, Debug, clap::Args, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[command(after_help = "Examples:
  hhforge search proteins.fa -d pfam.db -o hits.tsv
  hhforge search query.a3m -d pfam.db -d pdb.db --format table
  hhforge search query.a3m -d pdb.db --exhaustive -o query.hhr
  hhforge search query.a3m -d pdb70.db --released-before 2021-10-01 -o query.pir")]
#[non_exhaustive]
pub struct SearchOptions {
    /// Sequences, alignments or HMMs in any format that `hhforge build` takes, folders of them,
    /// or - for standard input; or one database, whose entries are the queries
    #[arg(value_name = "QUERY", required = true)]
    pub queries: Vec<PathBuf>,
    /// A database from `hhforge build`, a FASTA file, or the prefix of a small database of
    /// HH-suite's; repeat it to search several as one
    #[arg(short, long = "database", value_name = "DB", required = true)]
    #[serde(rename = "database")]
    pub databases: Vec<PathBuf>,
    /// The file to write. Only a search into a file can be resumed
    #[arg(short, long, value_name = "OUT", default_value = "-")]
    pub output: PathBuf,
    /// How hits are written; without a known extension, auto is tsv
    #[arg(long, value_enum, default_value_t)]
    pub format: HitFormat,
    /// Also write a TSV with a row for each query that was searched, with or without hits
    #[arg(long, value_name = "FILE")]
    pub query_table: Option<PathBuf>,
    /// Say how many targets each step of the search passed on
    #[arg(long)]
    pub stats: bool,
    #[command(flatten)]
    #[serde(flatten)]
    preset: Preset,
    /// What is searched for and reported.
    #[command(flatten)]
    #[serde(flatten)]
    pub search: SearchParams,
    /// How the queries' profiles are made.
    #[command(flatten)]
    #[serde(flatten)]
    pub profiles: ProfileOptions,
    /// How the queries are read.
    #[command(flatten)]
    #[serde(flatten)]
    pub reading: InputOptions,
    /// Where the language model's weights are.
    #[command(flatten)]
    #[serde(flatten)]
    pub language: WeightsOptions,
    /// How the stage runs.
    #[command(flatten)]
    #[serde(flatten)]
    pub run: RunOptions,
    /// Where the filters run.
    #[command(flatten)]
    #[serde(flatten)]
    pub device: DeviceOptions,
    /// The most memory to allocate, as in 500M or 8G; it changes only how much runs at once
    /// [default: the limit of the cgroup or the Slurm job]
    #[arg(long, value_name = "SIZE", help_heading = "Running")]
    pub memory: Option<MemorySize>,
    /// Give each --shard all queries and a part of the databases, of which it reads no other
    #[arg(long, help_heading = "Running")]
    pub split_database: bool,
}

impl SearchOptions {
    /// The default options for these queries and databases. The output `-` is standard output.
    pub fn new(
        queries: impl IntoIterator<Item = impl Into<PathBuf>>,
        databases: impl IntoIterator<Item = impl Into<PathBuf>>,
        output: impl Into<PathBuf>,
    ) -> Self {
        let (queries, databases) = (path_list(queries), path_list(databases));
        Self { queries, databases, output: output.into(), ..Self::default() }
    }

    /// What a run needs if the queries fill their lists of hits.
    fn demand(&self, databases: &[Database], extent: Extent) -> Demand {
        let hits = |columns| memory::of_hits(databases, &self.search, columns);
        let mut demand = Demand::of_search(databases, extent);
        // A batch's alignments, and then its profiles, which are saved too.
        demand.unit += 2 * queries::BATCH_BYTES + hits(extent.columns) + hits(extent.other_columns);
        demand
    }
}

impl StageOptions for SearchOptions {
    const NAME: &'static str = "search";
    const REVISION: u32 = 4;

    fn paths(&mut self) -> Paths<'_> {
        let inputs = self.queries.iter_mut().chain(&mut self.databases);
        Paths {
            inputs: inputs
                .chain(&mut self.profiles.models)
                .chain(&mut self.language.weights)
                .collect(),
            outputs: [&mut self.output].into_iter().chain(&mut self.query_table).collect(),
        }
    }

    fn device(&self) -> Option<Option<&str>> {
        Some(self.device.device.as_deref())
    }

    fn resolve(&mut self) {
        self.device = DeviceOptions::default();
        (self.memory, self.split_database, self.stats) = (None, false, false);
        self.format = self.format.resolve(&self.output, HitFormat::Tsv);
        self.reading = self.reading.for_queries();
    }

    fn apply_preset(&mut self, folder: &Path, given: &[String]) -> Result<(), Error> {
        self.preset.apply(&mut self.search, folder, given)
    }

    fn check(&self) -> Result<(), Error> {
        if self.databases.is_empty() {
            return Err(Error::option("database", "is empty; give at least one"));
        }
        self.format.check(&self.output)?;
        self.query_table.as_deref().map_or(Ok(()), check_table_name)?;
        self.search.check()?;
        self.profiles.check()
    }
}

/// Searches the databases with each query, and writes the hits in the order of the queries.
pub fn search(options: &SearchOptions, monitor: &Monitor) -> Result<Summary, Error> {
    let options = &options.with_preset()?;
    with_job(options, monitor, |mut job| {
        job.reads(options.preset.file.clone())?;
        let device = job.device(&options.device)?;
        let engine = job.engine("database", &options.databases, &options.profiles)?;
        let engine = engine.with_language_model(options.language.model()).with_device(&device);
        let databases = engine.databases();
        let format = options.format.resolve(&options.output, HitFormat::Tsv);
        let (templates, labels) = (engine.templates(&options.search)?, job.labels(databases));
        let reporter =
            Reporter::new(format, &options.search, databases, labels, templates.as_ref());
        let source =
            job.source(Source::open(&options.queries, options.reading.for_queries(), monitor)?)?;
        if format == HitFormat::Pir {
            report::check_pir(databases, &source, monitor)?;
        }
        let mut output = job.create_file(&options.output)?;
        let query_table = options.query_table.as_deref().map(|path| job.create_file(path));
        let mut query_table = query_table.transpose()?;

        let searcher = engine.searcher(&options.search);
        let slices = searcher.slices();
        let mut plan = Plan::new(queries::weight(source.weight()));
        if let Some(shard) = options.run.shard.filter(|_| options.split_database) {
            plan.sharing = Sharing::ByRemainder(slices.len() as u64);
            let own = slices.iter().skip(shard.index - 1).step_by(shard.count);
            let (own, all) = (own.count(), slices.len());
            monitor.note(format!("shard {shard} has {own} of the databases' {all} slice(s)"));
        }
        let demand = |extent| match options.demand(databases, extent).on(&device) {
            demand if searcher.embeds() => demand.with_language_model(),
            demand => demand,
        };
        let (plan, _) = memory::fit(&job, plan, options.memory, &source, demand)?;
        let language = engine.language(!options.search.no_language_model && !job.is_merge())?;
        let families = source.families(Duplicates::Rename, monitor);
        let units =
            batches::units(queries::batches(families, searcher.batch_columns(), monitor), &slices);
        let results = job.run(plan, units, |(batch, slice), outcome| {
            let queries = batch.queries(engine.profiler(), language, monitor)?;
            if slice == 0 {
                outcome.records += queries.len() as u64;
                for reject in &batch.rejects {
                    outcome.count::<()>(Err(reject.clone()))?;
                }
            }
            let profiles: Vec<_> = queries.iter().map(|query| query.profile.view()).collect();
            let found = match &templates {
                Some(templates) => templates.search(&searcher, &profiles, &slices[slice])?,
                None => searcher.search(&profiles, &slices[slice])?,
            };
            outcome.bytes = reporter.save(&queries, found, slice == 0)?;
            Ok(())
        })?;
        device.tell(job.name, monitor);

        results.publish(|results| {
            let totals =
                reporter.write(&results, slices.len(), &mut output, query_table.as_mut())?;
            let mut summary = results.commit_with(|| {
                query_table.map(OutputFile::commit).transpose()?;
                Ok(output.commit()?)
            })?;
            summary.rejected += databases.iter().map(Database::lost).sum::<u64>();
            totals.tell(options.stats, monitor);
            Ok(summary)
        })
    })
}
