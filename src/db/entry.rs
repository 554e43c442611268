//! An entry on its way into a database, and the record that it becomes.

use std::collections::BTreeMap;
use std::io;

use bytemuck::{Pod, Zeroable};

use super::{hmms, packed_msa};
use crate::base::checkpoint::{fields, push_field};
use crate::bio::msa::Msa;
use crate::bio::profile::{Column, Profile, Summary};

/// A kind of source: an alignment in the form of [`packed_msa`].
pub const PACKED_MSA: u32 = 1;
/// A kind of source: the text of an HMMER3 or HHM model, as one zstd frame.
pub const MODEL_TEXT: u32 = 2;

/// A row of the `entries` file: one cache line.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Record {
    pub summary: Summary,
    pub rows: u32,
    pub rows_kept: u32,
    /// The kind of its source in the low byte; above it, where its fields end in the `meta` file.
    source_and_meta_end: u64,
}

const _: () = assert!(size_of::<Record>() == 64 && size_of::<Column>() == 46, "a new format");

impl Record {
    pub fn source_kind(&self) -> u32 {
        u32::from(self.source_and_meta_end as u8)
    }

    pub fn meta_end(&self) -> usize {
        (self.source_and_meta_end >> 8) as usize
    }

    pub fn with_meta_end(mut self, end: u64) -> Self {
        self.source_and_meta_end = end << 8 | u64::from(self.source_kind());
        self
    }
}

/// All that is stored of one family, borrowed from a database or from what [`Entry::pack`] wrote.
#[derive(Clone, Debug)]
pub struct Entry<'a> {
    pub name: &'a str,
    pub description: &'a str,
    /// Further texts, by name.
    pub fields: BTreeMap<&'a str, &'a str>,
    pub(super) record: Record,
    pub(super) columns: &'a [u8],
    pub(super) states: &'a [u8],
    pub(super) source: &'a [u8],
    /// Its HMMER model as [`hmms::pack`] writes it, or nothing.
    pub(super) hmm: &'a [u8],
}

impl<'a> Entry<'a> {
    /// A family as bytes, to wait in a checkpoint until all lengths are known.
    pub fn pack(
        msa: &Msa,
        rows_kept: usize,
        profile: &Profile,
        states: &[u8],
    ) -> io::Result<Vec<u8>> {
        assert_eq!(states.len(), profile.columns.len());
        let (kind, source) = match msa.model() {
            Some(model) => (MODEL_TEXT, zstd::bulk::compress(&model.text, 3)?),
            None => (PACKED_MSA, packed_msa::pack(msa)?),
        };
        let record = Record {
            summary: profile.summary,
            rows: u32::try_from(msa.depth()).map_err(io::Error::other)?,
            rows_kept: rows_kept as u32,
            source_and_meta_end: kind.into(),
        };
        let hmm = hmms::pack(msa);
        let pieces: [&[u8]; 7] = [
            msa.name.as_bytes(),
            msa.description.as_bytes(),
            bytemuck::bytes_of(&record),
            bytemuck::cast_slice(&profile.columns),
            states,
            &source,
            &hmm,
        ];
        let mut bytes = Vec::with_capacity(pieces.iter().map(|piece| 8 + piece.len()).sum());
        let texts = msa.fields.iter().flat_map(|(name, text)| [name.as_bytes(), text.as_bytes()]);
        pieces.into_iter().chain(texts).for_each(|piece| push_field(&mut bytes, piece));
        Ok(bytes)
    }

    /// Reads what [`Self::pack`] wrote.
    pub fn unpack(bytes: &'a [u8]) -> io::Result<Self> {
        Self::parse(bytes).ok_or_else(|| io::Error::other("a saved entry is malformed"))
    }

    fn parse(bytes: &'a [u8]) -> Option<Self> {
        let mut pieces = fields(bytes);
        let text = |piece| str::from_utf8(piece).ok();
        let mut entry = Self {
            name: text(pieces.next()?)?,
            description: text(pieces.next()?)?,
            fields: BTreeMap::new(),
            record: bytemuck::try_pod_read_unaligned(pieces.next()?).ok()?,
            columns: pieces.next()?,
            states: pieces.next()?,
            source: pieces.next()?,
            hmm: pieces.next()?,
        };
        while let Some(name) = pieces.next() {
            entry.fields.insert(text(name)?, text(pieces.next()?)?);
        }
        Some(entry)
    }

    /// The number of match columns.
    pub fn length(&self) -> usize {
        self.states.len()
    }
}
