//! A profile HMM as probabilities: from a file of HMMER's, or from a profile.

use std::sync::LazyLock;

use super::tails::Tails;
use crate::bio::alphabet::{AMINO_ACIDS, BACKGROUND, Distribution};
use crate::bio::profile::Column;

/// A profile's odds expect the spread of another profile's residues. Against one residue they are
/// too sharp, and this power of them finds more.
const FLATTENING: f32 = 0.8;
/// Against one sequence, a profile's gaps are too cheap to extend; their costs gain this factor.
const EXTENSION_SCALE: f32 = 1.3;

/// A column's probabilities as HMMER writes them.
#[derive(Clone, Copy, Debug)]
pub struct Probabilities<const SYMBOLS: usize = AMINO_ACIDS> {
    /// The match state's emissions.
    pub emissions: [f32; SYMBOLS],
    /// The transitions to the next column, in the order MM, MI, MD, IM, II, DM, DD.
    pub transitions: [f32; 7],
}

/// A model of protein. Its insert states emit the null model's frequencies.
#[derive(Clone, Debug)]
pub struct Hmm {
    /// The transitions to the first column.
    pub begin: [f32; 7],
    /// At least one.
    pub columns: Vec<Probabilities>,
    /// The mean of its emissions. Without it, that of its match states serves.
    pub composition: Option<Distribution>,
    /// Without them, they are estimated.
    pub tails: Option<Tails>,
}

impl Hmm {
    /// The model of a profile.
    pub fn of_profile(columns: &[Column]) -> Self {
        static POWERS: LazyLock<([f32; 256], Distribution)> = LazyLock::new(|| {
            let odds = std::array::from_fn(|odds| libm::powf(odds as f32, FLATTENING));
            (odds, BACKGROUND.map(|share| libm::powf(share, 1.0 - FLATTENING / 2.0)))
        });
        let (powers, factors) = &*POWERS;
        let probabilities = |(k, column): (usize, &Column)| {
            let mut emissions: Distribution =
                std::array::from_fn(|a| powers[usize::from(column.odds[a])] * factors[a]);
            let total: f32 = emissions.iter().sum();
            emissions.iter_mut().for_each(|share| *share /= total);
            let [insert, keep_inserting, ..] = column.gaps.bits();
            let [_, _, delete, keep_deleting, _] = columns.get(k + 1).unwrap_or(column).gaps.bits();
            let [keep_inserting, keep_deleting] = [keep_inserting, keep_deleting]
                .map(|bits| libm::exp2f(-EXTENSION_SCALE * bits).min(0.9));
            let insert = libm::exp2f(-insert) / (1.0 - keep_inserting);
            let delete = libm::exp2f(-delete);
            let stay = 1.0 / (1.0 + insert + delete);
            let [insert, delete] = [insert * stay, delete * stay];
            let [leave, close] = [1.0 - keep_inserting, 1.0 - keep_deleting];
            let transitions = [stay, insert, delete, leave, keep_inserting, close, keep_deleting];
            Probabilities { emissions, transitions }
        };
        Self {
            begin: [1.0, 0.0, 0.0, 1.0, 0.0, 1.0, 0.0],
            columns: columns.iter().enumerate().map(probabilities).collect(),
            composition: None,
            tails: None,
        }
    }
}
