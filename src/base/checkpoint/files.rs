//! The files that unfinished work keeps beside an output.

use std::collections::{BTreeSet, HashSet};
use std::ffi::{OsStr, OsString};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use super::journal::{Journal, STEP};
use super::lease::{Holder, lock_of};
use super::{Error, Shard};
use crate::base::io::{AtPath, LockFile, with_suffix};

const EXTENSION: &str = ".checkpoint";
/// What the name of an output gains for the file in which `--update` keeps the result of each query.
pub const UPDATE_CACHE: &str = ".update-cache";
const LEASE: &str = "-lease";
/// Shards leave a hidden mark beside their output. Without one, only so many names of the folder
/// are read, since thousands of stages may share it. Earlier releases left no mark.
const UNMARKED_NAMES: usize = 256;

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

    /// The folder of what shards have computed between phases.
    pub(super) fn shelf(&self) -> PathBuf {
        hidden(&self.journal(None), "-arrays")
    }

    fn mark(&self) -> PathBuf {
        hidden(&self.journal(None), "-shards")
    }

    /// Says that shards keep files beside this output.
    pub(super) fn mark_shards(&self) -> Result<(), Error> {
        match std::fs::File::create_new(self.mark()) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => Ok(()),
            made => Ok(made.map(drop).at("write", &self.output)?),
        }
    }

    /// The whole stage, and each shard that has a journal or a lease.
    pub fn leases(&self) -> Vec<Option<Shard>> {
        let journal = Path::new(".").join(self.journal(None));
        let entries = journal.parent().and_then(|folder| std::fs::read_dir(folder).ok());
        let most = if self.mark().exists() { usize::MAX } else { UNMARKED_NAMES };
        let names = entries.into_iter().flatten().flatten().take(most).map(|it| it.file_name());
        let start = with_suffix(&self.output, ".shard-");
        let shards = names.map(|name| shard_in(&name, start.file_name()?));
        BTreeSet::from_iter(shards.chain([None])).into_iter().collect()
    }

    pub fn is_finished(&self, shard: Shard) -> bool {
        matches!(Journal::reader(&self.journal(Some(shard))), Ok(Some(open)) if open.is_sealed())
    }

    pub fn census(&self) -> Census {
        let (mut frames, mut census) = (HashSet::new(), Census::default());
        for shard in self.leases() {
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
        match LockFile::take(lock_of(&self.lease(shard))) {
            Err(error) if error.kind() == ErrorKind::ResourceBusy => Ok(()),
            locked => {
                Ok(locked.and_then(|_lock| std::fs::remove_file(&path)).at("remove", &path)?)
            }
        }
    }

    /// Removes every journal, the shelf, and the leases of runs that were killed.
    pub fn discard(&self) -> Result<(), Error> {
        let mut has_live_shards = false;
        for shard in self.leases() {
            let lease = self.lease(shard);
            if Holder::read(&lease).is_some_and(|holder| holder.is_alive()) {
                has_live_shards |= shard.is_some();
            } else if lease.exists() || lock_of(&lease).exists() {
                let _ =
                    LockFile::take(lock_of(&lease)).and_then(|_lock| std::fs::remove_file(lease));
            }
            self.discard_one(shard)?;
        }
        if !has_live_shards {
            let _ = std::fs::remove_dir_all(self.shelf());
            let _ = std::fs::remove_file(self.mark());
        }
        Ok(())
    }
}

/// The shard in the name of a journal, a lease or its lock, which has `start` before the shard.
fn shard_in(name: &OsStr, start: &OsStr) -> Option<Shard> {
    let (name, start) = (name.as_encoded_bytes(), start.as_encoded_bytes());
    let rest = name.strip_prefix(start).or_else(|| name.strip_prefix(b".")?.strip_prefix(start))?;
    let (index, count) = str::from_utf8(rest).ok()?.split_once(EXTENSION)?.0.split_once("-of-")?;
    Shard::new(index.parse().ok()?, count.parse().ok()?)
}

fn hidden(path: &Path, suffix: &str) -> PathBuf {
    let mut name = OsString::from(".");
    name.extend([path.file_name().unwrap_or_default(), suffix.as_ref()]);
    path.with_file_name(name)
}

/// The hidden name of the lease on a file.
pub fn lease_of(path: &Path) -> PathBuf {
    hidden(path, LEASE)
}
