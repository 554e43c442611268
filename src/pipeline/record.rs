//! The run record: what each stage last ran on and made, with all that may not go in a result.
//!
//! It is a JSON file. So that a change costs the same however many stages there are, changes are
//! appended to a hidden journal beside it, one JSON line each, and folded in when a run ends.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::content::{Stamp, Stamps};
use super::{hidden, output_key};
use crate::base::checkpoint::{Fingerprint, Lease, Shard, host, lease_of, unix_seconds};
use crate::base::io::{Access, AtPath, FileError, OutputFile, read_write};
use crate::base::progress::Monitor;
use crate::job::{Error, Summary};

const FORMAT: &str = "hhforge-run";
const VERSION: u64 = 2;
/// The record lists at most this many jobs of a stage: the latest.
const MOST_JOBS: usize = 2 * Shard::MOST;
/// A record of up to this many bytes is rewritten by every job.
const SMALL: u64 = 64 << 10;

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) struct StageRecord {
    pub fingerprint: Fingerprint,
    /// The hashes of the outputs, where version 1 has them.
    #[serde(default, skip_serializing)]
    pub outputs: Option<Vec<String>>,
    /// The checkpoint is removed only after the stage is recorded, and that is still to be done.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_checkpoint: bool,
    /// A run has begun to make these same outputs again, so a checkpoint is of no use once they
    /// are intact.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_being_mended: bool,
    pub summary: Summary,
    /// All options that affect the result but the paths, those at their default too.
    #[serde(default)]
    pub options: Map<String, Value>,
    /// The job that wrote the output.
    #[serde(flatten)]
    pub last: Job,
    /// Its shards, and the jobs that did not finish.
    #[serde(default)]
    pub earlier_jobs: Vec<Job>,
}

/// An output as a stage left it.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Made {
    /// Empty for a file that no stage made, but that a forced one may replace.
    pub stage: String,
    pub checksum: Option<String>,
    /// The digest of its metadata, which identifies it until it is hashed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub metadata: Option<String>,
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
    /// The job that this process begins now.
    pub fn begin(shard: Option<Shard>, threads: usize) -> Self {
        static CPU: LazyLock<Option<String>> = LazyLock::new(|| {
            let text = fs::read_to_string("/proc/cpuinfo").ok()?;
            let line = text.lines().find(|line| line.starts_with("model name"))?;
            Some(line.split_once(':')?.1.trim().into())
        });
        Self {
            shard,
            hhforge: env!("CARGO_PKG_VERSION").into(),
            started_unix: unix_seconds(),
            threads,
            cpu: CPU.clone().unwrap_or_else(|| std::env::consts::ARCH.into()),
            host: host(),
            ..Self::default()
        }
    }
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Record {
    format: String,
    version: u64,
    pub stages: BTreeMap<String, StageRecord>,
    /// By path, so that an output stays known when its stage is renamed or writes elsewhere.
    #[serde(default)]
    pub outputs: BTreeMap<String, Made>,
    /// The outputs that a job has set out to replace, with the inodes that their files had.
    #[serde(default)]
    pub writing: BTreeMap<String, Vec<Option<u64>>>,
    /// The jobs of each stage since it last finished.
    #[serde(default)]
    pub unfinished: BTreeMap<String, Vec<Job>>,
    #[serde(default)]
    pub stamps: Stamps,
}

/// A change of the entry of one stage or path. Applying a whole journal twice does no harm, which
/// lets a run be killed while it folds the journal in.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Change {
    Finished(String, Box<StageRecord>),
    Forgotten(String),
    Mending(String),
    Tidied(String),
    Job(String, Job),
    Made(String, Made),
    Writing(String, Option<Vec<Option<u64>>>),
    Stamp(String, Stamp),
}

impl Record {
    fn apply(&mut self, change: Change) {
        match change {
            Change::Finished(name, done) => {
                self.unfinished.remove(&name);
                self.stages.insert(name, *done);
            }
            Change::Forgotten(name) => drop(self.stages.remove(&name)),
            Change::Mending(name) => {
                self.stages.entry(name).and_modify(|done| done.is_being_mended = true);
            }
            Change::Tidied(name) => {
                let entry = self.stages.entry(name);
                entry.and_modify(|it| (it.has_checkpoint, it.is_being_mended) = (false, false));
            }
            Change::Job(name, job) => {
                let jobs = self.unfinished.entry(name).or_default();
                jobs.extend((!jobs.contains(&job)).then_some(job));
                jobs.drain(..jobs.len().saturating_sub(MOST_JOBS));
            }
            Change::Made(path, made) => {
                self.writing.remove(&path);
                self.outputs.insert(path, made);
            }
            Change::Writing(path, Some(inodes)) => drop(self.writing.insert(path, inodes)),
            Change::Writing(path, None) => drop(self.writing.remove(&path)),
            Change::Stamp(path, stamp) => drop(self.stamps.insert(path, stamp)),
        }
    }

    /// Version 1 keeps the hashes of outputs with their stages, and the paths in the fingerprint.
    fn upgrade(&mut self) {
        for (name, done) in &self.stages {
            let parts = serde_json::json!(done.fingerprint);
            let paths = (1..).map_while(|number| parts[format!("output {number}")].as_str());
            for (index, path) in paths.enumerate() {
                let checksum = done.outputs.as_ref().and_then(|all| all.get(index)).cloned();
                let made = Made { stage: name.clone(), checksum, metadata: None };
                self.outputs.insert(output_key(path), made);
            }
        }
    }
}

/// The record as far as this process has read it. Jobs on other nodes may be changing it too.
pub(super) struct RecordFile {
    pub record: Record,
    path: PathBuf,
    journal: PathBuf,
    /// The size, inode and times of the JSON file that was read.
    state: Option<[i64; 4]>,
    /// The bytes of the journal's whole lines that were read.
    offset: u64,
}

fn state_of(path: &Path) -> Option<[i64; 4]> {
    let found = path.metadata().ok()?;
    Some([found.len() as i64, found.ino() as i64, found.ctime(), found.ctime_nsec()])
}

impl RecordFile {
    /// Reads the record, or begins one. Takes no lock and writes nothing.
    pub fn read(path: &Path, monitor: &Monitor) -> Result<Self, FileError> {
        loop {
            let (state, journal) = (state_of(path), hidden(path, "-journal"));
            let record = state.map_or(Ok(Record::default()), |_| parse(path, monitor))?;
            let mut file = Self { record, path: path.into(), journal, state, offset: 0 };
            file.replay()?;
            if state == state_of(path) {
                return Ok(file);
            }
        }
    }

    /// Reads the record in order to change it. Fails now if it could not be written later.
    pub fn open(path: &Path, monitor: &Monitor) -> Result<Self, Error> {
        let _lease = Lease::wait_for(&lease_of(path), path, monitor)?;
        // This also clears the draft of a writer that was killed.
        OutputFile::create(path)?;
        Ok(Self::read(path, monitor)?)
    }

    /// Applies the lines of the journal that are new. One that a kill has cut short is left out.
    fn replay(&mut self) -> Result<(), FileError> {
        let mut text = Vec::new();
        let read = File::open(&self.journal).and_then(|mut file| {
            file.seek(SeekFrom::Start(self.offset))?;
            file.read_to_end(&mut text)
        });
        match read {
            // A journal means nothing without the record that it continues.
            _ if self.record.version != VERSION => return Ok(()),
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(()),
            other => other.at("read", &self.journal)?,
        };
        for line in text.split_inclusive(|&byte| byte == b'\n').filter(|it| it.ends_with(b"\n")) {
            let changes: Vec<Change> = serde_json::from_slice(line).unwrap_or_default();
            changes.into_iter().for_each(|change| self.record.apply(change));
            self.offset += line.len() as u64;
        }
        Ok(())
    }

    /// Takes the lease, and reads what others have changed. A signal does not stop the wait, since
    /// the record is how a stopped run is accounted for.
    fn lock(&mut self) -> Result<Lease, Error> {
        let quiet = Monitor::default();
        let lease = Lease::wait_for(&lease_of(&self.path), &self.path, &quiet)?;
        match self.state == state_of(&self.path) {
            true => self.replay()?,
            false => *self = Self::read(&self.path, &quiet)?,
        }
        Ok(lease)
    }

    /// Reads what others have changed.
    pub fn refresh(&mut self) -> Result<(), Error> {
        let length = self.journal.metadata().map_or(0, |found| found.len());
        let is_known = length == self.offset && self.state == state_of(&self.path);
        if is_known { Ok(()) } else { self.lock().map(drop) }
    }

    /// Makes all of some changes, or none. Those that finish a stage survive a power cut.
    pub fn update(&mut self, changes: impl FnOnce(&Record) -> Vec<Change>) -> Result<(), Error> {
        let _lease = self.lock()?;
        let changes = changes(&self.record);
        let line = serde_json::to_string(&changes).expect("plain fields serialise") + "\n";
        let append = || {
            let access = Access::of_work(&self.path);
            let file = read_write(access).create(true).truncate(false).open(&self.journal)?;
            access.filter(|_| self.offset == 0).inspect(|access| access.give(&file));
            file.set_len(self.offset)?;
            file.write_all_at(line.as_bytes(), self.offset)?;
            let syncs = changes.iter().any(|change| matches!(change, Change::Finished(..)));
            if syncs { file.sync_all() } else { Ok(()) }
        };
        // Appending fails, for one, in the journal of another member of the group.
        let is_appended = self.record.version == VERSION && append().is_ok();
        changes.into_iter().for_each(|change| self.record.apply(change));
        self.offset += line.len() as u64;
        if is_appended { Ok(()) } else { self.fold() }
    }

    /// Folds the journal in. One job of many leaves that to a later one while the journal is short,
    /// so that together they write no more than a few times the record.
    pub fn close(mut self, is_one_of_many: bool) -> Result<(), Error> {
        if !self.journal.exists() {
            return Ok(());
        }
        let _lease = self.lock()?;
        let size = self.state.map_or(0, |[size, ..]| size as u64);
        if is_one_of_many && size > SMALL + 4 * self.offset { Ok(()) } else { self.fold() }
    }

    fn fold(&mut self) -> Result<(), Error> {
        // Should this fail, the next change reads the record again.
        self.state = Some([-1; 4]);
        (self.record.format, self.record.version) = (FORMAT.into(), VERSION);
        let json = serde_json::to_string_pretty(&self.record).expect("plain fields serialise");
        let mut file = OutputFile::create(&self.path)?;
        file.append((json + "\n").as_bytes())?;
        file.commit()?;
        if self.journal.exists() {
            fs::remove_file(&self.journal).at("remove", &self.journal)?;
        }
        (self.state, self.offset) = (state_of(&self.path), 0);
        Ok(())
    }
}

fn parse(path: &Path, monitor: &Monitor) -> Result<Record, FileError> {
    #[derive(Deserialize)]
    struct Header {
        version: u64,
    }

    let text = fs::read(path).at("read", path)?;
    let refuse = |message: &str| Err(FileError::other("use", path, message));
    if !text.is_empty() && memchr::memmem::find(&text, FORMAT.as_bytes()).is_none() {
        return refuse("it is not an hhforge run record; move it, or rename the pipeline");
    }
    if serde_json::from_slice(&text).is_ok_and(|Header { version }| version > VERSION) {
        return refuse("a later hhforge wrote it; upgrade, or remove it and run with --force");
    }
    let mut record: Record = serde_json::from_slice(&text).unwrap_or_else(|_| {
        monitor.warn(format!("{} is damaged, so every stage runs", path.display()));
        Record::default()
    });
    if record.version == 1 {
        record.upgrade();
    }
    Ok(record)
}
