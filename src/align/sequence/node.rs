//! A model in its local form, as a database stores it.
//!
//! A local alignment enters match state `k` in proportion to how often paths through the whole model
//! use it, and may leave from any match or delete state (Eddy 2008). Each state's value is scaled so
//! that neither entering nor leaving needs a weight:
//!
//! ```text
//! M(i, k) = (S(i-1, k-1) + B(i-1)) · odds(k, x_i)        E(i) = Σ_k M(i, k)
//! S(i, k) = M(i, k) · stay(k) + I(i, k) + D(i, k)
//! I(i, k) = M(i-1, k) · insert(k)  +  I(i-1, k) · keep_inserting(k)
//! D(i, k) = M(i, k-1) · delete(k-1)  +  D(i, k-1) · keep_deleting(k-1)
//! ```

use std::borrow::Cow;
use std::f32::consts::{FRAC_1_SQRT_2, LOG2_E};

use bytemuck::{Pod, Zeroable};

use super::hmm::Hmm;
use super::symbol::{NULL_MODEL, SYMBOLS, for_symbols};
use super::tails::Tails;
use crate::bio::alphabet::{AMINO_ACIDS, Distribution};

/// What values are scaled by is at least this, so that no weight is infinite.
const LEAST_SCALE: f32 = 1e-6;

/// One column of a model.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Node {
    /// Each amino acid's odds against the null model, times `scale`.
    pub(super) odds: Distribution,
    /// The weight of entering the match state, times that of leaving it.
    pub(super) scale: f32,
    /// The probability of going on to the next match state.
    pub(super) ungapped: f32,
    pub(super) stay: f32,
    pub(super) insert: f32,
    pub(super) keep_inserting: f32,
    pub(super) delete: f32,
    pub(super) keep_deleting: f32,
}

impl Node {
    /// The odds of each amino acid against the null model.
    pub(super) fn emission_odds(&self) -> Distribution {
        let factor = 1.0 / self.scale;
        self.odds.map(|odds| odds * factor)
    }

    /// The log-odds of each amino acid in bits, from -100 up.
    pub(super) fn scores(&self) -> Distribution {
        let mut scores = self.emission_odds();
        for score in &mut scores {
            *score = log2(*score);
        }
        scores
    }

    /// The log-odds of each symbol in bits. An ambiguous one has the mean of its amino acids' scores.
    #[inline]
    pub(super) fn symbol_scores(&self) -> [f32; SYMBOLS] {
        for_symbols(&self.scores(), &NULL_MODEL, f32::NEG_INFINITY)
    }

    /// By how many standard deviations the residues of an alignment fit their nodes better than
    /// random ones would.
    pub fn agreement(nodes: &[Self], residues: &[u8], matches: &[(u32, u32)]) -> f32 {
        let (mut excess, mut variance) = (0.0, 0.004);
        for &(residue, column) in matches {
            let scores = nodes[column as usize].scores();
            let Some(own) = scores.get(usize::from(residues[residue as usize])) else { continue };
            let weighted = || scores.iter().zip(NULL_MODEL);
            let mean: f32 = weighted().map(|(score, share)| score * share).sum();
            excess += own - mean;
            variance += weighted()
                .map(|(score, share)| (score - mean) * (score - mean) * share)
                .sum::<f32>();
        }
        excess / variance.sqrt()
    }
}

/// The logarithm to within a few millionths of a bit, in steps that the compiler vectorises.
#[inline(always)]
pub(super) fn log2(value: f32) -> f32 {
    let bits = if value > 1e-30 { value } else { 1e-30 }.to_bits().cast_signed();
    let exponent = (bits - FRAC_1_SQRT_2.to_bits().cast_signed()) >> 23;
    let mantissa = f32::from_bits((bits - (exponent << 23)).cast_unsigned());
    // The series of the inverse hyperbolic tangent.
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    let square = ratio * ratio;
    exponent as f32
        + 2.0 * LOG2_E * ratio * (1.0 + square * (1.0 / 3.0 + square * (0.2 + square / 7.0)))
}

/// The nearest whole number to a value of less than a million, without a call.
#[inline(always)]
pub(super) fn rounded(value: f32) -> i32 {
    // In a sum with this, a float's last place is worth 1.
    const SHIFT: f32 = (3 << 22) as f32;
    (value.clamp(-1e6, 1e6) + SHIFT).to_bits().cast_signed() - SHIFT.to_bits().cast_signed()
}

/// What a model has beside its nodes.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Head {
    /// What makes the weights of all ranges of columns sum to one.
    pub(super) entry: f32,
    pub tails: Tails,
    pub(super) composition: Distribution,
}

/// A model for local alignment.
#[derive(Clone, Debug, PartialEq)]
pub struct LocalHmm<'a> {
    pub head: Head,
    pub nodes: Cow<'a, [Node]>,
}

impl LocalHmm<'_> {
    pub fn new(hmm: &Hmm) -> Self {
        let (columns, length) = (&hmm.columns, hmm.columns.len());
        let mut occupancy = Vec::with_capacity(length);
        let mut used = hmm.begin[0] + hmm.begin[1];
        for column in columns {
            let [stay, insert, _, _, _, close, _] = column.transitions;
            occupancy.push(used.clamp(LEAST_SCALE, 1.0));
            used = used * (stay + insert) + (1.0 - used) * close;
        }
        // What the states of a column are scaled by, for going on to the next.
        let onward = |k: usize| occupancy.get(k + 1).map_or(0.0, |next| 1.0 / next);
        let closing = |k: usize| {
            columns.get(k).map_or(0.0, |own| own.transitions[5].max(LEAST_SCALE) * onward(k))
        };

        let mut nodes = vec![Node::zeroed(); length];
        // The ways out of the next delete state, from it or from a later one.
        let mut exits = 0.0;
        for (k, column) in columns.iter().enumerate().rev() {
            let [stay, insert, delete, leave, keep_inserting, _, keep_deleting] =
                column.transitions;
            let exit = 1.0 + delete * exits;
            exits = 1.0 + keep_deleting * exits;
            let scale = occupancy[k] * exit;
            nodes[k] = Node {
                odds: std::array::from_fn(|a| column.emissions[a] / NULL_MODEL[a] * scale),
                scale,
                ungapped: stay,
                stay: stay * onward(k) / exit,
                insert: insert * leave * onward(k) / exit,
                keep_inserting,
                delete: delete * closing(k + 1) / exit,
                keep_deleting: keep_deleting * closing(k + 1) / closing(k).max(LEAST_SCALE),
            };
        }

        let ranges = occupancy.iter().zip((1..=length).rev());
        let total: f64 = ranges.map(|(&used, ends)| f64::from(used) * ends as f64).sum();
        let head = Head {
            entry: (1.0 / total) as f32,
            tails: hmm.tails.unwrap_or_else(|| Tails::estimated(length, entropy(&nodes))),
            composition: hmm.composition.unwrap_or_else(|| composition(hmm, &occupancy)),
        };
        Self { head, nodes: nodes.into() }
    }

    /// The model as it is stored: its head, and then its nodes.
    pub fn to_bytes(&self) -> Vec<u8> {
        [bytemuck::bytes_of(&self.head), bytemuck::cast_slice(&self.nodes)].concat()
    }
}

/// The mean relative entropy of the match states, in bits.
fn entropy(nodes: &[Node]) -> f32 {
    let of_node = |node: &Node| {
        let (odds, scores) = (node.emission_odds(), node.scores());
        (0..AMINO_ACIDS).map(|a| odds[a] * NULL_MODEL[a] * scores[a]).sum::<f32>()
    };
    nodes.iter().map(of_node).sum::<f32>() / nodes.len() as f32
}

/// The mean emissions of the match states, each by how often it is used.
fn composition(hmm: &Hmm, occupancy: &[f32]) -> Distribution {
    let (mut sums, total) = ([0.0; AMINO_ACIDS], occupancy.iter().sum::<f32>());
    for (column, used) in hmm.columns.iter().zip(occupancy) {
        sums.iter_mut().zip(column.emissions).for_each(|(sum, share)| *sum += used * share);
    }
    sums.map(|sum| sum / total)
}
