//! Keeps residues that are not homologous out of the alignment.
//!
//! A hit says that two families are related somewhere. Its alignment may run on into unrelated
//! flanks, and single members of the target may lack the shared domain. Once merged, such residues
//! would draw in their own relatives in the next round (Gonzalez and Pearson 2010).

use std::ops::Range;

use crate::align::profile::Alignment;
use crate::bio::alphabet::substituted;
use crate::bio::alphabet::{AMINO_ACIDS, BACKGROUND, Distribution, GAP, UNKNOWN, encode};
use crate::bio::msa::Counts;

/// An alignment is cut back to the first and last pair that are at least this probable.
const END_POSTERIOR: f32 = 0.5;
/// A row needs this many residues, or 70% of a shorter query's columns.
const FEWEST_RESIDUES: usize = 25;
/// A row must score this many standard deviations above chance. Its family is a hit already,
/// so the bar is low: it passes nearly every remote homolog, and one unrelated row in forty.
const LEAST_DEVIATIONS: f32 = 2.0;
/// The bits above chance, for each unit of variance, that lie half way to a remote homolog's.
const HALFWAY: f32 = 0.2;
/// An end that falls this many bits short of half way is cut off.
const END_LOSS: f32 = 8.0;
/// Ends are cut only if the rest gains this many bits, more than any stretch of an unrelated row.
const CORE_GAIN: f32 = 16.0;
/// Substitution pseudocounts weigh as much as this many further sequences.
const PSEUDOCOUNTS: f32 = 4.0;

/// The pairs of query and target columns, without the uncertain ones at both ends. A path that was
/// not realigned has no posteriors, and is taken whole.
pub fn trusted_pairs(alignment: &Alignment) -> Vec<(usize, usize)> {
    let pairs = &alignment.pairs;
    let least = if alignment.is_realigned() { END_POSTERIOR } else { 0.0 };
    let end = pairs.iter().rposition(|pair| pair.posterior >= least).map_or(0, |at| at + 1);
    let trusted = pairs[..end].iter().skip_while(|pair| pair.posterior < least);
    trusted.map(|pair| (pair.query as usize, pair.target as usize)).collect()
}

/// What each residue code says in one column of the query.
struct Evidence {
    /// Each code's log-odds in bits, less those expected of a random residue.
    excess: [f32; GAP as usize + 1],
    variance: f32,
}

/// Scores single rows against the query's alignment as it was before the round.
pub struct RowFilter {
    columns: Vec<Evidence>,
    fewest_residues: usize,
}

impl RowFilter {
    pub fn new(counts: &Counts) -> Self {
        let mean = |value: &dyn Fn(usize) -> f32| -> f32 {
            (0..AMINO_ACIDS).map(|a| BACKGROUND[a] * value(a)).sum()
        };
        let columns = counts.columns.iter().map(|column| {
            let admixture = PSEUDOCOUNTS / (PSEUDOCOUNTS + (column.neff - 1.0).max(0.0));
            let guess = substituted(&column.frequencies);
            let mixed = |a: usize| (1.0 - admixture) * column.frequencies[a] + admixture * guess[a];
            let bits: Distribution = std::array::from_fn(|a| libm::log2f(mixed(a) / BACKGROUND[a]));
            let chance = mean(&|a| bits[a]);
            let excess = std::array::from_fn(|code| bits.get(code).map_or(0.0, |x| x - chance));
            Evidence { excess, variance: mean(&|a| excess[a] * excess[a]) }
        });
        let fewest_residues = FEWEST_RESIDUES.min(counts.columns.len() * 7 / 10);
        Self { columns: columns.collect(), fewest_residues }
    }

    /// Which of the pairs a row is merged in, given its symbol in each; none if it is left out.
    pub fn admit(&self, pairs: &[(usize, usize)], symbols: &[u8]) -> Range<usize> {
        let evidence = |at: usize| {
            let (column, code) = (&self.columns[pairs[at].0], encode(symbols[at]));
            let variance = if code < UNKNOWN { column.variance } else { 0.0 };
            (column.excess[usize::from(code)], variance)
        };
        // The best stretch, with the running sum at both of its ends.
        let (mut sum, mut lowest, mut best) = (0.0, (0, 0.0), [(0, 0.0); 2]);
        for at in 0..pairs.len() {
            let (excess, variance) = evidence(at);
            sum += excess - HALFWAY * variance;
            if sum <= lowest.1 {
                lowest = (at + 1, sum);
            } else if sum - lowest.1 > best[1].1 - best[0].1 {
                best = [lowest, (at + 1, sum)];
            }
        }
        let ([(start, before), (end, after)], mut kept) = (best, 0..pairs.len());
        if after - before >= CORE_GAIN {
            kept.start = if before <= -END_LOSS { start } else { 0 };
            kept.end = if sum - after <= -END_LOSS { end } else { kept.end };
        }
        let (excess, variance) =
            kept.clone().map(evidence).fold((0.0, 0.0), |a, b| (a.0 + b.0, a.1 + b.1));
        let residues = symbols[kept.clone()].iter().filter(|&&symbol| symbol != b'-').count();
        let passes =
            residues >= self.fewest_residues && excess >= LEAST_DEVIATIONS * f32::sqrt(variance);
        if passes { kept } else { 0..0 }
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;
    use crate::align::profile::AlignedPair;
    use crate::bio::alphabet::LETTERS;
    use crate::bio::msa::{FilterParams, Msa, Row};

    #[test]
    fn only_the_ends_of_an_alignment_are_cut() {
        let pair = |(at, posterior)| AlignedPair { query: at, target: at + 1, posterior };
        let trusted = |posteriors: &[f32]| {
            trusted_pairs(&Alignment { pairs: (0..).zip(posteriors.to_vec()).map(pair).collect() })
        };
        assert_eq!(trusted(&[0.2, 0.9, 0.1, 0.8, 0.4]), [(1, 2), (2, 3), (3, 4)]);
        assert_eq!(trusted(&[0.2, 0.4]), []);
    }

    #[test]
    fn remote_rows_pass_whole_and_unrelated_residues_do_not() {
        let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        let mut copy = |original: &[u8], identity: f64| -> Vec<u8> {
            let mut symbol = |old: &u8| match rng.random_bool(identity) {
                true => *old,
                false => LETTERS[rng.random_range(0..AMINO_ACIDS)],
            };
            original.iter().map(&mut symbol).collect()
        };
        let query = copy(&[b'A'; 200], 0.0);
        let mut msa = Msa::default();
        msa.push(Row { header: "query", symbols: &query }).unwrap();
        let row_filter = RowFilter::new(&Counts::from_msa(&msa, &FilterParams::default()));
        let pairs: Vec<_> = (0..200).map(|column| (column, column)).collect();
        let count = |row: &mut dyn FnMut() -> Vec<u8>, holds: fn(Range<usize>) -> bool| {
            (0..100).filter(|_| holds(row_filter.admit(&pairs, &row()))).count()
        };
        assert!(count(&mut || copy(&query, 0.2), |kept| kept.len() == 200) >= 80);
        assert!(count(&mut || copy(&query, 0.0), |kept| kept.is_empty()) >= 90);
        let mut half = || [copy(&query[..100], 0.5), copy(&query[100..], 0.0)].concat();
        assert!(count(&mut half, |kept| kept.start == 0 && kept.end.abs_diff(100) < 30) >= 80);
        assert!(row_filter.admit(&pairs[..24], &query[..24]).is_empty());
    }
}
