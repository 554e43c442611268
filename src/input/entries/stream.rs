//! Cutting the input files into entries, each with a name of its own.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{Cursor, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::{Content, Entry};
use crate::base::io::{AtPath, FileError};
use crate::base::names::Numbering;
use crate::base::progress::Monitor;
use crate::formats::detect::{self, Signature};
use crate::formats::ffindex::{IndexEntry, read_index, unlisted};
use crate::formats::molecule::Molecule;
use crate::formats::records::RecordSplitter;
use crate::formats::reject::unreadable;
use crate::formats::rows::{RawRows, split_header};
use crate::formats::{Duplicates, InputFormat, InputOptions, Reject, a3m, aligned, fasta};
use crate::input::Inputs;
use crate::input::inputs::{Kind, Source};
use crate::input::structure_files::{self, FILES_AHEAD, NO_PROTEIN};

/// How much of a file its format is judged by: several rows of the longest proteins.
const HEAD_BYTES: u64 = 1 << 20;

/// The file whose entries are being given out.
enum Open {
    Sequences {
        reader: Box<fasta::Reader<Box<dyn Read + Send>>>,
        position: Arc<AtomicU64>,
        counted: u64,
        plain: bool,
    },
    Records {
        splitter: RecordSplitter,
        stem: String,
        position: Arc<AtomicU64>,
        counted: u64,
    },
    Pair {
        data: Arc<File>,
        index: std::vec::IntoIter<IndexEntry>,
    },
}

/// An iterator over the entries of [`Inputs`]. An error ends the run; a bad record is an entry
/// that fails to parse.
pub struct Entries {
    sources: Vec<Arc<Source>>,
    /// The number of sources that have been begun.
    begun: usize,
    /// For each source, whether it is one entry though it is a structure; empty if none may be.
    whole: Vec<bool>,
    /// The chains of the structures that were read ahead.
    chains: VecDeque<Entry>,
    open: Option<(Arc<Source>, Open)>,
    options: InputOptions,
    duplicates: Duplicates,
    names: Numbering,
    monitor: Monitor,
}

impl Entries {
    pub(in crate::input) fn new(
        inputs: &Inputs,
        duplicates: Duplicates,
        monitor: &Monitor,
    ) -> Self {
        Self {
            sources: inputs.sources.clone(),
            begun: 0,
            whole: Vec::new(),
            chains: VecDeque::new(),
            open: None,
            options: inputs.options,
            duplicates,
            names: Numbering::new(monitor),
            monitor: monitor.clone(),
        }
    }

    /// Gives a structure file as one entry, for [`Entry::parse_all`], wherever the names of its
    /// chains need no check. A run that is resumed then need not read the finished files again.
    pub fn with_whole_structures(self) -> Self {
        Self { whole: structure_files::with_own_names(&self.sources), ..self }
    }

    fn is_read_ahead(&self, index: usize) -> bool {
        self.sources[index].structure_format().is_some() && self.whole.get(index) != Some(&true)
    }

    fn whole_structure(&self, source: &Arc<Source>) -> Entry {
        self.entry(source, "", Content::Structure, source.size)
    }

    /// Reads the next sources, as long as they are structures.
    fn read_ahead(&mut self) {
        let indices = (self.begun..self.sources.len()).take_while(|&at| self.is_read_ahead(at));
        let count = indices.take(FILES_AHEAD * rayon::current_num_threads()).count();
        let sources = &self.sources[self.begun..][..count];
        self.begun += count;
        for (source, chains) in sources.iter().zip(structure_files::read_all(sources)) {
            match chains {
                Err(fault) => self.chains.push_back(self.fault(source, fault)),
                Ok(chains) if chains.is_empty() && self.whole.is_empty() => {
                    self.monitor.note(format!("{}: skipped, since {NO_PROTEIN}", source.label));
                }
                // Whoever takes whole structures reports those without chains.
                Ok(chains) if chains.is_empty() => {
                    self.chains.push_back(self.whole_structure(source));
                }
                Ok(chains) => {
                    let weight = source.size / chains.len() as u64;
                    for msa in chains {
                        let (name, size) = (msa.name.clone(), msa.columns() as u64);
                        let entry = self.entry(source, &name, Content::Chain(Box::new(msa)), size);
                        self.chains.push_back(Entry { weight, ..entry });
                    }
                }
            }
        }
    }

    fn entry(&self, source: &Arc<Source>, name: &str, content: Content, size: u64) -> Entry {
        let (source, options) = (Arc::clone(source), self.options);
        let name = name.trim().replace(char::is_control, "_");
        Entry { source, options, name, new_name: None, content, size, weight: size }
    }

    fn fault(&self, source: &Arc<Source>, fault: Reject) -> Entry {
        self.entry(source, "", Content::Fault(Box::new(fault)), 0)
    }

    /// Begins a source: either it is one entry, or it is left open.
    fn begin(&mut self, source: &Arc<Source>) -> Result<Option<Entry>, FileError> {
        if source.structure_format().is_some() {
            return Ok(Some(self.whole_structure(source)));
        }
        let Kind::Ffindex { data, manifest } = &source.kind else {
            return Ok(self
                .begin_text(source)
                .unwrap_or_else(|fault| Some(self.fault(source, fault))));
        };
        let mut index = read_index(&source.path, data)?;
        if index.is_empty() {
            return Ok(Some(self.fault(source, a3m::no_sequences(b""))));
        }
        if let Some(note) = unlisted(data, index.iter().map(|entry| entry.length)) {
            self.monitor.note(note);
        }
        if manifest.is_some() {
            index.sort_unstable_by_key(|entry| entry.offset);
        }
        let data = Arc::new(File::open(data).at("read", data)?);
        self.open = Some((Arc::clone(source), Open::Pair { data, index: index.into_iter() }));
        Ok(None)
    }

    fn begin_text(&mut self, source: &Arc<Source>) -> Result<Option<Entry>, Reject> {
        if let Some(signature) = source.signature() {
            return self.begin_signed(source, signature);
        }
        let file_name = source.file_name();
        let (stem, by_name) = file_name.as_deref().map_or(("", None), detect::split_name);
        let mut format = match self.options.input_format {
            InputFormat::Auto => by_name.unwrap_or_default(),
            chosen => chosen,
        };
        if !stem.is_empty() && !matches!(format, InputFormat::Auto | InputFormat::Fasta) {
            return Ok(Some(self.entry(source, stem, Content::Alignment(format), source.size)));
        }

        let position = Arc::<AtomicU64>::default();
        let mut reader = source.text(Arc::clone(&position)).map_err(unreadable)?;
        let mut head = Vec::new();
        reader.by_ref().take(HEAD_BYTES).read_to_end(&mut head).map_err(unreadable)?;
        detect::check_not_foreign(&head)?;
        let mut rows = RawRows::new(&head, 1);
        if RawRows::new(&head, 1).next().is_none() {
            return Err(a3m::no_sequences(&head));
        }
        if format == InputFormat::Auto {
            format = aligned::by_content(&head, (head.len() as u64) < HEAD_BYTES);
            if format != InputFormat::Fasta && by_name.is_some() {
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
            return Ok(Some(self.entry(source, name, Content::Alignment(format), source.size)));
        }

        if let Some(note) = detect::skipped_lines(&head) {
            self.monitor.note(format!("{}: {note}", source.label));
        }
        let plain = position.load(Ordering::Relaxed) >= head.len() as u64;
        let text: Box<dyn Read + Send> = Box::new(Cursor::new(head).chain(reader));
        let reader = Box::new(fasta::Reader::new(text, Molecule::Protein));
        let open = Open::Sequences { reader, position, counted: 0, plain };
        self.open = Some((Arc::clone(source), open));
        Ok(None)
    }

    fn begin_signed(
        &mut self,
        source: &Arc<Source>,
        signature: Signature,
    ) -> Result<Option<Entry>, Reject> {
        let stem = source.stem();
        if signature == Signature::Clustal {
            let content = Content::Alignment(InputFormat::Auto);
            return Ok(Some(self.entry(source, &stem, content, source.size)));
        }
        let position = Arc::<AtomicU64>::default();
        let reader = source.text(Arc::clone(&position)).map_err(unreadable)?;
        let splitter = RecordSplitter::new(reader, signature);
        let open = Open::Records { splitter, stem, position, counted: 0 };
        self.open = Some((Arc::clone(source), open));
        Ok(None)
    }

    /// The next entry of the open source, which is closed at its end or at a fault.
    fn resume(&mut self) -> Option<Entry> {
        let (source, mut open) = self.open.take()?;
        let entry = match &mut open {
            Open::Pair { data, index } => {
                let IndexEntry { key, offset, length } = index.next()?;
                self.entry(&source, &key, Content::Slice { data: Arc::clone(data), offset }, length)
            }
            Open::Records { splitter, stem, position, counted } => {
                let record = match splitter.next_record() {
                    Ok(record) => record?,
                    Err(error) => {
                        let fault = unreadable(error).on_line(splitter.lines() + 1);
                        return Some(self.fault(&source, fault));
                    }
                };
                let name = record.name().unwrap_or_else(|| match splitter.records() {
                    1 => stem.clone(),
                    number => format!("{stem}_{number}"),
                });
                let size = record.text.len() as u64;
                let mut entry = self.entry(&source, &name, Content::Record(record), size);
                entry.weight = position.load(Ordering::Relaxed) - *counted;
                *counted += entry.weight;
                entry
            }
            Open::Sequences { reader, position, counted, plain } => {
                let record = match reader.next()? {
                    Ok(record) => record,
                    Err(fault) => return Some(self.fault(&source, fault)),
                };
                let (name, size) = (record.header.name().into_owned(), record.bytes);
                let mut entry = self.entry(&source, &name, Content::Sequence(record), size);
                // Reading runs ahead in large steps. Protein text compresses to about a half, so
                // this hands out the stored bytes smoothly.
                let share = if *plain { size } else { size * 2 / 3 };
                entry.weight = share.min(position.load(Ordering::Relaxed) - *counted);
                *counted += entry.weight;
                entry
            }
        };
        self.open = Some((source, open));
        Some(entry)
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
            (_, Duplicates::Rename) => {
                entry.new_name = Some(self.names.unique(&entry.name, &entry.source.label));
            }
            (_, Duplicates::Reject) => {
                let cure = "give each its own name, or pass --duplicates rename";
                let fault = entry.reject(Reject::new("an earlier record has the same name", cure));
                entry.content = Content::Fault(Box::new(fault));
            }
        }
        Ok(entry)
    }
}

impl Iterator for Entries {
    type Item = Result<Entry, FileError>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            if let Some(entry) = self.chains.pop_front().or_else(|| self.resume()) {
                return Some(self.give(entry));
            }
            let source = Arc::clone(self.sources.get(self.begun)?);
            if self.is_read_ahead(self.begun) {
                self.read_ahead();
                continue;
            }
            self.begun += 1;
            if let Some(entry) = self.begin(&source).transpose() {
                return Some(entry.and_then(|entry| self.give(entry)));
            }
        }
    }
}
