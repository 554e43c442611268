//! `--update`: the folder that it starts from, and the table of what has changed since.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::carry::with_unread;
use super::old::Old;
use crate::base::io::{AtPath, Hasher, OutputDir, Row, Scratch, hash_file, list_dir};
use crate::base::progress::Monitor;
use crate::engine::cluster::Thresholds;
use crate::formats::families::{DATA, INDEX, Manifest};
use crate::job::clusters::{Clustered, MEMBERS, Records};
use crate::job::results::Results;
use crate::job::update::unread::{UPDATE_RECORD, Unread};
use crate::job::{Error, Job};

const CHANGES: &str = "changes.tsv";
const CHANGES_HEADER: &str = "family\tchange\tmembers\tgained\tlost\n";

/// How a folder was made with `--update`.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
struct Record {
    identity: f64,
    coverage: f64,
    /// A hash of the inputs and the options.
    made_from: String,
}

/// An update of one folder.
pub struct Update<'a> {
    /// `None` if it is the output, and the first run has yet to make that.
    folder: Option<&'a Path>,
    record: Record,
    /// What the stages before it rejected.
    unread: Unread,
    /// Whether the folder was clustered with other thresholds, so that its families cannot be kept.
    pub starts_afresh: bool,
    /// Whether the output is the result of this very update already.
    is_repeated: bool,
}

impl<'a> Update<'a> {
    /// Checks the folder, and adds it to the fingerprint, which has the inputs by now.
    pub fn open(
        folder: &'a Path,
        is_in_place: bool,
        inputs: &[PathBuf],
        Thresholds { identity, coverage }: Thresholds,
        job: &mut Job<'_>,
    ) -> Result<Self, Error> {
        let unread = Unread::before(job, inputs)?;
        let record = Record { identity, coverage, made_from: job.fingerprint.digest().to_string() };
        if is_in_place && (!folder.exists() || list_dir(folder)?.is_empty()) {
            job.fingerprint.set_replaced(None);
            let (starts_afresh, is_repeated) = (false, false);
            return Ok(Self { folder: None, record, unread, starts_afresh, is_repeated });
        }
        let Some(manifest) = Manifest::read(folder)?.filter(|_| folder.join(MEMBERS).exists())
        else {
            let fault =
                format!("must be a folder that cluster wrote, and {} is not", folder.display());
            return Err(Error::option("update", fault));
        };
        let [data, index, members] = [DATA, INDEX, MEMBERS].map(|it| hash_file(&folder.join(it)));
        let data = data?;
        manifest.verify(folder, data, index?)?;
        let text = std::fs::read(folder.join(UPDATE_RECORD)).unwrap_or_default();
        let hash = Hasher::new()
            .update(data.as_bytes())
            .update(members?.as_bytes())
            .update(&text)
            .finalize();
        match is_in_place {
            true => job.fingerprint.set_replaced(Some(hash)),
            false => job.fingerprint.set_content("the folder to update", "its content", hash),
        }

        let before = serde_json::from_slice::<Record>(&text).ok();
        let differs = |it: &&Record| (it.identity, it.coverage) != (identity, coverage);
        let other = before.as_ref().filter(differs).inspect(|other| {
            job.monitor.warn(format!(
                "{} was clustered with identity {} and coverage {}, so all families are made anew",
                folder.display(),
                other.identity,
                other.coverage
            ));
        });
        let starts_afresh = other.is_some();
        let is_repeated = is_in_place && before.is_some_and(|it| it.made_from == record.made_from);
        Ok(Self { folder: Some(folder), record, unread, starts_afresh, is_repeated })
    }

    /// The records, and those members of the folder that may lie in what was rejected.
    pub fn complete(
        &self,
        records: Records,
        results: &Results<'_>,
        monitor: &Monitor,
    ) -> Result<Records, Error> {
        let Some(folder) = self.folder else { return Ok(records) };
        with_unread(records, folder, &self.unread.and(results)?, results.scratch(), monitor)
    }

    /// The folder's families.
    pub fn read(&self, records: &Records, scratch: &Scratch) -> Result<Old, Error> {
        match self.folder {
            Some(folder) => Old::read(folder, records, scratch),
            None => Old::none(records, scratch),
        }
    }

    /// Adds the table of changes and the record to the output.
    pub fn write(
        &self,
        output: &OutputDir,
        old: &Old,
        new: &Clustered<'_>,
        results: &Results<'_>,
        monitor: &Monitor,
    ) -> Result<(), Error> {
        let carried = u64::from(new.records.len()) - results.summary.records;
        self.unread.and(results)?.tell(carried as usize, "cluster", monitor);
        let text = serde_json::to_string_pretty(&self.record).expect("plain fields serialise");
        output.write(UPDATE_RECORD, (text + "\n").as_bytes())?;
        let mut table = output.file(CHANGES)?;
        // A run that was stopped just after it wrote the output is repeated, and must not empty it.
        if let Some(folder) = self.folder.filter(|it| self.is_repeated && it.join(CHANGES).exists())
        {
            let path = folder.join(CHANGES);
            let copied =
                std::fs::File::open(&path).and_then(|mut it| std::io::copy(&mut it, &mut table));
            copied.at("copy", &path)?;
            monitor.total("this update was done before");
            return Ok(table.commit()?);
        }

        table.begin_table(CHANGES_HEADER)?;
        let mut counts = BTreeMap::<&str, u64>::new();
        for Change { family, kind, members, gained, lost } in changes(old, new) {
            let row = Row::new(&[&family, &kind, &members, &gained, &lost]);
            table.append(row.line().as_bytes())?;
            *counts.entry(kind).or_default() += 1;
        }
        let counts = Vec::from_iter(counts.iter().map(|(kind, count)| format!("{count} {kind}")));
        monitor.total(if counts.is_empty() { "none changed".into() } else { counts.join(", ") });
        Ok(table.commit()?)
    }
}

/// A line of the table of changes.
struct Change<'a> {
    family: &'a str,
    kind: &'static str,
    members: usize,
    gained: usize,
    lost: usize,
}

/// The families that differ, in the order of their names.
fn changes<'a>(old: &'a Old, new: &'a Clustered<'_>) -> impl Iterator<Item = Change<'a>> {
    let (mut olds, mut news) = ((0..old.len()).peekable(), (0..new.families.len()).peekable());
    let compared = std::iter::from_fn(move || {
        let names = [olds.peek().map(|&it| old.name(it)), news.peek().map(|&it| new.name(it))];
        let family = names.into_iter().flatten().min()?;
        let before = olds.next_if(|&it| old.name(it) == family);
        let members = news.next_if(|&it| new.name(it) == family).map(|it| new.families.get(it));
        let members = members.unwrap_or_default();
        let stays =
            |member: &&u32| Some(old.earlier.families[**member as usize] as usize) == before;
        let staying = members.iter().filter(stays).count();
        let (size, revised) = before.map_or((0, 0), |it| (old.sizes[it] as usize, old.revised[it]));
        let (gained, lost) = (members.len() - staying, size - staying);
        let kind = match () {
            _ if before.is_none() => "added",
            _ if members.is_empty() => "removed",
            _ if gained > lost => "grown",
            _ if gained < lost => "shrunk",
            _ if gained > 0 || revised > 0 => "changed",
            _ => return Some(None),
        };
        Some(Some(Change { family, kind, members: members.len(), gained, lost }))
    });
    compared.flatten()
}
