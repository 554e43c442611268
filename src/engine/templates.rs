//! Searching a database of structures as it would have been on an earlier day.
//!
//! An entry that was released later gives way to an earlier chain of its family, its stand-in, or
//! else is left out. Where the entry is hit, the query is aligned again with the stand-in, whose
//! profile is made from the entry's homologs. So no score or position comes from a later structure.

pub mod inherit;

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex, PoisonError};

use rayon::prelude::*;

use super::candidates::Slice;
use super::profiler::{NamedProfile, Profiler};
use super::search::{Found, SearchParams, Searcher};
use crate::align::profile::Hit;
use crate::base::error::Error;
use crate::base::io::shell_word;
use crate::base::progress::Monitor;
use crate::bio::msa::Msa;
use crate::bio::profile::ProfileView;
use crate::db::Database;
use crate::formats::field::{CHAINS, RELEASED};
use crate::formats::is_date;
use crate::formats::members::{Members, chain_names, record_count};

/// The profiles of stand-ins are kept for later hits, until they have this many columns.
const KEPT_COLUMNS: usize = 1 << 19;

/// What a hit is reported as.
pub struct Template {
    /// The chain that takes the entry's place, if any does.
    pub stand_in: Option<Arc<NamedProfile>>,
    /// The fields of that chain or of the entry. `chains` names no later one.
    pub fields: BTreeMap<String, String>,
}

impl Template {
    /// Its fields, in the form in which a database gives them.
    pub fn field_texts(&self) -> BTreeMap<&str, &str> {
        self.fields.iter().map(|(name, text)| (name.as_str(), text.as_str())).collect()
    }
}

/// The profiles of stand-ins by database, entry and use of the language model, and their columns together.
#[derive(Default)]
struct Kept {
    profiles: HashMap<(usize, usize, bool), Arc<NamedProfile>>,
    columns: usize,
}

/// Some databases, with only the chains that were released before a day.
pub struct Templates<'a> {
    databases: &'a [Database],
    profiler: &'a Profiler,
    params: &'a SearchParams,
    day: &'a str,
    monitor: &'a Monitor,
    kept: Mutex<Kept>,
}

impl<'a> Templates<'a> {
    /// `None` if the parameters give no day. Refuses a database whose dates are unknown, and warns
    /// of entries without one, and of members that a hit cannot fall back on.
    pub fn new(
        databases: &'a [Database],
        profiler: &'a Profiler,
        params: &'a SearchParams,
        monitor: &'a Monitor,
    ) -> Result<Option<Self>, Error> {
        let Some(day) = &params.released_before else { return Ok(None) };
        let templates = Self { databases, profiler, params, day, monitor, kept: Mutex::default() };
        databases.iter().try_for_each(|database| templates.check(database, monitor))?;
        Ok(Some(templates))
    }

    fn check(&self, database: &Database, monitor: &Monitor) -> Result<(), Error> {
        let word = shell_word(database.path());
        let join = format!("`hhforge build {word} --fields dates.tsv -o {word}`");
        if !database.field_names().contains(RELEASED) {
            return Err(Error::input(format!(
                "{word} has no release dates; search it without a date, or give it a table with \
                 the columns name and {RELEASED}: {join}"
            )));
        }
        let (mut undated, mut bare_names) = (Vec::new(), Vec::new());
        for entry in database.entries() {
            monitor.check()?;
            let (name, fields) = (database.name(entry)?, database.stored_fields(entry)?);
            let released = fields.get(RELEASED).copied();
            if let Some(text) = released.filter(|text| !is_date(text)) {
                return Err(Error::input(format!(
                    "{name} of {word} was released on \"{text}\", which is no date such as \
                     2021-10-01; mend that with {join}"
                )));
            }
            undated.extend(released.is_none().then_some(name));
            let chains = chain_names(name, &fields);
            if !self.is_early(released) && record_count(&fields) < chains.len() {
                let members = members(database, entry)?;
                for chain in chains {
                    if members.get(chain).is_none() && database.find(chain)?.is_none() {
                        bare_names.push(chain);
                    }
                }
            }
        }
        if let Some(first) = undated.first() {
            monitor.warn(format!(
                "{word} has no release date for {} of its entries, such as {first}, so they count \
                 as later",
                undated.len()
            ));
        }
        bare_names.sort_unstable();
        bare_names.dedup();
        if let Some(first) = bare_names.first() {
            monitor.warn(format!(
                "{word} has only the names of {} chain(s) that later entries stand for, such as \
                 {first}, so no hit can fall back on them; run its pipeline again, or give it \
                 their structures with `hhforge db add {word} FILES --replace`",
                bare_names.len()
            ));
        }
        Ok(())
    }

    /// A chain without a date may be of any.
    fn is_early(&self, released: Option<&str>) -> bool {
        released.is_some_and(|released| released < self.day)
    }

    fn is_early_entry(&self, database: &Database, entry: usize) -> Result<bool, Error> {
        Ok(self.is_early(database.fields(entry)?.get(RELEASED).copied()))
    }

    fn is_early_chain(&self, chain: &Msa) -> bool {
        self.is_early(chain.fields.get(RELEASED).map(String::as_str))
    }

    /// The chain that takes the place of a later entry. The later entries of a family share out the
    /// chains that `cluster` would have chosen of the earlier ones, and that are no entries.
    fn stand_in(&self, database: &Database, entry: usize) -> Result<Option<Msa>, Error> {
        let members = members(database, entry)?;
        let mut free = Vec::new();
        for chain in members.best(|chain| self.is_early_chain(chain)) {
            free.extend(database.find(&chain.name)?.is_none().then_some(chain));
        }
        if free.is_empty() {
            return Ok(None);
        }
        let (own, mut rank) = (database.name(entry)?, 0);
        let family = database.fields(entry)?.get(CHAINS).copied();
        for name in members.names().range(..own) {
            if let Some(other) = database.find(name)?
                && database.fields(other)?.get(CHAINS).copied() == family
            {
                rank += usize::from(!self.is_early_entry(database, other)?);
            }
        }
        Ok(free.get(rank).copied().cloned())
    }

    fn is_left_out(&self, database: &Database, entry: usize) -> Result<bool, Error> {
        Ok(!self.is_early_entry(database, entry)? && self.stand_in(database, entry)?.is_none())
    }

    /// The profile of the stand-in of a hit's entry, with the language model's features if it `embeds`.
    fn profile(&self, hit: &Hit, stand_in: &Msa, embeds: bool) -> Result<Arc<NamedProfile>, Error> {
        let (key, database) = ((hit.database, hit.entry, embeds), &self.databases[hit.database]);
        let kept = || self.kept.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(profile) = kept().profiles.get(&key) {
            return Ok(Arc::clone(profile));
        }
        let msa = inherit::inherit(stand_in, &database.msa(hit.entry)?);
        let filter = database.manifest().recipe.filter.into();
        let mut profile = NamedProfile::new(&msa, &self.profiler.encoder, &filter);
        if embeds {
            self.profiler.add_language(&mut profile.profile, self.monitor)?;
        }
        let profile = Arc::new(profile);
        let mut kept = kept();
        if kept.columns > KEPT_COLUMNS {
            *kept = Kept::default();
        }
        kept.columns += msa.columns();
        kept.profiles.insert(key, Arc::clone(&profile));
        Ok(profile)
    }

    /// What a hit of [`Self::search`] is reported as.
    pub fn of(&self, hit: &Hit) -> Result<Template, Error> {
        let (database, entry) = (&self.databases[hit.database], hit.entry);
        let chain = match self.is_early_entry(database, entry)? {
            true => None,
            false => self.stand_in(database, entry)?,
        };
        let stand_in = chain.as_ref().map(|chain| self.profile(hit, chain, false)).transpose()?;
        let own = database.fields(entry)?;
        let mut fields = match chain {
            Some(chain) => chain.fields,
            None => own.iter().map(|(&name, &text)| (name.into(), text.into())).collect(),
        };
        let (members, mut earlier) = (members(database, entry)?, Vec::new());
        for name in chain_names(database.name(entry)?, &own) {
            let is_early = match database.find(name)? {
                Some(other) => self.is_early_entry(database, other)?,
                None => members.get(name).is_some_and(|chain| self.is_early_chain(chain)),
            };
            earlier.extend(is_early.then_some(name));
        }
        if !earlier.is_empty() {
            fields.insert(CHAINS.into(), earlier.join(" "));
        }
        Ok(Template { stand_in, fields })
    }

    /// What each query finds in all slices.
    pub fn search_all(
        &self,
        searcher: &Searcher<'_>,
        queries: &[ProfileView<'_>],
    ) -> Result<Vec<Found>, Error> {
        let mut found = vec![Found::default(); queries.len()];
        for slice in searcher.slices() {
            for (all, part) in found.iter_mut().zip(self.search(searcher, queries, &slice)?) {
                all.absorb(part, self.params);
            }
        }
        Ok(found)
    }

    /// What each query finds in a slice. A hit with a stand-in has the number of the later entry.
    pub fn search(
        &self,
        searcher: &Searcher<'_>,
        queries: &[ProfileView<'_>],
        slice: &Slice,
    ) -> Result<Vec<Found>, Error> {
        // Damage is reported below, if it lies in an entry that is hit.
        let is_left_out = |_, database: usize, entry| {
            self.is_left_out(&self.databases[database], entry).unwrap_or(false)
        };
        let found = searcher.search_except(queries, slice, is_left_out)?;
        let replaced = |(&query, found)| self.with_stand_ins(searcher, query, found);
        queries.par_iter().zip(found).map(replaced).collect()
    }

    /// Replaces the hits with later entries by those with their stand-ins.
    fn with_stand_ins(
        &self,
        searcher: &Searcher<'_>,
        query: ProfileView<'_>,
        mut found: Found,
    ) -> Result<Found, Error> {
        let mut later = BTreeMap::new();
        for hit in std::mem::take(&mut found.hits) {
            match self.is_early_entry(&self.databases[hit.database], hit.entry)? {
                true => found.hits.push(hit),
                false => {
                    found.stats.hits -= 1;
                    later.insert((hit.database, hit.entry), hit);
                }
            }
        }
        let again = |(&(database, entry), hit): (&(usize, usize), &Hit)| {
            let Some(chain) = self.stand_in(&self.databases[database], entry)? else {
                return Ok(Found::default());
            };
            let language = query.language.filter(|_| self.databases[database].has_language());
            let target = self.profile(hit, &chain, language.is_some())?;
            let query = ProfileView { language, ..query };
            Ok(searcher.search_profile(query, target.profile.view(), database, entry))
        };
        let parts = later.par_iter().map(again).collect::<Result<Vec<_>, Error>>()?;
        Ok(Found::merge(parts.into_iter().chain([found]), self.params))
    }
}

/// The chains that an entry stands for.
fn members(database: &Database, entry: usize) -> Result<Members, Error> {
    let (name, mut members) = (database.name(entry)?, Members::default());
    let read = members.read(name, &database.stored_fields(entry)?);
    read.map_err(|fault| fault.of(&database.path().to_string_lossy(), name))?;
    Ok(members)
}
