//! Aligned FASTA: rows of one length, whose match columns a rule chooses. Case is ignored.

use super::a3m::{Builder, fields, is_annotation, unshielded};
use super::rows::{RawRows, check_width};
use super::{InputFormat, MatchColumns, Reject};
use crate::bio::alphabet::{AMINO_ACIDS, GAP, encode};
use crate::bio::msa::{Msa, Row};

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

/// What the records in the beginning of a file are; `whole` if that is all of it.
///
/// Equal length alone never makes an alignment: it takes gaps, inserts or annotation rows.
pub(crate) fn by_content(head: &[u8], whole: bool) -> InputFormat {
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
    // Rows with dots may be proteins with stops, unless they line up.
    let mut dashed = 0;
    let mut symbols = Vec::new();
    for row in &rows {
        if row.read_symbols(true, &mut symbols).is_ok() {
            lengths.push(symbols.len());
            matches.push(symbols.iter().filter(|&&s| s.is_ascii_uppercase() || s == b'-').count());
            // Some gene callers end a protein with a dot.
            let inner = symbols.strip_suffix(b".").unwrap_or(&symbols);
            gapped += usize::from(!inner.iter().all(u8::is_ascii_alphabetic));
            dashed += usize::from(row.body.contains(&b'-') && inner.contains(&b'-'));
        }
    }
    if !annotated && lengths.len() < 2 {
        return InputFormat::Fasta;
    }
    // The last row of a cut-off alignment is short, and must not hide what the file is.
    let compared = if lengths.len() > 2 { lengths.len() - 1 } else { lengths.len() };
    let equal = |counts: &[usize]| counts[..compared].windows(2).all(|pair| pair[0] == pair[1]);
    let has_inserts = lengths[..compared] != matches[..compared];
    let is_a3m = equal(&matches) && has_inserts && matches[0] > 0;
    if is_a3m && (gapped > 0 || annotated || !equal(&lengths)) {
        InputFormat::A3m
    } else if annotated || (gapped > 0 && equal(&lengths)) || 2 * dashed > lengths.len() {
        if equal(&lengths) || !has_inserts { InputFormat::AlignedFasta } else { InputFormat::A3m }
    } else {
        InputFormat::Fasta
    }
}
