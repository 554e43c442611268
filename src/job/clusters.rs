//! Sequences in families, and the folder that `cluster` and `annotate` write of them.

mod records;

use std::borrow::Cow;

use rayon::prelude::*;

use super::results::Results;
use crate::base::error::Error;
use crate::base::io::{self, OutputDir};
use crate::base::progress::Monitor;
use crate::bio::msa::{Msa, Row};
use crate::engine::cluster::{Place, consensuses};
use crate::formats::families::{commit_pair, create_pair};
use crate::formats::{Reject, a3m};
pub(crate) use records::Records;

/// What messages and the folder itself call it.
pub const FOLDER_KIND: &str = "family folder";
/// The table of each family's members, and its columns.
const MEMBERS: &str = "members.tsv";
const MEMBERS_HEADER: &str = "family\tmember\n";
/// Families that are turned into text together.
const BATCH: usize = 1024;

/// The records, each with its place, and the families that they form.
pub(crate) struct Clustered<'a> {
    pub records: &'a Records,
    sequences: Vec<&'a [u8]>,
    places: Vec<Place>,
    /// The members of each family, its representative first.
    pub families: Vec<Vec<u32>>,
    /// One for each family, once they have been found.
    consensuses: Vec<Cow<'a, [u8]>>,
}

impl<'a> Clustered<'a> {
    pub fn new(records: &'a Records, places: Vec<Place>) -> Self {
        let families = crate::engine::cluster::families(&places);
        Self { records, sequences: records.sequences(), places, families, consensuses: Vec::new() }
    }

    /// Runs the phase that [`Self::alignment`] needs.
    pub fn find_consensuses(&mut self, results: &mut Results<'_>) -> Result<(), Error> {
        let Self { sequences, places, families, .. } = &*self;
        self.consensuses =
            results.phases(|phases| Ok(consensuses(families, sequences, places, phases)?))?;
        Ok(())
    }

    /// The consensus, the representative and the other members. A lone sequence is its own consensus.
    pub fn alignment(&self, index: usize) -> Result<Msa, Reject> {
        let Self { records, sequences, places, families, consensuses } = self;
        let family = &families[index];
        let representative = records.msa(family[0])?;
        if family.len() == 1 {
            return Ok(representative);
        }
        let mut msa = representative.select(&[]);
        msa.consensus_master = true;
        let mut symbols = consensuses[index].to_vec();
        let (header, columns) = (format!("{}_consensus", msa.name), symbols.len());
        msa.push(Row { header: &header, symbols: &symbols }).expect("a first row always fits");
        for &member in family {
            symbols.clear();
            places[member as usize].write_row(sequences[member as usize], columns, &mut symbols);
            let row = Row { header: &records.header(member), symbols: &symbols };
            msa.push(row).expect("each row has the representative's columns");
        }
        Ok(msa)
    }

    /// Fills the folder. `entries` gives what stands for a family, by its number.
    pub fn write(
        &self,
        folder: &OutputDir,
        entries: impl Fn(usize) -> Result<Vec<Msa>, Reject> + Sync,
        monitor: &Monitor,
    ) -> Result<(), Error> {
        let mut file = folder.file(MEMBERS)?;
        file.begin_table(MEMBERS_HEADER)?;
        for family in &self.families {
            for &member in family {
                let row =
                    io::Row::new(&[&self.records.name(family[0]), &self.records.name(member)]);
                file.append(row.line().as_bytes())?;
            }
        }
        file.commit()?;

        let text = |msa: Msa| {
            let mut text = Vec::new();
            a3m::write(&msa, &mut text);
            (msa.name, text)
        };
        let texts = |family| entries(family).map(|all| Vec::from_iter(all.into_iter().map(text)));
        monitor.task("cluster, writing", self.families.len() as u64, || {
            let (mut pair, mut count) = (create_pair(folder)?, 0);
            for first in (0..self.families.len()).step_by(BATCH) {
                let batch = first..self.families.len().min(first + BATCH);
                monitor.check()?;
                for texts in batch.clone().into_par_iter().map(texts).collect::<Vec<_>>() {
                    for (name, text) in texts? {
                        pair.push(&name, &text)?;
                        count += 1;
                    }
                }
                monitor.observer().advance(batch.len() as u64);
            }
            pair.finish()?;
            Ok(commit_pair(folder, pair, count, false)?)
        })
    }
}
