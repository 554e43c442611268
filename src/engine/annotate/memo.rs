//! The results of recent sequences, so that identical ones are searched once.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use super::{Annotation, Domain, Protein};

/// Past this size it starts afresh. That costs time, but changes no result.
const MOST_BYTES: usize = 400 << 20;
/// A slot of the table, at its emptiest, and the allocator's share.
const SLOT_BYTES: usize = 200;

/// The hash of all that a protein's result depends on.
pub type Key = [u8; 16];

pub fn key(protein: &Protein, with_name: bool) -> Key {
    let mut hasher = blake3::Hasher::new();
    hasher.update(protein.residues.as_bytes());
    if with_name {
        hasher.update(b"\n").update(protein.name.as_bytes());
    }
    let mut key = Key::default();
    hasher.finalize_xof().fill(&mut key);
    key
}

#[derive(Default)]
pub struct Memo(Mutex<(HashMap<Key, Annotation>, usize)>);

impl Memo {
    pub fn get(&self, key: &Key) -> Option<Annotation> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).0.get(key).cloned()
    }

    pub fn put(&self, key: Key, annotation: &Annotation) {
        let (table, bytes) = &mut *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if *bytes > MOST_BYTES {
            table.clear();
            *bytes = 0;
        }
        let domains =
            annotation.domains.len() + annotation.outcompeted.len() + annotation.homologs.len();
        *bytes += SLOT_BYTES + domains * size_of::<Domain>();
        table.insert(key, annotation.clone());
    }
}
