//! The ranking model: one function from an alignment's [`Evidence`] to its P-value.
//!
//! Two pairs with one Forward score can be very different evidence: homologs match their conserved
//! columns, share their pattern of buried residues, align over whole domains, and lose their score
//! when one of them is reversed. The model's log-odds of homology are
//!
//! ```text
//! log-odds = strength + fade(strength) · (weights · features + network(features))
//! ```
//!
//! The strength is the standard score, less the bias that the reversed query and the compositions show.
//! The features fade out for strong hits, which need none. The [`Tail`] of the log-odds among
//! unrelated pairs then gives the P-value.

mod first_form;
mod tail;

use bytemuck::{Pod, Zeroable};

pub use tail::{SEGMENTS, Tail, log_pvalue_of};

use super::calibration::{Gumbel, Settings};
use super::covariates::{Outline, shortness};
use super::dot;
use super::evidence::Evidence;
use super::features::{HIT_FEATURES, HitFeatures};
use super::probability::Probabilities;
use crate::bio::models::{ModelFile, ModelKind, Network, Track};

/// The ranking model's numbers, beside its network.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Numbers {
    /// Beyond this standard score, the strength grows by `rate` for each bit. A wide scale comes from
    /// a shared motif or pattern, which can only score so much, and must not bury a real domain.
    pub far: f32,
    pub rate: f32,
    /// The bias is this multiple of what the reversed score has beyond `reversal_threshold` scales
    /// above the mode of chance scores.
    pub reversal: f32,
    pub reversal_threshold: f32,
    /// The bias has these further bits for each unit by which both compositions differ from the
    /// background beyond what a protein of length `L` may: the first of `ordinary`, and the second over √`L`.
    pub composition: f32,
    pub ordinary: [f32; 2],
    /// The features are learnt from pairs with little bias. With these bits of it they can only count against a pair,
    /// and the language model's verdict is [void](Ranking::doubts).
    pub doubt: f32,
    /// A narrower scale, as two peptides have, counts as this one, and raises the same doubt.
    pub least_scale: f32,
    /// The strengths between which the features lose their weight.
    pub fade: [f32; 2],
    /// The weight of each feature.
    pub weights: HitFeatures,
    /// The least and the most that the features add: what they did in training.
    pub limits: [f32; 2],
    pub tail: Tail,
    /// For hits of two profiles, and for those of a plain sequence.
    pub probabilities: Probabilities,
    pub sequence_probabilities: Probabilities,
}

/// The ranking model.
#[derive(Clone, Debug)]
pub struct Ranking {
    pub numbers: Numbers,
    /// Its first output is added to the weighted features.
    pub network: Option<Network>,
}

impl Ranking {
    /// The model of a set that lacks one. It trusts the distribution of chance scores that the
    /// calibration gives, and takes off what the reversed query scores above them.
    pub fn untrained(settings: &Settings) -> Self {
        let numbers = Numbers {
            far: 12.0,
            rate: 0.5,
            reversal: 1.5 * settings.reversal,
            reversal_threshold: 3.0,
            composition: 40.0,
            ordinary: [0.35, 3.5],
            doubt: 35.0,
            least_scale: 0.7,
            fade: [20.0, 35.0],
            weights: [0.0; HIT_FEATURES],
            limits: [0.0; 2],
            tail: Tail::standard(),
            probabilities: settings.probabilities,
            sequence_probabilities: settings.probabilities,
        };
        Self { numbers, network: None }
    }

    /// The model in a set, whose sizes were checked when it was added.
    pub fn from_model(model: &ModelFile, settings: &Settings) -> Self {
        const { assert!(size_of::<Numbers>() == 4 * ModelKind::Ranking.numbers()) };
        let bytes = bytemuck::cast_slice(&model.numbers);
        match bytemuck::try_pod_read_unaligned(bytes) {
            Ok(numbers) => Self { numbers, network: model.network.clone() },
            Err(_) => first_form::migrated(bytemuck::pod_read_unaligned(bytes), settings),
        }
    }

    /// The content of its file.
    pub fn to_model(&self) -> ModelFile {
        let numbers = bytemuck::cast_slice(&[self.numbers]).to_vec();
        ModelFile { network: self.network.clone(), numbers, ..ModelFile::default() }
    }

    /// The bits of a score that composition and periodicity explain.
    pub fn bias(&self, Evidence { scores, outlines, .. }: &Evidence) -> f32 {
        let Numbers { reversal, reversal_threshold, composition, ordinary, .. } = self.numbers;
        let excess = |one: Outline| {
            one.composition_bias() - ordinary[0] - ordinary[1] * libm::exp2f(-one.length / 2.0)
        };
        let [query, target] = outlines.map(excess);
        reversal * (scores.reversed - scores.null.score_at(reversal_threshold)).max(0.0)
            + composition * query.min(target).max(0.0)
    }

    /// Whether a pair has more bias than the model has learnt to judge.
    pub fn doubts(&self, evidence: &Evidence) -> bool {
        self.bias(evidence) >= self.numbers.doubt
    }

    /// The log-odds from the scores alone.
    pub fn strength(&self, evidence: &Evidence) -> f32 {
        let (Numbers { far, rate, least_scale, .. }, scores) = (self.numbers, evidence.scores);
        let null = Gumbel { scale: scores.null.scale.max(least_scale), ..scores.null };
        let score = scores.score - self.bias(evidence);
        null.z_of(score).min(far) + rate * (score - null.score_at(far)).max(0.0)
    }

    /// The share of their weight that the features have, from 0 to 1. It does not depend on them.
    pub fn fade(&self, evidence: &Evidence) -> f32 {
        let [start, end] = self.numbers.fade;
        ((end - self.strength(evidence)) / (end - start)).clamp(0.0, 1.0)
    }

    /// What the features add to the strength, before their limits and their fade.
    pub fn correction(&self, features: &HitFeatures) -> f32 {
        let learned = self.network.as_ref().map_or(0.0, |network| {
            let mut input = Track::new(1, HIT_FEATURES);
            input.values_mut().copy_from_slice(features);
            network.run(&input).1.values()[0]
        });
        dot(&self.numbers.weights, features) + learned
    }

    /// The log-odds of homology in nats, if the features ask for this `correction`.
    fn corrected(&self, evidence: &Evidence, correction: f32) -> f32 {
        let Numbers { limits: [least, most], doubt, least_scale, .. } = self.numbers;
        // Training has hardly a pair of two peptides either.
        let narrowness = (least_scale / evidence.scores.null.scale - 1.0).max(0.0)
            + shortness(&evidence.outlines);
        let most = most + (least - most) * (self.bias(evidence) / doubt + narrowness).min(1.0);
        self.strength(evidence) + self.fade(evidence) * correction.min(most).max(least)
    }

    /// The log-odds of homology, in nats.
    pub fn log_odds(&self, evidence: &Evidence) -> f32 {
        self.corrected(evidence, self.correction(&evidence.features))
    }

    /// The natural logarithm of the P-value that is reported.
    pub fn log_pvalue(&self, evidence: &Evidence) -> f64 {
        self.numbers.tail.log_pvalue(self.log_odds(evidence), evidence)
    }

    /// The same with the best features that there could be.
    pub fn least_log_pvalue(&self, evidence: &Evidence) -> f64 {
        self.numbers.tail.log_pvalue(self.corrected(evidence, f32::INFINITY), evidence)
    }
}
