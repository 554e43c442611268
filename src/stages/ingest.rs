//! `ingest`: any inputs to one folder of checked, normalised families.

use std::io::Write;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::job::{Job, batches, with_job};
use super::options::defaults;
use super::results::Results;
use super::{Duplicates, Error, InputOptions, Paths, RunOptions, StageOptions, Summary};
use crate::checkpoint::{fields, push_field};
use crate::formats::families::{DATA, INDEX, MANIFEST, Manifest};
use crate::formats::{Inputs, Reject, a3m, ffindex};
use crate::io::{AtPath, OutputDir, OutputFile, decode_text, hash_file};
use crate::msa::Msa;
use crate::progress::Monitor;

const UNIT_BYTES: u64 = 4 << 20;
const UNIT_ENTRIES: usize = 4096;

/// Check sequences, alignments, models and structures, and gather them in one folder
#[derive(Clone, Debug, clap::Args, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[command(after_help = "Example:\n  hhforge ingest msas/ proteins.fa.gz -o families")]
#[non_exhaustive]
pub struct IngestOptions {
    /// Files of sequences, alignments, models (HMMER3, HHM) or structures (mmCIF, PDB), ffindex
    /// pairs, folders of them, or - for standard input
    #[arg(value_name = "INPUT", required = true)]
    pub inputs: Vec<PathBuf>,
    /// The folder to write
    #[arg(short, long, value_name = "DIR")]
    pub output: PathBuf,
    /// What to do with a record whose name has been used before
    #[arg(long, value_name = "ACTION", value_enum, default_value_t)]
    pub duplicates: Duplicates,
    /// How the inputs are read.
    #[command(flatten)]
    #[serde(flatten)]
    pub reading: InputOptions,
    /// How the stage runs.
    #[command(flatten)]
    #[serde(flatten)]
    pub run: RunOptions,
}

impl IngestOptions {
    /// The default options for these inputs and this output folder.
    pub fn new(
        inputs: impl IntoIterator<Item = impl Into<PathBuf>>,
        output: impl Into<PathBuf>,
    ) -> Self {
        let inputs = inputs.into_iter().map(Into::into).collect();
        Self { inputs, output: output.into(), ..Self::default() }
    }
}

impl Default for IngestOptions {
    fn default() -> Self {
        defaults()
    }
}

impl StageOptions for IngestOptions {
    const NAME: &'static str = "ingest";
    const REVISION: u32 = 1;

    fn paths(&mut self) -> Paths<'_> {
        Paths { inputs: self.inputs.iter_mut().collect(), outputs: vec![&mut self.output] }
    }

    fn run_options(&mut self) -> &mut RunOptions {
        &mut self.run
    }
}

/// Checks the inputs and writes them as a folder of families, which any stage takes as an input.
pub fn ingest(options: &IngestOptions, monitor: &Monitor) -> Result<Summary, Error> {
    with_job(options, monitor, |mut job| {
        let inputs = job.inputs(&options.inputs, options.reading)?;
        let folder = OutputDir::create(&options.output, "family folder")?;
        let results = normalise(&job, &inputs, options.duplicates, |_| Ok(()))?;

        let (mut data, mut index) = (folder.file(DATA)?, folder.file(INDEX)?);
        write_pair(&results, &mut data, &mut index)?;
        data.commit()?;
        index.commit()?;
        let hash = |name| hash_file(&folder.work_dir().join(name));
        let manifest = Manifest::new(results.summary.records, hash(DATA)?, hash(INDEX)?);
        folder.write(MANIFEST, manifest.to_json().as_bytes())?;
        results.commit_dir(folder)
    })
}

/// Runs units that turn each entry into two fields: its name, and its A3M text or that of
/// its model. `amend` may change it first, or refuse it.
pub(super) fn normalise<'a>(
    job: &'a Job<'a>,
    inputs: &Inputs,
    duplicates: Duplicates,
    amend: impl Fn(&mut Msa) -> Result<(), Reject> + Sync,
) -> Result<Results<'a>, Error> {
    let units = batches(inputs.entries(duplicates, job.monitor), UNIT_BYTES, UNIT_ENTRIES);
    job.run(inputs.weight(), units, |entries, outcome| {
        let mut text = Vec::new();
        for entry in &entries {
            job.monitor.check()?;
            let amended = entry.parse(job.monitor).and_then(|mut msa| {
                amend(&mut msa).map_err(|fault| entry.reject(fault))?;
                Ok(msa)
            });
            let Some(msa) = outcome.count(amended)? else { continue };
            text.clear();
            match msa.model() {
                Some(model) => text.extend_from_slice(&model.text),
                None => a3m::write(&msa, &mut text),
            }
            push_field(&mut outcome.bytes, msa.name.as_bytes());
            push_field(&mut outcome.bytes, &text);
        }
        Ok(())
    })
}

/// Calls `visit` with each name and A3M text that [`normalise`] made.
pub(super) fn for_each_family(
    results: &Results<'_>,
    mut visit: impl FnMut(&str, &[u8]) -> Result<(), Error>,
) -> Result<(), Error> {
    for bytes in results.units() {
        let bytes = bytes?;
        let mut fields = fields(&bytes);
        while let (Some(name), Some(text)) = (fields.next(), fields.next()) {
            visit(&decode_text(name), text)?;
        }
    }
    Ok(())
}

/// Writes what [`normalise`] made as an ffindex pair.
pub(super) fn write_pair(
    results: &Results<'_>,
    data: &mut OutputFile,
    index: &mut OutputFile,
) -> Result<(), Error> {
    let (data_path, index_path) = (data.path().to_owned(), index.path().to_owned());
    let mut writer = ffindex::Writer::new(data);
    for_each_family(results, |name, text| Ok(writer.push(name, text).at("write", &data_path)?))?;
    writer.finish(index).at("write", &index_path)?;
    Ok(index.flush().at("write", &index_path)?)
}
