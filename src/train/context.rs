//! Context-specific pseudocounts: from a sequence and its close relatives, predict the residues
//! of the distant ones.

use rand::Rng;
use rand::seq::IndexedRandom;
use rayon::prelude::*;

use super::gradient::{Learner, Schedule};
use super::sample::{Family, random_rows, some_rows};
use super::{Course, Random, TooLittleData, Training};
use crate::alphabet::{AMINO_ACIDS, BACKGROUND, UNKNOWN};
use crate::models::{Model, ModelKind, Models, Track};
use crate::msa::Msa;
use crate::profile::{Evidence, softmax};

const STEPS: usize = 8000;
const EXAMPLES_IN_A_PART: usize = 4;
const WINDOW: usize = 160;
/// Rows at most this similar to the master are the ones to predict.
const DISTANT: f32 = 0.45;
const MOST_PREDICTED_ROWS: usize = 16;

/// The fitting of the context network.
pub struct ContextTraining {
    families: Vec<Family>,
    course: Course,
}

impl ContextTraining {
    /// Prepares to learn from any alignments.
    pub fn new(msas: &[Msa], seed: u64, steps: Option<usize>) -> Result<Self, TooLittleData> {
        let has_distant = |family: &Family| family.by_identity(0).iter().any(|row| row.1 < DISTANT);
        let families: Vec<Family> = msas.par_iter().map(Family::new).filter(has_distant).collect();
        if families.is_empty() {
            return Err(TooLittleData("alignments with rows under 45% identity to their first"));
        }
        let schedule = Schedule { steps: steps.unwrap_or(STEPS), rate: 3e-3, decay: 0.05 };
        let course = Course { kind: ModelKind::Context, seed, schedule, dropout: 0.0 };
        Ok(Self { families, course })
    }

    /// Learns from one example; gives the bits gained over the background, and their weight.
    fn learn(&self, learner: &Learner<'_>, rng: &mut Random, gradient: &mut [f32]) -> [f64; 2] {
        let family = self.families.choose(rng).expect("there are families");
        let master = family.any_master(rng);
        let rows = family.by_identity(master);
        let (close, others) = if rng.random_bool(0.35) {
            (0, Vec::new())
        } else {
            let close = (rows.len() as f32 * rng.random_range(0.1..0.9)) as usize;
            (close, some_rows(&rows[..close], rng))
        };
        let distant = &rows[close.max(rows.partition_point(|row| row.1 >= DISTANT))..];
        let predicted = random_rows(distant, MOST_PREDICTED_ROWS, rng);
        let columns = family.window(master, WINDOW, rng);
        if predicted.is_empty() || columns.is_empty() {
            return [0.0; 2];
        }

        let counts = family.counts(master, &others, &columns);
        let pass = learner.forward(Evidence::new(&counts.columns, &Models::default()).track, rng);
        let mut by_output = Track::new(columns.len(), pass.output.width());
        let (mut gain, mut total) = (0.0, 0.0);
        let weight = 1.0 / (predicted.len() + 2) as f32;
        for ((&column, output), by) in
            columns.iter().zip(pass.output.rows()).zip(by_output.rows_mut())
        {
            let guess = softmax::<AMINO_ACIDS>(output);
            let mut seen = [0.0; AMINO_ACIDS];
            for code in predicted.iter().map(|&row| family.codes(row)[column]) {
                if code < UNKNOWN {
                    seen[usize::from(code)] += weight;
                }
            }
            let mass: f32 = seen.iter().sum();
            for a in 0..AMINO_ACIDS {
                by[a] = mass * guess[a] - seen[a];
                if seen[a] > 0.0 {
                    gain += f64::from(seen[a] * libm::log2f(guess[a] / BACKGROUND[a]));
                }
            }
            total += f64::from(mass);
        }
        learner.backward(&pass, &by_output, gradient);
        [gain, total]
    }
}

impl Training for ContextTraining {
    fn units(&self) -> usize {
        self.course.units()
    }

    fn advance(&self, unit: usize, state: &[u8]) -> (Vec<u8>, String) {
        let mut descent = self.course.resume(state);
        let [gain, total] = self.course.descend(&mut descent, unit, |learner, rng, gradient| {
            (0..EXAMPLES_IN_A_PART)
                .map(|_| self.learn(learner, rng, gradient))
                .fold([0.0; 2], |sum, next| [sum[0] + next[0], sum[1] + next[1]])
        });
        (descent.to_bytes(), format!("{:.3} bits a residue over the background", gain / total))
    }

    fn finish(&self, state: &[u8]) -> Model {
        Model { network: Some(self.course.resume(state).network), ..Model::default() }
    }
}
