//! Arrays that lie on the heap while they are small, and otherwise in mapped files.
//!
//! The system keeps as much of a mapped file in memory as it has room for, so work on such arrays
//! needs no more of the heap for a large input than for a small one.

use std::fs::File;
use std::io::{self, Write};
use std::ops::{Deref, DerefMut, Range};
use std::path::Path;
use std::sync::Arc;

use bytemuck::{Pod, cast_slice, cast_slice_mut};

use super::map::{Mapped, MappedMut};
use super::{AtPath, FileError};

/// Bytes that are written at once.
const CHUNK: usize = 1 << 20;

/// Where large arrays go. The default keeps all on the heap, and never fails.
#[derive(Clone, Debug, Default)]
pub struct Scratch {
    folder: Option<Arc<Path>>,
    heap_bytes: usize,
}

impl Scratch {
    /// An array of more than `heap_bytes` becomes a nameless file in `folder`.
    pub fn new(folder: &Path, heap_bytes: usize) -> Self {
        Self { folder: Some(folder.into()), heap_bytes }
    }

    /// The same folder, for arrays that may have at least this much of the heap.
    pub fn with_heap(&self, bytes: usize) -> Self {
        Self { heap_bytes: self.heap_bytes.max(bytes), ..self.clone() }
    }

    /// An array of zeros.
    pub fn zeroed<T: Pod>(&self, len: usize) -> Result<Array<T>, FileError> {
        let bytes = len * size_of::<T>();
        let Some(folder) = self.folder.as_ref().filter(|_| bytes > self.heap_bytes) else {
            return Ok(bytemuck::zeroed_vec(len).into());
        };
        let create = || {
            // The zeros are written, since a full disk would kill a process that fills a hole.
            let (mut file, zeros) = (tempfile::tempfile_in(folder)?, vec![0; CHUNK.min(bytes)]);
            for start in (0..bytes).step_by(CHUNK) {
                file.write_all(&zeros[..CHUNK.min(bytes - start)])?;
            }
            MappedMut::of(&file)
        };
        Ok(Array(Storage::Spilled(create().at("write a work file in", folder)?)))
    }

    /// An array of these items.
    pub fn collect<T: Pod>(
        &self,
        items: impl IntoIterator<Item = T>,
    ) -> Result<Array<T>, FileError> {
        let mut writer = ArrayWriter::new(self);
        items.into_iter().for_each(|item| writer.push(item));
        writer.finish()
    }
}

enum Storage<T> {
    Heap(Vec<T>),
    Spilled(MappedMut),
    /// Bytes of a file that other processes read too.
    Shared(Arc<Mapped>, Range<usize>),
}

/// A slice of fixed length.
pub struct Array<T>(Storage<T>);

impl<T: Pod> Array<T> {
    /// Bytes of a file, if they can be such items. The array must not be changed.
    pub fn shared(file: &Arc<Mapped>, bytes: Range<usize>) -> Option<Self> {
        bytemuck::try_cast_slice::<u8, T>(file.get(bytes.clone())?).ok()?;
        Some(Self(Storage::Shared(Arc::clone(file), bytes)))
    }
}

impl<T> From<Vec<T>> for Array<T> {
    fn from(items: Vec<T>) -> Self {
        Self(Storage::Heap(items))
    }
}

impl<T> Default for Array<T> {
    fn default() -> Self {
        Vec::new().into()
    }
}

impl<T: Pod> Deref for Array<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        match &self.0 {
            Storage::Heap(items) => items,
            Storage::Spilled(file) => cast_slice(file),
            Storage::Shared(file, bytes) => cast_slice(&file[bytes.clone()]),
        }
    }
}

impl<T: Pod> DerefMut for Array<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        match &mut self.0 {
            Storage::Heap(items) => items,
            Storage::Spilled(file) => cast_slice_mut(file),
            Storage::Shared(..) => unreachable!("a shared array is never changed"),
        }
    }
}

/// Makes an [`Array`] from start to end. A failure to write shows in [`Self::finish`].
pub struct ArrayWriter<T> {
    folder: Option<Arc<Path>>,
    buffer: Vec<T>,
    /// The most items of the buffer.
    room: usize,
    file: Option<io::Result<File>>,
    written: usize,
}

impl<T: Pod> ArrayWriter<T> {
    /// A writer without items.
    pub fn new(Scratch { folder, heap_bytes }: &Scratch) -> Self {
        let room = if folder.is_some() { heap_bytes / size_of::<T>() } else { usize::MAX };
        Self { folder: folder.clone(), buffer: Vec::new(), room, file: None, written: 0 }
    }

    /// The number of items so far.
    pub fn len(&self) -> usize {
        self.written + self.buffer.len()
    }

    /// Appends an item.
    #[inline]
    pub fn push(&mut self, item: T) {
        self.extend(&[item]);
    }

    /// Appends items.
    #[inline]
    pub fn extend(&mut self, items: &[T]) {
        match self.buffer.len() + items.len() <= self.room {
            true => self.buffer.extend_from_slice(items),
            false => self.spill(items),
        }
    }

    /// Writes the buffer, and then `items`.
    fn spill(&mut self, items: &[T]) {
        let folder = self.folder.as_ref().expect("the buffer has no limit without a folder");
        let file = self.file.take().unwrap_or_else(|| tempfile::tempfile_in(folder));
        self.file = Some(file.and_then(|mut file| {
            file.write_all(cast_slice(&self.buffer))?;
            file.write_all(cast_slice(items)).map(|()| file)
        }));
        self.written += self.buffer.len() + items.len();
        self.room = CHUNK / size_of::<T>();
        self.buffer.clear();
        self.buffer.shrink_to(self.room);
    }

    /// The array of all items.
    pub fn finish(mut self) -> Result<Array<T>, FileError> {
        if self.file.is_some() {
            self.spill(&[]);
        }
        let Some((file, folder)) = self.file.zip(self.folder) else {
            self.buffer.shrink_to_fit();
            return Ok(self.buffer.into());
        };
        let mapped = file.and_then(|file| MappedMut::of(&file));
        Ok(Array(Storage::Spilled(mapped.at("write a work file in", &folder)?)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_array_is_the_same_on_the_heap_and_in_a_file() {
        let dir = tempfile::tempdir().unwrap();
        for heap_bytes in [0, 100, usize::MAX] {
            let scratch = Scratch::new(dir.path(), heap_bytes);
            for len in [0, 25, 26, 600_000] {
                let mut array = scratch.collect(0..len).unwrap();
                let is_spilled = matches!(array.0, Storage::Spilled(_));
                assert_eq!(is_spilled, 4 * len as usize > heap_bytes);
                array.reverse();
                assert!(array.iter().copied().eq((0..len).rev()));
                assert_eq!(*scratch.zeroed::<u32>(array.len()).unwrap(), vec![0u32; len as usize]);
            }
        }
        assert_eq!(dir.path().read_dir().unwrap().count(), 0);
        let error = Scratch::new(&dir.path().join("gone"), 0).collect(0..9u32).err().unwrap();
        assert!(error.to_string().contains("gone"));
    }
}
