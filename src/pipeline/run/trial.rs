//! Finding out whose an output is, after a job was killed between writing it and recording it.
//!
//! The user may have changed it since. Results are reproducible, and the job's checkpoint is
//! complete, so the files are set aside, written again from the checkpoint, and compared.

use std::fs;
use std::path::{Path, PathBuf};

use crate::base::io::{AtPath, FileError, resolve};
use crate::job::{Error, Summary};
use crate::pipeline::content::{Hashes, parts};
use crate::pipeline::{Place, Step, hidden};

fn aside(file: &Path) -> PathBuf {
    hidden(&resolve(file), ".hhforge-kept")
}

/// Calls `run` without the `doubtful` files, and then puts them back. Also gives an output that
/// differs from what `run` wrote, if there is one.
pub fn reproduce<'a>(
    step: &Step,
    doubtful: &[(PathBuf, &'a Place)],
    hashes: &Hashes<'_>,
    run: impl FnOnce() -> Result<Summary, Error>,
) -> Result<(Summary, Option<&'a Place>), Error> {
    let compare = || {
        for (file, _) in doubtful {
            fs::rename(resolve(file), aside(file)).at("move", file)?;
        }
        let summary = run()?;
        for (file, output) in doubtful {
            if hashes.of_path(file)? != hashes.of_path(&aside(file))? {
                return Ok((summary, Some(*output)));
            }
        }
        Ok((summary, None))
    };
    let result = compare();
    if doubtful.is_empty() { result } else { put_back(step).map_err(Error::from).and(result) }
}

/// Puts back what was set aside, also by a run that was killed.
pub fn put_back(step: &Step) -> Result<(), FileError> {
    for file in step.outputs.iter().flat_map(|output| parts(&output.path)) {
        let (kept, real) = (aside(&file), resolve(&file));
        if kept.is_dir() && real.exists() {
            fs::remove_dir_all(&real).at("replace", &file)?;
        }
        if kept.exists() {
            fs::rename(kept, real).at("put back", &file)?;
        }
    }
    Ok(())
}
