//! The tables that anvi'o imports: each sample's external gene calls, functions and collection of bins.
//!
//! anvi'o reads its tables as plain text, so no cell is guarded against spreadsheets.

use std::fmt::Write;
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::families::Families;
use super::placement::Placement;
use super::row::ProteinRow;
use super::sample_files::file_stems;
use super::sink::Sink;
use crate::base::io::{AtPath, FileError, tsv_cell};
use crate::bio::genes::Strand;
use crate::db::rule::is_ko;
use crate::engine::annotate::Contig;

const FOLDER: &str = "anvio";
const GENES_HEADER: &str = "gene_callers_id\tcontig\tstart\tstop\tdirection\tpartial\tcall_type\t\
    source\tversion\taa_sequence\n";
const FUNCTIONS_HEADER: &str = "gene_callers_id\tsource\taccession\tfunction\te_value\n";
/// The `call_type` of a gene for a protein.
const CODING: u8 = 1;

/// The files of the sample whose contigs are passing.
struct SampleFiles {
    sample: usize,
    /// What their paths begin with.
    start: PathBuf,
    genes: Sink,
    functions: Sink,
    collection: Option<Sink>,
    /// The `gene_callers_id` of the next gene.
    next_id: u64,
}

pub struct Anvio {
    folder: PathBuf,
    stems: Vec<String>,
    open: Option<SampleFiles>,
}

impl Anvio {
    pub fn new(folder: &Path, samples: &[String]) -> Self {
        Self { folder: folder.join(FOLDER), stems: file_stems(samples), open: None }
    }

    /// Goes on with the files of this sample. The contigs of one sample come together.
    fn turn_to(&mut self, sample: usize) -> Result<(), FileError> {
        if self.open.as_ref().is_some_and(|open| open.sample == sample) {
            return Ok(());
        }
        self.finish()?;
        std::fs::create_dir_all(&self.folder).at("write", &self.folder)?;
        let start = self.folder.join(&self.stems[sample]);
        let genes = Sink::create(&start.with_added_extension("gene-calls.txt"), GENES_HEADER)?;
        let functions =
            Sink::create(&start.with_added_extension("functions.txt"), FUNCTIONS_HEADER)?;
        self.open =
            Some(SampleFiles { sample, start, genes, functions, collection: None, next_id: 0 });
        Ok(())
    }

    pub fn add(
        &mut self,
        sample: usize,
        contig: &Contig,
        bin: Option<&str>,
        rows: &[ProteinRow<'_>],
        families: &Families<'_>,
    ) -> Result<(), FileError> {
        self.turn_to(sample)?;
        let (files, name) = (self.open.as_mut().expect("a sample is open"), &contig.name);
        if let Some(bin) = bin {
            let path = files.start.with_added_extension("collection.txt");
            let file = files.collection.take().map_or_else(|| Sink::create(&path, ""), Ok)?;
            files.collection.insert(file).add(|out| writeln!(out, "{name}\t{}", bin_name(bin)))?;
        }
        for (row, gene) in rows.iter().filter_map(|row| Some((row, row.placement.as_ref()?))) {
            let (id, locus) = (files.next_id, gene.locus);
            files.next_id += 1;
            let (Range { start, end }, residues) =
                on_contig(gene, &row.protein.residues, contig.length);
            let direction = if locus.strand == Strand::Forward { 'f' } else { 'r' };
            let partial = u8::from(locus.partial != [false; 2] || residues.len() < row.length());
            files.genes.add(|out| {
                write!(out, "{id}\t{name}\t{start}\t{end}\t{direction}\t{partial}\t{CODING}\t")?;
                writeln!(out, "hhforge\t{}\t{residues}", env!("CARGO_PKG_VERSION"))
            })?;
            files.functions.add(|out| functions(id, row, families, out))?;
        }
        Ok(())
    }

    /// Ends the files of the last sample.
    pub fn finish(&mut self) -> Result<(), FileError> {
        let Some(SampleFiles { genes, functions, collection, .. }) = self.open.take() else {
            return Ok(());
        };
        [genes, functions].into_iter().chain(collection).try_for_each(Sink::finish)
    }
}

/// anvi'o takes letters, digits and underscores in the name of a bin, and no digit at its start.
fn bin_name(name: &str) -> String {
    let plain = name.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
    if plain.starts_with(|c: char| c.is_ascii_digit()) { format!("bin_{plain}") } else { plain }
}

/// A gene's bases and residues. anvi'o has no circles, so of a gene across the origin it gets the longer
/// side. It has no internal stops either, so these become `X`.
fn on_contig(gene: &Placement<'_>, residues: &str, length: usize) -> (Range<usize>, String) {
    let (Range { start, end }, residues) = (gene.span.clone(), residues.replace('*', "X"));
    if end <= length {
        return (start..end, residues);
    }
    let side = if length - start >= end - length { start..length } else { length..end };
    let lies_there = |&(at, _): &(usize, char)| {
        gene.bases(&(at..at + 1))
            .all(|(bases, _)| side.start <= bases.start && bases.end <= side.end)
    };
    let residues = residues.char_indices().filter(lies_there).map(|(_, residue)| residue).collect();
    (if side.end > length { 0..end - length } else { side }, residues)
}

/// A row for each family that a gene has a call of.
fn functions(
    id: u64,
    row: &ProteinRow<'_>,
    families: &Families<'_>,
    out: &mut String,
) -> std::fmt::Result {
    let mut written = Vec::new();
    for call in row.kept() {
        if written.contains(&call.family) {
            continue;
        }
        written.push(call.family);
        let family = &families[call.family];
        let label = families.label(family);
        // anvi-estimate-metabolism looks for KOs under this source.
        let source =
            if is_ko(family.name) { "KOfam" } else { label.strip_suffix(".db").unwrap_or(label) };
        let or_name = |text| tsv_cell(if str::is_empty(text) { family.name } else { text });
        let (accession, function) =
            (or_name(families.accession(family)), or_name(family.description));
        writeln!(out, "{id}\t{}\t{accession}\t{function}\t{}", tsv_cell(source), call.evalue)?;
    }
    Ok(())
}
