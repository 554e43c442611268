//! The cache of the HH-suite databases and the FASTA files that were given to a search.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Serialize;

use super::encoding::{self, Build};
use super::options::{HasRunOptions, Paths, RunOptions, StageOptions};
use super::profiles::profiler;
use super::results::Summary;
use super::run::with_job;
use crate::base::cache::{folders, lock_first};
use crate::base::error::{Error, ErrorKind};
use crate::base::io::with_suffix;
use crate::base::io::{AtPath, Hasher, OutputFile, list_dir, open_locked, resolve, shell_word};
use crate::base::progress::Monitor;
use crate::bio::models::Models;
use crate::bio::msa::FilterParams;
use crate::db::Database;
use crate::db::hhsuite::{HhSuite, files};
use crate::formats::reject::REJECTS;
use crate::formats::{Duplicates, InputOptions};
use crate::input::{Source, Tables};

/// A search imports no more than this unasked: some ten minutes of one core, and 2 GB of cache.
const CACHED_BYTES: u64 = 1 << 30;
const CACHED_FAMILIES: u64 = 100_000;
/// It builds a database of a FASTA file of at most this size: some minutes, and up to 30 GB of cache.
const CACHED_FASTA_BYTES: u64 = 2 << 30;
/// ColabFold makes a database for each job. Copies of such small ones go once their source has
/// gone, but not while a job on another node may still have it.
const FLEETING_BYTES: u64 = 64 << 20;
const FLEETING_AGE: Duration = Duration::from_secs(24 * 3600);

/// Who asks the cache for one of HH-suite's databases.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Caller {
    Stage,
    /// Its copy keeps the titles that HH-suite's reports show.
    DropIn,
    /// A drop-in program with `-tags`, whose copy also leaves expression tags their scores.
    DropInWithTags,
    /// The user, on behalf of the drop-in programs: no database is too large.
    Import,
}

/// What a search was given in the place of a database of ours.
#[derive(Clone, Copy)]
pub enum Original<'a> {
    /// The prefix of one of HH-suite's.
    HhSuite(&'a Path),
    /// A FASTA file.
    Sequences(&'a Path),
}

impl<'a> Original<'a> {
    fn path(self) -> &'a Path {
        let (Self::HhSuite(path) | Self::Sequences(path)) = self;
        path
    }

    pub fn files(self) -> Vec<PathBuf> {
        match self {
            Self::HhSuite(prefix) => files(prefix),
            Self::Sequences(file) => vec![file.into()],
        }
    }

    fn open(self, caller: Caller, monitor: &Monitor) -> Result<Source, Error> {
        match self {
            Self::HhSuite(prefix) => Source::import(prefix, caller != Caller::Stage, monitor),
            Self::Sequences(_) => Source::open(&self.files(), InputOptions::default(), monitor),
        }
    }
}

/// An import that loses no family to a shared name.
#[derive(Clone, Default, Serialize)]
pub struct Import {
    pub output: PathBuf,
    #[serde(skip)]
    pub run: RunOptions,
}

impl StageOptions for Import {
    const NAME: &'static str = "build";
    const REVISION: u32 = encoding::REVISION;

    fn paths(&mut self) -> Paths<'_> {
        Paths { inputs: Vec::new(), outputs: vec![&mut self.output] }
    }
}

impl HasRunOptions for Import {
    fn run_options(&mut self) -> &mut RunOptions {
        &mut self.run
    }
}

impl Import {
    /// Imports the original, or goes on with an import that was stopped.
    pub fn run(
        &self,
        original: Original<'_>,
        caller: Caller,
        models: &Models,
        monitor: &Monitor,
    ) -> Result<Summary, Error> {
        with_job(self, monitor, |mut job| {
            let source = job.source(original.open(caller, monitor)?)?;
            let mut profiler = profiler(models.clone(), FilterParams::default(), &mut job);
            profiler.encoder.masks_tags = caller != Caller::DropInWithTags;
            let build = Build {
                profiler,
                tables: Tables::read(&[])?,
                sources: source.names(&[original.path().into()]),
                duplicates: Duplicates::Rename,
                has_blocks: true,
                all_profiles: false,
            };
            build.run(&job, &source)
        })
    }
}

/// The original as a database of ours, imported now unless the cache has it.
///
/// Each original has one place in the cache for each set of models, so a source that keeps changing
/// does not fill the disk. Beside the database lies a stamp of the files that it was made from.
pub fn cached(
    original: Original<'_>,
    caller: Caller,
    models: &Models,
    run: &RunOptions,
    monitor: &Monitor,
) -> Result<Database, Error> {
    let (shown, for_drop_in) = (original.path().display(), caller != Caller::Stage);
    let mut hasher = Hasher::new();
    if for_drop_in {
        hasher.update(b"drop-in\0");
    }
    if caller == Caller::DropInWithTags {
        hasher.update(b"tags\0");
    }
    // Workflow managers give each task its own links to the same files.
    for file in original.files() {
        hasher.update(resolve(&file).as_os_str().as_encoded_bytes()).update(&[0]);
    }
    let encoding = format!("{} {}", encoding::REVISION, models.describe());
    let place = &hasher.update(encoding.as_bytes()).finalize().to_hex()[..32];
    let stamp = stamp(&original.files())?;
    let current = |folder: &Path| {
        let is_current = fs::read_to_string(folder.join("stamp")).is_ok_and(|text| text == stamp);
        is_current.then(|| Database::open(folder.join("db")).ok()).flatten()
    };
    let folders = folders(place);
    let database = match folders.iter().find_map(|folder| current(folder)) {
        Some(database) => database,
        None => {
            let kind = match original {
                Original::HhSuite(prefix) => {
                    check_size(prefix, caller).map(|()| "an HH-suite database")
                }
                Original::Sequences(file) => check_fasta_size(file).map(|()| "a file of sequences"),
            }?;
            let (folder, _lock) = lock_first(&folders, ", or build a database first", monitor)?;
            if current(folder).is_none() {
                monitor.note(format!("{shown} is {kind}; importing it, only once"));
                let run = RunOptions { threads: run.threads, ..RunOptions::default() };
                let mut import = Import { output: folder.join("db"), run };
                if let Err(error) = import.run(original, caller, models, monitor) {
                    // The source has changed since an import was stopped.
                    import.run.restart = error.kind() == ErrorKind::Checkpoint;
                    if !import.run.restart {
                        return Err(error);
                    }
                    import.run(original, caller, models, monitor)?;
                }
                let mut file = OutputFile::create(&folder.join("stamp"))?;
                file.append(stamp.as_bytes())?;
                file.commit()?;
                folder.parent().into_iter().for_each(sweep);
            }
            Database::open(folder.join("db"))?
        }
    };
    monitor.detail(format!("{shown}: searching its import in {}", database.path().display()));

    let rejects = with_suffix(database.path(), REJECTS);
    let lost = fs::read_to_string(&rejects).map_or(0, |text| text.lines().skip(1).count());
    if lost > 0 {
        let list = rejects.display();
        let message = format!("{shown}: {lost} of its families cannot be searched; see {list}");
        if run.strict {
            return Err(Error::input(message));
        }
        monitor.warn(message);
    }
    Ok(database.standing_for(original.path(), lost as u64))
}

/// Changes whenever one of the files does. Unlike the time of modification, that of the last
/// change cannot be set back.
fn stamp(files: &[PathBuf]) -> Result<String, Error> {
    let line = |file: &PathBuf| {
        let found = file.metadata().at("read", file)?;
        let (size, seconds, nanoseconds) = (found.len(), found.ctime(), found.ctime_nsec());
        Ok(format!("{}\t{size}\t{seconds}.{nanoseconds:09}\n", resolve(file).display()))
    };
    files.iter().map(line).collect()
}

/// Removes the copies of fleeting databases from a cache. What cannot be removed stays.
fn sweep(root: &Path) {
    let is_spent = |folder: &Path| {
        let stamp = folder.join("stamp");
        let age = stamp.metadata().ok()?.modified().ok()?.elapsed().ok()?;
        let text = (age > FLEETING_AGE).then(|| fs::read_to_string(stamp).ok())??;
        let size_if_gone = |line: &str| {
            let (file, size) = line.rsplit_once('\t')?.0.rsplit_once('\t')?;
            size.parse::<u64>().ok().filter(|_| matches!(fs::exists(file), Ok(false)))
        };
        let bytes =
            text.lines().try_fold(0u64, |sum, line| sum.checked_add(size_if_gone(line)?))?;
        Some((1..=FLEETING_BYTES).contains(&bytes) && Database::is_at(&folder.join("db")))
    };
    for folder in list_dir(root).unwrap_or_default() {
        if is_spent(&folder) == Some(true)
            && let Ok(_lock) = open_locked(&folder.join("lock"))
            && is_spent(&folder) == Some(true)
        {
            let _ = fs::remove_dir_all(&folder);
        }
    }
}

fn check_fasta_size(file: &Path) -> Result<(), Error> {
    if file.metadata().at("read", file)?.len() <= CACHED_FASTA_BYTES {
        return Ok(());
    }
    let (word, limit) = (shell_word(file), CACHED_FASTA_BYTES >> 30);
    Err(Error::input(format!(
        "{word} has over {limit} GiB of sequences, too many to be indexed unasked in the cache; run \
         `hhforge build {word} -o DB` once, and search DB"
    )))
}

fn check_size(prefix: &Path, caller: Caller) -> Result<(), Error> {
    if caller == Caller::Import {
        return Ok(());
    }
    let size = |file: &PathBuf| file.metadata().map_or(0, |found| found.len());
    // Even the indexes of the largest take minutes to read.
    let is_small = files(prefix).iter().map(size).sum::<u64>() <= 8 * CACHED_BYTES && {
        let (families, bytes) = HhSuite::open(prefix, &Monitor::default())?.extent();
        families <= CACHED_FAMILIES && bytes <= CACHED_BYTES
    };
    if is_small {
        return Ok(());
    }
    let word = shell_word(prefix);
    let cure = match caller {
        Caller::Stage => format!("`hhforge db import {word} -o DB` once, and search DB"),
        _ => {
            format!("`hhforge compat import {word}` once, with --cache if its folder is read-only")
        }
    };
    let message = format!(
        "{word} is an HH-suite database, and too large to be imported unasked (the limits are \
         {CACHED_FAMILIES} families and {} GiB); run {cure}",
        CACHED_BYTES >> 30
    );
    Err(Error::input(message))
}
