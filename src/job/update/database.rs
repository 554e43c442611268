//! Making a database hold just the families of the input, by changing only the entries that differ.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::unread::Unread;
use crate::base::checkpoint::{fields, push_field};
use crate::base::error::{Error, ErrorKind};
use crate::base::io::{AtPath, Lists, ListsWriter, Scratch};
use crate::base::progress::Monitor;
use crate::bio::msa::Msa;
use crate::db::{Database, Entry, Lock, Recipe, Writer};
use crate::input::{Family, Source};
use crate::job::encoding::{Build, packer};
use crate::job::results::{Results, Summary};
use crate::job::run::{Job, Plan};
use crate::job::saved::malformed;

/// A database with this many segments is written again as one, since each slows a search a little.
/// So is one whose removed entries have half as many columns as the others.
const MOST_SEGMENTS: usize = 16;
/// The families wait in a file for their turn to be written, once they have more bytes than these.
const HELD_BYTES: usize = 64 << 20;
/// What a saved family has in place of the number of an entry, if it was encoded.
const ENCODED: u64 = u64::MAX;

/// Updates the job's output, or builds it if there is no database that was made in the same way.
/// The entries that may be `unread` stay.
pub fn update(
    build: Build,
    job: &mut Job<'_>,
    source: &Source,
    unread: Unread,
) -> Result<Summary, Error> {
    let is_there = Database::is_at(&job.output);
    let opened = is_there.then(|| match job.is_shard() {
        true => Database::open(&job.output).map(|old| (None, old)),
        false => Lock::open(&job.output).map(|(lock, old)| (Some(lock), old)),
    });
    let opened = opened.transpose().map_err(|error| to_rebuild(error.into()))?;
    job.fingerprint.set_replaced(opened.as_ref().map(|(_, old)| old.content_hash()));
    let recipe = build.recipe(source.origin().cloned());
    let Some((lock, old)) = opened else { return build.run(job, source) };
    let job = &*job;
    if !is_made_alike(&old, &recipe, &build) {
        drop(lock);
        return build_anew(build, job, source, &old, unread);
    }
    compare(&build, job, source, &old)?.publish(|results| {
        let (lock, unread) = (lock.expect("only a shard lacks it"), unread.and(&results)?);
        write(build, job, results, (&lock, &old), recipe, &unread)
    })
}

/// Builds a database of the source, and of the `old` entries that may lie in what it cannot read.
fn build_anew(
    build: Build,
    job: &Job<'_>,
    source: &Source,
    old: &Database,
    mut unread: Unread,
) -> Result<Summary, Error> {
    check_may_change(job)?;
    let output = job.output.display();
    job.monitor.note(format!("{output} has other models or settings, so it is built anew"));
    let (quiet, mut is_given) = (Monitor::default(), vec![false; old.len()]);
    for family in source.families(build.duplicates, &quiet) {
        job.monitor.check()?;
        match family?.read(&quiet)? {
            Ok(msa) => mark(old, &msa.name, &mut is_given)?,
            Err(reject) => unread.add(&reject),
        }
    }
    let carried = carried(job, old, &is_given, &unread)?.into_iter();
    let carried = Box::new(carried.map(|entry| Ok(Family::Stored(old, entry))));
    build.run_with_others(job, source, source.origin().cloned(), carried)
}

/// Notes that the input has this name.
fn mark(old: &Database, name: &str, is_given: &mut [bool]) -> Result<(), Error> {
    let entry = old.find(name).map_err(|error| to_rebuild(error.into()))?;
    entry.into_iter().for_each(|entry| is_given[entry] = true);
    Ok(())
}

/// The entries that the input lacks, but that stay since they may be `unread`.
fn carried(
    job: &Job<'_>,
    old: &Database,
    is_given: &[bool],
    unread: &Unread,
) -> Result<Vec<usize>, Error> {
    let mut carried = Vec::new();
    for entry in old.entries().filter(|&entry| !is_given[entry]) {
        let name = old.name(entry).map_err(|error| to_rebuild(error.into()))?;
        carried.extend(unread.may_have(name).then_some(entry));
    }
    unread.tell(carried.len(), job.name, job.monitor);
    Ok(carried)
}

fn to_rebuild(error: Error) -> Error {
    match error.kind() {
        ErrorKind::Io => error,
        kind => Error::new(kind, format!("{error}; without update, it is built anew")),
    }
}

fn is_made_alike(old: &Database, recipe: &Recipe, build: &Build) -> bool {
    let theirs = old.manifest().recipe.clone();
    let (sources, origin, model_files) =
        (theirs.sources.clone(), theirs.origin.clone(), theirs.model_files.clone());
    theirs == Recipe { sources, origin, model_files, ..recipe.clone() }
        && !old.has_lost_language()
        // A large database has no blocks, whatever was asked.
        && (old.layout().words || old.layout().blocks == build.has_blocks)
}

fn check_may_change(job: &Job<'_>) -> Result<(), Error> {
    if !job.options.only_confirms {
        return Ok(());
    }
    Err(Error::input(format!(
        "its last run was not recorded, and updating {} would undo what has changed there since; \
         pass --force to update it, or move it, or give the stage another output",
        job.output.display()
    )))
}

/// The entry whose profile and alignment are those of a family, if there is one.
fn twin(old: &Database, msa: &Msa) -> Option<usize> {
    let entry = old.find(&msa.name).ok()??;
    if (old.rows(entry).ok()?, old.length(entry)) != (msa.depth(), msa.columns()) {
        return None;
    }
    let mut stored = old.msa(entry).ok()?;
    // Tables may have added to the fields.
    let is_stored = |(name, text): (&String, &String)| {
        stored.fields.get(name).map_or("", String::as_str) == text
    };
    let has_fields = msa.model().is_some() || msa.fields.iter().all(is_stored);
    (stored.description, stored.fields) = (msa.description.clone(), msa.fields.clone());
    (has_fields && stored == *msa).then_some(entry)
}

/// Runs the units. Each family is saved as the number of its twin with its own description and fields,
/// or else as [`ENCODED`] and its entry.
fn compare<'a>(
    build: &Build,
    job: &'a Job<'a>,
    source: &Source,
    old: &Database,
) -> Result<Results<'a>, Error> {
    let entry_of = packer(job, &build.profiler, old.columns_without_profiles() == 0)?;
    let saved = |msa: Msa| {
        let Some(entry) = twin(old, &msa) else {
            let packed = entry_of(&msa)?;
            return Ok([&ENCODED.to_le_bytes()[..], &packed].concat());
        };
        Ok::<_, std::io::Error>(saved_twin(entry, &msa.description, &msa.field_texts()))
    };
    let units =
        Family::units(source.families(build.duplicates, job.monitor), build.profiler.embeds);
    job.run(Plan::new(source.weight()), units, |families, outcome| {
        let read = |family: &Family<'_>| family.read(job.monitor).map(|msa| msa.map(saved));
        for family in families.par_iter().map(read).collect::<Vec<_>>() {
            if let Some(bytes) = outcome.count(family?)? {
                push_field(&mut outcome.bytes, &bytes.at("write", &job.output)?);
            }
        }
        Ok(())
    })
}

fn saved_twin(entry: usize, description: &str, fields: &BTreeMap<&str, &str>) -> Vec<u8> {
    let mut bytes = (entry as u64).to_le_bytes().to_vec();
    let texts = [description].into_iter().chain(fields.iter().flat_map(|(&a, &b)| [a, b]));
    texts.for_each(|text| push_field(&mut bytes, text.as_bytes()));
    bytes
}

/// A family that [`compare`] has saved.
struct Compared<'a> {
    /// As a build would make it, before any tables are joined.
    entry: Entry<'a>,
    /// The number of its twin, and that entry.
    twin: Option<(usize, Entry<'a>)>,
}

impl<'a> Compared<'a> {
    fn load(saved: &'a [u8], old: &'a Database) -> Result<Self, Error> {
        let (number, rest) = saved.split_first_chunk().ok_or_else(malformed)?;
        let number = match u64::from_le_bytes(*number) {
            ENCODED => {
                return Ok(Self {
                    entry: Entry::unpack(rest).map_err(|_| malformed())?,
                    twin: None,
                });
            }
            number => number as usize,
        };
        let texts: Result<Vec<&str>, _> = fields(rest).map(str::from_utf8).collect();
        let texts = texts.map_err(|_| malformed())?;
        let (description, pairs) = texts.split_first().ok_or_else(malformed)?;
        let stored = old.entry(number).map_err(|error| to_rebuild(error.into()))?;
        let mut entry = stored.clone();
        entry.description = description;
        entry.fields = pairs.as_chunks().0.iter().map(|&[name, text]| (name, text)).collect();
        Ok(Self { entry, twin: Some((number, stored)) })
    }
}

/// Whether the database is better written again as one segment.
fn is_scattered(old: &Database) -> bool {
    let manifest = old.manifest();
    let stored: u64 = manifest.segments.iter().map(|segment| segment.columns).sum();
    manifest.segments.len() >= MOST_SEGMENTS || 2 * stored > 3 * manifest.columns
}

/// Adds a segment with the entries that differ, and takes out those that they replace or that have gone.
fn write(
    Build { mut tables, profiler, .. }: Build,
    job: &Job<'_>,
    results: Results<'_>,
    (lock, old): (&Lock, &Database),
    recipe: Recipe,
    unread: &Unread,
) -> Result<Summary, Error> {
    let mut writer = Writer::create(lock, old.layout(), Some(profiler.encoder.models()))?;
    let mut saved = ListsWriter::new(&Scratch::new(writer.draft(), HELD_BYTES));
    let (mut by_length, mut encoded) = (Vec::new(), 0);
    let mut add = |family: &[u8], is_given: &mut [bool]| {
        let Compared { entry, twin } = Compared::load(family, old)?;
        tables.notice(&entry);
        by_length.push((entry.length(), saved.len()));
        encoded += usize::from(twin.is_none());
        saved.push(family);
        match twin {
            Some((number, _)) => is_given[number] = true,
            None => mark(old, entry.name, is_given)?,
        }
        Ok::<_, Error>(())
    };
    let mut is_given = vec![false; old.len()];
    for unit in results.units() {
        fields(&unit?).try_for_each(|family| add(family, &mut is_given))?;
    }
    for number in carried(job, old, &is_given, unread)? {
        let entry = old.entry(number).map_err(|error| to_rebuild(error.into()))?;
        add(&saved_twin(number, entry.description, &entry.fields), &mut is_given)?;
    }
    by_length.par_sort_unstable();
    let saved: Lists<u8> = saved.finish()?;
    let is_rewritten = is_scattered(old) && (encoded > 0 || by_length.len() != old.len());
    if is_rewritten {
        writer.expect_columns(by_length.iter().map(|&(length, _)| length as u64).sum())?;
    }

    let (mut joins, mut stays) = (tables.joins(), vec![false; old.len()]);
    let (mut written, mut new) = (0, 0);
    for &(_, index) in &by_length {
        job.monitor.check()?;
        let (Compared { entry, twin }, mut texts) =
            (Compared::load(saved.get(index), old)?, Vec::new());
        let mut entry = joins.complete(entry, &mut texts)?;
        entry.fields.retain(|_, text| !text.is_empty());
        let is_same = |(_, stored): &(usize, Entry<'_>)| {
            stored.description == entry.description && stored.fields == entry.fields
        };
        match twin.filter(|twin| !is_rewritten && is_same(twin)) {
            Some((number, _)) => stays[number] = true,
            None => {
                writer.push(&entry)?;
                written += 1;
                new += usize::from(old.find(entry.name)?.is_none());
            }
        }
    }
    joins.finish(job.monitor)?;
    let replaced = Vec::from_iter(old.entries().filter(|&entry| !stays[entry]));
    if written + replaced.len() > 0 {
        check_may_change(job)?;
    }
    let (kept, removed) = (by_length.len() - encoded, old.len() + new - by_length.len());
    job.monitor.total(format!("{encoded} encoded, {kept} kept, {removed} removed"));
    results.commit_with(|| match written {
        0 if replaced.is_empty() => Ok(()),
        0 => {
            drop(writer);
            Ok(lock.remove(old, &replaced)?)
        }
        _ if replaced.len() == old.len() => Ok(writer.publish(recipe)?),
        _ => Ok(writer.append(old, &replaced, recipe)?),
    })
}
