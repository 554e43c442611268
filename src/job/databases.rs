//! Opening what a job searches: databases, and nucleotide models.

use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};

use super::cache::{Caller, Original, cached};
use super::profiles::{ProfileOptions, profiler};
use super::run::Job;
use crate::base::error::Error;
use crate::base::io::{resolve, with_suffix};
use crate::bio::models::Models;
use crate::bio::msa::FilterParams;
use crate::db::{Database, hhsuite};
use crate::engine::profiler::Profiler;
use crate::engine::{DnaEngine, Engine, models_of};
use crate::formats::{InputOptions, Reject};
use crate::input::Source;
use crate::input::dna::usable_models;
use crate::output::fields::labels;

/// Where the drop-in programs look first for the import of a prefix. AlphaFold asks that `PREFIX_*` exist.
pub fn import_beside(path: &Path) -> PathBuf {
    with_suffix(&hhsuite::locate(path).unwrap_or_else(|| path.into()), "_hhforge")
}

fn is_pipe(path: &Path) -> bool {
    path.metadata().is_ok_and(|found| found.file_type().is_fifo())
}

impl Job<'_> {
    /// An engine for the databases of the option `key`, which go into the fingerprint.
    pub fn engine(
        &mut self,
        key: &'static str,
        paths: &[PathBuf],
        profiles: &ProfileOptions,
    ) -> Result<Engine, Error> {
        let (databases, profiler) = self.databases(Caller::Stage, key, paths, profiles)?;
        Ok(Engine::with_profiler(databases, profiler)?.with_monitor(self.monitor))
    }

    /// Opens databases, ours, HH-suite's or files of sequences, and chooses the models to search them with.
    pub fn databases(
        &mut self,
        caller: Caller,
        key: &'static str,
        paths: &[PathBuf],
        profiles: &ProfileOptions,
    ) -> Result<(Vec<Database>, Profiler), Error> {
        let given = profiles.given_models(self)?;
        let mut databases: Vec<Database> = Vec::new();
        for (number, path) in (1..).zip(paths) {
            let database = match (!Database::is_at(path)).then(|| hhsuite::locate(path)).flatten() {
                Some(prefix) => {
                    self.imported(Original::HhSuite(&prefix), caller, given.as_ref())?
                }
                None if caller == Caller::Stage && Source::is_sequence_file(path) => {
                    self.imported(Original::Sequences(path), caller, given.as_ref())?
                }
                None if !path.exists() && Database::is_at(&import_beside(path)) => {
                    let (path, import) = (path.display(), import_beside(path));
                    return Err(Error::input(format!(
                        "{path} is gone; give its import, {}",
                        import.display()
                    )));
                }
                None if caller == Caller::Stage && is_pipe(path) => {
                    return Err(Error::input(format!(
                        "{} is a pipe, which cannot be searched; give the FASTA file itself, which \
                         may be compressed",
                        path.display()
                    )));
                }
                None => Database::open(path)?,
            };
            if databases.iter().any(|earlier| resolve(earlier.path()) == resolve(database.path())) {
                return Err(Error::option(key, format!("names {} twice", path.display())));
            }
            self.fingerprint.set_content(
                format!("{key} {number}"),
                "its content",
                database.content_hash(),
            );
            databases.push(database);
        }
        let models = models_of(&databases, given)?;
        Ok((databases, profiler(models, profiles.filter(FilterParams::default()), self)))
    }

    /// The copy in the cache of what is no database of ours, with the `given` models or the built-in ones.
    fn imported(
        &mut self,
        original: Original<'_>,
        caller: Caller,
        given: Option<&Models>,
    ) -> Result<Database, Error> {
        self.reads(original.files())?;
        let models = given.cloned().unwrap_or_else(Models::embedded);
        cached(original, caller, &models, &self.options, self.monitor)
    }

    /// What reports call each database. Units that hold finished lines depend on it.
    pub fn labels(&mut self, databases: &[Database]) -> Vec<String> {
        let labels = labels(databases);
        self.fingerprint.set("the names of the databases", labels.join(", "));
        labels
    }

    /// An engine for the nucleotide models at `path`, and the faults of those that cannot be used.
    pub fn dna_engine(
        &mut self,
        path: &Path,
        ssv_pvalue: f64,
    ) -> Result<(DnaEngine, Vec<Reject>), Error> {
        let inputs = self.inputs("nucleotide models", &[path.into()], InputOptions::default())?;
        let (models, rejects) = usable_models(&inputs, path, self.monitor)?;
        if let Some(first) = rejects.first().filter(|_| self.options.strict) {
            return Err(first.clone().into());
        }
        Ok((DnaEngine::new(models, ssv_pvalue, self.monitor)?, rejects))
    }
}
