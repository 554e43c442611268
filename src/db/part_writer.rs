//! Writing one file of a segment.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use super::kind::Kind;
use super::manifest::ListedPart;
use super::part::PAGE;
use super::{Error, Result};

/// Bytes gathered before they are hashed and written.
const BUFFER: usize = 256 * PAGE;

/// A file with its hash, and the checksums of its pages.
pub struct PartWriter {
    kind: Kind,
    path: PathBuf,
    file: File,
    buffer: Vec<u8>,
    pub bytes: u64,
    hasher: blake3::Hasher,
    pub checksums: Vec<u32>,
}

impl PartWriter {
    pub fn create(folder: &Path, kind: Kind) -> Result<Self> {
        let path = folder.join(kind.extension());
        let file = File::create(&path).map_err(Error::writing(&path))?;
        let hasher = blake3::Hasher::new();
        Ok(Self { kind, path, file, buffer: Vec::new(), bytes: 0, hasher, checksums: Vec::new() })
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.bytes += bytes.len() as u64;
        for piece in bytes.chunks(BUFFER) {
            self.buffer.extend_from_slice(piece);
            if self.buffer.len() >= BUFFER {
                self.drain(self.buffer.len() / PAGE * PAGE)?;
            }
        }
        Ok(())
    }

    /// Removes the file.
    pub fn discard(self) -> Result<()> {
        std::fs::remove_file(&self.path).map_err(Error::writing(&self.path))
    }

    fn drain(&mut self, bytes: usize) -> Result<()> {
        let pages = &self.buffer[..bytes];
        self.hasher.update(pages);
        self.checksums.extend(pages.chunks(PAGE).map(crc32fast::hash));
        self.file.write_all(pages).map_err(Error::writing(&self.path))?;
        self.buffer.drain(..bytes);
        Ok(())
    }

    pub fn finish(&mut self, first_checksum: u64) -> Result<(String, ListedPart)> {
        self.drain(self.buffer.len())?;
        self.file.sync_all().map_err(Error::writing(&self.path))?;
        let blake3 = self.hasher.finalize().to_string();
        Ok((self.kind.extension().into(), ListedPart { bytes: self.bytes, blake3, first_checksum }))
    }
}
