//! The one way from an alignment to its P-value, for searches and for training alike.

use bytemuck::Zeroable;

use super::calibration::{Calibration, FINAL, Gumbel};
use super::covariates::Outline;
use super::evidence::{Evidence, PairScorer};
use super::features::{HitFeatures, features};
use super::ranking::Ranking;
use crate::align::profile::{Alignment, Candidate, Pair, Workspace};
use crate::bio::models::ModelFile;
use crate::bio::profile::ProfileView;

/// The statistics of one kind of score: with the language model's features, or without.
#[derive(Clone, Debug)]
pub struct Significance {
    pub calibration: Calibration,
    pub ranking: Ranking,
}

/// What an alignment is worth.
pub struct Verdict {
    /// The score in bits, less its bias.
    pub score: f32,
    /// Whether the score was lowered.
    pub is_biased: bool,
    /// Whether the stretches are too biased for the language model, to which all coiled coils, or all
    /// runs of membrane helices, look alike.
    pub is_doubtful: bool,
    /// The natural logarithm of the P-value.
    pub log_pvalue: f64,
    /// The [usual realignment](super::features::REALIGNMENT), if the features needed it.
    pub realigned: Option<Alignment>,
}

/// A pair with the language model's features is tested with them and without, and the second test gets
/// this share of the chance hits. The model's chance scores have a long tail, so alone it would give a
/// clear homolog a weaker E-value than the plain score does.
pub const PLAIN_SHARE: f64 = 0.1;

/// The logarithm of the P-value of both tests, from those of the tests that have one.
pub fn joint_log_pvalue(language: Option<f64>, plain: Option<f64>) -> f64 {
    let tests = [(language, 1.0 - PLAIN_SHARE), (plain, PLAIN_SHARE)].into_iter();
    tests.filter_map(|(log, share)| Some(log? - libm::log(share))).fold(0.0, f64::min)
}

/// The distribution of a pair's chance scores.
fn null_of([query, target]: [ProfileView<'_>; 2]) -> Gumbel {
    Gumbel::of(FINAL, query.calibration(), target.calibration())
}

impl Significance {
    /// The statistics of a set that has these models.
    pub fn new(calibration: Option<&ModelFile>, ranking: Option<&ModelFile>) -> Self {
        let calibration = calibration.map(Calibration::from_model).unwrap_or_default();
        let untrained = || Ranking::untrained(&calibration.settings);
        let ranking = ranking
            .map_or_else(untrained, |model| Ranking::from_model(model, &calibration.settings));
        Self { calibration, ranking }
    }

    /// The probability that a hit of two profiles with this P-value is a homolog.
    pub fn probability(&self, log_pvalue: f64, entries: usize) -> f32 {
        self.ranking.numbers.probabilities.of(log_pvalue, entries)
    }

    /// The same for a hit of a plain sequence, whose P-value is HMMER's.
    pub fn sequence_probability(&self, log_pvalue: f64, entries: usize) -> f32 {
        self.ranking.numbers.sequence_probabilities.of(log_pvalue, entries)
    }

    /// By how many scales a candidate's score lies above the mode of chance scores.
    pub fn standard_score(&self, profiles: [ProfileView<'_>; 2], found: &Candidate) -> f32 {
        null_of(profiles).z_of(self.calibration.settings.score(found))
    }

    /// The evidence of a candidate of `pair`, and any realignment that was made for it. The features
    /// are left out if they have no weight, or if none could bring the logarithm of the P-value down
    /// to the `limit`.
    pub fn evidence(
        &self,
        profiles @ [query, target]: [ProfileView<'_>; 2],
        outlines: [Outline; 2],
        pair: &mut Pair<'_>,
        candidate: &Candidate,
        limit: f64,
        spare: &mut Workspace,
    ) -> (Evidence, Option<Alignment>) {
        let (null, settings) = (null_of(profiles), &self.calibration.settings);
        let scorer = PairScorer { settings, query: query.into(), target: target.into(), null };
        let scores = scorer.scores(candidate, spare);
        let mut evidence = Evidence { scores, features: HitFeatures::zeroed(), outlines };
        if self.ranking.fade(&evidence) == 0.0 || self.ranking.least_log_pvalue(&evidence) > limit {
            return (evidence, None);
        }
        let realigned;
        (evidence.features, realigned) =
            features(profiles, pair, candidate, scores.reversed, spare);
        (evidence, Some(realigned))
    }

    /// The verdict on a candidate of `pair`. A logarithm of the P-value above the `limit` is not exact.
    pub fn judge(
        &self,
        profiles: [ProfileView<'_>; 2],
        outlines: [Outline; 2],
        pair: &mut Pair<'_>,
        candidate: &Candidate,
        limit: f64,
        spare: &mut Workspace,
    ) -> Verdict {
        let (evidence, realigned) =
            self.evidence(profiles, outlines, pair, candidate, limit, spare);
        let bias = self.ranking.bias(&evidence);
        Verdict {
            score: evidence.scores.score - bias,
            is_biased: bias > 0.0,
            is_doubtful: self.ranking.doubts(&evidence),
            log_pvalue: self.ranking.log_pvalue(&evidence),
            realigned,
        }
    }
}
