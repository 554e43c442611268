//! The texts of whole records, for `input::samples`.

use std::io::{self, BufRead, Read};

use super::{MAX_RECORD_BYTES, MOST_SKIPPED, check_excess};
use crate::base::io::{LONGEST_LINE, read_line};
use crate::formats::rows::header_of;

/// Cuts a stream into the texts of its records.
pub(crate) struct Splitter {
    reader: Box<dyn BufRead + Send>,
    /// The header line of the next record.
    header: Vec<u8>,
    lines: u64,
    /// A record is cut at this many bytes.
    limit: usize,
    skipped: u64,
}

impl Splitter {
    /// Skips whatever precedes the first header.
    pub fn new(reader: Box<dyn BufRead + Send>) -> io::Result<Self> {
        Self::with_limit(reader, MAX_RECORD_BYTES)
    }

    /// For records that may be far longer than a protein.
    pub fn with_limit(reader: Box<dyn BufRead + Send>, limit: usize) -> io::Result<Self> {
        let mut splitter = Self { reader, header: Vec::new(), lines: 0, limit, skipped: 0 };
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
            self.skipped += text.len().saturating_sub(kept) as u64;
            text.truncate(kept);
            check_excess(self.skipped)?;
            let start = text.len();
            let room = (kept - start).max(self.limit.min(LONGEST_LINE));
            let length = read_line(&mut self.reader, text, room)?;
            if length == 0 {
                return Ok(());
            }
            if length == room && !text.ends_with(b"\n") {
                self.skipped += (&mut self.reader).take(MOST_SKIPPED + 1).skip_until(b'\n')? as u64;
            }
            self.lines += 1;
            if header_of(&text[start..]).is_some() {
                self.header.extend(text.drain(start..));
                return Ok(());
            }
        }
    }
}
