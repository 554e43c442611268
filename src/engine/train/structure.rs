//! The secondary-structure predictor, and the score that compares two columns' structure.
//!
//! Söding (2005) scores two columns with evidence `a` and `b` (a prediction with its confidence,
//! or a DSSP state) as `w log2 Σ P(σ|a) P(σ|b) / P(σ)` over the true states `σ`. That table is
//! factorised here into three features for each kind of evidence, so that the score rides on the
//! dot product that the kernels compute anyway.

use rand::Rng;
use rand::seq::IndexedRandom;
use rayon::prelude::*;

use super::gradient::Learner;
use super::sample::{Family, MOST_ROWS, random_rows};
use super::{NetworkFit, Random, TooLittleData, Training, random, sum};
use crate::bio::models::{ModelFile, ModelKind, Models, Network, OUTPUTS, Schedule, Shape, Track};
use crate::bio::msa::{Counts, FilterParams, Msa};
use crate::bio::profile::{Evidence, FEATURE_SIGNS, LEARNED_FEATURES, STRUCTURE_FEATURES};
use crate::bio::profile::{Structure, call_structure, refined, softmax};

const STEPS: usize = 18_000;
const EXAMPLES_IN_A_PART: usize = 4;
const WINDOW: usize = 192;
/// Every so-manieth chain is kept out of the descent, to count the predictor's errors on.
const HELD_OUT: usize = 20;
/// The weight `w` of the score, as in the paper.
const SCORE_WEIGHT: f32 = 0.15;
/// How often aligned columns of homologs share their class.
const CONSERVED: f32 = 0.9;
const KINDS: usize = Structure::KINDS_OF_EVIDENCE;
const _: () = assert!(KINDS * STRUCTURE_FEATURES == ModelKind::SecondaryStructure.numbers());
/// The kind of evidence of an observed helix; strand and coil follow.
const OBSERVED: usize = KINDS - 3;

/// How often each kind of evidence met each true class.
type Confusion = [[f32; 3]; KINDS];

struct Chain {
    family: Family,
    /// Helix, strand or coil in each column, where known; empty without a structure.
    classes: Vec<Option<usize>>,
}

/// The fitting of the secondary-structure predictor.
pub struct StructureTraining {
    chains: Vec<Chain>,
    /// Inputs and classes of the held-out chains: from the master alone, and from all rows.
    held_out: [Vec<(Track, Vec<Option<usize>>)>; 2],
    base: Models,
    fit: NetworkFit,
}

impl StructureTraining {
    /// Prepares to learn from alignments. Those without an `ss_dssp` row teach only pseudocounts.
    pub fn new(
        msas: &[Msa],
        base: Models,
        seed: u64,
        steps: Option<usize>,
    ) -> Result<Self, TooLittleData> {
        let class = |&state: &u8| Structure::new(b'-', 0, state).evidence().checked_sub(OBSERVED);
        let chain = |msa: &Msa| {
            let classes = msa.structure.dssp.iter().flatten().map(class).collect();
            Chain { classes, family: Family::new(msa) }
        };
        let (all, mut others): (Vec<Chain>, Vec<_>) =
            msas.par_iter().map(chain).partition(|chain| !chain.classes.is_empty());
        others.retain(|chain| chain.family.has_distant_rows());
        if all.len() < 2 {
            return Err(TooLittleData("at least two alignments with an ss_dssp row"));
        }
        let held_out = [true, false].map(|alone| {
            let input = |chain: &Chain| {
                let msa = &chain.family.msa;
                let msa = if alone { &msa.select(&[0]) } else { msa };
                let counts = Counts::from_msa(msa, &FilterParams::default());
                (Evidence::new(&counts.columns, &base).track, chain.classes.clone())
            };
            all.par_iter().step_by(HELD_OUT).map(input).collect()
        });
        let kept = all.into_iter().enumerate().filter(|(index, _)| index % HELD_OUT != 0);
        let inputs = base.inputs_of(ModelKind::SecondaryStructure);
        let shape =
            Shape { inputs, width: 96, dilations: vec![1, 2, 4, 8, 16, 1, 3], outputs: OUTPUTS };
        let schedule = Schedule { steps: steps.unwrap_or(STEPS), rate: 2.5e-3, decay: 0.15 };
        let fit = NetworkFit { shape, seed, schedule, dropout: 0.0625 };
        Ok(Self {
            chains: kept.map(|(_, chain)| chain).chain(others).collect(),
            held_out,
            base,
            fit,
        })
    }

    /// Learns from one example. Homologs inherit the chain's classes, which multiplies the data.
    /// The network also predicts the residues of distant rows, and so refines the pseudocounts.
    fn learn(&self, learner: &Learner<'_>, rng: &mut Random, gradient: &mut [f32]) -> [f64; 2] {
        let Chain { family, classes } = self.chains.choose(rng).expect("there are chains");
        let master = if rng.random_bool(0.3) { 0 } else { family.any_master(rng) };
        let [others, predicted] = match rng.random_bool(0.25) && !classes.is_empty() {
            true => [random_rows(&family.by_identity(master), MOST_ROWS, rng), Vec::new()],
            false => family.split(master, rng),
        };
        let columns = family.window(master, WINDOW, rng);
        if columns.is_empty() || classes.is_empty() && predicted.is_empty() {
            return [0.0; 2];
        }
        let counts = family.counts(master, &others, &columns);
        let Evidence { track, log_odds, .. } = Evidence::new(&counts.columns, &self.base);
        let pass = learner.forward(track, rng);
        let mut by_output = Track::new(columns.len(), pass.output.width());
        let outputs = pass.output.rows().zip(by_output.rows_mut());
        let figures = sum(columns.iter().zip(log_odds).zip(outputs).map(
            |((&column, log_odds), (output, by))| {
                if let Some(&Some(class)) = classes.get(column) {
                    by[..3].copy_from_slice(&softmax::<3>(output));
                    by[class] -= 1.0;
                }
                family.cross_entropy(
                    &predicted,
                    column,
                    &refined(&log_odds, output),
                    &mut by[Evidence::REFINEMENT],
                )
            },
        ));
        learner.backward(&pass, &by_output, gradient);
        figures
    }

    /// The errors on the held-out chains, from one sequence and from profiles.
    fn confusion(&self, network: &Network) -> [Confusion; 2] {
        self.held_out.each_ref().map(|chains| {
            let outputs: Vec<Track> = chains.par_iter().map(|c| network.run(&c.0).1).collect();
            let mut confusion = [[0.0; 3]; KINDS];
            for (output, (_, classes)) in outputs.iter().zip(chains) {
                for (row, class) in output.rows().zip(classes) {
                    let (letter, confidence) = call_structure(softmax(row));
                    if let Some(class) = *class {
                        confusion[Structure::new(letter, confidence, b'-').evidence()][class] +=
                            1.0;
                    }
                }
            }
            confusion
        })
    }
}

impl Training for StructureTraining {
    fn units(&self) -> usize {
        self.fit.units()
    }

    fn advance(&self, unit: usize, state: &[u8]) -> (Vec<u8>, String) {
        let mut descent = self.fit.resume(state);
        let [gain, total] = self.fit.descend(&mut descent, unit, |learner, rng, gradient| {
            sum((0..EXAMPLES_IN_A_PART).map(|_| self.learn(learner, rng, gradient)))
        });
        let [alone, profile] = self.confusion(&descent.network).map(|confusion| {
            let right: f32 = (1..OBSERVED).map(|kind| confusion[kind][(kind - 1) / 10]).sum();
            100.0 * right / confusion.as_flattened().iter().sum::<f32>()
        });
        let report = format!(
            "held-out Q3 {alone:.1}% from one sequence, {profile:.1}% from profiles; {:.3} bits a residue",
            gain / total
        );
        (descent.to_bytes(), report)
    }

    fn finish(&self, state: &[u8]) -> ModelFile {
        let network = self.fit.resume(state).network;
        let [alone, profile] = self.confusion(&network);
        let both = std::array::from_fn(|k| std::array::from_fn(|c| alone[k][c] + profile[k][c]));
        let features = factorise(&score_table(&both), &mut random(self.fit.seed, &[0]));
        ModelFile { network: Some(network), numbers: features.concat(), ..ModelFile::default() }
    }
}

/// The score of each pair of kinds of evidence, in bits.
fn score_table(confusion: &Confusion) -> [[f32; KINDS]; KINDS] {
    let shares = |counts: [f32; 3]| counts.map(|count| count / counts.iter().sum::<f32>());
    let prior = shares([0, 1, 2].map(|c| 1.0 + confusion.iter().map(|row| row[c]).sum::<f32>()));
    let given: Confusion = std::array::from_fn(|kind| match kind.checked_sub(OBSERVED) {
        Some(seen) => {
            [0, 1, 2].map(|c| if c == seen { CONSERVED } else { (1.0 - CONSERVED) / 2.0 })
        }
        None => {
            let right = shares([0, 1, 2].map(|c| confusion[kind][c] + prior[c]));
            [0, 1, 2].map(|c| CONSERVED * right[c] + (1.0 - CONSERVED) * prior[c])
        }
    });
    given.map(|a| {
        given.map(|b| SCORE_WEIGHT * libm::log2f((0..3).map(|c| a[c] * b[c] / prior[c]).sum()))
    })
}

type Factors = [[f32; STRUCTURE_FEATURES]; KINDS];

fn product(a: [f32; STRUCTURE_FEATURES], b: [f32; STRUCTURE_FEATURES]) -> f32 {
    (0..STRUCTURE_FEATURES)
        .map(|k| a[k] * b[k] * f32::from(FEATURE_SIGNS[LEARNED_FEATURES + k]))
        .sum()
}

/// Features whose signed products are closest to the table, by least squares.
fn factorise(table: &[[f32; KINDS]; KINDS], rng: &mut Random) -> Factors {
    let mut factors: Factors = [(); KINDS].map(|()| [(); 3].map(|()| rng.random_range(-0.1..0.1)));
    factors[0] = [0.0; STRUCTURE_FEATURES];
    for _ in 0..3000 {
        for a in 1..KINDS {
            for b in 1..KINDS {
                let error = table[a][b] - product(factors[a], factors[b]);
                for k in 0..STRUCTURE_FEATURES {
                    let sign = f32::from(FEATURE_SIGNS[LEARNED_FEATURES + k]);
                    factors[a][k] += 0.02 * error * sign * factors[b][k];
                }
            }
        }
    }
    factors
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn three_features_reproduce_the_score_table() {
        let confusion: Confusion = std::array::from_fn(|kind| match kind {
            1..OBSERVED => {
                let right = 0.45 + 0.06 * ((kind - 1) % 10) as f32;
                [0, 1, 2]
                    .map(|c| 1e3 * if c == (kind - 1) / 10 { right } else { 0.5 - right / 2.0 })
            }
            _ => [0.0; 3],
        });
        let table = score_table(&confusion);
        let (helix, strand) = (10, 20);
        assert!(table[helix][OBSERVED] > 0.1 && table[strand][OBSERVED] < -0.2);
        let factors = factorise(&table, &mut random(1, &[]));
        for (a, row) in table.iter().enumerate() {
            for (b, score) in row.iter().enumerate() {
                assert!((product(factors[a], factors[b]) - score).abs() < 0.04, "{a} with {b}");
            }
        }
    }
}
