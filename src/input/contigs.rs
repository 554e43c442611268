//! What tables say of the samples' contigs: their bins, and their depths in sets of reads.

mod bins;
mod depths;
mod index;
mod matching;
mod sample_names;

use super::Inputs;
use super::samples::Samples;
use crate::base::error::Error;
use crate::base::progress::Monitor;
use crate::formats::Reject;
pub use bins::{Bin, Bins};
pub use depths::{Coverage, Depths};
pub use index::{ContigIndex, contig_of_protein};

/// The bins and the depths of a run's contigs.
#[derive(Default)]
pub struct ContigTables {
    /// Empty in a run without any table.
    pub index: ContigIndex,
    pub bins: Option<Bins>,
    pub depths: Option<Depths>,
}

impl ContigTables {
    /// Reads the names of all contigs, and then the tables. The faults of single rows go to `faults`.
    pub fn read(
        samples: &Samples,
        bins: Option<&Inputs>,
        depths: Option<&Inputs>,
        faults: &mut Vec<Reject>,
        monitor: &Monitor,
    ) -> Result<Self, Error> {
        if bins.is_none() && depths.is_none() {
            return Ok(Self::default());
        }
        let index = ContigIndex::read(samples, monitor)?;
        let bins = bins.map(|files| Bins::read(files, &index, faults, monitor)).transpose()?;
        let depths =
            depths.map(|files| Depths::read(files, &index, faults, monitor)).transpose()?;
        Ok(Self { index, bins, depths })
    }

    /// The number of the bin of a sample's contig.
    pub fn bin(&self, sample: usize, contig: &str) -> Option<usize> {
        self.bins.as_ref()?.of(self.index.find(sample, contig)?)
    }

    /// The same for a contig's number in the index.
    pub fn bin_of(&self, contig: usize) -> Option<usize> {
        self.bins.as_ref()?.of(contig)
    }

    /// The depths of a sample's contigs in each set of reads.
    pub fn coverages(&self, sample: usize) -> &[Coverage] {
        self.depths.as_ref().map_or(&[], |depths| &depths.all[depths.of_sample(sample)])
    }
}
