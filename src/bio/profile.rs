//! Profile HMMs in their search-ready form.
//!
//! The score of query column `i` against target column `j` is, in bits,
//!
//! ```text
//! S(i, j) = log2(odds_i · odds_j) + features_i ∘ features_j / 1024 + (bias_i + bias_j) / 128
//! ```
//!
//! The first term is the log-sum-of-odds score of Söding (2005): `odds` is a column's amino-acid
//! distribution divided by the square root of the profile's composition, scaled to bytes, with the
//! logarithm of the scale kept in `bias`. The product `∘` is a dot product whose terms have the
//! signs of [`FEATURE_SIGNS`]. Queries and targets are made alike, so the score is symmetric.
//! Where both have a [`Language`] part, the product of those features is a further term.

mod column;
mod draft;
mod evidence;
mod language;
mod structure;

use bytemuck::{Pod, Zeroable};

pub use column::{
    BIAS_PER_BIT, Column, FEATURE_PRODUCT_PER_BIT, FEATURE_SIGNS, FEATURES, GAP_PER_BIT, Gaps,
    LEARNED_FEATURES, STRUCTURE_FEATURES, rough_log2,
};
pub use draft::{Draft, columns};
pub use evidence::{Evidence, call_structure, predict_structure, refined, softmax};
pub use language::{LANGUAGE_FEATURES, LANGUAGE_SIGNS, Language, LanguageColumn, LanguageView};
pub use language::{language_column, language_product};
pub use structure::Structure;

/// Numbers that place a profile's chance scores.
pub const CALIBRATION_VALUES: usize = 11;

/// What is known of a profile as a whole. Stored as it is in databases.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Summary {
    /// The mean effective number of sequences of the profile's columns.
    pub neff: f32,
    /// The profile's share of the null distribution of any pair that it is in.
    pub calibration: [f32; CALIBRATION_VALUES],
}

/// A profile HMM of at least one column.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Profile {
    /// The match columns.
    pub columns: Vec<Column>,
    /// Depth and calibration.
    pub summary: Summary,
    /// What the language model adds, where it is used.
    pub language: Option<Language>,
}

/// A borrowed profile, as a database holds it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ProfileView<'a> {
    /// The match columns.
    pub columns: &'a [Column],
    /// Depth and calibration.
    pub summary: Summary,
    /// What the language model adds, where it is used.
    pub language: Option<LanguageView<'a>>,
}

impl Profile {
    /// The profile, borrowed.
    pub fn view(&self) -> ProfileView<'_> {
        let language = self.language.as_ref().map(Language::view);
        ProfileView { columns: &self.columns, summary: self.summary, language }
    }
}

impl ProfileView<'_> {
    /// The profile's share of the null distribution, for the scores of all that it holds.
    pub fn calibration(&self) -> &[f32; CALIBRATION_VALUES] {
        self.language.as_ref().map_or(&self.summary.calibration, |language| &language.calibration)
    }
}
