//! Files of many records that each end in a `//` line: Stockholm, HMMER3 and HHM.

use std::io::{self, BufRead};

use super::detect::{check_not_foreign, signature};
use super::format::{Format, Reader, is_comment, past_comments};
use super::reject::Breach;
use super::reject::unreadable;
use super::rows::{ALIGNMENT, check_protein, is_blank};
use super::{MatchColumns, Reject, a3m};
use crate::base::io::{Allowance, LONGEST_LINE, break_spaces, check_line, check_room, decode_text};
use crate::base::io::{past_limit, read_line};
use crate::bio::msa::Msa;

/// Most of a large record is gaps, which its rows do not keep.
const RECORD: Allowance = Allowance { per_byte: 2, per_line: 128, ..ALIGNMENT };
/// The most bytes of comments between two records.
const LONGEST_COMMENT: usize = 16 << 20;

/// The text of one alignment or model.
pub(crate) struct Record {
    pub format: &'static Format,
    pub text: Vec<u8>,
    /// The number of its first line.
    pub line: u64,
}

impl Record {
    /// Fails if it was cut at the limit, or if its residues would not fit in memory beside it.
    /// They are counted only if that is in doubt.
    pub fn check_size(&self) -> Result<(), Reject> {
        let bytes = self.text.len() as u64;
        RECORD.check_limit(bytes).map_err(|error| Reject::new(error.to_string(), "remove rows"))?;
        let room_for =
            |residues| check_room(RECORD.per_byte * bytes + ALIGNMENT.per_byte * residues);
        let residues = || self.text.iter().filter(|byte| byte.is_ascii_alphabetic()).count() as u64;
        room_for(bytes).or_else(|_| room_for(residues())).map_err(unreadable)
    }

    /// What it calls itself.
    pub fn name(&self) -> Option<String> {
        name(self.format, &self.text)
    }
}

/// What the text of a record calls it.
pub(crate) fn name(format: &Format, text: &[u8]) -> Option<String> {
    let Reader::Records { name, .. } = format.reader else { return None };
    let name = name(text)?;
    (!name.is_empty()).then(|| decode_text(name).into())
}

/// Cuts a stream into its records.
pub(crate) struct Splitter {
    reader: Box<dyn BufRead + Send>,
    /// The format of the last record that named one.
    format: &'static Format,
    /// The first line of the next record, if the one before it was cut off.
    first_line: Vec<u8>,
    lines: u64,
    records: u64,
}

impl Splitter {
    pub fn new(reader: Box<dyn BufRead + Send>, format: &'static Format) -> Self {
        Self { reader, format, first_line: Vec::new(), lines: 0, records: 0 }
    }

    /// Lines read so far.
    pub fn lines(&self) -> u64 {
        self.lines
    }

    /// Records given so far.
    pub fn records(&self) -> u64 {
        self.records
    }

    /// A record is cut just past the limit of an alignment's size. One of several times that size
    /// is an error.
    pub fn next_record(&mut self) -> io::Result<Option<Record>> {
        let mut text = std::mem::take(&mut self.first_line);
        let (mut first, mut skipped, mut cut) = (self.lines, 0, 0);
        loop {
            cut += (text.len() as u64).saturating_sub(RECORD.bytes + 1);
            text.truncate(RECORD.bytes as usize + 1);
            let start = text.len();
            let length = read_line(&mut self.reader, &mut text, LONGEST_LINE)?;
            if length == 0 {
                break;
            }
            check_line(length)?;
            self.lines += 1;
            // Joining files leaves these before a record, and after it if a last newline is missing.
            let whole = &text[start..];
            let ends = whole.starts_with(b"//");
            let line = &whole[if ends { 2 } else { 0 }..];
            let stray = line.iter().take_while(|byte| b"\0\xef\xbb\xbf".contains(byte)).count();
            let line = &line[stray..];
            let begins = [&b"# STOCKHOLM"[..], b"HMMER2.", b"HMMER3/", b"HHsearch "]
                .iter()
                .any(|signature| line.starts_with(signature));
            if start == 0 {
                first = self.lines;
                if is_comment(line) {
                    text.clear();
                    skipped += length;
                    if skipped > LONGEST_COMMENT {
                        let mebibytes = LONGEST_COMMENT >> 20;
                        return Err(past_limit(format!("it has {mebibytes} MiB without a record")));
                    }
                } else {
                    text.drain(..text.len() - line.len());
                }
            } else if ends || begins {
                self.first_line = if begins { line.into() } else { Vec::new() };
                text.truncate(if ends { start + 2 } else { start });
                break;
            } else if line.starts_with(b"#=GR") {
                // Markup of single rows is half of jackhmmer's output, and is not used.
                text.truncate(start + 1);
                text.push(b'\n');
            }
            match cut {
                0 => RECORD.check(RECORD.bytes.min(text.len() as u64), self.lines - first)?,
                _ => RECORD.check_limit(cut / 2)?,
            }
        }
        if text.is_empty() {
            return Ok(None);
        }
        break_spaces(&mut text);
        self.records += 1;
        self.format = signature(&text).unwrap_or(self.format);
        Ok(Some(Record { format: self.format, text, line: first }))
    }
}

/// A record of this format without its `//` line. Its first line has the number `line`.
pub(crate) fn body<'a>(text: &'a [u8], line: u64, format: &str) -> Result<&'a [u8], Reject> {
    let text = without_blank_end(text);
    match memchr::memmem::find(text, b"\n//") {
        Some(at) if at + 3 == text.len() => Ok(&text[..=at]),
        Some(_) => {
            Err(Reject::new(format!("it holds several {format} records"), Breach::SecondRecord))
        }
        None => Err(Reject::new(
            format!("the {format} record ends without its \"//\" line"),
            Breach::CutRecord,
        )
        .on_line(line + memchr::memchr_iter(b'\n', text).count() as u64)),
    }
}

fn without_blank_end(text: &[u8]) -> &[u8] {
    &text[..text.iter().rposition(|&byte| !is_blank(&[byte])).map_or(0, |last| last + 1)]
}

/// Reads one record of a format that says what it is. Its first line has the number `line`.
pub(crate) fn parse(
    format: &Format,
    name: &str,
    text: &[u8],
    line: u64,
    rule: Option<MatchColumns>,
) -> Result<Msa, Reject> {
    let (comments, text) = text.split_at(text.len() - past_comments(text).len());
    let line = line + memchr::memchr_iter(b'\n', comments).count() as u64;
    match format.reader {
        Reader::Records { parse, .. } => parse(name, body(text, line, format.name)?, line, rule),
        Reader::Whole(parse) => parse(name, without_blank_end(text), line, rule),
        _ => unreachable!("the format is signed"),
    }
}

/// Reads one HMMER3 or HHM model, such as the text that a [`SourceHmm`](crate::bio::msa::SourceHmm) keeps.
pub fn parse_model(name: &str, text: &[u8]) -> Result<Msa, Reject> {
    let read = signature(text).map(|format| parse(format, name, text, 1, None));
    let model = read.transpose()?.filter(|msa| msa.model().is_some());
    model.ok_or_else(|| Reject::new("it is no HMMER3 or HHM model", Breach::NoModel))
}

/// Reads and checks an entry of an ffindex: A3M, or any format that names itself.
pub fn parse_entry(name: &str, text: &[u8]) -> Result<Msa, Reject> {
    check_not_foreign(text)?;
    let msa = match signature(text) {
        Some(format) => parse(format, name, text, 1, None)?,
        None => a3m::parse(name, text)?,
    };
    check_protein(&msa).map(|()| msa)
}

/// For a stage that works on rows: those of a model are only a sample, or a consensus.
pub fn check_not_model(msa: &Msa) -> Result<(), Reject> {
    match msa.model() {
        Some(_) => Err(Reject::new(
            "it is a profile HMM, which does not hold its alignment",
            "give the alignment that it was made from; build, search and msa take the HMM itself",
        )),
        None => Ok(()),
    }
}
