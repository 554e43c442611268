//! One query's alignment, from round to round.

use std::collections::{BTreeMap, BTreeSet};
use std::num::NonZeroUsize;
use std::ops::Range;

use rayon::prelude::*;

use super::params::IterationParams;
use super::room::Room;
use super::row_filter::trusted_pairs;
use super::rows::{Family, Pairs, RowAligner};
use crate::align::profile::Hit;
use crate::base::error::Error;
use crate::base::progress::Monitor;
use crate::bio::msa::{Counts, FilterParams, Msa, filter, most_diverse};
use crate::bio::profile::{Profile, ProfileView};
use crate::db::{self, Database};
use crate::engine::encode::Encoder;
use crate::engine::search::{Found, Stats};

/// A stretch of the query this long may be a domain of its own.
const DOMAIN: usize = 40;
/// A column has become deeper if its Neff has grown by this factor.
const DEEPER: f32 = 1.25;

/// A round merges at most about this many times the most rows: nearly all would be dropped again.
const SURPLUS: usize = 8;

/// A database and one of its entries.
type Target = (usize, usize);

/// Why the rounds ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    /// All rounds that were asked for are done.
    Rounds,
    /// Another round would find the same hits.
    Converged,
    /// The alignment reached `max-neff`.
    Neff,
    /// The alignment reached `max-rows`.
    Rows,
}

/// The limits that cut something off.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cuts {
    pub hits: bool,
    pub alignments: bool,
    pub diversity: bool,
    pub rows: bool,
}

/// A hit with the score that it had before it was included.
#[derive(Clone, Debug)]
pub struct Listed {
    pub hit: Hit,
    /// The round that included it, from 1; 0 if none did.
    pub round: usize,
    /// The rows that it brought, before the alignment was filtered.
    pub rows: usize,
}

/// What became of a query.
#[derive(Debug)]
pub struct Grown {
    /// The query's first row stays first, and its columns never change.
    pub msa: Msa,
    /// The profile of the last search.
    pub profile: Profile,
    /// The included hits and the others of the last round, the best first.
    pub hits: Vec<Listed>,
    /// The rounds that were searched.
    pub rounds: usize,
    pub stop: Stop,
    pub cuts: Cuts,
    /// The searches' counts, summed over the rounds.
    pub stats: Stats,
}

/// What all queries of an iterative search share.
pub(super) struct Context<'a> {
    pub databases: &'a [Database],
    pub encoder: &'a Encoder,
    /// Chooses the rows that a profile is counted from.
    pub profile_filter: FilterParams,
    pub params: &'a IterationParams,
    pub room: Room,
    /// Whether each row's name is followed by the range of its residues.
    pub names_ranges: bool,
    pub monitor: &'a Monitor,
}

pub(super) struct Growth {
    grown: Grown,
    grows: bool,
    counts: Counts,
    /// How many of the columns before each one became deeper in the last round.
    deepened: Vec<usize>,
    /// The query columns that each included target was aligned with.
    included: BTreeMap<Target, Vec<Range<usize>>>,
}

impl Growth {
    pub fn new(msa: Msa, context: &Context<'_>) -> Self {
        let counts = Counts::from_msa(&msa, &context.profile_filter);
        let grown = Grown {
            msa,
            profile: context.encoder.encode(&counts),
            hits: Vec::new(),
            rounds: 0,
            stop: Stop::Rounds,
            cuts: Cuts::default(),
            stats: Stats::default(),
        };
        Self { grown, grows: true, counts, deepened: Vec::new(), included: BTreeMap::new() }
    }

    pub fn grows(&self) -> bool {
        self.grows
    }

    pub fn profile(&self) -> ProfileView<'_> {
        self.grown.profile.view()
    }

    pub fn holds(&self, database: usize, entry: usize) -> bool {
        self.included.contains_key(&(database, entry))
    }

    pub fn finish(mut self) -> Grown {
        self.grown.hits.sort_by(|a, b| a.hit.best_first(&b.hit));
        self.grown
    }

    /// For each included target, the stretches of the query that hold none of its rows, and in
    /// which a search could now find what the last one missed.
    pub fn open_stretches(&self, max_alignments: usize) -> Vec<(Target, Range<usize>)> {
        let (mut open, columns) = (Vec::new(), self.grown.msa.columns());
        for (&target, taken) in self.included.iter().filter(|(_, all)| all.len() < max_alignments) {
            let mut taken = taken.clone();
            taken.push(columns..columns);
            taken.sort_by_key(|range| range.start);
            let mut start = 0;
            for range in taken {
                if self.deepened[range.start] >= self.deepened[start] + DOMAIN {
                    open.push((target, start..range.start));
                }
                start = start.max(range.end);
            }
        }
        open
    }

    /// Merges what a round found, and either makes the next profile or stops.
    pub fn advance(&mut self, found: Found, context: &Context<'_>) -> Result<(), Error> {
        let (params, grown) = (context.params, &mut self.grown);
        (grown.rounds, grown.stats) = (grown.rounds + 1, grown.stats + found.stats);
        let bar = libm::log(params.inclusion);
        let significant = found.hits.partition_point(|hit| hit.log_evalue <= bar);
        let more_wait = found.is_cut() && significant == found.hits.len();
        grown.cuts.hits |= found.is_cut();
        grown.cuts.alignments |= found.stats.repeats_cut > 0;

        let mut rows = self.merge(&found.hits[..significant], context)?;
        let any = rows.iter().any(|&count| count > 0);
        rows.resize(found.hits.len(), 0);
        self.grown.hits.retain(|listed| listed.round > 0);
        for (hit, rows) in found.hits.into_iter().zip(rows) {
            if rows > 0 {
                let taken = self.included.entry((hit.database, hit.entry)).or_default();
                taken.push(hit.alignment.query_range());
            }
            let round = if rows > 0 { self.grown.rounds } else { 0 };
            self.grown.hits.push(Listed { hit, round, rows });
        }
        let stop = match any {
            true => self.deepen(more_wait, context),
            false => Some(Stop::Converged),
        };
        if let Some(stop) = stop {
            (self.grows, self.grown.stop, self.counts) = (false, stop, Counts::default());
        }
        Ok(())
    }

    /// Appends the rows of the hits, the best target first, and returns their number for each hit.
    fn merge(&mut self, hits: &[Hit], context: &Context<'_>) -> Result<Vec<usize>, Error> {
        let mut by_target = BTreeMap::<Target, Vec<usize>>::new();
        let mut depths = Vec::new();
        for (index, hit) in hits.iter().enumerate() {
            by_target.entry((hit.database, hit.entry)).or_default().push(index);
            depths.push(context.databases[hit.database].rows(hit.entry)?);
        }
        let mut targets: Vec<_> = by_target.into_iter().collect();
        targets.sort_by_key(|(_, indices)| indices[0]);

        let aligner =
            RowAligner::new(&self.grown.profile.columns, &self.counts, context.names_ranges);
        let (limit, mut rows) =
            (context.params.row_limit(self.grown.msa.columns()), vec![0; hits.len()]);
        let share = fair_share(depths, limit.get().saturating_mul(SURPLUS)).min(limit);
        // Coverage and identity to the query mean nothing in the target's own columns.
        let params = FilterParams { coverage: 0.0, query_identity: 0.0, ..context.params.filter() };
        let earlier: BTreeSet<Target> = self.included.keys().copied().collect();
        let load = |(target @ (database, entry), indices): &(Target, Vec<usize>)| {
            let open = &context.databases[*database];
            let mut members = open.msa(*entry)?;
            let is_sequence = members.depth() == 1
                && members.row(0).symbols.len() == members.columns()
                && !open.has_profile(*entry)?;
            let cuts = thin(&mut members, &params, share);
            let pairs = indices.iter().map(|&index| trusted_pairs(&hits[index].alignment));
            let (pairs, is_new): (Vec<Pairs>, _) = (pairs.collect(), !earlier.contains(target));
            Ok((
                aligner.rows(&Family { members: &members, hits: &pairs, is_new, is_sequence }),
                cuts,
            ))
        };
        let load_ordinary = |target @ &((database, entry), _): &(Target, Vec<usize>)| {
            let fits = Room::excess(&context.databases[database], entry)? == 0;
            fits.then(|| load(target)).transpose()
        };
        for some in targets.chunks(rayon::current_num_threads()) {
            context.monitor.check()?;
            let families: Result<Vec<_>, db::Error> = some.par_iter().map(load_ordinary).collect();
            for (family, target @ &((database, entry), ref indices)) in
                families?.into_iter().zip(some)
            {
                let (_turn, (brought, cuts)) = match family {
                    Some(family) => (None, family),
                    None => {
                        let turn = context.room.enter(&context.databases[database], entry)?;
                        (Some(turn), load(target)?)
                    }
                };
                self.note(cuts);
                for (&index, new) in indices.iter().zip(brought) {
                    for row in new.rows() {
                        self.grown.msa.push(row).expect("a row has the query's columns");
                    }
                    rows[index] = new.depth();
                    // Bounds the rows that are held, at points that depend on the hits alone.
                    if rows[index] > 0 && self.grown.msa.depth() / 2 >= limit.get() {
                        self.thin(context);
                    }
                }
            }
        }
        Ok(rows)
    }

    fn thin(&mut self, context: &Context<'_>) {
        let limit = context.params.row_limit(self.grown.msa.columns());
        let cuts = thin(&mut self.grown.msa, &context.params.filter(), limit);
        self.note(cuts);
    }

    fn note(&mut self, cuts: Cuts) {
        self.grown.cuts.diversity |= cuts.diversity;
        self.grown.cuts.rows |= cuts.rows;
    }

    /// Filters the alignment and makes its profile, unless there is a reason to stop.
    fn deepen(&mut self, more_wait: bool, context: &Context<'_>) -> Option<Stop> {
        let params = context.params;
        self.thin(context);
        if self.grown.rounds == params.rounds.get() {
            return Some(Stop::Rounds);
        }
        let counts = Counts::from_msa(&self.grown.msa, &context.profile_filter);
        if counts.columns == self.counts.columns && !more_wait {
            return Some(Stop::Converged);
        }
        // One deep domain must not end the search for the others.
        let neff = counts.neff();
        let mut shallow = counts.columns.split(|column| column.neff >= neff / 2.0);
        if shallow.all(|stretch| stretch.len() < DOMAIN) {
            if f64::from(neff) >= params.max_neff {
                return Some(Stop::Neff);
            }
            if self.grown.msa.depth() >= params.row_limit(counts.columns.len()).get() {
                return Some(Stop::Rows);
            }
        }
        self.deepened = vec![0];
        for (at, (now, before)) in counts.columns.iter().zip(&self.counts.columns).enumerate() {
            self.deepened.push(self.deepened[at] + usize::from(now.neff > DEEPER * before.neff));
        }
        (self.grown.profile, self.counts) = (context.encoder.encode(&counts), counts);
        None
    }
}

/// The most rows that each hit may bring, if all together are to stay within `total`.
fn fair_share(mut depths: Vec<usize>, mut total: usize) -> NonZeroUsize {
    depths.sort_unstable();
    for (left, depth) in (1..=depths.len()).rev().zip(depths) {
        if depth > total / left {
            return NonZeroUsize::new(total / left).unwrap_or(NonZeroUsize::MIN);
        }
        total -= depth;
    }
    NonZeroUsize::MAX
}

/// Filters an alignment, and keeps at most `limit` rows of it.
fn thin(msa: &mut Msa, params: &FilterParams, limit: NonZeroUsize) -> Cuts {
    let (kept, mut cuts) = (filter(msa, params), Cuts::default());
    if kept.len() < msa.depth() {
        cuts.diversity = params.diversity > 0 && kept.len() >= params.diversity;
        *msa = msa.select(&kept);
    }
    if msa.depth() > limit.get() {
        cuts.rows = true;
        *msa = msa.select(&most_diverse(msa, limit));
    }
    cuts
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn deep_hits_share_what_shallow_ones_leave() {
        let share = |total| fair_share(vec![500, 2, 90, 8], total).get();
        assert_eq!([600, 300, 110, 3].map(share), [usize::MAX, 200, 50, 1]);
    }
}
