//! The log-odds of homology: a logistic model on top of the strength, and then a small network on top
//! of both. Each is drawn towards 0, so that little is learnt that holds only for the training's folds.

use rand::distr::{Distribution, weighted::WeightedIndex};

use super::sampling::Sample;
use crate::bio::models::{Network, OUTPUTS, Schedule, Shape, Track};
use crate::engine::train::gradient::{Descent, Learner, untrained};
use crate::engine::train::random;
use crate::engine::train::regression::{Observation, logistic};
use crate::stats::dot;
use crate::stats::features::{HIT_FEATURES, HitFeatures, STANDARD_SCORE};
use crate::stats::ranking::Ranking;

/// The fit sees the pairs from this standard score on.
const LEAST_SCORE: f32 = 3.0;
/// The weight of a homolog, which sets the E-value at which the fit is most exact.
const HOMOLOG_WEIGHT: f32 = 5.0;
/// The weight of a pair that is not two whole domains, and of one with a reversed profile.
const PART_WEIGHT: f32 = 0.3;
const RIDGE: f64 = 100.0;
const WIDTH: usize = 64;
const FIT: Schedule = Schedule { steps: 8000, rate: 3e-3, decay: 0.5 };
const BATCH: usize = 256;
const DROPOUT: f32 = 0.125;
/// The share of the pairs, at either end, whose correction lies beyond the model's limits.
const OUTLIERS: f32 = 0.0005;

/// Whether the fit learns from a pair. A shuffled profile is told apart too easily.
pub fn is_fitted(sample: &Sample, ranking: &Ranking) -> bool {
    sample.evidence.features[STANDARD_SCORE] >= LEAST_SCORE
        && ranking.fade(&sample.evidence) > 0.0
        && !(sample.is_shuffled(0) || sample.is_shuffled(1))
}

/// The mean and the spread of each feature. The first is the constant, and stays as it is.
struct Standardiser([HitFeatures; 2]);

impl Standardiser {
    fn of(samples: &[&Sample]) -> Self {
        let mean = |value: &dyn Fn(&HitFeatures) -> f32| {
            let sum: f64 = samples.iter().map(|one| f64::from(value(&one.evidence.features))).sum();
            (sum / samples.len() as f64) as f32
        };
        let means: HitFeatures =
            std::array::from_fn(|k| if k > 0 { mean(&|row| row[k]) } else { 0.0 });
        Self([
            means,
            std::array::from_fn(|k| mean(&|row| (row[k] - means[k]).powi(2)).sqrt() + 1e-3),
        ])
    }

    fn apply(&self, features: &HitFeatures) -> HitFeatures {
        std::array::from_fn(|k| (features[k] - self.0[0][k]) / self.0[1][k])
    }

    /// Turns weights of the standardised features, `stride` apart, into those of the features.
    fn undo(&self, weights: &mut [f32], stride: usize) {
        let [means, spreads] = &self.0;
        for k in 0..HIT_FEATURES {
            weights[k * stride] /= spreads[k];
            weights[0] -= weights[k * stride] * means[k];
        }
    }
}

/// The model with its weights, its network and its limits.
pub fn fit(samples: &[&Sample], start: &Ranking, seed: u64) -> Ranking {
    let samples = Vec::from_iter(samples.iter().copied().filter(|one| is_fitted(one, start)));
    let standardiser = Standardiser::of(&samples);
    let fades = Vec::from_iter(samples.iter().map(|one| start.fade(&one.evidence)));
    let observe = |(sample, fade): (&&Sample, &f32)| Observation {
        inputs: standardiser.apply(&sample.evidence.features).map(|value| value * fade),
        offset: start.strength(&sample.evidence),
        outcome: sample.is_homologous(),
        weight: sample.weight
            * if sample.is_homologous() { HOMOLOG_WEIGHT } else { 1.0 }
            * if sample.is_of_domains() { 1.0 } else { PART_WEIGHT },
    };
    let mut observations = Vec::from_iter(samples.iter().zip(&fades).map(observe));
    let mut weights = logistic(&observations, RIDGE);
    observations.iter_mut().for_each(|one| one.offset += dot(&weights, &one.inputs));

    let mut network = fit_network(&observations, &fades, seed);
    standardiser.undo(&mut weights, 1);
    (0..WIDTH).for_each(|hidden| standardiser.undo(&mut network.weights[hidden..], WIDTH));
    let mut ranking = Ranking { network: Some(network), ..start.clone() };
    ranking.numbers.weights = weights;
    let mut corrections =
        Vec::from_iter(samples.iter().map(|one| ranking.correction(&one.evidence.features)));
    corrections.sort_by(f32::total_cmp);
    let outliers = (OUTLIERS * corrections.len() as f32) as usize;
    ranking.numbers.limits = [corrections[outliers], corrections[corrections.len() - 1 - outliers]];
    ranking
}

/// A network whose first output, times each observation's fade, adds to its offset.
fn fit_network(observations: &[Observation<HIT_FEATURES>], fades: &[f32], seed: u64) -> Network {
    let rng = &mut random(seed, &[9]);
    let shape = Shape { inputs: HIT_FEATURES, width: WIDTH, dilations: vec![], outputs: OUTPUTS };
    let mut descent = Descent::new(untrained(shape, rng), FIT);
    // The heaviest pairs are far from any doubt, and need not be drawn as often as they count.
    let draws = Vec::from_iter(observations.iter().map(|one| one.weight.min(HOMOLOG_WEIGHT)));
    let chooser = WeightedIndex::new(&draws).expect("the weights are positive");
    for step in 0..FIT.steps {
        let batch = Vec::from_iter((&chooser).sample_iter(&mut *rng).take(BATCH));
        let mut input = Track::new(BATCH, HIT_FEATURES);
        for (row, &at) in input.rows_mut().zip(&batch) {
            row.copy_from_slice(&observations[at].inputs.map(|value| value / fades[at]));
        }
        let learner = Learner::new(&descent.network, DROPOUT);
        let pass = learner.forward(input, rng);
        let mut by_output = Track::new(BATCH, OUTPUTS);
        for ((by, output), &at) in by_output.rows_mut().zip(pass.output.rows()).zip(&batch) {
            let one = &observations[at];
            let probability = 1.0 / (1.0 + libm::expf(-one.offset - fades[at] * output[0]));
            by[0] = one.weight / draws[at] * fades[at] * (probability - f32::from(one.outcome));
        }
        let mut gradient = vec![0.0; descent.network.weights.len()];
        learner.backward(&pass, &by_output, &mut gradient);
        descent.step(&gradient, step);
    }
    descent.network
}
