//! From queries to the texts of their outputs.

use rayon::prelude::*;

use super::products::Answer;
use super::{Product, Request, databases};
use crate::align::profile::Hit;
use crate::base::progress::Monitor;
use crate::bio::msa::Msa;
use crate::db::Database;
use crate::db::hhsuite::{KEY_FIELD, TITLE_FIELD, stem};
use crate::engine::iterate::{Grown, Iteration, IterationParams, Pass};
use crate::engine::search::{Found, SearchParams, Searcher};
use crate::job::profiles::{Profiler, Query};
use crate::job::source::Caller;
use crate::job::{Error, Job};
use crate::output::hits::{Match, Named};
use crate::stages::search::open_for;

/// A list of N hits is first sought up to an E-value of this many times N,
const SURPLUS: f64 = 1.5;
/// and if that gives too few, up to one this many times as high.
const WIDENING: f64 = 4.0;

/// A request with its models and databases.
pub(super) struct Engine<'a> {
    request: &'a Request,
    profiler: Profiler,
    pub databases: Vec<Database>,
    entries: usize,
    /// The E-value that the request's thresholds stand for.
    threshold: f64,
    search: SearchParams,
    monitor: Monitor,
}

impl<'a> Engine<'a> {
    pub fn open(request: &'a Request, job: &mut Job<'_>) -> Result<Self, Error> {
        let (profiles, monitor) = (&request.profiles, job.monitor);
        let profiler = request.profiler(job)?;
        databases::check_outputs(request)?;
        let paths = request.targets.iter().map(|path| databases::find(path, monitor));
        let paths = paths.collect::<Result<Vec<_>, _>>()?;
        let databases = open_for(Caller::DropIn, "-d", &paths, profiles, &profiler.encoder, job)?;
        let entries = databases.iter().map(Database::len).sum();

        let threshold = request.listing.threshold(profiler.encoder.calibration(), entries);
        let [fewest, mut most] = request.listing.either();
        if request.wants(|product| product == Product::BlastTab) {
            most = usize::MAX;
        }
        let max_hits = most.max(1);
        let evalue = threshold.min(SURPLUS * max_hits as f64).max(SURPLUS * fewest as f64);
        let search = SearchParams { evalue, max_hits, ..request.search.clone() };
        Ok(Self {
            request,
            profiler,
            databases,
            entries,
            threshold,
            search,
            monitor: monitor.clone(),
        })
    }

    pub fn searcher(&self) -> Searcher<'_> {
        Searcher::new(&self.databases, &self.profiler.encoder, &self.search)
    }

    /// For each query, the bytes of each output. Passes over the databases go through `run`, as in
    /// [`Iteration::grow`].
    pub fn answer(
        &self,
        queries: Vec<Msa>,
        run: impl FnMut(f64, Pass<'_, Error>) -> Result<Vec<Found>, Error>,
    ) -> Result<Vec<Vec<Vec<u8>>>, Error> {
        let (request, profiler) = (self.request, &self.profiler);
        let queries = queries.into_par_iter().map(|msa| request.prepared(msa, &profiler.filter));
        if request.iteration.rounds.get() > 1 || request.wants(Product::is_alignment) {
            return self.grow(queries.collect(), run);
        }
        let queries: Vec<Query> = queries.map(|msa| profiler.query(msa)).collect();
        let found = self.search(&queries, run)?;
        let texts =
            |(query, found): (&Query, Found)| self.texts(query, &found.hits, &Msa::default());
        queries.par_iter().zip(found).map(texts).collect()
    }

    fn grow(
        &self,
        queries: Vec<Msa>,
        run: impl FnMut(f64, Pass<'_, Error>) -> Result<Vec<Found>, Error>,
    ) -> Result<Vec<Vec<Vec<u8>>>, Error> {
        let Self { request, profiler, databases, search, monitor, .. } = self;
        let lists = request.wants(|product| !product.is_alignment() && product != Product::Summary);
        let report_evalue = lists.then_some(search.evalue);
        let params = IterationParams { report_evalue, ..request.iteration.clone() };
        let iteration = Iteration::new(
            databases,
            &profiler.encoder,
            profiler.filter,
            &params,
            u64::MAX,
            monitor,
        );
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
            self.texts(&Query { name, description, profile, rows, rows_kept: rows }, &hits, &msa)
        };
        let grown = iteration.aligning(search.mode, search.no_realign).grow(queries, run)?;
        grown.into_par_iter().map(texts).collect()
    }

    /// One round. Without a prefilter, it looks further for each query whose list is not full.
    fn search(
        &self,
        queries: &[Query],
        mut run: impl FnMut(f64, Pass<'_, Error>) -> Result<Vec<Found>, Error>,
    ) -> Result<Vec<Found>, Error> {
        let (mut params, fewest) = (self.search.clone(), self.request.listing.either()[0]);
        let mut found = vec![Found::default(); queries.len()];
        let mut open: Vec<usize> = (0..queries.len()).collect();
        let columns: u64 = self.databases.iter().map(Database::columns).sum();
        while !open.is_empty() {
            let searcher = Searcher::new(&self.databases, &self.profiler.encoder, &params);
            let profiles: Vec<_> = open.iter().map(|&at| queries[at].profile.view()).collect();
            open.iter().for_each(|&at| found[at] = Found::default());
            for slice in searcher.slices() {
                self.monitor.check()?;
                let share = slice.columns() as f64 / columns as f64;
                let parts = run(share, &|| Ok(searcher.search(&profiles, &slice)?))?;
                open.iter().zip(parts).for_each(|(&at, part)| found[at].absorb(part, &params));
            }
            if searcher.prefilters() || params.evalue >= self.entries as f64 {
                break;
            }
            let full = if params.evalue < self.threshold { params.max_hits } else { fewest };
            open.retain(|&at| found[at].hits.len() < full);
            params.evalue *= WIDENING;
        }
        Ok(found)
    }

    fn texts(&self, query: &Query, hits: &[Hit], msa: &Msa) -> Result<Vec<Vec<u8>>, Error> {
        let matches = hits.iter().map(|hit| self.matched(hit));
        let (matches, keys): (Vec<_>, Vec<_>) = matches.collect::<Result<_, _>>()?;
        let answer = Answer { report: query.report(self.entries, &matches), keys: &keys, msa };
        Ok(answer.texts(self.request, &self.profiler.filter))
    }

    /// A hit with its target under HH-suite's title for it, and the target's key.
    fn matched<'b>(&'b self, hit: &'b Hit) -> Result<(Match<'b>, &'b str), Error> {
        let (database, entry) = (&self.databases[hit.database], hit.entry);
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
        let target = Named { name, description, profile: database.profile(entry)? };
        Ok((Match { hit, target, database: "" }, key.unwrap_or(own)))
    }
}
