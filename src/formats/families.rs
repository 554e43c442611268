//! The folder that `ingest` and `cluster` write: an ffindex pair of A3M entries, and a manifest.

use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::base::io::{FileError, Hash};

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

impl Manifest {
    /// The manifest of the files with these hashes.
    pub fn new(families: u64, data: Hash, index: Hash) -> Self {
        let (data_blake3, index_blake3) = (data.to_string(), index.to_string());
        Self { format: FORMAT.into(), version: 1, families, data_blake3, index_blake3 }
    }

    /// The manifest of a folder in which some entries are HMMs.
    pub fn holding_models(self) -> Self {
        Self { version: VERSION, ..self }
    }

    /// The text of the file.
    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("plain fields serialise") + "\n"
    }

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
