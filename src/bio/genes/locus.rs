//! Where a gene lies on its contig.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::GeneticCode;

/// A strand of DNA.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Strand {
    /// The strand that the file gives.
    Forward,
    /// Its reverse complement.
    Reverse,
}

impl Strand {
    /// As GFF3 and BED write it.
    pub fn sign(self) -> char {
        if self == Self::Forward { '+' } else { '-' }
    }
}

/// A coding sequence, with its stop codon if it has one.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Locus {
    /// Ranges of the contig, in the order in which they are translated. Most genes have one.
    pub parts: Vec<Range<usize>>,
    pub strand: Strand,
    /// The bases before the first whole codon, 0 to 2.
    pub phase: u8,
    /// Whether it lacks its start codon, and whether it lacks its stop codon.
    pub partial: [bool; 2],
    pub code: GeneticCode,
    /// Whether it came with the input.
    pub is_given: bool,
}
