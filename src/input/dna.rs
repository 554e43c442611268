//! What `scan` reads: nucleotide models, and DNA of any length.

mod models;
mod sequences;

#[cfg(fuzzing)]
pub use models::read_models;
pub use models::{count_models, usable_models};
pub use sequences::{Header, Part, Parts, file_names};
