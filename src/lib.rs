//! Build protein profile databases and search them by HMM-HMM alignment.
#![allow(dead_code)]

mod alphabet;
mod msa;
mod simd;
