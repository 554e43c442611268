//! The deep tier: an unexplained stretch gets an alignment of its homologs, first from its cluster
//! among the run's own proteins and then from any databases, and that profile meets all families.

use std::ops::Range;

use super::kinship::{GAP_OPEN, substitution_score};
use super::remote::profile_tier;
use super::tiers::{Tiers, annotations_of, subjects_of};
use super::{Annotation, Error, Protein, Tier};
use crate::base::io::Lists;
use crate::bio::msa::{Msa, Row};
use crate::engine::cluster::{Places, Sequences, Thresholds};
use crate::engine::iterate::Iteration;

/// How the run's proteins are clustered. Assemblies cut many genes, so the coverage is low.
pub const SAMPLE_THRESHOLDS: Thresholds = Thresholds { identity: 0.3, coverage: 0.6 };
/// The BLOSUM62 score of a row within a stretch, which about one unrelated pair in 1,000 exceeds.
const LEAST_SCORE: i32 = 55;
/// A cluster gives at most this many rows, evenly spread.
const MOST_ROWS: usize = 300;

/// The distinct proteins of a run, in their clusters.
pub struct Relatives<'a> {
    pub sequences: Sequences<'a>,
    pub places: Places,
    /// Each cluster's members, in the order of the representatives.
    pub clusters: Lists<u32>,
}

impl Relatives<'_> {
    /// Adds the rows of a member's cluster to the alignment of one of its stretches.
    fn add_to(&self, msa: &mut Msa, member: u32, stretch: &Range<usize>) {
        let place = self.places.get(member);
        let Lists { items, starts } = &self.clusters;
        let is_earlier = |&start: &u64| items[start as usize] < place.representative;
        let cluster = self.clusters.get(starts[..self.clusters.len()].partition_point(is_earlier));
        let columns = self.sequences.get(place.representative).len();
        let (mut rows, mut symbols) = (Msa::default(), Vec::new());
        for &other in cluster.iter().step_by(cluster.len().div_ceil(MOST_ROWS)) {
            if other != member {
                symbols.clear();
                let sequence = self.sequences.get(other);
                self.places.get(other).write_row(sequence, columns, &mut symbols);
                rows.push(Row { header: "", symbols: &symbols }).expect("rows span the columns");
            }
        }
        let pairs = place.blocks.iter().flat_map(|block| {
            (block.row as usize..)
                .zip(block.column as usize..(block.column + block.length) as usize)
        });
        let pairs = pairs.filter(|(residue, _)| stretch.contains(residue));
        let pairs: Vec<_> =
            pairs.map(|(residue, column)| (residue - stretch.start, column)).collect();
        if rows.depth() > 0 {
            let own = &self.sequences.get(member)[stretch.clone()];
            msa.merge(&rows, &pairs, |paired| related_part(own, &pairs, paired));
        }
    }
}

/// The best-scoring range of the pairs, given a row's letter in each; empty if it is not significant.
/// A row may owe its place in the cluster to other parts of the protein.
fn related_part(own: &[u8], pairs: &[(usize, usize)], letters: &[u8]) -> Range<usize> {
    let (mut best, mut start, mut sum, mut last) = ((LEAST_SCORE, 0..0), 0, 0, None);
    for (index, (&pair, &letter)) in pairs.iter().zip(letters).enumerate() {
        let Some(score) = substitution_score(own[pair.0], letter) else { continue };
        if let Some((residue, column)) = last.replace(pair) {
            let gap = (pair.0 - residue).max(pair.1 - column) as i32 - 1;
            sum -= if gap > 0 { GAP_OPEN + gap } else { 0 };
        }
        if sum <= 0 {
            (start, sum) = (index, 0);
        }
        sum += score;
        if sum > best.0 {
            best = (sum, start..index + 1);
        }
    }
    best.1
}

/// The annotations of proteins after the deep tier. Each is given with its number among the `relatives`.
pub(super) fn deep_tier(
    libraries: &[Tiers<'_>],
    proteins: &[(u32, &Protein)],
    relatives: &Relatives<'_>,
    iteration: Option<&Iteration<'_>>,
) -> Result<Vec<Annotation>, Error> {
    let mut searches = subjects_of(libraries, &Vec::from_iter(proteins.iter().map(|one| one.1)));
    profile_tier(Tier::Deep, &mut searches, |stretches, mut msas| {
        for (stretch, msa) in stretches.iter().zip(&mut msas) {
            relatives.add_to(msa, proteins[stretch.protein].0, &stretch.residues());
        }
        let Some(iteration) = iteration else { return Ok(msas) };
        let grown = iteration.grow(msas, &mut |_, pass| pass())?;
        Ok(grown.into_iter().map(|grown| grown.msa).collect())
    })?;
    Ok(annotations_of(searches))
}
