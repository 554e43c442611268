//! Submitting a pipeline to Slurm: an array of shards and a merge for each stage.
//!
//! No job id is remembered between submissions. Jobs are found again by their names, and finished
//! work by its files, so the same command mends whatever has been cancelled or has failed.

mod cluster;
mod commands;
mod queue;
mod script;

use std::collections::{BTreeSet, HashSet};
use std::fmt::Write;
use std::time::{Duration, Instant};

use commands::{UNWANTED, cluster_flag};
use queue::{COMMENT, Live, Queued, job_comment};
use script::Script;

use super::job::shards;
use super::plan::explain;
use super::resources::Resources;
use super::status::{State, Status};
use super::{Choice, Pipeline, Step, Verdict};
use crate::base::checkpoint::{Lease, Shard, lease_of};
use crate::base::io::{AtPath, Row, quoted, resolve, shell_word};
use crate::base::progress::Monitor;
use crate::job::{Error, RunOptions};

/// A job may end between our look at the queue and our naming it, which Slurm can refuse.
const ATTEMPTS: usize = 3;
/// How long a job that was just cancelled is given to leave the queue.
const SETTLING: Duration = Duration::from_secs(60);
const POLL: Duration = Duration::from_secs(1);

pub(super) struct Submission<'a> {
    pipeline: &'a Pipeline,
    choice: &'a Choice,
    resources: Resources,
    options: &'a RunOptions,
    monitor: &'a Monitor,
    /// The clusters that the jobs may go to, with commas between them.
    clusters: String,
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
    /// The cluster; or a list, until Slurm has chosen one for the first job.
    cluster: String,
    /// The highest index of an array, once it is needed.
    array_width: Option<usize>,
    /// A line for each new job or, in a rehearsal, a shell script that would submit them.
    text: String,
    submitted: usize,
}

impl<'a> Submission<'a> {
    pub fn new(
        pipeline: &'a Pipeline,
        choice: &'a Choice,
        resources: Resources,
        options: &'a RunOptions,
        monitor: &'a Monitor,
    ) -> Result<Self, Error> {
        let clusters = cluster::wanted(pipeline, &resources)?;
        Ok(Self { pipeline, choice, resources, options, monitor, clusters })
    }

    fn pass(&self, is_real: bool, cluster: String, text: String) -> Pass<'_> {
        let (is_retry, array_width) = (false, None);
        Pass { submission: self, is_real, is_retry, cluster, array_width, text, submitted: 0 }
    }

    /// The scripts that would be submitted, with the reasons.
    pub fn rehearse(&self) -> Result<String, Error> {
        let chosen = self.pipeline.choose(self.choice)?;
        let (live, clusters) = self.queue().unwrap_or_else(|error| {
            self.monitor.warn(format!("{error}; going on as if no job were queued"));
            (vec![Live::default(); self.pipeline.steps.len()], self.clusters.clone())
        });
        self.check_settings(&chosen, &live)?;
        let logs = shell_word(&resolve(&self.pipeline.jobs_folder()));
        let text = format!("mkdir -p {logs}\nunset {}\n", UNWANTED.join(" "));
        let mut pass = self.pass(false, clusters.split(',').take(1).collect(), text);
        pass.walk(&chosen, &live).map(|()| pass.text)
    }

    /// Submits what is missing, and gives a line for each new job.
    pub fn submit(&self) -> Result<String, Error> {
        let Self { pipeline, monitor, .. } = *self;
        let (chosen, folder) = (pipeline.choose(self.choice)?, pipeline.jobs_folder());
        let _lease = Lease::wait_for(&lease_of(&folder), &folder, monitor)?;
        // The queue comes first: a job that ends meanwhile has left its result by then.
        let (mut live, cluster) = self.settled_queue()?;
        self.check_settings(&chosen, &live)?;
        std::fs::create_dir_all(&folder).at("write", &folder)?;
        cluster::remember(pipeline, &cluster)?;
        self.start_afresh(&chosen, &live)?;
        let mut pass = self.pass(true, cluster, String::new());
        let states = |live: &[Live]| -> HashSet<_> {
            live.iter().flat_map(Live::jobs).map(|job| (job.id.clone(), job.is_pending)).collect()
        };
        for attempt in 1.. {
            let Err(error) = pass.walk(&chosen, &live) else { break };
            let before = std::mem::replace(&mut live, self.settled_queue()?.0);
            pass.is_retry = true;
            if attempt == ATTEMPTS || states(&before).is_subset(&states(&live)) {
                return Err(error);
            }
        }
        let (file, logs) = (shell_word(&pipeline.file), shell_word(&folder));
        let mut note =
            format!("follow the jobs with `hhforge status {file}`; their logs go to {logs}");
        note.extend(
            cluster_flag(&pass.cluster).map(|it| format!("; squeue and scancel need {it}")),
        );
        monitor.note(if pass.submitted == 0 { "nothing to submit" } else { &note });
        Ok(pass.text)
    }

    /// Refuses to take a queued job for one that would give another result.
    fn check_settings(&self, chosen: &[usize], live: &[Live]) -> Result<(), Error> {
        let comment = job_comment(self.pipeline, self.options);
        let differs = |job: &&Queued| job.comment.starts_with(COMMENT) && job.comment != comment;
        for &index in chosen {
            if let Some(job) = live[index].jobs().find(differs) {
                let fault = format!(
                    "job {} of {} was submitted with another --set or --strict; give the same ones, \
                     or cancel its jobs or wait for them first",
                    job.id, self.pipeline.steps[index].name
                );
                return Err(Error::usage(fault));
            }
        }
        Ok(())
    }

    /// The jobs of each step, and the cluster that has them, or else those that are wanted.
    fn queue(&self) -> Result<(Vec<Live>, String), Error> {
        let (wanted, last) = (self.clusters.split(','), cluster::last(self.pipeline));
        let is_wanted = |name: &str| wanted.clone().any(|it| it == name);
        let earlier = last.iter().flat_map(|it| it.split(',')).filter(|name| !is_wanted(name));
        match cluster::find(self.pipeline, wanted.clone().chain(earlier))? {
            (_, Some(other)) if !is_wanted(other) => {
                let place = if other.is_empty() { "the default cluster" } else { other };
                let fault = format!(
                    "the pipeline still has jobs on {place}; submit to that cluster, or cancel its \
                     jobs or wait for them first"
                );
                Err(Error::usage(fault))
            }
            (live, cluster) => Ok((live, cluster.unwrap_or(&self.clusters).into())),
        }
    }

    /// The queue, once none of the pipeline's jobs is about to leave it.
    fn settled_queue(&self) -> Result<(Vec<Live>, String), Error> {
        let end = Instant::now() + SETTLING;
        loop {
            let queue = self.queue()?;
            let is_ending = queue.0.iter().flat_map(Live::jobs).any(|job| job.is_completing);
            if !is_ending || Instant::now() > end {
                return Ok(queue);
            }
            self.monitor.check()?;
            std::thread::sleep(POLL);
        }
    }

    /// `--force` and `--restart` take effect now, since a job that had them would begin anew each
    /// time it is requeued.
    fn start_afresh(&self, chosen: &[usize], live: &[Live]) -> Result<(), Error> {
        for (step, live) in chosen.iter().map(|&at| (&self.pipeline.steps[at], &live[at])) {
            let Some(files) = step.files().filter(|_| self.options.restart) else { continue };
            match live.jobs().next() {
                Some(_) => {
                    self.monitor.warn(format!("{} has jobs, so it is not restarted", step.name))
                }
                None => files.discard()?,
            }
        }
        self.pipeline.force(chosen, self.choice, self.options, self.monitor)
    }
}

impl Pass<'_> {
    fn walk(&mut self, chosen: &[usize], queue: &[Live]) -> Result<(), Error> {
        let Submission { pipeline, choice, options, monitor, .. } = *self.submission;
        let mut ends = vec![Before::default(); pipeline.steps.len()];
        // A stage that was not chosen may still be in the queue.
        for (index, live) in queue.iter().enumerate() {
            if let Some(job) = live.last.as_ref().filter(|_| chosen.binary_search(&index).is_err())
            {
                ends[index] = Before::one(job.id.clone(), false);
            }
        }
        let (plan, _) = pipeline.plan(chosen, choice, options, monitor)?;
        for (index, verdict) in &plan {
            if let Verdict::Refused(fault) = verdict {
                return Err(Error::input(format!(
                    "stage {}: {fault}",
                    pipeline.steps[*index].name
                )));
            }
        }
        for (index, verdict) in plan {
            monitor.check()?;
            let (step, live) = (&pipeline.steps[index], &queue[index]);
            let line = match live.jobs().count() {
                count @ 1.. => {
                    explain(step, &verdict) + &format!("; Slurm has {count} of its jobs")
                }
                0 => explain(step, &verdict),
            };
            match self.is_real {
                true if matches!(verdict, Verdict::Kept(_)) => monitor.warn(line),
                true => monitor.note(line),
                false => self.text += &format!("# {line}\n"),
            }
            let mut before = Before::default();
            step.needs.iter().for_each(|&need| before.add(&ends[need]));
            if !verdict.is_done() {
                ends[index] = self.stage(index, live, before)?;
            } else {
                // A job that was doomed by a failure which has been mended by hand.
                live.jobs().try_for_each(|job| self.retie(job, step, &before))?;
            }
        }
        Ok(())
    }

    /// Completes the jobs of a stage, and gives the one that writes its output.
    fn stage(&mut self, index: usize, live: &Live, inputs: Before) -> Result<Before, Error> {
        let Submission { pipeline, resources, options, .. } = self.submission;
        let step = &pipeline.steps[index];
        let mut before = inputs.clone();
        if live.last.as_ref().is_none_or(|job| job.is_pending) {
            let count =
                live.shards.first().map_or(resources.of(index).shards.get(), |it| it.0.count);
            let restarts = options.restart && live.jobs().next().is_none();
            let files = step.files().filter(|_| !restarts);
            let queued = BTreeSet::from_iter(live.shards.iter().map(|(shard, _)| shard));
            let is_missing = |shard: &Shard| {
                !queued.contains(shard)
                    && !files.as_ref().is_some_and(|files| files.is_finished(*shard))
            };
            let missing: Vec<Shard> = shards(count).filter(is_missing).collect();
            for (_, job) in &live.shards {
                self.retie(job, step, &inputs)?;
                before.add(&Before::one(job.id.clone(), false));
            }
            if !missing.is_empty() {
                before.add(&self.send_shards(index, &missing, &inputs)?);
            }
        }
        match &live.last {
            Some(job) => {
                self.retie(job, step, &before).map(|()| Before::one(job.id.clone(), false))
            }
            None => self.send(index, (&[], 0), &before),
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
            commands::set_dependency(&self.cluster, &job.id, &dependency)?;
        } else {
            let cluster = cluster_flag(&self.cluster).map_or("".into(), |it| quoted(&it) + " ");
            let _ = writeln!(
                self.text,
                "scontrol {cluster}update JobId={} Dependency={dependency}",
                job.id
            );
        }
        Ok(())
    }

    /// Submits shards in as many arrays as the site's MaxArraySize requires.
    fn send_shards(
        &mut self,
        index: usize,
        shards: &[Shard],
        inputs: &Before,
    ) -> Result<Before, Error> {
        let narrowest = || self.cluster.split(',').map(commands::array_width).min().unwrap_or(0);
        let width = *self.array_width.get_or_insert_with(narrowest);
        let offset = |shard: &Shard| match width {
            0 => shard.index,
            _ => (shard.index - 1) / width * width,
        };
        // Slurm limits the running tasks of each array, so under a limit they go one after another.
        let are_chained = self.submission.resources.of(index).at_once.is_some();
        let (mut all, mut before) = (Before::default(), inputs.clone());
        for array in shards.chunk_by(|a, b| offset(a) == offset(b)) {
            let sent = self.send(index, (array, offset(&array[0])), &before)?;
            all.add(&sent);
            before = if are_chained { sent } else { before };
        }
        Ok(all)
    }

    /// Submits an array of shards with its offset or, without any, the job that writes the output.
    fn send(
        &mut self,
        index: usize,
        shards: (&[Shard], usize),
        before: &Before,
    ) -> Result<Before, Error> {
        let Submission { pipeline, resources, options, .. } = self.submission;
        let step = &pipeline.steps[index];
        let script = Script::new(pipeline, step, resources.of(index), options, shards)?;
        self.submitted += 1;
        if !self.is_real {
            let variable = format!("job{}", self.submitted);
            self.text += &script.as_command(&variable, &self.cluster, before.dependency());
            return Ok(Before::one(format!("${variable}"), true));
        }
        let Script { text, mut arguments, summary } = script;
        arguments.extend(before.dependency().map(|it| format!("--dependency={it}")));
        let sent = commands::submit(&self.cluster, &arguments, &text);
        let (id, chosen) = sent.map_err(|error| error.within(&format!("stage {}", step.name)))?;
        if let Some(chosen) = chosen.filter(|_| self.cluster.contains(',')) {
            cluster::remember(pipeline, &chosen)?;
            self.cluster = chosen;
        }
        self.text += &Row::new(&[&id, &step.name, &summary]).line();
        Ok(Before::one(id, true))
    }
}

/// Adds the jobs that Slurm holds, if the pipeline was ever submitted.
pub(super) fn add_queue(pipeline: &Pipeline, status: &mut Status, monitor: &Monitor) {
    let is_done = status.stages.iter().all(|stage| stage.state == State::Done);
    let Some(clusters) = cluster::last(pipeline).filter(|_| !is_done) else { return };
    let queue = match cluster::find(pipeline, clusters.split(',')) {
        Ok((queue, _)) => queue,
        Err(error) => return monitor.warn(format!("{error}; queued jobs are not shown")),
    };
    for (live, stage) in queue.iter().zip(&mut status.stages) {
        stage.queued_jobs = live.jobs().filter(|job| job.is_pending && !job.is_doomed).count();
        if stage.state != State::Done && live.jobs().any(|job| !job.is_pending) {
            stage.state = State::Running;
        } else if stage.queued_jobs > 0 && !matches!(stage.state, State::Running | State::Done) {
            stage.state = State::Queued;
        }
    }
}
