//! The head on the language model, and its states.
//!
//! For each pair of a structural alignment, the head learns to pick a residue's partner among all
//! residues of the other domain. Rivals from other proteins would teach it what sets the training's
//! folds apart, which does not carry over to other folds.

use std::collections::BTreeMap;

use rand::Rng;
use rand::seq::IndexedRandom;
use rayon::prelude::*;

use super::labels::{Label, Reference};
use super::{PARTS, Random, TooLittleData, Training, random};
use crate::align::filter::STATES;
use crate::bio::language::Esm;
use crate::bio::models::matrix::{COLUMN_STEP, Left, add_product, transposed};
use crate::bio::models::{AdamW, ModelFile, Models, Schedule, Track};
use crate::bio::msa::{Counts, FilterParams, Msa};
use crate::bio::profile::{self, LANGUAGE_FEATURES};
use crate::engine::encode::language::{DIRECTIONS, Head, INPUTS, LAYERS, Scoring};
use crate::engine::encode::language::{centre, inputs, nearest_states, normalise, sequence_of};
use crate::stats::dot;

const STEPS: usize = 1300;
/// Longer domains cost more than they teach.
const LONGEST: usize = 400;
/// The cosines are divided by this before they compete.
const TEMPERATURE: f32 = 0.07;
/// In alignments, and in the prefilter. Neighbouring residues have like features, so unrelated
/// helices match over many columns; only a cosine far above chance may score.
const SCORING: [Scoring; 2] =
    [Scoring { neutral: 0.37, bits: 2.75 }, Scoring { neutral: 0.2, bits: 4.0 }];
/// How often a domain is its first row in place of its consensus. Users bring both.
const FIRST_ROW_SHARE: f64 = 0.35;
/// The rounds of k-means for the states.
const ROUNDS: usize = 25;
/// Inputs are held as bytes, with this many units in a standard deviation.
const INPUT_UNITS: f32 = 24.0;

/// The fitting of the head.
pub struct LanguageTraining {
    /// For each domain that is in a pair: the inputs of its consensus and of its first row, less
    /// their mean and standardised.
    domains: Vec<[Vec<i8>; 2]>,
    /// The standard deviation of each input.
    deviations: Vec<f32>,
    references: Vec<Reference>,
    /// For each superfamily, the pairs of each of its domains. Each superfamily is drawn equally often.
    groups: Vec<Vec<Vec<usize>>>,
    schedule: Schedule,
    seed: u64,
}

impl LanguageTraining {
    /// Embeds the domains of the structural alignments.
    pub fn new(
        (msas, labels): (&[Msa], &[Option<Label>]),
        mut references: Vec<Reference>,
        esm: &Esm,
        (seed, steps): (u64, Option<usize>),
    ) -> Result<Self, TooLittleData> {
        let serves = |&index: &usize| msas[index].columns() <= LONGEST && labels[index].is_some();
        references.retain(|pair| !pair.close.is_empty() && pair.families.iter().all(serves));
        let mut pairs_of = BTreeMap::<usize, Vec<usize>>::new();
        for (number, reference) in references.iter().enumerate() {
            reference.families.iter().for_each(|&at| pairs_of.entry(at).or_default().push(number));
        }
        if pairs_of.keys().map(|&index| msas[index].columns()).sum::<usize>() < STATES {
            return Err(TooLittleData(
                "structural pairs of labelled alignments of up to 400 columns",
            ));
        }
        let embed = |msa: &Msa| {
            let counts = Counts::from_msa(msa, &FilterParams::default());
            let sequence = sequence_of(&profile::columns(&counts, &Models::default()));
            let mut values = inputs(&esm.embed(&sequence, &LAYERS)).values().to_vec();
            centre(&mut values, INPUTS);
            values
        };
        let used = Vec::from_iter(pairs_of.keys().copied());
        let some: Vec<Vec<f32>> =
            used.par_iter().step_by(used.len().div_ceil(64)).map(|&at| embed(&msas[at])).collect();
        let some = some.concat();
        let deviation = |k: usize| {
            let squares: f32 = some[k..].iter().step_by(INPUTS).map(|value| value * value).sum();
            (squares / (some.len() / INPUTS) as f32 + 1e-6).sqrt()
        };
        let deviations = Vec::from_iter((0..INPUTS).map(deviation));
        let standardised = |msa: &Msa| {
            let values = embed(msa).into_iter().zip(deviations.iter().cycle());
            Vec::from_iter(values.map(|(value, unit)| (INPUT_UNITS * value / unit).round() as i8))
        };
        let domain = |(index, msa): (usize, &Msa)| match pairs_of.contains_key(&index) {
            true => [standardised(msa), standardised(&msa.select(&[0]))],
            false => Default::default(),
        };
        let domains = msas.par_iter().enumerate().map(domain).collect();
        let mut groups = BTreeMap::<_, Vec<_>>::new();
        for (index, pairs) in pairs_of {
            groups.entry(labels[index].map(|label| label.superfamily)).or_default().push(pairs);
        }
        let schedule = Schedule { steps: steps.unwrap_or(STEPS), rate: 3e-3, decay: 0.3 };
        Ok(Self {
            domains,
            deviations,
            references,
            groups: groups.into_values().collect(),
            schedule,
            seed,
        })
    }

    /// The gradient of a random pair's loss, and the mean chance that it gives a residue's partner.
    fn learn(&self, weights: &[f32], rng: &mut Random) -> (Vec<f32>, f32) {
        let number = self.groups.choose(rng).and_then(|group| group.choose(rng)?.choose(rng));
        let Reference { families, close, .. } = &self.references[*number.expect("there are pairs")];
        let sides =
            families.map(|at| &self.domains[at][usize::from(rng.random_bool(FIRST_ROW_SHARE))][..]);
        contrast(weights, &sides.map(padded), sides.map(|side| side.len() / INPUTS), close)
    }

    /// The centres of the states, by k-means over the features of all domains.
    fn centres(&self, weights: &[f32]) -> Vec<[f32; LANGUAGE_FEATURES]> {
        let of_domain = |[consensus, _]: &[Vec<i8>; 2]| {
            let (directions, _) = directions(weights, &padded(consensus));
            directions.values().as_chunks().0[..consensus.len() / INPUTS].to_vec()
        };
        let mut points: Vec<[f32; LANGUAGE_FEATURES]> =
            self.domains.par_iter().flat_map_iter(of_domain).collect();
        points.iter_mut().for_each(|point| point[DIRECTIONS] = 1.0);
        let mut centres =
            Vec::from_iter(points.choose_multiple(&mut random(self.seed, &[2]), STATES).copied());
        for _ in 0..ROUNDS {
            let nearest = |some| nearest_states(&centres, some, |point| *point);
            let states: Vec<u8> = points.par_chunks(4096).flat_map_iter(nearest).collect();
            // The last coordinate counts a state's points.
            let mut sums = vec![[0.0; LANGUAGE_FEATURES]; STATES];
            for (point, state) in points.iter().zip(states) {
                sums[usize::from(state)]
                    .iter_mut()
                    .zip(point)
                    .for_each(|(sum, value)| *sum += value);
            }
            for (centre, sums) in
                centres.iter_mut().zip(sums).filter(|(_, sums)| sums[DIRECTIONS] > 0.0)
            {
                *centre = sums.map(|sum| sum / sums[DIRECTIONS]);
            }
        }
        centres
    }
}

/// A domain's inputs as floats, padded with rows of zeros for the matrix products.
fn padded(bytes: &[i8]) -> Track {
    let mut track = Track::new((bytes.len() / INPUTS).next_multiple_of(COLUMN_STEP), INPUTS);
    let values = track.values_mut().iter_mut().zip(bytes);
    values.for_each(|(value, &byte)| *value = f32::from(byte) / INPUT_UNITS);
    track
}

/// The head's outputs at a length of 1, and the factor that brought each to it.
fn directions(weights: &[f32], inputs: &Track) -> (Track, Vec<f32>) {
    let mut outputs = Track::new(inputs.len(), LANGUAGE_FEATURES);
    outputs.add_product(inputs, 0, weights);
    let factors = outputs.rows_mut().map(normalise).collect();
    (outputs, factors)
}

/// For two domains with so many residues and these `pairs`: the gradient of the mean cross-entropy
/// with which a residue finds its partner, and the geometric mean of that chance.
fn contrast(
    weights: &[f32],
    inputs: &[Track; 2],
    lengths: [usize; 2],
    pairs: &[[usize; 2]],
) -> (Vec<f32>, f32) {
    let sides = inputs.each_ref().map(|inputs| directions(weights, inputs));
    let width = inputs[1].len();
    let mut cosines = Track::new(inputs[0].len(), width);
    cosines.add_product(&sides[0].0, 0, &transposed(sides[1].0.values(), LANGUAGE_FEATURES));
    let (mut by_cosine, mut loss) = (vec![0.0; cosines.values().len()], 0.0);
    let share = 1.0 / (pairs.len() as f32 * TEMPERATURE);
    for &[i, j] in pairs {
        for (first, step, rivals) in [(i * width, 1, lengths[1]), (j, width, lengths[0])] {
            let cells = (first..).step_by(step).take(rivals);
            let odds_of = |cell: usize| libm::expf(cosines.values()[cell] / TEMPERATURE);
            let odds = Vec::from_iter(cells.clone().map(odds_of));
            let total: f32 = odds.iter().sum();
            cells.zip(odds).for_each(|(cell, odds)| by_cosine[cell] += share * odds / total);
            by_cosine[i * width + j] -= share;
            loss -= libm::logf(odds_of(i * width + j) / total);
        }
    }
    let mut gradient = vec![0.0; weights.len()];
    let (values, stride) = (&by_cosine[..], width);
    for (side, left) in
        [(0, Left::Rows { values, stride }), (1, Left::Transposed { values, stride })]
    {
        let (own, factors) = &sides[side];
        let mut by_output = vec![0.0; own.values().len()];
        add_product(&mut by_output, left, sides[1 - side].0.values(), LANGUAGE_FEATURES);
        let rows = by_output.chunks_mut(LANGUAGE_FEATURES).zip(own.rows()).zip(factors);
        for ((by, direction), factor) in rows {
            let along = dot(by, direction);
            by.iter_mut().zip(direction).for_each(|(by, unit)| *by = (*by - along * unit) * factor);
        }
        let left = Left::Transposed { values: inputs[side].values(), stride: INPUTS };
        add_product(&mut gradient, left, &by_output, LANGUAGE_FEATURES);
    }
    (gradient, libm::expf(-loss / (2 * pairs.len()) as f32))
}

/// Random weights; those of the last output are 0, and stay so.
fn untrained(rng: &mut Random) -> Vec<f32> {
    let bound = (INPUTS as f32).sqrt().recip();
    let weight =
        |k: usize| f32::from(k % LANGUAGE_FEATURES < DIRECTIONS) * rng.random_range(-bound..bound);
    (0..INPUTS * LANGUAGE_FEATURES).map(weight).collect()
}

impl Training for LanguageTraining {
    /// The descent takes seconds, which is little beside the embedding that each run begins with.
    fn units(&self) -> usize {
        1
    }

    fn advance(&self, _: usize, _: &[u8]) -> (Vec<u8>, String) {
        let mut weights = untrained(&mut random(self.seed, &[0]));
        let (mut optimiser, mut chance) = (AdamW::new(weights.len(), self.schedule), 0.0);
        for step in 0..self.schedule.steps {
            let learn = |part| self.learn(&weights, &mut random(self.seed, &[1, step, part]));
            let mut gradient = vec![0.0; weights.len()];
            for (own, found) in (0..PARTS).into_par_iter().map(learn).collect::<Vec<_>>() {
                gradient.iter_mut().zip(own).for_each(|(sum, value)| *sum += value);
                chance += 0.01 * (found - chance);
            }
            optimiser.step(&mut weights, &gradient, step);
        }
        let report = format!("a residue finds its partner with a chance of {:.0}%", 100.0 * chance);
        (bytemuck::cast_slice(&weights).to_vec(), report)
    }

    fn finish(&self, state: &[u8]) -> ModelFile {
        let mut weights: Vec<f32> = bytemuck::pod_collect_to_vec(state);
        let centres = self.centres(&weights);
        for (row, deviation) in weights.chunks_mut(LANGUAGE_FEATURES).zip(&self.deviations) {
            row.iter_mut().for_each(|weight| *weight /= deviation);
        }
        Head { scoring: SCORING, weights, centres }.to_model()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_gradient_equals_finite_differences() {
        let (rng, lengths) = (&mut random(1, &[]), [9, 12]);
        let inputs = lengths.map(|length| {
            let mut track = Track::new(COLUMN_STEP, INPUTS);
            track.values_mut()[..length * INPUTS].fill_with(|| rng.random_range(-1.0..1.0));
            track
        });
        let (mut weights, pairs) = (untrained(rng), [[0, 1], [1, 2], [5, 3], [8, 11]]);
        let gradient = contrast(&weights, &inputs, lengths, &pairs).0;
        for index in (0..weights.len()).step_by(997) {
            let mut loss_after = |change: f32| {
                weights[index] += change;
                -2.0 * libm::logf(contrast(&weights, &inputs, lengths, &pairs).1)
            };
            let slope = (loss_after(0.01) - loss_after(-0.02)) / 0.02;
            loss_after(0.01);
            assert!((slope - gradient[index]).abs() < 0.005, "{slope} for {}", gradient[index]);
        }
    }
}
