//! Alignment of two profile HMMs.
//!
//! The pair HMM has the five states of Söding (2005). With query column `i`, target column `j`,
//! the column score `S` and the costs of [`Gaps`](crate::bio::profile::Gaps):
//!
//! ```text
//! MM(i, j) = S(i, j) + max(0, Any(i-1, j-1))
//! MI(i, j) = max(MM(i-1, j) - target[j].insert_open, MI(i-1, j) - target[j].insert_extend)
//! DG(i, j) = max(MM(i-1, j) -  query[i].delete_open, DG(i-1, j) -  query[i].delete_extend)
//! IM(i, j) = max(MM(i, j-1) -  query[i].insert_open, IM(i, j-1) -  query[i].insert_extend)
//! GD(i, j) = max(MM(i, j-1) - target[j].delete_open, GD(i, j-1) - target[j].delete_extend)
//! Any(i, j) = max(MM, MI, IM, DG - query[i].delete_close, GD - target[j].delete_close)
//! ```
//!
//! Match-to-match transitions are part of each column's bias, and leaving an insert is part of
//! opening it. Forward is the same with sums of odds in place of maxima of scores.

mod accuracy;
pub mod block;
mod columns;
pub mod exact;
mod forward;
mod hit;
pub mod language;
mod pair;
mod path;
mod query;
mod region;
mod score;
#[cfg(test)]
mod tests;
mod viterbi;

pub use columns::Columns;
pub use hit::{AlignedPair, Alignment, Hit, Position};
pub use pair::{BothWays, Candidate, Pair, Workspace};
pub use query::Query;
pub use region::Mode;
pub use score::BlockScorer;
