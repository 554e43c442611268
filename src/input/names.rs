//! Keeping names unique where entries come from more than one reader.

use crate::base::error::Error;
use crate::base::names::Numbering;
use crate::base::progress::Monitor;
use crate::db::Database;
use crate::formats::Duplicates;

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
    numbering: Numbering,
}

impl<'a> Names<'a> {
    pub fn new(database: Option<&'a Database>, duplicates: Duplicates, monitor: &Monitor) -> Self {
        Self { database, duplicates, numbering: Numbering::new(monitor) }
    }

    /// Takes a name from the start.
    pub fn reserve(&mut self, name: &str) {
        self.numbering.take(name);
    }

    /// A record without a name is a fault of its file, and claims nothing.
    pub fn claim(&mut self, name: &str) -> Result<Claim, Error> {
        let mut damage = None;
        let mut is_stored = |name: &str| {
            let found = self.database.map_or(Ok(None), |database| database.find(name));
            found.map_err(|error| damage = Some(error)).is_ok_and(|entry| entry.is_some())
        };
        let claim = match self.duplicates {
            _ if name.is_empty() || (self.numbering.take(name) && !is_stored(name)) => Claim::Free,
            Duplicates::Reject => Claim::Taken,
            Duplicates::Rename => Claim::Renamed(self.numbering.unique_where(name, "", is_stored)),
        };
        damage.map_or(Ok(claim), |error| Err(error.into()))
    }
}
