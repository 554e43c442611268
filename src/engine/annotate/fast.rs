//! The fast tier: the 8-bit filter, Forward for what passes, and the domains of what is significant.

use std::cell::RefCell;

use super::architecture::{Claim, chain};
use super::library::{Family, SequenceFilter};
use super::{Annotator, Domain, Error, Subject, Tier};
use crate::align::sequence::{Aligner, Piece, StripedHmm};
use crate::base::simd::Level;
use crate::engine::candidates::{Candidate, CandidateFilter};

/// In a protein that has a family, a domain needs only this P-value.
const DOMAIN_PVALUE: f64 = 0.001;
/// Alignments that are too weak to be placed add at most this to a protein's score. In a periodic
/// sequence they would add up without end.
const UNPLACED_BITS: f32 = 8.0;

thread_local! {
    pub(super) static WORKSPACE: RefCell<(Aligner, StripedHmm)> =
        RefCell::new((Aligner::new(Level::current()), StripedHmm::default()));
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

        let mut claims: Vec<Vec<Claim>> = subjects.iter().map(|_| Vec::new()).collect();
        let mut near = vec![Vec::new(); subjects.len()];
        WORKSPACE.with_borrow_mut(|(aligner, model)| {
            for pairs in passed.chunk_by(|a, b| a.1.target == b.1.target) {
                self.monitor.check()?;
                let number = pairs[0].1.target;
                let family = &self.library.families[number];
                model.load(&family.nodes);
                for &(at, Candidate { margin, .. }) in pairs {
                    let (subject, residues) = (&subjects[at], &subjects[at].codes);
                    let forward = aligner.forward(model, residues);
                    let is_near = family.log_pvalue(forward) <= near_limit;
                    let is_hit = margin > f32::from(slack) && self.is_hit(family, forward, 0.0);
                    if !(is_near || is_hit) || self.excludes(subject, number)? {
                        continue;
                    }
                    near[at].extend(is_near.then_some(number));
                    if is_hit {
                        let pieces = aligner.pieces(model, residues);
                        let bias = aligner.sequence_bias(model, residues);
                        claims[at].extend(self.domains(family, forward, bias, pieces));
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

    /// Whether a score meets the threshold. An E-value is computed after `further_bias` is taken off:
    /// the part of the sequence's bias that the score has not lost already.
    fn is_hit(&self, family: &Family, score: f32, further_bias: f32) -> bool {
        match self.gathering(family) {
            Some([least, _]) => score >= least,
            None => self.log_evalue(family, score - further_bias) <= libm::log(self.params.evalue),
        }
    }

    /// The domains of a pair, if it is still a hit once its composition is accounted for.
    fn domains(&self, family: &Family, forward: f32, bias: f32, pieces: Vec<Piece>) -> Vec<Claim> {
        let score = forward - pieces.iter().map(|piece| piece.bias).sum::<f32>();
        let own = |piece: &Piece| piece.score - piece.bias;
        let is_real = |piece: &Piece| {
            family.log_pvalue(own(piece)) <= libm::log(DOMAIN_PVALUE)
                || self.is_hit(family, own(piece), 0.0)
        };
        let placed: f32 = pieces.iter().map(|piece| own(piece).max(0.0)).sum();
        let pieces = chain(pieces, is_real);
        let best = pieces.iter().map(own).fold(f32::MIN, f32::max);
        // A biased stretch elsewhere must not hide a good domain.
        let score = score.min(placed + UNPLACED_BITS).max(best).min(forward);
        let further_bias = (bias - (forward - score)).max(0.0);
        if !self.is_hit(family, score, further_bias) || !pieces.iter().any(is_real) {
            return Vec::new();
        }
        let stands = |piece: &Piece| match self.gathering(family) {
            Some([_, least]) => own(piece) >= least,
            None => is_real(piece),
        };
        let (calibration, entries) = (self.encoder.calibration(), self.library.families.len());
        let claim = |piece: Piece| {
            let domain_score = own(&piece).min(score);
            // Each domain bears its share of that bias.
            let own_bias = further_bias * (domain_score / score.max(1.0)).clamp(0.0, 1.0);
            let domain = Domain {
                score,
                log_evalue: self.log_evalue(family, score - further_bias),
                probability: calibration
                    .probability(family.log_pvalue(score - further_bias), entries),
                domain_score,
                domain_log_evalue: self.log_evalue(family, domain_score - own_bias),
                bias: piece.bias,
                ..Domain::unplaced(family.database, family.entry, Tier::Fast)
            };
            let stands_alone = self.is_hit(family, domain_score, own_bias) || own(&piece) == best;
            Claim::new(domain, piece.matches, family.nodes.len(), stands_alone)
        };
        pieces.into_iter().filter(stands).map(claim).collect()
    }
}
