//! Aligned FASTA: rows of one length, whose match columns a rule chooses. Case is ignored.

use std::io::{self, Write};

use super::a3m::{Builder, fields, is_annotation, unshielded};
use super::a3m::{structure_rows, write_header, write_line};
use super::format::{Format, Reader, Writer};
use super::molecule::Molecule;
use super::rows::{RawRows, check_width};
use super::symbols::Marks;
use super::{InputFormat, MatchColumns, MsaFormat, Reject};
use crate::align::sequence::estimate::{amino_acid, weights};
use crate::bio::alphabet::{AMINO_ACIDS, GAP, encode};
use crate::bio::msa::{Msa, Row};

pub(crate) const FORMAT: Format = Format::new(
    "aligned FASTA",
    "afa afas afasta",
    |_| false,
    Reader::Rows(InputFormat::AlignedFasta),
)
.written_by(Writer(MsaFormat::AlignedFasta, |msa, out| write_padded(msa, true, out)));
pub(crate) const A2M: Format = Format::new("A2M", "a2m", |_| false, Reader::Rows(InputFormat::A2m))
    .written_by(Writer(MsaFormat::A2m, |msa, out| write_padded(msa, false, out)));
/// The most gaps, in percent, of a family's match column. HMMER has the same threshold.
const FAMILY_GAPS: f64 = 50.0;

pub(crate) fn parse(name: &str, text: &[u8], rule: MatchColumns) -> Result<Msa, Reject> {
    let mut builder = Builder::new(name, text, true);
    let (mut headers, mut grid, mut symbols) = (Vec::new(), Vec::new(), Vec::new());
    let mut width = 0;
    while let Some(row) = builder.next_sequence(&mut symbols)? {
        let found = symbols.len();
        if headers.is_empty() {
            check_width(found)?;
            width = found;
        } else if found != width {
            builder.even_out(&row, &mut symbols, found, width)?;
        }
        grid.extend_from_slice(&symbols);
        headers.push(row.header);
    }
    let rows: Vec<&[u8]> = (0..headers.len()).map(|row| &grid[row * width..][..width]).collect();
    let is_match = match_columns(&rows, rule);
    let mut msa = assemble(name, headers.iter().map(|header| unshielded(header)), &rows, &is_match);
    builder.finish(&mut msa, Some(&is_match))?;
    Ok(msa)
}

/// A flag for each column of equally long rows.
pub(crate) fn match_columns(rows: &[&[u8]], rule: MatchColumns) -> Vec<bool> {
    let first = rows.first().copied().unwrap_or_default();
    match rule {
        MatchColumns::First => first.iter().map(u8::is_ascii_alphabetic).collect(),
        MatchColumns::Auto | MatchColumns::Family => {
            columns_with_few_gaps(rows, first.len(), FAMILY_GAPS)
        }
        MatchColumns::MaxGaps(percent) => columns_with_few_gaps(rows, first.len(), percent),
    }
}

/// The alignment of equally long rows, in which all but letters are gaps.
pub(crate) fn assemble(
    name: &str,
    headers: impl Iterator<Item = impl AsRef<str>>,
    rows: &[&[u8]],
    is_match: &[bool],
) -> Msa {
    let (mut msa, mut symbols) = (Msa::new(name, ""), Vec::new());
    for (header, row) in headers.zip(rows) {
        symbols.clear();
        for (symbol, &is_match) in row.iter().zip(is_match) {
            match (is_match, symbol.is_ascii_alphabetic()) {
                (true, true) => symbols.push(symbol.to_ascii_uppercase()),
                (true, false) => symbols.push(b'-'),
                (false, true) => symbols.push(symbol.to_ascii_lowercase()),
                (false, false) => {}
            }
        }
        msa.push(Row { header: header.as_ref(), symbols: &symbols })
            .expect("all rows share their match columns");
    }
    msa
}

/// Rows count by their position-based weight (Henikoff and Henikoff 1994), so that a crowd of
/// near copies does not decide alone. End gaps are missing data and do not count.
fn columns_with_few_gaps(rows: &[&[u8]], width: usize, percent: f64) -> Vec<bool> {
    let mut counts = vec![[0u32; GAP as usize + 1]; width];
    for row in rows {
        for (column, &symbol) in counts.iter_mut().zip(*row) {
            column[usize::from(encode(symbol))] += 1;
        }
    }
    let kinds: Vec<usize> = counts
        .iter()
        .map(|column| column[..=AMINO_ACIDS].iter().filter(|&&count| count > 0).count())
        .collect();

    let (mut residues, mut gaps) = (vec![0.0; width], vec![0.0; width]);
    for row in rows {
        let Some(first) = row.iter().position(u8::is_ascii_alphabetic) else { continue };
        let last = row.iter().rposition(u8::is_ascii_alphabetic).unwrap_or(first);
        let (mut weight, mut length) = (0.0, 0.0);
        for column in (first..=last).filter(|&column| row[column].is_ascii_alphabetic()) {
            let alike = counts[column][usize::from(encode(row[column]))];
            weight += 1.0 / (f64::from(alike) * kinds[column] as f64);
            length += 1.0;
        }
        for column in first..=last {
            let sums = if row[column].is_ascii_alphabetic() { &mut residues } else { &mut gaps };
            sums[column] += weight / length;
        }
    }
    // The margin keeps a share that is exactly at the limit from falling to rounding.
    let passes = |(residues, gaps): (f64, f64)| {
        residues > 0.0 && 100.0 * gaps <= (percent + 1e-9) * (residues + gaps)
    };
    residues.into_iter().zip(gaps).map(passes).collect()
}

/// The columns that hmmbuild takes: those in which half of the rows have a residue, by their weights in
/// the columns where half of them do without weights. Only a fragment's end gaps are missing data.
pub(crate) fn columns_of_hmmbuild(rows: &[&[u8]]) -> Vec<bool> {
    let width = rows[0].len();
    let vote = |weights: &[f64]| {
        let mut leads = vec![None; width];
        for (row, weight) in rows.iter().zip(weights) {
            let start = row.iter().position(u8::is_ascii_alphabetic).unwrap_or(0);
            let end = row.iter().rposition(u8::is_ascii_alphabetic).map_or(0, |last| last + 1);
            for column in if 2 * (end - start) < width { start..end } else { 0..width } {
                let lead = leads[column].get_or_insert(0.0);
                *lead += if row[column].is_ascii_alphabetic() { *weight } else { -weight };
            }
        }
        Vec::from_iter(leads.into_iter().map(|lead| lead.is_some_and(|lead: f64| lead > -1e-9)))
    };
    let unweighted = assemble("", std::iter::repeat(""), rows, &vote(&vec![1.0; rows.len()]));
    vote(&weights::<AMINO_ACIDS>(
        &Vec::from_iter(unweighted.rows()),
        unweighted.columns(),
        amino_acid,
    ))
}

/// What the records in the beginning of a file are; `whole` if that is all of it.
///
/// Equal length alone never makes an alignment: it takes gaps, inserts or annotation rows.
pub(crate) fn by_content(head: &[u8], whole: bool, molecule: Molecule) -> InputFormat {
    let mut rows: Vec<_> = RawRows::new(head, 1).collect();
    if !whole {
        rows.pop();
    }
    if fields(RawRows::new(head, 1).preamble).next().is_some() {
        return InputFormat::A3m;
    }
    let annotated = rows.iter().any(|row| {
        matches!(row.name(), "ss_pred" | "ss_conf" | "ss_dssp") && is_annotation("ss_", row.body)
    });
    rows.retain(|row| !(annotated && is_annotation(&row.header, row.body)));

    let (mut lengths, mut matches, mut gapped) = (Vec::new(), Vec::new(), 0);
    // Single dots are stops, unless dashes, lower case or a run of dots show padding.
    let (mut dashed, mut is_padded) = (0, false);
    let mut symbols = Vec::new();
    for row in &rows {
        if row.read_symbols(Marks::PADDED, &mut symbols).is_ok() {
            lengths.push(symbols.len());
            matches.push(symbols.iter().filter(|&&s| s.is_ascii_uppercase() || s == b'-').count());
            // Some gene callers end a protein with a dot.
            let inner = symbols.strip_suffix(b".").unwrap_or(&symbols);
            gapped += usize::from(!inner.iter().all(u8::is_ascii_alphabetic));
            // `grep -A1` puts a line of two dashes between records.
            let body = row.body.trim_ascii_end();
            let body = body.strip_suffix(b"\n--").unwrap_or(body);
            dashed += usize::from(body.contains(&b'-') && inner.contains(&b'-'));
            is_padded = is_padded
                || memchr::memchr2(b'-', b'~', body).is_some()
                || symbols.iter().any(u8::is_ascii_lowercase)
                || inner.windows(2).any(|pair| !pair.iter().any(u8::is_ascii_alphabetic));
        }
    }
    if !annotated && (lengths.len() < 2 || !is_padded) {
        return InputFormat::Fasta;
    }
    // The last row of a cut-off alignment is short, and must not hide what the file is.
    let compared = if lengths.len() > 2 { lengths.len() - 1 } else { lengths.len() };
    let equal = |counts: &[usize]| counts[..compared].windows(2).all(|pair| pair[0] == pair[1]);
    let has_inserts = lengths[..compared] != matches[..compared];
    // In DNA, lower case is a mask.
    let is_a3m = molecule == Molecule::Protein && equal(&matches) && has_inserts && matches[0] > 0;
    if is_a3m && (gapped > 0 || annotated || !equal(&lengths)) {
        InputFormat::A3m
    } else if annotated || (gapped > 0 && equal(&lengths)) || 2 * dashed > lengths.len() {
        if equal(&lengths) || !has_inserts { InputFormat::AlignedFasta } else { InputFormat::A3m }
    } else {
        InputFormat::Fasta
    }
}

/// The longest insert before each match column, and after the last. Padded rows are written one
/// at a time, since they can be hundreds of times as large as A3M.
pub(crate) struct Padding(Vec<usize>);

impl Padding {
    pub fn new(msa: &Msa) -> Self {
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
    pub fn pad(&self, symbols: &[u8], out: &mut Vec<u8>) {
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
fn write_padded(msa: &Msa, plain: bool, out: &mut dyn Write) -> io::Result<()> {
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
