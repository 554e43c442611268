//! The origin of a folder of nucleotide models, which is kept in a file beside them.

use std::path::Path;

use crate::base::io::{AtPath, FileError, OutputDir};
use crate::db::Origin;

const FILE: &str = "origin.json";

/// Records it in a folder that is being written.
pub fn write(folder: &OutputDir, origin: &Origin) -> Result<(), FileError> {
    folder.write(FILE, format!("{:#}\n", serde_json::json!(origin)).as_bytes())
}

/// `None` for any path but a folder that `db fetch` has written.
pub fn read(folder: &Path) -> Result<Option<Origin>, FileError> {
    let path = folder.join(FILE);
    if !path.is_file() {
        return Ok(None);
    }
    let bytes = std::fs::read(&path).at("read", &path)?;
    serde_json::from_slice(&bytes).map(Some).map_err(Into::into).at("read", &path)
}
