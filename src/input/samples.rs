//! The samples of an annotation: files of proteins, of coding sequences or of contigs, the last
//! perhaps with their genes.

mod coding;
mod copies;
mod details;
mod file;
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
use crate::base::io::{AtPath, FileError};
use crate::base::progress::Monitor;
use crate::bio::genes::{GeneticCode, Locus, Strand};
use crate::formats::genbank::Record;
use crate::formats::genes::assemble::{Contig, Feature};
use crate::formats::genes::{Row, Statement};
use crate::formats::molecule::Molecule;
use crate::formats::{Reject, fasta};
pub use details::{ContigDetails, GeneDetails};
use file::{Holds, Records};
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
    Contig {
        name: String,
        bases: Vec<u8>,
        is_circular: bool,
        genes: Option<Vec<Gene>>,
        details: ContigDetails,
    },
}

/// What [`Samples`] yields.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Item {
    /// Its share of [`Samples::weight`], for progress only.
    pub weight: u64,
    /// The number of its sample and the sequence, or why a record, row or file is not used.
    pub content: Result<(usize, Sequence), Reject>,
}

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
        let Record { sequence: fasta::Record { header, symbols, .. }, molecule, is_circular, rows } =
            record;
        let (number, sample) = (self.begun - 1, &self.plan.samples[self.begun - 1]);
        let (file, name) = (&sample.file.source.label, header.name());
        if molecule == Molecule::Protein && header.is_nucleic_chain() {
            return Ok(());
        }
        let symbols = symbols.and_then(|symbols| match Molecule::of(&symbols) {
            _ if symbols.is_empty() && rows.is_empty() => {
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
                _ => return self.read_contig(&name, symbols, is_circular, rows),
            }
        };
        let Name { in_sample, in_run: name } = self.names.take(Bearer::Protein, &name, file);
        let (description, details) = (header.description().into(), GeneDetails::named(in_sample));
        self.ready
            .push_back(Ok((number, Sequence::Protein { name, description, residues, details })));
        Ok(())
    }

    /// Makes a contig ready with the genes in its sample's tables, and in the `own` rows of its record.
    fn read_contig(
        &mut self,
        name: &str,
        bases: Vec<u8>,
        is_circular: bool,
        own: Vec<Row>,
    ) -> io::Result<()> {
        let (number, sample) = (self.begun - 1, &self.plan.samples[self.begun - 1]);
        let (mut lists, mut is_called) = (Vec::new(), own.is_empty());
        for &table in &sample.tables {
            let Table { source, index } = &mut self.plan.tables[table];
            is_called &= index.coding_rows + index.pseudo_rows == 0;
            lists.push((
                Arc::clone(source),
                self.plan.store.as_ref().expect("tables are stored").take(index, name)?,
            ));
        }
        lists.push((Arc::clone(&sample.file.source), own));
        lists.retain(|(_, rows)| !rows.is_empty());
        let pseudo = |rows: &[Row]| {
            rows.iter().filter(|row| matches!(row.statement, Statement::Pseudo)).count()
        };
        self.pseudo_rows += lists.iter().map(|(_, rows)| pseudo(rows)).max().unwrap_or(0);
        let bearer = if is_called { Bearer::BareContig } else { Bearer::Contig };
        let unique = self.names.take(bearer, name, &sample.file.source.label);
        let mut contig = Contig::new(name, &bases, is_circular, sample.file.code);
        let mut genes: Vec<Gene> = Vec::new();
        for (source, rows) in lists {
            let earlier: HashSet<_> = genes.iter().map(|gene| edges(&gene.locus)).collect();
            for feature in contig.assemble(rows, &source.label) {
                let Feature { name: given, number: place, product, locus, translation } =
                    match feature {
                        Ok(Feature { locus: Some(locus), .. })
                            if !earlier.is_empty() && earlier.contains(&edges(&locus)) =>
                        {
                            continue;
                        }
                        Ok(feature) => feature,
                        Err(fault) => {
                            self.ready.push_back(Err(fault));
                            continue;
                        }
                    };
                if !earlier.is_empty() && self.rivals.insert(source.label.clone()) {
                    let label = &source.label;
                    self.monitor.warn(format!("{label}: another file also gives genes of {name}; those that differ are all counted"));
                }
                let locus = locus.filter(|_| translation.is_empty());
                let bearer = if locus.is_some() { Bearer::Gene } else { Bearer::Protein };
                let name = given.unwrap_or_else(|| format!("{}_{place}", unique.in_sample));
                let Name { in_sample, in_run: name } =
                    self.names.take(bearer, &name, &source.label);
                let details = GeneDetails::named(in_sample);
                let description = product.replace(char::is_control, " ");
                match locus {
                    Some(locus) => genes.push(Gene { name, description, locus, details }),
                    None => self.ready.push_back(Ok((
                        number,
                        Sequence::Protein { name, description, residues: translation, details },
                    ))),
                }
            }
        }
        let (is_circular, genes) = (contig.is_circular, (!is_called).then_some(genes));
        if !bases.is_empty() {
            let details =
                ContigDetails { name_in_sample: unique.in_sample, name_in_run: unique.in_run };
            self.ready.push_front(Ok((
                number,
                Sequence::Contig { name: name.into(), bases, is_circular, genes, details },
            )));
        }
        Ok(())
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
                    None => {
                        if let rows @ 1.. = std::mem::take(&mut self.pseudo_rows) {
                            self.monitor.note(format!(
                                "{label}: {rows} CDS row(s) of pseudogenes are left out"
                            ));
                        }
                    }
                }
            } else if let Some(sample) = self.plan.samples.get(self.begun) {
                self.names.begin(&self.sample_names[self.begun]);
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
                    None => self.swept += 1,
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
