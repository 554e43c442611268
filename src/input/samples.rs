//! The samples of an annotation: files of proteins, of coding sequences or of contigs, the last
//! perhaps with their genes.

mod coding;
mod copies;
mod details;
mod file;
mod given;
mod names;
mod plan;
mod preview;
#[cfg(test)]
mod tests;

use std::collections::{HashSet, VecDeque};
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::Inputs;
use super::inputs::Source;
use crate::base::io::{AtPath, FileError};
use crate::base::progress::Monitor;
use crate::bio::genes::{GeneticCode, Locus, Strand};
use crate::formats::genbank::Record;
use crate::formats::genes::assemble::{Contig, Feature};
use crate::formats::genes::given::Given;
use crate::formats::genes::{Row, Statement};
use crate::formats::molecule::Molecule;
use crate::formats::{Reject, fasta};
pub use details::{ContigDetails, GeneDetails};
use file::{Holds, Records};
use given::{FileFeatures, IdOwners};
use names::{Bearer, Name, Names};
use plan::{Plan, Table};
pub use preview::SampleFile;

/// A gene that came with its contig.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Gene {
    pub name: String,
    /// Its product, if the file names one.
    pub description: String,
    /// It lies within the contig, and has 2 to [`MAX_COLUMNS`](crate::formats::MAX_COLUMNS) codons.
    pub locus: Locus,
    pub details: GeneDetails,
}

/// One record of a sample. No two proteins or genes of a run share a name. A contig has the
/// name that its file gives it, and is known by that and its sample.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Sequence {
    /// The residues are upper-case letters, and `*` for an internal stop.
    Protein { name: String, description: String, residues: String, details: GeneDetails },
    /// Without `genes` they are still to be called, and both of its other names are kept free
    /// for them with `_1`, `_2` and so on.
    Contig { name: String, bases: Vec<u8>, genes: Option<Vec<Gene>>, details: ContigDetails },
}

/// What [`Samples`] yields.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Item {
    /// Its share of [`Samples::weight`], for progress only.
    pub weight: u64,
    /// The number of its sample and the sequence, or why a record, row or file is not used.
    pub content: Result<(usize, Sequence), Reject>,
}

/// A file with its rows about one contig.
type FileRows = (Arc<Source>, Vec<Row>);

/// The sample that is being read.
struct Open {
    records: Records,
    /// The stored bytes that have been read, and those that items have had as their weight.
    position: Arc<AtomicU64>,
    counted: u64,
}

/// An iterator over the sequences of all samples, in order. An error ends the run.
pub struct Samples {
    plan: Plan,
    sample_names: Vec<String>,
    translates: bool,
    /// The number of samples that have been begun, and the last of them until its end.
    begun: usize,
    open: Option<Open>,
    /// The rows of pseudogenes in that sample, by the file that has the most for each contig.
    pseudo_rows: usize,
    /// The features of that sample that have no valid place on their contig.
    misplaced: usize,
    /// Kept only while that sample has several tables.
    ids: Option<IdOwners>,
    /// The number of tables whose unused rows have been reported.
    swept: usize,
    /// The files that are known to add genes to a contig of an earlier one.
    rivals: HashSet<String>,
    /// What comes next, without a weight.
    ready: VecDeque<Result<(usize, Sequence), Reject>>,
    names: Names,
    monitor: Monitor,
}

fn at_store<T>(result: io::Result<T>) -> Result<T, FileError> {
    result.at("keep GFF3 rows in the temporary folder (TMPDIR)", &std::env::temp_dir())
}

fn is_cds(row: &Row) -> bool {
    matches!(row.statement, Statement::Cds(_) | Statement::Pseudo)
}

/// What tells a gene from others, whether or not its file counts the stop codon: its strand and the
/// edges of its parts, but for the last edge.
fn edges(locus: &Locus) -> (Strand, Vec<usize>) {
    let edges = locus.stranded().flat_map(|(part, strand)| match strand {
        Strand::Forward => [part.start, part.end],
        Strand::Reverse => [part.end, part.start],
    });
    (locus.strand, edges.take(2 * locus.parts.len() - 1).collect())
}

impl Samples {
    /// Finds out what each file holds, which reads all tables of genes. `code` is for given genes that
    /// name none; the default is 11.
    pub fn new(
        inputs: &Inputs,
        code: Option<GeneticCode>,
        monitor: &Monitor,
    ) -> Result<Self, FileError> {
        let mut plan = at_store(Plan::new(inputs, code, monitor))?;
        Ok(Self {
            sample_names: plan.names(),
            ready: plan.faults.drain(..).map(Err).collect(),
            names: Names::new(plan.samples.len(), monitor),
            plan,
            translates: false,
            begun: 0,
            open: None,
            pseudo_rows: 0,
            misplaced: 0,
            ids: None,
            swept: 0,
            rivals: HashSet::new(),
            monitor: monitor.clone(),
        })
    }

    /// Yields the records in files of coding sequences as proteins, and not as contigs.
    pub fn translating(self) -> Self {
        Self { translates: true, ..self }
    }

    /// The names of the samples, all different. They may depend on the folders of their files.
    pub fn names(&self) -> &[String] {
        &self.sample_names
    }

    /// The stored bytes of the samples, which the weights of all items add up to, roughly.
    pub fn weight(&self) -> u64 {
        self.plan.samples.iter().map(|sample| sample.file.source.size).sum()
    }

    /// Makes ready what a record of the open sample gives.
    fn read(&mut self, record: Record) -> io::Result<()> {
        let Record {
            sequence: fasta::Record { header, symbols, .. },
            molecule,
            is_circular,
            header: lines,
            rows,
        } = record;
        let (number, sample) = (self.begun - 1, &self.plan.samples[self.begun - 1]);
        let (file, name) = (&sample.file.source.label, header.name());
        if molecule == Molecule::Protein && header.is_nucleic_chain() {
            return Ok(());
        }
        let symbols = symbols.and_then(|symbols| match Molecule::of(&symbols) {
            _ if symbols.is_empty() && !rows.iter().any(is_cds) => {
                Err(Reject::new("it has no sequence", "fetch the record with its sequence"))
            }
            Some(Molecule::Dna) if molecule == Molecule::Protein => Err(Reject::new(
                "it is DNA, in a file of proteins",
                "give contigs in a file of their own",
            )),
            Some(Molecule::Protein) if molecule == Molecule::Dna => Err(Reject::new(
                "it is a protein, in a file of contigs",
                "give proteins in a file of their own",
            )),
            _ => Ok(symbols),
        });
        let symbols = match symbols {
            Ok(symbols) => symbols,
            Err(fault) => {
                self.ready.push_back(Err(fault.or_on_line(header.line).of(file, &name)));
                return Ok(());
            }
        };
        let is_coding = self.translates
            && sample.file.holds == Holds::CodingSequences
            && sample.tables.is_empty();
        let residues = if molecule == Molecule::Protein {
            String::from_utf8(symbols).expect("symbols are ASCII")
        } else if is_coding && header.text.contains("[pseudo=true]") {
            self.pseudo_rows += 1;
            return Ok(());
        } else {
            match (is_coding && !is_circular)
                .then(|| coding::protein(&symbols, &header.text, sample.file.code))
            {
                Some(Some(residues)) => residues,
                _ => {
                    let description = header.description().into();
                    let details = ContigDetails {
                        description,
                        header: lines,
                        is_circular,
                        ..ContigDetails::default()
                    };
                    return self.read_contig(&name, symbols, details, rows);
                }
            }
        };
        let Name { in_sample, in_run: name } = self.names.take(Bearer::Protein, &name, file);
        let (description, details) = (header.description().into(), GeneDetails::named(in_sample));
        self.ready
            .push_back(Ok((number, Sequence::Protein { name, description, residues, details })));
        Ok(())
    }

    /// The rows about a contig in each of its sample's tables, and then the `own` rows of its record.
    /// Also says whether its genes are to be called.
    fn rows_of(&mut self, name: &str, own: Vec<Row>) -> io::Result<(Vec<FileRows>, bool)> {
        let sample = &self.plan.samples[self.begun - 1];
        let (mut files, mut is_called) = (Vec::new(), !own.iter().any(is_cds));
        for &table in &sample.tables {
            let Table { source, index } = &mut self.plan.tables[table];
            is_called &= index.coding_rows + index.pseudo_rows == 0;
            let rows = self.plan.store.as_ref().expect("tables are stored").take(index, name)?;
            files.push((Arc::clone(source), rows));
        }
        files.push((Arc::clone(&sample.file.source), own));
        files.retain(|(_, rows)| !rows.is_empty());
        let pseudo = |rows: &[Row]| {
            rows.iter().filter(|row| matches!(row.statement, Statement::Pseudo)).count()
        };
        self.pseudo_rows += files.iter().map(|(_, rows)| pseudo(rows)).max().unwrap_or(0);
        Ok((files, is_called))
    }

    /// Makes a contig ready with its genes and features.
    fn read_contig(
        &mut self,
        name: &str,
        bases: Vec<u8>,
        mut details: ContigDetails,
        own: Vec<Row>,
    ) -> io::Result<()> {
        let (files, is_called) = self.rows_of(name, own)?;
        let (number, file) = (self.begun - 1, &self.plan.samples[self.begun - 1].file);
        let bearer = if is_called { Bearer::BareContig } else { Bearer::Contig };
        let Name { in_sample, in_run } = self.names.take(bearer, name, &file.source.label);
        let mut contig = Contig::new(name, &bases, details.is_circular, file.code);
        let mut genes = Vec::new();
        for file in files {
            self.read_genes(file, &mut contig, &in_sample, &mut genes, &mut details.features);
        }
        (details.name_in_sample, details.name_in_run) = (in_sample, in_run);
        details.is_circular = contig.is_circular;
        if !bases.is_empty() {
            let (name, genes) = (name.into(), (!is_called).then_some(genes));
            self.ready.push_front(Ok((number, Sequence::Contig { name, bases, genes, details })));
        }
        Ok(())
    }

    /// Adds what one file has for a contig to the `genes` and the features that are `kept`. Genes
    /// without a name are called after `stem`. Faults and proteins without a place are made ready.
    fn read_genes(
        &mut self,
        (source, mut rows): FileRows,
        contig: &mut Contig<'_>,
        stem: &str,
        genes: &mut Vec<Gene>,
        kept: &mut Vec<Given>,
    ) {
        let (label, features) = (&source.label, FileFeatures::take(&mut rows));
        let earlier: HashSet<_> = genes.iter().map(|gene| edges(&gene.locus)).collect();
        let (first, mut repeated) = (genes.len(), Vec::new());
        for feature in contig.assemble(rows, label) {
            let Feature { name, number, lines, locus, translation } = match feature {
                Ok(Feature { locus: Some(locus), .. })
                    if !earlier.is_empty() && earlier.contains(&edges(&locus)) =>
                {
                    repeated.push(locus.span());
                    continue;
                }
                Ok(feature) => feature,
                Err(fault) => {
                    self.ready.push_back(Err(fault));
                    continue;
                }
            };
            if !earlier.is_empty() && self.rivals.insert(label.clone()) {
                let name = contig.name;
                self.monitor.warn(format!("{label}: another file also gives genes of {name}; those that differ are all counted"));
            }
            let locus = locus.filter(|_| translation.is_empty());
            let bearer = if locus.is_some() { Bearer::Gene } else { Bearer::Protein };
            let name = name.unwrap_or_else(|| format!("{stem}_{number}"));
            let Name { in_sample, in_run: name } = self.names.take(bearer, &name, label);
            let (description, mut details) = features.describe(&lines, in_sample);
            if let Some(locus) = locus {
                genes.push(Gene { name, description, locus, details });
            } else {
                details.features.clear();
                let protein =
                    Sequence::Protein { name, description, residues: translation, details };
                self.ready.push_back(Ok((self.begun - 1, protein)));
            }
        }
        // A feature across the origin of a circle goes on past its end.
        let room = contig.bases.len() * if contig.is_circular { 2 } else { 1 };
        let new = genes[first..].iter_mut().map(|gene| &mut gene.details);
        let earlier_features = kept.len();
        self.misplaced += features.keep(kept, new, repeated, room);
        if let Some(ids) = &mut self.ids {
            ids.separate(&mut kept[earlier_features..], &source);
        }
    }

    /// Says what the sample of this file has that is not used.
    fn tell_unused(&mut self, label: &str) {
        if let rows @ 1.. = std::mem::take(&mut self.pseudo_rows) {
            self.monitor.note(format!("{label}: {rows} CDS row(s) of pseudogenes give no protein"));
        }
        if let count @ 1.. = std::mem::take(&mut self.misplaced) {
            self.monitor.warn(format!(
                "{label}: {count} given feature(s) have no valid place on their contig, so its GFF3 lacks them"
            ));
        }
    }

    fn advance(&mut self) -> io::Result<Option<Item>> {
        let mut weight = 0;
        loop {
            if let Some(content) = self.ready.pop_front() {
                return Ok(Some(Item { weight, content }));
            }
            if let Some(mut open) = self.open.take() {
                let label = &self.plan.samples[self.begun - 1].file.source.label;
                match open.records.next() {
                    Some(Ok(record)) => {
                        // Reading runs ahead in large steps.
                        let share = (open.position.load(Ordering::Relaxed) - open.counted)
                            .min(record.sequence.bytes);
                        (open.counted, weight) = (open.counted + share, weight + share);
                        self.open = Some(open);
                        self.read(record)?;
                    }
                    Some(Err(fault)) => self.ready.push_back(Err(fault.of(label, ""))),
                    None => self.tell_unused(&label.clone()),
                }
            } else if let Some(sample) = self.plan.samples.get(self.begun) {
                self.names.begin(&self.sample_names[self.begun]);
                self.ids = (sample.tables.len() > 1).then(IdOwners::default);
                let position = Arc::default();
                self.open = Some(Open {
                    records: sample.file.records(Arc::clone(&position)),
                    position,
                    counted: 0,
                });
                (self.begun, self.pseudo_rows) = (self.begun + 1, 0);
            } else if let (Some(table), Some(store)) =
                (self.plan.tables.get_mut(self.swept), &self.plan.store)
            {
                match store.sweep(&mut table.index, &table.source.label)? {
                    Some(faults) => self.ready.extend(faults.into_iter().map(Err)),
                    None => {
                        if let count @ 1.. = table.index.stray_features {
                            let label = &table.source.label;
                            self.monitor.warn(format!("{label}: {count} feature(s) are on contigs that no sample has, and are left out"));
                        }
                        self.swept += 1;
                    }
                }
            } else {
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
