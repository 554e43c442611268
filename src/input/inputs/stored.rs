//! The stored bytes of an input. Once they have been hashed, no read gives any others.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use crate::base::io::{Hash, Hasher, changed};

/// So many bytes are read at a time.
const STRETCH: usize = 64 << 10;

/// The first of a run's files that was found to have changed. None is read after that, so the
/// fault cannot be overlooked even if the file is restored.
pub(super) type Alarm = Arc<OnceLock<PathBuf>>;

#[derive(Clone)]
enum Place {
    /// The file is opened only while it is read: a folder may have millions.
    Path,
    Open(Arc<File>),
    Memory(Arc<Vec<u8>>),
}

/// A file, or a member of an archive.
#[derive(Clone)]
pub(in crate::input) struct Stored {
    path: PathBuf,
    place: Place,
    pub size: u64,
    /// The bytes of a block, and the checksum of each as it was hashed.
    sums: Arc<OnceLock<(usize, Vec<u32>)>>,
    pub(super) alarm: Alarm,
}

impl Stored {
    pub(super) fn at(path: &Path, size: u64, alarm: &Alarm) -> Self {
        let (path, alarm) = (path.into(), Arc::clone(alarm));
        Self { path, place: Place::Path, size, sums: Arc::default(), alarm }
    }

    /// Takes the bytes from this open file, and no longer from the path.
    pub(super) fn read_from(self, file: File) -> Self {
        Self { place: Place::Open(Arc::new(file)), ..self }
    }

    pub(super) fn in_memory(path: &Path, bytes: Vec<u8>) -> Self {
        let empty = Self::at(path, bytes.len() as u64, &Alarm::default());
        Self { place: Place::Memory(Arc::new(bytes)), ..empty }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// A file that could be hashed but now fails is no bad record: it has changed.
    fn checked<T>(&self, result: io::Result<T>) -> io::Result<T> {
        if result.is_err() && self.sums.get().is_some() {
            self.alarm.get_or_init(|| self.path.clone());
        }
        self.alarm.get().map_or(result, |path| Err(changed(path)))
    }

    /// A handle that can be read at any offset.
    pub fn open(&self) -> io::Result<Self> {
        let Place::Path = self.place else { return Ok(self.clone()) };
        Ok(self.clone().read_from(self.checked(File::open(&self.path))?))
    }

    /// Reads these bytes of an opened file, and verifies the blocks that they lie in.
    pub fn read_at(&self, offset: u64, length: usize) -> io::Result<Vec<u8>> {
        let (block, sums) = self.sums.get().map_or((1, None), |(block, sums)| (*block, Some(sums)));
        let lead = (offset % block as u64) as usize;
        let start = offset - lead as u64;
        let room = self.size.saturating_sub(start) as usize;
        let mut bytes = vec![0; (lead + length).next_multiple_of(block).min(room)];
        let read = match &self.place {
            Place::Path => unreachable!("the file has been opened"),
            Place::Open(file) => file.read_exact_at(&mut bytes, start),
            Place::Memory(all) => (&all[start as usize..]).read_exact(&mut bytes),
        };
        let is_same = sums.is_none_or(|sums| {
            let sums = sums.iter().skip((start / block as u64) as usize);
            bytes.chunks(block).zip(sums).all(|(block, &sum)| crc32fast::hash(block) == sum)
        });
        self.checked(read.and(if is_same { Ok(()) } else { Err(changed(&self.path)) }))?;
        bytes.truncate(lead + length);
        bytes.drain(..lead.min(bytes.len()));
        Ok(bytes)
    }

    /// All its bytes, as a stream.
    pub fn reader(&self) -> io::Result<impl Read + Send + use<>> {
        Ok(Reader { stored: self.open()?, offset: 0, stretch: Cursor::default() })
    }

    /// Hashes the bytes, and remembers a checksum for each `block` of them, which must divide 64 KiB.
    pub fn hash(&self, block: usize) -> io::Result<Hash> {
        let (file, mut hasher, mut sums) = (self.open()?, Hasher::new(), Vec::new());
        for offset in (0..self.size).step_by(STRETCH) {
            let bytes = file.read_at(offset, STRETCH).map_err(|error| match error.kind() {
                io::ErrorKind::UnexpectedEof => changed(&self.path),
                _ => error,
            })?;
            hasher.update(&bytes);
            sums.extend(bytes.chunks(block).map(crc32fast::hash));
        }
        if let Place::Open(file) = &file.place
            && file.read_at(&mut [0], self.size)? > 0
        {
            return Err(changed(&self.path));
        }
        self.sums.get_or_init(|| (block, sums));
        Ok(hasher.finalize())
    }
}

struct Reader {
    stored: Stored,
    offset: u64,
    stretch: Cursor<Vec<u8>>,
}

impl Read for Reader {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let is_spent = self.stretch.position() == self.stretch.get_ref().len() as u64;
        if is_spent && self.offset < self.stored.size {
            self.stretch = Cursor::new(self.stored.read_at(self.offset, STRETCH)?);
            self.offset += STRETCH as u64;
        }
        self.stretch.read(out)
    }
}
