//! A look at the samples' sequences before they are annotated.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::Samples;
use super::file::{File, Holds};
use crate::base::error::Error;
use crate::base::progress::Monitor;
use crate::formats::{Reject, fasta};
use crate::input::inputs::Source;

/// The file of a sample, which can be read again on any thread.
pub struct SampleFile {
    file: File,
    /// Whether its records are contigs, and not proteins or coding sequences.
    pub has_contigs: bool,
    /// Whether the genes of its contigs are to be called.
    pub lacks_genes: bool,
}

impl Samples {
    /// The file of each sample.
    pub fn files(&self) -> Vec<SampleFile> {
        let files = self.plan.samples.iter().map(|sample| {
            let has_contigs = match sample.file.holds {
                Holds::Proteins => false,
                Holds::CodingSequences => !sample.tables.is_empty(),
                _ => true,
            };
            let mut indexes = sample.tables.iter().map(|&table| &self.plan.tables[table].index);
            let has_genes = sample.file.holds == Holds::FlatContigs
                || indexes.any(|index| index.coding_rows + index.pseudo_rows > 0);
            let lacks_genes = has_contigs && !has_genes;
            SampleFile { file: sample.file.clone(), has_contigs, lacks_genes }
        });
        files.collect()
    }
}

impl SampleFile {
    /// A file on its own, which need not be a sample of the run.
    pub(in crate::input) fn open(source: &Arc<Source>) -> Result<Self, Reject> {
        let (file, _) = File::open(source, None)?;
        let has_contigs = !matches!(file.holds, Holds::Proteins | Holds::CodingSequences);
        Ok(Self { has_contigs, lacks_genes: file.holds == Holds::Contigs, file })
    }

    /// Its sequences. Nothing is to be read after an error.
    pub(in crate::input) fn records(&self) -> impl Iterator<Item = Result<fasta::Record, Reject>> {
        self.file.records(Arc::default()).map(|record| Ok(record?.sequence))
    }

    /// Shows `visit` the name and the symbols of each sequence until it breaks. A faulty record has no
    /// symbols; the real reading reports it.
    pub fn visit(
        &self,
        monitor: &Monitor,
        mut visit: impl FnMut(&str, Vec<u8>) -> ControlFlow<()>,
    ) -> Result<(), Error> {
        let mut passing_faults = Vec::new();
        for record in self.file.preview(&mut passing_faults) {
            monitor.check()?;
            if visit(&record.header.name(), record.symbols.unwrap_or_default()).is_break() {
                break;
            }
        }
        Ok(passing_faults.iter().try_for_each(|fault| fault.check_lasting())?)
    }
}
