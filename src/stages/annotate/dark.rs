//! The families of the proteins that have no call. They are clustered in phases, after all units.

use std::cmp::Reverse;
use std::path::Path;

use crate::base::io::OutputDir;
use crate::base::progress::Monitor;
use crate::db::Database;
use crate::engine::annotate::Record;
use crate::engine::cluster::{self, Thresholds};
use crate::job::Error;
use crate::job::clusters::{Clustered, FOLDER_KIND, Records};
use crate::job::results::Results;
use crate::output::annotation::{
    DarkFamily, Surroundings, dark_description, dark_proteins, write_dark_families,
};

const FOLDER: &str = "dark-families";
/// The defaults of `cluster`.
const THRESHOLDS: Thresholds = Thresholds { identity: 0.3, coverage: 0.8 };

/// The dark proteins of a run.
#[derive(Default)]
pub struct DarkPart {
    records: Records,
    /// In the order in which the records were added.
    surroundings: Vec<Surroundings>,
}

impl DarkPart {
    /// Adds those of a record. [`Self::sorted`] must follow the last.
    pub fn add(&mut self, record: &Record) -> Result<(), Error> {
        for (protein, surroundings) in dark_proteins(record) {
            let letters = protein.residues.replace('*', "X");
            if (1..=cluster::MAX_LENGTH).contains(&letters.len()) {
                let description = dark_description(protein);
                self.records
                    .push([&protein.name, &description, &letters, ""].map(str::as_bytes))?;
                self.surroundings.push(surroundings);
            }
        }
        Ok(())
    }

    pub fn sorted(self) -> Self {
        Self { records: self.records.sorted(), ..self }
    }

    /// Runs the phases.
    pub fn cluster(&self, results: &mut Results<'_>) -> Result<Clustered<'_>, Error> {
        let sequences = self.records.sequences();
        let places =
            results.phases(|phases| Ok(cluster::cluster(&sequences, THRESHOLDS, phases)?))?;
        let mut clustered = Clustered::new(&self.records, places);
        clustered.find_consensuses(results)?;
        Ok(clustered)
    }

    /// Writes the folder of families, and their table with the largest first, into a draft of the output.
    pub fn write(
        &self,
        clustered: &Clustered<'_>,
        draft: &Path,
        samples: &[String],
        databases: &[Database],
        monitor: &Monitor,
    ) -> Result<(), Error> {
        let folder = OutputDir::create(&draft.join(FOLDER), FOLDER_KIND)?;
        clustered.write(&folder, |family| Ok(vec![clustered.alignment(family)?]), monitor)?;
        folder.commit()?;

        let (mut families, sequences) =
            (Vec::from_iter(&clustered.families), self.records.sequences());
        families.sort_by_key(|family| Reverse(family.len()));
        let described = families.iter().map(|family| DarkFamily {
            name: self.records.name(family[0]),
            length: sequences[family[0] as usize].len(),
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
