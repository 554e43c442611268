//! `db merge`, `subset` and `compact`. They encode nothing: entries are copied as they are stored,
//! so they have no checkpoints.

use std::borrow::Cow;
use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use super::add::check_segments;
use super::chains::Families;
use crate::base::io::{Footprint, first_cell, resolve, shell_word, with_suffix};
use crate::base::progress::Monitor;
use crate::bio::msa::FilterParams;
use crate::db::{Database, Layout, Lock, Writer};
use crate::formats::reject::{REJECTS, UPDATE_REJECTS};
use crate::formats::{Duplicates, Reject, cells};
use crate::input::{Claim, Names};
use crate::job::rejects::{LOGGED_REJECTS, create_rejects, forget_rejects, write_rejects};
use crate::job::{Error, Summary, check_output, encoding};

/// Some entries of a database.
#[derive(Clone, Debug, clap::Args)]
pub struct Selection {
    /// The database
    #[arg(value_name = "DB")]
    pub(super) database: PathBuf,
    /// The entries
    #[arg(value_name = "NAME", required_unless_present = "list")]
    names: Vec<String>,
    /// A file with a name at the start of each line, as `db list` prints them; - for standard input
    #[arg(long = "names", value_name = "FILE")]
    pub(super) list: Option<PathBuf>,
    /// Change nothing if a name is unknown, instead of reporting it and going on
    #[arg(long)]
    strict: bool,
}

impl Selection {
    /// The names that the database has, and a reject for each other. A chain that an entry stands
    /// for counts only `with_members`.
    pub(super) fn find(
        &self,
        database: &Database,
        families: &Families<'_>,
        with_members: bool,
    ) -> Result<(BTreeSet<String>, Vec<Reject>), Error> {
        let is_known = |name: &str| {
            families.has(name) || database.find(name).is_ok_and(|entry| entry.is_some())
        };
        let listed = self.list.as_deref().map(|path| listed_names(path, is_known)).transpose()?;
        let (mut names, mut rejects) = (BTreeSet::new(), Vec::new());
        for name in self.names.iter().chain(listed.iter().flatten()) {
            if database.find(name)?.is_some() || (with_members && families.has(name)) {
                names.insert(name.clone());
            } else {
                let reject = Reject::new("there is no such entry", families.hint(name)?);
                rejects.push(reject.of(&self.database.to_string_lossy(), name));
            }
        }
        self.check(names.len(), &rejects)?;
        Ok((names, rejects))
    }

    /// Fails at the first reject, if it is strict or no name is left.
    pub(super) fn check(&self, names: usize, rejects: &[Reject]) -> Result<(), Error> {
        match rejects.first() {
            Some(first) if self.strict || names == 0 => Err(first.clone().into()),
            _ => Ok(()),
        }
    }
}

/// The entries among some names, rising.
pub(super) fn entries_of(
    database: &Database,
    names: &BTreeSet<String>,
) -> Result<Vec<usize>, Error> {
    let entries = names.iter().filter_map(|name| database.find(name).transpose());
    let mut entries = entries.collect::<Result<Vec<_>, _>>()?;
    entries.sort_unstable();
    Ok(entries)
}

/// The column `name` of a table, or else the first, without its title, header and comments.
fn listed_names(path: &Path, is_known: impl Fn(&str) -> bool) -> Result<Vec<String>, Error> {
    let text = cells::read_list(path)?;
    let name_in = |mut row: cells::Row, column: usize| {
        row.drain(..column.min(row.len()));
        row.drain(
            ..row.iter().position(|cell| !cell.is_empty()).filter(|&at| at == 0 || column == 0)?,
        );
        // People type an apostrophe that belongs to a name only once.
        let spellings = [Cow::from(&*row[0]), first_cell(&row[0])];
        let known = spellings.into_iter().find(|name| is_known(name)).map(String::from);
        known.or_else(|| (!cells::is_comment(&row)).then(|| row[0].to_string()))
    };
    // A name may hold a comma, so the separator is the one that gives most entries.
    let separators = [';', ',', '\t'].into_iter().filter(|&it| it == '\t' || text.contains(it));
    let lists = separators.map(|separator| {
        let rows = || cells::each_row(&text, separator).map(|(_, row)| row);
        let mut head = rows().take(cells::HEAD_ROWS).take_while(|row| !is_known(&row[0]));
        let column = head.find_map(|row| row.iter().position(|it| it.eq_ignore_ascii_case("name")));
        Vec::from_iter(rows().filter_map(|row| name_in(row, column.unwrap_or(0))))
    });
    let known = |names: &Vec<String>| names.iter().filter(|name| is_known(name)).count();
    let mut names = lists.max_by_key(known).unwrap_or_default();
    let mut head = names.iter().take(cells::HEAD_ROWS).take_while(|name| !is_known(name));
    let header = head.position(|name| cells::heads_keys(name));
    names.drain(..header.map_or(0, |header| header + 1));
    Ok(names)
}

pub fn subset(selection: &Selection, output: &Path, monitor: &Monitor) -> Result<Summary, Error> {
    let list = list_of(output, resolve(output) == resolve(&selection.database));
    let input = std::slice::from_ref(&selection.database);
    let (lock, databases) = open_for([output, &list], input, selection.list.clone())?;
    let database = &databases[0];
    let (names, rejects) = selection.find(database, &Families::of(database)?, false)?;
    let entries = entries_of(database, &names)?;
    if entries.is_empty() {
        return Err(Error::option("names", "gives a file without names"));
    }
    let mut writer = Writer::create(&lock, database.layout(), database.models())?;
    let chosen = entries.iter().map(|&entry| (database, entry, None));
    copy(chosen, entries.len(), &mut writer, monitor)?;
    let summary = report(entries.len(), &rejects, &list, monitor)?;
    writer.publish(database.manifest().recipe.clone())?;
    Ok(summary)
}

pub fn compact(path: &Path, monitor: &Monitor) -> Result<Summary, Error> {
    let (lock, database) = Lock::open(path)?;
    if matches!(&database.manifest().segments[..], [only] if only.removed.is_none()) {
        monitor.note(format!("{} is compact already", path.display()));
    } else {
        let layout = layout_of_all(std::slice::from_ref(&database));
        let mut writer = Writer::create(&lock, layout, database.models())?;
        writer.expect_columns(database.columns())?;
        let all = database.entries().map(|entry| (&database, entry, None));
        copy(all, database.len(), &mut writer, monitor)?;
        writer.publish(database.manifest().recipe.clone())?;
    }
    Ok(Summary { records: database.len() as u64, units: 1, ..Summary::default() })
}

/// Make one database of several
#[derive(Clone, Debug, clap::Args)]
#[command(after_help = "Examples:
  hhforge db merge pfam.db phrogs.db -o both.db
  hhforge db merge pfam.db mine.db -o pfam.db    # copies only mine.db")]
pub struct MergeOptions {
    /// The databases
    #[arg(value_name = "DB", required = true, num_args = 2..)]
    databases: Vec<PathBuf>,
    /// The database to write or replace
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// What to do with an entry whose name an earlier database has
    #[arg(long, value_name = "ACTION", value_enum, default_value_t)]
    duplicates: Duplicates,
    /// Change nothing if an entry is rejected, instead of reporting it and going on
    #[arg(long)]
    strict: bool,
}

pub fn merge(options: &MergeOptions, monitor: &Monitor) -> Result<Summary, Error> {
    let in_place = resolve(&options.databases[0]) == resolve(&options.output);
    let list = list_of(&options.output, in_place);
    let (lock, databases) = open_for([&options.output, &list], &options.databases, None)?;
    let (first, others) = databases.split_first().expect("clap asks for two");
    let mut recipe = first.manifest().recipe.clone();
    let mut names = Names::new(Some(first), options.duplicates, monitor);
    let (mut new_names, mut rejects) = (HashMap::new(), Vec::new());
    let kept = if in_place { 0..0 } else { first.entries() };
    let mut chosen: Vec<(usize, usize)> = kept.map(|entry| (0, entry)).collect();
    for (index, database) in (1..).zip(others) {
        check_alike(first, database)?;
        // An entry that it loses would be gone for good.
        let is_replaced = !in_place && resolve(database.path()) == resolve(&options.output);
        recipe.add_sources(database.manifest().recipe.sources.iter().cloned());
        recipe.add_origin(database.manifest().recipe.origin.as_ref());
        for entry in database.entries() {
            monitor.check()?;
            match names.claim(database.name(entry)?)? {
                Claim::Free => {}
                Claim::Renamed(name) => drop(new_names.insert((index, entry), name)),
                Claim::Taken => {
                    let cure = match is_replaced {
                        true => "pass --duplicates rename to keep both, or choose another output",
                        false => "pass --duplicates rename to keep both",
                    };
                    let reject = Reject::new("an earlier database has the same name", cure)
                        .of(&database.path().to_string_lossy(), database.name(entry)?);
                    if options.strict || is_replaced {
                        return Err(reject.into());
                    }
                    rejects.push(reject);
                    continue;
                }
            }
            chosen.push((index, entry));
        }
    }
    if chosen.is_empty() {
        return report(0, &rejects, &list, monitor);
    }
    if in_place {
        check_segments(first)?;
    }
    chosen.sort_by_key(|&(index, entry)| databases[index].length(entry));
    let mut writer = Writer::create(&lock, layout_of_all(&databases), first.models())?;
    writer.expect_columns(
        chosen.iter().map(|&(at, entry)| databases[at].length(entry) as u64).sum(),
    )?;
    let named =
        |at: &(usize, usize)| (&databases[at.0], at.1, new_names.get(at).map(String::as_str));
    copy(chosen.iter().map(named), chosen.len(), &mut writer, monitor)?;
    let summary = report(chosen.len(), &rejects, &list, monitor)?;
    if in_place { writer.append(first, &[], recipe) } else { writer.publish(recipe) }?;
    Ok(summary)
}

/// The layout for the entries of all these: the first one's, unless some store no profile.
fn layout_of_all(databases: &[Database]) -> Layout {
    match databases.iter().any(|database| database.columns_without_profiles() > 0) {
        true => Layout::LARGE,
        false => databases[0].layout(),
    }
}

/// Refuses profiles that one build could not have made together.
fn check_alike(first: &Database, other: &Database) -> Result<(), Error> {
    let [ours, theirs] = [first, other].map(|database| &database.manifest().recipe);
    let [one, two] = [first, other].map(|database| shell_word(database.path()));
    let message = if ours.models != theirs.models {
        format!(
            "{one} and {two} were built with different models; encode the older one again with \
             `hhforge db upgrade DB`"
        )
    } else if ours.language != theirs.language {
        let (lacking, other) = if ours.language.is_none() { (&one, &two) } else { (&two, &one) };
        format!(
            "{lacking} lacks the features that the language model gave {other}; make them alike \
             with `hhforge db upgrade DB --language-model`"
        )
    } else if ours.filter != theirs.filter {
        let flag = if theirs.language.is_some() { " --language-model" } else { "" };
        let FilterParams { identity, coverage, query_identity, diversity } = ours.filter.into();
        format!(
            "{one} and {two} were built with different filters; make them alike with `hhforge \
             build {two} -o {two} --filter-identity {identity} --filter-coverage {coverage} \
             --filter-query-identity {query_identity} --filter-diversity {diversity}{flag}`"
        )
    } else {
        return Ok(());
    };
    Err(Error::input(message))
}

/// Locks the output, and then opens the inputs, of which it may be one. Neither it nor its list of
/// rejects may replace anything else that is read.
fn open_for(
    [output, rejects]: [&Path; 2],
    inputs: &[PathBuf],
    names: Option<PathBuf>,
) -> Result<(Lock, Vec<Database>), Error> {
    encoding::check_output(output)?;
    let mut footprint = Footprint::default();
    let others = inputs.iter().filter(|input| resolve(input) != resolve(output));
    footprint.read(others.cloned().chain(names))?;
    [output, rejects].into_iter().try_for_each(|path| check_output(path, &mut footprint))?;
    let lock = Lock::acquire(output)?;
    Ok((lock, inputs.iter().map(Database::open).collect::<Result<_, _>>()?))
}

/// Gives the writer `count` entries that come by length, each with any new name.
fn copy<'a>(
    mut entries: impl Iterator<Item = (&'a Database, usize, Option<&'a str>)>,
    count: usize,
    writer: &mut Writer<'_>,
    monitor: &Monitor,
) -> Result<(), Error> {
    let copy_one = |(database, entry, new_name): (&'a Database, usize, Option<&'a str>)| {
        monitor.check()?;
        let mut entry = database.entry(entry)?;
        entry.name = new_name.unwrap_or(entry.name);
        monitor.observer().advance(1);
        Ok(writer.push(&entry)?)
    };
    monitor.task("copying", count as u64, || entries.try_for_each(copy_one))
}

/// Where the rejects go.
pub(super) fn list_of(output: &Path, is_update: bool) -> PathBuf {
    with_suffix(output, if is_update { UPDATE_REJECTS } else { REJECTS })
}

/// Lists any rejects, in place of an earlier run's.
pub(super) fn report(
    records: usize,
    rejects: &[Reject],
    list: &Path,
    monitor: &Monitor,
) -> Result<Summary, Error> {
    let (records, rejected) = (records as u64, rejects.len() as u64);
    let mut summary = Summary { records, rejected, units: 1, ..Summary::default() };
    forget_rejects(list)?;
    if rejected > 0 {
        let all = [Ok(rejects.to_vec())].into_iter();
        summary.rejects_file = Some(write_rejects(create_rejects(list)?, all)?);
    }
    for reject in rejects.iter().take(LOGGED_REJECTS as usize) {
        monitor.warn(format!("rejected {reject}"));
    }
    Ok(summary)
}
