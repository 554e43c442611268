//! The final score of an alignment.

use super::calibration::{Gumbel, Settings};
use crate::align::{BothWays, Candidate, Pair, Workspace, reversed};
use crate::profile::Column;
use crate::simd::Level;

/// A reversed query counts as a sign of trouble from this many scales above the usual chance score.
const REVERSAL_ALLOWANCE: f32 = 2.0;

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

    /// The score of the aligned stretches when the query's is reversed. That destroys homology
    /// but keeps composition and periodicity, by which coiled coils, membrane helices and
    /// low-complexity stretches score high with each other.
    pub fn reversed_score(&self, candidate: &Candidate, work: &mut Workspace) -> f32 {
        let query = BothWays::new(&reversed(&self.query[candidate.path.query_range()]));
        let target = &self.target[candidate.path.target_range()];
        let mirror = Pair::new(Level::current(), &query, target, work).candidate(f32::MIN);
        mirror.map_or(0.0, |mirror| self.score(&mirror))
    }
}

impl Settings {
    /// A score less what its reversed score has above chance.
    pub fn guarded(&self, score: f32, reversed: f32, null: Gumbel) -> f32 {
        score - self.reversal * (reversed - null.score_at(REVERSAL_ALLOWANCE)).max(0.0)
    }
}
