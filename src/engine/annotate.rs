//! Proteins against profile databases, in tiers that spend effort only on what is still unexplained.
//!
//! 1. [`fast`]: each sequence against each family's probabilistic model.
//! 2. [`sensitive`]: unexplained stretches become profiles, and meet the families that they came near.
//! 3. [`deep`]: what is left gets an alignment of its homologs, and meets all families.
//!
//! Each tier's hits compete for the residues that are still free: [`architecture`].

mod architecture;
mod composition;
mod contigs;
mod dark;
mod deep;
mod fast;
mod features;
mod library;
mod memo;
mod params;
mod record;
mod remote;
mod sensitive;

use std::collections::HashMap;

use rayon::prelude::*;

pub use contigs::record_of;
pub use dark::DarkProteins;
pub use features::{FEATURE_SPACE, features};
pub use library::Library;
pub use params::AnnotationParams;
pub use record::{Annotation, Contig, Domain, Protein, Record, Tier};

use crate::base::checkpoint::runs;
use crate::base::error::Error;
use crate::base::progress::Monitor;
use crate::bio::alphabet::{UNKNOWN, encode};
use crate::bio::tags;
use crate::db;
use crate::engine::encode::Encoder;
use memo::Memo;

/// A unit's proteins have about this many cells with the library in the fast mode, and half of them
/// in the others.
const UNIT_CELLS: u64 = 1 << 37;
const MOST_UNIT_RESIDUES: u64 = 1 << 20;
/// One thread takes this share of a unit at a time.
const TASKS: f64 = 5.0;

/// A protein on its way through the tiers.
struct Subject<'a> {
    name: &'a str,
    codes: Vec<u8>,
    annotation: Annotation,
}

impl<'a> Subject<'a> {
    /// A protein with what is known of it so far.
    fn new(protein: &'a Protein) -> Self {
        Self { name: &protein.name, codes: codes(protein), annotation: protein.annotation.clone() }
    }
}

/// A stop, and each residue of an expression tag, counts as an unknown residue.
fn codes(protein: &Protein) -> Vec<u8> {
    tags::masked(protein.residues.as_bytes())
        .into_iter()
        .map(|letter| encode(letter).min(UNKNOWN))
        .collect()
}

/// Annotates proteins with the families of a library.
pub struct Annotator<'a> {
    library: &'a Library,
    encoder: &'a Encoder,
    params: &'a AnnotationParams,
    /// Whether outcompeted domains are kept, also where no later tier needs them.
    keeps_all: bool,
    monitor: &'a Monitor,
    memo: Memo,
}

impl<'a> Annotator<'a> {
    /// The library's databases must have been built with the encoder's models.
    pub fn new(
        library: &'a Library,
        encoder: &'a Encoder,
        params: &'a AnnotationParams,
        keeps_all: bool,
        monitor: &'a Monitor,
    ) -> Self {
        Self { library, encoder, params, keeps_all, monitor, memo: Memo::default() }
    }

    /// The residues of one unit of work, in the tiers of [`Self::annotate`].
    pub fn unit_residues(&self) -> u64 {
        let cells = if self.params.mode == Tier::Fast { UNIT_CELLS } else { UNIT_CELLS / 2 };
        (cells / self.library.columns()).clamp(1, MOST_UNIT_RESIDUES)
    }

    /// What the tiers before the deep one find. No protein's result depends on the others.
    pub fn annotate(&self, proteins: &[&Protein]) -> Result<Vec<Annotation>, Error> {
        let residues = self.unit_residues() as f64 / TASKS;
        let tasks = runs(proteins, |protein| protein.residues.len() as f64 / residues);
        let done = tasks.into_par_iter().with_max_len(1).map(|task| self.annotate_together(task));
        Ok(done.collect::<Result<Vec<_>, _>>()?.into_iter().flatten().collect())
    }

    fn annotate_together(&self, proteins: &[&Protein]) -> Result<Vec<Annotation>, Error> {
        let key = |protein: &&Protein| memo::key(protein, self.params.exclude_self);
        let keys: Vec<_> = proteins.iter().map(key).collect();
        let (mut known, mut new, mut new_keys) = (HashMap::new(), Vec::new(), Vec::new());
        for (protein, &key) in proteins.iter().zip(&keys) {
            known.entry(key).or_insert_with(|| {
                self.memo.get(&key).unwrap_or_else(|| {
                    new.push(Subject::new(protein));
                    new_keys.push(key);
                    Annotation::default()
                })
            });
        }
        let near = self.fast_tier(&mut new)?;
        if self.params.mode > Tier::Fast {
            self.sensitive_tier(&mut new, &near)?;
        }
        for (key, mut subject) in new_keys.into_iter().zip(new) {
            if !self.keeps_all && self.params.mode != Tier::Deep {
                subject.annotation.outcompeted = Vec::new();
            }
            self.memo.put(key, &subject.annotation);
            known.insert(key, subject.annotation);
        }
        Ok(keys.iter().map(|key| known[key].clone()).collect())
    }

    /// Whether a family is the protein itself, and is to be passed over.
    fn excludes(&self, subject: &Subject<'_>, family: usize) -> Result<bool, db::Error> {
        Ok(self.params.exclude_self && self.library.name(family)? == subject.name)
    }

    /// Lets a tier's hits compete for a protein's free residues.
    fn settle(&self, subject: &mut Subject<'_>, mut claims: Vec<architecture::Claim>) {
        let clan = |domain: &Domain| self.library.clan(domain.database, domain.entry);
        let Annotation { domains, outcompeted, .. } = &mut subject.annotation;
        claims.retain(|claim| !architecture::repeats_a_loser(claim, outcompeted, clan));
        outcompeted.extend(architecture::extend(domains, claims, clan));
    }
}
