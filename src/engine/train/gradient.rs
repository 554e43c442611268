//! Gradients of a network, and their descent.

use rand::{Rng, RngCore};

use crate::bio::models::matrix::{Left, add_product, transposed};
use crate::bio::models::{AdamW, Network, Schedule, Shape, Track};

/// The random numbers of all training.
pub type Random = rand_xoshiro::Xoshiro256PlusPlus;

/// A network with random weights, scaled so that its outputs start near zero.
pub fn untrained(shape: Shape, rng: &mut Random) -> Network {
    let layers = shape.layers();
    let mut weights = vec![0.0; shape.weights()];
    for (index, layer) in layers.iter().enumerate() {
        let gain =
            [1.0, 0.5, 0.05][usize::from(index > 0) + usize::from(index + 1 == layers.len())];
        for (_, matrix) in &layer.taps {
            let inputs = layer.taps.len() * matrix.len() / layer.bias.len();
            let bound = gain * (3.0 / inputs as f32).sqrt();
            weights[matrix.clone()].fill_with(|| rng.random_range(-bound..bound));
        }
    }
    Network::new(shape, &weights)
}

/// Zeroes a share of the values at random, and scales up the rest to keep their mean.
pub fn drop_out(values: &mut [f32], share: f32, rng: &mut Random) {
    let mut noise = vec![0; values.len()];
    rng.fill_bytes(&mut noise);
    let (threshold, scale) = ((share * 256.0) as u8, 1.0 / (1.0 - share));
    for (value, noise) in values.iter_mut().zip(noise) {
        *value *= if noise < threshold { 0.0 } else { scale };
    }
}

/// A network during one step of training.
pub struct Learner<'a> {
    network: &'a Network,
    /// Each matrix of the network, transposed in its place.
    flipped: Vec<f32>,
    dropout: f32,
}

/// What the way back through a network needs to remember.
pub struct Pass {
    /// The network's outputs.
    pub output: Track,
    /// The input of each layer.
    inputs: Vec<Track>,
}

impl<'a> Learner<'a> {
    /// Prepares a step in which `dropout` of the hidden values are dropped.
    pub fn new(network: &'a Network, dropout: f32) -> Self {
        let mut flipped = vec![0.0; network.weights.len()];
        for layer in &network.shape.layers()[1..] {
            for (_, matrix) in &layer.taps {
                let values = transposed(&network.weights[matrix.clone()], layer.bias.len());
                flipped[matrix.clone()].copy_from_slice(&values);
            }
        }
        Self { network, flipped, dropout }
    }

    /// Runs the network.
    pub fn forward(&self, input: Track, rng: &mut Random) -> Pass {
        let mut inputs = Vec::new();
        let (_, output) = self.network.run_with(&input, |active| {
            drop_out(active.values_mut(), self.dropout, rng);
            inputs.push(active.clone());
        });
        inputs.insert(0, input);
        Pass { output, inputs }
    }

    /// Adds to `gradient` the loss's derivative by each weight, given that by each output.
    pub fn backward(&self, pass: &Pass, by_output: &Track, gradient: &mut [f32]) {
        let layers = self.network.shape.layers();
        let mut by_state = Track::new(by_output.len(), self.network.shape.width);
        for (index, (layer, input)) in layers.iter().zip(&pass.inputs).enumerate().rev() {
            let by_sum = if index + 1 == layers.len() { by_output } else { &by_state };
            for row in by_sum.rows() {
                gradient[layer.bias.clone()].iter_mut().zip(row).for_each(|(sum, by)| *sum += by);
            }
            for (offset, matrix) in &layer.taps {
                let left =
                    Left::Transposed { values: input.shifted(*offset), stride: input.width() };
                add_product(&mut gradient[matrix.clone()], left, by_sum.shifted(0), by_sum.width());
            }
            if index == 0 {
                break;
            }
            let mut by_input = Track::new(input.len(), input.width());
            for (offset, matrix) in &layer.taps {
                by_input.add_product(by_sum, -offset, &self.flipped[matrix.clone()]);
            }
            let scale = 1.0 / (1.0 - self.dropout);
            let through = by_input.values().iter().zip(input.values());
            for (sum, (by, &active)) in by_state.values_mut().iter_mut().zip(through) {
                *sum += by * if active > 0.0 { scale } else { 0.0 };
            }
        }
    }
}

/// A network on its way down the gradient.
pub struct Descent {
    /// The network so far.
    pub network: Network,
    optimiser: AdamW,
}

impl Descent {
    /// Starts from a network.
    pub fn new(network: Network, schedule: Schedule) -> Self {
        Self { optimiser: AdamW::new(network.weights.len(), schedule), network }
    }

    /// Takes step number `step`.
    pub fn step(&mut self, gradient: &[f32], step: usize) {
        self.optimiser.step(&mut self.network.weights, gradient, step);
    }

    /// Everything that the next step depends on.
    pub fn to_bytes(&self) -> Vec<u8> {
        let Self { network, optimiser } = self;
        [bytemuck::cast_slice(&network.weights), bytemuck::cast_slice(&optimiser.moments)].concat()
    }

    /// Takes up the state that [`Self::to_bytes`] gave for the same shape.
    pub fn restore(&mut self, bytes: &[u8]) {
        let (weights, moments) = bytes.split_at(bytes.len() / 3);
        bytemuck::cast_slice_mut(&mut self.network.weights).copy_from_slice(weights);
        bytemuck::cast_slice_mut(&mut self.optimiser.moments).copy_from_slice(moments);
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    #[test]
    fn the_gradient_equals_finite_differences() {
        let mut rng = Random::seed_from_u64(1);
        let shape = Shape { inputs: 8, width: 32, dilations: vec![1, 4], outputs: 32 };
        let mut network = untrained(shape, &mut rng);
        let (mut input, mut by_output) = (Track::new(11, 16), Track::new(11, 32));
        input.values_mut().fill_with(|| rng.random_range(-1.0..1.0));
        by_output.values_mut().fill_with(|| rng.random_range(-10.0..10.0));
        let learner = Learner::new(&network, 0.0);
        let mut gradient = vec![0.0; network.weights.len()];
        learner.backward(&learner.forward(input.clone(), &mut rng), &by_output, &mut gradient);

        let (mut error, mut size) = (0.0, 0.0);
        for index in (0..gradient.len()).step_by(37) {
            let mut loss_after = |change: f32| {
                network.weights[index] += change;
                let output = network.run(&input).1;
                output.values().iter().zip(by_output.values()).map(|(a, b)| a * b).sum::<f32>()
            };
            let (above, below) = (loss_after(1e-3), loss_after(-2e-3));
            loss_after(1e-3);
            error += ((above - below) / 2e-3 - gradient[index]).abs();
            size += gradient[index].abs();
        }
        assert!(error < 0.02 * size, "{error} of {size}");
    }
}
