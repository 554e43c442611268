//! Models of protein against proteins: a batch of one kind, and a stream of the other.

use std::sync::{Arc, Mutex, PoisonError};

use rayon::prelude::*;

use super::hit::{Domain, Hit};
use super::ranking::Ranking;
use super::settings::{Settings, Tally};
use crate::align::sequence::{Comparer, Comparison, Model, Step, symbols};
use crate::base::checkpoint::runs;
use crate::base::progress::Cancelled;
use crate::base::simd::Level;
use crate::formats::hmmer::file::Labels;
use crate::formats::hmmer::proteins::Protein;
use crate::formats::hmmer::title::Title;

/// A thread compares one model with about so many residues at a time.
const TASK_RESIDUES: f64 = 32_768.0;

/// A model of protein that is ready to search with.
pub struct Family {
    pub labels: Arc<Labels>,
    pub model: Model,
}

/// The side whose hits are ranked, and which stays the same from batch to batch.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Queries {
    Families,
    Proteins,
}

/// A query and a target that have passed the MSV filter.
struct Pair {
    query: usize,
    /// How many of the four filters they have passed.
    filters: usize,
    /// Their hit, if it can still be reported.
    hit: Option<Box<Hit>>,
}

/// A search that takes its targets in batches, in order.
pub struct ProteinSearch<'a> {
    settings: Settings<'a>,
    queries: Queries,
    /// The targets so far.
    pub searched: Tally,
    /// For each query, its hits and the targets that have passed each filter.
    found: Vec<(Vec<Hit>, [u64; 4])>,
    /// One for each thread, so that their memory serves all batches.
    comparers: Vec<Mutex<Comparer>>,
}

impl<'a> ProteinSearch<'a> {
    /// A search with so many queries.
    pub fn new(settings: Settings<'a>, queries: Queries, count: usize) -> Self {
        Self {
            settings,
            queries,
            searched: Tally::default(),
            found: vec![Default::default(); count],
            comparers: (0..rayon::current_num_threads())
                .map(|_| Comparer::new(Level::current()).into())
                .collect(),
        }
    }

    /// Compares the queries with the next targets.
    pub fn compare(&mut self, families: &[Family], proteins: &[Protein]) -> Result<(), Cancelled> {
        for Pair { query, filters, hit } in self.pairs(families, proteins)?.into_iter().flatten() {
            let (hits, passed) = &mut self.found[query];
            passed[..filters].iter_mut().for_each(|count| *count += 1);
            hits.extend(hit.map(|hit| *hit));
        }
        let lengths: Vec<usize> = match self.queries {
            Queries::Families => proteins.iter().map(|protein| protein.title.length).collect(),
            Queries::Proteins => families.iter().map(|family| family.model.columns()).collect(),
        };
        self.searched.targets += lengths.len() as u64;
        self.searched.length += lengths.iter().sum::<usize>() as u64;
        Ok(())
    }

    /// Takes each family through the filters with each protein. The order of the pairs is fixed.
    fn pairs(
        &self,
        families: &[Family],
        proteins: &[Protein],
    ) -> Result<Vec<Vec<Pair>>, Cancelled> {
        let Settings { cascade, thresholds, monitor, .. } = &self.settings;
        let encoded = proteins.par_iter().map(|protein| symbols(&protein.letters));
        let encoded: Vec<(usize, Vec<u8>)> = encoded.enumerate().collect();
        let shares = runs(&encoded, |(_, symbols)| symbols.len() as f64 / TASK_RESIDUES);
        let task = |task: usize| {
            let comparer = &self.comparers[rayon::current_thread_index().unwrap_or(0)];
            let mut comparer = comparer.lock().unwrap_or_else(PoisonError::into_inner);
            let (number, mut pairs) = (task / shares.len(), Vec::new());
            let family = &families[number];
            for &(protein, ref symbols) in
                shares[task % shares.len()].iter().filter(|(_, it)| !it.is_empty())
            {
                monitor.check()?;
                let (query, target) = match self.queries {
                    Queries::Families => (number, protein),
                    Queries::Proteins => (protein, number),
                };
                let so_far = (self.searched.targets + target as u64 + 1) as f64;
                let (filters, hit) = match comparer.compare(&family.model, symbols, cascade) {
                    Err(Step::Msv) => continue,
                    Err(Step::Bias) => (1, None),
                    Err(Step::Viterbi) => (2, None),
                    Err(Step::Forward) => (3, None),
                    Ok(found)
                        if thresholds.may_report(
                            &family.labels,
                            found.score,
                            found.log_pvalue,
                            so_far,
                        ) =>
                    {
                        (4, Some(self.describe(family, &proteins[protein], symbols, &found).into()))
                    }
                    _ => (4, None),
                };
                pairs.push(Pair { query, filters, hit });
            }
            Ok(pairs)
        };
        (0..families.len() * shares.len()).into_par_iter().with_max_len(1).map(task).collect()
    }

    fn describe(
        &self,
        family: &Family,
        protein: &Protein,
        symbols: &[u8],
        found: &Comparison,
    ) -> Hit {
        let gains = |residue: usize, column| family.model.score(column, symbols[residue]) > 0.0;
        let domain = |envelope| match self.settings.keeps_alignments {
            true => {
                Domain::new(envelope).with_cells(envelope, &protein.letters, &family.labels, gains)
            }
            false => Domain::new(envelope),
        };
        Hit {
            model: Arc::clone(&family.labels),
            sequence: protein.title.clone(),
            score: found.score,
            bias: found.bias,
            log_pvalue: found.log_pvalue,
            expected_domains: found.expected_domains,
            regions: found.regions,
            clustered: found.clustered,
            overlaps: found.overlaps,
            domains: found.domains.iter().map(domain).collect(),
            is_reported: false,
            is_included: false,
        }
    }

    /// What each query has found.
    pub fn finish(self) -> Vec<(Ranking, Tally)> {
        let target: fn(&Hit) -> &Title = match self.queries {
            Queries::Families => |hit| &hit.sequence,
            Queries::Proteins => |hit| &hit.model.title,
        };
        let rank = |(hits, passed)| {
            let ranking = self.settings.thresholds.rank(hits, self.searched.targets as f64, target);
            (ranking, Tally { passed, ..self.searched })
        };
        self.found.into_iter().map(rank).collect()
    }
}
