//! Files of many records that each end in a `//` line: Stockholm, HMMER3 and HHM.

use std::io::{self, BufRead, Read};

use super::detect::{Signature, check_not_foreign};
use super::rows::{check_protein, is_blank, numbered_lines, split_word};
use super::{MAX_ALIGNMENT_BYTES, MatchColumns, Reject};
use super::{a3m, clustal, hhm, hmmer, stockholm};
use crate::io::decode_text;
use crate::msa::Msa;

/// The text of one alignment or model.
pub(super) struct Record {
    pub signature: Signature,
    pub text: Vec<u8>,
    /// The number of its first line.
    pub line: u64,
}

impl Record {
    /// What it calls itself.
    pub fn name(&self) -> Option<String> {
        let name = match self.signature {
            Signature::Stockholm => stockholm::name(&self.text)?,
            _ => numbered_lines(&self.text, 1)
                .map(|(_, line)| split_word(line))
                .find_map(|(key, value)| (key == b"NAME").then(|| split_word(value).0))?,
        };
        (!name.is_empty()).then(|| decode_text(name).into())
    }
}

/// Cuts a stream into its records.
pub(super) struct RecordSplitter {
    reader: Box<dyn BufRead + Send>,
    /// That of the last record that had one.
    signature: Signature,
    /// The first line of the next record, if the one before it was cut off.
    first_line: Vec<u8>,
    lines: u64,
    records: u64,
}

impl RecordSplitter {
    pub fn new(reader: Box<dyn BufRead + Send>, signature: Signature) -> Self {
        Self { reader, signature, first_line: Vec::new(), lines: 0, records: 0 }
    }

    /// Lines read so far.
    pub fn lines(&self) -> u64 {
        self.lines
    }

    /// Records given so far.
    pub fn records(&self) -> u64 {
        self.records
    }

    /// A record is cut just past the limit of an alignment's size.
    pub fn next_record(&mut self) -> io::Result<Option<Record>> {
        let mut text = std::mem::take(&mut self.first_line);
        let mut first = self.lines;
        loop {
            text.truncate(MAX_ALIGNMENT_BYTES as usize + 1);
            let start = text.len();
            let room = (MAX_ALIGNMENT_BYTES + 1).saturating_sub(start as u64).max(1 << 20);
            if (&mut self.reader).take(room).read_until(b'\n', &mut text)? == 0 {
                break;
            }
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
                if is_blank(line) || (line.starts_with(b"# ") && !begins) {
                    text.clear();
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
        }
        if text.is_empty() {
            return Ok(None);
        }
        self.records += 1;
        self.signature = Signature::of(&text).unwrap_or(self.signature);
        Ok(Some(Record { signature: self.signature, text, line: first }))
    }
}

/// Reads and checks one record, whose first line has the number `line`.
pub(super) fn parse(
    signature: Signature,
    name: &str,
    text: &[u8],
    line: u64,
    rule: MatchColumns,
) -> Result<Msa, Reject> {
    let end = text.iter().rposition(|&byte| !is_blank(&[byte])).map_or(0, |last| last + 1);
    let text = &text[..end];
    let body = |format: &str| {
        let last = line + memchr::memchr_iter(b'\n', text).count() as u64;
        let mut ends = memchr::memmem::find_iter(text, b"\n//");
        match ends.next() {
            Some(at) if at + 3 == text.len() => Ok(&text[..=at]),
            Some(_) => Err(Reject::new(
                format!("it holds several {format} records"),
                "put each in an entry of its own",
            )),
            None => Err(Reject::new(
                format!("the {format} record ends without its \"//\" line"),
                "it is cut off, so make or fetch it again",
            )
            .on_line(last)),
        }
    };
    let msa = match signature {
        Signature::Stockholm => stockholm::parse(name, body("Stockholm")?, line, rule)?,
        Signature::Clustal => clustal::parse(name, text, line, rule)?,
        Signature::Hmmer => return hmmer::parse(name, body("HMMER")?, line),
        Signature::Hhm => return hhm::parse(name, body("HHM")?, line),
    };
    check_protein(&msa)?;
    Ok(msa)
}

/// The text that a model keeps, from its record without the `//` line.
pub(super) fn model_text(body: &[u8]) -> Vec<u8> {
    body.trim_ascii_start().iter().copied().filter(|&byte| byte != b'\r').chain(*b"//\n").collect()
}

/// Reads one HMMER3 or HHM model, such as the text that a [`Model`](crate::msa::Model) keeps.
pub fn parse_model(name: &str, text: &[u8]) -> Result<Msa, Reject> {
    match Signature::of(text) {
        Some(signature @ (Signature::Hmmer | Signature::Hhm)) => {
            parse(signature, name, text, 1, MatchColumns::default())
        }
        _ => Err(Reject::new("it is no HMMER3 or HHM model", "make or fetch it again")),
    }
}

/// Reads and checks an entry of an ffindex: A3M, or any format that names itself.
pub fn parse_entry(name: &str, text: &[u8]) -> Result<Msa, Reject> {
    if let Some(signature) = Signature::of(text) {
        return parse(signature, name, text, 1, MatchColumns::default());
    }
    check_not_foreign(text)?;
    let msa = a3m::parse(name, text)?;
    check_protein(&msa)?;
    Ok(msa)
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
