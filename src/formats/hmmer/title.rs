//! What HMMER's reports say of a sequence or a model.

/// The names and the length of a sequence or a model. A text that it lacks is empty.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Title {
    pub name: String,
    pub accession: String,
    pub description: String,
    /// In residues, or in columns.
    pub length: usize,
}
