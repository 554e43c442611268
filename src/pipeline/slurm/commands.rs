//! Slurm's own programs: `squeue`, `sbatch` and `scontrol`.

use std::io::Write;
use std::process::{Command, Stdio};

use super::script::Script;
use crate::job::{Error, ErrorKind};

/// A job, or a task of an array, that has not ended.
#[derive(Debug, PartialEq, Eq)]
pub struct Queued {
    /// `JOB`, or `ARRAY_TASK`.
    pub id: String,
    pub name: String,
    pub comment: String,
    pub is_pending: bool,
    /// It is ending, and may yet turn out to be requeued.
    pub is_completing: bool,
    /// It waits for a job that has failed.
    pub is_doomed: bool,
}

impl Queued {
    pub fn is_like(&self, other: &Self) -> bool {
        self.id == other.id && self.is_pending == other.is_pending
    }

    fn parse(line: &str) -> Option<Self> {
        // The name comes last, since other programs' jobs may have any character in theirs.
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
}

/// Runs a program with this input, and gives its output.
fn call(command: &mut Command, input: &str) -> Result<String, Error> {
    let name = command.get_program().display().to_string();
    let fail = |fault: String| Error::new(ErrorKind::Io, format!("{name} {fault}"));
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let output = command.spawn().and_then(|mut child| {
        // If it stops reading, its own message says why.
        let _ = child.stdin.take().map(|mut stdin| stdin.write_all(input.as_bytes()));
        child.wait_with_output()
    });
    let output = output
        .map_err(|error| fail(format!("cannot be run ({error}); is Slurm installed here?")))?;
    match output.status.success() {
        true => Ok(String::from_utf8_lossy(&output.stdout).into_owned()),
        false => Err(fail(format!("failed: {}", String::from_utf8_lossy(&output.stderr).trim()))),
    }
}

/// A command that this user's defaults for it, which could hide or rename jobs, do not reach.
fn without(program: &str, is_unwanted: impl Fn(&str) -> bool) -> Command {
    let mut command = Command::new(program);
    for (name, _) in std::env::vars_os().filter(|(name, _)| is_unwanted(&name.to_string_lossy())) {
        command.env_remove(name);
    }
    command
}

/// The user's jobs.
pub fn queue() -> Result<Vec<Queued>, Error> {
    let mut command = without("squeue", |name| name.starts_with("SQUEUE_"));
    command.args(["--me", "--all", "--array", "--noheader", "--format=%i|%T|%E|%k|%j"]);
    Ok(call(&mut command, "")?.lines().filter_map(Queued::parse).collect())
}

/// Gives the id of the new job.
pub fn submit(script: &Script, dependency: Option<String>) -> Result<String, Error> {
    // The others are those of a job from within which this one is submitted.
    let unwanted =
        ["SBATCH_JOB_NAME", "SBATCH_ARRAY_INX", "SBATCH_WAIT", "SLURM_MEM_PER_", "SLURM_ARRAY_"];
    let mut command =
        without("sbatch", |name| unwanted.iter().any(|start| name.starts_with(start)));
    command.arg("--parsable").args(&script.arguments);
    command.args(dependency.map(|dependency| format!("--dependency={dependency}")));
    let answer = call(&mut command, &script.text)?;
    // Some sites print a greeting first, and a federation adds the cluster's name.
    let id =
        answer.lines().last().and_then(|line| line.split(';').next()?.trim().parse::<u64>().ok());
    id.map(|id| id.to_string()).ok_or_else(|| {
        Error::new(ErrorKind::Io, format!("sbatch gave no job id, but {:?}", answer.trim()))
    })
}

pub fn set_dependency(id: &str, dependency: &str) -> Result<(), Error> {
    let words = ["update".into(), format!("JobId={id}"), format!("Dependency={dependency}")];
    call(Command::new("scontrol").args(words), "").map(drop)
}
