//! Whether a sequence may join a representative.

use super::band::{band, most_cells};
use super::matrix::{Alignment, Block, Matrix, SCORES, score};
use crate::base::simd::Level;

/// Cells of a unit of work: at most a second or so.
const UNIT_CELLS: f64 = 2e9;
/// Peptides meet a low identity by chance, so a pair also needs this score (about 30 bits), or
/// [`PEPTIDE_SCORE`] for each residue of the longer one, which takes about 60% identity.
const SIGNIFICANT_SCORE: i32 = 70;
const PEPTIDE_SCORE: i32 = 3;
/// An alignment in a narrow band is trusted if it has this identity and coverage, and if its
/// identity lies this far above the threshold.
const CLEAR_IDENTITY: f64 = 0.45;
const CLEAR_COVERAGE: f64 = 0.95;
const CLEAR_MARGIN: f64 = 0.03;

/// What a member must reach in its best local alignment with its representative.
#[derive(Clone, Copy, Debug)]
pub struct Thresholds {
    /// Identical pairs per column of the alignment, gaps included.
    pub identity: f64,
    /// The share of each of the two sequences that lies between the alignment's ends.
    pub coverage: f64,
}

/// By how many thousandths of identity a pair passes, or fails if it is negative. Coverage counts
/// half, since it varies more among relatives.
pub type Fit = i32;

impl Thresholds {
    /// The fit of an alignment, whatever its score.
    pub(super) fn margin(self, representative: &[u8], member: &[u8], blocks: &[Block]) -> Fit {
        let (identity, coverage) = identity_and_coverage(representative, member, blocks);
        ((identity - self.identity).min((coverage - self.coverage) / 2.0) * 1000.0).floor() as Fit
    }
}

/// Identical pairs per column of the alignment, gaps included, and the smaller share of a sequence
/// that lies between the alignment's ends.
fn identity_and_coverage(representative: &[u8], member: &[u8], blocks: &[Block]) -> (f64, f64) {
    let (Some(first), Some(last)) = (blocks.first(), blocks.last()) else { return (0.0, 0.0) };
    let (mut identical, mut pairs) = (0, 0);
    for block in blocks {
        let ours = &representative[block.column as usize..][..block.length as usize];
        // Sums of bytes are vectorised far better than one count is.
        for (ours, theirs) in ours.chunks(128).zip(member[block.row as usize..].chunks(128)) {
            let same = ours.iter().zip(theirs).map(|(a, b)| u8::from(a == b));
            identical += u32::from(same.sum::<u8>());
        }
        pairs += block.length;
    }
    let columns = last.column + last.length - first.column;
    let rows = last.row + last.length - first.row;
    let share = |span: u32, sequence: &[u8]| f64::from(span) / sequence.len() as f64;
    let coverage = share(columns, representative).min(share(rows, member));
    (f64::from(identical) / f64::from(columns + rows - pairs), coverage)
}

/// The share of a unit that aligning one sequence of this length takes, at most.
pub fn cost(length: usize) -> f64 {
    most_cells(length) as f64 / UNIT_CELLS
}

/// Aligns sequences with one representative at a time.
pub struct Aligner<'a> {
    thresholds: Thresholds,
    representative: &'a [u8],
    narrow: Matrix<i16>,
}

impl<'a> Aligner<'a> {
    pub fn new(thresholds: Thresholds) -> Self {
        Self { thresholds, representative: &[], narrow: Matrix::new(Level::current()) }
    }

    /// Makes this the representative. That costs nothing if it already is.
    pub fn with(&mut self, representative: &'a [u8]) -> &mut Self {
        if !std::ptr::eq(representative, self.representative) {
            self.representative = representative;
            self.narrow.set_columns(representative);
        }
        self
    }

    fn within(&mut self, member: &[u8], margin: usize) -> Alignment {
        let band = band(self.representative, member, margin);
        self.narrow.align(self.representative, member, &band).unwrap_or_else(|| {
            // So few pairs need it that it is not worth holding both matrices.
            self.narrow.release();
            let mut wide = Matrix::<i32>::new(Level::current());
            wide.set_columns(self.representative);
            wide.align(self.representative, member, &band).expect("32 bits hold any score")
        })
    }

    fn fit(&self, member: &[u8], alignment: &Alignment) -> Fit {
        let longer = member.len().max(self.representative.len()) as i32;
        if alignment.score < SIGNIFICANT_SCORE.min(PEPTIDE_SCORE * longer) {
            return -1000;
        }
        self.thresholds.margin(self.representative, member, &alignment.blocks)
    }

    /// The fit within a band that holds most alignments of enough coverage.
    pub fn estimate(&mut self, member: &[u8]) -> Fit {
        let uncovered = (1.0 - self.thresholds.coverage) * member.len() as f64;
        let alignment = self.within(member, 16 + (uncovered / 3.0) as usize);
        self.fit(member, &alignment)
    }

    /// The alignment. Unless it clearly passes, it is the best of the whole matrix.
    pub fn align(&mut self, member: &[u8]) -> Alignment {
        if member == self.representative {
            let score = member.iter().map(|&letter| score(&SCORES, letter, letter)).sum();
            return Alignment { score, blocks: whole(member) };
        }
        let quick = self.within(member, 12 + member.len() / 32);
        let (identity, coverage) =
            identity_and_coverage(self.representative, member, &quick.blocks);
        if identity >= CLEAR_IDENTITY.max(self.thresholds.identity + CLEAR_MARGIN)
            && coverage >= CLEAR_COVERAGE.max(self.thresholds.coverage)
        {
            return quick;
        }
        self.within(member, member.len().max(self.representative.len()))
    }

    /// The alignment, if it meets the thresholds.
    pub fn admit(&mut self, member: &[u8]) -> Option<Vec<Block>> {
        let alignment = self.align(member);
        (self.fit(member, &alignment) >= 0).then_some(alignment.blocks)
    }
}

/// The alignment of a sequence with itself.
pub fn whole(sequence: &[u8]) -> Vec<Block> {
    vec![Block { column: 0, row: 0, length: sequence.len() as u32 }]
}
