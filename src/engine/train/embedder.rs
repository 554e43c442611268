//! The language model's features for the members of a pool, of which many have one sequence.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use crate::bio::language::Esm;
use crate::bio::profile::{Column, LanguageColumn};
use crate::engine::encode::language::{Head, sequence_of};

/// Runs the language model once for each distinct sequence.
pub struct Embedder<'a> {
    esm: &'a Esm,
    head: Head,
    known: Mutex<HashMap<Vec<u8>, Vec<LanguageColumn>>>,
}

impl<'a> Embedder<'a> {
    pub fn new(esm: &'a Esm, head: Head) -> Self {
        Self { esm, head, known: Mutex::default() }
    }

    /// The features of a profile's columns.
    pub fn features(&self, columns: &[Column]) -> Vec<LanguageColumn> {
        let known = || self.known.lock().unwrap_or_else(PoisonError::into_inner);
        let sequence = sequence_of(columns);
        if let Some(features) = known().get(&sequence) {
            return features.clone();
        }
        let features = self.head.features(self.esm, columns);
        known().insert(sequence, features.clone());
        features
    }
}
