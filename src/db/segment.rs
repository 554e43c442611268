//! Reading one segment. Its entries are known by their places in it, from 0.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::io::{BufReader, ErrorKind};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use rayon::prelude::*;
use zstd::zstd_safe::DCtx;

use super::entry::{MODEL_TEXT, PACKED_MSA, Record, SEQUENCE, sequence_header};
use super::hmms::Hmms;
use super::kind::Kind;
use super::language::{LanguageBytes, LanguageParts};
use super::lengths::{LengthCount, Lengths};
use super::manifest::{DESCRIPTION, FIELDS, ListedSegment, NAME, Removed};
use super::part::{File, Part};
use super::words::Words;
use super::{Entry, Error, Result, packed_msa};
use crate::align::profile::block;
use crate::align::sequence::{Hmm, LocalHmm};
use crate::base::io::{Allowance, append, check_room};
use crate::bio::msa::{Msa, Row};
use crate::bio::profile::{Column, LanguageView, ProfileView};
use crate::formats::{MAX_ALIGNMENT_BYTES, parse_model, stored_hmm};

/// `msa` and `cluster` may make larger alignments than can be read from a file.
const SOURCE: Allowance =
    Allowance { bytes: 4 * MAX_ALIGNMENT_BYTES, of: "a source", per_byte: 2, per_line: 16 };
/// The memory of a row, beside its text.
const ROW_BYTES: usize = 32;

/// After a source of up to this many bytes, a decoder holds little enough memory to be kept.
const SMALL_SOURCE: usize = 1 << 20;

thread_local! {
    /// Making a decoder takes longer than decoding a usual source does.
    static DECODER: Cell<Option<DCtx<'static>>> = const { Cell::new(None) };
}

/// Bytes of a line of the ffindex. All are equally long, so that none needs to be searched for.
pub const INDEX_LINE: usize = 10 + 1 + 15 + 1 + 11 + 1;

/// The ffindex line of an entry: its number, and the place of its source with the closing NUL.
pub fn index_line(entry: usize, offset: u64, bytes: usize) -> String {
    format!("{entry:010}\t{offset:015}\t{bytes:011}\n")
}

/// Entries that were written together, shortest first.
#[derive(Debug)]
pub struct Segment {
    lengths: Lengths,
    /// The names of the fields beyond [`FIELDS`].
    field_names: Vec<String>,
    removed: Vec<u32>,
    checksums: Arc<File>,
    length_counts: Part,
    records: Part,
    meta: Part,
    names: Part,
    states: Part,
    profiles: Part,
    /// The columns of all profiles up to each entry's end, unless every entry has one.
    profile_ends: Option<Part>,
    blocks: Option<Part>,
    language: Option<LanguageParts>,
    msa_data: Part,
    msa_index: Part,
    pub hmms: Option<Hmms>,
    pub words: Option<Words>,
}

impl Segment {
    pub fn open(folder: &Path, listed: &ListedSegment) -> Result<Self> {
        let checksums = Arc::new(File::open(folder, listed, Kind::Checksums)?);
        let open = |kind| Part::open(folder, listed, kind, &checksums);
        let length_counts = open(Kind::Lengths)?;
        let counts = length_counts.items(0..length_counts.len() / size_of::<LengthCount>())?;
        let lengths = Lengths::new(counts)
            .filter(|lengths| lengths.entries() as u64 == listed.entries)
            .ok_or_else(|| length_counts.damaged("it does not agree with the manifest"))?;
        let (entries, columns) = (lengths.entries(), lengths.columns_before(lengths.entries()));
        let removed_columns = listed.removed.as_ref().map_or(0, |removed| removed.columns);
        if listed.columns != columns as u64 || removed_columns > listed.columns {
            return Err(length_counts.damaged("it does not agree with the manifest"));
        }
        let array = |kind, count, size| {
            let part = open(kind)?;
            part.expect_items(count, size).map(|()| part)
        };
        Ok(Self {
            records: array(Kind::Entries, entries, size_of::<Record>())?,
            meta: open(Kind::Meta)?,
            names: array(Kind::Names, entries, size_of::<u32>())?,
            states: array(Kind::States, columns, 1)?,
            profiles: match listed.lacks_profiles() {
                true => open(Kind::Profiles)?,
                false => array(Kind::Profiles, columns, size_of::<Column>())?,
            },
            profile_ends: listed
                .lacks_profiles()
                .then(|| array(Kind::ProfileEnds, entries, size_of::<u64>()))
                .transpose()?,
            blocks: listed
                .has_blocks()
                .then(|| array(Kind::Blocks, lengths.all_block_columns(), block::COLUMN_BYTES))
                .transpose()?,
            language: LanguageParts::open(folder, listed, &checksums)?,
            msa_data: open(Kind::MsaData)?,
            msa_index: array(Kind::MsaIndex, entries, INDEX_LINE)?,
            hmms: Hmms::open(folder, listed, &checksums)?,
            words: Words::open(folder, listed, &checksums)?,
            field_names: listed.fields.iter().skip(FIELDS.len()).cloned().collect(),
            removed: match &listed.removed {
                Some(removed) => read_removed(folder, removed, entries)?,
                None => Vec::new(),
            },
            lengths,
            checksums,
            length_counts,
        })
    }

    /// The number of its entries, removed ones too.
    pub fn len(&self) -> usize {
        self.lengths.entries()
    }

    /// The places of the entries that no longer count, rising.
    pub fn removed(&self) -> &[u32] {
        &self.removed
    }

    /// Each length with the places of its entries, rising.
    pub fn classes(&self) -> impl Iterator<Item = (usize, Range<usize>)> {
        self.lengths.classes()
    }

    /// The length of an entry, and the place after the last one that is as long.
    pub fn class_of(&self, place: usize) -> (usize, usize) {
        self.lengths.class_of(place)
    }

    pub fn has_blocks(&self) -> bool {
        self.blocks.is_some()
    }

    pub fn length(&self, place: usize) -> usize {
        self.lengths.length(place)
    }

    /// The match columns of some entries together.
    pub fn columns(&self, places: Range<usize>) -> u64 {
        self.lengths.columns(places).len() as u64
    }

    pub fn record(&self, place: usize) -> Result<&Record> {
        self.records.item(place)
    }

    /// The texts that the manifest lists as `fields`. Empty ones may be missing at the end.
    fn texts(&self, place: usize) -> Result<impl Iterator<Item = &str>> {
        let start = if place == 0 { 0 } else { self.record(place - 1)?.meta_end() };
        let texts = str::from_utf8(self.meta.bytes(start..self.record(place)?.meta_end())?);
        let texts = texts.map_err(|_| self.meta.damaged(format!("byte {start} starts no text")))?;
        Ok(texts.split('\0'))
    }

    /// One of [`FIELDS`].
    pub fn text(&self, place: usize, field: usize) -> Result<&str> {
        Ok(self.texts(place)?.nth(field).unwrap_or_default())
    }

    /// The further fields that an entry has.
    pub fn fields(&self, place: usize) -> Result<BTreeMap<&str, &str>> {
        let texts = self.texts(place)?.skip(FIELDS.len());
        let fields = self.field_names.iter().map(String::as_str).zip(texts);
        Ok(fields.filter(|(_, text)| !text.is_empty()).collect())
    }

    /// The fields that only entries at these rising places have.
    pub fn unused_fields(&self, removed: &[u32]) -> Result<Vec<String>> {
        let mut unused = self.field_names.clone();
        for place in 0..self.len() {
            if unused.is_empty() {
                break;
            }
            if removed.binary_search(&(place as u32)).is_err() {
                let fields = self.fields(place)?;
                unused.retain(|name| !fields.contains_key(name.as_str()));
            }
        }
        Ok(unused)
    }

    /// The place of the entry with this rank in the order of names.
    fn by_name(&self, rank: usize) -> Result<usize> {
        let place = *self.names.item::<u32>(rank)? as usize;
        if place >= self.len() {
            return Err(self.names.damaged(format!("item {rank} is no entry's number")));
        }
        Ok(place)
    }

    /// The place of the entry with this name, which may have been removed.
    pub fn find(&self, name: &str) -> Result<Option<usize>> {
        let mut ranks = 0..self.len();
        while !ranks.is_empty() {
            let middle = ranks.start.midpoint(ranks.end);
            let place = self.by_name(middle)?;
            match self.text(place, NAME)?.cmp(name) {
                std::cmp::Ordering::Less => ranks.start = middle + 1,
                std::cmp::Ordering::Equal => return Ok(Some(place)),
                std::cmp::Ordering::Greater => ranks.end = middle,
            }
        }
        Ok(None)
    }

    /// Where an entry's columns lie among the profiles; nowhere if it stores none.
    fn profile_range(&self, place: usize) -> Result<Range<usize>> {
        let Some(ends) = &self.profile_ends else {
            return Ok(self.lengths.columns(place..place + 1));
        };
        let end_of = |place| ends.item::<u64>(place).map(|&end| end as usize);
        let range = place.checked_sub(1).map_or(Ok(0), end_of)?..end_of(place)?;
        match range.start <= range.end && range.end <= self.profiles.len() / size_of::<Column>() {
            true => Ok(range),
            false => Err(ends.damaged(format!("item {place} does not agree with the other files"))),
        }
    }

    pub fn has_profiles(&self) -> bool {
        self.profiles.len() > 0
    }

    pub fn has_profile(&self, place: usize) -> Result<bool> {
        Ok(self.profile_ends.is_none()
            || self.has_profiles() && !self.profile_range(place)?.is_empty())
    }

    pub fn columns_without_profiles(&self) -> u64 {
        self.states.len().saturating_sub(self.profiles.len() / size_of::<Column>()) as u64
    }

    /// The columns of an entry's profile; none if it stores none.
    fn stored_columns(&self, place: usize) -> Result<&[Column]> {
        let range = self.profile_range(place)?;
        if !range.is_empty() && range.len() != self.length(place) {
            return Err(self.profiles.damaged(format!("profile {place} has the wrong length")));
        }
        self.profiles.items(range)
    }

    /// The place of the entry that has one of the segment's columns, its first column, and its states.
    pub fn string_at(&self, column: usize) -> Result<(usize, usize, &[u8])> {
        let (place, columns) = self.lengths.entry_at(column);
        Ok((place, columns.start, self.states.bytes(columns)?))
    }

    pub fn profile(&self, place: usize) -> Result<ProfileView<'_>> {
        let columns = self.stored_columns(place)?;
        if columns.is_empty() {
            let path = self.profiles.path().parent().unwrap_or(Path::new(".")).into();
            return Err(Error::NoProfile { path, entry: self.text(place, NAME)?.into() });
        }
        Ok(ProfileView { columns, summary: self.record(place)?.summary, language: None })
    }

    /// The cs219 strings of some entries, back to back.
    pub fn states(&self, places: Range<usize>) -> Result<&[u8]> {
        self.states.bytes(self.lengths.columns(places))
    }

    pub fn has_language(&self) -> bool {
        self.language.is_some()
    }

    fn language_parts(&self) -> &LanguageParts {
        self.language.as_ref().expect("only a database that has features is asked for them")
    }

    pub fn language(&self, place: usize) -> Result<LanguageView<'_>> {
        self.language_parts().view(place, self.lengths.columns(place..place + 1))
    }

    pub fn language_bytes(&self, place: usize) -> Result<LanguageBytes<'_>> {
        self.language_parts().bytes(place, self.lengths.columns(place..place + 1))
    }

    /// The states of the language model's features of some entries, back to back.
    pub fn language_states(&self, places: Range<usize>) -> Result<&[u8]> {
        self.language_parts().states(self.lengths.columns(places))
    }

    /// The stored block of exactly these entries, if there is one.
    pub fn block(&self, places: Range<usize>) -> Result<Option<&[u8]>> {
        let whole = places.start.is_multiple_of(block::WIDTH)
            && places.end == self.len().min(places.start + block::WIDTH);
        let Some(blocks) = self.blocks.as_ref().filter(|_| whole) else { return Ok(None) };
        let columns = self.lengths.block_columns(places.start / block::WIDTH);
        blocks
            .bytes(columns.start * block::COLUMN_BYTES..columns.end * block::COLUMN_BYTES)
            .map(Some)
    }

    /// What an entry was built from, as it is stored.
    fn source(&self, place: usize) -> Result<&[u8]> {
        let line = self.msa_index.bytes(place * INDEX_LINE..(place + 1) * INDEX_LINE)?;
        let range = || -> Option<Range<usize>> {
            let mut numbers = str::from_utf8(line).ok()?.split_ascii_whitespace().skip(1);
            let offset: usize = numbers.next()?.parse().ok()?;
            Some(offset..offset.checked_add(numbers.next()?.parse().ok()?)?.checked_sub(1)?)
        };
        let malformed = || self.msa_index.damaged(format!("line {} is malformed", place + 1));
        self.msa_data.bytes(range().ok_or_else(malformed)?)
    }

    /// The decompressed text that an entry was built from.
    fn source_text(&self, place: usize) -> Result<Vec<u8>> {
        let (source, mut text) = (self.source(place)?, Vec::new());
        let mut context = DECODER.take().unwrap_or_else(DCtx::create);
        let decoder = BufReader::new(zstd::Decoder::with_context(source, &mut context));
        let decoded = SOURCE.scan(decoder, |piece| append(&mut text, piece));
        DECODER.set(Some(context).filter(|_| decoded.is_ok() && text.len() <= SMALL_SOURCE));
        match decoded {
            Ok(()) => Ok(text),
            Err(error) if error.kind() == ErrorKind::OutOfMemory => {
                Err(Error::reading(self.msa_data.path())(error))
            }
            Err(_) => Err(self.malformed(place)),
        }
    }

    fn malformed(&self, place: usize) -> Error {
        let name = self.text(place, NAME).unwrap_or_default();
        self.msa_data.damaged(format!("the source of {name} is malformed"))
    }

    /// An entry without the language model's features.
    pub fn entry(&self, place: usize) -> Result<Entry<'_>> {
        Ok(Entry {
            name: self.text(place, NAME)?,
            description: self.text(place, DESCRIPTION)?,
            fields: self.fields(place)?,
            record: *self.record(place)?,
            columns: bytemuck::cast_slice(self.stored_columns(place)?),
            states: self.states(place..place + 1)?,
            source: self.source(place)?,
            language: LanguageBytes::default(),
            hmm: self
                .hmms
                .as_ref()
                .map_or(Ok(&[][..]), |all| all.packed(place, self.length(place)))?,
        })
    }

    pub fn msa(&self, place: usize) -> Result<Msa> {
        let (name, record) = (self.text(place, NAME)?, self.record(place)?);
        let (rows, length) = (record.rows as usize, self.length(place));
        let msa = match record.source_kind() {
            PACKED_MSA => {
                let text = self.source_text(place)?;
                // A row takes two line ends, but its trailing gaps are not stored.
                let cells = rows.min(text.len() / 2).saturating_mul(ROW_BYTES + length);
                check_room(cells as u64).map_err(Error::reading(self.msa_data.path()))?;
                packed_msa::unpack(&text, rows, length, Msa::new(name, ""))
            }
            SEQUENCE => {
                let header = &sequence_header(name, self.text(place, DESCRIPTION)?);
                let (mut msa, symbols) = (Msa::new(name, ""), self.states(place..place + 1)?);
                msa.push(Row { header, symbols }).ok().map(|()| msa)
            }
            MODEL_TEXT => parse_model(name, &self.source_text(place)?).ok(),
            _ => {
                let what = format!("the source of entry {name}");
                return Err(Error::Newer { path: self.msa_data.path().into(), what });
            }
        };
        let msa = msa.filter(|msa| msa.columns() == length);
        let mut msa = msa.ok_or_else(|| self.malformed(place))?;
        let fields = self.fields(place)?.into_iter();
        msa.description = self.text(place, DESCRIPTION)?.into();
        msa.fields = fields.map(|(name, text)| (name.into(), text.into())).collect();
        Ok(msa)
    }

    /// An entry's HMMER model, if it lies ready to be mapped.
    pub fn mapped_hmm(&self, place: usize) -> Result<Option<LocalHmm<'_>>> {
        self.hmms.as_ref().map_or(Ok(None), |all| all.hmm(place, self.length(place)))
    }

    /// An entry's HMMER model, read from its source.
    pub fn source_hmm(&self, place: usize) -> Result<Option<Hmm>> {
        if self.record(place)?.source_kind() != MODEL_TEXT {
            return Ok(None);
        }
        let malformed = || self.malformed(place);
        let hmm = stored_hmm(&self.source_text(place)?).map(|hmm| {
            hmm.ok().filter(|hmm| hmm.columns.len() == self.length(place)).ok_or_else(malformed)
        });
        hmm.transpose()
    }

    pub fn verify(&self, listed: &ListedSegment) -> Result<()> {
        // First, so that a wrong checksum is not blamed on the page that it covers.
        self.checksums.verify(listed)?;
        let Self { length_counts, records, meta, names, states, profiles, .. } = self;
        let parts = [length_counts, records, meta, names, states, profiles, &self.msa_index];
        let optional = self.blocks.iter().chain(self.hmms.iter().flat_map(Hmms::parts));
        let optional =
            optional.chain(&self.profile_ends).chain(self.words.iter().flat_map(Words::parts));
        let optional = optional.chain(self.language.iter().flat_map(LanguageParts::parts));
        let parts: Vec<&Part> = parts.into_iter().chain([&self.msa_data]).chain(optional).collect();
        let faults = parts.par_iter().find_map_first(|part| part.verify(listed).err());
        let blocks = (0..self.len()).into_par_iter().step_by(block::WIDTH);
        faults
            .or_else(|| self.words.as_ref()?.shards(self.len()).err())
            .or_else(|| blocks.find_map_first(|first| self.verify_block(first).err()))
            .map_or(Ok(()), Err)
    }

    /// Checks that the parts agree on the entries of one block.
    fn verify_block(&self, first: usize) -> Result<()> {
        let mut targets = Vec::new();
        let places = first..self.len().min(first + block::WIDTH);
        for entry in places.clone() {
            let (msa, columns) = (self.msa(entry)?, self.stored_columns(entry)?);
            let master = msa.rows().take(1).flat_map(|row| row.matches().collect::<Vec<_>>());
            let letters = if columns.is_empty() { self.states(entry..entry + 1)? } else { &[] };
            if !master
                .eq(columns.iter().map(|column| column.residue).chain(letters.iter().copied()))
            {
                let what = format!("the profile of {} is not that of its alignment", msa.name);
                return Err(self.profiles.damaged(what));
            }
            if self.find(&msa.name)? != Some(entry) {
                return Err(self.names.damaged(format!("{} is not in its place", msa.name)));
            }
            if let Some(mapped) = self.mapped_hmm(entry)?
                && self.source_hmm(entry)?.is_some_and(|source| LocalHmm::new(&source) != mapped)
            {
                return Err(self
                    .msa_data
                    .damaged(format!("the model of {} is not its source's", msa.name)));
            }
            targets.push(columns);
        }
        let (Some(part), Some(stored)) = (&self.blocks, self.block(places)?) else { return Ok(()) };
        if bytemuck::cast_slice::<u32, u8>(&interleaved(&targets)) != stored {
            return Err(part.damaged(format!("the block of entry {first} is not its profiles'")));
        }
        Ok(())
    }
}

/// The list of removed entries of a segment that stores `stored`.
fn read_removed(folder: &Path, removed: &Removed, stored: usize) -> Result<Vec<u32>> {
    let path = folder.join(removed.file_name());
    let bytes = std::fs::read(&path).map_err(Error::reading(&path))?;
    if blake3::hash(&bytes).to_string() != removed.blake3 {
        return Err(Error::damaged(&path, "this file does not match its hash in the manifest"));
    }
    let places: Vec<u32> = bytemuck::pod_collect_to_vec(&bytes);
    if places.len() as u64 != removed.entries
        || !places.is_sorted_by(|a, b| a < b)
        || places.last().is_some_and(|&last| last as usize >= stored)
    {
        return Err(Error::damaged(&path, "it does not agree with the manifest"));
    }
    Ok(places)
}

/// The block of some targets, as words, which are aligned as [`block::interleave`] needs.
pub fn interleaved(targets: &[&[Column]]) -> Vec<u32> {
    let mut words = vec![0; block::size(targets) / 4];
    block::interleave(targets, bytemuck::cast_slice_mut(&mut words));
    words
}
