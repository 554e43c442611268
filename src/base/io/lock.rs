//! Locks that the operating system releases when their process dies.

use std::fs::{File, TryLockError};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

/// The error for a file that a live run holds.
pub fn busy() -> io::Error {
    let message = "another run is writing it; wait for that run, or choose another output";
    io::Error::new(io::ErrorKind::ResourceBusy, message)
}

/// Opens or creates a file for reading and writing, and locks it until it is closed.
///
/// Fails with [`io::ErrorKind::ResourceBusy`] if a live run holds it. The holder may rename or
/// remove the file, as long as it does so before closing it.
pub fn open_locked(path: &Path) -> io::Result<File> {
    loop {
        let file =
            File::options().read(true).write(true).create(true).truncate(false).open(path)?;
        // Other errors come from cluster file systems mounted without locks, which must still work.
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            return Err(busy());
        }
        // The last holder may have moved the file between our opening and our locking it.
        let held = file.metadata()?;
        match std::fs::metadata(path) {
            Ok(named) if named.ino() == held.ino() => return Ok(file),
            Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
            _ => {}
        }
    }
}
