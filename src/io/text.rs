//! Users' text: its encodings on the way in, and keeping it text on the way out.

use std::borrow::Cow;
use std::fmt::Write;
use std::io::{self, BufRead, Cursor, Read};
use std::path::Path;

/// Leaves room for an extension within the usual limit of 255 bytes.
const LONGEST_FILE_NAME: usize = 200;
/// Only desktop editors save UTF-16 or bare carriage returns, so such files are small.
const LARGEST_RECODED: u64 = 1 << 30;

/// Undoes what editors do to a text file: a byte order mark, UTF-16, lines that end in CR alone.
pub fn plain_text(mut reader: Box<dyn BufRead + Send>) -> io::Result<Box<dyn BufRead + Send>> {
    let mut text = Vec::with_capacity(4096);
    reader.by_ref().take(4096).read_to_end(&mut text)?;
    let utf16: Option<fn([u8; 2]) -> u16> = match text[..] {
        [0xff, 0xfe, ..] | [b'>' | b'#', 0, 1..=255, 0, ..] => Some(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, b'>' | b'#', 0, 1..=255, ..] => Some(u16::from_be_bytes),
        _ => None,
    };
    let bare_returns = !text.contains(&b'\n') && text[..text.len().max(1) - 1].contains(&b'\r');
    if utf16.is_some() || bare_returns {
        reader.by_ref().take(LARGEST_RECODED).read_to_end(&mut text)?;
        if !reader.fill_buf()?.is_empty() {
            return Err(io::Error::other("above 1 GiB, text must be UTF-8 with LF or CRLF lines"));
        }
        if let Some(unit) = utf16 {
            let units: Vec<u16> = text.as_chunks().0.iter().copied().map(unit).collect();
            text = String::from_utf16_lossy(&units).into_bytes();
        }
        if bare_returns {
            text.iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
        }
    }
    if text.starts_with("\u{feff}".as_bytes()) {
        text.drain(..3);
    }
    Ok(Box::new(Cursor::new(text).chain(reader)))
}

/// Bytes as UTF-8 or, failing that, as Latin-1.
pub fn decode_text(bytes: &[u8]) -> Cow<'_, str> {
    match str::from_utf8(bytes) {
        Ok(text) => Cow::Borrowed(text),
        Err(_) => bytes.iter().copied().map(char::from).collect(),
    }
}

/// Text for one cell of a TSV file. Tabs, line ends and other control characters become spaces,
/// and a leading `"`, with which table readers would swallow the cells that follow, becomes `'`.
pub fn tsv_cell(text: &str) -> Cow<'_, str> {
    let breaks = |c: char| c.is_control() || matches!(c, '\u{2028}' | '\u{2029}');
    if text.starts_with('"') {
        Cow::Owned(text.replace('"', "'").replace(breaks, " "))
    } else if !is_printable_ascii(text) && text.contains(breaks) {
        Cow::Owned(text.replace(breaks, " "))
    } else {
        Cow::Borrowed(text)
    }
}

/// Without a branch for each byte, so that it is vectorized.
fn is_printable_ascii(text: &str) -> bool {
    text.bytes().fold(true, |all, byte| all & matches!(byte, b' '..=b'~'))
}

/// A [`tsv_cell`] that a spreadsheet does not take for a formula: `'` goes before a leading `=`,
/// `+`, `-` or `@`, unless the text is a number or that sign alone.
pub fn spreadsheet_cell(text: &str) -> Cow<'_, str> {
    let cell = tsv_cell(text);
    let start = cell.trim_start();
    let is_number = || start.parse::<f64>().is_ok_and(f64::is_finite);
    if start.len() > 1 && start.starts_with(['=', '+', '-', '@']) && !is_number() {
        Cow::Owned(format!("'{cell}"))
    } else {
        cell
    }
}

/// Text with the bytes of each `reserved` character written as `%XX`.
pub fn percent_encoded(text: &str, reserved: impl Fn(char) -> bool) -> Cow<'_, str> {
    if !text.contains(&reserved) {
        return Cow::Borrowed(text);
    }
    let mut encoded = String::with_capacity(text.len() + 8);
    for symbol in text.chars() {
        if reserved(symbol) {
            for byte in symbol.encode_utf8(&mut [0; 4]).bytes() {
                let _ = write!(encoded, "%{byte:02X}");
            }
        } else {
            encoded.push(symbol);
        }
    }
    Cow::Owned(encoded)
}

/// One harmless path component for a name; different names give different results. Unusual bytes
/// are written as `%XX`, and a very long name ends in a hash.
pub fn safe_file_name(name: &str) -> String {
    let mut safe = String::with_capacity(name.len());
    for (index, byte) in name.bytes().enumerate() {
        if byte.is_ascii_alphanumeric() || byte == b'_' || (index > 0 && b".-+".contains(&byte)) {
            safe.push(char::from(byte));
        } else {
            let _ = write!(safe, "%{byte:02X}");
        }
    }
    if safe.is_empty() || safe.len() > LONGEST_FILE_NAME {
        safe.truncate(LONGEST_FILE_NAME - 34);
        let _ = write!(safe, "%%{}", &blake3::hash(name.as_bytes()).to_hex()[..32]);
    }
    safe
}

/// A path as one word of a shell command that a message suggests.
pub fn shell_word(path: &Path) -> String {
    let text = path.to_string_lossy();
    let text = if text.starts_with('-') { format!("./{text}") } else { text.into_owned() };
    let plain = text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_./+-".contains(&byte));
    if plain { text } else { format!("'{}'", text.replace('\'', r"'\''")) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn editors_encodings_are_undone() {
        let little: Vec<u8> =
            "\u{feff}>a\nMK\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = "\u{feff}>a\rMK\r".encode_utf16().flat_map(u16::to_be_bytes).collect();
        for saved in [little, big, "\u{feff}>a\nMK\n".into(), ">a\rMK\r".into()] {
            let text = io::read_to_string(plain_text(Box::new(Cursor::new(saved))).unwrap());
            assert_eq!(text.unwrap(), ">a\nMK\n");
        }
        assert_eq!(decode_text(b"caf\xe9"), "café");
    }

    #[test]
    fn names_stay_inside_their_folder() {
        assert_eq!(safe_file_name("d1avo.1"), "d1avo.1");
        assert_eq!(safe_file_name("../a b"), "%2E.%2Fa%20b");
        assert_eq!(safe_file_name("-rf"), "%2Drf");
        let long = |end: &str| safe_file_name(&("x".repeat(300) + end));
        assert_eq!(long("a").len(), LONGEST_FILE_NAME);
        assert_ne!(long("a"), long("b"));
        assert!(!safe_file_name("").is_empty());
    }

    #[test]
    fn words_stay_words() {
        assert_eq!(shell_word(Path::new("-a/b.db")), "./-a/b.db");
        assert_eq!(shell_word(Path::new("it's $x")), r"'it'\''s $x'");
    }

    #[test]
    fn cells_stay_cells() {
        assert_eq!(tsv_cell("a\tb\r\nc"), "a b  c");
        assert_eq!(tsv_cell("\"open"), "'open");
        assert_eq!(tsv_cell("é\u{85}\u{2028}"), "é  ");
    }

    #[test]
    fn formulas_stay_text() {
        for formula in ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =A1", "-inf"] {
            assert_eq!(spreadsheet_cell(formula), format!("'{formula}"));
        }
        for plain in ["a=b", "-", "-1.5", "+3", ""] {
            assert_eq!(spreadsheet_cell(plain), plain);
        }
    }

    #[test]
    fn only_reserved_characters_are_encoded() {
        assert_eq!(percent_encoded("a é;ü", |c| " ;ü".contains(c)), "a%20é%3B%C3%BC");
    }
}
