//! FASTA: a stream of separate sequences.

use std::io::{self, BufRead, Read};

use super::rows::{RawRows, header_of, split_header};
use super::{MAX_COLUMNS, Reject};
use crate::msa::{Msa, Row};

/// A record is cut here, so that a chromosome is refused without being held in memory.
pub(super) const MAX_RECORD_BYTES: usize = 80 * MAX_COLUMNS;

/// Cuts a stream into the texts of its records.
pub(super) struct Splitter {
    reader: Box<dyn BufRead + Send>,
    /// The header line of the next record.
    header: Vec<u8>,
    lines: u64,
    /// A record is cut at this many bytes.
    limit: usize,
}

impl Splitter {
    /// Skips whatever precedes the first header.
    pub fn new(reader: Box<dyn BufRead + Send>) -> io::Result<Self> {
        Self::with_limit(reader, MAX_RECORD_BYTES)
    }

    /// For records that may be far longer than a protein.
    pub fn with_limit(reader: Box<dyn BufRead + Send>, limit: usize) -> io::Result<Self> {
        let mut splitter = Self { reader, header: Vec::new(), lines: 0, limit };
        splitter.read_until_header(&mut Vec::new(), 0)?;
        Ok(splitter)
    }

    /// Lines read so far.
    pub fn lines(&self) -> u64 {
        self.lines
    }

    /// The next record's first line number and text.
    pub fn next_record(&mut self) -> io::Result<Option<(u64, Vec<u8>)>> {
        if self.header.is_empty() {
            return Ok(None);
        }
        let line = self.lines;
        let mut text = Vec::with_capacity(512);
        text.append(&mut self.header);
        self.read_until_header(&mut text, self.limit)?;
        Ok(Some((line, text)))
    }

    /// Keeps about `kept` bytes of the text.
    fn read_until_header(&mut self, text: &mut Vec<u8>, kept: usize) -> io::Result<()> {
        loop {
            text.truncate(kept);
            let start = text.len();
            let length = (&mut self.reader).take(self.limit as u64).read_until(b'\n', text)?;
            if length == 0 {
                return Ok(());
            }
            if length == self.limit && !text.ends_with(b"\n") {
                self.reader.skip_until(b'\n')?;
            }
            self.lines += 1;
            if header_of(&text[start..]).is_some() {
                self.header.extend(text.drain(start..));
                return Ok(());
            }
        }
    }
}

/// Reads one record as an alignment of one row. Case and gaps mean nothing here.
pub(super) fn parse(name: &str, text: &[u8], line: u64) -> Result<Msa, Reject> {
    let row = RawRows::new(text, line).next().expect("a record begins with its header");
    let mut symbols = Vec::with_capacity(row.body.len());
    row.read_symbols(false, &mut symbols)?;
    if symbols.contains(&b'-') {
        symbols.retain(|&symbol| symbol != b'-');
    }
    symbols.make_ascii_uppercase();
    let mut msa = Msa::new(name, split_header(&row.header).1);
    msa.push(Row { header: &row.header, symbols: &symbols }).expect("a first row always fits");
    Ok(msa)
}
