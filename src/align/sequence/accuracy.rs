//! The alignment with the most correctly placed residues to be expected (Käll et al. 2005).
//!
//! With `P` the posterior probability that a state emits residue `i`:
//!
//! ```text
//! M(i, k) = P(i, M_k) + max(M(i-1, k-1), I(i-1, k-1), D(i-1, k-1), N(i-1))
//! I(i, k) = P(i, I_k) + max(M(i-1, k), I(i-1, k))        D(i, k) = max(M(i, k-1), D(i, k-1))
//! N(i) = N(i-1) + P(i, N)                                C(i) = max(C(i-1) + P(i, C), max_k M(i, k))
//! ```

use bytemuck::{cast_slice, cast_slice_mut};

use super::lanes::{SCAN_STEPS, scan_step};
use crate::base::simd::{Backend, Kernel, Simd};

/// Fills `M` and `I` for each residue.
pub(super) struct Accuracy<'a> {
    pub vectors: usize,
    /// The cells of each residue.
    pub posteriors: &'a [f32],
    /// `N` before each residue.
    pub before: &'a [f32],
    /// The cells before the first residue, and then those of each.
    pub cells: &'a mut [f32],
    /// The highest `M` of each residue.
    pub ends: &'a mut [f32],
    /// Each match state's posterior probabilities are added to this.
    pub usage: &'a mut [f32],
}

impl Kernel for Accuracy<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Backend>(self, simd: S) {
        self.fill(simd.wide());
    }
}

impl Accuracy<'_> {
    #[inline(always)]
    fn fill<S: Simd>(self, s: S) {
        let Self { vectors, posteriors, before, cells, ends, usage } = self;
        let posteriors: &[[S::Vector; 2]] = cast_slice(posteriors);
        let usage: &mut [S::Vector] = &mut cast_slice_mut(usage)[..vectors];
        let (mut from, mut rest) =
            cast_slice_mut::<f32, [S::Vector; 2]>(cells).split_at_mut(vectors);
        let mut highest = s.zero();
        for cell in from.iter() {
            highest = s.max_i32(highest, cell[0]);
        }
        highest = running_maximum(s, highest);
        for (index, &before) in before.iter().enumerate() {
            let to;
            (to, rest) = rest.split_at_mut(vectors);
            let posteriors = &posteriors[index * vectors..][..vectors];
            // `N`, and the best match state of any earlier column, from which a deletion is free.
            let mut earlier = s.max_i32(s.slide(s.zero(), highest, 4), s.splat_f32(before));
            let mut inserted = s.slide(s.zero(), from[vectors - 1][1], 4);
            highest = s.zero();
            for vector in 0..vectors {
                let ([to_match, to_insert], above) = (posteriors[vector], from[vector]);
                let matched = s.add_f32(to_match, s.max_i32(earlier, inserted));
                to[vector] = [matched, s.add_f32(to_insert, s.max_i32(above[0], above[1]))];
                (earlier, inserted) = (s.max_i32(earlier, above[0]), above[1]);
                highest = s.max_i32(highest, matched);
                usage[vector] = s.add_f32(usage[vector], to_match);
            }
            highest = running_maximum(s, highest);
            ends[index] = f32::from_bits(s.last_i32(highest) as u32);
            from = to;
        }
    }
}

/// In each lane, the highest value up to it.
#[inline(always)]
fn running_maximum<S: Simd>(s: S, mut values: S::Vector) -> S::Vector {
    for step in 0..SCAN_STEPS {
        values = scan_step::<true, S>(s, values, None, step);
    }
    values
}
