//! Users' bytes as text.

use std::borrow::Cow;

/// What Windows has at 0x80 to 0x9f, where Latin-1 has control characters.
const WINDOWS_1252: &str = "€\u{81}‚ƒ„…†‡ˆ‰Š‹Œ\u{8d}Ž\u{8f}\u{90}‘’“”•–—˜™š›œ\u{9d}žŸ";

/// Bytes as UTF-8 or, failing that, as Latin-1 with the additions of Windows.
pub fn decode_text(bytes: &[u8]) -> Cow<'_, str> {
    let symbol = |&byte: &u8| match byte {
        0x80..0xa0 => WINDOWS_1252.chars().nth(usize::from(byte - 0x80)).unwrap_or(' '),
        _ => char::from(byte),
    };
    match str::from_utf8(bytes) {
        Ok(text) => Cow::Borrowed(text),
        Err(_) => bytes.iter().map(symbol).collect(),
    }
}

/// Turns the no-break spaces of text that was copied from a web page into blanks.
pub fn break_spaces(text: &mut Vec<u8>) {
    if memchr::memmem::find(text, "\u{a0}".as_bytes()).is_some() {
        let mut kept = 0;
        for at in 0..text.len() {
            let is_space = text[at] == 0xa0 && kept > 0 && text[kept - 1] == 0xc2;
            kept -= usize::from(is_space);
            text[kept] = if is_space { b' ' } else { text[at] };
            kept += 1;
        }
        text.truncate(kept);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_not_utf8_is_latin1() {
        assert_eq!(decode_text(b"caf\xe9 \x80\x96\x9f"), "café €–Ÿ");
    }

    #[test]
    fn no_break_spaces_become_blanks() {
        let mut text = "\u{a0}DESC\u{a0}\u{a0}à µ".into();
        break_spaces(&mut text);
        assert_eq!(text, " DESC  à µ".as_bytes());
    }
}
