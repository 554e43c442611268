//! What the families of an HH-suite database are called.
//!
//! A key is mostly the name of the file that a family came from, and so the best name. A number is
//! none: then the name is inside the entry.

use crate::base::io::decode_text;
use crate::bio::msa::Msa;
use crate::formats::a3m;

/// HH-suite keeps a key in a field of this many bytes, with its NUL.
const KEY_BYTES: usize = 32;
/// The field in which an export keeps a name that cannot be a key.
pub const NAME_FIELD: &str = "exported_name";
const EXTENSIONS: [&str; 11] =
    ["a3m", "ca3m", "a2m", "hhm", "hmm", "fa", "fas", "fasta", "afa", "aln", "sto"];

/// A key without the stray bytes that follow one which overran its field.
pub fn mended(key: &str) -> &str {
    match key.split_at_checked(KEY_BYTES) {
        Some((field, stray)) if !stray.bytes().all(|byte| byte.is_ascii_graphic()) => field,
        _ => key,
    }
}

/// A key without the extension of a file.
pub fn stem(key: &str) -> &str {
    match key.rsplit_once('.') {
        Some((stem, extension)) if !stem.is_empty() && EXTENSIONS.contains(&extension) => stem,
        _ => key,
    }
}

/// Whether HH-suite can use a name as a key, and it is read back as the same name.
pub fn is_good_key(name: &str) -> bool {
    name.len() < KEY_BYTES && !name.contains(char::is_control) && stem(name) == name
}

/// What follows `key` in the header of an HHM.
fn hhm_line(model: &[u8], key: &str) -> Option<String> {
    let lines = model.split(|&byte| byte == b'\n');
    let mut header =
        lines.take_while(|line| !line.starts_with(b"SEQ") && !line.starts_with(b"HMM "));
    let rest = header.find_map(|line| line.strip_prefix(key.as_bytes()))?;
    Some(decode_text(rest).trim().into())
}

/// The first word of that.
pub fn hhm_word(model: &[u8], key: &str) -> Option<String> {
    hhm_line(model, key)?.split_whitespace().next().map(Into::into)
}

/// What HH-suite's reports call the family with these entries, whatever its key.
pub fn title(alignment: Option<&[u8]>, model: Option<&[u8]>) -> Option<String> {
    let title = model.and_then(|model| hhm_line(model, "NAME"));
    let title = title.or_else(|| Some(head(alignment?)?.description))?;
    (!title.is_empty()).then(|| title.replace(char::is_control, " "))
}

/// An alignment up to its master.
fn head(alignment: &[u8]) -> Option<Msa> {
    let (mut end, mut in_master) = (0, false);
    for line in alignment.split_inclusive(|&byte| byte == b'\n') {
        // A compressed alignment goes on in binary after a semicolon.
        if in_master && matches!(line, [b'>' | b';', ..]) {
            break;
        }
        in_master |=
            line.starts_with(b">") && !matches!(line.get(1..4), Some(b"ss_" | b"sa_" | b"aa_"));
        end += line.len();
    }
    a3m::parse("", &alignment[..end]).ok()
}

/// The name of the family with this key and these entries.
pub fn name(key: &str, alignment: Option<&[u8]>, model: Option<&[u8]>) -> String {
    let stem = stem(key).trim();
    let (is_number, may_be_cut) =
        (stem.bytes().all(|byte| byte.is_ascii_digit()), key.len() + 1 >= KEY_BYTES);
    let head = alignment.filter(|_| is_number || may_be_cut).and_then(head).unwrap_or_default();
    if let Some(name) = head.fields.get(NAME_FIELD) {
        return name.clone();
    }
    let title = head.description.split_whitespace().next().map(String::from);
    let inner = title.or_else(|| hhm_word(model.filter(|_| is_number || may_be_cut)?, "NAME"));
    let inner = inner.as_deref().map(|name| name.strip_suffix("_consensus").unwrap_or(name));
    let inner = inner.filter(|name| !name.is_empty() && (is_number || name.starts_with(stem)));
    let name = inner.unwrap_or(if stem.is_empty() { "unnamed" } else { stem });
    name.replace(char::is_control, "_")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_or_a_cut_key_gives_way_to_the_name_inside() {
        let long = "a_name_that_is_longer_than_any_key_can_be";
        for (key, text, expected) in [
            ("FAD.a3m", ">first\nMK\n", "FAD"),
            ("PF00001.21", "#other\n>first\nMK\n", "PF00001.21"),
            ("17", "#phrog_1 tail\n>first\nMK\n", "phrog_1"),
            ("17.a3m", ">ss_pred\nHH\n>1abc_A lysozyme\nMK\n>second\nM", "1abc_A"),
            ("17", ">cluster_consensus\nMK\n;\x01\n\0", "cluster"),
            ("17", "", "17"),
            (&long[..31], &format!(">{long}\nMK\n"), long),
        ] {
            assert_eq!(name(key, Some(text.as_bytes()), None), expected);
        }
        assert_eq!(name("3", None, Some(b"HHsearch 1.5\nNAME  fn3 domain\n")), "fn3");
        assert_eq!(mended(&format!("{}`b\u{cc}\x01", &long[..32])), &long[..32]);
        assert_eq!(mended(long), long);
    }
}
