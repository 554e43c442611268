//! The families that a stage reads: those of files, or the alignments that a database keeps.

use std::path::PathBuf;

use super::job::Job;
use super::{Duplicates, Error, ErrorKind, InputOptions};
use crate::db::Database;
use crate::formats::{Entry, Inputs, Reject};
use crate::msa::Msa;
use crate::progress::Monitor;

pub(super) enum Source {
    Files(Inputs),
    Database(Database),
}

/// A family that has not been read yet.
pub(super) enum Family<'a> {
    File(Entry),
    Stored(&'a Database, usize),
}

pub(super) type Families<'a> = Box<dyn Iterator<Item = Result<Family<'a>, Error>> + Send + 'a>;

impl Source {
    /// Opens the inputs, and adds their content to the job's fingerprint.
    pub fn open(
        job: &mut Job<'_>,
        paths: &[PathBuf],
        options: InputOptions,
    ) -> Result<Self, Error> {
        let Some(path) = paths.iter().find(|path| Database::is_at(path)) else {
            return Ok(Self::Files(job.inputs(paths, options)?));
        };
        if paths.len() > 1 {
            let message = format!(
                "{} is a database, so it must be the only input; to combine it with others, \
                 write its alignments out with `hhforge db get DB --all -o DIR`",
                path.display()
            );
            return Err(Error::new(ErrorKind::Usage, message));
        }
        let database = Database::open(path)?;
        job.fingerprint.set_content("input 1", "a database", database.manifest().sources_hash());
        Ok(Self::Database(database))
    }

    /// About what the weights of its families add up to.
    pub fn weight(&self) -> u64 {
        match self {
            Self::Files(inputs) => inputs.weight(),
            Self::Database(database) => database.columns(),
        }
    }

    pub fn families(&self, duplicates: Duplicates, monitor: &Monitor) -> Families<'_> {
        match self {
            Self::Files(inputs) => {
                Box::new(inputs.entries(duplicates, monitor).map(|entry| Ok(Family::File(entry?))))
            }
            Self::Database(database) => {
                Box::new((0..database.len()).map(|entry| Ok(Family::Stored(database, entry))))
            }
        }
    }
}

impl Family<'_> {
    /// About its bytes as text: a measure of its work that depends on the input alone.
    pub fn size(&self) -> Result<u64, Error> {
        Ok(match *self {
            Self::File(ref entry) => entry.size(),
            Self::Stored(database, entry) => {
                (database.rows(entry)? * database.length(entry)) as u64
            }
        })
    }

    pub fn weight(&self) -> u64 {
        match *self {
            Self::File(ref entry) => entry.weight(),
            Self::Stored(database, entry) => database.length(entry) as u64,
        }
    }

    /// A bad record is rejected, but a damaged database ends the run: rebuilding it in place
    /// without the entry would lose that for good.
    pub fn read(&self, monitor: &Monitor) -> Result<Result<Msa, Reject>, Error> {
        monitor.check()?;
        Ok(match *self {
            Self::File(ref entry) => entry.parse(monitor),
            Self::Stored(database, entry) => Ok(database.msa(entry)?),
        })
    }
}
