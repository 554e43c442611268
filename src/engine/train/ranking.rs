//! The ranking model, from searches among profiles whose relations are known.
//!
//! Each unit searches with some queries, by the very steps of `search`, and keeps the features of the
//! borderline hits. Three fits follow: the log-odds of homology, their tail among unrelated pairs,
//! and the probability that goes with an E-value.

mod tail;

use std::collections::HashMap;

use bytemuck::{Pod, Zeroable};
use rand::Rng;
use rayon::prelude::*;

use super::labels::Label;
use super::pool::{Change, Member, Mix, Pool, Relation};
use super::probability::{self, Case};
use super::regression::logistic;
use super::targets::{TargetBlocks, UNIT_QUERIES, search_unit};
use super::{TooLittleData, Training, random};
use crate::align::profile::{BothWays, Pair, Workspace};
use crate::base::simd::Level;
use crate::bio::models::{ModelFile, Models};
use crate::bio::msa::Msa;
use crate::bio::profile::{ProfileView, Summary};
use crate::engine::encode::Encoder;
use crate::stats::Significance;
use crate::stats::calibration::{Gumbel, VITERBI};
use crate::stats::ranking::{
    HIT_FEATURES, HitFeatures, LEAST_VITERBI, Ranking, covariates, order_features,
};
use tail::Scored;

const QUERIES: usize = 6000;
const MIX: Mix = [
    (Change::None, true, 54),
    (Change::Single, true, 12),
    (Change::Piece, true, 4),
    (Change::Chimera, true, 3),
    (Change::Shuffled, true, 15),
    (Change::ShuffledSingle, true, 7),
    (Change::Shuffled, false, 2),
    (Change::Reversed, false, 3),
];
/// A query meets all of its homologs, and one in this many of the unrelated targets.
const THINNING: usize = 2;
/// The share of the unrelated targets that is kept whatever its score, to stand for all.
const SAMPLED_SHARE: f32 = 0.005;
/// The `z` from which a pair is kept.
const LEAST_FINAL: f32 = 4.5;
/// A query meets only some members of a larger superfamily than this: the few huge ones would decide the fit.
const LARGE_SUPERFAMILY: f32 = 12.0;
const LARGE_SUPERFAMILY_POWER: f32 = 0.7;
/// The `z` of the pairs that the log-odds are fitted to.
const FITTED: std::ops::Range<f32> = 5.0..25.0;
/// In that fit, the weight of homologs, and of pairs that are not two whole domains.
const HOMOLOG_WEIGHT: f32 = 10.0;
const PART_WEIGHT: f32 = 0.1;
const SHORTEST_DOMAIN: usize = 50;
/// In the tail, the weight of a scrambled alignment's pairs. They are few, but surely unrelated.
const SCRAMBLED_WEIGHT: f32 = 6.0;
/// Hits with a higher logarithm of the E-value are not all among the samples.
const HIGHEST_LOG_EVALUE: f32 = 2.3;

/// One pair. Members are numbered with the targets first.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Sample {
    members: [u32; 2],
    /// How many pairs it stands for.
    weight: f32,
    /// The pair's `z` before and after the reversal correction; 0 for one that stands for all pairs.
    z: [f32; 2],
    features: HitFeatures,
}

/// The fitting of the ranking model.
pub struct RankingTraining {
    members: Vec<Member>,
    summaries: Vec<Summary>,
    targets: usize,
    blocks: TargetBlocks,
    /// The domains of each superfamily.
    sizes: HashMap<usize, f32>,
    encoder: Encoder,
    seed: u64,
}

impl RankingTraining {
    /// Prepares the searches. Unlabelled alignments add the lengths and compositions of whole proteins.
    pub fn new(
        msas: &[Msa],
        labels: &[Option<Label>],
        base: &Models,
        (seed, queries): (u64, Option<usize>),
    ) -> Result<Self, TooLittleData> {
        let pool = Pool { msas, labels, base, seed };
        let mut members = pool.targets();
        if !members.iter().any(|other| members[0].relation(other) == Relation::Unrelated) {
            return Err(TooLittleData("labelled alignments of several folds"));
        }
        members.extend(pool.odd_targets());
        let targets = members.len();
        let blocks = TargetBlocks::new(
            &members.iter().map(|member| &member.columns[..]).collect::<Vec<_>>(),
        );
        members.extend(pool.queries(queries.unwrap_or(QUERIES), &MIX));

        let encoder = Encoder::new(base.clone());
        let summary = |Member { columns, neff, .. }: &Member| Summary {
            neff: *neff,
            calibration: encoder.calibration().place(columns, *neff),
        };
        let summaries = members.par_iter().map(summary).collect();
        let mut sizes = HashMap::new();
        for label in labels.iter().flatten() {
            *sizes.entry(label.superfamily).or_default() += 1.0;
        }
        Ok(Self { members, summaries, targets, blocks, sizes, encoder, seed })
    }

    fn profile(&self, member: usize) -> ProfileView<'_> {
        ProfileView { columns: &self.members[member].columns, summary: self.summaries[member] }
    }

    /// The share of its pairs with these homologs that a query meets.
    fn share(&self, query: &Member, target: &Member) -> f32 {
        let shared = query.labels.iter().filter(|own| target.labels.contains(own));
        let size = shared.map(|label| self.sizes[&label.superfamily]).fold(1.0, f32::max);
        libm::powf((LARGE_SUPERFAMILY / size).min(1.0), LARGE_SUPERFAMILY_POWER)
    }

    fn search(&self, query: usize, [work, spare]: &mut [Workspace; 2]) -> Vec<Sample> {
        let (own, rng) = (&self.members[query], &mut random(self.seed, &[8, query]));
        let (prepared, blank) = (BothWays::new(&own.columns), Ranking::zeroed());
        let settings = &self.encoder.calibration().settings;
        let least = |target: usize| {
            let [ours, theirs] = [query, target].map(|member| &self.summaries[member].calibration);
            Gumbel::of(VITERBI, ours, theirs).score_at(LEAST_VITERBI)
        };
        let sample = |target: usize, weight: f32, z: [f32; 2], features: HitFeatures| Sample {
            members: [query as u32, target as u32],
            weight,
            z,
            features,
        };

        let (mut samples, mut pairs) = (Vec::new(), Vec::new());
        for (target, viterbi) in self.blocks.scores(&prepared.forward, query, THINNING) {
            if own.relation(&self.members[target]) == Relation::Unrelated {
                let weight = THINNING as f32;
                pairs.extend((viterbi >= least(target)).then_some((target, weight)));
                if rng.random::<f32>() < SAMPLED_SHARE {
                    samples.push(sample(
                        target,
                        weight / SAMPLED_SHARE,
                        [0.0; 2],
                        [0.0; HIT_FEATURES],
                    ));
                }
            }
        }
        for (target, other) in self.members[..self.targets].iter().enumerate() {
            if own.relation(other) == Relation::Homologous {
                let share = self.share(own, other);
                // Twice as many as count, at half the weight.
                let met = (2.0 * share).min(1.0);
                pairs.extend((rng.random::<f32>() < met).then_some((target, share / met)));
            }
        }

        for (target, weight) in pairs {
            let profile = self.profile(target);
            let significance =
                Significance::new(settings, Some(&blank), [self.profile(query), profile]);
            let mut pair = Pair::new(Level::current(), &prepared, profile.columns, work);
            let Some(candidate) = pair.candidate(least(target)) else { continue };
            let z = -significance.log_pvalue(&candidate) as f32;
            if z >= LEAST_FINAL {
                let features = significance
                    .features(&mut pair, &candidate)
                    .map_or([0.0; HIT_FEATURES], |found| found.0);
                let corrected = -significance.corrected(&candidate, spare).1 as f32;
                samples.push(sample(target, weight, [z, corrected], features));
            }
        }
        samples
    }

    fn pair(&self, sample: &Sample) -> [&Member; 2] {
        sample.members.map(|member| &self.members[member as usize])
    }

    fn is_homologous(&self, sample: &Sample) -> bool {
        let [query, target] = self.pair(sample);
        query.relation(target) == Relation::Homologous
    }

    fn is_of_domains(&self, sample: &Sample) -> bool {
        self.pair(sample).iter().all(|one| one.is_domain() && one.columns.len() >= SHORTEST_DOMAIN)
    }

    /// The two logistic models: of homology, and of a lack of local order.
    fn fit_weights(&self, samples: &[Sample]) -> Ranking {
        let is_real = |sample: &Sample| self.pair(sample).iter().all(|one| !one.scrambled);
        let fitted = samples.iter().filter(|one| FITTED.contains(&one.z[0]) && is_real(one));
        let cases = fitted.map(|sample| {
            let homologous = self.is_homologous(sample);
            let weight = sample.weight
                * if homologous { HOMOLOG_WEIGHT } else { 1.0 }
                * if self.is_of_domains(sample) { 1.0 } else { PART_WEIGHT };
            (&sample.features, homologous, weight)
        });
        let weights = logistic(&cases.collect::<Vec<_>>(), 0.3);

        // Whole proteins are left out, since the reversed ones keep their order.
        let members = self.members.iter().enumerate();
        let members = members.filter(|(_, one)| !(one.scrambled && one.labels.is_empty()));
        let orders: Vec<_> =
            members.map(|(at, one)| (order_features(self.profile(at)), one.scrambled)).collect();
        let cases: Vec<_> = orders.iter().map(|(row, scrambled)| (row, *scrambled, 1.0)).collect();
        Ranking { weights, disorder: logistic(&cases, 0.3), ..Ranking::zeroed() }
    }
}

impl Training for RankingTraining {
    fn units(&self) -> usize {
        (self.members.len() - self.targets).div_ceil(UNIT_QUERIES)
    }

    fn advance(&self, unit: usize, state: &[u8]) -> (Vec<u8>, String) {
        let queries = self.targets..self.members.len();
        search_unit(queries, unit, state, |query, work| self.search(query, work))
    }

    fn check(&self, state: &[u8]) -> Result<(), TooLittleData> {
        let samples: Vec<Sample> = bytemuck::pod_collect_to_vec(state);
        let fitted = samples.iter().filter(|sample| FITTED.contains(&sample.z[0]));
        let (homologous, unrelated): (Vec<&Sample>, Vec<_>) =
            fitted.partition(|one| self.is_homologous(one));
        match homologous.len().min(unrelated.len()) >= HIT_FEATURES {
            true => Ok(()),
            false => {
                Err(TooLittleData("many borderline hits, of homologs and of unrelated domains"))
            }
        }
    }

    fn finish(&self, state: &[u8]) -> ModelFile {
        let samples: Vec<Sample> = bytemuck::pod_collect_to_vec(state);
        let mut ranking = self.fit_weights(&samples);
        let disorder: Vec<f32> = (0..self.members.len())
            .map(|member| ranking.disorder_of(self.profile(member)))
            .collect();
        let logistic_model = ranking;
        let scored = |sample: &Sample| {
            let (members, query) = (sample.members.map(|at| at as usize), self.pair(sample)[0]);
            let is_stressed = query.scrambled && query.neff > 1.001;
            Scored {
                log_odds: logistic_model.log_odds_of(&sample.features),
                z: sample.z,
                covariates: covariates(
                    members.map(|at| self.profile(at)),
                    members.map(|at| disorder[at]),
                ),
                weight: sample.weight * if is_stressed { SCRAMBLED_WEIGHT } else { 1.0 },
                scrambled: query.scrambled,
            }
        };
        let unrelated = samples.iter().filter(|sample| !self.is_homologous(sample)).map(scored);
        let (high, all): (Vec<_>, Vec<_>) = unrelated.partition(|pair| pair.z[0] > 0.0);
        tail::fit(&mut ranking, &high, &all);

        let log_entries = libm::logf(self.encoder.calibration().settings.entries);
        let case = |sample: &Sample| Case {
            log_evalue: scored(sample).log_pvalue(&ranking) + log_entries,
            homologous: self.is_homologous(sample),
            weight: sample.weight,
        };
        let cases =
            samples.iter().filter(|one| one.z[0] > 0.0 && self.is_of_domains(one)).map(case);
        let cases: Vec<_> = cases.filter(|case| case.log_evalue < HIGHEST_LOG_EVALUE).collect();
        let ranking = Ranking { knots: probability::fit(&cases), ..ranking };
        ModelFile { numbers: bytemuck::cast_slice(&[ranking]).to_vec(), ..ModelFile::default() }
    }
}
