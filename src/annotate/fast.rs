//! The fast tier: the 8-bit filter, Forward for what passes, and the domains of what is significant.

use std::cell::RefCell;

use super::architecture::{Claim, chain};
use super::library::Family;
use super::{Annotator, Domain, Error, Subject, Tier};
use crate::hmm::{Aligner, Model, Piece, Sequences, log_pvalue};
use crate::simd::Level;

/// In a protein that has a family, a further domain needs only this P-value.
const DOMAIN_PVALUE: f64 = 0.001;

thread_local! {
    static WORKSPACE: RefCell<(Aligner, Model)> =
        RefCell::new((Aligner::new(Level::current()), Model::default()));
}

/// A pair that has passed the filter.
pub(super) struct Scored<'a> {
    pub family: usize,
    pub sequence: usize,
    /// Forward's, in bits.
    pub score: f32,
    aligner: &'a mut Aligner,
    model: &'a Model,
    residues: &'a [u8],
}

impl Scored<'_> {
    pub fn pieces(self) -> Vec<Piece> {
        self.aligner.pieces(self.model, self.residues)
    }
}

impl Annotator<'_> {
    /// Visits the pairs of sequence and family that reach `bits` in the filter.
    pub(super) fn scan(
        &self,
        sequences: &[&[u8]],
        bits: f32,
        mut visit: impl FnMut(Scored<'_>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let mut laid_out = Sequences::default();
        sequences.iter().for_each(|residues| laid_out.push(residues, bits));
        let passed = self.library.filter.scan(&laid_out);
        WORKSPACE.with_borrow_mut(|(aligner, model)| {
            for pairs in passed.chunk_by(|a, b| a.0 == b.0) {
                self.monitor.check()?;
                let family = pairs[0].0 as usize;
                model.load(&self.library.families[family].nodes);
                for &(_, sequence) in pairs {
                    let (sequence, residues) = (sequence as usize, sequences[sequence as usize]);
                    let score = aligner.forward(model, residues);
                    visit(Scored { family, sequence, score, aligner, model, residues })?;
                }
            }
            Ok(())
        })
    }

    pub(super) fn fast_tier(&self, subjects: &mut [Subject<'_>]) -> Result<(), Error> {
        let sequences: Vec<&[u8]> = subjects.iter().map(|subject| &subject.codes[..]).collect();
        let mut claims: Vec<Vec<Claim>> = subjects.iter().map(|_| Vec::new()).collect();
        // A lenient E-value would otherwise lose most of its weak hits to the filter.
        let pvalue = self.params.evalue / self.library.families.len() as f64;
        let bits = -libm::log2(pvalue / 1e-5).clamp(0.0, 8.0) as f32;
        self.scan(&sequences, bits + crate::tune("FBITS", 0.0), |pair| {
            let (family, sequence, score) =
                (&self.library.families[pair.family], pair.sequence, pair.score);
            if self.is_hit(family, score) && !self.excludes(&subjects[sequence], pair.family)? {
                claims[sequence].extend(self.domains(family, score, pair.pieces()));
            }
            Ok(())
        })?;
        subjects.iter_mut().zip(claims).for_each(|(subject, claims)| self.settle(subject, claims));
        Ok(())
    }

    fn gathering(&self, family: &Family) -> Option<[f32; 2]> {
        family.gathering.filter(|_| self.params.gathering)
    }

    fn log_evalue(&self, family: &Family, score: f32) -> f64 {
        log_pvalue(score, family.nodes.len()) + libm::log(self.library.families.len() as f64)
    }

    fn is_hit(&self, family: &Family, score: f32) -> bool {
        match self.gathering(family) {
            Some([least, _]) => score >= least,
            None => self.log_evalue(family, score) <= libm::log(self.params.evalue),
        }
    }

    /// The domains of a pair, if it is still a hit once its composition is accounted for.
    fn domains(&self, family: &Family, forward: f32, pieces: Vec<Piece>) -> Vec<Claim> {
        let score = forward - pieces.iter().map(|piece| piece.bias).sum::<f32>();
        let own = |piece: &Piece| piece.score - piece.bias;
        let (columns, entries) = (family.nodes.len(), self.library.families.len());
        let is_real = |piece: &Piece| log_pvalue(own(piece), columns) <= libm::log(DOMAIN_PVALUE);
        let pieces = chain(pieces, is_real);
        let best = pieces.iter().map(own).fold(f32::MIN, f32::max);
        // A biased stretch elsewhere must not hide a good domain.
        let score = score.max(best).min(forward);
        if !self.is_hit(family, score) {
            return Vec::new();
        }
        let stands = |piece: &Piece| match self.gathering(family) {
            Some([_, least]) => own(piece) >= least,
            None => own(piece) == best || is_real(piece),
        };
        let probability = self.encoder.calibration().probability(log_pvalue(score, columns), entries);
        let claim = |piece: Piece| {
            let domain_score = own(&piece).min(score);
            let domain = Domain {
                score,
                log_evalue: self.log_evalue(family, score),
                probability,
                domain_score,
                domain_log_evalue: self.log_evalue(family, domain_score),
                bias: piece.bias,
                ..Domain::unplaced(family.database, family.entry, Tier::Fast)
            };
            let stands_alone = self.is_hit(family, domain_score) || own(&piece) == best;
            Claim::new(domain, piece.matches, columns, stands_alone)
        };
        pieces.into_iter().filter(stands).map(claim).collect()
    }
}
