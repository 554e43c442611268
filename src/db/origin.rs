//! The published library that a database was made from.

use serde::{Deserialize, Serialize};

/// What a paper says of a library. It is the same whenever, and through whichever mirror, the same
/// files were fetched.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Origin {
    /// The name that its publisher gives it, such as `Pfam`.
    pub name: String,
    /// The publisher's number or date of the release.
    pub release: String,
    /// The terms of its use.
    pub licence: String,
    /// The paper to cite.
    pub citation: String,
    /// The files that were read.
    pub sources: Vec<PublishedFile>,
}

/// One of a library's files.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PublishedFile {
    /// Its address at the publisher.
    pub url: String,
    /// The SHA-256 hash of its content, in hexadecimal; empty if only an unpacked copy was read.
    pub sha256: String,
}

impl Origin {
    /// Credits `other` as well: each text then has a part for each library, in the same order.
    pub(super) fn join(&mut self, other: &Self) {
        let has_files = other.sources.iter().all(|file| self.sources.contains(file));
        if has_files && self.release.contains(&other.release) {
            return;
        }
        self.name += &format!(" + {}", other.name);
        self.release += &format!(" + {}", other.release);
        self.licence += &format!(" + {}", other.licence);
        self.citation += &format!(" + {}", other.citation);
        self.sources.extend(other.sources.iter().cloned());
    }
}
