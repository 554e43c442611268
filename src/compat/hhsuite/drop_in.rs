//! The work of the drop-in programs: one query, or an ffindex of them, to several files each.

mod batch;
mod databases;
mod destination;
mod listing;
mod products;
mod request;
mod session;

use std::path::PathBuf;

pub use batch::search_many;
pub use databases::import;
pub use destination::{Destination, Product, Sink};
pub use listing::Listing;
pub use request::Request;

use crate::base::io::Footprint;
use crate::base::progress::Monitor;
use crate::bio::msa::{self, FilterParams};
use crate::engine::iterate::trusted_pairs;
use crate::engine::search::{Found, SearchParams, align_pair};
use crate::formats::query;
use crate::job::{Error, Job, Summary, with_job};
use crate::output::hits::{Match, Report};
use products::Answer;
use session::Session;

impl Request {
    /// Opens the outputs, so that one which cannot be written ends the run before its work.
    ///
    /// As in HH-suite, the query's own alignment may take the place of its file.
    fn sinks(&self, job: &mut Job<'_>) -> Result<Vec<Sink>, Error> {
        let mut query = Footprint::default();
        query.read([self.query.clone()])?;
        for (product, destination) in &self.outputs {
            job.writes(&destination.path)?;
            if *product != Product::A3m {
                query.write(&destination.path)?;
            }
        }
        self.outputs.iter().map(|(_, destination)| destination.open()).collect()
    }
}

fn publish(sinks: Vec<Sink>, texts: &[Vec<u8>]) -> Result<Summary, Error> {
    sinks.into_iter().zip(texts).try_for_each(|(sink, text)| sink.finish(text))?;
    Ok(Summary { records: 1, units: 1, ..Summary::default() })
}

/// Searches databases with one query. It keeps no checkpoint.
pub fn search_one(request: &Request, monitor: &Monitor) -> Result<Summary, Error> {
    with_job(&request.frame(), monitor, |mut job| {
        let query = query::read(&request.query, request.match_columns, monitor)??;
        let sinks = request.sinks(&mut job)?;
        let session = Session::open(request, &mut job)?;
        publish(sinks, &session.answer(vec![query], &mut |_, pass| pass())?[0])
    })
}

/// Aligns one query with each of some files.
pub fn align(request: &Request, monitor: &Monitor) -> Result<Summary, Error> {
    with_job(&request.frame(), monitor, |mut job| {
        job.reads(request.targets.iter().cloned())?;
        let mut profiler = request.profiles.profiler(FilterParams::default(), &mut job)?;
        profiler.encoder.masks_tags = request.masks_tags;
        let read =
            |path: &PathBuf| Ok::<_, Error>(query::read(path, request.match_columns, monitor)??);
        let mut msa = request.prepared(read(&request.query)?, &profiler.filter);
        let families = request.targets.iter().map(read).collect::<Result<Vec<_>, _>>()?;
        let sinks = request.sinks(&mut job)?;
        let query = profiler.profile(&msa);
        // Targets get the profiles that they would have in a database.
        let filter = std::mem::take(&mut profiler.filter);
        let targets: Vec<_> = families.iter().map(|msa| profiler.profile(msa)).collect();

        // With one target, an E-value of 1 lets any best alignment through.
        let params = SearchParams { evalue: 1.0, max_hits: usize::MAX, ..request.search.clone() };
        let mut found = Found::default();
        for (entry, target) in targets.iter().enumerate() {
            monitor.check()?;
            let (query, target) = (query.profile.view(), target.profile.view());
            let mut part = align_pair(query, target, &profiler.encoder, &params);
            for hit in &mut part.hits {
                hit.entry = entry;
                hit.log_evalue += libm::log(targets.len() as f64);
            }
            found.absorb(part, &params);
        }
        if request.wants(Product::is_alignment) {
            let bar = libm::log(request.iteration.inclusion);
            for hit in found.hits.iter().take_while(|hit| hit.log_evalue <= bar) {
                msa.merge(&families[hit.entry], &trusted_pairs(&hit.alignment), |all| 0..all.len());
            }
            msa = msa.select(&msa::filter(&msa, &request.iteration.filter()));
        }
        let matches = found.hits.iter();
        let matches: Vec<_> = matches
            .map(|hit| Match { hit, target: (&targets[hit.entry]).into(), database: "" })
            .collect();
        let keys: Vec<_> = matches.iter().map(|found| found.target.name).collect();
        let answer =
            Answer { report: Report::new(&query, targets.len(), &matches), keys: &keys, msa: &msa };
        publish(sinks, &answer.texts(request, &filter))
    })
}
