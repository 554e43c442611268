//! An entry on its way into a database, and the record that it becomes.

use std::collections::BTreeMap;
use std::io;

use bytemuck::{Pod, Zeroable};

use super::{LanguageBytes, hmms, packed_msa};
use crate::base::checkpoint::{fields, push_field};
use crate::bio::msa::{Counts, FilterParams, Msa, StructureRows};
use crate::bio::profile::{Column, Profile, Summary};

/// A kind of source: an alignment in the form of [`packed_msa`].
pub const PACKED_MSA: u32 = 1;
/// A kind of source: the text of an HMMER3 or HHM model, as one zstd frame.
pub const MODEL_TEXT: u32 = 2;
/// A kind of source: none, since the entry is one row, which its name, description and letters give.
pub const SEQUENCE: u32 = 3;

/// The header of the row of a [`SEQUENCE`].
pub fn sequence_header(name: &str, description: &str) -> String {
    if description.is_empty() { name.into() } else { [name, description].join(" ") }
}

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
    /// The record of an entry with so many rows in all and after the filter, and this kind of source.
    fn new(summary: Summary, [rows, rows_kept]: [usize; 2], kind: u32) -> io::Result<Self> {
        let rows = u32::try_from(rows).map_err(io::Error::other)?;
        Ok(Self { summary, rows, rows_kept: rows_kept as u32, source_and_meta_end: kind.into() })
    }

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
    /// Its profile, or nothing.
    pub(super) columns: &'a [u8],
    /// The state of each column of the profile, or else the letters of its first row.
    pub(super) states: &'a [u8],
    pub(super) source: &'a [u8],
    /// Its HMMER model as [`hmms::pack`] writes it, or nothing.
    pub(super) hmm: &'a [u8],
    pub(super) language: LanguageBytes<'a>,
}

impl<'a> Entry<'a> {
    /// A family as bytes, to wait in a checkpoint until all lengths are known.
    pub fn pack(
        msa: &Msa,
        rows_kept: usize,
        profile: &Profile,
        states: &[u8],
        language: LanguageBytes<'_>,
    ) -> io::Result<Vec<u8>> {
        assert_eq!(states.len(), profile.columns.len());
        let (kind, source) = match msa.model() {
            Some(model) => (MODEL_TEXT, zstd::bulk::compress(&model.text, 3)?),
            None => (PACKED_MSA, packed_msa::pack(msa)?),
        };
        let record = Record::new(profile.summary, [msa.depth(), rows_kept], kind)?;
        let hmm = hmms::pack(msa);
        Ok(Self::join(
            msa,
            &record,
            [bytemuck::cast_slice(&profile.columns), states, &source, &hmm, &language.pack()],
        ))
    }

    /// Whether a family says little more than the letters of its first row: it has at most two members,
    /// and no structure or model.
    pub fn is_shallow(msa: &Msa) -> bool {
        msa.depth() - usize::from(msa.consensus_master) <= 2
            && msa.model().is_none()
            && msa.structure == StructureRows::default()
            && !msa.row(0).symbols.contains(&b'-')
    }

    /// Like [`Self::pack`], for a shallow family that is to store no profile.
    pub fn pack_without_profile(msa: &Msa, filter: &FilterParams) -> io::Result<Vec<u8>> {
        let (first, mut summary) = (msa.row(0), Summary { neff: 1.0, ..Summary::default() });
        let is_sequence = msa.depth() == 1
            && !msa.consensus_master
            && first.symbols.len() == msa.columns()
            && first.header == sequence_header(&msa.name, &msa.description)
            && !first.header.contains('\0');
        if is_sequence {
            let record = Record::new(summary, [1, 1], SEQUENCE)?;
            return Ok(Self::join(msa, &record, [&[], first.symbols, &[], &[], &[]]));
        }
        let counts = (msa.depth() > 1).then(|| Counts::from_msa(msa, filter));
        summary.neff = counts.as_ref().map_or(1.0, Counts::neff);
        let rows = [msa.depth(), counts.map_or(1, |counts| counts.rows_kept)];
        let (letters, source) = (Vec::from_iter(first.matches()), packed_msa::pack(msa)?);
        Ok(Self::join(
            msa,
            &Record::new(summary, rows, PACKED_MSA)?,
            [&[], &letters, &source, &[], &[]],
        ))
    }

    /// The fields of a family, with its columns, states, source, model and language model's features.
    fn join(msa: &Msa, record: &Record, parts: [&[u8]; 5]) -> Vec<u8> {
        let head = [msa.name.as_bytes(), msa.description.as_bytes(), bytemuck::bytes_of(record)];
        let pieces = head.into_iter().chain(parts);
        let mut bytes = Vec::with_capacity(pieces.clone().map(|piece| 8 + piece.len()).sum());
        let texts = msa.fields.iter().flat_map(|(name, text)| [name.as_bytes(), text.as_bytes()]);
        pieces.chain(texts).for_each(|piece| push_field(&mut bytes, piece));
        bytes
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
            language: LanguageBytes::default(),
        };
        entry.language = LanguageBytes::unpack(pieces.next()?, entry.length())?;
        while let Some(name) = pieces.next() {
            entry.fields.insert(text(name)?, text(pieces.next()?)?);
        }
        Some(entry)
    }

    pub fn has_profile(&self) -> bool {
        !self.columns.is_empty()
    }

    /// The number of match columns.
    pub fn length(&self) -> usize {
        self.states.len()
    }
}
