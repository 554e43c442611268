//! The files that unfinished work keeps beside an output.

use std::collections::HashSet;
use std::ffi::{OsStr, OsString};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use super::journal::Journal;
use super::steps::STEP;
use super::{Error, Shard};
use crate::base::io::{AtPath, open_locked, with_suffix};

const EXTENSION: &str = ".checkpoint";
const LEASE: &str = "-lease";

/// Names the journals and leases of one output: those of the whole stage, and those of shards.
#[derive(Clone, Debug)]
pub struct Files {
    output: PathBuf,
}

/// What the journals of an output hold, by their frames' headers alone.
#[derive(Debug, Default)]
pub struct Census {
    pub units: u64,
    /// The saved steps of long units.
    pub steps: u64,
    pub finished_shards: Vec<Shard>,
}

impl Files {
    pub fn of(output: &Path) -> Self {
        Self { output: output.into() }
    }

    pub fn output(&self) -> &Path {
        &self.output
    }

    pub fn journal(&self, shard: Option<Shard>) -> PathBuf {
        let part = shard.map(|Shard { index, count }| format!(".shard-{index}-of-{count}"));
        with_suffix(&self.output, &(part.unwrap_or_default() + EXTENSION))
    }

    pub fn lease(&self, shard: Option<Shard>) -> PathBuf {
        lease_of(&self.journal(shard))
    }

    /// The shard in a name that is `prefix`, the output's name, a shard's part, and `suffix`.
    fn shard_in(&self, name: &OsStr, prefix: &str, suffix: &str) -> Option<Shard> {
        let start = with_suffix(&self.output, ".shard-");
        let name = name.as_encoded_bytes().strip_prefix(prefix.as_bytes())?;
        let name =
            str::from_utf8(name.strip_prefix(start.file_name()?.as_encoded_bytes())?).ok()?;
        let (index, count) =
            name.strip_suffix(suffix)?.strip_suffix(EXTENSION)?.split_once("-of-")?;
        Shard::new(index.parse().ok()?, count.parse().ok()?)
    }

    fn shards_with(&self, prefix: &str, suffix: &str) -> Vec<Shard> {
        let journal = Path::new(".").join(self.journal(None));
        let entries = journal.parent().and_then(|folder| std::fs::read_dir(folder).ok());
        let names = entries.into_iter().flatten().flatten().map(|entry| entry.file_name());
        let mut shards: Vec<_> = names.filter_map(|n| self.shard_in(&n, prefix, suffix)).collect();
        shards.sort_unstable();
        shards
    }

    /// The whole stage, and each shard that has a journal.
    pub fn journals(&self) -> Vec<Option<Shard>> {
        [None].into_iter().chain(self.shards_with("", "").into_iter().map(Some)).collect()
    }

    /// The whole stage, and each shard that has a lease.
    pub fn leases(&self) -> Vec<Option<Shard>> {
        [None].into_iter().chain(self.shards_with(".", LEASE).into_iter().map(Some)).collect()
    }

    pub fn is_finished(&self, shard: Shard) -> bool {
        matches!(Journal::reader(&self.journal(Some(shard))), Ok(Some(open)) if open.is_sealed())
    }

    pub fn census(&self) -> Census {
        let (mut frames, mut census) = (HashSet::new(), Census::default());
        for shard in self.journals() {
            let Ok(Some(journal)) = Journal::reader(&self.journal(shard)) else { continue };
            frames.extend(journal.numbers());
            census.finished_shards.extend(shard.filter(|_| journal.is_sealed()));
        }
        census.units = frames.iter().filter(|&&frame| frame < STEP).count() as u64;
        census.steps = frames.len() as u64 - census.units;
        census
    }

    /// Removes one journal, unless a live run holds it or it is some other file.
    pub(super) fn discard_one(&self, shard: Option<Shard>) -> Result<(), Error> {
        let path = self.journal(shard);
        if !Journal::reader(&path)?.is_some_and(|journal| journal.is_ours()) {
            return Ok(());
        }
        match open_locked(&path) {
            Err(error) if error.kind() == ErrorKind::ResourceBusy => Ok(()),
            locked => {
                Ok(locked.and_then(|_lock| std::fs::remove_file(&path)).at("remove", &path)?)
            }
        }
    }

    /// Removes every journal, and the leases of runs that were killed.
    pub fn discard(&self) -> Result<(), Error> {
        for lease in self.leases().into_iter().map(|shard| self.lease(shard)) {
            if super::Holder::read(&lease).is_none_or(|holder| !holder.is_alive()) {
                let _ = std::fs::remove_file(lease);
            }
        }
        self.journals().into_iter().try_for_each(|shard| self.discard_one(shard))
    }
}

/// The hidden name of the lease on a file.
pub fn lease_of(path: &Path) -> PathBuf {
    let mut name = OsString::from(".");
    name.extend([path.file_name().unwrap_or_default(), LEASE.as_ref()]);
    path.with_file_name(name)
}
