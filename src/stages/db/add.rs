//! `db add`: more families for a database, as a segment of their own.

mod structures;

use std::collections::BTreeSet;
use std::path::PathBuf;

use serde::Serialize;

use super::chains::Families;
use crate::base::io::shell_word;
use crate::base::progress::Monitor;
use crate::db::{Database, Lock, Writer};
use crate::engine::models_of;
use crate::formats::reject::UPDATE_REJECTS;
use crate::formats::{Duplicates, InputOptions};
use crate::input::{Names, Source, Tables, with_unique_names};
use crate::job::encoding::{self, encode, write_by_length};
use crate::job::profiles::profiler;
use crate::job::with_job;
use crate::job::{
    Error, LanguageOptions, Paths, ProfileOptions, RunOptions, StageOptions, Summary,
    WeightsOptions,
};
use structures::{Addition, Written};

/// A search maps ten files of each segment, and the system limits the maps of a process.
const MAX_SEGMENTS: usize = 1000;

/// Add alignments, sequences or structures to a database
#[derive(Clone, Debug, clap::Args, Serialize)]
#[serde(rename_all = "kebab-case")]
#[command(after_help = "Examples:
  hhforge db add families.db new-msas/
  hhforge db add families.db globin.a3m --replace
  hhforge db add pdb70.db new-structures/")]
pub struct AddOptions {
    /// The database to change
    #[arg(value_name = "DB")]
    database: PathBuf,
    /// Whatever `hhforge build` takes
    #[arg(value_name = "INPUT", required = true)]
    inputs: Vec<PathBuf>,
    /// Let a record take the place of the entry with its name
    #[arg(long, conflicts_with = "duplicates")]
    replace: bool,
    /// What to do with a record whose name has been used before
    #[arg(long, value_name = "ACTION", value_enum, default_value_t)]
    duplicates: Duplicates,
    /// A table of further fields for the new entries, as for `hhforge build`
    #[arg(long, value_name = "TSV")]
    fields: Vec<PathBuf>,
    /// The folder of models that the database was built with, if it only names them
    #[arg(long, value_name = "DIR")]
    models: Option<PathBuf>,
    #[command(flatten)]
    #[serde(flatten)]
    reading: InputOptions,
    #[command(flatten)]
    #[serde(flatten)]
    language: WeightsOptions,
    #[command(flatten)]
    #[serde(flatten)]
    pub(super) run: RunOptions,
}

impl StageOptions for AddOptions {
    const NAME: &'static str = "db add";
    const REVISION: u32 = encoding::REVISION;
    const REJECTS: Option<&'static str> = Some(UPDATE_REJECTS);

    fn paths(&mut self) -> Paths<'_> {
        let inputs = self.inputs.iter_mut().chain(&mut self.models).chain(&mut self.fields);
        let inputs = inputs.chain(&mut self.language.weights);
        Paths { inputs: inputs.collect(), outputs: vec![&mut self.database] }
    }

    fn resolve(&mut self) {
        self.reading = self.reading.for_families();
    }
}

/// Refuses a database that cannot take another segment.
pub fn check_segments(database: &Database) -> Result<(), Error> {
    if database.manifest().segments.len() < MAX_SEGMENTS {
        return Ok(());
    }
    let word = shell_word(database.path());
    let message = format!(
        "{word} has been added to {MAX_SEGMENTS} times; run `hhforge db compact {word}` first"
    );
    Err(Error::input(message))
}

pub fn add(options: &AddOptions, monitor: &Monitor) -> Result<Summary, Error> {
    with_job(options, monitor, |mut job| {
        let (lock, database) = match job.is_shard() {
            true => (None, Database::open(&options.database)?),
            false => Lock::open(&options.database).map(|(lock, open)| (Some(lock), open))?,
        };
        check_segments(&database)?;
        let mut recipe = database.manifest().recipe.clone();
        let profiles = ProfileOptions { models: options.models.clone(), ..Default::default() };
        let models = models_of(std::slice::from_ref(&database), profiles.given_models(&mut job)?)?;
        let profiler = profiler(models, recipe.filter.into(), &mut job);
        let (language_model, weights) = (database.has_language(), options.language.weights.clone());
        let profiler = LanguageOptions { language_model, weights }.equip(profiler, &mut job);
        profiler.check_language(&database, monitor)?;
        let source = job.source(Source::open(&options.inputs, options.reading, monitor)?)?;
        let mut tables = Tables::read(&source.tables(&options.fields))?;
        tables.notice_all(&database);
        recipe.add_sources(source.names(&options.inputs));
        recipe.add_origin(source.origin());

        let chains = Families::of(&database)?;
        if !options.replace || !chains.is_empty() {
            // Which names are taken depends on it, and so does what becomes of a chain.
            job.fingerprint.set_content("the database", "its content", database.content_hash());
        }
        let members: Vec<&str> = chains.names().collect();
        let records = |log: &Monitor| {
            let families = source.families(options.duplicates, log);
            if options.replace {
                return families;
            }
            let mut names = Names::new(Some(&database), options.duplicates, log);
            members.iter().for_each(|name| names.reserve(name));
            let cure = "pass --replace to update it, or --duplicates rename to keep both";
            with_unique_names(families, names, "the database has this name already", cure)
        };
        let mut addition = Addition::new(chains);
        let families = addition.sort_out(records, monitor)?;
        let families = Box::new(families.chain(addition.entries()));
        let all_profiles = database.columns_without_profiles() == 0;
        encode(&job, source.weight(), families, &profiler, all_profiles)?.publish(|results| {
            let lock = lock.expect("only a shard lacks it");
            let models = database.models().unwrap_or(profiler.encoder.models());
            let (mut writer, mut replaced) =
                (Writer::create(&lock, database.layout(), Some(models))?, Vec::new());
            let (mut lost, mut written) = (BTreeSet::new(), Written::default());
            write_by_length(&job, &results, tables, &mut writer, |entry| {
                addition.notice(entry, &mut written)?;
                if let Some(old) = database.find(entry.name)? {
                    replaced.push(old);
                    let fields = database.fields(old)?.into_keys();
                    lost.extend(fields.filter(|name| !entry.fields.contains_key(name)));
                }
                Ok(())
            })?;
            let gone = addition.gone(&replaced, &written)?;
            let mut summary =
                results.commit_with(|| Ok(writer.append(&database, &gone, recipe)?))?;
            addition.tell(&mut summary, monitor)?;
            if options.replace && addition.is_empty() {
                monitor.note(format!("{} of the records replaced an entry", replaced.len()));
            }
            if !lost.is_empty() {
                let names = Vec::from_iter(lost).join(", ");
                monitor
                    .warn(format!("replaced entries lost the fields {names}; --fields adds them"));
            }
            Ok(summary)
        })
    })
}
