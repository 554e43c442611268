//! Genetic codes. A codon is a number of three base-4 digits, with A, C, G and T as 0 to 3.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

pub(super) const TAA: u8 = codon(b"TAA");
pub(super) const TAG: u8 = codon(b"TAG");
pub(super) const TGA: u8 = codon(b"TGA");

const STANDARD: &[u8; 64] = b"KNKNTTTTRSRSIIMIQHQHPPPPRRRRLLLLEDEDAAAAGGGGVVVV*Y*YSSSS*CWCLFLF";

/// The number of a codon that is written in upper case.
pub(super) const fn codon(letters: &[u8; 3]) -> u8 {
    const fn digit(letter: u8) -> u8 {
        match letter {
            b'A' => 0,
            b'C' => 1,
            b'G' => 2,
            _ => 3,
        }
    }
    digit(letters[0]) * 16 + digit(letters[1]) * 4 + digit(letters[2])
}

/// One of NCBI's translation tables, by its number: 1, 4, 11, 15 or 25.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "i64", into = "u8")]
pub struct GeneticCode(u8);

/// A number that is not that of a supported table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("expected the genetic code 11, 4, 15, 25 or 1")]
pub struct UnknownCode;

impl GeneticCode {
    /// That of most bacteria, archaea and phages.
    pub const BACTERIAL: Self = Self(11);
    /// TGA is tryptophan, as in Mycoplasma.
    pub(super) const OPAL_TRYPTOPHAN: Self = Self(4);
    /// TAG is glutamine, as in some crAss-like and Lak phages.
    pub(super) const AMBER_GLUTAMINE: Self = Self(15);
    /// TGA is glycine, as in Gracilibacteria and SR1.
    pub(super) const OPAL_GLYCINE: Self = Self(25);

    /// Its number at NCBI.
    pub fn number(self) -> u8 {
        self.0
    }

    /// The letter of a codon's residue, or `*`.
    pub(super) fn residue(self, codon: u8) -> u8 {
        match (self, codon) {
            (Self::OPAL_TRYPTOPHAN, TGA) => b'W',
            (Self::OPAL_GLYCINE, TGA) => b'G',
            (Self::AMBER_GLUTAMINE, TAG) => b'Q',
            _ => STANDARD[usize::from(codon)],
        }
    }
}

impl TryFrom<i64> for GeneticCode {
    type Error = UnknownCode;

    fn try_from(number: i64) -> Result<Self, UnknownCode> {
        matches!(number, 1 | 4 | 11 | 15 | 25).then_some(Self(number as u8)).ok_or(UnknownCode)
    }
}

impl From<GeneticCode> for u8 {
    fn from(code: GeneticCode) -> Self {
        code.0
    }
}

impl FromStr for GeneticCode {
    type Err = UnknownCode;

    fn from_str(text: &str) -> Result<Self, UnknownCode> {
        text.trim().parse::<i64>().map_err(|_| UnknownCode)?.try_into()
    }
}

impl fmt::Display for GeneticCode {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}
