//! Members that an update could not read, taken from the folder that it starts from.

use std::path::Path;

use super::old::for_each_member;
use super::reading::with_parts;
use crate::base::io::{Mapped, Scratch};
use crate::base::progress::Monitor;
use crate::bio::msa::{Msa, Row};
use crate::formats::a3m;
use crate::formats::families::DATA;
use crate::formats::field::CHAINS;
use crate::formats::members::Members;
use crate::formats::rows::RawRows;
use crate::job::Error;
use crate::job::clusters::{Records, RecordsWriter};
use crate::job::update::unread::Unread;

/// The records, and those members of the `folder` that they lack and that may be `unread`.
pub fn with_unread(
    records: Records,
    folder: &Path,
    unread: &Unread,
    scratch: &Scratch,
    monitor: &Monitor,
) -> Result<Records, Error> {
    if unread.is_empty() {
        return Ok(records);
    }
    let mut wanted = RecordsWriter::new(scratch);
    for_each_member(folder, |name| match unread.may_have(name) && records.find(name).is_none() {
        true => wanted.push([name.as_bytes(), &[], &[], &[]]),
        false => Ok(()),
    })?;
    let wanted = wanted.finish()?;
    if wanted.len() == 0 {
        return Ok(records);
    }

    let (mut all, mut is_found) = (records.extended(scratch)?, scratch.zeroed(wanted.len() as _)?);
    let (data, mut start) = (Mapped::open(&folder.join(DATA))?, 0);
    for end in memchr::memchr_iter(0, &data) {
        monitor.check()?;
        let entry = &data[std::mem::replace(&mut start, end + 1)..end];
        for member in members(entry, &wanted)?.chains() {
            let number = wanted.find(&member.name).expect("only wanted members are given");
            if std::mem::replace(&mut is_found[number as usize], 1u8) == 0 {
                with_parts(member, |parts| all.push(parts))?;
            }
        }
    }
    if let Some(first) = is_found.iter().position(|&is_found| is_found == 0) {
        monitor.warn(format!(
            "{} has only the names of {} member(s) that cannot be read now, such as {}, so they \
             are left out until their files are mended",
            folder.display(),
            is_found.iter().filter(|&&is_found| is_found == 0).count(),
            wanted.name(first as u32)
        ));
    }
    all.finish()
}

/// The `wanted` members that an entry holds, each as it was read: as its rows, or as the chains that
/// it stands for.
fn members(entry: &[u8], wanted: &Records) -> Result<Members, Error> {
    // The name of a file, and so of its sequence, may have blanks.
    let name_in = |header: &str| {
        let ends = header.match_indices(' ').map(|(end, _)| end).chain([header.len()]);
        ends.map(|end| &header[..end]).find_map(|name| Some(wanted.name(wanted.find(name)?)))
    };
    let mut rows = RawRows::new(entry, 1);
    let chains = a3m::fields(rows.preamble).find(|(name, _)| name == CHAINS).map(|(_, all)| all);
    if !chains.iter().flat_map(|all| all.split(' ')).any(|name| wanted.find(name).is_some())
        && !rows.any(|row| name_in(a3m::unshielded(&row.header)).is_some())
    {
        return Ok(Members::default());
    }
    let (family, mut members) = (a3m::parse("", entry)?, Members::default());
    members.read("a family", &family.field_texts())?;
    let first = usize::from(family.consensus_master);
    for (index, Row { header, symbols }) in family.rows().enumerate().skip(first) {
        let Some(name) = name_in(header) else { continue };
        let mut member = Msa::new(name, a3m::description(name, header));
        let letters = symbols.iter().filter(|&&it| it != b'-').map(u8::to_ascii_uppercase);
        member.push(Row { header, symbols: &Vec::from_iter(letters) }).expect("a first row fits");
        if index == first {
            (member.fields, member.structure) = (family.fields.clone(), family.structure.clone());
        }
        members.insert(&member);
    }
    members.retain(|name| wanted.find(name).is_some());
    Ok(members)
}
