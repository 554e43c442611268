//! The finished units of a run: those in its own journal, and those in the journals of its peers.

use std::sync::{Mutex, MutexGuard, PoisonError};

use super::error::Error;
use super::journal::{Journal, frame_header};
use super::peers::Peers;

/// A worker's panic is raised again by rayon, so a poisoned lock needs no report of its own.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(super) struct Store {
    pub journal: Mutex<Journal>,
    pub peers: Mutex<Peers>,
}

impl Store {
    pub fn new(journal: Journal, peers: Peers) -> Self {
        Self { journal: Mutex::new(journal), peers: Mutex::new(peers) }
    }

    pub fn holds(&self, unit: u64) -> bool {
        let is_own = lock(&self.journal).holds(unit);
        is_own || lock(&self.peers).holds(unit)
    }

    pub fn save(&self, number: u64, bytes: &[u8]) -> Result<(), Error> {
        let frame = frame_header(number, bytes);
        Ok(lock(&self.journal).append(number, &frame, bytes)?)
    }

    pub fn read(&self, number: u64) -> Result<Vec<u8>, Error> {
        let journal = lock(&self.journal);
        let of_peer = (!journal.holds(number)).then(|| lock(&self.peers).read(number)).flatten();
        of_peer.unwrap_or_else(|| journal.read(number))
    }
}
