//! `build`: families to a profile database.

mod add;
mod import;
mod join;

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufReader, Read};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

pub(super) use add::{AddOptions, add, check_segments};
pub(super) use import::{ImportOptions, cached, import};
pub(crate) use join::Tables;

use crate::base::checkpoint::{Unit, fields, push_field};
use crate::base::io::{AtPath, is_stream};
use crate::base::progress::Monitor;
use crate::bio::msa::FilterParams;
use crate::db::{Entry, Lock, Recipe, Writer};
use crate::formats::{Duplicates, InputOptions};
use crate::job::options::defaults;
use crate::job::profiles::Profiler;
use crate::job::results::Results;
use crate::job::source::{Families, Family, Source};
use crate::job::{Error, Job, Paths, ProfileOptions, RunOptions, StageOptions, Summary, with_job};

/// Lone sequences, the slowest input for their size, take about three seconds for this much.
const UNIT_BYTES: u64 = 512 << 10;
const UNIT_ENTRIES: usize = 4096;

/// Build a profile database from alignments or sequences
#[derive(Clone, Debug, clap::Args, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[command(after_help = "Examples:
  hhforge build msas/ -o families.db
  hhforge build proteins.fa.gz -o proteins.db
  hhforge build Pfam-A.seed.gz --fields Pfam-A.clans.tsv.gz -o pfam.db
  hhforge build families.db -o families.db    # again, with this release's models")]
#[non_exhaustive]
pub struct BuildOptions {
    /// FASTA, A3M, A2M, Stockholm, Clustal, HMMER3, HHM, mmCIF, PDB or ffindex files, folders of
    /// them, or - for standard input; or one database, ours or HH-suite's, to be encoded again
    #[arg(value_name = "INPUT", required = true)]
    pub inputs: Vec<PathBuf>,
    /// The database folder to write or replace
    #[arg(short, long, value_name = "DB")]
    pub output: PathBuf,
    /// What to do with a record whose name has been used before
    #[arg(long, value_name = "ACTION", value_enum, default_value_t)]
    pub duplicates: Duplicates,
    /// A table whose first column has names or accessions; its other columns become fields of
    /// those entries, which every report shows. Repeat it for several
    #[arg(long, value_name = "TSV")]
    pub fields: Vec<PathBuf>,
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
        let inputs = self.inputs.iter_mut().chain(&mut self.profiles.models);
        Paths { inputs: inputs.chain(&mut self.fields).collect(), outputs: vec![&mut self.output] }
    }

    fn writes_folder(&self) -> bool {
        true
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
    build_from(options, monitor, |job| Source::open(job, &options.inputs, options.reading))
}

fn build_from(
    options: &BuildOptions,
    monitor: &Monitor,
    open: impl FnOnce(&mut Job<'_>) -> Result<Source, Error> + Send,
) -> Result<Summary, Error> {
    with_job(options, monitor, |mut job| {
        let lock = (!job.is_shard()).then(|| Lock::acquire(&options.output)).transpose()?;
        let tables = Tables::read(&options.fields)?;
        let source = open(&mut job)?;
        let base = match &source {
            Source::Database(database) => database.manifest().recipe.filter.into(),
            _ => FilterParams::default(),
        };
        let profiler = options.profiles.profiler(base, &mut job)?;
        job.fingerprint.set("the filter", format!("{:?}", profiler.filter));
        let families = source.families(options.duplicates, monitor);
        let results = encode(&job, source.weight(), families, &profiler)?;

        let lock = lock.expect("a shard has ended by now");
        let mut writer = Writer::create(&lock, !options.no_blocks)?;
        write_by_length(&job, &results, tables, &mut writer, |_| Ok(()))?;
        let models = profiler.encoder.models().ids();
        let mut recipe = Recipe { models, filter: profiler.filter.into(), sources: Vec::new() };
        recipe.add_sources(source.names(&options.inputs));
        results.commit_with(|| Ok(writer.publish(recipe)?))
    })
}

/// Makes an entry of each family. Their weights add up to about `weight`.
fn encode<'a>(
    job: &'a Job<'a>,
    weight: u64,
    families: Families<'_>,
    profiler: &Profiler,
) -> Result<Results<'a>, Error> {
    job.run(weight, units(families), |families, outcome| {
        let pack = |family: &Family<'_>| {
            let packed = family.read(job.monitor)?.map(|msa| {
                let (profile, rows_kept) = profiler.profile(&msa);
                let states = profiler.encoder.states(&profile.columns);
                Entry::pack(&msa, rows_kept, &profile, &states)
            });
            Ok::<_, Error>(packed)
        };
        for packed in families.par_iter().map(pack).collect::<Vec<_>>() {
            if let Some(packed) = outcome.count(packed?)? {
                push_field(&mut outcome.bytes, &packed.at("write", &job.output)?);
            }
        }
        Ok(())
    })
}

/// Groups families into some seconds of work each.
pub(super) fn units(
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
/// The tables are joined only now, so a resumed run may have other ones.
fn write_by_length(
    job: &Job<'_>,
    results: &Results<'_>,
    mut tables: Tables,
    writer: &mut Writer<'_>,
    mut visit: impl FnMut(&Entry<'_>) -> Result<(), Error>,
) -> Result<(), Error> {
    let (monitor, output, records) = (job.monitor, &job.output, results.summary.records);
    let mut write = || {
        let sorted = sort_by_length(results, writer.draft(), output, |entry| tables.notice(entry))?;
        let mut sorted = BufReader::with_capacity(1 << 20, sorted);
        let (mut joins, mut packed) = (tables.joins(), Vec::new());
        for count in 1..=records {
            monitor.check()?;
            if count.is_multiple_of(UNIT_ENTRIES as u64) {
                monitor.observer().advance(UNIT_ENTRIES as u64);
            }
            let mut length = [0; 8];
            sorted.read_exact(&mut length).at("write", output)?;
            packed.resize(u64::from_le_bytes(length) as usize, 0);
            sorted.read_exact(&mut packed).at("write", output)?;
            let mut entry = Entry::unpack(&packed).at("write", output)?;
            let joined: Vec<_> = joins.iter_mut().flat_map(|join| join.fields(&entry)).collect();
            entry.fields.extend(joined.iter().map(|(name, text)| (name.as_str(), text.as_str())));
            visit(&entry)?;
            writer.push(&entry)?;
        }
        joins.iter().for_each(|join| join.tell(monitor));
        Ok(())
    };
    monitor.observer().start(&format!("{}, writing", job.name), Some(records));
    let written = write();
    monitor.observer().finish();
    written
}

/// A nameless file in `folder` with the entries as fields. `notice` sees each one.
///
/// It is a counting sort, so memory holds only one offset for each length.
fn sort_by_length(
    results: &Results<'_>,
    folder: &Path,
    output: &Path,
    mut notice: impl FnMut(&Entry<'_>),
) -> Result<File, Error> {
    let for_each_entry = |visit: &mut dyn FnMut(&Entry<'_>, &[u8]) -> io::Result<()>| {
        for unit in results.units() {
            for packed in fields(&unit?) {
                let entry = Entry::unpack(packed).at("write", output)?;
                visit(&entry, packed).at("write", output)?;
            }
        }
        Ok::<_, Error>(())
    };
    let mut places = BTreeMap::<usize, u64>::new();
    for_each_entry(&mut |entry, packed| {
        notice(entry);
        *places.entry(entry.length()).or_default() += 8 + packed.len() as u64;
        Ok(())
    })?;
    let mut total = 0;
    for place in places.values_mut() {
        total += std::mem::replace(place, total);
    }

    let sorted = tempfile::tempfile_in(folder).at("write", output)?;
    let mut field = Vec::new();
    for_each_entry(&mut |entry, packed| {
        let place = places.entry(entry.length()).or_default();
        field.clear();
        push_field(&mut field, packed);
        *place += field.len() as u64;
        sorted.write_all_at(&field, *place - field.len() as u64)
    })?;
    Ok(sorted)
}
