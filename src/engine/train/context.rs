//! Context-specific pseudocounts: from a sequence and its close relatives, predict the residues
//! of the distant ones.

use rand::seq::IndexedRandom;
use rayon::prelude::*;

use super::gradient::Learner;
use super::sample::Family;
use super::{NetworkFit, Random, TooLittleData, Training, sum};
use crate::bio::models::{COUNT_INPUTS, ModelFile, Models, OUTPUTS, Schedule, Shape, Track};
use crate::bio::msa::Msa;
use crate::bio::profile::Evidence;

const STEPS: usize = 14_000;
const EXAMPLES_IN_A_PART: usize = 4;
const WINDOW: usize = 160;

/// The fitting of the context network.
pub struct ContextTraining {
    families: Vec<Family>,
    fit: NetworkFit,
}

impl ContextTraining {
    /// Prepares to learn from any alignments.
    pub fn new(msas: &[Msa], seed: u64, steps: Option<usize>) -> Result<Self, TooLittleData> {
        let families: Vec<Family> =
            msas.par_iter().map(Family::new).filter(Family::has_distant_rows).collect();
        if families.is_empty() {
            return Err(TooLittleData("alignments with rows under 45% identity to their first"));
        }
        let inputs = COUNT_INPUTS;
        let shape = Shape { inputs, width: 64, dilations: vec![1, 2, 4, 1, 3], outputs: OUTPUTS };
        let schedule = Schedule { steps: steps.unwrap_or(STEPS), rate: 3e-3, decay: 0.05 };
        let fit = NetworkFit { shape, seed, schedule, dropout: 0.0 };
        Ok(Self { families, fit })
    }

    /// Learns from one example; gives the bits gained over the background, and their weight.
    fn learn(&self, learner: &Learner<'_>, rng: &mut Random, gradient: &mut [f32]) -> [f64; 2] {
        let family = self.families.choose(rng).expect("there are families");
        let master = family.any_master(rng);
        let [others, predicted] = family.split(master, rng);
        let columns = family.window(master, WINDOW, rng);
        if predicted.is_empty() || columns.is_empty() {
            return [0.0; 2];
        }

        let counts = family.counts(master, &others, &columns);
        let pass = learner.forward(Evidence::new(&counts.columns, &Models::default()).track, rng);
        let mut by_output = Track::new(columns.len(), pass.output.width());
        let outputs = columns.iter().zip(pass.output.rows()).zip(by_output.rows_mut());
        let figures = sum(outputs
            .map(|((&column, output), by)| family.cross_entropy(&predicted, column, output, by)));
        learner.backward(&pass, &by_output, gradient);
        figures
    }
}

impl Training for ContextTraining {
    fn units(&self) -> usize {
        self.fit.units()
    }

    fn advance(&self, unit: usize, state: &[u8]) -> (Vec<u8>, String) {
        let mut descent = self.fit.resume(state);
        let [gain, total] = self.fit.descend(&mut descent, unit, |learner, rng, gradient| {
            sum((0..EXAMPLES_IN_A_PART).map(|_| self.learn(learner, rng, gradient)))
        });
        (descent.to_bytes(), format!("{:.3} bits a residue over the background", gain / total))
    }

    fn finish(&self, state: &[u8]) -> ModelFile {
        ModelFile { network: Some(self.fit.resume(state).network), ..ModelFile::default() }
    }
}
