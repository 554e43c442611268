//! Protein-coding genes of prokaryotes and phages: finding them, and translating them.
//!
//! A contig is called in three steps. The `survey` picks its class of codon usage and its genetic
//! code, and adapts the coding statistics to its plainest genes. Every start of an open reading
//! frame then becomes one of the `candidates`, which a small network scores. The `chain` weighs all
//! sets of candidates that can lie side by side, and so gives each a probability. No candidate is
//! called that lies mostly in plain `repeats`.

mod call;
mod candidates;
mod chain;
mod code;
mod coding;
mod frames;
mod locus;
mod model;
mod network;
mod recoding;
mod repeats;
mod starts;
mod survey;
#[cfg(test)]
mod tests;
pub mod train;
mod translate;

pub use call::{call, call_circle, code_evidence};
pub use code::GeneticCode;
pub use locus::{Locus, Strand, on_circle};
pub use recoding::{CodeEvidence, RecodedGenome};
pub use translate::{residues, translate};
