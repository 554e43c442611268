//! The batch script of one job or array.

use std::path::Path;

use super::cluster::named_by;
use super::commands::cluster_flag;
use super::queue::{array_name, job_comment, job_name};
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
    /// The options of sbatch. The script's own lines only show them, since the user's `SBATCH_*`
    /// variables override those, and arguments override the variables.
    pub arguments: Vec<String>,
    /// What the job does, in a few words.
    pub summary: String,
}

/// The flag that asks for a GPU, unless the user's `options` do. Only the last `--gres` counts, so it
/// repeats any other resources of theirs.
fn gpu_flag(gres: &str, options: &[String]) -> Option<String> {
    let theirs = options.iter().rev().find_map(|option| option.strip_prefix("--gres="));
    let has_gpu = options
        .iter()
        .any(|option| option.starts_with("--gpus") || option.starts_with("-G"))
        || theirs
            .is_some_and(|list| list.split(',').any(|one| one.split(':').next() == Some("gpu")));
    (!has_gpu)
        .then(|| format!("--gres={}", Vec::from_iter([gres].into_iter().chain(theirs)).join(",")))
}

impl Script {
    /// For an array of `shards`, numbered from `offset`, or, without any, for the job that writes the output.
    pub fn new(
        pipeline: &Pipeline,
        step: &Step,
        needs: &Needs,
        options: &RunOptions,
        (shards, offset): (&[Shard], usize),
    ) -> Result<Self, Error> {
        let (name, indices) =
            (job_name(pipeline, step), Vec::from_iter(shards.iter().map(|it| it.index)));
        let mut words = vec![program()?];
        words.extend(job_arguments(pipeline, &pipeline.file, step)?);
        let (gres, device) = needs.gpu(step, shards.is_empty() && needs.shards.get() > 1);
        words.extend(device);
        words.extend(options.strict.then(|| "--strict".into()));
        words.extend(options.threads.map(|threads| format!("--threads={threads}")));
        let mut command = words.iter().map(|word| quoted(word)).collect::<Vec<_>>().join(" ");

        let mut flags = Vec::new();
        let (mut log, mut summary) = (format!("{name}.log"), "output".to_owned());
        if let Some(Shard { count, .. }) = shards.first() {
            let limit = needs.at_once.map_or(String::new(), |limit| format!("%{limit}"));
            let tasks = Vec::from_iter(indices.iter().map(|index| index - offset));
            flags.push(format!("--job-name={}", array_name(&name, *count, offset)));
            // Where a site has no arrays, each shard is a job, and its number is the offset.
            flags.extend((tasks != [0]).then(|| format!("--array={}{limit}", ranges(&tasks))));
            let (index, in_log) = match offset {
                0 => ("$SLURM_ARRAY_TASK_ID".into(), "%a".into()),
                _ if tasks == [0] => (offset.to_string(), offset.to_string()),
                _ => (format!("$(({offset} + SLURM_ARRAY_TASK_ID))"), format!("{offset}+%a")),
            };
            command += &format!(" --shard=\"{index}/{count}\"");
            log = format!("{name}.{in_log}.log");
            summary = format!("shard(s) {} of {count}", ranges(&indices));
        } else {
            flags.push(format!("--job-name={name}"));
        }
        flags.extend([
            format!("--comment={}", job_comment(pipeline, options)),
            "--nodes=1".into(),
            "--ntasks=1".into(),
            format!("--cpus-per-task={}", options.threads.unwrap_or(needs.cpus)),
            format!("--time={}", needs.time.0),
            format!("--signal=B:USR1@{}", needs.warning_seconds),
            "--requeue".into(),
            "--kill-on-invalid-dep=yes".into(),
            "--open-mode=append".into(),
        ]);
        let is_memory = |it: &String| it.starts_with("--mem=") || it.starts_with("--mem-per-");
        if !needs.options.iter().any(is_memory) {
            flags.extend(needs.memory.map(|size| format!("--mem={size}")));
            flags.extend(needs.memory_per_cpu.map(|size| format!("--mem-per-cpu={size}")));
        }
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

        flags.extend(needs.options.iter().filter(|it| named_by(it).is_none()).cloned());
        flags.extend(gres.and_then(|gres| gpu_flag(&gres, &needs.options)));
        let plain = flags.iter().filter(|flag| quoted(flag) == **flag);
        let directives: String = plain.map(|flag| format!("#SBATCH {flag}\n")).collect();
        let text = format!("#!/bin/bash\n{directives}\n{}\n\n{SUPERVISION}", lines.join("\n"));
        Ok(Self { text, arguments: flags, summary })
    }

    /// A shell command that submits it, and keeps the id in `variable`.
    pub fn as_command(&self, variable: &str, cluster: &str, dependency: Option<String>) -> String {
        let cluster = cluster_flag(cluster);
        let arguments = cluster.iter().chain(&self.arguments);
        let mut words: String = arguments.map(|word| format!(" {}", quoted(word))).collect();
        words.extend(dependency.map(|dependency| format!(" --dependency={dependency}")));
        let mut end = "END".to_owned();
        while self.text.lines().any(|line| line.starts_with(&end)) {
            end.push('_');
        }
        // The name of the cluster may follow the id.
        let id = format!("{variable}=${{{variable}%%;*}}");
        format!("{variable}=$(sbatch --parsable{words} <<'{end}'\n{}{end}\n)\n{id}\n\n", self.text)
    }
}
