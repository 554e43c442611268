//! From a promising pair to its hits.

use std::cell::RefCell;

use super::{Found, SearchParams};
use crate::align::profile::{Alignment, BothWays, Hit, Mode, Pair, Workspace};
use crate::base::simd::Level;
use crate::bio::profile::{ProfileView, Summary};
use crate::engine::encode::Encoder;
use crate::stats::Reranking;
use crate::stats::calibration::{Gumbel, VITERBI};
use crate::stats::ranking::least_raised_to;
use crate::stats::ranking::{LEAST_VITERBI, REALIGNMENT, adjusted, final_log_pvalue};

/// A second alignment with the same target must reach this E-value too: nearly every hit has some
/// weak shifted variant.
const REPEAT_EVALUE: f64 = 0.1;

/// Each further alignment can fill much of the matrix again, so in a matrix of more cells than this,
/// `max-alignments` shrinks in proportion.
const REPEAT_CELLS: f64 = 2e7;

thread_local! {
    /// For a pair, and for its reversal.
    static WORKSPACES: RefCell<[Workspace; 2]> = RefCell::default();
}

/// The bits added to each column score, and the posterior above which a pair counts. A positive
/// shift gains little on whole domains, and draws alignments far into unrelated flanks.
fn realignment(greediness: f32) -> (f32, f32) {
    ((1.3 * (greediness - 0.7)).clamp(-0.2, 0.15), 1.0 - greediness)
}

/// A query ready for the kernels.
pub struct Prepared {
    pub columns: BothWays,
    pub summary: Summary,
}

impl Prepared {
    pub fn new(profile: ProfileView<'_>) -> Self {
        Self { columns: BothWays::new(profile.columns), summary: profile.summary }
    }
}

/// The thresholds of one search.
#[derive(Clone, Copy)]
pub struct Rescorer<'a> {
    pub encoder: &'a Encoder,
    pub params: &'a SearchParams,
    /// The entries of all databases.
    pub entries: usize,
    /// The natural logarithm of the highest P-value of a first alignment, and of further ones.
    log_pvalues: [f64; 2],
}

impl<'a> Rescorer<'a> {
    pub fn new(encoder: &'a Encoder, params: &'a SearchParams, entries: usize) -> Self {
        let trials = entries.max(1) as f64;
        // A small database must not lower the bar for repeats.
        let repeats = (REPEAT_EVALUE / trials.max(20.0)).min(params.evalue / trials);
        Self {
            encoder,
            params,
            entries,
            log_pvalues: [params.evalue / trials, repeats].map(libm::log),
        }
    }

    /// The Viterbi score below which the alignment of this rank has no real chance to be reported.
    /// Forward can gain more on a long, weak alignment the further out in the tail it lies.
    pub fn least_viterbi(&self, query: &Summary, target: &Summary, rank: usize) -> f32 {
        let z = -self.log_pvalues[rank.min(1)] as f32;
        if z <= 1.0 {
            return f32::MIN;
        }
        let mut least = (z.min(30.0) / 2.0).min(z - 2.5);
        if self.encoder.ranks() {
            least = least.min((least_raised_to(z) / 2.0).max(LEAST_VITERBI));
        }
        Gumbel::of(VITERBI, &query.calibration, &target.calibration).score_at(least)
    }

    /// The alignments of one pair that are to be reported.
    pub fn hits(
        &self,
        query: &Prepared,
        target: ProfileView<'_>,
        database: usize,
        entry: usize,
    ) -> Found {
        let (params, calibration) = (self.params, self.encoder.calibration());
        let columns = query.columns.forward.columns();
        let mut significance =
            self.encoder.significance(ProfileView { columns, summary: query.summary }, target);
        let cells = (columns.len() * target.columns.len()) as f64;
        let most = (params.max_alignments as f64 * (REPEAT_CELLS / cells).min(1.0)).ceil() as usize;
        let mut found = Found::default();
        WORKSPACES.with_borrow_mut(|[work, spare]| {
            let mut pair = Pair::new(Level::current(), &query.columns, target.columns, work);
            for rank in 0.. {
                let least = self.least_viterbi(&query.summary, &target.summary, rank);
                let Some(candidate) = pair.candidate(least) else { break };
                found.stats.rescored = 1;
                let limit = self.log_pvalues[rank.min(1)];
                let best = significance.best_log_pvalue(&candidate);
                if best > limit {
                    break;
                }
                let Reranking { gain, realigned } = significance.rerank(&mut pair, &candidate);
                let plain = significance.log_pvalue(&candidate);
                if adjusted(plain, gain) > limit {
                    break;
                }
                if rank == most {
                    found.stats.repeats_cut += u64::from(!found.hits.is_empty());
                    break;
                }
                let (score, corrected) = significance.corrected(&candidate, spare);
                let log_pvalue = final_log_pvalue(plain, corrected, gain);
                if corrected > plain {
                    significance.stop_ranking();
                }
                if log_pvalue > limit {
                    // A real domain may lie beside the stretch that was thrown out.
                    pair.take(&candidate.path);
                    continue;
                }
                let alignment = self.alignment(&mut pair, &candidate.path, realigned);
                pair.take(&alignment);
                pair.take(&candidate.path);
                found.hits.push(Hit {
                    database,
                    entry,
                    score,
                    log_pvalue,
                    log_evalue: log_pvalue + libm::log(self.entries as f64),
                    probability: calibration.probability(log_pvalue, self.entries),
                    alignment,
                });
                // The next alignment is no better than this one.
                if best > self.log_pvalues[1] {
                    break;
                }
            }
        });
        found.stats.hits = found.hits.len() as u64;
        found
    }

    /// What is reported for a path. `usual` is its [`REALIGNMENT`], if that has been made.
    pub(super) fn alignment(
        &self,
        pair: &mut Pair<'_>,
        path: &Alignment,
        usual: Option<Alignment>,
    ) -> Alignment {
        let SearchParams { mode, no_realign, greediness, .. } = *self.params;
        let path = match mode {
            Mode::Local => path.clone(),
            Mode::SemiGlobal => pair.semi_global_path(path),
        };
        let (shift, threshold) = realignment(greediness as f32);
        match usual {
            _ if no_realign => path,
            Some(usual) if mode == Mode::Local && (shift, threshold) == REALIGNMENT => usual,
            _ => pair.realign(&path, mode, shift, threshold),
        }
    }
}

/// The alignments of two profiles, as if the second were a whole database.
pub fn align_pair(
    query: ProfileView<'_>,
    target: ProfileView<'_>,
    encoder: &Encoder,
    params: &SearchParams,
) -> Found {
    let found = Rescorer::new(encoder, params, 1).hits(&Prepared::new(query), target, 0, 0);
    Found::merge([found], params)
}
