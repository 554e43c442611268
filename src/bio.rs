//! The values of the field: residues, alignments, profiles, structures and genes, and the trained
//! networks that make one from another.

pub mod alphabet;
pub mod genes;
pub mod language;
pub mod models;
pub mod msa;
pub mod pathways;
pub mod profile;
pub mod structure;
pub mod tags;
