//! A profile as position-specific scores, and its best local alignment with a plain sequence.
//!
//! The scores are those of [`Hmm::of_profile`] in whole numbers, so [`path`] finds the model's Viterbi
//! path in 16 bits, several times as fast as posterior decoding would.

mod path;
#[cfg(test)]
mod tests;

use std::sync::OnceLock;

use super::sequence::{Hmm, Probabilities};
use crate::base::simd::Level;
use crate::bio::alphabet::{AMINO_ACIDS, BACKGROUND, Distribution, UNKNOWN, encode};
use crate::bio::profile::Column;
use path::Striped;

/// Scores and costs are in eighths of a bit.
const UNITS_PER_BIT: f32 = 8.0;
/// The amino acids, and any other residue.
const CODES: usize = AMINO_ACIDS + 1;
/// The score of a residue that is no amino acid.
const UNKNOWN_BITS: f32 = -0.5;
/// The score of a cell that no path may use.
const BARRED: i32 = i32::MIN / 2;
/// The prior odds that an alignment's residues are explained by its columns' mean composition.
const BIAS_PRIOR_BITS: f32 = -8.0;

/// One column of a [`Pssm`].
#[derive(Clone, Copy, Debug)]
struct Scores {
    /// The score of each residue code.
    residues: [i16; CODES],
    /// The costs of the first residue that is inserted after this column, and of each further one.
    insert: [i16; 2],
    /// The costs of skipping the next column after this one was filled, and after it was skipped.
    delete: [i16; 2],
}

/// A cell of the matrix whose score is changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Mark {
    residue: usize,
    column: usize,
    units: i32,
}

impl Mark {
    /// A column and a residue that gain so many bits if they are aligned.
    pub fn favoured((column, residue): (usize, usize), bits: f32) -> Self {
        Self { residue, column, units: units(bits).into() }
    }

    /// A column and a residue that must not be aligned.
    pub fn barred((column, residue): (usize, usize)) -> Self {
        Self { residue, column, units: BARRED }
    }

    /// The score of its cell, given the usual one.
    #[inline(always)]
    fn applied_to(&self, score: i32) -> i32 {
        score.saturating_add(self.units).max(BARRED)
    }
}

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

fn units(bits: f32) -> i16 {
    libm::roundf(bits * UNITS_PER_BIT) as i16
}

/// The cost of a probability; at least one unit.
fn cost(probability: f32) -> i16 {
    units(-libm::log2f(probability.max(1e-9))).max(1)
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
                insert: [insert * leave / stay, keep_inserting].map(cost),
                delete: [delete * close / stay, keep_deleting].map(cost),
            });
            all_odds.push(odds);
        }
        let master = profile.iter().map(|column| column.residue).collect();
        let (words, double_words) = Default::default();
        Self { level, columns, odds: all_odds, master, words, double_words }
    }

    /// The number of its columns.
    pub fn columns(&self) -> usize {
        self.columns.len()
    }

    /// The best local alignment with some upper-case letters, if it scores at least `least` bits.
    /// The `marks` must be sorted.
    pub fn align(&self, letters: &[u8], marks: &[Mark], least: f32) -> Option<Path> {
        let codes: Vec<u8> = letters.iter().map(|&letter| encode(letter).min(UNKNOWN)).collect();
        let least = ((least * UNITS_PER_BIT) as i32).max(1);
        let words = self.words.get_or_init(|| Striped::new(self.level, &self.columns));
        let (score, mut pairs) = match words.align(&self.columns, &codes, marks, least) {
            Ok(found) => found?,
            Err(path::Saturated) => {
                let wide = self.double_words.get_or_init(|| Striped::new(self.level, &self.columns));
                wide.align(&self.columns, &codes, marks, least).ok()??
            }
        };
        self.extend_over_equal_letters(letters, &mut pairs);
        Some(Path { bits: score as f32 / UNITS_PER_BIT, pairs })
    }

    /// Continues both ends for as long as the letters are the master's. Those of masked columns and
    /// unknown residues score nothing, so the best path stops before them.
    fn extend_over_equal_letters(&self, letters: &[u8], pairs: &mut Vec<(usize, usize)>) {
        let is_equal = |&(column, residue): &(usize, usize)| self.master[column] == letters[residue];
        let (first, last) = (pairs[0], pairs[pairs.len() - 1]);
        pairs.extend((last.0 + 1..self.columns()).zip(last.1 + 1..letters.len()).take_while(is_equal));
        let before = (0..first.0).rev().zip((0..first.1).rev()).take_while(is_equal).count();
        pairs.splice(..0, (first.0 - before..first.0).zip(first.1 - before..first.1));
    }

    /// The bits of an alignment that the mean composition of its columns explains (Eddy 2011).
    pub fn composition_bits(&self, letters: &[u8], pairs: &[(usize, usize)]) -> f32 {
        let (mut sums, mut counts) = ([0.0; AMINO_ACIDS], [0u32; 256]);
        for &(column, residue) in pairs {
            for a in 0..AMINO_ACIDS {
                sums[a] += self.odds[column][a];
            }
            counts[usize::from(encode(letters[residue]))] += 1;
        }
        let of_residue = |a: usize| counts[a] as f32 * libm::log2f(sums[a] / pairs.len() as f32);
        let bits = (0..AMINO_ACIDS).map(of_residue).sum::<f32>() + BIAS_PRIOR_BITS;
        bits.max(0.0) + libm::log2f(1.0 + libm::exp2f(-bits.abs()))
    }
}
