//! Memory that the system maps: files, and the heap.

use std::alloc::{GlobalAlloc, Layout, System};
use std::fs::File;
use std::path::Path;

use super::exhaustion::refuse;
use super::memory::IS_FALLIBLE;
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

/// The bytes of a nameless file, which can be changed in place.
#[derive(Debug)]
pub(super) struct MappedMut(memmap2::MmapMut);

impl MappedMut {
    /// Maps the whole file.
    #[allow(unsafe_code)]
    pub fn of(nameless: &File) -> std::io::Result<Self> {
        // SAFETY: no other process can open a file without a name, and ours writes no more to it.
        let mapped = unsafe { memmap2::MmapMut::map_mut(nameless) };
        mapped.map(Self).map_err(|error| match error.kind() {
            std::io::ErrorKind::OutOfMemory => super::memory::out_of_memory(),
            _ => error,
        })
    }
}

impl std::ops::Deref for MappedMut {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.0
    }
}

impl std::ops::DerefMut for MappedMut {
    #[inline]
    fn deref_mut(&mut self) -> &mut [u8] {
        &mut self.0
    }
}

/// The system's allocator, which refuses to go on, instead of aborting, when it gets no memory.
pub struct Allocator;

#[inline]
fn checked(block: *mut u8) -> *mut u8 {
    if block.is_null() && !IS_FALLIBLE.get() {
        refuse();
    }
    block
}

// SAFETY: each call goes to the system's allocator unchanged, and `checked` neither allocates nor
// unwinds.
#[allow(unsafe_code, unsafe_op_in_unsafe_fn)]
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        checked(System.alloc(layout))
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        checked(System.alloc_zeroed(layout))
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        checked(System.realloc(block, layout, size))
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        System.dealloc(block, layout);
    }
}
