//! The two strands of a piece, and their coordinates.

use std::ops::Range;

use super::{Piece, bases};
use crate::bio::genes::Strand;

/// One strand of a piece.
pub(super) struct Text<'a> {
    pub piece: &'a Piece,
    /// The piece's place in its batch.
    pub number: usize,
    pub strand: Strand,
    pub codes: Vec<u8>,
    pub reversed: Vec<u8>,
    /// A bit for each code that it has.
    pub present: u16,
}

impl<'a> Text<'a> {
    pub fn both(number: usize, piece: &'a Piece) -> [Self; 2] {
        let other = bases::reverse_complement(&piece.codes);
        [(Strand::Forward, piece.codes.clone()), (Strand::Reverse, other)].map(|(strand, codes)| {
            let reversed = codes.iter().rev().copied().collect();
            let present = codes.iter().fold(0, |seen, code| seen | 1 << (code % 16));
            Self { piece, number, strand, codes, reversed, present }
        })
    }

    /// Rows as a range of the piece, or the other way round.
    fn turned(&self, Range { start, end }: Range<usize>) -> Range<usize> {
        let length = self.codes.len();
        if self.strand == Strand::Forward { start..end } else { length - end..length - start }
    }

    /// Rows as a range of the sequence.
    pub fn placed(&self, rows: Range<usize>) -> Range<usize> {
        let Range { start, end } = self.turned(rows);
        self.piece.offset + start..self.piece.offset + end
    }

    pub fn core(&self) -> Range<usize> {
        let Piece { core, offset, .. } = self.piece;
        self.turned(core.start - offset..core.end - offset)
    }
}
