//! What can be wrong with a database.

use std::io;
use std::path::{Path, PathBuf};

use crate::base::error::{self, ErrorKind};

pub(super) type Result<T> = std::result::Result<T, Error>;

/// A database that cannot be read or written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The path holds no database.
    #[error("{}: {reason}; give a folder that `hhforge build INPUT -o DB` wrote", path.display())]
    #[non_exhaustive]
    NotADatabase {
        /// The path given.
        path: PathBuf,
        /// What was found there.
        reason: &'static str,
    },
    /// A later release wrote something that this one cannot read.
    #[error("{}: {what} needs a newer hhforge; upgrade it, or build the database again with this one", path.display())]
    #[non_exhaustive]
    Newer {
        /// The file.
        path: PathBuf,
        /// What is unknown.
        what: String,
    },
    /// A file is missing, cut short or altered.
    #[error("{}: the database is damaged: {what}; copy it again, or make it again with `hhforge build`", path.display())]
    #[non_exhaustive]
    Damaged {
        /// The file.
        path: PathBuf,
        /// The place and the fault.
        what: String,
    },
    /// A family's fields do not give the cut-off that its rule needs.
    #[error("{}: the cut-off of {family} cannot be read: {fault}; mend the table and build the database again, or pass --rule evalue", path.display())]
    #[non_exhaustive]
    Cutoff {
        /// The database.
        path: PathBuf,
        /// The family's name.
        family: String,
        /// The field, and what is wrong with it.
        fault: String,
    },
    /// An entry stores no profile, and the work cannot do without.
    #[error("{}: {entry} stores no profile; build the database again with --all-profiles", path.display())]
    #[non_exhaustive]
    NoProfile {
        /// The database.
        path: PathBuf,
        /// The entry's name.
        entry: String,
    },
    /// Building here would destroy something that is no database.
    #[error("{}: exists and is not a database; remove it or choose another output", path.display())]
    #[non_exhaustive]
    Occupied {
        /// The path given.
        path: PathBuf,
    },
    /// The operating system refused.
    #[error("{}: cannot {action}: {error}", path.display())]
    #[non_exhaustive]
    Io {
        /// The file.
        path: PathBuf,
        /// `read` or `write`.
        action: &'static str,
        /// The cause.
        error: io::Error,
    },
}

impl Error {
    pub(super) fn damaged(path: &Path, what: impl Into<String>) -> Self {
        Self::Damaged { path: path.into(), what: what.into() }
    }

    pub(super) fn reading(path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |error| match error.kind() {
            io::ErrorKind::NotFound => Self::damaged(path, "this file is missing"),
            _ => Self::Io { path: path.into(), action: "read", error },
        }
    }

    pub(super) fn writing(path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |error| Self::Io { path: path.into(), action: "write", error }
    }
}

impl From<Error> for error::Error {
    fn from(error: Error) -> Self {
        let refused = matches!(error, Error::Io { .. });
        Self::new(if refused { ErrorKind::Io } else { ErrorKind::Input }, error)
    }
}
