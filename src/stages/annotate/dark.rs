//! The families of the proteins that have no call. They are clustered in phases, after all units.

use std::cmp::Reverse;
use std::path::Path;

use super::finished::Finished;
use crate::base::checkpoint::Phases;
use crate::base::io::{Lists, OutputDir};
use crate::base::progress::Monitor;
use crate::db::Database;
use crate::engine::cluster::{self, Thresholds};
use crate::job::Error;
use crate::job::clusters::{Clustered, FOLDER_KIND, Records, RecordsWriter};
use crate::job::results::Results;
use crate::output::annotation::{
    DarkFamily, Surroundings, dark_description, dark_proteins, write_dark_families,
};

const FOLDER: &str = "dark-families";
/// About the share of a run's time that they take.
const TIME_SHARE: f64 = 0.05;
/// The defaults of `cluster`.
const THRESHOLDS: Thresholds = Thresholds { identity: 0.3, coverage: 0.8 };

/// The dark proteins of a run.
pub struct DarkPart {
    records: Records,
    /// In the order in which the records were added.
    surroundings: Vec<Surroundings>,
}

/// Their families, and the consensus of each.
pub type DarkFamilies<'a> = (Clustered<'a>, Lists<u8>);

impl DarkPart {
    /// Gathers them from the finished records.
    pub fn new(finished: &Finished<'_>, results: &Results<'_>) -> Result<Self, Error> {
        let (mut records, mut all) = (RecordsWriter::new(results.scratch()), Vec::new());
        finished.for_each(results, |record| {
            for (protein, surroundings) in dark_proteins(record) {
                let letters = protein.residues.replace('*', "X");
                if (1..=cluster::MAX_LENGTH).contains(&letters.len()) {
                    let description = dark_description(protein);
                    records.push([&protein.name, &description, &letters, ""].map(str::as_bytes))?;
                    all.push(surroundings);
                }
            }
            Ok(())
        })?;
        Ok(Self { records: records.finish()?, surroundings: all })
    }

    /// Runs the phases.
    pub fn cluster(&self, phases: &mut Phases<'_>) -> Result<DarkFamilies<'_>, Error> {
        phases.scaled(TIME_SHARE, |phases| {
            let places = cluster::cluster(self.records.sequences(), THRESHOLDS, phases)?;
            let clustered = Clustered::new(&self.records, places, phases)?;
            let consensuses = clustered.consensuses(|_| None, phases)?;
            Ok((clustered, consensuses))
        })
    }

    /// Writes the folder of families, and their table with the largest first, into a draft of the output.
    pub fn write(
        &self,
        (clustered, consensuses): &DarkFamilies<'_>,
        draft: &Path,
        samples: &[String],
        databases: &[Database],
        monitor: &Monitor,
    ) -> Result<(), Error> {
        let folder = OutputDir::create(&draft.join(FOLDER), FOLDER_KIND)?;
        clustered.write_alignments(&folder, consensuses)?;
        folder.commit()?;

        let (mut families, sequences) =
            (Vec::from_iter(clustered.families.iter()), self.records.sequences());
        families.sort_by_key(|family| Reverse(family.len()));
        let described = families.iter().map(|family| DarkFamily {
            name: self.records.name(family[0]),
            length: sequences.get(family[0]).len(),
            members: family.iter().map(|&it| &self.surroundings[self.records.place(it)]).collect(),
        });
        write_dark_families(draft, described, samples, databases)?;
        let shared = families.partition_point(|family| family.len() > 1);
        monitor.total(format!(
            "{} dark families, of which {shared} have several members",
            families.len()
        ));
        Ok(())
    }
}
