//! The index of a database's words, in which profiles look up theirs.
//!
//! A *window* is 24 consecutive residues of a target, as classes. Four of them are its word, and the
//! other twenty its context. The index has the windows sorted by word, each with its context and its
//! position. So a query scores all windows of a word from consecutive memory, a vector of them at a time,
//! and visits a target only where a whole window scores well.

use bytemuck::{Pod, Zeroable};

use crate::align::sequence::classes::{CLASSES, Classes, OTHER};
use crate::base::simd::WIDE_BYTES;
use crate::bio::alphabet::AMINO_ACIDS;

pub(super) const WINDOW: usize = 24;
/// The places of a window that are its word. No two pairs of them are equally far apart, so overlapping
/// words share at most one residue.
pub(super) const SHAPE: [usize; 4] = [9, 10, 13, 15];
/// The other places.
pub(super) const CONTEXT: [usize; 20] =
    [0, 1, 2, 3, 4, 5, 6, 7, 8, 11, 12, 14, 16, 17, 18, 19, 20, 21, 22, 23];
/// The number of words. One has its first class in the highest four bits.
pub const WORDS: usize = CLASSES.pow(SHAPE.len() as u32);
/// Of each group of so many words of a target, only the rarest are indexed. The others seldom score
/// enough to be looked up.
const GROUP: usize = 8;
const KEPT: usize = 3;

/// Consecutive windows of the index. A word's windows may begin and end anywhere in a block.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct WindowBlock {
    /// Two places of each window's context in each byte, the first in the low half.
    pub(super) contexts: [[u8; WIDE_BYTES]; CONTEXT.len() / 2],
    /// Where each window's word begins, counted over the residues of all targets.
    pub(super) positions: [u32; WIDE_BYTES],
}

impl WindowBlock {
    pub const WINDOWS: usize = WIDE_BYTES;
}

/// Gathers the windows of some targets. It takes a byte for each residue, and three more to finish.
pub struct WordIndexBuilder {
    /// The classes of all targets, with room for a window's ends around each.
    classes: Vec<u8>,
    lengths: Vec<u32>,
    /// The number of windows of each word.
    counts: Vec<u32>,
    /// How rare each word is; 0 for one that has a residue of no class.
    rarities: Vec<u8>,
}

impl Default for WordIndexBuilder {
    fn default() -> Self {
        let shares = Classes::OF_SCORES.shares(&[1.0; AMINO_ACIDS]);
        let rarity = |word: usize| {
            let share = |place: usize| shares[word >> (4 * place) & 15];
            match (0..SHAPE.len()).map(share).product::<f32>() {
                0.0 => 0,
                chance => (-8.0 * libm::log2f(chance)) as u8,
            }
        };
        let (classes, counts) = (vec![OTHER; WINDOW], vec![0; WORDS]);
        Self { classes, lengths: Vec::new(), counts, rarities: (0..WORDS).map(rarity).collect() }
    }
}

impl WordIndexBuilder {
    /// Adds a target, given the code of each residue.
    pub fn add(&mut self, codes: impl Iterator<Item = u8>) {
        let start = self.classes.len();
        self.classes.extend(codes.map(|code| Classes::OF_SCORES.of(code)));
        let length = self.classes.len() - start;
        self.classes.extend([OTHER; WINDOW]);
        self.lengths.push(length as u32);
        let Self { classes, counts, rarities, .. } = self;
        for_each_word(&classes[start..], length, rarities, |word, _| counts[word] += 1);
    }

    /// Gives each block to `write`. Returns where each word's windows start, and where the last end.
    pub fn finish<E>(
        self,
        mut write: impl FnMut(&WindowBlock) -> Result<(), E>,
    ) -> Result<Vec<u32>, E> {
        let mut starts = vec![0; WORDS + 1];
        for word in 0..WORDS {
            starts[word + 1] = starts[word] + self.counts[word];
        }
        // Each window's position, and the place of its word among the classes.
        let (mut windows, mut next) = (vec![[0u32; 2]; starts[WORDS] as usize], starts.clone());
        let (mut position, mut place) = (0, WINDOW as u32);
        for &length in &self.lengths {
            let classes = &self.classes[place as usize..];
            for_each_word(classes, length as usize, &self.rarities, |word, at| {
                windows[next[word] as usize] = [position + at as u32, place + at as u32];
                next[word] += 1;
            });
            (position, place) = (position + length, place + length + WINDOW as u32);
        }

        let mut gathered = [[0; WINDOW]; WindowBlock::WINDOWS];
        for windows in windows.chunks(WindowBlock::WINDOWS) {
            // A loop of its own lets these reads wait for memory together.
            for lane in 0..windows.len() {
                let first = windows[lane][1] as usize - SHAPE[0];
                gathered[lane] = *self.classes[first..].first_chunk().expect("it is padded");
            }
            let mut block = WindowBlock::zeroed();
            for lane in 0..windows.len() {
                block.positions[lane] = windows[lane][0];
                for pair in 0..CONTEXT.len() / 2 {
                    let (low, high) = (CONTEXT[2 * pair], CONTEXT[2 * pair + 1]);
                    block.contexts[pair][lane] = gathered[lane][low] | gathered[lane][high] << 4;
                }
            }
            write(&block)?;
        }
        Ok(starts)
    }
}

/// Visits each word of a target that is indexed, with its position. The target has the first `length`
/// of the `classes`, and padding follows it.
#[inline]
fn for_each_word(
    classes: &[u8],
    length: usize,
    rarities: &[u8],
    mut visit: impl FnMut(usize, usize),
) {
    const SPAN: usize = GROUP + SHAPE[3] - SHAPE[0];
    for first in (0..length).step_by(GROUP) {
        let own: &[u8; SPAN] = classes[first..].first_chunk().expect("it is padded");
        // Each word below its rarity and its place in the group.
        let mut keys = [0u32; GROUP];
        for at in 0..GROUP {
            let class = |place: usize| u32::from(own[at + SHAPE[place] - SHAPE[0]]);
            let word = class(0) << 12 | class(1) << 8 | class(2) << 4 | class(3);
            keys[at] = u32::from(rarities[word as usize]) << 24 | (at as u32) << 16 | word;
        }
        let mut bound = u32::MAX;
        for _ in 0..KEPT {
            let mut rarest = 0;
            for key in keys {
                rarest = rarest.max(if key < bound { key } else { 0 });
            }
            if rarest >> 24 > 0 {
                visit((rarest & 0xffff) as usize, first + (rarest >> 16 & 0xff) as usize);
            }
            bound = rarest;
        }
    }
}
