//! A plain sequence against a profile HMM, in the manner of HMMER (Eddy 2011).
//!
//! A profile's columns become a probabilistic [`StripedHmm`], whose local alignments may repeat. The
//! 8-bit [`Filter`] sees every pair, [`Aligner::forward`] scores those that pass, and
//! [`Aligner::pieces`] divides the score of a hit. Sequences are residue codes.

mod bias;
mod domains;
mod filter;
mod model;
mod node;
mod rows;
#[cfg(test)]
mod tests;

pub use domains::{Aligner, Piece};
pub use filter::{Filter, Sequences};
pub use model::{LANES, SCAN_STEPS, StripedHmm, scan_weights, trimmed};
pub use node::{Node, Probabilities, Weights};
pub use rows::{join, scan_step};

/// The twenty amino acids, and the code of any other residue.
const SYMBOLS: usize = crate::bio::alphabet::AMINO_ACIDS + 1;

/// The bits that a local alignment pays for its place: one start in the sequence, and one of the
/// profile's ranges of columns.
pub fn entry_bits(residues: usize, columns: usize) -> f32 {
    libm::log2f(residues as f32 * columns as f32 * (columns + 1) as f32 / 2.0)
}

/// The natural logarithm of the chance that an unrelated sequence reaches a Forward score. The tail
/// halves with each bit (Eddy 2008). Where it begins depends on little but the model's length: this
/// line lies within 0.3 bits of what hmmbuild finds by simulation.
pub fn log_pvalue(score: f32, columns: usize) -> f64 {
    let start = -4.0 - 0.72 * (libm::log2f(columns as f32) - 6.6).max(0.0);
    (f64::from(start - score) * std::f64::consts::LN_2).min(0.0)
}
