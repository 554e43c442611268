//! Amino acids in classes of similar ones, of which each takes four bits.

use super::symbol::NULL_MODEL;
use crate::bio::alphabet::{AMINO_ACIDS, Distribution, encode};

pub(super) const CLASSES: usize = 16;
/// The class of any symbol that is no amino acid.
pub(super) const OTHER: u8 = CLASSES as u8 - 1;

/// The class of each symbol.
pub(super) struct Classes([u8; 256]);

impl Classes {
    /// Coarse classes. Words of finer ones lose most hits of diverse families of membrane proteins.
    pub const OF_WORDS: &Self = &Self::new(b"AS C DN EQ FYW G H ILMV KR P T");
    /// Common residues that say little share a class, so that most pairs of classes stay in the cache.
    pub const OF_PAIRS: &Self = &Self::new(b"AST C D EKQR F G H IV LM N P W Y");
    pub const OF_CONTEXTS: &Self = &Self::new(b"CFILMVWY AST DGNP EHKQR");
    pub const OF_SCORES: &Self = &Self::new(b"A C D EQ FY G H IV KR L M N P ST W");

    const fn new(groups: &[u8]) -> Self {
        let (mut classes, mut class, mut at) = ([OTHER; 256], 0, 0);
        while at < groups.len() {
            match groups[at] {
                b' ' => class += 1,
                letter => classes[encode(letter) as usize] = class,
            }
            at += 1;
        }
        Self(classes)
    }

    pub fn of(&self, symbol: u8) -> u8 {
        self.0[usize::from(symbol)]
    }

    /// The odds of each class, given those of the amino acids; NaN for a class that has none.
    pub fn odds(&self, odds: &Distribution) -> [f32; CLASSES] {
        let (shares, chances) = (self.shares(odds), self.shares(&[1.0; AMINO_ACIDS]));
        std::array::from_fn(|class| shares[class] / chances[class])
    }

    /// The probability of each class, given the odds of the amino acids.
    pub fn shares(&self, odds: &Distribution) -> [f32; CLASSES] {
        let mut shares = [0.0; CLASSES];
        for (a, odds) in odds.iter().enumerate() {
            shares[usize::from(self.0[a])] += odds * NULL_MODEL[a];
        }
        shares
    }
}
