//! The life of a job: checking its paths, opening its inputs, and doing its units.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::options::{RunOptions, StageOptions, fingerprint};
use super::rejects::RejectLog;
use super::results::{Context, Outcome, Results, Summary, tell_finished};
use crate::base::checkpoint::{Checkpoint, Files, Fingerprint, Lease, Pace, Role, Room};
use crate::base::checkpoint::{Shard, Unit};
use crate::base::error::Error;
use crate::base::io::{AtPath, Footprint, Hasher, OutputDir, OutputFile};
use crate::base::io::{busy, hash_file, is_stream, named_twice, resolve, with_suffix};
use crate::base::progress::Monitor;
use crate::base::simd::Level;
use crate::db::Database;
use crate::formats::InputOptions;
use crate::input::{Inputs, Source};

/// A shard that needs all units holds so many of each other shard's, and so many in all, before it
/// looks whether they have been done.
const PUT_OFF_ROUNDS: usize = 16;
const PUT_OFF: usize = 256;

/// A stage that is running. It opens its inputs and outputs, calls [`Self::run`] once, and ends with
/// [`Results::publish`].
pub(crate) struct Job<'a> {
    pub monitor: &'a Monitor,
    /// Has the options; each input adds its content as it is opened.
    pub fingerprint: Fingerprint,
    pub name: &'static str,
    pub options: RunOptions,
    pub output: PathBuf,
    /// The memory of its phases.
    pub room: Room,
    footprint: Footprint,
    /// The outputs among its options that are in the footprint, but have not been begun.
    declared: Vec<PathBuf>,
    /// Where the rejects of an output that is no folder of results are listed.
    rejects_file: Option<PathBuf>,
    log: RejectLog,
    pool: &'a rayon::ThreadPool,
}

/// How shards divide the units among them.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Sharing {
    /// They take turns.
    #[default]
    InTurn,
    /// They are dealt the remainders of the units' numbers by this period.
    ByRemainder(u64),
    /// Phases follow, so each shard gets the results of all units, which take so many percent of
    /// the stage's time.
    Phases(u8),
    /// Like [`Self::Phases`], for units that only read the input. One shard does that for all.
    Reading(u8),
}

/// How the units of a job are done. Nothing here changes a unit or its result.
#[derive(Clone, Copy, Default)]
pub(crate) struct Plan {
    /// About what the weights of all units add up to.
    pub weight: u64,
    pub sharing: Sharing,
    /// The threads to use, if memory allows fewer than the job has.
    pub threads: Option<usize>,
    /// The most units in progress, if that is fewer than the threads. The others help with them.
    pub units_at_once: Option<usize>,
    /// Whether an input without any record gives an empty result, and no error.
    pub accepts_empty_input: bool,
}

impl Plan {
    pub fn new(weight: u64) -> Self {
        Self { weight, ..Self::default() }
    }

    fn pace(self, shard: Option<Shard>) -> Pace {
        let pace = Pace::new(self.units_at_once.unwrap_or(usize::MAX));
        let share = |percent: u8| f64::from(percent) / 100.0 / self.weight.max(1) as f64;
        match self.sharing {
            Sharing::Phases(percent) => {
                let put_off = shard.map_or(0, |shard| PUT_OFF_ROUNDS * shard.count).min(PUT_OFF);
                Pace { put_off, share: share(percent), may_stop: true, ..pace }
            }
            Sharing::Reading(percent) => Pace { put_off: 0, share: share(percent), ..pace },
            Sharing::InTurn | Sharing::ByRemainder(_) => pace,
        }
    }
}

/// Checks the options, and calls `body` on a thread pool of the stage's own.
pub(crate) fn with_job<T: StageOptions>(
    options: &T,
    monitor: &Monitor,
    body: impl FnOnce(Job<'_>) -> Result<Summary, Error> + Send,
) -> Result<Summary, Error> {
    options.check()?;
    Level::from_environment().map_err(Error::usage)?;
    let fingerprint = fingerprint(options);
    let mut options = options.clone();
    let paths = options.paths();
    let output = paths.outputs.first().map_or("-".into(), |output| (*output).clone());
    let rejects_file =
        T::REJECTS.filter(|_| !is_stream(&output)).map(|end| with_suffix(&output, end));

    let outputs = paths.outputs.iter().map(|path| path.as_path()).chain(rejects_file.as_deref());
    let outputs = outputs.filter(|&path| path != Path::new("/dev/null"));
    if let Some(file) = named_twice(outputs.clone()) {
        let message = format!("two outputs would be {}; choose another", file.display());
        return Err(Error::usage(message));
    }
    let mut footprint = Footprint::default();
    let is_rewritten = |input: &PathBuf| T::IN_PLACE && resolve(input) == resolve(&output);
    footprint.read(
        paths.inputs.iter().map(|input| (*input).clone()).filter(|input| !is_rewritten(input)),
    )?;
    let declared: Vec<PathBuf> = outputs.map(Into::into).collect();
    declared.iter().try_for_each(|path| check_output(path, &mut footprint))?;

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
    let log = RejectLog::new(monitor, options.strict, !is_stream(&output));
    let (name, shard) = (T::NAME, options.shard);
    let job = Job {
        monitor,
        fingerprint,
        name,
        options,
        output: output.clone(),
        room: Room::default(),
        footprint,
        declared,
        rejects_file,
        log,
        pool,
    };
    let result = pool.install(|| body(job));
    if lease.is_some_and(|lease| lease.is_lost()) {
        return Ok(Err(busy()).at("write", &output)?);
    }
    match (result, shard) {
        (Err(error), Some(shard)) if error.ends_share => {
            tell_finished(name, shard, monitor);
            Ok(Summary::default())
        }
        (result, _) => result,
    }
}

/// Adds an output to what a run writes. Refuses one that would be written into a database.
pub(crate) fn check_output(output: &Path, footprint: &mut Footprint) -> Result<(), Error> {
    footprint.write(output)?;
    match resolve(output).parent().filter(|folder| !is_stream(output) && Database::is_at(folder)) {
        Some(folder) => {
            let (output, folder) = (output.display(), folder.display());
            let message =
                format!("{output} lies inside the database {folder}; choose another output");
            Err(Error::usage(message))
        }
        None => Ok(()),
    }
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
    /// Says that the job reads these files, so that no output may replace one.
    pub fn reads(&mut self, files: impl IntoIterator<Item = PathBuf>) -> Result<(), Error> {
        Ok(self.footprint.read(files)?)
    }

    /// Says that the job replaces this file, which must not be one that it reads.
    pub fn writes(&mut self, path: &Path) -> Result<(), Error> {
        match self.declared.iter().position(|declared| declared == path) {
            Some(at) => drop(self.declared.swap_remove(at)),
            None => check_output(path, &mut self.footprint)?,
        }
        Ok(())
    }

    /// Adds files that will be mapped to the fingerprint. No unit is saved once one has changed.
    pub fn maps(&mut self, part: &str, name: &str, files: &[PathBuf]) -> Result<(), Error> {
        let mut hasher = Hasher::new();
        for file in files {
            self.monitor.check()?;
            self.footprint.pin(file)?;
            hasher.update(hash_file(file)?.as_bytes());
        }
        self.fingerprint.set_content(part, name, hasher.finalize());
        self.reads(files.iter().cloned())
    }

    /// Finds the files behind `paths`, and adds their content to the fingerprint, as `kind`.
    pub fn inputs(
        &mut self,
        kind: &str,
        paths: &[PathBuf],
        options: InputOptions,
    ) -> Result<Inputs, Error> {
        let mut inputs = Inputs::find(paths, options, self.monitor)?;
        self.add_inputs(kind, &mut inputs).map(|()| inputs)
    }

    fn add_inputs(&mut self, kind: &str, inputs: &mut Inputs) -> Result<(), Error> {
        inputs.leave_out(&self.options.earlier_outputs);
        self.reads(inputs.files())?;
        for (number, (name, hash)) in (1..).zip(inputs.hashes()?) {
            self.fingerprint.set_content(format!("{kind} {number}"), &name, hash);
        }
        Ok(())
    }

    /// Adds the content of the job's families to the fingerprint.
    pub fn source(&mut self, mut source: Source) -> Result<Source, Error> {
        match &mut source {
            Source::Files(inputs) => self.add_inputs("input", inputs)?,
            Source::Database(database) => {
                let hash = database.manifest().sources_hash();
                self.fingerprint.set_content("input 1", "a database", hash);
            }
            Source::HhSuite(database, files) => {
                self.fingerprint.set("keeping titles", database.keeps_titles);
                self.maps("input 1", "an HH-suite database", files)?;
            }
        }
        Ok(source)
    }

    /// Makes the first reject end the job, as `--strict` does.
    pub fn make_strict(&mut self) {
        (self.options.strict, self.log.is_strict) = (true, true);
    }

    /// Whether it will end before it writes. Shards run side by side, so they lock no output.
    pub fn is_shard(&self) -> bool {
        self.options.shard.is_some()
    }

    /// Whether it only joins the work of finished shards.
    pub fn is_merge(&self) -> bool {
        self.options.merge.is_some()
    }

    /// Begins an output file.
    pub fn create_file(&mut self, path: &Path) -> Result<OutputFile, Error> {
        self.writes(path)?;
        Ok(OutputFile::create(if self.is_shard() { Path::new("/dev/null") } else { path })?)
    }

    /// Begins a file that belongs to the job's output, and is no more readable than that.
    pub fn create_beside(&mut self, path: &Path) -> Result<OutputFile, Error> {
        self.writes(path)?;
        let path = if self.is_shard() { Path::new("/dev/null") } else { path };
        Ok(OutputFile::create_beside(path, &self.output)?)
    }

    /// Begins an output folder.
    pub fn create_folder(&mut self, path: &Path, kind: &'static str) -> Result<OutputDir, Error> {
        self.writes(path)?;
        Ok(if self.is_shard() { OutputDir::stand_in } else { OutputDir::create }(path, kind)?)
    }

    fn role(&self, sharing: Sharing) -> Role {
        match (self.options.shard, self.options.merge, sharing) {
            (Some(shard), _, Sharing::Phases(_) | Sharing::Reading(_)) => Role::Partner(shard),
            (Some(shard), _, Sharing::InTurn) => Role::Shard { shard, period: None },
            (Some(shard), _, Sharing::ByRemainder(period)) => {
                Role::Shard { shard, period: Some(period) }
            }
            (None, Some(count), _) => Role::Merge(count.get()),
            (None, None, _) => Role::Whole,
        }
    }

    /// Does the units that the checkpoint lacks.
    ///
    /// Create the output first, so that a run that could not write it fails at once. Long `work`
    /// should call `monitor.check()?` now and then. Fails if no unit has a usable record.
    ///
    /// Units must be independent. Where each piece of work needs the bytes of the one before, as in
    /// training, make them the [`Steps`](crate::base::checkpoint::Steps) of one unit: `outcome.steps`.
    pub fn run<T: Send>(
        &'a self,
        plan: Plan,
        units: impl Iterator<Item = Result<Unit<T>, Error>> + Send,
        work: impl Fn(T, &mut Outcome<'_, '_>) -> Result<(), Error> + Sync,
    ) -> Result<Results<'a>, Error> {
        let Self { monitor, name, ref options, ref log, pool, .. } = *self;
        let role = self.role(plan.sharing);
        let files = (!is_stream(&self.output)).then(|| Files::of(&self.output));
        let checkpoint =
            Checkpoint::open(files, role, &self.fingerprint, options.restart, monitor)?;
        if let finished @ 1.. = checkpoint.finished() {
            monitor.note(format!("{name}: resuming, {finished} finished unit(s) skipped"));
        }
        let fewer = plan.threads.map(|threads| {
            RunOptions { threads: std::num::NonZeroUsize::new(threads), ..options.clone() }.pool()
        });
        let fewer = fewer.transpose()?;
        let pace = plan.pace(options.shard);

        let (records, rejected) = (AtomicU64::new(0), AtomicU64::new(0));
        let shares = if let Role::Shard { shard, .. } = role { shard.count as u64 } else { 1 };
        let workers = fewer.as_ref().unwrap_or(pool);
        let run = || {
            checkpoint.run(workers, pace, monitor, units, |unit, steps| {
                let mut outcome = Outcome::new(log, steps);
                let worked = work(unit, &mut outcome);
                self.footprint.check_pinned()?;
                records.fetch_add(outcome.records, Relaxed);
                rejected.fetch_add(outcome.rejected(), Relaxed);
                worked.map(|()| outcome.encode())
            })
        };
        let tally = monitor.task(name, plan.weight / shares, || match plan.sharing {
            Sharing::Reading(_) => checkpoint.once(monitor, run),
            _ => run(),
        })?;
        let summary = Summary {
            records: records.into_inner(),
            rejected: rejected.into_inner(),
            rejects_file: None,
            units: tally.units,
            resumed_units: tally.resumed,
        };
        let rejects_file = self.rejects_file.as_deref();
        let keeps_checkpoint = options.keeps_checkpoint;
        let room = &self.room;
        let context =
            Context { name, monitor, pool, room, log, role, rejects_file, keeps_checkpoint };
        Results::new(context, checkpoint, summary, plan.accepts_empty_input)
    }
}
