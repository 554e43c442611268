//! The PIR alignment that Modeller reads: the query, and below it each hit as a template.
//!
//! The format is that of "Alignment file (PIR)" in Modeller's manual. A template's row must hold
//! exactly the residues that Modeller reads from the coordinate file between the two that its header
//! names. By default those are the ATOM records and selenomethionine.

use std::collections::BTreeMap;
use std::fmt::{Result, Write};

use super::hhr::word;
use super::numbers::general;
use super::{Match, Report};
use crate::base::io::tsv_cell;
use crate::base::names::Numbering;
use crate::bio::alphabet::{AMINO_ACIDS, LETTERS};
use crate::formats::chains::pdb_id;
use crate::formats::field::{AUTHOR_CHAIN, METHOD, RESOLUTION};
use crate::formats::resolved::{Resolved, ResolvedResidue};

const LINE_WIDTH: usize = 75;
/// In a template's row, it matches any residue.
const ANY: char = '.';

/// One entry of the file.
struct Row {
    /// The second line.
    header: String,
    /// The symbols in the query's columns that are no gaps.
    aligned: BTreeMap<usize, char>,
    /// The residues that lie between a column of the query and the next.
    inserts: BTreeMap<usize, String>,
}

pub fn write(report: &Report<'_>, out: &mut String) -> Result {
    let query = &report.query;
    let template = |(index, found)| template_row(found, report.fields.get(index)?);
    let templates: Vec<_> = report.matches.iter().enumerate().map(template).collect();
    let mut widths = vec![0; query.profile.columns.len()];
    for (&column, letters) in templates.iter().flatten().flat_map(|row| &row.inserts) {
        widths[column] = widths[column].max(letters.len());
    }

    let mut codes = Numbering::default();
    let code = codes.unique(&word(query.name), "");
    let letters = query.profile.columns.iter().map(|column| query_letter(column.residue));
    let row = Row {
        header: format!("sequence:{}:::::{}:::", cell(&code), cell(query.description)),
        aligned: letters.enumerate().collect(),
        inserts: BTreeMap::new(),
    };
    write_row(&code, &row, &widths, out)?;

    for (found, row) in report.matches.iter().zip(&templates) {
        let (name, [start, end, ..]) = (word(found.target.name), found.bounds());
        writeln!(
            out,
            "C; {name}: E-value {}, probability {:.4}, identity {:.3}, query {start}-{end}",
            general(found.hit.log_evalue, 3),
            found.hit.probability,
            found.totals(query).identity(),
        )?;
        match row {
            Some(row) => write_row(&codes.unique(&name, ""), row, &widths, out)?,
            None => writeln!(out, "C; None of its aligned residues has coordinates.\n")?,
        }
    }
    Ok(())
}

/// The amino acid to model. Selenocysteine and pyrrolysine count as their parents.
fn query_letter(residue: u8) -> char {
    match residue {
        b'U' => 'C',
        b'O' => 'K',
        b'J' => 'L',
        _ => residue.into(),
    }
}

/// Text as one field of a header.
fn cell(text: &str) -> String {
    tsv_cell(text).replace(':', " ")
}

/// The residues of a hit that Modeller reads; `None` if none of them is aligned.
fn template_row(found: &Match<'_>, fields: &BTreeMap<&str, &str>) -> Option<Row> {
    let (columns, alignment) = (found.target.profile.columns, &found.hit.alignment);
    let Resolved(mut residues) = Resolved::read(fields, columns.len())?;
    residues.retain(|_, residue| !residue.is_hetero);
    let letter = |place: usize| match columns[place].residue {
        _ if residues[&place].is_modified => ANY,
        letter if LETTERS[..AMINO_ACIDS].contains(&letter) => letter.into(),
        _ => ANY,
    };
    let pairs = alignment.pairs.iter().map(|pair| (pair.query as usize, pair.target as usize));
    let pairs: Vec<_> = pairs.filter(|(_, place)| residues.contains_key(place)).collect();
    let ends = [pairs.first()?, pairs.last()?].map(|(_, place)| &residues[place]);
    let inserted = |step: &[(usize, usize)]| {
        let ((column, before), (_, after)) = (step[0], step[1]);
        let letters: String =
            residues.range(before + 1..after).map(|(&at, _)| letter(at)).collect();
        (!letters.is_empty()).then_some((column, letters))
    };
    Some(Row {
        header: template_header(found, fields, ends),
        aligned: pairs.iter().map(|&(column, place)| (column, letter(place))).collect(),
        inserts: pairs.windows(2).filter_map(inserted).collect(),
    })
}

fn template_header(
    found: &Match<'_>,
    fields: &BTreeMap<&str, &str>,
    ends: [&ResolvedResidue; 2],
) -> String {
    let field = |name| cell(fields.get(name).copied().unwrap_or_default());
    let kind = match field(METHOD) {
        method if method.contains("X-RAY") => "structureX",
        method if method.contains("NMR") => "structureN",
        _ => "structure",
    };
    // The wwPDB names its files by the id in lower case.
    let id = found.target.name.rsplit_once('_').map_or(found.target.name, |(id, _)| id);
    let file = cell(&pdb_id(id).map_or(id.into(), |id| id.to_lowercase()));
    let [first, last] = ends.map(|residue| cell(residue.author_number.as_deref().unwrap_or(".")));
    let (chain, name) = (field(AUTHOR_CHAIN), cell(found.target.description));
    format!("{kind}:{file}:{first}:{chain:1}:{last}:{chain:1}:{name}::{}:", field(RESOLUTION))
}

/// `widths` has the longest insert behind each column of the query.
fn write_row(code: &str, row: &Row, widths: &[usize], out: &mut String) -> Result {
    let mut symbols = Vec::new();
    for (column, &width) in widths.iter().enumerate() {
        symbols.push(row.aligned.get(&column).copied().unwrap_or('-'));
        let insert = row.inserts.get(&column).map_or("", String::as_str);
        symbols.extend(insert.chars().chain(std::iter::repeat('-')).take(width));
    }
    let lines: Vec<String> = symbols.chunks(LINE_WIDTH).map(String::from_iter).collect();
    writeln!(out, ">P1;{code}\n{}\n{}*\n", row.header, lines.join("\n"))
}
