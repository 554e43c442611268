//! Why a checkpoint cannot be used.

use std::path::{Path, PathBuf};

use crate::base::io::FileError;
use crate::base::progress::Cancelled;

/// Why a checkpoint cannot be used.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    /// It cannot be read or written.
    #[error(transparent)]
    File(#[from] FileError),
    /// The run was stopped.
    #[error(transparent)]
    Cancelled(#[from] Cancelled),
    /// A shard has done its share of a stage with phases, and leaves the rest to the others.
    #[error("the shard has done its share")]
    ShareDone,
    /// It holds finished work of another run.
    #[error(
        "{} holds {units} finished unit(s) of a different run: {}; undo that to resume, choose \
         another output, or pass --restart to discard them",
        path.display(), changes.join("; ")
    )]
    Changed { path: PathBuf, units: usize, changes: Vec<String> },
    /// It is damaged, or a later release wrote it.
    #[error("{} {fault}, or pass --restart to discard it", path.display())]
    Unusable { path: PathBuf, fault: String },
    /// A unit's bytes are not what its stage writes.
    #[error("the checkpoint is malformed; pass --restart")]
    Malformed,
    /// Some other file has its name.
    #[error("{} is not an hhforge checkpoint; move it, or choose another output", path.display())]
    Foreign { path: PathBuf },
    /// A merge lacks shards.
    #[error(
        "cannot merge {}: {}; run the same command with --shard I/{count} for each of them",
        output.display(), faults.join("; ")
    )]
    Incomplete { output: PathBuf, faults: Vec<String>, count: usize },
}

impl Error {
    pub(super) fn lost(path: &Path, unit: u64) -> Self {
        let fault = format!("has lost unit {unit}; run the same command again");
        Self::Unusable { path: path.into(), fault }
    }
}
