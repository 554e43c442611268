//! What is computed between two phases, kept in files so that only one shard computes it.
//!
//! All of it follows from the journals, so a file that is missing or damaged is only made again. A
//! file is a CRC-32 of what follows it, the number of its arrays and the bytes of each (`u64`), and
//! then the arrays. Each array starts at a multiple of 64 bytes.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use bytemuck::{Pod, cast_slice};

use super::error::Error;
use super::files::{Files, lease_of};
use super::fingerprint::Fingerprint;
use super::lease::Lease;
use super::shard::Shard;
use crate::base::io::{Array, AtPath, Lists, Mapped, create_draft_folder, with_suffix};
use crate::base::progress::Monitor;

const ALIGNMENT: usize = 64;
const WORD: usize = size_of::<u64>();

/// The arrays of a file, in order.
pub struct Parts {
    file: Arc<Mapped>,
    ranges: std::vec::IntoIter<Range<usize>>,
}

/// A value that consists of arrays.
pub trait Kept: Sized {
    /// Appends the bytes of each array.
    fn parts<'a>(&'a self, parts: &mut Vec<&'a [u8]>);
    /// The value with the next arrays.
    fn from_parts(parts: &mut Parts) -> Option<Self>;
}

/// Makes a struct [`Kept`], given all its fields.
macro_rules! kept {
    ($name:ty { $($field:ident),* }) => {
        impl $crate::base::checkpoint::shelf::Kept for $name {
            fn parts<'a>(&'a self, parts: &mut Vec<&'a [u8]>) {
                $($crate::base::checkpoint::shelf::Kept::parts(&self.$field, parts);)*
            }

            fn from_parts(parts: &mut $crate::base::checkpoint::shelf::Parts) -> Option<Self> {
                Some(Self { $($field: $crate::base::checkpoint::shelf::Kept::from_parts(parts)?),* })
            }
        }
    };
}
pub(crate) use kept;

impl<T: Pod> Kept for Array<T> {
    fn parts<'a>(&'a self, parts: &mut Vec<&'a [u8]>) {
        parts.push(cast_slice(self));
    }

    fn from_parts(parts: &mut Parts) -> Option<Self> {
        Self::shared(&parts.file, parts.ranges.next()?)
    }
}

impl<T: Pod> Kept for Lists<T> {
    fn parts<'a>(&'a self, parts: &mut Vec<&'a [u8]>) {
        self.items.parts(parts);
        self.starts.parts(parts);
    }

    fn from_parts(parts: &mut Parts) -> Option<Self> {
        Some(Self { items: Kept::from_parts(parts)?, starts: Kept::from_parts(parts)? })
    }
}

impl<A: Kept, B: Kept> Kept for (A, B) {
    fn parts<'a>(&'a self, parts: &mut Vec<&'a [u8]>) {
        self.0.parts(parts);
        self.1.parts(parts);
    }

    fn from_parts(parts: &mut Parts) -> Option<Self> {
        Some((A::from_parts(parts)?, B::from_parts(parts)?))
    }
}

/// The hidden folder of these files. Every run asks for the same values in the same order.
pub(super) struct Shelf {
    files: Files,
    /// Begins the names of the files, so that those of another run are not taken.
    run: String,
    /// Only shards add files. Any other run uses those that it finds.
    shard: Option<Shard>,
    count: AtomicU32,
}

impl Shelf {
    pub fn new(files: &Files, fingerprint: &Fingerprint, shard: Option<Shard>) -> Self {
        let run = fingerprint.digest().to_hex()[..32].to_owned();
        Self { files: files.clone(), run, shard, count: AtomicU32::new(0) }
    }

    /// The file of the next value.
    pub fn next(&self) -> Place<'_> {
        let name = format!("{}.{}", self.run, self.count.fetch_add(1, Relaxed));
        Place { shelf: self, path: self.files.shelf().join(name) }
    }
}

/// Where one value is kept.
pub(super) struct Place<'a> {
    shelf: &'a Shelf,
    path: PathBuf,
}

impl Place<'_> {
    /// The value from its file, or else from `make`. A shard waits while another makes it.
    pub fn get<K: Kept, E: From<Error>>(
        &self,
        monitor: &Monitor,
        make: impl FnOnce() -> Result<K, E>,
    ) -> Result<K, E> {
        if let Some(value) = self.read() {
            return Ok(value);
        } else if self.shelf.shard.is_none() {
            return make();
        }
        let (folder, output) = (self.shelf.files.shelf(), self.shelf.files.output());
        create_draft_folder(&folder, output).at("write", &folder).map_err(Error::from)?;
        let _lease = Lease::wait_for(&lease_of(&self.path), &self.path, monitor)?;
        if let Some(value) = self.read() {
            return Ok(value);
        }
        let value = make()?;
        self.write(&value).at("write", &self.path).map_err(Error::from)?;
        Ok(self.read().unwrap_or(value))
    }

    fn own_name(&self) -> PathBuf {
        with_suffix(&self.path, &format!(".{}", self.shelf.shard.map_or(0, |shard| shard.index)))
    }

    /// Gives the file a second name, since on NFS it is lost to its readers once it has none.
    pub fn hold(&self) {
        let _ = fs::hard_link(&self.path, self.own_name());
    }

    /// Frees the file, once all who hold it have done the same.
    pub fn clear(&self) {
        let _ = fs::remove_file(&self.path);
        let _ = fs::remove_file(self.own_name());
    }

    /// Nothing is synced: the checksum shows what a failing node has lost.
    fn write(&self, value: &impl Kept) -> io::Result<()> {
        let mut parts = Vec::new();
        value.parts(&mut parts);
        let sizes = parts.iter().map(|part| part.len() as u64);
        let head = Vec::from_iter([parts.len() as u64].into_iter().chain(sizes));
        let (mut pieces, mut end) = (vec![cast_slice(&head)], WORD * (1 + head.len()));
        for part in parts {
            pieces.extend([&[0; ALIGNMENT][..end.next_multiple_of(ALIGNMENT) - end], part]);
            end = end.next_multiple_of(ALIGNMENT) + part.len();
        }
        let mut checksum = crc32fast::Hasher::new();
        pieces.iter().for_each(|piece| checksum.update(piece));

        let draft = with_suffix(&self.path, ".draft");
        let _ = fs::remove_file(&draft);
        let mut file = File::create_new(&draft)?;
        file.write_all(&u64::from(checksum.finalize()).to_le_bytes())?;
        pieces.into_iter().try_for_each(|piece| file.write_all(piece))?;
        drop(file);
        fs::rename(draft, &self.path)
    }

    fn read<K: Kept>(&self) -> Option<K> {
        let (mut stream, mut buffer) = (File::open(&self.path).ok()?, vec![0; 1 << 18]);
        let (mut expected, mut checksum) = ([0; WORD], crc32fast::Hasher::new());
        stream.read_exact(&mut expected).ok()?;
        while let count @ 1.. = stream.read(&mut buffer).ok()? {
            checksum.update(&buffer[..count]);
        }
        if u64::from(checksum.finalize()).to_le_bytes() != expected {
            return None;
        }
        let file = Arc::new(Mapped::open(&self.path).ok()?);
        let mut words = file.as_chunks().0.iter().skip(1).map(|&word| u64::from_le_bytes(word));
        let count = words.next()? as usize;
        let (mut ranges, mut end) = (Vec::new(), WORD * (2 + count));
        for size in words.take(count) {
            let start = end.next_multiple_of(ALIGNMENT);
            end = start + size as usize;
            ranges.push(start..end);
        }
        K::from_parts(&mut Parts { file, ranges: ranges.into_iter() })
    }
}
