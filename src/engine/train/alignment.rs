//! The Forward score of two draft profiles, and its derivative by the feature network's outputs.

use crate::align::profile::exact::{Expected, GapOdds, PairModel};
use crate::bio::models::Track;
use crate::bio::models::matrix::{COLUMN_STEP, Left, add_product, transposed};
use crate::bio::profile::rough_log2;
use crate::bio::profile::{Draft, FEATURE_SIGNS, FEATURES, Gaps, LEARNED_FEATURES};

/// Training pairs are all related, and nearly from end to end, so they would drive every score up.
/// This spare output takes that up as an offset in half bits, which searches never read.
const OFFSET: usize = Draft::GAPS.end;

/// Structural alignments are noisy, so they call for softer amino-acid scores than a search does.
/// Without this factor the features would be spent on cancelling those scores.
const SOFTENING: f32 = 0.9;

/// Two profiles, with all their local paths summed.
pub struct Summed {
    sides: [Vec<Draft>; 2],
    /// For each column of each side: the features, then two numbers by which their product also
    /// adds up the two offsets. Padded for matrix products.
    terms: [Track; 2],
    usage: Expected,
}

fn gap_costs(draft: &Draft) -> [f32; 5] {
    std::array::from_fn(|kind| draft.gaps[kind].clamp(0.0, Gaps::LIMITS[kind]))
}

/// The sign of a feature on one side: the query carries the signs of the product.
fn sign(side: usize, feature: usize) -> f32 {
    if side == 0 { FEATURE_SIGNS[feature].into() } else { 1.0 }
}

fn padded(drafts: &[Draft], fill: impl Fn(&Draft, &mut [f32])) -> Track {
    let mut track = Track::new(drafts.len().next_multiple_of(COLUMN_STEP), COLUMN_STEP);
    drafts.iter().zip(track.rows_mut()).for_each(|(draft, row)| fill(draft, row));
    track
}

/// The dot product of each row of the first with each row of the second.
fn products([query, target]: &[Track; 2]) -> Track {
    let mut matrix = Track::new(query.len(), target.len());
    matrix.add_product(query, 0, &transposed(target.values(), COLUMN_STEP));
    matrix
}

impl Summed {
    /// Applies the network's outputs, and sums the paths with `shift` bits added to each cell.
    pub fn new(drafts: [&[Draft]; 2], outputs: [&Track; 2], shift: f32) -> Self {
        let sides = [0, 1].map(|side| {
            let mut drafts = drafts[side].to_vec();
            Draft::adjust(&mut drafts, outputs[side]);
            for (draft, row) in drafts.iter_mut().zip(outputs[side].rows()) {
                draft.offset += (shift + row[OFFSET]) / 2.0;
            }
            drafts
        });
        let terms = [0, 1].map(|side| {
            padded(&sides[side], |draft, row| {
                (0..FEATURES).for_each(|k| row[k] = draft.features[k] * sign(side, k));
                (row[FEATURES + side], row[FEATURES + 1 - side]) = (draft.offset, 1.0);
            })
        });
        let odds = sides.each_ref().map(|side| {
            padded(side, |draft, row| row[..draft.odds.len()].copy_from_slice(&draft.odds))
        });
        let mut cells = Vec::with_capacity(sides[0].len() * sides[1].len());
        for (odds, bits) in products(&odds).rows().zip(products(&terms).rows()).take(sides[0].len())
        {
            let row = odds.iter().zip(bits).take(sides[1].len());
            cells
                .extend(row.map(|(odds, bits)| power_of_two(SOFTENING * rough_log2(*odds) + bits)));
        }
        let [query, target] = sides.each_ref().map(|side| -> Vec<GapOdds> {
            side.iter()
                .map(|draft| gap_costs(draft).map(|cost| power_of_two(-cost).into()))
                .collect()
        });
        let usage =
            PairModel { odds: &cells, query: &query, target: &target, local: true }.expected();
        Self { sides, terms, usage }
    }

    /// Whether the sum is within the range of a float.
    pub fn is_finite(&self) -> bool {
        self.usage.total.is_finite()
    }

    /// Takes one path's own use of cells and gaps off the average, so that the derivatives are
    /// those of its negative log-probability. Each gap counts as the cheaper of its two kinds.
    /// Gives the sum of its cells' posteriors.
    pub fn subtract_path(&mut self, pairs: &[[usize; 2]]) -> f32 {
        let mut found = 0.0;
        for [i, j] in pairs {
            let posterior = &mut self.usage.matches[i * self.sides[1].len() + j];
            found += *posterior;
            *posterior -= 1.0;
        }
        for (two, side) in pairs.windows(2).flat_map(|two| [(two, 0), (two, 1)]) {
            let (skipped, waiting) = (two[0][side] + 1..two[1][side], two[0][1 - side]);
            if skipped.is_empty() {
                continue;
            }
            let later = |column: usize| usize::from(column > skipped.start);
            let inserted: Vec<_> = skipped.clone().map(|k| (1 - side, waiting, later(k))).collect();
            let deleted = skipped.clone().map(|k| (side, k, 2 + later(k)));
            let deleted: Vec<_> = deleted.chain([(side, skipped.end - 1, 4)]).collect();
            let cost = |steps: &[(usize, usize, usize)]| -> f32 {
                steps.iter().map(|&(side, k, kind)| gap_costs(&self.sides[side][k])[kind]).sum()
            };
            for (side, k, kind) in if cost(&inserted) < cost(&deleted) { inserted } else { deleted }
            {
                self.usage.gaps[side][k][kind] -= 1.0;
            }
        }
        found
    }

    /// For each side, the total's derivative by each output.
    pub fn derivatives(&self) -> [Track; 2] {
        let mut by_cell = Track::new(self.terms[0].len(), self.terms[1].len());
        for (row, used) in by_cell.rows_mut().zip(self.usage.matches.chunks(self.sides[1].len())) {
            // Tiny shares would make the products subnormal, and slow.
            row.iter_mut()
                .zip(used)
                .for_each(|(by, &used)| *by = if used.abs() > 1e-9 { used } else { 0.0 });
        }
        let (values, stride) = (by_cell.values(), by_cell.width());
        [(0, Left::Rows { values, stride }), (1, Left::Transposed { values, stride })].map(
            |(side, left)| {
                let mut by_term = vec![0.0; self.terms[side].values().len()];
                add_product(&mut by_term, left, self.terms[1 - side].values(), COLUMN_STEP);
                let (drafts, by_term) = (&self.sides[side], by_term.as_chunks::<COLUMN_STEP>().0);
                let mut by_output = Track::new(drafts.len(), COLUMN_STEP);
                for (index, by) in by_output.rows_mut().enumerate() {
                    by[OFFSET] = by_term[index][FEATURES + side] / 2.0;
                    let (asked, granted) = (drafts[index].gaps, gap_costs(&drafts[index]));
                    for (kind, used) in self.usage.gaps[side][index].into_iter().enumerate() {
                        let slope = -used as f32 * Draft::GAP_UNITS[kind];
                        // A cost beyond its limits may only be drawn back.
                        if slope * (asked[kind] - granted[kind]) >= 0.0 {
                            by[Draft::GAPS.start + kind] = slope;
                        }
                    }
                }
                for (index, by_term) in by_term[..drafts.len()].iter().enumerate() {
                    let slopes: [f32; LEARNED_FEATURES] =
                        std::array::from_fn(|k| sign(side, k) * by_term[k] * Draft::FEATURE_UNIT);
                    let around = Draft::surroundings(index, drafts.len());
                    let share = -1.0 / around.len() as f32;
                    for (row, weight) in around.map(|row| (row, share)).chain([(index, 1.0)]) {
                        let by = &mut by_output.values_mut()[row * COLUMN_STEP..];
                        by.iter_mut().zip(slopes).for_each(|(by, slope)| *by += weight * slope);
                    }
                }
                by_output
            },
        )
    }
}

/// 2 to a power between -30 and 30, to one part in 100,000, in arithmetic that compilers vectorise.
fn power_of_two(exponent: f32) -> f32 {
    // Adding 1.5 * 2^23 leaves a float's nearest integer in its low bits.
    const INTEGERS: f32 = 12_582_912.0;
    let exponent = exponent.clamp(-30.0, 30.0);
    let whole = exponent + INTEGERS;
    let x = (exponent - (whole - INTEGERS)) * std::f32::consts::LN_2;
    let series =
        1.0 + x * (1.0 + x * (0.5 + x * (1.0 / 6.0 + x * (1.0 / 24.0 + x * (1.0 / 120.0)))));
    f32::from_bits(series.to_bits().wrapping_add(whole.to_bits() << 23))
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;

    #[test]
    fn the_derivatives_equal_finite_differences() {
        let mut rng = super::super::random(1, &[]);
        let base =
            [Draft { odds: [0.22; 20], gaps: [3.0, 0.7, 3.0, 0.7, 1.5], ..Draft::default() }; 9];
        let mut outputs = [7, 9].map(|len| Track::new(len, COLUMN_STEP));
        outputs
            .iter_mut()
            .for_each(|side| side.values_mut().fill_with(|| rng.random_range(-1.0..1.0)));
        let summed =
            |outputs: &[Track; 2]| Summed::new([&base[..7], &base], outputs.each_ref(), 0.1);
        let derivatives = summed(&outputs).derivatives();
        for (side, index) in (0..2).flat_map(|side| (96..128).map(move |index| (side, index))) {
            let mut total_after = |change: f32| {
                outputs[side].values_mut()[index] += change;
                summed(&outputs).usage.total as f32
            };
            let slope = (total_after(0.02) - total_after(-0.04)) / 0.04;
            total_after(0.02);
            assert!((slope - derivatives[side].values()[index]).abs() < 1e-3, "{side} {index}");
        }
    }
}
