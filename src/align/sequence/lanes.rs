//! Sums and scans over the lanes of a wide vector of floats, in one order on every back end.

use bytemuck::cast;

use crate::base::simd::{Simd, WIDE_BYTES};

/// Floats in a wide vector.
pub const LANES: usize = WIDE_BYTES / 4;
/// The steps of a scan over the lanes.
pub const SCAN_STEPS: usize = LANES.ilog2() as usize;
/// A longer deletion than this weight allows is cheaper as two alignments. Leaving it out keeps
/// the arithmetic from the slow, denormal range.
const LEAST_WEIGHT: f32 = 1e-10;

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

/// The sum of two weights or, for Viterbi, the larger.
#[inline(always)]
pub fn join<const IS_VITERBI: bool, S: Simd>(s: S, a: S::Vector, b: S::Vector) -> S::Vector {
    if IS_VITERBI { s.max_i32(a, b) } else { s.add_f32(a, b) }
}

/// One step of a scan over the lanes: each gains what lies `1 << step` before it, times a weight.
#[inline(always)]
pub fn scan_step<const IS_VITERBI: bool, S: Simd>(
    s: S,
    values: S::Vector,
    weights: Option<S::Vector>,
    step: usize,
) -> S::Vector {
    let moved = s.slide(s.zero(), values, 4 << step);
    join::<IS_VITERBI, S>(
        s,
        values,
        if let Some(by) = weights { s.mul_f32(moved, by) } else { moved },
    )
}

/// What reaches each lane from all earlier ones, given what leaves each at its end.
#[inline(always)]
pub(super) fn from_earlier_lanes<S: Simd>(
    s: S,
    mut leaving: S::Vector,
    weights: &[[f32; LANES]],
) -> S::Vector {
    for step in 0..SCAN_STEPS {
        if let Some(weights) = weights.get(step) {
            leaving = scan_step::<false, S>(s, leaving, Some(s.load(weights)), step);
        }
    }
    s.slide(s.zero(), leaving, 4)
}

/// The lanes in the opposite order.
#[inline(always)]
pub(super) fn reversed<S: Simd>(values: S::Vector) -> S::Vector {
    let (lanes, mut turned): ([f32; LANES], _) = (cast(values), [0.0; LANES]);
    for lane in 0..LANES {
        turned[lane] = lanes[LANES - 1 - lane];
    }
    cast(turned)
}

/// The sum of all lanes.
#[inline(always)]
pub(super) fn sum<S: Simd>(values: S::Vector) -> f32 {
    sum_of(&cast(values))
}

#[inline(always)]
pub(super) fn sum_of(lanes: &[f32; LANES]) -> f32 {
    let mut quarters = [0.0; 4];
    for lane in 0..4 {
        quarters[lane] = (lanes[lane] + lanes[lane + 8]) + (lanes[lane + 4] + lanes[lane + 12]);
    }
    (quarters[0] + quarters[2]) + (quarters[1] + quarters[3])
}
