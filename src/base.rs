//! What knows nothing of biology: vectors, files, downloads, the cache, progress and the journal of finished work.

pub mod cache;
pub mod checkpoint;
pub mod download;
pub mod error;
pub mod io;
pub mod names;
pub mod progress;
pub mod simd;
