//! The alignment kernels. Each has a scalar reference, and gives the same bits on every back end.

pub mod dna;
pub mod filter;
pub mod gpu;
pub mod profile;
pub mod pssm;
pub mod sequence;
