//! Open databases and nucleotide models. `hhforge/_engine.py` gives them their keyword arguments.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use clap::ValueEnum;
use hhforge::engine::{self, Cutoff, Error, LanguageModel, ScanParams};
use hhforge::progress::Monitor;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::answers::{DnaHit, Domain, Hit, Query};
use crate::errors::{exception, usage};
use crate::options::{Options, params};
use crate::worker;

/// The threads of an engine. A forked process starts its own, since threads do not survive a fork.
struct Threads {
    count: Option<NonZeroUsize>,
    pool: Mutex<Option<(u32, Arc<ThreadPool>)>>,
}

impl Threads {
    fn new(count: Option<usize>) -> PyResult<Self> {
        match count {
            Some(0 | 4097..) => Err(usage("threads must be from 1 to 4096".into())),
            _ => Ok(Self { count: count.and_then(NonZeroUsize::new), pool: Mutex::default() }),
        }
    }

    fn pool(&self) -> PyResult<Arc<ThreadPool>> {
        let mut held = self.pool.lock().unwrap_or_else(PoisonError::into_inner);
        let process = std::process::id();
        if let Some((_, pool)) = held.as_ref().filter(|(owner, _)| *owner == process) {
            return Ok(Arc::clone(pool));
        }
        let builder = ThreadPoolBuilder::new().num_threads(self.count.map_or(0, NonZeroUsize::get));
        let pool = Arc::new(builder.build().map_err(std::io::Error::other)?);
        // Dropping the parent's pool could wait for a lock that one of its threads held.
        std::mem::forget(held.replace((process, Arc::clone(&pool))));
        Ok(pool)
    }

    fn run<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&Monitor) -> Result<T, Error> + Send + 'static,
    ) -> PyResult<T> {
        let pool = self.pool()?;
        worker::run(py, None, move |monitor| pool.install(|| work(monitor)))
    }
}

/// A query's hits, and whether a limit cut off others.
type Hits = (Vec<Hit>, bool);

fn hits(hits: engine::Hits) -> Hits {
    (hits.hits.into_iter().map(Hit).collect(), hits.is_cut)
}

fn owned(queries: Vec<PyRef<'_, Query>>) -> Vec<engine::Query> {
    queries.iter().map(|query| query.0.clone()).collect()
}

#[pyclass(frozen, module = "hhforge._native")]
pub struct Engine {
    engine: engine::Engine,
    threads: Threads,
}

#[pymethods]
impl Engine {
    #[new]
    fn open(
        py: Python<'_>,
        paths: Vec<PathBuf>,
        threads: Option<usize>,
        weights: Option<PathBuf>,
    ) -> PyResult<Self> {
        let engine = py.detach(|| engine::Engine::open(&paths)).map_err(exception)?;
        let engine = engine.with_language_model(LanguageModel::new(weights));
        Ok(Self { engine, threads: Threads::new(threads)? })
    }

    fn search(
        &self,
        py: Python<'_>,
        queries: Vec<PyRef<'_, Query>>,
        options: Options,
    ) -> PyResult<Vec<Hits>> {
        let (engine, queries, params) =
            (self.engine.clone(), owned(queries), params("search", &options)?);
        let found = self
            .threads
            .run(py, move |monitor| engine.with_monitor(monitor).search(&queries, &params))?;
        Ok(found.into_iter().map(hits).collect())
    }

    fn grow(
        &self,
        py: Python<'_>,
        queries: Vec<PyRef<'_, Query>>,
        options: Options,
    ) -> PyResult<Vec<(Query, Hits, usize)>> {
        let (engine, queries, params) =
            (self.engine.clone(), owned(queries), params("grow", &options)?);
        let grown = self
            .threads
            .run(py, move |monitor| engine.with_monitor(monitor).grow(&queries, &params))?;
        Ok(grown
            .into_iter()
            .map(|one| (Query(one.alignment), hits(one.hits), one.rounds))
            .collect())
    }

    fn annotate(
        &self,
        py: Python<'_>,
        proteins: Vec<PyRef<'_, Query>>,
        options: Options,
        homologs: Option<PyRef<'_, Self>>,
    ) -> PyResult<Vec<Vec<Domain>>> {
        let (engine, proteins, params) =
            (self.engine.clone(), owned(proteins), params("annotate", &options)?);
        let homologs = homologs.map(|other| other.engine.clone());
        let found = self.threads.run(py, move |monitor| {
            engine.with_monitor(monitor).annotate_with_remote_homologs(
                &proteins,
                &params,
                homologs.as_ref(),
            )
        })?;
        Ok(found.into_iter().map(|domains| domains.into_iter().map(Domain).collect()).collect())
    }
}

#[pyclass(frozen, module = "hhforge._native")]
pub struct DnaEngine {
    engine: Arc<engine::DnaEngine>,
    threads: Threads,
}

#[pymethods]
impl DnaEngine {
    #[new]
    fn open(py: Python<'_>, path: PathBuf, threads: Option<usize>) -> PyResult<Self> {
        let threads = Threads::new(threads)?;
        let engine = threads.run(py, move |_| engine::DnaEngine::open(path))?;
        Ok(Self { engine: Arc::new(engine), threads })
    }

    fn scan(
        &self,
        py: Python<'_>,
        sequences: Vec<String>,
        evalue: Option<f64>,
        cutoff: Option<&str>,
        search_space: Option<f64>,
    ) -> PyResult<Vec<Vec<DnaHit>>> {
        let cutoff = cutoff.map(|name| Cutoff::from_str(name, true)).transpose();
        let (engine, mut params) = (Arc::clone(&self.engine), ScanParams::default());
        params.cutoff =
            cutoff.map_err(|_| usage("cutoff must be gathering, trusted or noise".into()))?;
        (params.evalue, params.search_space) = (evalue.unwrap_or(params.evalue), search_space);
        let found = self.threads.run(py, move |_| engine.scan(&sequences, &params))?;
        Ok(found.into_iter().map(|hits| hits.into_iter().map(DnaHit).collect()).collect())
    }
}
