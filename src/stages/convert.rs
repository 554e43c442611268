//! `convert`: alignments from one format to another, or to models.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::base::io::AtPath;
use crate::base::progress::Monitor;
use crate::bio::models::Models;
use crate::bio::msa::Msa;
use crate::bio::profile::predict_structure;
use crate::formats::write_msa;
use crate::formats::{
    Duplicates, InputOptions, MsaFormat, a3m, check_not_model, ffindex, parse_model,
};
use crate::job::families::{for_each_family, normalise, write_pair};
use crate::job::{Error, Paths, RunOptions, StageOptions, Summary, with_job};

/// Write alignments in another format, or as HMMER's models
#[derive(Clone, Debug, clap::Args, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[command(after_help = "Examples:
  hhforge convert globin.a3m -o globin.sto
  hhforge convert globin.a3m -o globin.hmm
  hhforge convert globin.afa --match-columns first -o globin.a3m
  hhforge convert globin.a3m --add-structure -o globin.ss.a3m
  hhforge convert msas/ -o families_a3m.ffindex")]
#[non_exhaustive]
pub struct ConvertOptions {
    /// A file of sequences, alignments or structures, an ffindex pair, a folder, or - for standard
    /// input
    pub input: PathBuf,
    /// The file to write, or - for standard output
    #[arg(short, long, value_name = "OUT")]
    pub output: PathBuf,
    /// The format to write [default: as the extension of OUT says; a3m for a pipe]
    #[arg(long, value_enum)]
    pub format: Option<MsaFormat>,
    /// Predict secondary structure, and write it as the rows ss_pred and ss_conf
    #[arg(long)]
    pub add_structure: bool,
    /// What to do with a record whose name has been used before
    #[arg(long, value_name = "ACTION", value_enum, default_value_t)]
    pub duplicates: Duplicates,
    /// How the input is read.
    #[command(flatten)]
    #[serde(flatten)]
    pub reading: InputOptions,
    /// How the stage runs.
    #[command(flatten)]
    #[serde(flatten)]
    pub run: RunOptions,
}

impl ConvertOptions {
    /// The default options for this input and output.
    pub fn new(input: impl Into<PathBuf>, output: impl Into<PathBuf>) -> Self {
        Self { input: input.into(), output: output.into(), ..Self::default() }
    }

    fn output_format(&self) -> Result<MsaFormat, Error> {
        let name = self.output.file_name().unwrap_or_default().to_string_lossy();
        let is_pair = name.ends_with(".ffindex") || name.ends_with(".ffdata");
        match MsaFormat::for_output(self.format, &self.output) {
            Some(MsaFormat::Ffindex) if !is_pair => {
                Err(Error::option("output", "must end in .ffindex; the .ffdata goes beside it"))
            }
            Some(format) => Ok(format),
            None => Err(Error::option(
                "output",
                "must end in .a3m, .a2m, .afa, .sto, .hmm or .ffindex, unless a format is given",
            )),
        }
    }
}

impl StageOptions for ConvertOptions {
    const NAME: &'static str = "convert";
    const REVISION: u32 = 2;

    fn paths(&mut self) -> Paths<'_> {
        Paths { inputs: vec![&mut self.input], outputs: vec![&mut self.output] }
    }

    fn models(&self) -> Option<String> {
        self.add_structure.then(|| Models::embedded().describe())
    }

    fn resolve(&mut self) {
        self.reading = self.reading.for_families();
    }

    fn check(&self) -> Result<(), Error> {
        if self.output_format()? == MsaFormat::Hmmer && self.add_structure {
            return Err(Error::option("add-structure", "has no place in a model of HMMER's"));
        }
        Ok(())
    }
}

/// Writes the input's alignments in another format.
pub fn convert(options: &ConvertOptions, monitor: &Monitor) -> Result<Summary, Error> {
    let format = options.output_format()?;
    let amend = |msa: &mut Msa| {
        if format == MsaFormat::Hmmer {
            let mut text = Vec::new();
            write_msa(msa, format, &mut text).expect("memory can be written");
            return parse_model(&msa.name, &text).map(|model| *msa = model);
        }
        check_not_model(msa)?;
        if options.add_structure {
            predict_structure(msa, &Models::embedded());
        }
        Ok(())
    };
    with_job(options, monitor, |mut job| {
        let inputs = job.inputs("input", std::slice::from_ref(&options.input), options.reading)?;
        if format == MsaFormat::Ffindex {
            let mut create = |half| job.create_file(&options.output.with_extension(half));
            let mut pair = ffindex::Writer::new(create("ffdata")?, create("ffindex")?);
            let results = normalise(&job, &inputs, options.duplicates, None, amend)?;
            return results.publish(|results| {
                write_pair(&results, &mut pair, |_, _| ())?;
                results.commit_with(|| Ok(ffindex::commit(pair.into_files())?))
            });
        }

        let mut entries = inputs.entries(Duplicates::Reject, &Monitor::default());
        if !format.holds_several() && entries.nth(1).transpose()?.is_some() {
            let message = format!(
                "{} holds several sequences or alignments, but the output format holds one; \
                 write stockholm or ffindex or, if it is one alignment, pass --input-format \
                 aligned-fasta",
                options.input.display()
            );
            return Err(Error::input(message));
        }
        let mut output = job.create_file(&options.output)?;
        let results = normalise(&job, &inputs, options.duplicates, None, amend)?;
        results.publish(|results| {
            for_each_family(&results, |name, text| {
                if format == MsaFormat::Hmmer {
                    return Ok(output.append(text)?);
                }
                let msa = a3m::parse(name, text)?;
                Ok(write_msa(&msa, format, &mut output).at("write", &options.output)?)
            })?;
            results.commit_file(output)
        })
    })
}
