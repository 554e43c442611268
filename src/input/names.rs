//! Keeping names unique where entries come from more than one reader.

use std::collections::HashMap;

use crate::base::error::Error;
use crate::base::progress::Monitor;
use crate::db::Database;
use crate::formats::Duplicates;

/// After this many, duplicates are renamed without a warning each.
const RENAME_WARNINGS: u64 = 20;

/// What becomes of a record, given its name.
pub enum Claim {
    Free,
    Renamed(String),
    Taken,
}

/// The names that have been given out.
pub struct Names<'a> {
    /// Holds names that are taken from the start.
    database: Option<&'a Database>,
    duplicates: Duplicates,
    /// By a name's hash, the last number that was put after it.
    numbers: HashMap<[u8; 16], u32>,
    renamed: u64,
    monitor: Monitor,
}

fn hash(name: &str) -> [u8; 16] {
    *blake3::hash(name.as_bytes()).as_bytes().first_chunk().expect("32 bytes")
}

impl<'a> Names<'a> {
    pub fn new(database: Option<&'a Database>, duplicates: Duplicates, monitor: &Monitor) -> Self {
        Self { database, duplicates, numbers: HashMap::new(), renamed: 0, monitor: monitor.clone() }
    }

    /// Whether the name was free.
    fn take(&mut self, name: &str) -> Result<bool, Error> {
        let before = self.numbers.len();
        self.numbers.entry(hash(name)).or_insert(1);
        let stored = self.database.map(|database| database.find(name)).transpose()?.flatten();
        Ok(self.numbers.len() > before && stored.is_none())
    }

    /// A record without a name is a fault of its file, and claims nothing.
    pub fn claim(&mut self, name: &str) -> Result<Claim, Error> {
        if name.is_empty() || self.take(name)? {
            return Ok(Claim::Free);
        }
        if self.duplicates == Duplicates::Reject {
            return Ok(Claim::Taken);
        }
        let numbered = name.rsplit_once('~').filter(|(_, number)| number.parse::<u32>().is_ok());
        let stem = numbered.map_or(name, |(stem, _)| stem);
        let mut number = self.numbers.get(&hash(stem)).map_or(2, |last| last + 1);
        while !self.take(&format!("{stem}~{number}"))? {
            number += 1;
        }
        self.numbers.entry(hash(stem)).and_modify(|last| *last = number);
        self.renamed += 1;
        if self.renamed <= RENAME_WARNINGS {
            let more = if self.renamed == RENAME_WARNINGS { " (more are not shown)" } else { "" };
            let message =
                format!("the name {name} is taken, so this record is called {stem}~{number}");
            self.monitor.warn(message + more);
        }
        Ok(Claim::Renamed(format!("{stem}~{number}")))
    }
}
