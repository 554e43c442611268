//! From the paths that a user gives to the families, sequences and samples in them.
//!
//! [`Inputs`] finds the files. Its [`Entries`] cut them, one after another and cheaply, into an
//! [`Entry`] for each family or sequence. [`Entry::parse`] does the real work, on any thread.

pub mod dna;
mod entries;
mod inputs;
pub mod samples;
mod structure_files;
#[cfg(test)]
mod tests;

pub use entries::{Entries, Entry};
pub use inputs::Inputs;
pub use structure_files::NO_PROTEIN;
