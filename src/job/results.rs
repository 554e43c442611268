//! What units produce, and how it becomes a stage's output, rejects file and summary.

use std::fmt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::rejects::{RejectLog, create_rejects, forget_rejects, write_rejects};
use crate::base::checkpoint::{self, Checkpoint, Kept, Phases, Role, Room, Shard, Steps, Tally};
use crate::base::error::Error;
use crate::base::io::{OutputDir, OutputFile, Scratch};
use crate::base::progress::Monitor;
use crate::formats::Reject;
use crate::formats::reject::REJECTS_FILE;

pub(crate) const NO_RECORDS: &str = "the input holds no records";

/// What a finished stage did.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Summary {
    /// Families or sequences that were used.
    pub records: u64,
    /// Families or sequences that could not be used.
    pub rejected: u64,
    /// The file that lists the rejected ones, if there are any and the output is not a pipe.
    #[serde(skip)]
    pub rejects_file: Option<PathBuf>,
    /// Units of work in all.
    pub units: u64,
    /// The units that an earlier run had finished.
    pub resumed_units: u64,
}

impl Summary {
    /// Tells the monitor what the stage `name` did, as a warning if it rejected records.
    pub(crate) fn tell(&self, name: &str, remarks: &[String], monitor: &Monitor) {
        let message = [&[format!("{name}: {self}")], remarks].concat().join("; ");
        if self.rejected == 0 { monitor.note(message) } else { monitor.warn(message) }
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let noun = if self.records == 1 { "record" } else { "records" };
        write!(formatter, "{} {noun} done", self.records)?;
        if self.rejected > 0 {
            write!(formatter, ", {} rejected", self.rejected)?;
        }
        self.rejects_file.iter().try_for_each(|file| write!(formatter, "; see {}", file.display()))
    }
}

/// The result of one unit, while it is being made.
pub(crate) struct Outcome<'a, 'b> {
    /// The stage's own result, which [`Results::units`] gives back.
    pub bytes: Vec<u8>,
    /// Records that were used.
    pub records: u64,
    /// For a long unit in which each piece needs the one before.
    pub steps: &'a mut Steps<'b>,
    rejects: Vec<Reject>,
    log: &'a RejectLog,
}

impl<'a, 'b> Outcome<'a, 'b> {
    pub(crate) fn new(log: &'a RejectLog, steps: &'a mut Steps<'b>) -> Self {
        Self { bytes: Vec::new(), records: 0, steps, rejects: Vec::new(), log }
    }

    /// Counts a record that was parsed elsewhere, as used or as rejected.
    pub fn count<T>(&mut self, record: Result<T, Reject>) -> Result<Option<T>, Error> {
        match record {
            Ok(record) => {
                self.records += 1;
                Ok(Some(record))
            }
            Err(reject) => {
                self.log.add(&reject)?;
                self.rejects.push(reject);
                Ok(None)
            }
        }
    }

    pub(crate) fn rejected(&self) -> u64 {
        self.rejects.len() as u64
    }

    /// The stage's bytes, then `[records, rejects]` as JSON, then the length of the former.
    pub(crate) fn encode(mut self) -> Vec<u8> {
        let length = self.bytes.len() as u64;
        serde_json::to_writer(&mut self.bytes, &(self.records, &self.rejects))
            .expect("plain fields serialise");
        self.bytes.extend_from_slice(&length.to_le_bytes());
        self.bytes
    }
}

struct Saved {
    bytes: Vec<u8>,
    records: u64,
    rejects: Vec<Reject>,
}

impl Saved {
    fn decode(mut bytes: Vec<u8>) -> Option<Self> {
        let (rest, length) = bytes.split_last_chunk()?;
        let length = usize::try_from(u64::from_le_bytes(*length)).ok()?;
        let (records, rejects) = serde_json::from_slice(rest.get(length..)?).ok()?;
        bytes.truncate(length);
        Some(Self { bytes, records, rejects })
    }
}

/// Says that a shard of the stage `name` has done its work.
pub(super) fn tell_finished(name: &str, shard: Shard, monitor: &Monitor) {
    let count = shard.count;
    monitor.note(format!(
        "{name}: shard {shard} is finished; once all are, --merge {count} writes the output"
    ));
}

/// What the results of a job need to know of it.
pub(super) struct Context<'a> {
    pub name: &'static str,
    pub monitor: &'a Monitor,
    pub pool: &'a rayon::ThreadPool,
    pub room: &'a Room,
    pub log: &'a RejectLog,
    pub role: Role,
    pub rejects_file: Option<&'a Path>,
    pub keeps_checkpoint: bool,
}

/// The results of the units. Unless the job is a shard, at least one has a usable record.
pub(crate) struct Results<'a> {
    pub summary: Summary,
    job: Context<'a>,
    checkpoint: Checkpoint,
    /// The units that read the records; those of any later phases follow.
    units: u64,
    /// Faults that show only once all records are read.
    late_rejects: Vec<Reject>,
}

impl<'a> Results<'a> {
    /// The `summary` counts only the records of the units that were done in this run.
    pub(super) fn new(
        job: Context<'a>,
        checkpoint: Checkpoint,
        summary: Summary,
        accepts_empty_input: bool,
    ) -> Result<Self, Error> {
        let Summary { mut records, mut rejected, units, resumed_units, .. } = summary;
        let mut results = Self { summary, job, checkpoint, units, late_rejects: Vec::new() };
        let mut first_reject = None;
        if resumed_units > 0 || records == 0 {
            (records, rejected) = (0, 0);
            for saved in results.saved() {
                let saved = saved?;
                records += saved.records;
                rejected += saved.rejects.len() as u64;
                first_reject = first_reject.or(saved.rejects.into_iter().next());
            }
        }
        (results.summary.records, results.summary.rejected) = (records, rejected);
        if let Role::Shard { shard, .. } = results.job.role {
            results.summary.units = results.own_units().count() as u64;
            if results.summary.units == 0 {
                let note = format!("there is too little work to give shard {shard} any");
                results.job.monitor.note(note);
            }
        } else if records == 0 && !(rejected == 0 && accepts_empty_input) {
            results.checkpoint.remove()?;
            return Err(Error::input(match first_reject {
                Some(reject) if rejected == 1 => reject.to_string(),
                Some(reject) => {
                    format!("none of {rejected} records can be used; the first is {reject}")
                }
                None => NO_RECORDS.into(),
            }));
        } else if let Some(reject) = first_reject.filter(|_| results.job.log.is_strict) {
            return Err(reject.into());
        }
        results.job.log.release();
        Ok(results)
    }

    fn own_units(&self) -> impl Iterator<Item = u64> {
        (0..self.units).filter(|&unit| self.job.role.needs(unit))
    }

    fn load(&self, unit: u64) -> Result<Saved, Error> {
        self.job.monitor.check()?;
        Ok(Saved::decode(self.checkpoint.result(unit)?).ok_or(checkpoint::Error::Malformed)?)
    }

    fn saved(&self) -> impl Iterator<Item = Result<Saved, Error>> {
        self.own_units().map(|unit| self.load(unit))
    }

    /// The bytes of one unit, read from the checkpoint.
    pub fn unit(&self, number: u64) -> Result<Vec<u8>, Error> {
        Ok(self.load(number)?.bytes)
    }

    /// The bytes of each unit, in order and one at a time. Can be called again.
    pub fn units(&self) -> impl Iterator<Item = Result<Vec<u8>, Error>> {
        (0..self.units).map(|number| self.unit(number))
    }

    /// The rejects of each unit.
    pub fn unit_rejects(&self) -> impl Iterator<Item = Result<Vec<Reject>, Error>> {
        let any = self.summary.rejected > 0;
        any.then(|| self.saved()).into_iter().flatten().map(|saved| Ok(saved?.rejects))
    }

    /// Where its large arrays go.
    pub fn scratch(&self) -> &'a Scratch {
        &self.job.room.scratch
    }

    /// A value that is computed from the units before the phases. Only one shard calls `make`.
    pub fn keep<K: Kept>(&self, make: impl FnOnce() -> Result<K, Error>) -> Result<K, Error> {
        self.checkpoint.keep(self.job.monitor, make)
    }

    /// Goes on with phases of further units, which the same checkpoint saves.
    pub fn phases<R>(
        &mut self,
        body: impl FnOnce(&mut Phases<'_>) -> Result<R, Error>,
    ) -> Result<R, Error> {
        let tally = Tally { units: self.summary.units, resumed: self.summary.resumed_units };
        let Context { pool, monitor, room, .. } = self.job;
        let mut phases = Phases::new(&self.checkpoint, pool, monitor, room.clone(), tally);
        let result = body(&mut phases)?;
        Tally { units: self.summary.units, resumed: self.summary.resumed_units } = phases.tally;
        Ok(result)
    }

    /// Ends the job. A shard marks its journal as finished and leaves the output to the merge. Any
    /// other run calls `write`, which must end in one of the `commit` methods.
    pub fn publish(
        self,
        write: impl FnOnce(Self) -> Result<Summary, Error>,
    ) -> Result<Summary, Error> {
        let Some(shard) = self.job.role.shard() else { return write(self) };
        self.checkpoint.seal()?;
        tell_finished(self.job.name, shard, self.job.monitor);
        // The merge lists and counts the rejects.
        Ok(Summary { rejected: 0, ..self.summary })
    }

    /// Adds a fault that no unit could see. A resumed run must add it again.
    pub fn reject(&mut self, reject: Reject) -> Result<(), Error> {
        self.job.log.add(&reject)?;
        self.job.log.release();
        self.summary.rejected += 1;
        self.late_rejects.push(reject);
        Ok(())
    }

    /// Lists the rejects in `file`. Returns its path, if there are any.
    fn list_rejects(&self, file: OutputFile) -> Result<Option<PathBuf>, Error> {
        let path = write_rejects(file, self.unit_rejects().chain([Ok(self.late_rejects.clone())]))?;
        Ok((self.summary.rejected > 0).then_some(path))
    }

    /// Publishes an output file, with any rejects beside it, and removes the checkpoint.
    pub fn commit_file(self, output: OutputFile) -> Result<Summary, Error> {
        self.commit_with(|| Ok(output.commit()?))
    }

    /// Like [`Self::commit_file`], for an output that `publish` puts in place.
    pub fn commit_with(
        mut self,
        publish: impl FnOnce() -> Result<(), Error>,
    ) -> Result<Summary, Error> {
        if let Some(path) = self.job.rejects_file {
            if self.summary.rejected > 0 {
                self.summary.rejects_file = self.list_rejects(create_rejects(path)?)?;
            } else {
                forget_rejects(path)?;
            }
        }
        publish()?;
        self.finish()
    }

    /// Publishes an output folder, with the rejects in it, and removes the checkpoint.
    pub fn commit_dir(mut self, output: OutputDir) -> Result<Summary, Error> {
        self.summary.rejects_file = self.list_rejects(output.file(REJECTS_FILE)?)?;
        output.commit()?;
        self.finish()
    }

    fn finish(self) -> Result<Summary, Error> {
        if !self.job.keeps_checkpoint {
            self.checkpoint.remove()?;
        }
        Ok(self.summary)
    }
}
