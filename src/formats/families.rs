//! The folder that `ingest` and `cluster` write: an ffindex pair of A3M entries, and a manifest.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::ffindex::Writer;
use crate::base::io::{FileError, Hash, OutputDir, OutputFile, Scratch, hash_file};

/// The file that marks a folder as ours.
pub const MANIFEST: &str = "manifest.json";
/// The entries, in the order of the input.
pub const DATA: &str = "families.ffdata";
/// The index of the families.
pub const INDEX: &str = "families.ffindex";

const FORMAT: &str = "hhforge-families";
/// Version 1 holds only A3M entries; in version 2 an entry may be an HMM.
const VERSION: u64 = 2;

/// What a folder of families holds.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct Manifest {
    format: String,
    version: u64,
    families: u64,
    data_blake3: String,
    index_blake3: String,
}

/// Begins the pair of a folder of families.
pub fn create_pair(folder: &OutputDir, scratch: &Scratch) -> Result<Writer, FileError> {
    Ok(Writer::within(folder.file(DATA)?, folder.file(INDEX)?, scratch))
}

/// Commits a finished pair of so many `families`, and writes its manifest.
pub fn commit_pair(
    folder: &OutputDir,
    pair: Writer,
    families: u64,
    has_models: bool,
) -> Result<(), FileError> {
    pair.into_files().into_iter().try_for_each(OutputFile::commit)?;
    let hash = |name| hash_file(&folder.work_dir().join(name)).map(|hash| hash.to_string());
    let (data_blake3, index_blake3) = (hash(DATA)?, hash(INDEX)?);
    let version = if has_models { VERSION } else { 1 };
    let manifest = Manifest { format: FORMAT.into(), version, families, data_blake3, index_blake3 };
    let text = serde_json::to_string_pretty(&manifest).expect("plain fields serialise") + "\n";
    folder.write(MANIFEST, text.as_bytes())
}

impl Manifest {
    /// The folder's manifest, or `None` if it is not a folder of families.
    pub(crate) fn read(folder: &Path) -> Result<Option<Self>, FileError> {
        let path = folder.join(MANIFEST);
        let Ok(text) = std::fs::read(&path) else { return Ok(None) };
        let json: serde_json::Value = serde_json::from_slice(&text).unwrap_or_default();
        let refuse = |message: String| FileError::other("read", &path, message);
        match json["format"].as_str() {
            Some(FORMAT) => {}
            Some(other) if other.starts_with("hhforge") => {
                return Err(refuse(format!(
                    "this folder is an {other}; give sequences or alignments"
                )));
            }
            _ if folder.join(DATA).exists() => {}
            _ => return Ok(None),
        }
        if let Some(version) = json["version"].as_u64().filter(|&version| version > VERSION) {
            return Err(refuse(format!(
                "it has format version {version}, and this hhforge reads up to {VERSION}; upgrade"
            )));
        }
        let damaged =
            |_| refuse("it is damaged; run ingest again, or cluster if that made it".into());
        serde_json::from_value(json).map(Some).map_err(damaged)
    }

    /// Fails unless the folder's files, which have these hashes, are as they were written.
    pub(crate) fn verify(&self, folder: &Path, data: Hash, index: Hash) -> Result<(), FileError> {
        let files = [(DATA, data, &self.data_blake3), (INDEX, index, &self.index_blake3)];
        match files.iter().find(|(_, found, expected)| found.to_string() != **expected) {
            Some((name, ..)) => {
                let message =
                    "it is damaged or was changed; run ingest again, or cluster if that made it";
                Err(FileError::other("read", &folder.join(name), message))
            }
            None => Ok(()),
        }
    }
}
