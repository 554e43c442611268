//! Build protein profile databases and search them by HMM-HMM alignment.
#![allow(dead_code)]

mod align;
mod alphabet;
mod msa;
mod profile;
mod simd;
