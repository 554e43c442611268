//! Why a report cannot be written.

use crate::base::io::FileError;
use crate::db;

/// Why a report cannot be written.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    File(#[from] FileError),
    #[error(transparent)]
    Database(#[from] db::Error),
    /// A record names a sample or a family that the run does not have.
    #[error("a saved result names an unknown {0}; pass --restart")]
    Unknown(&'static str),
}

impl From<Error> for crate::base::error::Error {
    fn from(error: Error) -> Self {
        match error {
            Error::File(error) => error.into(),
            Error::Database(error) => error.into(),
            other => Self::new(crate::base::error::ErrorKind::Checkpoint, other),
        }
    }
}
