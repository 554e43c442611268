//! `search`: queries against profile databases.
//!
//! A unit is one batch of queries against one slice of the databases. Units keep raw hits, and
//! limits and formats apply only once a query's slices are merged.

mod batches;
pub(crate) mod drop_in;
pub(super) mod report;
pub(super) mod saved;

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::build::cached;
use crate::base::io::{OutputFile, resolve};
use crate::base::progress::Monitor;
use crate::db::{Database, hhsuite};
use crate::engine::encode::Encoder;
use crate::engine::search::{SearchParams, Searcher};
use crate::formats::{Duplicates, InputOptions};
use crate::job::memory::{self, Demand, Extent, MemorySize};
use crate::job::options::defaults;
use crate::job::preset::Preset;
use crate::job::profiles::check_models;
use crate::job::source::{Caller, Source};
use crate::job::with_job;
use crate::job::{Error, ErrorKind, Job, Paths, ProfileOptions, RunOptions, StageOptions, Summary};
use crate::output::hits::HitFormat;
use report::Reporter;

/// Search profile databases with alignments or sequences
#[derive(Clone, Debug, clap::Args, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[command(after_help = "Examples:
  hhforge search proteins.fa -d pfam.db -o hits.tsv
  hhforge search query.a3m -d pfam.db -d pdb.db --format table
  hhforge search query.a3m -d pdb.db --exhaustive --format hhr -o query.hhr")]
#[non_exhaustive]
pub struct SearchOptions {
    /// Sequences, alignments or HMMs in any format that `hhforge build` takes, folders of them,
    /// or - for standard input; or one database, whose entries are the queries
    #[arg(value_name = "QUERY", required = true)]
    pub queries: Vec<PathBuf>,
    /// A database from `hhforge build`, or the prefix of a small one of HH-suite's; repeat it to
    /// search several as one
    #[arg(short, long = "database", value_name = "DB", required = true)]
    #[serde(rename = "database")]
    pub databases: Vec<PathBuf>,
    /// The file to write. Only a search into a file can be resumed
    #[arg(short, long, value_name = "OUT", default_value = "-")]
    pub output: PathBuf,
    /// How hits are written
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
    /// How the stage runs.
    #[command(flatten)]
    #[serde(flatten)]
    pub run: RunOptions,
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
        Self {
            queries: queries.into_iter().map(Into::into).collect(),
            databases: databases.into_iter().map(Into::into).collect(),
            output: output.into(),
            ..Self::default()
        }
    }

    /// What a run needs if the queries fill their lists of hits.
    fn demand(&self, databases: &[Database], queries: Extent) -> Demand {
        let hits = |columns| memory::of_hits(databases, &self.search, columns);
        let mut demand = Demand::of_search(databases, queries);
        // A batch's alignments, and then its profiles, which are saved too.
        demand.unit +=
            2 * batches::BATCH_BYTES + hits(queries.columns) + hits(queries.other_columns);
        demand
    }
}

impl Default for SearchOptions {
    fn default() -> Self {
        defaults()
    }
}

impl StageOptions for SearchOptions {
    const NAME: &'static str = "search";
    const REVISION: u32 = 1;

    fn paths(&mut self) -> Paths<'_> {
        let inputs = self.queries.iter_mut().chain(&mut self.databases);
        Paths {
            inputs: inputs.chain(&mut self.profiles.models).collect(),
            outputs: [&mut self.output].into_iter().chain(&mut self.query_table).collect(),
        }
    }

    fn run_options(&mut self) -> &mut RunOptions {
        &mut self.run
    }

    fn forget_tuning(&mut self) {
        (self.memory, self.split_database) = (None, false);
    }

    fn apply_preset(&mut self, folder: &Path, given: &[String]) -> Result<(), Error> {
        self.preset.apply(&mut self.search, folder, given)
    }

    fn models(&self) -> Option<String> {
        self.profiles.embedded_search_models()
    }

    fn check(&self) -> Result<(), Error> {
        if self.databases.is_empty() {
            return Err(Error::option("database", "is empty; give at least one"));
        }
        if self.query_table.as_ref() == Some(&self.output) {
            return Err(Error::option("query-table", "must differ from the output"));
        }
        check_params(&self.search)?;
        self.profiles.check()
    }
}

pub(super) fn check_params(params: &SearchParams) -> Result<(), Error> {
    params.validate().map_err(|error| Error::new(ErrorKind::Usage, error))
}

/// Searches the databases with each query, and writes the hits in the order of the queries.
pub fn search(options: &SearchOptions, monitor: &Monitor) -> Result<Summary, Error> {
    let options = &options.with_preset()?;
    // The units do not depend on these, so a resumed run may change them.
    let work = SearchOptions { stats: false, format: HitFormat::default(), ..options.clone() };
    with_job(&work, monitor, |mut job| {
        let profiler = options.profiles.search_profiler(&mut job)?;
        let databases = open_databases(
            "database",
            &options.databases,
            &options.profiles,
            &profiler.encoder,
            &mut job,
        )?;
        let source = Source::open(&mut job, &options.queries, options.reading)?;
        memory::fit(&mut job, options.memory, &source, |all| options.demand(&databases, all))?;
        let mut output = job.create_file(&options.output)?;
        let mut query_table =
            options.query_table.as_deref().map(|path| job.create_file(path)).transpose()?;

        let searcher = Searcher::new(&databases, &profiler.encoder, &options.search);
        let slices = searcher.slices();
        if let Some(shard) = options.run.shard.filter(|_| options.split_database) {
            job.shard_period = Some(slices.len() as u64);
            let own = slices.iter().skip(shard.index - 1).step_by(shard.count);
            let (own, all) = (own.count(), slices.len());
            monitor.note(format!("shard {shard} has {own} of the databases' {all} slice(s)"));
        }
        let queries = source.families(Duplicates::Rename, monitor);
        let units = batches::units(queries, &searcher, &slices, monitor);
        let total = batches::weight(source.weight());
        let results = job.run(total, units, |(batch, slice), outcome| {
            let queries = batch.queries(&profiler, monitor)?;
            if slice == 0 {
                outcome.records += queries.len() as u64;
                for reject in &batch.rejects {
                    outcome.count::<()>(Err(reject.clone()))?;
                }
                queries.iter().for_each(|query| query.save(&mut outcome.bytes));
            }
            let profiles: Vec<_> = queries.iter().map(|query| query.profile.view()).collect();
            let found = searcher.search(&profiles, &slices[slice])?;
            found.iter().for_each(|found| saved::save_found(found, &mut outcome.bytes));
            Ok(())
        })?;

        let reporter = Reporter::new(options, &databases);
        let totals = reporter.write(&results, slices.len(), &mut output, query_table.as_mut())?;
        let mut summary = results.commit_with(|| {
            query_table.map(OutputFile::commit).transpose()?;
            Ok(output.commit()?)
        })?;
        summary.rejected += databases.iter().map(Database::lost).sum::<u64>();
        totals.tell(options, monitor);
        Ok(summary)
    })
}

/// Opens the databases of the option `key`, and adds them to the job's fingerprint.
pub(super) fn open_databases(
    key: &'static str,
    paths: &[PathBuf],
    profiles: &ProfileOptions,
    encoder: &Encoder,
    job: &mut Job<'_>,
) -> Result<Vec<Database>, Error> {
    open_for(Caller::Stage, key, paths, profiles, encoder, job)
}

fn open_for(
    caller: Caller,
    key: &'static str,
    paths: &[PathBuf],
    profiles: &ProfileOptions,
    encoder: &Encoder,
    job: &mut Job<'_>,
) -> Result<Vec<Database>, Error> {
    let mut databases: Vec<Database> = Vec::new();
    for (number, path) in (1..).zip(paths) {
        let database = match (!Database::is_at(path)).then(|| hhsuite::locate(path)).flatten() {
            Some(prefix) => {
                cached(&prefix, caller, profiles, encoder.models(), &job.options, job.monitor)?
            }
            None if !path.exists() && Database::is_at(&drop_in::beside(path)) => {
                let (path, import) = (path.display(), drop_in::beside(path));
                let message = format!("{path} is gone; give its import, {}", import.display());
                return Err(Error::new(ErrorKind::Input, message));
            }
            None => Database::open(path)?,
        };
        if databases.iter().any(|earlier| resolve(earlier.path()) == resolve(database.path())) {
            return Err(Error::option(key, format!("names {} twice", path.display())));
        }
        if database.is_empty() {
            let message = format!("{} has no entries; build it again", path.display());
            return Err(Error::new(ErrorKind::Input, message));
        }
        check_models(&database, profiles, encoder)?;
        job.fingerprint.set_content(
            format!("{key} {number}"),
            "its content",
            database.content_hash(),
        );
        databases.push(database);
    }
    Ok(databases)
}
