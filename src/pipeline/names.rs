//! The names of the files around a pipeline file, and of its keys.

use std::path::Path;

/// What takes the place of the file's extension in the names of its run record and of the folder
/// of its jobs.
pub const RECORD: &str = "run.json";
pub const JOBS: &str = "jobs";
/// The file beside it that gives the resources of its jobs.
pub const RESOURCES: &str = "slurm.toml";

pub fn folder_of(file: &Path) -> &Path {
    file.parent().unwrap_or(Path::new(""))
}

/// The highest value of the key `version`.
pub const VERSION: i64 = 2;
pub const VARIABLES: &str = "vars";
pub const SAMPLES: &str = "samples";
pub const STAGES: &str = "stages";
/// The key that says which stage a table is.
pub const COMMAND: &str = "command";
/// The column that names the rows of a sample sheet. `${sample}` is that name, and
/// `${sample.COLUMN}` a cell.
pub const SAMPLE: &str = "sample";
