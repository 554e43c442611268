//! The learned column score and gap costs.
//!
//! The feature network is trained through the Forward algorithm itself: it raises the probability
//! of a pair's structural alignment among all local paths.

use rand::Rng;
use rand::seq::IndexedRandom;
use rayon::prelude::*;

use super::alignment::Summed;
use super::gradient::{Learner, drop_out};
use super::labels::Reference;
use super::sample::{Family, some_rows};
use super::{NetworkFit, Random, TooLittleData, Training, random, sum};
use crate::bio::models::{ModelFile, ModelKind, Models, OUTPUTS, Schedule, Shape, Track};
use crate::bio::msa::{Counts, FilterParams, Msa};
use crate::bio::profile::{Draft, Evidence};

const STEPS: usize = 2500;
const PAIRS_IN_A_PART: usize = 3;
/// Forms of each domain: its whole alignment, one of its sequences, and some of its rows.
const VARIANTS: usize = 5;
/// Longer domains cost more than they teach.
const LONGEST: usize = 450;
/// Added to the column scores: the pairs are known to be related.
const SHIFT: f32 = 0.12;
const INPUT_DROPOUT: f32 = 0.0625;
/// The share of the learned gap corrections that is kept. In full they fit pairs that are known to
/// be related, and let unrelated ones chain up distant pieces.
const GAP_SHRINKAGE: f32 = 0.7;

/// One form of a domain, ready for the feature network.
struct Variant {
    /// The domain's column for each of its own.
    columns: Vec<usize>,
    input: Track,
    drafts: Vec<Draft>,
}

/// The fitting of the feature network.
pub struct FeatureTraining {
    /// One for each domain; none if it is in no pair.
    variants: Vec<Vec<Variant>>,
    references: Vec<Reference>,
    /// The pairs of each domain that has any. Drawing a domain first keeps the huge superfamilies,
    /// whose pairs grow with the square of their size, from taking over.
    by_domain: Vec<Vec<usize>>,
    fit: NetworkFit,
}

impl FeatureTraining {
    /// Prepares to learn from the structural alignments.
    pub fn new(
        msas: &[Msa],
        mut references: Vec<Reference>,
        base: &Models,
        (seed, steps): (u64, Option<usize>),
    ) -> Result<Self, TooLittleData> {
        references
            .retain(|pair| pair.families.iter().all(|&index| msas[index].columns() <= LONGEST));
        if references.is_empty() {
            return Err(TooLittleData("structural pairs of input alignments of up to 450 columns"));
        }
        let mut by_domain = vec![Vec::new(); msas.len()];
        for (number, reference) in references.iter().enumerate() {
            reference.families.iter().for_each(|&index| by_domain[index].push(number));
        }
        let prepare = |(index, msa)| match by_domain
            .get(index)
            .is_some_and(|pairs: &Vec<_>| pairs.is_empty())
        {
            true => Vec::new(),
            false => variants(msa, base, &mut random(seed, &[0, 0, index])),
        };
        let variants = msas.par_iter().enumerate().map(prepare).collect();
        by_domain.retain(|pairs| !pairs.is_empty());
        let inputs = base.inputs_of(ModelKind::Features);
        let shape = Shape { inputs, width: 64, dilations: vec![1, 3], outputs: OUTPUTS };
        let schedule = Schedule { steps: steps.unwrap_or(STEPS), rate: 3e-3, decay: 0.2 };
        let fit = NetworkFit { shape, seed, schedule, dropout: 0.125 };
        Ok(Self { variants, references, by_domain, fit })
    }

    /// Learns from one pair. Gives the expected number of its true pairs on a path, and their number.
    fn learn(&self, learner: &Learner<'_>, rng: &mut Random, gradient: &mut [f32]) -> [f64; 2] {
        let number = self.by_domain.choose(rng).and_then(|pairs| pairs.choose(rng));
        let reference = &self.references[*number.expect("there are pairs")];
        let pair = reference.families.map(|domain| {
            let variants = &self.variants[domain];
            &variants[if rng.random_bool(0.35) { 0 } else { rng.random_range(0..variants.len()) }]
        });
        let own = |side: usize, at: &[usize; 2]| pair[side].columns.binary_search(&at[side]).ok();
        let path: Vec<[usize; 2]> =
            reference.pairs.iter().filter_map(|at| Some([own(0, at)?, own(1, at)?])).collect();
        if path.is_empty() {
            return [0.0; 2];
        }

        let passes = pair.map(|variant| {
            let mut input = variant.input.clone();
            drop_out(input.values_mut(), INPUT_DROPOUT, rng);
            learner.forward(input, rng)
        });
        let outputs = passes.each_ref().map(|pass| &pass.output);
        let mut summed = Summed::new(pair.map(|variant| &variant.drafts[..]), outputs, SHIFT);
        if !summed.is_finite() {
            return [0.0; 2];
        }
        let found = summed.subtract_path(&path);
        for (pass, by_output) in passes.iter().zip(summed.derivatives()) {
            learner.backward(pass, &by_output, gradient);
        }
        [found.into(), path.len() as f64]
    }
}

fn variants(msa: &Msa, base: &Models, rng: &mut Random) -> Vec<Variant> {
    let variant = |counts: Counts, columns: Vec<usize>| {
        let evidence = Evidence::new(&counts.columns, base);
        Variant { columns, drafts: Draft::all(&counts, &evidence, base), input: evidence.track }
    };
    let family = Family::new(msa);
    let mut all = vec![variant(
        Counts::from_msa(msa, &FilterParams::default()),
        (0..msa.columns()).collect(),
    )];
    for index in 1..VARIANTS.min(family.msa.depth()) {
        let master = if rng.random_bool(0.3) { 0 } else { family.any_master(rng) };
        let others =
            if index == 1 { Vec::new() } else { some_rows(&family.by_identity(master), rng) };
        let columns = family.window(master, LONGEST, rng);
        if !columns.is_empty() {
            all.push(variant(family.counts(master, &others, &columns), columns));
        }
    }
    all
}

impl Training for FeatureTraining {
    fn units(&self) -> usize {
        self.fit.units()
    }

    fn advance(&self, unit: usize, state: &[u8]) -> (Vec<u8>, String) {
        let mut descent = self.fit.resume(state);
        let [found, all] = self.fit.descend(&mut descent, unit, |learner, rng, gradient| {
            sum((0..PAIRS_IN_A_PART).map(|_| self.learn(learner, rng, gradient)))
        });
        (descent.to_bytes(), format!("{:.1}% of structural pairs aligned", 100.0 * found / all))
    }

    fn finish(&self, state: &[u8]) -> ModelFile {
        let mut network = self.fit.resume(state).network;
        let (layers, outputs) = (network.shape.layers(), network.shape.outputs);
        let head = layers[layers.len() - 1].taps[0].1.start;
        for row in network.weights[head..].chunks_mut(outputs) {
            row[Draft::GAPS].iter_mut().for_each(|weight| *weight *= GAP_SHRINKAGE);
        }
        ModelFile { network: Some(network), ..ModelFile::default() }
    }
}
