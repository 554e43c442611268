//! `build`: families to a profile database.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::base::progress::Monitor;
use crate::bio::msa::FilterParams;
use crate::db::rule::Rule;
use crate::formats::{Duplicates, InputOptions};
use crate::input::{Source, Tables};
use crate::job::encoding::{self, Build};
use crate::job::options::path_list;
use crate::job::update::database::update;
use crate::job::update::unread::Unread;
use crate::job::{
    Error, LanguageOptions, Paths, ProfileOptions, RunOptions, StageOptions, Summary, with_job,
};

/// Build a profile database from alignments or sequences
#[derive(Clone, Debug, clap::Args, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[command(after_help = "Examples:
  hhforge build msas/ -o families.db
  hhforge build proteins.fa.gz -o proteins.db
  hhforge build Pfam-A.seed.gz --fields Pfam-A.clans.tsv.gz -o pfam.db
  hhforge build profiles/ --fields ko_list -o kofam.db
  hhforge build msas/ --language-model -o families.db
  hhforge build msas/ --update -o families.db
  hhforge build families.db -o families.db    # again, with this release's models")]
#[non_exhaustive]
pub struct BuildOptions {
    /// FASTA, A3M, A2M, Stockholm, Clustal, HMMER3, HHM, mmCIF, PDB or ffindex files, folders of
    /// them, or - for standard input; or one database, ours or HH-suite's, to be encoded again
    #[arg(value_name = "INPUT", required = true)]
    pub inputs: Vec<PathBuf>,
    /// The database folder to write or replace
    #[arg(short, long, value_name = "DB")]
    pub output: PathBuf,
    /// What to do with a record whose name has been used before
    #[arg(long, value_name = "ACTION", value_enum, default_value_t)]
    pub duplicates: Duplicates,
    /// A table whose first column has names or accessions; its other columns become fields of
    /// those entries, which every report shows. Repeat it for several
    #[arg(long, value_name = "TSV")]
    pub fields: Vec<PathBuf>,
    /// Which hits `annotate` takes for calls [default: what the models and tables imply]
    #[arg(long, value_enum)]
    pub rule: Option<Rule>,
    /// Leave out the interleaved blocks: a smaller database, and a slower exhaustive search
    #[arg(long)]
    pub no_blocks: bool,
    /// Store a profile for every entry, even if very many have only one or two rows
    #[arg(long)]
    pub all_profiles: bool,
    /// Change only the entries of DB that differ from INPUT, in place
    #[arg(long)]
    pub update: bool,
    /// How profiles are made. A database as the input keeps its filter unless one is given.
    #[command(flatten)]
    #[serde(flatten)]
    pub profiles: ProfileOptions,
    /// How the inputs are read.
    #[command(flatten)]
    #[serde(flatten)]
    pub reading: InputOptions,
    /// Whether profiles get the language model's features.
    #[command(flatten)]
    #[serde(flatten)]
    pub language: LanguageOptions,
    /// How the stage runs.
    #[command(flatten)]
    #[serde(flatten)]
    pub run: RunOptions,
}

impl BuildOptions {
    /// The default options for these inputs and this database.
    pub fn new(
        inputs: impl IntoIterator<Item = impl Into<PathBuf>>,
        output: impl Into<PathBuf>,
    ) -> Self {
        Self { inputs: path_list(inputs), output: output.into(), ..Self::default() }
    }
}

impl StageOptions for BuildOptions {
    const NAME: &'static str = "build";
    const REVISION: u32 = encoding::REVISION;
    const IN_PLACE: bool = true;

    fn paths(&mut self) -> Paths<'_> {
        let inputs = self.inputs.iter_mut().chain(&mut self.profiles.models);
        let inputs = inputs.chain(&mut self.language.weights);
        Paths { inputs: inputs.chain(&mut self.fields).collect(), outputs: vec![&mut self.output] }
    }

    fn writes_folder(&self) -> bool {
        true
    }

    fn updates(&self) -> bool {
        self.update
    }

    fn models(&self) -> Option<String> {
        self.profiles.embedded_models()
    }

    fn resolve(&mut self) {
        self.reading = self.reading.for_families();
    }

    fn check(&self) -> Result<(), Error> {
        encoding::check_output(&self.output)?;
        self.language.check()?;
        self.profiles.check()
    }
}

/// Builds a database with one entry for each alignment or sequence of the inputs.
pub fn build(options: &BuildOptions, monitor: &Monitor) -> Result<Summary, Error> {
    with_job(options, monitor, |mut job| {
        let source = job.source(Source::open(&options.inputs, options.reading, monitor)?)?;
        let base = match &source {
            Source::Database(database) => database.manifest().recipe.filter.into(),
            _ => FilterParams::default(),
        };
        job.fingerprint.ignore_option("rule");
        let build = Build {
            profiler: options.language.equip(options.profiles.profiler(base, &mut job)?, &mut job),
            tables: Tables::read(&source.tables(&options.fields))?.with_rule(options.rule),
            sources: source.names(&options.inputs),
            duplicates: options.duplicates,
            has_blocks: !options.no_blocks,
            all_profiles: options.all_profiles,
        };
        match options.update {
            true => {
                let unread = Unread::before(&mut job, &options.inputs)?;
                update(build, &mut job, &source, unread)
            }
            false => build.run(&job, &source),
        }
    })
}
