//! The sequences that are clustered, with their names and descriptions.

use std::hash::{BuildHasher, RandomState};

use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;

use crate::base::checkpoint::kept;
use crate::base::error::Error;
use crate::base::io::{Array, Lists, ListsWriter, Scratch, decode_text};
use crate::bio::msa::{Msa, Row};
use crate::engine::cluster::{MAX_LENGTH, MAX_SEQUENCES, Sequences, prefix};
use crate::formats::{MAX_COLUMNS, Reject, a3m};

const _: () = assert!(MAX_COLUMNS <= MAX_LENGTH);

/// Gathers [`Records`].
pub(crate) struct RecordsWriter {
    parts: [ListsWriter<u8>; 4],
    scratch: Scratch,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Key {
    prefix: [u8; 16],
    place: u32,
}

impl RecordsWriter {
    pub fn new(scratch: &Scratch) -> Self {
        Self { parts: std::array::from_fn(|_| ListsWriter::new(scratch)), scratch: scratch.clone() }
    }

    /// Adds a record: its name, its description, its letters, and its A3M if it has more than those.
    pub fn push(&mut self, record: [&[u8]; 4]) -> Result<(), Error> {
        if self.parts[0].len() >= MAX_SEQUENCES {
            let message =
                format!("at most {MAX_SEQUENCES} sequences can be clustered; split the input");
            return Err(Error::input(message));
        }
        self.parts.iter_mut().zip(record).for_each(|(all, part)| all.push(part));
        Ok(())
    }

    pub fn finish(self) -> Result<Records, Error> {
        let [names, descriptions, letters, a3ms] = self.parts.map(ListsWriter::finish);
        let (names, descriptions, letters, a3ms) = (names?, descriptions?, letters?, a3ms?);
        let keys = names.iter().zip(0..).map(|(name, place)| Key { prefix: prefix(name), place });
        let mut keys = self.scratch.collect(keys)?;
        let name = |key: &Key| names.get(key.place as usize);
        keys.par_sort_unstable_by(|a, b| {
            a.prefix.cmp(&b.prefix).then_with(|| name(a).cmp(name(b)))
        });
        let order = self.scratch.collect(keys.iter().map(|key| key.place))?;
        Ok(Records { names, descriptions, letters, a3ms, order })
    }
}

/// The usable records, numbered in the order of their names, so that the order of the input decides
/// nothing.
pub(crate) struct Records {
    names: Lists<u8>,
    descriptions: Lists<u8>,
    letters: Lists<u8>,
    a3ms: Lists<u8>,
    /// The place of each record in the input, and so in those lists.
    order: Array<u32>,
}

kept!(Records { names, descriptions, letters, a3ms, order });

impl Records {
    /// How many records were added before this one.
    pub fn place(&self, record: u32) -> usize {
        self.order[record as usize] as usize
    }

    /// A writer that has them all, and takes more.
    pub fn extended(&self, scratch: &Scratch) -> Result<RecordsWriter, Error> {
        let (mut writer, Self { names, descriptions, letters, a3ms, .. }) =
            (RecordsWriter::new(scratch), self);
        for place in 0..self.order.len() {
            writer.push([names, descriptions, letters, a3ms].map(|part| part.get(place)))?;
        }
        Ok(writer)
    }

    pub fn len(&self) -> u32 {
        self.order.len() as u32
    }

    pub fn name(&self, record: u32) -> &str {
        str::from_utf8(self.names.get(self.place(record))).expect("names were saved as text")
    }

    /// The record with this name.
    pub fn find(&self, name: &str) -> Option<u32> {
        let by_name = |&place: &u32| self.names.get(place as usize).cmp(name.as_bytes());
        self.order.binary_search_by(by_name).ok().map(|record| record as u32)
    }

    /// A table that finds records faster than [`Self::find`] does, for looking up most of them.
    pub fn index(&self, scratch: &Scratch) -> Result<NameIndex<'_>, Error> {
        let slots = scratch.zeroed(2 * self.order.len() + 1)?;
        let mut index = NameIndex { records: self, slots, hasher: RandomState::new() };
        for record in 0..self.len() {
            let (hash, mut probes) = index.probes(self.names.get(self.place(record)));
            let free = probes.find(|&at| index.slots[at][1] == 0).expect("half of them are free");
            index.slots[free] = [hash, record + 1];
        }
        Ok(index)
    }

    /// Its name and description.
    pub fn header(&self, record: u32) -> String {
        let description = decode_text(self.descriptions.get(self.place(record)));
        [self.name(record), &description].join(if description.is_empty() { "" } else { " " })
    }

    pub fn sequences(&self) -> Sequences<'_> {
        Sequences::picked(&self.letters, &self.order)
    }

    /// The record with all that came with it.
    pub fn msa(&self, record: u32) -> Result<Msa, Reject> {
        if let text @ [_, ..] = self.a3ms.get(self.place(record)) {
            return a3m::parse(self.name(record), text);
        }
        let mut msa =
            Msa::new(self.name(record), decode_text(self.descriptions.get(self.place(record))));
        let row = Row { header: &self.header(record), symbols: self.sequences().get(record) };
        msa.push(row).expect("a first row always fits");
        Ok(msa)
    }
}

/// The records by name, as a hash table with linear probing.
pub(crate) struct NameIndex<'a> {
    records: &'a Records,
    /// Bits of a name's hash, and its record plus 1; a free slot has 0.
    slots: Array<[u32; 2]>,
    hasher: RandomState,
}

impl NameIndex<'_> {
    /// What a slot holds of this name's hash, and the slots in which it may lie.
    fn probes(&self, name: &[u8]) -> (u32, impl Iterator<Item = usize> + use<>) {
        let (hash, len) = (self.hasher.hash_one(name), self.slots.len());
        let home = ((u128::from(hash) * len as u128) >> 64) as usize;
        (hash as u32, (home..len).chain(0..home))
    }

    pub fn find(&self, name: &str) -> Option<u32> {
        let ((hash, probes), records) = (self.probes(name.as_bytes()), self.records);
        let taken = probes.map(|at| self.slots[at]).take_while(|slot| slot[1] > 0);
        let mut alike = taken.filter(|slot| slot[0] == hash).map(|slot| slot[1] - 1);
        alike.find(|&record| records.names.get(records.place(record)) == name.as_bytes())
    }
}
