//! The probability of homology, as a function of the E-value.

use bytemuck::{Pod, Zeroable};

/// The natural logarithms of the E-values at which the probability is tabulated.
pub const KNOTS: [f32; 7] = [-40.0, -14.0, -7.0, -3.0, 0.0, 3.0, 12.0];

/// The share of homologs among the hits of each E-value.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Probabilities {
    /// The entries of the database on which they were fitted.
    pub entries: f32,
    /// The log-odds of homology at each of the [`KNOTS`].
    pub log_odds: [f32; KNOTS.len()],
}

impl Probabilities {
    /// The probability that a hit of this P-value is a homolog. A query has about as many remote
    /// homologs in a large database as in the one of the fit, but fewer in a smaller one.
    pub fn of(&self, log_pvalue: f64, entries: usize) -> f32 {
        let log_evalue = log_pvalue as f32 + libm::logf(self.entries.max(entries as f32));
        let ((knot, share), odds) = (between_knots(log_evalue), &self.log_odds);
        1.0 / (1.0 + libm::expf(-odds[knot] - share * (odds[knot + 1] - odds[knot])))
    }
}

/// The knot below a value, and its share of the way to the next; the outer pieces go on for ever.
pub fn between_knots(value: f32) -> (usize, f32) {
    let knot = KNOTS[1..KNOTS.len() - 1].partition_point(|&knot| knot <= value);
    (knot, (value - KNOTS[knot]) / (KNOTS[knot + 1] - KNOTS[knot]))
}
