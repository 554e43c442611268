//! What a protein language model adds to a profile: further features for each column.

use super::{CALIBRATION_VALUES, FEATURE_PRODUCT_PER_BIT};

/// Features of a column that come from the language model.
pub const LANGUAGE_FEATURES: usize = 32;
/// The sign of each feature's term. The last is negative, and lowers the score of every pair.
pub const LANGUAGE_SIGNS: [i8; LANGUAGE_FEATURES] = {
    let mut signs = [1; LANGUAGE_FEATURES];
    signs[LANGUAGE_FEATURES - 1] = -1;
    signs
};
/// Keeps the dot products within what `Simd::dot` allows, and a pair's score within four bits.
const LONGEST: f32 = 63.0;

/// A column's features from the language model, -63 to 63. Stored as it is in databases.
pub type LanguageColumn = [i8; LANGUAGE_FEATURES];

/// The language model's part of a profile.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Language {
    /// The features of each column.
    pub columns: Vec<LanguageColumn>,
    /// The profile's share of the null distribution of the scores that count these features.
    pub calibration: [f32; CALIBRATION_VALUES],
}

/// A borrowed [`Language`], as a database holds it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LanguageView<'a> {
    /// The features of each column.
    pub columns: &'a [LanguageColumn],
    /// The profile's share of the null distribution of the scores that count these features.
    pub calibration: [f32; CALIBRATION_VALUES],
}

impl Language {
    /// The part, borrowed.
    pub fn view(&self) -> LanguageView<'_> {
        LanguageView { columns: &self.columns, calibration: self.calibration }
    }
}

/// Rounds features that are given in square roots of a bit.
pub fn language_column(features: &[f32; LANGUAGE_FEATURES]) -> LanguageColumn {
    let length = features.iter().map(|value| value * value).sum::<f32>().sqrt();
    let unit = (FEATURE_PRODUCT_PER_BIT as f32).sqrt().min(LONGEST / length);
    features.map(|value| (value * unit).round() as i8)
}

/// The signed dot product of two columns' features, in units of [`FEATURE_PRODUCT_PER_BIT`].
pub fn language_product(a: &LanguageColumn, b: &LanguageColumn) -> i32 {
    let term = |k: usize| i32::from(a[k]) * i32::from(b[k]) * i32::from(LANGUAGE_SIGNS[k]);
    (0..LANGUAGE_FEATURES).map(term).sum()
}
