//! What nucleotide models find in contigs.

use std::collections::BTreeMap;

use crate::align::dna::{Hit, NucleotideModel, Scanner};
use crate::base::error::Error;

/// E-values are for both strands of a bacterial genome, so no hit depends on the rest of its sample.
pub const FEATURE_SPACE: f64 = 1e7;
const FEATURE_EVALUE: f64 = 1e-6;

/// The features of each contig, by position.
pub fn features(scanner: &Scanner, contigs: &[&[u8]]) -> Result<Vec<Vec<Hit>>, Error> {
    let is_significant = |model: &NucleotideModel, score| {
        model.log_evalue(score, FEATURE_SPACE) <= libm::log(FEATURE_EVALUE)
    };
    Ok(scanner.hits_in(contigs, is_significant)?.into_iter().map(winners).collect())
}

/// The hits that no better one is mostly the same as, on either strand.
fn winners(mut hits: Vec<Hit>) -> Vec<Hit> {
    hits.sort_by(|a, b| b.score.total_cmp(&a.score));
    let (mut kept, mut longest) = (BTreeMap::<usize, Hit>::new(), 0);
    for hit in hits {
        let mut near = kept.range(hit.bases.start.saturating_sub(longest)..hit.bases.end);
        if !near.any(|(_, better)| better.is_same_place(&hit)) {
            longest = longest.max(hit.bases.len());
            kept.insert(hit.bases.start, hit);
        }
    }
    kept.into_values().collect()
}
