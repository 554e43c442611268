//! Stockholm, as Pfam and HMMER write it: blocks of rows, with markup in `#=` lines.

use std::collections::HashMap;
use std::io::{self, Write};
use std::mem::take;

use super::a3m::{DSSP_STATES, is_consensus, read_field, state_of, write_field, write_line};
use super::aligned::{Padding, assemble, columns_of_hmmbuild, match_columns};
use super::blocks::Blocks;
use super::format::{Format, Head, Reader, Writer};
use super::rows::{numbered_lines, split_header, split_word};
use super::{MatchColumns, MsaFormat, Reject, field};
use crate::base::io::decode_text;
use crate::base::names::Numbering;
use crate::bio::msa::Msa;

/// The fields that have a tag of their own. Any other is a `#=GF field` line.
const TAGS: [(&str, &str); 5] = [
    ("AC", field::ACCESSION),
    ("CL", field::CLAN),
    ("GA", field::GATHERING_THRESHOLD),
    ("TC", field::TRUSTED_CUTOFF),
    ("NC", field::NOISE_CUTOFF),
];
/// Without this comment, `SS_cons` is what Pfam has there: DSSP states of known structures.
const PREDICTED: &str = "SS_cons is a prediction.";

pub(crate) const FORMAT: Format = Format::new(
    "Stockholm",
    "sto stk sth stockholm",
    |head| head.begins(&["# STOCKHOLM"]),
    Reader::Records { name, parse },
)
.written_by(Writer(MsaFormat::Stockholm, write));

/// Whether the first record has a model's length and no rows, as in `Pfam-A.hmm.dat`.
pub(crate) fn is_pfam_table(head: &Head<'_>) -> bool {
    let first = head.lines().find(|line| !line.starts_with(b"#") && !line.trim_ascii().is_empty());
    (FORMAT.begins)(head)
        && head.has_line("#=GF ML")
        && first.is_some_and(|it| it.starts_with(b"//"))
}

/// The tag and the text of each `#=GF` line.
pub(crate) fn features(text: &[u8]) -> impl Iterator<Item = (&[u8], &[u8])> {
    numbered_lines(text, 1).filter_map(|(_, line)| line.strip_prefix(b"#=GF").map(split_word))
}

/// The record's ID or, failing that, its accession.
fn name(text: &[u8]) -> Option<&[u8]> {
    let find =
        |wanted: &[u8]| features(text).find(|(tag, value)| *tag == wanted && !value.is_empty());
    find(b"ID").or_else(|| find(b"AC")).map(|(_, value)| split_word(value).0)
}

/// Keeps the value of an `AC`, `CL` or `GA` tag.
pub(crate) fn keep_tag(msa: &mut Msa, tag: &[u8], value: &[u8]) {
    let Some((_, key)) = TAGS.iter().find(|(known, _)| known.as_bytes() == tag) else { return };
    // In the days of HMMER2, a second pair of thresholds followed the semicolon.
    let value = decode_text(value);
    let words: Vec<_> = value.split(';').next().unwrap_or_default().split_whitespace().collect();
    if !words.is_empty() {
        msa.fields.entry((*key).into()).or_insert_with(|| words.join(" "));
    }
}

/// Writes the `#=GF` lines that follow the name and the description.
fn write_markup(msa: &Msa, out: &mut Vec<u8>) {
    for (key, value) in &msa.fields {
        let is_plain = !value.is_empty() && !value.contains(|c: char| c == ';' || c.is_control());
        match TAGS.iter().find(|(_, known)| known == key && is_plain) {
            Some((tag, _)) => write_line(&format!("#=GF {tag} {value}"), out),
            None => write_field("#=GF field ", key, value, out),
        }
    }
    if msa.structure.dssp.is_none() && msa.structure.predicted.is_some() {
        write_line(&format!("#=GF CC {PREDICTED}"), out);
    }
}

/// Reads one record, without its `//` line. Without a `rule`, the record tells its match columns.
pub(crate) fn parse(
    name: &str,
    text: &[u8],
    first_line: u64,
    rule: Option<MatchColumns>,
) -> Result<Msa, Reject> {
    let (mut blocks, mut features) = (Blocks::default(), Vec::new());
    let mut descriptions = HashMap::<&[u8], String>::new();
    let (mut reference, mut structure) = (ColumnMarkup::default(), ColumnMarkup::default());
    let mut after_blank = false;
    for (number, line) in numbered_lines(text, first_line) {
        match split_word(line) {
            (b"#=GF", rest) => features.push(split_word(rest)),
            (b"#=GS", rest) => {
                let (name, rest) = split_word(rest);
                if let (b"DE", text) = split_word(rest)
                    && text != b"-"
                {
                    append(descriptions.entry(name).or_default(), text);
                }
            }
            (b"#=GC", rest) => match split_word(rest) {
                (b"RF", symbols) => reference.push(symbols, number),
                (b"SS_cons", symbols) => structure.push(symbols, number),
                _ => {}
            },
            ([], _) => after_blank = true,
            ([b'#', ..], _) => {}
            (name, symbols) => {
                let may_begin = take(&mut after_blank) || blocks.names.first() == Some(&name);
                blocks.push(name, symbols, number, may_begin)?;
            }
        }
    }

    let [names, rows] = blocks.finish()?;
    let reference = reference.whole("RF", rows[0].len())?;
    // A cut-off was set on the model that hmmbuild makes of the record.
    let has_cutoff = features.iter().any(|(tag, _)| matches!(*tag, b"GA" | b"TC" | b"NC"));
    let is_match = match (rule, reference) {
        (Some(rule), _) => match_columns(&rows, rule),
        (_, Some(marks)) => marks.iter().map(|mark| !b".-_~".contains(mark)).collect(),
        (_, None) => columns_by_case(&rows).unwrap_or_else(|| match has_cutoff {
            true => columns_of_hmmbuild(&rows),
            false => match_columns(&rows, MatchColumns::Family),
        }),
    };
    let headers = names.iter().map(|name| match descriptions.get(name) {
        Some(text) if !text.is_empty() => format!("{} {text}", decode_text(name)).into(),
        _ => decode_text(name),
    });
    let mut msa = assemble(name, headers, &rows, &is_match);
    msa.consensus_master = msa.depth() > 1 && is_consensus(msa.row(0).header);
    for &(tag, value) in &features {
        match tag {
            b"DE" => append(&mut msa.description, value),
            b"field" => msa.fields.extend([read_field(value)]),
            _ => keep_tag(&mut msa, tag, value),
        }
    }
    if let Some(symbols) = structure.whole("SS_cons", is_match.len())? {
        let kept = symbols.iter().zip(&is_match).filter(|(_, is_match)| **is_match);
        let (slot, states) = match features.contains(&(b"CC", PREDICTED.as_bytes())) {
            true => (&mut msa.structure.predicted, &b"HEC"[..]),
            false => (&mut msa.structure.dssp, DSSP_STATES),
        };
        let states: Vec<u8> = kept.map(|(&symbol, _)| state_of(symbol, states)).collect();
        *slot = states.iter().any(|&state| state != b'-').then_some(states);
    }
    Ok(msa)
}

/// Adds a line to a text that has several.
pub(crate) fn append(text: &mut String, line: &[u8]) {
    if !text.is_empty() && !line.is_empty() {
        text.push(' ');
    }
    text.push_str(&decode_text(line));
}

/// A `#=GC` row, and the number of its last line.
#[derive(Default)]
struct ColumnMarkup(Vec<u8>, u64);

impl ColumnMarkup {
    fn push(&mut self, symbols: &[u8], line: u64) {
        self.0.extend_from_slice(symbols);
        self.1 = line;
    }

    fn whole(&self, tag: &str, width: usize) -> Result<Option<&[u8]>, Reject> {
        match self.0.len() {
            0 => Ok(None),
            length if length == width => Ok(Some(&self.0)),
            length => {
                let reason = format!("{tag} has {length} symbols, but {width} expected");
                Err(Reject::new(reason, "give it one a column, or remove it").on_line(self.1))
            }
        }
    }
}

/// The match columns of rows in A2M style, as in Pfam's full alignments: those with upper case
/// and `-` throughout, where all others have lower case and `.`.
fn columns_by_case(rows: &[&[u8]]) -> Option<Vec<bool>> {
    let is_match = |symbol: &u8| symbol.is_ascii_uppercase() | (*symbol == b'-');
    let flags: Vec<bool> = rows[0].iter().map(is_match).collect();
    let agrees = |row: &&[u8]| row.iter().map(is_match).eq(flags.iter().copied());
    let is_marked = flags.contains(&true) && flags.contains(&false) && rows.iter().all(agrees);
    is_marked.then_some(flags)
}

fn write(msa: &Msa, out: &mut dyn Write) -> io::Result<()> {
    let names = row_names(msa);
    let width = names.iter().map(String::len).max().unwrap_or(0).clamp(12, 60);
    let mut text = b"# STOCKHOLM 1.0\n".to_vec();
    write_line(&format!("#=GF ID {}", msa.name.replace(char::is_whitespace, "_")), &mut text);
    if !msa.description.is_empty() {
        write_line(&format!("#=GF DE {}", msa.description), &mut text);
    }
    write_markup(msa, &mut text);
    for (name, row) in names.iter().zip(msa.rows()) {
        // Readers take the order of the rows from these lines, so every row needs one.
        let description = Some(split_header(row.header).1).filter(|text| !text.is_empty());
        write_line(&format!("#=GS {name:width$} DE {}", description.unwrap_or("-")), &mut text);
    }
    text.push(b'\n');
    out.write_all(&text)?;

    let padding = Padding::new(msa);
    let structure = msa.structure.dssp.as_ref().or(msa.structure.predicted.as_ref());
    let reference = vec![b'X'; msa.columns()];
    let rows = names.iter().map(String::as_str).zip(msa.rows().map(|row| row.symbols));
    let markup = structure.map(|states| ("#=GC SS_cons", &states[..]));
    for (name, symbols) in rows.chain(markup).chain([("#=GC RF", &reference[..])]) {
        text.clear();
        write!(text, "{name:width$} ")?;
        padding.pad(symbols, &mut text);
        out.write_all(&text)?;
    }
    out.write_all(b"//\n")
}

/// Stockholm joins rows of one name, and takes `#` and `//` for markup.
fn row_names(msa: &Msa) -> Vec<String> {
    let mut names = Numbering::default();
    let unique = |name: &str| match name.is_empty() || name.starts_with(['#', '/']) {
        true => names.unique(&format!("_{name}"), ""),
        false => names.unique(name, ""),
    };
    msa.rows().map(|row| split_header(row.header).0).map(unique).collect()
}
