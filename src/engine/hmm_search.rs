//! Profile HMMs against sequences, as HMMER's programs search them: with no database, and with all
//! that their reports show of a hit.

mod dna;
mod hit;
mod iteration;
mod proteins;
mod ranking;
mod settings;

pub use dna::DnaSearch;
pub use hit::{Cell, Domain, Hit, State};
pub use iteration::{Iteration, Round};
pub use proteins::{Family, ProteinSearch, Queries};
pub use ranking::{Ranking, Threshold, Thresholds};
pub use settings::{Settings, Tally};
