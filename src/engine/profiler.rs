//! From alignments to profiles, for everything that builds or searches them.

use super::encode::Encoder;
use crate::bio::msa::{Counts, FilterParams, Msa};
use crate::bio::profile::Profile;

/// The models, and the filter that chooses the rows that are counted.
pub struct Profiler {
    pub encoder: Encoder,
    pub filter: FilterParams,
}

/// A profile with all that a report says of it.
pub struct NamedProfile {
    pub name: String,
    pub description: String,
    pub profile: Profile,
    /// The rows of its alignment, and those that passed the filter.
    pub rows: usize,
    pub rows_kept: usize,
}

impl NamedProfile {
    /// The profile of the rows of an alignment that pass a filter.
    pub fn new(msa: &Msa, encoder: &Encoder, filter: &FilterParams) -> Self {
        let counts @ Counts { rows, rows_kept, .. } = Counts::from_msa(msa, filter);
        let (name, description) = (msa.name.clone(), msa.description.clone());
        Self { name, description, profile: encoder.encode(&counts), rows, rows_kept }
    }
}

impl Profiler {
    /// The profile of an alignment.
    pub fn profile(&self, msa: &Msa) -> NamedProfile {
        NamedProfile::new(msa, &self.encoder, &self.filter)
    }
}
