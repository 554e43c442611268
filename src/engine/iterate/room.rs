//! Memory for the alignments of hits, whose sizes are not known before the search.

use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::base::error::Error;
use crate::db::{self, Database};

/// Each thread has room for an alignment that needs this much.
pub const ORDINARY_BYTES: u64 = 24 << 20;
/// What a row needs besides its match columns: its header, inserts and place in the filter.
const ROW_BYTES: u64 = 128;
/// An alignment is held as text, as rows, in the filter, and as the rows that pass.
const COPIES: u64 = 4;

/// Lets larger alignments in one at a time.
pub struct Room {
    /// The bytes that are kept free for them.
    spare: u64,
    turn: Mutex<()>,
}

impl Room {
    pub fn new(spare: u64) -> Self {
        Self { spare, turn: Mutex::new(()) }
    }

    /// The bytes that an entry's alignment needs beyond [`ORDINARY_BYTES`].
    pub fn excess(database: &Database, entry: usize) -> Result<u64, db::Error> {
        let bytes = database.rows(entry)? as u64 * (database.length(entry) as u64 + ROW_BYTES);
        Ok((COPIES * bytes).saturating_sub(ORDINARY_BYTES))
    }

    /// Waits until no other large alignment is held. Its holder must start no parallel work.
    pub fn enter(&self, database: &Database, entry: usize) -> Result<MutexGuard<'_, ()>, Error> {
        match Self::excess(database, entry)?.saturating_sub(self.spare) {
            0 => Ok(self.turn.lock().unwrap_or_else(PoisonError::into_inner)),
            missing => {
                let (name, rows) = (database.name(entry)?, database.rows(entry)?);
                let fault = format!(
                    "is {}M short of what the {rows} rows of the hit {name} need; raise it or lower \
                     --threads, and the run will resume",
                    missing.div_ceil(1 << 20)
                );
                Err(Error::option("memory", fault))
            }
        }
    }
}
