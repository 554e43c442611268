//! Two ranked filters as one.

use std::collections::HashSet;

use crate::base::error::Error;
use crate::engine::candidates::{CandidateFilter, Shortlist};

/// Passes what either filter does, and takes their candidates in turns. Only the second may
/// pass sequences.
pub struct Interleaved<Filter>(pub [Filter; 2]);

impl<Query, Filter: CandidateFilter<Query>> CandidateFilter<Query> for Interleaved<Filter> {
    fn shortlists(&self, queries: &[Query]) -> Result<Vec<Shortlist>, Error> {
        let (firsts, seconds) = (self.0[0].shortlists(queries)?, self.0[1].shortlists(queries)?);
        let join = |(first, second): (Shortlist, Shortlist)| {
            let ranks = 0..first.candidates.len().max(second.candidates.len());
            let in_turns =
                ranks.flat_map(|rank| [&first, &second].map(|it| it.candidates.get(rank)));
            let mut seen = HashSet::new();
            Shortlist {
                candidates: in_turns
                    .flatten()
                    .filter(|it| seen.insert(it.target))
                    .cloned()
                    .collect(),
                sequences: second.sequences.clone(),
                is_ranked: true,
                first_step: first.first_step.max(second.first_step),
            }
        };
        Ok(firsts.into_iter().zip(seconds).map(join).collect())
    }
}
