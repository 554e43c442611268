//! The final score of an alignment, and its P-value.

use std::ops::Range;

use super::calibration::{FINAL, Gumbel, Settings, VITERBI};
use super::ranking::{self, LEAST_VITERBI, Ranking, Signs, adjusted, allowance};
use crate::align::profile::reversed;
use crate::align::profile::{AlignedPair, Alignment, BothWays, Candidate, Pair, Workspace};
use crate::base::simd::Level;
use crate::bio::profile::{Column, ProfileView};

/// A reversed query counts as a sign of trouble from this many scales above the usual chance score.
const REVERSAL_ALLOWANCE: f32 = 4.0;
/// The same beside the ranking model, which sees through the milder cases by itself.
const RANKED_REVERSAL_ALLOWANCE: f32 = 6.0;

/// A longer alignment is reversed in pieces, so that the time grows only with its length. Each
/// further piece adds what it scores above chance.
const PIECE_PAIRS: usize = 1000;
const PIECE_CHANCE_BITS: f32 = 35.0;

/// A path shorter than this is reversed with its surroundings, from which most of its Forward
/// score can come in a low-complexity stretch.
const REVERSAL_SPAN: usize = 60;

/// Scores the candidates of one pair.
#[derive(Clone, Copy)]
pub struct Judge<'a> {
    /// How the score is made up.
    pub settings: &'a Settings,
    /// The query's columns.
    pub query: &'a [Column],
    /// The target's columns.
    pub target: &'a [Column],
}

impl Judge<'_> {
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
    /// A score less what its reversed score has above chance.
    pub fn guarded(&self, score: f32, reversed: f32, null: Gumbel) -> f32 {
        score - self.excess(reversed, null, REVERSAL_ALLOWANCE)
    }

    fn excess(&self, reversed: f32, null: Gumbel, allowance: f32) -> f32 {
        self.reversal * (reversed - null.score_at(allowance)).max(0.0)
    }
}

/// What the ranking model makes of a candidate.
#[derive(Default)]
pub struct Opinion {
    /// By how much it would lower the logarithm of the P-value; for [`adjusted`].
    pub gain: f32,
    /// The [usual realignment](ranking::REALIGNMENT), if it needed one.
    pub realigned: Option<Alignment>,
}

/// Gives the candidates of one pair their P-values, as natural logarithms. Each step costs more
/// than the one before, and can only lower the significance, so a search may stop at any.
pub struct Trial<'a> {
    judge: Judge<'a>,
    ranking: Option<&'a Ranking>,
    profiles: [ProfileView<'a>; 2],
    null: Gumbel,
}

impl<'a> Trial<'a> {
    /// Starts on a query and a target.
    pub fn new(
        settings: &'a Settings,
        ranking: Option<&'a Ranking>,
        profiles @ [query, target]: [ProfileView<'a>; 2],
    ) -> Self {
        let null = Gumbel::of(FINAL, &query.summary.calibration, &target.summary.calibration);
        let judge = Judge { settings, query: query.columns, target: target.columns };
        Self { judge, ranking, profiles, null: null.bounded() }
    }

    /// Judges further candidates without the ranking model. Once a pair has shown a trap, parts of
    /// that trap follow, which are too short for their reversal to stand out.
    pub fn distrust(&mut self) {
        self.ranking = None;
    }

    /// That of the score alone.
    pub fn log_pvalue(&self, candidate: &Candidate) -> f64 {
        self.null.reported_log_pvalue(self.judge.score(candidate))
    }

    /// The best that the candidate, or any with a lower score, can get.
    pub fn best_log_pvalue(&self, candidate: &Candidate) -> f64 {
        adjusted(self.log_pvalue(candidate), self.ranking.map_or(0.0, |_| f32::MAX))
    }

    /// What the ranking model reads, if it has a say, and the realignment that was made for that.
    pub fn signs(&self, pair: &mut Pair<'_>, candidate: &Candidate) -> Option<(Signs, Alignment)> {
        let [query, target] = self.profiles.each_ref().map(|one| &one.summary.calibration);
        let has_say = allowance(-self.log_pvalue(candidate) as f32) > 0.0
            && candidate.viterbi >= Gumbel::of(VITERBI, query, target).score_at(LEAST_VITERBI);
        has_say.then(|| ranking::signs(self.profiles, pair, candidate))
    }

    /// Asks the ranking model.
    pub fn opinion(&self, pair: &mut Pair<'_>, candidate: &Candidate) -> Opinion {
        let ask = |ranking: &Ranking| {
            let (signs, realigned) = self.signs(pair, candidate)?;
            let circumstances = ranking.circumstances(self.profiles);
            let z = ranking.surprise(ranking.log_odds_of(&signs), &circumstances);
            Some(Opinion {
                gain: z + self.log_pvalue(candidate) as f32,
                realigned: Some(realigned),
            })
        };
        self.ranking.and_then(ask).unwrap_or_default()
    }

    /// The score after the reversal guard, and its P-value before any gain. The higher the
    /// reversed score, the surer the trap, so its allowance is withdrawn as fast as it is exceeded.
    pub fn guarded(&self, candidate: &Candidate, work: &mut Workspace) -> (f32, f64) {
        let margin = REVERSAL_SPAN.saturating_sub(candidate.path.pairs.len());
        let reversed = self.judge.reversed_score(candidate, margin, work);
        let allowance = self.ranking.map_or(REVERSAL_ALLOWANCE, |_| RANKED_REVERSAL_ALLOWANCE);
        let excess = self.judge.settings.excess(reversed, self.null, allowance);
        let score = self.judge.score(candidate) - excess - excess.min(allowance * self.null.scale);
        (score, self.null.reported_log_pvalue(score))
    }
}
