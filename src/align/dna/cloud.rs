//! Gapped extension of seeds: the window of cells around each that matters, and where its
//! alignments end.

use std::collections::BTreeMap;
use std::ops::Range;

use super::band::{Line, Paths, Sweeper, sum_bits};
use super::layout::Layouts;
use super::seeds::Seed;
use super::{Counts, NucleotideModel, bases};
use crate::align::sequence::LANES;

/// Viterbi gives up on a seed this many bits below its best.
const VITERBI_DROP: f32 = 18.0;
/// Viterbi's threshold is this much lower, since its scores are against the local composition.
const VITERBI_SLACK: f32 = 5.0;
/// Forward follows cells until they have lost this much more than a new alignment would cost.
const FORWARD_SLACK: f32 = 5.0;
/// A cloud that passes near a seed needs only this share of its score to explain it.
const NEAR_SHARE: f32 = 0.5;
/// The posterior probability with which a base lies in the envelope, and in the alignment. Up to
/// the likeliest end, a half is enough for the latter.
pub(super) const IN_ENVELOPE: f64 = 0.1;
const IN_ALIGNMENT: f64 = 0.7;
/// An envelope ends at most this far from its alignment, as in nhmmer.
pub(super) const LONGEST_FRINGE: usize = 20;
/// So many rows beside an anchor get a wider band, since the alignment may pass it by.
const WAIST: usize = 24;
/// An extension begins with the composition of so many bases on either side.
const SURROUNDINGS: usize = 64;

/// What a hit of the SSV filter must pass. The default is nhmmer's.
#[derive(Clone, Copy, Debug)]
pub struct Gates {
    pub has_bias_filter: bool,
    /// The P-values that Viterbi and Forward ask for.
    pub viterbi: f64,
    pub forward: f64,
}

impl Default for Gates {
    fn default() -> Self {
        Self { has_bias_filter: true, viterbi: 3e-3, forward: 3e-5 }
    }
}

/// The alignments through one cell. Their scores are against the composition around them.
pub(super) struct Cloud {
    pub envelope: Range<usize>,
    pub aligned: Range<usize>,
    /// The blocks of each row of the envelope.
    pub band: Vec<[u32; 2]>,
    /// The bits that the paths have gained before each of those rows and after the last, counted
    /// from the anchor.
    pub gains: Vec<f32>,
    /// Whether it passes the Forward gate.
    pub is_significant: bool,
}

impl Cloud {
    pub fn gain(&self, row: usize) -> f32 {
        self.gains[row.saturating_sub(self.envelope.start).min(self.band.len())]
    }

    /// The envelope of some of its aligned rows.
    pub fn around(&self, rows: &Range<usize>) -> Range<usize> {
        let start = rows.start.saturating_sub(LONGEST_FRINGE).max(self.envelope.start);
        start..self.envelope.end.min(rows.end + LONGEST_FRINGE)
    }

    pub fn band_of(&self, rows: &Range<usize>) -> &[[u32; 2]] {
        &self.band[rows.start - self.envelope.start..][..rows.len()]
    }

    /// Whether it gains more than a seed in the seed's rows, or much and on a path near it.
    fn explains(&self, seed: &Seed, (row, column): (usize, usize)) -> bool {
        let gain = self.gain(seed.rows.end) - self.gain(seed.rows.start);
        self.envelope.contains(&row) && {
            let [start, end] = self.band[row - self.envelope.start];
            let is_near = (start..end).contains(&((column / LANES) as u32));
            gain >= seed.bits * if is_near { NEAR_SHARE } else { 1.0 }
        }
    }
}

/// Extends seeds of one model in one strand.
pub(super) struct Extender<'a> {
    pub model: &'a NucleotideModel,
    pub gates: Gates,
    pub layouts: &'a Layouts,
    pub sweeper: &'a mut Sweeper,
    pub codes: &'a [u8],
    /// The same codes, from the last to the first.
    pub reversed: &'a [u8],
    /// The rows before an anchor and after it, each from the anchor on.
    pub sides: &'a mut [Vec<Line>; 2],
}

impl Extender<'_> {
    /// The clouds that pass both gates, by the start of their alignments. The best seeds go first,
    /// and spare the work on those that they explain.
    pub fn clouds(&mut self, mut seeds: Vec<Seed>, counts: &mut Counts) -> Vec<Cloud> {
        seeds.sort_by(|a, b| b.bits.total_cmp(&a.bits));
        let threshold = self.model.viterbi_threshold(self.gates.viterbi) - VITERBI_SLACK;
        let (mut clouds, mut longest) = (BTreeMap::<(usize, usize), Cloud>::new(), 0);
        for seed in seeds {
            let anchor = seed.anchor(self.model, self.codes);
            let near = (anchor.0.saturating_sub(longest), 0)..(anchor.0 + LONGEST_FRINGE + 1, 0);
            if clouds.range(near).rev().any(|(_, cloud)| cloud.explains(&seed, anchor)) {
                continue;
            }
            counts.viterbi += 1;
            if self.passes_viterbi(anchor, threshold) {
                counts.forward += 1;
                let cloud = self.cloud(anchor);
                longest = longest.max(cloud.envelope.len());
                clouds.insert((cloud.aligned.start, clouds.len()), cloud);
            }
        }
        clouds.into_values().filter(|cloud| cloud.is_significant).collect()
    }

    fn extend<const IS_VITERBI: bool>(
        &mut self,
        side: usize,
        (row, column): (usize, usize),
        drop: f32,
        enough: f32,
    ) {
        let (Layouts { forward, backward }, all) = (self.layouts, self.codes.len());
        let (layout, codes, column) = match side {
            0 => (backward, &self.reversed[all - 1 - row..], backward.blocks * LANES - 1 - column),
            _ => (forward, &self.codes[row..], column),
        };
        let codes = &codes[..codes.len().min(self.model.reach())];
        let around = &self.codes[row.saturating_sub(SURROUNDINGS)..all.min(row + SURROUNDINGS)];
        let paths = Paths::From { column, drop, enough, shares: bases::shares(around) };
        self.sweeper.sweep::<IS_VITERBI>(layout, codes, paths, &mut self.sides[side]);
    }

    /// Whether the best path through an anchor has so many bits.
    fn passes_viterbi(&mut self, anchor: (usize, usize), bits: f32) -> bool {
        let mut missing = bits;
        for side in 0..2 {
            self.extend::<true>(side, anchor, VITERBI_DROP, missing);
            let lines = &self.sides[side];
            missing -= lines[likeliest(lines)].bits();
            if missing <= 0.0 {
                return true;
            }
            // Both sides hold the anchor.
            missing += lines[0].bits();
        }
        false
    }

    /// Sums the paths through an anchor.
    fn cloud(&mut self, anchor: (usize, usize)) -> Cloud {
        let drop = self.model.entry() + FORWARD_SLACK;
        (0..2).for_each(|side| self.extend::<false>(side, anchor, drop, f32::INFINITY));
        let ([left, right], row) = (&*self.sides, anchor.0);
        let [[outer_left, inner_left], [outer_right, inner_right]] = [left, right].map(|side| {
            let [outer, even, inner] =
                [IN_ENVELOPE, 0.5, IN_ALIGNMENT].map(|chance| reached(side, chance));
            let inner = likeliest(side).clamp(inner, even);
            [outer.min(inner + LONGEST_FRINGE), inner]
        });
        let (own, aligned) = (right[0].bits(), row - inner_left..row + inner_right + 1);
        let score = self.model.score(sum_bits(left) + sum_bits(right) - own, aligned.len());

        let (left, right) = (&left[..=outer_left], &right[..=outer_right]);
        let blocks = self.layouts.forward.blocks as u32;
        let before = left[1..].iter().rev().map(|line| [1, 0].map(|end| blocks - line.blocks[end]));
        let mut band: Vec<_> = before.chain(right.iter().map(|line| line.blocks)).collect();
        let waist = outer_left.saturating_sub(WAIST)..band.len().min(outer_left + WAIST);
        for [start, end] in &mut band[waist] {
            (*start, *end) = (start.saturating_sub(1), blocks.min(*end + 1));
        }
        let before = left.iter().rev().map(|line| own - line.bits());
        Cloud {
            envelope: row - outer_left..row + outer_right + 1,
            aligned,
            band,
            gains: before.chain(right.iter().map(Line::bits)).collect(),
            is_significant: self.model.log_pvalue(score) <= libm::log(self.gates.forward),
        }
    }
}

/// The row with the largest total.
fn likeliest(lines: &[Line]) -> usize {
    let scale = lines[lines.len() - 1].scale;
    let totals = lines.iter().map(|line| line.at_scale(scale)).enumerate();
    totals.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(row, _)| row)
}

/// The last row that the paths reach with this probability.
fn reached(lines: &[Line], chance: f64) -> usize {
    let scale = lines[lines.len() - 1].scale;
    let mut missing = chance * lines.iter().map(|line| line.at_scale(scale)).sum::<f64>();
    let is_enough = |line: &Line| {
        missing -= line.at_scale(scale);
        missing <= 0.0
    };
    lines.iter().rposition(is_enough).unwrap_or(0)
}
