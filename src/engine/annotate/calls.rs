//! From HMMER's domains to a library's calls: its cut-offs, and its way of settling overlaps.
//!
//! A call keeps its coordinates. Calls may overlap, unless their families are of one clan (as in
//! pfam_scan) or of dbCAN.

use std::ops::Range;

use super::architecture::{self, best_first};
use super::tiers::Tiers;
use super::{Annotation, Domain};
use crate::db::rule::Rule;

/// dbCAN keeps one of two neighbours that share more than this part of either.
const DBCAN_OVERLAP: f64 = 0.5;

/// A domain of a family that has a cut-off.
#[derive(Clone)]
pub(super) struct Judged {
    pub domain: Domain,
    /// Whether it meets the scores and the E-value of the cut-off, and whether the coverages.
    is_strong: bool,
    is_covered: bool,
    /// Whether it is a remote homolog if it is no call.
    is_significant: bool,
}

/// An E-value with the two digits that HMMER prints, which is what the libraries' scripts compare.
fn printed(log_evalue: f64) -> f64 {
    format!("{:.1e}", libm::exp(log_evalue)).parse().expect("a printed float can be read")
}

/// The length of a range as dbCAN and PADLOC take it: its last position less its first.
fn reach(range: &Range<usize>) -> f64 {
    range.len() as f64 - 1.0
}

impl Tiers<'_> {
    /// Whether a domain meets the scores and the E-value of its cut-off, in a sample of so many proteins.
    pub(super) fn is_strong(&self, domain: &Domain, proteins: u64) -> bool {
        let cutoff = &self.cutoffs[domain.entry];
        let compared = |bits: f32| match cutoff.rule {
            Rule::Kofam => (10.0 * bits).round() / 10.0,
            _ => bits,
        };
        let shift = match cutoff.rule {
            Rule::Padloc => libm::log(proteins as f64 / self.cutoffs.len() as f64),
            _ => 0.0,
        };
        cutoff.sequence_score.is_none_or(|least| compared(domain.score) >= least)
            && cutoff.domain_score.is_none_or(|least| compared(domain.domain_score) >= least)
            && cutoff.evalue.is_none_or(|most| printed(domain.domain_log_evalue + shift) <= most)
            && (cutoff.has_bound() || self.is_significant(domain.log_evalue))
    }

    fn is_covered(&self, domain: &Domain, residues: usize) -> bool {
        let cutoff = &self.cutoffs[domain.entry];
        let share = |range, whole: usize| match cutoff.rule {
            Rule::Padloc => (1e3 * reach(range) / whole as f64).round() / 1e3,
            Rule::Dbcan => reach(range) / whole as f64,
            _ => range.len() as f64 / whole as f64,
        };
        share(&domain.target, self.library.open().length(domain.entry)) >= cutoff.family_coverage
            && share(&domain.query, residues) >= cutoff.protein_coverage
    }

    /// Holds all domains of one family in a protein of so many residues against its cut-off.
    pub(super) fn judge(&self, domains: Vec<Domain>, residues: usize) -> Vec<Judged> {
        let Some(best) = domains.iter().min_by(|a, b| best_first(a, b)).cloned() else {
            return Vec::new();
        };
        let cutoff = &self.cutoffs[best.entry];
        // PADLOC looks only at a family's best domain.
        let is_open = cutoff.rule != Rule::Padloc || self.is_covered(&best, residues);
        let bounds_domains = cutoff.domain_score.is_some() || cutoff.evalue.is_some();
        let judge = |domain: Domain| {
            let is_best = domain == best;
            Judged {
                is_strong: self.is_strong(&domain, 1)
                    && (bounds_domains || is_best || self.is_real(&domain)),
                is_covered: is_open && self.is_covered(&domain, residues),
                is_significant: self.is_significant(domain.log_evalue)
                    && (self.is_significant(domain.domain_log_evalue)
                        || (is_best && self.is_real(&domain))),
                domain,
            }
        };
        domains.into_iter().map(judge).collect()
    }

    /// Adds the calls among a protein's judged domains. Gives the others that are significant.
    pub(super) fn add_calls(
        &self,
        annotation: &mut Annotation,
        judged: Vec<Judged>,
    ) -> Vec<Domain> {
        let (mut standing, mut beaten): (Vec<_>, Vec<_>) =
            judged.into_iter().partition(|it| it.is_strong);
        let is_dbcan = |it: &mut Judged| self.cutoffs[it.domain.entry].rule == Rule::Dbcan;
        // dbCAN settles overlaps first, so a domain of too little coverage can displace another.
        let of_dbcan = standing.extract_if(.., is_dbcan).collect();
        standing.extend(without_dbcan_overlaps(of_dbcan, &mut beaten));
        beaten.extend(standing.extract_if(.., |it| !it.is_covered));

        standing.sort_by(|a, b| best_first(&a.domain, &b.domain));
        for call in standing {
            match annotation.domains.iter().any(|better| self.are_rivals(better, &call.domain)) {
                true => beaten.push(call),
                false => annotation.domains.push(call.domain),
            }
        }
        architecture::put_in_order(&mut annotation.domains);
        let mut others = Vec::new();
        for Judged { domain, is_strong, is_covered, is_significant } in beaten {
            if is_strong && is_covered {
                annotation.outcompeted.push(domain);
            } else if is_significant {
                others.push(domain);
            }
        }
        others
    }

    /// Whether two domains share a residue though their families are of one clan, and may not nest.
    fn are_rivals(&self, one: &Domain, other: &Domain) -> bool {
        let clan = self.library.clan(one.entry);
        one.query.start < other.query.end
            && other.query.start < one.query.end
            && clan.is_some()
            && clan == self.library.clan(other.entry)
            && !self.library.may_nest(one.entry, other.entry)
    }

    /// Whether [`Self::conclude`] has anything to do.
    pub(super) fn counts_proteins(&self) -> bool {
        self.cutoffs.iter().any(|cutoff| cutoff.rule == Rule::Padloc)
    }

    /// Takes back the calls whose E-values are too high in a sample of so many proteins.
    pub(super) fn conclude(&self, annotation: &mut Annotation, proteins: u64) {
        let Annotation { domains, outcompeted, homologs, .. } = annotation;
        let fails = |call: &Domain| {
            self.cutoffs[call.entry].rule == Rule::Padloc && !self.is_strong(call, proteins)
        };
        outcompeted.retain(|call| !fails(call));
        let mut remote: Vec<Domain> = domains.extract_if(.., |call| fails(call)).collect();
        remote
            .retain(|domain| self.is_significant(domain.log_evalue.max(domain.domain_log_evalue)));
        remote.append(homologs);
        architecture::put_in_order(domains);
        let clan = |domain: &Domain| self.library.clan(domain.entry);
        architecture::add_homologs(homologs, remote, &Vec::from_iter(&*domains), clan);
    }
}

/// Walks along the protein, and of two neighbours that share much keeps the more significant.
fn without_dbcan_overlaps(mut all: Vec<Judged>, beaten: &mut Vec<Judged>) -> Vec<Judged> {
    all.sort_by_key(|it| (it.domain.query.start, it.domain.query.end, it.domain.entry));
    let mut kept: Vec<Judged> = Vec::new();
    for next in all {
        let shares_much = |last: &&mut Judged| {
            let (left, right) = (&last.domain.query, &next.domain.query);
            let shared = left.end as f64 - 1.0 - right.start as f64;
            shared > DBCAN_OVERLAP * reach(left).min(reach(right))
        };
        match kept.last_mut().filter(shares_much) {
            Some(last) if best_first(&last.domain, &next.domain).is_le() => beaten.push(next),
            Some(last) => beaten.push(std::mem::replace(last, next)),
            None => kept.push(next),
        }
    }
    kept
}
