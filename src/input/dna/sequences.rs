//! FASTA and FASTQ of DNA, as a stream of pieces. No record is held whole.

use std::collections::{HashMap, VecDeque};
use std::io::{BufRead, Read};
use std::iter::Enumerate;
use std::mem::replace;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use serde::{Deserialize, Serialize};

use crate::align::dna::{Cutter, Piece};
use crate::base::io::{FileError, check_records, decode_text};
use crate::base::progress::Monitor;
use crate::formats::reject::unreadable;
use crate::formats::rows::split_header;
use crate::formats::rows::{RawRow, header_of, is_blank, is_only_amino_acid, is_protein};
use crate::formats::{Reject, detect};
use crate::input::Inputs;
use crate::input::inputs::{Kind, Source};

/// A longer line is read in chunks, and a longer header is cut.
const CHUNK_BYTES: u64 = 1 << 16;
/// So many letters of a record tell whether it is DNA, and so many bytes what a file is.
const JUDGED: usize = 4096;
const GIVE_DNA: &str = "give DNA as FASTA or FASTQ, after the models";
const CUT_OFF: &str = "the file is cut off or damaged, so make or fetch it again";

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

/// The lines of one file.
struct Lines {
    source: Arc<Source>,
    reader: Box<dyn BufRead + Send>,
    /// The current line, or a chunk of it; empty at the end of the file.
    text: Vec<u8>,
    begins_line: bool,
    number: u64,
    records: u64,
    is_fastq: bool,
}

impl Lines {
    /// Opens a file at its first header.
    fn open(
        source: &Arc<Source>,
        position: Arc<AtomicU64>,
        monitor: &Monitor,
    ) -> Result<Self, Reject> {
        let mut head = Vec::new();
        let text = source.text(Arc::default()).map_err(unreadable)?;
        text.take(JUDGED as u64).read_to_end(&mut head).map_err(unreadable)?;
        let above_reads = above_first_read(&head);
        let (is_fastq, start) = (above_reads.is_some(), above_reads.unwrap_or(&head));
        let is_pair = matches!(source.kind, Kind::Ffindex { .. });
        if is_pair || source.signature().is_some() || source.structure_format().is_some() {
            return Err(Reject::new("it holds alignments, models or structures", GIVE_DNA));
        } else if is_sam(&head) {
            return Err(Reject::new("it is SAM, which hhforge does not read", GIVE_DNA));
        }
        detect::check_not_foreign(start).map_err(|fault| Reject::new(fault.reason, GIVE_DNA))?;
        let reader = source.text(position).map_err(unreadable)?;
        let (source, text) = (Arc::clone(source), Vec::new());
        let mut lines =
            Self { source, reader, text, begins_line: true, number: 0, records: 0, is_fastq };
        lines.advance()?;
        lines.skip_to_header()?;
        if lines.text.is_empty() && !is_blank(&head) {
            return Err(Reject::new("it has no line that begins with \">\" or \"@\"", GIVE_DNA));
        }
        if let Some(note) = detect::skipped_lines(start) {
            monitor.note(format!("{}: {note}", lines.source.label));
        }
        Ok(lines)
    }

    /// After a fault, the file counts as ended.
    fn advance(&mut self) -> Result<(), Reject> {
        self.begins_line = self.text.last().is_none_or(|&last| last == b'\n');
        self.number += u64::from(self.begins_line);
        self.text.clear();
        let read = (&mut self.reader).take(CHUNK_BYTES).read_until(b'\n', &mut self.text);
        read.map(drop).map_err(|error| {
            self.text.clear();
            unreadable(error).on_line(self.number)
        })
    }

    /// Goes to the beginning of the next line, and gives the symbols that it passed.
    fn skip_line(&mut self) -> Result<usize, Reject> {
        let mut symbols = 0;
        loop {
            symbols += self.text.trim_ascii().len();
            self.advance()?;
            if self.begins_line || self.text.is_empty() {
                return Ok(symbols);
            }
        }
    }

    fn header(&self) -> Option<&[u8]> {
        let text = if self.is_fastq { self.text.strip_prefix(b"@") } else { header_of(&self.text) };
        text.filter(|_| self.begins_line)
    }

    fn skip_to_header(&mut self) -> Result<(), Reject> {
        while !self.text.is_empty() && self.header().is_none() {
            self.advance()?;
        }
        Ok(())
    }

    fn is_sequence(&self) -> bool {
        let is_separator = self.is_fastq && self.begins_line && self.text.starts_with(b"+");
        !self.text.is_empty() && self.header().is_none() && !is_separator
    }

    /// Passes the qualities of a FASTQ record, which may take several lines if its bases did.
    fn skip_qualities(&mut self, bases: usize, is_wrapped: bool) -> Result<(), Reject> {
        let line = self.number;
        if !self.text.starts_with(b"+") {
            return Err(Reject::new("it has no \"+\" line", CUT_OFF).on_line(line));
        }
        self.skip_line()?;
        let mut qualities = self.skip_line()?;
        while is_wrapped && qualities < bases && !self.text.is_empty() {
            qualities += self.skip_line()?;
        }
        if qualities == bases {
            return Ok(());
        }
        let reason = format!("it has {bases} bases, but {qualities} qualities");
        Err(Reject::new(reason, CUT_OFF).on_line(line + 1))
    }
}

/// The text above the first header, if that is FASTQ's.
fn above_first_read(head: &[u8]) -> Option<&[u8]> {
    let lines = head.split_inclusive(|&byte| byte == b'\n');
    let above = lines.take_while(|line| !line.starts_with(b"@") && header_of(line).is_none());
    let (above, rest) = head.split_at(above.map(<[u8]>::len).sum());
    rest.starts_with(b"@").then_some(above)
}

fn is_sam(head: &[u8]) -> bool {
    head.starts_with(b"@HD\tVN:") || head.starts_with(b"@SQ\tSN:")
}

/// The record that is being read.
struct Open {
    header: Arc<Header>,
    line: u64,
    bases: usize,
    /// Of the first `JUDGED` letters, those that only proteins have.
    foreign: usize,
    fault: Option<Reject>,
}

impl Open {
    fn judge(&mut self) {
        if is_protein(self.foreign, self.bases.min(JUDGED)) {
            let cure = "give DNA; `hhforge annotate` and `hhforge search` take proteins";
            self.fault.get_or_insert(Reject::new("it is a protein, not DNA", cure));
        }
    }
}

/// An iterator over the parts of all records, in order, each with its share of the stored bytes.
/// An error ends the run.
pub struct Parts {
    sources: Enumerate<std::vec::IntoIter<Arc<Source>>>,
    lines: Option<Lines>,
    file: usize,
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
            sources: inputs.sources.clone().into_iter().enumerate(),
            lines: None,
            file: 0,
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

    fn begin(&mut self, lines: &Lines, text: &[u8]) {
        let text = decode_text(text.trim_ascii());
        let (name, description) = split_header(&text);
        let name = match name {
            "" => format!("unnamed_line_{}", lines.number),
            name => name.into(),
        };
        let file = self.file;
        let header = Header { number: self.records, file, name, description: description.into() };
        self.records += 1;
        let header = Arc::new(header);
        self.open = Some(Open { header, line: lines.number, bases: 0, foreign: 0, fault: None });
    }

    /// Reads on until the open record has a part, or has ended.
    fn read(&mut self, lines: &mut Lines, open: &mut Open) -> Result<bool, Reject> {
        while lines.is_sequence() {
            if !self.ready.is_empty() {
                return Ok(false);
            }
            let header = open.header.name.as_str().into();
            let row =
                RawRow { header, body: &lines.text, line: lines.number - 1, after_nul: false };
            // In reads, a dot is a base that was not called.
            let fault = row.read_with_stops(b'N', lines.is_fastq, &mut self.symbols).err();
            let judged = self.symbols.iter().take(JUDGED.saturating_sub(open.bases));
            open.foreign += judged.filter(|letter| is_only_amino_acid(**letter)).count();
            open.bases += self.symbols.len();
            open.fault = open.fault.take().or(fault);
            if open.bases >= JUDGED {
                open.judge();
            }
            if open.fault.is_none() {
                let part =
                    |piece| Ok(Part { header: Arc::clone(&open.header), piece, is_last: false });
                self.ready.extend(self.cutter.push(&self.symbols).into_iter().map(part));
            }
            lines.advance()?;
        }
        if lines.is_fastq {
            let checked = lines.skip_qualities(open.bases, lines.number > open.line + 2);
            open.fault = open.fault.take().or(checked.err());
        }
        Ok(true)
    }

    fn end(&mut self, mut open: Open, file: &str) {
        open.judge();
        let Open { header, line, bases, fault, .. } = open;
        let empty = || Reject::new("it has no sequence", "add its sequence, or remove the record");
        let piece = self.cutter.finish();
        self.ready.push_back(match fault.or((bases == 0).then(empty)) {
            Some(fault) => Err(fault.or_on_line(line).of(file, &header.name)),
            None => Ok(Part { header, piece, is_last: true }),
        });
    }

    /// Takes one step in a file, and says whether it has more.
    fn step(&mut self, lines: &mut Lines) -> Result<bool, Reject> {
        let Some(mut open) = self.open.take() else {
            let (line, stored) = (lines.number, self.position.load(Ordering::Relaxed));
            lines.records += u64::from(lines.header().is_some());
            check_records(lines.records, stored).map_err(unreadable)?;
            match lines.header() {
                Some(text) => self.begin(lines, text),
                None if lines.text.is_empty() => return Ok(false),
                None if is_blank(&lines.text) => {}
                None => {
                    lines.skip_to_header()?;
                    let fault = Reject::new("lines that belong to no record begin here", CUT_OFF);
                    self.ready.push_back(Err(fault.on_line(line).of(&lines.source.label, "")));
                    return Ok(true);
                }
            }
            return lines.skip_line().map(|_| true);
        };
        match self.read(lines, &mut open) {
            Ok(false) => self.open = Some(open),
            Ok(true) => self.end(open, &lines.source.label),
            Err(fault) => self.end(Open { fault: Some(fault), ..open }, &lines.source.label),
        }
        Ok(true)
    }
}

impl Iterator for Parts {
    type Item = Result<(u64, Result<Part, Reject>), FileError>;

    fn next(&mut self) -> Option<Self::Item> {
        while self.ready.is_empty() {
            let (source, step) = match self.lines.take() {
                Some(mut lines) => {
                    let source = Arc::clone(&lines.source);
                    (source, self.step(&mut lines).map(|has_more| has_more.then_some(lines)))
                }
                None => {
                    let (file, source) = self.sources.next()?;
                    (self.file, self.position, self.counted) = (file, Arc::default(), 0);
                    let lines = Lines::open(&source, Arc::clone(&self.position), &self.monitor);
                    (source, lines.map(Some))
                }
            };
            match step {
                Ok(lines) => self.lines = lines,
                Err(fault) => {
                    let name = self.open.take().map(|open| open.header.name.clone());
                    self.ready.push_back(Err(fault.of(&source.label, &name.unwrap_or_default())));
                }
            }
        }
        let position = self.position.load(Ordering::Relaxed);
        let (weight, part) =
            (position - replace(&mut self.counted, position), self.ready.pop_front()?);
        Some(part.as_ref().err().map_or(Ok(()), Reject::check_lasting).map(|()| (weight, part)))
    }
}
