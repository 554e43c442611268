//! Reading one segment. Entry numbers are those of the whole database.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use rayon::prelude::*;

use super::entry::{PACKED_MSA, Record};
use super::lengths::{LengthCount, Lengths};
use super::manifest::{DESCRIPTION, ListedSegment, NAME};
use super::part::{File, Kind, Part};
use super::{Error, Result, packed_msa};
use crate::align::block;
use crate::msa::Msa;
use crate::profile::{Column, ProfileView};

/// Bytes of a line of the ffindex. All are equally long, so that none needs to be searched for.
pub const INDEX_LINE: usize = 10 + 1 + 15 + 1 + 11 + 1;

/// The ffindex line of an entry: its number, and the place of its source with the closing NUL.
pub fn index_line(entry: usize, offset: u64, bytes: usize) -> String {
    format!("{entry:010}\t{offset:015}\t{bytes:011}\n")
}

/// The cs219 strings of consecutive entries.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct States<'a> {
    /// The strings, back to back.
    pub bytes: &'a [u8],
    /// Where each starts, from 0, and where the last ends.
    pub offsets: Vec<usize>,
}

/// Entries that were written together, shortest first.
#[derive(Debug)]
pub struct Segment {
    first: usize,
    lengths: Lengths,
    checksums: Arc<File>,
    length_counts: Part,
    records: Part,
    meta: Part,
    names: Part,
    states: Part,
    profiles: Part,
    blocks: Option<Part>,
    msa_data: Part,
    msa_index: Part,
}

impl Segment {
    pub(super) fn open(folder: &Path, listed: &ListedSegment, first: usize) -> Result<Self> {
        let checksums = Arc::new(File::open(folder, listed, Kind::Checksums)?);
        let open = |kind| Part::open(folder, listed, kind, &checksums);
        let length_counts = open(Kind::Lengths)?;
        let counts = length_counts.items(0..length_counts.len() / size_of::<LengthCount>())?;
        let lengths = Lengths::new(counts)
            .filter(|lengths| lengths.entries() as u64 == listed.entries)
            .ok_or_else(|| length_counts.damaged("it does not agree with the manifest"))?;
        let (entries, columns) = (lengths.entries(), lengths.columns_before(lengths.entries()));
        let array = |kind, count, size| {
            let part = open(kind)?;
            part.expect_items(count, size).map(|()| part)
        };
        Ok(Self {
            records: array(Kind::Entries, entries, size_of::<Record>())?,
            meta: open(Kind::Meta)?,
            names: array(Kind::Names, entries, size_of::<u32>())?,
            states: array(Kind::States, columns, 1)?,
            profiles: array(Kind::Profiles, columns, size_of::<Column>())?,
            blocks: listed
                .has_blocks()
                .then(|| array(Kind::Blocks, lengths.all_block_columns(), block::COLUMN_BYTES))
                .transpose()?,
            msa_data: open(Kind::MsaData)?,
            msa_index: array(Kind::MsaIndex, entries, INDEX_LINE)?,
            first,
            lengths,
            checksums,
            length_counts,
        })
    }

    /// The numbers of its entries.
    pub fn entries(&self) -> Range<usize> {
        self.first..self.first + self.lengths.entries()
    }

    /// The match columns of its entries together.
    pub fn columns(&self) -> u64 {
        self.states.len() as u64
    }

    /// Whether it stores interleaved blocks.
    pub fn has_blocks(&self) -> bool {
        self.blocks.is_some()
    }

    fn local(&self, entries: Range<usize>) -> Range<usize> {
        assert!(entries.end <= self.entries().end, "the entries are not of one segment");
        entries.start - self.first..entries.end - self.first
    }

    pub(super) fn length(&self, entry: usize) -> usize {
        self.lengths.length(entry - self.first)
    }

    pub(super) fn columns_of(&self, entries: Range<usize>) -> u64 {
        self.lengths.columns(self.local(entries)).len() as u64
    }

    pub(super) fn record(&self, entry: usize) -> Result<&Record> {
        self.records.item(entry - self.first)
    }

    /// One of the texts that the manifest lists as `fields`.
    pub(super) fn field(&self, entry: usize, field: usize) -> Result<&str> {
        let start = if entry == self.first { 0 } else { self.record(entry - 1)?.meta_end() };
        let fields = self.meta.bytes(start..self.record(entry)?.meta_end())?;
        let text = fields.split(|&byte| byte == 0).nth(field).unwrap_or_default();
        str::from_utf8(text).map_err(|_| self.meta.damaged(format!("byte {start} starts no text")))
    }

    /// The entry at a place in the order of names.
    fn by_name(&self, rank: usize) -> Result<usize> {
        let entry = *self.names.item::<u32>(rank)? as usize;
        if entry >= self.lengths.entries() {
            return Err(self.names.damaged(format!("item {rank} is no entry's number")));
        }
        Ok(self.first + entry)
    }

    pub(super) fn find(&self, name: &str) -> Result<Option<usize>> {
        let mut ranks = 0..self.lengths.entries();
        while !ranks.is_empty() {
            let middle = ranks.start.midpoint(ranks.end);
            let entry = self.by_name(middle)?;
            match self.field(entry, NAME)?.cmp(name) {
                std::cmp::Ordering::Less => ranks.start = middle + 1,
                std::cmp::Ordering::Equal => return Ok(Some(entry)),
                std::cmp::Ordering::Greater => ranks.end = middle,
            }
        }
        Ok(None)
    }

    pub(super) fn profile(&self, entry: usize) -> Result<ProfileView<'_>> {
        let columns = self.profiles.items(self.lengths.columns(self.local(entry..entry + 1)))?;
        Ok(ProfileView { columns, summary: self.record(entry)?.summary })
    }

    pub(super) fn states(&self, entries: Range<usize>) -> Result<States<'_>> {
        let entries = self.local(entries);
        let columns = self.lengths.columns(entries.clone());
        let offset = |entry| self.lengths.columns_before(entry) - columns.start;
        let offsets = (entries.start..=entries.end).map(offset).collect();
        Ok(States { bytes: self.states.bytes(columns)?, offsets })
    }

    pub(super) fn block(&self, first: usize) -> Result<Option<&[u8]>> {
        let local = first - self.first;
        assert!(local.is_multiple_of(block::WIDTH), "no block starts at entry {first}");
        let columns = self.lengths.block_columns(local / block::WIDTH);
        let bytes = columns.start * block::COLUMN_BYTES..columns.end * block::COLUMN_BYTES;
        self.blocks.as_ref().map(|blocks| blocks.bytes(bytes)).transpose()
    }

    pub(super) fn msa(&self, entry: usize) -> Result<Msa> {
        let (local, record) = (entry - self.first, self.record(entry)?);
        let empty = Msa::new(self.field(entry, NAME)?, self.field(entry, DESCRIPTION)?);
        if record.source_kind() != PACKED_MSA {
            let what = format!("the source of entry {}", empty.name);
            return Err(Error::Newer { path: self.msa_data.path().into(), what });
        }
        let line = self.msa_index.bytes(local * INDEX_LINE..(local + 1) * INDEX_LINE)?;
        let place = || -> Option<Range<usize>> {
            let mut numbers = str::from_utf8(line).ok()?.split_ascii_whitespace().skip(1);
            let offset: usize = numbers.next()?.parse().ok()?;
            Some(offset..offset.checked_add(numbers.next()?.parse().ok()?)?.checked_sub(1)?)
        };
        let place = place()
            .ok_or_else(|| self.msa_index.damaged(format!("line {} is malformed", local + 1)))?;
        let start = place.start;
        packed_msa::unpack(self.msa_data.bytes(place)?, record.rows as usize, empty)
            .ok_or_else(|| self.msa_data.damaged(format!("no alignment starts at byte {start}")))
    }

    pub(super) fn verify(&self, listed: &ListedSegment) -> Result<()> {
        // First, so that a wrong checksum is not blamed on the page that it covers.
        self.checksums.verify(listed)?;
        let Self { length_counts, records, meta, names, states, profiles, .. } = self;
        let parts = [length_counts, records, meta, names, states, profiles, &self.msa_index];
        let parts: Vec<&Part> =
            parts.into_iter().chain([&self.msa_data]).chain(&self.blocks).collect();
        let faults = parts.par_iter().find_map_first(|part| part.verify(listed).err());
        let blocks = self.entries().into_par_iter().step_by(block::WIDTH);
        faults
            .or_else(|| blocks.find_map_first(|first| self.verify_block(first).err()))
            .map_or(Ok(()), Err)
    }

    /// Checks that the parts agree on the entries of one block.
    fn verify_block(&self, first: usize) -> Result<()> {
        let mut targets = Vec::new();
        for entry in first..self.entries().end.min(first + block::WIDTH) {
            let (msa, columns) = (self.msa(entry)?, self.profile(entry)?.columns);
            let master = msa.rows().take(1).flat_map(|row| row.matches().collect::<Vec<_>>());
            if !master.eq(columns.iter().map(|column| column.residue)) {
                let what = format!("the profile of {} is not that of its alignment", msa.name);
                return Err(self.profiles.damaged(what));
            }
            if self.find(&msa.name)? != Some(entry) {
                return Err(self.names.damaged(format!("{} is not in its place", msa.name)));
            }
            targets.push(columns);
        }
        let (Some(part), Some(stored)) = (&self.blocks, self.block(first)?) else { return Ok(()) };
        if bytemuck::cast_slice::<u32, u8>(&interleaved(&targets)) != stored {
            return Err(part.damaged(format!("the block of entry {first} is not its profiles'")));
        }
        Ok(())
    }
}

/// The block of some targets, as words, which are aligned as [`block::interleave`] needs.
pub fn interleaved(targets: &[&[Column]]) -> Vec<u32> {
    let mut words = vec![0; block::size(targets) / 4];
    block::interleave(targets, bytemuck::cast_slice_mut(&mut words));
    words
}
