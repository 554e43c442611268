//! Where hhforge keeps what it can make or download again.

use std::fs::{self, DirBuilder, File};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::error::{Error, ErrorKind};
use super::io::open_locked;
use super::progress::Monitor;

/// How often a job looks whether another has filled a folder.
const POLL: Duration = Duration::from_millis(100);

/// The path in an environment variable, unless that is unset or empty.
pub fn variable(name: &str) -> Option<PathBuf> {
    std::env::var_os(name).filter(|text| !text.is_empty()).map(PathBuf::from)
}

/// Where the cache may have the folder of this name, the best first.
pub fn folders(name: &str) -> Vec<PathBuf> {
    if let Some(chosen) = variable("HHFORGE_CACHE") {
        return vec![chosen.join(name)];
    }
    let own = variable("XDG_CACHE_HOME").or_else(|| Some(variable("HOME")?.join(".cache")));
    let roots = own.map(|folder| folder.join("hhforge")).into_iter().chain(temporary_root());
    roots.map(|root| root.join(name)).collect()
}

/// A folder in `TMPDIR` that only this user can write to, for nodes with a read-only home.
fn temporary_root() -> Option<PathBuf> {
    let user = tempfile::tempfile().ok()?.metadata().ok()?.uid();
    let root = std::env::temp_dir().join(format!("hhforge-cache-{user}"));
    let _ = DirBuilder::new().mode(0o700).create(&root);
    root.symlink_metadata().is_ok_and(|found| found.is_dir() && found.uid() == user).then_some(root)
}

/// Locks the first of the folders that can be written to, waiting for any job that holds it. The
/// `other_cure` ends the message if there is none.
pub fn lock_first<'a>(
    folders: &'a [PathBuf],
    other_cure: &str,
    monitor: &Monitor,
) -> Result<(&'a Path, File), Error> {
    let mut fault = "there is no home folder".to_owned();
    for folder in folders {
        for attempt in 0u64.. {
            match fs::create_dir_all(folder).and_then(|()| open_locked(&folder.join("lock"))) {
                Ok(lock) => return Ok((folder, lock)),
                Err(error) if error.kind() == std::io::ErrorKind::ResourceBusy => {
                    if attempt == 0 {
                        monitor
                            .note(format!("waiting for the job that fills {}", folder.display()));
                    }
                    monitor.check()?;
                    std::thread::sleep(POLL);
                }
                Err(error) => {
                    fault = format!("{}: {error}", folder.display());
                    break;
                }
            }
        }
    }
    let message =
        format!("cannot write to the cache ({fault}); set HHFORGE_CACHE to a folder{other_cure}");
    Err(Error::new(ErrorKind::Io, message))
}
