//! What the searches of protein and of DNA are told, and what they count.

use super::ranking::Thresholds;
use crate::align::sequence::Cascade;
use crate::base::progress::Monitor;

/// How a search is done.
#[derive(Clone, Copy)]
pub struct Settings<'a> {
    pub cascade: Cascade,
    pub thresholds: Thresholds,
    /// Whether domains keep their cells.
    pub keeps_alignments: bool,
    pub monitor: &'a Monitor,
}

/// What a query was compared with.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub targets: u64,
    /// Their residues, or their columns.
    pub length: u64,
    /// The targets that passed the MSV, bias, Viterbi and Forward filters. DNA has no such counts.
    pub passed: [u64; 4],
}
