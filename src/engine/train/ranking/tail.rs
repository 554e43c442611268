//! The tail of the log-odds. Each knot is moved until unrelated pairs pass it as often as its `z` says.

use bytemuck::Zeroable;

use super::sampling::Sample;
use crate::engine::train::regression::{Observation, logistic, newton_step};
use crate::stats::covariates::{COVARIATES, Covariates, OrderFeatures};
use crate::stats::dot;
use crate::stats::ranking::{SEGMENTS, Tail, log_pvalue_of};

/// A `z` at which the counts must agree.
#[derive(Clone, Copy)]
struct Level {
    z: f32,
    /// The segment whose scale is fitted to it; none for the location.
    segment: Option<usize>,
    /// The weight of the pairs other than a shuffled query with a real target. Far out, most real
    /// pairs that pass are homologs that the classification has not joined.
    real_weight: f32,
    /// The pull of each covariate's weight, but for the constant's, towards its start, in pairs.
    ridge: f64,
    /// Whether the [`Caution`] and [`SHUFFLED_SHARE`] hold.
    has_margin: bool,
}

/// From the pivot outwards. Each segment starts with the scale of the one before it on that way.
const LEVELS: [Level; SEGMENTS] = [
    Level { z: 7.5, segment: None, real_weight: 0.4, ridge: 10.0, has_margin: true },
    Level { z: 4.5, segment: Some(1), real_weight: 0.4, ridge: 300.0, has_margin: true },
    Level { z: 1.0, segment: Some(0), real_weight: 1.0, ridge: 1e6, has_margin: false },
    Level { z: 10.0, segment: Some(2), real_weight: 0.2, ridge: 30.0, has_margin: true },
];
const FURTHEST: Level =
    Level { z: 12.5, segment: Some(3), real_weight: 0.02, ridge: 50.0, has_margin: false };

/// How far the tail leans to the safe side for real pairs, whose rate differs between sets of folds.
pub struct Caution {
    /// Two real families may pass a level this share as often as its `z` says. A lone sequence gets no
    /// such margin, since it is too like a shuffled one.
    family_share: f64,
    /// A factor on the weight of real pairs, at the levels that have margins.
    real_weight: f32,
    /// The last level.
    furthest: Level,
}

/// Without the language model, and with it. Its head has learnt from the training's folds, and
/// confuses new folds more often than those.
pub const CAUTIONS: [Caution; 2] = [
    Caution { family_share: 0.5, real_weight: 1.0, furthest: FURTHEST },
    Caution {
        family_share: 0.18,
        real_weight: 2.5,
        furthest: Level { real_weight: 0.5, ridge: 300.0, ..FURTHEST },
    },
];
/// A shuffled query may pass a level this share as often as its `z` says. A few odd ones hold much of the tail, so most sets fall below the mean.
const SHUFFLED_SHARE: f64 = 1.17;
const STEPS: usize = 25;
const LARGEST_STEP: f32 = 0.3;
/// Within about these log-odds of a level, a pair passes it in part. That gives the loss a curvature.
const SOFTNESS: f64 = 0.15;
/// This share of the usual curvature is added, for kinds of pairs of which none lies near the level.
const DAMPING: f64 = 0.3;
const DISORDER_RIDGE: f64 = 0.3;

/// An unrelated pair.
struct Pair {
    log_odds: f32,
    covariates: Covariates,
    weight: f32,
    is_shuffled: bool,
    /// How often, beside what a `z` says, its like may pass.
    margin: f64,
}

fn margin_of(sample: &Sample, caution: &Caution) -> f64 {
    let is_family =
        |side: usize| !sample.is_shuffled(side) && sample.evidence.outlines[side].neff > 0.5;
    match (is_family(0) && is_family(1), sample.is_shuffled(0)) {
        (true, _) => caution.family_share,
        (_, true) => SHUFFLED_SHARE,
        _ => 1.0,
    }
}

/// The weights of the log-odds that a profile was shuffled. Each query counts once.
fn fit_disorder(samples: &[(&Sample, f32)]) -> OrderFeatures {
    let queries = samples.chunk_by(|a, b| a.0.query == b.0.query).map(|own| own[0].0);
    let observe = |sample: &Sample| Observation {
        inputs: sample.evidence.outlines[0].order,
        offset: 0.0,
        outcome: sample.is_shuffled(0),
        weight: 1.0,
    };
    logistic(&Vec::from_iter(queries.map(observe)), DISORDER_RIDGE)
}

/// The tail of unrelated pairs, each given with its log-odds. They come query by query.
pub fn fit(samples: &[(&Sample, f32)], caution: &Caution) -> Tail {
    let mut tail = Tail { disorder: fit_disorder(samples), ..Tail::standard() };
    let pair = |&(sample, log_odds): &(&Sample, f32)| Pair {
        log_odds,
        covariates: tail.covariates(&sample.evidence),
        weight: sample.weight,
        is_shuffled: sample.is_shuffled(0) && !sample.is_shuffled(1),
        margin: margin_of(sample, caution),
    };
    let pairs = Vec::from_iter(samples.iter().map(pair));
    tail.location[0] = upper_quantile(&pairs, libm::expf(-LEVELS[0].z));
    for level in LEVELS.into_iter().chain([caution.furthest]) {
        let factor = if level.has_margin { caution.real_weight } else { 1.0 };
        let level = &Level { real_weight: factor * level.real_weight, ..level };
        let Some(segment) = level.segment else {
            tail.location = fit_level(&pairs, level, tail.location, |_, sum| (sum, 1.0));
            continue;
        };
        let (inner, knot) = match segment < Tail::PIVOT {
            true => (segment + 1, segment + 1),
            false => (segment - 1, segment),
        };
        let is_first = segment + 1 == Tail::PIVOT;
        let start = if is_first { Covariates::zeroed() } else { tail.scales[inner] };
        tail.scales[segment] = fit_level(&pairs, level, start, |pair, sum| {
            let rise = (level.z - tail.knots[knot]) * libm::expf(sum);
            (tail.log_odds_at(knot, &pair.covariates) + rise, rise)
        });
    }
    tail
}

/// The log-odds that a share of the pairs exceed.
fn upper_quantile(pairs: &[Pair], share: f32) -> f32 {
    let mut sorted = Vec::from_iter(pairs.iter().map(|pair| (pair.log_odds, pair.weight)));
    sorted.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut left = share * pairs.iter().map(|pair| pair.weight).sum::<f32>();
    let is_past = |&&(_, weight): &&(f32, f32)| {
        left -= weight;
        left < 0.0
    };
    sorted.iter().find(is_past).map_or(0.0, |pair| pair.0)
}

/// Fits the weights of one level by quantile regression, with a pull towards their `start`.
/// `threshold` turns a pair's weighted covariates into the log-odds of the level, and their slope.
fn fit_level(
    pairs: &[Pair],
    level: &Level,
    start: Covariates,
    threshold: impl Fn(&Pair, f32) -> (f32, f32),
) -> Covariates {
    let share = libm::exp(log_pvalue_of(level.z));
    let ridges = std::array::from_fn(|k| if k == 0 { 1.0 } else { level.ridge });
    let mut change = Covariates::zeroed();
    let moved = |change: &Covariates| std::array::from_fn(|k| start[k] + change[k]);
    for _ in 0..STEPS {
        let weights: Covariates = moved(&change);
        let terms = pairs.iter().map(|pair| {
            let weight =
                f64::from(pair.weight * if pair.is_shuffled { 1.0 } else { level.real_weight });
            let share = share * if level.has_margin { pair.margin } else { 1.0 };
            let (least, slope) = threshold(pair, dot(&weights, &pair.covariates));
            let passes = 1.0 / (1.0 + libm::exp(f64::from(least - pair.log_odds) / SOFTNESS));
            let (slope, density) = (f64::from(slope), passes * (1.0 - passes) / SOFTNESS);
            let curvature = weight * (density + DAMPING * share) * slope * slope;
            (&pair.covariates, weight * (share - passes) * slope, curvature)
        });
        let steps = newton_step(&change, &ridges, terms);
        let moves = pairs.iter().map(|pair| dot(&steps, &pair.covariates).abs());
        let factor = (LARGEST_STEP * pairs.len() as f32 / moves.sum::<f32>()).min(1.0);
        (0..COVARIATES).for_each(|k| change[k] += factor * steps[k]);
    }
    moved(&change)
}
