//! Where each stage stands, from the run record, the checkpoints and the leases. Takes no lock and
//! writes nothing, so it can be asked while a run is going.

use std::fmt::{self, Write};

use serde::Serialize;

use super::record::{End, Job, Record};
use super::{Choice, Pipeline, Step, Verdict};
use crate::base::checkpoint::{Holder, Shard};
use crate::base::io::tsv_cell;
use crate::base::progress::{Monitor, Reading};
use crate::job::{Error, RunOptions};

const FORMAT: &str = "hhforge-status";
const VERSION: u32 = 1;
/// The text shows this many failures of a stage: the latest.
const SHOWN_FAILURES: usize = 3;

#[derive(Serialize)]
pub(crate) struct Status {
    format: &'static str,
    version: u32,
    pub stages: Vec<StageStatus>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum State {
    Done,
    Running,
    /// A scheduler has a job for it.
    Queued,
    Failed,
    /// It has begun, and nothing is working on it.
    Stopped,
    Outdated,
    Waiting,
}

#[derive(Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) struct StageStatus {
    name: String,
    command: &'static str,
    pub state: State,
    reason: Option<String>,
    units_done: u64,
    steps_done: u64,
    finished_shards: Vec<Shard>,
    /// Summed over its jobs.
    seconds: f64,
    seconds_left: Option<u64>,
    peak_memory_bytes: Option<u64>,
    rejected: u64,
    running: Vec<Running>,
    pub queued_jobs: usize,
    failures: Vec<Failure>,
}

#[derive(Serialize)]
#[serde(rename_all = "kebab-case")]
struct Running {
    shard: Option<Shard>,
    host: String,
    seconds: f64,
    progress: Option<Reading>,
}

#[derive(Serialize)]
#[serde(rename_all = "kebab-case")]
struct Failure {
    shard: Option<Shard>,
    host: String,
    started_unix: u64,
    message: String,
}

impl Pipeline {
    pub(crate) fn status(&self, monitor: &Monitor) -> Result<Status, Error> {
        let all = Vec::from_iter(0..self.steps.len());
        let (plan, record) =
            self.plan(&all, &Choice::default(), &RunOptions::default(), monitor)?;
        let of = |(index, verdict): (usize, Verdict)| self.steps[index].status(verdict, &record);
        Ok(Status { format: FORMAT, version: VERSION, stages: plan.into_iter().map(of).collect() })
    }
}

impl Step {
    fn status(&self, verdict: Verdict, record: &Record) -> StageStatus {
        let files = self.files();
        let census = files.as_ref().map(|files| files.census()).unwrap_or_default();
        let mut jobs = record.unfinished.get(&self.name).cloned().unwrap_or_default();
        let mut running = Vec::new();
        for (files, shard) in
            files.iter().flat_map(|it| it.leases().into_iter().map(move |s| (it, s)))
        {
            match Holder::read(&files.lease(shard)).filter(Holder::is_alive) {
                Some(Holder { host, seconds, progress, .. }) => {
                    running.push(Running { shard, host, seconds, progress });
                }
                None => {
                    let vanished = self.vanished_job(shard).filter(|job| !jobs.contains(job));
                    jobs.extend(vanished);
                }
            }
        }
        let is_done = running.is_empty() && (verdict.is_done() || self.prints() && jobs.is_empty());
        let done = record.stages.get(&self.name).filter(|_| is_done);
        if let Some(done) = done {
            jobs = [&done.earlier_jobs[..], std::slice::from_ref(&done.last)].concat();
        }
        let is_fault = |job: &Job| matches!(job.end, End::Failed | End::Killed);
        let is_last = |at: usize| jobs[at + 1..].iter().all(|later| later.shard != jobs[at].shard);
        let state = match &verdict {
            _ if !running.is_empty() => State::Running,
            _ if done.is_some() => State::Done,
            _ if (0..jobs.len()).any(|at| is_fault(&jobs[at]) && is_last(at)) => State::Failed,
            _ if !jobs.is_empty() || census.units + census.steps > 0 => State::Stopped,
            Verdict::Outdated(_) | Verdict::Refused(_) => State::Outdated,
            _ => State::Waiting,
        };
        let failure = |job: &Job| Failure {
            shard: job.shard,
            host: job.host.clone(),
            started_unix: job.started_unix,
            message: job.error.clone().unwrap_or("it was killed, or its node failed".into()),
        };
        let seconds =
            jobs.iter().map(|job| job.seconds).chain(running.iter().map(|job| job.seconds));
        let explains = matches!(verdict, Verdict::Kept(_))
            || done.is_none() && !matches!(verdict, Verdict::New | Verdict::UpToDate);
        StageStatus {
            name: self.name.clone(),
            command: self.stage.name(),
            state,
            reason: explains.then(|| verdict.to_string()),
            units_done: done.map_or(census.units, |done| done.summary.units),
            steps_done: census.steps,
            finished_shards: census.finished_shards,
            seconds: seconds.fold(0.0, |sum, seconds| sum + (seconds * 1000.0).round()) / 1000.0,
            seconds_left: running
                .iter()
                .filter_map(|job| job.progress.as_ref()?.seconds_left)
                .max(),
            peak_memory_bytes: jobs.iter().filter_map(|job| job.peak_memory_bytes).max(),
            rejected: done.map_or(0, |done| done.summary.rejected),
            failures: jobs.iter().filter(|job| is_fault(job)).map(failure).collect(),
            running,
            queued_jobs: 0,
        }
    }
}

fn clock(seconds: u64) -> String {
    format!("{}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)
}

impl StageStatus {
    fn remarks(&self) -> String {
        let mut remarks = Vec::new();
        let readings: Vec<_> =
            self.running.iter().filter_map(|job| job.progress.as_ref()).collect();
        if let Some(Reading { task, percent, .. }) = readings.iter().min_by_key(|it| it.percent) {
            remarks.push(percent.map_or(task.clone(), |percent| format!("{task} at {percent}%")));
        }
        let counts = [
            (self.running.iter().filter(|job| job.shard.is_some()).count(), "shard(s) running"),
            (self.finished_shards.len(), "shard(s) finished"),
            (self.queued_jobs, "job(s) queued"),
            (self.steps_done as usize, "step(s) saved"),
            (self.rejected as usize, "record(s) rejected"),
        ];
        remarks.extend(
            counts.iter().filter(|it| it.0 > 0).map(|(count, what)| format!("{count} {what}")),
        );
        remarks.extend(self.reason.clone());
        remarks.join("; ")
    }

    fn cells(&self) -> [String; 7] {
        let or_dash = |seconds: Option<u64>| seconds.map_or("-".into(), clock);
        [
            self.name.clone(),
            format!("{:?}", self.state).to_lowercase(),
            self.units_done.to_string(),
            or_dash((self.seconds > 0.0).then_some(self.seconds.round() as u64)),
            or_dash(self.seconds_left),
            self.failures.len().to_string(),
            self.remarks(),
        ]
    }
}

impl fmt::Display for Status {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let header = ["stage", "state", "units", "time", "ETA", "failures", ""].map(String::from);
        let rows: Vec<_> =
            [header].into_iter().chain(self.stages.iter().map(StageStatus::cells)).collect();
        let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
        let widths: [usize; 7] = std::array::from_fn(|column| width(column).unwrap_or(0));
        for row in &rows {
            let mut line = String::new();
            for (cell, width) in row.iter().zip(widths) {
                write!(line, "{:width$}  ", tsv_cell(cell))?;
            }
            writeln!(formatter, "{}", line.trim_end())?;
        }
        for stage in self.stages.iter().filter(|stage| stage.state != State::Done) {
            let hidden = stage.failures.len().saturating_sub(SHOWN_FAILURES);
            for Failure { shard, host, message, .. } in &stage.failures[hidden..] {
                let shard = shard.map_or(String::new(), |shard| format!(", shard {shard},"));
                let line = format!("{}{shard} on {host}: {message}", stage.name);
                writeln!(formatter, "{}", tsv_cell(&line))?;
            }
        }
        Ok(())
    }
}
