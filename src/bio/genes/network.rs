//! The network that scores a candidate: one hidden layer, and a direct path from the inputs.

use super::candidates::FEATURES;
use super::chain::LINKS;

pub(super) const HIDDEN: usize = 32;
/// Where each part of the weights begins. The hidden layer comes first, by input.
const OUTPUT: usize = FEATURES * HIDDEN;
pub(super) const DIRECT: usize = OUTPUT + HIDDEN;
pub(super) const LINK_SCORES: usize = DIRECT + FEATURES;
pub(super) const WEIGHTS: usize = LINK_SCORES + LINKS;

/// The network's weights, and after them the scores of the links between neighbours.
pub(super) struct Network(pub Vec<f32>);

fn dot(one: &[f32], other: &[f32]) -> f32 {
    one.iter().zip(other).map(|(one, other)| one * other).sum()
}

impl Network {
    pub fn links(&self) -> &[f32] {
        &self.0[LINK_SCORES..]
    }

    fn hidden(&self, features: &[f32; FEATURES]) -> [f32; HIDDEN] {
        let mut sums = [0.0_f32; HIDDEN];
        for (feature, weights) in features.iter().zip(self.0.as_chunks::<HIDDEN>().0) {
            sums.iter_mut().zip(weights).for_each(|(sum, weight)| *sum += feature * weight);
        }
        sums.map(|sum| if sum > 0.0 { sum } else { 0.0 })
    }

    pub fn score(&self, features: &[f32; FEATURES]) -> f32 {
        dot(&self.hidden(features), &self.0[OUTPUT..]) + dot(features, &self.0[DIRECT..])
    }

    /// Adds `factor` times the gradient of the score.
    pub fn add_gradient(&self, features: &[f32; FEATURES], factor: f32, gradient: &mut [f32]) {
        let hidden = self.hidden(features);
        let back: [f32; HIDDEN] = std::array::from_fn(|unit| {
            if hidden[unit] > 0.0 { factor * self.0[OUTPUT + unit] } else { 0.0 }
        });
        for (feature, sums) in features.iter().zip(gradient.as_chunks_mut::<HIDDEN>().0) {
            sums.iter_mut().zip(back).for_each(|(sum, back)| *sum += feature * back);
        }
        for (sum, value) in gradient[OUTPUT..].iter_mut().zip(hidden.iter().chain(features)) {
            *sum += factor * value;
        }
    }
}
