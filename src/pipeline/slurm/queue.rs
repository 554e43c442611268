//! The jobs that Slurm holds, and the names by which a stage finds its own among them.

use std::collections::HashMap;

use crate::base::checkpoint::Shard;
use crate::base::io::{resolve, safe_file_name};
use crate::job::RunOptions;
use crate::pipeline::{Pipeline, Step};

const READABLE_BYTES: usize = 40;
pub const COMMENT: &str = "hhforge-";

/// What the names of a stage's jobs and logs begin with. It tells the stage from those of every
/// other pipeline, from whichever folder the command is given.
pub fn job_name(pipeline: &Pipeline, step: &Step) -> String {
    let mut hasher = blake3::Hasher::new();
    hasher.update(resolve(&pipeline.file).as_os_str().as_encoded_bytes());
    let hash = hasher.update(&[0]).update(step.name.as_bytes()).finalize().to_hex();
    let readable = safe_file_name(&step.name.replace('/', ".")).replace('%', "_");
    format!("{}-{}", &readable[..readable.len().min(READABLE_BYTES)], &hash[..10])
}

/// The name of an array whose task I does shard `offset` + I of `count`.
pub fn array_name(name: &str, count: usize, offset: usize) -> String {
    format!("{name}.of-{count}{}", if offset > 0 { format!("+{offset}") } else { String::new() })
}

/// Tells a job from one that was submitted with other settings.
pub fn job_comment(pipeline: &Pipeline, options: &RunOptions) -> String {
    let settings = serde_json::json!([pipeline.settings, options.strict]).to_string();
    format!("{COMMENT}{}", &blake3::hash(settings.as_bytes()).to_hex()[..10])
}

/// A job, or a task of an array, that has not ended.
#[derive(Clone)]
pub struct Queued {
    /// `JOB`, or `ARRAY_TASK`.
    pub id: String,
    name: String,
    pub comment: String,
    pub is_pending: bool,
    /// It is ending, and may yet turn out to be requeued.
    pub is_completing: bool,
    /// It waits for a job that has failed.
    pub is_doomed: bool,
}

impl Queued {
    /// The name comes last, since other programs' jobs may have any character in theirs.
    pub const FORMAT: &str = "--format=%i|%T|%E|%k|%j";

    pub fn parse(line: &str) -> Option<Self> {
        let [id, state, dependency, comment, name] = line.splitn(5, '|').collect::<Vec<_>>()[..]
        else {
            return None;
        };
        Some(Self {
            id: id.trim().into(),
            name: name.trim().into(),
            comment: comment.trim().into(),
            is_pending: state == "PENDING" || state.starts_with("REQUEUE"),
            is_completing: state == "COMPLETING",
            is_doomed: dependency.contains("(failed)"),
        })
    }

    /// The name of its stage's jobs, and its shard, if it has the name of an array.
    fn shard(&self) -> Option<(&str, Shard)> {
        let (name, rest) = self.name.rsplit_once(".of-")?;
        let (count, offset) = rest.split_once('+').unwrap_or((rest, "0"));
        let task = self.id.split_once('_').map_or("0", |(_, task)| task);
        let index = offset.parse::<usize>().ok()?.checked_add(task.parse().ok()?)?;
        Some((name, Shard::new(index, count.parse().ok()?)?))
    }
}

/// The jobs of one stage that Slurm still has.
#[derive(Clone, Default)]
pub struct Live {
    pub shards: Vec<(Shard, Queued)>,
    /// The job that writes the output.
    pub last: Option<Queued>,
}

impl Live {
    /// The jobs of each step of a pipeline.
    pub fn of_steps(pipeline: &Pipeline, queue: Vec<Queued>) -> Vec<Self> {
        let names = pipeline.steps.iter().map(|step| job_name(pipeline, step));
        let steps: HashMap<String, usize> = names.zip(0..).collect();
        let mut all = vec![Self::default(); pipeline.steps.len()];
        for job in queue {
            if let Some(&step) = steps.get(&job.name) {
                all[step].last.get_or_insert(job);
            } else if let Some((name, shard)) = job.shard()
                && let Some(&step) = steps.get(name)
            {
                all[step].shards.push((shard, job));
            }
        }
        all
    }

    pub fn jobs(&self) -> impl Iterator<Item = &Queued> {
        self.shards.iter().map(|(_, job)| job).chain(&self.last)
    }
}
