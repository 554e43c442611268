//! One mapped file of a segment, whose pages are checked when they are first read.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use bytemuck::Pod;

use super::kind::Kind;
use super::manifest::ListedSegment;
use super::{Error, Result};
use crate::base::io::Mapped;

/// Bytes under one CRC-32: a memory page, so that checking reads nothing that was not needed.
pub const PAGE: usize = 4096;

#[cfg(not(all(target_endian = "little", target_pointer_width = "64")))]
compile_error!("databases are mapped as they are stored: little-endian, with 64-bit offsets");

/// A mapped file of the size that the manifest gives.
#[derive(Debug)]
pub struct File {
    path: PathBuf,
    kind: Kind,
    map: Mapped,
}

impl File {
    pub fn open(folder: &Path, segment: &ListedSegment, kind: Kind) -> Result<Self> {
        let path = folder.join(segment.file_name(kind.extension()));
        let Some(listed) = segment.parts.get(kind.extension()) else {
            return Err(Error::damaged(&path, "the manifest does not list this file"));
        };
        let map = Mapped::open(&path).map_err(|error| Error::reading(&path)(error.cause))?;
        if map.len() as u64 != listed.bytes {
            let what = format!("this file has {} bytes, not {}", map.len(), listed.bytes);
            return Err(Error::damaged(&path, what));
        }
        Ok(Self { path, kind, map })
    }

    /// Compares the whole file with its hash in the manifest.
    pub fn verify(&self, segment: &ListedSegment) -> Result<()> {
        if blake3::hash(&self.map).to_string() == segment.parts[self.kind.extension()].blake3 {
            return Ok(());
        }
        Err(Error::damaged(&self.path, "this file does not match its hash in the manifest"))
    }
}

/// A file that gives out only bytes that match their checksums.
pub struct Part {
    file: File,
    checksums: Arc<File>,
    first_checksum: usize,
    /// One bit for each page that has passed.
    checked: Box<[AtomicU64]>,
    /// Whether all have.
    is_checked: AtomicBool,
}

impl std::fmt::Debug for Part {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.file.path.fmt(formatter)
    }
}

impl Part {
    pub fn open(
        folder: &Path,
        segment: &ListedSegment,
        kind: Kind,
        checksums: &Arc<File>,
    ) -> Result<Self> {
        let file = File::open(folder, segment, kind)?;
        let first_checksum = segment.parts[kind.extension()].first_checksum as usize;
        let pages = file.map.len().div_ceil(PAGE);
        if first_checksum.saturating_add(pages) > checksums.map.len() / 4 {
            return Err(Error::damaged(&checksums.path, "this file has too few checksums"));
        }
        // Zeroed by the system when touched, so a large database opens as fast as a small one.
        let checked = bytemuck::zeroed_slice_box(pages.div_ceil(64));
        let (checksums, is_checked) = (Arc::clone(checksums), AtomicBool::new(false));
        Ok(Self { file, checksums, first_checksum, checked, is_checked })
    }

    pub fn path(&self) -> &Path {
        &self.file.path
    }

    pub fn len(&self) -> usize {
        self.file.map.len()
    }

    pub fn damaged(&self, what: impl Into<String>) -> Error {
        Error::damaged(self.path(), what)
    }

    /// Checks that it holds exactly `count` items of `size` bytes.
    pub fn expect_items(&self, count: usize, size: usize) -> Result<()> {
        if count.checked_mul(size) == Some(self.len()) {
            return Ok(());
        }
        Err(self.damaged("its size does not agree with the other files"))
    }

    pub fn bytes(&self, range: Range<usize>) -> Result<&[u8]> {
        let Some(bytes) = self.file.map.get(range.clone()) else {
            return Err(self.damaged(format!("it has no bytes {} to {}", range.start, range.end)));
        };
        for page in range.start / PAGE..range.end.div_ceil(PAGE) {
            if self.checked[page / 64].load(Relaxed) >> (page % 64) & 1 == 0 {
                self.check(page)?;
            }
        }
        Ok(bytes)
    }

    /// Some items of a file that is an array of them.
    pub fn items<T: Pod>(&self, range: Range<usize>) -> Result<&[T]> {
        let size = size_of::<T>();
        Ok(bytemuck::cast_slice(self.bytes(range.start * size..range.end * size)?))
    }

    /// All items of a file that is an array of them.
    pub fn all_items<T: Pod>(&self) -> Result<&[T]> {
        if !self.is_checked.load(Relaxed) {
            self.bytes(0..self.len())?;
            self.is_checked.store(true, Relaxed);
        }
        Ok(bytemuck::cast_slice(&self.file.map[..self.len() - self.len() % size_of::<T>()]))
    }

    pub fn item<T: Pod>(&self, index: usize) -> Result<&T> {
        Ok(&self.items(index..index + 1)?[0])
    }

    #[cold]
    fn check(&self, page: usize) -> Result<()> {
        let range = page * PAGE..self.len().min((page + 1) * PAGE);
        let stored = &self.checksums.map[4 * (self.first_checksum + page)..][..4];
        if crc32fast::hash(&self.file.map[range.clone()]).to_le_bytes() != stored {
            return Err(self.damaged(format!(
                "bytes {} to {} do not match their checksum in {}",
                range.start,
                range.end - 1,
                self.checksums.path.display()
            )));
        }
        self.checked[page / 64].fetch_or(1 << (page % 64), Relaxed);
        Ok(())
    }

    pub fn verify(&self, segment: &ListedSegment) -> Result<()> {
        self.bytes(0..self.len())?;
        self.file.verify(segment)
    }
}
