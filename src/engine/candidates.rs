//! The seam at which candidates enter the cascade.
//!
//! A filter is prepared for one slice of a library, and is then asked about whole batches of
//! queries. The ungapped and gapped prefilter, the exhaustive Viterbi scorer, and the sequence filter
//! and the seed index of `annotate` all stand behind [`CandidateFilter`]. Nothing after them knows which one ran.

use std::ops::Range;

use crate::align::sequence::Chain;
use crate::base::error::Error;

/// Consecutive entries of one database.
#[derive(Clone, Debug)]
pub struct Slice {
    /// The position of the database among those of the engine.
    pub database: usize,
    pub entries: Range<usize>,
    /// The match columns of its entries.
    pub columns: u64,
}

/// A target that deserves an alignment with a query.
#[derive(Clone, Debug, PartialEq)]
pub struct Candidate {
    /// Its number in the filter's library.
    pub target: usize,
    /// The bits by which its score lies above the filter's threshold.
    pub margin: f32,
    /// Its score and its place in the query, if it came from seeds.
    pub chain: Option<Chain>,
}

impl Candidate {
    pub fn new(target: usize, margin: f32) -> Self {
        Self { target, margin, chain: None }
    }
}

/// The candidates of one query.
#[derive(Clone, Debug, Default)]
pub struct Shortlist {
    pub candidates: Vec<Candidate>,
    /// Whether the likeliest come first, so that the end of the list may be given up.
    pub is_ranked: bool,
    /// The targets that pass and store no profile, which are aligned as sequences.
    pub sequences: Vec<Candidate>,
    /// How many targets passed the first step, if the filter has two.
    pub first_step: usize,
}

/// Chooses the pairs of a batch of queries and a slice of a library that are worth aligning.
pub trait CandidateFilter<Query>: Sync {
    /// A shortlist for each query. It must not depend on the other queries, the threads or the
    /// back end.
    fn shortlists(&self, queries: &[Query]) -> Result<Vec<Shortlist>, Error>;
}
