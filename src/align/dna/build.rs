//! A model from an alignment or a sequence of DNA or RNA.

use super::bases::{self, BASES};
use super::{NucleotideModel, calibration};
use crate::align::sequence::Probabilities;
use crate::base::simd::Level;
use crate::bio::msa::Msa;

/// Counts are scaled down until a column tells this many bits on average, and the model at least
/// `LEAST_BITS` more than its entry costs. Both are HMMER's targets for DNA.
const COLUMN_BITS: f64 = 0.62;
const LEAST_BITS: f64 = 45.0;
/// A Dirichlet mixture of columns that are conserved, free, of purines and of pyrimidines: each
/// kind's share and pseudocounts. They were fitted so that rows of repeats and rRNAs score as they
/// do in hmmbuild's models, for which cut-offs are given.
const KINDS: [(f64, [f64; BASES]); 4] = [
    (0.32, [0.051; BASES]),
    (0.41, [1.6; BASES]),
    (0.135, [0.76, 0.186, 0.76, 0.186]),
    (0.135, [0.186, 0.76, 0.186, 0.76]),
];
/// Pseudocounts for the transitions, in the order MM, MI, MD, IM, II, DM, DD. They are HMMER's.
const GAP_PRIORS: [f64; 7] = [2.0, 0.1, 0.1, 0.12, 0.4, 0.5, 1.0];
/// How often a lone sequence's base is kept in a homolog, and the chances that a gap opens and goes
/// on. They are about those of the models that `nhmmer --hmmout` writes for such a query.
const SAME_BASE: f32 = 0.57;
const GAPS: [f32; 2] = [1.0 / 32.0, 0.75];

/// The expected shares of the bases in a column with these counts.
fn emissions(counts: [f64; BASES]) -> [f32; BASES] {
    let log_beta = |values: [f64; BASES]| {
        values.map(libm::lgamma).iter().sum::<f64>() - libm::lgamma(values.iter().sum())
    };
    let kinds = KINDS.map(|(share, prior)| {
        let posterior: [f64; BASES] = std::array::from_fn(|base| counts[base] + prior[base]);
        (libm::log(share) + log_beta(posterior) - log_beta(prior), posterior)
    });
    let best = kinds.iter().map(|kind| kind.0).fold(f64::MIN, f64::max);
    let mut shares = [0.0; BASES];
    for (log_odds, posterior) in kinds {
        let weight = libm::exp(log_odds - best) / posterior.iter().sum::<f64>();
        shares.iter_mut().zip(posterior).for_each(|(share, count)| *share += weight * count);
    }
    let total: f64 = shares.iter().sum();
    shares.map(|share| (share / total) as f32)
}

#[derive(Clone, Copy, Default)]
struct Column {
    bases: [f64; BASES],
    transitions: [f64; 7],
}

impl Column {
    fn probabilities(&self, scale: f64) -> Probabilities<BASES> {
        let counts: [f64; 7] =
            std::array::from_fn(|at| scale * self.transitions[at] + GAP_PRIORS[at]);
        let transition = |at: usize| {
            let state = [0..3, 3..5, 5..7].into_iter().find(|state| state.contains(&at));
            (counts[at] / counts[state.expect("there are seven")].iter().sum::<f64>()) as f32
        };
        Probabilities {
            emissions: emissions(self.bases.map(|count| scale * count)),
            transitions: std::array::from_fn(transition),
        }
    }
}

/// The mean bits by which the columns differ from an even background.
pub(super) fn information(columns: &[Probabilities<BASES>]) -> f64 {
    let shares = columns.iter().flat_map(|column| column.emissions);
    let sum: f64 = shares.map(|share| f64::from(share * libm::log2f(share * BASES as f32))).sum();
    sum / columns.len() as f64
}

/// Position-based weights (Henikoff and Henikoff 1994), which sum to the number of rows.
fn weights(msa: &Msa) -> Vec<f64> {
    let base = |symbol: u8| {
        let code = bases::encode(symbol);
        code.is_power_of_two().then_some(code.trailing_zeros() as usize)
    };
    let mut counts = vec![[0u32; BASES]; msa.columns()];
    for row in msa.rows() {
        let known = counts.iter_mut().zip(row.matches().map(base));
        known.for_each(|(counts, base)| base.into_iter().for_each(|base| counts[base] += 1));
    }
    let weights = msa.rows().map(|row| {
        let shares = counts.iter().zip(row.matches()).filter_map(|(counts, symbol)| {
            let kinds = counts.iter().filter(|&&count| count > 0).count();
            Some(1.0 / (kinds as f64 * f64::from(counts[base(symbol)?])))
        });
        let (length, sum) = shares.fold((0, 0.0), |(length, sum), share| (length + 1, sum + share));
        sum / f64::from(length.max(1))
    });
    let weights: Vec<f64> = weights.collect();
    let mean = weights.iter().sum::<f64>().max(f64::MIN_POSITIVE) / weights.len() as f64;
    weights.iter().map(|weight| weight / mean).collect()
}

/// Weighted counts. Gaps at the ends of a row are missing data.
fn count(msa: &Msa) -> Vec<Column> {
    let mut columns = vec![Column::default(); msa.columns()];
    for (row, weight) in msa.rows().zip(weights(msa)) {
        let (mut column, mut inserted, mut last) = (0, 0.0, None::<usize>);
        for &symbol in row.symbols {
            if symbol.is_ascii_lowercase() {
                inserted += 1.0;
                continue;
            }
            if symbol != b'-' {
                let code = bases::encode(symbol);
                let share = weight / f64::from(code.count_ones());
                bases::allowed(code).for_each(|base| columns[column].bases[base] += share);
                let mut add = |at: usize, kind: usize, times: f64| {
                    columns[at].transitions[kind] += weight * times;
                };
                // No path has an insertion beside a deletion, so such bases are left out.
                match last.replace(column) {
                    None => {}
                    Some(from) if from + 1 < column => {
                        add(from, 2, 1.0);
                        (from + 1..column - 1).for_each(|at| add(at, 6, 1.0));
                        add(column - 1, 5, 1.0);
                    }
                    Some(from) if inserted > 0.0 => {
                        add(from, 1, 1.0);
                        add(from, 3, 1.0);
                        add(from, 4, inserted - 1.0);
                    }
                    Some(from) => add(from, 0, 1.0),
                }
                inserted = 0.0;
            }
            column += 1;
        }
    }
    columns
}

impl NucleotideModel {
    /// The calibrated model of an alignment that has match columns, without names.
    pub fn of_alignment(msa: &Msa) -> Self {
        let (counts, length) = (count(msa), msa.columns() as f64);
        let target =
            COLUMN_BITS.max((LEAST_BITS + libm::log2(length * (length + 1.0) / 2.0)) / length);
        let scaled = |scale: f64| {
            counts.iter().map(|column| column.probabilities(scale)).collect::<Vec<_>>()
        };
        let mut range = [-20.0, 0.0];
        for _ in 0..14 {
            let middle = (range[0] + range[1]) / 2.0;
            range[usize::from(information(&scaled(libm::exp2(middle))) > target)] = middle;
        }
        Self::calibrated(&scaled(libm::exp2(range[1])))
    }

    /// The calibrated model of one sequence, whose every column has the same odds of a change.
    pub fn of_sequence(msa: &Msa) -> Self {
        let column = |letter: u8| {
            let code = bases::encode(letter);
            let other = (1.0 - SAME_BASE) / (BASES - 1) as f32;
            let mut emissions = [other; BASES];
            let share = (SAME_BASE - other) / code.count_ones() as f32;
            bases::allowed(code).for_each(|base| emissions[base] += share);
            let [open, extend] = GAPS;
            let transitions =
                [1.0 - 2.0 * open, open, open, 1.0 - extend, extend, 1.0 - extend, extend];
            Probabilities { emissions, transitions }
        };
        let letters = msa.row(0).symbols.iter().copied().filter(u8::is_ascii_alphabetic);
        Self::calibrated(&letters.map(column).collect::<Vec<_>>())
    }

    fn calibrated(columns: &[Probabilities<BASES>]) -> Self {
        let model = Self::new(columns, None);
        Self {
            tails: calibration::simulate(&model, information(columns), Level::current()),
            ..model
        }
    }
}
