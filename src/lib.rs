//! Build protein profile databases and search them by HMM-HMM alignment.
#![allow(dead_code)]

mod align;
mod alphabet;
mod checkpoint;
pub mod db;
mod formats;
mod io;
mod models;
mod msa;
pub mod pipeline;
mod profile;
pub mod progress;
mod simd;
pub mod stages;
mod train;
