//! From what follows `-d` to a database of ours.

use std::path::{Path, PathBuf};

use crate::base::io::{OutputFile, shell_word, with_suffix};
use crate::base::progress::Monitor;
use crate::bio::models::Models;
use crate::db::{Database, hhsuite};
use crate::formats::DATABASE_MANIFEST;
use crate::input::find_prefix;
use crate::job::cache::{Caller, Import, Original, cached};
use crate::job::databases::import_beside;
use crate::job::{Error, Job, RunOptions, Summary, encoding};

/// Beside an import lies a list of the sizes of its source, which no copying changes.
const SIZES: &str = ".sizes.tsv";
/// The first line of that list.
const SIZES_VERSION: &str = "version\t1\n";

fn files(path: &Path) -> Vec<PathBuf> {
    hhsuite::locate(path).map(|prefix| hhsuite::files(&prefix)).unwrap_or_default()
}

fn sizes(path: &Path) -> String {
    let line = |file: PathBuf| {
        let (name, size) = (file.to_string_lossy(), file.metadata().map_or(0, |found| found.len()));
        format!("{}\t{size}\n", name.rsplit('_').next().unwrap_or_default())
    };
    files(path).into_iter().map(line).collect()
}

/// Refuses an import if the files at `prefix` are not those that it was made from.
fn check_sizes(prefix: &Path, import: &Path) -> Result<(), Error> {
    let record = with_suffix(import, SIZES);
    let Ok(text) = std::fs::read_to_string(&record) else { return Ok(()) };
    let is_recorded = |line: &str| text.lines().any(|own| own == line);
    let fault = if !text.starts_with(SIZES_VERSION) {
        format!("{} is damaged, or needs a newer hhforge; upgrade, or", record.display())
    } else if !sizes(prefix).lines().all(is_recorded) {
        let (import, prefix) = (import.display(), prefix.display());
        format!("{import} was imported from other files than {prefix} now has;")
    } else {
        return Ok(());
    };
    let message = format!("{fault} run `hhforge compat import {}`", shell_word(prefix));
    Err(Error::input(message))
}

/// A database of ours, or else the prefix of one of HH-suite's.
pub(super) fn find(path: &Path, job: &mut Job<'_>) -> Result<PathBuf, Error> {
    job.reads(files(path))?;
    if Database::is_at(path) {
        return Ok(path.into());
    }
    let import = import_beside(path);
    if !Database::is_at(&import) {
        return find_prefix(path);
    }
    check_sizes(path, &import)?;
    // Copying can change these times, so they are no ground to refuse.
    let time = |file: &Path| file.metadata().and_then(|found| found.modified()).ok();
    let imported = time(&import.join(DATABASE_MANIFEST));
    if let Some(file) = files(path).iter().find(|file| time(file) > imported) {
        job.monitor.warn(format!(
            "{} is newer than {}, which is searched; if it has changed, run `hhforge compat import {}`",
            file.display(),
            import.display(),
            shell_word(path)
        ));
    }
    Ok(import)
}

/// Imports a database of any size for the drop-in programs: to `output`, or else to the cache.
pub fn import(
    prefix: &Path,
    output: Option<PathBuf>,
    run: &RunOptions,
    monitor: &Monitor,
) -> Result<Summary, Error> {
    if let Some(output) = output {
        let (record, sizes) = (with_suffix(&output, SIZES), sizes(prefix));
        encoding::check_output(&output)?;
        let import = Import { output, run: run.clone() };
        let summary = import.run(
            Original::HhSuite(&find_prefix(prefix)?),
            Caller::Import,
            &Models::embedded(),
            monitor,
        )?;
        if run.shard.is_none() {
            let mut file = OutputFile::create(&record)?;
            file.append(format!("{SIZES_VERSION}{sizes}").as_bytes())?;
            file.commit()?;
        }
        return Ok(summary);
    }
    let database = cached(
        Original::HhSuite(&find_prefix(prefix)?),
        Caller::Import,
        &Models::embedded(),
        run,
        monitor,
    )?;
    Ok(Summary { records: database.len() as u64, rejected: database.lost(), ..Summary::default() })
}
