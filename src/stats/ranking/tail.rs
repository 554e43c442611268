//! The distribution of the log-odds among unrelated pairs.
//!
//! It maps the log-odds to a standard Gumbel variable `z`, whose upper tail has the P-value
//! `exp(-z)`. The map is linear between its knots, whose places depend on the pair's [`Covariates`].

use bytemuck::{Pod, Zeroable};

use crate::stats::covariates::{Covariates, OrderFeatures, Outline, covariates};
use crate::stats::dot;
use crate::stats::evidence::Evidence;

/// The pieces of the map, between its knots.
pub const SEGMENTS: usize = 4;

/// The knots of the map.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Tail {
    /// The weight of each order feature in the log-odds that a profile lacks local order.
    pub disorder: OrderFeatures,
    /// The `z` of each knot, rising. Below them the first segment goes on, and above them `z` rises
    /// as the log-odds do.
    pub knots: [f32; SEGMENTS + 1],
    /// The weight of each covariate in the log-odds at the knot [`Self::PIVOT`].
    pub location: Covariates,
    /// For each segment, the weight of each covariate in the logarithm of its log-odds a unit of `z`.
    pub scales: [Covariates; SEGMENTS],
}

impl Tail {
    /// The knot from which the others are measured.
    pub const PIVOT: usize = 2;

    /// The map that changes nothing.
    pub fn standard() -> Self {
        let mut tail = Self { knots: [1.0, 4.5, 7.5, 10.0, 20.0], ..Self::zeroed() };
        tail.location[0] = tail.knots[Self::PIVOT];
        tail
    }

    /// The covariates of a pair.
    pub fn covariates(&self, Evidence { outlines, scores, .. }: &Evidence) -> Covariates {
        let disorder = |one: Outline| 1.0 / (1.0 + libm::expf(-dot(&self.disorder, &one.order)));
        covariates(outlines, outlines.map(disorder), scores.null.scale)
    }

    /// A segment's log-odds for a unit of `z`, and from its start to its end.
    fn rise(&self, segment: usize, covariates: &Covariates) -> (f32, f32) {
        let scale = libm::expf(dot(&self.scales[segment], covariates));
        (scale, scale * (self.knots[segment + 1] - self.knots[segment]))
    }

    /// The log-odds at a knot.
    pub fn log_odds_at(&self, knot: usize, covariates: &Covariates) -> f32 {
        let rise = |segment: usize| self.rise(segment, covariates).1;
        let [above, below] = [Self::PIVOT..knot, knot..Self::PIVOT].map(|part| part.map(rise));
        dot(&self.location, covariates) + above.sum::<f32>() - below.sum::<f32>()
    }

    /// The `z` of some log-odds.
    pub fn z_of(&self, log_odds: f32, covariates: &Covariates) -> f32 {
        let mut excess = log_odds - self.log_odds_at(0, covariates);
        for segment in 0..SEGMENTS {
            let (scale, rise) = self.rise(segment, covariates);
            if excess < rise {
                return self.knots[segment] + excess / scale;
            }
            excess -= rise;
        }
        self.knots[SEGMENTS] + excess
    }

    /// The natural logarithm of the P-value of a pair's log-odds.
    pub fn log_pvalue(&self, log_odds: f32, evidence: &Evidence) -> f64 {
        log_pvalue_of(self.z_of(log_odds, &self.covariates(evidence)))
    }
}

/// The logarithm of the chance that a standard Gumbel variable exceeds `z`.
pub fn log_pvalue_of(z: f32) -> f64 {
    let z = f64::from(z);
    if z > 30.0 { -z } else { libm::log(-libm::expm1(-libm::exp(-z))) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_map_rises_through_its_knots() {
        let mut covariates = Covariates::zeroed();
        covariates[0] = 1.0;
        let mut tail = Tail::standard();
        assert!((-20..60).all(|z| (tail.z_of(z as f32, &covariates) - z as f32).abs() < 1e-5));
        tail.location[0] = 0.0;
        for (segment, scale) in [2.0, 1.0, 0.5, 3.0].into_iter().enumerate() {
            tail.scales[segment][0] = libm::logf(scale);
        }
        let expected = [(-12.0, 0.0), (-3.0, 4.5), (0.0, 7.5), (1.25, 10.0), (41.25, 30.0)];
        for (log_odds, z) in expected {
            assert!((tail.z_of(log_odds, &covariates) - z).abs() < 1e-4, "{log_odds}");
        }
    }
}
