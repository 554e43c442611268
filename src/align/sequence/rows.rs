//! Forward and Viterbi, one residue after another. They differ only in taking sums or maxima.
//!
//! `T(i)` is the odds of the first `i` residues with any number of alignments among them:
//!
//! ```text
//! B(i) = T(i-2) · entry          T(i) = T(i-1) · pass + Σ_k M(i, k)
//! ```
//!
//! So two alignments lie a residue apart, and a row need not wait for the sum of the one before.

use bytemuck::{cast_slice, cast_slice_mut};

use super::model::{FIELDS, LANES, SCAN_STEPS, StripedHmm};
use crate::base::simd::{Backend, Kernel, Simd};

/// Values are divided by this once `T` passes it. All stay within a float's range, since
/// `B` is never far below `T`.
const RESCALE_BITS: i32 = 32;
pub(super) const RESCALE: f32 = (1u64 << RESCALE_BITS) as f32;

/// What a row needs of the one before. In a slice of floats, for each vector `S` without the
/// deletions from earlier lanes and the next `I`; then those deletions as they enter each lane.
pub(super) fn state_size(model: &StripedHmm) -> usize {
    (2 * model.vectors + 1) * LANES
}

/// What is kept of each row.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Row {
    pub begin: f32,
    /// The sum or the maximum of its `M`.
    pub end: f32,
    pub total: f32,
    /// How often the values have been divided by [`RESCALE`].
    pub rescaled: u32,
}

impl Row {
    /// What comes before the first row.
    pub const START: Self = Self { begin: 0.0, end: 0.0, total: 1.0, rescaled: 0 };

    /// The logarithm of `T`, in bits.
    pub fn bits(&self) -> f64 {
        libm::log2(self.total.into()) + f64::from(self.rescaled) * f64::from(RESCALE_BITS)
    }
}

/// Fills a row for each residue.
pub(super) struct Rows<'a, const IS_VITERBI: bool> {
    pub model: &'a StripedHmm,
    pub residues: &'a [u8],
    pub entry: f32,
    /// The weight of a residue outside all alignments.
    pub pass: f32,
    /// The two rows before the first, and then one for each residue.
    pub rows: &'a mut [Row],
    /// The state before the first row. Viterbi writes that after each row behind it, and Forward
    /// works in place.
    pub states: &'a mut [f32],
}

impl<const IS_VITERBI: bool> Kernel for Rows<'_, IS_VITERBI> {
    type Output = ();

    #[inline(always)]
    fn run<S: Backend>(self, simd: S) {
        self.fill(simd.wide());
    }
}

impl<const IS_VITERBI: bool> Rows<'_, IS_VITERBI> {
    #[inline(always)]
    fn fill<S: Simd>(self, s: S) {
        let Self { model, residues, entry, pass, rows, states } = self;
        let (vectors, zero) = (model.vectors, s.zero());
        let odds: &[S::Vector] = cast_slice(&model.odds);
        let transitions: &[[S::Vector; FIELDS]] =
            &cast_slice::<f32, S::Vector>(&model.transitions).as_chunks().0[..vectors];
        let mut states: &mut [S::Vector] = cast_slice_mut(states);
        for (index, &residue) in residues.iter().enumerate() {
            let (earlier, last) = (rows[index], rows[index + 1]);
            let mut row = Row { begin: earlier.total * entry, ..last };
            if earlier.rescaled < last.rescaled {
                row.begin /= RESCALE;
            }
            let (before, after) = std::mem::take(&mut states).split_at_mut(2 * vectors + 1);
            if last.total > RESCALE {
                row.rescaled += 1;
                (row.begin, row.total) = (row.begin / RESCALE, row.total / RESCALE);
                for value in before.iter_mut() {
                    *value = s.mul_f32(*value, s.splat_f32(1.0 / RESCALE));
                }
            }

            let (entering, begin) = (before[2 * vectors], s.splat_f32(row.begin));
            let corner = s.mul_f32(entering, transitions[vectors - 1][4]);
            let mut diagonal =
                s.slide(zero, join::<IS_VITERBI, S>(s, before[2 * vectors - 2], corner), 4);
            let (mut deleted, mut end) = (zero, zero);
            let odds = &odds[usize::from(residue) * vectors..][..vectors];
            let from = &mut before.as_chunks_mut::<2>().0[..vectors];
            let to = &mut after.as_chunks_mut::<2>().0[..if IS_VITERBI { vectors } else { 0 }];
            for vector in 0..vectors {
                let [insert, keep_inserting, delete, keep_deleting, from_lane_start] =
                    transitions[vector];
                let [above, inserted] = from[vector];
                let matched = s.mul_f32(join::<IS_VITERBI, S>(s, diagonal, begin), odds[vector]);
                diagonal = join::<IS_VITERBI, S>(s, above, s.mul_f32(entering, from_lane_start));
                end = join::<IS_VITERBI, S>(s, end, matched);
                *if IS_VITERBI { &mut to[vector] } else { &mut from[vector] } = [
                    join::<IS_VITERBI, S>(s, join::<IS_VITERBI, S>(s, matched, inserted), deleted),
                    join::<IS_VITERBI, S>(
                        s,
                        s.mul_f32(matched, insert),
                        s.mul_f32(inserted, keep_inserting),
                    ),
                ];
                deleted = join::<IS_VITERBI, S>(
                    s,
                    s.mul_f32(matched, delete),
                    s.mul_f32(deleted, keep_deleting),
                );
            }
            for step in 0..SCAN_STEPS {
                let weights = Some(s.load(&model.across_lanes[step]));
                deleted = scan_step::<IS_VITERBI, S>(s, deleted, weights, step);
                end = scan_step::<IS_VITERBI, S>(s, end, None, step);
            }
            states = if IS_VITERBI { after } else { before };
            states[2 * vectors] = s.slide(zero, deleted, 4);

            row.end = f32::from_bits(s.last_i32(end) as u32);
            row.total *= pass;
            row.total = if IS_VITERBI { row.total.max(row.end) } else { row.total + row.end };
            rows[index + 2] = row;
        }
    }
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
