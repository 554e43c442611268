//! The seeds of one shape, cut into parts by their hashes so that each part can be sorted alone.

use std::ops::Range;

use rayon::prelude::*;

use super::text::{KEY_SHIFT, POSITION_BITS, class};
use crate::base::checkpoint::{Error, Room};
use crate::base::io::{FileError, Lists, ListsWriter, Scratch};
use crate::base::progress::Monitor;
use crate::engine::cluster::sequences::Sequences;

/// Residues whose seeds are found together.
pub const BLOCK_RESIDUES: u64 = 1 << 21;
/// A part's seeds are sorted in bins, each of which fits a cache.
const BIN_BITS: u32 = 10;
/// Within a block, a seed names its sequence with fewer bits, which leaves room for its bin.
const BLOCK_KEY_SHIFT: u32 = KEY_SHIFT - BIN_BITS;

const _: () = assert!(BLOCK_RESIDUES <= 1 << (BLOCK_KEY_SHIFT - POSITION_BITS));

/// One reading of all residues.
#[derive(Clone, Copy)]
pub struct Pass<'a> {
    pub sequences: Sequences<'a>,
    /// Runs of the sequences.
    pub blocks: &'a [Range<usize>],
    pub shape: &'a [u8],
    /// It takes the seeds whose hashes lie in this one of so many `shares`.
    pub share: usize,
    pub shares: usize,
    pub parts: usize,
}

impl Pass<'_> {
    /// For each block and then for each part, its seeds in the order of the text.
    pub fn pieces(&self, room: &Room, monitor: &Monitor) -> Result<Lists<u64>, Error> {
        let mut pieces = ListsWriter::new(&room.scratch);
        for blocks in self.blocks.chunks(room.at_once.min(rayon::current_num_threads())) {
            monitor.check()?;
            let found: Vec<_> = blocks.par_iter().map(|block| self.seeds(block.clone())).collect();
            found.iter().flatten().for_each(|piece| pieces.push(piece));
        }
        Ok(pieces.finish()?)
    }

    fn seeds(&self, block: Range<usize>) -> Vec<Vec<u64>> {
        const MIX: u64 = 0x9e37_79b9_7f4a_7c15;
        let mask = self.shape.iter().fold(0u64, |mask, &back| mask | 15 << (4 * back));
        let first = self.shape.iter().copied().max().map_or(0, usize::from);
        let width = u64::MAX / self.shares as u64;
        let lowest = width * self.share as u64;
        let mut parts = vec![Vec::new(); self.parts];
        let mut chosen = vec![(0, 0); self.sequences.get(block.start as u32).len()];
        for (number, index) in (0u64..).zip(block) {
            let (mut recent, mut count) = (0u64, 0);
            for (position, &letter) in self.sequences.get(index as u32).iter().enumerate() {
                recent = recent << 4 | u64::from(class(letter));
                let hash = (recent & mask).wrapping_mul(MIX);
                // Each is written, and most are overwritten: cheaper than a branch.
                chosen[count] = (hash, position);
                count += usize::from((hash.wrapping_sub(lowest) < width) & (position >= first));
            }
            for &(hash, position) in &chosen[..count] {
                let hash = (hash ^ hash >> 32).wrapping_mul(MIX);
                let key = hash >> BLOCK_KEY_SHIFT << BLOCK_KEY_SHIFT;
                let part = (u64::from((hash >> 8) as u32) * self.parts as u64) >> 32;
                parts[part as usize].push(key | number << POSITION_BITS | position as u64);
            }
        }
        parts
    }

    /// The seeds of one part, by bin and in the order of the text.
    pub fn bins(
        &self,
        pieces: &Lists<u64>,
        part: usize,
        scratch: &Scratch,
    ) -> Result<Lists<u64>, FileError> {
        let seeds = self.blocks.iter().enumerate().flat_map(|(number, block)| {
            let first = (block.start as u64) << POSITION_BITS;
            pieces.get(number * self.parts + part).iter().map(move |&seed| {
                let bin = (seed >> BLOCK_KEY_SHIFT) as usize % (1 << BIN_BITS);
                (bin, (seed >> KEY_SHIFT << KEY_SHIFT) + first + seed % (1 << BLOCK_KEY_SHIFT))
            })
        });
        Lists::grouped(scratch, 1 << BIN_BITS, seeds)
    }
}
