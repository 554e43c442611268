//! How many hits a report lists.

use crate::output::hits::Match;
use crate::stats::Significance;

/// The fewest and the most hits of a list. The most wins.
pub type Bounds = [usize; 2];

/// Lists hold the hits that meet both thresholds, within their bounds.
#[derive(Clone, Copy, Debug, Default)]
pub struct Listing {
    /// The least, from 0 to 1.
    pub probability: f64,
    /// The highest.
    pub evalue: f64,
    pub table: Bounds,
    pub alignments: Bounds,
}

impl Listing {
    /// The bounds of the longer list.
    pub(super) fn either(&self) -> Bounds {
        let [table, alignments] =
            [self.table, self.alignments].map(|[fewest, most]| [fewest.min(most), most]);
        [0, 1].map(|end| table[end].max(alignments[end]))
    }

    /// The length of a list, of hits that come best first.
    pub(super) fn count(&self, matches: &[Match<'_>], [fewest, most]: Bounds) -> usize {
        let passing = matches.iter().take_while(|Match { hit, .. }| {
            f64::from(hit.probability) >= self.probability
                && hit.log_evalue <= libm::log(self.evalue)
        });
        passing.count().max(fewest).min(most).min(matches.len())
    }

    /// An E-value above which no hit meets the thresholds, among this many entries.
    pub(super) fn threshold(&self, significance: &Significance, entries: usize) -> f64 {
        let (mut passes, mut fails) = (-700.0f64, 0.0);
        while fails - passes > 1e-3 {
            let middle = passes.midpoint(fails);
            match f64::from(significance.probability(middle, entries)) >= self.probability {
                true => passes = middle,
                false => fails = middle,
            }
        }
        self.evalue.min(libm::exp(fails) * entries as f64).max(f64::MIN_POSITIVE)
    }
}
