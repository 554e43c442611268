//! Records that cannot be used, and why.

mod breach;

use std::{fmt, io};

use serde::{Deserialize, Serialize};

pub(crate) use breach::Breach;

use crate::base::io::{FileError, Row};

/// The list of rejects in an output folder.
pub const REJECTS_FILE: &str = "rejects.tsv";
/// What the name of a list of rejects adds to that of an output that it does not lie in.
pub const REJECTS: &str = ".rejects.tsv";
/// An update of a database keeps its own list, so that the one of the build stays.
pub const UPDATE_REJECTS: &str = ".update-rejects.tsv";

const RUN_AGAIN: &str = "run the same command again once it is whole";

/// A record that was set aside.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Reject {
    /// The file as the user named it.
    pub file: String,
    /// The family's or sequence's name; empty if the fault is the whole file's.
    pub record: String,
    /// The line, counted from 1 in the file or the ffindex entry.
    pub line: Option<u64>,
    /// What is wrong.
    pub reason: String,
    /// What to do about it.
    pub cure: String,
}

impl Reject {
    /// The first line of a rejects file.
    pub const TSV_HEADER: &str = "file\trecord\tline\treason\tcure\n";

    /// A fault whose place is not known yet.
    pub fn new(reason: impl Into<String>, cure: impl Into<String>) -> Self {
        Self { reason: reason.into(), cure: cure.into(), ..Self::default() }
    }

    /// Fails if the fault is that an input changed during the run. That is never a record's fault.
    pub fn check_unchanged(&self) -> Result<(), FileError> {
        self.fail_at(RUN_AGAIN)
    }

    /// Also fails if the fault is the job's lack of memory. Where the list of units depends on what
    /// is read, that must end the run: another job would cut other units.
    pub fn check_lasting(&self) -> Result<(), FileError> {
        self.check_unchanged().and(self.fail_at(Breach::MoreMemory.cure()))
    }

    /// Also fails at any other fault that leaves the rest of the file unread.
    pub fn check_readable(&self) -> Result<(), FileError> {
        self.check_lasting()
            .and(self.fail_at(Breach::Unreadable.cure()))
            .and(self.fail_at(Breach::TooLarge.cure()))
    }

    /// Whether other records of its file may have been lost with it.
    pub(crate) fn may_reach_further(&self) -> bool {
        Breach::with_cure(&self.cure).is_some()
    }

    fn fail_at(&self, cure: &str) -> Result<(), FileError> {
        if self.cure != cure {
            return Ok(());
        }
        let message = Self { file: String::new(), ..self.clone() }.to_string();
        Err(FileError::other("read", self.file.as_ref(), message))
    }

    /// The fault with its record's first line, unless it has a line of its own.
    pub(crate) fn or_on_line(self, line: u64) -> Self {
        Self { line: self.line.or(Some(line)), ..self }
    }

    /// The fault with its line.
    pub fn on_line(self, line: u64) -> Self {
        Self { line: Some(line), ..self }
    }

    /// The fault with its file and record.
    pub fn of(self, file: &str, record: &str) -> Self {
        Self { file: file.into(), record: record.into(), ..self }
    }

    /// One line of a rejects file.
    pub fn tsv_line(&self) -> String {
        let line = self.line.map(|line| line.to_string()).unwrap_or_default();
        Row::new(&[&self.file, &self.record, &line, &self.reason, &self.cure]).line()
    }
}

/// Why the rest of a file is not read.
pub(crate) fn unreadable(error: io::Error) -> Reject {
    match error.kind() {
        io::ErrorKind::OutOfMemory => Reject::new(error.to_string(), Breach::MoreMemory),
        io::ErrorKind::StaleNetworkFileHandle => Reject::new(error.to_string(), RUN_AGAIN),
        io::ErrorKind::Unsupported => Reject::new(error.to_string(), Breach::Encoding),
        io::ErrorKind::FileTooLarge => {
            Reject::new(format!("{error}, so the file is read no further"), Breach::TooLarge)
        }
        _ => {
            Reject::new(format!("the file cannot be read to its end ({error})"), Breach::Unreadable)
        }
    }
}

impl fmt::Display for Reject {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut place = Vec::new();
        place.extend((!self.file.is_empty()).then(|| self.file.clone()));
        place.extend((!self.record.is_empty()).then(|| format!("record {}", self.record)));
        place.extend(self.line.map(|line| format!("line {line}")));
        if !place.is_empty() {
            write!(formatter, "{}: ", place.join(", "))?;
        }
        write!(formatter, "{}; {}", self.reason, self.cure)
    }
}

impl std::error::Error for Reject {}

impl From<Reject> for crate::base::error::Error {
    fn from(reject: Reject) -> Self {
        Self::input(reject)
    }
}
