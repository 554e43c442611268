//! Long sequences are scanned in overlapping pieces, whose hits are joined again.

use std::borrow::Borrow;
use std::ops::Range;

use super::{Hit, bases};

/// A part of a sequence, or all of it.
#[derive(Clone, Debug, Default)]
pub struct Piece {
    pub(super) codes: Vec<u8>,
    /// Where it begins in the sequence.
    pub(super) offset: usize,
    /// The part of the sequence that is its own. The rest is a margin, into which hits may reach.
    pub core: Range<usize>,
}

/// Cuts one sequence as it is read.
#[derive(Clone, Debug)]
pub struct Cutter {
    core: usize,
    margin: usize,
    next: Piece,
}

impl Cutter {
    pub(super) fn new(core: usize, margin: usize) -> Self {
        Self { core, margin, next: Piece::default() }
    }

    /// Takes the next letters, and gives the pieces that are complete.
    pub fn push(&mut self, mut letters: &[u8]) -> Vec<Piece> {
        let mut pieces = Vec::new();
        while !letters.is_empty() {
            let Piece { codes, offset, core } = &mut self.next;
            let end = core.start + self.core;
            let room = end + self.margin - *offset - codes.len();
            let taken = letters.split_off(..room.min(letters.len())).expect("there are so many");
            codes.extend(taken.iter().map(|&letter| bases::encode(letter)));
            if !letters.is_empty() {
                core.end = end;
                let start = end.saturating_sub(self.margin);
                let next =
                    Piece { codes: codes[start - *offset..].into(), offset: start, core: end..end };
                pieces.push(std::mem::replace(&mut self.next, next));
            }
        }
        pieces
    }

    /// The last piece. The cutter is then ready for another sequence.
    pub fn finish(&mut self) -> Piece {
        let mut last = std::mem::take(&mut self.next);
        last.core.end = last.offset + last.codes.len();
        last
    }

    /// A joiner for the pieces of one sequence.
    pub fn joiner<T>(&self) -> Joiner<T> {
        Joiner { margin: self.margin, held: Vec::new() }
    }
}

/// Puts the hits of one sequence's pieces in order, and keeps the better of two that are the same.
pub struct Joiner<T = Hit> {
    margin: usize,
    held: Vec<T>,
}

impl<T: Borrow<Hit>> Joiner<T> {
    /// Takes the hits of the next piece, and gives those that no later piece can repeat or precede.
    /// `core_end` is `None` for the last piece.
    pub fn push(&mut self, mut hits: Vec<T>, core_end: Option<usize>) -> Vec<T> {
        let end = self.held.iter().map(|hit| hit.borrow().bases.end).max().unwrap_or(0);
        hits.retain(|new| {
            let new: &Hit = new.borrow();
            let is_same = |old: &T| {
                let old: &Hit = old.borrow();
                (old.model, old.strand) == (new.model, new.strand) && old.is_same_place(new)
            };
            if new.bases.start >= end {
                return true;
            }
            let is_better =
                !self.held.iter().any(|old| is_same(old) && old.borrow().score >= new.score);
            self.held.retain(|old| !(is_better && is_same(old)));
            is_better
        });
        self.held.append(&mut hits);
        self.held.sort_by_key(|hit| {
            let hit: &Hit = hit.borrow();
            (hit.bases.start, hit.bases.end, hit.model, hit.strand)
        });
        let reach = core_end.map_or(usize::MAX, |end| end.saturating_sub(self.margin));
        let ready = self.held.iter().take_while(|&hit| hit.borrow().bases.end <= reach).count();
        self.held.drain(..ready).collect()
    }
}
