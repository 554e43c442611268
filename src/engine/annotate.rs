//! Proteins against profile databases, in tiers that spend effort only on what is still unexplained.
//!
//! 1. [`fast`]: each sequence against each family's probabilistic model.
//! 2. [`remote`]: unexplained stretches become profiles, and meet all families.
//! 3. [`deep`]: the same for what is left, with an alignment of its homologs and with the language model.
//!
//! Each library is searched by itself. The hits of a family with a cut-off are [`calls`] or remote
//! homologs. Those of any other compete for the residues that are still free: [`architecture`].

mod architecture;
mod calls;
mod contigs;
mod dark;
mod deep;
mod fast;
mod features;
mod homologs;
mod kinship;
mod library;
mod memo;
mod params;
mod record;
mod remote;
mod rules;
mod screen;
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
use crate::engine::profiler::Profiler;
use memo::Memo;
use tiers::{Tiers, annotations_of, subjects_of};

/// A unit's proteins take about as long as so many cells of the exhaustive filter.
const UNIT_CELLS: u64 = 1 << 37;
/// The filter needs many residues at a time to reach its speed.
const LEAST_UNIT_RESIDUES: u64 = 1 << 15;
const MOST_UNIT_RESIDUES: u64 = 1 << 20;
/// What a residue's profile and its features from the language model cost, in such cells.
const PROFILE_CELLS: u64 = 1 << 21;
const LANGUAGE_CELLS: u64 = 1 << 25;
/// One thread takes this share of a unit at a time.
const TASKS: f64 = 5.0;
/// A GPU needs about this many residues at a time, to have a protein for each thread of a workgroup.
const GPU_RESIDUES: f64 = 40_000.0;

/// Annotates proteins with the families of some libraries.
pub struct Annotator<'a> {
    libraries: Vec<Tiers<'a>>,
    params: &'a AnnotationParams,
    /// Whether outcompeted domains are kept, also where no later tier needs them.
    keeps_all: bool,
    memo: Memo,
}

impl<'a> Annotator<'a> {
    /// The libraries' databases must have been built with the profiler's models.
    pub fn new(
        libraries: &'a [Library],
        profiler: &'a Profiler,
        params: &'a AnnotationParams,
        keeps_all: bool,
        monitor: &'a Monitor,
    ) -> Result<Self, Error> {
        let tiers = |(library, cutoffs): (&'a Library, _)| {
            let screen = library.screen(&cutoffs, params.evalue_of(Tier::Fast))?;
            let path = library.open().path().display();
            if let seeded @ 1.. = screen.seeded() {
                monitor.detail(format!(
                    "annotate: in {path}, finding {seeded} families by their seeds"
                ));
            }
            Ok(Tiers { library, cutoffs, screen, profiler, params, monitor })
        };
        let cutoffs = rules::cutoffs(libraries, &params.rule_choices())?;
        let libraries = libraries.iter().zip(cutoffs).map(tiers).collect::<Result<_, Error>>()?;
        Ok(Self { libraries, params, keeps_all, memo: Memo::default() })
    }

    /// The cut-off of each family of each library.
    pub fn cutoffs(&self) -> Vec<Arc<[Cutoff]>> {
        self.libraries.iter().map(|tiers| Arc::clone(&tiers.cutoffs)).collect()
    }

    /// What a residue costs in a tier that searches with its profile, in cells of the filter.
    fn profile_cost(&self) -> u64 {
        PROFILE_CELLS + self.libraries.iter().map(|it| it.library.open().columns()).sum::<u64>()
    }

    /// The same in the deep tier.
    fn deep_cost(&self) -> u64 {
        let embeds = self.libraries.iter().any(|tiers| tiers.uses_language(Tier::Deep));
        self.profile_cost() + if embeds { LANGUAGE_CELLS } else { 0 }
    }

    /// The residues of one unit of work, in the tiers of [`Self::annotate`].
    pub fn unit_residues(&self) -> u64 {
        let fast = self.libraries.iter().map(|tiers| tiers.screen.columns).sum::<u64>().max(1);
        let cost = fast + if self.params.mode == Tier::Fast { 0 } else { self.profile_cost() };
        (UNIT_CELLS / cost).clamp(LEAST_UNIT_RESIDUES, MOST_UNIT_RESIDUES)
    }

    /// What the tiers before the deep one find. No protein's result depends on the others.
    pub fn annotate(&self, proteins: &[&Protein]) -> Result<Vec<Annotation>, Error> {
        let is_on_gpu = self.libraries.iter().any(|tiers| tiers.library.device.is_gpu());
        let residues =
            (self.unit_residues() as f64 / TASKS).max(if is_on_gpu { GPU_RESIDUES } else { 0.0 });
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
        let mut searches = subjects_of(&self.libraries, &new);
        searches.iter_mut().try_for_each(|(tiers, subjects)| tiers.fast_tier(subjects))?;
        if self.params.mode > Tier::Fast {
            remote::profile_tier(Tier::Sensitive, &mut searches, |_, msas| Ok(msas))?;
        }
        for (key, mut annotation) in new_keys.into_iter().zip(annotations_of(searches)) {
            if self.params.mode != Tier::Deep {
                annotation.provisional = Vec::new();
                annotation.outcompeted.retain(|_| self.keeps_all);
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
