//! The samples of an annotation: files of proteins or of contigs, the latter perhaps with GFF3.

mod names;
mod plan;
mod sequences;
#[cfg(test)]
mod tests;

use std::collections::{HashSet, VecDeque};
use std::io;

use super::Inputs;
use crate::base::io::{AtPath, FileError};
use crate::base::progress::Monitor;
use crate::bio::genes::{GeneticCode, Locus};
use crate::formats::Reject;
use crate::formats::gff3::{Feature, assemble};
use crate::formats::rows::split_header;
use names::Names;
use plan::{Calls, Plan};
use sequences::{Text, Texts};

/// A gene that came with its contig.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Gene {
    pub name: String,
    /// Its product, if the GFF3 names one.
    pub description: String,
    /// It lies within the contig, and has 2 to [`MAX_COLUMNS`](super::MAX_COLUMNS) codons.
    pub locus: Locus,
}

/// One record of a sample. No two proteins or genes of a run share a name, nor do two contigs.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Sequence {
    /// The residues are upper-case letters, and `*` for an internal stop.
    Protein { name: String, description: String, residues: String },
    /// Without `genes` they are still to be called, and the names `NAME_1`, ... are kept free.
    Contig { name: String, bases: Vec<u8>, genes: Option<Vec<Gene>> },
}

/// What [`Samples`] yields.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Item {
    /// Its share of [`Samples::weight`], for progress only.
    pub weight: u64,
    /// The number of its sample and the sequence, or why a record, row or file is not used.
    pub content: Result<(usize, Sequence), Reject>,
}

/// An iterator over the sequences of all samples, in order. An error ends the run.
pub struct Samples {
    plan: Plan,
    sample_names: Vec<String>,
    code: GeneticCode,
    /// The number of samples that have been begun, and the last of them until its end.
    begun: usize,
    open: Option<Texts>,
    /// The number of GFF3 files whose unused rows have been reported.
    swept: usize,
    /// The GFF3 files that are known to share a contig with an earlier one.
    rivals: HashSet<usize>,
    faults: VecDeque<Reject>,
    names: Names,
    monitor: Monitor,
}

fn at_store<T>(result: io::Result<T>) -> Result<T, FileError> {
    result.at("keep GFF3 rows in the temporary folder (TMPDIR)", &std::env::temp_dir())
}

impl Samples {
    /// Finds out what each file holds, which reads all GFF3 files. `code` is for given genes that
    /// name none; the default is 11.
    pub fn new(
        inputs: &Inputs,
        code: Option<GeneticCode>,
        monitor: &Monitor,
    ) -> Result<Self, FileError> {
        let mut plan = at_store(Plan::new(inputs, monitor))?;
        Ok(Self {
            sample_names: plan.names(),
            faults: std::mem::take(&mut plan.faults).into(),
            plan,
            code: code.unwrap_or(GeneticCode::BACTERIAL),
            begun: 0,
            open: None,
            swept: 0,
            rivals: HashSet::new(),
            names: Names::default(),
            monitor: monitor.clone(),
        })
    }

    /// The names of the samples, all different. They may depend on the folders of their files.
    pub fn names(&self) -> &[String] {
        &self.sample_names
    }

    /// The stored bytes of the samples, which the weights of all items add up to, roughly.
    pub fn weight(&self) -> u64 {
        self.plan.samples.iter().map(|sample| sample.source.size).sum()
    }

    fn read(&mut self, number: usize, text: &Text) -> io::Result<Result<Sequence, Reject>> {
        let (sample, header) = (&self.plan.samples[number], text.header());
        let ((name, description), file) = (split_header(&header), &sample.source.label);
        let placed = |fault: Reject| fault.or_on_line(text.line).of(file, name);
        if !sample.is_dna {
            return Ok(text.residues().map_err(placed).map(|residues| {
                let name = self.names.protein(name, file, &self.monitor);
                Sequence::Protein { name, description: description.into(), residues }
            }));
        }
        let bases = match text.bases() {
            Ok(bases) => bases,
            Err(fault) => return Ok(Err(placed(fault))),
        };
        let is_called = sample.calls.is_empty();
        let contig = self.names.contig(name, is_called, file, &self.monitor);
        let mut genes = Vec::new();
        for &calls in &sample.calls {
            let (Calls { source, index }, earlier) = (&mut self.plan.calls[calls], genes.len());
            let rows = self.plan.store.as_ref().expect("calls are stored").take(index, name)?;
            for feature in assemble(rows, &source.label, &bases, self.code) {
                match feature {
                    Ok(Feature { name, number, product, locus }) => {
                        let name = name.unwrap_or_else(|| format!("{contig}_{number}"));
                        let name = name.replace(char::is_whitespace, "_");
                        let name = self.names.protein(&name, &source.label, &self.monitor);
                        let description = product.replace(char::is_control, " ");
                        genes.push(Gene { name, description, locus });
                    }
                    Err(fault) => self.faults.push_back(fault),
                }
            }
            if (1..genes.len()).contains(&earlier) && self.rivals.insert(calls) {
                let label = &source.label;
                self.monitor.warn(format!(
                    "{label}: another file also gives genes of {name}, and those of both are counted"
                ));
            }
        }
        Ok(Ok(Sequence::Contig { name: contig, bases, genes: (!is_called).then_some(genes) }))
    }

    fn advance(&mut self) -> io::Result<Option<Item>> {
        loop {
            if let Some(fault) = self.faults.pop_front() {
                return Ok(Some(Item { weight: 0, content: Err(fault) }));
            }
            if let Some(mut texts) = self.open.take() {
                let number = self.begun - 1;
                match texts.next_text() {
                    Ok(Some(text)) => {
                        self.open = Some(texts);
                        let content = self.read(number, &text)?.map(|sequence| (number, sequence));
                        return Ok(Some(Item { weight: text.weight, content }));
                    }
                    Ok(None) => {}
                    Err(fault) => {
                        self.faults.push_back(fault.of(&self.plan.samples[number].source.label, ""))
                    }
                }
            } else if let Some(sample) = self.plan.samples.get(self.begun) {
                self.begun += 1;
                match Texts::new(&sample.source) {
                    Ok(texts) => self.open = Some(texts),
                    Err(fault) => self.faults.push_back(fault.of(&sample.source.label, "")),
                }
            } else if let (Some(calls), Some(store)) =
                (self.plan.calls.get_mut(self.swept), &self.plan.store)
            {
                match store.sweep(&mut calls.index, &calls.source.label)? {
                    Some(faults) => self.faults.extend(faults),
                    None => self.swept += 1,
                }
            } else {
                self.names.finish(&self.monitor);
                return Ok(None);
            }
        }
    }
}

impl Iterator for Samples {
    type Item = Result<Item, FileError>;

    fn next(&mut self) -> Option<Self::Item> {
        let checked = |item: Item| match &item.content {
            Ok(_) => Ok(item),
            Err(fault) => fault.check_lasting().map(|()| item),
        };
        Some(at_store(self.advance()).transpose()?.and_then(checked))
    }
}
