//! A model laid out for Forward and Viterbi.

use std::sync::LazyLock;

use super::SYMBOLS;
use super::node::{Node, SCORE_PER_BIT, Weights};
use crate::base::simd::{Aligned, WIDE_BYTES};

/// Floats in a wide vector.
pub const LANES: usize = WIDE_BYTES / 4;
/// The steps of a scan over the lanes.
pub const SCAN_STEPS: usize = LANES.ilog2() as usize;
/// A column's [`Weights`], and the product of `keep_deleting` over the earlier ones of its lane.
pub(super) const FIELDS: usize = 5;
/// A longer deletion than this weight allows is cheaper as two alignments. Leaving it out keeps
/// the arithmetic from the slow, denormal range.
const LEAST_WEIGHT: f32 = 1e-10;

/// A profile HMM, striped (Farrar 2007): lane `l` of vector `v` is column `l * vectors + v`.
#[derive(Clone, Debug, Default)]
pub struct StripedHmm {
    pub(super) columns: usize,
    pub(super) vectors: usize,
    /// Indexed by symbol, vector and lane; 0 past the last column.
    pub(super) odds: Aligned<f32>,
    /// Indexed by vector, field and lane.
    pub(super) transitions: Aligned<f32>,
    /// For each step of a scan, the weight of deleting 1, 2, 4… whole lanes, up to each lane.
    pub(super) across_lanes: [[f32; LANES]; SCAN_STEPS],
}

impl StripedHmm {
    /// Becomes the model of at least one node, keeping its allocations.
    pub fn load(&mut self, nodes: &[Node]) {
        static ODDS: LazyLock<[f32; 256]> = LazyLock::new(|| {
            std::array::from_fn(|byte| libm::exp2f(f32::from(byte as i8) / SCORE_PER_BIT))
        });
        let vectors = nodes.len().div_ceil(LANES);
        (self.columns, self.vectors) = (nodes.len(), vectors);
        self.odds.reset(SYMBOLS * vectors * LANES);
        self.transitions.reset(vectors * FIELDS * LANES);
        let (odds, transitions, table) = (&mut *self.odds, &mut *self.transitions, &*ODDS);
        let mut whole_lanes = [0.0; LANES];
        for (lane, own) in nodes.chunks(vectors).enumerate() {
            let mut product = 1.0;
            for (vector, node) in own.iter().enumerate() {
                let Weights { insert, keep_inserting, delete, keep_deleting } = node.weights;
                let fields = [insert, keep_inserting, delete, keep_deleting, product];
                for (field, weight) in fields.into_iter().enumerate() {
                    transitions[(vector * FIELDS + field) * LANES + lane] = weight;
                }
                product = trimmed(product * keep_deleting);
                for (symbol, score) in node.scores().into_iter().enumerate() {
                    odds[(symbol * vectors + vector) * LANES + lane] = table[score as u8 as usize];
                }
            }
            whole_lanes[lane] = product;
        }
        self.across_lanes = scan_weights(whole_lanes);
    }

    /// Becomes another model, with its weights of opening a gap multiplied.
    pub(super) fn tilt(&mut self, model: &Self, gaps: f32) {
        (self.columns, self.vectors, self.across_lanes) =
            (model.columns, model.vectors, model.across_lanes);
        self.odds.reset(model.odds.len());
        self.odds.copy_from_slice(&model.odds);
        self.transitions.reset(model.transitions.len());
        let vectors = self.transitions.chunks_mut(LANES).zip(model.transitions.chunks(LANES));
        for ((to, from), factor) in vectors.zip([gaps, 1.0, gaps, 1.0, 1.0].into_iter().cycle()) {
            to.iter_mut().zip(from).for_each(|(to, from)| *to = from * factor);
        }
    }

    /// The vector and the lane of a column.
    pub(super) fn place(&self, column: usize) -> (usize, usize) {
        let (column, vectors) = (column as u32, self.vectors as u32);
        ((column % vectors) as usize, (column / vectors) as usize)
    }

    pub(super) fn odds_at(&self, (vector, lane): (usize, usize), symbol: u8) -> f32 {
        self.odds[(usize::from(symbol) * self.vectors + vector) * LANES + lane]
    }

    pub(super) fn transitions_at(&self, (vector, lane): (usize, usize)) -> [f32; FIELDS] {
        let fields = &self.transitions[vector * FIELDS * LANES..][..FIELDS * LANES];
        std::array::from_fn(|field| fields[field * LANES + lane])
    }
}

/// For each step of a scan, the products of 1, 2, 4… of the weights, up to each lane.
pub fn scan_weights(mut products: [f32; LANES]) -> [[f32; LANES]; SCAN_STEPS] {
    std::array::from_fn(|step| {
        let weights = products;
        products = std::array::from_fn(|lane| {
            lane.checked_sub(1 << step).map_or(0.0, |from| trimmed(weights[from] * weights[lane]))
        });
        weights
    })
}

/// A product of weights, or 0 if it is too small to matter.
pub fn trimmed(weight: f32) -> f32 {
    if weight < LEAST_WEIGHT { 0.0 } else { weight }
}
