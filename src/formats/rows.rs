//! The syntax that FASTA, A3M, A2M and aligned FASTA share: a `>` line, then lines of symbols.

use std::borrow::Cow;
use std::mem::replace;
use std::str::FromStr;

use super::molecule::Molecule;
use super::reject::unreadable;
use super::symbols::{Marks, place_stops};
use super::{MAX_ALIGNMENT_BYTES, MAX_COLUMNS, Reject};
use crate::base::io::{Allowance, check_room, decode_text};
use crate::bio::msa::Msa;

/// An alignment is held as text, as rows, and once more while a stage works on it.
pub(crate) const ALIGNMENT: Allowance =
    Allowance { bytes: MAX_ALIGNMENT_BYTES, of: "an alignment", per_byte: 3, per_line: 64 };
/// Most columns of padded rows, with those of inserts.
const MAX_WIDTH: usize = 20 * MAX_COLUMNS;

/// Whether a byte may stand before a header's `>`. Joining files puts NULs and byte order marks
/// there, and pasting indents it.
#[inline]
pub(crate) fn is_stray(byte: &u8) -> bool {
    matches!(byte, 0 | b' ' | b'\t' | 0xef | 0xbb | 0xbf)
}

/// The text after the `>`, if this is a header line.
#[inline]
pub(crate) fn header_of(line: &[u8]) -> Option<&[u8]> {
    line[line.iter().position(|byte| !is_stray(byte))?..].strip_prefix(b">")
}

/// The first word and the rest.
pub(crate) fn split_header(header: &str) -> (&str, &str) {
    let (name, rest) = header.split_once(char::is_whitespace).unwrap_or((header, ""));
    (name, rest.trim_start())
}

pub(crate) fn is_blank(text: &[u8]) -> bool {
    text.iter().all(|byte| byte.is_ascii_whitespace() || matches!(byte, 0 | 0x1a))
}

/// The lines of a text with their numbers, without trailing blanks.
pub(crate) fn numbered_lines(text: &[u8], first: u64) -> impl Iterator<Item = (u64, &[u8])> {
    let mut start = 0;
    let last = (!text.ends_with(b"\n")).then_some(text.len());
    let lines = memchr::memchr_iter(b'\n', text).chain(last);
    (first..).zip(lines.map(move |end| text[replace(&mut start, end + 1)..end].trim_ascii_end()))
}

/// The first word of a line, and the rest without blanks around it.
pub(crate) fn split_word(line: &[u8]) -> (&[u8], &[u8]) {
    let line = line.trim_ascii();
    let (word, rest) = line.split_at(memchr::memchr2(b' ', b'\t', line).unwrap_or(line.len()));
    (word, rest.trim_ascii_start())
}

pub(crate) fn words(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty())
}

pub(crate) fn number<T: FromStr>(word: &[u8]) -> Option<T> {
    str::from_utf8(word.trim_ascii()).ok()?.parse().ok()
}

/// A record as it stands in the text.
pub(crate) struct RawRow<'a> {
    pub header: Cow<'a, str>,
    pub body: &'a [u8],
    /// The header's line number.
    pub line: u64,
    /// A NUL came before it: the mark between two alignments in ffindex data.
    pub after_nul: bool,
}

/// The records of a text.
pub(crate) struct RawRows<'a> {
    /// What comes before the first header.
    pub preamble: &'a [u8],
    rest: &'a [u8],
    line: u64,
}

impl<'a> RawRows<'a> {
    pub fn new(text: &'a [u8], first_line: u64) -> Self {
        let mut rows = Self { preamble: &[], rest: text, line: first_line };
        rows.preamble = rows.take_until_header();
        rows
    }

    pub fn is_spent(&self) -> bool {
        self.rest.is_empty()
    }

    fn take_line(&mut self) -> &'a [u8] {
        let end = memchr::memchr(b'\n', self.rest).map_or(self.rest.len(), |at| at + 1);
        let (line, rest) = self.rest.split_at(end);
        self.rest = rest;
        self.line += 1;
        line
    }

    fn take_until_header(&mut self) -> &'a [u8] {
        let start = self.rest;
        while !self.rest.is_empty() && header_of(self.rest).is_none() {
            self.take_line();
        }
        &start[..start.len() - self.rest.len()]
    }
}

impl<'a> Iterator for RawRows<'a> {
    type Item = RawRow<'a>;

    fn next(&mut self) -> Option<RawRow<'a>> {
        let line = self.line;
        let text = self.take_line();
        let header = decode_text(header_of(text)?.trim_ascii());
        Some(RawRow { header, body: self.take_until_header(), line, after_nul: text[0] == 0 })
    }
}

impl RawRow<'_> {
    pub fn name(&self) -> &str {
        split_header(&self.header).0
    }

    /// Replaces `symbols` with the row's letters and gaps. Returns whether a stop was dropped from
    /// the very end.
    pub fn read_symbols(&self, marks: Marks, symbols: &mut Vec<u8>) -> Result<bool, Reject> {
        symbols.clear();
        marks
            .read(self.body, self.line + 1, symbols)
            .map_err(|fault| in_row(fault, self.name()))?;
        Ok(place_stops(symbols, b'X') && symbols.pop().is_some())
    }
}

/// A fault of one row of an alignment.
pub(crate) fn in_row(fault: Reject, name: &str) -> Reject {
    Reject { reason: format!("in the row {name}, {}", fault.reason), ..fault }
}

/// Refuses what is well formed but no protein that we can work on.
pub(crate) fn check_protein(msa: &Msa) -> Result<(), Reject> {
    if msa.model().is_some() {
        return Ok(());
    }
    if msa.columns() == 0 {
        return Err(if msa.depth() == 1 && msa.row(0).symbols.is_empty() {
            Reject::new("it has no residues", "add its sequence, or remove the record")
        } else {
            Reject::new(
                "it has no match columns",
                "write match columns in upper case, or pass --input-format aligned-fasta and \
                 choose them with --match-columns",
            )
        });
    }
    if !msa.rows().any(|row| row.symbols.iter().any(u8::is_ascii_alphabetic)) {
        return Err(Reject::new("it holds only gaps", "add its sequences, or remove it"));
    }
    let letters = if msa.depth() == 1 { msa.row(0).symbols.len() } else { usize::MAX };
    if Molecule::of_rows(msa.rows().map(|row| row.symbols), letters) == Some(Molecule::Dna) {
        return Err(Reject::new(
            "it looks like DNA or RNA, not protein",
            "translate it, or give it to `hhforge annotate`, which finds its genes",
        ));
    }
    if msa.columns() > MAX_COLUMNS {
        return Err(too_long());
    }
    Ok(())
}

/// Refuses padded rows before their columns are counted, which takes memory for each.
pub(crate) fn check_width(width: usize) -> Result<(), Reject> {
    if width > MAX_WIDTH {
        Err(too_long())
    } else {
        check_room(128 * width as u64).map_err(unreadable)
    }
}

pub(crate) fn too_long() -> Reject {
    Reject::new(
        format!("it is longer than the limit of {MAX_COLUMNS} columns"),
        "split it into proteins or domains",
    )
}
