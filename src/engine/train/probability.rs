//! The probability of homology, as a function of the E-value.

use crate::stats::probability::{KNOTS, Probabilities, between_knots};

/// A hit whose truth is known.
#[derive(Clone, Copy)]
pub struct Case {
    pub log_evalue: f32,
    pub homologous: bool,
    /// How many hits it stands for.
    pub weight: f32,
}

/// The log-odds at each knot, by logistic regression: linear between them, and never rising.
/// The E-values are those among so many `entries`.
pub fn fit(cases: &[Case], entries: f32) -> Probabilities {
    let prior = KNOTS.map(|knot| -0.5 * knot);
    let mut log_odds = prior;
    for _ in 0..200 {
        // A weak pull towards the prior settles the knots that have few cases.
        let mut slope: [f32; KNOTS.len()] =
            std::array::from_fn(|k| 0.05 * (prior[k] - log_odds[k]));
        let mut curvature = [0.05; KNOTS.len()];
        for &Case { log_evalue, homologous, weight } in cases {
            let (knot, share) = between_knots(log_evalue.max(KNOTS[0]));
            let odds = log_odds[knot] + share * (log_odds[knot + 1] - log_odds[knot]);
            let probability = 1.0 / (1.0 + libm::expf(-odds));
            for (knot, share) in [(knot, weight * (1.0 - share)), (knot + 1, weight * share)] {
                slope[knot] += share * (f32::from(homologous) - probability);
                curvature[knot] += share * probability * (1.0 - probability);
            }
        }
        (0..KNOTS.len()).for_each(|k| log_odds[k] += (slope[k] / curvature[k]).clamp(-0.5, 0.5));
    }
    (1..KNOTS.len()).rev().for_each(|k| log_odds[k - 1] = log_odds[k - 1].max(log_odds[k] + 0.1));
    Probabilities { entries, log_odds }
}
