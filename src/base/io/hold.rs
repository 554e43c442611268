//! Taking text into memory, with an error where a plain read would abort or never end.

use std::io::{self, BufRead};
use std::path::Path;

use super::guard::count_blanks;
use super::memory::{check_room, fallibly, out_of_memory};
use super::{AtPath, FileError, open_text, past_limit};

/// The most bytes of a line, other than one of a contig.
pub const LONGEST_LINE: usize = 64 << 20;

/// How much text of some kind may be held, and the memory that it takes once it is parsed.
#[derive(Clone, Copy)]
pub struct Allowance {
    pub bytes: u64,
    /// What the limit is for, as in "an alignment".
    pub of: &'static str,
    pub per_byte: u64,
    pub per_line: u64,
}

impl Allowance {
    /// Fails if this much is past the limit, or would not fit in memory.
    #[inline]
    pub fn check(&self, bytes: u64, lines: u64) -> io::Result<()> {
        self.check_limit(bytes)?;
        check_room(self.per_byte * bytes + self.per_line * lines)
    }

    #[inline]
    pub fn check_limit(&self, bytes: u64) -> io::Result<()> {
        if bytes > self.bytes {
            let limit = match self.bytes >> 20 {
                mebibytes @ ..1024 => format!("{mebibytes} MiB"),
                mebibytes => format!("{} GiB", mebibytes >> 10),
            };
            return Err(past_limit(format!("it is larger than the limit of {limit} {}", self.of)));
        }
        Ok(())
    }

    /// Checks all the rest of a text, and gives it to `visit` piece by piece.
    pub fn scan(
        &self,
        mut text: impl BufRead,
        mut visit: impl FnMut(&[u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        let (mut bytes, mut lines, mut in_line, mut blanks) = (0, 0, 0, 0);
        while let buffer @ [_, ..] = text.fill_buf()? {
            let (length, ends) = (buffer.len(), memchr::memchr_iter(b'\n', buffer).count());
            in_line = memchr::memrchr(b'\n', buffer).map_or(in_line + length, |end| length - end);
            (bytes, lines) = (bytes + length as u64, lines + ends as u64);
            count_blanks(&mut blanks, buffer)?;
            check_line(in_line)?;
            self.check(bytes, lines)?;
            visit(buffer)?;
            text.consume(length);
        }
        Ok(())
    }

    /// All of a text file.
    pub fn read(&self, path: &Path) -> Result<Vec<u8>, FileError> {
        let (text, mut bytes) = (open_text(path)?, Vec::new());
        self.scan(text, |piece| append(&mut bytes, piece)).at("read", path)?;
        Ok(bytes)
    }
}

/// Fails if a line has reached [`LONGEST_LINE`].
#[inline]
pub fn check_line(bytes: usize) -> io::Result<()> {
    if bytes < LONGEST_LINE {
        return Ok(());
    }
    Err(past_limit(format!("it has a line of more than {} MiB", LONGEST_LINE >> 20)))
}

/// Makes room for exactly this many more bytes.
pub fn reserve(text: &mut Vec<u8>, bytes: usize) -> io::Result<()> {
    fallibly(|| text.try_reserve_exact(bytes)).map_err(|_| out_of_memory())
}

#[inline]
pub fn append(text: &mut Vec<u8>, piece: &[u8]) -> io::Result<()> {
    if text.capacity() - text.len() < piece.len() {
        // Doubling a large text would waste address space, which may be limited too.
        let more = if text.len() < LONGEST_LINE { text.len() } else { text.len() / 4 };
        check_room(2 * text.len() as u64)?;
        reserve(text, piece.len().max(more))?;
    }
    text.extend_from_slice(piece);
    Ok(())
}

/// Appends a line with its end, or its first `most` bytes. Returns their number.
#[inline]
pub fn read_line(reader: &mut impl BufRead, text: &mut Vec<u8>, most: usize) -> io::Result<usize> {
    let mut length = 0;
    loop {
        let buffer = reader.fill_buf()?;
        let buffer = &buffer[..buffer.len().min(most - length)];
        let end = memchr::memchr(b'\n', buffer);
        let count = end.map_or(buffer.len(), |end| end + 1);
        append(text, &buffer[..count])?;
        reader.consume(count);
        length += count;
        if end.is_some() || count == 0 {
            return Ok(length);
        }
    }
}
