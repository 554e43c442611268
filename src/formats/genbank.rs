//! Flat files: GenBank and EMBL with their genes, and GenPept and UniProt with their proteins.
//!
//! gb-io parses the locations. Its own reader knows no EMBL, gives no line numbers, and loses a whole
//! record to one odd feature, or the name to one of Prokka's overfull `LOCUS` lines.

mod features;
mod location;
pub mod terms;
mod writer;

use std::io;

use super::Reject;
use super::fasta::{self, Header, MAX_CONTIG_BYTES};
use super::genes::{Lines, Row};
use super::molecule::Molecule;
use super::reject::Breach;
use super::reject::unreadable;
use super::rows::{split_header, too_long};
use super::symbols::Marks;
use crate::base::io::{check_room, decode_text, past_limit};
use features::Table;
pub use location::{location_of, locus_at, place_of};
pub use writer::Annotated;

/// A sequence with what its file says of it.
pub struct Record {
    /// Its symbols are empty if the record only refers to other records for them.
    pub sequence: fasta::Record,
    pub molecule: Molecule,
    pub is_circular: bool,
    /// The lines of a GenBank record between `LOCUS` and `FEATURES`.
    pub header: String,
    /// The rows of its features.
    pub rows: Vec<Row>,
}

fn begins_record(line: &[u8]) -> bool {
    let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line);
    line.starts_with(b"LOCUS ") || line.starts_with(b"LOCUS\t") || line.starts_with(b"ID   ")
}

fn molecule_of(first_line: &str) -> Molecule {
    let mut words = first_line.split_whitespace().skip(2);
    if words.any(|word| matches!(word, "aa" | "AA.")) { Molecule::Protein } else { Molecule::Dna }
}

/// What the first record is made of, if a text begins like a flat file.
pub fn holds(head: &[u8]) -> Option<Molecule> {
    let lines = head.split(|&byte| byte == b'\n').take_while(|line| !line.starts_with(b">"));
    // NCBI's release files begin with a title.
    lines.take(40).find(|line| begins_record(line)).map(|line| molecule_of(&decode_text(line)))
}

/// The records of a file. An error is the whole file's, and nothing is to be read after it.
pub struct Reader {
    lines: Lines,
    /// Whether the current line begins the next record.
    is_ahead: bool,
}

impl Reader {
    pub fn new(lines: Lines) -> Self {
        Self { lines, is_ahead: false }
    }

    fn read(&mut self) -> io::Result<Option<Record>> {
        while !self.is_ahead {
            if !self.lines.advance()? {
                return Ok(None);
            }
            self.lines.text()?;
            self.is_ahead = begins_record(&self.lines.bytes);
        }
        let (line, first) = (self.lines.number, self.lines.text()?.into_owned());
        let (molecule, mut bytes) = (molecule_of(&first), first.len());
        let marks = if molecule == Molecule::Dna { Marks::DNA } else { Marks::PROTEIN };
        let (mut section, mut version, mut title) = (String::new(), String::new(), String::new());
        let (mut table, mut symbols, mut fault) = (Table::default(), Vec::new(), None);
        let (mut is_ended, mut lines) = (false, String::new());
        let mut in_header = !first.starts_with("ID") && molecule == Molecule::Dna;
        self.is_ahead = false;
        while self.lines.advance()? {
            let (number, raw) = (self.lines.number, &self.lines.bytes);
            if (bytes + raw.len()) >> 24 > bytes >> 24 {
                check_room(3 * (bytes + raw.len()) as u64)?;
            }
            bytes += raw.len();
            if bytes > 2 * MAX_CONTIG_BYTES {
                return Err(past_limit(format!(
                    "it has a record of over {} GiB",
                    MAX_CONTIG_BYTES >> 29
                )));
            }
            is_ended = raw.starts_with(b"//");
            // Joining files may put the next record on the line of the last one's end.
            self.lines.bytes.drain(..if is_ended { 2 } else { 0 });
            let raw = &self.lines.bytes;
            self.is_ahead = begins_record(raw);
            if is_ended || self.is_ahead {
                break;
            }
            if matches!(&*section, "ORIGIN" | "SQ") {
                // Dropping the position and the blanks first lets the usual line pass at once.
                let line = &mut self.lines.bytes;
                line.retain(|byte| !byte.is_ascii_digit() && !byte.is_ascii_whitespace());
                fault = fault.or(marks
                    .read_line(line, &mut symbols)
                    .err()
                    .map(|fault| fault.on_line(number)));
                continue;
            }
            let is_tagged = !raw[0].is_ascii_whitespace();
            let indent = raw.iter().skip(2).take_while(|&&byte| byte == b' ').count();
            let has_tab = raw.iter().take(3).any(|&byte| byte == b'\t');
            in_header &= ![&b"FEATURES"[..], b"ORIGIN", b"BASE", b"CONTIG"]
                .iter()
                .any(|tag| raw.starts_with(tag));
            if in_header && !raw.trim_ascii().is_empty() {
                lines.extend([decode_text(raw).trim_end(), "\n"]);
            }
            let text = self.lines.text()?;
            let (tag, rest) = if is_tagged { split_header(&text) } else { ("", &*text) };
            if is_tagged {
                tag.clone_into(&mut section);
            }
            match &*section {
                "VERSION" if is_tagged => version = split_header(rest).0.into(),
                "DEFINITION" | "DE" if title.len() < 1000 => title.extend([" ", rest]),
                "FEATURES" | "FT" if tag != "FEATURES" && molecule == Molecule::Dna => {
                    table.add(rest, indent < 10 && !has_tab, number);
                }
                _ => {}
            }
        }
        let words = Vec::from_iter(first.split([' ', '\t', ';']).filter(|word| !word.is_empty()));
        let unit =
            words.iter().skip(2).position(|word| matches!(*word, "bp" | "aa" | "BP." | "AA."));
        let (stated, length) = (unit.map(|at| words[at + 1]), symbols.len().to_string());
        let name = match (words.get(1).copied().unwrap_or(""), &words[..]) {
            _ if version
                .rsplit_once('.')
                .is_some_and(|(name, number)| !name.is_empty() && number.parse::<u8>().is_ok()) =>
            {
                version
            }
            (name, [_, _, "SV", number, ..]) if number.parse::<u8>().is_ok() => {
                format!("{name}.{number}")
            }
            // A long name runs into the length.
            (name, _) if unit == Some(0) => name.strip_suffix(&length).unwrap_or(name).into(),
            (name, _) => name.into(),
        };
        let is_whole = |stated: &str| {
            if unit == Some(0) { stated.ends_with(&length) } else { stated == length }
        };
        let symbols = match (fault, stated) {
            (Some(fault), _) => Err(fault),
            (_, Some(stated)) if !symbols.is_empty() && !is_whole(stated) => Err(Reject::new(
                format!("its sequence has {length} letters, not {stated}"),
                Breach::CutFile,
            )),
            _ if !is_ended && (symbols.is_empty() || stated.is_none()) => {
                Err(Reject::new("it does not end in \"//\"", Breach::CutFile))
            }
            _ if molecule == Molecule::Protein && symbols.len() > super::MAX_COLUMNS => {
                Err(too_long())
            }
            _ => {
                symbols.make_ascii_uppercase();
                symbols.pop_if(|last| *last == b'*');
                Ok(symbols)
            }
        };
        let header = Header { text: format!("{name}{title}"), line };
        let sequence = fasta::Record { header, symbols, bytes: bytes as u64 };
        let is_circular = words.iter().skip(2).any(|word| word.eq_ignore_ascii_case("circular"));
        Ok(Some(Record { sequence, molecule, is_circular, header: lines, rows: table.finish() }))
    }
}

impl Iterator for Reader {
    type Item = Result<Record, Reject>;

    fn next(&mut self) -> Option<Self::Item> {
        self.read().map_err(|error| unreadable(error).on_line(self.lines.number + 1)).transpose()
    }
}
