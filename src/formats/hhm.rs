//! HH-suite's HHM: a header, a few rows of the alignment, then each column's counts.
//!
//! A probability p is written as -1000 log2 p, with `*` for zero, and a Neff in thousandths.

use std::fmt::Write;

use super::a3m::{self, structure_rows, write_header, write_line};
use super::format::{Format, Reader};
use super::hmmer::{damaged, model_text, name};
use super::rows::{header_of, number, numbered_lines, split_word, too_long, words};
use super::{MAX_COLUMNS, Reject};
use crate::base::io::decode_text;
use crate::base::names::unnumbered;
use crate::bio::alphabet::{AMINO_ACIDS, BACKGROUND, LETTERS, substituted};
use crate::bio::msa::{ColumnCounts, Counts, Msa, Row, SourceHmm, normalise};

pub(crate) const FORMAT: Format = Format::new(
    "HHM",
    "hhm",
    |head| head.begins(&["HHsearch "]) || (head.begins(&["NAME "]) && head.has_line("LENG ")),
    Reader::Records { name, parse: |name, text, line, _| parse(name, text, line) },
);

/// This and more stand for a probability of zero.
const IMPOSSIBLE: f32 = 99_999.0;

/// Reads one model, without its `//` line.
fn parse(name: &str, text: &[u8], first_line: u64) -> Result<Msa, Reject> {
    let mut lines = numbered_lines(text, first_line);
    let (mut title, mut about, mut length, mut depths) = (&b""[..], &b""[..], None, Vec::new());
    let (mut has_pseudocounts, mut alignment) = (false, None);
    loop {
        let (at, line) = lines.next().ok_or_else(|| damaged("it has no HMM line"))?;
        match split_word(line) {
            (b"NAME", text) => title = text,
            (b"DESC", text) => about = text,
            (b"LENG", text) => length = number::<usize>(split_word(text).0),
            (b"FILT" | b"NSEQ", text) => depths = words(text).filter_map(number).take(2).collect(),
            (b"PCT", text) => has_pseudocounts = !text.eq_ignore_ascii_case(b"false"),
            (b"SEQ", _) => alignment = sequences(name, &mut lines, at)?,
            (b"HMM", letters) if words(letters).eq(LETTERS[..AMINO_ACIDS].chunks(1)) => break,
            (b"HMM", _) => return Err(damaged("the HMM line lacks the 20 amino acids").on_line(at)),
            _ => {}
        }
    }
    let length = length.filter(|&n| n > 0).ok_or_else(|| damaged("it has no length (LENG)"))?;
    if length > MAX_COLUMNS {
        return Err(too_long());
    }

    // Past the titles of the transitions, and the begin state.
    let lines: Vec<_> = lines.filter(|(_, line)| !line.is_empty()).skip(2).collect();
    let (mut columns, mut master) = (Vec::with_capacity(length), Vec::with_capacity(length));
    for &[(at, emissions), (transitions_at, transitions)] in lines.as_chunks().0 {
        let (letter, rest) = split_word(emissions);
        let (index, emissions) = split_word(rest);
        if number(index) != Some(columns.len() + 1) {
            let reason = format!("match state {} is missing", columns.len() + 1);
            return Err(damaged(&reason).on_line(at));
        }
        master.push(if letter[0].is_ascii_alphabetic() { letter[0] & !32 } else { b'-' });
        columns.push(column(values(emissions, at)?, values(transitions, transitions_at)?));
    }
    if lines.len() != 2 * length {
        let found = columns.len();
        return Err(damaged(&format!("it has {found} match states, but LENG is {length}")));
    }

    let mut msa = alignment.unwrap_or_else(|| {
        let mut msa = Msa::new(name, "");
        msa.push(Row { header: name, symbols: &master }).expect("a first row always fits");
        msa
    });
    if msa.columns() != length {
        let found = msa.columns();
        return Err(damaged(&format!("its sequences have {found} columns, but LENG is {length}")));
    }
    let title = decode_text(title);
    // A duplicate that was renamed still has its first name in the title.
    let first_name = unnumbered(name).unwrap_or(name);
    let own_name = if title.starts_with(name) { name } else { first_name };
    msa.description = match a3m::description(own_name, &title) {
        "" => decode_text(about).into(),
        rest => rest.into(),
    };
    let rows_kept = depths.first().copied().unwrap_or(msa.depth()).max(1);
    let rows = depths.last().copied().unwrap_or(0).max(rows_kept);
    if has_pseudocounts {
        for column in &mut columns {
            column.frequencies = SourceHmm::observed(&column.frequencies, share(column), rows_kept);
        }
    }
    msa.set_model(SourceHmm {
        columns,
        rows,
        rows_kept,
        text: model_text(text),
        local: Vec::new(),
    });
    Ok(msa)
}

/// The share that HH-suite gives its substitution-matrix pseudocounts.
fn share(column: &ColumnCounts) -> f32 {
    1.0 / (1.0 + column.neff.max(1.0) / 1.5)
}

/// The rows after the `SEQ` line, which has the number `at`, up to a `#` line.
fn sequences<'a>(
    name: &str,
    lines: &mut impl Iterator<Item = (u64, &'a [u8])>,
    at: u64,
) -> Result<Option<Msa>, Reject> {
    let (mut text, mut skipping, mut any) = (Vec::new(), false, false);
    for (_, line) in lines.take_while(|(_, line)| !line.starts_with(b"#")) {
        if let Some(header) = header_of(line) {
            // Its case shows conservation, not inserts.
            skipping = header.starts_with(b"Consensus") || header.starts_with(b"Cons-");
            any |= !skipping && !header.starts_with(b"ss_") && !header.starts_with(b"sa_");
        }
        text.extend_from_slice(if skipping { b"" } else { line });
        text.push(b'\n');
    }
    let moved = |fault: Reject| Reject { line: fault.line.map(|line| line + at), ..fault };
    any.then(|| a3m::parse(name, &text).map_err(moved)).transpose()
}

/// The first `N` numbers of a line.
fn values<const N: usize>(line: &[u8], at: u64) -> Result<[f32; N], Reject> {
    let mut values = words(line).map(|word| match word {
        b"*" => Some(IMPOSSIBLE),
        _ => number::<i32>(word).map(|value| value.max(0) as f32),
    });
    let mut row = [0.0; N];
    match row.iter_mut().try_for_each(|slot| values.next()?.map(|value| *slot = value)) {
        Some(()) => Ok(row),
        None => Err(damaged(&format!("the line does not hold {N} numbers")).on_line(at)),
    }
}

fn column(emissions: [f32; AMINO_ACIDS], others: [f32; 10]) -> ColumnCounts {
    fn distribution<const N: usize>(costs: [f32; N]) -> [f32; N] {
        let probability =
            |cost: f32| if cost < IMPOSSIBLE { libm::exp2f(-cost / 1000.0) } else { 0.0 };
        let mut values = costs.map(probability);
        normalise(&mut values);
        values
    }
    let [mm, mi, md, im, ii, dm, dd, neffs @ ..] = others;
    let [neff, neff_insert, neff_delete] =
        neffs.map(|neff| if neff < IMPOSSIBLE { (neff / 1000.0).min(20.0) } else { 0.0 });
    let frequencies = distribution(emissions);
    let if_used = |neff: f32, costs| if neff > 0.0 { distribution(costs) } else { [0.0; 2] };
    ColumnCounts {
        frequencies: if frequencies == [0.0; AMINO_ACIDS] { BACKGROUND } else { frequencies },
        from_match: distribution([mm, mi, md]),
        from_insert: if_used(neff_insert, [im, ii]),
        from_delete: if_used(neff_delete, [dm, dd]),
        neff,
        neff_insert,
        neff_delete,
    }
}

/// What an HHM holds besides its counts.
#[derive(Clone, Copy, Debug)]
pub struct Style {
    /// The most rows of the alignment. The master is always there.
    pub rows: usize,
    /// Whether substitution-matrix pseudocounts are mixed in.
    pub pseudocounts: bool,
}

impl Default for Style {
    fn default() -> Self {
        Self { rows: 10, pseudocounts: false }
    }
}

/// Appends the HHM of an alignment and its counts.
pub fn write(msa: &Msa, counts: &Counts, out: &mut Vec<u8>) {
    write_as(Style::default(), msa, counts, out);
}

/// Appends an HHM in the given style.
pub fn write_as(style: Style, msa: &Msa, counts: &Counts, out: &mut Vec<u8>) {
    let Counts { columns, master, rows, rows_kept, .. } = counts;
    let length = columns.len();
    write_line("HHsearch 1.5", out);
    write_line(format!("NAME  {} {}", msa.name, msa.description).trim_end(), out);
    write_line("FAM   ", out);
    write_line(
        &format!("LENG  {length} match states, {length} columns in multiple alignment"),
        out,
    );
    write_line(&format!("FILT  {rows_kept} out of {rows} sequences passed filter"), out);
    write_line(&format!("NEFF  {:<4.1}", counts.neff()), out);
    if style.pseudocounts {
        write_line("PCT   true", out);
    }

    write_line("SEQ", out);
    let wrapped = |symbols: &[u8], out: &mut Vec<u8>| {
        symbols.chunks(100).for_each(|line| out.extend(line.iter().chain(b"\n")));
    };
    let consensus: Vec<u8> = columns.iter().map(consensus).collect();
    for (header, symbols) in structure_rows(&counts.structure).chain([("Consensus", &*consensus)]) {
        write_line(&format!(">{header}"), out);
        wrapped(symbols, out);
    }
    for index in (0..msa.depth()).step_by(msa.depth().div_ceil(style.rows.max(1)).max(1)) {
        let Row { header, symbols } = msa.row(index);
        if ["Consensus", "Cons-", "ss_", "sa_", "aa_"].iter().any(|word| header.starts_with(word)) {
            write_line(&format!(">@{header}"), out);
        } else {
            write_header(msa, index, out);
        }
        // CSB's reader fails on residues after the last column, which no count holds.
        let tail = symbols.iter().rev().take_while(|symbol| symbol.is_ascii_lowercase()).count();
        wrapped(&symbols[..symbols.len() - tail], out);
    }

    let mut text = String::from("#\nNULL   ");
    push_costs(&mut text, &BACKGROUND);
    text.push_str("\nHMM    ");
    LETTERS[..AMINO_ACIDS].iter().for_each(|&letter| text.extend([char::from(letter), '\t']));
    text.push_str("\n       M->M\tM->I\tM->D\tI->M\tI->I\tD->M\tD->D\tNeff\tNeff_I\tNeff_D\n");
    text.push_str("       0\t*\t*\t0\t*\t0\t*\t*\t*\t*\t\n");
    for (index, (column, &letter)) in (1..).zip(columns.iter().zip(master)) {
        let _ = write!(text, "{} {index:<4} ", char::from(letter));
        let mut emissions = column.frequencies;
        if style.pseudocounts {
            let guess = substituted(&emissions);
            emissions.iter_mut().zip(guess).for_each(|(p, q)| *p += share(column) * (q - *p));
        }
        push_costs(&mut text, &emissions);
        let _ = write!(text, "{index}\n       ");
        let is_end = index == length || column.from_match == [0.0; 3];
        push_costs(&mut text, if is_end { &[1.0, 0.0, 0.0] } else { &column.from_match });
        push_costs(&mut text, &column.from_insert);
        push_costs(&mut text, &column.from_delete);
        for neff in [column.neff, column.neff_insert, column.neff_delete] {
            let _ = write!(text, "{}\t", (1000.0 * neff).round() as u32);
        }
        text.push_str("\n\n");
    }
    out.extend(text.bytes().chain(*b"//\n"));
}

fn push_costs(text: &mut String, probabilities: &[f32]) {
    for &probability in probabilities {
        match (-1000.0 * libm::log2f(probability)).round() {
            cost if cost < IMPOSSIBLE => drop(write!(text, "{}\t", cost as u32)),
            _ => text.push_str("*\t"),
        }
    }
}

/// The commonest residue: in upper case from 60%, in lower case from 40%.
fn consensus(column: &ColumnCounts) -> u8 {
    match column.frequencies.iter().zip(LETTERS).max_by(|a, b| a.0.total_cmp(b.0)) {
        Some((0.6.., letter)) => letter,
        Some((0.4.., letter)) => letter.to_ascii_lowercase(),
        _ => b'x',
    }
}
