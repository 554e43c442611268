//! `db export`: a database in the form that HH-suite's programs read, or as HMMER's models.

use std::path::PathBuf;

use rayon::prelude::*;
use serde::Serialize;

use crate::base::checkpoint::{Files, fields, push_field};
use crate::base::io::{Access, OutputFile, is_stream, read_write, resolve};
use crate::base::progress::Monitor;
use crate::bio::msa::{Counts, Msa};
use crate::db::Database;
use crate::db::hhsuite::{Library, NAME_FIELD, is_good_key, pair};
use crate::db::rule::Cutoff;
use crate::formats::field::GATHERING_THRESHOLD;
use crate::formats::{MsaFormat, a3m, ffindex, hhm, write_msa};
use crate::input::Family;
use crate::job::results::Results;
use crate::job::saved::malformed;
use crate::job::{Error, Job, Paths, Plan, RunOptions, StageOptions, Summary, with_job};

/// HH-suite opens no database without the last one's index, so that file appears last.
const PARTS: [&str; 3] = ["a3m", "hhm", "cs219"];
const NO_LIBRARY: &str = "hhblits would miss hits in an export without HH-suite's cs219.lib, which \
    is not in $HHLIB, in the conda environment or beside the programs on PATH; give it with \
    --cs219-lib FILE, or pass --hhsearch-only";

/// The program for which a database is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, Serialize)]
#[serde(rename_all = "kebab-case")]
enum ExportFormat {
    /// The ffindex pairs of alignments, HHMs and column states
    Hhsuite,
    /// One file of calibrated HMMER3 models, with their accessions and cut-offs
    Hmmer,
}

/// Write a database in HH-suite's format, or as HMMER's models
#[derive(Clone, Debug, clap::Args, Serialize)]
#[serde(rename_all = "kebab-case")]
#[command(after_help = "Examples:
  hhforge db export families.db -o hh/families
  hhsearch -i query.a3m -d hh/families
  hhforge db export families.db --format hmmer -o families.hmm")]
pub struct ExportOptions {
    /// The database
    #[arg(value_name = "DB")]
    database: PathBuf,
    /// The start of the files' names: PREFIX_a3m.ffdata, PREFIX_a3m.ffindex, and so on; for
    /// HMMER, the file to write, or - for standard output
    #[arg(short, long, value_name = "PREFIX")]
    output: PathBuf,
    /// The program that is to read it [default: hmmer if the output ends in .hmm, and else hhsuite]
    #[arg(long, value_enum)]
    #[serde(skip_serializing_if = "Option::is_none")]
    format: Option<ExportFormat>,
    /// Your copy of HH-suite's cs219.lib, which hhblits needs [default: the one in $HHLIB, in the
    /// conda environment, or beside the programs on PATH]
    #[arg(long, value_name = "FILE")]
    cs219_lib: Option<PathBuf>,
    /// Do without cs219.lib: hhsearch finds all hits in the result, but hhblits misses some
    #[arg(long, conflicts_with = "cs219_lib")]
    hhsearch_only: bool,
    #[command(flatten)]
    #[serde(flatten)]
    pub(super) run: RunOptions,
}

impl ExportOptions {
    fn is_for_hmmer(&self) -> bool {
        let is_named_so = || MsaFormat::of_path(&self.output) == Some(MsaFormat::Hmmer);
        self.format.map_or_else(is_named_so, |format| format == ExportFormat::Hmmer)
    }
}

impl StageOptions for ExportOptions {
    const NAME: &'static str = "db export";
    const REVISION: u32 = 2;
    const REJECTS: Option<&'static str> = None;
    /// Nothing is written at the prefix itself.
    const IN_PLACE: bool = true;

    fn paths(&mut self) -> Paths<'_> {
        let inputs = [&mut self.database].into_iter().chain(&mut self.cs219_lib).collect();
        Paths { inputs, outputs: vec![&mut self.output] }
    }

    fn check(&self) -> Result<(), Error> {
        if self.is_for_hmmer() {
            return match self.cs219_lib.is_some() || self.hhsearch_only {
                true => Err(Error::usage(
                    "--cs219-lib and --hhsearch-only are only for --format hhsuite",
                )),
                false => Ok(()),
            };
        }
        let is_folder = self.output.as_os_str().as_encoded_bytes().ends_with(b"/");
        if is_stream(&self.output) || is_folder || self.output.file_name().is_none() {
            return Err(Error::option("output", "must be the start of a file name, as in hh/pfam"));
        }
        Ok(())
    }
}

pub fn export(options: &ExportOptions, monitor: &Monitor) -> Result<Summary, Error> {
    if options.is_for_hmmer() {
        return export_models(options, monitor);
    }
    let mut options = options.clone();
    if options.cs219_lib.is_none() && !options.hhsearch_only {
        let found = Library::find().ok_or(Error::usage(NO_LIBRARY))?;
        monitor.detail(format!("the column states are those of {}", found.display()));
        options.cs219_lib = Some(found);
    }
    let options = &options;
    with_job(options, monitor, |mut job| {
        let database = &Database::open(&options.database)?;
        job.fingerprint.set_content("the database", "its content", database.content_hash());
        let library = options.cs219_lib.as_deref().map(Library::read).transpose()?;
        if let Some(library) = &library {
            job.fingerprint.set_content("--cs219-lib", "a library", library.hash());
        }
        let mut parts = Vec::new();
        for [index, data] in PARTS.map(|part| pair(&options.output, part)) {
            let index = job.create_file(&index)?;
            parts.push(ffindex::Writer::new(job.create_file(&data)?, index));
        }

        // The checkpoint holds every entry, so it is as private as an earlier export.
        if let Some(access) = Access::of_work(&pair(&options.output, PARTS[0])[1]) {
            let journal = Files::of(&options.output).journal(options.run.shard);
            if let Ok(file) = read_write(Some(access)).create_new(true).open(journal) {
                access.give(&file);
            }
        }

        let results = run(&job, database, |entry| entry_fields(database, entry, library.as_ref()))?;
        results.publish(|results| {
            for unit in results.units() {
                for entry in fields(&unit?) {
                    let mut texts = fields(entry);
                    let key = texts.next().and_then(|key| str::from_utf8(key).ok());
                    for (part, text) in parts.iter_mut().zip(texts) {
                        part.push(key.ok_or_else(malformed)?, text)?;
                    }
                }
            }
            parts.iter_mut().try_for_each(ffindex::Writer::finish)?;
            let files: Vec<_> = parts.into_iter().flat_map(ffindex::Writer::into_files).collect();
            results.commit_with(|| {
                // So that the parts of an earlier export are never searched together with these.
                let _ = std::fs::remove_file(resolve(files[files.len() - 1].path()));
                Ok(files.into_iter().try_for_each(OutputFile::commit)?)
            })
        })
    })
}

/// Runs units that make one field of each entry.
fn run<'a>(
    job: &'a Job<'a>,
    database: &Database,
    field_of: impl Fn(usize) -> Result<Vec<u8>, Error> + Sync,
) -> Result<Results<'a>, Error> {
    let families = database.entries().map(|entry| Ok(Family::Stored(database, entry)));
    job.run(
        Plan::new(database.columns()),
        Family::units(Box::new(families), false),
        |unit, outcome| {
            let field = |family: &Family<'_>| {
                let &Family::Stored(_, entry) = family else { unreachable!("all are stored") };
                job.monitor.check()?;
                field_of(entry)
            };
            for bytes in unit.par_iter().map(field).collect::<Vec<_>>() {
                push_field(&mut outcome.bytes, &bytes?);
                outcome.records += 1;
            }
            Ok(())
        },
    )
}

fn export_models(options: &ExportOptions, monitor: &Monitor) -> Result<Summary, Error> {
    with_job(options, monitor, |mut job| {
        let database = &Database::open(&options.database)?;
        job.fingerprint.set_content("the database", "its content", database.content_hash());
        let mut output = job.create_file(&options.output)?;
        let model = |entry| {
            let (mut msa, mut text) = (database.msa(entry)?, Vec::new());
            let line =
                Cutoff::of(&database.fields(entry)?, None).ok().and_then(Cutoff::table_scores);
            msa.fields.extend(
                line.map(|[all, one]| (GATHERING_THRESHOLD.into(), format!("{all} {one}"))),
            );
            write_msa(&msa, MsaFormat::Hmmer, &mut text).expect("memory can be written");
            Ok(text)
        };
        run(&job, database, model)?.publish(|results| {
            for unit in results.units() {
                fields(&unit?).try_for_each(|text| output.append(text))?;
            }
            results.commit_file(output)
        })
    })
}

/// The key, and then the entry of each of [`PARTS`].
fn entry_fields(
    database: &Database,
    entry: usize,
    library: Option<&Library>,
) -> Result<Vec<u8>, Error> {
    let mut msa = database.msa(entry)?;
    let mut key = msa.name.clone();
    if !is_good_key(&key) {
        msa.fields.insert(NAME_FIELD.into(), std::mem::replace(&mut key, entry.to_string()));
        while database.find(&key)?.is_some() {
            key.insert(0, '0');
        }
    }
    let (alignment, mut model) = (alignment(&msa), Vec::new());
    let counts = Counts::from_msa(&msa, &database.manifest().recipe.filter.into());
    hhm::write(&msa, &counts, &mut model);
    let states = match library {
        Some(library) => {
            let profile = database.shown_profile(entry)?;
            let columns = counts.columns.iter().zip(profile.view().columns);
            columns.map(|(counts, column)| library.state(counts, column)).collect()
        }
        None => database.state_strings(entry..entry + 1)?.concat(),
    };
    let mut bytes = Vec::new();
    for text in [key.as_bytes(), &alignment, &model, &states] {
        push_field(&mut bytes, text);
    }
    Ok(bytes)
}

/// A3M that HH-suite reads as we do. It takes every header that starts like an annotation's for
/// one, unless an `@` comes first, and stops at a lone row that is named like a consensus.
fn alignment(msa: &Msa) -> Vec<u8> {
    let mut text = Vec::new();
    a3m::write(msa, &mut text);
    let lines: Vec<&[u8]> = text.split_inclusive(|&byte| byte == b'\n').collect();
    let (head, rows) = lines.split_at(lines.len() - 2 * msa.depth());
    let mut safe = Vec::new();
    if !text.starts_with(b"#") && msa.depth() == 1 && msa.name.contains("_consensus") {
        // The header is about to stop giving the name.
        safe.extend(format!("#{} {}\n", msa.name, msa.description).bytes());
    }
    safe.extend(head.concat());
    for [header, symbols] in rows.as_chunks().0 {
        let mut header = String::from_utf8_lossy(header);
        if msa.depth() == 1 {
            header = header.replace("_consensus", "-consensus").into();
        }
        if [">ss_", ">sa_", ">aa_"].iter().any(|start| header.starts_with(start)) {
            header.to_mut().insert(1, '@');
        }
        safe.extend(header.as_bytes().iter().chain(*symbols));
    }
    safe
}
