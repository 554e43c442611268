//! One run of a stage: its threads, its inputs, and its units through the checkpoint.

use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use super::options::{RunOptions, StageOptions, fingerprint};
use super::results::{Outcome, Results};
use super::{Error, ErrorKind};
use crate::checkpoint::{Checkpoint, Fingerprint, Unit};
use crate::db::Database;
use crate::formats::{Entries, Entry, InputOptions, Inputs, Reject};
use crate::io::{is_stream, resolve, with_suffix};
use crate::progress::Monitor;
use crate::simd::Level;

/// The log shows this many rejects, if a file will hold them all.
const LOGGED_REJECTS: u64 = 20;

pub(super) struct Job<'a> {
    pub monitor: &'a Monitor,
    /// Has the options and the inputs; a stage adds whatever else it reads, before [`Self::run`].
    pub fingerprint: Fingerprint,
    /// The most units in progress; other threads help with them. No result depends on it.
    pub units_at_once: usize,
    /// Whether an input without any record gives an empty result, and no error.
    pub accepts_empty_input: bool,
    pub(super) name: &'static str,
    pub(super) options: RunOptions,
    pub(super) output: PathBuf,
    pub(super) rejects_suffix: Option<&'static str>,
    rejects: Mutex<RejectLog>,
    pool: &'a rayon::ThreadPool,
    /// Does the units instead, where memory allows fewer threads.
    smaller_pool: Option<rayon::ThreadPool>,
}

/// Checks the options, and calls `body` on a thread pool of the stage's own.
pub(super) fn with_job<T: StageOptions, R: Send>(
    options: &T,
    monitor: &Monitor,
    body: impl FnOnce(Job<'_>) -> Result<R, Error> + Send,
) -> Result<R, Error> {
    options.check()?;
    Level::from_environment().map_err(|error| Error::new(ErrorKind::Usage, error))?;
    let fingerprint = fingerprint(options);
    let mut options = options.clone();
    let paths = options.paths();
    for output in paths.outputs.iter().filter(|output| !is_stream(output)) {
        let real = resolve(output);
        let lost = |input: PathBuf| input.starts_with(&real) && !(T::IN_PLACE && input == real);
        if let Some(input) = paths.inputs.iter().find(|input| lost(resolve(input))) {
            let fault = format!("would replace the input {}; choose another", input.display());
            return Err(Error::option("output", fault));
        }
        if let Some(folder) = real.parent().filter(|folder| Database::is_at(folder)) {
            let fault = format!("lies inside the database {}; choose another", folder.display());
            return Err(Error::option("output", fault));
        }
    }
    let output = paths.outputs.first().map_or("-".into(), |output| (*output).clone());
    let options = options.run_options().clone();
    let pool = &options.pool()?;
    let rejects = Mutex::default();
    let job = Job {
        monitor,
        fingerprint,
        units_at_once: usize::MAX,
        accepts_empty_input: false,
        name: T::NAME,
        options,
        output,
        rejects_suffix: T::REJECTS,
        rejects,
        pool,
        smaller_pool: None,
    };
    pool.install(|| body(job))
}

impl<'a> Job<'a> {
    /// Finds the files behind `paths`, and adds their content to the fingerprint.
    pub fn inputs(&mut self, paths: &[PathBuf], options: InputOptions) -> Result<Inputs, Error> {
        let inputs = Inputs::find(paths, options, Some(&self.output), self.monitor)?;
        for (number, (name, hash)) in (1..).zip(inputs.hashes()?) {
            self.fingerprint.set_content(format!("input {number}"), &name, hash);
        }
        Ok(inputs)
    }

    fn checkpoint_path(&self) -> Option<PathBuf> {
        (!is_stream(&self.output)).then(|| with_suffix(&self.output, ".checkpoint"))
    }

    /// Whether it resumes finished work whose fingerprint lacks this part.
    pub fn resumes_without(&self, part: &str) -> bool {
        let path = self.checkpoint_path().filter(|_| !self.options.restart);
        path.and_then(|path| Checkpoint::fingerprint_at(&path)).is_some_and(|old| !old.has(part))
    }

    /// Does the units with only this many threads.
    pub fn use_threads(&mut self, threads: usize) -> Result<(), Error> {
        self.options.threads = std::num::NonZeroUsize::new(threads);
        self.smaller_pool = Some(self.options.pool()?);
        Ok(())
    }

    /// Does the units that the checkpoint lacks. Their weights add up to about `total_weight`.
    ///
    /// Create the output first, so that a run that could not write it fails at once. Long `work`
    /// should call `monitor.check()?` now and then. Fails if no unit has a usable record.
    ///
    /// Units must be independent. Where each piece of work needs the bytes of the one before, as
    /// in training, make them the [`Steps`](crate::checkpoint::Steps) of one unit: `outcome.steps`.
    pub fn run<T>(
        &'a self,
        total_weight: u64,
        units: impl Iterator<Item = Result<Unit<T>, Error>> + Send,
        work: impl Fn(T, &mut Outcome<'_, '_>) -> Result<(), Error> + Sync,
    ) -> Result<Results<'a>, Error> {
        let path = self.checkpoint_path();
        let checkpoint = Checkpoint::open(
            path.as_deref(),
            &self.fingerprint,
            self.options.restart,
            self.monitor,
        )?;
        if let finished @ 1.. = checkpoint.finished() {
            self.monitor
                .note(format!("{}: resuming, {finished} finished unit(s) skipped", self.name));
        }
        let (records, rejected) = (AtomicU64::new(0), AtomicU64::new(0));
        self.monitor.observer().start(self.name, Some(total_weight));
        let pool = self.pool();
        let tally = checkpoint.run(pool, self.units_at_once, self.monitor, units, |unit, steps| {
            let mut outcome = Outcome::new(self, steps);
            work(unit, &mut outcome)?;
            records.fetch_add(outcome.records, Relaxed);
            rejected.fetch_add(outcome.rejected(), Relaxed);
            Ok::<_, Error>(outcome.encode())
        });
        self.monitor.observer().finish();
        let results =
            Results::new(self, checkpoint, tally?, records.into_inner(), rejected.into_inner())?;
        self.release_log();
        Ok(results)
    }

    /// The threads that do the units.
    pub(super) fn pool(&self) -> &rayon::ThreadPool {
        self.smaller_pool.as_ref().unwrap_or(self.pool)
    }

    /// Logs the reject that was held back, if any.
    pub(super) fn release_log(&self) {
        self.rejects.lock().unwrap_or_else(PoisonError::into_inner).release(self.monitor);
    }

    pub(super) fn log(&self, reject: &Reject) {
        let mut log = self.rejects.lock().unwrap_or_else(PoisonError::into_inner);
        log.count += 1;
        if log.count == 1 {
            log.first = Some(reject.clone());
        } else if log.count <= LOGGED_REJECTS || is_stream(&self.output) {
            log.release(self.monitor);
            self.monitor.warn(format!("rejected {reject}"));
        } else if log.count == LOGGED_REJECTS + 1 {
            self.monitor.warn("more records are rejected; the rejects file will list them all");
        }
    }
}

#[derive(Default)]
struct RejectLog {
    count: u64,
    /// Held back, since it becomes the error if it is the only record, and is then said once.
    first: Option<Reject>,
}

impl RejectLog {
    fn release(&mut self, monitor: &Monitor) {
        if let Some(reject) = self.first.take() {
            monitor.warn(format!("rejected {reject}"));
        }
    }
}

/// Groups entries into units, each closed once it has `max_size` bytes or `max_entries` entries.
pub(super) fn batches(
    mut entries: Entries,
    max_size: u64,
    max_entries: usize,
) -> impl Iterator<Item = Result<Unit<Vec<Entry>>, Error>> + Send {
    std::iter::from_fn(move || {
        let (mut unit, mut size) = (Unit { work: Vec::new(), weight: 0 }, 0);
        while size < max_size && unit.work.len() < max_entries {
            match entries.next() {
                Some(Ok(entry)) => {
                    size += entry.size();
                    unit.weight += entry.weight();
                    unit.work.push(entry);
                }
                Some(Err(error)) => return Some(Err(error.into())),
                None => break,
            }
        }
        (!unit.work.is_empty()).then_some(Ok(unit))
    })
}
