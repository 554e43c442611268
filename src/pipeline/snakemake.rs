//! A pipeline as a Snakefile: for each stage a rule for its shards, and one for its output.
//!
//! Every file that a job reads or makes is declared, for executors without a shared file system.
//! Checkpoints are not, since Snakemake removes the outputs of a job that fails. Outputs are marked
//! `update`, so Snakemake leaves them for hhforge to judge, and restores them if hhforge refuses.

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};

use serde_json::json;

use super::job::{job_arguments, program, shards, text_of};
use super::resources::{Needs, Resources};
use super::step::without_dots;
use crate::base::checkpoint::Files;
use crate::base::io::{FileError, OutputFile, is_stream, resolve, shell_word};
use crate::base::progress::Monitor;
use crate::job::Error;
use crate::pipeline::{Pipeline, Place, Step, parts};

/// Its first line marks the file as ours to replace, and holds the format's version.
const PRELUDE: &str = include_str!("snakemake/prelude.smk");
const MARK: &str = "# Written by `hhforge export snakemake`";
/// Where finished shards wait for their merge. Snakemake clears it.
const STORE: &str = ".hhforge-shards";

pub(super) fn export(
    pipeline: &Pipeline,
    resources: &Resources,
    output: Option<&Path>,
    monitor: &Monitor,
) -> Result<(), Error> {
    let beside = pipeline.folder().join("Snakefile");
    let path = output.unwrap_or(&beside);
    if !is_stream(path) && std::fs::read(path).is_ok_and(|old| !old.starts_with(MARK.as_bytes())) {
        let fault = "it exists, and hhforge did not write it; name another with --output";
        return Err(FileError::other("write", path, fault).into());
    }
    let folder = resolve(&Path::new(".").join(pipeline.folder()));
    let workdir = match !is_stream(path) && resolve(path).parent() == Some(&folder) {
        true => "workflow.basedir".into(),
        false => literal(text_of(&folder)?),
    };
    let text = Writer::new(pipeline, resources)?.text(&workdir)?;
    let mut file = OutputFile::create(path)?;
    file.append(text.as_bytes())?;
    file.commit()?;
    if !is_stream(path) {
        let word = shell_word(path);
        monitor.note(format!("wrote {word}; run it with `snakemake -s {word} --cores N`"));
    }
    Ok(())
}

/// Python reads a JSON string, number or list as JSON means it.
fn literal(value: impl serde::Serialize) -> String {
    json!(value).to_string()
}

/// A path as Snakemake wants it: without `./` or a slash at its end.
fn declared(path: &Path) -> Result<String, Error> {
    match text_of(&without_dots(path))? {
        "" => Ok(".".into()),
        text if text.contains(['{', '}']) => {
            let fault =
                format!("Snakemake would take the braces in {text} for a wildcard; rename it");
            Err(Error::usage(fault))
        }
        text => Ok(text.into()),
    }
}

/// The files that a path of the pipeline stands for.
fn files_of(place: &Place) -> Result<Vec<String>, Error> {
    let written = Path::new(&place.written);
    let file = |part: &PathBuf| match part.file_name().filter(|_| *part != place.path) {
        Some(name) => declared(&written.with_file_name(name)),
        None => declared(written),
    };
    parts(&place.path).iter().map(file).collect()
}

struct Writer<'a> {
    pipeline: &'a Pipeline,
    resources: &'a Resources,
    /// The pipeline, from its own folder.
    file: &'a Path,
    /// The name of each step's rule, and the files that it declares.
    rules: Vec<(String, Vec<String>)>,
    /// The files of all rules.
    made: HashSet<PathBuf>,
}

impl<'a> Writer<'a> {
    fn new(pipeline: &'a Pipeline, resources: &'a Resources) -> Result<Self, Error> {
        let file = Path::new(pipeline.file.file_name().unwrap_or_default());
        let (mut rules, mut taken) = (Vec::new(), HashSet::new());
        for step in &pipeline.steps {
            let mut name = step.name.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
            while !taken.insert(name.clone()) {
                name.push('_');
            }
            let mut outputs =
                step.outputs.iter().map(files_of).collect::<Result<Vec<_>, _>>()?.concat();
            if step.prints() {
                outputs
                    .push(declared(&Path::new(STORE).join(file).join(format!("{name}.printed")))?);
            }
            rules.push((name, outputs));
        }
        let made = rules.iter().flat_map(|(_, outputs)| outputs).map(PathBuf::from).collect();
        Ok(Self { pipeline, resources, file, rules, made })
    }

    fn text(&self, workdir: &str) -> Result<String, Error> {
        let sources = [self.file].into_iter().chain(self.pipeline.sources.iter().map(Path::new));
        let sources = literal(sources.map(declared).collect::<Result<Vec<_>, _>>()?);
        let all = self.rules.iter().flat_map(|(_, outputs)| outputs);
        let mut text = format!(
            "{PRELUDE}\nHHFORGE = config.get(\"hhforge\", {})\nFILES = {sources}\n\
             SOURCES = [ancient(path) for path in FILES]\n\nworkdir: {workdir}\n",
            literal(program()?)
        );
        text += &rule("all", &[("input", all.map(literal).collect())]);
        for (index, step) in self.pipeline.steps.iter().enumerate() {
            text += &self.rules_of(step, &self.rules[index], self.resources.of(index))?;
        }
        Ok(text)
    }

    /// The outputs of the stages that it needs, and its inputs that no stage makes.
    fn inputs(&self, step: &Step) -> Result<Vec<String>, Error> {
        let makers = step.needs.iter().map(|&need| &self.pipeline.steps[need]);
        let made = makers.flat_map(|maker| &maker.outputs).flat_map(|output| parts(&output.path));
        let made: HashSet<_> = made.map(|part| resolve(&part)).collect();
        let mut files =
            BTreeSet::from_iter(step.needs.iter().flat_map(|&need| self.rules[need].1.clone()));
        for input in &step.inputs {
            let real = resolve(&input.path);
            if input.exists() && !real.ancestors().any(|path| made.contains(path)) {
                files.extend(files_of(input)?);
            }
        }
        Ok(["SOURCES".into()].into_iter().chain(files.iter().map(literal)).collect())
    }

    fn rules_of(
        &self,
        step: &Step,
        own: &(String, Vec<String>),
        needs: &Needs,
    ) -> Result<String, Error> {
        let (name, outputs) = own;
        let (count, mut inputs) = (needs.shards.get(), self.inputs(step)?);
        let arguments = job_arguments(self.pipeline, self.file, step)?;
        // Snakemake runs a job again when its parameters change.
        let options = blake3::hash(literal(step.stage.fingerprint()).as_bytes()).to_hex();
        let is_own = |input: &&Place| {
            let writes = |output: &Place| resolve(&output.path).starts_with(resolve(&input.path));
            input.path.is_dir() && !step.outputs.iter().any(writes)
        };
        let folders = step.inputs.iter().filter(is_own).map(|it| declared(Path::new(&it.written)));
        let mut folders = folders.collect::<Result<Vec<_>, _>>()?;
        folders.retain(|folder| !Path::new(folder).ancestors().any(|it| self.made.contains(it)));
        let sources = format!("sources=lambda wildcards: digest(FILES, {})", literal(folders));
        // The parameters of a job, and its other sections.
        let of_job = |is_merge: bool| {
            let (gres, device) = needs.gpu(step, is_merge);
            let arguments = literal(Vec::from_iter(arguments.iter().chain(&device)));
            let params = vec![
                sources.clone(),
                format!("arguments=lambda wildcards: {arguments}"),
                format!("options=\"{}\"", &options[..16]),
            ];
            (
                params,
                [("threads", vec![needs.cpus.to_string()]), ("resources", resources(needs, gres))],
            )
        };
        let mut text = String::new();
        let (mut journals, mut stored) = (Vec::new(), Vec::new());
        if let Some(first) = step.outputs.first().filter(|_| count > 1) {
            let files = Files::of(Path::new(&first.written));
            let store = declared(&Path::new(STORE).join(self.file).join(name))?;
            for shard in shards(count) {
                journals.push(text_of(&files.journal(Some(shard)))?.to_owned());
                stored.push(format!("{store}/{}-of-{count}", shard.index));
            }
            let journal = format!(
                "journal=lambda wildcards: {}[int(wildcards.shard) - 1]",
                literal(&journals)
            );
            let (params, common) = of_job(false);
            let sections = [
                ("input", inputs.clone()),
                (
                    "output",
                    vec![format!("temp({})", literal(format!("{store}/{{shard}}-of-{count}")))],
                ),
                ("params", [&params[..], &[format!("of={count}"), journal]].concat()),
            ];
            let shell = [("shell", vec!["SHARD".into()])];
            text += &rule(&format!("shard_{name}"), &[&sections[..], &common, &shell].concat());
            inputs.push(format!("shards={}", literal(&stored)));
        }
        let flagged = |(index, output): (usize, &String)| match literal(output) {
            marker if step.prints() && index + 1 == outputs.len() => {
                format!("touch({marker})")
            }
            folder if index == 0 && step.stage.writes_folder() => {
                format!("update(directory({folder}))")
            }
            file => format!("update({file})"),
        };
        let journals =
            (count > 1).then(|| format!("journals=lambda wildcards: {}", literal(&journals)));
        let (params, common) = of_job(count > 1);
        let sections = [
            ("input", inputs),
            ("output", outputs.iter().enumerate().map(flagged).collect()),
            ("params", params.into_iter().chain(journals).collect()),
        ];
        let shell = [("shell", vec![if count > 1 { "MERGE" } else { "WHOLE" }.into()])];
        Ok(text + &rule(&format!("stage_{name}"), &[&sections[..], &common, &shell].concat()))
    }
}

/// By the names that Snakemake and its Slurm plugin give them.
fn resources(needs: &Needs, gres: Option<String>) -> Vec<String> {
    let memory = [("mem_mb", needs.memory), ("mem_mb_per_cpu", needs.memory_per_cpu)];
    let memory = memory
        .into_iter()
        .filter_map(|(key, size)| Some(format!("{key}={}", size?.to_string().replace('M', ""))));
    let named = [
        ("slurm_partition", &needs.partition),
        ("slurm_account", &needs.account),
        ("qos", &needs.qos),
        ("gres", &gres),
    ];
    let named = named
        .into_iter()
        .filter_map(|(key, value)| Some(format!("{key}={}", literal(value.as_ref()?))));
    memory.chain([format!("runtime={}", needs.time.0)]).chain(named).collect()
}

fn rule(name: &str, sections: &[(&str, Vec<String>)]) -> String {
    let section = |(key, items): &(&str, Vec<String>)| match &items[..] {
        [one] => format!("    {key}: {one}\n"),
        _ => format!(
            "    {key}:\n{}",
            items.iter().map(|item| format!("        {item},\n")).collect::<String>()
        ),
    };
    format!("\n\nrule {name}:\n{}", sections.iter().map(section).collect::<String>())
}
