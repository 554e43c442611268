//! A seed index, for families whose cut-offs are so high that only strong hits matter.
//!
//! 1. [`words`]: each model gives its likeliest spaced words, the fewer the higher its cut-off is.
//! 2. [`index`]: each word of a sequence is looked up, which gives diagonals where the [`context`] agrees.
//! 3. [`chains`]: a diagonal that scores well around its word is extended without gaps, and those
//!    of one model are chained.
//!
//! Databases store the index, so the classes, shapes, keys and layouts here are part of their format.

mod chains;
mod context;
mod index;
#[cfg(test)]
mod tests;
mod words;

pub use chains::least_chain;
pub use index::{Chain, SeedIndex, SeedIndexBuilder};
