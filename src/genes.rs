//! Protein-coding genes of prokaryotes and phages: finding them, and translating them.

mod locus;

pub use locus::{GeneticCode, Locus, Strand};
