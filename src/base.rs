//! What knows nothing of biology: vectors, GPUs, files, downloads, the cache, progress and the journal of finished work.

pub mod cache;
pub mod checkpoint;
pub mod download;
pub mod error;
pub mod gpu;
pub mod io;
pub mod names;
pub mod progress;
pub mod simd;
