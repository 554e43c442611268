//! The run record: what each stage last ran on and made, with all that may not go in a result.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::content::Stamps;
use crate::base::checkpoint::{Fingerprint, Lease, Shard, lease_of};
use crate::base::io::{AtPath, FileError, OutputFile};
use crate::base::progress::Monitor;
use crate::job::{Error, Summary};

const FORMAT: &str = "hhforge-run";
const VERSION: u64 = 1;

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) struct StageRecord {
    pub fingerprint: Fingerprint,
    /// Their hashes, once those are known.
    pub outputs: Option<Vec<String>>,
    /// The checkpoint is removed only after the stage is recorded, and that is still to be done.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_checkpoint: bool,
    /// A run has begun to make these same outputs again, so a checkpoint is of no use once they
    /// are intact.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_being_mended: bool,
    pub summary: Summary,
    /// All that affect the result but the paths, those at their default too.
    #[serde(default)]
    pub options: Map<String, Value>,
    /// The job that wrote the output.
    #[serde(flatten)]
    pub last: Job,
    /// Its shards, and the jobs that did not finish.
    #[serde(default)]
    pub earlier_jobs: Vec<Job>,
}

/// One process's work on a stage.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
pub(super) struct Job {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shard: Option<Shard>,
    pub hhforge: String,
    pub started_unix: u64,
    pub seconds: f64,
    pub threads: usize,
    pub cpu: String,
    pub host: String,
    pub peak_memory_bytes: Option<u64>,
    pub end: End,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum End {
    #[default]
    Finished,
    /// By a signal that let it stop.
    Interrupted,
    Killed,
    Failed,
}

impl Job {
    /// One that this process begins now.
    pub fn begin(shard: Option<Shard>, threads: usize) -> Self {
        Self {
            shard,
            hhforge: env!("CARGO_PKG_VERSION").into(),
            started_unix: crate::base::checkpoint::unix_seconds(),
            threads,
            cpu: cpu_model().unwrap_or_else(|| std::env::consts::ARCH.into()),
            host: crate::base::checkpoint::host(),
            ..Self::default()
        }
    }
}

fn cpu_model() -> Option<String> {
    let text = std::fs::read_to_string("/proc/cpuinfo").ok()?;
    let line = text.lines().find(|line| line.starts_with("model name"))?;
    Some(line.split_once(':')?.1.trim().into())
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Record {
    format: String,
    version: u64,
    pub stages: BTreeMap<String, StageRecord>,
    /// The jobs of each stage since it last finished.
    #[serde(default)]
    pub unfinished: BTreeMap<String, Vec<Job>>,
    #[serde(default)]
    pub stamps: Stamps,
}

impl Record {
    /// Reads the record, or begins one.
    pub fn load(path: &Path, monitor: &Monitor) -> Result<Self, FileError> {
        let empty = Self { format: FORMAT.into(), version: VERSION, ..Self::default() };
        if !path.exists() {
            return Ok(empty);
        }
        let text = std::fs::read(path).at("read", path)?;
        let refuse = |message: &str| Err(FileError::other("use", path, message));
        let json: Value = serde_json::from_slice(&text).unwrap_or_default();
        if !text.is_empty() && memchr::memmem::find(&text, FORMAT.as_bytes()).is_none() {
            return refuse("it is not an hhforge run record; move it, or rename the pipeline");
        }
        if json["version"].as_u64().is_some_and(|version| version > VERSION) {
            return refuse("a later hhforge wrote it; upgrade, or remove it to run all again");
        }
        Ok(serde_json::from_value(json).unwrap_or_else(|_| {
            monitor.warn(format!("{} is damaged, so every stage runs", path.display()));
            empty
        }))
    }

    /// Changes the file, which jobs on other nodes may be changing too, and gives its new content.
    ///
    /// A signal does not stop it, since the record is how a stopped run is accounted for.
    pub fn update(path: &Path, change: impl FnOnce(&mut Self)) -> Result<Self, Error> {
        let quiet = Monitor::default();
        let _lease = Lease::wait_for(&lease_of(path), path, &quiet)?;
        let mut record = Self::load(path, &quiet)?;
        change(&mut record);
        let json = serde_json::to_string_pretty(&record).expect("plain fields serialise") + "\n";
        let mut file = OutputFile::create(path)?;
        file.append(json.as_bytes())?;
        file.commit()?;
        Ok(record)
    }

    /// Fails now if the record could not be written later, and clears what a killed writer left.
    pub fn check_writable(path: &Path, monitor: &Monitor) -> Result<(), Error> {
        let _lease = Lease::wait_for(&lease_of(path), path, monitor)?;
        Ok(OutputFile::create(path).map(drop)?)
    }
}
