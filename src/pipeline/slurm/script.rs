//! The batch script of one job or array.

use std::path::Path;

use super::{job_comment, job_name};
use crate::base::checkpoint::{Shard, ranges};
use crate::base::io::{AtPath, quoted, resolve};
use crate::job::{Error, RunOptions};
use crate::pipeline::job::{job_arguments, program, text_of};
use crate::pipeline::resources::Needs;
use crate::pipeline::{Pipeline, Step};

/// Waits for the command, passes Slurm's warning on to it, and requeues the job after that.
const SUPERVISION: &str = include_str!("supervise.sh");

pub struct Script {
    pub text: String,
    /// Those of sbatch that a line of the script could not hold as they are.
    pub arguments: Vec<String>,
    /// What the job does, in a few words.
    pub summary: String,
}

impl Script {
    /// For an array of `shards` or, without any, for the job that writes the output.
    pub fn new(
        pipeline: &Pipeline,
        step: &Step,
        needs: &Needs,
        options: &RunOptions,
        shards: &[Shard],
    ) -> Result<Self, Error> {
        let (name, indices) =
            (job_name(pipeline, step), Vec::from_iter(shards.iter().map(|it| it.index)));
        let mut words = vec![program()?];
        words.extend(job_arguments(pipeline, &pipeline.file, step)?);
        words.extend(options.strict.then(|| "--strict".into()));
        words.extend(options.threads.map(|threads| format!("--threads={threads}")));
        let mut command = words.iter().map(|word| quoted(word)).collect::<Vec<_>>().join(" ");

        let mut flags = Vec::new();
        let (mut log, mut summary) = (format!("{name}.log"), "output".to_owned());
        if let Some(Shard { count, .. }) = shards.first() {
            let limit = needs.at_once.map_or(String::new(), |limit| format!("%{limit}"));
            flags.push(format!("--job-name={name}.of-{count}"));
            flags.push(format!("--array={}{limit}", ranges(&indices)));
            command += &format!(" --shard=\"$SLURM_ARRAY_TASK_ID/{count}\"");
            (log, summary) =
                (format!("{name}.%a.log"), format!("shard(s) {} of {count}", ranges(&indices)));
        } else {
            flags.push(format!("--job-name={name}"));
        }
        flags.extend([
            format!("--comment={}", job_comment(pipeline, options)),
            "--nodes=1".into(),
            "--ntasks=1".into(),
            format!("--cpus-per-task={}", options.threads.unwrap_or(needs.cpus)),
            format!("--mem={}", needs.memory),
            format!("--time={}", needs.time.0),
            format!("--signal=B:USR1@{}", needs.warning_seconds),
            "--requeue".into(),
            "--kill-on-invalid-dep=yes".into(),
            "--open-mode=append".into(),
        ]);
        let places =
            [("partition", &needs.partition), ("account", &needs.account), ("qos", &needs.qos)];
        flags.extend(
            places.iter().filter_map(|(key, value)| Some(format!("--{key}={}", value.as_ref()?))),
        );

        let logs = resolve(&pipeline.jobs_folder());
        let (logs, mut lines) = (text_of(&logs)?, Vec::new());
        if logs.contains(['\\', '%']) {
            // Slurm gives both a meaning in the name of a log, and has no sure way to undo that.
            flags.push("--output=/dev/null".into());
            let log = log.replace("%a", "\"$SLURM_ARRAY_TASK_ID\"");
            lines.push(format!("exec >>{}/{log} 2>&1", quoted(logs)));
        } else {
            flags.push(format!("--output={logs}/{log}"));
        }
        // Paths show in lists of rejects, so the job sees them as this command does.
        let here = std::env::current_dir().at("find", Path::new("the current folder"))?;
        lines.extend(needs.setup.iter().cloned());
        lines.push(format!("cd {} || exit 1", quoted(text_of(&here)?)));
        // Without a checkpoint, it would begin anew each time.
        lines.push(format!("requeues={}", step.files().map_or(0, |_| needs.requeues)));
        lines.push(format!("work=({command})"));

        flags.extend(needs.options.iter().cloned());
        let (plain, arguments): (Vec<_>, _) =
            flags.into_iter().partition(|flag| quoted(flag) == *flag);
        let directives: String = plain.iter().map(|flag| format!("#SBATCH {flag}\n")).collect();
        let text = format!("#!/bin/bash\n{directives}\n{}\n\n{SUPERVISION}", lines.join("\n"));
        Ok(Self { text, arguments, summary })
    }

    /// A shell command that submits it, and keeps the id in `variable`.
    pub fn as_command(&self, variable: &str, dependency: Option<String>) -> String {
        let mut words: String =
            self.arguments.iter().map(|word| format!(" {}", quoted(word))).collect();
        words.extend(dependency.map(|dependency| format!(" --dependency={dependency}")));
        let mut end = "END".to_owned();
        while self.text.lines().any(|line| line.starts_with(&end)) {
            end.push('_');
        }
        format!("{variable}=$(sbatch --parsable{words} <<'{end}'\n{}{end}\n)\n\n", self.text)
    }
}
