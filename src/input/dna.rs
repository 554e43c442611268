//! What `scan` reads: nucleotide models, and DNA of any length.

mod models;
mod sequences;

pub use models::read_models;
pub use sequences::{Header, Part, Parts, file_names};
