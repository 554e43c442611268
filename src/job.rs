//! One run of a stage: its threads, its inputs, and its units through the checkpoint.

pub mod error;
pub mod memory;
pub mod options;
pub mod preset;
pub mod profiles;
pub mod results;
pub mod source;

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock, PoisonError};

pub use error::{Error, ErrorKind};
pub use memory::MemorySize;
pub use options::RunOptions;
pub(crate) use options::{Paths, StageOptions};
pub use profiles::ProfileOptions;
pub use results::Summary;

use crate::base::checkpoint::{Checkpoint, Files, Fingerprint, Lease, Role, Shard, Unit};
use crate::base::io::{AtPath, OutputDir, OutputFile, busy, is_stream, resolve};
use crate::base::progress::Monitor;
use crate::base::simd::Level;
use crate::db::Database;
use crate::formats::{InputOptions, Reject};
use crate::input::{Entries, Entry, Inputs};
use options::fingerprint;
use results::{Outcome, Results, records_of};

/// The log shows this many rejects, if a file will hold them all.
pub(crate) const LOGGED_REJECTS: u64 = 20;

pub(crate) struct Job<'a> {
    pub monitor: &'a Monitor,
    /// Has the options and the inputs; a stage adds whatever else it reads, before [`Self::run`].
    pub fingerprint: Fingerprint,
    /// The most units in progress; other threads help with them. No result depends on it.
    pub units_at_once: usize,
    /// Set before [`Self::run`] by a stage that goes on with phases. A shard then gets the results
    /// of all units, and the stage ends it with [`Results::end_of_work`].
    pub has_phases: bool,
    /// If set, shards are dealt the remainders of the units' numbers by this.
    pub shard_period: Option<u64>,
    /// Where a shard leaves its summary, since it ends before its stage does.
    shard_summary: &'a OnceLock<Summary>,
    /// Whether an input without any record gives an empty result, and no error.
    pub accepts_empty_input: bool,
    pub(crate) name: &'static str,
    pub(crate) options: RunOptions,
    pub(crate) output: PathBuf,
    pub(crate) rejects_suffix: Option<&'static str>,
    rejects: Mutex<RejectLog>,
    pool: &'a rayon::ThreadPool,
    /// Does the units instead, where memory allows fewer threads.
    smaller_pool: Option<rayon::ThreadPool>,
}

/// Checks the options, and calls `body` on a thread pool of the stage's own.
///
/// In a shard, `body` is cut short by an error once the units are done, and the job succeeds.
pub(crate) fn with_job<T: StageOptions>(
    options: &T,
    monitor: &Monitor,
    body: impl FnOnce(Job<'_>) -> Result<Summary, Error> + Send,
) -> Result<Summary, Error> {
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
            return Err(match *output == paths.outputs[0] {
                true => Error::option("output", fault),
                false => Error::new(ErrorKind::Usage, format!("{} {fault}", output.display())),
            });
        }
        check_outside_databases(output)?;
    }
    let output = paths.outputs.first().map_or("-".into(), |output| (*output).clone());
    let mut options = options.run_options().clone();
    check_shards(&options, &output)?;
    if !T::SPREADS {
        options.merge = None;
        if options.shard.is_some() {
            monitor.warn(format!("{} cannot be spread over shards; --merge does it all", T::NAME));
            return Ok(Summary::default());
        }
    }
    let pool = &options.pool()?;
    let (monitor, gauge) = &monitor.with_gauge();
    let lease = (!is_stream(&output)).then(|| Files::of(&output).lease(options.shard));
    let lease =
        lease.map(|path| Lease::take(&path, &output, gauge.clone(), monitor)).transpose()?;
    let shard_summary = OnceLock::new();
    let rejects = Mutex::default();
    let job = Job {
        monitor,
        fingerprint,
        units_at_once: usize::MAX,
        has_phases: false,
        shard_period: None,
        shard_summary: &shard_summary,
        accepts_empty_input: false,
        name: T::NAME,
        options,
        output: output.clone(),
        rejects_suffix: T::REJECTS,
        rejects,
        pool,
        smaller_pool: None,
    };
    let result = pool.install(|| body(job));
    if lease.is_some_and(|lease| lease.is_lost()) {
        return Ok(Err(busy()).at("write", &output)?);
    }
    shard_summary.into_inner().map_or(result, Ok)
}

/// Refuses an output that would be written into the folder of a database.
pub(crate) fn check_outside_databases(output: &Path) -> Result<(), Error> {
    if let Some(folder) = resolve(output).parent().filter(|folder| Database::is_at(folder)) {
        let fault = format!("lies inside the database {}; choose another", folder.display());
        return Err(Error::option("output", fault));
    }
    Ok(())
}

fn check_shards(options: &RunOptions, output: &Path) -> Result<(), Error> {
    match (options.shard, options.merge) {
        (None, None) => Ok(()),
        (Some(_), Some(_)) => Err(Error::option("merge", "cannot be given to a shard")),
        (_, Some(count)) if count.get() > Shard::MOST => {
            Err(Error::option("merge", format!("must be at most {}", Shard::MOST)))
        }
        _ if is_stream(output) => {
            Err(Error::option("output", "must name a file, beside which shards keep their work"))
        }
        _ => Ok(()),
    }
}

impl<'a> Job<'a> {
    /// Finds the files behind `paths`, and adds their content to the fingerprint.
    pub fn inputs(&mut self, paths: &[PathBuf], options: InputOptions) -> Result<Inputs, Error> {
        self.named_inputs("input", paths, options)
    }

    /// The same for a further kind of input, which the fingerprint knows by `kind`.
    pub fn named_inputs(
        &mut self,
        kind: &str,
        paths: &[PathBuf],
        options: InputOptions,
    ) -> Result<Inputs, Error> {
        let inputs = Inputs::find(paths, options, Some(&self.output), self.monitor)?;
        for (number, (name, hash)) in (1..).zip(inputs.hashes()?) {
            self.fingerprint.set_content(format!("{kind} {number}"), &name, hash);
        }
        Ok(inputs)
    }

    /// Whether it will end before it writes. Shards run side by side, so they lock no output.
    pub fn is_shard(&self) -> bool {
        self.options.shard.is_some()
    }

    /// Begins an output file.
    pub fn create_file(&self, path: &Path) -> Result<OutputFile, Error> {
        Ok(OutputFile::create(if self.is_shard() { Path::new("/dev/null") } else { path })?)
    }

    /// Begins an output folder.
    pub fn create_folder(&self, path: &Path, kind: &'static str) -> Result<OutputDir, Error> {
        Ok(if self.is_shard() { OutputDir::stand_in } else { OutputDir::create }(path, kind)?)
    }

    fn files(&self) -> Option<Files> {
        (!is_stream(&self.output)).then(|| Files::of(&self.output))
    }

    fn role(&self) -> Role {
        match (self.options.shard, self.options.merge) {
            (Some(shard), _) if self.has_phases => Role::Partner(shard),
            (Some(shard), _) => Role::Shard { shard, period: self.shard_period },
            (None, Some(count)) => Role::Merge(count.get()),
            (None, None) => Role::Whole,
        }
    }

    /// Marks a shard as finished, and gives the error that takes it back to [`with_job`].
    pub(crate) fn end_shard(&self, checkpoint: Checkpoint, summary: Summary) -> Error {
        if let Err(error) = checkpoint.seal() {
            return error.into();
        }
        self.release_log();
        if let Some(shard) = self.options.shard {
            self.monitor.note(format!(
                "{}: shard {shard} is finished; once all are, --merge {} writes the output",
                self.name, shard.count
            ));
        }
        // The merge lists and counts the rejects.
        self.shard_summary.get_or_init(|| Summary { rejected: 0, ..summary });
        Error::new(ErrorKind::Interrupted, "the shard is finished")
    }

    /// Whether it resumes finished work whose fingerprint lacks this part.
    pub fn resumes_without(&self, part: &str) -> bool {
        let path = self.files().filter(|_| !self.options.restart).map(|files| files.journal(None));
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
    /// Create the output first, with [`Self::create_file`] or [`Self::create_folder`], so that
    /// a run that could not write it fails at once. Long `work` should call `monitor.check()?` now
    /// and then. Fails if no unit has a usable record.
    ///
    /// Units must be independent. Where each piece of work needs the bytes of the one before, as
    /// in training, make them the [`Steps`](crate::base::checkpoint::Steps) of one unit: `outcome.steps`.
    pub fn run<T: Send>(
        &'a self,
        total_weight: u64,
        units: impl Iterator<Item = Result<Unit<T>, Error>> + Send,
        work: impl Fn(T, &mut Outcome<'_, '_>) -> Result<(), Error> + Sync,
    ) -> Result<Results<'a>, Error> {
        let role = self.role();
        let checkpoint = Checkpoint::open(
            self.files(),
            role,
            &self.fingerprint,
            self.options.restart,
            self.monitor,
        )?;
        if let finished @ 1.. = checkpoint.finished() {
            self.monitor
                .note(format!("{}: resuming, {finished} finished unit(s) skipped", self.name));
        }
        let (records, rejected) = (AtomicU64::new(0), AtomicU64::new(0));
        let shares = if let Role::Shard { shard, .. } = role { shard.count as u64 } else { 1 };
        self.monitor.observer().start(self.name, Some(total_weight / shares));
        let pool = self.pool();
        let tally = checkpoint.run(pool, self.units_at_once, self.monitor, units, |unit, steps| {
            let mut outcome = Outcome::new(self, steps);
            work(unit, &mut outcome)?;
            records.fetch_add(outcome.records, Relaxed);
            rejected.fetch_add(outcome.rejected(), Relaxed);
            Ok::<_, Error>(outcome.encode())
        });
        self.monitor.observer().finish();
        let tally = tally?;
        if let Role::Shard { shard, .. } = role {
            let own = || (0..tally.units).filter(|&unit| role.needs(unit));
            if own().next().is_none() {
                self.monitor.note(format!("there is too little work to give shard {shard} any"));
            }
            let records = match tally.resumed {
                0 => records.into_inner(),
                _ => own().map(|unit| records_of(&checkpoint, unit)).sum::<Result<_, _>>()?,
            };
            let (units, resumed_units) = (own().count() as u64, tally.resumed);
            let summary = Summary { records, units, resumed_units, ..Summary::default() };
            return Err(self.end_shard(checkpoint, summary));
        }
        let results =
            Results::new(self, checkpoint, tally, records.into_inner(), rejected.into_inner())?;
        self.release_log();
        Ok(results)
    }

    /// The threads that do the units.
    pub(crate) fn pool(&self) -> &rayon::ThreadPool {
        self.smaller_pool.as_ref().unwrap_or(self.pool)
    }

    /// Logs the reject that was held back, if any.
    pub(crate) fn release_log(&self) {
        self.rejects.lock().unwrap_or_else(PoisonError::into_inner).release(self.monitor);
    }

    pub(crate) fn log(&self, reject: &Reject) {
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
pub(crate) fn batches(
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
