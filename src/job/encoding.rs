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
use crate::bio::msa::Msa;
use crate::db::{Entry, Lock, Origin, Recipe, Writer};
use crate::engine::profiler::{NamedProfile, Profiler};
use crate::formats::Duplicates;
use crate::input::{Families, Family, Source, Tables};

/// The revision of every stage that encodes families.
pub const REVISION: u32 = 3;
/// Progress is reported once for so many entries that are written.
const REPORTED_ENTRIES: u64 = 4096;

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
}

impl Build {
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
        let Self { profiler, tables, sources, duplicates, has_blocks } = self;
        let lock = (!job.is_shard()).then(|| Lock::acquire(&job.output)).transpose()?;
        if let Source::Database(database) = source {
            database.check_current()?;
        }
        let families = source.families(duplicates, job.monitor);
        encode(job, source.weight(), families, &profiler)?.publish(|results| {
            let (lock, models) = (lock.expect("only a shard lacks it"), profiler.encoder.models());
            let mut writer = Writer::create(&lock, has_blocks, Some(models))?;
            write_by_length(job, &results, tables, &mut writer, |_| Ok(()))?;
            let mut recipe = Recipe::new(models, profiler.filter);
            recipe.add_sources(sources);
            recipe.origin = origin;
            results.commit_with(|| Ok(writer.publish(recipe)?))
        })
    }
}

/// The entry of a family, as [`Entry::pack`] writes it.
pub fn packed_entry(msa: &Msa, profiler: &Profiler) -> io::Result<Vec<u8>> {
    let NamedProfile { profile, rows_kept, .. } = profiler.profile(msa);
    Entry::pack(msa, rows_kept, &profile, &profiler.encoder.states(&profile.columns))
}

/// Makes an entry of each family. Their weights add up to about `weight`.
pub fn encode<'a>(
    job: &'a Job<'a>,
    weight: u64,
    families: Families<'_>,
    profiler: &Profiler,
) -> Result<Results<'a>, Error> {
    job.run(Plan::new(weight), Family::units(families), |families, outcome| {
        let pack = |family: &Family<'_>| {
            Ok::<_, Error>(family.read(job.monitor)?.map(|msa| packed_entry(&msa, profiler)))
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
        let sorted = sort_by_length(results, writer.draft(), output, |entry| tables.notice(entry))?;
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
