//! `db import`, and the cache of HH-suite databases that were given to a search.

use std::fs::{self, DirBuilder, File};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::{BuildOptions, build_from};
use crate::base::io::with_suffix;
use crate::base::io::{AtPath, Hasher, OutputFile, list_dir, open_locked, resolve, shell_word};
use crate::base::progress::Monitor;
use crate::bio::models::Models;
use crate::db::Database;
use crate::db::hhsuite::{HhSuite, files};
use crate::formats::Duplicates;
use crate::job::profiles::describe;
use crate::job::source::{Caller, Source, find_prefix};
use crate::job::{Error, ErrorKind, ProfileOptions, RunOptions, Summary};

/// A search imports no more than this unasked: some ten minutes of one core, and 2 GB of cache.
const CACHED_BYTES: u64 = 1 << 30;
const CACHED_FAMILIES: u64 = 100_000;
/// ColabFold makes a database for each job. Copies of such small ones go once their source has
/// gone, but not while a job on another node may still have it.
const FLEETING_BYTES: u64 = 64 << 20;
const FLEETING_AGE: Duration = Duration::from_secs(24 * 3600);
/// How often a job looks whether another has finished the import.
const POLL: Duration = Duration::from_millis(100);

/// Make a database from one of HH-suite's
#[derive(Clone, Debug, clap::Args)]
#[command(after_help = "Example:
  hhforge db import pdb70/pdb70 -o pdb70.db")]
pub struct ImportOptions {
    /// What hhsearch takes after -d: the start of PREFIX_a3m.ffindex, PREFIX_hhm.ffindex or
    /// PREFIX_ca3m.ffindex
    #[arg(value_name = "PREFIX")]
    prefix: PathBuf,
    /// The database folder to write or replace
    #[arg(short, long, value_name = "DB")]
    output: PathBuf,
    /// What to do with a family whose name has been used before
    #[arg(long, value_name = "ACTION", value_enum, default_value_t)]
    duplicates: Duplicates,
    /// A table of further fields, as for `hhforge build`
    #[arg(long, value_name = "TSV")]
    fields: Vec<PathBuf>,
    /// Leave out the interleaved blocks: a smaller database, and a slower exhaustive search
    #[arg(long)]
    no_blocks: bool,
    #[command(flatten)]
    profiles: ProfileOptions,
    #[command(flatten)]
    run: RunOptions,
    #[arg(skip)]
    for_drop_in: bool,
}

impl ImportOptions {
    /// An import that loses no family to a shared name. For the drop-in programs, its entries keep
    /// the titles that HH-suite's reports show.
    pub(in crate::stages) fn new(
        prefix: PathBuf,
        output: PathBuf,
        run: RunOptions,
        for_drop_in: bool,
    ) -> Self {
        let (duplicates, profiles) = (Duplicates::Rename, ProfileOptions::default());
        let (fields, no_blocks) = (Vec::new(), false);
        Self { prefix, output, duplicates, fields, no_blocks, profiles, run, for_drop_in }
    }
}

pub fn import(options: &ImportOptions, monitor: &Monitor) -> Result<Summary, Error> {
    let ImportOptions { prefix, output, duplicates, fields, no_blocks, profiles, run, for_drop_in } =
        options.clone();
    let plain = BuildOptions::new([find_prefix(&prefix)?], output);
    let options = BuildOptions { duplicates, fields, no_blocks, profiles, run, ..plain };
    build_from(&options, monitor, |job| Source::import(job, &options.inputs[0], for_drop_in))
}

/// The HH-suite database at `prefix` as one of ours, imported now unless the cache has it.
///
/// Each prefix has one place in the cache for each set of models, so a source that keeps changing
/// does not fill the disk. Beside the database lies a stamp of the files that it was made from.
pub fn cached(
    prefix: &Path,
    caller: Caller,
    profiles: &ProfileOptions,
    models: &Models,
    run: &RunOptions,
    monitor: &Monitor,
) -> Result<Database, Error> {
    let (shown, for_drop_in) = (prefix.display(), caller != Caller::Stage);
    let mut hasher = Hasher::new();
    if for_drop_in {
        hasher.update(b"drop-in\0");
    }
    // Workflow managers give each task its own links to the same files.
    for file in files(prefix) {
        hasher.update(resolve(&file).as_os_str().as_encoded_bytes()).update(&[0]);
    }
    let place = &hasher.update(describe(models).as_bytes()).finalize().to_hex()[..32];
    let stamp = stamp(prefix)?;
    let current = |folder: &Path| {
        let is_current = fs::read_to_string(folder.join("stamp")).is_ok_and(|text| text == stamp);
        is_current.then(|| Database::open(folder.join("db")).ok()).flatten()
    };
    let folders: Vec<PathBuf> = roots().iter().map(|root| root.join(place)).collect();
    let database = match folders.iter().find_map(|folder| current(folder)) {
        Some(database) => database,
        None => {
            check_size(prefix, caller)?;
            let (folder, _lock) = lock_first(&folders, monitor)?;
            if current(folder).is_none() {
                monitor.note(format!("{shown} is an HH-suite database; importing it, only once"));
                let run = RunOptions { threads: run.threads, ..RunOptions::default() };
                let mut options =
                    ImportOptions::new(prefix.into(), folder.join("db"), run, for_drop_in);
                // The filter that a search is given is its queries'.
                options.profiles.models.clone_from(&profiles.models);
                fill(options, monitor)?;
                let mut file = OutputFile::create(&folder.join("stamp"))?;
                file.append(stamp.as_bytes())?;
                file.commit()?;
                folder.parent().into_iter().for_each(sweep);
            }
            Database::open(folder.join("db"))?
        }
    };
    monitor.note(format!("{shown}: searching its import in {}", database.path().display()));

    let rejects = with_suffix(database.path(), ".rejects.tsv");
    let lost = fs::read_to_string(&rejects).map_or(0, |text| text.lines().skip(1).count());
    if lost > 0 {
        let list = rejects.display();
        let message = format!("{shown}: {lost} of its families cannot be searched; see {list}");
        if run.strict {
            return Err(Error::new(ErrorKind::Input, message));
        }
        monitor.warn(message);
    }
    Ok(database.standing_for(prefix, lost as u64))
}

/// Changes whenever one of the files does. Unlike the time of modification, that of the last
/// change cannot be set back.
fn stamp(prefix: &Path) -> Result<String, Error> {
    let line = |file: &PathBuf| {
        let found = file.metadata().at("read", file)?;
        let (size, seconds, nanoseconds) = (found.len(), found.ctime(), found.ctime_nsec());
        Ok(format!("{}\t{size}\t{seconds}.{nanoseconds:09}\n", resolve(file).display()))
    };
    files(prefix).iter().map(line).collect()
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

/// Where the cache may lie, the best first.
fn roots() -> Vec<PathBuf> {
    let variable = |name| std::env::var_os(name).filter(|text| !text.is_empty()).map(PathBuf::from);
    if let Some(chosen) = variable("HHFORGE_CACHE") {
        return vec![chosen];
    }
    let own = variable("XDG_CACHE_HOME").or_else(|| Some(variable("HOME")?.join(".cache")));
    own.map(|folder| folder.join("hhforge")).into_iter().chain(temporary_root()).collect()
}

/// A folder in `TMPDIR` that only this user can write to, for nodes with a read-only home.
fn temporary_root() -> Option<PathBuf> {
    let user = tempfile::tempfile().ok()?.metadata().ok()?.uid();
    let root = std::env::temp_dir().join(format!("hhforge-cache-{user}"));
    let _ = DirBuilder::new().mode(0o700).create(&root);
    root.symlink_metadata().is_ok_and(|found| found.is_dir() && found.uid() == user).then_some(root)
}

/// Locks the first of the folders that can be written to, waiting for any job that holds it.
fn lock_first<'a>(folders: &'a [PathBuf], monitor: &Monitor) -> Result<(&'a Path, File), Error> {
    let mut fault = "there is no home folder".to_owned();
    for folder in folders {
        for attempt in 0u64.. {
            match fs::create_dir_all(folder).and_then(|()| open_locked(&folder.join("lock"))) {
                Ok(lock) => return Ok((folder, lock)),
                Err(error) if error.kind() == std::io::ErrorKind::ResourceBusy => {
                    if attempt == 0 {
                        monitor
                            .note(format!("waiting for the job that fills {}", folder.display()));
                    }
                    monitor.check()?;
                    std::thread::sleep(POLL);
                }
                Err(error) => {
                    fault = format!("{}: {error}", folder.display());
                    break;
                }
            }
        }
    }
    let message = format!(
        "cannot write to the cache ({fault}); set HHFORGE_CACHE to a folder, or use `hhforge db import`"
    );
    Err(Error::new(ErrorKind::Io, message))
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
    Err(Error::new(ErrorKind::Input, message))
}

/// Imports into a folder of the cache, or goes on with an import that was stopped.
fn fill(mut options: ImportOptions, monitor: &Monitor) -> Result<(), Error> {
    match import(&options, monitor) {
        Err(error) if error.kind() == ErrorKind::Checkpoint => {
            options.run.restart = true;
            import(&options, monitor).map(drop)
        }
        other => other.map(drop),
    }
}
