//! How high each profile scores by chance, from searches among profiles whose relations are known.
//!
//! Each unit searches with some queries and keeps a sample of the pairs. The network is then fitted
//! by maximum likelihood: to the Viterbi scores of random unrelated pairs, and to the upper tail of
//! their final scores, in which a pair below the tail counts only as "below".

use bytemuck::{Pod, Zeroable};
use rand::Rng;
use rayon::prelude::*;

use super::gradient::{Descent, Learner, untrained};
use super::pool::{self, Change, Member, Mix, Pool, Relation};
use super::probability::{self, Case};
use super::targets::{TargetBlocks, UNIT_QUERIES, search_unit};
use super::{PARTS, TooLittleData, Training, random};
use crate::align::profile::{BothWays, Pair, Workspace};
use crate::base::simd::Level;
use crate::bio::models::{ModelFile, Network, OUTPUTS, Schedule, Shape, Track};
use crate::stats::Panel;
use crate::stats::calibration::{AFFINITY, DESCRIPTION, FINAL, Gumbel, OUTPUT_UNITS};
use crate::stats::calibration::{Placement, Settings, VITERBI, describe, placement};
use crate::stats::calibration::{SCALE_LIMITS, SCALES, USUAL_SCALE};
use crate::stats::evidence::PairScorer;
use crate::stats::probability::Probabilities;
use crate::stats::ranking::log_pvalue_of;

const QUERIES: usize = 3000;
const MIX: &Mix = &[
    (Change::None, true, 45),
    (Change::Single, true, 13),
    (Change::Piece, true, 6),
    (Change::Chimera, true, 4),
    (Change::Shuffled, true, 14),
    (Change::ShuffledSingle, true, 6),
    (Change::Shuffled, false, 4),
    (Change::Reversed, false, 8),
];
/// The shares of a query's unrelated targets that get a final score, that count as the tail, and
/// that stand for all.
const RESCORED_SHARE: f32 = 0.025;
const TAIL_SHARE: f32 = 0.006;
const SAMPLED_SHARE: f32 = 0.015;
/// The weight of the correlation term.
const CORRELATION: f32 = 0.01;
/// What a reversed query scores beyond this many scales above the mode is bias, and no chance score.
const REVERSAL_THRESHOLD: f32 = 4.0;
/// That bar lies at most this many scales below the start of the tail. Otherwise a mode that sinks
/// would turn the whole tail into bias, and nothing would bring it back.
const LOWEST_REVERSAL_BAR: f32 = 2.0;
/// An output is pushed no further beyond the limits of a scale than this. The language model's scores
/// ask for a wider scale than is allowed, and would drive the network's weights without end.
const SCALE_OVERSHOOT: f32 = 0.2;
const FIT: Schedule = Schedule { steps: 400, rate: 1e-2, decay: 0.1 };

/// A part of the score or its calibration that can be left out, to measure what it adds.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, serde::Serialize, serde::Deserialize,
)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Lever {
    /// Ranking by the sum over all paths instead of the best path
    Forward,
    /// The correlation term
    Correlation,
    /// The correction for each profile; only length and depth are used without it
    ProfileCorrection,
    /// The comparison with the reversed query
    Reversal,
}

/// One pair. Members are numbered with the targets first.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Sample {
    members: [u32; 2],
    viterbi: f32,
    /// Where the tail begins for this pair.
    tail: f32,
    /// The final score before the reversal correction, and the reversed score; `f32::MIN` if not computed.
    scores: [f32; 2],
    /// How many pairs it stands for in the random sample; 0 if it is not part of that.
    weight: f32,
}

/// The fitting of the calibration.
pub struct CalibrationTraining {
    members: Vec<Member>,
    targets: usize,
    blocks: TargetBlocks,
    panel: Vec<u8>,
    descriptions: Track,
    /// About how high each target scores by chance.
    levels: Vec<f32>,
    settings: Settings,
    seed: u64,
}

impl CalibrationTraining {
    /// Prepares the searches. Unlabelled alignments add the lengths and compositions of whole proteins.
    pub fn new(
        pool: &Pool<'_>,
        without: &[Lever],
        (seed, queries): (u64, Option<usize>),
    ) -> Result<Self, TooLittleData> {
        let mut members = pool.targets();
        let (targets, mut panel) = (members.len(), pool::panel(&members));
        if panel.is_empty()
            || !members.iter().any(|other| members[0].relation(other) == Relation::Unrelated)
        {
            return Err(TooLittleData(
                "labelled alignments of several folds, some of 96 columns or more",
            ));
        }
        let blocks = TargetBlocks::new(&members);
        members.extend(pool.queries(queries.unwrap_or(QUERIES), MIX));

        let scored = Panel::from_bytes(&panel);
        let rows: Vec<_> = members
            .par_iter()
            .map(|member| describe(member.scored(), member.neff, &scored))
            .collect();
        let level = |(member, row): (&Member, &[f32; DESCRIPTION])| {
            libm::log2f(member.columns.len() as f32)
                + Panel::level(&row[DESCRIPTION - Panel::FIGURES..])
        };
        let levels = members.iter().zip(&rows).map(level).collect();
        let mut descriptions = Track::new(members.len(), DESCRIPTION);
        descriptions.values_mut().copy_from_slice(rows.as_flattened());
        let on = |lever: Lever| f32::from(!without.contains(&lever));
        if without.contains(&Lever::ProfileCorrection) {
            descriptions.rows_mut().for_each(|row| row[LENGTH_AND_DEPTH..].fill(0.0));
            panel.clear();
        }
        let settings = Settings {
            forward: on(Lever::Forward),
            correlation: on(Lever::Correlation) * CORRELATION,
            reversal: on(Lever::Reversal),
            probabilities: Probabilities { entries: pool.domains() as f32, ..Default::default() },
        };
        Ok(Self { members, targets, blocks, panel, descriptions, levels, settings, seed })
    }

    /// Searches half of the targets with one query.
    fn search(&self, query: usize, [work, spare]: &mut [Workspace; 2]) -> Vec<Sample> {
        let (own, rng) = (&self.members[query], &mut random(self.seed, &[4, query]));
        let prepared = BothWays::new(own.scored());
        let mut scores = self.blocks.scores(&prepared.forward, query, 2);
        scores.retain(|&(target, _)| own.relation(&self.members[target]) != Relation::Unknown);
        scores.sort_by(|a, b| (b.1 - self.levels[b.0]).total_cmp(&(a.1 - self.levels[a.0])));
        let is_unrelated =
            |target: usize| own.relation(&self.members[target]) == Relation::Unrelated;
        let unrelated = scores.iter().filter(|(target, _)| is_unrelated(*target)).count() as f32;

        let (mut samples, mut tail) = (Vec::new(), Vec::new());
        for (target, viterbi) in scores {
            let chosen = is_unrelated(target) && rng.random::<f32>() < SAMPLED_SHARE;
            let weight = if chosen { 1.0 / SAMPLED_SHARE } else { 0.0 };
            let members = [query as u32, target as u32];
            let mut sample = Sample { members, viterbi, tail: 0.0, scores: [f32::MIN; 2], weight };
            if (tail.len() as f32) < RESCORED_SHARE * unrelated {
                let columns = self.members[target].scored();
                let null =
                    Gumbel { location: self.levels[query] + self.levels[target], scale: 1.0 };
                let scorer = PairScorer {
                    settings: &self.settings,
                    query: own.scored(),
                    target: columns,
                    null,
                };
                if let Some(best) =
                    Pair::new(Level::current(), &prepared, columns, work).candidate(f32::MIN)
                {
                    sample.scores =
                        [self.settings.score(&best), scorer.reversed_score(&best.path, 0, spare)];
                    tail.extend(
                        is_unrelated(target).then_some(sample.scores[0] - self.levels[target]),
                    );
                }
            }
            samples.extend((chosen || sample.scores[0] > f32::MIN).then_some(sample));
        }
        tail.sort_by(|a, b| b.total_cmp(a));
        let Some(start) = tail.get((TAIL_SHARE * unrelated) as usize) else {
            return Vec::new();
        };
        samples
            .iter_mut()
            .for_each(|sample| sample.tail = start + self.levels[sample.members[1] as usize]);
        samples
    }

    fn pair(&self, sample: &Sample) -> [&Member; 2] {
        sample.members.map(|member| &self.members[member as usize])
    }

    /// A sample's final score, less its bias.
    fn unbiased(&self, sample: &Sample, null: Gumbel) -> f32 {
        let Sample { scores: [score, reversed], tail, .. } = sample;
        let bar = null.score_at(REVERSAL_THRESHOLD).max(tail - LOWEST_REVERSAL_BAR * null.scale);
        score - self.settings.reversal * (reversed - bar).max(0.0)
    }

    fn placements(&self, output: &Track) -> Vec<Placement> {
        self.members
            .iter()
            .zip(output.rows())
            .map(|(member, row)| placement(member.columns.len(), row))
            .collect()
    }

    /// Adds the derivatives of one unrelated pair's negative log-likelihood by the two placements.
    fn add_slopes(&self, sample: &Sample, placements: &[Placement], slopes: &mut [Placement]) {
        let [query, target] = sample.members.map(|member| member as usize);
        let (ours, theirs) = (&placements[query], &placements[target]);
        // `seen` weighs a score as observed, `below` as a bound that the true score lies under.
        let mut add = |which: usize, null: Gumbel, score: f32, seen: f32, below: f32| {
            // An unlabelled homolog must not pull without bound.
            let z = ((score - null.location) / null.scale).clamp(-2.0, 14.0);
            let by_z = seen - (seen + below) * libm::expf(-z);
            for (own, other) in [(query, theirs), (target, ours)] {
                slopes[own][which] -= by_z / null.scale;
                slopes[own][which + 1] += seen - by_z * z;
                AFFINITY.for_each(|k| slopes[own][k] -= by_z / null.scale * other[k]);
            }
        };
        let null = Gumbel::of(FINAL, ours, theirs);
        let score = self.unbiased(sample, null);
        if score > sample.tail {
            add(FINAL, null, score, 1.0, 0.0);
        } else if sample.weight > 0.0 {
            add(FINAL, null, sample.tail, 0.0, sample.weight);
        }
        if sample.weight > 0.0 {
            add(VITERBI, Gumbel::of(VITERBI, ours, theirs), sample.viterbi, 0.2, 0.0);
        }
    }

    fn fit_network(&self, unrelated: &[Sample]) -> Network {
        let rng = &mut random(self.seed, &[5]);
        let shape = Shape { inputs: DESCRIPTION, width: 32, dilations: vec![], outputs: OUTPUTS };
        let mut network = untrained(shape, rng);
        if self.panel.is_empty() {
            let width = network.shape.width;
            network.weights[LENGTH_AND_DEPTH * width..DESCRIPTION * width].fill(0.0);
        }
        let mut descent = Descent::new(network, FIT);
        for step in 0..FIT.steps {
            let learner = Learner::new(&descent.network, 0.0);
            let pass = learner.forward(self.descriptions.clone(), rng);
            let placements = self.placements(&pass.output);
            let part = |samples: &[Sample]| {
                let mut slopes = vec![Placement::default(); placements.len()];
                samples.iter().for_each(|sample| self.add_slopes(sample, &placements, &mut slopes));
                slopes
            };
            let parts: Vec<_> =
                unrelated.par_chunks(unrelated.len() / PARTS + 1).map(part).collect();
            let mut by_output = Track::new(placements.len(), pass.output.width());
            for (member, (row, output)) in by_output.rows_mut().zip(pass.output.rows()).enumerate()
            {
                for (k, unit) in OUTPUT_UNITS.iter().enumerate() {
                    row[k] = unit * parts.iter().map(|slopes| slopes[member][k]).sum::<f32>();
                }
                for k in SCALES {
                    let wanted = USUAL_SCALE + OUTPUT_UNITS[k] * output[k];
                    let excess = wanted - wanted.clamp(SCALE_LIMITS[0], SCALE_LIMITS[1]);
                    if excess.abs() > SCALE_OVERSHOOT && excess * row[k] < 0.0 {
                        row[k] = 0.0;
                    }
                }
            }
            let mut gradient = vec![0.0; descent.network.weights.len()];
            learner.backward(&pass, &by_output, &mut gradient);
            descent.step(&gradient, step);
        }
        descent.network
    }

    fn fit_probability(&self, samples: &[Sample], placements: &[Placement]) -> Probabilities {
        let case = |sample: &Sample| {
            let [query, target] = self.pair(sample);
            let [ours, theirs] = sample.members.map(|member| &placements[member as usize]);
            let null = Gumbel::of(FINAL, ours, theirs);
            let log_pvalue = log_pvalue_of(null.z_of(self.unbiased(sample, null)));
            let log_evalue = log_pvalue as f32 + libm::logf(self.settings.probabilities.entries);
            let homologous = query.relation(target) == Relation::Homologous;
            let case = Case { log_evalue, homologous, weight: 1.0 };
            (query.is_domain() && target.is_domain() && log_evalue < 4.0).then_some(case)
        };
        let cases: Vec<_> =
            samples.iter().filter(|sample| sample.scores[0] > f32::MIN).filter_map(case).collect();
        probability::fit(&cases, self.settings.probabilities.entries)
    }
}

/// The first inputs of the network, which give length and depth.
const LENGTH_AND_DEPTH: usize = 4;

impl Training for CalibrationTraining {
    fn units(&self) -> usize {
        (self.members.len() - self.targets).div_ceil(UNIT_QUERIES)
    }

    fn advance(&self, unit: usize, state: &[u8]) -> (Vec<u8>, String) {
        let queries = self.targets..self.members.len();
        search_unit(queries, unit, state, |query, work| self.search(query, work))
    }

    fn finish(&self, state: &[u8]) -> ModelFile {
        let samples: Vec<Sample> = bytemuck::pod_collect_to_vec(state);
        let counts = |sample: &&Sample| {
            let [query, target] = self.pair(sample);
            query.relation(target) == Relation::Unrelated
                && (sample.weight > 0.0 || sample.scores[0] > sample.tail)
        };
        let network = self.fit_network(&samples.iter().filter(counts).copied().collect::<Vec<_>>());
        let placements = self.placements(&network.run(&self.descriptions).1);
        let settings = Settings {
            probabilities: self.fit_probability(&samples, &placements),
            ..self.settings
        };
        ModelFile {
            network: Some(network),
            numbers: bytemuck::cast_slice(&[settings]).to_vec(),
            bytes: self.panel.clone(),
            ..ModelFile::default()
        }
    }
}
