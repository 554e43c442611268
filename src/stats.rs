//! Significance: from the alignment of two profiles to its P-value and probability.
//!
//! [`calibration`] says how high a profile scores by chance, [`evidence`] gathers all that an
//! alignment shows, and the [`ranking`] model turns that into the P-value that is reported.

pub mod calibration;
pub mod covariates;
pub mod evidence;
pub mod features;
mod panel;
pub mod probability;
pub mod ranking;
mod significance;

pub use panel::Panel;
pub use significance::{PLAIN_SHARE, Significance, Verdict, joint_log_pvalue};

/// The sum of products, in order.
pub fn dot(weights: &[f32], values: &[f32]) -> f32 {
    weights.iter().zip(values).map(|(weight, value)| weight * value).sum()
}
