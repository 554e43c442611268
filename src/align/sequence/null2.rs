//! The second null model: a domain's residues drawn from the mean composition of the states that emit
//! them, in any order. What that explains is taken off a score.

use super::symbol::{self, SYMBOLS};
use crate::bio::alphabet::{AMINO_ACIDS, Distribution};

/// The prior odds of this null model against the first.
const PRIOR: f64 = 1.0 / 256.0;

/// The odds of each symbol, given those of the amino acids.
pub(super) fn for_symbols(odds: &Distribution) -> [f32; SYMBOLS] {
    symbol::for_symbols(odds, &[1.0; AMINO_ACIDS], 1.0)
}

/// What a score loses if this null model has these log-odds against the first. Both are in nats.
pub(super) fn correction(log_odds: f64) -> f64 {
    let weighted = log_odds + libm::log(PRIOR);
    weighted.max(0.0) + libm::log1p(libm::exp(-weighted.abs()))
}
