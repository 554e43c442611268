//! DNA against nucleotide profile HMMs.
//!
//! The 8-bit SSV filter sees every cell. Its hits become ungapped seeds, and all later stages work in
//! a band around one: Viterbi as a gate, Forward for the envelope and the score, and Viterbi again
//! for the alignment. Scores and E-values follow nhmmer's definitions. The drop-in `nhmmer` then
//! [`decode`]s each hit, for nhmmer's very ends.

mod band;
mod bases;
mod build;
mod calibration;
mod cloud;
mod counts;
mod decoding;
mod division;
mod groups;
mod hit;
mod layout;
mod model;
mod pieces;
mod posterior;
mod scanner;
mod seeds;
mod ssv;
#[cfg(test)]
mod tests;
mod text;
mod weights;

pub use cloud::Gates;
pub use counts::Counts;
pub use decoding::{Decoded, decode};
pub use hit::Hit;
pub use model::{Cutoff, NucleotideModel, Tail, Tails};
pub use pieces::{Cutter, Joiner, Piece};
pub use scanner::{Cell, Scanner};
#[cfg(feature = "internals")]
pub use ssv::Filter;

/// The P-value of the SSV filter, unless another is asked for.
pub const SSV_PVALUE: f64 = 0.02;
/// The most columns of all models together, each of which takes about 60 bytes.
pub const MAX_COLUMNS: usize = 200_000_000;
