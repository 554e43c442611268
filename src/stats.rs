//! Significance: from the alignment of two profiles to its P-value and probability.

pub mod calibration;
mod panel;
pub mod ranking;
mod verdict;

pub use panel::Panel;
pub use verdict::{Judge, Opinion, Trial};
