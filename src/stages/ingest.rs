//! `ingest`: any inputs to one folder of checked, normalised families.

use std::io::Write;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::base::checkpoint::{fields, push_field};
use crate::base::io::{AtPath, OutputFile, decode_text, hash_file, tsv_cell};
use crate::base::progress::Monitor;
use crate::bio::msa::Msa;
use crate::formats::families::{DATA, INDEX, MANIFEST, Manifest};
use crate::formats::{Duplicates, InputOptions, Reject, a3m, ffindex, field, is_date};
use crate::input::{Inputs, NO_PROTEIN};
use crate::job::options::defaults;
use crate::job::results::{NO_RECORDS, Results};
use crate::job::{Error, Job, Paths, RunOptions, StageOptions, Summary, batches, with_job};

const UNIT_BYTES: u64 = 4 << 20;
const UNIT_ENTRIES: usize = 4096;
/// The list of what was left out though nothing is wrong with it.
const SKIPPED: &str = "skipped.tsv";

/// Check sequences, alignments, models and structures, and gather them in one folder
#[derive(Clone, Debug, clap::Args, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[command(after_help = "Examples:
  hhforge ingest msas/ proteins.fa.gz Pfam-A.seed.gz -o families
  hhforge ingest mmCIF/ --released-before 2021-10-01 -o chains")]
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
    /// Leave out the chains of structures that were released on or after this day, or that give
    /// no date
    #[arg(long, value_name = "YYYY-MM-DD")]
    pub released_before: Option<String>,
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

    fn writes_folder(&self) -> bool {
        true
    }

    fn run_options(&mut self) -> &mut RunOptions {
        &mut self.run
    }

    fn check(&self) -> Result<(), Error> {
        match self.released_before.as_deref().is_none_or(is_date) {
            true => Ok(()),
            false => Err(Error::option("released-before", "must be a date such as 2021-10-01")),
        }
    }
}

/// Checks the inputs and writes them as a folder of families, which any stage takes as an input.
pub fn ingest(options: &IngestOptions, monitor: &Monitor) -> Result<Summary, Error> {
    with_job(options, monitor, |mut job| {
        let inputs = job.inputs(&options.inputs, options.reading)?;
        let folder = job.create_folder(&options.output, "family folder")?;
        let limit = options.released_before.as_deref();
        let results = normalise(&job, &inputs, options.duplicates, limit, |_| Ok(()));
        let results = results.map_err(|error| match limit {
            Some(day) if error.to_string() == NO_RECORDS => {
                Error::new(error.kind(), format!("{error} that were released before {day}"))
            }
            _ => error,
        })?;
        let (mut data, mut index) = (folder.file(DATA)?, folder.file(INDEX)?);
        let (mut skipped, mut count) = (b"file\trecord\treason\n".to_vec(), 0);
        let mut has_models = false;
        write_pair(&results, &mut data, &mut index, |name, text| {
            if name.is_empty() {
                skipped.extend_from_slice(text);
                count += 1;
            } else {
                has_models |= !matches!(text, [b'#' | b'>', ..]);
            }
        })?;
        data.commit()?;
        index.commit()?;
        if count > 0 {
            folder.write(SKIPPED, &skipped)?;
            let list = options.output.join(SKIPPED);
            monitor.note(format!("ingest: {count} left out; see {}", list.display()));
        }

        let hash = |name| hash_file(&folder.work_dir().join(name));
        let manifest = Manifest::new(results.summary.records, hash(DATA)?, hash(INDEX)?);
        let manifest = if has_models { manifest.holding_models() } else { manifest };
        folder.write(MANIFEST, manifest.to_json().as_bytes())?;
        results.commit_dir(folder)
    })
}

/// Why a family is left out, given the day before which it must have been released.
fn too_late(msa: &Msa, limit: &str) -> Option<String> {
    match msa.fields.get(field::RELEASED) {
        Some(date) => (**date >= *limit).then(|| format!("it was released on {date}")),
        None => msa.fields.contains_key(field::RESOLVED).then(|| "it has no release date".into()),
    }
}

/// Runs units that turn each family into two fields: its name, and its A3M text or that of its
/// model. `amend` may change it first, or refuse it. What is left out without being a fault gives
/// an empty name and a line of [`SKIPPED`].
pub(super) fn normalise<'a>(
    job: &'a Job<'a>,
    inputs: &Inputs,
    duplicates: Duplicates,
    released_before: Option<&str>,
    amend: impl Fn(&mut Msa) -> Result<(), Reject> + Sync,
) -> Result<Results<'a>, Error> {
    let entries = inputs.entries(duplicates, job.monitor).with_whole_structures();
    job.run(inputs.weight(), batches(entries, UNIT_BYTES, UNIT_ENTRIES), |entries, outcome| {
        let mut text = Vec::new();
        for entry in &entries {
            job.monitor.check()?;
            let skip = |name: &str, reason: &str, bytes: &mut Vec<u8>| {
                let cells = [entry.file(), name, reason].map(tsv_cell);
                push_field(bytes, b"");
                push_field(bytes, (cells.join("\t") + "\n").as_bytes());
            };
            let families = match entry.parse_all(job.monitor) {
                Ok(families) => families,
                Err(fault) => {
                    outcome.count(Err::<(), _>(fault))?;
                    continue;
                }
            };
            if families.is_empty() {
                job.monitor.note(format!("{}: skipped, since {NO_PROTEIN}", entry.file()));
                skip("", NO_PROTEIN, &mut outcome.bytes);
            }
            for mut msa in families {
                if let Some(reason) = released_before.and_then(|limit| too_late(&msa, limit)) {
                    skip(&msa.name, &reason, &mut outcome.bytes);
                } else if outcome.count(amend(&mut msa).map_err(|f| entry.reject(f)))?.is_some() {
                    text.clear();
                    match msa.model() {
                        Some(model) => text.extend_from_slice(&model.text),
                        None => a3m::write(&msa, &mut text),
                    }
                    push_field(&mut outcome.bytes, msa.name.as_bytes());
                    // A deep alignment is not held three times.
                    drop(msa);
                    push_field(&mut outcome.bytes, &text);
                }
            }
        }
        Ok(())
    })
}

fn for_each_pair(
    results: &Results<'_>,
    mut visit: impl FnMut(&[u8], &[u8]) -> Result<(), Error>,
) -> Result<(), Error> {
    for bytes in results.units() {
        let bytes = bytes?;
        let mut fields = fields(&bytes);
        while let (Some(name), Some(text)) = (fields.next(), fields.next()) {
            visit(name, text)?;
        }
    }
    Ok(())
}

/// Calls `visit` with each name and text that [`normalise`] made.
pub(super) fn for_each_family(
    results: &Results<'_>,
    mut visit: impl FnMut(&str, &[u8]) -> Result<(), Error>,
) -> Result<(), Error> {
    for_each_pair(results, |name, text| match name {
        [] => Ok(()),
        _ => visit(&decode_text(name), text),
    })
}

/// Writes what [`normalise`] made as an ffindex pair, and shows each name and text to `notice`.
pub(super) fn write_pair(
    results: &Results<'_>,
    data: &mut OutputFile,
    index: &mut OutputFile,
    mut notice: impl FnMut(&[u8], &[u8]),
) -> Result<(), Error> {
    let (data_path, index_path) = (data.path().to_owned(), index.path().to_owned());
    let mut writer = ffindex::Writer::new(data);
    for_each_pair(results, |name, text| {
        notice(name, text);
        match name {
            [] => Ok(()),
            _ => Ok(writer.push(&decode_text(name), text).at("write", &data_path)?),
        }
    })?;
    writer.finish(index).at("write", &index_path)?;
    Ok(index.flush().at("write", &index_path)?)
}
