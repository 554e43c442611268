//! Keeping users' text plain text in tables, file names and shell commands.

use std::borrow::Cow;
use std::fmt::Write;
use std::path::Path;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode, utf8_percent_encode};

/// Leaves room for an extension within the usual limit of 255 bytes.
const LONGEST_FILE_NAME: usize = 200;

/// Text on one line, without tabs: control characters and line separators become blanks. A cell of
/// a table needs more, and goes through [`super::Row`].
pub fn tsv_cell(text: &str) -> Cow<'_, str> {
    let breaks = |c: char| c.is_control() || matches!(c, '\u{2028}' | '\u{2029}');
    match !is_printable_ascii(text) && text.contains(breaks) {
        true => text.replace(breaks, " ").into(),
        false => text.into(),
    }
}

/// Without a branch for each byte, so that it is vectorized.
fn is_printable_ascii(text: &str) -> bool {
    text.bytes().fold(true, |all, byte| all & matches!(byte, b' '..=b'~'))
}

/// Text with the bytes of each `reserved` character, which is no letter or digit, written as `%XX`.
pub fn percent_encoded(text: &str, reserved: impl Fn(char) -> bool) -> Cow<'_, str> {
    if !text.contains(&reserved) {
        return text.into();
    }
    let encode = |piece| {
        let (plain, symbol) =
            str::split_at(piece, str::find(piece, &reserved).unwrap_or(piece.len()));
        [plain].into_iter().chain(utf8_percent_encode(symbol, NON_ALPHANUMERIC))
    };
    text.split_inclusive(&reserved).flat_map(encode).collect()
}

/// One harmless path component for a name; different names give different results. Unusual bytes
/// are written as `%XX`, and a very long name ends in a hash.
pub fn safe_file_name(name: &str) -> String {
    const FIRST: &AsciiSet = &NON_ALPHANUMERIC.remove(b'_');
    const LATER: &AsciiSet = &FIRST.remove(b'.').remove(b'-').remove(b'+');
    let (first, later) = name.as_bytes().split_at(name.len().min(1));
    let mut safe: String =
        percent_encode(first, FIRST).chain(percent_encode(later, LATER)).collect();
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
    let quote = |text| shlex::Quoter::new().allow_nul(true).quote(text).unwrap_or_default();
    // These signs mean nothing in an argument, and `--mem=4G` reads better without quotes.
    let bare = text.replace(['=', ',', '%'], "_");
    if quote(&bare) == bare { text.into() } else { quote(text).into() }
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
        assert_eq!(quoted("--mem=4G"), "--mem=4G");
        for word in ["it's $x", "", "a=b c", "`x`\\\n!", "~é*"] {
            let script = format!("printf '[%s]' {}", quoted(word));
            let shown = std::process::Command::new("sh").args(["-c", &script]).output().unwrap();
            assert_eq!(shown.stdout, format!("[{word}]").as_bytes());
        }
    }

    #[test]
    fn cells_stay_cells() {
        assert_eq!(tsv_cell("a\tb\r\nc"), "a b  c");
        assert_eq!(tsv_cell("é\u{85}\u{2028}"), "é  ");
    }

    #[test]
    fn only_reserved_characters_are_encoded() {
        assert_eq!(percent_encoded("a é;ü", |c| " ;ü".contains(c)), "a%20é%3B%C3%BC");
    }
}
