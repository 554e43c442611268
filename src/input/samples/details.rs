//! What the input says of contigs and genes that no search needs, but the results repeat.

use serde::{Deserialize, Serialize};

use crate::formats::genes::given::Given;

/// The details of a contig.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ContigDetails {
    /// Its name in its sample's own files: its own, unless the sample has that twice.
    pub name_in_sample: String,
    /// Its name in the GFF3 of the whole run, where no other sequence has it.
    pub name_in_run: String,
    /// The rest of its FASTA header, or its title.
    pub description: String,
    /// The lines of its GenBank record between `LOCUS` and `FEATURES`.
    pub header: String,
    pub is_circular: bool,
    /// The features that its files give, of all types.
    pub features: Vec<Given>,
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
    /// The rows of its CDS, as places in [`ContigDetails::features`].
    pub features: Vec<usize>,
}

impl GeneDetails {
    /// The details of a protein that has nothing but a name.
    pub fn named(name_in_sample: String) -> Self {
        Self { name_in_sample, ..Self::default() }
    }
}
