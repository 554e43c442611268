//! From a stream of queries to units of work.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use rayon::prelude::*;

use crate::base::checkpoint::Unit;
use crate::base::progress::Monitor;
use crate::bio::msa::Msa;
use crate::engine::candidates::Slice;
use crate::engine::profiler::{LoadedLanguage, NamedProfile, Profiler};
use crate::formats::Reject;
use crate::job::Error;
use crate::job::queries::Read;

/// Queries that pass over each slice together.
#[derive(Default)]
pub struct Batch {
    pub rejects: Vec<Reject>,
    /// Each alignment is dropped once it is a profile.
    queries: Vec<(Mutex<Msa>, OnceLock<NamedProfile>)>,
    /// The first query that no thread has begun to encode.
    unclaimed: AtomicUsize,
}

impl Batch {
    /// The profiles, made once for all slices. Threads that ask at the same time share the work.
    pub fn queries(
        &self,
        profiler: &Profiler,
        language: Option<LoadedLanguage<'_>>,
        monitor: &Monitor,
    ) -> Result<Vec<&NamedProfile>, Error> {
        let query = |index: usize| {
            let (msa, query) = &self.queries[index];
            query.get_or_init(|| {
                let msa = std::mem::take(&mut *msa.lock().unwrap_or_else(PoisonError::into_inner));
                profiler.profile_with(&msa, language)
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

/// Each batch with the number of each slice, batch by batch.
pub fn units(
    batches: impl Iterator<Item = Result<Unit<Vec<Read>>, Error>> + Send,
    slices: &[Slice],
) -> impl Iterator<Item = Result<Unit<(Arc<Batch>, usize)>, Error>> + Send {
    let all_columns: u64 = slices.iter().map(|slice| slice.columns).sum();
    batches.flat_map(move |unit| {
        let Unit { work, weight } = match unit {
            Ok(unit) => unit,
            Err(error) => return vec![Err(error)],
        };
        let mut batch = Batch::default();
        for read in work {
            match read {
                Ok(msa) => batch.queries.push((Mutex::new(msa), OnceLock::new())),
                Err(reject) => batch.rejects.push(reject),
            }
        }
        let batch = Arc::new(batch);
        let unit = |(number, slice): (usize, &Slice)| {
            let weight = (weight as f64 * slice.columns as f64 / all_columns as f64) as u64;
            Ok(Unit { work: (Arc::clone(&batch), number), weight })
        };
        slices.iter().enumerate().map(unit).collect()
    })
}
