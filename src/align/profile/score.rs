//! Score-only local Viterbi with one target in each 16-bit lane.

use super::block::{COLUMN_BYTES, EXTEND_OFFSET, QUADS, WIDTH, word_of};
use super::language;
use super::query::{GAP_TO_SCORE, Lanes, PRODUCT_SHIFT, Query};
use crate::base::simd::{Aligned, Backend, Kernel, Level, Simd, WIDE_BYTES};
use crate::bio::profile::BIAS_PER_BIT;

/// Scores blocks of targets, and keeps its working memory between them.
#[derive(Debug)]
pub struct BlockScorer {
    level: Level,
    states: Aligned<u8>,
    /// For each query column, the bias of a target column with the language model's part.
    row_bias: Aligned<u8>,
}

impl BlockScorer {
    /// The score that stands for itself or anything higher.
    pub const SATURATED: f32 = i16::MAX as f32 / BIAS_PER_BIT as f32;

    /// A scorer on the given back end.
    pub fn new(level: Level) -> Self {
        Self { level, states: Aligned::default(), row_bias: Aligned::default() }
    }

    /// The best local score of each target of a [block](super::block), in bits. `features` is their
    /// [block of the language model's features](language::interleave), or empty.
    pub fn score(&mut self, query: &Query, block: &[u8], features: &[u8]) -> [f32; WIDTH] {
        self.states.reset(query.rows.len() * 3 * WIDE_BYTES);
        let states = &mut self.states;
        let row_bias = self.row_bias.at_least(query.language.len() * WIDE_BYTES);
        let words = match query.language.is_empty() || features.is_empty() {
            true => self.level.run(Viterbi::<false> { query, block, features, states, row_bias }),
            false => self.level.run(Viterbi::<true> { query, block, features, states, row_bias }),
        };
        std::array::from_fn(|lane| f32::from(words[word_of(lane)]) / BIAS_PER_BIT as f32)
    }
}

struct Viterbi<'a, const HAS_LANGUAGE: bool> {
    query: &'a Query,
    block: &'a [u8],
    features: &'a [u8],
    states: &'a mut [u8],
    row_bias: &'a mut [u8],
}

/// The two bytes of each word as costs in units of the score.
#[inline(always)]
fn unpack<S: Simd>(s: S, words: &[u8]) -> (S::Vector, S::Vector) {
    let shift = GAP_TO_SCORE.ilog2() as i32;
    let (words, mask) = (s.load(words), s.splat_i32(0x00ff_00ff << shift));
    (s.and(s.shift_left_i32(words, shift), mask), s.and(s.shift_right_i32(words, 8 - shift), mask))
}

impl<const HAS_LANGUAGE: bool> Kernel for Viterbi<'_, HAS_LANGUAGE> {
    type Output = [i16; WIDTH];

    #[inline(always)]
    fn run<S: Backend>(self, s: S) -> Self::Output {
        let lowest = s.splat_i32(bytemuck::cast([i16::MIN; 2]));
        let offset = s.splat_i32(bytemuck::cast([(EXTEND_OFFSET * GAP_TO_SCORE) as i16; 2]));
        // For each query column: Any in the last target column, and IM and GD in the next.
        let states: &mut [[S::Vector; 3]] = bytemuck::cast_slice_mut(self.states);
        let row_bias: &mut [S::Vector] = bytemuck::cast_slice_mut(self.row_bias);
        let mut scores = [0; WIDTH];
        for slice in (0..WIDE_BYTES).step_by(S::BYTES) {
            states[..self.query.rows.len()].fill([s.zero(), lowest, lowest]);
            let mut best = s.zero();
            for (index, column) in self.block.chunks_exact(COLUMN_BYTES).enumerate() {
                let words = &column[slice + 2 * QUADS * WIDE_BYTES..];
                let bias = s.load(words);
                if HAS_LANGUAGE {
                    let features = &self.features[index * language::COLUMN_BYTES + slice..];
                    let even = language::load(s, features, 2 * WIDE_BYTES);
                    let odd = language::load(s, &features[WIDE_BYTES..], 2 * WIDE_BYTES);
                    for (row, sum) in self.query.language.iter().zip(&mut *row_bias) {
                        let even = s.shift_left_i32(row.products(s, &even), 16 - PRODUCT_SHIFT);
                        let odd = s.shift_left_i32(row.products(s, &odd), 16 - PRODUCT_SHIFT);
                        *sum = s.add_i16(bias, s.high_halves(even, odd));
                    }
                }
                let even = Lanes::load(s, &column[slice..], 2 * WIDE_BYTES);
                let odd = Lanes::load(s, &column[slice + WIDE_BYTES..], 2 * WIDE_BYTES);
                let (insert_open, insert_extend) = unpack(s, &words[WIDE_BYTES..]);
                let (delete_open, delete_extend) = unpack(s, &words[2 * WIDE_BYTES..]);
                let delete_extend = s.sub_i16(delete_extend, offset);

                let (mut diagonal, mut mi, mut dg) = (s.zero(), lowest, lowest);
                for (at, (row, state)) in self.query.rows.iter().zip(&mut *states).enumerate() {
                    let bias = if HAS_LANGUAGE { row_bias[at] } else { bias };
                    let (query, start) = row.broadcast(s);
                    let score =
                        s.high_halves(even.score(s, &query, start), odd.score(s, &query, start));
                    let mm = s.add_i16(s.add_i16(score, bias), diagonal);
                    best = s.max_i16(best, mm);
                    let [left, im, gd] = *state;
                    let across = s.max_i16(s.max_i16(im, gd), s.zero());
                    let any = s.max_i16(s.max_i16(across, s.max_i16(mi, dg)), mm);
                    let (open, extend) = (row.insert_open, row.insert_extend);
                    *state = [
                        any,
                        gap(s, mm, s.splat_i32(open), im, s.splat_i32(extend)),
                        gap(s, mm, delete_open, gd, delete_extend),
                    ];
                    mi = gap(s, mm, insert_open, mi, insert_extend);
                    let (open, extend) = (row.delete_open, row.delete_extend);
                    dg = gap(s, mm, s.splat_i32(open), dg, s.splat_i32(extend));
                    diagonal = left;
                }
            }
            s.store(&mut scores[slice / 2..], best);
        }
        scores
    }
}

#[inline(always)]
fn gap<S: Simd>(
    s: S,
    matched: S::Vector,
    open: S::Vector,
    gap: S::Vector,
    extend: S::Vector,
) -> S::Vector {
    s.max_i16(s.sub_i16(matched, open), s.sub_i16(gap, extend))
}
