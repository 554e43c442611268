//! Why the engine, a stage or a pipeline did not finish.

use std::fmt;

use crate::base::checkpoint;
use crate::base::io::{Clash, FileError};
use crate::base::progress::Cancelled;

/// What kind of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// An option or a pipeline file is wrong; no work was done.
    Usage,
    /// An input cannot be used.
    Input,
    /// A file cannot be read or written.
    Io,
    /// Whatever was reading the output has stopped.
    BrokenPipe,
    /// The checkpoint is another run's, or is damaged.
    Checkpoint,
    /// The run was cancelled; running it again resumes it.
    Interrupted,
    /// The GPU is missing, has too little memory, or has failed; running again resumes the run.
    Device,
}

/// A failure. Its message names the file, the place and the cure.
#[derive(Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    option: Option<&'static str>,
    /// It is no failure, but the way in which a shard of a stage with phases ends early.
    pub(crate) ends_share: bool,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl fmt::Display) -> Self {
        Self { kind, message: message.to_string(), option: None, ends_share: false }
    }

    /// A wrong value of the option `key`, as in `("evalue", "must be above 0")`.
    pub(crate) fn option(key: &'static str, fault: impl fmt::Display) -> Self {
        Self { option: Some(key), ..Self::usage(format!("{key} {fault}")) }
    }

    /// A wrong command line, pipeline file or environment.
    pub(crate) fn usage(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Usage, message)
    }

    /// An input that cannot be used.
    pub(crate) fn input(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Input, message)
    }

    /// The same failure, said to have happened in `place`.
    pub(crate) fn within(self, place: &str) -> Self {
        Self::new(self.kind, format!("{place}: {self}"))
    }

    /// The key of the option at fault, if there is one.
    pub(crate) fn key(&self) -> Option<&'static str> {
        self.option
    }

    /// What kind of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let prefix = if self.option.is_some() { "the option " } else { "" };
        write!(formatter, "{prefix}{}", self.message)
    }
}

impl std::error::Error for Error {}

impl From<FileError> for Error {
    fn from(error: FileError) -> Self {
        let broken = error.cause.kind() == std::io::ErrorKind::BrokenPipe;
        Self::new(if broken { ErrorKind::BrokenPipe } else { ErrorKind::Io }, error)
    }
}

impl From<Clash> for Error {
    fn from(clash: Clash) -> Self {
        Self::usage(clash)
    }
}

impl From<Cancelled> for Error {
    fn from(error: Cancelled) -> Self {
        Self::new(ErrorKind::Interrupted, error)
    }
}

impl From<checkpoint::Error> for Error {
    fn from(error: checkpoint::Error) -> Self {
        match error {
            checkpoint::Error::File(error) => error.into(),
            checkpoint::Error::Cancelled(error) => error.into(),
            checkpoint::Error::ShareDone => {
                Self { ends_share: true, ..Self::new(ErrorKind::Interrupted, error) }
            }
            other => Self::new(ErrorKind::Checkpoint, other),
        }
    }
}
