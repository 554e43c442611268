//! Whether files come from their publisher, or from a mirror.

use std::path::{Path, PathBuf};

use super::address::Address;

/// Stands in for `--mirror`.
pub const MIRROR_VARIABLE: &str = "HHFORGE_MIRROR";

/// Where the files come from.
pub enum Site {
    Publisher,
    /// A folder on a server that has them all.
    Mirror(Address),
    /// A folder of the user's, which is only read.
    Folder(PathBuf),
}

pub fn is_url(mirror: &Path) -> bool {
    mirror.to_string_lossy().contains("://")
}

impl Site {
    /// The site of a mirror, or else the publisher. The error says what a URL must be.
    pub fn of(mirror: Option<&Path>) -> Result<Self, &'static str> {
        let Some(mirror) = mirror else { return Ok(Self::Publisher) };
        let text = mirror.to_string_lossy();
        match text.strip_prefix("file://") {
            Some(folder) => Ok(Self::Folder(folder.into())),
            None if !is_url(mirror) => Ok(Self::Folder(mirror.into())),
            None => Address::parse(&text).map(Self::Mirror),
        }
    }
}
