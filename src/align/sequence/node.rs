//! The columns of a probabilistic model, from a profile or from HMMER's own numbers.
//!
//! Each state's value is kept times its probability of going on to the next match state, which
//! leaves four weights a column:
//!
//! ```text
//! M(i, k) = (S(i-1, k-1) + B(i)) · odds(k, x_i)        S = M + I + D
//! I(i, k) = M(i-1, k) · insert(k)  +  I(i-1, k) · keep_inserting(k)
//! D(i, k) = M(i, k-1) · delete(k-1)  +  D(i, k-1) · keep_deleting(k-1)
//! ```

use std::sync::LazyLock;

use super::SYMBOLS;
use crate::bio::alphabet::{AMINO_ACIDS, BACKGROUND, Distribution};
use crate::bio::profile::Column;

/// Units of [`Node::scores`] in a bit.
pub(super) const SCORE_PER_BIT: f32 = 16.0;
/// The score of an unknown residue.
const UNKNOWN_SCORE: i8 = -12;
/// A profile's odds expect the spread of another profile's residues. Against one residue they are
/// too sharp, and this power of them finds more.
const FLATTENING: f32 = 0.8;
/// Against one sequence, a profile's gaps are too cheap to extend; their costs gain this factor.
const EXTENSION_SCALE: f32 = 1.3;
/// Bounds each transition, so that the ratio of two is bounded too.
const LEAST_CLOSING: f32 = 0.02;
const LEAST_OPENING: f32 = 1e-5;

/// A column's probabilities as HMMER writes them.
#[derive(Clone, Copy, Debug)]
pub struct Probabilities<const SYMBOLS: usize = AMINO_ACIDS> {
    /// The match state's emissions.
    pub emissions: [f32; SYMBOLS],
    /// The transitions to the next column, in the order MM, MI, MD, IM, II, DM, DD.
    pub transitions: [f32; 7],
}

/// The weights of a column in the recurrence.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Weights {
    pub insert: f32,
    pub keep_inserting: f32,
    pub delete: f32,
    pub keep_deleting: f32,
}

impl Weights {
    /// The weights of column `k`, and its probability of going from match to match.
    pub fn of<const N: usize>(columns: &[Probabilities<N>], k: usize) -> (Self, f32) {
        let closing = |column: &Probabilities<N>| column.transitions[5].clamp(LEAST_CLOSING, 1.0);
        let [stay, insert, delete, leave, ..] =
            columns[k].transitions.map(|share| share.clamp(LEAST_OPENING, 1.0));
        let (stay, leave) = (stay.max(LEAST_CLOSING), leave.max(LEAST_CLOSING));
        let (own, next) = (closing(&columns[k]), columns.get(k + 1).map_or(0.0, closing));
        let weights = Self {
            insert: insert * leave / stay,
            keep_inserting: 1.0 - leave,
            delete: delete * next / stay,
            keep_deleting: (1.0 - own) * next / own,
        };
        (weights, stay)
    }
}

/// One column of a model.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Node {
    scores: [i8; AMINO_ACIDS],
    pub(super) weights: Weights,
}

impl Node {
    /// The logarithm of `odds` for each symbol.
    pub(super) fn scores(&self) -> [i8; SYMBOLS] {
        std::array::from_fn(|symbol| self.scores.get(symbol).copied().unwrap_or(UNKNOWN_SCORE))
    }

    /// By how many standard deviations the residues of an alignment fit their nodes better than
    /// random ones would.
    pub fn agreement(nodes: &[Self], residues: &[u8], matches: &[(u32, u32)]) -> f32 {
        let (mut excess, mut variance) = (0.0, 1.0);
        for &(residue, column) in matches {
            let scores = nodes[column as usize].scores.map(f32::from);
            let Some(own) = scores.get(usize::from(residues[residue as usize])) else { continue };
            let weighted = || scores.iter().zip(BACKGROUND);
            let mean: f32 = weighted().map(|(score, share)| score * share).sum();
            excess += own - mean;
            variance += weighted()
                .map(|(score, share)| (score - mean) * (score - mean) * share)
                .sum::<f32>();
        }
        excess / variance.sqrt()
    }

    /// The model with these probabilities.
    pub fn all(columns: &[Probabilities]) -> Vec<Self> {
        let node = |(k, column): (usize, &Probabilities)| {
            let (weights, stay) = Weights::of(columns, k);
            let score = |a: usize| {
                let bits = libm::log2f(column.emissions[a] * stay / BACKGROUND[a]);
                libm::roundf(bits * SCORE_PER_BIT) as i8
            };
            Self { scores: std::array::from_fn(score), weights }
        };
        columns.iter().enumerate().map(node).collect()
    }

    /// The model of a profile.
    pub fn of_profile(columns: &[Column]) -> Vec<Self> {
        static POWERS: LazyLock<([f32; 256], Distribution)> = LazyLock::new(|| {
            let odds = std::array::from_fn(|odds| libm::powf(odds as f32, FLATTENING));
            (odds, BACKGROUND.map(|share| libm::powf(share, 1.0 - FLATTENING / 2.0)))
        });
        let (powers, factors) = &*POWERS;
        let probabilities = |(k, column): (usize, &Column)| {
            let mut emissions: Distribution =
                std::array::from_fn(|a| powers[usize::from(column.odds[a])] * factors[a]);
            let total: f32 = emissions.iter().sum();
            emissions.iter_mut().for_each(|share| *share /= total);
            let [insert, keep_inserting, ..] = column.gaps.bits();
            let [_, _, delete, keep_deleting, _] = columns.get(k + 1).unwrap_or(column).gaps.bits();
            let [keep_inserting, keep_deleting] = [keep_inserting, keep_deleting]
                .map(|bits| libm::exp2f(-EXTENSION_SCALE * bits).min(0.9));
            let insert = libm::exp2f(-insert) / (1.0 - keep_inserting);
            let delete = libm::exp2f(-delete);
            let stay = 1.0 / (1.0 + insert + delete);
            let [insert, delete] = [insert * stay, delete * stay];
            let [leave, close] = [1.0 - keep_inserting, 1.0 - keep_deleting];
            let transitions = [stay, insert, delete, leave, keep_inserting, close, keep_deleting];
            Probabilities { emissions, transitions }
        };
        Self::all(&columns.iter().enumerate().map(probabilities).collect::<Vec<_>>())
    }
}
