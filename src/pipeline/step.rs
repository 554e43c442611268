//! One stage of a pipeline, with the paths that it reads and writes.

use std::ffi::OsString;
use std::path::{Component, Path, PathBuf};

use crate::base::checkpoint::Files;
use crate::base::io::is_standard;
use crate::stages::Stage;

/// One table of the file; or, if it is repeated for each sample, one of those.
#[derive(Clone, Debug)]
pub(crate) struct Step {
    /// The table's name, with `/SAMPLE` after it if it is repeated.
    pub name: String,
    pub table: String,
    pub stage: Stage,
    pub inputs: Vec<Place>,
    pub outputs: Vec<Place>,
    /// The earlier steps whose outputs it reads.
    pub needs: Vec<usize>,
    /// Its inputs that neither exist nor are made.
    pub lacks: Vec<Place>,
}

/// A path in the file.
#[derive(Clone, Debug)]
pub(crate) struct Place {
    pub written: String,
    /// Relative to the current folder.
    pub path: PathBuf,
    pub line: usize,
}

impl Step {
    /// Whether any of its outputs is standard output, so that it is never up to date.
    pub fn prints(&self) -> bool {
        self.stage.clone().paths().outputs.iter().any(|output| is_standard(output))
    }

    /// Its checkpoints, unless it has none because it prints its main output.
    pub fn files(&self) -> Option<Files> {
        let mut stage = self.stage.clone();
        let first = stage.paths().outputs.into_iter().next();
        first.filter(|output| !is_standard(output)).map(|output| Files::of(output))
    }

    /// Whether shards can share its work.
    pub fn spreads(&self) -> bool {
        self.stage.spreads() && self.files().is_some()
    }

    /// Whether the user means it by this name.
    pub fn is_called(&self, name: &str) -> bool {
        self.name == name || self.table == name
    }
}

impl Place {
    pub fn key(&self) -> String {
        output_key(&self.written)
    }
}

/// The name of an output in the run record.
pub fn output_key(written: &str) -> String {
    without_dots(Path::new(written)).to_string_lossy().into_owned()
}

/// A path without `./`, and without a slash at its end.
pub fn without_dots(path: &Path) -> PathBuf {
    path.components().filter(|part| *part != Component::CurDir).collect()
}

/// A hidden name beside a file.
pub fn hidden(path: &Path, suffix: &str) -> PathBuf {
    let name = [".".as_ref(), path.file_name().unwrap_or_default(), suffix.as_ref()];
    path.with_file_name(OsString::from_iter(name))
}
