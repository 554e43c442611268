//! A model from an alignment or a sequence of DNA or RNA.

use super::bases::{self, BASES};
use super::{NucleotideModel, calibration};
use crate::align::sequence::Probabilities;
use crate::align::sequence::estimate::{Counts, Prior, weights};
use crate::base::simd::Level;
use crate::bio::msa::Msa;

/// The mixture is of columns that are conserved, free, of purines and of pyrimidines. It was fitted so
/// that rows of repeats and rRNAs score as they do in hmmbuild's models, for which cut-offs are given.
/// The pseudocounts of gaps and the target in bits are HMMER's for DNA.
const PRIOR: Prior<BASES> = Prior {
    components: &[
        (0.32, [0.051; BASES]),
        (0.41, [1.6; BASES]),
        (0.135, [0.76, 0.186, 0.76, 0.186]),
        (0.135, [0.186, 0.76, 0.186, 0.76]),
    ],
    gaps: [2.0, 0.1, 0.1, 0.12, 0.4, 0.5, 1.0],
    background: [1.0 / BASES as f32; BASES],
    column_bits: 0.62,
};
/// How often a lone sequence's base is kept in a homolog, and the chances that a gap opens and goes
/// on. They are about those of the models that `nhmmer --hmmout` writes for such a query.
const SAME_BASE: f32 = 0.57;
const GAPS: [f32; 2] = [1.0 / 32.0, 0.75];

/// The mean bits by which the columns differ from an even background.
pub(super) fn information(columns: &[Probabilities<BASES>]) -> f64 {
    PRIOR.information(columns.iter().map(|column| column.emissions))
}

/// Weighted counts. Gaps at the ends of a row are missing data.
fn count(msa: &Msa) -> Vec<Counts<BASES>> {
    let base = |symbol: u8| {
        let code = bases::encode(symbol);
        code.is_power_of_two().then_some(code.trailing_zeros() as usize)
    };
    let (rows, mut columns) = (Vec::from_iter(msa.rows()), vec![Counts::NONE; msa.columns()]);
    for (row, weight) in rows.iter().zip(weights::<BASES>(&rows, msa.columns(), base)) {
        let (mut column, mut inserted, mut last) = (0, 0.0, None::<usize>);
        for &symbol in row.symbols {
            if symbol.is_ascii_lowercase() {
                inserted += 1.0;
                continue;
            }
            if symbol != b'-' {
                let code = bases::encode(symbol);
                let share = weight / f64::from(code.count_ones());
                bases::allowed(code).for_each(|base| columns[column].residues[base] += share);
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
        let counts = count(msa);
        Self::calibrated(&PRIOR.probabilities(&counts, PRIOR.entropy_scale(&counts)))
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
