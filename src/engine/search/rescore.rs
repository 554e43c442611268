//! From a promising pair to its hits.

use std::cell::RefCell;
use std::sync::OnceLock;

use super::{Found, SearchParams};
use crate::align::profile::{Alignment, BothWays, Hit, Mode, Pair, Workspace};
use crate::base::simd::Level;
use crate::bio::profile::ProfileView;
use crate::db::{self, Database};
use crate::engine::encode::Encoder;
use crate::stats::calibration::{Gumbel, Placement, VITERBI};
use crate::stats::covariates::Outline;
use crate::stats::features::REALIGNMENT;
use crate::stats::{PLAIN_SHARE, Significance, Verdict, joint_log_pvalue};

/// A second alignment with the same target must reach this E-value too: nearly every hit has some
/// weak shifted variant.
const REPEAT_EVALUE: f64 = 0.1;

/// Each further alignment can fill much of the matrix again, so in a matrix of more cells than this,
/// `max-alignments` shrinks in proportion.
const REPEAT_CELLS: f64 = 2e7;

/// A pair is given up once it has more biased alignments than this that are no hits.
const MOST_BIASED: usize = 4;

/// The standard score below which a pair is given up, given the `z` that its P-value must reach.
struct Bar {
    share: f32,
    offset: f32,
    /// A lower bar would let too many pairs on. It holds as long as it lies well below `z`.
    floor: f32,
}

/// For the Viterbi score, and for the final one. Together they lose about 3 in 100 of the hits at the limit.
const LEAST_VITERBI: Bar = Bar { share: 0.45, offset: -0.7, floor: 2.8 };
const LEAST_SCORE: Bar = Bar { share: 0.45, offset: 1.5, floor: 0.0 };
/// Beyond this `z` they ask for no more, since a wide scale hides a strong hit.
const HIGHEST_BAR: f32 = 25.0;

thread_local! {
    /// For a pair, and for its reversal.
    static WORKSPACES: RefCell<[Workspace; 2]> = RefCell::default();
}

/// The bits added to each column score, and the posterior above which a pair counts. A positive
/// shift gains little on whole domains, and draws alignments far into unrelated flanks.
fn realignment(greediness: f32) -> (f32, f32) {
    ((1.3 * (greediness - 0.7)).clamp(-0.2, 0.15), 1.0 - greediness)
}

/// Whether the middle of an alignment lies in the stretches of both profiles that another spans.
fn lies_within(inner: &Alignment, outer: &Alignment) -> bool {
    let middle = inner.pairs[inner.pairs.len() / 2];
    outer.query_range().contains(&(middle.query as usize))
        && outer.target_range().contains(&(middle.target as usize))
}

/// Whether two alignments of a pair are variants of one.
fn meet(one: &Alignment, other: &Alignment) -> bool {
    lies_within(one, other) || lies_within(other, one)
}

/// A query ready for the kernels.
pub struct Prepared<'a> {
    pub profile: ProfileView<'a>,
    pub columns: BothWays,
    /// The same without the language model's features.
    plain: OnceLock<Box<Self>>,
    outline: OnceLock<Outline>,
}

impl<'a> Prepared<'a> {
    pub fn new(profile: ProfileView<'a>) -> Self {
        let (plain, outline) = Default::default();
        Self { profile, columns: BothWays::new(profile), plain, outline }
    }

    fn plain(&self) -> &Self {
        self.plain.get_or_init(|| Self::new(ProfileView { language: None, ..self.profile }).into())
    }

    /// An entry's profile, with the language model's features if the query has them.
    pub fn target<'d>(
        &self,
        database: &'d Database,
        entry: usize,
    ) -> Result<ProfileView<'d>, db::Error> {
        let language = self.profile.language.map(|_| database.language(entry)).transpose()?;
        Ok(ProfileView { language, ..database.profile(entry)? })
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

    /// The standard score below which the alignment of this rank has no real chance to be reported.
    fn least_z(&self, Bar { share, offset, floor }: Bar, rank: usize) -> f32 {
        match -self.log_pvalues[rank.min(1)] as f32 {
            ..=2.0 => f32::NEG_INFINITY,
            z => (share * z.min(HIGHEST_BAR) + offset).max(floor).min(z - 1.5),
        }
    }

    /// The same as a Viterbi score, for two profiles with these calibrations.
    pub fn least_viterbi(&self, query: &Placement, target: &Placement, rank: usize) -> f32 {
        Gumbel::of(VITERBI, query, target).score_at(self.least_z(LEAST_VITERBI, rank))
    }

    /// The statistics of a query's scores.
    fn significance(&self, query: ProfileView<'_>) -> &Significance {
        let language = query.language.and_then(|_| self.encoder.language());
        language.map_or(self.encoder.significance(), |language| &language.significance)
    }

    /// The alignments of one pair that are to be reported. Both profiles must have the language
    /// model's features, or neither. With them, the pair is also judged without.
    pub fn hits(
        &self,
        query: &Prepared<'_>,
        target: ProfileView<'_>,
        database: usize,
        entry: usize,
    ) -> Found {
        assert_eq!(query.profile.language.is_some(), target.language.is_some());
        let place = (database, entry);
        if target.language.is_none() {
            return self.judged_hits(query, target, place, |_, verdict| verdict.log_pvalue);
        }
        let log_pvalues = self.log_pvalues.map(|limit| limit + libm::log(PLAIN_SHARE));
        let (strict, mut doubtful) = (Self { log_pvalues, ..*self }, Vec::new());
        let plain_target = ProfileView { language: None, ..target };
        let plain = strict.judged_hits(query.plain(), plain_target, place, |path, verdict| {
            doubtful.extend(verdict.is_doubtful.then(|| path.clone()));
            verdict.log_pvalue
        });
        let mut found = self.judged_hits(query, target, place, |path, verdict| {
            let same = plain.hits.iter().filter(|hit| meet(&hit.alignment, path));
            let is_void = verdict.is_doubtful || doubtful.iter().any(|biased| meet(biased, path));
            let own = (!is_void).then_some(verdict.log_pvalue);
            joint_log_pvalue(own, same.map(|hit| hit.log_pvalue).reduce(f64::min))
        });
        for Hit { score, log_pvalue, alignment, .. } in plain.hits {
            let log_pvalue = joint_log_pvalue(None, Some(log_pvalue));
            if log_pvalue <= self.log_pvalues[found.hits.len().min(1)]
                && found.hits.len() < self.params.max_alignments
                && !found.hits.iter().any(|hit| meet(&hit.alignment, &alignment))
            {
                found.hits.push(self.hit(query, place, score, log_pvalue, alignment));
            }
        }
        found.stats.hits = found.hits.len() as u64;
        found
    }

    fn hit(
        &self,
        query: &Prepared<'_>,
        (database, entry): (usize, usize),
        score: f32,
        log_pvalue: f64,
        alignment: Alignment,
    ) -> Hit {
        let log_evalue = log_pvalue + libm::log(self.entries as f64);
        let probability = self.significance(query.profile).probability(log_pvalue, self.entries);
        Hit { database, entry, score, log_pvalue, log_evalue, probability, alignment }
    }

    /// The hits by one kind of score, with the entry at a `place`. `log_pvalue_of` is given each path
    /// and the verdict on it.
    fn judged_hits(
        &self,
        query: &Prepared<'_>,
        target: ProfileView<'_>,
        place: (usize, usize),
        mut log_pvalue_of: impl FnMut(&Alignment, &Verdict) -> f64,
    ) -> Found {
        let (params, significance) = (self.params, self.significance(query.profile));
        let (profiles, columns) = ([query.profile, target], query.profile.columns);
        let cells = (columns.len() * target.columns.len()) as f64;
        let most = (params.max_alignments as f64 * (REPEAT_CELLS / cells).min(1.0)).ceil() as usize;
        WORKSPACES.with_borrow_mut(|[work, spare]| {
            let mut found = Found::default();
            let mut pair = Pair::new(Level::current(), &query.columns, target, work);
            let (mut thrown_out, mut known_outlines) = (0, None);
            for rank in 0.. {
                let least =
                    self.least_viterbi(query.profile.calibration(), target.calibration(), rank);
                let Some(candidate) = pair.candidate(least) else { break };
                found.stats.rescored = 1;
                let z = significance.standard_score(profiles, &candidate);
                if z < self.least_z(LEAST_SCORE, rank) {
                    break;
                }
                let limit = self.log_pvalues[rank.min(1)];
                let outlines = *known_outlines.get_or_insert_with(|| {
                    [*query.outline.get_or_init(|| Outline::of(query.profile)), Outline::of(target)]
                });
                let verdict =
                    significance.judge(profiles, outlines, &mut pair, &candidate, limit, spare);
                let log_pvalue = log_pvalue_of(&candidate.path, &verdict);
                let Verdict { score, is_biased, realigned, .. } = verdict;
                let is_hit = log_pvalue <= limit;
                if rank == most || !(is_hit || is_biased) {
                    found.stats.repeats_cut += u64::from(is_hit && !found.hits.is_empty());
                    break;
                }
                if !is_hit {
                    // A real domain may lie beside the biased stretches. A path within them can be too
                    // short for its own bias to stand out.
                    thrown_out += 1;
                    if z < self.least_z(LEAST_SCORE, 1) || thrown_out > MOST_BIASED {
                        break;
                    }
                    pair.take_stretches(&candidate.path);
                    continue;
                }
                let alignment = self.alignment(&mut pair, &candidate.path, realigned);
                pair.take(&alignment);
                pair.take(&candidate.path);
                found.hits.push(self.hit(query, place, score, log_pvalue, alignment));
                // The next alignment scores no higher than this one.
                if z < self.least_z(LEAST_SCORE, 1) {
                    break;
                }
            }
            found.stats.hits = found.hits.len() as u64;
            found
        })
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
