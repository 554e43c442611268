//! From the matches of words to ungapped alignments, and from those to one score for each model.
//!
//! A column's scores are its *sketch*: four bits for each class, in half bits. A residue is a mask of
//! its class's four bits, so that a score is one `and` away.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use crate::align::sequence::classes::{CLASSES, Classes};
use crate::align::sequence::node::{Node, rounded};
use crate::base::simd::{Backend, Kernel};

const UNITS_PER_BIT: f32 = 2.0;
/// What four bits hold for a score of 0.
const ZERO: i32 = 6;
/// Columns and residues without a match lie around each model and sequence, so that every window and
/// extension ends among them.
pub(super) const PADDING: usize = 32;
/// A word is extended if this many cells of its diagonal, from so many before it, reach this score.
pub(super) const WINDOW: usize = 32;
pub(super) const LEAD: usize = 10;
pub(super) const WINDOW_SCORE: i32 = 20;
/// An extension stops this far below its best score, and is kept from this score on.
const DROP: i32 = 24;
const LEAST_EXTENSION: i32 = 24;
/// A chain pays this for a change of diagonal, one more for so many diagonals, and one more for so
/// many residues in between.
const CHANGE_COST: i32 = 12;
const DIAGONALS_A_UNIT: u32 = 3;
const RESIDUES_A_UNIT: u32 = 12;
/// For this cost, a chain may also start again at any column, as the domains of repeats do.
const REPEAT_COST: i32 = 30;
/// An alignment is chained to one of this many before it, which bounds the time among repeats.
const LOOK_BACK: usize = 48;

/// The bits that a pair's chain needs, if its Forward score is to reach `least` bits.
pub fn least_chain(least: f32) -> f32 {
    (18.0 + 0.11 * least).max(0.2 * least)
}

pub(super) fn sketch(node: &Node) -> u64 {
    let odds = Classes::OF_SCORES.odds(&node.emission_odds());
    let score = |class: usize| match odds[class] {
        odds if odds.is_nan() => ZERO - 1,
        odds => (rounded(UNITS_PER_BIT * libm::log2f(odds)) + ZERO).clamp(0, 15),
    };
    (0..CLASSES).map(|class| (score(class) as u64) << (4 * class)).sum()
}

/// The mask of each residue, between paddings.
pub(super) fn masks(symbols: &[u8]) -> Vec<u64> {
    let own = symbols.iter().map(|&symbol| 15 << (4 * Classes::OF_SCORES.of(symbol)));
    [0; PADDING].into_iter().chain(own).chain([0; PADDING]).collect()
}

/// The score of one cell.
pub(super) fn cell(sketch: u64, mask: u64) -> i32 {
    ((sketch & mask) >> (mask.trailing_zeros() % 64)) as i32 - ZERO
}

/// Where a word matches: an index of the sketches, and one of the masks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Seed {
    pub column: u32,
    pub residue: u32,
}

impl Seed {
    fn diagonal(&self) -> i64 {
        i64::from(self.column) - i64::from(self.residue)
    }
}

/// Keeps the seeds whose windows score well.
pub(super) struct Windows<'a> {
    pub sketches: &'a [u64],
    pub masks: &'a [u64],
    pub seeds: &'a mut Vec<Seed>,
}

impl Kernel for Windows<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Backend>(self, _: S) {
        #[inline(always)]
        fn window(all: &[u64], at: u32) -> Option<&[u64; WINDOW]> {
            all.get((at as usize).checked_sub(LEAD)?..)?.first_chunk()
        }
        let mut kept = 0;
        for index in 0..self.seeds.len() {
            let seed = self.seeds[index];
            let (Some(sketches), Some(masks)) =
                (window(self.sketches, seed.column), window(self.masks, seed.residue))
            else {
                continue;
            };
            // Each score moves to the low half of its byte, which holds the sum of half a window.
            let mut words = 0u64;
            for half in [0, WINDOW / 2] {
                let mut bytes = 0;
                for at in half..half + WINDOW / 2 {
                    let score = sketches[at] & masks[at];
                    bytes += (score | score >> 4) & 0x0f0f_0f0f_0f0f_0f0f;
                }
                words += (bytes & 0x00ff_00ff_00ff_00ff) + (bytes >> 8 & 0x00ff_00ff_00ff_00ff);
            }
            let sum = (words.wrapping_mul(0x0001_0001_0001_0001) >> 48) as i32;
            self.seeds[kept] = seed;
            kept += usize::from(sum - ZERO * WINDOW as i32 >= WINDOW_SCORE);
        }
        self.seeds.truncate(kept);
    }
}

/// An ungapped alignment.
#[derive(Clone, Copy, Debug)]
pub(super) struct Extension {
    pub start: Seed,
    length: u32,
    score: i32,
}

/// Extends each seed that no other one's alignment covers, and keeps what scores well.
pub(super) fn extend(sketches: &[u64], masks: &[u64], seeds: &mut [Seed]) -> Vec<Extension> {
    seeds.sort_unstable_by_key(|seed| (seed.diagonal(), seed.column));
    let (mut extensions, mut covered) = (Vec::new(), (i64::MIN, 0));
    for seed in seeds {
        if (seed.diagonal(), seed.column) < covered {
            continue;
        }
        let (columns, residues) =
            (sketches.split_at(seed.column as usize), masks.split_at(seed.residue as usize));
        let before = best_stretch(columns.0.iter().rev().zip(residues.0.iter().rev()));
        let after = best_stretch(columns.1.iter().zip(residues.1));
        covered = (seed.diagonal(), seed.column + after.1);
        if before.0 + after.0 >= LEAST_EXTENSION {
            let start = Seed { column: seed.column - before.1, residue: seed.residue - before.1 };
            extensions.push(Extension {
                start,
                length: before.1 + after.1,
                score: before.0 + after.0,
            });
        }
    }
    extensions
}

/// The highest score of the first cells, and their number.
fn best_stretch<'a>(cells: impl Iterator<Item = (&'a u64, &'a u64)>) -> (i32, u32) {
    let (mut sum, mut best) = (0, (0, 0));
    for (length, (&sketch, &mask)) in (1..).zip(cells) {
        sum += cell(sketch, mask);
        if sum > best.0 {
            best = (sum, length);
        } else if sum <= best.0 - DROP {
            break;
        }
    }
    best
}

/// The bits of the best chain of one model's alignments. Where two overlap, the later one loses that
/// share of its score.
pub(super) fn best_chain(extensions: &mut [Extension]) -> f32 {
    extensions.sort_unstable_by_key(|one| (one.start.residue, one.start.column, one.length));
    let mut chains: Vec<i32> = Vec::with_capacity(extensions.len());
    let (mut open, mut ended) = (BinaryHeap::new(), 0);
    for (index, own) in extensions.iter().enumerate() {
        let earlier = extensions[..index].iter().zip(&chains).rev().take(LOOK_BACK);
        let linked = earlier.map(|(before, chain)| {
            let (from, to) = (before.start, own.start);
            let (end, last_column) = (from.residue + before.length, from.column + before.length);
            let lost = |shared: u32| (own.score as f32 * shared as f32 / own.length as f32) as i32;
            let residues = end.saturating_sub(to.residue);
            let change = from.diagonal().abs_diff(to.diagonal()) as u32 / DIAGONALS_A_UNIT;
            let between = to.residue.saturating_sub(end) / RESIDUES_A_UNIT;
            let shared = residues.max(last_column.saturating_sub(to.column));
            let continued = CHANGE_COST + (change + between) as i32 + lost(shared);
            chain - continued.min(REPEAT_COST + lost(residues))
        });
        let linked = linked.fold(0, i32::max);
        // Among many repeats, the best chain that has ended may lie further back.
        while let Some(&Reverse((end, chain))) = open.peek()
            && end <= own.start.residue
        {
            ended = ended.max(chain);
            open.pop();
        }
        chains.push(own.score + linked.max(ended - REPEAT_COST));
        open.push(Reverse((own.start.residue + own.length, chains[index])));
    }
    chains.into_iter().fold(0, i32::max) as f32 / UNITS_PER_BIT
}

/// The residues of the sequence from the first start to the last end of some alignments.
pub(super) fn span(extensions: &[Extension]) -> Range<usize> {
    let start = extensions.iter().map(|one| one.start.residue).min();
    let end = extensions.iter().map(|one| one.start.residue + one.length).max();
    let [start, end] = [start, end].map(|at| (at.unwrap_or(0) as usize).saturating_sub(PADDING));
    start..end
}
