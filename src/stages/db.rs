//! `db`: its subcommands, and those of them that only look into a database.

mod add;
mod chains;
mod export;
mod fetch;
mod import;
mod remove;
mod upkeep;

use std::path::{Path, PathBuf};

use add::{AddOptions, add};
use chains::Families;
use export::{ExportOptions, export};
use fetch::{FetchCommand, list_recipes};
pub use fetch::{FetchOptions, fetch};
use import::{ImportOptions, UpgradeOptions, import, upgrade};
use upkeep::{MergeOptions, Selection};

use crate::base::io::{
    AtPath, Footprint, OutputDir, OutputFile, Row, check_table_name, extension, is_stream, tsv_cell,
};
use crate::base::progress::Monitor;
use crate::bio::models::Models;
use crate::bio::msa::FilterParams;
use crate::db::{Database, Origin, PublishedFile};
use crate::formats::{MsaFormat, a3m, write_msa};
use crate::job::options::subcommand_options;
use crate::job::{Error, Summary, check_output};
use crate::output::fields::FieldColumns;

/// A subcommand of `hhforge db`. Programs use [`Database`] instead.
#[derive(Clone, Debug, clap::Subcommand)]
#[doc(hidden)]
// A doc comment on a variant would replace its options' own in the help.
#[allow(missing_docs, clippy::large_enum_variant)]
#[non_exhaustive]
pub enum Inspect {
    /// Download a published library, check it, and build its database
    Fetch(FetchCommand),
    /// Print what a database holds and how it was built
    #[command(after_help = "Example:\n  hhforge db info families.db")]
    Info {
        /// The database
        #[arg(value_name = "DB")]
        database: PathBuf,
    },
    /// Print a TSV of the entries, shortest first
    #[command(after_help = "Example:\n  hhforge db list families.db > entries.tsv")]
    List {
        /// The database
        #[arg(value_name = "DB")]
        database: PathBuf,
    },
    /// Write the alignments of entries as A3M, or the HMMs that they came as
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
        /// A file for one entry, in the format of its extension; for several, a .sto file or a
        /// folder of NAME.a3m files
        #[arg(short, long, value_name = "OUT", default_value = "-")]
        output: PathBuf,
    },
    /// Check every checksum, and that the parts agree with each other
    #[command(after_help = "Example:\n  hhforge db verify families.db")]
    Verify {
        /// The database
        #[arg(value_name = "DB")]
        database: PathBuf,
    },
    Add(AddOptions),
    /// Take entries, or chains that they stand for, out of a database
    #[command(after_help = "Examples:
  hhforge db remove families.db globin fn3
  hhforge db remove pdb70.db 1UBQ_A")]
    Remove(Selection),
    Merge(MergeOptions),
    /// Copy some entries to a database of their own
    #[command(after_help = "Example:
  hhforge db list pfam.db | grep CL0016 | hhforge db subset pfam.db --names - -o kinases.db")]
    Subset {
        #[command(flatten)]
        selection: Selection,
        /// The database to write or replace
        #[arg(short, long, value_name = "OUT")]
        output: PathBuf,
    },
    /// Rewrite an updated database as one segment, without its removed entries
    #[command(after_help = "Example:\n  hhforge db compact families.db")]
    Compact {
        /// The database
        #[arg(value_name = "DB")]
        database: PathBuf,
    },
    Upgrade(UpgradeOptions),
    Import(ImportOptions),
    Export(ExportOptions),
}

subcommand_options!(AddOptions, UpgradeOptions, ImportOptions, ExportOptions);

impl Inspect {
    /// Writes the answer to standard output, or to the output that was named.
    pub fn run(&self, monitor: &Monitor) -> Result<(), Error> {
        self.summarise(monitor).map(drop)
    }

    /// Like [`Self::run`]. A subcommand that does work gives its name, and what it did.
    pub fn summarise(&self, monitor: &Monitor) -> Result<Option<(&'static str, Summary)>, Error> {
        match self {
            Self::Fetch(FetchCommand(None)) => print(&list_recipes())?,
            Self::Fetch(FetchCommand(Some(options))) => {
                return done("db fetch", fetch(options, monitor));
            }
            Self::Info { database } => match crate::job::origin::read(database)? {
                Some(origin) => print(&aligned(&origin_lines(&origin)))?,
                None => print(&info(&Database::open(database)?))?,
            },
            Self::List { database } => list(&Database::open(database)?, monitor)?,
            Self::Get { database, names, output, .. } => {
                get(&Database::open(database)?, names, output, monitor)?;
            }
            Self::Verify { database: path } => {
                let database = Database::open(path)?;
                database.verify()?;
                print(&format!("{}: {} entries, all sound\n", path.display(), database.len()))?;
            }
            Self::Add(options) => return done("db add", add(options, monitor)),
            Self::Remove(entries) => return done("db remove", remove::remove(entries, monitor)),
            Self::Merge(options) => return done("db merge", upkeep::merge(options, monitor)),
            Self::Subset { selection, output } => {
                return done("db subset", upkeep::subset(selection, output, monitor));
            }
            Self::Compact { database } => {
                return done("db compact", upkeep::compact(database, monitor));
            }
            Self::Upgrade(options) => return done("db upgrade", upgrade(options, monitor)),
            Self::Import(options) => return done("db import", import(options, monitor)),
            Self::Export(options) => return done("db export", export(options, monitor)),
        }
        Ok(None)
    }
}

fn done<N>(name: N, result: Result<Summary, Error>) -> Result<Option<(N, Summary)>, Error> {
    result.map(|summary| Some((name, summary)))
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
    let removed = manifest.segments.iter().filter_map(|segment| segment.removed.as_ref());
    let yes_or_no = |yes| if yes { "yes" } else { "no" }.to_owned();
    let language = match database.has_lost_language() {
        true => "lost in an update by an earlier hhforge; `hhforge db upgrade` restores it".into(),
        false => yes_or_no(database.has_language()),
    };
    let mut lines = vec![
        ("format-version", manifest.version.to_string()),
        ("checksum", manifest.checksum.clone()),
        ("entries", database.len().to_string()),
        ("columns", database.columns().to_string()),
        ("segments", manifest.segments.len().to_string()),
        ("bytes", parts.map(|part| part.bytes).sum::<u64>().to_string()),
        ("blocks", yes_or_no(database.layout().blocks)),
        ("word-index", yes_or_no(database.layout().words)),
        ("all-profiles", yes_or_no(database.columns_without_profiles() == 0)),
        ("language-model", language),
        ("sources", recipe.sources.join(", ")),
        ("filter-identity", identity.to_string()),
        ("filter-coverage", coverage.to_string()),
        ("filter-query-identity", query_identity.to_string()),
        ("filter-diversity", diversity.to_string()),
        ("built-in-models", yes_or_no(recipe.models == Models::embedded().ids())),
        ("carries-models", yes_or_no(!recipe.model_files.is_empty())),
        ("removed-entries", removed.map(|removed| removed.entries).sum::<u64>().to_string()),
        ("fields", Vec::from_iter(database.field_names()).join(", ")),
        ("rule", database.rule_text().unwrap_or_else(|error| error.to_string())),
    ];
    lines.extend(recipe.origin.iter().flat_map(origin_lines));
    let models = if recipe.model_files.is_empty() { &recipe.models } else { &recipe.model_files };
    lines.extend(models.iter().map(|(name, id)| ("model", format!("{name} {id}"))));
    lines.extend(recipe.language.iter().map(|it| ("weights", format!("sha256:{}", it.weights))));
    aligned(&lines)
}

fn origin_lines(origin: &Origin) -> Vec<(&'static str, String)> {
    let mut lines = vec![
        ("library", origin.name.clone()),
        ("release", origin.release.clone()),
        ("licence", origin.licence.clone()),
        ("citation", origin.citation.clone()),
    ];
    for PublishedFile { url, sha256 } in &origin.sources {
        let hash = if sha256.is_empty() { String::new() } else { format!(" sha256:{sha256}") };
        lines.push(("published-file", format!("{url}{hash}")));
    }
    lines
}

fn aligned(lines: &[(&str, String)]) -> String {
    lines.iter().map(|(key, value)| format!("{key:22} {}\n", tsv_cell(value))).collect()
}

fn list(database: &Database, monitor: &Monitor) -> Result<(), Error> {
    let mut output = OutputFile::create(Path::new("-"))?;
    let fields = FieldColumns::new(std::slice::from_ref(database));
    let header = Row::new(&[&"name", &"length", &"rows", &"neff", &"description"]);
    output.begin_table(&header.and(&fields.headings).line())?;
    for entry in 0..database.len() {
        monitor.check()?;
        let (name, rows) = (database.name(entry)?, database.rows(entry)?);
        let neff = format!("{:.2}", database.summary(entry)?.neff);
        let row = Row::new(&[&name, &database.length(entry), &rows, &neff]);
        let row = row.and([database.description(entry)?]).and(fields.texts(database, entry)?);
        output.append_rows(row.line().as_bytes())?;
    }
    Ok(output.commit()?)
}

/// What an entry was built from, and the extension of such a file.
fn source(database: &Database, entry: usize) -> Result<(Vec<u8>, &'static str), Error> {
    let (msa, mut text) = (database.msa(entry)?, Vec::new());
    if let Some(model) = msa.model() {
        let is_hmmer = model.text.trim_ascii_start().starts_with(b"HMMER");
        return Ok((model.text.clone(), if is_hmmer { ".hmm" } else { ".hhm" }));
    }
    a3m::write(&msa, &mut text);
    Ok((text, ".a3m"))
}

/// With no names, every entry.
fn get(database: &Database, names: &[String], path: &Path, monitor: &Monitor) -> Result<(), Error> {
    let find = |name: &String| {
        let Some(entry) = database.find(name)? else {
            let (shown, cure) = (database.path().display(), Families::of(database)?.hint(name)?);
            return Err(Error::input(format!("{shown} has no entry {name}; {cure}")));
        };
        Ok(entry)
    };
    let mut footprint = Footprint::default();
    footprint.read([database.path().into()])?;
    check_output(path, &mut footprint)?;
    let named = names.iter().map(find).collect::<Result<Vec<usize>, Error>>()?;
    let entries = named.into_iter().chain(0..if names.is_empty() { database.len() } else { 0 });
    let (format, asked) = (MsaFormat::of_path(path), format!(".{}", extension(path)));
    let names_format = format.is_some()
        || check_table_name(path).is_err()
        || [".tsv", ".csv"].contains(&asked.as_str());
    if is_stream(path) || names.len() == 1 || format.is_some_and(MsaFormat::holds_several) {
        let mut output = OutputFile::create(path)?;
        for entry in entries {
            monitor.check()?;
            let (text, own) = source(database, entry)?;
            match format {
                Some(MsaFormat::A3m) if own == ".a3m" => output.append(&text)?,
                Some(MsaFormat::Hmmer) if own == ".hmm" => output.append(&text)?,
                Some(format)
                    if format == MsaFormat::Hmmer
                        || (own == ".a3m" && format != MsaFormat::Ffindex) =>
                {
                    write_msa(&database.msa(entry)?, format, &mut output).at("write", path)?;
                }
                None if own == asked || !names_format => output.append(&text)?,
                _ => {
                    let name = database.name(entry)?;
                    let fault = format!("cannot hold {name} as {asked}; end its name in {own}");
                    return Err(Error::option("output", fault));
                }
            }
        }
        return Ok(output.commit()?);
    }
    if names_format && !path.is_dir() && !path.as_os_str().as_encoded_bytes().ends_with(b"/") {
        let fault = format!("cannot hold several entries as {asked}; name a .sto file or a folder");
        return Err(Error::option("output", fault));
    }
    let folder = OutputDir::create(path, "alignment folder")?;
    for entry in entries {
        monitor.check()?;
        let (text, extension) = source(database, entry)?;
        folder.write(&folder.free_name(database.name(entry)?, extension), &text)?;
    }
    Ok(folder.commit()?)
}
