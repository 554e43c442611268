//! Users' bytes as text.

use std::borrow::Cow;
use std::io::{self, BufRead, BufReader, Cursor, Read};

use encoding_rs_io::DecodeReaderBytesBuilder;

/// So much of a text shows how its lines end.
const HEAD_BYTES: u64 = 4096;

/// The text as UTF-8, with lines that end in LF or CRLF. Only a byte order mark makes it UTF-16.
pub fn plain_text(bytes: Box<dyn BufRead + Send>) -> io::Result<Box<dyn BufRead + Send>> {
    let mut text = DecodeReaderBytesBuilder::new().utf8_passthru(true).strip_bom(true).build(bytes);
    let mut head = Vec::with_capacity(HEAD_BYTES as usize);
    text.by_ref().take(HEAD_BYTES).read_to_end(&mut head)?;
    // A stray CR among LFs ends no line. The last byte may be the first half of a CRLF.
    let count = |end| memchr::memchr_iter(end, &head[..head.len().saturating_sub(1)]).count();
    let ends_in_cr = count(b'\r') > 2 * count(b'\n') + usize::from(head.ends_with(b"\r\n"));
    let lines = LineEnds { text: Cursor::new(head).chain(text), ends_in_cr };
    Ok(Box::new(BufReader::with_capacity(64 << 10, lines)))
}

struct LineEnds<R> {
    text: R,
    ends_in_cr: bool,
}

impl<R: Read> Read for LineEnds<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.text.read(out)?;
        if self.ends_in_cr {
            out[..count].iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
        }
        Ok(count)
    }
}

/// Bytes as UTF-8, with U+FFFD for any that are not.
pub fn decode_text(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(|_| String::from_utf8_lossy(bytes), Cow::Borrowed)
}

/// Turns the no-break spaces of text that was copied from a web page into blanks.
pub fn break_spaces(text: &mut Vec<u8>) {
    if memchr::memmem::find(text, "\u{a0}".as_bytes()).is_some() {
        *text = decode_text(text).replace('\u{a0}', " ").into();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_and_line_ends_are_undone() {
        let plain = ">a 🧬\nM\n".repeat(20_001) + "x" + &"🧬".repeat(20_000);
        let marked = format!("\u{feff}{plain}");
        let returns = marked.replace('\n', "\r");
        let little = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big = returns.encode_utf16().flat_map(u16::to_be_bytes).collect();
        let read = |saved| io::read_to_string(plain_text(Box::new(Cursor::new(saved))).unwrap());
        for saved in [little, big, marked.into_bytes(), returns.into_bytes()] {
            assert!(read(saved).unwrap() == plain);
        }
        for kept in [">a\r b\r\nM\r\n", "a\r\n", ">a\r b\nM\n"] {
            assert_eq!(read(kept.into()).unwrap(), kept);
        }
    }
}
