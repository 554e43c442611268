//! The files that a run reads and writes, so that no output destroys an input or another output.
//!
//! Files are compared by device and inode. Links, bind mounts and file systems that ignore case
//! therefore hide nothing.

use std::collections::HashSet;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::output::is_stream;
use super::{AtPath, FileError, resolve};

type Identity = (u64, u64);

fn identity(path: &Path) -> Option<Identity> {
    path.metadata().ok().map(|found| (found.dev(), found.ino()))
}

/// The size of a file, and the times of its last write and of its last change of any kind.
fn stamp(path: &Path) -> std::io::Result<[i64; 5]> {
    let found = path.metadata()?;
    Ok([found.len() as i64, found.mtime(), found.mtime_nsec(), found.ctime(), found.ctime_nsec()])
}

/// An output would take the place of a file that the same run needs.
#[derive(Debug, thiserror::Error)]
#[error("{} would replace {role} {}; choose another output", output.display(), other.display())]
pub struct Clash {
    output: PathBuf,
    role: &'static str,
    other: PathBuf,
}

/// What a run has said that it reads and writes. The order of saying so does not matter.
#[derive(Default)]
pub struct Footprint {
    inputs: Vec<PathBuf>,
    /// Each output as it was given, as an absolute path, and the file that it will replace.
    outputs: Vec<(PathBuf, PathBuf, Option<Identity>)>,
    pinned: Vec<(PathBuf, [i64; 5])>,
}

impl Footprint {
    /// Adds files or folders that are read.
    pub fn read(&mut self, paths: impl IntoIterator<Item = PathBuf>) -> Result<(), Clash> {
        let known = self.inputs.len();
        self.inputs.extend(paths.into_iter().filter(|path| !is_stream(path)));
        let inputs = &self.inputs[known..];
        self.outputs.iter().try_for_each(|(output, _, old)| check(output, *old, inputs))
    }

    /// Adds a file or folder that will be replaced.
    pub fn write(&mut self, path: &Path) -> Result<(), Clash> {
        if is_stream(path) {
            return Ok(());
        }
        let (real, old) = (resolve(path), identity(path));
        for (other, other_real, other_old) in &self.outputs {
            let is_nested = real.starts_with(other_real) || other_real.starts_with(&real);
            if is_nested || (old.is_some() && old == *other_old) {
                return Err(Clash {
                    output: path.into(),
                    role: "the output",
                    other: other.clone(),
                });
            }
        }
        check(path, old, &self.inputs)?;
        self.outputs.push((path.into(), real, old));
        Ok(())
    }

    /// Remembers the state of a file that is mapped, and so cannot be checked as it is read.
    pub fn pin(&mut self, path: &Path) -> Result<(), FileError> {
        self.pinned.push((path.into(), stamp(path).at("read", path)?));
        Ok(())
    }

    /// Fails if a pinned file has changed.
    pub fn check_pinned(&self) -> Result<(), FileError> {
        match self.pinned.iter().find(|(path, old)| stamp(path).ok() != Some(*old)) {
            Some((path, _)) => {
                let fault = "it changed during the run; run the same command again";
                Err(FileError::other("read", path, fault))
            }
            None => Ok(()),
        }
    }
}

/// Fails if `old`, which `output` will replace, is one of the inputs or a folder above one.
fn check(output: &Path, old: Option<Identity>, inputs: &[PathBuf]) -> Result<(), Clash> {
    if old.is_none() {
        return Ok(());
    }
    let (is_folder, mut seen) = (output.is_dir(), HashSet::new());
    let is_lost = |input: &&PathBuf| {
        if !is_folder {
            return identity(input) == old;
        }
        let real = resolve(input);
        let mut unseen = real.ancestors().take_while(|place| seen.insert(place.to_path_buf()));
        unseen.any(|place| identity(place) == old)
    };
    match inputs.iter().find(is_lost) {
        Some(input) => {
            Err(Clash { output: output.into(), role: "the input", other: input.clone() })
        }
        None => Ok(()),
    }
}
