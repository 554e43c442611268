//! A contig as codons on both strands, and its open reading frames.

use std::ops::Range;

use super::chain::Span;
use super::code::codon;
use super::{GeneticCode, Strand};

/// Any letter but A, C, G, T and U.
pub(super) const UNKNOWN_BASE: u8 = 4;
/// A codon with such a letter. It is neither a start nor a stop, and scores nothing.
pub(super) const UNKNOWN_CODON: u8 = 64;
/// The number of pairs of codons, and the index of a pair with an unknown one.
pub(super) const PAIRS: usize = 4096;
pub(super) const STARTS: [u8; 3] = [codon(b"ATG"), codon(b"GTG"), codon(b"TTG")];
/// So many unknown bases are a gap of a scaffold, where genes end as at the end of a contig.
const GAP: usize = 30;
/// The fewest bases of a whole gene, and of a partial one.
const SHORTEST: [usize; 2] = [90, 60];
/// The most bases of a gene: 200,000 codons, the limit of a protein.
pub(super) const LONGEST: usize = 600_000;

pub(super) fn pair(before: u8, codon: u8) -> usize {
    if (before | codon) < UNKNOWN_CODON {
        usize::from(before) * 64 + usize::from(codon)
    } else {
        PAIRS
    }
}

pub(super) fn base(letter: u8) -> u8 {
    match letter.to_ascii_uppercase() {
        b'A' => 0,
        b'C' => 1,
        b'G' => 2,
        b'T' | b'U' => 3,
        _ => UNKNOWN_BASE,
    }
}

/// One strand, from its 5' end.
pub(super) struct Side {
    pub strand: Strand,
    pub bases: Vec<u8>,
    /// The codon that begins at each base.
    pub codons: Vec<u8>,
    /// The stretches between gaps.
    segments: Vec<Range<usize>>,
}

/// Codons from one stop to the next.
pub(super) struct Frame {
    /// The codons between them.
    pub sense: Range<usize>,
    /// Whether it meets an end or a gap instead of a stop: before it, and after it.
    pub is_open: [bool; 2],
}

impl Frame {
    /// Where its genes end, with their stop codon.
    pub fn end(&self) -> usize {
        self.sense.end + if self.is_open[1] { 0 } else { 3 }
    }

    /// Whether a gene that begins here lacks its start codon.
    pub fn is_cut_at(&self, at: usize) -> bool {
        self.is_open[0] && at == self.sense.start
    }
}

/// A likely gene, in the coordinates of its strand and without its stop.
pub(super) struct Draft {
    pub strand: Strand,
    pub sense: Range<usize>,
    pub has_start: bool,
}

impl Side {
    pub fn new(strand: Strand, bases: Vec<u8>) -> Self {
        let number = |three: &[u8]| match (three[0] | three[1] | three[2]) < UNKNOWN_BASE {
            true => three[0] * 16 + three[1] * 4 + three[2],
            false => UNKNOWN_CODON,
        };
        let codons = bases.windows(3).map(number).collect();
        let (mut segments, mut start, mut at) = (Vec::new(), 0, 0);
        for run in bases.chunk_by(|&one, &other| (one == UNKNOWN_BASE) == (other == UNKNOWN_BASE)) {
            let is_outer = at == 0 || at + run.len() == bases.len();
            if run[0] == UNKNOWN_BASE && (run.len() >= GAP || is_outer) {
                segments.push(start..at);
                start = at + run.len();
            }
            at += run.len();
        }
        segments.push(start..at);
        Self { strand, bases, codons, segments }
    }

    /// The frames that are long enough to hold a gene.
    pub fn frames(&self, code: GeneticCode) -> Vec<Frame> {
        let is_stop: [bool; 65] = std::array::from_fn(|c| c < 64 && code.stops_at(c as u8));
        let mut frames = Vec::new();
        let mut add = |frame: Frame| {
            let shortest = SHORTEST[usize::from(frame.is_open != [false; 2])];
            if (shortest..=LONGEST).contains(&(frame.end() - frame.sense.start)) {
                frames.push(frame);
            }
        };
        for segment in &self.segments {
            for first in segment.start..segment.start + 3 {
                let (mut start, mut at) = (first, first);
                while at + 3 <= segment.end {
                    if is_stop[usize::from(self.codons[at])] {
                        add(Frame { sense: start..at, is_open: [start == first, false] });
                        start = at + 3;
                    }
                    at += 3;
                }
                add(Frame { sense: start..at, is_open: [start == first, true] });
            }
        }
        frames
    }

    /// Goes through a frame from its end. For each codon, `visit` gets its position, whether a gene
    /// may begin there, and that codon with the next one.
    pub fn walk(&self, frame: &Frame, mut visit: impl FnMut(usize, bool, [u8; 2])) {
        let mut after = UNKNOWN_CODON;
        for at in frame.sense.clone().step_by(3).rev() {
            let (codon, is_cut) = (self.codons[at], frame.is_cut_at(at));
            let may_begin = (is_cut || STARTS.contains(&codon))
                && frame.end() - at >= SHORTEST[usize::from(is_cut || frame.is_open[1])];
            visit(at, may_begin, [codon, after]);
            after = codon;
        }
    }

    /// The pairs of neighbouring codons in a range.
    pub fn pairs(&self, range: Range<usize>) -> impl Iterator<Item = usize> {
        range.step_by(3).skip(1).map(|at| pair(self.codons[at - 3], self.codons[at]))
    }

    /// The place on the contig of a range of this strand.
    pub fn span(&self, range: Range<usize>) -> Span {
        let span = Span { left: range.start, right: range.end, strand: Strand::Forward };
        if self.strand == Strand::Forward { span } else { span.mirrored(self.bases.len()) }
    }
}

/// Both strands.
pub(super) struct Duplex {
    pub sides: [Side; 2],
    /// The share of G and C among the known bases.
    pub gc: f32,
}

impl Duplex {
    pub fn new(dna: &[u8]) -> Self {
        let forward: Vec<u8> = dna.iter().map(|&letter| base(letter)).collect();
        let complement = |&base: &u8| if base == UNKNOWN_BASE { base } else { 3 - base };
        let reverse = forward.iter().rev().map(complement).collect();
        let gc = gc_of(&forward);
        Self {
            sides: [Side::new(Strand::Forward, forward), Side::new(Strand::Reverse, reverse)],
            gc,
        }
    }

    pub fn len(&self) -> usize {
        self.sides[0].bases.len()
    }
}

/// The share of G and C, which is never 0 or 1.
pub(super) fn gc_of(bases: &[u8]) -> f32 {
    let strong = bases.iter().filter(|&&base| base == 1 || base == 2).count();
    let known = bases.iter().filter(|&&base| base != UNKNOWN_BASE).count();
    (strong + 1) as f32 / (known + 2) as f32
}
