//! All that is known of one alignment of two profiles, from which its P-value follows.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::calibration::{Gumbel, Settings};
use super::covariates::Outline;
use super::features::HitFeatures;
use crate::align::profile::{
    AlignedPair, Alignment, BothWays, Candidate, Columns, Pair, Workspace,
};
use crate::base::simd::Level;

/// A longer alignment is reversed in pieces, so that the time grows only with its length. Each
/// further piece adds what it scores above the mode of chance scores.
const PIECE_PAIRS: usize = 1000;
/// A path shorter than this is reversed with its surroundings, from which most of its Forward
/// score can come in a low-complexity stretch.
pub const REVERSAL_SPAN: usize = 60;

/// The inputs of the [ranking model](super::ranking).
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Evidence {
    pub scores: Scores,
    /// They are left at 0 where the model gives them no weight.
    pub features: HitFeatures,
    /// The query's and the target's.
    pub outlines: [Outline; 2],
}

/// What an alignment scores, in bits, beside what the pair would by chance.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Scores {
    /// The Forward score with the correlation term.
    pub score: f32,
    /// The same for the reversed query.
    pub reversed: f32,
    pub null: Gumbel,
}

/// Scores the candidates of one pair.
#[derive(Clone, Copy)]
pub struct PairScorer<'a> {
    /// The weights of the terms of the score.
    pub settings: &'a Settings,
    pub query: Columns<'a>,
    pub target: Columns<'a>,
    pub null: Gumbel,
}

impl PairScorer<'_> {
    /// The score of the aligned stretches, each with `margin` more columns at both ends, when the
    /// query's is reversed. That destroys homology but keeps composition and periodicity, by which
    /// coiled coils, membrane helices and low-complexity stretches score high with each other.
    pub fn reversed_score(&self, path: &Alignment, margin: usize, work: &mut Workspace) -> f32 {
        let widened = |range: Range<usize>, len: usize| {
            range.start.saturating_sub(margin)..len.min(range.end + margin)
        };
        let score = |pairs: &[AlignedPair]| {
            let piece = Alignment { pairs: vec![pairs[0], pairs[pairs.len() - 1]] };
            let query = self.query.part(widened(piece.query_range(), self.query.len()));
            let target = self.target.part(widened(piece.target_range(), self.target.len()));
            let query = BothWays::new(query.reversed().view());
            let mirror = Pair::new(Level::current(), &query, target, work).candidate(f32::MIN);
            mirror.map_or(0.0, |mirror| self.settings.score(&mirror))
        };
        let scores = path.pairs.chunks(PIECE_PAIRS).map(score);
        scores.reduce(|sum, next| sum + (next - self.null.location).max(0.0)).unwrap_or(0.0)
    }

    /// A candidate's scores.
    pub fn scores(&self, candidate: &Candidate, work: &mut Workspace) -> Scores {
        let margin = REVERSAL_SPAN.saturating_sub(candidate.path.pairs.len());
        let reversed = self.reversed_score(&candidate.path, margin, work);
        Scores { score: self.settings.score(candidate), reversed, null: self.null }
    }
}
