//! The fast tier's remote homologs: significant hits that fail their cut-offs, where there is no call.
//!
//! A protein may have hundreds of such hits on one stretch, such as all KOs of a kind of transporter.
//! So the best come first, and a hit is aligned only while it can still find a place.

use std::ops::Range;

use super::architecture;
use super::tiers::{Subject, Tiers};
use super::workspace::WORKSPACE;
use super::{Domain, Error};
use crate::align::sequence::Cascade;

/// A homolog needs a free stretch of this many residues.
const LEAST_RESIDUES: usize = 20;
/// It may share this many residues with a neighbour at either end.
const SHARED_RESIDUES: usize = 10;
/// A protein gives up after this many alignments that found no place, and one more for so many residues.
const FUTILE_ALIGNMENTS: usize = 4;
const RESIDUES_AN_ALIGNMENT: usize = 100;
/// No cut-off hangs on a homolog's envelope, so fewer sampled paths serve than for a call.
const SAMPLES: u32 = 50;

/// A family that cannot be a call, but may be significant.
#[derive(Clone)]
pub(super) struct Weak {
    pub entry: usize,
    /// Its Forward score, or that of its seeds' chain.
    pub bits: f32,
    /// The part of the protein in which it lies.
    pub residues: Range<usize>,
}

impl Tiers<'_> {
    /// Adds the homologs among the domains that `failed` their cut-offs, and among the `weak` families.
    pub(super) fn add_remote_homologs(
        &self,
        subject: &mut Subject<'_>,
        mut failed: Vec<Domain>,
        mut weak: Vec<Weak>,
    ) -> Result<(), Error> {
        let (symbols, annotation) = (&subject.symbols, &mut subject.annotation);
        let (calls, homologs) = (self.firm_calls(&annotation.domains), &mut annotation.homologs);
        let clan = |domain: &Domain| self.library.clan(domain.entry);
        let mut tries = FUTILE_ALIGNMENTS + symbols.len() / RESIDUES_AN_ALIGNMENT;
        weak.sort_by(|a, b| b.bits.total_cmp(&a.bits).then(a.entry.cmp(&b.entry)));
        for hit in weak {
            self.monitor.check()?;
            let better = failed.extract_if(.., |domain| domain.score >= hit.bits).collect();
            architecture::add_homologs(homologs, better, &calls, clan);
            let free =
                architecture::unexplained(calls.iter().copied().chain(&*homologs), symbols.len());
            let Some(found) = self.weak_domains(symbols, &hit, &free)? else { continue };
            let before = homologs.len();
            architecture::add_homologs(homologs, found, &calls, clan);
            tries -= usize::from(homologs.len() == before);
            if tries == 0 {
                break;
            }
        }
        architecture::add_homologs(homologs, failed, &calls, clan);
        Ok(())
    }

    /// The significant domains of a weak family; `None` if no `free` stretch is worth aligning for it.
    fn weak_domains(
        &self,
        symbols: &[u8],
        hit: &Weak,
        free: &[Range<usize>],
    ) -> Result<Option<Vec<Domain>>, Error> {
        let is_open = |stretch: &&Range<usize>| {
            let shared = stretch.start.max(hit.residues.start)..stretch.end.min(hit.residues.end);
            stretch.len() >= LEAST_RESIDUES
                && shared.len() >= LEAST_RESIDUES.min(hit.residues.len())
        };
        let open: Vec<_> = free.iter().filter(is_open).collect();
        if open.is_empty() {
            return Ok(None);
        }
        let hmm = self.library.hmm(hit.entry)?;
        let significant = hmm.head.tails.score_at(libm::log(self.pvalue()));
        let cascade = Cascade { samples: SAMPLES, ..self.cascade() };
        Ok(WORKSPACE.with_borrow_mut(|(comparer, model)| {
            model.load(&hmm);
            // A short stretch is tried first, which spares most alignments of the whole protein.
            let is_significant = |stretch: &Range<usize>| {
                let start = stretch.start.saturating_sub(SHARED_RESIDUES);
                let own = &symbols[start..symbols.len().min(stretch.end + SHARED_RESIDUES)];
                2 * own.len() > symbols.len() || comparer.forward(model, own).score >= significant
            };
            if !open.into_iter().any(is_significant) {
                return None;
            }
            let whole = comparer.forward(model, symbols);
            let found = (whole.score >= significant).then(|| whole.compare(&cascade))?.ok()?;
            let claims = self.significant(hit.entry, found).into_iter();
            Some(claims.filter(|claim| claim.stands_alone).map(|claim| claim.domain).collect())
        }))
    }
}
