//! `db import` and `db upgrade`: a whole database, encoded from another.

use std::path::PathBuf;

use serde::Serialize;

use crate::base::progress::Monitor;
use crate::bio::msa::FilterParams;
use crate::db::Database;
use crate::db::rule::Rule;
use crate::formats::Duplicates;
use crate::input::{Source, Tables, find_prefix};
use crate::job::encoding::{self, Build};
use crate::job::{
    Error, LanguageOptions, Paths, ProfileOptions, RunOptions, StageOptions, Summary, with_job,
};

/// Make a database from one of HH-suite's
#[derive(Clone, Debug, clap::Args, Serialize)]
#[serde(rename_all = "kebab-case")]
#[command(after_help = "Example:
  hhforge db import pdb70/pdb70 -o pdb70.db")]
pub struct ImportOptions {
    /// What hhsearch takes after -d: the start of PREFIX_a3m.ffindex, PREFIX_hhm.ffindex or
    /// PREFIX_ca3m.ffindex
    #[arg(value_name = "PREFIX")]
    prefix: PathBuf,
    /// The database folder to write or replace
    #[arg(short, long, value_name = "DB")]
    output: PathBuf,
    /// What to do with a family whose name has been used before
    #[arg(long, value_name = "ACTION", value_enum, default_value_t)]
    duplicates: Duplicates,
    /// A table of further fields, as for `hhforge build`
    #[arg(long, value_name = "TSV")]
    fields: Vec<PathBuf>,
    /// Leave out the interleaved blocks: a smaller database, and a slower exhaustive search
    #[arg(long)]
    no_blocks: bool,
    /// Store a profile for every entry, even if very many have only one or two rows
    #[arg(long)]
    all_profiles: bool,
    #[command(flatten)]
    #[serde(flatten)]
    profiles: ProfileOptions,
    #[command(flatten)]
    #[serde(flatten)]
    language: LanguageOptions,
    #[command(flatten)]
    #[serde(flatten)]
    pub(super) run: RunOptions,
}

impl StageOptions for ImportOptions {
    const NAME: &'static str = "build";
    const REVISION: u32 = encoding::REVISION;
    /// Nothing is read at the prefix itself.
    const IN_PLACE: bool = true;

    fn paths(&mut self) -> Paths<'_> {
        let inputs = self.fields.iter_mut().chain(&mut self.profiles.models);
        let inputs = inputs.chain(&mut self.language.weights);
        Paths {
            inputs: inputs.chain([&mut self.prefix]).collect(),
            outputs: vec![&mut self.output],
        }
    }

    fn check(&self) -> Result<(), Error> {
        self.language.check()?;
        encoding::check_output(&self.output).and_then(|()| self.profiles.check())
    }
}

pub fn import(options: &ImportOptions, monitor: &Monitor) -> Result<Summary, Error> {
    let options = &ImportOptions { prefix: find_prefix(&options.prefix)?, ..options.clone() };
    with_job(options, monitor, |mut job| {
        let source = job.source(Source::import(&options.prefix, false, monitor)?)?;
        let profiler = options.profiles.profiler(FilterParams::default(), &mut job)?;
        let build = Build {
            profiler: options.language.equip(profiler, &mut job),
            tables: Tables::read(&options.fields)?,
            sources: source.names(std::slice::from_ref(&options.prefix)),
            duplicates: options.duplicates,
            has_blocks: !options.no_blocks,
            all_profiles: options.all_profiles,
        };
        build.run(&job, &source)
    })
}

/// Encode a database again, with this release's models and in its format
#[derive(Clone, Debug, clap::Args, Serialize)]
#[command(after_help = "Examples:
  hhforge db upgrade families.db
  hhforge db upgrade families.db --language-model")]
pub struct UpgradeOptions {
    /// The database to change. It keeps its alignments, fields and filter, and its use of the
    /// language model
    #[arg(value_name = "DB")]
    database: PathBuf,
    /// The rule to store in every family, as for `hhforge build`
    #[arg(long, value_enum)]
    rule: Option<Rule>,
    /// A folder of models from `hhforge train`, to use in place of the built-in ones
    #[arg(long, value_name = "DIR")]
    models: Option<PathBuf>,
    #[command(flatten)]
    #[serde(flatten)]
    language: LanguageOptions,
    #[command(flatten)]
    #[serde(flatten)]
    pub(super) run: RunOptions,
}

impl StageOptions for UpgradeOptions {
    const NAME: &'static str = "db upgrade";
    const REVISION: u32 = encoding::REVISION;
    const REJECTS: Option<&'static str> = None;

    fn paths(&mut self) -> Paths<'_> {
        let inputs = self.models.iter_mut().chain(&mut self.language.weights);
        Paths { inputs: inputs.collect(), outputs: vec![&mut self.database] }
    }
}

pub fn upgrade(options: &UpgradeOptions, monitor: &Monitor) -> Result<Summary, Error> {
    let database = Database::open(&options.database)?;
    let (recipe, has_blocks) = (database.manifest().recipe.clone(), database.layout().blocks);
    let mut language = options.language.clone();
    language.language_model |= database.has_language() || database.has_lost_language();
    with_job(options, monitor, |mut job| {
        job.fingerprint.ignore_option("language-model");
        let source = job.source(Source::Database(Box::new(database)))?;
        job.fingerprint.ignore_option("rule");
        let profiles = ProfileOptions { models: options.models.clone(), ..Default::default() };
        let profiler = profiles.profiler(recipe.filter.into(), &mut job)?;
        let build = Build {
            profiler: language.equip(profiler, &mut job),
            tables: Tables::read(&[])?.with_rule(options.rule),
            sources: recipe.sources,
            duplicates: Duplicates::Reject,
            has_blocks,
            all_profiles: recipe.all_profiles || recipe.origin.is_some(),
        };
        build.run(&job, &source)
    })
}
