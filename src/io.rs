//! Files: decompression, atomic outputs, locks, mapping and hashing. No biology.

mod compression;
mod lock;
mod map;
mod output;
mod text;

use std::io;
use std::path::{Path, PathBuf};

pub use blake3::{Hash, Hasher};
pub use compression::{decompress, without_compression_suffix};
pub use lock::open_locked;
pub use map::Mapped;
pub use output::{OutputDir, OutputFile, is_stream, sync_dir};
pub use text::{decode_text, percent_encoded, plain_text, safe_file_name, shell_word};
pub use text::{spreadsheet_cell, tsv_cell};

/// An input or output error, with the file and what was being done to it.
#[derive(Debug, thiserror::Error)]
#[error("cannot {action} {}: {cause}", path.display())]
pub struct FileError {
    /// A verb, such as `read`.
    pub action: &'static str,
    /// The file as the user named it.
    pub path: PathBuf,
    /// What the system said.
    pub cause: io::Error,
}

impl FileError {
    /// An error of our own finding.
    pub fn other(action: &'static str, path: &Path, message: impl Into<String>) -> Self {
        Self { action, path: path.into(), cause: io::Error::other(message.into()) }
    }
}

/// Adds the path to an [`io::Error`].
pub trait AtPath<T> {
    /// The error will read "cannot `action` `path`: cause".
    fn at(self, action: &'static str, path: &Path) -> Result<T, FileError>;
}

impl<T> AtPath<T> for io::Result<T> {
    fn at(self, action: &'static str, path: &Path) -> Result<T, FileError> {
        self.map_err(|cause| FileError { action, path: path.into(), cause })
    }
}

/// Whether the path is `-`, which stands for standard input or output.
pub fn is_standard(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// Opens a file, or standard input for `-`, and undoes any compression.
pub fn open(path: &Path) -> Result<Box<dyn io::BufRead + Send>, FileError> {
    if is_standard(path) {
        decompress(io::stdin())
    } else {
        std::fs::File::open(path).and_then(decompress)
    }
    .at("read", path)
}

/// The BLAKE3 hash of a file's bytes as they are stored.
pub fn hash_file(path: &Path) -> Result<Hash, FileError> {
    let file = std::fs::File::open(path).at("read", path)?;
    Ok(Hasher::new().update_reader(file).at("read", path)?.finalize())
}

/// The entries of a folder that are not hidden, in the byte order of their names.
pub fn list_dir(folder: &Path) -> Result<Vec<PathBuf>, FileError> {
    let mut names = Vec::new();
    for entry in std::fs::read_dir(folder).at("list", folder)? {
        names.push(entry.at("list", folder)?.file_name());
    }
    names.retain(|name| !name.as_encoded_bytes().starts_with(b"."));
    names.sort_unstable();
    Ok(names.into_iter().map(|name| folder.join(name)).collect())
}

/// `path` with `suffix` added to its last component, also when it ends in a slash.
pub fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.components().as_path().as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// An absolute path without links, `.` or `..`, of a file that need not exist yet.
pub fn resolve(path: &Path) -> PathBuf {
    let absolute = std::path::absolute(path).unwrap_or_else(|_| path.into());
    absolute.canonicalize().unwrap_or_else(|_| match (absolute.parent(), absolute.file_name()) {
        (Some(parent), Some(name)) => resolve(parent).join(name),
        (Some(parent), None) => resolve(parent).parent().unwrap_or(parent).into(),
        (None, _) => absolute.clone(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_suffix_goes_beside_a_folder() {
        assert_eq!(with_suffix(Path::new("a/db/"), ".x"), Path::new("a/db.x"));
    }

    #[test]
    fn paths_that_do_not_exist_are_resolved() {
        let dir = tempfile::tempdir().unwrap();
        let expected = dir.path().canonicalize().unwrap().join("b");
        assert_eq!(resolve(&dir.path().join("./a/../b")), expected);
    }
}
