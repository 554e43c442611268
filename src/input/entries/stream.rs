//! Cutting the input files into entries, each with a name of its own.

use std::collections::VecDeque;
use std::io::{Cursor, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::{Content, Entry};
use crate::base::io::{AtPath, FileError, Scratch};
use crate::base::names::Numbering;
use crate::base::progress::Monitor;
use crate::bio::msa::Msa;
use crate::formats::ffindex::{self, IndexEntry, parse_index, unlisted};
use crate::formats::format::Reader;
use crate::formats::molecule::Molecule;
use crate::formats::reject::unreadable;
use crate::formats::rows::{RawRows, split_header};
use crate::formats::{Duplicates, InputFormat, InputOptions, Reject};
use crate::formats::{a3m, aligned, detect, fasta, records};
use crate::input::Inputs;
use crate::input::inputs::{Kind, Members, Source, Stored, note_skipped};
use crate::input::structure_files::{self, FILES_AHEAD, NO_PROTEIN};

/// How much of a file its format is judged by: several rows of the longest proteins.
const HEAD_BYTES: u64 = 1 << 20;

/// The file whose entries are being given out.
enum Open {
    /// With the number of chains of DNA or RNA that have been left out.
    Sequences(Box<fasta::Reader<Box<dyn Read + Send>>>, u64),
    Records(records::Splitter),
    Pair(Arc<Stored>, std::vec::IntoIter<IndexEntry>),
}

/// An iterator over the entries of [`Inputs`]. An error ends the run; a bad record is an entry
/// that fails to parse.
pub struct Entries {
    sources: Vec<Arc<Source>>,
    /// The number of sources that have been begun.
    begun: usize,
    /// For each source, whether it is one entry though it is a structure; empty if none may be.
    whole: Vec<bool>,
    /// Entries that have been found ahead, such as the chains of structures.
    ready: VecDeque<Entry>,
    open: Option<(Arc<Source>, Open)>,
    archive: Option<Members>,
    /// The stored bytes that have been read of the open file or archive, and how many of them have
    /// been given out as weights.
    position: Arc<AtomicU64>,
    counted: u64,
    options: InputOptions,
    molecule: Molecule,
    duplicates: Duplicates,
    names: Numbering,
    monitor: Monitor,
}

impl Inputs {
    /// Every family and sequence, in order. No two that parse have the same name.
    pub fn entries(&self, duplicates: Duplicates, monitor: &Monitor) -> Entries {
        Entries {
            sources: self.sources.clone(),
            begun: 0,
            whole: Vec::new(),
            ready: VecDeque::new(),
            open: None,
            archive: None,
            position: Arc::default(),
            counted: 0,
            options: self.options,
            molecule: Molecule::Protein,
            duplicates,
            names: Numbering::new(monitor),
            monitor: monitor.clone(),
        }
    }
}

impl Entries {
    /// Reads separate sequences as DNA.
    pub(in crate::input) fn of_dna(self) -> Self {
        Self { molecule: Molecule::Dna, ..self }
    }

    /// Gives a structure file as one entry, for [`Entry::parse_all`], wherever the names of its
    /// chains need no check. A run that is resumed then need not read the finished files again.
    pub fn with_whole_structures(self) -> Self {
        Self { whole: structure_files::with_own_names(&self.sources), ..self }
    }

    /// Keeps the names that it has seen in a file, once they are many.
    pub fn within(self, scratch: &Scratch) -> Self {
        Self { names: self.names.within(scratch), ..self }
    }

    fn is_read_ahead(&self, index: usize) -> bool {
        self.sources[index].structure_format().is_some() && self.whole.get(index) != Some(&true)
    }

    /// Reads the next sources, as long as they are structures.
    fn read_ahead(&mut self) {
        let indices = (self.begun..self.sources.len()).take_while(|&at| self.is_read_ahead(at));
        let count = indices.take(FILES_AHEAD * rayon::current_num_threads()).count();
        let sources = self.sources[self.begun..][..count].to_vec();
        self.begun += count;
        for (source, chains) in sources.iter().zip(structure_files::read_all(&sources)) {
            self.add_chains(source, chains);
        }
    }

    fn add_chains(&mut self, source: &Arc<Source>, chains: Result<Vec<Msa>, Reject>) {
        match chains {
            Err(fault) => self.add_fault(source, fault),
            Ok(chains) if chains.is_empty() && self.whole.is_empty() => {
                self.monitor.note(format!("{}: skipped, since {NO_PROTEIN}", source.label));
            }
            // Whoever takes whole structures reports those without chains.
            Ok(chains) if chains.is_empty() => self.add_file(source, "", Content::Structure),
            Ok(chains) => {
                let weight = source.size / chains.len() as u64;
                for msa in chains {
                    let (name, size) = (msa.name.clone(), msa.columns() as u64);
                    let entry = self.entry(source, &name, Content::Chain(Box::new(msa)), size);
                    self.ready.push_back(Entry { weight, ..entry });
                }
            }
        }
    }

    fn entry(&self, source: &Arc<Source>, name: &str, content: Content, size: u64) -> Entry {
        let (source, options) = (Arc::clone(source), self.options);
        let name = name.trim().replace(char::is_control, "_");
        Entry { source, options, name, new_name: None, content, size, weight: size }
    }

    fn add_file(&mut self, source: &Arc<Source>, name: &str, content: Content) {
        self.ready.push_back(self.entry(source, name, content, source.size));
    }

    fn add_fault(&mut self, source: &Arc<Source>, fault: Reject) {
        self.ready.push_back(self.entry(source, "", Content::Fault(Box::new(fault)), 0));
    }

    fn begin_pair(
        &mut self,
        source: &Arc<Source>,
        data: &Stored,
        is_ours: bool,
    ) -> Result<(), FileError> {
        let text = source.whole_text(ffindex::INDEX);
        let text =
            text.map_err(|fault| FileError::other("read", &source.path, fault.to_string()))?;
        let mut index = parse_index(&text, &source.path, data.path(), data.size)?;
        if index.is_empty() {
            self.add_fault(source, a3m::no_sequences(b""));
        } else if let Some(note) = unlisted(data.path(), index.iter().map(|entry| entry.length)) {
            self.monitor.note(note);
        }
        if is_ours {
            index.sort_unstable_by_key(|entry| entry.offset);
        }
        let data = Arc::new(data.open().at("read", data.path())?);
        self.open = Some((Arc::clone(source), Open::Pair(data, index.into_iter())));
        Ok(())
    }

    /// A counter for the stored bytes of a file that is begun. Those of a member are its archive's.
    fn counter(&mut self) -> Arc<AtomicU64> {
        let counter = Arc::default();
        if self.archive.is_none() {
            (self.position, self.counted) = (Arc::clone(&counter), 0);
        }
        counter
    }

    /// Begins a file: either its entries are ready, or it is left open.
    fn begin(&mut self, source: &Arc<Source>) -> Result<(), Reject> {
        let is_member = self.archive.is_some();
        match source.format().map(|format| (format, format.reader)) {
            Some((_, Reader::Structure(_))) if is_member => {
                self.add_chains(source, structure_files::read(source));
            }
            Some((_, Reader::Structure(_))) => self.add_file(source, "", Content::Structure),
            Some((_, Reader::Whole(_))) => {
                self.add_file(source, &source.stem(), Content::Alignment(InputFormat::Auto));
            }
            Some((format, Reader::Records { .. })) => {
                let text = source.text(self.counter()).map_err(unreadable)?;
                let open = Open::Records(records::Splitter::new(text, format));
                self.open = Some((Arc::clone(source), open));
            }
            Some((_, Reader::Archive)) if !is_member => {
                self.archive = Some(Members::new(source, self.counter()).map_err(unreadable)?);
            }
            Some((format, Reader::Features | Reader::Fields)) if source.is_in_folder => {
                self.monitor
                    .note(format!("{}: skipped, since it is {}", source.label, format.name));
            }
            _ => return self.begin_rows(source),
        }
        Ok(())
    }

    /// Begins a file of `>` records.
    fn begin_rows(&mut self, source: &Arc<Source>) -> Result<(), Reject> {
        let file_name = source.file_name().unwrap_or_default();
        let (stem, by_name) = detect::split_name(&file_name);
        let mut format = match (self.options.input_format, by_name.map(|format| format.reader)) {
            (InputFormat::Auto, Some(Reader::Rows(format))) | (format, _) => format,
        };
        if !stem.is_empty() && !matches!(format, InputFormat::Auto | InputFormat::Fasta) {
            self.add_file(source, stem, Content::Alignment(format));
            return Ok(());
        }

        let (mut text, mut head) = (source.text(self.counter()).map_err(unreadable)?, Vec::new());
        text.by_ref().take(HEAD_BYTES).read_to_end(&mut head).map_err(unreadable)?;
        detect::check_not_foreign(&head)?;
        let mut rows = RawRows::new(&head, 1);
        if rows.is_spent() {
            return Err(a3m::no_sequences(&head));
        }
        if format == InputFormat::Auto {
            format = aligned::by_content(&head, (head.len() as u64) < HEAD_BYTES, self.molecule);
            if format != InputFormat::Fasta
                && by_name.is_some()
                && self.molecule == Molecule::Protein
            {
                self.monitor.note(format!(
                    "{}: its rows are aligned, so it is read as one alignment; for separate \
                     sequences, pass --input-format fasta",
                    source.label
                ));
            }
        }
        if format != InputFormat::Fasta {
            let title = a3m::name_line(rows.preamble).or_else(|| {
                let master = rows.find(|row| !a3m::is_annotation(&row.header, row.body))?;
                Some(a3m::unshielded(&master.header).into())
            });
            let names = [stem, title.as_deref().map_or("", |title| split_header(title).0)];
            let name = names.into_iter().find(|name| !name.is_empty()).unwrap_or("stdin");
            self.add_file(source, name, Content::Alignment(format));
            return Ok(());
        }

        if let Some(note) = detect::skipped_lines(&head) {
            self.monitor.note(format!("{}: {note}", source.label));
        }
        let text: Box<dyn Read + Send> = Box::new(Cursor::new(head).chain(text));
        let open = Open::Sequences(Box::new(fasta::Reader::new(text, self.molecule)), 0);
        self.open = Some((Arc::clone(source), open));
        Ok(())
    }

    /// The next entry of an open file.
    fn resume(&mut self, source: &Arc<Source>, open: &mut Open) -> Result<Option<Entry>, Reject> {
        let (name, size, content) = match open {
            Open::Pair(data, index) => {
                return Ok(index.next().map(|IndexEntry { key, offset, length }| {
                    let slice = Content::Slice { data: Arc::clone(data), offset };
                    self.entry(source, &key, slice, length)
                }));
            }
            Open::Records(splitter) => {
                let record = splitter.next_record();
                let record =
                    record.map_err(|error| unreadable(error).on_line(splitter.lines() + 1));
                let Some(record) = record? else { return Ok(None) };
                let name = record.name().unwrap_or_else(|| match splitter.records() {
                    1 => source.stem(),
                    number => format!("{}_{number}", source.stem()),
                });
                (name, record.text.len() as u64, Content::Record(record))
            }
            Open::Sequences(reader, left_out) => loop {
                match reader.next().transpose()? {
                    Some(record)
                        if self.molecule == Molecule::Protein
                            && record.header.is_nucleic_chain() =>
                    {
                        record.symbols.err().map_or(Ok(()), |fault| reader.check_going(fault))?;
                        *left_out += 1;
                    }
                    Some(record) => {
                        let name = record.header.name().into();
                        break (name, record.bytes, Content::Sequence(record));
                    }
                    None => {
                        for (count, what) in [
                            (*left_out, "chain(s) of DNA or RNA are left out"),
                            (reader.ungapped, "sequence(s) have gaps, which count as no position"),
                        ] {
                            if count > 0 {
                                self.monitor.note(format!("{}: {count} {what}", source.label));
                            }
                        }
                        return Ok(None);
                    }
                }
            },
        };
        Ok(Some(self.weighed(self.entry(source, &name, content, size))))
    }

    /// Gives an entry of a stream its share of the stored bytes, which are read in large steps.
    fn weighed(&mut self, entry: Entry) -> Entry {
        let weight = entry.weight.min(self.position.load(Ordering::Relaxed) - self.counted);
        self.counted += weight;
        Entry { weight, ..entry }
    }

    /// Goes on to the next entry, or the next member or file. False at the end of all.
    fn step(&mut self) -> Result<bool, FileError> {
        let (source, begun) = if let Some((source, mut open)) = self.open.take() {
            let entry = self.resume(&source, &mut open);
            self.open = matches!(entry, Ok(Some(_))).then(|| (Arc::clone(&source), open));
            (source, entry.map(|entry| self.ready.extend(entry)))
        } else if let Some(members) = &mut self.archive {
            match members.next_member() {
                Ok(Some(member)) => {
                    let member = Arc::new(member);
                    let begun = self.begin(&member);
                    let found = std::mem::take(&mut self.ready);
                    self.ready = found.into_iter().map(|entry| self.weighed(entry)).collect();
                    (member, begun)
                }
                end => {
                    let Members { archive, skipped, .. } = self.archive.take().expect("it is open");
                    note_skipped(&archive.label, &skipped, &self.monitor);
                    (archive, end.map(drop))
                }
            }
        } else {
            let Some(source) = self.sources.get(self.begun).cloned() else { return Ok(false) };
            if self.is_read_ahead(self.begun) {
                self.read_ahead();
                return Ok(true);
            }
            self.begun += 1;
            if let Kind::Ffindex { data, manifest } = &source.kind {
                return self.begin_pair(&source, data, manifest.is_some()).map(|()| true);
            }
            let begun = self.begin(&source);
            (source, begun)
        };
        begun.unwrap_or_else(|fault| self.add_fault(&source, fault));
        Ok(true)
    }

    /// Fails at a fault that must end the run, and gives the entry a name of its own.
    fn give(&mut self, mut entry: Entry) -> Result<Entry, FileError> {
        if let Content::Sequence(fasta::Record { symbols: Err(fault), .. }) = &entry.content {
            entry.reject(fault.clone()).check_lasting()?;
        }
        match (&entry.content, self.duplicates) {
            (Content::Fault(fault), _) => entry.reject((**fault).clone()).check_lasting()?,
            (Content::Structure, _) => {}
            _ if self.names.take(&entry.name) => {}
            // A fault of its own says more, and may be the end of its file.
            (Content::Sequence(fasta::Record { symbols: Err(_), .. }), Duplicates::Reject) => {}
            // Names that are not UTF-8 may have differed in just those bytes.
            (_, Duplicates::Reject) if !entry.name.contains(char::REPLACEMENT_CHARACTER) => {
                let cure = "give each its own name, or pass --duplicates rename";
                let fault = entry.reject(Reject::new("an earlier record has the same name", cure));
                entry.content = Content::Fault(Box::new(fault));
            }
            _ => entry.new_name = Some(self.names.unique(&entry.name, &entry.source.label)),
        }
        Ok(entry)
    }
}

impl Iterator for Entries {
    type Item = Result<Entry, FileError>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            if let Some(entry) = self.ready.pop_front() {
                return Some(self.give(entry));
            }
            match self.step() {
                Ok(true) => {}
                other => return other.err().map(Err),
            }
        }
    }
}
