//! Files: decompression, atomic outputs, locks, mapping and hashing. No biology.

mod access;
mod array;
mod compression;
mod escape;
mod exhaustion;
mod folder;
mod footprint;
mod guard;
mod hold;
mod lists;
mod lock;
mod map;
mod members;
mod memory;
mod output;
mod table;
mod text;

use std::collections::HashSet;
use std::ffi::OsStr;
use std::io;
use std::path::{Path, PathBuf};

pub use access::{Access, create_draft_folder, read_write};
pub use array::{Array, ArrayWriter, Scratch};
pub use blake3::{Hash, Hasher};
pub use compression::without_compression_suffix;
#[cfg(fuzzing)]
pub use compression::{decompress, is_foreign_codec};
pub use escape::{percent_encoded, quoted, safe_file_name, shell_word, tsv_cell};
pub use exhaustion::refuse_when_exhausted;
pub use folder::{OutputDir, is_result_folder};
pub use footprint::{Clash, Footprint};
pub use guard::{changed, check_records, guarded, unpacked};
pub use hold::{Allowance, LONGEST_LINE, append, check_line, read_line, reserve};
pub use lists::{Lists, ListsWriter};
pub use lock::{LockFile, busy, open_locked};
pub use map::{Allocator, Mapped};
pub use memory::{check_room, granted_memory, usable_memory};
pub use output::{OutputFile, is_stream, sync_dir};
pub use table::{
    Row, as_csv, check_table_name, extension, first_cell, spreadsheet_cell, unguarded,
};
pub use text::{break_spaces, decode_text, plain_text};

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

/// The error of an input that is past one of our limits.
pub fn past_limit(reason: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::FileTooLarge, reason.into())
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

/// Opens a file, or standard input for `-`.
pub fn open_raw(path: &Path) -> Result<Box<dyn io::Read + Send>, FileError> {
    match is_standard(path) {
        true => Ok(Box::new(io::stdin())),
        false => Ok(Box::new(std::fs::File::open(path).at("read", path)?)),
    }
}

/// Opens a file or standard input as text, however it is compressed or an editor has saved it.
pub fn open_text(path: &Path) -> Result<Box<dyn io::BufRead + Send>, FileError> {
    let (raw, stored) = (open_raw(path)?, Default::default());
    unpacked(raw, &stored).and_then(plain_text).and_then(|it| guarded(it, stored)).at("read", path)
}

/// The BLAKE3 hash of a file's bytes as they are stored.
pub fn hash_file(path: &Path) -> Result<Hash, FileError> {
    let file = std::fs::File::open(path).at("read", path)?;
    Ok(Hasher::new().update_reader(file).at("read", path)?.finalize())
}

/// Whether a file manager, an office program, a notebook or a file server left this name in a
/// folder that somebody only looked at.
pub fn is_litter(name: &OsStr) -> bool {
    const NAMES: &str = ".appledouble .directory .ds_store .ipynb_checkpoints .localized @eadir \
        __macosx desktop.ini ehthumbs.db icon\r thumbs.db";
    let name = name.to_string_lossy();
    NAMES.split(' ').any(|litter| name.eq_ignore_ascii_case(litter))
        || ["._", ".~lock.", "~$"].iter().any(|start| name.starts_with(start))
}

/// The entries of a folder that are neither hidden nor litter, in the byte order of their names.
pub fn list_dir(folder: &Path) -> Result<Vec<PathBuf>, FileError> {
    let mut names = Vec::new();
    for entry in std::fs::read_dir(folder).at("list", folder)? {
        names.push(entry.at("list", folder)?.file_name());
    }
    names.retain(|name| !name.as_encoded_bytes().starts_with(b".") && !is_litter(name));
    names.sort_unstable();
    Ok(names.into_iter().map(|name| folder.join(name)).collect())
}

/// `path` with `suffix` added to its last component, also when it ends in a slash.
pub fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.components().as_path().as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// An absolute path without links, `.` or `..`, of a file that need not exist yet. A link to such
/// a file is followed too.
pub fn resolve(path: &Path) -> PathBuf {
    fn follow(path: &Path, links_left: &mut u8) -> PathBuf {
        path.canonicalize().unwrap_or_else(|_| match (path.parent(), path.file_name()) {
            (Some(parent), Some(name)) => {
                let parent = follow(parent, links_left);
                match std::fs::read_link(parent.join(name)) {
                    Ok(target) if *links_left > 0 => {
                        *links_left -= 1;
                        follow(&parent.join(target), links_left)
                    }
                    _ => parent.join(name),
                }
            }
            (Some(parent), None) => follow(parent, links_left).parent().unwrap_or(parent).into(),
            (None, _) => path.into(),
        })
    }
    // Linux too gives up after 40 links, which are then a loop.
    follow(&std::path::absolute(path).unwrap_or_else(|_| path.into()), &mut 40)
}

/// The first file that two of the paths lead to.
pub fn named_twice<'a>(paths: impl Iterator<Item = &'a Path>) -> Option<PathBuf> {
    let mut seen = HashSet::new();
    paths.map(resolve).find(|file| !seen.insert(file.clone()))
}

/// The file of the running program.
pub fn own_program() -> Result<PathBuf, FileError> {
    std::env::current_exe().at("find", Path::new("the hhforge program"))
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
