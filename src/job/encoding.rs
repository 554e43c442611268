//! The units that encode families, and the sort that puts their entries into a database.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufReader, Read};
use std::os::unix::fs::FileExt;
use std::path::Path;

use rayon::prelude::*;

use super::results::{Results, Summary};
use super::run::{Job, Plan};
use crate::base::checkpoint::{fields, push_field};
use crate::base::error::Error;
use crate::base::io::{AtPath, is_stream};
use crate::base::progress::Monitor;
use crate::bio::msa::Msa;
use crate::db::{Entry, LanguageBytes, Layout, Lock, Origin, Recipe, Writer};
use crate::engine::profiler::{LoadedLanguage, NamedProfile, Profiler};
use crate::formats::Duplicates;
use crate::input::{Families, Family, Source, Tables};

/// The revision of every stage that encodes families.
pub const REVISION: u32 = 4;
/// Progress is reported once for so many entries that are written.
const REPORTED_ENTRIES: u64 = 4096;
/// A database stores the profiles of its entries of one or two rows unless these have more columns than
/// this, which would take some twenty seconds to encode and 90 MB to store.
const SHALLOW_COLUMNS: usize = 1 << 20;
/// They are counted among the first families, up to so many columns or bytes of input.
const SAMPLED_COLUMNS: usize = 1 << 24;
const SAMPLED_BYTES: u64 = 256 << 20;

/// Refuses a stream as the place of a database.
pub fn check_output(output: &Path) -> Result<(), Error> {
    match is_stream(output) {
        true => Err(Error::option("output", "is a folder; give it a name")),
        false => Ok(()),
    }
}

/// How a whole database is made.
pub struct Build {
    pub profiler: Profiler,
    pub tables: Tables,
    /// What the database will say that it was made from.
    pub sources: Vec<String>,
    pub duplicates: Duplicates,
    pub has_blocks: bool,
    /// Whether every entry stores its profile, however many are shallow.
    pub all_profiles: bool,
}

impl Build {
    /// What the database will say of how it was made.
    pub fn recipe(&self, origin: Option<Origin>) -> Recipe {
        let mut recipe = Recipe::new(self.profiler.encoder.models(), self.profiler.filter);
        recipe.add_sources(self.sources.clone());
        recipe.language = self.profiler.embeds.then(|| self.profiler.language_recipe());
        (recipe.origin, recipe.all_profiles) = (origin, self.all_profiles);
        recipe
    }

    /// Encodes the families, and publishes them as the job's output.
    pub fn run(self, job: &Job<'_>, source: &Source) -> Result<Summary, Error> {
        self.run_with_origin(job, source, source.origin().cloned())
    }

    /// Like [`Self::run`], for the files of a published library.
    pub fn run_with_origin(
        self,
        job: &Job<'_>,
        source: &Source,
        origin: Option<Origin>,
    ) -> Result<Summary, Error> {
        self.run_with_others(job, source, origin, Box::new(std::iter::empty()))
    }

    /// The same, with `others` after the families of the source. Their names must be new.
    pub fn run_with_others<'a>(
        self,
        job: &Job<'_>,
        source: &'a Source,
        origin: Option<Origin>,
        others: Families<'a>,
    ) -> Result<Summary, Error> {
        let recipe = self.recipe(origin);
        let Self { profiler, tables, duplicates, has_blocks, all_profiles, .. } = self;
        let lock = (!job.is_shard()).then(|| Lock::acquire(&job.output)).transpose()?;
        if let Source::Database(database) = source {
            database.check_current()?;
            if database.has_language() && !profiler.embeds {
                let path = job.output.display();
                job.monitor.warn(format!(
                    "{path} will lack the language model's features; --language-model keeps them"
                ));
            }
        }
        let keeps_all =
            all_profiles || profiler.embeds || !has_many_shallow_families(source, job.monitor)?;
        let layout = if keeps_all { Layout::small(has_blocks) } else { Layout::LARGE };
        let families = Box::new(source.families(duplicates, job.monitor).chain(others));
        encode(job, source.weight(), families, &profiler, keeps_all)?.publish(|results| {
            let (lock, models) = (lock.expect("only a shard lacks it"), profiler.encoder.models());
            let mut writer = Writer::create(&lock, layout, Some(models))?;
            write_by_length(job, &results, tables, &mut writer, |_| Ok(()))?;
            results.commit_with(|| Ok(writer.publish(recipe)?))
        })
    }
}

/// The entry of a family, as [`Entry::pack`] writes it.
pub fn packed_entry(
    msa: &Msa,
    profiler: &Profiler,
    language: Option<LoadedLanguage<'_>>,
) -> io::Result<Vec<u8>> {
    let NamedProfile { profile, rows_kept, .. } = profiler.profile_with(msa, language);
    let states = profiler.encoder.states(&profile.columns);
    let Some((language, features)) = language.zip(profile.language.as_ref()) else {
        return Entry::pack(msa, rows_kept, &profile, &states, LanguageBytes::default());
    };
    let language_states = language.encoder.head.states(&features.columns);
    Entry::pack(msa, rows_kept, &profile, &states, LanguageBytes::new(features, &language_states))
}

/// Whether the first families have more than [`SHALLOW_COLUMNS`] in shallow ones.
fn has_many_shallow_families(source: &Source, monitor: &Monitor) -> Result<bool, Error> {
    let (quiet, mut shallow, mut columns, mut bytes) = (Monitor::default(), 0, 0, 0);
    for family in source.families(Duplicates::Rename, &quiet) {
        monitor.check()?;
        let family = family?;
        bytes += family.size()?.max(family.weight());
        if shallow > SHALLOW_COLUMNS || columns > SAMPLED_COLUMNS || bytes > SAMPLED_BYTES {
            break;
        }
        if let Ok(msa) = family.read(&quiet)? {
            columns += msa.columns();
            shallow += if Entry::is_shallow(&msa) { msa.columns() } else { 0 };
        }
    }
    Ok(shallow > SHALLOW_COLUMNS)
}

/// What makes the entry of a family. A shallow one gets no profile unless `all_profiles` are wanted.
pub fn packer<'a>(
    job: &Job<'_>,
    profiler: &'a Profiler,
    all_profiles: bool,
) -> Result<impl Fn(&Msa) -> io::Result<Vec<u8>> + Sync + use<'a>, Error> {
    let language = (profiler.embeds && !job.is_merge()).then(|| profiler.language(job.monitor));
    let language = language.transpose()?;
    Ok(move |msa: &Msa| match !all_profiles && Entry::is_shallow(msa) {
        true => Entry::pack_without_profile(msa, &profiler.filter),
        false => packed_entry(msa, profiler, language),
    })
}

/// Makes an entry of each family with a [`packer`]. Their weights add up to about `weight`.
pub fn encode<'a>(
    job: &'a Job<'a>,
    weight: u64,
    families: Families<'_>,
    profiler: &Profiler,
    all_profiles: bool,
) -> Result<Results<'a>, Error> {
    let entry_of = packer(job, profiler, all_profiles)?;
    job.run(Plan::new(weight), Family::units(families, profiler.embeds), |families, outcome| {
        let pack = |family: &Family<'_>| {
            job.monitor.check()?;
            Ok::<_, Error>(family.read(job.monitor)?.map(|msa| entry_of(&msa)))
        };
        for packed in families.par_iter().map(pack).collect::<Vec<_>>() {
            if let Some(packed) = outcome.count(packed?)? {
                push_field(&mut outcome.bytes, &packed.at("write", &job.output)?);
            }
        }
        Ok(())
    })
}

/// Gives the writer every entry, shortest first and otherwise in the order of the input.
///
/// The tables are joined only now, so a resumed run may have other ones.
pub fn write_by_length(
    job: &Job<'_>,
    results: &Results<'_>,
    mut tables: Tables,
    writer: &mut Writer<'_>,
    mut visit: impl FnMut(&Entry<'_>) -> Result<(), Error>,
) -> Result<(), Error> {
    let (monitor, output, records) = (job.monitor, &job.output, results.summary.records);
    monitor.task(&format!("{}, writing", job.name), records, || {
        let mut columns = 0;
        let sorted = sort_by_length(results, writer.draft(), output, |entry| {
            columns += entry.length() as u64;
            tables.notice(entry);
        })?;
        writer.expect_columns(columns)?;
        let mut sorted = BufReader::with_capacity(1 << 20, sorted);
        let (mut joins, mut packed) = (tables.joins(), Vec::new());
        for count in 1..=records {
            monitor.check()?;
            if count.is_multiple_of(REPORTED_ENTRIES) {
                monitor.observer().advance(REPORTED_ENTRIES);
            }
            let mut length = [0; 8];
            sorted.read_exact(&mut length).at("write", output)?;
            packed.resize(u64::from_le_bytes(length) as usize, 0);
            sorted.read_exact(&mut packed).at("write", output)?;
            let mut texts = Vec::new();
            let entry = joins.complete(Entry::unpack(&packed).at("write", output)?, &mut texts)?;
            visit(&entry)?;
            writer.push(&entry)?;
        }
        joins.finish(monitor)
    })
}

/// A nameless file in `folder` with the entries as fields. `notice` sees each one.
///
/// It is a counting sort, so memory holds only one offset for each length.
fn sort_by_length(
    results: &Results<'_>,
    folder: &Path,
    output: &Path,
    mut notice: impl FnMut(&Entry<'_>),
) -> Result<File, Error> {
    let for_each_entry = |visit: &mut dyn FnMut(&Entry<'_>, &[u8]) -> io::Result<()>| {
        for unit in results.units() {
            for packed in fields(&unit?) {
                let entry = Entry::unpack(packed).at("write", output)?;
                visit(&entry, packed).at("write", output)?;
            }
        }
        Ok::<_, Error>(())
    };
    let mut places = BTreeMap::<usize, u64>::new();
    for_each_entry(&mut |entry, packed| {
        notice(entry);
        *places.entry(entry.length()).or_default() += 8 + packed.len() as u64;
        Ok(())
    })?;
    let mut total = 0;
    for place in places.values_mut() {
        total += std::mem::replace(place, total);
    }

    let sorted = tempfile::tempfile_in(folder).at("write", output)?;
    let mut field = Vec::new();
    for_each_entry(&mut |entry, packed| {
        let place = places.entry(entry.length()).or_default();
        field.clear();
        push_field(&mut field, packed);
        *place += field.len() as u64;
        sorted.write_all_at(&field, *place - field.len() as u64)
    })?;
    Ok(sorted)
}
