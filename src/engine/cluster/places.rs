//! Who belongs to whom: each sequence's representative, and its alignment with that.

use bytemuck::cast_slice;

use super::matrix::Block;
use super::pairwise::whole;
use super::sequences::Sequences;
use crate::base::checkpoint::kept;
use crate::base::io::{Array, ArrayWriter, FileError, Lists, ListsWriter, Scratch};

/// A sequence's representative, and its alignment with that.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Place<'a> {
    pub representative: u32,
    pub blocks: &'a [Block],
}

impl<'a> Place<'a> {
    /// Appends the place of `member` to the words that make [`Offers`].
    pub fn save(&self, member: u32, words: &mut Vec<u32>) {
        words.extend([member, self.representative, self.blocks.len() as u32]);
        words.extend(cast_slice(self.blocks));
    }

    /// Takes a member and its place off the words that [`Self::save`] wrote.
    fn load(words: &mut &'a [u32]) -> Option<(u32, Self)> {
        let (&[member, representative, count], rest) = words.split_first_chunk()?;
        let (blocks, rest) = rest.split_at_checked(3 * count as usize)?;
        *words = rest;
        Some((member, Self { representative, blocks: cast_slice(blocks) }))
    }

    /// Appends the A3M row of a member. Its unaligned ends are inserts outside all `columns`.
    pub fn write_row(&self, sequence: &[u8], columns: usize, out: &mut Vec<u8>) {
        let (mut column, mut row) = (0, 0);
        for block in self.blocks {
            out.extend(sequence[row..block.row as usize].iter().map(u8::to_ascii_lowercase));
            out.resize(out.len() + block.column as usize - column, b'-');
            (column, row) = ((block.column + block.length) as _, (block.row + block.length) as _);
            out.extend_from_slice(&sequence[block.row as usize..row]);
        }
        out.resize(out.len() + columns - column, b'-');
        out.extend(sequence[row..].iter().map(u8::to_ascii_lowercase));
    }

    /// The blocks of what [`Self::write_row`] wrote, if that is a row of this sequence with so many
    /// columns.
    pub fn read_row(mut symbols: &[u8], sequence: &[u8], columns: usize) -> Option<Vec<Block>> {
        let (mut blocks, mut column, mut row) = (Vec::new(), 0, 0);
        while !symbols.is_empty() {
            let inserted = take_run(&mut symbols, u8::is_ascii_lowercase);
            let gaps = take_run(&mut symbols, |&symbol| symbol == b'-');
            let matched = take_run(&mut symbols, u8::is_ascii_uppercase);
            let (own, rest) = sequence[row..].split_at_checked(inserted.len())?;
            let is_stuck = inserted.is_empty() && gaps.is_empty() && matched.is_empty();
            if is_stuck || !own.eq_ignore_ascii_case(inserted) || !rest.starts_with(matched) {
                return None;
            }
            (column, row) = (column + gaps.len(), row + inserted.len());
            if let length @ 1.. = matched.len() as u32 {
                blocks.push(Block { column: column as u32, row: row as u32, length });
            }
            (column, row) = (column + matched.len(), row + matched.len());
        }
        (column == columns && row == sequence.len()).then_some(blocks)
    }
}

/// Takes the symbols at the start that pass a test.
fn take_run<'a>(symbols: &mut &'a [u8], passes: impl Fn(&u8) -> bool) -> &'a [u8] {
    // No early exit within a chunk, so that the test is vectorised.
    let all_pass = |chunk: &&[u8; 16]| chunk.iter().fold(true, |all, it| all & passes(it));
    let whole = 16 * symbols.as_chunks().0.iter().take_while(all_pass).count();
    let length = whole + symbols[whole..].iter().take_while(|symbol| passes(symbol)).count();
    symbols.split_off(..length).unwrap_or_default()
}

/// Places that have been saved, for any members in any order.
pub struct Offers {
    words: Array<u32>,
    /// For each sequence, the words from its first place to the end; 0 if it has none.
    firsts: Array<u64>,
}

kept!(Offers { words, firsts });

impl Offers {
    /// The places of one of the `count` sequences follow each other in the words.
    pub fn new(words: Array<u32>, count: usize, scratch: &Scratch) -> Result<Self, FileError> {
        let (mut firsts, mut rest) = (scratch.zeroed::<u64>(count)?, &*words);
        while let (left, Some((member, _))) = (rest.len() as u64, Place::load(&mut rest)) {
            firsts[member as usize] = firsts[member as usize].max(left);
        }
        Ok(Self { words, firsts })
    }

    pub fn has(&self, member: u32) -> bool {
        self.firsts[member as usize] > 0
    }

    pub fn of(&self, member: u32) -> impl Iterator<Item = Place<'_>> {
        let mut words = &self.words[self.words.len() - self.firsts[member as usize] as usize..];
        let places = std::iter::from_fn(move || Place::load(&mut words));
        places.take_while(move |(owner, _)| *owner == member).map(|(_, place)| place)
    }
}

/// The place of each sequence.
pub struct Places {
    representatives: Array<u32>,
    blocks: Lists<Block>,
}

kept!(Places { representatives, blocks });

impl Places {
    /// A sequence without a `place` is a representative.
    pub fn new<'a>(
        sequences: Sequences<'_>,
        place: impl Fn(u32) -> Option<Place<'a>>,
        scratch: &Scratch,
    ) -> Result<Self, FileError> {
        Self::from_fn(sequences.len(), scratch, |member, blocks| match place(member) {
            Some(place) => {
                blocks.extend(place.blocks);
                place.representative
            }
            None => {
                blocks.extend(whole(sequences.get(member)));
                member
            }
        })
    }

    /// `place` gives the representative of each sequence, and adds its blocks to an empty list.
    pub fn from_fn(
        count: usize,
        scratch: &Scratch,
        mut place: impl FnMut(u32, &mut Vec<Block>) -> u32,
    ) -> Result<Self, FileError> {
        let (mut representatives, mut all) = (ArrayWriter::new(scratch), ListsWriter::new(scratch));
        let mut blocks = Vec::new();
        for member in 0..count as u32 {
            blocks.clear();
            representatives.push(place(member, &mut blocks));
            all.push(&blocks);
        }
        Ok(Self { representatives: representatives.finish()?, blocks: all.finish()? })
    }

    pub fn len(&self) -> usize {
        self.representatives.len()
    }

    pub fn get(&self, member: u32) -> Place<'_> {
        let member = member as usize;
        Place { representative: self.representatives[member], blocks: self.blocks.get(member) }
    }

    pub fn is_representative(&self, member: u32) -> bool {
        self.representatives[member as usize] == member
    }

    fn heads(&self) -> impl Iterator<Item = u32> + Clone {
        (0..self.len() as u32).filter(|&member| self.is_representative(member))
    }

    pub fn count_families(&self) -> usize {
        self.heads().count()
    }

    /// The members of each family, in the order of the representatives. Each representative comes
    /// first, and the other members follow in their order.
    pub fn families(&self, scratch: &Scratch) -> Result<Lists<u32>, FileError> {
        let others = (0..self.len() as u32).filter(|&member| !self.is_representative(member));
        let by_head = |member: u32| (self.representatives[member as usize] as usize, member);
        let Lists { items, starts } =
            Lists::grouped(scratch, self.len(), self.heads().chain(others).map(by_head))?;
        let starts = self.heads().map(|head| starts[head as usize]).chain([self.len() as u64]);
        Ok(Lists { items, starts: scratch.collect(starts)? })
    }
}
