//! `db remove`: entries, and chains that entries stand for.

use std::collections::HashSet;

use rayon::prelude::*;

use super::add::check_segments;
use super::chains::{Families, Origin, Planned};
use super::upkeep::{Selection, entries_of, list_of, report};
use crate::base::io::{AtPath, Footprint};
use crate::base::progress::Monitor;
use crate::db::{Database, Entry, Lock, Writer};
use crate::engine::encode::Encoder;
use crate::engine::models_of;
use crate::engine::profiler::Profiler;
use crate::formats::field::CHAINS;
use crate::job::encoding::packed_entry;
use crate::job::{Error, Summary, check_output};

pub fn remove(selection: &Selection, monitor: &Monitor) -> Result<Summary, Error> {
    let (list, mut footprint) = (list_of(&selection.database, true), Footprint::default());
    footprint.read(selection.list.clone())?;
    check_output(&list, &mut footprint)?;
    let (lock, database) = Lock::open(&selection.database)?;
    let mut families = Families::of(&database)?;
    let (mut names, mut rejects) = selection.find(&database, &families, true)?;
    for needed in families.remove(&names)? {
        names.remove(&needed.record);
        rejects.push(needed);
    }
    selection.check(names.len(), &rejects)?;

    let (planned, mut gone) = (families.plan()?, families.outdated()?);
    gone.extend(entries_of(&database, &names)?);
    let lists = planned.iter().flat_map(|it| &it.fields).filter(|(name, _)| *name == CHAINS);
    let kept: HashSet<&str> = lists.flat_map(|(_, chains)| chains.split(' ')).collect();
    families.check_none_lost(&gone, |name| kept.contains(name) || names.contains(name))?;
    let gone = Vec::from_iter(gone);
    if planned.is_empty() && gone.len() == database.len() {
        let message =
            format!("that would leave {} empty; delete it instead", database.path().display());
        return Err(Error::input(message));
    }
    let writer =
        (!planned.is_empty()).then(|| write(&lock, &database, &families, &planned, monitor));
    let writer = writer.transpose()?;
    let summary = report(names.len(), &rejects, &list, monitor)?;
    match writer {
        Some(writer) => writer.append(&database, &gone, database.manifest().recipe.clone())?,
        None => lock.remove(&database, &gone)?,
    }
    families.tell(&planned, monitor)?;
    Ok(summary)
}

/// Drafts a segment of the planned entries. Only a chain that was no entry is encoded.
fn write<'a>(
    lock: &'a Lock,
    database: &Database,
    families: &Families<'_>,
    planned: &[Planned],
    monitor: &Monitor,
) -> Result<Writer<'a>, Error> {
    check_segments(database)?;
    let heirs = planned.iter().filter(|entry| matches!(entry.origin, Origin::Chain(..)));
    let packed = encode(database, families, &heirs.collect::<Vec<_>>(), monitor)?;
    let mut entries = Vec::new();
    for bytes in &packed {
        entries.push(Entry::unpack(bytes).at("write", database.path())?);
    }
    for Planned { origin, fields, .. } in planned {
        if let Origin::Entry(entry) = *origin {
            let mut entry = database.entry(entry)?;
            entry.fields.extend(fields.iter().map(|(name, text)| (*name, text.as_str())));
            entries.push(entry);
        }
    }
    entries.sort_by_key(Entry::length);
    let mut writer = Writer::create(lock, database.layout(), database.models())?;
    entries.iter().try_for_each(|entry| writer.push(entry))?;
    Ok(writer)
}

fn encode(
    database: &Database,
    families: &Families<'_>,
    heirs: &[&Planned],
    monitor: &Monitor,
) -> Result<Vec<Vec<u8>>, Error> {
    if heirs.is_empty() {
        return Ok(Vec::new());
    }
    let encoder = Encoder::new(models_of(std::slice::from_ref(database), None)?);
    let profiler = Profiler::new(encoder, database.manifest().recipe.filter.into());
    let language = profiler.language_for(std::slice::from_ref(database), monitor)?;
    let pack = |heir: &&Planned| {
        monitor.check()?;
        Ok(packed_entry(&families.alignment(heir)?, &profiler, language)
            .at("write", database.path())?)
    };
    heirs.par_iter().map(pack).collect()
}
