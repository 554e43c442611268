//! Posterior probabilities, and the maximum accuracy (MAC) alignment of Biegert and Söding (2008).
//!
//! With the posterior `P` and a threshold `m`, that alignment is the best local path of
//!
//! ```text
//! A(i, j) = max(0, A(i-1, j-1) + P(i, j) - m, A(i-1, j) - m/2, A(i, j-1) - m/2)
//! ```

use std::ops::Range;

use super::forward::{Forward, power_of_two};
use super::region::{Band, STEP};
use super::viterbi::running_maximum;
use super::{AlignedPair, Alignment};
use crate::base::simd::{Backend, Kernel, Level, Simd};

/// Probability 1 in fixed point; the sum over the longest alignment fits 31 bits.
const CERTAIN: i32 = 1 << 12;

/// The posteriors of a band's cells, and working memory for aligning by them.
#[derive(Default)]
pub(super) struct Posteriors {
    first_row: usize,
    /// For each row: its steps, and where they start in the two matrices.
    rows: Vec<(Range<usize>, usize)>,
    posteriors: Vec<[i32; STEP]>,
    accuracy: Vec<[i32; STEP]>,
    /// The last row of `accuracy`, by step of the target.
    above: Vec<[i32; STEP]>,
}

impl Posteriors {
    /// Multiplies the cells of a pass over `band` with those of the mirrored pass, and divides
    /// by the `total` bits of all paths.
    pub fn combine(&mut self, level: Level, band: &Band, passes: [&Forward; 2], total: f64) {
        self.first_row = band.first_row;
        self.rows.clear();
        let mut cells = 0;
        for (_, steps) in band.steps() {
            self.rows.push((steps.clone(), cells));
            cells += steps.len();
        }
        self.posteriors.resize(cells, [0; STEP]);
        level.run(Combine { out: self, passes, total });
    }

    /// The probability that two columns are aligned; 0 outside the band.
    pub fn at(&self, row: usize, column: usize) -> f32 {
        self.cell(&self.posteriors, row, column) as f32 / CERTAIN as f32
    }

    fn cell(&self, matrix: &[[i32; STEP]], row: usize, column: usize) -> i32 {
        match self.rows.get(row.wrapping_sub(self.first_row)) {
            Some((steps, start)) if steps.contains(&(column / STEP)) => {
                matrix[start + column / STEP - steps.start][column % STEP]
            }
            _ => 0,
        }
    }

    /// The maximum accuracy alignment; it is empty if no posterior is above the `threshold`.
    pub fn best_alignment(&mut self, level: Level, threshold: f32) -> Alignment {
        let gap = (threshold * CERTAIN as f32 / 2.0) as i32;
        self.accuracy.resize(self.posteriors.len(), [0; STEP]);
        self.above.clear();
        self.above.resize(self.rows.last().map_or(0, |(steps, _)| steps.end), [0; STEP]);
        let (mut score, best_row) = level.run(Fill { out: self, gap });

        let (steps, start) = &self.rows[best_row];
        let cells = self.accuracy[*start..][..steps.len()].as_flattened();
        let mut row = self.first_row + best_row;
        let mut column = steps.start * STEP + cells.iter().take_while(|&&a| a != score).count();
        let mut pairs = Vec::new();
        while score > 0 {
            let (up, left) = (row.wrapping_sub(1), column.wrapping_sub(1));
            let gain = self.cell(&self.posteriors, row, column) - 2 * gap;
            if score == self.cell(&self.accuracy, up, left) + gain {
                let posterior = self.at(row, column);
                pairs.push(AlignedPair { query: row as u32, target: column as u32, posterior });
                (row, column) = (up, left);
            } else if score == self.cell(&self.accuracy, up, column) - gap {
                row = up;
            } else {
                column = left;
            }
            score = self.cell(&self.accuracy, row, column);
        }
        pairs.reverse();
        Alignment { pairs }
    }
}

struct Combine<'a> {
    out: &'a mut Posteriors,
    passes: [&'a Forward; 2],
    total: f64,
}

impl Kernel for Combine<'_> {
    type Output = ();

    #[inline(always)]
    fn run<B: Backend>(self, simd: B) {
        let s = simd.wide();
        let Self { out, passes: [forward, backward], total } = self;
        let fraction = libm::exp2(total.floor() - total) as f32 * CERTAIN as f32;
        // Keeps the product of two factors from turning subnormal.
        let least = s.splat_f32(power_of_two(-60));
        // Adding 2^23 leaves a float's nearest integer in its low bits.
        let integers = s.splat_f32(power_of_two(23));
        let mut mirrored = backward.cells[..out.posteriors.len()].iter().rev();
        let exponents = forward.exponents.iter().zip(backward.exponents.iter().rev());
        for ((steps, start), (ahead, behind)) in out.rows.iter().zip(exponents) {
            let exponent = ahead + behind - total.floor() as i32;
            let first = s.splat_f32(power_of_two(exponent / 2));
            let second = s.splat_f32(power_of_two(exponent - exponent / 2) * fraction);
            let cells = *start..start + steps.len();
            let outputs = out.posteriors[cells.clone()].iter_mut();
            for ((out, ahead), behind) in outputs.zip(&forward.cells[cells]).zip(&mut mirrored) {
                let mut behind = *behind;
                behind.reverse();
                let ahead = s.max_i32(s.mul_f32(s.load(ahead), first), least);
                let behind = s.max_i32(s.mul_f32(s.load(&behind), second), least);
                let rounded = s.sub_i32(s.add_f32(s.mul_f32(ahead, behind), integers), integers);
                let excess = s.max_i32(s.sub_i32(rounded, s.splat_i32(CERTAIN)), s.zero());
                s.store(out, s.sub_i32(rounded, excess));
            }
        }
    }
}

/// Fills `A`, and gives its highest value with the first row that has it.
struct Fill<'a> {
    out: &'a mut Posteriors,
    gap: i32,
}

impl Kernel for Fill<'_> {
    type Output = (i32, usize);

    #[inline(always)]
    fn run<B: Backend>(self, simd: B) -> Self::Output {
        let s = simd.wide();
        let Posteriors { rows, posteriors, accuracy, above, .. } = self.out;
        let ramp: [i32; STEP] = std::array::from_fn(|lane| lane as i32 * self.gap);
        let (ramp, ramp_step) = (s.load(&ramp), s.splat_i32(STEP as i32 * self.gap));
        let (gap, threshold) = (s.splat_i32(self.gap), s.splat_i32(2 * self.gap));
        let (mut best, mut first_above) = ((0, 0), usize::MAX);
        for (row, (steps, start)) in rows.iter().enumerate() {
            let mut left =
                if steps.start > first_above { s.load(&above[steps.start - 1]) } else { s.zero() };
            first_above = steps.start;
            let (mut carry, mut row_best) = (s.zero(), s.zero());
            let cells = posteriors[*start..].iter().zip(&mut accuracy[*start..]);
            for (above, (posterior, out)) in above[steps.clone()].iter_mut().zip(cells) {
                let up = s.load(above);
                let matched =
                    s.add_i32(s.slide(left, up, 4), s.sub_i32(s.load(posterior), threshold));
                left = up;
                let here = s.max_i32(s.max_i32(matched, s.sub_i32(up, gap)), s.zero());
                let running = s.max_i32(running_maximum(s, s.add_i32(here, ramp)), carry);
                carry = s.sub_i32(s.broadcast_last_i32(running), ramp_step);
                s.store(above, s.sub_i32(running, ramp));
                s.store(out, s.sub_i32(running, ramp));
                row_best = s.max_i32(row_best, here);
            }
            if s.any_greater_i32(row_best, s.splat_i32(best.0)) {
                best = (s.last_i32(running_maximum(s, row_best)), row);
            }
        }
        best
    }
}
