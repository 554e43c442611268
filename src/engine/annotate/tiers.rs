//! What the tiers share: one library with its cut-offs, and a protein on its way through them.

use std::ops::Range;
use std::sync::Arc;

use super::architecture;
use super::library::Library;
use super::record::Claim;
use super::screen::Screen;
use super::{Annotation, AnnotationParams, Domain, Protein, Tier};
use crate::align::sequence::symbols;
use crate::base::progress::Monitor;
use crate::bio::alphabet::{UNKNOWN, encode};
use crate::bio::tags;
use crate::db;
use crate::db::rule::{Cutoff, Rule};
use crate::engine::profiler::Profiler;

/// A stretch needs this many known residues to be searched by a later tier.
const LEAST_RESIDUES: usize = 30;
/// A hit with a higher E-value does not explain its stretch: a later tier may find a better one there.
const CERTAIN_EVALUE: f64 = 1e-7;

/// The search of one library. Nothing in it depends on the run's other libraries.
pub(super) struct Tiers<'a> {
    pub library: &'a Library,
    /// The cut-off of each family.
    pub cutoffs: Arc<[Cutoff]>,
    pub screen: Arc<Screen>,
    pub profiler: &'a Profiler,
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

    /// Whether a hit of the fast tier is significant.
    pub fn is_significant(&self, log_evalue: f64) -> bool {
        log_evalue <= libm::log(self.params.evalue_of(Tier::Fast))
    }

    /// Whether a later tier may replace a domain. It never replaces a call by a cut-off.
    fn is_provisional(&self, call: &Domain) -> bool {
        self.cutoffs[call.entry].rule == Rule::Evalue && !is_certain(call)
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
        let calls = self.firm_calls(domains).into_iter().filter(|call| !self.is_provisional(call));
        let explained = calls.chain(homologs.iter().filter(|homolog| is_certain(homolog)));
        let mut stretches = architecture::unexplained(explained, subject.codes.len());
        stretches.retain(|stretch| {
            let known = subject.codes[stretch.clone()].iter().filter(|&&code| code != UNKNOWN);
            known.count() >= LEAST_RESIDUES
        });
        stretches
    }

    /// Drops the fast tier's provisional hits within a stretch, but for those of the families that a
    /// profile has `confirmed` there. A model that was made from a profile also matches mere patterns
    /// of helices and strands. What a library's own HMMER model finds stays, as hmmsearch's answer.
    pub fn refute(&self, annotation: &mut Annotation, stretch: Range<usize>, confirmed: &[usize]) {
        let stays = |domain: &Domain| {
            is_certain(domain)
                || domain.tier != Tier::Fast
                || !self.library.is_from_profile(domain.entry)
                || !stretch.contains(&domain.query.start.midpoint(domain.query.end))
                || confirmed.contains(&domain.entry)
        };
        annotation.provisional.retain(|claim| stays(&claim.domain));
        annotation.homologs.retain(stays);
    }

    /// Lets hits that were judged by their E-values compete for a protein's free residues, with each
    /// other and with the provisional hits of earlier tiers. Only a family without a cut-off gets a
    /// call that way.
    pub fn settle(&self, annotation: &mut Annotation, mut claims: Vec<Claim>) {
        let clan = |domain: &Domain| self.library.clan(domain.entry);
        let Annotation { domains, outcompeted, provisional, .. } = annotation;
        domains.retain(|domain| !self.is_provisional(domain));
        outcompeted.retain(|domain| !self.is_provisional(domain));
        claims.retain(|claim| !architecture::repeats_a_loser(claim, outcompeted, clan));
        let has_cutoff = |claim: &mut Claim| self.cutoffs[claim.domain.entry].rule != Rule::Evalue;
        let mut remote =
            Vec::from_iter(claims.extract_if(.., has_cutoff).map(|claim| claim.domain));
        claims.append(provisional);
        self.add_claims(annotation, architecture::without_repetitions(claims));

        let Annotation { domains, homologs, .. } = annotation;
        remote.extend(homologs.extract_if(.., |homolog| !is_certain(homolog)));
        architecture::add_homologs(homologs, remote, &self.firm_calls(domains), clan);
    }

    /// Places the claims of families without a cut-off, and keeps those that a later tier may replace.
    pub fn add_claims(&self, annotation: &mut Annotation, claims: Vec<Claim>) {
        let clan = |domain: &Domain| self.library.clan(domain.entry);
        annotation.provisional =
            claims.iter().filter(|it| !is_certain(&it.domain)).cloned().collect();
        annotation.outcompeted.extend(architecture::extend(&mut annotation.domains, claims, clan));
    }
}

fn is_certain(domain: &Domain) -> bool {
    domain.log_evalue <= libm::log(CERTAIN_EVALUE)
}

/// Each library with the proteins as it sees them.
pub(super) fn subjects_of<'a, 'b>(
    libraries: &'a [Tiers<'b>],
    proteins: &[&'a Protein],
) -> Vec<(&'a Tiers<'b>, Vec<Subject<'a>>)> {
    let subjects = |tiers: &Tiers<'_>| proteins.iter().map(|one| tiers.subject(one)).collect();
    libraries.iter().map(|tiers| (tiers, subjects(tiers))).collect()
}

/// What all libraries say of each protein.
pub(super) fn annotations_of(libraries: Vec<(&Tiers<'_>, Vec<Subject<'_>>)>) -> Vec<Annotation> {
    let mut annotations = vec![Annotation::default(); libraries[0].1.len()];
    for (_, subjects) in libraries {
        for (annotation, subject) in annotations.iter_mut().zip(subjects) {
            annotation.add_library(subject.annotation);
        }
    }
    annotations
}

impl Annotation {
    /// What one library says.
    pub(super) fn of_library(&self, database: usize) -> Self {
        let own =
            |all: &[Domain]| all.iter().filter(|it| it.database == database).cloned().collect();
        let provisional = self.provisional.iter().filter(|it| it.domain.database == database);
        Self {
            domains: own(&self.domains),
            outcompeted: own(&self.outcompeted),
            homologs: own(&self.homologs),
            provisional: provisional.cloned().collect(),
        }
    }

    /// Adds what the next library says. Each library's hits keep their order.
    pub(super) fn add_library(&mut self, other: Self) {
        self.domains.extend(other.domains);
        self.outcompeted.extend(other.outcompeted);
        self.homologs.extend(other.homologs);
        self.provisional.extend(other.provisional);
        self.domains.sort_by_key(|domain| domain.query.start);
        self.homologs.sort_by_key(|domain| domain.query.start);
    }
}
