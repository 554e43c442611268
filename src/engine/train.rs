//! Fitting the models to public data.
//!
//! Training is a chain of units of some seconds each. A unit turns the state that the one before
//! left into the next, and draws its random numbers from the seed and its own number, so the model
//! is the same after a resume, for any number of threads and on any CPU.

mod alignment;
mod alphabet;
mod calibration;
mod context;
mod embedder;
mod features;
mod gradient;
pub mod labels;
mod language;
mod pool;
mod probability;
mod ranking;
mod regression;
mod sample;
mod structure;
mod targets;

use rand::SeedableRng;
use rayon::prelude::*;

pub use alphabet::AlphabetTraining;
pub use calibration::{CalibrationTraining, Lever};
pub use context::ContextTraining;
pub use embedder::Embedder;
pub use features::FeatureTraining;
pub use language::LanguageTraining;
pub use pool::Pool;
pub use ranking::RankingTraining;
pub use structure::StructureTraining;

use crate::bio::models::{ModelFile, Schedule, Shape};
use gradient::{Descent, Learner, Random};

/// Steps of descent in a unit.
const UNIT_STEPS: usize = 250;
/// A step's examples are split into this many parts, whatever the number of threads.
const PARTS: usize = 4;

/// The fitting of one model.
pub trait Training: Sync {
    /// The number of units.
    fn units(&self) -> usize;
    /// Runs a unit on the state of the one before (empty at first). Gives the new state and a
    /// line on how the fit is doing.
    fn advance(&self, unit: usize, state: &[u8]) -> (Vec<u8>, String);
    /// Refuses a last state from which no useful model can be made.
    fn check(&self, _state: &[u8]) -> Result<(), TooLittleData> {
        Ok(())
    }
    /// The model from the last unit's state.
    fn finish(&self, state: &[u8]) -> ModelFile;
}

/// The data cannot train the model.
#[derive(Clone, Debug, thiserror::Error)]
#[error("too little data to train this model: it needs {0}")]
pub struct TooLittleData(pub &'static str);

/// Random numbers for one purpose, named by some integers.
fn random(seed: u64, purpose: &[usize]) -> Random {
    let mut hasher = blake3::Hasher::new();
    hasher.update(&seed.to_le_bytes());
    for &number in purpose {
        hasher.update(&(number as u64).to_le_bytes());
    }
    Random::from_seed(hasher.finalize().into())
}

/// Adds up lists of figures, in order.
fn sum<const N: usize>(figures: impl IntoIterator<Item = [f64; N]>) -> [f64; N] {
    figures.into_iter().fold([0.0; N], |total, next| std::array::from_fn(|k| total[k] + next[k]))
}

/// The descent of one network.
struct NetworkFit {
    shape: Shape,
    seed: u64,
    schedule: Schedule,
    dropout: f32,
}

impl NetworkFit {
    fn units(&self) -> usize {
        self.schedule.steps.div_ceil(UNIT_STEPS)
    }

    fn resume(&self, state: &[u8]) -> Descent {
        let network = gradient::untrained(self.shape.clone(), &mut random(self.seed, &[]));
        let mut descent = Descent::new(network, self.schedule);
        if !state.is_empty() {
            descent.restore(state);
        }
        descent
    }

    /// Takes a unit's steps. `part` adds the gradient of some random examples, and gives figures
    /// on them; their sums over the steps are returned.
    fn descend<const N: usize>(
        &self,
        descent: &mut Descent,
        unit: usize,
        part: impl Fn(&Learner<'_>, &mut Random, &mut [f32]) -> [f64; N] + Sync,
    ) -> [f64; N] {
        let mut totals = [0.0; N];
        let mut gradients = vec![vec![0.0; descent.network.weights.len()]; PARTS];
        for step in unit * UNIT_STEPS..self.schedule.steps.min((unit + 1) * UNIT_STEPS) {
            let learner = Learner::new(&descent.network, self.dropout);
            let figures: Vec<[f64; N]> = (gradients.par_iter_mut().enumerate())
                .map(|(index, gradient)| {
                    gradient.fill(0.0);
                    part(&learner, &mut random(self.seed, &[step, index]), gradient)
                })
                .collect();
            totals = sum([totals, sum(figures)]);
            let (gradient, others) = gradients.split_first_mut().expect("there are parts");
            for other in others {
                gradient.iter_mut().zip(other).for_each(|(sum, value)| *sum += *value);
            }
            descent.step(gradient, step);
        }
        totals
    }
}
