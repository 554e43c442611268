//! Writing a segment.

use std::collections::BTreeMap;
use std::path::Path;

use rayon::prelude::*;

use super::hmms::HmmsWriter;
use super::kind::{ID_DIGITS, Kind};
use super::language::LanguageWriter;
use super::lengths::LengthCount;
use super::manifest::{self, ListedSegment};
use super::part_writer::PartWriter;
use super::segment::{index_line, interleaved};
use super::update::{Draft, rename};
use super::words::WordsWriter;
use super::{Database, Entry, Lock, Manifest, Recipe, Result};
use crate::align::profile::block;
use crate::bio::models::Models;
use crate::bio::profile::Column;

/// From this many columns on, a segment has the [`Layout::LARGE`], whatever was asked.
const LARGE_COLUMNS: u64 = 1 << 26;

/// The optional parts of a database.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    /// The interleaved blocks, for exhaustive searches. They need every entry's profile.
    pub blocks: bool,
    /// The index of its words.
    pub words: bool,
}

impl Layout {
    pub const LARGE: Self = Self { blocks: false, words: true };

    pub fn small(blocks: bool) -> Self {
        Self { blocks, words: false }
    }
}

/// Writes one segment: a whole database, or an addition to one.
pub struct Writer<'a> {
    draft: Draft<'a>,
    model_files: BTreeMap<String, String>,
    records: PartWriter,
    meta: PartWriter,
    states: PartWriter,
    profiles: PartWriter,
    /// From the first entry on that stores no profile.
    profile_ends: Option<PartWriter>,
    blocks: Option<PartWriter>,
    words: Option<WordsWriter>,
    msa_data: PartWriter,
    msa_index: PartWriter,
    /// From the first entry on that has an HMMER model.
    hmms: Option<HmmsWriter>,
    /// If the first entry has the language model's features, as all others then must.
    language: Option<LanguageWriter>,
    lengths: Vec<LengthCount>,
    /// The names of the fields, in the order in which they first came.
    fields: Vec<String>,
    /// The names back to back, and where each starts and the last ends.
    names: String,
    name_offsets: Vec<usize>,
    /// The profiles of the block that is not yet full.
    waiting: Vec<Vec<Column>>,
}

impl<'a> Writer<'a> {
    /// Begins a hidden draft for the database that is locked, with the files of its models.
    pub fn create(lock: &'a Lock, layout: Layout, models: Option<&Models>) -> Result<Self> {
        let (draft, mut model_files) = (Draft::create(lock)?, BTreeMap::new());
        for (name, id, file) in models.into_iter().flat_map(Models::all) {
            draft.write(&manifest::model_file(id), file)?;
            model_files.insert(name.into(), id.into());
        }
        let create = |kind| PartWriter::create(&draft.path, kind);
        Ok(Self {
            records: create(Kind::Entries)?,
            meta: create(Kind::Meta)?,
            states: create(Kind::States)?,
            profiles: create(Kind::Profiles)?,
            profile_ends: None,
            blocks: layout.blocks.then(|| create(Kind::Blocks)).transpose()?,
            words: layout.words.then(|| WordsWriter::create(&draft.path)).transpose()?,
            msa_data: create(Kind::MsaData)?,
            msa_index: create(Kind::MsaIndex)?,
            hmms: None,
            language: None,
            lengths: Vec::new(),
            fields: manifest::FIELDS.map(String::from).into(),
            names: String::new(),
            name_offsets: vec![0],
            waiting: Vec::new(),
            model_files,
            draft,
        })
    }

    /// The folder that is being written, on the destination's file system.
    pub fn draft(&self) -> &Path {
        &self.draft.path
    }

    /// Tells it, before the first entry, how many columns will come.
    pub fn expect_columns(&mut self, columns: u64) -> Result<()> {
        if columns >= LARGE_COLUMNS && self.words.is_none() {
            self.blocks.take().map(PartWriter::discard).transpose()?;
            self.words = Some(WordsWriter::create(&self.draft.path)?);
        }
        Ok(())
    }

    /// Adds an entry that is no shorter than those before it, and has a name of its own.
    pub fn push(&mut self, entry: &Entry<'_>) -> Result<()> {
        let (number, length) = (self.name_offsets.len() - 1, entry.length() as u32);
        if self.profile_ends.is_none() && !entry.has_profile() {
            self.begin_profile_ends()?;
        }
        match self.lengths.last_mut() {
            Some(last) if last.length == length => last.entries += 1,
            last => {
                assert!(length > last.map_or(0, |last| last.length), "entries come by length");
                self.lengths.push(LengthCount { length, entries: 1 });
            }
        }
        let mut texts = vec![entry.name, entry.description];
        for (&name, &text) in entry.fields.iter().filter(|(_, text)| !text.is_empty()) {
            let mut known = self.fields.iter().enumerate().skip(manifest::FIELDS.len());
            let index = known.find(|(_, known)| *known == name).map(|(index, _)| index);
            let index = index.unwrap_or_else(|| {
                self.fields.push(name.into());
                self.fields.len() - 1
            });
            texts.resize(texts.len().max(index + 1), "");
            texts[index] = text;
        }
        for text in texts {
            self.meta.write(text.replace('\0', " ").as_bytes())?;
            self.meta.write(&[0])?;
        }
        self.names.push_str(&entry.name.replace('\0', " "));
        self.name_offsets.push(self.names.len());
        self.records.write(bytemuck::bytes_of(&entry.record.with_meta_end(self.meta.bytes)))?;
        self.states.write(entry.states)?;
        self.profiles.write(entry.columns)?;
        if let Some(ends) = &mut self.profile_ends {
            ends.write(&(self.profiles.bytes / size_of::<Column>() as u64).to_le_bytes())?;
        }
        if let Some(words) = &mut self.words {
            words.push(entry)?;
        }
        let line = index_line(number, self.msa_data.bytes, entry.source.len() + 1);
        self.msa_index.write(line.as_bytes())?;
        self.msa_data.write(entry.source)?;
        self.msa_data.write(&[0])?;
        if number == 0 && !entry.language.is_empty() {
            self.language = Some(LanguageWriter::create(&self.draft.path)?);
        }
        assert_eq!(
            self.language.is_none(),
            entry.language.is_empty(),
            "all have features, or none"
        );
        if let Some(language) = &mut self.language {
            language.push(entry.language)?;
        }
        if self.hmms.is_none() && !entry.hmm.is_empty() {
            self.hmms = Some(HmmsWriter::create(&self.draft.path, number)?);
        }
        if let Some(hmms) = &mut self.hmms {
            hmms.push(number, entry.hmm, &entry.fields)?;
        }
        if self.blocks.is_some() {
            self.waiting.push(bytemuck::pod_collect_to_vec(entry.columns));
        }
        if self.waiting.len() == block::WIDTH {
            self.write_block()?;
        }
        Ok(())
    }

    /// Writes where the profiles so far end, and gives up any blocks.
    fn begin_profile_ends(&mut self) -> Result<()> {
        self.blocks.take().map(PartWriter::discard).transpose()?;
        let (mut ends, mut end) = (PartWriter::create(&self.draft.path, Kind::ProfileEnds)?, 0);
        for &LengthCount { length, entries } in &self.lengths {
            for _ in 0..entries {
                end += u64::from(length);
                ends.write(&end.to_le_bytes())?;
            }
        }
        self.profile_ends = Some(ends);
        Ok(())
    }

    fn write_block(&mut self) -> Result<()> {
        if let Some(blocks) = self.blocks.as_mut().filter(|_| !self.waiting.is_empty()) {
            let targets: Vec<&[Column]> = self.waiting.iter().map(Vec::as_slice).collect();
            blocks.write(bytemuck::cast_slice(&interleaved(&targets)))?;
        }
        self.waiting.clear();
        Ok(())
    }

    /// Finishes the files and gives them their names.
    fn finish_segment(&mut self) -> Result<ListedSegment> {
        self.write_block()?;
        let mut lengths = PartWriter::create(&self.draft.path, Kind::Lengths)?;
        lengths.write(bytemuck::cast_slice(&self.lengths))?;
        let entries = self.name_offsets.len() - 1;
        let mut order: Vec<u32> = (0..entries as u32).collect();
        let name = |entry| &self.names[self.name_offsets[entry]..self.name_offsets[entry + 1]];
        order.par_sort_by_key(|&entry| name(entry as usize));
        let mut names = PartWriter::create(&self.draft.path, Kind::Names)?;
        names.write(bytemuck::cast_slice(&order))?;

        let mut hmms =
            self.hmms.take().map(|hmms| hmms.into_parts(&self.draft.path)).transpose()?;
        let mut words = self.words.take().map(WordsWriter::into_parts).transpose()?;
        let columns = self.states.bytes;
        let Self {
            records, meta, states, profiles, profile_ends, blocks, msa_data, msa_index, ..
        } = self;
        let writers =
            [&mut lengths, records, meta, &mut names, states, profiles, msa_data, msa_index];
        let writers =
            writers.into_iter().chain(self.language.iter_mut().flat_map(LanguageWriter::parts));
        let mut checksums = PartWriter::create(&self.draft.path, Kind::Checksums)?;
        let mut parts = BTreeMap::new();
        let optional = blocks.iter_mut().chain(hmms.iter_mut().flatten()).chain(profile_ends);
        for writer in writers.chain(optional).chain(words.iter_mut().flatten()) {
            parts.extend([writer.finish(checksums.bytes / 4)?]);
            checksums.write(bytemuck::cast_slice(&writer.checksums))?;
        }
        parts.extend([checksums.finish(0)?]);

        let hashes: String = parts.values().map(|part| part.blake3.as_str()).collect();
        let id = blake3::hash(hashes.as_bytes()).to_hex()[..ID_DIGITS].to_owned();
        let (entries, fields) = (entries as u64, self.fields.clone());
        let segment = ListedSegment { id, entries, columns, fields, parts, removed: None };
        for extension in segment.parts.keys() {
            rename(
                &self.draft.path.join(extension),
                &self.draft.path.join(segment.file_name(extension)),
            )?;
        }
        Ok(segment)
    }

    /// Puts the segment in place as a whole database.
    pub fn publish(mut self, recipe: Recipe) -> Result<()> {
        let segments = vec![self.finish_segment()?];
        self.draft
            .publish(&Manifest::new(Recipe { model_files: self.model_files, ..recipe }, segments))
    }

    /// Adds the segment to the database that is locked, and takes out the `replaced` entries.
    pub fn append(mut self, database: &Database, replaced: &[usize], recipe: Recipe) -> Result<()> {
        let mut segments = self.draft.without(database, replaced)?;
        segments.push(self.finish_segment()?);
        self.draft
            .publish(&Manifest::new(Recipe { model_files: self.model_files, ..recipe }, segments))
    }
}
