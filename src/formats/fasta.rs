//! FASTA and FASTQ: a stream of separate sequences.
//!
//! needletail cuts the records that lie whole in a window of the text. It would hold a record of
//! any size, and stop at the first bad one, so noodles streams the lines of all others: chromosomes,
//! long or wrapped reads, and damaged records.

mod window;

use std::borrow::Cow;
use std::collections::VecDeque;
use std::io::{self, BufRead, Read};

use needletail::parser::{FastaReader, FastqReader, FastxReader};

use super::aligned::by_content;
use super::molecule::Molecule;
use super::reject::Breach;
use super::reject::unreadable;
use super::rows::{header_of, is_blank, split_header, too_long};
use super::symbols::{Marks, is_comment, place_stops};
use super::{InputFormat, MAX_COLUMNS, Reject};
use crate::base::io::{check_room, decode_text, past_limit, read_line, reserve};
use window::Window;

/// The most text of one protein, with its gaps and position numbers.
pub const MAX_RECORD_BYTES: usize = 80 * MAX_COLUMNS;
/// The most text of a contig that is held in memory.
pub(crate) const MAX_CONTIG_BYTES: usize = 1 << 30;
/// So much of a file may lie in records that are too long, or in none: a human chromosome.
const MOST_SKIPPED: u64 = 256 << 20;
/// A longer header is cut. NCBI's nr has some of several hundred KiB.
const LONGEST_HEADER: usize = 16 << 20;
/// A long sequence always has room for this many more symbols, which is more than a window.
const STEP: usize = 1 << 20;

/// Fails if too many bytes lie in records that are too long, or in none.
pub fn check_excess(bytes: u64) -> io::Result<()> {
    if bytes <= MOST_SKIPPED {
        return Ok(());
    }
    let most = MOST_SKIPPED >> 20;
    Err(past_limit(format!("over {most} MiB of it lie in records that are too long, or in none")))
}

/// The first line of a record.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Header {
    /// What follows the `>` or `@`.
    pub text: String,
    /// Its number.
    pub line: u64,
}

impl Header {
    /// The first word, or else a name after the line.
    pub fn name(&self) -> Cow<'_, str> {
        match split_header(&self.text).0 {
            "" => format!("unnamed_line_{}", self.line).into(),
            name => name.into(),
        }
    }

    /// Whether it is of a chain of DNA or RNA among the proteins of the PDB's `pdb_seqres.txt`.
    pub fn is_nucleic_chain(&self) -> bool {
        self.text.contains("mol:na") && self.description().starts_with("mol:na ")
    }

    /// What follows the first word.
    pub fn description(&self) -> &str {
        split_header(&self.text).1
    }
}

/// A whole record.
pub struct Record {
    /// Its first line.
    pub header: Header,
    /// Its sequence in upper case, or why that cannot be used.
    pub symbols: Result<Vec<u8>, Reject>,
    /// The length of its text.
    pub bytes: u64,
}

/// Some lines of a record as they stand in the text.
pub struct Lines<'a> {
    /// All the lines of a short record with their ends; else one line, or a part of it, without.
    pub text: &'a [u8],
    /// The number of the first.
    pub line: u64,
    /// Whether the text goes on with the line before it.
    pub continues: bool,
}

/// How much is left of the record whose header was read last.
#[derive(Clone, Copy)]
enum Rest {
    Nothing,
    /// So many bytes, which for a read end in its qualities.
    Cut(usize),
    /// Lines up to the next record. Those so far had this many bytes, beginning on this line.
    Streamed {
        bases: usize,
        line: u64,
    },
}

/// Reads records whole, as an iterator, or in stretches. A record's fault spares the others; after
/// one of the file, no more records come.
pub struct Reader<R> {
    text: noodles::fasta::io::Reader<Window<R>>,
    molecule: Molecule,
    marks: Marks,
    stop: u8,
    /// `>`, or `@` for FASTQ.
    first: u8,
    /// The bytes of each record that needletail has found ahead.
    ahead: VecDeque<usize>,
    rest: Rest,
    in_comment: bool,
    skipped: u64,
    has_failed: bool,
    /// Whether more than blanks stood above the first header.
    pub has_skipped_text: bool,
    /// How many proteins had gaps, which are no residues and were taken out.
    pub ungapped: u64,
}

impl<R: Read> Reader<R> {
    /// A reader of FASTA. It skips whatever precedes the first header.
    pub fn new(text: R, molecule: Molecule) -> Self {
        let mut window = Window::new(text);
        window.slide();
        // The rows of an alignment may be read as separate sequences; their dots are gaps.
        let is_aligned =
            || by_content(window.unread(), window.holds_all(), molecule) != InputFormat::Fasta;
        let marks = match molecule {
            Molecule::Dna => Marks::DNA,
            Molecule::Protein if is_aligned() => Marks::A3M,
            Molecule::Protein => Marks::PROTEIN,
        };
        Self {
            text: noodles::fasta::io::Reader::new(window),
            molecule,
            marks,
            stop: b'X',
            first: b'>',
            ahead: VecDeque::new(),
            rest: Rest::Nothing,
            in_comment: false,
            skipped: 0,
            has_failed: false,
            has_skipped_text: false,
            ungapped: 0,
        }
    }

    /// A reader of FASTQ.
    pub fn of_reads(text: R) -> Self {
        Self { first: b'@', ..Self::new(text, Molecule::Dna) }
    }

    /// The same, for a text that has had so many lines already.
    pub fn after_lines(mut self, lines: u64) -> Self {
        self.text.get_mut().line += lines;
        self
    }

    /// Writes `stop`, and not `X`, for a stop inside a protein.
    pub fn with_stop(self, stop: u8) -> Self {
        Self { stop, ..self }
    }

    fn failure(&mut self, error: io::Error) -> Reject {
        (self.has_failed, self.rest) = (true, Rest::Nothing);
        unreadable(error).on_line(self.text.get_ref().line)
    }

    /// Fails with a record's fault if that has ended the file.
    pub fn check_going(&self, fault: Reject) -> Result<(), Reject> {
        if self.has_failed { Err(fault) } else { Ok(()) }
    }

    fn begins_record(&self, line: &[u8]) -> bool {
        if self.first == b'@' { line.starts_with(b"@") } else { header_of(line).is_some() }
    }

    /// Passes the rest of a line, and returns the number of its symbols.
    fn skip_line(&mut self) -> io::Result<usize> {
        let (window, mut symbols) = (self.text.get_mut(), 0);
        loop {
            let unread = window.fill_buf()?;
            let count = memchr::memchr(b'\n', unread).map_or(unread.len(), |at| at + 1);
            symbols += unread[..count].trim_ascii().len();
            window.consume(count);
            if count == 0 || window.begins_line || symbols as u64 > 8 * MOST_SKIPPED {
                return Ok(symbols);
            }
        }
    }

    /// Goes to the next header, and returns the first line before it that is not blank.
    fn skip_to_header(&mut self) -> io::Result<Option<u64>> {
        let mut stray = None;
        while !self.text.get_mut().fill_buf()?.is_empty() {
            let window = self.text.get_ref();
            let (unread, line) = (window.unread(), window.line);
            if window.begins_line && self.begins_record(unread) {
                break;
            }
            let count = memchr::memchr(b'\n', unread).map_or(unread.len(), |at| at + 1);
            stray = stray.or((!is_blank(&unread[..count])).then_some(line));
            self.text.get_mut().consume(count);
            self.skipped += count as u64;
            check_excess(self.skipped)?;
        }
        Ok(stray)
    }

    /// Finds the records that lie whole in the window, which begins with a header.
    fn look_ahead(&mut self) {
        let (window, is_fastq) = (self.text.get_mut(), self.first == b'@');
        if !is_fastq {
            window.slide();
            window.align_headers();
        }
        let (text, holds_all) = (window.unread(), window.holds_all());
        let mut records: Box<dyn FastxReader> = match is_fastq {
            true => Box::new(FastqReader::with_capacity(text, 4096)),
            false => Box::new(FastaReader::new(text)),
        };
        let mut start = 0;
        while let Some(Ok(record)) = records.next() {
            let end = text.len().min(start + record.all().len() + 1);
            if end == text.len() && !holds_all {
                break;
            }
            self.ahead.push_back(end - std::mem::replace(&mut start, end));
        }
    }

    /// The next header's line as it stands, and its number. The rest of the record before is skipped.
    pub fn next_header_line(&mut self) -> Result<Option<(Vec<u8>, u64)>, Reject> {
        while !matches!(self.rest, Rest::Nothing) {
            self.next_lines().err().map_or(Ok(()), |fault| self.check_going(fault))?;
        }
        if self.has_failed {
            return Ok(None);
        }
        if self.ahead.is_empty() {
            let is_first = self.text.get_ref().position == 0;
            let stray = self.skip_to_header().map_err(|error| self.failure(error))?;
            self.has_skipped_text |= stray.is_some();
            if let Some(line) = stray.filter(|_| !is_first) {
                let fault =
                    Reject::new("lines that belong to no record begin here", Breach::CutFile);
                return Err(fault.on_line(line));
            }
            self.look_ahead();
        }
        let (line, mut text) = (self.text.get_ref().line, Vec::new());
        let mut read = read_line(self.text.get_mut(), &mut text, LONGEST_HEADER).map(drop);
        if text.len() == LONGEST_HEADER && !text.ends_with(b"\n") {
            read = self.skip_line().and_then(|excess| check_excess(excess as u64));
        }
        read.map_err(|error| self.failure(error))?;
        self.rest = match self.ahead.pop_front() {
            Some(bytes) => Rest::Cut(bytes - text.len()),
            None if text.is_empty() => return Ok(None),
            None => Rest::Streamed { bases: 0, line: line + 1 },
        };
        Ok(Some((text, line)))
    }

    /// The next header. The rest of the record before is skipped.
    pub fn next_header(&mut self) -> Result<Option<Header>, Reject> {
        Ok(self.next_header_line()?.map(|(text, line)| {
            let text = header_of(&text).unwrap_or(&text[1..]);
            Header { text: decode_text(text).trim().into(), line }
        }))
    }

    /// The next lines of the record's sequence, or `None` at its end.
    #[inline]
    pub fn next_lines(&mut self) -> Result<Option<Lines<'_>>, Reject> {
        let (bases, first_line) = match std::mem::replace(&mut self.rest, Rest::Nothing) {
            Rest::Nothing => return Ok(None),
            Rest::Streamed { bases, line } => (bases, line),
            Rest::Cut(bytes) => {
                let (line, is_fastq) = (self.text.get_ref().line, self.first == b'@');
                let window = self.text.get_mut();
                let lines = memchr::memchr_iter(b'\n', &window.unread()[..bytes]).count();
                let text = window.advance(bytes, lines as u64);
                let end = is_fastq.then(|| memchr::memchr(b'\n', text)).flatten().unwrap_or(bytes);
                return Ok(Some(Lines { text: &text[..end], line, continues: false }));
            }
        };
        let found = self.text.sequence_reader().fill_buf().map(<[u8]>::len);
        let found = found.map_err(|error| self.failure(error))?;
        let window = self.text.get_ref();
        let (unread, line, continues) = (window.unread(), window.line, !window.begins_line);
        let is_separator = self.first == b'@' && unread.starts_with(b"+");
        if unread.is_empty() || (!continues && (is_separator || self.begins_record(unread))) {
            if self.first == b'@' {
                self.skip_qualities(bases, line > first_line + 1)?;
            }
            return Ok(None);
        }
        // noodles stops at a `>` that begins no record, which is left to be a bad symbol.
        let count = found.max(1);
        let bases = bases + unread[..count].trim_ascii().len();
        self.rest = Rest::Streamed { bases, line: first_line };
        Ok(Some(Lines { text: self.text.get_mut().advance(count, 0), line, continues }))
    }

    /// Passes the qualities of a read, which may take several lines if its bases did.
    fn skip_qualities(&mut self, bases: usize, is_wrapped: bool) -> Result<(), Reject> {
        let line = self.text.get_ref().line;
        if !self.text.get_ref().unread().starts_with(b"+") {
            return Err(Reject::new("it has no \"+\" line", Breach::CutFile).on_line(line));
        }
        let mut count = || {
            let mut qualities = self.skip_line().and_then(|_| self.skip_line())?;
            while is_wrapped && qualities < bases && !self.text.get_mut().fill_buf()?.is_empty() {
                qualities += self.skip_line()?;
            }
            Ok(qualities)
        };
        match count().map_err(|error| self.failure(error))? {
            qualities if qualities == bases => Ok(()),
            qualities => {
                let reason = format!("it has {bases} bases, but {qualities} qualities");
                Err(Reject::new(reason, Breach::CutFile).on_line(line + 1))
            }
        }
    }

    /// Appends the next stretch of the record's symbols, and says whether there was one.
    #[inline]
    pub fn read_symbols(&mut self, out: &mut Vec<u8>) -> Result<bool, Reject> {
        let (marks, in_comment) = (self.marks, self.in_comment);
        let is_cut = matches!(self.rest, Rest::Cut(_));
        let Some(Lines { text, line, continues }) = self.next_lines()? else { return Ok(false) };
        if is_cut {
            out.reserve(text.len());
            return marks.read(text, line, out).map(|()| true);
        }
        let in_comment = if continues { in_comment } else { is_comment(text.trim_ascii()) };
        if !in_comment {
            marks.read_line(text, out).map_err(|fault| fault.on_line(line))?;
        }
        self.in_comment = in_comment;
        Ok(true)
    }

    /// All the symbols of the record, if they are within the limits.
    fn whole_symbols(&mut self) -> Result<Vec<u8>, Reject> {
        let is_protein = self.molecule == Molecule::Protein;
        let most = if is_protein { MAX_RECORD_BYTES } else { MAX_CONTIG_BYTES };
        let (mut symbols, limit) = (Vec::new(), self.text.get_ref().position + most as u64);
        let fault = loop {
            match self.read_symbols(&mut symbols) {
                Ok(false) => break None,
                Err(fault) => break Some(fault),
                Ok(true) if self.text.get_ref().position <= limit => {}
                Ok(true) if is_protein => break Some(too_long()),
                Ok(true) => {
                    let reason = format!("it is longer than the limit of {} GiB", most >> 30);
                    break Some(Reject::new(reason, "split it"));
                }
            }
            let length = symbols.len();
            if length >= STEP && symbols.capacity() - length < STEP {
                // A contig takes as much memory again while its genes are called.
                let grown = check_room(2 * length as u64)
                    .and_then(|()| reserve(&mut symbols, length / 4 + 2 * STEP));
                grown.map_err(|error| self.failure(error))?;
            }
        };
        if let Some(fault) = fault {
            let before = self.skipped;
            while self.next_lines()?.is_some() {
                self.skipped = before + self.text.get_ref().position.saturating_sub(limit);
                check_excess(self.skipped).map_err(|error| self.failure(error))?;
            }
            return Err(fault);
        }
        if is_protein {
            let has_gaps = memchr::memchr(b'-', &symbols).is_some();
            self.ungapped += u64::from(has_gaps);
            if place_stops(&mut symbols, self.stop) || has_gaps {
                symbols.retain(|&symbol| symbol != b'-');
            }
            if symbols.len() > MAX_COLUMNS {
                return Err(too_long());
            }
        }
        symbols.make_ascii_uppercase();
        symbols.iter().any(u8::is_ascii_alphabetic).then_some(symbols).ok_or_else(no_sequence)
    }
}

/// The fault of a record that is only a header.
pub(crate) fn no_sequence() -> Reject {
    Reject::new("it has no sequence", "add its sequence, or remove the record")
}

impl<R: Read> Iterator for Reader<R> {
    type Item = Result<Record, Reject>;

    fn next(&mut self) -> Option<Self::Item> {
        Some(self.next_header().transpose()?.map(|header| {
            let start = self.text.get_ref().position;
            let symbols = self.whole_symbols().and_then(|symbols| {
                let reason = "its header runs on into other records, whose lines end in CR";
                let cure = Breach::LineEnds;
                if header.text.contains("\r>") {
                    Err(Reject::new(reason, cure))
                } else {
                    Ok(symbols)
                }
            });
            let symbols = symbols.map_err(|fault| fault.or_on_line(header.line));
            let bytes = self.text.get_ref().position - start + header.text.len() as u64 + 2;
            Record { header, symbols, bytes }
        }))
    }
}
