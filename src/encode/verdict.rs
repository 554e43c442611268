//! The final score of an alignment.

use std::ops::Range;

use super::calibration::{Gumbel, Settings};
use crate::align::{AlignedPair, Alignment, BothWays, Candidate, Pair, Workspace, reversed};
use crate::profile::Column;
use crate::simd::Level;

/// A reversed query counts as a sign of trouble from this many scales above the usual chance score.
const REVERSAL_ALLOWANCE: f32 = 4.0;

/// A longer alignment is reversed in pieces, so that the time grows only with its length. Each
/// further piece adds what it scores above chance.
const PIECE_PAIRS: usize = 1000;
const PIECE_CHANCE_BITS: f32 = 35.0;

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
    /// query's is reversed. That destroys homology
    /// but keeps composition and periodicity, by which coiled coils, membrane helices and
    /// low-complexity stretches score high with each other.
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
            let query = BothWays::new(&reversed(
                &self.query[widened(piece.query_range(), self.query.len())],
            ));
            let mut pair = Pair::new(
                Level::current(),
                &query,
                &self.target[widened(piece.target_range(), self.target.len())],
                work,
            );
            pair.candidate(f32::MIN).map_or(0.0, |mirror| self.score(&mirror))
        };
        let scores = candidate.path.pairs.chunks(PIECE_PAIRS).map(&mut score);
        scores.reduce(|sum, next| sum + (next - PIECE_CHANCE_BITS).max(0.0)).unwrap_or(0.0)
    }
}

impl Settings {
    /// A score less what its reversed score has above chance.
    pub fn guarded(&self, score: f32, reversed: f32, null: Gumbel) -> f32 {
        score - self.reversal * (reversed - null.score_at(REVERSAL_ALLOWANCE)).max(0.0)
    }

    /// The score that is reported. The higher the reversed score, the surer the trap, so its
    /// allowance is withdrawn as fast as it is exceeded.
    pub fn reported(&self, score: f32, reversed: f32, null: Gumbel) -> f32 {
        let guarded = self.guarded(score, reversed, null);
        guarded - (score - guarded).min(REVERSAL_ALLOWANCE * null.scale)
    }
}
