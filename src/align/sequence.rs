//! A plain sequence against a profile HMM, with the scores and domains that HMMER 3 defines (Eddy 2008
//! and 2011, and HMMER's guide).
//!
//! An [`Hmm`] has a model's probabilities, a [`LocalHmm`] its weights for local alignment, and a
//! [`Model`] lays those out for the kernels. A [`Comparer`] takes one pair through HMMER's filters to
//! its domains. For a whole library, the faster [`Filter`] or a [`SeedIndex`] chooses the pairs first,
//! and for one model among very many sequences the [`DiagonalFilter`].

mod accuracy;
mod backward;
mod bias;
mod build;
mod calibration;
mod classes;
mod clusters;
mod compare;
mod diagonals;
mod envelope;
mod filter;
mod flanks;
mod forward;
mod hmm;
mod lanes;
mod matrix;
mod model;
mod msv;
mod node;
mod null2;
mod regions;
mod sampling;
mod seeds;
mod symbol;
mod tails;
#[cfg(test)]
mod tests;
mod viterbi;

pub use build::{GAP_PRIOR, GapChances, estimate};
pub use compare::{Cascade, Comparer, Comparison, Envelope, Step};
pub use diagonals::{DiagonalFilter, Pairs};
pub use filter::{Filter, Profile as FilterProfile};
pub use hmm::{Hmm, Probabilities};
pub use lanes::{LANES, SCAN_STEPS, join, scan_step, scan_weights, trimmed};
pub use model::Model;
pub use node::{Head, LocalHmm, Node};
pub use seeds::{Bucket, WORDS, WindowBlock, WindowSeed, WordIndexBuilder, WordQueries, WordQuery};
pub use seeds::{Chain, SeedIndex, SeedIndexBuilder, least_chain};
pub use symbol::{NULL_MODEL, symbols};
pub use tails::{Tail, Tails};

/// The bits that a local alignment pays for its place: one start in the sequence, and one of the
/// profile's ranges of columns.
pub fn entry_bits(residues: usize, columns: usize) -> f32 {
    libm::log2f(residues as f32 * columns as f32 * (columns + 1) as f32 / 2.0)
}
