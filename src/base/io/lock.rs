//! Locks that the operating system releases when their process dies.
//!
//! On an SMB share, a locked file can be read and written only through the descriptor that locked
//! it (flock(2)). So a file that others read, such as a journal or a lease, is never locked itself.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::access::{Access, read_write};

/// The error for a file that a live run holds.
pub fn busy() -> io::Error {
    let message = "another run is writing it; wait for that run, or choose another output";
    io::Error::new(ErrorKind::ResourceBusy, message)
}

/// Opens or creates an empty file, and locks it until it is closed.
///
/// Fails with [`ErrorKind::ResourceBusy`] if a live run holds it. The holder may rename or remove
/// the file, as long as it does so before closing it.
pub fn open_locked(path: &Path) -> io::Result<File> {
    open_locked_as(path, Access::of_lock(path)).map(|(file, _)| file)
}

/// Like [`open_locked`], for a file with this access. Also tells whether the file system has locks.
pub(super) fn open_locked_as(path: &Path, access: Option<Access>) -> io::Result<(File, bool)> {
    loop {
        let (file, is_writable) = match read_write(access).create(true).open(path) {
            // What a killed run of another user has left is replaced.
            Err(denied) if denied.kind() == ErrorKind::PermissionDenied => {
                (File::open(path).or(Err(denied))?, false)
            }
            opened => (opened?, true),
        };
        // Other errors come from cluster file systems mounted without locks, which must still work.
        let is_locked = match file.try_lock() {
            Err(TryLockError::WouldBlock) => return Err(busy()),
            other => other.is_ok(),
        };
        // The last holder may have moved the file between our opening and our locking it.
        let held = file.metadata()?;
        match fs::metadata(path) {
            Ok(named) if named.ino() == held.ino() && is_writable => {
                access.inspect(|access| access.give(&file));
                return Ok((file, is_locked));
            }
            Ok(named) if named.ino() == held.ino() => fs::remove_file(path)?,
            Err(error) if error.kind() != ErrorKind::NotFound => return Err(error),
            _ => {}
        }
    }
}

/// A locked, empty file that is removed when this is dropped.
pub struct LockFile {
    path: PathBuf,
    _file: File,
    /// False on a file system without locks.
    pub is_locked: bool,
}

impl LockFile {
    /// Fails like [`open_locked`].
    pub fn take(path: PathBuf) -> io::Result<Self> {
        let (_file, is_locked) = open_locked_as(&path, Access::of_lock(&path))?;
        Ok(Self { path, _file, is_locked })
    }
}

impl Drop for LockFile {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}
