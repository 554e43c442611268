//! Sequences in families, and the folder that `cluster` and `annotate` write of them.

mod records;
mod room;

use std::borrow::Cow;
use std::ops::Range;

use rayon::prelude::*;

use crate::base::checkpoint::Phases;
use crate::base::error::Error;
use crate::base::io::{Lists, ListsWriter, OutputDir, Scratch, first_cell, spreadsheet_cell};
use crate::base::progress::Monitor;
use crate::bio::msa::{Msa, Row};
use crate::engine::cluster::{Places, consensuses};
use crate::formats::families::{commit_pair, create_pair};
use crate::formats::{Reject, a3m, ffindex};
pub(crate) use records::{NameIndex, Records, RecordsWriter};

/// What messages and the folder itself call it.
pub const FOLDER_KIND: &str = "family folder";
/// The table of each family's members, and its columns.
pub const MEMBERS: &str = "members.tsv";
pub const MEMBERS_HEADER: &str = "family\tmember\n";
/// Families that are turned into text together.
const BATCH: usize = 1024;

/// The records, each with its place, and the families that they form.
pub(crate) struct Clustered<'a> {
    pub records: &'a Records,
    places: Places,
    /// The members of each family, its representative first.
    pub families: Lists<u32>,
    /// The name of each family, unless all are named after their representatives.
    names: Option<Lists<u8>>,
    scratch: Scratch,
    monitor: Monitor,
}

impl<'a> Clustered<'a> {
    pub fn new(records: &'a Records, places: Places, phases: &Phases<'_>) -> Result<Self, Error> {
        let families = phases.keep(|scratch| Ok(places.families(scratch)?))?;
        let (scratch, monitor) = (phases.room.scratch.clone(), phases.monitor.clone());
        Ok(Self { records, places, families, names: None, scratch, monitor })
    }

    /// Names each family by its representative, and sorts them by those names.
    pub fn named<'n>(
        self,
        name: impl Fn(u32) -> Cow<'n, str>,
        phases: &Phases<'_>,
    ) -> Result<Self, Error> {
        let (families, names) = phases.keep(|scratch| {
            let mut names = ListsWriter::new(scratch);
            self.families.iter().for_each(|family| names.push(name(family[0]).as_bytes()));
            let (names, mut order) = (names.finish()?, scratch.collect(0..self.families.len())?);
            order.par_sort_unstable_by_key(|&family| names.get(family));
            let families = Lists::collect(scratch, order.iter().map(|&it| self.families.get(it)))?;
            Ok((families, Lists::collect(scratch, order.iter().map(|&it| names.get(it)))?))
        })?;
        Ok(Self { families, names: Some(names), ..self })
    }

    /// The name of a family.
    pub fn name(&self, family: usize) -> &str {
        match &self.names {
            Some(names) => str::from_utf8(names.get(family)).expect("names were saved as text"),
            None => self.records.name(self.families.get(family)[0]),
        }
    }

    /// Runs the phase that finds the consensus of each family, unless it is `known`.
    pub fn consensuses(
        &self,
        known: impl Fn(usize) -> Option<&'a [u8]> + Sync,
        phases: &mut Phases<'_>,
    ) -> Result<Lists<u8>, Error> {
        Ok(consensuses(&self.families, self.records.sequences(), &self.places, known, phases)?)
    }

    /// Fills the folder with an alignment for each family: the consensus, the representative and
    /// the other members. A lone sequence is its own consensus.
    pub fn write_alignments(
        &self,
        folder: &OutputDir,
        consensuses: &Lists<u8>,
    ) -> Result<(), Error> {
        let (mut text, mut symbols) = (Vec::new(), Vec::new());
        self.write(folder, |batch, pair| {
            for index in batch.clone() {
                let (family, consensus) = (self.families.get(index), consensuses.get(index));
                text.clear();
                a3m::write(&self.first_rows(index, consensus)?, &mut text);
                // A family may be larger than the memory, so it is written row by row.
                for &member in &family[1..] {
                    pair.push_part(&text)?;
                    text.clear();
                    symbols.clear();
                    let sequence = self.records.sequences().get(member);
                    self.places.get(member).write_row(sequence, consensus.len(), &mut symbols);
                    let row = Row { header: &self.records.header(member), symbols: &symbols };
                    a3m::write_later_row(row, &mut text);
                }
                pair.push(self.name(index), &text)?;
            }
            Ok(batch.len())
        })
    }

    /// A family's alignment up to its representative.
    fn first_rows(&self, index: usize, consensus: &[u8]) -> Result<Msa, Reject> {
        let family = self.families.get(index);
        let mut representative = self.records.msa(family[0])?;
        representative.name = self.name(index).into();
        if family.len() == 1 {
            return Ok(representative);
        }
        let mut msa = representative.select(&[]);
        msa.consensus_master = true;
        let rows = [
            (format!("{}_consensus", msa.name), consensus),
            (self.records.header(family[0]), self.records.sequences().get(family[0])),
        ];
        for (header, symbols) in &rows {
            msa.push(Row { header, symbols }).expect("both have the representative's columns");
        }
        Ok(msa)
    }

    /// Fills the folder with the `entries` that stand for each family, given its members.
    pub fn write_entries(
        &self,
        folder: &OutputDir,
        entries: impl Fn(&[u32]) -> Result<Vec<Msa>, Reject> + Sync,
    ) -> Result<(), Error> {
        let text = |msa: Msa| {
            let mut text = Vec::new();
            a3m::write(&msa, &mut text);
            (msa.name, text)
        };
        let texts = |family: usize| {
            entries(self.families.get(family)).map(|all| Vec::from_iter(all.into_iter().map(text)))
        };
        self.write(folder, |batch, pair| {
            let mut count = 0;
            for texts in batch.into_par_iter().map(texts).collect::<Vec<_>>() {
                for (name, text) in texts? {
                    pair.push(&name, &text)?;
                    count += 1;
                }
            }
            Ok(count)
        })
    }

    /// Writes the table of members, and the pair. `write` adds the entries of some families to
    /// that, and gives their number.
    fn write(
        &self,
        folder: &OutputDir,
        mut write: impl FnMut(Range<usize>, &mut ffindex::Writer) -> Result<usize, Error>,
    ) -> Result<(), Error> {
        let Self { records, families, scratch, monitor, .. } = self;
        monitor.task("cluster, writing", families.len() as u64, || {
            let mut table = folder.file(MEMBERS)?;
            table.begin_table(MEMBERS_HEADER)?;
            let (mut pair, mut count) = (create_pair(folder, scratch)?, 0);
            for first in (0..families.len()).step_by(BATCH) {
                let batch = first..families.len().min(first + BATCH);
                monitor.check()?;
                for family in batch.clone() {
                    let name = first_cell(self.name(family));
                    for &member in families.get(family) {
                        let line = [&name, "\t", &spreadsheet_cell(records.name(member)), "\n"];
                        line.into_iter().try_for_each(|part| table.append(part.as_bytes()))?;
                    }
                }
                count += write(batch.clone(), &mut pair)? as u64;
                monitor.observer().advance(batch.len() as u64);
            }
            table.commit()?;
            pair.finish()?;
            Ok(commit_pair(folder, pair, count, false)?)
        })
    }
}
