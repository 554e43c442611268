//! Build protein profile databases and search them by HMM-HMM alignment.

mod align;
mod base;
mod bio;
#[doc(hidden)]
pub mod compat;
pub mod db;
pub mod engine;
mod formats;
#[cfg(fuzzing)]
#[doc(hidden)]
pub mod fuzzing;
mod input;
mod job;
mod output;
pub mod pipeline;
pub mod stages;
mod stats;

#[doc(hidden)]
pub use base::io::{Allocator, refuse_when_exhausted};
pub use base::progress;

/// The kernels, for the benches. Not part of the stable interface.
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {
    pub use crate::align::dna::{Filter as SsvFilter, NucleotideModel};
    pub use crate::align::filter::{ColumnScores, GapCosts, GappedQuery, STATES, UngappedQueries};
    pub use crate::align::profile::{BlockScorer, BothWays, Mode, Pair, Workspace, block};
    pub use crate::align::sequence::Probabilities;
    pub use crate::base::simd::Aligned;
    pub use crate::base::simd::Level;
    pub use crate::bio::profile::{Column, Gaps};
}
