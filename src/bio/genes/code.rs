//! Genetic codes. A codon is a number of three base-4 digits, with A, C, G and T as 0 to 3.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

pub(super) const TAA: u8 = codon(b"TAA");
pub(super) const TAG: u8 = codon(b"TAG");
pub(super) const TGA: u8 = codon(b"TGA");

const STANDARD: &[u8; 64] = b"KNKNTTTTRSRSIIMIQHQHPPPPRRRRLLLLEDEDAAAAGGGGVVVV*Y*YSSSS*CWCLFLF";

/// NCBI's tables (Elzanowski and Ostell; `gc.prt` 4.6). Each has its number, the codons whose residue
/// is not the standard one, its start codons besides ATG, and the codons that stop only at the end.
const CODES: [(u8, &str, &str, &str); 27] = [
    (1, "", "CTG TTG", ""),
    (2, "AGA* AGG* ATAM TGAW", "ATA ATC ATT GTG", ""),
    (3, "ATAM CTAT CTCT CTGT CTTT TGAW", "ATA GTG", ""),
    (4, "TGAW", "ATA ATC ATT CTG GTG TTA TTG", ""),
    (5, "AGAS AGGS ATAM TGAW", "ATA ATC ATT GTG TTG", ""),
    (6, "TAAQ TAGQ", "", ""),
    (9, "AAAN AGAS AGGS TGAW", "GTG", ""),
    (10, "TGAC", "", ""),
    (11, "", "ATA ATC ATT CTG GTG TTG", ""),
    (12, "CTGS", "CTG", ""),
    (13, "AGAG AGGG ATAM TGAW", "ATA GTG TTG", ""),
    (14, "AAAN AGAS AGGS TAAY TGAW", "", ""),
    // NCBI lists only ATG, for a ciliate. The phages with this code start as their hosts do.
    (15, "TAGQ", "GTG TTG", ""),
    (16, "TAGL", "", ""),
    (21, "AAAN AGAS AGGS ATAM TGAW", "GTG", ""),
    (22, "TAGL TCA*", "", ""),
    (23, "TTA*", "ATT GTG", ""),
    (24, "AGAS AGGK TGAW", "CTG GTG TTG", ""),
    (25, "TGAG", "GTG TTG", ""),
    (26, "CTGA", "CTG", ""),
    (27, "TAAQ TAGQ TGAW", "", "TGA"),
    (28, "TAAQ TAGQ TGAW", "", "TAA TAG TGA"),
    (29, "TAAY TAGY", "", ""),
    (30, "TAAE TAGE", "", ""),
    (31, "TAAE TAGE TGAW", "", "TAA TAG"),
    (32, "TAGW", "ATA ATC ATT CTG GTG TTG", ""),
    (33, "AGAS AGGK TAAY TGAW", "CTG GTG TTG", ""),
];

/// The residue of each codon, by the number of the code.
static RESIDUES: [[u8; 64]; 34] = {
    let (mut tables, mut code) = ([*STANDARD; 34], 0);
    while code < CODES.len() {
        let mut changes = CODES[code].1.as_bytes();
        while let [first, second, third, residue, rest @ ..] = changes {
            tables[CODES[code].0 as usize][codon(&[*first, *second, *third]) as usize] = *residue;
            changes = if let [_, rest @ ..] = rest { rest } else { rest };
        }
        code += 1;
    }
    tables
};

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

/// One of NCBI's translation tables, by its number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "i64", into = "u8")]
pub struct GeneticCode(u8);

/// A number that is not that of a table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("must be the number of one of NCBI's tables: 1 to 6, 9 to 16, or 21 to 33")]
pub struct UnknownCode;

impl GeneticCode {
    /// The highest number of a code.
    pub const HIGHEST: usize = CODES[CODES.len() - 1].0 as usize;
    /// The code of most bacteria, archaea and phages.
    pub const BACTERIAL: Self = Self(11);
    /// TGA is tryptophan, as in Mycoplasma.
    pub const OPAL_TRYPTOPHAN: Self = Self(4);
    /// TAG is glutamine, as in some crAss-like and Lak phages.
    pub(super) const AMBER_GLUTAMINE: Self = Self(15);
    /// TGA is glycine, as in Gracilibacteria and SR1.
    pub(super) const OPAL_GLYCINE: Self = Self(25);

    /// The code's number at NCBI.
    pub fn number(self) -> u8 {
        self.0
    }

    /// The letter of a codon's residue inside a gene, or `*`.
    pub(super) fn residue(self, codon: u8) -> u8 {
        RESIDUES[usize::from(self.0)][usize::from(codon)]
    }

    /// Whether a codon is among the start codons, and among those that stop only at the end.
    fn roles(self, wanted: u8) -> [bool; 2] {
        let (_, _, starts, stops) = CODES[CODES.partition_point(|code| code.0 < self.0)];
        let is_wanted = |letters: &[u8]| letters.first_chunk().map(codon) == Some(wanted);
        [starts, stops].map(|list| list.as_bytes().chunks(4).any(is_wanted))
    }

    /// Whether a codon is read as methionine where a gene begins.
    pub(super) fn starts_at(self, first: u8) -> bool {
        first == codon(b"ATG") || self.roles(first)[0]
    }

    /// Whether a gene can end in a codon.
    pub(super) fn stops_at(self, last: u8) -> bool {
        self.residue(last) == b'*' || (STANDARD[usize::from(last)] == b'*' && self.roles(last)[1])
    }
}

impl TryFrom<i64> for GeneticCode {
    type Error = UnknownCode;

    fn try_from(number: i64) -> Result<Self, UnknownCode> {
        let code = CODES.iter().find(|code| i64::from(code.0) == number);
        code.map(|code| Self(code.0)).ok_or(UnknownCode)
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
