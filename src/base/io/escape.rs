//! Keeping users' text plain text in tables, file names and shell commands.

use std::borrow::Cow;
use std::fmt::Write;
use std::path::Path;

/// Leaves room for an extension within the usual limit of 255 bytes.
const LONGEST_FILE_NAME: usize = 200;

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
    quoted(&text)
}

/// Text as one argument of a shell command.
pub fn quoted(text: &str) -> String {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"_./+-=:,@%".contains(&byte);
    let plain = !text.is_empty() && text.bytes().all(is_plain);
    if plain { text.into() } else { format!("'{}'", text.replace('\'', r"'\''")) }
}

#[cfg(test)]
mod tests {
    use super::*;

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
