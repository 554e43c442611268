//! Records that cannot be used: their place in the log, and the file that lists them.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use crate::base::error::Error;
use crate::base::io::{AtPath, OutputFile, resolve};
use crate::base::progress::Monitor;
use crate::formats::Reject;
use crate::formats::reject::{REJECTS, UPDATE_REJECTS};

/// The log shows this many rejects, if a file will hold them all.
pub(crate) const LOGGED_REJECTS: u64 = 20;

/// Tells the user of rejects, from any thread.
pub(crate) struct RejectLog {
    monitor: Monitor,
    pub is_strict: bool,
    has_file: bool,
    /// The number of rejects, and the first. That one is held back, since it becomes the error if it
    /// is the only record, and is then said once.
    seen: Mutex<(u64, Option<Reject>)>,
}

impl RejectLog {
    pub fn new(monitor: &Monitor, is_strict: bool, has_file: bool) -> Self {
        Self { monitor: monitor.clone(), is_strict, has_file, seen: Mutex::default() }
    }

    /// Logs a reject, or fails with it under `--strict`.
    pub fn add(&self, reject: &Reject) -> Result<(), Error> {
        reject.check_unchanged()?;
        if self.is_strict {
            return Err(reject.clone().into());
        }
        let (count, first) = &mut *self.seen.lock().unwrap_or_else(PoisonError::into_inner);
        *count += 1;
        if *count == 1 {
            *first = Some(reject.clone());
        } else if *count <= LOGGED_REJECTS || !self.has_file {
            first.take().iter().chain([reject]).for_each(|reject| self.warn(reject));
        } else if *count == LOGGED_REJECTS + 1 {
            self.monitor.warn("more records are rejected; the rejects file will list them all");
        }
        Ok(())
    }

    /// Logs the reject that was held back, if any.
    pub fn release(&self) {
        let (_, first) = &mut *self.seen.lock().unwrap_or_else(PoisonError::into_inner);
        first.take().inspect(|reject| self.warn(reject));
    }

    fn warn(&self, reject: &Reject) {
        self.monitor.warn(format!("rejected {reject}"));
    }
}

/// Begins the list at `path`, which is no more readable than the output that it is named after.
pub(crate) fn create_rejects(path: &Path) -> Result<OutputFile, Error> {
    let name = path.to_string_lossy();
    let output = name.strip_suffix(REJECTS).or(name.strip_suffix(UPDATE_REJECTS));
    Ok(OutputFile::create_beside(path, output.map_or(path, Path::new))?)
}

/// Writes a whole list, and commits it. Returns its path.
pub(crate) fn write_rejects(
    mut file: OutputFile,
    rejects: impl Iterator<Item = Result<Vec<Reject>, Error>>,
) -> Result<PathBuf, Error> {
    file.append(Reject::TSV_HEADER.as_bytes())?;
    for some in rejects {
        some?.iter().try_for_each(|reject| file.append(reject.tsv_line().as_bytes()))?;
    }
    let path = file.path().to_owned();
    file.commit()?;
    Ok(path)
}

/// Removes the list that an earlier run left.
pub(crate) fn forget_rejects(path: &Path) -> Result<(), Error> {
    let mut head = [0; Reject::TSV_HEADER.len()];
    let is_read = File::open(path).and_then(|mut file| file.read_exact(&mut head)).is_ok();
    if is_read && head == Reject::TSV_HEADER.as_bytes() {
        std::fs::remove_file(resolve(path)).at("remove", path)?;
    }
    Ok(())
}
