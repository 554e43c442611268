//! The input sequences, all in memory.

use rayon::prelude::*;

use crate::base::checkpoint::{fields, push_field};
use crate::base::io::decode_text;
use crate::base::progress::Monitor;
use crate::bio::msa::{Msa, Row};
use crate::engine::cluster::{MAX_LENGTH, MAX_SEQUENCES};
use crate::formats::{Duplicates, MAX_COLUMNS, Reject, a3m};
use crate::input::{Entry, Inputs};
use crate::job::results::Results;
use crate::job::{Error, Job, Plan, Sharing};

/// The most bytes and entries of a unit.
const UNIT_LIMITS: [u64; 2] = [4 << 20, 1 << 14];
/// A record is its name, its description, its letters and, if it has more than those, its A3M.
const PARTS: usize = 4;

const _: () = assert!(MAX_COLUMNS <= MAX_LENGTH);

/// The usable records, numbered in the order of their names, so that the order of the input decides
/// nothing.
pub struct Records {
    bytes: Vec<u8>,
    /// Where each part of each record starts, and where the last ends.
    starts: Vec<usize>,
    /// The place of each record in the input.
    order: Vec<u32>,
}

impl Records {
    /// Runs the units that read the inputs.
    pub fn read<'a>(
        job: &'a Job<'a>,
        inputs: &Inputs,
        duplicates: Duplicates,
    ) -> Result<(Results<'a>, Self), Error> {
        let units = Entry::units(inputs.entries(duplicates, job.monitor), UNIT_LIMITS);
        let plan = Plan { sharing: Sharing::Phases, ..Plan::new(inputs.weight()) };
        let results = job.run(plan, units, |entries, outcome| {
            for entry in &entries {
                job.monitor.check()?;
                let Some(msa) = outcome.count(sequence(entry, job.monitor))? else { continue };
                let mut text = Vec::new();
                if !msa.fields.is_empty() || msa.structure != Default::default() {
                    a3m::write(&msa, &mut text);
                }
                let letters = msa.row(0).symbols;
                for part in [msa.name.as_bytes(), msa.description.as_bytes(), letters, &text] {
                    push_field(&mut outcome.bytes, part);
                }
            }
            Ok(())
        })?;
        if results.summary.records > MAX_SEQUENCES as u64 {
            let message =
                format!("cluster takes at most {MAX_SEQUENCES} sequences; split the input");
            return Err(Error::input(message));
        }
        let mut records = Self { bytes: Vec::new(), starts: vec![0], order: Vec::new() };
        for unit in results.units() {
            for part in fields(&unit?) {
                records.bytes.extend_from_slice(part);
                records.starts.push(records.bytes.len());
            }
        }
        let mut order = Vec::from_iter(0..records.len());
        order.par_sort_unstable_by_key(|&place| records.part_at(place, 0));
        Ok((results, Self { order, ..records }))
    }

    pub fn len(&self) -> u32 {
        (self.starts.len() / PARTS) as u32
    }

    fn part(&self, record: u32, part: usize) -> &[u8] {
        self.part_at(self.order[record as usize], part)
    }

    fn part_at(&self, place: u32, part: usize) -> &[u8] {
        let index = place as usize * PARTS + part;
        &self.bytes[self.starts[index]..self.starts[index + 1]]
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

/// An entry as one row of upper-case letters.
fn sequence(entry: &Entry, monitor: &Monitor) -> Result<Msa, Reject> {
    let msa = entry.parse(monitor)?;
    let is_plain = msa.depth() == 1 && msa.model().is_none();
    if is_plain && msa.row(0).symbols.iter().all(u8::is_ascii_uppercase) {
        return Ok(msa);
    }
    Err(entry.reject(Reject::new(
        "it is an alignment or an HMM, and cluster takes sequences",
        "pass --input-format fasta to cluster the rows of a file, or give it to build as it is",
    )))
}
