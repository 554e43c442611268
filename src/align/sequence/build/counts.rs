//! The weighted counts of a family of proteins: first of the begin state, and then of each column.

use super::estimate::{Counts, amino_acid, weights};
use crate::bio::alphabet::AMINO_ACIDS;
use crate::bio::msa::{ColumnCounts, Msa};

type Column = Counts<AMINO_ACIDS>;

const MM: usize = 0;
const MI: usize = 1;
const MD: usize = 2;
const IM: usize = 3;
const II: usize = 4;
const DM: usize = 5;
const DD: usize = 6;

/// A row's symbol in a column, and the residues that follow it. The begin state has an `X`.
#[derive(Clone, Copy)]
struct Step<'a> {
    symbol: u8,
    insert: &'a [u8],
}

fn steps(symbols: &[u8]) -> Vec<Step<'_>> {
    let matches = symbols.iter().copied().filter(|symbol| !symbol.is_ascii_lowercase());
    let inserts = symbols.split(|symbol| !symbol.is_ascii_lowercase());
    [b'X']
        .into_iter()
        .chain(matches)
        .zip(inserts)
        .map(|(symbol, insert)| Step { symbol, insert })
        .collect()
}

pub fn of_rows(msa: &Msa) -> Vec<Column> {
    let rows: Vec<_> = msa.rows().skip(usize::from(msa.consensus_master)).collect();
    // Where each step begins, and the last one ends, if inserts are padded to one length.
    let mut places = vec![0; msa.columns() + 2];
    for row in &rows {
        for (width, step) in places[1..].iter_mut().zip(steps(row.symbols)) {
            *width = (1 + step.insert.len()).max(*width);
        }
    }
    (1..places.len()).for_each(|at| places[at] += places[at - 1]);

    let mut columns = vec![Column::NONE; msa.columns() + 1];
    for (row, weight) in rows.iter().zip(weights::<AMINO_ACIDS>(&rows, msa.columns(), amino_acid)) {
        let mut steps = steps(row.symbols);
        let mut held = (1..steps.len()).filter(|&at| steps[at].symbol != b'-');
        let Some(first) = held.next() else { continue };
        let last = held.next_back().unwrap_or(first);
        let span = steps[first - 1].insert.len() + places[last] + 1 - places[first]
            + steps[last].insert.len();
        // The end gaps of a fragment, which spans at most half of the alignment, are no deletions.
        if 2 * span < places[steps.len()] {
            steps[last].insert = &[];
            count(&mut steps[first..=last], weight, &mut columns[first..]);
        } else {
            steps.push(Step { symbol: b'X', insert: &[] });
            count(&mut steps, weight, &mut columns);
        }
    }
    columns
}

/// Adds a path, which begins and ends in a match state.
fn count(steps: &mut [Step<'_>], weight: f64, columns: &mut [Column]) {
    // No path has an insertion beside a deletion, so one of its residues fills that column.
    for at in 1..steps.len() {
        if steps[at].symbol == b'-' {
            if let Some((&residue, rest)) = steps[at - 1].insert.split_last() {
                (steps[at].symbol, steps[at - 1].insert) = (residue, rest);
            } else if let Some((&residue, rest)) = steps[at].insert.split_first() {
                steps[at] = Step { symbol: residue, insert: rest };
            }
        }
    }
    for (at, (step, column)) in steps.iter().zip(columns).enumerate() {
        amino_acid(step.symbol).into_iter().for_each(|own| column.residues[own] += weight);
        let Some(next) = steps.get(at + 1) else { break };
        let kind = match (step.symbol, step.insert.len(), next.symbol) {
            (b'-', _, b'-') => DD,
            (b'-', ..) => DM,
            (.., b'-') => MD,
            (_, 0, _) => MM,
            (_, inserted, _) => {
                column.transitions[IM] += weight;
                column.transitions[II] += weight * (inserted - 1) as f64;
                MI
            }
        };
        column.transitions[kind] += weight;
    }
}

/// The counts of a family of so many `rows` that came as frequencies, as in an HHM file.
pub fn of_frequencies(columns: &[ColumnCounts], rows: usize) -> Vec<Column> {
    let (rows, mut deleted) = (rows as f64, 0.0);
    let mut all = vec![Column::NONE];
    all[0].transitions[MM] = rows;
    for column in columns {
        let matched = rows - deleted;
        let [stay, insert, delete] = column.from_match.map(|share| matched * f64::from(share));
        let [close, keep_deleting] = column.from_delete.map(|share| deleted * f64::from(share));
        let longer = insert * f64::from(column.from_insert[1] / column.from_insert[0].max(0.01));
        all.push(Column {
            residues: column.frequencies.map(|share| matched * f64::from(share)),
            transitions: [stay, insert, delete, insert, longer, close, keep_deleting],
        });
        deleted = (delete + keep_deleting).min(rows);
    }
    all
}
