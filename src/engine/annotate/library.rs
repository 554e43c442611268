//! The families of one database, as the fast tier needs them.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, PoisonError};

use rayon::prelude::*;

use crate::align::sequence::{Filter, Hmm, LocalHmm, Sequences};
use crate::base::error::Error;
use crate::base::progress::Monitor;
use crate::base::simd::Level;
use crate::db::rule::{Cutoff, Rule};
use crate::db::{self, Database};
use crate::engine::candidates::{Candidate, CandidateFilter, Shortlist};
use crate::formats::field::{CLAN, NESTED_FAMILIES};

/// The most columns of all families together. Each takes about 60 bytes of memory.
const MAX_COLUMNS: u64 = 200_000_000;

/// What the filter's threshold is raised by, for a model of HMMER's and for that of a profile. These
/// keep over 99% of hmmsearch's hits with an E-value of at most 1e-5.
const FILTER_BITS: [f32; 2] = [-0.5, -2.25];

/// One entry of a database.
pub(super) struct Family {
    pub hmm: LocalHmm<'static>,
    is_hmmer: bool,
}

/// The families of one of the engine's databases.
pub struct Library {
    databases: Arc<[Database]>,
    /// The number of its database.
    pub(super) database: usize,
    pub(super) families: Vec<Family>,
    filter: Filter,
    /// For each entry, the number of its clan.
    clans: Vec<Option<u32>>,
    /// Each pair of entries of which the second may lie within the first.
    nesting: BTreeSet<(usize, usize)>,
    /// The cut-offs by each rule that has been asked for.
    cutoffs: Mutex<BTreeMap<Option<Rule>, Arc<[Cutoff]>>>,
}

/// The sequence filter over a whole library. Its queries are residue codes.
pub(super) struct SequenceFilter<'a> {
    pub library: &'a Library,
    /// What the threshold is raised by.
    pub bits: i8,
}

impl CandidateFilter<&[u8]> for SequenceFilter<'_> {
    fn shortlists(&self, queries: &[&[u8]]) -> Result<Vec<Shortlist>, Error> {
        let mut sequences = Sequences::default();
        queries.iter().for_each(|codes| sequences.push(codes, self.bits));
        let mut lists = vec![Shortlist::default(); queries.len()];
        for pair in self.library.filter.scan(&sequences) {
            let candidate = Candidate { target: pair.profile as usize, margin: pair.margin() };
            lists[pair.sequence as usize].candidates.push(candidate);
        }
        Ok(lists)
    }
}

impl Library {
    /// A library for each database.
    pub fn all(databases: &Arc<[Database]>, monitor: &Monitor) -> Result<Vec<Self>, Error> {
        let columns: u64 = databases.iter().map(Database::columns).sum();
        if columns > MAX_COLUMNS {
            return Err(Error::input(format!(
                "the databases have {columns} columns, and annotate takes at most {MAX_COLUMNS}; \
                 give a sequence database as --msa-db, or use `hhforge search`"
            )));
        }
        (0..databases.len()).map(|database| Self::new(databases, database, monitor)).collect()
    }

    /// A family that came as an HMMER model gets that very model, and any other its profile's.
    fn new(databases: &Arc<[Database]>, database: usize, monitor: &Monitor) -> Result<Self, Error> {
        let open = &databases[database];
        let load = |entry: usize| {
            monitor.check()?;
            let given = open.hmm(entry)?;
            let is_hmmer = given.is_some();
            let hmm = match given {
                Some(hmm) => LocalHmm::new(&hmm),
                None => LocalHmm::new(&Hmm::of_profile(open.profile(entry)?.columns)),
            };
            Ok::<_, Error>(Family { hmm, is_hmmer })
        };
        let families = open.entries().into_par_iter().map(load).collect::<Result<Vec<_>, _>>()?;
        let bits = |family: &Family| FILTER_BITS[usize::from(!family.is_hmmer)];
        let models: Vec<_> = families.iter().map(|one| (&one.hmm.nodes[..], bits(one))).collect();
        let filter = Filter::new(Level::current(), &models);

        let (mut clans, mut numbers, mut nesting) = (Vec::new(), BTreeMap::new(), BTreeSet::new());
        for entry in open.entries() {
            let (fields, next) = (open.fields(entry)?, numbers.len() as u32);
            clans.push(fields.get(CLAN).map(|&name| *numbers.entry(name).or_insert(next)));
            for name in fields.get(NESTED_FAMILIES).into_iter().flat_map(|names| names.split(';')) {
                nesting.extend(open.find(name.trim())?.map(|inner| (entry, inner)));
            }
        }
        let (databases, cutoffs) = (Arc::clone(databases), Mutex::default());
        Ok(Self { databases, database, families, filter, clans, nesting, cutoffs })
    }

    pub(super) fn open(&self) -> &Database {
        &self.databases[self.database]
    }

    pub(super) fn clan(&self, entry: usize) -> Option<u32> {
        self.clans[entry]
    }

    /// Whether one of two families may lie within the other.
    pub(super) fn may_nest(&self, one: usize, other: usize) -> bool {
        self.nesting.contains(&(one, other)) || self.nesting.contains(&(other, one))
    }

    /// The cut-off of each family, by the `chosen` rule or else by its own.
    pub(super) fn cutoffs(&self, chosen: Option<Rule>) -> Result<Arc<[Cutoff]>, db::Error> {
        let mut known = self.cutoffs.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(cutoffs) = known.get(&chosen) {
            return Ok(Arc::clone(cutoffs));
        }
        let cutoffs: Arc<[Cutoff]> = self.open().cutoffs(chosen)?.into();
        known.insert(chosen, Arc::clone(&cutoffs));
        Ok(cutoffs)
    }
}
