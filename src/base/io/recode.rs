//! Undoes what editors do to a text file: a byte order mark, UTF-16, lines that end in CR alone.

use std::io::{self, BufRead, BufReader, Cursor, Read};

/// So much of a text tells how it was saved.
const HEAD_BYTES: u64 = 4096;
const PIECE_BYTES: u64 = 32 << 10;

/// The text as UTF-8 or Latin-1, with lines that end in LF or CRLF.
pub fn plain_text(mut reader: Box<dyn BufRead + Send>) -> io::Result<Box<dyn BufRead + Send>> {
    let mut head = Vec::with_capacity(HEAD_BYTES as usize);
    reader.by_ref().take(HEAD_BYTES).read_to_end(&mut head)?;
    let (mark, utf16): (usize, Option<Decode>) = match head[..] {
        [0xef, 0xbb, 0xbf, ..] => (3, None),
        [0xff, 0xfe, ..] => (2, Some(u16::from_le_bytes)),
        [0xfe, 0xff, ..] => (2, Some(u16::from_be_bytes)),
        [b' '..=b'~', 0, 1..=255, 0, ..] => (0, Some(u16::from_le_bytes)),
        [0, b' '..=b'~', 0, 1..=255, ..] => (0, Some(u16::from_be_bytes)),
        _ => (0, None),
    };
    // The last unit may be the first half of a CRLF.
    let inner = &head[..head.len().saturating_sub(1 + usize::from(utf16.is_some()))];
    let bare_returns = !head.contains(&b'\n') && inner.contains(&b'\r');
    head.drain(..mark);
    let reader = Cursor::new(head).chain(reader);
    if utf16.is_none() && !bare_returns {
        return Ok(Box::new(reader));
    }
    let recoded = Recoded { reader, utf16, bare_returns, piece: Cursor::default() };
    Ok(Box::new(BufReader::with_capacity(PIECE_BYTES as usize, recoded)))
}

type Decode = fn([u8; 2]) -> u16;

struct Recoded<R> {
    reader: R,
    utf16: Option<Decode>,
    bare_returns: bool,
    piece: Cursor<Vec<u8>>,
}

impl<R: Read> Recoded<R> {
    fn next_piece(&mut self) -> io::Result<Vec<u8>> {
        let mut text = Vec::with_capacity(PIECE_BYTES as usize + 2);
        self.reader.by_ref().take(PIECE_BYTES).read_to_end(&mut text)?;
        if let Some(unit) = self.utf16 {
            if text.last_chunk().is_some_and(|&last| matches!(unit(last), 0xd800..0xdc00)) {
                // The other half of a surrogate pair.
                self.reader.by_ref().take(2).read_to_end(&mut text)?;
            }
            let units: Vec<u16> = text.as_chunks().0.iter().copied().map(unit).collect();
            text = String::from_utf16_lossy(&units).into_bytes();
        }
        if self.bare_returns {
            text.iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
        }
        Ok(text)
    }
}

impl<R: Read> Read for Recoded<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.piece.fill_buf()?.is_empty() {
            self.piece = Cursor::new(self.next_piece()?);
        }
        self.piece.read(out)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn editors_encodings_are_undone() {
        // Some surrogate pairs straddle two pieces.
        let plain = ">a 🧬\nM\n".repeat(20_001) + "x" + &"🧬".repeat(20_000);
        let (marked, returns) = (format!("\u{feff}{plain}"), plain.replace('\n', "\r"));
        let little = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big = returns.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for saved in [little, big, marked.into_bytes(), returns.into_bytes()] {
            let text = io::read_to_string(plain_text(Box::new(Cursor::new(saved))).unwrap());
            assert!(text.unwrap() == plain);
        }
    }
}
