//! `scan`: DNA against nucleotide profile HMMs.
//!
//! A unit is some pieces of the sequences, against all models. E-values depend on all the DNA, so
//! they are worked out when the hits are written.

mod output;
mod units;

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::align::dna::{Cutoff, NucleotideModel, SSV_PVALUE};
use crate::base::io::check_table_name;
use crate::base::progress::Monitor;
use crate::engine::ScanParams;
use crate::formats::InputOptions;
use crate::input::dna::{Parts, file_names};
use crate::job::{DeviceOptions, Error, Paths, Plan, RunOptions, StageOptions, Summary, with_job};
use crate::output::scan::ScanFormat;

/// Scan DNA with nucleotide profile HMMs, as for rRNA genes and repeats
#[derive(Clone, Debug, clap::Args, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[command(after_help = "Examples:
  hhforge scan rrna.hmm contigs.fa.gz -o rrna.tsv
  hhforge scan Dfam.hmm genome.fa --cutoff gathering -o repeats.tsv --bed repeats.bed
  hhforge scan family.sto reads.fq.gz --evalue 10 --format tblout")]
#[non_exhaustive]
pub struct ScanOptions {
    /// HMMER3 models, alignments or FASTA sequences of DNA or RNA: a file, a folder or a tar archive
    #[arg(value_name = "MODELS")]
    pub models: PathBuf,
    /// FASTA or FASTQ files, folders of them, or - for standard input
    #[arg(value_name = "DNA", required = true)]
    pub inputs: Vec<PathBuf>,
    /// The file to write. Only a scan into a file can be resumed
    #[arg(short, long, value_name = "OUT", default_value = "-")]
    pub output: PathBuf,
    /// How hits are written [default: as the extension of OUT says, or else tsv]
    #[arg(long, value_enum)]
    pub format: Option<ScanFormat>,
    /// Also write the hits as nhmmer --tblout does
    #[arg(long, value_name = "FILE")]
    pub tblout: Option<PathBuf>,
    /// Also write the hits as BED
    #[arg(long, value_name = "FILE")]
    pub bed: Option<PathBuf>,
    /// Also write the hits as GFF3
    #[arg(long, value_name = "FILE")]
    pub gff3: Option<PathBuf>,
    /// Highest E-value of a hit. It counts the chance hits of one model in all the DNA
    #[arg(short, long, value_name = "E", default_value_t = ScanParams::default().evalue, help_heading = "Search")]
    pub evalue: f64,
    /// Report by this score of each model that has it, and not by the E-value
    #[arg(long, value_enum, help_heading = "Search")]
    pub cutoff: Option<Cutoff>,
    /// Work out E-values for both strands of so many million bases, as nhmmer -Z does [default:
    /// all the DNA]
    #[arg(long, value_name = "MEGABASES", help_heading = "Search")]
    pub search_space: Option<f64>,
    /// The P-value that the SSV filter asks for; a higher one finds more, and takes longer
    #[arg(long, value_name = "P", default_value_t = SSV_PVALUE, help_heading = "Search")]
    pub ssv_pvalue: f64,
    /// Write only the SSV filter's hits, as a TSV of their positions
    #[arg(long, help_heading = "Search")]
    pub ssv_only: bool,
    /// Say how much each step of the scan passed on
    #[arg(long)]
    pub stats: bool,
    /// How the stage runs.
    #[command(flatten)]
    #[serde(flatten)]
    pub run: RunOptions,
    /// Where the filters run.
    #[command(flatten)]
    #[serde(flatten)]
    pub device: DeviceOptions,
}

impl ScanOptions {
    /// The default options for these models and this DNA. The output `-` is standard output.
    pub fn new(
        models: impl Into<PathBuf>,
        inputs: impl IntoIterator<Item = impl Into<PathBuf>>,
        output: impl Into<PathBuf>,
    ) -> Self {
        let inputs = inputs.into_iter().map(Into::into).collect();
        Self { models: models.into(), inputs, output: output.into(), ..Self::default() }
    }

    /// Each file to write, the main one first.
    fn outputs(&self) -> impl Iterator<Item = (&Path, ScanFormat)> {
        let main = (&*self.output, self.format.unwrap_or(ScanFormat::of(&self.output)));
        let paths = [&self.tblout, &self.bed, &self.gff3].into_iter();
        let more = paths.zip([ScanFormat::Tblout, ScanFormat::Bed, ScanFormat::Gff3]);
        [main].into_iter().chain(more.filter_map(|(path, format)| Some((path.as_deref()?, format))))
    }

    fn params(&self) -> ScanParams {
        let Self { evalue, cutoff, search_space, .. } = *self;
        ScanParams { evalue, cutoff, search_space }
    }
}

impl StageOptions for ScanOptions {
    const NAME: &'static str = "scan";
    const REVISION: u32 = 2;

    fn paths(&mut self) -> Paths<'_> {
        let more = [&mut self.tblout, &mut self.bed, &mut self.gff3].into_iter().flatten();
        Paths {
            inputs: [&mut self.models].into_iter().chain(&mut self.inputs).collect(),
            outputs: [&mut self.output].into_iter().chain(more).collect(),
        }
    }

    fn device(&self) -> Option<Option<&str>> {
        Some(self.device.device.as_deref())
    }

    fn resolve(&mut self) {
        self.device = DeviceOptions::default();
    }

    fn check(&self) -> Result<(), Error> {
        self.params().check()?;
        if self.outputs().take(1).any(|(_, format)| format == ScanFormat::Tsv) {
            check_table_name(&self.output)?;
        }
        if self.inputs.is_empty() {
            Err(Error::option("inputs", "is empty; give at least one file of DNA"))
        } else if !(self.ssv_pvalue > 0.0 && self.ssv_pvalue < 1.0) {
            Err(Error::option("ssv-pvalue", "must be above 0 and below 1"))
        } else if self.ssv_only && self.outputs().any(|(_, format)| format != ScanFormat::Tsv) {
            Err(Error::option("ssv-only", "writes only a TSV; ask for no other format"))
        } else {
            Ok(())
        }
    }
}

/// Scans both strands of the DNA with each model, and writes the hits in the order of the DNA.
pub fn scan(options: &ScanOptions, monitor: &Monitor) -> Result<Summary, Error> {
    options.check()?;
    // The units do not depend on these, so a resumed run may change them.
    let work = ScanOptions { stats: false, format: None, ..options.clone() };
    with_job(&work, monitor, |mut job| {
        let device = job.device(&options.device)?;
        let (engine, rejects) = job.dna_engine(&options.models, options.ssv_pvalue)?;
        let engine = engine.with_device(&device)?;
        let (scanner, params, ssv_only) = (&engine.0, &options.params(), options.ssv_only);
        check_cutoffs(options.cutoff, scanner.models(), monitor)?;
        let inputs = job.inputs("input", &options.inputs, InputOptions::default())?;
        let files = options.outputs().map(|(path, format)| Ok((job.create_file(path)?, format)));
        let mut files = files.collect::<Result<Vec<_>, Error>>()?;

        let units =
            units::batches(Parts::new(&inputs, scanner.cutter(), monitor), &engine, ssv_only);
        let results = job.run(Plan::new(inputs.weight()), units, |batch, outcome| {
            units::scan(batch, scanner, (!ssv_only).then_some(params), outcome)
        })?;
        device.tell(job.name, monitor);
        results.publish(|mut results| {
            rejects.into_iter().try_for_each(|reject| results.reject(reject))?;
            let (inputs, with_stats) = (&file_names(&inputs), options.stats);
            let listing = output::Listing { scanner, params, inputs, ssv_only, with_stats };
            listing.write(&results, &mut files, monitor)?;
            results.commit_with(|| {
                Ok(files.into_iter().rev().try_for_each(|(file, _)| file.commit())?)
            })
        })
    })
}

fn check_cutoffs(
    cutoff: Option<Cutoff>,
    models: &[NucleotideModel],
    monitor: &Monitor,
) -> Result<(), Error> {
    let Some(cutoff) = cutoff else { return Ok(()) };
    let (lacking, all) = (
        models.iter().filter(|model| model.cutoffs[cutoff as usize].is_none()).count(),
        models.len(),
    );
    if lacking == all {
        return Err(Error::option("cutoff", "names a score (GA, TC or NC) that no model has"));
    } else if lacking > 0 {
        monitor
            .warn(format!("scan: {lacking} of {all} models lack the cut-off, and go by --evalue"));
    }
    Ok(())
}
