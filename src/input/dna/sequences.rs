//! FASTA and FASTQ of DNA, as a stream of pieces. No record is held whole.

use std::collections::{HashMap, VecDeque};
use std::io::BufRead;
use std::mem::replace;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use serde::{Deserialize, Serialize};

use crate::align::dna::{Cutter, Piece};
use crate::base::io::{FileError, check_records};
use crate::base::progress::Monitor;
use crate::formats::format::Reader;
use crate::formats::molecule::Molecule;
use crate::formats::reject::unreadable;
use crate::formats::rows::header_of;
use crate::formats::{Reject, detect, fasta};
use crate::input::Inputs;
use crate::input::inputs::Source;

/// About so many bases are read at a time.
const STRETCH: usize = 1 << 16;
const GIVE_DNA: &str = "give DNA as FASTA or FASTQ, after the models";

/// What a record says of itself.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Header {
    /// Its place among the records of all files.
    pub number: u64,
    /// The number of its file.
    pub file: usize,
    pub name: String,
    pub description: String,
}

/// What each file is called in a table: by its name, or by its path if another has that name.
pub fn file_names(inputs: &Inputs) -> Vec<String> {
    let name = |source: &Source| source.file_name().unwrap_or("-".into());
    let mut uses = HashMap::<String, usize>::new();
    inputs.sources.iter().for_each(|source| *uses.entry(name(source)).or_default() += 1);
    let distinct = |source: &Arc<Source>| match uses[&name(source)] {
        1 => name(source),
        _ => source.label.clone(),
    };
    inputs.sources.iter().map(distinct).collect()
}

/// A piece of a record. If a reject follows one that is not the last, it is of the same record.
#[derive(Debug)]
pub struct Part {
    pub header: Arc<Header>,
    pub piece: Piece,
    pub is_last: bool,
}

/// The file that is being read.
struct Open {
    source: Arc<Source>,
    reader: fasta::Reader<Box<dyn BufRead + Send>>,
    records: u64,
    /// The record that is being read, its first line, and whether it has been found to be DNA.
    record: Option<(Arc<Header>, u64, bool)>,
}

impl Open {
    /// `None` for a file in a folder that only has features.
    fn new(
        source: &Arc<Source>,
        position: Arc<AtomicU64>,
        monitor: &Monitor,
    ) -> Result<Option<Self>, Reject> {
        let head = source.head().map_err(unreadable)?;
        let lines = head.split_inclusive(|&byte| byte == b'\n');
        let above = lines.take_while(|line| !line.starts_with(b"@") && header_of(line).is_none());
        let (above, first) = head.split_at(above.map(<[u8]>::len).sum());
        let is_fastq = detect::by_head(first).is_some_and(|format| format.name == detect::FASTQ);
        let start = if is_fastq { above } else { &head };
        source.check_not_families(GIVE_DNA)?;
        if source.is_in_folder && matches!(source.reader(), Some(Reader::Features)) {
            monitor.note(format!("{}: skipped, since it holds no sequence", source.label));
            return Ok(None);
        }
        detect::check_not_foreign(start).map_err(|fault| Reject::new(fault.reason, GIVE_DNA))?;
        if let Some(note) = detect::skipped_lines(start).filter(|_| !first.is_empty()) {
            monitor.note(format!("{}: {note}", source.label));
        }
        let text = source.text(position).map_err(unreadable)?;
        let reader = match is_fastq {
            true => fasta::Reader::of_reads(text),
            false => fasta::Reader::new(text, Molecule::Dna),
        };
        Ok(Some(Self { source: Arc::clone(source), reader, records: 0, record: None }))
    }
}

/// An iterator over the parts of all records, in order, each with its share of the stored bytes.
/// An error ends the run.
pub struct Parts {
    sources: Vec<Arc<Source>>,
    /// The number of sources that have been begun, and the last of them until its end.
    begun: usize,
    open: Option<Open>,
    cutter: Cutter,
    ready: VecDeque<Result<Part, Reject>>,
    symbols: Vec<u8>,
    records: u64,
    position: Arc<AtomicU64>,
    counted: u64,
    monitor: Monitor,
}

impl Parts {
    pub fn new(inputs: &Inputs, cutter: Cutter, monitor: &Monitor) -> Self {
        Self {
            sources: inputs.sources.clone(),
            begun: 0,
            open: None,
            cutter,
            ready: VecDeque::new(),
            symbols: Vec::new(),
            records: 0,
            position: Arc::default(),
            counted: 0,
            monitor: monitor.clone(),
        }
    }

    /// Reads the next stretch of a record, and says whether it has more.
    fn read(
        &mut self,
        open: &mut Open,
        header: &Arc<Header>,
        is_dna: bool,
    ) -> Result<bool, Reject> {
        self.symbols.clear();
        let mut has_more = true;
        while has_more && self.symbols.len() < STRETCH {
            has_more = open.reader.read_symbols(&mut self.symbols)?;
        }
        if !is_dna && self.symbols.is_empty() {
            return Err(fasta::no_sequence());
        } else if !is_dna && Molecule::of(&self.symbols) == Some(Molecule::Protein) {
            let cure = "give DNA; `hhforge annotate` and `hhforge search` take proteins";
            return Err(Reject::new("it is a protein, not DNA", cure));
        }
        let part = |piece, is_last| Ok(Part { header: Arc::clone(header), piece, is_last });
        self.ready.extend(self.cutter.push(&self.symbols).into_iter().map(|it| part(it, false)));
        self.ready.extend((!has_more).then(|| part(self.cutter.finish(), true)));
        Ok(has_more)
    }

    /// Takes one step in a file, and says whether it has more. An error is the file's last word.
    fn step(&mut self, open: &mut Open) -> Result<bool, Reject> {
        if let Some((header, line, is_dna)) = open.record.take() {
            match self.read(open, &header, is_dna) {
                Ok(has_more) => open.record = has_more.then_some((header, line, true)),
                Err(fault) => {
                    self.cutter.finish();
                    let fault = fault.or_on_line(line).of(&open.source.label, &header.name);
                    self.ready.push_back(Err(fault));
                }
            }
            return Ok(true);
        }
        check_records(open.records, self.position.load(Ordering::Relaxed)).map_err(unreadable)?;
        match open.reader.next_header() {
            Ok(Some(first)) => {
                let (name, description) = (first.name().into(), first.description().into());
                let header =
                    Header { number: self.records, file: self.begun - 1, name, description };
                open.record = Some((Arc::new(header), first.line, false));
                self.records += 1;
            }
            Ok(None) if open.records == 0 && open.reader.has_skipped_text => {
                let reason = "it has no line that begins with \">\" or \"@\"";
                return Err(Reject::new(reason, GIVE_DNA));
            }
            Ok(None) => return Ok(false),
            Err(fault) => self.ready.push_back(Err(fault.of(&open.source.label, ""))),
        }
        open.records += 1;
        Ok(true)
    }
}

impl Iterator for Parts {
    type Item = Result<(u64, Result<Part, Reject>), FileError>;

    fn next(&mut self) -> Option<Self::Item> {
        while self.ready.is_empty() {
            let step = match self.open.take() {
                Some(mut open) => self.step(&mut open).map(|has_more| has_more.then_some(open)),
                None => {
                    let source = self.sources.get(self.begun)?;
                    (self.begun, self.position, self.counted) = (self.begun + 1, Arc::default(), 0);
                    Open::new(source, Arc::clone(&self.position), &self.monitor)
                }
            };
            match step {
                Ok(open) => self.open = open,
                Err(fault) => {
                    self.ready.push_back(Err(fault.of(&self.sources[self.begun - 1].label, "")))
                }
            }
        }
        let position = self.position.load(Ordering::Relaxed);
        let (weight, part) =
            (position - replace(&mut self.counted, position), self.ready.pop_front()?);
        Some(part.as_ref().err().map_or(Ok(()), Reject::check_lasting).map(|()| (weight, part)))
    }
}
