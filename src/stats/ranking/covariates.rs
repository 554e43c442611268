//! The covariates of a pair: lengths, depths and local order, which move its chance log-odds
//! whatever its alignment.

use super::features::residue_score;
use crate::bio::profile::{Column, ProfileView};

/// The number of covariates.
pub const COVARIATES: usize = 6;
/// The covariates of a pair; all are symmetric in the two profiles.
pub type Covariates = [f32; COVARIATES];

const MEASURES: usize = 6;
/// How many numbers describe a profile's local order.
pub const ORDER_FEATURES: usize = 2 * MEASURES + 1;
/// The features of a profile's local order.
pub type OrderFeatures = [f32; ORDER_FEATURES];

/// Between these binary logarithms of its length, a profile's chance log-odds rise.
const LONG: [f32; 2] = [8.8, 10.0];
/// Between these binary logarithms of its length, they rise as a profile gets shorter.
const SHORT: [f32; 2] = [3.0, 5.5];
/// Added to a variance, so that what hardly varies has no correlation.
const NOISE: f32 = 0.02;

/// A profile's depth, from 0 for one sequence to 1 for two or more effective ones.
fn depth(profile: ProfileView<'_>) -> f32 {
    libm::log2f(profile.summary.neff).clamp(0.0, 1.0)
}

/// The mean product of neighbours over the variance.
fn autocorrelation(columns: &[Column], value: impl Fn(&Column) -> f32) -> f32 {
    let values: Vec<f32> = columns.iter().map(value).collect();
    let count = values.len() as f32;
    let mean = values.iter().sum::<f32>() / count;
    let variance = values.iter().map(|value| (value - mean) * (value - mean)).sum::<f32>();
    let products = values.windows(2).map(|two| (two[0] - mean) * (two[1] - mean)).sum::<f32>();
    products / (variance + NOISE * count)
}

/// How much neighbouring columns have to do with each other. In a real family, conservation and
/// gaps come in runs, and the secondary structure is clear.
pub fn order_features(profile: ProfileView<'_>) -> OrderFeatures {
    let (columns, length) = (profile.columns, profile.columns.len() as f32);
    let mean = |value: fn(&Column) -> f32| columns.iter().map(value).sum::<f32>() / length;
    let step = |two: &[Column]| (two[0].gaps.bits()[1] - two[1].gaps.bits()[1]).abs();
    let measures: [f32; MEASURES] = [
        mean(|column| column.structure.classes().iter().sum()),
        autocorrelation(columns, |column| residue_score(column, column)),
        autocorrelation(columns, |column| column.gaps.bits()[2]),
        columns.windows(2).map(step).sum::<f32>() / length,
        mean(|column| column.gaps.bits()[4]),
        1.0,
    ];
    // They say more of a longer profile.
    let certainty = (length / 100.0).sqrt().min(1.5);
    let factors = [certainty, certainty * depth(profile)];
    std::array::from_fn(|k| factors.get(k / MEASURES).map_or(1.0, |f| f * measures[k % MEASURES]))
}

/// The covariates of a pair, given the probability that each profile lacks local order. Such a
/// profile shares no helices and strands with real ones, so it matches them less often.
pub fn covariates(profiles: [ProfileView<'_>; 2], disorder: [f32; 2]) -> Covariates {
    let bits = profiles.map(|profile| libm::log2f(profile.columns.len() as f32));
    let long = bits.map(|bits| bits.clamp(LONG[0], LONG[1]) - LONG[0]);
    let short = bits.map(|bits| SHORT[1] - bits.clamp(SHORT[0], SHORT[1]));
    let deep = profiles.map(depth);
    [
        1.0,
        long[0] + long[1],
        long[0].min(long[1]),
        short[0] + short[1],
        deep[0] + deep[1],
        deep[0] * disorder[0] + deep[1] * disorder[1],
    ]
}
