//! Hashes of files and folders, so that copying or touching one reruns nothing.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::Place;
use crate::db::hhsuite;
use crate::io::{FileError, Hash, Hasher, hash_file, list_dir, resolve, with_suffix};
use crate::progress::Monitor;
use crate::stages::{Error, RunOptions};

/// The files that a path stands for: either half of an ffindex pair names both, and the prefix of
/// an HH-suite database all its parts.
pub(super) fn parts(path: &Path) -> Vec<PathBuf> {
    if path.extension().is_some_and(|extension| extension == "ffindex" || extension == "ffdata") {
        vec![path.with_extension("ffindex"), path.with_extension("ffdata")]
    } else {
        let parts = if path.exists() { Vec::new() } else { hhsuite::files(path) };
        if parts.is_empty() { vec![path.into()] } else { parts }
    }
}

/// Hashes each path once a run.
pub(super) struct Hashes<'a> {
    known: HashMap<PathBuf, Hash>,
    record: PathBuf,
    pool: rayon::ThreadPool,
    monitor: &'a Monitor,
}

impl<'a> Hashes<'a> {
    pub fn new(record: &Path, options: &RunOptions, monitor: &'a Monitor) -> Result<Self, Error> {
        Ok(Self { known: HashMap::new(), record: resolve(record), pool: options.pool()?, monitor })
    }

    pub fn forget(&mut self, places: &[Place]) {
        for place in places {
            self.known.remove(&resolve(&parts(&place.path)[0]));
        }
    }

    /// The hash of a file's bytes, or of the names and bytes in a folder, but for `outputs`.
    pub fn of(&mut self, path: &Path, outputs: &[Place]) -> Result<Hash, Error> {
        let parts = parts(path);
        let key = resolve(&parts[0]);
        if let Some(&hash) = self.known.get(&key) {
            return Ok(hash);
        }
        let mut ignored = vec![self.record.clone()];
        for output in outputs.iter().flat_map(|output| self::parts(&output.path)) {
            ignored.extend(
                ["", ".checkpoint", ".rejects.tsv"].map(|s| resolve(&with_suffix(&output, s))),
            );
        }
        let mut files = Vec::new();
        for part in parts {
            collect(part, &ignored, &mut Vec::new(), &mut files)?;
        }
        let hash_one = |file: &PathBuf| {
            self.monitor.check()?;
            let name = file.strip_prefix(path).unwrap_or(Path::new(""));
            let mut hasher = Hasher::new();
            hasher.update(hash_file(file)?.as_bytes()).update(name.as_os_str().as_encoded_bytes());
            Ok(hasher.finalize())
        };
        let each: Vec<Result<Hash, Error>> =
            self.pool.install(|| files.par_iter().map(hash_one).collect());
        let mut hasher = Hasher::new();
        for hash in each {
            hasher.update(hash?.as_bytes());
        }
        Ok(*self.known.entry(key).or_insert(hasher.finalize()))
    }
}

/// `above` holds the folders being listed, so that a link back to one is not followed.
fn collect(
    path: PathBuf,
    ignored: &[PathBuf],
    above: &mut Vec<PathBuf>,
    files: &mut Vec<PathBuf>,
) -> Result<(), FileError> {
    if !path.is_dir() {
        // Reading a pipe that lies in a folder would wait for ever.
        files.extend((above.is_empty() || path.is_file()).then_some(path));
        return Ok(());
    }
    let real = resolve(&path);
    if !above.contains(&real) {
        above.push(real.clone());
        for entry in list_dir(&path)? {
            if !ignored.contains(&real.join(entry.file_name().unwrap_or_default())) {
                collect(entry, ignored, above, files)?;
            }
        }
        above.pop();
    }
    Ok(())
}
