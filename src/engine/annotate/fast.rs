//! The fast tier: Forward for what passes the [screen](super::screen), and HMMER's domains of what may count.

use std::slice::{from_mut, from_ref};

use super::calls::Judged;
use super::homologs::Weak;
use super::record::Claim;
use super::screen::Seeds;
use super::tiers::{Subject, Tiers};
use super::workspace::WORKSPACE;
use super::{Annotation, Domain, Error, Tier};
use crate::align::sequence::{Cascade, Chain, Comparison, Envelope};
use crate::db::rule::{Cutoff, Rule};
use crate::engine::candidates::{Candidate, CandidateFilter};

/// In a protein that has a family, a domain needs only this P-value.
const DOMAIN_PVALUE: f64 = 0.001;
/// The score of a protein or a domain exceeds its Forward score by less than this.
const ABOVE_FORWARD_BITS: f32 = 1.0;
/// Where chance in sampling could move a pair across its cut-off from so many bits away, it is sampled
/// this many more times.
const DOUBTFUL_BITS: f32 = 3.0;
const RESAMPLINGS: u64 = 4;

/// What the families have made of one protein.
#[derive(Default)]
struct Findings {
    /// The domains of families with a cut-off, and the significant ones of those without.
    judged: Vec<Judged>,
    claims: Vec<Claim>,
    weak: Vec<Weak>,
}

impl Tiers<'_> {
    /// Adds the fast tier's hits.
    pub(super) fn fast_tier(&self, subjects: &mut [Subject<'_>]) -> Result<(), Error> {
        let mut findings: Vec<Findings> = subjects.iter().map(|_| Findings::default()).collect();
        let mut pairs = Vec::new();
        for (at, candidate) in self.candidates(subjects)? {
            let entry = candidate.target;
            match candidate.chain {
                _ if self.excludes(&subjects[at], entry)? => {}
                Some(Chain { bits, residues, .. }) if candidate.margin <= 0.0 => {
                    findings[at].weak.push(Weak { entry, bits, residues });
                }
                _ => pairs.push((at, candidate)),
            }
        }
        // By family, so that each model is loaded once.
        pairs.sort_unstable_by_key(|(at, candidate)| (candidate.target, *at));
        for pairs in pairs.chunk_by(|a, b| a.1.target == b.1.target) {
            self.monitor.check()?;
            self.compare_family(pairs, subjects, &mut findings)?;
        }
        for (subject, mut findings) in subjects.iter_mut().zip(findings) {
            while let Some(entry) = self.place(subject, &findings)? {
                let (pair, subject) = ((0, Candidate::new(entry, 1.0)), from_ref(&*subject));
                self.compare_family(&[pair], subject, from_mut(&mut findings))?;
                findings.weak.retain(|weak| weak.entry != entry);
            }
        }
        Ok(())
    }

    /// Makes a protein's annotation of its findings. Gives any family whose seeds were too few for a
    /// call, but which reaches its cut-off as a remote homolog, and so must be judged after all.
    fn place(
        &self,
        subject: &mut Subject<'_>,
        findings: &Findings,
    ) -> Result<Option<usize>, Error> {
        let Findings { judged, claims, weak, .. } = findings;
        let mut annotation = Annotation::default();
        let failed = self.add_calls(&mut annotation, judged.clone());
        self.add_claims(&mut annotation, claims.clone());
        subject.annotation = annotation;
        self.add_remote_homologs(subject, failed, weak.clone())?;
        let is_overlooked = |homolog: &&Domain| {
            self.is_strong(homolog, 1) && weak.iter().any(|one| one.entry == homolog.entry)
        };
        Ok(subject.annotation.homologs.iter().find(is_overlooked).map(|homolog| homolog.entry))
    }

    /// The families that each protein, given by its place, passes the filter with.
    fn candidates(&self, subjects: &[Subject<'_>]) -> Result<Vec<(usize, Candidate)>, Error> {
        let symbols: Vec<&[u8]> = subjects.iter().map(|subject| &subject.symbols[..]).collect();
        let seeds = Seeds { database: self.library.open(), screen: &self.screen };
        let mut pairs = Vec::new();
        for filter in [&*self.screen as &dyn CandidateFilter<_>, &seeds] {
            for (at, list) in filter.shortlists(&symbols)?.into_iter().enumerate() {
                pairs.extend(list.candidates.into_iter().map(|candidate| (at, candidate)));
            }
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
        let (hmm, cutoff) = (&self.library.hmm(entry)?, &self.cutoffs[entry]);
        let score_at = |log_pvalue| hmm.head.tails.score_at(log_pvalue);
        let significant = score_at(libm::log(self.pvalue()));
        // A cut-off was set on what HMMER's default filters let through.
        let (least, cascade) = match cutoff.least_score(self.cutoffs.len(), score_at) {
            Some(least) => (least - ABOVE_FORWARD_BITS, Cascade::default()),
            None => (significant, self.cascade()),
        };
        WORKSPACE.with_borrow_mut(|(comparer, model)| {
            model.load(hmm);
            for (at, Candidate { margin, chain, .. }) in pairs {
                let (symbols, findings) = (&subjects[*at].symbols, &mut findings[*at]);
                let forward = comparer.forward(model, symbols);
                let bits = forward.score;
                if bits < least && bits >= significant {
                    let residues =
                        chain.as_ref().map_or(0..symbols.len(), |it| it.residues.clone());
                    findings.weak.push(Weak { entry, bits, residues });
                } else if bits >= least
                    && *margin > 0.0
                    && let Ok(found) = forward.compare(&cascade)
                {
                    if cutoff.rule == Rule::Evalue {
                        findings.claims.extend(self.significant(entry, found));
                    } else {
                        let resample = |seed| {
                            comparer.compare(model, symbols, &Cascade { seed, ..cascade }).ok()
                        };
                        let found = likeliest(found, cutoff, resample);
                        let domains = self.domains(entry, found).map(|claim| claim.domain);
                        findings.judged.extend(self.judge(domains.collect(), symbols.len()));
                    }
                }
            }
        });
        Ok(())
    }

    /// The highest P-value of a significant hit.
    pub(super) fn pvalue(&self) -> f64 {
        self.params.evalue_of(Tier::Fast) / self.cutoffs.len() as f64
    }

    /// HMMER's filters, opened further if significant hits would not pass them.
    pub(super) fn cascade(&self) -> Cascade {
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
        let evalue =
            self.params.evalue_of(Tier::Fast).max(DOMAIN_PVALUE * self.cutoffs.len() as f64);
        domain.domain_log_evalue <= libm::log(evalue)
    }

    /// The domains of a pair that its E-value supports.
    pub(super) fn significant(&self, entry: usize, found: Comparison) -> Vec<Claim> {
        let counts = |claim: &Claim| {
            self.is_significant(claim.domain.log_evalue) && self.is_real(&claim.domain)
        };
        self.domains(entry, found).filter(counts).collect()
    }

    /// All domains of a pair.
    fn domains(&self, entry: usize, found: Comparison) -> impl Iterator<Item = Claim> {
        let families = self.cutoffs.len();
        let log_families = libm::log(families as f64);
        let best = found.best_score();
        let whole = Domain {
            score: found.score,
            log_evalue: found.log_pvalue + log_families,
            probability: self
                .profiler
                .encoder
                .significance()
                .sequence_probability(found.log_pvalue, families),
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

/// The comparison that HMMER most likely gives. That is `found`, unless its sampled domains lie near the
/// cut-off; then it is the median of several seeds.
fn likeliest(
    found: Comparison,
    cutoff: &Cutoff,
    resample: impl FnMut(u64) -> Option<Comparison>,
) -> Comparison {
    let margin = |one: &Comparison| {
        let bounds = [(one.score, cutoff.sequence_score), (one.best_score(), cutoff.domain_score)];
        bounds
            .iter()
            .filter_map(|&(score, least)| Some(score - least?))
            .fold(f32::INFINITY, f32::min)
    };
    if found.clustered == 0 || margin(&found).abs() > DOUBTFUL_BITS {
        return found;
    }
    let mut all: Vec<Comparison> = (0..RESAMPLINGS).filter_map(resample).chain([found]).collect();
    all.sort_by(|a, b| margin(a).total_cmp(&margin(b)));
    all.swap_remove(all.len() / 2)
}
