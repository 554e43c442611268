//! The sequences that are clustered, and the distinct ones among them.

use std::cmp::Reverse;

use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;

use super::matrix::Block;
use super::pairwise::whole;
use crate::base::checkpoint::kept;
use crate::base::io::{Array, ArrayWriter, FileError, Lists, ListsWriter, Scratch};
use crate::bio::tags;

/// The most sequences. The highest number is left to stand for none.
pub const MAX_SEQUENCES: usize = u32::MAX as usize;

/// Numbered sequences: all of some lists, or those that are picked.
#[derive(Clone, Copy)]
pub struct Sequences<'a> {
    lists: &'a Lists<u8>,
    picks: Option<&'a [u32]>,
}

impl<'a> Sequences<'a> {
    pub fn all(lists: &'a Lists<u8>) -> Self {
        Self { lists, picks: None }
    }

    pub fn picked(lists: &'a Lists<u8>, picks: &'a [u32]) -> Self {
        Self { lists, picks: Some(picks) }
    }

    pub fn len(self) -> usize {
        self.picks.map_or(self.lists.len(), <[u32]>::len)
    }

    #[inline]
    pub fn get(self, index: u32) -> &'a [u8] {
        self.lists.get(self.picks.map_or(index, |picks| picks[index as usize]) as usize)
    }

    pub fn iter(self) -> impl Iterator<Item = &'a [u8]> {
        (0..self.len() as u32).map(move |index| self.get(index))
    }
}

/// The start of a text. A sort by this seldom has to read the text itself.
pub fn prefix(text: &[u8]) -> [u8; 16] {
    std::array::from_fn(|at| text.get(at).copied().unwrap_or(0))
}

/// A sequence while they are sorted. Its core is what lies between its expression tags.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Key {
    index: u32,
    length: u32,
    core_start: u32,
    core_length: u32,
    prefix: [u8; 16],
}

/// Which core a sequence has, and where.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Occurrence {
    pub core: u32,
    pub start: u32,
}

/// The distinct sequences, without the expression tags at their ends.
pub struct Distinct {
    /// Longest first.
    pub cores: Lists<u8>,
    /// For each core, the sequence that stands for it: the first of the shortest.
    pub firsts: Array<u32>,
    /// For each sequence.
    pub copies: Array<Occurrence>,
}

kept!(Distinct { cores, firsts, copies });

impl Distinct {
    pub fn of(sequences: Sequences<'_>, scratch: &Scratch) -> Result<Self, FileError> {
        let mut keys = scratch.zeroed::<Key>(sequences.len())?;
        keys.par_iter_mut().enumerate().for_each(|(index, key)| {
            let (index, whole) = (index as u32, sequences.get(index as u32));
            let core = tags::untagged(whole);
            let [length, core_start, core_length] =
                [whole.len(), core.start, core.len()].map(|number| number as u32);
            *key = Key { index, length, core_start, core_length, prefix: prefix(&whole[core]) };
        });
        let core = |key: &Key| {
            &sequences.get(key.index)[key.core_start as usize..][..key.core_length as usize]
        };
        let rough = |key: &Key| (Reverse(key.core_length), u128::from_be_bytes(key.prefix));
        let exact = |key: &Key| (core(key), key.length, key.index);
        keys.par_sort_unstable_by(|a, b| {
            rough(a).cmp(&rough(b)).then_with(|| exact(a).cmp(&exact(b)))
        });

        let (mut cores, mut firsts) = (ListsWriter::new(scratch), ArrayWriter::new(scratch));
        let mut copies = scratch.zeroed(sequences.len())?;
        for same in keys.chunk_by(|a, b| rough(a) == rough(b) && core(a) == core(b)) {
            for key in same {
                copies[key.index as usize] =
                    Occurrence { core: cores.len() as u32, start: key.core_start };
            }
            cores.push(core(&same[0]));
            firsts.push(same[0].index);
        }
        Ok(Self { cores: cores.finish()?, firsts: firsts.finish()?, copies })
    }

    /// Appends the alignment of two sequences, given that of their cores.
    pub fn add_tags(
        &self,
        sequences: Sequences<'_>,
        [representative, member]: [u32; 2],
        of_cores: &[Block],
        blocks: &mut Vec<Block>,
    ) {
        let [ours, theirs] = [representative, member].map(|it| self.copies[it as usize]);
        if ours.core == theirs.core && sequences.get(member) == sequences.get(representative) {
            return blocks.extend(whole(sequences.get(member)));
        }
        let shifted = |it: &Block| Block {
            column: it.column + ours.start,
            row: it.row + theirs.start,
            ..*it
        };
        blocks.extend(of_cores.iter().map(shifted));
    }
}
