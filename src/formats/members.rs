//! The chains of a family of structures, as the entries that stand for it store them.
//!
//! Each such entry names them in its field `chains`, and holds them whole in `chain_records`: their
//! number, a blank, and in hexadecimal a zstd frame with the name and the A3M text of each. Being
//! fields, both pass through every stage and format. Earlier releases stored only the names.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::io::Read;

use super::field::{CHAIN_RECORDS, CHAIN_THRESHOLDS, CHAINS, COMPLETENESS, R_FREE, RESOLUTION};
use super::{Reject, a3m};
use crate::base::checkpoint::{fields, push_field};
use crate::base::names::unnumbered;
use crate::bio::msa::Msa;

/// The fields by which chains are chosen, each with the sign that makes lower better.
const MERITS: [(&str, f64); 3] = [(RESOLUTION, 1.0), (R_FREE, 1.0), (COMPLETENESS, -1.0)];
/// The most text of a family's chains. This is a million chains of the usual size.
const MAX_RECORD_BYTES: u64 = 1 << 30;

/// The names of the chains that an entry stands for, its own among them. There are none if its
/// field `chains` means something else, as a user's table may.
pub fn chain_names<'a>(entry: &str, fields: &BTreeMap<&str, &'a str>) -> Vec<&'a str> {
    let names = fields.get(CHAINS).map_or(Vec::new(), |names| names.split(' ').collect());
    let is_own = |name: &&str| *name == entry || Some(*name) == unnumbered(entry);
    if names.iter().any(is_own) { names } else { Vec::new() }
}

/// How many of its chains an entry with these fields holds whole.
pub fn record_count(fields: &BTreeMap<&str, &str>) -> usize {
    let count = fields.get(CHAIN_RECORDS).and_then(|text| text.split_once(' ')?.0.parse().ok());
    count.unwrap_or(1)
}

/// The chains of one family.
#[derive(Clone, Debug, Default)]
pub struct Members {
    /// Those that are known whole, each as one row. Of equally good ones, the earlier is chosen.
    chains: Vec<Msa>,
    /// The place of each in `chains`.
    places: HashMap<String, usize>,
    /// Those of which only the name is known.
    unrecorded: BTreeSet<String>,
    /// The identity and the coverage at which they were clustered.
    pub thresholds: Option<[f64; 2]>,
}

impl Members {
    /// Some entries or chains, and all others that they stand for.
    pub fn of(entries: &[Msa]) -> Result<Self, Reject> {
        let mut members = Self::default();
        for entry in entries {
            members.read(&entry.name, &entry.field_texts())?;
        }
        entries.iter().for_each(|entry| members.insert(entry));
        Ok(members)
    }

    /// Adds the chains that the fields of an entry give. An entry's own need not be among them.
    pub fn read(&mut self, entry: &str, fields: &BTreeMap<&str, &str>) -> Result<(), Reject> {
        let damaged = || {
            let reason = format!("the field {CHAIN_RECORDS} of {entry} is damaged");
            Reject::new(reason, "cluster the structures again")
        };
        if let Some(text) = fields.get(CHAIN_RECORDS) {
            for chain in unpack(text).ok_or_else(damaged)? {
                if self.get(&chain.name).is_none() {
                    self.insert(&chain);
                }
            }
        }
        let names = chain_names(entry, fields).into_iter();
        self.unrecorded.extend(names.filter(|it| !self.places.contains_key(*it)).map(Into::into));
        let thresholds = fields.get(CHAIN_THRESHOLDS).and_then(|text| {
            let (identity, coverage) = text.split_once(' ')?;
            Some([identity.parse().ok()?, coverage.parse().ok()?])
        });
        self.thresholds = self.thresholds.or(thresholds);
        Ok(())
    }

    /// Adds the first row of an alignment as a chain, in the place of any with its name.
    pub fn insert(&mut self, entry: &Msa) {
        let mut chain = entry.select(&[0]);
        chain.fields.retain(|key, _| ![CHAINS, CHAIN_RECORDS, CHAIN_THRESHOLDS].contains(&&**key));
        self.unrecorded.remove(&chain.name);
        let place = *self.places.entry(chain.name.clone()).or_insert(self.chains.len());
        match self.chains.get_mut(place) {
            Some(earlier) => *earlier = chain,
            None => self.chains.push(chain),
        }
    }

    /// Keeps only the chains whose names pass.
    pub fn retain(&mut self, passes: impl Fn(&str) -> bool) {
        self.chains.retain(|chain| passes(&chain.name));
        self.unrecorded.retain(|name| passes(name));
        self.places = self.chains.iter().map(|chain| chain.name.clone()).zip(0..).collect();
    }

    /// The chains that are known whole.
    pub fn chains(&self) -> &[Msa] {
        &self.chains
    }

    /// The chain of this name, if it is known whole.
    pub fn get(&self, name: &str) -> Option<&Msa> {
        self.places.get(name).map(|&place| &self.chains[place])
    }

    /// The names of all chains, in order.
    pub fn names(&self) -> BTreeSet<&str> {
        self.places.keys().chain(&self.unrecorded).map(String::as_str).collect()
    }

    /// Of the chains that `qualify`, the best in each merit that one of them has; the other merits
    /// break ties. If none has any, the first.
    pub fn best(&self, qualifies: impl Fn(&Msa) -> bool) -> Vec<&Msa> {
        let chains: Vec<&Msa> = self.chains.iter().filter(|chain| qualifies(chain)).collect();
        let merits: Vec<_> = chains.iter().map(|chain| merits(chain)).collect();
        let mut chosen = Vec::new();
        for first in 0..MERITS.len() {
            let key = |index: usize| (merits[index][first], merits[index]);
            let best = (0..chains.len()).reduce(|a, b| if key(b) < key(a) { b } else { a });
            chosen.extend(best.filter(|best| key(*best).0.is_finite() && !chosen.contains(best)));
        }
        if chosen.is_empty() && !chains.is_empty() {
            chosen.push(0);
        }
        chosen.into_iter().map(|index| chains[index]).collect()
    }

    /// The fields of an entry that stands for these chains. One that does not apply is empty.
    pub fn fields(&self) -> [(&'static str, String); 3] {
        let thresholds =
            self.thresholds.map(|[identity, coverage]| format!("{identity} {coverage}"));
        [
            (CHAINS, Vec::from_iter(self.names()).join(" ")),
            (CHAIN_RECORDS, if self.chains.len() > 1 { pack(&self.chains) } else { String::new() }),
            (CHAIN_THRESHOLDS, thresholds.unwrap_or_default()),
        ]
    }
}

fn merits(chain: &Msa) -> [f64; MERITS.len()] {
    MERITS.map(|(key, sign)| {
        let value = chain.fields.get(key).and_then(|text| text.trim().parse::<f64>().ok());
        // Some files give 0 for a value that was not measured.
        value.filter(|&value| value > 0.0).map_or(f64::INFINITY, |value| sign * value)
    })
}

fn pack(chains: &[Msa]) -> String {
    let mut bytes = Vec::new();
    for chain in chains {
        let mut text = Vec::new();
        a3m::write(chain, &mut text);
        push_field(&mut bytes, chain.name.as_bytes());
        push_field(&mut bytes, &text);
    }
    let frame = zstd::bulk::compress(&bytes, 9).expect("compressing in memory cannot fail");
    let digits: String = frame.iter().map(|byte| format!("{byte:02x}")).collect();
    format!("{} {digits}", chains.len())
}

fn unpack(text: &str) -> Option<Vec<Msa>> {
    let (count, digits) = text.split_once(' ')?;
    let byte = |at: usize| u8::from_str_radix(digits.get(at..at + 2)?, 16).ok();
    let frame: Vec<u8> = (0..digits.len()).step_by(2).map(byte).collect::<Option<_>>()?;
    let mut bytes = Vec::new();
    let decoder = zstd::Decoder::with_buffer(&frame[..]).ok()?;
    decoder.take(MAX_RECORD_BYTES).read_to_end(&mut bytes).ok()?;
    let (mut parts, mut chains) = (fields(&bytes), Vec::new());
    while let Some(name) = parts.next() {
        chains.push(a3m::parse(str::from_utf8(name).ok()?, parts.next()?).ok()?);
    }
    (count.parse() == Ok(chains.len())).then_some(chains)
}
