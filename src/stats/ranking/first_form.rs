//! The migration of a ranking model that an earlier release trained. It was linear, had fewer
//! features and covariates, and had one scale for its whole tail.

use bytemuck::{Pod, Zeroable};

use super::Ranking;
use crate::bio::models::FIRST_RANKING_NUMBERS;
use crate::stats::calibration::Settings;
use crate::stats::features::STANDARD_SCORE;
use crate::stats::probability::KNOTS;

/// The numbers of such a model. Today's features and covariates begin with its own.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct FirstForm {
    weights: [f32; 75],
    disorder: [f32; 13],
    location: [f32; 6],
    scale: [f32; 6],
    log_odds: [f32; KNOTS.len()],
}

/// The model that gives an unbiased borderline hit about the same P-value.
pub fn migrated(old: FirstForm, settings: &Settings) -> Ranking {
    const { assert!(size_of::<FirstForm>() == 4 * FIRST_RANKING_NUMBERS) };
    let mut ranking = Ranking::untrained(settings);
    let new = &mut ranking.numbers;
    new.weights[..old.weights.len()].copy_from_slice(&old.weights);
    // The strength brings the standard score once more.
    new.weights[STANDARD_SCORE] -= 1.0;
    new.limits = [-15.0, 10.0];
    new.tail.disorder[..old.disorder.len()].copy_from_slice(&old.disorder);
    new.tail.location[..old.location.len()].copy_from_slice(&old.location);
    for scale in &mut new.tail.scales {
        scale[..old.scale.len()].copy_from_slice(&old.scale);
    }
    new.probabilities.log_odds = old.log_odds;
    ranking
}
