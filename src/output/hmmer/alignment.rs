//! A domain's alignment in the text report.

use std::io::{Result, Write};

use super::{confidence, coordinates, digits};
use crate::engine::hmm_search::{Cell, Domain, State};
use crate::formats::hmmer::file::Labels;

/// A line has at least so many places, however long the names are.
const FEWEST_PLACES: usize = 40;

/// What a row of the model has at each of some cells, which begin in the row's first column.
fn along(row: &[u8], cells: &[Cell]) -> String {
    let mut marks = row.iter();
    let mark = |cell: &Cell| if cell.state == State::Insert { None } else { marks.next() };
    cells.iter().map(mark).map(|mark| mark.map_or('.', |&mark| mark.into())).collect()
}

/// Writes it in blocks whose lines are at most `line_width` long. `names` are those of the model
/// and of the sequence.
pub fn write(
    domain: &Domain,
    model: &Labels,
    names: [&str; 2],
    line_width: Option<usize>,
    out: &mut dyn Write,
) -> Result<()> {
    let [columns, residues, _] = coordinates(domain);
    let name_width = names[0].len().max(names[1].len());
    let width = digits(columns[1].max(residues[0]).max(residues[1]));
    let places =
        line_width.map_or(usize::MAX, |line| line.saturating_sub(name_width + 2 * width + 5));
    let indent = " ".repeat(name_width + width + 4);
    let direction = if domain.is_reverse { -1 } else { 1 };
    let (mut column, mut residue) = (domain.columns.start, residues[0] as i64);
    for cells in domain.cells.chunks(places.max(FEWEST_PLACES)) {
        let count_without = |state| cells.iter().filter(|cell| cell.state != state).count();
        let (column_count, residue_count) =
            (count_without(State::Insert), count_without(State::Delete));
        for (tag, row) in &model.annotation {
            writeln!(out, "{indent}{} {tag}", along(&row[column..], cells))?;
        }
        let consensus = along(&model.consensus[column..], cells);
        let (first, last) = (column + 1, column + column_count);
        writeln!(out, "  {:>name_width$} {first:width$} {consensus} {last:<width$}", names[0])?;

        let agreement = |(cell, letter): (&Cell, char)| match cell.state {
            State::Identical => letter,
            State::Similar => '+',
            _ => ' ',
        };
        let middle: String = cells.iter().zip(consensus.chars()).map(agreement).collect();
        writeln!(out, "{indent}{middle}")?;

        let letters: String = cells.iter().map(|cell| char::from(cell.letter)).collect();
        let next = residue + direction * residue_count as i64;
        let [first, last] = [residue, next - direction]
            .map(|end| if residue_count == 0 { "-".into() } else { end.to_string() });
        writeln!(out, "  {:>name_width$} {first:>width$} {letters} {last:<width$}", names[1])?;

        let mark =
            |cell: &Cell| if cell.state == State::Delete { '.' } else { confidence(cell.tenths) };
        writeln!(out, "{indent}{} PP\n", cells.iter().map(mark).collect::<String>())?;
        (column, residue) = (column + column_count, next);
    }
    Ok(())
}
