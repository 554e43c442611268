//! The parts of a large segment that searches look their words up in.
//!
//! The index is cut into *shards* of consecutive entries, so that it is made in bounded memory, and a
//! slice of the database reads only its own. `words` has the blocks of all shards, and `word-starts` a
//! [`Head`] and the start of each word's windows for each shard.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use bytemuck::{Pod, Zeroable, bytes_of, cast_slice};

use super::kind::Kind;
use super::manifest::ListedSegment;
use super::part::{File, Part};
use super::part_writer::PartWriter;
use super::{Entry, Result};
use crate::align::sequence::{Bucket, WORDS, WindowBlock, WordIndexBuilder};
use crate::bio::alphabet::{AMINO_ACIDS, encode};
use crate::bio::profile::Column;

/// A shard ends with the entry that gives it this many columns.
pub const SHARD_COLUMNS: u64 = 1 << 26;
/// The bytes of one shard in `word-starts`.
const SHARD_BYTES: usize = size_of::<Head>() + (WORDS + 1) * size_of::<u32>();

const _: () = assert!(size_of::<WindowBlock>() == 896, "a new format");

/// Where a shard lies.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
struct Head {
    first_place: u32,
    end_place: u32,
    first_block: u32,
}

/// Writes the parts.
pub struct WordsWriter {
    starts: PartWriter,
    blocks: PartWriter,
    /// The shard that is not yet full, and its columns.
    head: Head,
    builder: WordIndexBuilder,
    columns: u64,
}

impl WordsWriter {
    pub fn create(folder: &Path) -> Result<Self> {
        let starts = PartWriter::create(folder, Kind::WordStarts)?;
        let (head, builder, columns) = Default::default();
        Ok(Self {
            starts,
            blocks: PartWriter::create(folder, Kind::Words)?,
            head,
            builder,
            columns,
        })
    }

    /// Adds the next entry: its letters, or else the amino acid with the highest odds in each column.
    pub fn push(&mut self, entry: &Entry<'_>) -> Result<()> {
        if entry.has_profile() {
            let columns: Vec<Column> = bytemuck::pod_collect_to_vec(entry.columns);
            let best =
                |column: &Column| (0..AMINO_ACIDS).max_by_key(|&a| column.odds[a]).unwrap_or(0);
            self.builder.add(columns.iter().map(|column| best(column) as u8));
        } else {
            self.builder.add(entry.states.iter().map(|&letter| encode(letter)));
        }
        self.head.end_place += 1;
        self.columns += entry.length() as u64;
        if self.columns >= SHARD_COLUMNS { self.write_shard() } else { Ok(()) }
    }

    fn write_shard(&mut self) -> Result<()> {
        let builder = std::mem::take(&mut self.builder);
        let starts = builder.finish(|block| self.blocks.write(bytes_of(block)))?;
        self.starts.write(bytes_of(&self.head))?;
        self.starts.write(cast_slice(&starts))?;
        self.head.first_place = self.head.end_place;
        self.head.first_block = (self.blocks.bytes / size_of::<WindowBlock>() as u64) as u32;
        self.columns = 0;
        Ok(())
    }

    /// The writers of its parts, with everything in them.
    pub fn into_parts(mut self) -> Result<[PartWriter; 2]> {
        if self.columns > 0 {
            self.write_shard()?;
        }
        Ok([self.starts, self.blocks])
    }
}

/// The mapped parts.
#[derive(Debug)]
pub struct Words {
    starts: Part,
    blocks: Part,
}

/// The index of some consecutive entries of a segment.
pub struct Shard<'a> {
    pub places: Range<usize>,
    words: &'a Words,
    number: usize,
    first_block: usize,
}

impl Words {
    pub fn open(
        folder: &Path,
        listed: &ListedSegment,
        checksums: &Arc<File>,
    ) -> Result<Option<Self>> {
        if !listed.parts.contains_key(Kind::Words.extension()) {
            return Ok(None);
        }
        let open = |kind| Part::open(folder, listed, kind, checksums);
        let starts = open(Kind::WordStarts)?;
        starts.expect_items(starts.len() / SHARD_BYTES, SHARD_BYTES)?;
        Ok(Some(Self { starts, blocks: open(Kind::Words)? }))
    }

    pub fn parts(&self) -> [&Part; 2] {
        [&self.starts, &self.blocks]
    }

    /// All shards, of a segment that has so many entries.
    pub fn shards(&self, entries: usize) -> Result<Vec<Shard<'_>>> {
        let (mut shards, mut next) = (Vec::new(), 0);
        for number in 0..self.starts.len() / SHARD_BYTES {
            let start = number * SHARD_BYTES;
            let head: &Head =
                bytemuck::from_bytes(self.starts.bytes(start..start + size_of::<Head>())?);
            let places = head.first_place as usize..head.end_place as usize;
            if places.start != next || places.is_empty() {
                break;
            }
            next = places.end;
            shards.push(Shard {
                places,
                words: self,
                number,
                first_block: head.first_block as usize,
            });
        }
        match next == entries {
            true => Ok(shards),
            false => Err(self.starts.damaged("it does not agree with the other files")),
        }
    }
}

impl<'a> Shard<'a> {
    /// The windows of one word.
    pub fn bucket(&self, word: usize) -> Result<Bucket<'a>> {
        let first = (self.number * SHARD_BYTES + size_of::<Head>()) / size_of::<u32>() + word;
        let ends = self.words.starts.items::<u32>(first..first + 2)?;
        let (start, end) = (ends[0] as usize, ends[1] as usize);
        let (skipped, all) = (start / WindowBlock::WINDOWS, end.div_ceil(WindowBlock::WINDOWS));
        let blocks = self.words.blocks.items(self.first_block + skipped..self.first_block + all)?;
        let before = skipped * WindowBlock::WINDOWS;
        Ok(Bucket { blocks, windows: start - before..end.saturating_sub(before) })
    }

    /// The error of a window that lies in none of its entries.
    pub fn misplaced(&self) -> super::Error {
        self.words.blocks.damaged("a word lies outside its entries")
    }
}
