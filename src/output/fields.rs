//! How every report names databases and their fields.

use std::collections::{BTreeMap, BTreeSet};

use crate::base::io::resolve;
use crate::db::{Database, Error};
use crate::formats::field::AUTHOR_NUMBERS;
use crate::formats::resolved::Resolved;
use crate::output::hits::{AUTHOR_COLUMNS, Extras, HitFormat, Match, Report, extra_headings};

/// What each database is called in reports.
pub fn labels(databases: &[Database]) -> Vec<String> {
    // Folder names make the output the same wherever the databases lie, if they differ.
    let name = |database: &Database| {
        let path = database.path();
        let name = path.file_name().map(Into::into);
        name.or_else(|| Some(resolve(path).file_name()?.to_owned())).unwrap_or_default()
    };
    let label = |database: &Database| {
        let alike = databases.iter().filter(|other| name(other) == name(database)).count();
        let label = if alike == 1 { name(database) } else { database.path().into() };
        label.to_string_lossy().into_owned()
    };
    databases.iter().map(label).collect()
}

/// What each database is called in the title of a column: its label without `.db`, in letters,
/// digits and `_`. No two are alike.
pub fn short_names(databases: &[Database]) -> Vec<String> {
    let mut names: Vec<String> = Vec::new();
    for label in labels(databases) {
        let words =
            label.strip_suffix(".db").unwrap_or(&label).split(|c: char| !c.is_alphanumeric());
        let mut name = Vec::from_iter(words.filter(|word| !word.is_empty())).join("_");
        while name.is_empty() || names.contains(&name) {
            name += &format!("_{}", names.len() + 1);
        }
        names.push(name);
    }
    names
}

/// The fields that any of some databases has, in order.
pub fn field_names(databases: &[Database]) -> Vec<&str> {
    Vec::from_iter(BTreeSet::from_iter(databases.iter().flat_map(Database::field_names)))
}

/// A column for each field that any of some databases has, in the order of their names.
pub struct FieldColumns<'a> {
    names: Vec<&'a str>,
    pub headings: Vec<String>,
}

impl<'a> FieldColumns<'a> {
    pub fn new(databases: &'a [Database]) -> Self {
        Self::beside(databases, &[])
    }

    /// For a table that has these columns besides those of a search.
    pub fn beside(databases: &'a [Database], own: &[&str]) -> Self {
        let names = field_names(databases);
        Self { headings: extra_headings(&names, own), names }
    }

    /// The column of a field.
    pub fn position(&self, field: &str) -> Option<usize> {
        self.names.iter().position(|name| *name == field)
    }

    /// An entry's text in each column.
    pub fn texts(&self, database: &'a Database, entry: usize) -> Result<Vec<&'a str>, Error> {
        let fields = database.fields(entry)?;
        Ok(self.names.iter().map(|name| fields.get(name).copied().unwrap_or_default()).collect())
    }
}

/// The further columns of a report of hits: the authors' numbers of their ends if some target has
/// such numbers, and then the fields.
pub struct HitColumns<'a> {
    names: Vec<&'a str>,
    has_author_numbers: bool,
    pub headings: Vec<String>,
}

impl<'a> HitColumns<'a> {
    /// For targets that have these fields.
    pub fn new(names: Vec<&'a str>) -> Self {
        let has_author_numbers = names.contains(&AUTHOR_NUMBERS);
        let ends = AUTHOR_COLUMNS.into_iter().filter(|_| has_author_numbers).map(String::from);
        let headings = ends.chain(extra_headings(&names, &[])).collect();
        Self { names, has_author_numbers, headings }
    }

    /// The text of a report with these columns, which are filled from its `fields`.
    pub fn write(&self, format: HitFormat, report: Report<'_>) -> String {
        let ends = |(found, fields): (&Match<'_>, &BTreeMap<&str, &str>)| {
            let resolved = Resolved::read(fields, found.target.profile.columns.len());
            resolved?.author_range(found.hit.alignment.target_range())
        };
        let ends =
            report.matches.iter().zip(report.fields).map(|hit| ends(hit).unwrap_or_default());
        let ends: Vec<[String; 2]> = ends.collect();
        let mut texts = Vec::new();
        for (ends, fields) in ends.iter().zip(report.fields) {
            let ends = ends.iter().filter(|_| self.has_author_numbers).map(String::as_str);
            let fields =
                self.names.iter().map(|name| fields.get(name).copied().unwrap_or_default());
            texts.push(ends.chain(fields).collect());
        }
        format
            .write(&Report { extras: Extras { headings: &self.headings, texts: &texts }, ..report })
    }
}
