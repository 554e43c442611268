//! Turns the activations of tokens, or the weights of outputs, into bytes.
//!
//! A few channels of a transformer are far larger than the rest. So both factors of a product are
//! first rotated by a Hadamard matrix, which keeps their inner products and spreads such channels
//! over many (Ashkboos et al. 2024, QuaRot).
//!
//! Each lane then gets the largest scale at which no byte exceeds [`LIMIT`], and the bytes that
//! meet in one 16-bit sum have a Euclidean norm of at most 181. By the Cauchy-Schwarz inequality
//! that sum is at most 181² < 2¹⁵, so back ends without a byte dot product can add [`RUN`] products
//! of words in 16 bits, and still be exact.

use bytemuck::{cast, cast_slice_mut};

use super::rows::{ROUNDER, Row, Wide};
use crate::base::simd::{Backend, Kernel, Simd};

/// The largest size of a byte. Weights are stored with this added, to make them unsigned, and two
/// products then still fit 16 bits: 2 × 180 × 90 < 2¹⁵.
pub const LIMIT: i8 = 90;
/// Words, of four channels each, in a partial sum.
pub const RUN: usize = 15;
/// The order of the Hadamard matrix.
const ORDER: usize = 32;
/// The number of channels must be a multiple of this, to fill the runs and the rotations.
pub const CHANNEL_STEP: usize = RUN * ORDER;
/// The largest norm before rounding, which adds at most √30 / 2.
const NORM: f32 = 178.0;

/// The bytes of `4 * RUN` channels of a block, four in each lane of a word. Before the words stands
/// the partial sum that cancels what was added to the weights.
pub type Run<V> = [V; 1 + RUN];

/// Quantises a block, and returns what a unit of each lane stands for.
pub struct Quantise<'a> {
    /// The block, which is overwritten.
    pub block: &'a mut [Row],
    /// What each channel is multiplied by first.
    pub factors: &'a [f32],
    pub runs: &'a mut [Run<Row>],
}

impl Kernel for Quantise<'_> {
    type Output = Row;

    #[inline(always)]
    fn run<S: Backend>(self, simd: S) -> Row {
        let s = simd.wide();
        let block: &mut [Wide<S>] = cast_slice_mut(self.block);
        rotate(s, block, self.factors);
        let quads = block.as_chunks::<4>().0.as_chunks::<RUN>().0;
        let units = units(s, quads);
        let factor = s.div_f32(s.splat_f32(1.0), s.load(&units));
        for (run, quads) in cast_slice_mut::<_, Run<Wide<S>>>(self.runs).iter_mut().zip(quads) {
            let mut start = s.zero();
            for (out, quad) in run[1..].iter_mut().zip(quads) {
                let mut word = s.zero();
                for (byte, &row) in quad.iter().enumerate() {
                    let rounded = s.add_f32(s.mul_f32(row, factor), s.splat_f32(ROUNDER));
                    let low = s.and(rounded, s.splat_i32(0xff));
                    word = s.or(word, s.shift_left_i32(low, 8 * byte as i32));
                }
                *out = word;
                let negated = s.add_i8(s.xor(word, s.splat_i8(-1)), s.splat_i8(1));
                start = s.add_products(start, s.splat_i8(LIMIT), negated);
            }
            run[0] = start;
        }
        // The rotation lengthens each factor of a product by the root of its order.
        units.map(|unit| unit / (ORDER as f32).sqrt())
    }
}

/// Multiplies the channels by their factors, and mixes each with others from all over the block.
#[inline(always)]
fn rotate<S: Simd>(s: S, block: &mut [S::Vector], factors: &[f32]) {
    let stride = block.len() / ORDER;
    for first in 0..stride {
        let mut eights = [[s.zero(); 8]; ORDER / 8];
        for (group, eight) in eights.iter_mut().enumerate() {
            for (member, row) in eight.iter_mut().enumerate() {
                let channel = first + (8 * group + member) * stride;
                *row = s.mul_f32(block[channel], s.splat_f32(factors[channel]));
            }
            hadamard(s, eight);
        }
        for member in 0..8 {
            let mut four =
                [eights[0][member], eights[1][member], eights[2][member], eights[3][member]];
            hadamard(s, &mut four);
            for (group, row) in four.into_iter().enumerate() {
                block[first + (8 * group + member) * stride] = row;
            }
        }
    }
}

/// The fast Walsh-Hadamard transform of a power of two of rows.
#[inline(always)]
fn hadamard<S: Simd, const N: usize>(s: S, rows: &mut [S::Vector; N]) {
    for stage in 0..N.ilog2() {
        for low in 0..N {
            let high = low | 1 << stage;
            if high != low {
                let (a, b) = (rows[low], rows[high]);
                (rows[low], rows[high]) = (s.add_f32(a, b), s.sub_f32(a, b));
            }
        }
    }
}

/// The smallest unit of each lane that keeps within [`LIMIT`] and [`NORM`].
#[inline(always)]
fn units<S: Simd>(s: S, runs: &[[[S::Vector; 4]; RUN]]) -> Row {
    let (mut largest_square, mut largest_sum) = (s.zero(), s.zero());
    for quads in runs {
        let mut sums = [s.zero(); 2];
        for quad in quads {
            for (sum, pair) in sums.iter_mut().zip(quad.as_chunks::<2>().0) {
                let (first, second) = (s.mul_f32(pair[0], pair[0]), s.mul_f32(pair[1], pair[1]));
                largest_square = s.max_i32(largest_square, s.max_i32(first, second));
                *sum = s.add_f32(*sum, s.add_f32(first, second));
            }
        }
        largest_sum = s.max_i32(largest_sum, s.max_i32(sums[0], sums[1]));
    }
    let (squares, sums): (Row, Row) = (cast(largest_square), cast(largest_sum));
    std::array::from_fn(|lane| {
        (squares[lane].sqrt() / f32::from(LIMIT)).max(sums[lane].sqrt() / NORM).max(1e-12)
    })
}
