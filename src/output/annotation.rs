//! The files of an annotation run, written as its records pass. `docs/reports.md` describes them.
//!
//! Memory grows with the families that were hit and with the samples, never with the proteins. The
//! bytes depend on nothing but the records and their order.

mod anvio;
mod bins;
mod codes;
mod counts;
mod dark;
mod domtblout;
mod error;
mod excerpt;
mod families;
mod features;
mod function;
pub(super) mod gff3;
mod grouped;
mod homologs;
mod matrix;
mod modules;
mod multiqc;
mod page;
mod placement;
mod product;
mod row;
mod sample_files;
mod sink;
mod summary;
mod tables;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

pub use dark::{DarkFamily, Surroundings, dark_description, dark_proteins, write_dark_families};
pub use error::Error;
pub use summary::{Settings, Tally, Totals};

use crate::align::dna::NucleotideModel;
use crate::bio::pathways::Modules;
use crate::db::{Database, Origin};
use crate::engine::annotate::Record;
use crate::input::contigs::ContigTables;
use anvio::Anvio;
use bins::BinCounter;
use domtblout::Domtblout;
use excerpt::Excerpt;
use families::Families;
use row::ProteinRow;
use sample_files::SampleFiles;
use sink::Sink;

const DOMAINS: &str = "domains.tsv";
const HOMOLOGS: &str = "homologs.tsv";
const PROTEINS: &str = "proteins.tsv";
const FEATURES: &str = "annotations.gff3";
const DNA_FEATURES: &str = "dna-features.tsv";
const SEQUENCES: &str = "proteins.faa";
const DARK: &str = "dark.faa";
const COUNTS: &str = "counts.tsv";
const SUMMARY: &str = "summary.json";
const PAGE: &str = "report.html";
const DOMTBLOUT: &str = "domains.domtblout";

/// The files of one run, while they are written.
pub struct Report<'a> {
    folder: PathBuf,
    databases: &'a [Database],
    dna_models: &'a [NucleotideModel],
    dna_origin: Option<Origin>,
    samples: Vec<String>,
    settings: Settings,
    families: Families<'a>,
    tallies: Vec<Tally>,
    excerpt: Excerpt,
    dna_features: Option<Sink>,
    domains: Sink,
    homologs: Sink,
    proteins: Sink,
    features: Sink,
    sequences: Sink,
    dark: Sink,
    sample_files: SampleFiles,
    domtblout: Option<Domtblout>,
    anvio: Anvio,
    bins: Option<BinCounter<'a>>,
    modules: Option<&'a Modules>,
}

impl<'a> Report<'a> {
    /// Begins the files in a folder that exists. They are neither atomic nor synced, so the folder
    /// should be a draft.
    pub fn create(
        folder: &Path,
        databases: &'a [Database],
        dna_models: &'a [NucleotideModel],
        samples: &[String],
        settings: Settings,
    ) -> Result<Self, Error> {
        let families = Families::new(databases).with_cutoffs(&settings.cutoffs);
        let begin = |name, header: &str| Sink::create(&folder.join(name), header);
        Ok(Self {
            domains: begin(DOMAINS, &tables::domains_header(families.headings()))?,
            homologs: begin(HOMOLOGS, homologs::HEADER)?,
            proteins: begin(PROTEINS, &tables::proteins_header(databases))?,
            features: begin(FEATURES, gff3::HEADER)?,
            sequences: begin(SEQUENCES, "")?,
            dark: begin(DARK, "")?,
            anvio: Anvio::new(folder, samples),
            bins: None,
            modules: None,
            sample_files: SampleFiles::create(folder, samples)?,
            domtblout: settings.domtblout.then(|| Domtblout::new(folder)),
            dna_features: dna_models
                .first()
                .map(|_| begin(DNA_FEATURES, features::HEADER))
                .transpose()?,
            dna_models,
            dna_origin: None,
            folder: folder.into(),
            databases,
            samples: samples.into(),
            settings,
            families,
            tallies: vec![Tally::default(); samples.len()],
            excerpt: Excerpt::new(samples.len(), excerpt::BUDGET),
        })
    }

    /// The report with the tables of any bins, depths and modules.
    pub fn with(
        self,
        tables: &'a ContigTables,
        modules: Option<&'a Modules>,
    ) -> Result<Self, Error> {
        Ok(Self { bins: BinCounter::create(&self.folder, tables)?, modules, ..self })
    }

    /// The report with the published library that its nucleotide models are of.
    pub fn with_dna_origin(self, dna_origin: Option<Origin>) -> Self {
        Self { dna_origin, ..self }
    }

    /// Writes one contig or protein.
    pub fn add(&mut self, record: &Record) -> Result<(), Error> {
        let sample = self.samples.get(record.sample).ok_or(Error::Unknown("sample"))?;
        let contig = record.contig.as_ref();
        let models = self.dna_models;
        if contig.iter().flat_map(|contig| &contig.features).any(|hit| hit.model >= models.len()) {
            return Err(Error::Unknown("model"));
        }
        if let (Some(contig), Some(file)) = (contig, &mut self.dna_features) {
            file.add(|out| features::table(sample, contig, models, out))?;
        }
        let mut rows = Vec::with_capacity(record.proteins.len());
        for protein in &record.proteins {
            rows.push(ProteinRow::new(protein, contig, &mut self.families)?);
        }
        for row in &rows {
            self.families.count(record.sample, row.kept().iter().map(|domain| domain.family));
        }
        let bin = self.bins.as_mut().map_or(Ok(None), |bins| bins.add(record, &rows))?;
        self.excerpt.offer(record, bin, &rows, models);
        let bin = self.bins.as_ref().zip(bin).map(|(bins, bin)| bins.name(bin));
        if let Some(contig) = contig {
            self.anvio.add(record.sample, contig, bin, &rows, &self.families)?;
        }
        self.tallies[record.sample].add(contig, &rows);

        let families = &self.families;
        self.features
            .add(|out| gff3::write(contig, &rows, families, models, gff3::Scope::Run, out))?;
        self.sample_files.add(record, &rows, families, models)?;
        for row in &rows {
            let listed = if self.settings.all_domains { &row.domains } else { row.kept() };
            self.domains.add(|out| tables::domains(row, listed, sample, families, out))?;
            self.homologs.add(|out| homologs::write(row, sample, families, out))?;
            self.proteins.add(|out| tables::protein(row, contig, sample, bin, families, out))?;
            self.sequences
                .add(|out| tables::sequence(row.protein, &row.protein.description, out))?;
            if dark::is_dark(row.protein) {
                let description = dark_description(row.protein);
                self.dark.add(|out| tables::sequence(row.protein, &description, out))?;
            }
            if let Some(lines) = &mut self.domtblout {
                lines.add(row, families)?;
            }
        }
        Ok(())
    }

    /// Writes what needs all records. `rejected` counts the input that could not be read.
    pub fn finish(mut self, rejected: u64) -> Result<Totals, Error> {
        let begin = |name, header: &str| Sink::create(&self.folder.join(name), header);
        for file in
            [self.domains, self.homologs, self.proteins, self.features, self.sequences, self.dark]
                .into_iter()
                .chain(self.dna_features)
        {
            file.finish()?;
        }
        self.anvio.finish()?;
        self.sample_files.finish()?;
        if let Some(lines) = self.domtblout {
            lines.finish(&self.folder.join(DOMTBLOUT))?;
        }
        counts::write(&self.families, &self.samples, begin(COUNTS, "")?)?;
        let bins = self.bins.map(|bins| bins.finish(&self.folder, &self.families));
        let bins = bins.transpose()?.unwrap_or_default();
        let assess = |all| modules::write(&self.folder, all, &self.families, &self.samples, &bins);
        let modules = self.modules.map(assess).transpose()?.unwrap_or_default();

        let totals = Totals::new(self.tallies, &self.families, rejected);
        multiqc::write(&self.folder, &self.samples, &totals.samples, &bins.listed, &modules)?;
        let mut summary =
            summary::Summary::new(&totals, &self.samples, self.databases, &self.settings);
        summary.bins = &bins.listed;
        summary.dna_origin = self.dna_origin.as_ref();
        begin(SUMMARY, &summary.text())?.finish()?;
        let page = page::text(&summary, &self.families, &bins, &modules, self.excerpt);
        begin(PAGE, &page)?.finish()?;
        Ok(totals)
    }
}
