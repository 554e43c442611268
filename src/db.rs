//! Profile databases: a folder with a manifest and immutable, memory-mapped segments.
//!
//! `docs/architecture.md` describes the files. Opening reads only the manifest, and each segment's
//! lengths and removed entries; every other page is compared with its checksum when first read.

mod entry;
mod error;
#[cfg(fuzzing)]
pub(crate) mod fuzzing;
pub(crate) mod hhsuite;
mod hmms;
mod kind;
mod language;
mod lengths;
mod manifest;
mod models;
mod order;
mod origin;
mod packed_msa;
mod part;
mod part_writer;
pub(crate) mod rule;
mod segment;
mod sequences;
#[cfg(test)]
mod tests;
mod update;
mod words;
mod writer;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::path::{Path, PathBuf};

pub(crate) use entry::Entry;
pub use error::Error;
use error::Result;
pub(crate) use language::LanguageBytes;
pub(crate) use manifest::{LanguageRecipe, Manifest, Recipe};
use order::Order;
pub use origin::{Origin, PublishedFile};
use rayon::prelude::*;
use segment::Segment;
pub(crate) use sequences::{Indexed, ShownProfile, WordIndex};
pub(crate) use update::{Lock, unlisted_parts};
pub(crate) use words::SHARD_COLUMNS;
pub(crate) use writer::{Layout, Writer};

use crate::align::profile::block::WIDTH;
use crate::align::sequence::{Hmm, LocalHmm, SeedIndex};
use crate::bio::models::Models;
use crate::bio::msa::Msa;
use crate::bio::profile::{Column, LanguageView, ProfileView, Summary};
use crate::formats::{a3m, field};

/// An open profile database.
///
/// Its entries are numbered from 0, shortest first. Methods that take such a number panic if it is not below
/// [`len`](Self::len); a damaged file is always an [`Error`].
#[derive(Debug)]
pub struct Database {
    path: PathBuf,
    manifest: Manifest,
    segments: Vec<Segment>,
    order: Order,
    models: Option<Models>,
    /// The families of what it stands for that it lacks.
    lost: u64,
}

/// The seed index of one segment.
pub(crate) struct SegmentSeeds<'a> {
    pub index: SeedIndex<'a>,
    order: &'a Order,
    segment: usize,
}

impl SegmentSeeds<'_> {
    /// The entry that has one of the index's numbers, unless it has been removed.
    pub fn entry(&self, number: u32) -> Option<usize> {
        self.order.entry(self.segment, number as usize)
    }
}

impl Database {
    /// Opens the database in a folder, checking its version and the sizes of its files.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let (mut manifest, mut is_retry) = (Manifest::read(path)?, false);
        loop {
            let segments = manifest.segments.iter().map(|listed| Segment::open(path, listed));
            let segments = segments.collect::<Result<Vec<_>>>();
            let error =
                match segments.and_then(|all| Ok((all, models::load(path, &manifest.recipe)?))) {
                    Ok((segments, models)) => {
                        let order = Order::new(&segments);
                        return Ok(Self {
                            path: path.into(),
                            manifest,
                            segments,
                            order,
                            models,
                            lost: 0,
                        });
                    }
                    Err(error) => error,
                };
            // An update may have taken files away since the manifest was read, and a second one
            // may even have brought them back.
            match Manifest::read(path) {
                Ok(newer) if newer != manifest => (manifest, is_retry) = (newer, false),
                Ok(_) if !is_retry => is_retry = true,
                _ => return Err(error),
            }
        }
    }

    /// The number of entries.
    pub fn len(&self) -> usize {
        self.order.entries()
    }

    /// Whether it has no entries.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The name of an entry.
    pub fn name(&self, entry: usize) -> Result<&str> {
        self.at(entry, |segment, place| segment.text(place, manifest::NAME))
    }

    /// The names of all entries, in the order of their numbers.
    pub fn names(&self) -> impl ExactSizeIterator<Item = Result<&str>> {
        (0..self.len()).map(|entry| self.name(entry))
    }

    /// The description of an entry; it may be empty.
    pub fn description(&self, entry: usize) -> Result<&str> {
        self.at(entry, |segment, place| segment.text(place, manifest::DESCRIPTION))
    }

    /// The further texts of an entry, such as `accession` or `clan`, by name. None is empty.
    pub fn fields(&self, entry: usize) -> Result<BTreeMap<&str, &str>> {
        let mut fields = self.stored_fields(entry)?;
        fields.retain(|name, _| !field::HIDDEN.contains(name));
        Ok(fields)
    }

    /// The same, with the fields that only hhforge reads.
    pub(crate) fn stored_fields(&self, entry: usize) -> Result<BTreeMap<&str, &str>> {
        self.at(entry, Segment::fields)
    }

    /// The number of the entry with this name.
    pub fn find(&self, name: &str) -> Result<Option<usize>> {
        for (index, segment) in self.segments.iter().enumerate() {
            if let Some(entry) = segment.find(name)?.and_then(|at| self.order.entry(index, at)) {
                return Ok(Some(entry));
            }
        }
        Ok(None)
    }

    /// The number of match columns of an entry.
    pub fn length(&self, entry: usize) -> usize {
        self.at(entry, Segment::length)
    }

    /// The alignment that an entry was built from, unfiltered, as A3M text with its fields.
    /// Of a profile HMM, these are only the rows that it shows, or its consensus.
    pub fn a3m(&self, entry: usize) -> Result<String> {
        let mut text = Vec::new();
        a3m::write(&self.msa(entry)?, &mut text);
        Ok(String::from_utf8_lossy(&text).into_owned())
    }

    /// Reads every file, and checks all checksums and that the parts agree with each other.
    pub fn verify(&self) -> Result<()> {
        let mut segments = self.segments.iter().zip(&self.manifest.segments);
        segments.try_for_each(|(segment, listed)| segment.verify(listed))?;
        models::read(&self.path, &self.manifest.recipe)?;
        let damaged = |what: String| Error::damaged(&self.path.join(manifest::FILE), what);
        if (self.len() as u64, self.columns()) != (self.manifest.entries, self.manifest.columns) {
            return Err(damaged("its counts are not those of its segments".into()));
        }
        let unique = |entry| match self.name(entry)? {
            name if self.find(name)? == Some(entry) => Ok(()),
            name => Err(damaged(format!("two of its segments have an entry {name}"))),
        };
        let entries = 0..if self.segments.len() > 1 { self.len() } else { 0 };
        entries.into_par_iter().find_map_first(|entry| unique(entry).err()).map_or(Ok(()), Err)
    }

    /// Fails if the database has been changed since it was opened. A rebuild in place asks once it
    /// holds the lock, so that it loses no update.
    pub(crate) fn check_current(&self) -> Result<()> {
        if Manifest::read(&self.path)? == self.manifest {
            return Ok(());
        }
        let error =
            std::io::Error::other("another run has just changed it; run the same command again");
        Err(Error::Io { path: self.path.clone(), action: "read", error })
    }

    /// Whether a path is meant as a database, whole or not.
    pub(crate) fn is_at(path: &Path) -> bool {
        Manifest::is_in(path)
    }

    /// The path that it was opened by.
    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// The same database, known by the path of the one that it was imported from, of whose
    /// families it `lost` some.
    pub(crate) fn standing_for(self, path: &Path, lost: u64) -> Self {
        Self { path: path.into(), lost, ..self }
    }

    pub(crate) fn lost(&self) -> u64 {
        self.lost
    }

    pub(crate) fn manifest(&self) -> &Manifest {
        &self.manifest
    }

    /// Identifies all its content, for a fingerprint.
    pub(crate) fn content_hash(&self) -> blake3::Hash {
        blake3::hash(self.manifest.checksum.as_bytes())
    }

    /// Whether its entries have the language model's features.
    pub(crate) fn has_language(&self) -> bool {
        self.manifest.recipe.language.is_some() && self.segments.iter().all(Segment::has_language)
    }

    /// Whether it had those features until a release that does not know them changed it.
    pub(crate) fn has_lost_language(&self) -> bool {
        !self.has_language() && self.segments.iter().any(Segment::has_language)
    }

    /// The features of an entry, in a database that [has them](Self::has_language).
    pub(crate) fn language(&self, entry: usize) -> Result<LanguageView<'_>> {
        self.at(entry, Segment::language)
    }

    /// The states of those features for each of some entries.
    pub(crate) fn language_strings(&self, entries: Range<usize>) -> Result<Vec<&[u8]>> {
        self.strings(entries, Segment::language_states)
    }

    /// The content hash of each model that the profiles were made with.
    pub(crate) fn model_ids(&self) -> &BTreeMap<String, String> {
        &self.manifest.recipe.models
    }

    /// The models that the profiles were made with, unless it lacks them and they are not built in.
    pub(crate) fn models(&self) -> Option<&Models> {
        self.models.as_ref()
    }

    /// The names of the fields that some entry has.
    pub(crate) fn field_names(&self) -> BTreeSet<&str> {
        let listed = self.manifest.segments.iter();
        let names = listed.flat_map(|segment| segment.further_fields()).map(String::as_str);
        names.filter(|name| !field::HIDDEN.contains(name)).collect()
    }

    /// The match columns of all entries together.
    pub(crate) fn columns(&self) -> u64 {
        self.columns_of(self.entries())
    }

    /// The match columns of some entries together.
    pub(crate) fn columns_of(&self, entries: Range<usize>) -> u64 {
        let before = |entry| self.order.columns_before(entry, &self.segments);
        before(entries.end) - before(entries.start)
    }

    /// The numbers of all entries.
    pub(crate) fn entries(&self) -> Range<usize> {
        0..self.len()
    }

    /// The profile of an entry that [has one](Self::has_profile).
    pub(crate) fn profile(&self, entry: usize) -> Result<ProfileView<'_>> {
        self.at(entry, Segment::profile)
    }

    /// A letter for each match column of an entry, without reading its alignment.
    pub(crate) fn sequence(&self, entry: usize) -> Result<Vec<u8>> {
        let letter = |column: &Column| if column.residue == b'-' { b'X' } else { column.residue };
        Ok(self.shown_profile(entry)?.view().columns.iter().map(letter).collect())
    }

    /// The depth and calibration of an entry, without reading its columns.
    pub(crate) fn summary(&self, entry: usize) -> Result<Summary> {
        Ok(self.at(entry, Segment::record)?.summary)
    }

    /// The number of rows of an entry's alignment.
    pub(crate) fn rows(&self, entry: usize) -> Result<usize> {
        Ok(self.at(entry, Segment::record)?.rows as usize)
    }

    /// The optional parts that every segment has.
    pub(crate) fn layout(&self) -> Layout {
        let words = self.segments.iter().all(|segment| segment.words.is_some());
        Layout { blocks: self.segments.iter().all(Segment::has_blocks), words }
    }

    /// The alignment that an entry was built from, unfiltered.
    pub(crate) fn msa(&self, entry: usize) -> Result<Msa> {
        self.at(entry, Segment::msa)
    }

    /// The HMMER model of an entry that came as one, read from its source.
    pub(crate) fn source_hmm(&self, entry: usize) -> Result<Option<Hmm>> {
        self.at(entry, Segment::source_hmm)
    }

    /// The same, if it lies ready to be mapped. Earlier releases did not store that form.
    pub(crate) fn mapped_hmm(&self, entry: usize) -> Result<Option<LocalHmm<'_>>> {
        self.at(entry, Segment::mapped_hmm)
    }

    /// Whether there is a [`Self::mapped_hmm`], without reading it.
    pub(crate) fn has_mapped_hmm(&self, entry: usize) -> Result<bool> {
        self.at(entry, |segment, place| {
            segment.hmms.as_ref().map_or(Ok(false), |all| all.has(place))
        })
    }

    /// The seed index of each segment that has one.
    pub(crate) fn seed_indexes(&self) -> Result<Vec<SegmentSeeds<'_>>> {
        let mut indexes = Vec::new();
        for (number, segment) in self.segments.iter().enumerate() {
            let index = segment.hmms.as_ref().map_or(Ok(None), |all| all.seeds())?;
            indexes.extend(index.map(|index| SegmentSeeds {
                index,
                order: &self.order,
                segment: number,
            }));
        }
        Ok(indexes)
    }

    /// All that is stored of an entry, for a [`Writer`].
    pub(crate) fn entry(&self, entry: usize) -> Result<Entry<'_>> {
        let language = self.has_language().then(|| self.at(entry, Segment::language_bytes));
        let language = language.transpose()?.unwrap_or_default();
        Ok(Entry { language, ..self.at(entry, Segment::entry)? })
    }

    /// The cs219 string of each of some entries, or its letters if it stores no profile.
    pub(crate) fn state_strings(&self, entries: Range<usize>) -> Result<Vec<&[u8]>> {
        self.strings(entries, Segment::states)
    }

    /// Each entry's share of a part with one byte a column, which `read` gives for some places.
    fn strings(
        &self,
        entries: Range<usize>,
        read: fn(&Segment, Range<usize>) -> Result<&[u8]>,
    ) -> Result<Vec<&[u8]>> {
        let mut strings = Vec::with_capacity(entries.len());
        for (index, mut places) in self.order.stretches(entries) {
            let segment = &self.segments[index];
            while !places.is_empty() {
                let (length, end) = segment.class_of(places.start);
                let alike = places.start..end.min(places.end);
                places.start = alike.end;
                strings.extend(read(segment, alike)?.chunks_exact(length));
            }
        }
        Ok(strings)
    }

    /// The interleaved block of the [`WIDTH`] entries from `first` on, or of all that are left;
    /// `None` if no such block is stored. The bytes are aligned to 64.
    pub(crate) fn block(&self, first: usize) -> Result<Option<&[u8]>> {
        let entries = first..self.len().min(first + WIDTH);
        match self.order.stretches(entries.clone()).next() {
            Some((index, places)) if places.len() == entries.len() => {
                self.segments[index].block(places)
            }
            _ => Ok(None),
        }
    }

    /// Asks an entry's segment about its place.
    fn at<'a, T>(&'a self, entry: usize, ask: impl FnOnce(&'a Segment, usize) -> T) -> T {
        let (segment, place) = self.order.place(entry);
        ask(&self.segments[segment], place)
    }
}
