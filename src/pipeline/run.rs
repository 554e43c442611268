//! `hhforge run`: running stages in this process, and recording them.

mod peak;
mod trial;

use std::time::Instant;

use super::content::parts;
use super::plan::{Planner, Standing, inodes, refusal};
use super::record::{Change, End, Job, Made, Record, RecordFile, StageRecord};
use super::{Choice, Pipeline, Place, StageReport, Step, Verdict};
use crate::base::checkpoint::{Fingerprint, Holder, Shard};
use crate::base::progress::Monitor;
use crate::job::{Error, ErrorKind, RunOptions, Summary};
use crate::stages::Stage;

struct Run<'a> {
    file: RecordFile,
    planner: Planner<'a>,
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
            return Err(Error::usage(fault));
        }
        let mut run = Run::new(self, options, monitor)?;
        let steps = chosen.iter().map(|&index| &self.steps[index]);
        let reports = run.forget(steps.clone().filter(|step| choice.forces(step))).and_then(|()| {
            let one = |step: &Step| {
                run.step(step).map_err(|error| error.within(&format!("stage {}", step.name)))
            };
            steps.map(one).collect::<Result<_, _>>()
        });
        // A stage's error says more than a failure to record it would.
        let closed = run.close(choice.only.is_some());
        reports.and_then(|reports| closed.map(|()| reports))
    }

    /// Makes the forced steps run until they finish, in this run or a later one.
    pub(super) fn force(
        &self,
        chosen: &[usize],
        choice: &Choice,
        options: &RunOptions,
        monitor: &Monitor,
    ) -> Result<(), Error> {
        if choice.force.is_empty() {
            return Ok(());
        }
        let mut run = Run::new(self, options, monitor)?;
        run.forget(chosen.iter().map(|&index| &self.steps[index]).filter(|it| choice.forces(it)))?;
        run.close(false)
    }
}

impl<'a> Run<'a> {
    fn new(
        pipeline: &'a Pipeline,
        overrides: &'a RunOptions,
        monitor: &'a Monitor,
    ) -> Result<Self, Error> {
        let file = RecordFile::open(&pipeline.record(), monitor)?;
        let planner = Planner::new(pipeline, &file.record, overrides, monitor)?;
        Ok(Self { file, planner, overrides, monitor })
    }

    fn close(mut self, is_one_of_many: bool) -> Result<(), Error> {
        if self.planner.hashes.has_news() {
            self.save(|_| Vec::new())?;
        }
        self.file.close(is_one_of_many)
    }

    fn save(&mut self, changes: impl FnOnce(&Record) -> Vec<Change>) -> Result<(), Error> {
        let news = self.planner.hashes.take_news();
        let news = news.into_iter().map(|(path, stamp)| Change::Stamp(path, stamp));
        self.file.update(|record| changes(record).into_iter().chain(news).collect())
    }

    fn save_any(&mut self, changes: Vec<Change>) -> Result<(), Error> {
        if changes.is_empty() { Ok(()) } else { self.save(|_| changes) }
    }

    /// Drops the results of some steps, and lets them replace their outputs as these are now. What
    /// the user changes afterwards is safe again.
    fn forget<'s>(&mut self, steps: impl Iterator<Item = &'s Step>) -> Result<(), Error> {
        let mut changes = Vec::new();
        for step in steps {
            trial::put_back(step)?;
            changes.push(Change::Forgotten(step.name.clone()));
            for output in &step.outputs {
                let hash = output.exists().then(|| self.planner.hashes.of_output(output));
                let checksum = hash.transpose()?.map(|(hash, _)| hash.to_string());
                let known = self.file.record.outputs.get(&output.key());
                let stage = known.map(|made| made.stage.clone()).unwrap_or_default();
                let made = Made { stage, checksum, metadata: None };
                changes.push(Change::Made(output.key(), made));
            }
        }
        self.save_any(changes)
    }

    fn step(&mut self, step: &Step) -> Result<StageReport, Error> {
        let name = step.name.clone();
        self.file.refresh()?;
        if self.overrides.shard.is_none() {
            trial::put_back(step)?;
        }
        self.settle(step, false)?;
        let verdict = self.planner.verdict(step, None, &self.file.record)?;
        let summary = match &verdict {
            Verdict::Refused(fault) => return Err(Error::input(fault)),
            Verdict::Outdated(reason) if !step.prints() => self.work(step, Some(reason))?,
            _ if !verdict.is_done() => self.work(step, None)?,
            _ => {
                let summary = self.file.record.stages[&name].summary.clone();
                let result = step.stage.result().map(|path| format!("see {}", path.display()));
                match verdict {
                    Verdict::Kept(_) => self.monitor.warn(format!("{name} {verdict}")),
                    _ => {
                        summary.tell(&format!("{name} {verdict}"), result.as_slice(), self.monitor)
                    }
                }
                self.settle(step, true)?;
                summary
            }
        };
        Ok(StageReport { name, up_to_date: verdict.is_done(), summary })
    }

    fn work(&mut self, step: &Step, reason: Option<&str>) -> Result<Summary, Error> {
        let (mut stage, name) = (step.stage.clone(), &step.name);
        let (options, overrides) = (stage.run_options(), self.overrides);
        options.threads = overrides.threads.or(options.threads);
        options.strict |= overrides.strict;
        options.restart |= overrides.restart;
        (options.shard, options.merge) = (overrides.shard, overrides.merge);
        options.keeps_checkpoint = true;
        let made = |output: &Place| self.file.record.outputs.get(&output.key());
        let own = step.outputs.iter().filter(|it| made(it).is_some_and(|it| !it.stage.is_empty()));
        options.earlier_outputs = own.flat_map(|output| parts(&output.path)).collect();
        let mut job = Job::begin(overrides.shard, options.thread_count());
        let vanished = step.vanished_job(job.shard).map(|job| Change::Job(name.clone(), job));
        self.save_any(Vec::from_iter(vanished))?;

        let clock = Instant::now();
        let (result, peak) = peak::measure(|| match job.shard {
            Some(_) => Ok((stage.run_as(name, reason, self.monitor)?, None)),
            None => self.write(step, stage, reason).map(|(summary, read)| (summary, Some(read))),
        });
        (job.seconds, job.peak_memory_bytes) = (clock.elapsed().as_millis() as f64 / 1000.0, peak);
        match result {
            Ok((summary, Some(read))) => self.finish(step, read, job, &summary).map(|()| summary),
            Ok((summary, None)) => {
                self.save(|_| vec![Change::Job(name.clone(), job)]).map(|()| summary)
            }
            Err(error) => {
                let stopped =
                    matches!(error.kind(), ErrorKind::Interrupted | ErrorKind::BrokenPipe);
                job.end = if stopped { End::Interrupted } else { End::Failed };
                job.error = (!stopped).then(|| error.to_string());
                // The first error says more than a failure to record it would.
                let _ = self.save(|record| {
                    let outputs = step.outputs.iter().filter(|_| job.shard.is_none());
                    // An update keeps the inode of its output.
                    let outputs = outputs.filter(|_| !step.stage.updates());
                    let untouched =
                        outputs.filter(|it| record.writing.get(&it.key()) == Some(&inodes(it)));
                    let ended = Vec::from_iter(untouched.map(|it| Change::Writing(it.key(), None)));
                    ended.into_iter().chain([Change::Job(name.clone(), job)]).collect()
                });
                Err(error)
            }
        }
    }

    /// Runs a stage up to its outputs. Also gives its fingerprint, and the state of each input.
    fn write(
        &mut self,
        step: &Step,
        mut stage: Stage,
        reason: Option<&str>,
    ) -> Result<(Summary, (Fingerprint, Vec<String>)), Error> {
        let (read, record) = (self.planner.fingerprint(step)?, &self.file.record);
        let (mut changes, mut doubtful) = (Vec::new(), Vec::new());
        for output in &step.outputs {
            // An update reads its output, so that cannot be set aside. Repeating it changes nothing.
            if stage.updates() {
                stage.run_options().only_confirms =
                    self.planner.is_updated_unrecorded(output, record)?;
                changes.push(Change::Writing(output.key(), Some(inodes(output))));
                continue;
            }
            match self.planner.unconfirmed(output, record)? {
                files if files.is_empty() => {
                    changes.push(Change::Writing(output.key(), Some(inodes(output))));
                }
                files => doubtful.extend(files.into_iter().map(|file| (file, output))),
            }
        }
        let earlier = record.stages.get(&step.name).filter(|_| !step.prints());
        if earlier.is_some_and(|earlier| read.0.matches(&earlier.fingerprint)) {
            changes.push(Change::Mending(step.name.clone()));
        }
        self.save_any(changes)?;
        let run = || stage.run_as(&step.name, reason, self.monitor);
        match trial::reproduce(step, &doubtful, &self.planner.hashes, run)? {
            (summary, None) => Ok((summary, read)),
            (_, Some(output)) => {
                let reason = "its last run was not recorded";
                Err(Error::input(refusal(step, reason, output, &Standing::Changed)))
            }
        }
    }

    /// Records a stage that has written its outputs. If an input has changed meanwhile, the stage
    /// may have read other content than was hashed, so it is recorded as outdated.
    fn finish(
        &mut self,
        step: &Step,
        (mut fingerprint, states): (Fingerprint, Vec<String>),
        last: Job,
        summary: &Summary,
    ) -> Result<(), Error> {
        let (hashes, mut changed) = (&self.planner.hashes, Vec::new());
        for ((number, input), before) in (1..).zip(&step.inputs).zip(states) {
            if hashes.metadata(input, &step.outputs).ok() != Some(before) {
                fingerprint.set(format!("input {number}"), "changing during the last run");
                changed.push(input);
            }
        }
        let mut changes = Vec::new();
        for output in step.outputs.iter().filter(|output| output.exists()) {
            let metadata = Some(hashes.metadata(output, &[])?);
            let made = Made { stage: step.name.clone(), checksum: None, metadata };
            changes.push(Change::Made(output.key(), made));
        }
        let mut options = step.stage.values();
        options.retain(|key, it| !it.is_null() && !matches!(&**key, "strict" | "restart"));
        // Hashing a large output takes long, and a kill must not undo the stage.
        self.save(|record| {
            let done = StageRecord {
                fingerprint,
                outputs: None,
                has_checkpoint: true,
                is_being_mended: false,
                summary: summary.clone(),
                options,
                last,
                earlier_jobs: record.unfinished.get(&step.name).cloned().unwrap_or_default(),
            };
            changes.push(Change::Finished(step.name.clone(), Box::new(done)));
            changes
        })?;
        self.settle(step, true)?;
        for input in changed {
            let fault = format!("{} changed while the stage ran; run it again", input.written);
            // A folder may hold a log that grows, and a database is read as it was when it was
            // opened. Either result is whole, and only not the latest.
            match input.path.is_dir() {
                true => self.monitor.warn(format!("stage {}: {fault}", step.name)),
                false => return Err(Error::input(fault)),
            }
        }
        Ok(())
    }

    /// Does what is left once a stage is recorded: removes its checkpoint, and hashes its outputs.
    fn settle(&mut self, step: &Step, is_done: bool) -> Result<(), Error> {
        let (record, mut changes) = (&self.file.record, Vec::new());
        let Some(done) = record.stages.get(&step.name) else { return Ok(()) };
        if done.has_checkpoint || (is_done && done.is_being_mended) {
            let files = step.files();
            files.as_ref().map_or(Ok(()), |files| files.discard())?;
            // A shard that is still running keeps its journal, which the next run removes.
            if !(is_done && files.is_some_and(|files| files.leases().len() > 1)) {
                changes.push(Change::Tidied(step.name.clone()));
            }
        }
        for output in step.outputs.iter().filter(|output| output.exists()) {
            let key = output.key();
            if is_done && record.writing.contains_key(&key) {
                changes.push(Change::Writing(key.clone(), None));
            }
            let Some(made) = record.outputs.get(&key).filter(|made| made.metadata.is_some()) else {
                continue;
            };
            let (hash, metadata) = self.planner.hashes.of_output(output)?;
            if made.metadata == Some(metadata) {
                let checksum = Some(hash.to_string());
                changes.push(Change::Made(key, Made { checksum, metadata: None, ..made.clone() }));
            }
        }
        self.save_any(changes)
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
