//! Targets interleaved for scoring one in each lane.
//!
//! A block holds up to [`WIDTH`] targets, padded to the longest. Each of its columns is 21 cache
//! lines. Two lines hold four bytes of odds or features for each target, the first 16 targets and
//! then the rest; nine such pairs come first. Three lines of 16-bit values follow, in which
//! targets `k` and `16 + k` are neighbours: the bias, the two costs of an insert after the column,
//! and the two of deleting the next. Vectors narrower than a line read it in slices, so one layout
//! serves every CPU.

use crate::base::simd::WIDE_BYTES;
use crate::bio::profile::{Column, FEATURES};

/// Targets in a block.
pub const WIDTH: usize = 32;
/// Bytes that one column of a block takes.
pub const COLUMN_BYTES: usize = (2 * QUADS + 3) * WIDE_BYTES;

pub(super) const ODDS_QUADS: usize = 5;
pub(super) const FEATURE_QUADS: usize = FEATURES / 4;
pub(super) const QUADS: usize = ODDS_QUADS + FEATURE_QUADS;
/// Added to a target's features, since one side of a byte product is unsigned.
pub(super) const FEATURE_OFFSET: u8 = 64;
/// Added to the cost of extending a deletion, which [`next_deletion`] can make negative.
pub(super) const EXTEND_OFFSET: i32 = 64;

/// A target column's side of the two dot products, four bytes at a time.
#[inline]
pub(super) fn target_quads(column: &Column) -> [u32; QUADS] {
    let mut bytes = [0; 4 * QUADS];
    let (odds, features) = bytes.split_at_mut(4 * ODDS_QUADS);
    odds.copy_from_slice(&column.odds);
    for (byte, &feature) in features.iter_mut().zip(&column.features) {
        *byte = FEATURE_OFFSET.wrapping_add_signed(feature);
    }
    bytemuck::cast(bytes)
}

/// The costs of opening and of extending a deletion into the column after `index`. Each includes
/// closing it there, and the second refunds the closing paid before, so kernels need no closing step.
#[inline]
pub(super) fn next_deletion(columns: &[Column], index: usize) -> (i32, i32) {
    let here = columns[index].gaps;
    let next = columns.get(index + 1).map_or(here, |next| next.gaps);
    let close = i32::from(next.delete_close);
    let refund = i32::from(here.delete_close);
    (i32::from(next.delete_open) + close, i32::from(next.delete_extend) + close - refund)
}

/// The bytes that a block of these targets takes.
pub fn size(targets: &[&[Column]]) -> usize {
    targets.iter().map(|target| target.len()).max().unwrap_or(0) * COLUMN_BYTES
}

/// Writes at most [`WIDTH`] targets into a zeroed `block` of [`size`] bytes that is aligned to at
/// least four. Padding has zero odds and the dearest gaps, so it never adds to a score.
pub fn interleave(targets: &[&[Column]], block: &mut [u8]) {
    assert!(targets.len() <= WIDTH && block.len() == size(targets));
    for (index, lines) in block.chunks_exact_mut(COLUMN_BYTES).enumerate() {
        let (quads, words) = lines.split_at_mut(2 * QUADS * WIDE_BYTES);
        let quads: &mut [[u32; WIDTH]] = bytemuck::cast_slice_mut(quads);
        let words: &mut [[u16; WIDTH]] = bytemuck::cast_slice_mut(words);
        words[2].fill(u16::MAX);
        for (lane, target) in targets.iter().enumerate().filter(|(_, t)| index < t.len()) {
            let column = &target[index];
            for (line, quad) in quads.iter_mut().zip(target_quads(column)) {
                line[lane] = quad;
            }
            let (open, extend) = next_deletion(target, index);
            let (word, gaps) = (word_of(lane), column.gaps);
            words[0][word] = column.bias as u16;
            words[1][word] = u16::from_le_bytes([gaps.insert_open, gaps.insert_extend]);
            words[2][word] = u16::from_le_bytes([open as u8, (extend + EXTEND_OFFSET) as u8]);
        }
    }
}

/// Where a target's value lies in a line of 16-bit values.
pub(super) const fn word_of(lane: usize) -> usize {
    lane % (WIDTH / 2) * 2 + lane / (WIDTH / 2)
}
