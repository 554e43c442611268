//! From the paths that a user gives to the families, sequences and samples in them.
//!
//! [`Inputs`] finds the files. Its [`entries`](Inputs::entries) cut them, one after another and cheaply, into an
//! [`Entry`] for each family or sequence. [`Entry::parse`] does the real work, on any thread.

pub mod contigs;
pub mod dna;
mod entries;
mod fields;
mod inputs;
mod names;
pub mod samples;
mod source;
mod structure_files;
#[cfg(test)]
mod tests;

pub use entries::Entry;
pub use fields::Tables;
pub use inputs::Inputs;
pub use names::{Claim, Names};
pub use source::{Families, Family, Source, find_prefix, with_unique_names};
pub use structure_files::NO_PROTEIN;
