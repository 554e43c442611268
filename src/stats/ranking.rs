//! The final P-value of a borderline hit, from all that its alignment shows.
//!
//! Two pairs with one Forward score can be very different evidence: homologs match their conserved
//! columns, share their pattern of buried residues, and align over whole domains. A logistic model
//! weighs such [`features()`]. Its log-odds `L` have an exponential tail among unrelated pairs, so
//!
//! ```text
//! z = -ln P = PIVOT + (L - location) / scale
//! ```
//!
//! with a location and a scale that are linear in the [`Covariates`] of the pair. The model has
//! seen only borderline hits, so it may move the `z` of the Forward score by at most a
//! [`shift_limit`], which falls to 0 for chance hits and for certain ones.

mod covariates;
mod features;

use bytemuck::{Pod, Zeroable};

pub use covariates::{COVARIATES, Covariates, OrderFeatures, covariates, order_features};
pub use features::{HIT_FEATURES, HitFeatures, REALIGNMENT, features};

use super::calibration::KNOTS;
use crate::bio::models::{ModelFile, ModelKind};
use crate::bio::profile::ProfileView;

/// The `z` at which the location is given: an E-value of 2 among 3,600 entries.
pub const PIVOT: f32 = 7.5;
/// The model has seen no pair whose Viterbi score has a lower `z`, and is not used there.
pub const LEAST_VITERBI: f32 = 3.0;
/// The range of `z` in which the model is used.
const BORDERLINE: std::ops::Range<f32> = 3.0..30.0;
/// The shift limit rises and falls by this much for each unit of `z`.
const RISE: f32 = 1.0;
const FALL: f32 = 0.6;
const LARGEST_SHIFT: f32 = 6.0;
/// The share of the shift limit by which a `z` may be lowered. With this and [`FALL`] below 1, a
/// higher score never gives a worse P-value.
const DOWNWARDS: f32 = 0.8;

/// The ranking model's weights.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Ranking {
    /// The weight of each feature in the log-odds.
    pub weights: HitFeatures,
    /// The weight of each order feature in the log-odds that a profile lacks local order.
    pub disorder: OrderFeatures,
    /// The weight of each covariate in the location.
    pub location: Covariates,
    /// The weight of each covariate in the natural logarithm of the scale.
    pub scale: Covariates,
    /// The log-odds of homology at each of the [`KNOTS`] of the final E-value.
    pub knots: [f32; KNOTS.len()],
}

impl Ranking {
    /// The weights in a model of a set, whose number was checked when it was added.
    pub fn from_model(model: &ModelFile) -> Self {
        const { assert!(size_of::<Self>() == 4 * ModelKind::Ranking.numbers()) };
        bytemuck::pod_read_unaligned(bytemuck::cast_slice(&model.numbers))
    }

    /// The probability that a profile lacks local order.
    pub fn disorder_of(&self, profile: ProfileView<'_>) -> f32 {
        1.0 / (1.0 + libm::expf(-dot(&self.disorder, &order_features(profile))))
    }

    /// The covariates of a pair.
    pub fn covariates(&self, profiles: [ProfileView<'_>; 2]) -> Covariates {
        covariates(profiles, profiles.map(|profile| self.disorder_of(profile)))
    }

    /// The log-odds of homology, in nats, from an alignment's features.
    pub fn log_odds_of(&self, features: &HitFeatures) -> f32 {
        dot(&self.weights, features)
    }

    /// The `z` of some log-odds, before any limit.
    pub fn z_of(&self, log_odds: f32, covariates: &Covariates) -> f32 {
        let excess = log_odds - dot(&self.location, covariates);
        PIVOT + excess * libm::expf(-dot(&self.scale, covariates))
    }
}

/// By how much the model may raise a `z`.
pub fn shift_limit(z: f32) -> f32 {
    (RISE * (z - BORDERLINE.start)).min(FALL * (BORDERLINE.end - z)).clamp(0.0, LARGEST_SHIFT)
}

/// The least `z` that the model can raise to this one.
pub fn least_raised_to(z: f32) -> f32 {
    let rising = (z + RISE * BORDERLINE.start) / (1.0 + RISE);
    let falling = (z - FALL * BORDERLINE.end) / (1.0 - FALL);
    rising.max(z - LARGEST_SHIFT).max(falling).min(z)
}

/// The logarithm of a P-value after the model has asked to add `gain` to its `z`.
pub fn adjusted(log_pvalue: f64, gain: f32) -> f64 {
    let limit = shift_limit(-log_pvalue as f32);
    log_pvalue - f64::from(gain.clamp(-DOWNWARDS * limit, limit))
}

/// The logarithm of the reported P-value, from those before and after the reversal correction.
/// A hit whose score was corrected can only lose by the ranking model.
pub fn final_log_pvalue(plain: f64, corrected: f64, gain: f32) -> f64 {
    adjusted(corrected, if corrected > plain { gain.min(0.0) } else { gain })
}

/// The sum of products, in order.
pub fn dot(weights: &[f32], values: &[f32]) -> f32 {
    weights.iter().zip(values).map(|(weight, value)| weight * value).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_least_z_is_raised_just_far_enough() {
        for z in (0..400).map(|tenths| tenths as f32 / 10.0) {
            let least = least_raised_to(z);
            assert!((least + shift_limit(least) - z).abs() < 1e-4, "{z}");
        }
    }

    #[test]
    fn a_higher_score_never_gives_a_worse_pvalue() {
        for gain in [-100.0, -2.0, 0.0, 2.0, 100.0] {
            let all: Vec<f64> = (0..600).map(|z| adjusted(f64::from(z) / -10.0, gain)).collect();
            assert!(all.windows(2).all(|two| two[1] < two[0]), "{gain}");
            assert_eq!((all[20], all[500]), (-2.0, -50.0));
        }
    }
}
