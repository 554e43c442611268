//! The language model's part of the column score, laid out for the kernels.
//!
//! Each kernel adds it to the targets' bias in a pass of its own, before its recurrence.

use super::block::{FEATURE_OFFSET, WIDTH};
use crate::base::simd::{Aligned, Simd, WIDE_BYTES};
use crate::bio::profile::{LANGUAGE_FEATURES, LANGUAGE_SIGNS, LanguageColumn};

pub(super) const LANGUAGE_QUADS: usize = LANGUAGE_FEATURES / 4;
/// Bytes that one column of a block of features takes: two lines for each quad, as in a
/// [block](super::block) of columns.
pub(super) const COLUMN_BYTES: usize = 2 * LANGUAGE_QUADS * WIDE_BYTES;

/// A query column's signed features.
#[derive(Clone, Copy, Debug)]
pub(super) struct LanguageRow {
    quads: [i32; LANGUAGE_QUADS],
    /// Takes the targets' offset off the product.
    start: i32,
}

impl LanguageRow {
    pub fn new(column: &LanguageColumn) -> Self {
        let signed: LanguageColumn =
            std::array::from_fn(|k| column[k].wrapping_mul(LANGUAGE_SIGNS[k]));
        let start = -i32::from(FEATURE_OFFSET) * signed.map(i32::from).iter().sum::<i32>();
        Self { quads: bytemuck::cast(signed), start }
    }

    /// The product with a target column in each lane.
    #[inline(always)]
    pub fn products<S: Simd>(&self, s: S, targets: &[S::Vector; LANGUAGE_QUADS]) -> S::Vector {
        let mut quads = [s.zero(); LANGUAGE_QUADS];
        for (lanes, &quad) in quads.iter_mut().zip(&self.quads) {
            *lanes = s.splat_i32(quad);
        }
        s.dot(s.splat_i32(self.start), targets, &quads)
    }
}

/// Loads target columns whose quads lie `stride` bytes apart.
#[inline(always)]
pub(super) fn load<S: Simd>(s: S, bytes: &[u8], stride: usize) -> [S::Vector; LANGUAGE_QUADS] {
    let bytes = &bytes[..(LANGUAGE_QUADS - 1) * stride + S::BYTES];
    let mut quads = [s.zero(); LANGUAGE_QUADS];
    for quad in 0..LANGUAGE_QUADS {
        quads[quad] = s.load(&bytes[quad * stride..]);
    }
    quads
}

/// A target column's side of the product, four bytes at a time.
#[inline]
pub(super) fn target_quads(column: &LanguageColumn) -> [u32; LANGUAGE_QUADS] {
    bytemuck::cast(column.map(|feature| FEATURE_OFFSET.wrapping_add_signed(feature)))
}

/// Makes `block` the features of at most [`WIDTH`] targets, to go with the block of their columns.
pub fn interleave(targets: &[&[LanguageColumn]], block: &mut Aligned<u8>) {
    block.reset(targets.iter().map(|target| target.len()).max().unwrap_or(0) * COLUMN_BYTES);
    let columns: &mut [[[u32; WIDTH]; LANGUAGE_QUADS]] = bytemuck::cast_slice_mut(block);
    for (lane, target) in targets.iter().enumerate() {
        for (lines, column) in columns.iter_mut().zip(*target) {
            lines.iter_mut().zip(target_quads(column)).for_each(|(line, quad)| line[lane] = quad);
        }
    }
}
