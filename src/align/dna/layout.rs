//! A model laid out for [`band`](super::band): blocks of neighbouring columns, in both directions.

use super::NucleotideModel;
use super::bases::{self, CODES};
use super::weights::Weights;
use crate::align::sequence::{LANES, SCAN_STEPS, scan_weights, trimmed};
use crate::base::simd::Aligned;

/// The vectors of a block: `insert`, `keep_inserting` and `delete`; the product of `keep_deleting`
/// from the block's start; and its products for each step of a scan.
pub(super) const FIELDS: usize = 4 + SCAN_STEPS;

/// The columns in one direction. Those that fill up a block have odds of 0.
#[derive(Default)]
pub(super) struct Layout {
    pub blocks: usize,
    /// Indexed by code, block and lane. They include the step to the next match.
    pub odds: Aligned<f32>,
    /// Indexed by block, field and lane.
    pub weights: Aligned<f32>,
}

/// Backward is Forward on the second of these, which is the first read from its end, padding too.
#[derive(Default)]
pub(super) struct Layouts {
    pub forward: Layout,
    pub backward: Layout,
}

const NO_GAPS: Weights =
    Weights { insert: 0.0, keep_inserting: 0.0, delete: 0.0, keep_deleting: 0.0 };

impl Layouts {
    /// Becomes a model, keeping its allocations. `codes` has a bit for each code that will occur.
    pub fn load(&mut self, model: &NucleotideModel, codes: u16) {
        let (nodes, Self { forward, backward }) = (&model.nodes, self);
        let width = nodes.len().next_multiple_of(LANES);
        forward.odds.reset(CODES * width);
        backward.odds.reset(CODES * width);
        for code in (1..CODES).filter(|code| codes >> code & 1 == 1) {
            let [ahead, back] =
                [&mut *forward, &mut *backward].map(|to| &mut to.odds[code * width..][..width]);
            for ((node, ahead), back) in nodes.iter().zip(ahead).zip(back.iter_mut().rev()) {
                *ahead = libm::exp2f(bases::mean(&node.bits, code as u8)) * node.stay;
                *back = *ahead;
            }
        }
        let at = |column: usize| nodes.get(column).map_or(NO_GAPS, |node| node.weights);
        forward.set_weights(width, at);
        // A deletion's first weight comes last, so each step trades it for that of the next column.
        backward.set_weights(width, |place| {
            let column = width - 1 - place;
            let [before, second] = [1, 2].map(|steps| at(column.wrapping_sub(steps)));
            let keep_deleting = match before.delete {
                0.0 => 0.0,
                delete => second.delete * before.keep_deleting / delete,
            };
            Weights { delete: second.delete, keep_deleting, ..before }
        });
    }
}

impl Layout {
    fn set_weights(&mut self, width: usize, at: impl Fn(usize) -> Weights) {
        self.blocks = width / LANES;
        self.weights.reset(FIELDS * width);
        let blocks = self.weights.as_chunks_mut::<LANES>().0.as_chunks_mut::<FIELDS>().0;
        for (block, fields) in blocks.iter_mut().enumerate() {
            let own: [Weights; LANES] = std::array::from_fn(|lane| at(block * LANES + lane));
            let (keep, mut product) = (own.map(|weights| weights.keep_deleting), 1.0);
            fields[0] = own.map(|weights| weights.insert);
            fields[1] = own.map(|weights| weights.keep_inserting);
            fields[2] = own.map(|weights| weights.delete);
            fields[3] = keep.map(|keep| {
                product = trimmed(product * keep);
                product
            });
            fields[4..].copy_from_slice(&scan_weights(keep));
        }
    }
}
