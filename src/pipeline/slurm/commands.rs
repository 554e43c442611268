//! Slurm's own programs: `squeue`, `sbatch` and `scontrol`.
//!
//! A cluster is given by its name, or as `""` for the one that these programs choose by default.

use std::io::Write;
use std::process::{Command, Stdio};

use super::queue::Queued;
use crate::job::{Error, ErrorKind};

/// The default of MaxArraySize in slurm.conf(5).
const USUAL_ARRAY_SIZE: usize = 1001;
/// The user's defaults for the cluster, in the order of their precedence.
pub const CLUSTER_VARIABLES: [&str; 2] = ["SBATCH_CLUSTERS", "SLURM_CLUSTERS"];
/// Defaults of sbatch that would spoil any of our jobs, and that no argument of ours overrides.
pub const UNWANTED: [&str; 4] =
    ["SBATCH_ARRAY_INX", "SBATCH_ERROR", "SBATCH_NO_REQUEUE", "SBATCH_WAIT"];
/// The beginnings of variables that would hide jobs from squeue, or that describe a job from within
/// which this one is submitted.
const UNWANTED_STARTS: [&str; 3] = ["SQUEUE_", "SLURM_MEM_PER_", "SLURM_ARRAY_"];

pub fn cluster_flag(cluster: &str) -> Option<String> {
    (!cluster.is_empty()).then(|| format!("--clusters={cluster}"))
}

/// Runs a program with this input, and gives its output.
fn call(program: &str, cluster: &str, words: &[&str], input: &str) -> Result<String, Error> {
    let mut command = Command::new(program);
    for name in std::env::vars_os().filter_map(|(name, _)| name.into_string().ok()) {
        if UNWANTED.iter().chain(&CLUSTER_VARIABLES).any(|unwanted| name == *unwanted)
            || UNWANTED_STARTS.iter().any(|start| name.starts_with(start))
        {
            command.env_remove(name);
        }
    }
    command.args(cluster_flag(cluster)).args(words);
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let output = command.spawn().and_then(|mut child| {
        // If it stops reading, its own message says why.
        let _ = child.stdin.take().map(|mut stdin| stdin.write_all(input.as_bytes()));
        child.wait_with_output()
    });
    let fail = |fault: String| Error::new(ErrorKind::Io, format!("{program} {fault}"));
    let output = output
        .map_err(|error| fail(format!("cannot be run ({error}); is Slurm installed here?")))?;
    match output.status.success() {
        true => Ok(String::from_utf8_lossy(&output.stdout).into_owned()),
        false => Err(fail(format!("failed: {}", String::from_utf8_lossy(&output.stderr).trim()))),
    }
}

/// The user's jobs.
pub fn queue(cluster: &str) -> Result<Vec<Queued>, Error> {
    let words = ["--me", "--all", "--array", "--noheader", Queued::FORMAT];
    Ok(call("squeue", cluster, &words, "")?.lines().filter_map(Queued::parse).collect())
}

/// The highest index that an array may have, so that it does not have too many tasks either.
pub fn array_width(cluster: &str) -> usize {
    let config = call("scontrol", cluster, &["show", "config"], "").unwrap_or_default();
    let setting = |key: &str| {
        let rest = config.split_once(key)?.1.trim_start_matches([' ', '=']);
        rest.split(|c: char| !c.is_ascii_digit()).next()?.parse::<usize>().ok()
    };
    let highest = setting("MaxArraySize").unwrap_or(USUAL_ARRAY_SIZE).saturating_sub(1);
    highest.min(setting("max_array_tasks").unwrap_or(highest))
}

/// Gives the id of the new job and, if sbatch names it, its cluster.
pub fn submit(
    cluster: &str,
    arguments: &[String],
    script: &str,
) -> Result<(String, Option<String>), Error> {
    let words: Vec<_> =
        ["--parsable"].into_iter().chain(arguments.iter().map(|it| &**it)).collect();
    let answer = call("sbatch", cluster, &words, script)?;
    // Some sites print a greeting first.
    let mut fields = answer.trim().lines().last().unwrap_or_default().split(';').map(str::trim);
    let id = fields.next().filter(|id| id.parse::<u64>().is_ok()).ok_or_else(|| {
        Error::new(ErrorKind::Io, format!("sbatch gave no job id, but {:?}", answer.trim()))
    })?;
    Ok((id.into(), fields.next().map(Into::into)))
}

pub fn set_dependency(cluster: &str, id: &str, dependency: &str) -> Result<(), Error> {
    let words = ["update", &format!("JobId={id}"), &format!("Dependency={dependency}")];
    call("scontrol", cluster, &words, "").map(drop)
}
