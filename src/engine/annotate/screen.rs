//! Which families a protein is compared with. A family's cut-off says how weak a hit can matter: where
//! only strong ones do, the seed index finds them, and the exhaustive filter serves all other families.

use std::sync::Arc;

use crate::align::sequence::{Filter, FilterProfile, LocalHmm, least_chain};
use crate::base::error::Error;
use crate::base::gpu::Gpu;
use crate::base::simd::Level;
use crate::db::rule::Cutoff;
use crate::db::{self, Database};
use crate::engine::candidates::{Candidate, CandidateFilter, Shortlist};

/// Looking up a protein's words takes about as long as filtering this many columns.
const LEAST_SEEDED_COLUMNS: usize = 30_000;
/// A seeded column takes about this share of a filtered one's time.
const SEEDED_COST: f64 = 0.1;
/// A chain of this many bits may be a remote homolog, however high the cut-off is.
const HOMOLOG_CHAIN: f32 = 40.0;

/// The filters of one library under one set of cut-offs. A candidate whose margin is not above 0
/// cannot be a call, in any mode, but may be a remote homolog.
pub(super) struct Screen {
    /// What it was made for.
    cutoffs: Arc<[Cutoff]>,
    evalue: f64,
    /// For each family that goes by its seeds, the bits of the chain that a call needs.
    chains: Vec<Option<f32>>,
    filter: Filter,
    /// The entry of each of the filter's profiles.
    filtered: Vec<usize>,
    /// The columns that an exhaustive filter would cover in its time.
    pub columns: u64,
}

impl Screen {
    /// `hmm_of` gives the model of an entry, and `evalue` is the fast tier's.
    pub fn new<'a>(
        open: &Database,
        hmm_of: impl Fn(usize) -> Result<LocalHmm<'a>, db::Error>,
        cutoffs: &Arc<[Cutoff]>,
        evalue: f64,
        gpu: Option<&Arc<Gpu>>,
    ) -> Result<Self, Error> {
        let seeded = seeded_families(open, &hmm_of, cutoffs)?;
        let (mut filtered, mut hmms) = (Vec::new(), Vec::new());
        for (entry, cutoff) in cutoffs.iter().enumerate().filter(|&(at, _)| seeded[at].is_none()) {
            let hmm = hmm_of(entry)?;
            let score_at = |log_pvalue| hmm.head.tails.score_at(log_pvalue);
            let significant = score_at(libm::log(evalue / cutoffs.len() as f64));
            let least = cutoff.least_score(cutoffs.len(), score_at).unwrap_or(significant);
            filtered.push(entry);
            hmms.push((hmm, least));
        }
        let profiles = Vec::from_iter(
            hmms.iter().map(|&(ref hmm, least)| FilterProfile { nodes: &hmm.nodes, least }),
        );
        let exhaustive: u64 = filtered.iter().map(|&entry| open.length(entry) as u64).sum();
        Ok(Self {
            cutoffs: Arc::clone(cutoffs),
            evalue,
            chains: seeded.into_iter().map(|least| least.map(least_chain)).collect(),
            filter: Filter::new(Level::current(), gpu, &profiles)?,
            filtered,
            columns: exhaustive + (SEEDED_COST * (open.columns() - exhaustive) as f64) as u64,
        })
    }

    /// How many families go by their seeds.
    pub fn seeded(&self) -> usize {
        self.chains.len() - self.filtered.len()
    }

    /// Whether it was made for these.
    pub fn fits(&self, cutoffs: &Arc<[Cutoff]>, evalue: f64) -> bool {
        Arc::ptr_eq(&self.cutoffs, cutoffs) && self.evalue == evalue
    }
}

/// The least score of a call for each family whose seeds were chosen for that score or a lower one.
fn seeded_families<'a>(
    open: &Database,
    hmm_of: impl Fn(usize) -> Result<LocalHmm<'a>, db::Error>,
    cutoffs: &[Cutoff],
) -> Result<Vec<Option<f32>>, db::Error> {
    let (mut seeded, mut columns) = (vec![None; cutoffs.len()], 0);
    for seeds in open.seed_indexes()? {
        for model in seeds.index.models() {
            let Some(entry) = seeds.entry(model.number) else { continue };
            // Only an E-value needs the model, which is otherwise not read until it has a candidate.
            let hmm = cutoffs[entry].evalue.map(|_| hmm_of(entry)).transpose()?;
            let score_at = |log_pvalue| {
                hmm.as_ref().map_or(0.0, |hmm: &LocalHmm<'_>| hmm.head.tails.score_at(log_pvalue))
            };
            let least = cutoffs[entry].least_score(cutoffs.len(), score_at);
            seeded[entry] = least.filter(|&least| least >= model.least);
            columns += seeded[entry].map_or(0, |_| open.length(entry));
        }
    }
    if columns < LEAST_SEEDED_COLUMNS {
        seeded.fill(None);
    }
    Ok(seeded)
}

/// The exhaustive filter over the families that have no seeds. Its queries are symbols.
impl CandidateFilter<&[u8]> for Screen {
    fn shortlists(&self, queries: &[&[u8]]) -> Result<Vec<Shortlist>, Error> {
        let mut lists = vec![Shortlist::default(); queries.len()];
        for pair in self.filter.scan(queries)? {
            let target = self.filtered[pair.profile as usize];
            let candidate = Candidate::new(target, pair.margin);
            lists[pair.sequence as usize].candidates.push(candidate);
        }
        Ok(lists)
    }
}

/// The seed indexes of a library's database. Their queries are symbols.
pub(super) struct Seeds<'a> {
    pub database: &'a Database,
    pub screen: &'a Screen,
}

impl CandidateFilter<&[u8]> for Seeds<'_> {
    fn shortlists(&self, queries: &[&[u8]]) -> Result<Vec<Shortlist>, Error> {
        let mut lists = vec![Shortlist::default(); queries.len()];
        if self.screen.seeded() == 0 {
            return Ok(lists);
        }
        for seeds in self.database.seed_indexes()? {
            for (symbols, list) in queries.iter().zip(&mut lists) {
                for chain in seeds.index.chains(Level::current(), symbols) {
                    let Some(target) = seeds.entry(chain.model) else { continue };
                    let Some(needed) = self.screen.chains[target] else { continue };
                    if chain.bits > needed.min(HOMOLOG_CHAIN) {
                        let margin = chain.bits - needed;
                        list.candidates.push(Candidate { target, margin, chain: Some(chain) });
                    }
                }
            }
        }
        Ok(lists)
    }
}
