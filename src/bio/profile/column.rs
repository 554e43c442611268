//! One search-ready column, and its rounding from floats.

use bytemuck::{Pod, Zeroable};

use super::Structure;
use crate::bio::alphabet::{AMINO_ACIDS, Distribution};

/// Features of a column: the learned ones, then those of its secondary structure.
pub const FEATURES: usize = 16;
/// Features that come from the feature network.
pub const LEARNED_FEATURES: usize = 13;
/// Features that come from the secondary structure.
pub const STRUCTURE_FEATURES: usize = FEATURES - LEARNED_FEATURES;
/// The sign of each feature's term. The table of secondary-structure scores needs a negative one.
pub const FEATURE_SIGNS: [i8; FEATURES] = [1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, -1];
/// Units of [`Column::bias`], and of integer alignment scores, in a bit.
pub const BIAS_PER_BIT: i32 = 128;
/// Units of a product of features in a bit.
pub const FEATURE_PRODUCT_PER_BIT: i32 = 1024;
/// Units of [`Gaps`] in a bit.
pub const GAP_PER_BIT: i32 = 16;

// These bounds keep the dot products within what `Simd::dot` allows.
const LARGEST_ODDS: f32 = 127.0;
const LONGEST_ODDS: f32 = 176.0;
const LARGEST_FEATURE: f32 = 63.0;
const LONGEST_FEATURES: f32 = 88.0;
/// Keeps the odds of any pair of columns far from the range of a float.
const LARGEST_OFFSET_BITS: f32 = 3.0;

/// The costs of gaps at a column, in units of [`GAP_PER_BIT`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Gaps {
    /// The first column of the other profile that is inserted after this one.
    pub insert_open: u8,
    /// Each further inserted column.
    pub insert_extend: u8,
    /// Skipping this column after a match.
    pub delete_open: u8,
    /// Skipping this column after skipping the one before.
    pub delete_extend: u8,
    /// Matching again after skipping this column.
    pub delete_close: u8,
}

impl Gaps {
    /// The highest costs in bits, in the order of the fields. The limit on extensions bounds the
    /// products in Forward's scans; the others let a block hold sums and differences in a byte.
    pub const LIMITS: [f32; 5] = [15.0, 2.0, 11.5, 2.0, 4.0];

    /// Rounds costs in bits, given in the order of the fields.
    pub fn from_bits(bits: [f32; 5]) -> Self {
        bytemuck::cast::<[u8; 5], _>(std::array::from_fn(|kind| {
            (bits[kind].clamp(0.0, Self::LIMITS[kind]) * GAP_PER_BIT as f32 + 0.5) as u8
        }))
    }

    /// The costs in bits, in the order of the fields.
    pub fn bits(self) -> [f32; 5] {
        bytemuck::cast::<_, [u8; 5]>(self).map(|cost| f32::from(cost) / GAP_PER_BIT as f32)
    }
}

/// One match column. Stored as it is in databases.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Column {
    /// Scaled amino-acid odds, 1 to 127.
    pub odds: [u8; AMINO_ACIDS],
    /// Learned and secondary-structure features, -63 to 63.
    pub features: [i8; FEATURES],
    /// Added to every score of this column.
    pub bias: i16,
    /// Gap costs.
    pub gaps: Gaps,
    /// The master sequence's upper-case letter, or `-`.
    pub residue: u8,
    /// The consensus letter: upper case if well conserved, lower case if less, else `x`.
    pub consensus: u8,
    /// Predicted and observed secondary structure.
    pub structure: Structure,
}

impl Column {
    /// The symbol of a column or a gap in a printed row. Every column has a letter, so that counting
    /// letters gives column numbers.
    pub fn letter(column: Option<&Self>) -> char {
        match column.map(|column| column.residue) {
            Some(residue) if residue.is_ascii_alphabetic() => char::from(residue),
            Some(_) => 'x',
            None => '-',
        }
    }

    /// Rounds the parts of the column score: positive `odds`, `features` in square roots of a
    /// bit, and an `offset` in bits.
    pub fn from_floats(odds: &Distribution, features: &[f32; FEATURES], offset: f32) -> Self {
        let largest = odds.iter().fold(f32::MIN_POSITIVE, |largest, &odds| largest.max(odds));
        let scale = (LARGEST_ODDS / largest).min(LONGEST_ODDS / norm(odds));
        let unit = (FEATURE_PRODUCT_PER_BIT as f32).sqrt().min(LONGEST_FEATURES / norm(features));
        let bias = offset.clamp(-LARGEST_OFFSET_BITS, LARGEST_OFFSET_BITS) - libm::log2f(scale);
        Self {
            odds: odds.map(|odds| ((odds * scale + 0.5) as u8).max(1)),
            features: features.map(|value| {
                nearest((value * unit).clamp(-LARGEST_FEATURE, LARGEST_FEATURE)) as i8
            }),
            bias: nearest(bias * BIAS_PER_BIT as f32) as i16,
            ..Self::default()
        }
    }

    /// The score against another column, in bits.
    pub fn score(&self, other: &Self) -> f32 {
        libm::log2f(self.odds_product(other) as f32)
            + self.feature_score(other, 0..FEATURES)
            + (f32::from(self.bias) + f32::from(other.bias)) / BIAS_PER_BIT as f32
    }

    /// The secondary-structure part of [`Self::score`].
    pub fn structure_score(&self, other: &Self) -> f32 {
        self.feature_score(other, LEARNED_FEATURES..FEATURES)
    }

    /// The dot product of the two columns' odds.
    pub fn odds_product(&self, other: &Self) -> i32 {
        self.odds.iter().zip(&other.odds).map(|(&a, &b)| i32::from(a) * i32::from(b)).sum()
    }

    /// The signed dot product of some features.
    pub fn feature_product(&self, other: &Self, which: std::ops::Range<usize>) -> i32 {
        let term = |k: usize| {
            i32::from(self.features[k]) * i32::from(other.features[k]) * i32::from(FEATURE_SIGNS[k])
        };
        which.map(term).sum()
    }

    fn feature_score(&self, other: &Self, which: std::ops::Range<usize>) -> f32 {
        self.feature_product(other, which) as f32 / FEATURE_PRODUCT_PER_BIT as f32
    }
}

/// The logarithm of a positive float to within 0.06, read off its bits.
pub fn rough_log2(value: f32) -> f32 {
    value.to_bits() as i32 as f32 / (1 << 23) as f32 - 126.943
}

fn norm(values: &[f32]) -> f32 {
    values.iter().map(|value| value * value).sum::<f32>().sqrt()
}

fn nearest(value: f32) -> i32 {
    (value + 0.5f32.copysign(value)) as i32
}

#[cfg(test)]
impl Column {
    /// A column of any conservation, with any gap costs.
    pub fn random(rng: &mut impl rand::Rng) -> Self {
        let sharpness = rng.random_range(1..8);
        let weights: Distribution =
            std::array::from_fn(|_| rng.random_range(0.01..1f32).powi(sharpness));
        let total: f32 = weights.iter().sum();
        let odds = weights.map(|weight| weight / total * 20f32.sqrt());
        let spread = [0.1, 0.3, 0.3, 0.3, 3.0][rng.random_range(0..5)];
        let features = std::array::from_fn(|_| rng.random_range(-spread..spread));
        let gaps = Gaps::LIMITS.map(|limit| limit * rng.random_range(0.05..1f32));
        Self { gaps: Gaps::from_bits(gaps), ..Self::from_floats(&odds, &features, -0.1) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bio::alphabet::BACKGROUND;

    #[test]
    fn the_rounded_score_is_the_log_sum_of_odds() {
        let mixed = |residue: usize| -> Distribution {
            std::array::from_fn(|a| 0.4 * BACKGROUND[a] + if a == residue { 0.6 } else { 0.0 })
        };
        let column = |p: &Distribution| {
            let odds = std::array::from_fn(|a| p[a] / BACKGROUND[a].sqrt());
            Column::from_floats(&odds, &[0.0; FEATURES], 0.0)
        };
        for first in 0..AMINO_ACIDS {
            for second in 0..AMINO_ACIDS {
                let (p, q) = (mixed(first), mixed(second));
                let exact = (0..AMINO_ACIDS).map(|a| p[a] * q[a] / BACKGROUND[a]).sum::<f32>();
                let found = column(&p).score(&column(&q)).exp2();
                assert!((found - exact).abs() < 0.2 + 0.02 * exact, "{found} for {exact}");
            }
        }
    }

    #[test]
    fn features_add_their_signed_product() {
        let column = |features| Column::from_floats(&[0.2; AMINO_ACIDS], &features, 0.0);
        let plain = column([0.0; FEATURES]);
        for (k, sign) in FEATURE_SIGNS.into_iter().enumerate() {
            let marked = column(std::array::from_fn(|other| if other == k { 0.5 } else { 0.0 }));
            let gain = marked.score(&marked) - plain.score(&plain);
            assert!((gain - 0.25 * f32::from(sign)).abs() < 1e-4);
        }
    }
}
