//! The part of `db add` that concerns a database of clustered structures. In any other database,
//! nothing here has an effect.

use std::collections::{BTreeSet, HashSet};

use super::super::chains::{Families, Planned};
use crate::base::progress::Monitor;
use crate::db::Entry;
use crate::formats::field::{CHAINS, RESOLVED};
use crate::formats::members::chain_names;
use crate::input::{self, Family};
use crate::job::{Error, Summary};

/// The chains among the records, and the entries that their families get.
pub struct Addition<'a> {
    families: Families<'a>,
    chains: u64,
    planned: Vec<Planned>,
}

/// The names of the new entries, and of all chains that those stand for.
#[derive(Default)]
pub struct Written {
    entries: HashSet<String>,
    chains: HashSet<String>,
}

impl<'a> Addition<'a> {
    pub fn new(families: Families<'a>) -> Self {
        Self { families, chains: 0, planned: Vec::new() }
    }

    /// Puts the chains that have not been clustered into families, and gives the other records.
    /// `records` gives them all, and logs what it meets on the way.
    pub fn sort_out<'r>(
        &mut self,
        records: impl Fn(&Monitor) -> input::Families<'r>,
        monitor: &Monitor,
    ) -> Result<input::Families<'r>, Error> {
        if self.families.is_empty() {
            return Ok(records(monitor));
        }
        let (mut chains, mut is_chain) = (Vec::new(), Vec::new());
        for record in records(monitor) {
            let chain = record?.read(monitor)?.ok().filter(|msa| {
                msa.fields.contains_key(RESOLVED) && !msa.fields.contains_key(CHAINS)
            });
            is_chain.push(chain.is_some());
            chains.extend(chain);
        }
        self.chains = chains.len() as u64;
        self.families.add(chains, monitor)?;
        self.planned = self.families.plan()?;
        // Structure files are not parsed again unless another record follows them.
        is_chain.truncate(is_chain.iter().rposition(|is| !is).map_or(0, |last| last + 1));
        let again = is_chain.into_iter().zip(records(&Monitor::default()));
        Ok(Box::new(again.filter_map(|(is_chain, record)| (!is_chain).then_some(record))))
    }

    /// The entries of the families that have changed.
    pub fn entries<'r>(&self) -> impl Iterator<Item = Result<Family<'r>, Error>> + Send {
        self.planned.iter().map(|it| Ok(Family::Made(Box::new(self.families.alignment(it)?))))
    }

    pub fn is_empty(&self) -> bool {
        self.chains == 0
    }

    /// Notes an entry that is being written.
    pub fn notice(&self, entry: &Entry<'_>, written: &mut Written) -> Result<(), Error> {
        if self.families.is_empty() {
            return Ok(());
        }
        written.chains.extend(chain_names(entry.name, &entry.fields).into_iter().map(Into::into));
        if written.entries.insert(entry.name.into()) {
            return Ok(());
        }
        Err(Error::input(format!(
            "{} is to be replaced, but new chains change its family too; add it and them apart",
            entry.name
        )))
    }

    /// The entries that go: the `replaced` ones, and those of the families that have changed.
    pub fn gone(&self, replaced: &[usize], written: &Written) -> Result<Vec<usize>, Error> {
        let gone: BTreeSet<usize> =
            &self.families.outdated()? | &replaced.iter().copied().collect();
        let is_written =
            |name: &str| written.entries.contains(name) || written.chains.contains(name);
        self.families.check_none_lost(&gone, is_written)?;
        Ok(gone.into_iter().collect())
    }

    /// Counts the chains as records in place of the entries, and says what has become of them.
    pub fn tell(&self, summary: &mut Summary, monitor: &Monitor) -> Result<(), Error> {
        summary.records = summary.records + self.chains - self.planned.len() as u64;
        self.families.tell(&self.planned, monitor)
    }
}
