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

mod column;
mod draft;
mod evidence;
mod structure;

use bytemuck::{Pod, Zeroable};

pub use column::{
    BIAS_PER_BIT, Column, FEATURE_PRODUCT_PER_BIT, FEATURE_SIGNS, FEATURES, GAP_PER_BIT, Gaps,
    LEARNED_FEATURES, STRUCTURE_FEATURES, rough_log2,
};
pub use draft::{Draft, columns};
pub use evidence::{Evidence, call_structure, predict_structure, refined, softmax};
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
}

/// A borrowed profile, as a database holds it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ProfileView<'a> {
    /// The match columns.
    pub columns: &'a [Column],
    /// Depth and calibration.
    pub summary: Summary,
}

impl Profile {
    /// The profile, borrowed.
    pub fn view(&self) -> ProfileView<'_> {
        ProfileView { columns: &self.columns, summary: self.summary }
    }
}
