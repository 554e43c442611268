//! The run record: what each stage last ran on and made, with all that may not go in a result.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

use crate::checkpoint::Fingerprint;
use crate::io::{AtPath, FileError, OutputFile};
use crate::progress::Monitor;
use crate::stages::Summary;

const FORMAT: &str = "hhforge-run";
const VERSION: u64 = 1;

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) struct StageRecord {
    pub fingerprint: Fingerprint,
    /// Their hashes, once those are known.
    pub outputs: Option<Vec<String>>,
    pub summary: Summary,
    hhforge: String,
    started_unix: u64,
    seconds: f64,
    threads: usize,
    cpu: String,
}

impl StageRecord {
    pub fn new(
        fingerprint: Fingerprint,
        summary: &Summary,
        started: SystemTime,
        elapsed: Duration,
        threads: usize,
    ) -> Self {
        let since_epoch = started.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
        Self {
            fingerprint,
            outputs: None,
            summary: summary.clone(),
            hhforge: env!("CARGO_PKG_VERSION").into(),
            started_unix: since_epoch.as_secs(),
            seconds: elapsed.as_millis() as f64 / 1000.0,
            threads,
            cpu: cpu_model().unwrap_or_else(|| std::env::consts::ARCH.into()),
        }
    }
}

fn cpu_model() -> Option<String> {
    let text = std::fs::read_to_string("/proc/cpuinfo").ok()?;
    let line = text.lines().find(|line| line.starts_with("model name"))?;
    Some(line.split_once(':')?.1.trim().into())
}

#[derive(Serialize, Deserialize)]
pub(super) struct Record {
    format: String,
    version: u64,
    stages: BTreeMap<String, StageRecord>,
    #[serde(skip)]
    path: PathBuf,
}

impl Record {
    /// Reads the record, or begins one. Fails now if it could not be written later.
    pub fn load(path: &Path, monitor: &Monitor) -> Result<Self, FileError> {
        drop(OutputFile::create(path)?);
        let mut record = Self {
            format: FORMAT.into(),
            version: VERSION,
            stages: BTreeMap::new(),
            path: path.into(),
        };
        if !path.exists() {
            return Ok(record);
        }
        let text = std::fs::read(path).at("read", path)?;
        let refuse = |message: &str| Err(FileError::other("use", path, message));
        let json: serde_json::Value = serde_json::from_slice(&text).unwrap_or_default();
        if !text.is_empty() && memchr::memmem::find(&text, FORMAT.as_bytes()).is_none() {
            return refuse("it is not an hhforge run record; move it, or rename the pipeline");
        }
        if json["version"].as_u64().is_some_and(|version| version > VERSION) {
            return refuse("a later hhforge wrote it; upgrade, or remove it to run all again");
        }
        match serde_json::from_value::<Self>(json) {
            Ok(earlier) => record.stages = earlier.stages,
            Err(_) => monitor.warn(format!("{} is damaged, so every stage runs", path.display())),
        }
        Ok(record)
    }

    pub fn stage(&self, name: &str) -> Option<&StageRecord> {
        self.stages.get(name)
    }

    pub fn save(&mut self, name: &str, stage: &StageRecord) -> Result<(), FileError> {
        self.stages.insert(name.into(), stage.clone());
        let json = serde_json::to_string_pretty(self).expect("plain fields serialise") + "\n";
        let mut file = OutputFile::create(&self.path)?;
        file.append(json.as_bytes())?;
        file.commit()
    }
}
