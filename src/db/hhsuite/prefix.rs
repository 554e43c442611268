//! The files behind the prefix of an HH-suite database.

use std::path::{Path, PathBuf};

use crate::base::io::{list_dir, with_suffix};

/// The parts that hold families come first.
const PARTS: [&str; 6] = ["a3m", "ca3m", "hhm", "cs219", "header", "sequence"];

/// The index and the data of a part.
pub fn pair(prefix: &Path, part: &str) -> [PathBuf; 2] {
    ["ffindex", "ffdata"].map(|half| with_suffix(prefix, &format!("_{part}.{half}")))
}

/// The files of the database with this prefix; none if there is no such database.
pub fn files(prefix: &Path) -> Vec<PathBuf> {
    let of = |parts: &[&str]| -> Vec<PathBuf> {
        parts.iter().flat_map(|part| pair(prefix, part)).filter(|file| file.is_file()).collect()
    };
    if of(&PARTS[..3]).is_empty() { Vec::new() } else { of(&PARTS) }
}

/// The prefix that a path means: itself, that of one of its files, or the only one in a folder.
pub fn locate(path: &Path) -> Option<PathBuf> {
    let of_file = |file: &Path| {
        let name = file.file_name()?.to_str()?;
        let name = name.strip_suffix(".ffindex").or(name.strip_suffix(".ffdata")).unwrap_or(name);
        let (stem, part) = name.rsplit_once('_')?;
        let prefix = file.with_file_name(stem);
        (PARTS.contains(&part) && !files(&prefix).is_empty()).then_some(prefix)
    };
    if !files(path).is_empty() {
        return Some(path.into());
    }
    let Ok(inside) = list_dir(path) else { return of_file(path) };
    let mut prefixes = inside.iter().filter_map(|file| of_file(file));
    prefixes.next().filter(|first| prefixes.all(|other| other == *first))
}
