//! What units produce, and how it becomes a stage's output, rejects file and summary.

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::{Error, ErrorKind, Job};
use crate::base::checkpoint::{Checkpoint, Phases, Steps, Tally};
use crate::base::io::{AtPath, OutputDir, OutputFile, is_stream, with_suffix};
use crate::base::progress::Monitor;
use crate::formats::Reject;

pub(crate) const NO_RECORDS: &str = "the input holds no records";
const REJECTS_FILE: &str = "rejects.tsv";
/// What the name of that list adds to that of an output that it does not lie in.
pub(crate) const REJECTS: &str = ".rejects.tsv";
/// An update of a database keeps its own list, so that the one of the build stays.
pub(crate) const UPDATE_REJECTS: &str = ".update-rejects.tsv";

/// What a finished stage did.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Summary {
    /// Families or sequences that were used.
    pub records: u64,
    /// Those that could not be.
    pub rejected: u64,
    /// The file that lists the rejected ones, if there are any and the output is not a pipe.
    #[serde(skip)]
    pub rejects_file: Option<PathBuf>,
    /// Units of work in all.
    pub units: u64,
    /// Those that an earlier run had finished.
    pub resumed_units: u64,
}

impl Summary {
    /// Tells the monitor what the stage `name` did, as a warning if it rejected records.
    pub(crate) fn tell(&self, name: &str, monitor: &Monitor) {
        let message = format!("{name}: {self}");
        if self.rejected == 0 { monitor.note(message) } else { monitor.warn(message) }
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            formatter,
            "{} record{} done",
            self.records,
            if self.records == 1 { "" } else { "s" }
        )?;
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
    job: &'a Job<'a>,
}

impl<'a, 'b> Outcome<'a, 'b> {
    pub(crate) fn new(job: &'a Job<'a>, steps: &'a mut Steps<'b>) -> Self {
        Self { bytes: Vec::new(), records: 0, steps, rejects: Vec::new(), job }
    }

    /// Counts a record that was parsed elsewhere, as used or as rejected.
    pub fn count<T>(&mut self, record: Result<T, Reject>) -> Result<Option<T>, Error> {
        match record {
            Ok(record) => {
                self.records += 1;
                Ok(Some(record))
            }
            Err(reject) if self.job.options.strict => Err(reject.into()),
            Err(reject) => {
                self.job.log(&reject);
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

/// A result as a checkpoint holds it: JSON in a zstd frame.
pub(crate) fn saved<T: Serialize + ?Sized>(result: &T) -> Vec<u8> {
    let text = serde_json::to_vec(result).expect("plain fields serialise");
    zstd::bulk::compress(&text, 1).expect("compressing in memory cannot fail")
}

/// What [`saved`] was given.
pub(crate) fn loaded<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Error> {
    let result = zstd::decode_all(bytes).ok().and_then(|text| serde_json::from_slice(&text).ok());
    let message = "a unit of the checkpoint is malformed; pass --restart";
    result.ok_or_else(|| Error::new(ErrorKind::Checkpoint, message))
}

struct Saved {
    bytes: Vec<u8>,
    records: u64,
    rejects: Vec<Reject>,
}

impl Saved {
    fn load(checkpoint: &Checkpoint, unit: u64) -> Result<Self, Error> {
        Self::decode(checkpoint.result(unit)?).ok_or_else(|| {
            let message = format!("unit {unit} of the checkpoint is malformed; pass --restart");
            Error::new(ErrorKind::Checkpoint, message)
        })
    }

    fn decode(mut bytes: Vec<u8>) -> Option<Self> {
        let (rest, length) = bytes.split_last_chunk()?;
        let length = usize::try_from(u64::from_le_bytes(*length)).ok()?;
        let (records, rejects) = serde_json::from_slice(rest.get(length..)?).ok()?;
        bytes.truncate(length);
        Some(Self { bytes, records, rejects })
    }
}

/// The records that a finished unit used.
pub(crate) fn records_of(checkpoint: &Checkpoint, unit: u64) -> Result<u64, Error> {
    Ok(Saved::load(checkpoint, unit)?.records)
}

/// The results of all units, of which at least one has a usable record.
pub(crate) struct Results<'a> {
    pub summary: Summary,
    job: &'a Job<'a>,
    checkpoint: Checkpoint,
    /// The units that read the records; those of any later phases follow.
    units: u64,
    /// Faults that show only once all records are read.
    late_rejects: Vec<Reject>,
}

impl<'a> Results<'a> {
    /// `records` and `rejected` are the counts of the units done in this run.
    pub(crate) fn new(
        job: &'a Job<'a>,
        checkpoint: Checkpoint,
        Tally { units, resumed: resumed_units }: Tally,
        mut records: u64,
        mut rejected: u64,
    ) -> Result<Self, Error> {
        let summary = Summary { units, resumed_units, ..Summary::default() };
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
        if records == 0 && !(rejected == 0 && job.accepts_empty_input) {
            results.checkpoint.remove()?;
            let message = match first_reject {
                Some(reject) if rejected == 1 => reject.to_string(),
                Some(reject) => {
                    format!("none of {rejected} records can be used; the first is {reject}")
                }
                None => NO_RECORDS.into(),
            };
            return Err(Error::new(ErrorKind::Input, message));
        }
        if let Some(reject) = first_reject.filter(|_| job.options.strict) {
            return Err(reject.into());
        }
        (results.summary.records, results.summary.rejected) = (records, rejected);
        Ok(results)
    }

    fn load(&self, unit: u64) -> Result<Saved, Error> {
        self.job.monitor.check()?;
        Saved::load(&self.checkpoint, unit)
    }

    fn saved(&self) -> impl Iterator<Item = Result<Saved, Error>> {
        (0..self.units).map(|unit| self.load(unit))
    }

    /// The bytes of one unit, read from the checkpoint.
    pub fn unit(&self, number: u64) -> Result<Vec<u8>, Error> {
        Ok(self.load(number)?.bytes)
    }

    /// The bytes of each unit, in order and one at a time. Can be called again.
    pub fn units(&self) -> impl Iterator<Item = Result<Vec<u8>, Error>> {
        (0..self.units).map(|number| self.unit(number))
    }

    /// Goes on with phases of further units, which the same checkpoint saves.
    pub fn phases<R>(
        &mut self,
        body: impl FnOnce(&mut Phases<'_>) -> Result<R, Error>,
    ) -> Result<R, Error> {
        let tally = Tally { units: self.summary.units, resumed: self.summary.resumed_units };
        let mut phases = Phases::new(&self.checkpoint, self.job.pool(), self.job.monitor, tally);
        let result = body(&mut phases)?;
        Tally { units: self.summary.units, resumed: self.summary.resumed_units } = phases.tally;
        Ok(result)
    }

    /// Follows the last phase. A shard ends here; any other run goes on to write.
    pub fn end_of_work(self) -> Result<Self, Error> {
        if self.job.is_shard() {
            Err(self.job.end_shard(self.checkpoint, self.summary))
        } else {
            Ok(self)
        }
    }

    /// Adds a fault that no unit could see. A resumed run must add it again.
    pub fn reject(&mut self, reject: Reject) -> Result<(), Error> {
        if self.job.options.strict {
            return Err(reject.into());
        }
        self.job.log(&reject);
        self.job.release_log();
        self.summary.rejected += 1;
        self.late_rejects.push(reject);
        Ok(())
    }

    fn write_rejects(&self, mut file: OutputFile) -> Result<Option<PathBuf>, Error> {
        file.append(Reject::TSV_HEADER.as_bytes())?;
        let any = self.summary.rejected > 0;
        for saved in any.then(|| self.saved()).into_iter().flatten() {
            for reject in saved?.rejects {
                file.append(reject.tsv_line().as_bytes())?;
            }
        }
        for reject in &self.late_rejects {
            file.append(reject.tsv_line().as_bytes())?;
        }
        let path = any.then(|| file.path().to_owned());
        file.commit()?;
        Ok(path)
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
        if let Some(suffix) = self.job.rejects_suffix.filter(|_| !is_stream(&self.job.output)) {
            let path = with_suffix(&self.job.output, suffix);
            if self.summary.rejected > 0 {
                self.summary.rejects_file = self.write_rejects(OutputFile::create(&path)?)?;
            } else {
                forget_rejects(&path)?;
            }
        }
        publish()?;
        self.finish()
    }

    /// Publishes an output folder, with the rejects in it, and removes the checkpoint.
    pub fn commit_dir(mut self, output: OutputDir) -> Result<Summary, Error> {
        self.summary.rejects_file = self.write_rejects(output.file(REJECTS_FILE)?)?;
        output.commit()?;
        self.finish()
    }

    fn finish(self) -> Result<Summary, Error> {
        if !self.job.options.keeps_checkpoint {
            self.checkpoint.remove()?;
        }
        Ok(self.summary)
    }
}

/// Removes the list that an earlier run left.
pub(crate) fn forget_rejects(path: &Path) -> Result<(), Error> {
    let mut head = [0; Reject::TSV_HEADER.len()];
    let is_read = File::open(path).and_then(|mut file| file.read_exact(&mut head)).is_ok();
    if is_read && head == Reject::TSV_HEADER.as_bytes() {
        std::fs::remove_file(path).at("remove", path)?;
    }
    Ok(())
}
