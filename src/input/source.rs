//! The families that a stage reads: those of files, of a database, or of one of HH-suite's.

use std::path::{Path, PathBuf};

use super::inputs::last_component;
use super::names::{Claim, Names};
use super::{Entry, Inputs};
use crate::base::checkpoint::{Unit, fill_units};
use crate::base::error::Error;
use crate::base::io::{is_stream, resolve};
use crate::base::progress::Monitor;
use crate::bio::msa::Msa;
use crate::db::hhsuite::{self, HhSuite};
use crate::db::{Database, Origin};
use crate::formats::{Duplicates, InputOptions, Reject};

/// The limits of a unit of families that are encoded. Lone sequences are the most work for their size.
const UNIT_BYTES: u64 = 512 << 10;
/// The same for families that the language model embeds, which takes far longer.
const EMBEDDED_UNIT_BYTES: u64 = 16 << 10;
const UNIT_FAMILIES: u64 = 4096;

pub enum Source {
    Files(Inputs),
    Database(Box<Database>),
    /// With the paths of its files.
    HhSuite(Box<HhSuite>, Vec<PathBuf>),
}

/// A family that has not been read yet.
pub enum Family<'a> {
    File(Entry),
    Stored(&'a Database, usize),
    HhSuite(hhsuite::Family<'a>),
    /// One that the stage has made itself.
    Made(Box<Msa>),
    Renamed(Box<Self>, String),
    /// With the reason and the cure.
    Refused(Box<Self>, [&'static str; 2]),
}

pub type Families<'a> = Box<dyn Iterator<Item = Result<Family<'a>, Error>> + Send + 'a>;

/// The prefix of the HH-suite database that a path means.
pub fn find_prefix(path: &Path) -> Result<PathBuf, Error> {
    hhsuite::locate(path).ok_or_else(|| {
        let shown = path.display();
        let message = format!(
            "there is no {shown}_a3m.ffindex, {shown}_ca3m.ffindex or {shown}_hhm.ffindex; give \
             the part of those names before the last underscore"
        );
        Error::input(message)
    })
}

impl Source {
    /// Opens files and folders, or one database.
    pub fn open(
        paths: &[PathBuf],
        options: InputOptions,
        monitor: &Monitor,
    ) -> Result<Self, Error> {
        // The plain alignments of an HH-suite database can be read as any ffindex pair can.
        let prefix = |path: &Path| {
            let prefix = hhsuite::locate(path)?;
            let has = |part| hhsuite::pair(&prefix, part)[0].exists();
            if path.is_dir() && has("a3m") && has("hhm") {
                let prefix = prefix.display();
                monitor.warn(format!(
                    "only the a3m part of {prefix} is read; give {prefix} to import all parts"
                ));
            }
            (!path.exists() || (has("ca3m") && !has("a3m"))).then_some(prefix)
        };
        let found = |path: &PathBuf| match Database::is_at(path) {
            true => Some((path.clone(), None)),
            false => prefix(path).map(|prefix| (path.clone(), Some(prefix))),
        };
        let Some((path, prefix)) = paths.iter().filter(|path| !is_stream(path)).find_map(found)
        else {
            return Ok(Self::Files(Inputs::find(paths, options, monitor)?));
        };
        if paths.len() > 1 {
            let message = format!(
                "{} is a database, so it must be the only input; to combine it with others, \
                 use `hhforge db add` or `hhforge db merge`",
                path.display()
            );
            return Err(Error::usage(message));
        }
        match prefix {
            Some(prefix) => Self::import(&prefix, false, monitor),
            None => Ok(Self::Database(Box::new(Database::open(path)?))),
        }
    }

    /// Opens the HH-suite database with this prefix.
    pub fn import(prefix: &Path, keeps_titles: bool, monitor: &Monitor) -> Result<Self, Error> {
        let mut database = HhSuite::open(prefix, monitor)?;
        database.keeps_titles = keeps_titles;
        Ok(Self::HhSuite(Box::new(database), hhsuite::files(prefix)))
    }

    /// Whether a path is a file of FASTA whose records are sequences, and not the rows of an alignment.
    pub fn is_sequence_file(path: &Path) -> bool {
        let (quiet, options) = (Monitor::default(), InputOptions::default().for_families());
        let first = || {
            Inputs::find(&[path.into()], options, &quiet)
                .ok()?
                .entries(Duplicates::Rename, &quiet)
                .next()?
                .ok()
        };
        path.is_file() && first().is_some_and(|entry| entry.is_sequence())
    }

    /// What a database says that it was made from, if this was opened from `paths`.
    pub fn names(&self, paths: &[PathBuf]) -> Vec<String> {
        match self {
            Self::Database(database) => database.manifest().recipe.sources.clone(),
            _ => paths.iter().map(|path| last_component(path)).collect(),
        }
    }

    /// The published library that its families come from, if it records one.
    pub fn origin(&self) -> Option<&Origin> {
        match self {
            Self::Database(database) => database.manifest().recipe.origin.as_ref(),
            _ => None,
        }
    }

    /// The tables of fields that were `given`, and then any others that were found among its files.
    pub fn tables(&self, given: &[PathBuf]) -> Vec<PathBuf> {
        let found = if let Self::Files(inputs) = self { inputs.tables() } else { &[] };
        let is_new = |table: &&PathBuf| given.iter().all(|path| resolve(path) != resolve(table));
        given.iter().chain(found.iter().filter(is_new)).cloned().collect()
    }

    /// About what the weights of its families add up to.
    pub fn weight(&self) -> u64 {
        match self {
            Self::Files(inputs) => inputs.weight(),
            Self::Database(database) => database.columns(),
            Self::HhSuite(database, _) => database.extent().1,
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
            Self::HhSuite(database, _) => with_unique_names(
                Box::new(database.families().map(|family| Ok(Family::HhSuite(family)))),
                Names::new(None, duplicates, monitor),
                "an earlier family has the same name",
                "pass --duplicates rename to keep both",
            ),
        }
    }
}

/// Renames each family whose name is taken, or rejects it for this reason.
pub fn with_unique_names<'a>(
    families: Families<'a>,
    mut names: Names<'a>,
    reason: &'static str,
    cure: &'static str,
) -> Families<'a> {
    Box::new(families.map(move |family| {
        let family = family?;
        Ok(match names.claim(family.name()?)? {
            Claim::Free => family,
            Claim::Renamed(name) => Family::Renamed(Box::new(family), name),
            Claim::Taken => Family::Refused(Box::new(family), [reason, cure]),
        })
    }))
}

impl Family<'_> {
    /// Groups families into the units of a stage that encodes or writes each.
    pub fn units(
        families: Families<'_>,
        embeds: bool,
    ) -> impl Iterator<Item = Result<Unit<Vec<Family<'_>>>, Error>> + Send {
        let measure = |family: &Family<'_>| Ok((family.weight(), [family.size()?, 1]));
        let bytes = if embeds { EMBEDDED_UNIT_BYTES } else { UNIT_BYTES };
        fill_units(families, [bytes, UNIT_FAMILIES], measure)
    }

    fn name(&self) -> Result<&str, Error> {
        Ok(match self {
            Self::File(entry) => entry.name(),
            Self::Stored(database, entry) => database.name(*entry)?,
            Self::HhSuite(family) => family.name(),
            Self::Made(msa) => &msa.name,
            Self::Renamed(_, name) => name,
            Self::Refused(family, _) => family.name()?,
        })
    }

    /// A fault of this family, with its place.
    fn reject(&self, fault: Reject) -> Result<Reject, Error> {
        Ok(match self {
            Self::File(entry) => entry.reject(fault),
            Self::Stored(database, _) => fault.of(&database.path().to_string_lossy(), self.name()?),
            Self::HhSuite(family) => family.reject(fault),
            Self::Made(msa) => fault.of("", &msa.name),
            Self::Renamed(family, _) | Self::Refused(family, _) => family.reject(fault)?,
        })
    }

    /// About its bytes as text: a measure of its work that depends on the input alone.
    pub fn size(&self) -> Result<u64, Error> {
        Ok(match *self {
            Self::File(ref entry) => entry.size(),
            Self::Stored(database, entry) => {
                (database.rows(entry)? * database.length(entry)) as u64
            }
            Self::Renamed(ref family, _) | Self::Refused(ref family, _) => family.size()?,
            Self::HhSuite(ref family) => family.size(),
            Self::Made(ref msa) => (msa.depth() * msa.columns()) as u64,
        })
    }

    pub fn weight(&self) -> u64 {
        match *self {
            Self::File(ref entry) => entry.weight(),
            Self::Stored(database, entry) => database.length(entry) as u64,
            Self::Renamed(ref family, _) | Self::Refused(ref family, _) => family.weight(),
            Self::HhSuite(ref family) => family.stored_bytes(),
            Self::Made(_) => 0,
        }
    }

    /// A bad record is rejected, but a damaged database ends the run: rebuilding it in place
    /// without the entry would lose that for good.
    pub fn read(&self, monitor: &Monitor) -> Result<Result<Msa, Reject>, Error> {
        monitor.check()?;
        Ok(match *self {
            Self::File(ref entry) => entry.parse(monitor),
            Self::Stored(database, entry) => Ok(database.msa(entry)?),
            Self::HhSuite(ref family) => family.read(monitor),
            Self::Made(ref msa) => Ok(Msa::clone(msa)),
            Self::Renamed(ref family, ref name) => family.read(monitor)?.map(|mut msa| {
                msa.name.clone_from(name);
                msa
            }),
            // A fault of its own says more.
            Self::Refused(ref family, [reason, cure]) => match family.read(monitor)? {
                Ok(_) => Err(family.reject(Reject::new(reason, cure))?),
                fault => fault,
            },
        })
    }
}
