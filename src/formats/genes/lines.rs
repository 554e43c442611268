//! The lines of a file of genes, within the limits on their length and number.

use std::borrow::Cow;
use std::io::{self, BufRead};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::base::io::{LONGEST_LINE, check_line, check_records, decode_text, read_line};

pub struct Lines {
    text: Box<dyn BufRead + Send>,
    /// The stored bytes of the file that have been read.
    stored: Arc<AtomicU64>,
    /// The current line with its end, or the next piece of a very long one.
    pub bytes: Vec<u8>,
    pub number: u64,
    /// The lines that have been taken as text.
    rows: u64,
    /// Whether the last of those had no line end.
    pub ends_abruptly: bool,
}

impl Lines {
    pub fn new(text: Box<dyn BufRead + Send>, stored: Arc<AtomicU64>) -> Self {
        Self { text, stored, bytes: Vec::new(), number: 0, rows: 0, ends_abruptly: false }
    }

    /// Moves to the next line, and says whether there is one.
    pub fn advance(&mut self) -> io::Result<bool> {
        self.bytes.clear();
        let length = read_line(&mut self.text, &mut self.bytes, LONGEST_LINE)?;
        self.number += u64::from((1..LONGEST_LINE).contains(&length));
        Ok(length > 0)
    }

    /// The current line, without the blanks and marks that editors and `cat` leave around it.
    pub fn text(&mut self) -> io::Result<Cow<'_, str>> {
        check_line(self.bytes.len())?;
        check_records(self.rows, self.stored.load(Ordering::Relaxed))?;
        self.rows += 1;
        let is_padding = |c: char| c.is_whitespace() || "\0\x1a\u{feff}".contains(c);
        let text: Cow<'_, str> = match decode_text(&self.bytes) {
            Cow::Borrowed(text) => text.trim_matches(is_padding).into(),
            Cow::Owned(text) => text.trim_matches(is_padding).to_owned().into(),
        };
        self.ends_abruptly =
            !(self.bytes.ends_with(b"\n") || text.is_empty() || text.starts_with('#'));
        Ok(text)
    }
}
