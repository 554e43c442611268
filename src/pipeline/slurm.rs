//! Submitting a pipeline to Slurm: an array of shards and a merge for each stage.
//!
//! Nothing is remembered between submissions. Jobs are found again by their names, and finished
//! work by its files, so the same command mends whatever has been cancelled or has failed.

mod commands;
mod script;

use std::fmt::Write;
use std::time::{Duration, Instant};

use commands::Queued;
use script::Script;

use super::commands::explain;
use super::job::shards;
use super::resources::Resources;
use crate::base::checkpoint::{Lease, Shard, lease_of};
use crate::base::io::{AtPath, resolve, safe_file_name, shell_word};
use crate::base::progress::Monitor;
use crate::job::{Error, ErrorKind, RunOptions};
use crate::pipeline::status::{State, Status};
use crate::pipeline::{Choice, Pipeline, Step, Verdict};

/// A job may end between our look at the queue and our naming it, which Slurm can refuse.
const ATTEMPTS: usize = 3;
/// How long a job that was just cancelled is given to leave the queue.
const SETTLING: Duration = Duration::from_secs(60);
const POLL: Duration = Duration::from_secs(1);
const READABLE_BYTES: usize = 40;
const COMMENT: &str = "hhforge-";

pub(super) struct Submission<'a> {
    pub pipeline: &'a Pipeline,
    pub choice: &'a Choice,
    pub resources: Resources,
    pub options: &'a RunOptions,
    pub monitor: &'a Monitor,
}

/// What the names of a stage's jobs and logs begin with. It tells the stage from those of every
/// other pipeline, from whichever folder the command is given.
fn job_name(pipeline: &Pipeline, step: &Step) -> String {
    let mut hasher = blake3::Hasher::new();
    hasher.update(resolve(&pipeline.file).as_os_str().as_encoded_bytes());
    let hash = hasher.update(&[0]).update(step.name.as_bytes()).finalize().to_hex();
    let readable = safe_file_name(&step.name.replace('/', ".")).replace('%', "_");
    format!("{}-{}", &readable[..readable.len().min(READABLE_BYTES)], &hash[..10])
}

/// Tells a job from one that was submitted with other settings.
fn job_comment(pipeline: &Pipeline, options: &RunOptions) -> String {
    let settings = serde_json::json!([pipeline.settings, options.strict]).to_string();
    format!("{COMMENT}{}", &blake3::hash(settings.as_bytes()).to_hex()[..10])
}

/// The jobs of one stage that Slurm still has.
struct Live<'a> {
    shards: Vec<(Shard, &'a Queued)>,
    /// The one that writes the output.
    last: Option<&'a Queued>,
}

impl<'a> Live<'a> {
    fn find(name: &str, queue: &'a [Queued]) -> Self {
        let shard = |job: &'a Queued| {
            let count = job.name.strip_prefix(name)?.strip_prefix(".of-")?.parse().ok()?;
            Some((Shard::new(job.id.split_once('_')?.1.parse().ok()?, count)?, job))
        };
        let last = queue.iter().find(|job| job.name == name);
        Self { shards: queue.iter().filter_map(shard).collect(), last }
    }

    fn jobs(&self) -> impl Iterator<Item = &'a Queued> {
        self.shards.iter().map(|(_, job)| *job).chain(self.last)
    }
}

/// The jobs that another must wait for.
#[derive(Clone, Default)]
struct Before {
    ids: Vec<String>,
    /// One of them was submitted just now, so no queued job waits for it yet.
    has_new: bool,
}

impl Before {
    fn add(&mut self, other: &Self) {
        self.ids.extend_from_slice(&other.ids);
        self.has_new |= other.has_new;
    }

    fn one(id: String, has_new: bool) -> Self {
        Self { ids: vec![id], has_new }
    }

    fn dependency(&self) -> Option<String> {
        (!self.ids.is_empty()).then(|| format!("afterok:{}", self.ids.join(":")))
    }
}

/// One walk over the stages.
struct Pass<'a> {
    submission: &'a Submission<'a>,
    is_real: bool,
    /// An earlier pass may have submitted jobs that nothing waits for yet.
    is_retry: bool,
    /// In a rehearsal, a shell script that would submit the jobs.
    text: &'a mut String,
    submitted: usize,
}

impl Submission<'_> {
    /// The scripts that would be submitted, with the reasons.
    pub fn rehearse(&self) -> Result<String, Error> {
        let chosen = self.pipeline.choose(self.choice)?;
        let queue = commands::queue().unwrap_or_else(|error| {
            self.monitor.warn(format!("{error}; going on as if no job were queued"));
            Vec::new()
        });
        self.check_settings(&chosen, &queue)?;
        let mut text = format!("mkdir -p {}\n", shell_word(&resolve(&self.pipeline.jobs_folder())));
        Pass { submission: self, is_real: false, is_retry: false, text: &mut text, submitted: 0 }
            .walk(&chosen, &queue)?;
        Ok(text)
    }

    /// Submits what is missing, and gives a line for each new job.
    pub fn submit(&self) -> Result<String, Error> {
        let Self { pipeline, monitor, .. } = *self;
        let (chosen, folder) = (pipeline.choose(self.choice)?, pipeline.jobs_folder());
        let _lease = Lease::wait_for(&lease_of(&folder), &folder, monitor)?;
        // The queue comes first: a job that ends meanwhile has left its result by then.
        let mut queue = self.settled_queue()?;
        self.check_settings(&chosen, &queue)?;
        std::fs::create_dir_all(&folder).at("write", &folder)?;
        self.start_afresh(&chosen, &queue)?;
        let mut text = String::new();
        let mut pass = Pass {
            submission: self,
            is_real: true,
            is_retry: false,
            text: &mut text,
            submitted: 0,
        };
        for attempt in 1.. {
            match pass.walk(&chosen, &queue) {
                Ok(()) => break,
                Err(error) => {
                    let before = std::mem::replace(&mut queue, self.settled_queue()?);
                    pass.is_retry = true;
                    let is_gone = |old: &Queued| !queue.iter().any(|job| job.is_like(old));
                    if attempt == ATTEMPTS || !before.iter().any(is_gone) {
                        return Err(error);
                    }
                }
            }
        }
        let (file, logs) = (shell_word(&pipeline.file), shell_word(&folder));
        monitor.note(match pass.submitted {
            0 => "nothing to submit".into(),
            _ => format!("follow the jobs with `hhforge status {file}`; their logs go to {logs}"),
        });
        Ok(text)
    }

    /// Refuses to take a queued job for one that would give another result.
    fn check_settings(&self, chosen: &[usize], queue: &[Queued]) -> Result<(), Error> {
        let comment = job_comment(self.pipeline, self.options);
        let differs = |job: &&Queued| job.comment.starts_with(COMMENT) && job.comment != comment;
        for step in chosen.iter().map(|&index| &self.pipeline.steps[index]) {
            if let Some(job) =
                Live::find(&job_name(self.pipeline, step), queue).jobs().find(differs)
            {
                let fault = format!(
                    "job {} of {} was submitted with another --set or --strict; give the same ones, \
                     or cancel its jobs or wait for them first",
                    job.id, step.name
                );
                return Err(Error::new(ErrorKind::Usage, fault));
            }
        }
        Ok(())
    }

    /// The queue, once none of the pipeline's jobs is about to leave it.
    fn settled_queue(&self) -> Result<Vec<Queued>, Error> {
        let end = Instant::now() + SETTLING;
        let names =
            Vec::from_iter(self.pipeline.steps.iter().map(|step| job_name(self.pipeline, step)));
        loop {
            let queue = commands::queue()?;
            let is_ending =
                |name: &String| Live::find(name, &queue).jobs().any(|job| job.is_completing);
            if !names.iter().any(is_ending) || Instant::now() > end {
                return Ok(queue);
            }
            self.monitor.check()?;
            std::thread::sleep(POLL);
        }
    }

    /// `--force` and `--restart` take effect now, since a job that had them would begin anew each
    /// time it is requeued.
    fn start_afresh(&self, chosen: &[usize], queue: &[Queued]) -> Result<(), Error> {
        for step in chosen.iter().map(|&index| &self.pipeline.steps[index]) {
            let Some(files) = step.files().filter(|_| self.options.restart) else { continue };
            match Live::find(&job_name(self.pipeline, step), queue).jobs().next() {
                Some(_) => {
                    self.monitor.warn(format!("{} has jobs, so it is not restarted", step.name))
                }
                None => files.discard()?,
            }
        }
        self.pipeline.forget(chosen, self.choice)
    }
}

impl Pass<'_> {
    fn walk(&mut self, chosen: &[usize], queue: &[Queued]) -> Result<(), Error> {
        let Submission { pipeline, choice, options, monitor, .. } = *self.submission;
        let mut ends = vec![Before::default(); pipeline.steps.len()];
        // A stage that was not chosen may still be in the queue.
        for (index, step) in pipeline.steps.iter().enumerate() {
            let last = Live::find(&job_name(pipeline, step), queue).last;
            if let Some(job) = last.filter(|_| chosen.binary_search(&index).is_err()) {
                ends[index] = Before::one(job.id.clone(), false);
            }
        }
        for (index, verdict) in pipeline.plan(chosen, choice, options, monitor)? {
            monitor.check()?;
            let step = &pipeline.steps[index];
            let live = Live::find(&job_name(pipeline, step), queue);
            let line = match live.jobs().count() {
                count @ 1.. => {
                    explain(step, &verdict) + &format!("; Slurm has {count} of its jobs")
                }
                0 => explain(step, &verdict),
            };
            match self.is_real {
                true => monitor.note(line),
                false => *self.text += &format!("# {line}\n"),
            }
            let mut before = Before::default();
            step.needs.iter().for_each(|&need| before.add(&ends[need]));
            if verdict != Verdict::UpToDate {
                ends[index] = self.stage(index, &live, before)?;
            } else {
                // A job that was doomed by a failure which has been mended by hand.
                live.jobs().try_for_each(|job| self.retie(job, step, &before))?;
            }
        }
        Ok(())
    }

    /// Completes the jobs of a stage, and gives the one that writes its output.
    fn stage(&mut self, index: usize, live: &Live<'_>, inputs: Before) -> Result<Before, Error> {
        let Submission { pipeline, resources, options, .. } = self.submission;
        let step = &pipeline.steps[index];
        let mut before = inputs.clone();
        if live.last.is_none_or(|job| job.is_pending) {
            let count =
                live.shards.first().map_or(resources.of(index).shards.get(), |it| it.0.count);
            let restarts = options.restart && live.jobs().next().is_none();
            let files = step.files().filter(|_| !restarts);
            let is_missing = |shard: &Shard| {
                !live.shards.iter().any(|(queued, _)| queued == shard)
                    && !files.as_ref().is_some_and(|files| files.is_finished(*shard))
            };
            let missing: Vec<Shard> = shards(count).filter(is_missing).collect();
            for (_, job) in &live.shards {
                self.retie(job, step, &inputs)?;
                before.add(&Before::one(job.id.clone(), false));
            }
            if !missing.is_empty() {
                before.add(&self.send(index, &missing, &inputs)?);
            }
        }
        match live.last {
            Some(job) => {
                self.retie(job, step, &before).map(|()| Before::one(job.id.clone(), false))
            }
            None => self.send(index, &[], &before),
        }
    }

    /// Lets a queued job wait for the jobs that have taken the place of failed ones.
    fn retie(&mut self, job: &Queued, step: &Step, before: &Before) -> Result<(), Error> {
        if !(before.has_new || job.is_doomed || self.is_retry && job.is_pending) {
            return Ok(());
        }
        let dependency = before.dependency().unwrap_or_default();
        if !job.is_pending {
            self.submission.monitor.warn(format!(
                "job {} of {} is running on inputs that will change; run this again when it has ended",
                job.id, step.name
            ));
        } else if self.is_real {
            commands::set_dependency(&job.id, &dependency)?;
        } else {
            let _ = writeln!(self.text, "scontrol update JobId={} Dependency={dependency}", job.id);
        }
        Ok(())
    }

    /// Submits an array of shards or, without any, the job that writes the output.
    fn send(&mut self, index: usize, shards: &[Shard], before: &Before) -> Result<Before, Error> {
        let Submission { pipeline, resources, options, .. } = self.submission;
        let step = &pipeline.steps[index];
        let script = Script::new(pipeline, step, resources.of(index), options, shards)?;
        self.submitted += 1;
        if !self.is_real {
            let variable = format!("job{}", self.submitted);
            *self.text += &script.as_command(&variable, before.dependency());
            return Ok(Before::one(format!("${variable}"), true));
        }
        let sent = commands::submit(&script, before.dependency());
        let id = sent.map_err(|error| error.within(&format!("stage {}", step.name)))?;
        let _ = writeln!(
            self.text,
            "{id}\t{}\t{}",
            crate::base::io::tsv_cell(&step.name),
            script.summary
        );
        Ok(Before::one(id, true))
    }
}

/// Adds the jobs that Slurm holds, if the pipeline was ever submitted.
pub(super) fn add_queue(pipeline: &Pipeline, status: &mut Status, monitor: &Monitor) {
    let is_done = status.stages.iter().all(|stage| stage.state == State::Done);
    if is_done || !pipeline.jobs_folder().is_dir() {
        return;
    }
    let queue = match commands::queue() {
        Ok(queue) => queue,
        Err(error) => return monitor.warn(format!("{error}; queued jobs are not shown")),
    };
    for (step, stage) in pipeline.steps.iter().zip(&mut status.stages) {
        let live = Live::find(&job_name(pipeline, step), &queue);
        stage.queued_jobs = live.jobs().filter(|job| job.is_pending && !job.is_doomed).count();
        if stage.state != State::Done && live.jobs().any(|job| !job.is_pending) {
            stage.state = State::Running;
        } else if stage.queued_jobs > 0 && !matches!(stage.state, State::Running | State::Done) {
            stage.state = State::Queued;
        }
    }
}
