//! The covariates of a pair: lengths, depths and local order, which move its chance log-odds
//! whatever its alignment.

use bytemuck::{Pod, Zeroable};

use super::calibration::{FINAL, composition_bias};
use super::features::residue_score;
use crate::bio::profile::{Column, FEATURE_PRODUCT_PER_BIT, ProfileView, language_product};

/// The number of covariates.
pub const COVARIATES: usize = 16;
/// The covariates of a pair; all are symmetric in the two profiles.
pub type Covariates = [f32; COVARIATES];

const MEASURES: usize = 6;
const FURTHER_MEASURES: usize = 11;
/// Where the bias of the composition lies among the order features.
const COMPOSITION_BIAS: usize = 2 * MEASURES + 5;
/// How many numbers describe a profile's local order.
pub const ORDER_FEATURES: usize = 2 * MEASURES + 1 + FURTHER_MEASURES;
/// The features of a profile's local order.
pub type OrderFeatures = [f32; ORDER_FEATURES];

/// Between these binary logarithms of its length, a profile's chance log-odds rise.
const LONG: [f32; 2] = [8.8, 10.0];
/// Between these binary logarithms of its length, they rise as a profile gets shorter.
const SHORT: [f32; 2] = [3.0, 5.5];
/// Added to a variance, so that what hardly varies has no correlation.
const NOISE: f32 = 0.02;

/// What the covariates need to know of one profile.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Outline {
    /// The binary logarithms of its length and of its Neff.
    pub length: f32,
    pub neff: f32,
    pub order: OrderFeatures,
}

impl Outline {
    pub fn of(profile: ProfileView<'_>) -> Self {
        let length = libm::log2f(profile.columns.len() as f32);
        let neff = libm::log2f(profile.summary.neff.max(1.0));
        Self { length, neff, order: order_features(profile, neff.min(1.0)) }
    }

    /// The summed differences of its composition from the background.
    pub fn composition_bias(&self) -> f32 {
        self.order[COMPOSITION_BIAS] / certainty(libm::exp2f(self.length))
    }
}

/// The weight of the order features, which say more of a longer profile.
fn certainty(length: f32) -> f32 {
    (length / 100.0).sqrt().min(1.5)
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
/// gaps come in runs, the secondary structure is clear, and the language model sees
/// neighbours alike. `depth` goes from 0 for one sequence to 1 for two or more effective ones.
fn order_features(profile: ProfileView<'_>, depth: f32) -> OrderFeatures {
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
    let certainty = certainty(length);
    let features = profile.language.map_or(&[][..], |language| language.columns);
    let likeness = |apart: usize| {
        let pairs = features.iter().zip(features.iter().skip(apart));
        let sum: f32 = pairs.map(|(a, b)| language_product(a, b) as f32).sum();
        sum / (length * FEATURE_PRODUCT_PER_BIT as f32)
    };
    let own = profile.calibration();
    let further: [f32; FURTHER_MEASURES] = [
        mean(|column| column.structure.classes()[0]),
        mean(|column| column.structure.classes()[1]),
        mean(|column| residue_score(column, column)) * (1.0 - depth),
        mean(|column| column.score(column) - residue_score(column, column)),
        composition_bias(columns),
        own[FINAL] - libm::log2f(length),
        own[FINAL + 1],
        libm::log2f(length),
        likeness(1),
        likeness(2),
        likeness(4),
    ];
    let mut all = (measures.into_iter().chain(measures.map(|measure| measure * depth)))
        .map(|measure| measure * certainty)
        .chain([1.0])
        .chain(further.map(|measure| measure * certainty));
    std::array::from_fn(|_| all.next().expect("the parts add up to ORDER_FEATURES"))
}

/// How short the longer of two profiles is, from 0 for a domain to 1 for a few residues.
pub fn shortness([query, target]: &[Outline; 2]) -> f32 {
    ((SHORT[1] - query.length.max(target.length)) / (SHORT[1] - SHORT[0])).clamp(0.0, 1.0)
}

/// The covariates of a pair, given the probability that each profile lacks local order. Such a
/// profile shares no helices and strands with real ones, so it matches them less often. `scale` is
/// that of the pair's chance scores.
pub fn covariates(outlines: &[Outline; 2], disorder: [f32; 2], scale: f32) -> Covariates {
    let spread = libm::logf(scale) - 1.0;
    let long = outlines.map(|one| one.length.clamp(LONG[0], LONG[1]) - LONG[0]);
    let short = outlines.map(|one| SHORT[1] - one.length.clamp(SHORT[0], SHORT[1]));
    let deep = outlines.map(|one| one.neff.min(1.0));
    let lone = [0, 1].map(|side| (1.0 - deep[side]) * disorder[side]);
    let scrambled = [0, 1].map(|side| deep[side] * disorder[side]);
    let by_side = |term: &dyn Fn(usize, usize) -> f32| term(0, 1) + term(1, 0);
    [
        1.0,
        long[0] + long[1],
        long[0].min(long[1]),
        short[0] + short[1],
        deep[0] + deep[1],
        scrambled[0] + scrambled[1],
        lone[0] * deep[1] + lone[1] * deep[0],
        lone[0] * (1.0 - deep[1]) + lone[1] * (1.0 - deep[0]),
        deep[0] * deep[1],
        disorder[0] * disorder[1],
        spread * disorder[0].max(disorder[1]),
        by_side(&|own, _| disorder[own] * (outlines[own].length - 7.0)),
        by_side(&|own, _| scrambled[own] * outlines[own].neff),
        by_side(&|own, other| scrambled[own] * outlines[other].neff),
        by_side(&|own, other| scrambled[own] * (outlines[other].length - 7.0)),
        by_side(&|own, _| deep[own] * libm::powf(disorder[own], 64.0)),
    ]
}
