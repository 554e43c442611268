//! Adding and removing chains in a database whose entries stand for families of structures.
//!
//! A family gets the entries that `cluster` would choose of its chains. A chain that becomes an
//! entry inherits the homologs of the family's closest entry, in place of a search of its own.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use crate::base::checkpoint::Phases;
use crate::base::io::{Lists, Scratch, shell_word};
use crate::base::progress::Monitor;
use crate::bio::msa::Msa;
use crate::db::Database;
use crate::engine::cluster::{self, Sequences, Thresholds};
use crate::engine::templates::inherit::{closest, inherit, sequence};
use crate::formats::Reject;
use crate::formats::field::CHAINS;
use crate::formats::members::{Members, chain_names};
use crate::job::Error;

/// The identity and coverage of `workflows/pdb70.toml`, for a database that does not record its own.
const USUAL_THRESHOLDS: [f64; 2] = [0.7, 0.9];
/// A message names this many chains.
const NAMED_CHAINS: usize = 5;

/// An entry that a changed family is to have.
pub struct Planned {
    pub name: String,
    pub origin: Origin,
    /// Its fields that hold the family.
    pub fields: [(&'static str, String); 3],
}

pub enum Origin {
    /// An entry of the database, of which only those fields change.
    Entry(usize),
    /// A chain, with the entries whose homologs it may inherit.
    Chain(Box<Msa>, Vec<usize>),
}

/// The families of a database, and the changes to them.
pub struct Families<'a> {
    database: &'a Database,
    /// The entries of each family. A new one has none.
    entries: Vec<Vec<usize>>,
    /// The families of each chain. Only a merged database has it in several.
    homes: HashMap<&'a str, Vec<usize>>,
    /// The chains that each changed family now has.
    changed: BTreeMap<usize, Members>,
    /// The chains that are added, each with any alignment that it came with.
    added: BTreeMap<String, Msa>,
}

impl<'a> Families<'a> {
    /// There are none in a database that `cluster --representatives structures` had no part in.
    pub fn of(database: &'a Database) -> Result<Self, Error> {
        let (entries, homes, changed, added) = Default::default();
        let mut families = Self { database, entries, homes, changed, added };
        if !database.field_names().contains(CHAINS) {
            return Ok(families);
        }
        let mut numbers = HashMap::new();
        for entry in database.entries() {
            let (name, fields) = (database.name(entry)?, database.fields(entry)?);
            let mut names = chain_names(name, &fields);
            if names.is_empty() {
                continue;
            }
            let family = *numbers.entry(fields[CHAINS]).or_insert(families.entries.len());
            if family == families.entries.len() {
                families.entries.push(Vec::new());
            }
            families.entries[family].push(entry);
            names.push(name);
            for name in names {
                let homes = families.homes.entry(name).or_default();
                homes.extend((!homes.contains(&family)).then_some(family));
            }
        }
        Ok(families)
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// The names of all chains, whether they are entries or not.
    pub fn names(&self) -> impl Iterator<Item = &'a str> {
        self.homes.keys().copied()
    }

    pub fn has(&self, name: &str) -> bool {
        self.homes.contains_key(name)
    }

    /// What to tell a user who asks for an entry that the database lacks.
    pub fn hint(&self, name: &str) -> Result<String, Error> {
        Ok(match self.homes.get(name).map(|homes| self.entries[homes[0]][0]) {
            Some(entry) => {
                format!("the entry {} stands for that chain", self.database.name(entry)?)
            }
            None => "`hhforge db list` shows them all".into(),
        })
    }

    /// The chains of a family, which from now on counts as changed.
    fn change(&mut self, family: usize) -> Result<&mut Members, Error> {
        if !self.changed.contains_key(&family) {
            let members = self.stored(family)?;
            self.changed.insert(family, members);
        }
        Ok(self.changed.get_mut(&family).expect("it has just been put there"))
    }

    /// The chains of a family in the database.
    fn stored(&self, family: usize) -> Result<Members, Error> {
        let members = Members::of(&self.alignments(&self.entries[family])?);
        Ok(members.map_err(|fault| fault.of(&self.database.path().to_string_lossy(), ""))?)
    }

    fn alignments(&self, entries: &[usize]) -> Result<Vec<Msa>, Error> {
        entries.iter().map(|&entry| Ok(self.database.msa(entry)?)).collect()
    }

    /// Takes chains out of their families. The last entry of a family stays, and is rejected, if
    /// the database has only the names of the chains that could follow it.
    pub fn remove(&mut self, names: &BTreeSet<String>) -> Result<Vec<Reject>, Error> {
        let homes = names.iter().filter_map(|name| self.homes.get(name.as_str()));
        let (database, mut rejects) = (self.database, Vec::new());
        for family in BTreeSet::from_iter(homes.flatten().copied()) {
            let entry = database.name(self.entries[family][0])?;
            let members = self.change(family)?;
            let rest =
                Vec::from_iter(members.names().into_iter().filter(|it| !names.contains(*it)));
            let is_needed = !rest.is_empty() && rest.iter().all(|it| members.get(it).is_none());
            if is_needed {
                let word = shell_word(database.path());
                let reason = format!(
                    "it stands for {}, of which the database has only the name(s)",
                    listed(&rest)
                );
                let cure = format!(
                    "first give it their structures with `hhforge db add {word} FILES --replace`, \
                     or remove them too"
                );
                rejects
                    .push(Reject::new(reason, cure).of(&database.path().to_string_lossy(), entry));
            }
            members.retain(|name| !names.contains(name) || (is_needed && name == entry));
        }
        Ok(rejects)
    }

    /// Puts chains into families. One whose name and sequence are known stays in its own.
    pub fn add(&mut self, chains: Vec<Msa>, monitor: &Monitor) -> Result<(), Error> {
        let added = BTreeMap::from_iter(chains.into_iter().map(|it| (it.name.clone(), it)));
        let mut unplaced = Vec::new();
        for (name, chain) in &added {
            monitor.check()?;
            let mut is_placed = false;
            for family in self.homes.get(name.as_str()).cloned().unwrap_or_default() {
                let members = self.change(family)?;
                if members.get(name).is_none_or(|old| sequence(old) == sequence(chain)) {
                    members.insert(chain);
                    is_placed = true;
                } else {
                    members.retain(|other| other != name);
                }
            }
            unplaced.extend((!is_placed).then_some(chain));
        }
        if !unplaced.is_empty() {
            self.place(&unplaced, monitor)?;
        }
        self.added = added;
        Ok(())
    }

    /// Clusters chains with the entries. Each joins the family of the closest entry in its cluster,
    /// and the chains of a cluster without one begin a family.
    fn place(&mut self, chains: &[&Msa], monitor: &Monitor) -> Result<(), Error> {
        let [identity, coverage] = self.stored(0)?.thresholds.unwrap_or(USUAL_THRESHOLDS);
        let (mut sequences, mut homes) = (Vec::new(), Vec::new());
        for (family, entries) in self.entries.iter().enumerate() {
            for &entry in entries {
                sequences.push(self.database.sequence(entry)?);
                homes.push(family);
            }
        }
        sequences.extend(chains.iter().map(|chain| sequence(chain)));
        let sequences: Vec<&[u8]> = sequences.iter().map(Vec::as_slice).collect();
        let all = Lists::collect(&Scratch::default(), sequences.iter().copied())?;
        let (all, thresholds) = (Sequences::all(&all), Thresholds { identity, coverage });
        let places = cluster::cluster(all, thresholds, &mut Phases::in_memory(monitor))?;

        for group in places.families(&Scratch::default())?.iter() {
            let (old, new): (Vec<usize>, Vec<usize>) =
                group.iter().map(|&at| at as usize).partition(|&at| at < homes.len());
            let relatives: Vec<&[u8]> = old.iter().map(|&at| sequences[at]).collect();
            let new_family = self.entries.len();
            if old.is_empty() {
                self.entries.push(Vec::new());
                self.change(new_family)?.thresholds = Some([identity, coverage]);
            }
            for at in new {
                let relative = closest(sequences[at], &relatives);
                let family = relative.map_or(new_family, |relative| homes[old[relative]]);
                self.change(family)?.insert(chains[at - homes.len()]);
            }
        }
        Ok(())
    }

    /// The entries that the changed families have so far.
    pub fn outdated(&self) -> Result<BTreeSet<usize>, Error> {
        let entries = self.changed.keys().flat_map(|&family| &self.entries[family]);
        let mut entries: BTreeSet<usize> = entries.copied().collect();
        // A chain may also replace an entry that is in no family.
        for name in self.added.keys() {
            entries.extend(self.database.find(name)?);
        }
        Ok(entries)
    }

    /// The entries that take their place.
    pub fn plan(&self) -> Result<Vec<Planned>, Error> {
        let mut planned = Vec::new();
        for (&family, members) in &self.changed {
            let (entries, fields) = (&self.entries[family], members.fields());
            for name in self.chosen(entries, members)? {
                let origin = match (self.added.get(name), self.database.find(name)?) {
                    (None, Some(entry)) => Origin::Entry(entry),
                    (added, _) => {
                        let chain = added.or(members.get(name)).expect("a chosen chain is whole");
                        Origin::Chain(Box::new(chain.clone()), entries.clone())
                    }
                };
                planned.push(Planned { name: name.into(), origin, fields: fields.clone() });
            }
        }
        Ok(planned)
    }

    /// The names of the chains that are to be the entries of a family. They are chosen anew if it has
    /// gained a chain. Otherwise its entries stay, and the best others take the place of any that go.
    fn chosen<'m>(&self, entries: &[usize], members: &'m Members) -> Result<Vec<&'m str>, Error> {
        let (mut chosen, mut foreign) = (Vec::new(), Vec::new());
        for chain in members.chains() {
            match self.database.find(&chain.name)? {
                Some(entry) if entries.contains(&entry) => chosen.push(chain.name.as_str()),
                // The same chain may be an entry of another family in a merged database.
                Some(_) if !self.added.contains_key(&chain.name) => foreign.push(&chain.name),
                _ => {}
            }
        }
        let has_grown = members.chains().iter().any(|chain| self.added.contains_key(&chain.name));
        if has_grown {
            chosen.clear();
        }
        if has_grown || chosen.len() < entries.len() {
            for best in members.best(|chain| !foreign.contains(&&chain.name)) {
                chosen.extend((!chosen.contains(&&*best.name)).then_some(best.name.as_str()));
            }
        }
        Ok(chosen)
    }

    /// The alignment and the fields of a planned entry.
    pub fn alignment(&self, planned: &Planned) -> Result<Msa, Error> {
        let mut msa = match &planned.origin {
            Origin::Entry(entry) => self.database.msa(*entry)?,
            Origin::Chain(chain, entries) => {
                let relatives =
                    if chain.depth() > 1 { Vec::new() } else { self.alignments(entries)? };
                let sequences: Vec<_> = relatives.iter().map(sequence).collect();
                match closest(&sequence(chain), &sequences) {
                    Some(relative) => inherit(chain, &relatives[relative]),
                    None => Msa::clone(chain),
                }
            }
        };
        msa.set_fields(planned.fields.clone());
        Ok(msa)
    }

    /// Refuses to let the entries `gone` take along a chain for which `is_accounted_for` is false.
    pub fn check_none_lost(
        &self,
        gone: &BTreeSet<usize>,
        is_accounted_for: impl Fn(&str) -> bool,
    ) -> Result<(), Error> {
        let stays = |family: &usize| self.entries[*family].iter().any(|it| !gone.contains(it));
        let is_lost = |name: &&str| !self.homes[name].iter().any(stays) && !is_accounted_for(name);
        let mut lost: Vec<&str> = self.names().filter(is_lost).collect();
        lost.sort_unstable();
        if lost.is_empty() {
            return Ok(());
        }
        let word = shell_word(self.database.path());
        Err(Error::input(format!(
            "no entry of {word} would be left to stand for {}; keep the fields that `hhforge db \
             get` writes, or first take those chains out with `hhforge db remove`",
            listed(&lost)
        )))
    }

    /// Says what has become of the chains, and what the pipeline would have done besides.
    pub fn tell(&self, planned: &[Planned], monitor: &Monitor) -> Result<(), Error> {
        let entries: BTreeSet<&str> = planned.iter().map(|entry| entry.name.as_str()).collect();
        let (mut heirs, mut lone) = (Vec::new(), Vec::new());
        for Planned { name, origin, .. } in planned {
            match origin {
                Origin::Chain(chain, _) if chain.depth() > 1 => {}
                Origin::Chain(_, relatives) if relatives.is_empty() => lone.push(name),
                Origin::Chain(..) => heirs.push(name),
                Origin::Entry(_) => {}
            }
        }
        let mut members = Vec::new();
        for family in self.changed.values() {
            let names = family.names();
            let Some(entry) = names.iter().find(|name| entries.contains(**name)) else { continue };
            for &name in names.iter().filter(|name| !entries.contains(**name)) {
                if self.added.contains_key(name) || self.database.find(name)?.is_some() {
                    members.push(format!("{name} (with {entry})"));
                }
            }
        }
        if !heirs.is_empty() {
            let heirs = listed(&heirs);
            monitor.note(format!("now an entry, with the homologs of its family: {heirs}"));
        }
        if !members.is_empty() {
            let members = listed(&members);
            monitor.note(format!("now a member of a family that has better chains: {members}"));
        }
        if !lone.is_empty() {
            let word = shell_word(self.database.path());
            let names = Vec::from_iter(lone.iter().map(|name| shell_word(name.as_ref()))).join(" ");
            monitor.warn(format!(
                "in a new family, and so without the homologs that the pipeline would have found: \
                 {}; to find them, run `hhforge db get {word} {names} -o new.sto && hhforge msa \
                 new.sto -d SEQUENCES -o new.ffindex && hhforge db add {word} new.ffindex --replace`",
                listed(&lone)
            ));
        }
        Ok(())
    }
}

/// The first few names, and the number of the others.
fn listed(names: &[impl AsRef<str>]) -> String {
    let shown = Vec::from_iter(names.iter().take(NAMED_CHAINS).map(AsRef::as_ref)).join(", ");
    match names.len().saturating_sub(NAMED_CHAINS) {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}
