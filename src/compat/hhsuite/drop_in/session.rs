//! From queries to the texts of their outputs.

use rayon::prelude::*;

use super::products::Answer;
use super::{Product, Request, databases};
use crate::align::profile::Hit;
use crate::base::progress::Monitor;
use crate::bio::msa::Msa;
use crate::bio::profile::ProfileView;
use crate::db::hhsuite::{KEY_FIELD, TITLE_FIELD, stem};
use crate::engine::Engine;
use crate::engine::iterate::{Grown, IterationParams};
use crate::engine::profiler::NamedProfile;
use crate::engine::search::{Found, RunPass, SearchParams};
use crate::job::cache::Caller;
use crate::job::{Error, Job};
use crate::output::hits::{Match, Named, Report};

/// A list of N hits is first sought up to an E-value of this many times N,
const SURPLUS: f64 = 1.5;
/// and if that gives too few, up to one this many times as high.
const WIDENING: f64 = 4.0;

/// A request with its open databases.
pub(super) struct Session<'a> {
    request: &'a Request,
    pub engine: Engine,
    /// The E-value that the request's thresholds stand for.
    threshold: f64,
    search: SearchParams,
    monitor: Monitor,
}

impl<'a> Session<'a> {
    pub fn open(request: &'a Request, job: &mut Job<'_>) -> Result<Self, Error> {
        let paths = request.targets.iter().map(|path| databases::find(path, job));
        let paths = paths.collect::<Result<Vec<_>, _>>()?;
        let caller = if request.masks_tags { Caller::DropIn } else { Caller::DropInWithTags };
        let (databases, mut profiler) = job.databases(caller, "-d", &paths, &request.profiles)?;
        profiler.encoder.masks_tags = request.masks_tags;
        let engine = Engine::with_profiler(databases, profiler)?.with_monitor(job.monitor);

        let threshold =
            request.listing.threshold(engine.profiler().encoder.significance(), engine.entries());
        let [fewest, mut most] = request.listing.either();
        if request.wants(|product| product == Product::BlastTab) {
            most = usize::MAX;
        }
        let max_hits = most.max(1);
        let evalue = threshold.min(SURPLUS * max_hits as f64).max(SURPLUS * fewest as f64);
        let search = SearchParams { evalue, max_hits, ..request.search.clone() };
        Ok(Self { request, engine, threshold, search, monitor: job.monitor.clone() })
    }

    /// For each query, the bytes of each output.
    pub fn answer(&self, queries: Vec<Msa>, run: RunPass<'_>) -> Result<Vec<Vec<Vec<u8>>>, Error> {
        let (request, profiler) = (self.request, self.engine.profiler());
        let queries = queries.into_par_iter().map(|msa| request.prepared(msa, &profiler.filter));
        if request.iteration.rounds.get() > 1 || request.wants(Product::is_alignment) {
            return self.grow(queries.collect(), run);
        }
        let queries: Vec<_> = queries.map(|msa| profiler.profile(&msa)).collect();
        let found = self.search(&queries, run)?;
        let texts = |(query, found): (&NamedProfile, Found)| {
            self.texts(query, &found.hits, &Msa::default())
        };
        queries.par_iter().zip(found).map(texts).collect()
    }

    fn grow(&self, queries: Vec<Msa>, run: RunPass<'_>) -> Result<Vec<Vec<Vec<u8>>>, Error> {
        let Self { request, engine, search, monitor, .. } = self;
        let lists = request.wants(|product| !product.is_alignment() && product != Product::Summary);
        let report_evalue = lists.then_some(search.evalue);
        let params = IterationParams { report_evalue, ..request.iteration.clone() };
        let iteration = engine.iteration(&params, u64::MAX);
        let texts = |Grown { msa, profile, hits, cuts, .. }| {
            let (name, description, rows) =
                (msa.name.clone(), msa.description.clone(), msa.depth());
            if cuts.rows {
                monitor.warn(format!("-maxseq cut off rows of {name}; raise it to keep them"));
            }
            let included = hits.iter().filter(|listed| listed.round > 0).count();
            if cuts.hits && included >= params.max_hits {
                monitor.warn(format!("-maxfilt cut off hits of {name}; raise it to keep them"));
            }
            let hits: Vec<Hit> = hits.into_iter().map(|listed| listed.hit).collect();
            self.texts(
                &NamedProfile { name, description, profile, rows, rows_kept: rows },
                &hits,
                &msa,
            )
        };
        let grown = iteration.aligning(search.mode, search.no_realign).grow(queries, run)?;
        grown.into_par_iter().map(texts).collect()
    }

    /// One round. Without a prefilter, it looks further for each query whose list is not full.
    fn search(&self, queries: &[NamedProfile], run: RunPass<'_>) -> Result<Vec<Found>, Error> {
        let (mut params, fewest) = (self.search.clone(), self.request.listing.either()[0]);
        let mut found = vec![Found::default(); queries.len()];
        let mut open: Vec<usize> = (0..queries.len()).collect();
        while !open.is_empty() {
            let searcher = self.engine.searcher(&params);
            let profiles: Vec<_> = open.iter().map(|&at| queries[at].profile.view()).collect();
            open.iter()
                .zip(searcher.search_all(&profiles, run)?)
                .for_each(|(&at, all)| found[at] = all);
            if searcher.prefilters() || params.evalue >= self.engine.entries() as f64 {
                break;
            }
            let full = if params.evalue < self.threshold { params.max_hits } else { fewest };
            open.retain(|&at| found[at].hits.len() < full);
            params.evalue *= WIDENING;
        }
        Ok(found)
    }

    fn texts(&self, query: &NamedProfile, hits: &[Hit], msa: &Msa) -> Result<Vec<Vec<u8>>, Error> {
        let profiles =
            hits.iter().map(|hit| self.engine.databases()[hit.database].shown_profile(hit.entry));
        let profiles = profiles.collect::<Result<Vec<_>, _>>()?;
        let matches = hits.iter().zip(&profiles).map(|(hit, own)| self.matched(hit, own.view()));
        let (matches, keys): (Vec<_>, Vec<_>) = matches.collect::<Result<_, _>>()?;
        let answer = Answer {
            report: Report::new(query, self.engine.entries(), &matches),
            keys: &keys,
            msa,
        };
        Ok(answer.texts(self.request, &self.engine.profiler().filter))
    }

    /// A hit with its target under HH-suite's title for it, and the target's key.
    fn matched<'b>(
        &'b self,
        hit: &'b Hit,
        profile: ProfileView<'b>,
    ) -> Result<(Match<'b>, &'b str), Error> {
        let (database, entry) = (&self.engine.databases()[hit.database], hit.entry);
        let (own, fields) = (database.name(entry)?, database.fields(entry)?);
        let key = fields.get(KEY_FIELD).map(|key| stem(key));
        let (name, description) = match fields.get(TITLE_FIELD) {
            Some(title) => title.split_once(' ').unwrap_or((title, "")),
            // An import numbers the families that share a name, which their keys tell apart.
            None => {
                match own.rsplit_once('~').filter(|(_, number)| number.parse::<u32>().is_ok()) {
                    Some((shared, _)) if key.is_some() => (shared, database.description(entry)?),
                    _ => (own, database.description(entry)?),
                }
            }
        };
        let target = Named { name, description, profile };
        Ok((Match { hit, target, database: "" }, key.unwrap_or(own)))
    }
}
