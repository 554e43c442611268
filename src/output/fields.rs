//! How every report names databases and their fields.

use std::collections::BTreeSet;

use crate::base::io::resolve;
use crate::db::{Database, Error};
use crate::output::hits::extra_headings;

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
        let names =
            Vec::from_iter(BTreeSet::from_iter(databases.iter().flat_map(Database::field_names)));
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
