//! Proteins against profile databases, in tiers that spend effort only on what is still unexplained.

mod record;

pub use record::{Annotation, Contig, Domain, Protein, Record, Tier};
