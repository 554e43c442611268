//! What `scan` reads: nucleotide models, and DNA of any length.

mod labelled;
mod models;
mod sequences;

pub use labelled::{labelled_model, labels_of};
#[cfg(fuzzing)]
pub use models::read_models;
pub use models::{count_models, usable_models};
pub use sequences::{Header, Part, Parts, file_names};
