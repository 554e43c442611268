//! A query laid out for the kernels, and the integer column score that they share.

use super::block::{FEATURE_OFFSET, FEATURE_QUADS, ODDS_QUADS, QUADS, next_deletion};
use super::columns::{Columns, OwnedColumns};
use super::language::LanguageRow;
use crate::base::simd::Simd;
use crate::bio::profile::GAP_PER_BIT;
use crate::bio::profile::{BIAS_PER_BIT, Column, FEATURE_PRODUCT_PER_BIT, FEATURE_SIGNS, FEATURES};

/// Turns a gap cost into units of the score.
pub(super) const GAP_TO_SCORE: i32 = BIAS_PER_BIT / GAP_PER_BIT;
/// Turns a bias into units of a feature product.
pub(super) const BIAS_TO_PRODUCT: i32 = FEATURE_PRODUCT_PER_BIT / BIAS_PER_BIT;
/// The same as a shift.
pub(super) const PRODUCT_SHIFT: i32 = BIAS_TO_PRODUCT.ilog2() as i32;
/// The top 16 bits of a float are its logarithm in 1/128 bit, interpolated linearly between powers
/// of two, plus this: the exponent's bias, less the mean error of the interpolation.
pub(super) const LOGARITHM_OFFSET: i32 = 127 * BIAS_PER_BIT - 8;

/// One query column as values to broadcast. Gap costs are in both halves of their word.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub(super) struct Row {
    odds: [i32; ODDS_QUADS],
    features: [i32; FEATURE_QUADS],
    /// The start of the feature product: the bias, less both offsets.
    start: i32,
    pub insert_open: i32,
    pub insert_extend: i32,
    pub delete_open: i32,
    pub delete_extend: i32,
}

impl Row {
    fn new(columns: &[Column], index: usize) -> Self {
        let column = &columns[index];
        let features: [i8; 4 * FEATURE_QUADS] =
            std::array::from_fn(|k| column.features[k].wrapping_mul(FEATURE_SIGNS[k]));
        let offsets = i32::from(FEATURE_OFFSET) * features.map(i32::from).iter().sum::<i32>();
        let twice = |cost: i32| bytemuck::cast([(cost * GAP_TO_SCORE) as i16; 2]);
        let (delete_open, delete_extend) = next_deletion(columns, index);
        Self {
            odds: bytemuck::cast(column.odds),
            features: bytemuck::cast(features),
            start: (i32::from(column.bias) - LOGARITHM_OFFSET) * BIAS_TO_PRODUCT - offsets,
            insert_open: twice(column.gaps.insert_open.into()),
            insert_extend: twice(column.gaps.insert_extend.into()),
            delete_open: twice(delete_open),
            delete_extend: twice(delete_extend),
        }
    }

    /// The column in every lane.
    #[inline(always)]
    pub fn broadcast<S: Simd>(&self, s: S) -> (Lanes<S>, S::Vector) {
        let mut lanes = Lanes::zero(s);
        for quad in 0..ODDS_QUADS {
            lanes.odds[quad] = s.splat_i32(self.odds[quad]);
        }
        for quad in 0..FEATURE_QUADS {
            lanes.features[quad] = s.splat_i32(self.features[quad]);
        }
        (lanes, s.splat_i32(self.start))
    }
}

/// A column in each 32-bit lane.
#[derive(Clone, Copy)]
pub(super) struct Lanes<S: Simd> {
    odds: [S::Vector; ODDS_QUADS],
    features: [S::Vector; FEATURE_QUADS],
}

impl<S: Simd> Lanes<S> {
    #[inline(always)]
    fn zero(s: S) -> Self {
        Self { odds: [s.zero(); ODDS_QUADS], features: [s.zero(); FEATURE_QUADS] }
    }

    /// Loads target columns whose quads lie `stride` bytes apart.
    #[inline(always)]
    pub fn load(s: S, bytes: &[u8], stride: usize) -> Self {
        let bytes = &bytes[..(QUADS - 1) * stride + S::BYTES];
        let mut lanes = Self::zero(s);
        for quad in 0..ODDS_QUADS {
            lanes.odds[quad] = s.load(&bytes[quad * stride..]);
        }
        for quad in 0..FEATURE_QUADS {
            lanes.features[quad] = s.load(&bytes[(ODDS_QUADS + quad) * stride..]);
        }
        lanes
    }

    /// With these as the targets: the product of the odds as a float, and that of the features
    /// added to `start`.
    #[inline(always)]
    pub fn products(&self, s: S, query: &Self, start: S::Vector) -> (S::Vector, S::Vector) {
        let odds = s.i32_to_f32(s.dot(s.zero(), &self.odds, &query.odds));
        (odds, s.dot(start, &self.features, &query.features))
    }

    /// The integer column score, without the targets' bias, in the high half of each lane.
    #[inline(always)]
    pub fn score(&self, s: S, query: &Self, start: S::Vector) -> S::Vector {
        let (odds, features) = self.products(s, query, start);
        s.add_i32(odds, s.shift_left_i32(features, 16 - PRODUCT_SHIFT))
    }
}

/// What [`Lanes::score`] gives for one pair of columns, with the target's bias and the language
/// model's part.
#[inline]
pub(super) fn integer_score(query: Columns<'_>, i: usize, target: Columns<'_>, j: usize) -> i32 {
    let language = query.language_product(i, target, j) >> PRODUCT_SHIFT;
    let (query, target) = (&query[i], &target[j]);
    let logarithm = (query.odds_product(target) as f32).to_bits() as i32;
    let features = query.feature_product(target, 0..FEATURES) << (16 - PRODUCT_SHIFT);
    ((logarithm + features) >> 16) - LOGARITHM_OFFSET
        + i32::from(query.bias)
        + i32::from(target.bias)
        + language
}

/// A profile prepared to be aligned with many targets.
#[derive(Clone, Debug)]
pub struct Query {
    columns: OwnedColumns,
    pub(super) rows: Vec<Row>,
    /// One for each row, or none at all.
    pub(super) language: Vec<LanguageRow>,
}

impl Query {
    /// Prepares at least one column.
    pub fn new<'a>(columns: impl Into<Columns<'a>>) -> Self {
        let columns = columns.into();
        Self {
            rows: (0..columns.len()).map(|index| Row::new(&columns, index)).collect(),
            language: columns.language.iter().map(LanguageRow::new).collect(),
            columns: columns.owned(),
        }
    }

    /// Its columns.
    pub fn columns(&self) -> Columns<'_> {
        self.columns.view()
    }
}
