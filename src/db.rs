//! Profile databases: a folder with a manifest and immutable, memory-mapped segments.
//!
//! `docs/databases.md` describes the files. Opening reads only the manifest and each segment's
//! table of lengths; every other page is compared with its checksum when it is first read.

mod entry;
mod error;
mod lengths;
mod manifest;
mod packed_msa;
mod part;
mod segment;
#[cfg(test)]
mod tests;
mod writer;

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};

pub(crate) use entry::Entry;
pub use error::Error;
pub(crate) use manifest::{Manifest, Recipe};
pub(crate) use segment::{Segment, States};
pub(crate) use writer::Writer;

use crate::formats::a3m;
use crate::msa::Msa;
use crate::profile::{ProfileView, Summary};

type Result<T> = std::result::Result<T, Error>;

/// An open profile database.
///
/// Its entries are numbered from 0. Methods that take such a number panic if it is not below
/// [`len`](Self::len); a damaged file is always an [`Error`].
#[derive(Debug)]
pub struct Database {
    path: PathBuf,
    manifest: Manifest,
    segments: Vec<Segment>,
}

impl Database {
    /// Opens the database in a folder, checking its version and the sizes of its files.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let mut manifest = Manifest::read(path)?;
        loop {
            let error = match Self::open_segments(path, &manifest) {
                Ok(segments) => return Ok(Self { path: path.into(), manifest, segments }),
                Err(error) => error,
            };
            // A rebuild may have replaced the segments since the manifest was read.
            match Manifest::read(path) {
                Ok(newer) if newer != manifest => manifest = newer,
                _ => return Err(error),
            }
        }
    }

    fn open_segments(path: &Path, manifest: &Manifest) -> Result<Vec<Segment>> {
        let mut first = 0;
        let segments = manifest.segments.iter().map(|listed| {
            let segment = Segment::open(path, listed, first)?;
            first = segment.entries().end;
            Ok(segment)
        });
        segments.collect()
    }

    /// The number of entries.
    pub fn len(&self) -> usize {
        self.segments.last().map_or(0, |segment| segment.entries().end)
    }

    /// Whether it has no entries.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The name of an entry.
    pub fn name(&self, entry: usize) -> Result<&str> {
        self.segment(entry).field(entry, manifest::NAME)
    }

    /// The names of all entries, in the order of their numbers.
    pub fn names(&self) -> impl ExactSizeIterator<Item = Result<&str>> {
        (0..self.len()).map(|entry| self.name(entry))
    }

    /// The description of an entry; it may be empty.
    pub fn description(&self, entry: usize) -> Result<&str> {
        self.segment(entry).field(entry, manifest::DESCRIPTION)
    }

    /// The number of the entry with this name.
    pub fn find(&self, name: &str) -> Result<Option<usize>> {
        self.segments.iter().find_map(|segment| segment.find(name).transpose()).transpose()
    }

    /// The number of match columns of an entry.
    pub fn length(&self, entry: usize) -> usize {
        self.segment(entry).length(entry)
    }

    /// The alignment that an entry was built from, unfiltered, as A3M text.
    pub fn a3m(&self, entry: usize) -> Result<String> {
        let mut text = Vec::new();
        a3m::write(&self.msa(entry)?, &mut text);
        Ok(String::from_utf8_lossy(&text).into_owned())
    }

    /// Reads every file, and checks all checksums and that the parts agree with each other.
    pub fn verify(&self) -> Result<()> {
        let mut segments = self.segments.iter().zip(&self.manifest.segments);
        segments.try_for_each(|(segment, listed)| segment.verify(listed))
    }

    /// Whether a path is meant as a database, whole or not.
    pub(crate) fn is_at(path: &Path) -> bool {
        Manifest::is_in(path)
    }

    /// The path that it was opened by.
    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn manifest(&self) -> &Manifest {
        &self.manifest
    }

    /// The content hash of each model that the profiles were made with.
    pub(crate) fn model_ids(&self) -> &BTreeMap<String, String> {
        &self.manifest.recipe.models
    }

    /// The match columns of all entries together.
    pub(crate) fn columns(&self) -> u64 {
        self.segments.iter().map(Segment::columns).sum()
    }

    /// The match columns of some entries of one segment together.
    pub(crate) fn columns_of(&self, entries: Range<usize>) -> u64 {
        if entries.is_empty() { 0 } else { self.segment(entries.start).columns_of(entries) }
    }

    /// The segments, in the order of their entries. Within one, entries never get shorter.
    pub(crate) fn segments(&self) -> &[Segment] {
        &self.segments
    }

    pub(crate) fn profile(&self, entry: usize) -> Result<ProfileView<'_>> {
        self.segment(entry).profile(entry)
    }

    /// The depth and calibration of an entry, without reading its columns.
    pub(crate) fn summary(&self, entry: usize) -> Result<Summary> {
        Ok(self.segment(entry).record(entry)?.summary)
    }

    /// The number of rows of an entry's alignment.
    pub(crate) fn rows(&self, entry: usize) -> Result<usize> {
        Ok(self.segment(entry).record(entry)?.rows as usize)
    }

    /// Whether every segment stores interleaved blocks.
    pub(crate) fn has_blocks(&self) -> bool {
        self.segments.iter().all(Segment::has_blocks)
    }

    /// The alignment that an entry was built from, unfiltered.
    pub(crate) fn msa(&self, entry: usize) -> Result<Msa> {
        self.segment(entry).msa(entry)
    }

    /// The cs219 strings of at least one entry, all of one segment.
    pub(crate) fn states(&self, entries: Range<usize>) -> Result<States<'_>> {
        self.segment(entries.start).states(entries)
    }

    /// The interleaved block that starts at `first`, which must lie a multiple of
    /// [`WIDTH`](crate::align::block::WIDTH) into its segment; `None` if that stores no blocks.
    /// The bytes are aligned to 64.
    pub(crate) fn block(&self, first: usize) -> Result<Option<&[u8]>> {
        self.segment(first).block(first)
    }

    fn segment(&self, entry: usize) -> &Segment {
        assert!(entry < self.len(), "no entry {entry} among {}", self.len());
        &self.segments[self.segments.partition_point(|segment| segment.entries().end <= entry)]
    }
}
