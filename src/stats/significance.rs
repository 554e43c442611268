//! The final score of an alignment, and its P-value.

use std::ops::Range;

use super::calibration::{FINAL, Gumbel, Settings, VITERBI};
use super::ranking::{self, HitFeatures, LEAST_VITERBI, Ranking, adjusted, shift_limit};
use crate::align::profile::reversed;
use crate::align::profile::{AlignedPair, Alignment, BothWays, Candidate, Pair, Workspace};
use crate::base::simd::Level;
use crate::bio::profile::{Column, ProfileView};

/// What a reversed query scores beyond this many scales above the mode of chance scores is bias.
const REVERSAL_THRESHOLD: f32 = 4.0;
/// The threshold when the ranking model is used, which recognises milder bias by itself.
const RANKED_REVERSAL_THRESHOLD: f32 = 6.0;

/// A longer alignment is reversed in pieces, so that the time grows only with its length. Each
/// further piece adds what it scores above chance.
const PIECE_PAIRS: usize = 1000;
const PIECE_CHANCE_BITS: f32 = 35.0;

/// A path shorter than this is reversed with its surroundings, from which most of its Forward
/// score can come in a low-complexity stretch.
const REVERSAL_SPAN: usize = 60;

/// Scores the candidates of one pair.
#[derive(Clone, Copy)]
pub struct PairScorer<'a> {
    /// The weights of the terms of the score.
    pub settings: &'a Settings,
    /// The query's columns.
    pub query: &'a [Column],
    /// The target's columns.
    pub target: &'a [Column],
}

impl PairScorer<'_> {
    /// The Forward score with the correlation term, in bits.
    pub fn score(&self, candidate: &Candidate) -> f32 {
        let Settings { forward, correlation, .. } = *self.settings;
        forward * candidate.forward
            + (1.0 - forward) * candidate.viterbi
            + correlation * candidate.correlation
    }

    /// The score of the aligned stretches, each with `margin` more columns at both ends, when the
    /// query's is reversed. That destroys homology but keeps composition and periodicity, by which
    /// coiled coils, membrane helices and low-complexity stretches score high with each other.
    pub fn reversed_score(
        &self,
        candidate: &Candidate,
        margin: usize,
        work: &mut Workspace,
    ) -> f32 {
        let widened = |range: Range<usize>, len: usize| {
            range.start.saturating_sub(margin)..len.min(range.end + margin)
        };
        let mut score = |pairs: &[AlignedPair]| {
            let piece = Alignment { pairs: vec![pairs[0], pairs[pairs.len() - 1]] };
            let query = &self.query[widened(piece.query_range(), self.query.len())];
            let target = &self.target[widened(piece.target_range(), self.target.len())];
            let query = BothWays::new(&reversed(query));
            let mirror = Pair::new(Level::current(), &query, target, work).candidate(f32::MIN);
            mirror.map_or(0.0, |mirror| self.score(&mirror))
        };
        let scores = candidate.path.pairs.chunks(PIECE_PAIRS).map(&mut score);
        scores.reduce(|sum, next| sum + (next - PIECE_CHANCE_BITS).max(0.0)).unwrap_or(0.0)
    }
}

impl Settings {
    /// A score less its bias, which is what the reversed score has above chance.
    pub fn corrected(&self, score: f32, reversed: f32, null: Gumbel) -> f32 {
        score - self.excess(reversed, null, REVERSAL_THRESHOLD)
    }

    fn excess(&self, reversed: f32, null: Gumbel, threshold: f32) -> f32 {
        self.reversal * (reversed - null.score_at(threshold)).max(0.0)
    }
}

/// The ranking model's output for a candidate.
#[derive(Default)]
pub struct Reranking {
    /// By how much the model would lower the logarithm of the P-value; for [`adjusted`].
    pub gain: f32,
    /// The [usual realignment](ranking::REALIGNMENT), if the features needed it.
    pub realigned: Option<Alignment>,
}

/// Gives the candidates of one pair their P-values, as natural logarithms. Each step costs more
/// than the one before, and can only lower the significance, so a search may stop at any.
pub struct Significance<'a> {
    scorer: PairScorer<'a>,
    ranking: Option<&'a Ranking>,
    profiles: [ProfileView<'a>; 2],
    null: Gumbel,
}

impl<'a> Significance<'a> {
    /// The significance of the alignments of a query with a target.
    pub fn new(
        settings: &'a Settings,
        ranking: Option<&'a Ranking>,
        profiles @ [query, target]: [ProfileView<'a>; 2],
    ) -> Self {
        let null = Gumbel::of(FINAL, &query.summary.calibration, &target.summary.calibration);
        let scorer = PairScorer { settings, query: query.columns, target: target.columns };
        Self { scorer, ranking, profiles, null: null.bounded() }
    }

    /// Scores further candidates without the ranking model. Once a pair has shown a biased stretch,
    /// parts of that stretch follow, which are too short for their reversed score to stand out.
    pub fn stop_ranking(&mut self) {
        self.ranking = None;
    }

    /// The P-value of the candidate's score, before the ranking model and the reversal correction.
    pub fn log_pvalue(&self, candidate: &Candidate) -> f64 {
        self.null.reported_log_pvalue(self.scorer.score(candidate))
    }

    /// The lowest P-value that the candidate, or any with a lower score, can end with.
    pub fn best_log_pvalue(&self, candidate: &Candidate) -> f64 {
        adjusted(self.log_pvalue(candidate), self.ranking.map_or(0.0, |_| f32::MAX))
    }

    /// The features of a borderline candidate, and the realignment that was made for them.
    pub fn features(
        &self,
        pair: &mut Pair<'_>,
        candidate: &Candidate,
    ) -> Option<(HitFeatures, Alignment)> {
        let [query, target] = self.profiles.each_ref().map(|one| &one.summary.calibration);
        let applies = shift_limit(-self.log_pvalue(candidate) as f32) > 0.0
            && candidate.viterbi >= Gumbel::of(VITERBI, query, target).score_at(LEAST_VITERBI);
        applies.then(|| ranking::features(self.profiles, pair, candidate))
    }

    /// Runs the ranking model. The gain is 0 without one, or if the candidate is not borderline.
    pub fn rerank(&self, pair: &mut Pair<'_>, candidate: &Candidate) -> Reranking {
        let ask = |ranking: &Ranking| {
            let (features, realigned) = self.features(pair, candidate)?;
            let covariates = ranking.covariates(self.profiles);
            let z = ranking.z_of(ranking.log_odds_of(&features), &covariates);
            Some(Reranking {
                gain: z + self.log_pvalue(candidate) as f32,
                realigned: Some(realigned),
            })
        };
        self.ranking.and_then(ask).unwrap_or_default()
    }

    /// The score after the reversal correction, and its P-value before any gain. The correction
    /// subtracts the reversed score's excess over the threshold, and as much again up to the
    /// threshold's own height. So a clearly biased pair loses all that it has above the mode.
    pub fn corrected(&self, candidate: &Candidate, work: &mut Workspace) -> (f32, f64) {
        let margin = REVERSAL_SPAN.saturating_sub(candidate.path.pairs.len());
        let reversed = self.scorer.reversed_score(candidate, margin, work);
        let threshold = self.ranking.map_or(REVERSAL_THRESHOLD, |_| RANKED_REVERSAL_THRESHOLD);
        let excess = self.scorer.settings.excess(reversed, self.null, threshold);
        let score = self.scorer.score(candidate) - excess - excess.min(threshold * self.null.scale);
        (score, self.null.reported_log_pvalue(score))
    }
}
