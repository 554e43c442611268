//! The fast tier: the 8-bit filter, Forward for what passes, and the domains of what is significant.

use std::cell::RefCell;

use super::architecture::Claim;
use super::library::{Family, SequenceFilter};
use super::{Annotator, Domain, Error, Subject, Tier};
use crate::align::sequence::{Cascade, Comparer, Comparison, Envelope, Model};
use crate::base::simd::Level;
use crate::engine::candidates::{Candidate, CandidateFilter};

/// In a protein that has a family, a domain needs only this P-value.
const DOMAIN_PVALUE: f64 = 0.001;

thread_local! {
    pub(super) static WORKSPACE: RefCell<(Comparer, Model)> =
        RefCell::new((Comparer::new(Level::current()), Model::default()));
}

impl Annotator<'_> {
    /// Adds the fast tier's domains. Gives the families that each protein came near, for a further tier.
    pub(super) fn fast_tier(&self, subjects: &mut [Subject<'_>]) -> Result<Vec<Vec<usize>>, Error> {
        // A lenient E-value would otherwise lose most of its weak hits to the filter.
        let pvalue = self.params.evalue / self.library.families.len() as f64;
        let bits = -libm::log2(pvalue / 1e-5).clamp(0.0, 8.0) as i8;
        let (slack, near_limit) = self.nearness();
        let filter = SequenceFilter { library: self.library, bits: bits - slack };
        let codes: Vec<&[u8]> = subjects.iter().map(|subject| &subject.codes[..]).collect();
        let mut passed: Vec<(usize, Candidate)> = Vec::new();
        for (at, list) in filter.shortlists(&codes)?.into_iter().enumerate() {
            passed.extend(list.candidates.into_iter().map(|candidate| (at, candidate)));
        }
        // By family, so that each model is loaded once.
        passed.sort_unstable_by_key(|(at, candidate)| (candidate.target, *at));

        // HMMER's filters are set for hits of this P-value or less.
        let usual = Cascade::default();
        let cascade = match pvalue / usual.forward {
            ..=1.0 => usual,
            more => Cascade {
                msv: usual.msv * more,
                viterbi: usual.viterbi * more,
                forward: pvalue,
                ..usual
            },
        };
        let mut claims: Vec<Vec<Claim>> = subjects.iter().map(|_| Vec::new()).collect();
        let mut near = vec![Vec::new(); subjects.len()];
        WORKSPACE.with_borrow_mut(|(comparer, model)| {
            for pairs in passed.chunk_by(|a, b| a.1.target == b.1.target) {
                self.monitor.check()?;
                let number = pairs[0].1.target;
                let family = &self.library.families[number];
                model.load(&family.hmm);
                for &(at, Candidate { margin, .. }) in pairs {
                    let (subject, residues) = (&subjects[at], &subjects[at].codes);
                    let forward = comparer.forward(model, residues);
                    let is_near = family.log_pvalue(forward) <= near_limit;
                    let is_hit = margin > f32::from(slack) && self.is_hit(family, forward);
                    if !(is_near || is_hit) || self.excludes(subject, number)? {
                        continue;
                    }
                    near[at].extend(is_near.then_some(number));
                    if is_hit && let Ok(found) = comparer.compare(model, residues, &cascade) {
                        claims[at].extend(self.domains(family, found));
                    }
                }
            }
            Ok::<_, Error>(())
        })?;
        subjects.iter_mut().zip(claims).for_each(|(subject, claims)| self.settle(subject, claims));
        Ok(near)
    }

    fn gathering(&self, family: &Family) -> Option<[f32; 2]> {
        family.gathering.filter(|_| self.params.gathering)
    }

    fn log_evalue(&self, family: &Family, score: f32) -> f64 {
        family.log_pvalue(score) + libm::log(self.library.families.len() as f64)
    }

    /// Whether a score meets the threshold.
    fn is_hit(&self, family: &Family, score: f32) -> bool {
        match self.gathering(family) {
            Some([least, _]) => score >= least,
            None => self.log_evalue(family, score) <= libm::log(self.params.evalue),
        }
    }

    /// The domains of a pair, if it is a hit.
    fn domains(&self, family: &Family, found: Comparison) -> Vec<Claim> {
        if !self.is_hit(family, found.score) {
            return Vec::new();
        }
        let best = found.domains.iter().map(|domain| domain.score).fold(f32::MIN, f32::max);
        let stands = |domain: &Envelope| match self.gathering(family) {
            Some([_, least]) => domain.score >= least,
            None => {
                domain.log_pvalue <= libm::log(DOMAIN_PVALUE) || self.is_hit(family, domain.score)
            }
        };
        let (calibration, entries) = (self.encoder.calibration(), self.library.families.len());
        let claim = |own: Envelope| {
            let domain = Domain {
                score: found.score,
                log_evalue: self.log_evalue(family, found.score),
                probability: calibration.probability(found.log_pvalue, entries),
                domain_score: own.score,
                domain_log_evalue: self.log_evalue(family, own.score),
                bias: own.bias,
                ..Domain::unplaced(family.database, family.entry, Tier::Fast)
            };
            let stands_alone = self.is_hit(family, own.score) || own.score == best;
            Claim::new(domain, own.matches, family.hmm.nodes.len(), stands_alone)
        };
        found.domains.into_iter().filter(stands).map(claim).collect()
    }
}
