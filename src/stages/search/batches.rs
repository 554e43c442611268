//! From a stream of queries to units of work.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use rayon::prelude::*;

use crate::base::checkpoint::Unit;
use crate::base::progress::Monitor;
use crate::bio::msa::Msa;
use crate::engine::search::{Searcher, Slice};
use crate::formats::Reject;
use crate::job::Error;
use crate::job::profiles::{Profiler, Query};
use crate::job::source::Families;

/// A batch is closed once it would take this long against the largest slice.
const UNIT_SECONDS: f64 = 1.0;
/// What making a query's profile takes for each column.
const ENCODING_SECONDS: f64 = 6e-6;
/// These two bound the memory of a batch.
pub const BATCH_BYTES: u64 = 16 << 20;
const BATCH_QUERIES: usize = 1024;

/// Queries that pass over each slice together.
#[derive(Default)]
pub struct Batch {
    pub rejects: Vec<Reject>,
    /// Each alignment is dropped once it is a profile.
    queries: Vec<(Mutex<Msa>, OnceLock<Query>)>,
    /// The first query that no thread has begun to encode.
    unclaimed: AtomicUsize,
    weight: u64,
}

impl Batch {
    /// The profiles, made once for all slices. Threads that ask at the same time share the work.
    pub fn queries(&self, profiler: &Profiler, monitor: &Monitor) -> Result<Vec<&Query>, Error> {
        let query = |index: usize| {
            let (msa, query) = &self.queries[index];
            query.get_or_init(|| {
                let msa = std::mem::take(&mut *msa.lock().unwrap_or_else(PoisonError::into_inner));
                profiler.query(msa)
            })
        };
        let count = self.queries.len();
        (self.unclaimed.load(Relaxed).min(count)..count).into_par_iter().try_for_each(|_| {
            let index = self.unclaimed.fetch_add(1, Relaxed);
            if index < count {
                query(index);
            }
            monitor.check()
        })?;
        Ok((0..count).map(query).collect())
    }
}

/// The progress that some queries make in all slices. The scale keeps each slice's share above 0.
pub fn weight(of_queries: u64) -> u64 {
    of_queries << 16
}

/// Each batch with the number of each slice, batch by batch.
pub fn units<'a>(
    mut families: Families<'a>,
    searcher: &'a Searcher<'a>,
    slices: &'a [Slice],
    monitor: &'a Monitor,
) -> impl Iterator<Item = Result<Unit<(Arc<Batch>, usize)>, Error>> + Send + 'a {
    let columns = |slice: &Slice| slice.columns() as f64;
    let largest = slices.iter().max_by_key(|slice| slice.columns());
    let all_columns: f64 = slices.iter().map(columns).sum();
    let mut next_batch = move || -> Result<Option<Batch>, Error> {
        let (mut batch, mut seconds, mut bytes, mut count) = (Batch::default(), 0.0, 0, 0);
        while seconds < UNIT_SECONDS && bytes < BATCH_BYTES && count < BATCH_QUERIES {
            let Some(family) = families.next().transpose()? else { break };
            (bytes, count) = (bytes + family.size()?, count + 1);
            batch.weight += weight(family.weight());
            match family.read(monitor)? {
                Ok(msa) => {
                    seconds += largest.map_or(0.0, |slice| searcher.cost(msa.columns(), slice));
                    seconds += ENCODING_SECONDS * msa.columns() as f64 / slices.len() as f64;
                    batch.queries.push((Mutex::new(msa), OnceLock::new()));
                }
                Err(reject) => batch.rejects.push(reject),
            }
        }
        Ok((count > 0).then_some(batch))
    };
    let (mut batch, mut slice) = (Arc::default(), slices.len());
    std::iter::from_fn(move || {
        if slice == slices.len() {
            match next_batch().transpose()? {
                Ok(next) => (batch, slice) = (Arc::new(next), 0),
                Err(error) => return Some(Err(error)),
            }
        }
        let batch: Arc<Batch> = Arc::clone(&batch);
        let weight = (batch.weight as f64 * columns(&slices[slice]) / all_columns) as u64;
        slice += 1;
        Some(Ok(Unit { work: (batch, slice - 1), weight }))
    })
}
