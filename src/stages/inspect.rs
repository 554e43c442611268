//! `db`: looking into a database. These commands are quick, so they have no checkpoints.

use std::path::{Path, PathBuf};

use super::{Error, ErrorKind};
use crate::db::Database;
use crate::io::{OutputDir, OutputFile, is_stream, safe_file_name, tsv_cell};
use crate::models::Models;
use crate::msa::FilterParams;
use crate::progress::Monitor;

/// A question to a database, as `hhforge db` takes it. Programs use [`Database`] instead.
#[derive(Clone, Debug, clap::Subcommand)]
#[doc(hidden)]
#[non_exhaustive]
pub enum Inspect {
    /// Print what a database holds and how it was built
    Info {
        /// The database
        #[arg(value_name = "DB")]
        database: PathBuf,
    },
    /// Print a TSV of the entries, shortest first
    List {
        /// The database
        #[arg(value_name = "DB")]
        database: PathBuf,
    },
    /// Write the alignments of entries as A3M
    #[command(after_help = "Examples:
  hhforge db get families.db globin > globin.a3m
  hhforge db get families.db --all -o msas")]
    Get {
        /// The database
        #[arg(value_name = "DB")]
        database: PathBuf,
        /// The entries
        #[arg(value_name = "NAME", required_unless_present = "all")]
        names: Vec<String>,
        /// Take every entry
        #[arg(long, conflicts_with = "names")]
        all: bool,
        /// A file for one entry; for several, a folder of NAME.a3m files
        #[arg(short, long, value_name = "OUT", default_value = "-")]
        output: PathBuf,
    },
    /// Check every checksum, and that the parts agree with each other
    Verify {
        /// The database
        #[arg(value_name = "DB")]
        database: PathBuf,
    },
}

impl Inspect {
    /// Writes the answer to standard output, or to the output that was named.
    pub fn run(&self, monitor: &Monitor) -> Result<(), Error> {
        match self {
            Self::Info { database } => print(&info(&Database::open(database)?)),
            Self::List { database } => list(&Database::open(database)?, monitor),
            Self::Get { database, names, output, .. } => {
                get(&Database::open(database)?, names, output, monitor)
            }
            Self::Verify { database: path } => {
                let database = Database::open(path)?;
                database.verify()?;
                print(&format!("{}: {} entries, all sound\n", path.display(), database.len()))
            }
        }
    }
}

fn print(text: &str) -> Result<(), Error> {
    let mut output = OutputFile::create(Path::new("-"))?;
    output.append(text.as_bytes())?;
    Ok(output.commit()?)
}

fn info(database: &Database) -> String {
    let manifest = database.manifest();
    let recipe = &manifest.recipe;
    let parts = manifest.segments.iter().flat_map(|segment| segment.parts.values());
    let FilterParams { identity, coverage, query_identity, diversity } = recipe.filter.into();
    let yes_or_no = |yes| if yes { "yes" } else { "no" }.to_owned();
    let mut lines = vec![
        ("format-version", manifest.version.to_string()),
        ("checksum", manifest.checksum.clone()),
        ("entries", database.len().to_string()),
        ("columns", database.columns().to_string()),
        ("segments", manifest.segments.len().to_string()),
        ("bytes", parts.map(|part| part.bytes).sum::<u64>().to_string()),
        ("blocks", yes_or_no(database.has_blocks())),
        ("sources", recipe.sources.join(", ")),
        ("filter-identity", identity.to_string()),
        ("filter-coverage", coverage.to_string()),
        ("filter-query-identity", query_identity.to_string()),
        ("filter-diversity", diversity.to_string()),
        ("built-in-models", yes_or_no(recipe.models == Models::embedded().ids())),
    ];
    lines.extend(recipe.models.iter().map(|(name, id)| ("model", format!("{name} {id}"))));
    lines.iter().map(|(key, value)| format!("{key:22} {}\n", tsv_cell(value))).collect()
}

fn list(database: &Database, monitor: &Monitor) -> Result<(), Error> {
    let mut output = OutputFile::create(Path::new("-"))?;
    output.append(b"name\tlength\trows\tneff\tdescription\n")?;
    for entry in 0..database.len() {
        monitor.check()?;
        let line = format!(
            "{}\t{}\t{}\t{:.2}\t{}\n",
            tsv_cell(database.name(entry)?),
            database.length(entry),
            database.rows(entry)?,
            database.summary(entry)?.neff,
            tsv_cell(database.description(entry)?)
        );
        output.append(line.as_bytes())?;
    }
    Ok(output.commit()?)
}

/// With no names, every entry.
fn get(database: &Database, names: &[String], path: &Path, monitor: &Monitor) -> Result<(), Error> {
    let find = |name: &String| {
        database.find(name)?.ok_or_else(|| {
            let shown = database.path().display();
            let message = format!("{shown} has no entry {name}; `hhforge db list` shows them all");
            Error::new(ErrorKind::Input, message)
        })
    };
    let named = names.iter().map(find).collect::<Result<Vec<usize>, Error>>()?;
    let entries = named.into_iter().chain(0..if names.is_empty() { database.len() } else { 0 });
    if is_stream(path) || names.len() == 1 {
        let mut output = OutputFile::create(path)?;
        for entry in entries {
            monitor.check()?;
            output.append(database.a3m(entry)?.as_bytes())?;
        }
        return Ok(output.commit()?);
    }
    let folder = OutputDir::create(path, "alignment folder")?;
    for entry in entries {
        monitor.check()?;
        let name = safe_file_name(database.name(entry)?) + ".a3m";
        folder.write(&name, database.a3m(entry)?.as_bytes())?;
    }
    Ok(folder.commit()?)
}
