//! Models of protein against proteins: a batch of one kind, and a stream of the other.

use std::borrow::Cow;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use rayon::prelude::*;

use super::hit::{Domain, Hit};
use super::ranking::Ranking;
use super::settings::{Settings, Tally};
use crate::align::sequence::{Comparer, Comparison, DiagonalFilter, Model, Pairs, Step, symbols};
use crate::base::checkpoint::runs;
use crate::base::progress::Cancelled;
use crate::base::simd::Level;
use crate::formats::hmmer::file::Labels;
use crate::formats::hmmer::proteins::{Protein, Proteins};
use crate::formats::hmmer::title::Title;
use crate::formats::hmmer::writer::Built;

/// A thread compares one model with about so many residues at a time.
const TASK_RESIDUES: f64 = 32_768.0;
/// With several models it takes up to this many times more, since each must first come into the cache.
const MOST_TASKS_JOINED: usize = 8;

/// A model of protein that is ready to search with.
pub struct Family {
    pub labels: Arc<Labels>,
    pub model: Model,
    /// The filter that comes before HMMER's, if it has one.
    pub diagonals: Option<DiagonalFilter>,
}

impl Family {
    /// The family of a query, for an MSV filter with this P-value.
    pub fn of_query(built: &Built, pvalue: f64) -> Self {
        let model = Model::new(&built.hmm);
        let diagonals = DiagonalFilter::new(Level::current(), &model, pvalue);
        Self { labels: Arc::new(built.labels.clone()), model, diagonals }
    }
}

/// The proteins that a thread compares with one model at a time. Each of their forms is made when a
/// model first needs it.
struct Share<'a> {
    proteins: &'a Proteins,
    numbers: &'a [usize],
    pairs: OnceLock<Pairs<'a>>,
    symbols: OnceLock<Vec<Vec<u8>>>,
}

impl Share<'_> {
    /// The number and the symbols of each protein that goes on to a family's MSV filter.
    fn candidates(&self, family: &Family) -> Vec<(usize, Cow<'_, [u8]>)> {
        let letters = || self.numbers.iter().map(|&number| self.proteins.letters(number));
        let Some(filter) = &family.diagonals else {
            let all = self.symbols.get_or_init(|| letters().map(symbols).collect());
            return self.numbers.iter().copied().zip(all.iter().map(Cow::from)).collect();
        };
        let pairs = self.pairs.get_or_init(|| Pairs::new(letters().collect()));
        let passed = self.numbers.iter().zip(filter.passes(pairs)).filter(|&(_, passes)| passes);
        passed.map(|(&number, _)| (number, symbols(self.proteins.letters(number)).into())).collect()
    }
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
    pub fn compare(&mut self, families: &[Family], proteins: &Proteins) -> Result<(), Cancelled> {
        for Pair { query, filters, hit } in self.pairs(families, proteins)?.into_iter().flatten() {
            let (hits, passed) = &mut self.found[query];
            passed[..filters].iter_mut().for_each(|count| *count += 1);
            hits.extend(hit.map(|hit| *hit));
        }
        let (targets, length) = match self.queries {
            Queries::Families => (proteins.len(), proteins.residues()),
            Queries::Proteins => {
                (families.len(), families.iter().map(|it| it.model.columns()).sum())
            }
        };
        self.searched.targets += targets as u64;
        self.searched.length += length as u64;
        Ok(())
    }

    /// Takes each family through the filters with each protein. The order of the pairs is fixed.
    fn pairs(&self, families: &[Family], proteins: &Proteins) -> Result<Vec<Vec<Pair>>, Cancelled> {
        let Settings { cascade, thresholds, monitor, .. } = &self.settings;
        let numbers =
            Vec::from_iter((0..proteins.len()).filter(|&at| !proteins.letters(at).is_empty()));
        let share =
            |numbers| Share { proteins, numbers, pairs: OnceLock::new(), symbols: OnceLock::new() };
        let residues = TASK_RESIDUES * families.len().clamp(1, MOST_TASKS_JOINED) as f64;
        let runs = runs(&numbers, |&at| proteins.letters(at).len() as f64 / residues);
        let shares: Vec<Share<'_>> = runs.into_iter().map(share).collect();
        let task = |task: usize| {
            let comparer = &self.comparers[rayon::current_thread_index().unwrap_or(0)];
            let mut comparer = comparer.lock().unwrap_or_else(PoisonError::into_inner);
            let (number, mut pairs) = (task / shares.len(), Vec::new());
            let family = &families[number];
            monitor.check()?;
            for (protein, ref symbols) in shares[task % shares.len()].candidates(family) {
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
                        (
                            4,
                            Some(
                                self.describe(family, proteins.get(protein), symbols, &found)
                                    .into(),
                            ),
                        )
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
        protein: Protein,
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
            domains: found.domains.iter().map(domain).collect(),
            sequence: protein.title,
            score: found.score,
            bias: found.bias,
            log_pvalue: found.log_pvalue,
            expected_domains: found.expected_domains,
            regions: found.regions,
            clustered: found.clustered,
            overlaps: found.overlaps,
            is_reported: false,
            is_included: false,
            was_included: None,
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
