//! The families of all databases, as the fast tier needs them.

use std::collections::BTreeMap;
use std::sync::Arc;

use rayon::prelude::*;

use crate::align::sequence::{Filter, Hmm, LocalHmm, Sequences};
use crate::base::error::Error;
use crate::base::progress::Monitor;
use crate::base::simd::Level;
use crate::db::{self, Database};
use crate::engine::candidates::{Candidate, CandidateFilter, Shortlist};
use crate::formats::field::{CLAN, GATHERING_THRESHOLD};

/// The most columns of all families together. Each takes about 60 bytes of memory.
const MAX_COLUMNS: u64 = 200_000_000;

/// What the filter's threshold is raised by, for a model of HMMER's and for that of a profile. These
/// keep over 99% of hmmsearch's hits with an E-value of at most 1e-5.
const FILTER_BITS: [f32; 2] = [-0.5, -2.25];

/// One entry of a database.
pub(super) struct Family {
    pub database: usize,
    pub entry: usize,
    pub hmm: LocalHmm<'static>,
    is_hmmer: bool,
    /// The least scores of a protein and of a domain, if it came as an HMMER model with these.
    pub gathering: Option<[f32; 2]>,
}

impl Family {
    pub fn log_pvalue(&self, score: f32) -> f64 {
        self.hmm.head.tails.log_pvalue(score)
    }
}

/// The families, numbered through all databases.
pub struct Library {
    pub(super) databases: Arc<[Database]>,
    pub(super) families: Vec<Family>,
    filter: Filter,
    /// For each entry of each database, the number of its clan.
    clans: Vec<Vec<Option<u32>>>,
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
    /// A family that came as an HMMER model gets that very model, and any other its profile's.
    pub fn new(databases: &Arc<[Database]>, monitor: &Monitor) -> Result<Self, Error> {
        let columns: u64 = databases.iter().map(Database::columns).sum();
        if columns > MAX_COLUMNS {
            return Err(Error::input(format!(
                "the databases have {columns} columns, and annotate takes at most {MAX_COLUMNS}; \
                 give a sequence database as --msa-db, or use `hhforge search`"
            )));
        }
        let load = |database: usize, entry: usize| {
            monitor.check()?;
            let open = &databases[database];
            let given = open.hmm(entry)?;
            let is_hmmer = given.is_some();
            let text = open.fields(entry)?.get(GATHERING_THRESHOLD).copied();
            let gathering = text.filter(|_| is_hmmer).and_then(thresholds);
            let hmm = match given {
                Some(hmm) => LocalHmm::new(&hmm),
                None => LocalHmm::new(&Hmm::of_profile(open.profile(entry)?.columns)),
            };
            Ok::<_, Error>(Family { database, entry, hmm, is_hmmer, gathering })
        };
        let (mut families, mut clans, mut numbers) = (Vec::new(), Vec::new(), BTreeMap::new());
        for (database, open) in databases.iter().enumerate() {
            let loaded = open.entries().into_par_iter().map(|entry| load(database, entry));
            families.extend(loaded.collect::<Result<Vec<_>, _>>()?);
            let clan = |entry| {
                let next = numbers.len() as u32;
                Ok(open.fields(entry)?.get(CLAN).map(|&name| *numbers.entry(name).or_insert(next)))
            };
            clans.push(open.entries().map(clan).collect::<Result<_, db::Error>>()?);
        }
        let bits = |family: &Family| FILTER_BITS[usize::from(!family.is_hmmer)];
        let models: Vec<_> = families.iter().map(|one| (&one.hmm.nodes[..], bits(one))).collect();
        let filter = Filter::new(Level::current(), &models);
        Ok(Self { databases: Arc::clone(databases), families, filter, clans })
    }

    pub(super) fn columns(&self) -> u64 {
        self.databases.iter().map(Database::columns).sum()
    }

    /// The number of an entry.
    pub(super) fn number(&self, database: usize, entry: usize) -> usize {
        self.databases[..database].iter().map(Database::len).sum::<usize>() + entry
    }

    pub(super) fn name(&self, family: usize) -> Result<&str, db::Error> {
        let Family { database, entry, .. } = self.families[family];
        self.databases[database].name(entry)
    }

    pub(super) fn clan(&self, database: usize, entry: usize) -> Option<u32> {
        self.clans[database][entry]
    }

    /// How many families have gathering thresholds that apply.
    pub fn with_gathering(&self) -> usize {
        self.families.iter().filter(|family| family.gathering.is_some()).count()
    }
}

fn thresholds(text: &str) -> Option<[f32; 2]> {
    let mut numbers = text.split_whitespace().map(|word| word.parse::<f32>().ok());
    let protein = numbers.next()??;
    Some([protein, numbers.next().flatten().unwrap_or(protein)])
}
