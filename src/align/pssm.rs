//! A profile as position-specific scores, and its best local alignment with a plain sequence.
//!
//! The scores are those of [`Hmm::of_profile`] in whole numbers, so [`path`] finds the model's Viterbi
//! path in 16 bits, several times as fast as posterior decoding would.

mod band;
mod path;
mod scores;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::OnceLock;

use super::filter::{ColumnScores, STATES};
use super::sequence::{Hmm, Probabilities};
use crate::base::simd::Level;
use crate::bio::alphabet::{AMINO_ACIDS, BACKGROUND, Distribution, UNKNOWN, encode};
use crate::bio::profile::Column;
pub use band::BandScores;
use path::{Saturated, Striped};
pub use scores::Mark;
use scores::{CODES, Scores, UNITS_PER_BIT, units};

/// The score of a residue that is no amino acid.
const UNKNOWN_BITS: f32 = -0.5;
/// For the filters, an amino acid loses what its mean odds within this many columns have above this bias.
const COMPOSITION_REACH: usize = 20;
const TOLERATED_BIAS: f32 = 1.5;
/// An end of an alignment that scores less than this may be chance, if its positions also score less
/// than half of what the others do, and less than the second figure each.
const SURE_END_BITS: f32 = 14.0;
const SURE_POSITION_BITS: f32 = 1.0;
/// The prior odds that an alignment's residues are explained by its columns' mean composition.
const BIAS_PRIOR_BITS: f32 = -8.0;

/// A local alignment.
#[derive(Clone, Debug, PartialEq)]
pub struct Path {
    /// Its log-odds, with what its marks add.
    pub bits: f32,
    /// Each aligned column with its residue: at least one pair, rising in both.
    pub pairs: Vec<(usize, usize)>,
}

/// A profile, prepared for alignment with sequences. Threads may share it.
pub struct Pssm {
    level: Level,
    columns: Vec<Scores>,
    /// Each column's odds of each amino acid against the background.
    odds: Vec<Distribution>,
    /// The master's letter in each column.
    master: Vec<u8>,
    words: OnceLock<Striped<i16>>,
    double_words: OnceLock<Striped<i32>>,
}

/// The costs of opening and of extending a gap, given their probabilities. Extending costs at least one
/// unit and no more than opening, so that no path gains by cutting a gap in two.
fn gap_costs(probabilities: [f32; 2]) -> [i16; 2] {
    let [open, extend] = probabilities.map(|one| units(-libm::log2f(one.max(1e-9))).max(1));
    [open.max(extend), extend]
}

fn codes(letters: &[u8]) -> Vec<u8> {
    letters.iter().map(|&letter| encode(letter).min(UNKNOWN)).collect()
}

impl Pssm {
    /// The scores of a profile of at least one column.
    pub fn new(profile: &[Column]) -> Self {
        Self::on(Level::current(), profile)
    }

    fn on(level: Level, profile: &[Column]) -> Self {
        let (mut columns, mut all_odds) = (Vec::new(), Vec::new());
        for (own, column) in Hmm::of_profile(profile).columns.iter().zip(profile) {
            let Probabilities { emissions, transitions } = own;
            let [stay, insert, delete, leave, keep_inserting, close, keep_deleting] = *transitions;
            let odds: Distribution = std::array::from_fn(|a| emissions[a] / BACKGROUND[a]);
            let mut residues = [units(UNKNOWN_BITS); CODES];
            for (score, odds) in residues.iter_mut().zip(odds) {
                *score = units(libm::log2f(odds * stay));
            }
            // A copy of the master loses nothing in any column, not even in a run of `X`.
            if let Some(score) = residues.get_mut(usize::from(encode(column.residue))) {
                *score = (*score).max(0);
            }
            columns.push(Scores {
                residues,
                insert: gap_costs([insert * leave / stay, keep_inserting]),
                delete: gap_costs([delete * close / stay, keep_deleting]),
            });
            all_odds.push(odds);
        }
        let master = profile.iter().map(|column| column.residue).collect();
        let (words, double_words) = Default::default();
        Self { level, columns, odds: all_odds, master, words, double_words }
    }

    /// Some of its columns.
    pub fn part(&self, range: Range<usize>) -> Self {
        let (columns, odds) = (self.columns[range.clone()].into(), self.odds[range.clone()].into());
        let (words, double_words) = Default::default();
        Self {
            level: self.level,
            columns,
            odds,
            master: self.master[range].into(),
            words,
            double_words,
        }
    }

    /// Its scores for the filter that follows seeds.
    pub fn band_scores(&self) -> BandScores {
        BandScores::new(self.level, &self.columns)
    }

    /// The number of its columns.
    pub fn columns(&self) -> usize {
        self.columns.len()
    }

    /// The best local alignment with some upper-case letters, if it scores at least `least` bits.
    /// The `marks` must be sorted.
    pub fn align(&self, letters: &[u8], marks: &[Mark], least: f32) -> Option<Path> {
        let (codes, least) = (codes(letters), ((least * UNITS_PER_BIT) as i32).max(1));
        let (score, mut pairs) = match self.words().align(&self.columns, &codes, marks, least) {
            Ok(found) => found?,
            Err(Saturated) => {
                self.double_words().align(&self.columns, &codes, marks, least).ok()??
            }
        };
        self.extend_over_equal_letters(letters, &mut pairs);
        Some(Path { bits: score as f32 / UNITS_PER_BIT, pairs })
    }

    /// The bits of that alignment, in less time.
    pub fn bits(&self, letters: &[u8], marks: &[Mark]) -> f32 {
        let codes = codes(letters);
        let wide = |Saturated| self.double_words().score(&codes, marks);
        self.words().score(&codes, marks).or_else(wide).unwrap_or(i32::MAX) as f32 / UNITS_PER_BIT
    }

    fn words(&self) -> &Striped<i16> {
        self.words.get_or_init(|| Striped::new(self.level, &self.columns))
    }

    fn double_words(&self) -> &Striped<i32> {
        self.double_words.get_or_init(|| Striped::new(self.level, &self.columns))
    }

    /// Cuts off the ends of an alignment that may be chance, but no pair in the `kept` columns. The best
    /// path runs on into unrelated flanks for as long as they happen to gain anything.
    pub fn trim_ends(&self, letters: &[u8], pairs: &mut Vec<(usize, usize)>, kept: Range<usize>) {
        // The score of the alignment before each pair, and with it.
        let (mut sums, mut sum) = (Vec::with_capacity(pairs.len()), 0);
        for (index, &(column, residue)) in pairs.iter().enumerate() {
            let before = sum
                - index.checked_sub(1).map_or(0, |last| self.gap_cost(pairs[last], pairs[index]));
            let code = usize::from(encode(letters[residue]).min(UNKNOWN));
            sum = before + i32::from(self.columns[column].residues[code]);
            sums.push([before, sum]);
        }
        let mean = sum as f32 / pairs.len() as f32;
        let rate = (mean / 2.0).clamp(0.0, SURE_POSITION_BITS * UNITS_PER_BIT);
        // How many pairs to cut from one end, given the score of each number of them.
        let weakest = |most: usize, score_of: &dyn Fn(usize) -> i32| {
            let (mut best, mut best_shortfall) = (0, 0.0);
            for count in 1..=most.min((pairs.len() - 1) / 2) {
                let score = score_of(count) as f32;
                let shortfall = rate * count as f32 - score;
                if score < SURE_END_BITS * UNITS_PER_BIT && shortfall > best_shortfall {
                    (best, best_shortfall) = (count, shortfall);
                }
            }
            best
        };
        let is_free = |pair: &&(usize, usize)| !kept.contains(&pair.0);
        let head = weakest(pairs.iter().take_while(is_free).count(), &|count| sums[count][0]);
        let tail = weakest(pairs.iter().rev().take_while(is_free).count(), &|count| {
            sum - sums[pairs.len() - 1 - count][1]
        });
        pairs.truncate(pairs.len() - tail);
        pairs.drain(..head);
        self.extend_over_equal_letters(letters, pairs);
    }

    /// The cost of the gaps between two consecutive pairs of an alignment.
    #[inline]
    fn gap_cost(&self, from: (usize, usize), to: (usize, usize)) -> i32 {
        let mut cost = 0;
        for skipped in from.0..to.0 - 1 {
            cost += i32::from(self.columns[skipped].delete[usize::from(skipped > from.0)]);
        }
        for inserted in from.1..to.1 - 1 {
            cost += i32::from(self.columns[from.0].insert[usize::from(inserted > from.1)]);
        }
        cost
    }

    /// Continues both ends for as long as the letters are the master's. Those of masked columns and
    /// unknown residues score nothing, so the best path stops before them.
    fn extend_over_equal_letters(&self, letters: &[u8], pairs: &mut Vec<(usize, usize)>) {
        let is_equal =
            |&(column, residue): &(usize, usize)| self.master[column] == letters[residue];
        let (first, last) = (pairs[0], pairs[pairs.len() - 1]);
        pairs.extend(
            (last.0 + 1..self.columns()).zip(last.1 + 1..letters.len()).take_while(is_equal),
        );
        let before = (0..first.0).rev().zip((0..first.1).rev()).take_while(is_equal).count();
        pairs.splice(..0, (first.0 - before..first.0).zip(first.1 - before..first.1));
    }

    /// The bits of an alignment that the mean composition of its columns explains (Eddy 2011).
    pub fn composition_bits(&self, letters: &[u8], pairs: &[(usize, usize)]) -> f32 {
        let (mut sums, mut counts) = ([0.0; AMINO_ACIDS], [0u32; 256]);
        for &(column, residue) in pairs {
            sums.iter_mut().zip(&self.odds[column]).for_each(|(sum, odds)| *sum += odds);
            counts[usize::from(encode(letters[residue]))] += 1;
        }
        let of_residue = |a: usize| counts[a] as f32 * libm::log2f(sums[a] / pairs.len() as f32);
        let bits = (0..AMINO_ACIDS).map(of_residue).sum::<f32>() + BIAS_PRIOR_BITS;
        bits.max(0.0) + libm::log2f(1.0 + libm::exp2f(-bits.abs()))
    }
}

/// Each column's odds of each amino acid, for the filters. They are lowered where a stretch is rich in
/// that amino acid, since every target that is rich in it too would pass.
pub fn filter_odds(profile: &[Column]) -> Vec<Distribution> {
    let (columns, mut sums) = (Hmm::of_profile(profile).columns, vec![[0.0; AMINO_ACIDS]]);
    let odds = |k: usize, a: usize| columns[k].emissions[a] / BACKGROUND[a];
    for k in 0..columns.len() {
        sums.push(std::array::from_fn(|a| sums[k][a] + f64::from(odds(k, a))));
    }
    let lowered = |k: usize| {
        let (start, end) =
            (k.saturating_sub(COMPOSITION_REACH), columns.len().min(k + COMPOSITION_REACH + 1));
        let mean =
            |a: usize| (sums[end][a] - sums[start][a]) as f32 / (2 * COMPOSITION_REACH + 1) as f32;
        std::array::from_fn(|a| odds(k, a) / (mean(a) / TOLERATED_BIAS).max(1.0))
    };
    (0..columns.len()).map(lowered).collect()
}

/// The table by which the 8-bit filters take upper-case letters for states, with so many units a bit.
pub fn letter_scores(odds: &[Distribution], units_per_bit: f32) -> Vec<ColumnScores> {
    let column = |odds: &Distribution| {
        let mut scores = [i8::MIN; STATES];
        for letter in b'A'..=b'Z' {
            let bits = odds
                .get(usize::from(encode(letter)))
                .map_or(UNKNOWN_BITS, |&odds| libm::log2f(odds));
            scores[usize::from(letter)] = libm::roundf(bits * units_per_bit) as i8;
        }
        scores
    };
    odds.iter().map(column).collect()
}
