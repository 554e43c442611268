//! The files behind the paths that a user gives.

mod archive;
mod file;
mod finder;
mod stored;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rayon::prelude::*;

use crate::base::io::{FileError, Hash, Hasher, is_stream, resolve};
use crate::base::progress::Monitor;
use crate::formats::InputOptions;
use crate::formats::families::MANIFEST;
pub(super) use archive::Members;
pub(super) use file::{Kind, Source};
use finder::Finder;
pub(super) use finder::note_skipped;
pub(super) use stored::Stored;

/// The files behind some paths, which can be read any number of times.
pub struct Inputs {
    pub(super) sources: Vec<Arc<Source>>,
    tables: Vec<PathBuf>,
    pub(super) options: InputOptions,
    /// For each path that was given: its last component, and where its sources end.
    arguments: Vec<(String, usize)>,
}

impl Inputs {
    /// Lists folders, and copies standard input and pipes to the temporary folder.
    pub fn find(
        paths: &[PathBuf],
        options: InputOptions,
        monitor: &Monitor,
    ) -> Result<Self, FileError> {
        let mut finder = Finder::new(monitor);
        let mut arguments = Vec::new();
        for path in paths {
            finder.add(path)?;
            arguments.push((last_component(path), finder.sources.len()));
        }
        let Finder { sources, tables, .. } = finder;
        if let ([], [table, ..]) = (&sources[..], &tables[..]) {
            let message = "it is Pfam's table of fields, and holds no family; give the models too";
            return Err(FileError::other("read", table, message));
        }
        let sources = sources.into_iter().map(Arc::new).collect();
        Ok(Self { sources, tables, options, arguments })
    }

    /// The tables of fields that were found among the files, such as `Pfam-A.hmm.dat`.
    pub fn tables(&self) -> &[PathBuf] {
        &self.tables
    }

    /// Drops these files. A link that has another name stays.
    pub fn leave_out(&mut self, files: &[PathBuf]) {
        for file in files {
            let is_file = |source: &Arc<Source>| {
                source.path.file_name() == file.file_name()
                    && resolve(&source.path) == resolve(file)
            };
            while let Some(at) = self.sources.iter().position(is_file) {
                self.sources.remove(at);
                self.arguments.iter_mut().for_each(|(_, end)| *end -= usize::from(*end > at));
            }
        }
    }

    /// Counts all files but the `named` ones as found in a folder, which the caller has listed.
    pub(crate) fn with_named(mut self, named: &[PathBuf]) -> Self {
        for source in self.sources.iter_mut().filter_map(Arc::get_mut) {
            source.is_in_folder |= !named.contains(&source.path);
        }
        self
    }

    /// Every file that is read.
    pub fn files(&self) -> impl Iterator<Item = PathBuf> {
        let files = self.sources.iter().flat_map(|source| {
            let others = match &source.kind {
                Kind::Ffindex { data, manifest } => [
                    Some(data.path().into()),
                    manifest.as_ref().map(|_| source.path.with_file_name(MANIFEST)),
                ],
                _ => [None, None],
            };
            others.into_iter().flatten().chain([source.path.clone()])
        });
        files.chain(self.tables.iter().cloned())
    }

    /// The stored bytes, which the weights of all entries add up to, roughly.
    pub fn weight(&self) -> u64 {
        self.sources.iter().map(|source| source.size).sum()
    }

    /// For each path that was given, its last component and a hash of its files' names and bytes.
    /// From then on, reading gives those bytes or ends the run. Also verifies the checksums
    /// of folders that `ingest` wrote.
    pub fn hashes(&self) -> Result<Vec<(String, Hash)>, FileError> {
        let hashes: Vec<_> = self.sources.par_iter().map(|source| source.hash()).collect();
        let hashes = hashes.into_iter().collect::<Result<Vec<_>, _>>()?;
        let mut start = 0;
        let combine = |(name, end): &(String, usize)| {
            let mut hasher = Hasher::new();
            for hash in &hashes[std::mem::replace(&mut start, *end)..*end] {
                hasher.update(hash.as_bytes());
            }
            (name.clone(), hasher.finalize())
        };
        Ok(self.arguments.iter().map(combine).collect())
    }
}

/// The name of the file or folder that a path leads to; `-` for a stream.
pub(super) fn last_component(path: &Path) -> String {
    match resolve(path).file_name() {
        Some(name) if !is_stream(path) => name.to_string_lossy().into_owned(),
        _ => "-".into(),
    }
}
