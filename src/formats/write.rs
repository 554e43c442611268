//! Alignment writers. All but A3M pad the inserts, so that every row is equally long.

use std::collections::HashSet;
use std::io::{self, Write};

use super::a3m::{self, structure_rows, write_header, write_line};
use super::rows::split_header;
use super::{MsaFormat, stockholm};
use crate::bio::msa::Msa;

/// Writes one alignment; for `Ffindex`, the A3M text of its entry.
///
/// Padded rows are written one at a time, since they can be hundreds of times as large as A3M.
pub fn write_msa(msa: &Msa, format: MsaFormat, out: &mut impl Write) -> io::Result<()> {
    match format {
        MsaFormat::A3m | MsaFormat::Ffindex => {
            let mut text = Vec::new();
            a3m::export(msa, &mut text);
            out.write_all(&text)
        }
        MsaFormat::A2m => write_padded(msa, false, out),
        MsaFormat::AlignedFasta => write_padded(msa, true, out),
        MsaFormat::Stockholm => write_stockholm(msa, out),
    }
}

/// The longest insert before each match column, and after the last.
struct Padding(Vec<usize>);

impl Padding {
    fn new(msa: &Msa) -> Self {
        let mut widths = vec![0; msa.columns() + 1];
        for row in msa.rows() {
            let inserts = row.symbols.split(|symbol| !symbol.is_ascii_lowercase());
            for (width, insert) in widths.iter_mut().zip(inserts) {
                *width = insert.len().max(*width);
            }
        }
        Self(widths)
    }

    /// Appends the row with dots after its inserts, and a line end.
    fn pad(&self, symbols: &[u8], out: &mut Vec<u8>) {
        let mut symbols = symbols.iter().copied().peekable();
        for width in &self.0 {
            let end = out.len() + width;
            out.extend(std::iter::from_fn(|| symbols.next_if(u8::is_ascii_lowercase)));
            out.resize(end, b'.');
            out.extend(symbols.next());
        }
        out.push(b'\n');
    }
}

/// Other programs take every record for a sequence and no `#` line, so aligned FASTA gets
/// neither annotation rows nor a name.
fn write_padded(msa: &Msa, plain: bool, out: &mut impl Write) -> io::Result<()> {
    let padding = Padding::new(msa);
    let mut text = Vec::new();
    for (header, symbols) in structure_rows(&msa.structure).filter(|_| !plain) {
        write_line(&format!(">{header}"), &mut text);
        padding.pad(symbols, &mut text);
    }
    for (index, row) in msa.rows().enumerate() {
        write_header(msa, index, &mut text);
        let start = text.len();
        padding.pad(row.symbols, &mut text);
        if plain {
            for symbol in &mut text[start..] {
                *symbol = if *symbol == b'.' { b'-' } else { symbol.to_ascii_uppercase() };
            }
        }
        out.write_all(&text)?;
        text.clear();
    }
    Ok(())
}

fn write_stockholm(msa: &Msa, out: &mut impl Write) -> io::Result<()> {
    let names = stockholm_names(msa);
    let width = names.iter().map(String::len).max().unwrap_or(0).clamp(12, 60);
    let mut text = b"# STOCKHOLM 1.0\n".to_vec();
    write_line(&format!("#=GF ID {}", msa.name.replace(char::is_whitespace, "_")), &mut text);
    if !msa.description.is_empty() {
        write_line(&format!("#=GF DE {}", msa.description), &mut text);
    }
    stockholm::write_markup(msa, &mut text);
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
fn stockholm_names(msa: &Msa) -> Vec<String> {
    let mut used = HashSet::new();
    let mut names = Vec::with_capacity(msa.depth());
    for (number, row) in (1..).zip(msa.rows()) {
        let mut name = split_header(row.header).0.to_owned();
        if name.is_empty() || name.starts_with(['#', '/']) {
            name.insert(0, '_');
        }
        while !used.insert(name.clone()) {
            name = format!("{name}~{number}");
        }
        names.push(name);
    }
    names
}
