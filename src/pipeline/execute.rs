//! Running stages in this process, and recording them.

use std::path::PathBuf;
use std::time::Instant;

use super::content::Hashes;
use super::record::{End, Job, Record, StageRecord};
use super::{Choice, Pipeline, StageReport, Step, Verdict, peak};
use crate::base::checkpoint::{Holder, Shard};
use crate::base::progress::Monitor;
use crate::job::{Error, ErrorKind, RunOptions, Summary};

/// The record lists at most this many jobs of a stage: the latest.
const MOST_JOBS: usize = 2 * Shard::MOST;

struct Run<'a> {
    path: PathBuf,
    record: Record,
    hashes: Hashes<'a>,
    overrides: &'a RunOptions,
    monitor: &'a Monitor,
}

impl Pipeline {
    pub(crate) fn run_some(
        &self,
        choice: &Choice,
        options: &RunOptions,
        monitor: &Monitor,
    ) -> Result<Vec<StageReport>, Error> {
        let chosen = self.choose(choice)?;
        if (options.shard.is_some() || options.merge.is_some()) && choice.only.is_none() {
            let fault = "--shard and --merge concern one stage; name it with --only";
            return Err(Error::new(ErrorKind::Usage, fault));
        }
        let path = self.record();
        Record::check_writable(&path, monitor)?;
        self.forget(&chosen, choice)?;
        let record = Record::load(&path, monitor)?;
        let hashes = Hashes::new(self, &record.stamps, options, monitor)?;
        let mut run = Run { path, record, hashes, overrides: options, monitor };
        let one = |index: usize| {
            let step = &self.steps[index];
            run.step(step).map_err(|error| error.within(&format!("stage {}", step.name)))
        };
        let reports = chosen.into_iter().map(one).collect::<Result<_, _>>()?;
        if run.hashes.has_news() {
            run.save(|_| {})?;
        }
        Ok(reports)
    }
}

impl Run<'_> {
    fn save(&mut self, change: impl FnOnce(&mut Record)) -> Result<(), Error> {
        let news = self.hashes.take_news();
        self.record = Record::update(&self.path, |record| {
            record.stamps.extend(news);
            change(record);
        })?;
        Ok(())
    }

    fn step(&mut self, step: &Step) -> Result<StageReport, Error> {
        let name = step.name.clone();
        self.tidy(step)?;
        let earlier = self.record.stages.get(&name);
        let verdict = step.verdict(earlier, self.overrides.strict, &mut self.hashes)?;
        if let (Some(earlier), Verdict::UpToDate) = (earlier, &verdict) {
            let summary = earlier.summary.clone();
            summary.tell(&format!("{name} {verdict}"), &[], self.monitor);
            if earlier.is_being_mended {
                self.amend(step, |done| {
                    (done.is_being_mended, done.has_checkpoint) = (false, true)
                })?;
                self.tidy(step)?;
            }
            self.hash_outputs(step)?;
            return Ok(StageReport { name, up_to_date: true, summary });
        }
        if verdict != Verdict::New && !step.prints() {
            self.monitor.note(format!("{name} {verdict}"));
        }
        let summary = self.work(step)?;
        Ok(StageReport { name, up_to_date: false, summary })
    }

    fn work(&mut self, step: &Step) -> Result<Summary, Error> {
        let mut stage = step.stage.clone();
        let (options, overrides) = (stage.run_options(), self.overrides);
        options.threads = overrides.threads.or(options.threads);
        options.strict |= overrides.strict;
        options.restart |= overrides.restart;
        (options.shard, options.merge) = (overrides.shard, overrides.merge);
        options.keeps_checkpoint = true;
        let mut job = Job::begin(overrides.shard, options.thread_count());
        if let Some(vanished) = step.vanished_job(job.shard) {
            self.add_job(step, vanished)?;
        }

        let clock = Instant::now();
        let (result, peak) = peak::measure(|| {
            let fingerprint = job.shard.is_none().then(|| step.fingerprint(&mut self.hashes));
            let fingerprint = fingerprint.transpose()?;
            let earlier = self.record.stages.get(&step.name).map(|done| &done.fingerprint);
            let is_same =
                fingerprint.as_ref().zip(earlier).is_some_and(|(now, then)| now.matches(then));
            if is_same && !step.prints() {
                self.amend(step, |done| done.is_being_mended = true)?;
            }
            Ok::<_, Error>((fingerprint, stage.run_as(&step.name, None, self.monitor)?))
        });
        (job.seconds, job.peak_memory_bytes) = (clock.elapsed().as_millis() as f64 / 1000.0, peak);
        match result {
            Ok((Some(fingerprint), summary)) => {
                let mut options = stage.values();
                options.retain(|key, it| !it.is_null() && !matches!(&**key, "strict" | "restart"));
                let done = StageRecord {
                    fingerprint,
                    outputs: None,
                    has_checkpoint: true,
                    is_being_mended: false,
                    summary: summary.clone(),
                    options,
                    last: job,
                    earlier_jobs: Vec::new(),
                };
                // What follows takes long for a large output, and a kill must not undo the stage.
                self.save(|record| {
                    let earlier_jobs = record.unfinished.remove(&step.name).unwrap_or_default();
                    record.stages.insert(step.name.clone(), StageRecord { earlier_jobs, ..done });
                })?;
                self.tidy(step)?;
                self.hash_outputs(step).map(|()| summary)
            }
            Ok((None, summary)) => self.add_job(step, job).map(|()| summary),
            Err(error) => {
                let stopped =
                    matches!(error.kind(), ErrorKind::Interrupted | ErrorKind::BrokenPipe);
                job.end = if stopped { End::Interrupted } else { End::Failed };
                job.error = (!stopped).then(|| error.to_string());
                // The first error says more than a failure to record it would.
                let _ = self.add_job(step, job);
                Err(error)
            }
        }
    }

    fn add_job(&mut self, step: &Step, job: Job) -> Result<(), Error> {
        self.save(|record| {
            let jobs = record.unfinished.entry(step.name.clone()).or_default();
            if !jobs.contains(&job) {
                jobs.push(job);
            }
            jobs.drain(..jobs.len().saturating_sub(MOST_JOBS));
        })
    }

    /// Removes the checkpoint of a stage that is recorded as done.
    fn tidy(&mut self, step: &Step) -> Result<(), Error> {
        if !self.record.stages.get(&step.name).is_some_and(|done| done.has_checkpoint) {
            return Ok(());
        }
        step.files().map_or(Ok(()), |files| files.discard())?;
        self.amend(step, |done| done.has_checkpoint = false)
    }

    fn hash_outputs(&mut self, step: &Step) -> Result<(), Error> {
        if self.record.stages.get(&step.name).is_none_or(|done| done.outputs.is_some()) {
            return Ok(());
        }
        let hashes = step.outputs.iter().map(|output| Ok(self.hashes.of(output, &[])?.to_string()));
        let hashes = hashes.collect::<Result<_, Error>>()?;
        self.amend(step, |done| done.outputs = Some(hashes))
    }

    fn amend(&mut self, step: &Step, change: impl FnOnce(&mut StageRecord)) -> Result<(), Error> {
        self.save(|record| {
            if let Some(done) = record.stages.get_mut(&step.name) {
                change(done);
            }
        })
    }
}

impl Step {
    /// The job that left its lease behind, if one did.
    pub(super) fn vanished_job(&self, shard: Option<Shard>) -> Option<Job> {
        let holder = Holder::read(&self.files()?.lease(shard)).filter(|it| !it.is_alive())?;
        let Holder { host, started_unix, seconds, is_stopping, .. } = holder;
        let end = if is_stopping { End::Interrupted } else { End::Killed };
        Some(Job { shard, host, started_unix, seconds, end, ..Job::default() })
    }
}
