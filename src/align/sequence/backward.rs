//! Backward: the odds of all paths from each state on, from the last residue to the first.
//!
//! It transposes the recurrence of [`node`](super::node). With `n = M · odds`, and `B` as
//! [`flanks`](super::flanks) has it from the other end:
//!
//! ```text
//! M(i, k) = B(i) + n(i+1, k+1) · stay(k) + I(i+1, k) · insert(k) + D(i, k+1) · delete(k)
//! I(i, k) = n(i+1, k+1) + I(i+1, k) · keep_inserting(k)
//! D(i, k) = n(i+1, k+1) + D(i, k+1) · keep_deleting(k)            E(i) = Σ_k n(i, k)
//! ```

use std::cell::Cell;

use bytemuck::{cast_slice, cast_slice_mut};

use super::flanks::{Flanks, Row};
use super::forward::rescale;
use super::lanes::{from_earlier_lanes, reversed, sum};
use super::model::{FIELDS, FROM_LANE_START, Model};
use crate::base::simd::{Backend, Kernel, Simd};

/// A posterior probability below about this counts as 0, so that no product is denormal.
const LEAST_POSTERIOR: f64 = 1e-9;

/// Fills a row for each residue.
pub(super) struct Backward<'a> {
    pub model: &'a Model,
    pub flanks: Flanks,
    pub residues: &'a [u8],
    /// The row before each residue, and last the one after them all, which must be filled.
    pub rows: &'a mut [Row],
    /// `n` and `I` after the last residue. They become those of the first.
    pub state: &'a mut [f32],
    pub decoding: Option<Decoding<'a>>,
}

/// Forward's values for the same residues.
pub(super) struct Decoding<'a> {
    /// The row after each residue.
    pub rows: &'a [Row],
    /// The row after the whole sequence.
    pub last: Row,
    /// The cells of each residue, which become posterior probabilities.
    pub cells: &'a mut [f32],
}

impl Kernel for Backward<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Backend>(self, simd: S) {
        match self.decoding {
            Some(_) => self.fill::<true, _>(simd.wide()),
            None => self.fill::<false, _>(simd.wide()),
        }
    }
}

impl Backward<'_> {
    #[inline(always)]
    fn fill<const DECODES: bool, S: Simd>(self, s: S) {
        let Self { model, flanks, residues, rows, state, mut decoding } = self;
        let vectors = model.vectors;
        let transitions: &[[S::Vector; FIELDS]] =
            &cast_slice::<f32, S::Vector>(&model.transitions).as_chunks().0[..vectors];
        let state: &mut [[S::Vector; 2]] = &mut cast_slice_mut(state)[..vectors];
        let state = Cell::from_mut(state).as_slice_of_cells();

        let mut within = within_lanes(s, state, transitions);
        let mut last = rows[residues.len()];
        for (index, &residue) in residues.iter().enumerate().rev() {
            let odds: &[S::Vector] = &cast_slice(model.odds(residue))[..vectors];
            let begin = s.splat_f32(flanks.begin(&last));
            let (mut posteriors, mut product): (&mut [[S::Vector; 2]], _) = (&mut [], None);
            if let Some(Decoding { rows, last: total, cells }) = decoding.as_mut() {
                let factor = rows[index].normaliser(&last, total);
                product = Some(Product::new(s, factor * f64::from(flanks.exit / flanks.begin)));
                posteriors = &mut cast_slice_mut(cells)[index * vectors..][..vectors];
            }

            // With the lanes reversed, what comes from later lanes comes from earlier ones.
            let next = s.slide(s.zero(), reversed::<S>(state[0].get()[0]), 4);
            let through = s.mul_f32(next, reversed::<S>(transitions[vectors - 1][FROM_LANE_START]));
            let leaving = s.add_f32(reversed::<S>(within), through);
            let mut deleted = reversed::<S>(from_earlier_lanes(s, leaving, &model.across_lanes[1]));
            let (mut next, mut ends) = (reversed::<S>(next), s.zero());
            within = s.zero();
            for vector in (0..vectors).rev() {
                let [stay, insert, keep_inserting, delete, keep_deleting, ..] = transitions[vector];
                let [above, inserted] = state[vector].get();
                let ungapped = s.add_f32(begin, s.mul_f32(next, stay));
                let gapped = s.add_f32(s.mul_f32(inserted, insert), s.mul_f32(deleted, delete));
                let matched = s.add_f32(ungapped, gapped);
                let inserted = s.add_f32(next, s.mul_f32(inserted, keep_inserting));
                deleted = s.add_f32(next, s.mul_f32(deleted, keep_deleting));
                let emitted = s.mul_f32(matched, odds[vector]);
                state[vector].set([emitted, inserted]);
                (next, ends) = (above, s.add_f32(ends, emitted));
                if vector > 0 {
                    let weight = transitions[vector - 1][FROM_LANE_START];
                    within = s.add_f32(within, s.mul_f32(emitted, weight));
                }
                if DECODES && let Some(product) = &product {
                    let [a, b] = posteriors[vector];
                    posteriors[vector] = [product.of(a, matched), product.of(b, inserted)];
                }
            }

            let row = flanks.next(&last, sum::<S>(ends));
            if row.rescaled > last.rescaled {
                rescale(s, state);
                within = within_lanes(s, state, transitions);
            }
            (rows[index], last) = (row, row);
        }
    }
}

/// The part of `D` at the start of each lane that returns to a match state within the lane. It is
/// summed in the order of the main loop, so that a pass gives the same bits from any row.
#[inline(always)]
fn within_lanes<S: Simd>(
    s: S,
    state: &[Cell<[S::Vector; 2]>],
    transitions: &[[S::Vector; FIELDS]],
) -> S::Vector {
    let mut within = s.zero();
    for vector in (1..state.len()).rev() {
        let weight = transitions[vector - 1][FROM_LANE_START];
        within = s.add_f32(within, s.mul_f32(state[vector].get()[0], weight));
    }
    within
}

/// Multiplies values of Forward and Backward with a factor that no float could hold.
struct Product<S: Simd> {
    s: S,
    root: S::Vector,
    /// The least mean of two values' bit patterns, which grow as their logarithms do.
    least: S::Vector,
}

impl<S: Simd> Product<S> {
    #[inline(always)]
    fn new(s: S, factor: f64) -> Self {
        let root = factor.sqrt().clamp(1e-36, 1e9);
        let least = (LEAST_POSTERIOR.sqrt() / root) as f32;
        Self { s, root: s.splat_f32(root as f32), least: s.splat_f32(least) }
    }

    #[inline(always)]
    fn of(&self, a: S::Vector, b: S::Vector) -> S::Vector {
        let Self { s, root, least } = *self;
        let mean = s.add_i32(s.shift_right_i32(a, 1), s.shift_right_i32(b, 1));
        let counts = s.greater_i32(mean, least);
        s.mul_f32(s.mul_f32(s.and(a, counts), root), s.mul_f32(s.and(b, counts), root))
    }
}
