//! What each stage's jobs ask a cluster for. No result depends on it.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use serde::Deserialize;
use toml::{Table, Value};

use crate::base::checkpoint::Shard;
use crate::base::progress::Monitor;
use crate::engine::Device;
use crate::job::{Error, MemorySize};
use crate::pipeline::mistakes::{Lines, Mistake, closest, in_plain_words, report, suggest};
use crate::pipeline::names::RESOURCES;
use crate::pipeline::{Pipeline, Step, read_text};
use crate::stages::Stage;

pub const BUILT_IN: &str = include_str!("../../configs/slurm.toml");
const VERSION: i64 = 1;
const TOP_KEYS: [&str; 3] = ["version", "default", "stages"];
/// Slurm takes at most one of these.
const MEMORY: [&str; 2] = ["memory", "memory-per-cpu"];
const KEYS: [&str; 15] = [
    "shards",
    "cpus",
    "gpus",
    "gpu-type",
    "memory",
    "memory-per-cpu",
    "time",
    "warning-seconds",
    "requeues",
    "partition",
    "account",
    "qos",
    "at-once",
    "options",
    "setup",
];

/// What jobs ask for.
#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Clusters")]
pub(super) struct Request {
    /// The shards, CPUs, memory and time of each stage [default: slurm.toml beside the pipeline]
    #[arg(long, value_name = "FILE")]
    pub(super) resources: Option<PathBuf>,
    /// Spread every stage over this many jobs, whatever that file says
    #[arg(long, value_name = "N")]
    pub(super) shards: Option<NonZeroUsize>,
}

/// The resources of one stage; `configs/slurm.toml` explains the keys.
#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct Needs {
    pub shards: NonZeroUsize,
    pub cpus: NonZeroUsize,
    #[serde(default)]
    gpus: u32,
    gpu_type: Option<String>,
    pub memory: Option<MemorySize>,
    pub memory_per_cpu: Option<MemorySize>,
    pub time: Minutes,
    pub warning_seconds: u16,
    pub requeues: u32,
    pub partition: Option<String>,
    pub account: Option<String>,
    pub qos: Option<String>,
    pub at_once: Option<NonZeroUsize>,
    #[serde(default)]
    pub options: Vec<String>,
    #[serde(default)]
    pub setup: Vec<String>,
}

impl Needs {
    /// The GPU that a job of a step asks Slurm for, as `--gres` takes it; and the argument that gives the
    /// job its device, if the pipeline's own does not hold. A merge filters nothing.
    pub fn gpu(&self, step: &Step, is_merge: bool) -> (Option<String>, Option<String>) {
        let setting = |device: &str| format!("--set={}.device={device}", step.table);
        match step.stage.device() {
            None => (None, None),
            Some(Some(named)) if Device::means_cpu(named) => (None, None),
            Some(named) if is_merge => (None, named.map(|_| setting("cpu"))),
            Some(_) if self.gpus == 0 => (None, None),
            Some(named) => {
                let kind = self.gpu_type.as_ref().map_or(String::new(), |kind| format!("{kind}:"));
                (Some(format!("gpu:{kind}1")), named.is_none().then(|| setting("gpu")))
            }
        }
    }
}

/// A wall time, rounded up as Slurm does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "Value")]
pub struct Minutes(pub u64);

impl TryFrom<Value> for Minutes {
    type Error = &'static str;

    fn try_from(value: Value) -> Result<Self, Self::Error> {
        let text = value.as_str().map_or_else(|| value.to_string(), Into::into);
        let number = |text: &str| text.trim().parse::<u32>().ok().map(u64::from);
        let seconds = || {
            let (days, rest) =
                text.split_once('-').map_or((None, &*text), |(d, rest)| (Some(d), rest));
            let parts: Vec<u64> = rest.split(':').map(number).collect::<Option<_>>()?;
            let units: &[u64] =
                if days.is_some() || parts.len() == 3 { &[3600, 60, 1] } else { &[60, 1] };
            let within_day: u64 = parts.iter().zip(units).map(|(part, unit)| part * unit).sum();
            Some(days.map_or(Some(0), number)? * 86_400 + within_day).filter(|_| parts.len() <= 3)
        };
        let minutes = seconds().filter(|&seconds| seconds > 0).map(|seconds| seconds.div_ceil(60));
        minutes.map(Self).ok_or("expected minutes, \"HOURS:MINUTES:SECONDS\" or \"DAYS-HOURS\"")
    }
}

/// The needs of each step of a pipeline.
pub struct Resources(Vec<Needs>);

impl Resources {
    pub(super) fn read(
        pipeline: &Pipeline,
        request: &Request,
        monitor: &Monitor,
    ) -> Result<Self, Error> {
        let beside = Some(pipeline.folder().join(RESOURCES)).filter(|path| path.exists());
        let path = request.resources.clone().or(beside);
        let text = path.as_deref().map_or_else(|| Ok(BUILT_IN.into()), read_text)?;
        let path = path.as_deref().unwrap_or(Path::new("the built-in slurm.toml"));
        if request.shards.is_some_and(|count| count.get() > Shard::MOST) {
            return Err(Error::option("shards", format!("must be at most {}", Shard::MOST)));
        }
        let (root, lines) = Lines::parse(&text).map_err(|mistake| report(path, vec![mistake]))?;
        let mistakes = check(&root, &lines);
        if !mistakes.is_empty() {
            return Err(report(path, mistakes));
        }
        // One file may serve several pipelines, so a name that this one lacks is no mistake.
        let commands = Stage::commands();
        for name in root.get("stages").and_then(Value::as_table).into_iter().flat_map(Table::keys) {
            let is_used = pipeline.steps.iter().any(|step| step.is_called(name));
            if !is_used && commands.find_subcommand(name).is_none() {
                let names: Vec<_> = pipeline.steps.iter().map(|step| &step.table).collect();
                let hint = closest(name, &names)
                    .map_or(String::new(), |it| format!("; did you mean {it:?}?"));
                let (path, line) = (path.display(), lines.of_key(&["stages", name]));
                monitor
                    .warn(format!("{path}, line {line}: the pipeline has no stage {name:?}{hint}"));
            }
        }
        let of_step = |step: &Step| {
            let names = [step.stage.name(), &step.table, &step.name];
            let own = names.map(|name| root.get("stages").and_then(|stages| stages.get(name)));
            let tables = [root.get("default")].into_iter().chain(own).flatten();
            let mut needs =
                needs(tables.filter_map(Value::as_table)).expect("each value is checked");
            needs.shards = request.shards.unwrap_or(needs.shards);
            if !step.spreads() {
                needs.shards = NonZeroUsize::MIN;
            }
            if u64::from(needs.warning_seconds) >= 60 * needs.time.0 {
                let fault =
                    format!("stage {}: warning-seconds must be shorter than the time", step.name);
                return Err(report(
                    path,
                    vec![(lines.of_key(&["default", "warning-seconds"]), fault)],
                ));
            }
            Ok(needs)
        };
        pipeline.steps.iter().map(of_step).collect::<Result<_, _>>().map(Self)
    }

    pub fn of(&self, step: usize) -> &Needs {
        &self.0[step]
    }
}

/// The built-in defaults but for memory, overridden by one table after another.
fn needs<'a>(tables: impl IntoIterator<Item = &'a Table>) -> Result<Needs, toml::de::Error> {
    static DEFAULTS: LazyLock<Table> = LazyLock::new(|| BUILT_IN.parse().expect("it is valid"));
    let mut merged: Table = DEFAULTS["default"].clone().try_into()?;
    merged.retain(|key, _| !MEMORY.contains(&key));
    for table in tables {
        let has_memory = MEMORY.iter().any(|key| table.contains_key(*key));
        merged.retain(|key, _| !(has_memory && MEMORY.contains(&key)));
        merged.extend(table.clone());
    }
    merged.try_into()
}

fn check(root: &Table, lines: &Lines<'_>) -> Vec<Mistake> {
    let mut mistakes = Vec::new();
    let mut tables = Vec::new();
    for (key, value) in root {
        let fault = match (key.as_str(), value.as_table()) {
            ("version", _) if value.as_integer() == Some(VERSION) => continue,
            ("version", _) => {
                format!("this hhforge reads only version = {VERSION}; correct it, or upgrade")
            }
            ("stages", Some(stages)) => {
                tables.extend(stages.iter().map(|(name, table)| (vec!["stages", name], table)));
                continue;
            }
            ("default" | "stages", _) => {
                tables.push((vec![key], value));
                continue;
            }
            (key, _) if KEYS.contains(&key) => {
                format!("{key} belongs under [default] or [stages.NAME]")
            }
            _ => format!("unknown key {key:?}; {}", suggest(key, &TOP_KEYS)),
        };
        mistakes.push((lines.of_key(&[key]), fault));
    }
    for (keys, table) in tables {
        if !table.is_table() {
            let fault = format!("write [{}] above the resources", keys.join("."));
            mistakes.push((lines.of_key(&keys), fault));
        }
        for (key, value) in table.as_table().into_iter().flatten() {
            let fault = match needs([&Table::from_iter([(key.clone(), value.clone())])]) {
                _ if !KEYS.contains(&key.as_str()) => {
                    format!("unknown key {key:?}; {}", suggest(key, &KEYS))
                }
                Err(error) => {
                    format!("{key} cannot be {value}; {}", in_plain_words(error.message()))
                }
                Ok(_) if key == MEMORY[1] && table.get(MEMORY[0]).is_some() => {
                    "give memory or memory-per-cpu, not both".into()
                }
                Ok(needs) if needs.shards.get() > Shard::MOST => {
                    format!("shards must be at most {}", Shard::MOST)
                }
                Ok(needs) if needs.gpus > 1 => {
                    "a job uses one GPU, so gpus is 0 or 1; for more, give the stage more shards"
                        .into()
                }
                Ok(needs) if needs.options.iter().any(|option| !option.starts_with('-')) => {
                    "each of the options is one word, as in \"--constraint=avx512\"".into()
                }
                Ok(_) => continue,
            };
            mistakes.push((lines.of_key(&[&keys[..], &[key]].concat()), fault));
        }
    }
    mistakes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_are_read_as_slurm_reads_them() {
        let minutes = |text: &str| Minutes::try_from(Value::from(text)).ok().map(|time| time.0);
        let times = ["90", "1:30", "2:00:01", "1-2", "1-2:30", "1-0:0:30"].map(minutes);
        assert_eq!(times, [90, 2, 121, 1560, 1590, 1441].map(Some));
        assert_eq!(["", "0", "4h", "1:2:3:4", "-5", "1.5"].map(minutes), [None; 6]);
        assert_eq!(Minutes::try_from(Value::from(30)), Ok(Minutes(30)));
    }

    #[test]
    fn the_built_in_file_shows_every_key() {
        let keys = KEYS.iter().filter(|key| BUILT_IN.contains(&format!("{key} = ")));
        assert_eq!(keys.count(), KEYS.len());
        let (root, lines) = Lines::parse(BUILT_IN).unwrap();
        assert_eq!(check(&root, &lines), []);
    }
}
