//! The ranking model, from searches among profiles whose relations are known.
//!
//! Each unit searches with some queries, and keeps the evidence of a sample of the pairs, as `search`
//! gathers it. Three fits follow: the [log-odds](log_odds) of homology, their [`tail`] among
//! unrelated pairs, and the probability that goes with an E-value.

mod log_odds;
mod sampling;
mod tail;

use rayon::prelude::*;

use super::pool::{Change, Mix, Pool};
use super::probability::{self, Case};
use super::targets::{UNIT_QUERIES, search_unit};
use super::{TooLittleData, Training};
use crate::bio::models::ModelFile;
use crate::engine::encode::Encoder;
use crate::stats::features::HIT_FEATURES;
use crate::stats::probability::Probabilities;
use crate::stats::ranking::{Numbers, Ranking};
use sampling::{Sample, Sampler};
use tail::{CAUTIONS, Caution};

/// Without the language model, and with it.
const QUERIES: [usize; 2] = [7000, 4000];
/// The language model's bits count for less, since neighbouring columns repeat each other. With them,
/// repeats and disorder also reach a higher strength, at which the features must still be read.
const LANGUAGE_RATE: f32 = 0.2;
const LANGUAGE_FADE: [f32; 2] = [80.0, 160.0];
/// Reversal explains little of what it sees in biased proteins, so their composition counts early and steeply.
const LANGUAGE_COMPOSITION: f32 = 1000.0;
const LANGUAGE_ORDINARY: f32 = 0.25;
const MIX: &Mix = &[
    (Change::None, true, 33),
    (Change::Single, true, 19),
    (Change::Piece, true, 3),
    (Change::Chimera, true, 1),
    (Change::ChimeraSingle, true, 3),
    (Change::Shuffled, true, 13),
    (Change::ShuffledSingle, true, 18),
    (Change::Shuffled, false, 1),
    (Change::ShuffledSingle, false, 3),
    (Change::Reversed, false, 3),
    (Change::ReversedSingle, false, 3),
];
/// The folds are held out in this many parts.
const HELD_OUT_PARTS: usize = 4;
/// Hits with a higher logarithm of the E-value are of no interest to the probability.
const HIGHEST_LOG_EVALUE: f32 = 4.0;

/// The fitting of a ranking model.
pub struct RankingTraining {
    sampler: Sampler,
    /// The model that the fits start from.
    untrained: Ranking,
    has_language: bool,
    seed: u64,
}

impl RankingTraining {
    /// Prepares the searches. Unlabelled alignments add the lengths and compositions of whole proteins.
    pub fn new(
        pool: &Pool<'_>,
        encoder: &Encoder,
        (seed, queries): (u64, Option<usize>),
    ) -> Result<Self, TooLittleData> {
        let has_language = pool.has_language();
        let queries = queries.unwrap_or(QUERIES[usize::from(has_language)]);
        let sampler = Sampler::new(pool, encoder, (queries, MIX), seed)?;
        let mut untrained = Ranking::untrained(&sampler.significance.calibration.settings);
        if has_language {
            let Numbers { rate, fade, composition, ordinary, .. } = &mut untrained.numbers;
            (*rate, *fade) = (LANGUAGE_RATE, LANGUAGE_FADE);
            (*composition, ordinary[0]) = (LANGUAGE_COMPOSITION, LANGUAGE_ORDINARY);
        }
        Ok(Self { sampler, untrained, has_language, seed })
    }
}

/// The probabilities of the pairs of two domains, each given with the logarithm of its P-value.
fn fit_probabilities<'a>(
    pairs: impl Iterator<Item = (&'a Sample, f32)>,
    entries: f32,
) -> Probabilities {
    let case = |(sample, log_pvalue): (&Sample, f32)| {
        let log_evalue = log_pvalue + libm::logf(entries);
        let case = Case { log_evalue, homologous: sample.is_homologous(), weight: sample.weight };
        (log_evalue < HIGHEST_LOG_EVALUE).then_some(case)
    };
    let cases = pairs.filter(|(sample, _)| sample.is_of_domains()).filter_map(case);
    probability::fit(&cases.collect::<Vec<_>>(), entries)
}

fn part_of(sample: &Sample) -> usize {
    sample.fold as usize % HELD_OUT_PARTS
}

/// The three fits. The last two see each pair's log-odds from a model that has not learnt from its
/// query's fold, as users' proteins are new to it too.
fn fit(samples: &[Sample], untrained: &Ranking, caution: &Caution, seed: u64) -> Ranking {
    let without = |part: usize| {
        let kept = samples.iter().filter(|sample| part_of(sample) != part);
        log_odds::fit(&Vec::from_iter(kept), untrained, seed)
    };
    let mut models: Vec<Ranking> = (0..=HELD_OUT_PARTS).into_par_iter().map(without).collect();
    let mut ranking = models.pop().expect("the last has seen all parts");
    let scored = |sample| (sample, models[part_of(sample)].log_odds(&sample.evidence));
    let scored: Vec<(&Sample, f32)> = samples.par_iter().map(scored).collect();
    let unrelated = Vec::from_iter(scored.iter().copied().filter(|it| !it.0.is_homologous()));
    let tail = tail::fit(&unrelated, caution);
    ranking.numbers.tail = tail;
    let entries = ranking.numbers.probabilities.entries;
    let reported =
        scored.iter().map(|&(one, odds)| (one, tail.log_pvalue(odds, &one.evidence) as f32));
    ranking.numbers.probabilities = fit_probabilities(reported, entries);
    let of_sequences = samples.iter().filter_map(|one| Some((one, one.sequence_log_pvalue()?)));
    ranking.numbers.sequence_probabilities = fit_probabilities(of_sequences, entries);
    ranking
}

/// The samples in a state, as far as their relation is sure.
fn samples_of(state: &[u8]) -> Vec<Sample> {
    let mut samples: Vec<Sample> = bytemuck::pod_collect_to_vec(state);
    samples.retain(|sample| !sample.is_mirrored());
    samples
}

impl Training for RankingTraining {
    fn units(&self) -> usize {
        self.sampler.queries().len().div_ceil(UNIT_QUERIES)
    }

    fn advance(&self, unit: usize, state: &[u8]) -> (Vec<u8>, String) {
        let sample = |query, work: &mut _| self.sampler.search(query, work);
        search_unit(self.sampler.queries(), unit, state, sample)
    }

    fn check(&self, state: &[u8]) -> Result<(), TooLittleData> {
        let samples = samples_of(state);
        let has_enough = |part: usize, is_homologous: bool| {
            let serves =
                |one: &&Sample| part_of(one) != part && one.is_homologous() == is_homologous;
            let fitted = samples.iter().filter(|one| log_odds::is_fitted(one, &self.untrained));
            fitted.filter(serves).count() >= HIT_FEATURES
        };
        match (0..HELD_OUT_PARTS).all(|part| has_enough(part, true) && has_enough(part, false)) {
            true => Ok(()),
            false => Err(TooLittleData(
                "many borderline hits, of homologs and of unrelated domains, in several folds",
            )),
        }
    }

    fn finish(&self, state: &[u8]) -> ModelFile {
        let mut samples = samples_of(state);
        samples.retain(|one| !(self.has_language && self.untrained.doubts(&one.evidence)));
        let caution = &CAUTIONS[usize::from(self.has_language)];
        fit(&samples, &self.untrained, caution, self.seed).to_model()
    }
}
