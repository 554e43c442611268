//! The deep tier: an unexplained stretch gets an alignment of its homologs, first from its cluster
//! among the run's own proteins and then from any databases, and that profile meets all families.

use std::collections::HashMap;
use std::ops::Range;

use rayon::prelude::*;

use super::composition::composition_bits;
use super::remote::Stretch;
use super::tiers::{Subject, Tiers};
use super::workspace::WORKSPACE;
use super::{Annotation, Error, Protein, Tier};
use crate::align::profile::Hit;
use crate::base::io::Lists;
use crate::bio::alphabet::{BLOSUM62, encode};
use crate::bio::msa::{Msa, Row};
use crate::bio::profile::ProfileView;
use crate::engine::cluster::{Places, Sequences, Thresholds};
use crate::engine::iterate::Iteration;
use crate::engine::search::Found;

/// How the run's proteins are clustered. Assemblies cut many genes, so the coverage is low.
pub const SAMPLE_THRESHOLDS: Thresholds = Thresholds { identity: 0.3, coverage: 0.6 };
/// The BLOSUM62 score of a row within a stretch, which about one unrelated pair in 1,000 exceeds.
const LEAST_SCORE: i32 = 55;
const GAP_OPEN: i32 = 11;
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
        let row = BLOSUM62.get(usize::from(encode(own[pair.0])));
        let Some(&score) = row.and_then(|row| row.get(usize::from(encode(letter)))) else {
            continue;
        };
        if let Some((residue, column)) = last.replace(pair) {
            let gap = (pair.0 - residue).max(pair.1 - column) as i32 - 1;
            sum -= if gap > 0 { GAP_OPEN + gap } else { 0 };
        }
        if sum <= 0 {
            (start, sum) = (index, 0);
        }
        sum += i32::from(score);
        if sum > best.0 {
            best = (sum, start..index + 1);
        }
    }
    best.1
}

impl Tiers<'_> {
    /// Takes off the hits of a stretch what its composition explains.
    fn discount_composition(&self, residues: &[u8], hits: &mut [Hit]) -> Result<(), Error> {
        WORKSPACE.with_borrow_mut(|(comparer, model)| {
            for hit in hits {
                model.load(&self.library.hmm(hit.entry)?);
                let bias =
                    f64::from(composition_bits(comparer, model, residues)) * std::f64::consts::LN_2;
                (hit.log_pvalue, hit.log_evalue) = (hit.log_pvalue + bias, hit.log_evalue + bias);
            }
            Ok(())
        })
    }

    /// Adds the deep tier's hits, given the profiles of all the proteins' stretches in their order.
    fn add_deep_hits(
        &self,
        subjects: &mut [Subject<'_>],
        profiles: &[ProfileView<'_>],
    ) -> Result<(), Error> {
        // All share one search, with the threshold of a protein that has a single stretch.
        let params = self.search_params(1.0);
        let mut found =
            self.searcher(&params).search_all(profiles, &mut |_, pass| pass())?.into_iter();
        for subject in subjects {
            let (own, mut claims) = (self.stretches(subject), Vec::new());
            for (range, Found { mut hits, .. }) in own.iter().zip(&mut found) {
                let stretch =
                    &Stretch { start: range.start, tier: Tier::Deep, factor: own.len() as f64 };
                let limit = libm::log(self.params.evalue / stretch.factor);
                self.discount_composition(&subject.codes[range.clone()], &mut hits)?;
                hits.retain(|hit| hit.log_evalue <= limit);
                claims.extend(self.claims(subject, stretch, hits)?);
            }
            self.settle(&mut subject.annotation, claims);
        }
        Ok(())
    }
}

/// The annotations of proteins after the deep tier. Each is given with its number among the `relatives`.
pub(super) fn deep_tier(
    libraries: &[Tiers<'_>],
    proteins: &[(u32, &Protein)],
    relatives: &Relatives<'_>,
    iteration: Option<&Iteration<'_>>,
) -> Result<Vec<Annotation>, Error> {
    // A stretch that several libraries leave unexplained gets one profile.
    let (mut numbers, mut msas, mut searches) = (HashMap::new(), Vec::new(), Vec::new());
    for tiers in libraries {
        let (mut subjects, mut wanted) = (Vec::new(), Vec::new());
        for &(member, protein) in proteins {
            let subject = tiers.subject(protein);
            for range in tiers.stretches(&subject) {
                wanted.push(*numbers.entry((member, range.clone())).or_insert_with(|| {
                    let mut msa = subject.msa(range.clone());
                    relatives.add_to(&mut msa, member, &range);
                    msas.push(msa);
                    msas.len() - 1
                }));
            }
            subjects.push(subject);
        }
        searches.push((tiers, subjects, wanted));
    }
    if let Some(iteration) = iteration {
        let grown = iteration.grow(msas, &mut |_, pass| pass())?;
        msas = grown.into_iter().map(|grown| grown.msa).collect();
    }
    let profiles: Vec<_> = msas.par_iter().map(|msa| libraries[0].profile(msa)).collect();

    let mut annotations = vec![Annotation::default(); proteins.len()];
    for (tiers, mut subjects, wanted) in searches {
        let views: Vec<_> = wanted.into_iter().map(|number| profiles[number].view()).collect();
        tiers.add_deep_hits(&mut subjects, &views)?;
        for (annotation, subject) in annotations.iter_mut().zip(subjects) {
            annotation.add_library(subject.annotation);
        }
    }
    Ok(annotations)
}
