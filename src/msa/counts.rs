//! Weighted frequencies, transitions and depths of an alignment's columns.

use super::StructureRows;
use crate::alphabet::Distribution;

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
    /// The mean effective number of sequences over the columns, at least 1.
    pub fn neff(&self) -> f32 {
        let total: f32 = self.columns.iter().map(|column| column.neff).sum();
        (total / self.columns.len().max(1) as f32).max(1.0)
    }
}
