//! Significance: from the alignment of two profiles to its P-value and probability.

pub mod calibration;
mod panel;
pub mod ranking;
mod significance;

pub use panel::Panel;
pub use significance::{PairScorer, Reranking, Significance};
