//! Seed indexes, by which a sequence finds its models, or a profile its sequences, without meeting the rest.
//!
//! A library indexes those of its models whose cut-offs are so high that only strong hits matter:
//!
//! 1. [`words`]: each model gives its likeliest spaced words, the fewer the higher its cut-off is.
//! 2. [`index`]: each word of a sequence is looked up, which gives diagonals where the [`context`] agrees.
//! 3. [`chains`]: a diagonal that scores well around its word is extended without gaps, and those
//!    of one model are chained.
//!
//! A large database is indexed the other way round, since a profile has many likely words and a sequence
//! one: [`targets`] has the words of its entries, and [`lookups`] those of the queries. Both indexes
//! score a window of classes around each word before they extend it.
//!
//! Databases store the indexes, so the classes, shapes, keys and layouts here are part of their format.

mod chains;
mod context;
mod index;
mod lookups;
mod targets;
#[cfg(test)]
mod tests;
mod words;

pub use chains::least_chain;
pub use index::{Chain, SeedIndex, SeedIndexBuilder};
pub use lookups::{Bucket, WindowSeed, WordQueries, WordQuery};
pub use targets::{WORDS, WindowBlock, WordIndexBuilder};
