//! The counts of a run by bin and by depth: `contigs.tsv`, `bins.tsv`, and three tables of families.

use std::collections::HashMap;
use std::fmt::Write;
use std::path::Path;

use super::families::Families;
use super::matrix::{Matrix, decimal, headings};
use super::row::ProteinRow;
use super::sink::Sink;
use super::summary::{ListedBin, Tally};
use crate::base::io::{FileError, Row};
use crate::engine::annotate::Record;
use crate::input::contigs::{Bin, ContigTables, Coverage, contig_of_protein};

const CONTIGS: &str = "contigs.tsv";
const BINS: &str = "bins.tsv";
const BIN_COUNTS: &str = "bin-counts.tsv";
const DEPTH_COUNTS: &str = "depth-counts.tsv";
const BIN_DEPTH_COUNTS: &str = "bin-depth-counts.tsv";

const CONTIGS_HEADER: &str =
    "sample\tcontig\tlength\tbin\tdepth\tgenetic_code\tproteins\tannotated\n";
const BIN_COLUMNS: &str = "sample bin contigs bases proteins annotated families genetic_code depth";

/// The contigs of a bin that have a depth in one set of reads.
#[derive(Clone, Copy, Default)]
struct Covered {
    bases: f64,
    /// The sum of their lengths times their depths.
    read_bases: f64,
}

/// Follows the records of a run that has bins or depths.
pub struct BinCounter<'a> {
    tables: &'a ContigTables,
    bins: &'a [Bin],
    tallies: Vec<Tally>,
    /// For each bin, and each coverage of its sample.
    covered: Vec<Vec<Covered>>,
    /// For each family, the contig of each of its proteins.
    contigs_of_family: Vec<Vec<u32>>,
    contigs: Sink,
}

/// The bins of a finished run.
#[derive(Default)]
pub struct BinCounts<'a> {
    pub listed: Vec<ListedBin<'a>>,
    /// The number of each bin's sample.
    pub samples: Vec<usize>,
    /// For each family that is called, its proteins in each bin that has any, in the order of the bins.
    pub by_family: Vec<Vec<(u32, u32)>>,
}

impl<'a> BinCounter<'a> {
    /// `None` for a run without bins and depths.
    pub fn create(folder: &Path, tables: &'a ContigTables) -> Result<Option<Self>, FileError> {
        if tables.bins.is_none() && tables.depths.is_none() {
            return Ok(None);
        }
        let bins = tables.bins.as_ref().map_or(&[][..], |bins| &bins.all);
        let uncovered = |bin: &Bin| vec![Covered::default(); tables.coverages(bin.sample).len()];
        Ok(Some(Self {
            tables,
            bins,
            tallies: vec![Tally::default(); bins.len()],
            covered: bins.iter().map(uncovered).collect(),
            contigs_of_family: Vec::new(),
            contigs: Sink::create(&folder.join(CONTIGS), CONTIGS_HEADER)?,
        }))
    }

    pub fn name(&self, bin: usize) -> &'a str {
        &self.bins[bin].name
    }

    /// Counts a record, and gives the number of its bin.
    pub fn add(
        &mut self,
        record: &Record,
        rows: &[ProteinRow<'_>],
    ) -> Result<Option<usize>, FileError> {
        let name = match (&record.contig, record.proteins.first()) {
            (Some(contig), _) => &contig.name,
            (None, protein) => {
                contig_of_protein(protein.map_or("", |it| &it.details.name_in_sample))
            }
        };
        let Some(number) = self.tables.index.find(record.sample, name) else { return Ok(None) };
        let bin = self.tables.bin_of(number);
        for row in rows {
            let mut families = Vec::from_iter(row.kept().iter().map(|domain| domain.family));
            families.sort_unstable();
            families.dedup();
            for family in families {
                if self.contigs_of_family.len() <= family {
                    self.contigs_of_family.resize(family + 1, Vec::new());
                }
                self.contigs_of_family[family].push(number as u32);
            }
        }
        bin.inspect(|&bin| self.tallies[bin].add(record.contig.as_ref(), rows));
        let Some(contig) = &record.contig else { return Ok(bin) };

        let coverages = self.tables.coverages(record.sample);
        let sums = bin.map_or(&mut [][..], |bin| &mut self.covered[bin]);
        for (covered, coverage) in sums.iter_mut().zip(coverages) {
            if let Some(depth) = coverage.depth(number) {
                covered.bases += contig.length as f64;
                covered.read_bases += contig.length as f64 * f64::from(depth);
            }
        }
        let mut own = Tally::default();
        own.add(None, rows);
        let line = Row::new(&[&self.tables.index.samples()[record.sample], &name, &contig.length])
            .and([bin.map_or("", |bin| self.name(bin))])
            .and([total_depth(coverages, number).map(decimal).unwrap_or_default()])
            .and([own.genetic_codes])
            .and([own.proteins, own.annotated])
            .line();
        self.contigs.add(|out| out.write_str(&line))?;
        Ok(bin)
    }

    /// Writes the tables.
    pub fn finish(
        mut self,
        folder: &Path,
        families: &Families<'_>,
    ) -> Result<BinCounts<'a>, FileError> {
        let Self { tables, bins, .. } = self;
        let samples = tables.index.samples();
        let mut by_family = Vec::with_capacity(self.contigs_of_family.len());
        for contigs in &self.contigs_of_family {
            let mut found =
                Vec::from_iter(contigs.iter().filter_map(|&it| tables.bin_of(it as usize)));
            found.sort_unstable();
            let runs = found.chunk_by(usize::eq).map(|run| (run[0] as u32, run.len() as u32));
            let counts = Vec::from_iter(runs);
            counts.iter().for_each(|&(bin, _)| self.tallies[bin as usize].families += 1);
            by_family.push(counts);
        }

        let contigs_of = |family: usize| self.contigs_of_family.get(family).into_iter().flatten();
        let bin_headings = headings(bins.iter().map(|bin| (&*samples[bin.sample], &*bin.name)));
        if tables.bins.is_some() {
            Matrix::new(families, &bin_headings).write(
                &folder.join(BIN_COUNTS),
                |family, cells| {
                    for &(bin, proteins) in by_family.get(family).into_iter().flatten() {
                        cells[bin as usize] = proteins.into();
                    }
                },
            )?;
        }
        if let Some(depths) = &tables.depths {
            let names = depths.all.iter().map(|it| (&*samples[it.sample], &*it.reads));
            Matrix::new(families, &headings(names)).write(
                &folder.join(DEPTH_COUNTS),
                |family, cells| {
                    for contig in contigs_of(family).map(|&contig| contig as usize) {
                        let columns = depths.of_sample(tables.index.sample_of(contig));
                        for (cell, coverage) in
                            cells[columns.clone()].iter_mut().zip(&depths.all[columns])
                        {
                            *cell += f64::from(coverage.depth(contig).unwrap_or(0.0));
                        }
                    }
                },
            )?;
        }
        if tables.bins.is_some() && tables.depths.is_some() {
            Matrix::new(families, &bin_headings).write(
                &folder.join(BIN_DEPTH_COUNTS),
                |family, cells| {
                    for contig in contigs_of(family).map(|&contig| contig as usize) {
                        if let Some(bin) = tables.bin_of(contig) {
                            let coverages = tables.coverages(bins[bin].sample);
                            cells[bin] += total_depth(coverages, contig).unwrap_or(0.0);
                        }
                    }
                },
            )?;
        }

        let listed = Vec::from_iter((0..bins.len()).map(|bin| ListedBin {
            name: &bins[bin].name,
            sample: &samples[bins[bin].sample],
            heading: bin_headings[bin].clone(),
            depth: self.mean_depths(bin).flatten().reduce(|sum, depth| sum + depth),
            tally: self.tallies[bin],
        }));
        if tables.bins.is_some() {
            self.write_bins(&folder.join(BINS), &listed)?;
        }
        self.contigs.finish()?;
        Ok(BinCounts { listed, samples: bins.iter().map(|bin| bin.sample).collect(), by_family })
    }

    /// The depth of a bin's bases in each set of reads of its sample.
    fn mean_depths(&self, bin: usize) -> impl Iterator<Item = Option<f64>> {
        self.covered[bin].iter().map(|it| (it.bases > 0.0).then(|| it.read_bases / it.bases))
    }

    /// Samples share the column of reads that have the same name.
    fn write_bins(&self, path: &Path, listed: &[ListedBin<'_>]) -> Result<(), FileError> {
        let (mut header, mut columns) =
            (Row::default().and(BIN_COLUMNS.split(' ')), HashMap::new());
        for Coverage { reads, .. } in self.tables.depths.iter().flat_map(|depths| &depths.all) {
            if !columns.contains_key(reads) {
                columns.insert(reads, columns.len());
                header = header.and([format!("depth_{reads}")]);
            }
        }
        let mut file = Sink::create(path, &header.line())?;
        for (number, ListedBin { name, sample, depth, tally, .. }) in listed.iter().enumerate() {
            let mut depths = vec![String::new(); columns.len()];
            let coverages = self.tables.coverages(self.bins[number].sample);
            for (coverage, depth) in coverages.iter().zip(self.mean_depths(number)) {
                depths[columns[&coverage.reads]] = depth.map(decimal).unwrap_or_default();
            }
            let row = Row::new(&[sample, name])
                .and([tally.contigs, tally.bases, tally.proteins, tally.annotated, tally.families])
                .and([tally.genetic_codes.to_string(), depth.map(decimal).unwrap_or_default()])
                .and(depths);
            file.add(|out| out.write_str(&row.line()))?;
        }
        file.finish()
    }
}

/// The sum of a contig's depths, if it has any.
fn total_depth(coverages: &[Coverage], contig: usize) -> Option<f64> {
    let depths = coverages.iter().filter_map(|coverage| coverage.depth(contig));
    depths.map(f64::from).reduce(|sum, depth| sum + depth)
}
