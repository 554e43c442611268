//! The sensitive tier. Making a profile takes as long as the fast tier does with thousands of
//! families. So only the surroundings of a near miss become one, and it meets only those families.

use std::ops::Range;

use super::composition::composition_bits;
use super::remote::Stretch;
use super::tiers::{Subject, Tiers};
use super::workspace::WORKSPACE;
use super::{Error, Tier};
use crate::align::sequence::Cascade;

/// A sequence comes near a family if their E-value is below the library's columns over these.
/// So this tier's time keeps in step with the filter's.
const NEAR_COLUMNS: f64 = 1.5e6;
/// The least E-value and the highest P-value at which a sequence comes near a family.
const LEAST_NEAR_EVALUE: f64 = 0.04;
const MOST_NEAR_PVALUE: f64 = 3e-3;
/// A window reaches as far beyond an alignment as the family does, within these bounds.
const FLANKS: [usize; 2] = [15, 70];
/// The E-values of a single sequence's profile are conservative, and more so further out in the tail,
/// where a larger library asks. They are multiplied by this over the square root of its size, within
/// these bounds. Shuffled proteins then pass about half as often as in the fast tier.
const EVALUE_FACTOR: f64 = 3.6;
const EVALUE_FACTORS: [f64; 2] = [0.2, 2.0];

/// Residues of a protein, and the families that they came near.
type Window = (Range<usize>, Vec<usize>);

impl Tiers<'_> {
    /// The logarithm of the P-value with which a sequence comes near a family.
    pub(super) fn near_log_pvalue(&self) -> f64 {
        if self.params.mode == Tier::Fast {
            return f64::NEG_INFINITY;
        }
        let size = self.library.open().columns() as f64 / NEAR_COLUMNS;
        let families = self.cutoffs.len() as f64;
        let pvalue = (size.max(LEAST_NEAR_EVALUE) / families).min(MOST_NEAR_PVALUE);
        libm::log(pvalue.max(10.0 * self.params.evalue / families))
    }

    /// Adds the sensitive tier's domains. `near` has the families that each whole protein came near.
    pub(super) fn sensitive_tier(
        &self,
        subjects: &mut [Subject<'_>],
        near: &[Vec<usize>],
    ) -> Result<(), Error> {
        let families = self.cutoffs.len() as f64;
        let correction =
            (EVALUE_FACTOR / families.sqrt()).clamp(EVALUE_FACTORS[0], EVALUE_FACTORS[1]);
        for (subject, near) in subjects.iter_mut().zip(near).filter(|(_, near)| !near.is_empty()) {
            let (stretches, mut claims) = (self.stretches(subject), Vec::new());
            let unexplained: usize = stretches.iter().map(Range::len).sum();
            for stretch in stretches {
                for (window, targets) in self.windows(subject, stretch, near)? {
                    self.monitor.check()?;
                    let factor = correction * unexplained as f64 / window.len() as f64;
                    let place = Stretch { start: window.start, tier: Tier::Sensitive, factor };
                    let (profile, params) =
                        (self.profile(&subject.msa(window)), self.search_params(factor));
                    let targets = targets.into_iter().map(|entry| (0, entry));
                    let hits = self.searcher(&params).search_among(profile.view(), targets)?.hits;
                    claims.extend(self.claims(subject, &place, hits)?);
                }
            }
            self.settle(&mut subject.annotation, claims);
        }
        Ok(())
    }

    /// Where a stretch comes near some of these families, by more than its composition.
    fn windows(
        &self,
        subject: &Subject<'_>,
        stretch: Range<usize>,
        families: &[usize],
    ) -> Result<Vec<Window>, Error> {
        let (limit, residues) = (self.near_log_pvalue(), &subject.codes[stretch.clone()]);
        let mut found = Vec::new();
        let cascade = Cascade { msv: 1.0, viterbi: 1.0, forward: 1.0, ..Cascade::default() };
        WORKSPACE.with_borrow_mut(|(comparer, model)| {
            for &entry in families {
                model.load(&self.library.hmm(entry)?);
                let (score, least) =
                    (comparer.forward(model, residues).score, model.tails().score_at(limit));
                if score < least || score - composition_bits(comparer, model, residues) < least {
                    continue;
                }
                let Ok(near) = comparer.compare(model, residues, &cascade) else { continue };
                for matches in near.domains.iter().map(|domain| &domain.matches) {
                    let (first, last) = (matches[0], matches[matches.len() - 1]);
                    let missing = [first.1 as usize, model.columns() - 1 - last.1 as usize];
                    let [before, after] =
                        missing.map(|columns| (columns + FLANKS[0]).min(FLANKS[1]));
                    let start = stretch.start + (first.0 as usize).saturating_sub(before);
                    let end = stretch.end.min(stretch.start + last.0 as usize + 1 + after);
                    found.push((start..end, entry));
                }
            }
            Ok::<_, Error>(())
        })?;
        found.sort_by_key(|(range, _)| range.start);
        let mut windows: Vec<Window> = Vec::new();
        for (range, target) in found {
            match windows.last_mut().filter(|(last, _)| range.start <= last.end) {
                Some((last, targets)) => {
                    last.end = last.end.max(range.end);
                    targets.extend((!targets.contains(&target)).then_some(target));
                }
                None => windows.push((range, vec![target])),
            }
        }
        Ok(windows)
    }
}
