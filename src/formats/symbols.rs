//! The symbols in lines of a sequence. Each is read for what it is, or is a fault: only blanks,
//! position numbers and comments are passed over.

use super::Reject;
use super::reject::Breach;
use crate::base::io::decode_text;

/// What the marks other than letters and `-` become.
#[derive(Clone, Copy)]
pub struct Marks {
    /// `None` drops dots, which in A2M only pad the inserts of other rows.
    dot: Option<u8>,
    underscore: u8,
    star: u8,
    unknown: u8,
}

impl Marks {
    /// In a protein of its own, gffread writes a stop as a dot, and other translators as `_`.
    pub const PROTEIN: Self = Self { dot: Some(b'*'), underscore: b'*', star: b'*', unknown: b'X' };
    /// In DNA every mark keeps its place.
    pub const DNA: Self = Self { dot: Some(b'N'), underscore: b'-', star: b'N', unknown: b'N' };
    /// For rows of one length.
    pub const PADDED: Self = Self { dot: Some(b'.'), underscore: b'-', ..Self::PROTEIN };
    /// For rows whose case marks their inserts.
    pub const A3M: Self = Self { dot: None, ..Self::PADDED };

    /// Appends the symbols of some lines, of which the first has the number `first_line`.
    pub fn read(self, text: &[u8], first_line: u64, out: &mut Vec<u8>) -> Result<(), Reject> {
        let mut start = 0;
        let ends = memchr::memchr_iter(b'\n', text).chain([text.len()]);
        for (end, number) in ends.zip(first_line..) {
            let line = text[std::mem::replace(&mut start, end + 1)..end].trim_ascii();
            if !is_comment(line) {
                self.read_line(line, out).map_err(|fault| fault.on_line(number))?;
            }
        }
        Ok(())
    }

    /// Appends the symbols of a line, or of a part of one, that is no comment.
    #[inline]
    pub fn read_line(self, line: &[u8], out: &mut Vec<u8>) -> Result<(), Reject> {
        // No early exit, so that the test is vectorised.
        if line.iter().fold(true, |all, &byte| all & (byte.is_ascii_alphabetic() | (byte == b'-')))
        {
            out.extend_from_slice(line);
            return Ok(());
        }
        self.read_words(&decode_text(line), out)
    }

    fn read_words(self, line: &str, out: &mut Vec<u8>) -> Result<(), Reject> {
        // A NUL ends an ffindex entry; inside a line, it stands where text was lost.
        let line = line.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\0' | '\x1a'));
        let words = line.split(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}'));
        let is_position = |word: &str| word.bytes().all(|byte| byte.is_ascii_digit());
        for symbol in words.filter(|word| !is_position(word)).flat_map(str::chars) {
            match symbol {
                'A'..='Z' | 'a'..='z' | '-' => out.push(symbol as u8),
                '.' => out.extend(self.dot),
                '_' => out.push(self.underscore),
                '~' => out.push(b'-'),
                '*' => out.push(self.star),
                '?' => out.push(self.unknown),
                // A sign of damage says more than the symbol that happens to come first.
                _ => return Err(self.fault(line.chars().find(is_binary).unwrap_or(symbol))),
            }
        }
        Ok(())
    }

    fn fault(self, symbol: char) -> Reject {
        let cure = match (symbol, self.unknown) {
            ('>', _) => Breach::JoinedHeader.cure(),
            _ if is_binary(&symbol) => Breach::Binary.cure(),
            (char::REPLACEMENT_CHARACTER, _) => "that is a byte outside UTF-8, so save it as UTF-8",
            (_, b'N') => "remove it, or write N for an unknown base",
            _ => "remove it, or write X for an unknown residue",
        };
        Reject::new(format!("the sequence holds {symbol:?}"), cure)
    }
}

fn is_binary(symbol: &char) -> bool {
    symbol.is_ascii_control() && !symbol.is_whitespace()
}

/// Whether a line among those of a sequence is a remark. A `#` also marks a frameshift, and may
/// wrap to the start of a line: what follows it then looks like sequence, and not like words.
#[inline]
pub(crate) fn is_comment(line: &[u8]) -> bool {
    match line {
        [b';', ..] | b"//" | [b'#', b' ' | b'\t', ..] => true,
        [b'#', rest @ ..] => {
            let is_symbol = |byte: &u8| byte.is_ascii_alphabetic() || b"#*-.!?/\\ ".contains(byte);
            let is_prose = rest.contains(&b' ') && rest.iter().any(u8::is_ascii_lowercase);
            is_prose || !rest.iter().all(is_symbol) || !rest.iter().any(u8::is_ascii_alphabetic)
        }
        _ => false,
    }
}

/// Turns each stop of a protein's row into `inner`, so that coordinates hold, but one that follows
/// the last residue into a gap. Returns whether the row's very last symbol was such a stop.
pub(crate) fn place_stops(row: &mut [u8], inner: u8) -> bool {
    let Some(last) = memchr::memrchr(b'*', row) else { return false };
    let is_final = !row[last..].iter().any(u8::is_ascii_alphabetic);
    row.iter_mut().filter(|symbol| **symbol == b'*').for_each(|symbol| *symbol = inner);
    if is_final {
        row[last] = b'-';
    }
    last + 1 == row.len()
}
