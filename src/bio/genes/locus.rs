//! Where a gene lies on its contig.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::GeneticCode;

/// A strand of DNA.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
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

/// The pieces of a range that may go on past the `length` of a circle, in the order of its strand.
pub fn on_circle(
    range: Range<usize>,
    strand: Strand,
    length: usize,
) -> impl Iterator<Item = (Range<usize>, Strand)> {
    let past = range.start.saturating_sub(length)..range.end.saturating_sub(length);
    let mut halves = [range.start..range.end.min(length), past];
    halves.rotate_left(usize::from(strand == Strand::Reverse));
    halves.into_iter().filter(|half| !half.is_empty()).map(move |half| (half, strand))
}

/// A coding sequence, with its stop codon if it has one.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Locus {
    /// Ranges of the contig, in the order in which they are translated. Most genes have one.
    pub parts: Vec<Range<usize>>,
    /// The strand of the first part.
    pub strand: Strand,
    /// The parts that lie on the other strand, in rising order. Only a trans-spliced gene has any.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub flipped: Vec<usize>,
    /// The bases before the first whole codon, 0 to 2.
    pub phase: u8,
    /// Whether it lacks its start codon, and whether it lacks its stop codon.
    pub partial: [bool; 2],
    pub code: GeneticCode,
    /// Whether it came with the input.
    pub is_given: bool,
    /// The codons, counted from 0, that stand for another residue than in the code, such as `U`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub exceptions: Vec<(usize, u8)>,
}

impl Locus {
    /// A whole gene of one part, as the gene caller finds it.
    pub fn new(range: Range<usize>, strand: Strand, code: GeneticCode) -> Self {
        let (parts, flipped, exceptions) = (vec![range], Vec::new(), Vec::new());
        let (phase, partial, is_given) = (0, [false; 2], false);
        Self { parts, strand, flipped, phase, partial, code, is_given, exceptions }
    }

    /// From its lowest base to its highest.
    pub fn span(&self) -> Range<usize> {
        let start = self.parts.iter().map(|part| part.start).min().unwrap_or(0);
        start..self.parts.iter().map(|part| part.end).max().unwrap_or(0)
    }

    /// The strand of a part, by its number.
    pub fn strand_of(&self, part: usize) -> Strand {
        let is_flipped = self.flipped.binary_search(&part).is_ok();
        if is_flipped == (self.strand == Strand::Reverse) {
            Strand::Forward
        } else {
            Strand::Reverse
        }
    }

    /// Each part with its strand.
    pub fn stranded(&self) -> impl Iterator<Item = (&Range<usize>, Strand)> {
        self.parts.iter().enumerate().map(|(at, part)| (part, self.strand_of(at)))
    }

    /// How many bases a base of the contig lies after the start of the first whole codon.
    pub fn offset_of(&self, base: usize) -> Option<usize> {
        let mut before = 0;
        for (part, strand) in self.stranded() {
            if part.contains(&base) {
                before += [base - part.start, part.end - 1 - base][strand as usize];
                return before.checked_sub(self.phase.into());
            }
            before += part.len();
        }
        None
    }
}
