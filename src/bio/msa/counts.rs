//! Weighted frequencies, transitions and depths of an alignment's columns.

use std::ops::Range;

use super::codes::CodeMatrix;
use super::filter::filter_on;
use super::weights::{LocalWeights, WeightSink, global_weights};
use super::{FilterParams, Msa, Row, StructureRows};
use crate::base::simd::Level;
use crate::bio::alphabet::{BACKGROUND, Distribution, GAP, UNKNOWN};

/// What was observed in one match column, before any pseudocounts.
///
/// Transitions lead out of this column. Those of one state sum to 1, or are all 0 where no row
/// is in that state.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ColumnCounts {
    /// Amino-acid frequencies; the background where no row has a standard residue.
    pub frequencies: Distribution,
    /// From the match state to match, insert and delete.
    pub from_match: [f32; 3],
    /// From the insert state to match and insert.
    pub from_insert: [f32; 2],
    /// From the delete state to match and delete.
    pub from_delete: [f32; 2],
    /// Effective number of sequences in the match state: 1 to 20, or 0 with no standard residue.
    pub neff: f32,
    /// Effective number of sequences in the insert state; 0 where there is none.
    pub neff_insert: f32,
    /// Effective number of sequences in the delete state; 0 where there is none.
    pub neff_delete: f32,
}

/// An alignment reduced to its column statistics: all that a profile is made from.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Counts {
    /// One entry per match column.
    pub columns: Vec<ColumnCounts>,
    /// The master's upper-case letter, or `-`, in each match column.
    pub master: Vec<u8>,
    /// Secondary structure given with the input.
    pub structure: StructureRows,
    /// Rows of the alignment.
    pub rows: usize,
    /// Rows that passed the redundancy filter.
    pub rows_kept: usize,
}

impl Counts {
    /// Filters the alignment, weights the rows that are left, and counts them.
    ///
    /// End gaps are not deletions, and residues before a row's first match column or after its
    /// last are not insertions. A consensus master is counted only if no other row is kept.
    /// An alignment that came as a model gives the model's counts, whatever the filter.
    pub fn from_msa(msa: &Msa, params: &FilterParams) -> Self {
        Self::from_msa_on(Level::current(), msa, params)
    }

    fn from_msa_on(level: Level, msa: &Msa, params: &FilterParams) -> Self {
        let master = msa.rows().next().map_or_else(Vec::new, |master| master.matches().collect());
        let structure = msa.structure.clone();
        if let Some(hmm) = msa.model() {
            let (columns, rows, rows_kept) = (hmm.columns.clone(), hmm.rows, hmm.rows_kept);
            return Self { columns, master, structure, rows, rows_kept };
        }
        let kept = filter_on(level, msa, params);
        let skipped = usize::from(msa.consensus_master && kept.len() > 1);
        let rows: Vec<Row<'_>> = kept[skipped..].iter().map(|&row| msa.row(row)).collect();
        let mut counts = Self {
            columns: vec![ColumnCounts::default(); msa.columns()],
            master,
            structure,
            rows: msa.depth(),
            rows_kept: kept.len(),
        };
        if msa.columns() > 0 {
            counts.count(level, &rows);
        }
        counts
    }

    fn count(&mut self, level: Level, rows: &[Row<'_>]) {
        let matrix = CodeMatrix::new(self.columns.len(), rows);
        let global = global_weights(&matrix);
        let mut tally = Tally {
            matrix: &matrix,
            moves: vec![NO_MOVE; matrix.columns * rows.len()],
            columns: &mut self.columns,
        };
        for (index, (&row, &weight)) in rows.iter().zip(&global).enumerate() {
            tally.trace(index, row, weight);
        }
        if rows.len() == 1 {
            for column in (0..matrix.columns).filter(|&column| matrix.row(0)[column] < UNKNOWN) {
                tally.weight(0, column..column + 1, 1.0);
                tally.neff(column..column + 1, 1.0);
            }
        } else {
            level.run(LocalWeights { matrix: &matrix, global: &global, sink: &mut tally });
        }
        let neff = self.neff();
        for column in &mut self.columns {
            column.finish(neff, rows.len());
        }
    }

    /// The mean effective number of sequences over the columns, at least 1.
    pub fn neff(&self) -> f32 {
        let total: f32 = self.columns.iter().map(|column| column.neff).sum();
        (total / self.columns.len().max(1) as f32).max(1.0)
    }
}

impl ColumnCounts {
    /// Turns sums of weights into frequencies, in an alignment of the given Neff and depth.
    fn finish(&mut self, neff: f32, depth: usize) {
        if normalise(&mut self.frequencies) == 0.0 {
            self.frequencies = BACKGROUND;
        } else if normalise(&mut self.from_match) == 0.0 {
            // Every row ends here.
            self.from_match[usize::from(TO_MATCH)] = 1.0;
        }
        // A row leaves the insert state once, however long it stays.
        self.neff_insert = gap_state_neff(self.from_insert[0], neff, depth);
        normalise(&mut self.from_insert);
        self.neff_delete = gap_state_neff(normalise(&mut self.from_delete), neff, depth);
    }
}

/// Scales the values to sum to 1, unless all are 0, and returns their former sum.
pub fn normalise<const N: usize>(values: &mut [f32; N]) -> f32 {
    let total: f32 = values.iter().sum();
    if total > 0.0 {
        values.iter_mut().for_each(|value| *value /= total);
    }
    total
}

/// The Neff of a state that holds the given share of the global weights: it rises from 1 for one
/// average row towards the alignment's Neff for all rows, and saturates like Neff itself.
pub fn gap_state_neff(weight: f32, neff: f32, depth: usize) -> f32 {
    let beyond_one_row = weight - 1.0 / depth as f32;
    if weight == 0.0 {
        0.0
    } else if beyond_one_row <= 0.0 {
        1.0
    } else {
        let ceiling = (neff + 1.0).max(10.0);
        ceiling - (ceiling - 1.0) * libm::powf((ceiling - neff) / (ceiling - 1.0), beyond_one_row)
    }
}

// Indices into `ColumnCounts::from_match`.
const TO_MATCH: u8 = 0;
const TO_INSERT: u8 = 1;
const TO_DELETE: u8 = 2;
const NO_MOVE: u8 = 3;

/// Sums of weights, on their way to becoming frequencies.
struct Tally<'a> {
    matrix: &'a CodeMatrix,
    /// For each row and column, the state that follows.
    moves: Vec<u8>,
    columns: &'a mut [ColumnCounts],
}

impl Tally<'_> {
    /// Records a row's path through the states, and counts its insertions and deletions.
    fn trace(&mut self, index: usize, row: Row<'_>, weight: f32) {
        let (codes, span) = (self.matrix.row(index), &self.matrix.spans[index]);
        let moves = &mut self.moves[index * codes.len()..][..codes.len()];
        let leaving = span.start..span.end.saturating_sub(1);
        for column in leaving.clone() {
            let deleted_next = codes[column + 1] == GAP;
            moves[column] = if deleted_next { TO_DELETE } else { TO_MATCH };
            if codes[column] == GAP {
                self.columns[column].from_delete[usize::from(deleted_next)] += weight;
            }
        }
        let (mut rest, mut matched) = (row.symbols, 0);
        while rest.len() > codes.len() - matched {
            let matches = rest.iter().take_while(|symbol| !symbol.is_ascii_lowercase()).count();
            let length = rest[matches..].iter().take_while(|s| s.is_ascii_lowercase()).count();
            (rest, matched) = (&rest[matches + length..], matched + matches);
            if let Some(column) = matched.checked_sub(1).filter(|last| leaving.contains(last)) {
                moves[column] = TO_INSERT;
                self.columns[column].from_insert[0] += weight;
                self.columns[column].from_insert[1] += weight * (length - 1) as f32;
            }
        }
    }
}

impl WeightSink for Tally<'_> {
    #[inline(always)]
    fn weight(&mut self, row: usize, columns: Range<usize>, weight: f32) {
        let codes = &self.matrix.row(row)[columns.clone()];
        let moves = &self.moves[row * self.matrix.columns + columns.start..];
        for ((column, &code), &next) in self.columns[columns].iter_mut().zip(codes).zip(moves) {
            column.frequencies[usize::from(code)] += weight;
            if let Some(transition) = column.from_match.get_mut(usize::from(next)) {
                *transition += weight;
            }
        }
    }

    fn neff(&mut self, columns: Range<usize>, neff: f32) {
        self.columns[columns].iter_mut().for_each(|column| column.neff = neff);
    }
}

#[cfg(test)]
mod beside_hhmake;
#[cfg(test)]
mod tests;
