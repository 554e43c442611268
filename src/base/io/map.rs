//! Read-only memory maps.

use std::fs::File;
use std::path::Path;

use super::{AtPath, FileError};

/// The bytes of a file, mapped into memory at a page boundary.
#[derive(Debug)]
pub struct Mapped(memmap2::Mmap);

impl Mapped {
    /// Maps the whole file, which may be empty.
    #[allow(unsafe_code)]
    pub fn open(path: &Path) -> Result<Self, FileError> {
        let file = File::open(path).at("read", path)?;
        // SAFETY: the bytes must not change while they are mapped. We replace our files by rename
        // and never rewrite one, so only another program that writes into it could break this.
        let map = unsafe { memmap2::Mmap::map(&file) };
        map.map(Self).at("map", path)
    }
}

impl std::ops::Deref for Mapped {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.0
    }
}
