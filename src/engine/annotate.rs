//! Proteins against profile databases, in tiers that spend effort only on what is still unexplained.
//!
//! 1. [`fast`]: each sequence against each family's probabilistic model.
//! 2. [`sensitive`]: unexplained stretches become profiles, and meet the families that they came near.
//! 3. [`deep`]: what is left gets an alignment of its homologs, and meets all families.
//!
//! Each library is searched by itself. The hits of a family with a cut-off are [`calls`] or remote
//! homologs. Those of any other compete for the residues that are still free: [`architecture`].

mod architecture;
mod calls;
mod composition;
mod contigs;
mod dark;
mod deep;
mod fast;
mod features;
mod homologs;
mod library;
mod memo;
mod params;
mod record;
mod remote;
mod rules;
mod screen;
mod sensitive;
mod tiers;
mod workspace;

use std::collections::HashMap;
use std::sync::Arc;

use rayon::prelude::*;

pub use contigs::record_of;
pub use dark::DarkProteins;
pub use features::{FEATURE_SPACE, features};
pub use library::Library;
pub use params::{AnnotationParams, RuleChoice};
pub use record::{Annotation, Contig, Domain, Protein, Record, Tier};

use crate::base::checkpoint::runs;
use crate::base::error::Error;
use crate::base::progress::Monitor;
use crate::db::rule::Cutoff;
use crate::engine::encode::Encoder;
use memo::Memo;
use tiers::Tiers;

/// A unit's proteins have about this many cells with the library in the fast mode, and half of them
/// in the others.
const UNIT_CELLS: u64 = 1 << 37;
/// The filter needs many residues at a time to reach its speed.
const LEAST_UNIT_RESIDUES: u64 = 1 << 15;
const MOST_UNIT_RESIDUES: u64 = 1 << 20;
/// One thread takes this share of a unit at a time.
const TASKS: f64 = 5.0;

/// Annotates proteins with the families of some libraries.
pub struct Annotator<'a> {
    libraries: Vec<Tiers<'a>>,
    params: &'a AnnotationParams,
    /// Whether outcompeted domains are kept, also where no later tier needs them.
    keeps_all: bool,
    memo: Memo,
}

impl<'a> Annotator<'a> {
    /// The libraries' databases must have been built with the encoder's models.
    pub fn new(
        libraries: &'a [Library],
        encoder: &'a Encoder,
        params: &'a AnnotationParams,
        keeps_all: bool,
        monitor: &'a Monitor,
    ) -> Result<Self, Error> {
        let tiers = |(library, cutoffs): (&'a Library, _)| {
            let screen = library.screen(&cutoffs, params)?;
            let path = library.open().path().display();
            if let seeded @ 1.. = screen.seeded() {
                monitor.detail(format!(
                    "annotate: in {path}, finding {seeded} families by their seeds"
                ));
            }
            Ok(Tiers { library, cutoffs, screen, encoder, params, monitor })
        };
        let cutoffs = rules::cutoffs(libraries, &params.rule_choices())?;
        let libraries = libraries.iter().zip(cutoffs).map(tiers).collect::<Result<_, Error>>()?;
        Ok(Self { libraries, params, keeps_all, memo: Memo::default() })
    }

    /// The cut-off of each family of each library.
    pub fn cutoffs(&self) -> Vec<Arc<[Cutoff]>> {
        self.libraries.iter().map(|tiers| Arc::clone(&tiers.cutoffs)).collect()
    }

    /// The match columns that would take the exhaustive filter as long as all libraries do.
    fn columns(&self) -> u64 {
        self.libraries.iter().map(|tiers| tiers.screen.columns).sum::<u64>().max(1)
    }

    /// The residues of one unit of work, in the tiers of [`Self::annotate`].
    pub fn unit_residues(&self) -> u64 {
        let cells = if self.params.mode == Tier::Fast { UNIT_CELLS } else { UNIT_CELLS / 2 };
        (cells / self.columns()).clamp(LEAST_UNIT_RESIDUES, MOST_UNIT_RESIDUES)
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
                    new.push(*protein);
                    new_keys.push(key);
                    Annotation::default()
                })
            });
        }
        let mut annotations = vec![Annotation::default(); new.len()];
        for tiers in &self.libraries {
            let mut subjects: Vec<_> = new.iter().map(|protein| tiers.subject(protein)).collect();
            let near = tiers.fast_tier(&mut subjects)?;
            if self.params.mode > Tier::Fast {
                tiers.sensitive_tier(&mut subjects, &near)?;
            }
            for (annotation, subject) in annotations.iter_mut().zip(subjects) {
                annotation.add_library(subject.annotation);
            }
        }
        for (key, mut annotation) in new_keys.into_iter().zip(annotations) {
            if !self.keeps_all && self.params.mode != Tier::Deep {
                annotation.outcompeted = Vec::new();
            }
            self.memo.put(key, &annotation);
            known.insert(key, annotation);
        }
        Ok(keys.iter().map(|key| known[key].clone()).collect())
    }

    /// Whether some rule has E-values that count the proteins of a sample. Annotations then need
    /// [`Self::conclude`].
    pub fn counts_proteins(&self) -> bool {
        self.libraries.iter().any(Tiers::counts_proteins)
    }

    /// The final annotation of a protein whose sample has so many, after all tiers.
    pub fn conclude(&self, annotation: &Annotation, proteins: u64) -> Annotation {
        let mut concluded = Annotation::default();
        for tiers in &self.libraries {
            let mut own = annotation.of_library(tiers.library.database);
            tiers.conclude(&mut own, proteins);
            concluded.add_library(own);
        }
        concluded
    }
}
