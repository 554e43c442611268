//! The families of one database, as the fast tier needs them.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, PoisonError};

use rayon::prelude::*;

use super::screen::Screen;
use crate::align::sequence::{Hmm, LocalHmm};
use crate::base::error::Error;
use crate::base::progress::Monitor;
use crate::db::rule::{Cutoff, Rule, has_scores};
use crate::db::{self, Database};
use crate::engine::device::{Device, Filter};
use crate::engine::profiler::Profiler;
use crate::formats::field::{CLAN, NESTED_FAMILIES};

/// The most columns of all families together. Each takes up to 150 bytes of memory.
const MAX_COLUMNS: u64 = 200_000_000;
/// The most columns of one database whose profiles are made when it is opened: minutes of one core.
const MAX_MADE_COLUMNS: u64 = 20_000_000;

/// The families of one of the engine's databases.
pub struct Library {
    databases: Arc<[Database]>,
    /// The number of its database.
    pub(super) database: usize,
    /// Where its exhaustive filters run.
    pub(super) device: Device,
    /// The model of each entry whose database has none to map.
    made: Vec<Option<LocalHmm<'static>>>,
    is_from_profile: Vec<bool>,
    /// For each entry, the number of its clan.
    clans: Vec<Option<u32>>,
    /// Each pair of entries of which the second may lie within the first.
    nesting: BTreeSet<(usize, usize)>,
    /// The cut-offs by each rule that has been asked for.
    cutoffs: Mutex<BTreeMap<Option<Rule>, Arc<[Cutoff]>>>,
    /// The last screen, since a program may annotate one protein at a time.
    screen: Mutex<Option<Arc<Screen>>>,
}

impl Library {
    /// A library for each database.
    pub fn all(
        databases: &Arc<[Database]>,
        profiler: &Profiler,
        device: &Device,
        monitor: &Monitor,
    ) -> Result<Vec<Self>, Error> {
        let columns: u64 = databases.iter().map(Database::columns).sum();
        if columns > MAX_COLUMNS {
            return Err(Error::input(format!(
                "the databases have {columns} columns, and annotate takes at most {MAX_COLUMNS}; \
                 give a sequence database as --msa-db, or use `hhforge search`"
            )));
        }
        if let Some(open) =
            databases.iter().find(|open| open.columns_without_profiles() > MAX_MADE_COLUMNS)
        {
            return Err(Error::input(format!(
                "{} is mostly sequences without profiles, which annotate would have to make at every \
                 start; give it as --msa-db, use `hhforge search`, or build it with --all-profiles",
                open.path().display()
            )));
        }
        (0..databases.len())
            .map(|database| Self::new(databases, database, profiler, device, monitor))
            .collect()
    }

    /// A family that came as an HMMER model gets that very model. One with a cut-off in bits gets one
    /// like hmmbuild's, on which such cut-offs are set, and any other its profile's.
    fn new(
        databases: &Arc<[Database]>,
        database: usize,
        profiler: &Profiler,
        device: &Device,
        monitor: &Monitor,
    ) -> Result<Self, Error> {
        let open = &databases[database];
        let load = |entry: usize| {
            monitor.check()?;
            if open.has_mapped_hmm(entry)? {
                return Ok((None, false));
            }
            let (hmm, is_from_profile) = match open.source_hmm(entry)? {
                Some(hmm) => (hmm, false),
                None if has_scores(&open.fields(entry)?) => {
                    (Hmm::of_alignment(&open.msa(entry)?).0, false)
                }
                None if open.has_profile(entry)? => {
                    (Hmm::of_profile(open.profile(entry)?.columns), true)
                }
                None => {
                    (Hmm::of_profile(&profiler.profile(&open.msa(entry)?).profile.columns), true)
                }
            };
            Ok::<_, Error>((Some(LocalHmm::new(&hmm)), is_from_profile))
        };
        let loaded = open.entries().into_par_iter().map(load);
        let (made, is_from_profile) = loaded.collect::<Result<(Vec<_>, Vec<_>), _>>()?;

        let (mut clans, mut numbers, mut nesting) = (Vec::new(), BTreeMap::new(), BTreeSet::new());
        for entry in open.entries() {
            let (fields, next) = (open.fields(entry)?, numbers.len() as u32);
            clans.push(fields.get(CLAN).map(|&name| *numbers.entry(name).or_insert(next)));
            for name in fields.get(NESTED_FAMILIES).into_iter().flat_map(|names| names.split(';')) {
                nesting.extend(open.find(name.trim())?.map(|inner| (entry, inner)));
            }
        }
        let (databases, (cutoffs, screen)) = (Arc::clone(databases), Default::default());
        let device = device.clone();
        Ok(Self {
            databases,
            database,
            device,
            made,
            is_from_profile,
            clans,
            nesting,
            cutoffs,
            screen,
        })
    }

    pub(super) fn open(&self) -> &Database {
        &self.databases[self.database]
    }

    pub(super) fn hmm(&self, entry: usize) -> Result<LocalHmm<'_>, db::Error> {
        Ok(match &self.made[entry] {
            Some(made) => LocalHmm { head: made.head, nodes: Cow::Borrowed(&made.nodes) },
            None => self.open().mapped_hmm(entry)?.expect("every other entry has one"),
        })
    }

    /// Whether an entry's model was made from its profile.
    pub(super) fn is_from_profile(&self, entry: usize) -> bool {
        self.is_from_profile[entry]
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

    /// The filters for these cut-offs of its own.
    pub(super) fn screen(
        &self,
        cutoffs: &Arc<[Cutoff]>,
        evalue: f64,
    ) -> Result<Arc<Screen>, Error> {
        let gpu = self.device.gpu_for(Filter::Sequences)?;
        let mut last = self.screen.lock().unwrap_or_else(PoisonError::into_inner);
        let screen = match last.take().filter(|screen| screen.fits(cutoffs, evalue)) {
            Some(screen) => screen,
            None => {
                Arc::new(Screen::new(self.open(), |entry| self.hmm(entry), cutoffs, evalue, gpu)?)
            }
        };
        Ok(Arc::clone(last.insert(screen)))
    }
}
