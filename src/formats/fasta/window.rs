//! A bounded stretch of a text, in which the libraries find whole records.

use std::io::{self, BufRead, Read};

use crate::formats::rows::is_stray;

/// Several times the text of the longest real protein.
const WINDOW_BYTES: usize = 256 << 10;

/// A buffer that ends with a line, unless one line fills it, and that counts its lines.
pub(super) struct Window<R> {
    text: R,
    bytes: Vec<u8>,
    /// `bytes[start..end]` are unread; an unfinished line may follow them.
    start: usize,
    end: usize,
    /// How the text has ended. An error waits until all before it has been read.
    ending: Option<io::Result<()>>,
    /// The number of the line that is read next, and whether that is from its beginning.
    pub line: u64,
    pub begins_line: bool,
    /// The bytes that have been read.
    pub position: u64,
}

impl<R: Read> Window<R> {
    pub fn new(text: R) -> Self {
        let (bytes, ending) = (Vec::new(), None);
        Self { text, bytes, start: 0, end: 0, ending, line: 1, begins_line: true, position: 0 }
    }

    #[inline]
    pub fn unread(&self) -> &[u8] {
        &self.bytes[self.start..self.end]
    }

    /// Reads so many bytes, which are known to hold so many line ends.
    #[inline]
    pub fn advance(&mut self, count: usize, lines: u64) -> &[u8] {
        let read = &self.bytes[self.start..][..count];
        self.begins_line = read.last().map_or(self.begins_line, |&byte| byte == b'\n');
        self.start += count;
        self.line += lines;
        self.position += count as u64;
        read
    }

    /// Whether all the rest of the text is in the buffer.
    pub fn holds_all(&self) -> bool {
        matches!(self.ending, Some(Ok(())))
    }

    /// Drops what has been read, and takes in more.
    pub fn slide(&mut self) {
        if self.ending.is_some() {
            return;
        }
        self.bytes.drain(..std::mem::take(&mut self.start));
        let room = WINDOW_BYTES - self.bytes.len();
        self.ending = match self.text.by_ref().take(room as u64).read_to_end(&mut self.bytes) {
            Ok(count) => (count < room).then_some(Ok(())),
            Err(error) => Some(Err(error)),
        };
        let last_line = memchr::memrchr(b'\n', &self.bytes).filter(|_| !self.holds_all());
        self.end = last_line.map_or(self.bytes.len(), |at| at + 1);
    }

    /// Puts each `>` of a header at the very start of its line, where the libraries look for it.
    pub fn align_headers(&mut self) {
        let (bytes, mut from) = (&mut self.bytes[self.start..self.end], 0);
        while let Some(at) = memchr::memchr(b'>', &bytes[from..]).map(|at| from + at) {
            let start = at - bytes[..at].iter().rev().take_while(|byte| is_stray(byte)).count();
            if start < at && bytes[..start].last().map_or(self.begins_line, |&byte| byte == b'\n') {
                bytes[start..=at].fill(b' ');
                bytes[start] = b'>';
            }
            from = at + 1;
        }
    }
}

impl<R: Read> BufRead for Window<R> {
    #[inline]
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.start == self.end {
            self.slide();
        }
        if self.start == self.end {
            self.bytes.truncate(self.end);
            self.ending.replace(Ok(())).transpose()?;
        }
        Ok(self.unread())
    }

    #[inline]
    fn consume(&mut self, amount: usize) {
        let lines = match &self.unread()[..amount] {
            b"\n" => 1,
            read => memchr::memchr_iter(b'\n', read).count(),
        };
        self.advance(amount, lines as u64);
    }
}

impl<R: Read> Read for Window<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.fill_buf()?.read(out).inspect(|&count| self.consume(count))
    }
}
