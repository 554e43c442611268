//! `build`: families to a profile database.

use std::collections::BTreeMap;
use std::io::{self, BufReader, Read};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::job::with_job;
use super::options::defaults;
use super::results::Results;
use super::source::{Families, Family, Source};
use super::{Duplicates, Error, InputOptions, ProfileOptions};
use super::{Paths, RunOptions, StageOptions, Summary};
use crate::checkpoint::{Unit, fields, push_field};
use crate::db::{Entry, Recipe, Writer};
use crate::io::{AtPath, is_stream, resolve};
use crate::msa::FilterParams;
use crate::progress::Monitor;

/// Lone sequences, the slowest input for their size, take about three seconds for this much.
const UNIT_BYTES: u64 = 512 << 10;
const UNIT_ENTRIES: usize = 4096;
/// The manifest is read at every opening, so it does not list thousands of files.
const LISTED_SOURCES: usize = 20;

/// Build a profile database from alignments or sequences
#[derive(Clone, Debug, clap::Args, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[command(after_help = "Examples:
  hhforge build msas/ -o families.db
  hhforge build proteins.fa.gz -o proteins.db
  hhforge build families.db -o families.db    # again, with this release's models")]
#[non_exhaustive]
pub struct BuildOptions {
    /// FASTA, A3M, A2M, aligned FASTA or ffindex files, folders of them, or - for standard input;
    /// or one database, whose alignments are encoded again
    #[arg(value_name = "INPUT", required = true)]
    pub inputs: Vec<PathBuf>,
    /// The database folder to write or replace
    #[arg(short, long, value_name = "DB")]
    pub output: PathBuf,
    /// What to do with a record whose name has been used before
    #[arg(long, value_name = "ACTION", value_enum, default_value_t)]
    pub duplicates: Duplicates,
    /// Leave out the interleaved blocks: a smaller database, and a slower exhaustive search
    #[arg(long)]
    pub no_blocks: bool,
    /// How profiles are made. A database as the input keeps its filter unless one is given.
    #[command(flatten)]
    #[serde(flatten)]
    pub profiles: ProfileOptions,
    /// How the inputs are read.
    #[command(flatten)]
    #[serde(flatten)]
    pub reading: InputOptions,
    /// How the stage runs.
    #[command(flatten)]
    #[serde(flatten)]
    pub run: RunOptions,
}

impl BuildOptions {
    /// The default options for these inputs and this database.
    pub fn new(
        inputs: impl IntoIterator<Item = impl Into<PathBuf>>,
        output: impl Into<PathBuf>,
    ) -> Self {
        let inputs = inputs.into_iter().map(Into::into).collect();
        Self { inputs, output: output.into(), ..Self::default() }
    }
}

impl Default for BuildOptions {
    fn default() -> Self {
        defaults()
    }
}

impl StageOptions for BuildOptions {
    const NAME: &'static str = "build";
    const REVISION: u32 = 1;
    const IN_PLACE: bool = true;

    fn paths(&mut self) -> Paths<'_> {
        let inputs = self.inputs.iter_mut().chain(&mut self.profiles.models).collect();
        Paths { inputs, outputs: vec![&mut self.output] }
    }

    fn run_options(&mut self) -> &mut RunOptions {
        &mut self.run
    }

    fn models(&self) -> Option<String> {
        self.profiles.embedded_models()
    }

    fn check(&self) -> Result<(), Error> {
        if is_stream(&self.output) {
            return Err(Error::option("output", "is a folder for build; give it a name"));
        }
        self.profiles.check()
    }
}

/// Builds a database with one profile for each alignment or sequence of the inputs.
pub fn build(options: &BuildOptions, monitor: &Monitor) -> Result<Summary, Error> {
    with_job(options, monitor, |mut job| {
        Writer::prepare(&options.output)?;
        let source = Source::open(&mut job, &options.inputs, options.reading)?;
        let (base, sources) = match &source {
            Source::Files(_) => (FilterParams::default(), file_names(&options.inputs)),
            Source::Database(database) => {
                let recipe = &database.manifest().recipe;
                (recipe.filter.into(), recipe.sources.clone())
            }
        };
        let profiler = options.profiles.profiler(base, &mut job)?;
        job.fingerprint.set("the filter", format!("{:?}", profiler.filter));

        let units = units(source.families(options.duplicates, monitor));
        let results = job.run(source.weight(), units, |families, outcome| {
            let pack = |family: &Family<'_>| {
                let packed = family.read(monitor)?.map(|msa| {
                    let (profile, rows_kept) = profiler.profile(&msa);
                    let states = profiler.encoder.states(&profile.columns);
                    Entry::pack(&msa, rows_kept, &profile, &states)
                });
                Ok::<_, Error>(packed)
            };
            for packed in families.par_iter().map(pack).collect::<Vec<_>>() {
                if let Some(packed) = outcome.count(packed?)? {
                    push_field(&mut outcome.bytes, &packed.at("write", &options.output)?);
                }
            }
            Ok(())
        })?;

        let mut writer = Writer::create(&options.output, !options.no_blocks)?;
        monitor.observer().start("build, writing", Some(results.summary.records));
        let written = write_by_length(&results, &mut writer, &options.output, monitor);
        monitor.observer().finish();
        written?;
        let models = profiler.encoder.models().ids();
        let recipe = Recipe { models, filter: profiler.filter.into(), sources };
        results.commit_with(|| Ok(writer.publish(recipe)?))
    })
}

fn file_names(inputs: &[PathBuf]) -> Vec<String> {
    let name = |path: &PathBuf| match resolve(path).file_name() {
        Some(name) if !is_stream(path) => name.to_string_lossy().into_owned(),
        _ => "-".into(),
    };
    let mut names: Vec<String> = inputs.iter().take(LISTED_SOURCES).map(name).collect();
    if inputs.len() > names.len() {
        names.push(format!("and {} more", inputs.len() - names.len()));
    }
    names
}

fn units(
    mut families: Families<'_>,
) -> impl Iterator<Item = Result<Unit<Vec<Family<'_>>>, Error>> + Send {
    let mut next = move || {
        let (mut unit, mut size) = (Unit { work: Vec::new(), weight: 0 }, 0);
        while size < UNIT_BYTES && unit.work.len() < UNIT_ENTRIES {
            let Some(family) = families.next().transpose()? else { break };
            size += family.size()?;
            unit.weight += family.weight();
            unit.work.push(family);
        }
        Ok((!unit.work.is_empty()).then_some(unit))
    };
    std::iter::from_fn(move || next().transpose())
}

/// Gives the writer every entry, shortest first and otherwise in the order of the input.
///
/// It is a counting sort through a file, so memory holds only one offset for each length.
fn write_by_length(
    results: &Results<'_>,
    writer: &mut Writer,
    output: &Path,
    monitor: &Monitor,
) -> Result<(), Error> {
    let for_each_entry = |visit: &mut dyn FnMut(usize, &[u8]) -> io::Result<()>| {
        for unit in results.units() {
            for packed in fields(&unit?) {
                let entry = Entry::unpack(packed).at("write", output)?;
                visit(entry.length(), packed).at("write", output)?;
            }
        }
        Ok::<_, Error>(())
    };
    let mut places = BTreeMap::<usize, u64>::new();
    for_each_entry(&mut |length, packed| {
        *places.entry(length).or_default() += 8 + packed.len() as u64;
        Ok(())
    })?;
    let mut total = 0;
    for place in places.values_mut() {
        total += std::mem::replace(place, total);
    }

    let sorted = tempfile::tempfile_in(writer.draft()).at("write", output)?;
    let mut field = Vec::new();
    for_each_entry(&mut |length, packed| {
        let place = places.entry(length).or_default();
        field.clear();
        push_field(&mut field, packed);
        *place += field.len() as u64;
        sorted.write_all_at(&field, *place - field.len() as u64)
    })?;

    let mut sorted = BufReader::with_capacity(1 << 20, sorted);
    for count in 1..=results.summary.records {
        monitor.check()?;
        if count.is_multiple_of(UNIT_ENTRIES as u64) {
            monitor.observer().advance(UNIT_ENTRIES as u64);
        }
        let mut length = [0; 8];
        sorted.read_exact(&mut length).at("write", output)?;
        field.resize(u64::from_le_bytes(length) as usize, 0);
        sorted.read_exact(&mut field).at("write", output)?;
        writer.push(&Entry::unpack(&field).at("write", output)?)?;
    }
    Ok(())
}
