//! The protein language model, ESM-2, which describes each residue in the light of all the others.
//!
//! Its linear layers multiply bytes, and its attention multiplies 16-bit numbers. Both are exact,
//! and floats are summed in a fixed order, so every back end gives the same bits.

mod attention;
mod esm;
mod linear;
mod quantise;
mod rows;
mod tensors;
#[cfg(test)]
mod tests;
mod windows;

pub use esm::{Embedding, Esm};
