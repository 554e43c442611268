//! Each sample's own files, with the names that its contigs and genes have in its input.
//!
//! Records come sample by sample, so only one sample's files are open at a time.

mod fasta;
mod genbank;
mod rows;

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::error::Error;
use super::families::Families;
use super::gff3::{self, Scope};
use super::row::ProteinRow;
use super::sink::Sink;
use super::tables;
use crate::align::dna::NucleotideModel;
use crate::base::io::{AtPath, safe_file_name};
use crate::engine::annotate::Record;

const FOLDER: &str = "samples";

/// What the files of each sample are called before their extension. No two differ only in case, so
/// that the folder can be copied to any file system.
pub fn file_stems(samples: &[String]) -> Vec<String> {
    let mut taken = HashSet::new();
    let stem = |sample: &String| {
        let mut stem = safe_file_name(sample);
        while !taken.insert(stem.to_ascii_lowercase()) {
            stem.push('~');
        }
        stem
    };
    samples.iter().map(stem).collect()
}

/// The files of one sample.
struct Files {
    gff3: Sink,
    proteins: Sink,
    genes: Sink,
    genbank: Sink,
}

pub struct SampleFiles {
    folder: PathBuf,
    stems: Vec<String>,
    /// The number of samples that have been begun, and the files of the last of them.
    begun: usize,
    open: Option<Files>,
}

impl SampleFiles {
    /// Makes their folder within that of the run.
    pub fn create(run: &Path, samples: &[String]) -> Result<Self, Error> {
        let folder = run.join(FOLDER);
        std::fs::create_dir(&folder).at("write", &folder)?;
        Ok(Self { folder, stems: file_stems(samples), begun: 0, open: None })
    }

    /// Goes on until so many samples are begun. Those that are passed get files without records.
    fn advance(&mut self, begun: usize) -> Result<(), Error> {
        while self.begun < begun {
            self.close()?;
            let stem = &self.stems[self.begun];
            let begin =
                |end, start| Sink::create(&self.folder.join(format!("{stem}.{end}")), start);
            self.open = Some(Files {
                gff3: begin("gff3", gff3::HEADER)?,
                proteins: begin("faa", "")?,
                genes: begin("ffn", "")?,
                genbank: begin("gbk", "")?,
            });
            self.begun += 1;
        }
        Ok(())
    }

    fn close(&mut self) -> Result<(), Error> {
        let Some(Files { gff3, proteins, genes, genbank }) = self.open.take() else {
            return Ok(());
        };
        Ok([gff3, proteins, genes, genbank].into_iter().try_for_each(Sink::finish)?)
    }

    /// Writes a record, whose proteins are `rows`.
    pub fn add(
        &mut self,
        record: &Record,
        rows: &[ProteinRow<'_>],
        families: &Families<'_>,
        models: &[NucleotideModel],
    ) -> Result<(), Error> {
        self.advance(record.sample + 1)?;
        let files = self.open.as_mut().filter(|_| self.begun == record.sample + 1);
        let (files, contig) = (files.ok_or(Error::Unknown("sample"))?, record.contig.as_ref());
        let given = contig.map(|contig| rows::given(contig, rows, families)).unwrap_or_default();
        let scope = Scope::Sample(&given);
        files.gff3.add(|out| gff3::write(contig, rows, families, models, scope, out))?;
        for row in rows {
            let header = fasta::header(row);
            files.proteins.add(|out| tables::fasta(&header, &row.protein.residues, out))?;
            if let Some((contig, locus)) = contig.zip(row.protein.locus.as_ref()) {
                files
                    .genes
                    .add(|out| tables::fasta(&header, &fasta::codons(contig, locus), out))?;
            }
        }
        if let Some(contig) = contig {
            files.genbank.add(|out| genbank::record(contig, rows, families, models).write(out))?;
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<(), Error> {
        self.advance(self.stems.len())?;
        self.close()
    }
}
