//! What the tiers share: one library with its cut-offs, and a protein on its way through them.

use std::ops::Range;
use std::sync::Arc;

use super::architecture::{self, Claim};
use super::library::Library;
use super::screen::Screen;
use super::{Annotation, AnnotationParams, Domain, Protein};
use crate::align::sequence::symbols;
use crate::base::progress::Monitor;
use crate::bio::alphabet::{UNKNOWN, encode};
use crate::bio::tags;
use crate::db;
use crate::db::rule::{Cutoff, Rule};
use crate::engine::encode::Encoder;

/// A stretch needs this many known residues to be searched by a later tier.
const LEAST_RESIDUES: usize = 30;

/// The search of one library. Nothing in it depends on the run's other libraries.
pub(super) struct Tiers<'a> {
    pub library: &'a Library,
    /// The cut-off of each family.
    pub cutoffs: Arc<[Cutoff]>,
    pub screen: Arc<Screen>,
    pub encoder: &'a Encoder,
    pub params: &'a AnnotationParams,
    pub monitor: &'a Monitor,
}

/// A protein with what one library has said of it so far.
pub(super) struct Subject<'a> {
    pub name: &'a str,
    /// Its residues as HMMER scores them. Those of an expression tag are unknown.
    pub symbols: Vec<u8>,
    /// The same, with every stop and ambiguous residue unknown too.
    pub codes: Vec<u8>,
    pub annotation: Annotation,
}

impl Tiers<'_> {
    pub fn subject<'a>(&self, protein: &'a Protein) -> Subject<'a> {
        let letters = tags::masked(protein.residues.as_bytes());
        Subject {
            name: &protein.name,
            symbols: symbols(&letters),
            codes: letters.iter().map(|&letter| encode(letter).min(UNKNOWN)).collect(),
            annotation: protein.annotation.of_library(self.library.database),
        }
    }

    /// Whether a family is the protein itself, and is to be passed over.
    pub fn excludes(&self, subject: &Subject<'_>, entry: usize) -> Result<bool, db::Error> {
        Ok(self.params.exclude_self && self.library.open().name(entry)? == subject.name)
    }

    pub fn is_significant(&self, log_evalue: f64) -> bool {
        log_evalue <= libm::log(self.params.evalue)
    }

    /// The calls that keep remote homologs off their residues. A weak call by PADLOC's rule does
    /// not, since the size of its sample may yet undo it.
    pub fn firm_calls<'a>(&self, calls: &'a [Domain]) -> Vec<&'a Domain> {
        let is_firm = |call: &&Domain| {
            self.cutoffs[call.entry].rule != Rule::Padloc
                || self.is_significant(call.domain_log_evalue)
        };
        calls.iter().filter(is_firm).collect()
    }

    /// The stretches that this library has not explained, and that are worth a search.
    pub fn stretches(&self, subject: &Subject<'_>) -> Vec<Range<usize>> {
        let Annotation { domains, homologs, .. } = &subject.annotation;
        let explained = self.firm_calls(domains).into_iter().chain(homologs);
        let mut stretches = architecture::unexplained(explained, subject.codes.len());
        stretches.retain(|stretch| {
            let known = subject.codes[stretch.clone()].iter().filter(|&&code| code != UNKNOWN);
            known.count() >= LEAST_RESIDUES
        });
        stretches
    }

    /// Lets hits that were judged by their E-values compete for a protein's free residues. Only a
    /// family without a cut-off gets a call that way.
    pub fn settle(&self, annotation: &mut Annotation, mut claims: Vec<Claim>) {
        let clan = |domain: &Domain| self.library.clan(domain.entry);
        let Annotation { domains, outcompeted, homologs } = annotation;
        claims.retain(|claim| !architecture::repeats_a_loser(claim, outcompeted, clan));
        let has_cutoff = |claim: &mut Claim| self.cutoffs[claim.domain.entry].rule != Rule::Evalue;
        let remote: Vec<Domain> =
            claims.extract_if(.., has_cutoff).map(|claim| claim.domain).collect();
        outcompeted.extend(architecture::extend(domains, claims, clan));
        architecture::add_homologs(homologs, remote, &self.firm_calls(domains), clan);
    }
}

impl Annotation {
    /// What one library says.
    pub(super) fn of_library(&self, database: usize) -> Self {
        let own =
            |all: &[Domain]| all.iter().filter(|it| it.database == database).cloned().collect();
        let Self { domains, outcompeted, homologs } = self;
        Self { domains: own(domains), outcompeted: own(outcompeted), homologs: own(homologs) }
    }

    /// Adds what the next library says. Each library's hits keep their order.
    pub(super) fn add_library(&mut self, other: Self) {
        self.domains.extend(other.domains);
        self.outcompeted.extend(other.outcompeted);
        self.homologs.extend(other.homologs);
        self.domains.sort_by_key(|domain| domain.query.start);
        self.homologs.sort_by_key(|domain| domain.query.start);
    }
}
