//! What the input says of contigs and genes that no search needs, but the results repeat.

use serde::{Deserialize, Serialize};

/// The details of a contig.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ContigDetails {
    /// Its name in its sample's own files: its own, unless the sample has that twice.
    pub name_in_sample: String,
    /// Its name in the GFF3 of the whole run, where no other sequence has it.
    pub name_in_run: String,
}

/// The details of a protein and its gene. What the input does not say is empty.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct GeneDetails {
    /// Its name in its sample's own files: its own, unless the sample has that twice.
    pub name_in_sample: String,
    /// The gene's symbol, such as `lacZ`.
    pub gene: String,
    pub locus_tag: String,
    pub protein_id: String,
}

impl GeneDetails {
    /// The details of a protein that has nothing but a name.
    pub fn named(name_in_sample: String) -> Self {
        Self { name_in_sample, ..Self::default() }
    }
}
