//! Protein-coding genes of prokaryotes and phages: finding them, and translating them.

mod code;
mod locus;
mod translate;

pub use code::GeneticCode;
pub use locus::{Locus, Strand};
pub use translate::translate;

/// The genes of a contig, by position. Without a `code`, one is chosen for the contig.
pub fn call(_dna: &[u8], _code: Option<GeneticCode>) -> Vec<Locus> {
    Vec::new()
}
