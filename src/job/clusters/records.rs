//! The sequences that are clustered, all in memory.

use rayon::prelude::*;

use crate::base::error::Error;
use crate::base::io::decode_text;
use crate::bio::msa::{Msa, Row};
use crate::engine::cluster::{MAX_LENGTH, MAX_SEQUENCES};
use crate::formats::{MAX_COLUMNS, Reject, a3m};

/// A record is its name, its description, its letters and, if it has more than those, its A3M.
const PARTS: usize = 4;

const _: () = assert!(MAX_COLUMNS <= MAX_LENGTH);

/// The usable records, numbered in the order of their names, so that the order of the input decides
/// nothing.
#[derive(Default)]
pub(crate) struct Records {
    bytes: Vec<u8>,
    /// Where each part of each record ends.
    ends: Vec<usize>,
    /// The place of each record in the input.
    order: Vec<u32>,
}

impl Records {
    /// Adds a record. `a3m` is empty unless it has more than a name, a description and letters.
    /// [`Self::sorted`] must follow the last.
    pub fn push(&mut self, [name, description, letters, a3m]: [&[u8]; PARTS]) -> Result<(), Error> {
        if self.len() as usize >= MAX_SEQUENCES {
            let message =
                format!("at most {MAX_SEQUENCES} sequences can be clustered; split the input");
            return Err(Error::input(message));
        }
        for part in [name, description, letters, a3m] {
            self.bytes.extend_from_slice(part);
            self.ends.push(self.bytes.len());
        }
        Ok(())
    }

    pub fn sorted(self) -> Self {
        let mut order = Vec::from_iter(0..self.len());
        order.par_sort_unstable_by_key(|&place| self.part_at(place, 0));
        Self { order, ..self }
    }

    /// How many records were added before this one.
    pub fn place(&self, record: u32) -> usize {
        self.order[record as usize] as usize
    }

    pub fn len(&self) -> u32 {
        (self.ends.len() / PARTS) as u32
    }

    fn part(&self, record: u32, part: usize) -> &[u8] {
        self.part_at(self.order[record as usize], part)
    }

    fn part_at(&self, place: u32, part: usize) -> &[u8] {
        let index = place as usize * PARTS + part;
        &self.bytes[index.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[index]]
    }

    pub fn name(&self, record: u32) -> &str {
        str::from_utf8(self.part(record, 0)).expect("names were saved as text")
    }

    /// Its name and description.
    pub fn header(&self, record: u32) -> String {
        let description = decode_text(self.part(record, 1));
        [self.name(record), &description].join(if description.is_empty() { "" } else { " " })
    }

    pub fn sequences(&self) -> Vec<&[u8]> {
        (0..self.len()).map(|record| self.part(record, 2)).collect()
    }

    /// The record with all that came with it.
    pub fn msa(&self, record: u32) -> Result<Msa, Reject> {
        if let text @ [_, ..] = self.part(record, 3) {
            return a3m::parse(self.name(record), text);
        }
        let mut msa = Msa::new(self.name(record), decode_text(self.part(record, 1)));
        let row = Row { header: &self.header(record), symbols: self.part(record, 2) };
        msa.push(row).expect("a first row always fits");
        Ok(msa)
    }
}
