//! The fast tier: the 8-bit filter, Forward for what passes, and HMMER's domains of what may count.

use std::cell::RefCell;

use super::architecture::{self, Claim};
use super::calls::Judged;
use super::library::SequenceFilter;
use super::tiers::{Subject, Tiers};
use super::{Domain, Error, Tier};
use crate::align::sequence::{Cascade, Comparer, Comparison, Envelope, Model};
use crate::base::simd::Level;
use crate::db::rule::Rule;
use crate::engine::candidates::{Candidate, CandidateFilter};

/// In a protein that has a family, a domain needs only this P-value.
const DOMAIN_PVALUE: f64 = 0.001;
/// The score of a protein or a domain exceeds its Forward score by less than this.
const ABOVE_FORWARD_BITS: f32 = 1.0;

thread_local! {
    pub(super) static WORKSPACE: RefCell<(Comparer, Model)> =
        RefCell::new((Comparer::new(Level::current()), Model::default()));
}

/// What the families have made of one protein.
#[derive(Default)]
struct Findings {
    /// The domains of families with a cut-off, and the significant ones of those without.
    judged: Vec<Judged>,
    claims: Vec<Claim>,
    /// The families that cannot be calls though their Forward score is significant, with that score.
    weak: Vec<(usize, f32)>,
    /// The families that it came near.
    near: Vec<usize>,
}

impl Tiers<'_> {
    /// Adds the fast tier's hits. Gives the families that each protein came near, for a further tier.
    pub(super) fn fast_tier(&self, subjects: &mut [Subject<'_>]) -> Result<Vec<Vec<usize>>, Error> {
        let mut pairs = self.candidates(subjects)?;
        // By family, so that each model is loaded once.
        pairs.sort_unstable_by_key(|(at, candidate)| (candidate.target, *at));
        let mut findings: Vec<Findings> = subjects.iter().map(|_| Findings::default()).collect();
        for pairs in pairs.chunk_by(|a, b| a.1.target == b.1.target) {
            self.monitor.check()?;
            self.compare_family(pairs, subjects, &mut findings)?;
        }
        let mut all_near = Vec::new();
        for (subject, Findings { judged, claims, weak, near }) in subjects.iter_mut().zip(findings)
        {
            let failed = self.add_calls(&mut subject.annotation, judged);
            let clan = |domain: &Domain| self.library.clan(domain.entry);
            let lost = architecture::extend(&mut subject.annotation.domains, claims, clan);
            subject.annotation.outcompeted.extend(lost);
            self.add_remote_homologs(subject, failed, &weak)?;
            all_near.push(near);
        }
        Ok(all_near)
    }

    /// The families that each protein, given by its place, passes the filter with.
    fn candidates(&self, subjects: &[Subject<'_>]) -> Result<Vec<(usize, Candidate)>, Error> {
        // A lenient E-value would otherwise lose most of its weak hits to the filter.
        let bits = -libm::log2(self.pvalue() / Cascade::default().forward).clamp(0.0, 8.0) as i8;
        let filter = SequenceFilter { library: self.library, bits: bits - self.nearness().0 };
        let codes: Vec<&[u8]> = subjects.iter().map(|subject| &subject.codes[..]).collect();
        let mut pairs = Vec::new();
        for (at, list) in filter.shortlists(&codes)?.into_iter().enumerate() {
            pairs.extend(list.candidates.into_iter().map(|candidate| (at, candidate)));
        }
        Ok(pairs)
    }

    /// Compares one family with the proteins that are its candidates.
    fn compare_family(
        &self,
        pairs: &[(usize, Candidate)],
        subjects: &[Subject<'_>],
        findings: &mut [Findings],
    ) -> Result<(), Error> {
        let entry = pairs[0].1.target;
        let (hmm, cutoff) = (&self.library.families[entry].hmm, &self.cutoffs[entry]);
        let score_at = |log_pvalue| hmm.head.tails.score_at(log_pvalue);
        let significant = score_at(libm::log(self.pvalue()));
        // A cut-off was set on what HMMER's default filters let through.
        let (least, cascade) = match cutoff.least_score(self.cutoffs.len(), score_at) {
            Some(least) => (least - ABOVE_FORWARD_BITS, Cascade::default()),
            None => (significant, self.cascade()),
        };
        let (slack, near_limit) = self.nearness();
        WORKSPACE.with_borrow_mut(|(comparer, model)| {
            model.load(hmm);
            for &(at, Candidate { margin, .. }) in pairs {
                let (subject, findings) = (&subjects[at], &mut findings[at]);
                if self.excludes(subject, entry)? {
                    continue;
                }
                let forward = comparer.forward(model, &subject.symbols);
                if hmm.head.tails.log_pvalue(forward) <= near_limit {
                    findings.near.push(entry);
                }
                // What passed the filter only by the next tier's slack is no hit of this one.
                if margin <= f32::from(slack) {
                    continue;
                }
                let found =
                    (forward >= least).then(|| comparer.compare(model, &subject.symbols, &cascade));
                match found {
                    Some(Ok(found)) if cutoff.rule == Rule::Evalue => {
                        findings.claims.extend(self.significant(entry, found));
                    }
                    Some(Ok(found)) => {
                        let domains =
                            self.domains(entry, found).map(|claim| claim.domain).collect();
                        findings.judged.extend(self.judge(domains, subject.symbols.len()));
                    }
                    _ if cutoff.has_bound() && forward >= significant => {
                        findings.weak.push((entry, forward))
                    }
                    _ => {}
                }
            }
            Ok(())
        })
    }

    /// Adds remote homologs where the library has no call. They are the domains that `failed` their
    /// cut-offs, and those of the `weak` families, each given with its Forward score.
    fn add_remote_homologs(
        &self,
        subject: &mut Subject<'_>,
        mut failed: Vec<Domain>,
        weak: &[(usize, f32)],
    ) -> Result<(), Error> {
        for &(entry, _) in weak {
            self.monitor.check()?;
            let found = WORKSPACE.with_borrow_mut(|(comparer, model)| {
                model.load(&self.library.families[entry].hmm);
                comparer.compare(model, &subject.symbols, &self.cascade())
            });
            let claims = found.map(|found| self.significant(entry, found)).unwrap_or_default();
            failed.extend(claims.into_iter().filter(|it| it.stands_alone).map(|it| it.domain));
        }
        let calls = self.firm_calls(&subject.annotation.domains);
        let clan = |domain: &Domain| self.library.clan(domain.entry);
        architecture::add_homologs(&mut subject.annotation.homologs, failed, &calls, clan);
        Ok(())
    }

    /// The highest P-value of a significant hit.
    fn pvalue(&self) -> f64 {
        self.params.evalue / self.cutoffs.len() as f64
    }

    /// HMMER's filters, opened further if significant hits would not pass them.
    fn cascade(&self) -> Cascade {
        let usual = Cascade::default();
        let more = (self.pvalue() / usual.forward).max(1.0);
        Cascade {
            msv: usual.msv * more,
            viterbi: usual.viterbi * more,
            forward: usual.forward * more,
            ..usual
        }
    }

    /// Whether a domain is believed in a protein that is known to have its family.
    pub(super) fn is_real(&self, domain: &Domain) -> bool {
        let evalue = self.params.evalue.max(DOMAIN_PVALUE * self.cutoffs.len() as f64);
        domain.domain_log_evalue <= libm::log(evalue)
    }

    /// The domains of a pair that its E-value supports.
    fn significant(&self, entry: usize, found: Comparison) -> Vec<Claim> {
        let counts = |claim: &Claim| {
            self.is_significant(claim.domain.log_evalue) && self.is_real(&claim.domain)
        };
        self.domains(entry, found).filter(counts).collect()
    }

    /// All domains of a pair.
    fn domains(&self, entry: usize, found: Comparison) -> impl Iterator<Item = Claim> {
        let families = self.cutoffs.len();
        let log_families = libm::log(families as f64);
        let best = found.domains.iter().map(|domain| domain.score).fold(f32::MIN, f32::max);
        let whole = Domain {
            score: found.score,
            log_evalue: found.log_pvalue + log_families,
            probability: self.encoder.calibration().probability(found.log_pvalue, families),
            sequence_bias: found.bias,
            ..Domain::unplaced(self.library.database, entry, Tier::Fast)
        };
        found.domains.into_iter().map(move |own: Envelope| {
            let domain = Domain {
                domain_score: own.score,
                domain_log_evalue: own.log_pvalue + log_families,
                bias: own.bias,
                envelope: own.residues,
                accuracy: own.accuracy,
                ..whole.clone()
            };
            let stands_alone = self.is_significant(domain.domain_log_evalue) || own.score == best;
            Claim::new(domain, own.matches, self.library.open().length(entry), stands_alone)
        })
    }
}
