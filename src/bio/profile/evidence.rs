//! What the networks read and infer about each column.
//!
//! The networks share one row of numbers per column, and each reads a longer start of it: the
//! counts, then what the networks before it predicted, and their last hidden layers.

use std::ops::Range;

use crate::bio::alphabet::{AMINO_ACIDS, Distribution, substituted};
use crate::bio::models::{COUNT_INPUTS, ModelKind, Models, SHARED_INPUTS, Track};
use crate::bio::msa::{ColumnCounts, Counts, FilterParams, Msa};

const PREDICTED_RESIDUES: Range<usize> = COUNT_INPUTS..COUNT_INPUTS + AMINO_ACIDS;
const PREDICTED_STRUCTURE: Range<usize> = PREDICTED_RESIDUES.end..PREDICTED_RESIDUES.end + 3;

/// The share of pseudocounts is `SHARE / (1 + (neff - 1) / HALVING)`, as (`SHARE`, `HALVING`).
/// The context network has seen the column's own counts, so its guess deserves more weight.
const CONTEXT_ADMIXTURE: (f32, f32) = (0.9, 12.0);
const MATRIX_ADMIXTURE: (f32, f32) = (0.7, 3.0);

/// A profile's columns after the context and secondary-structure networks.
#[derive(Clone, Debug)]
pub struct Evidence {
    /// The input of the networks.
    pub track: Track,
    /// The pseudocounts as logarithms; empty without the context network.
    pub log_odds: Vec<Distribution>,
    /// Amino-acid probabilities with pseudocounts.
    pub probabilities: Vec<Distribution>,
    /// Probabilities of helix, strand and coil; empty without the predictor.
    pub structure: Vec<[f32; 3]>,
}

impl Evidence {
    /// The outputs by which the secondary-structure network, which sees further along the
    /// profile, corrects the pseudocounts.
    pub const REFINEMENT: Range<usize> = 3..3 + AMINO_ACIDS;

    /// Runs the context and secondary-structure networks, as far as `models` has them.
    pub fn new(columns: &[ColumnCounts], models: &Models) -> Self {
        let context_end = models.inputs_of(ModelKind::SecondaryStructure);
        let mut track = Track::new(columns.len(), models.inputs_of(ModelKind::Features));
        columns.iter().zip(track.rows_mut()).for_each(|(column, row)| describe(column, row));

        let (mut log_odds, mut structure) = (Vec::<Distribution>::new(), Vec::new());
        if let Some(network) = models.network(ModelKind::Context) {
            let (state, output) = network.run(&track);
            log_odds = output.rows().map(|row| std::array::from_fn(|a| row[a])).collect();
            for ((row, state), log_odds) in track.rows_mut().zip(state.rows()).zip(&log_odds) {
                let guess: Distribution = softmax(log_odds);
                row[SHARED_INPUTS..context_end].copy_from_slice(state);
                row[PREDICTED_RESIDUES].copy_from_slice(&guess.map(|p| 2.0 * p.sqrt() - 0.4));
            }
        }
        if let Some(network) = models.network(ModelKind::SecondaryStructure) {
            let (state, output) = network.run(&track);
            structure = output.rows().map(softmax::<3>).collect();
            for ((row, state), classes) in track.rows_mut().zip(state.rows()).zip(&structure) {
                row[context_end..].copy_from_slice(state);
                row[PREDICTED_STRUCTURE].copy_from_slice(classes);
            }
            log_odds.iter_mut().zip(output.rows()).for_each(|(own, row)| *own = refined(own, row));
        }

        let mixed = |(index, column): (usize, &ColumnCounts)| match log_odds.get(index) {
            Some(log_odds) => mix(column, &softmax(log_odds), CONTEXT_ADMIXTURE),
            None => mix(column, &substituted(&column.frequencies), MATRIX_ADMIXTURE),
        };
        let probabilities = columns.iter().enumerate().map(mixed).collect();
        Self { track, log_odds, probabilities, structure }
    }
}

/// The context network's log-odds after a row of the secondary-structure network's outputs.
pub fn refined(log_odds: &Distribution, output: &[f32]) -> Distribution {
    std::array::from_fn(|a| log_odds[a] + output[Evidence::REFINEMENT.start + a])
}

/// Gives an alignment the rows `ss_pred` and `ss_conf`, in place of any that it has.
pub fn predict_structure(msa: &mut Msa, models: &Models) {
    let counts = Counts::from_msa(msa, &FilterParams::default());
    let calls = Evidence::new(&counts.columns, models).structure.into_iter().map(call_structure);
    let (letters, digits) = calls.map(|(letter, confidence)| (letter, b'0' + confidence)).unzip();
    (msa.structure.predicted, msa.structure.confidence) = (Some(letters), Some(digits));
}

/// The letter and the confidence, 0 to 9, of a prediction: its lead over the runner-up, in tenths.
pub fn call_structure(classes: [f32; 3]) -> (u8, u8) {
    let mut order = [0, 1, 2];
    order.sort_by(|&a, &b| classes[b].total_cmp(&classes[a]));
    (b"HEC"[order[0]], (((classes[order[0]] - classes[order[1]]) * 10.0) as u8).min(9))
}

/// Probabilities from the first `N` numbers of a row, read as log-odds in bits.
pub fn softmax<const N: usize>(row: &[f32]) -> [f32; N] {
    let largest = row[..N].iter().fold(f32::MIN, |largest, &value| largest.max(value));
    normalised(std::array::from_fn(|index| libm::exp2f((row[index] - largest).max(-30.0))))
}

fn normalised<const N: usize>(weights: [f32; N]) -> [f32; N] {
    let scale = 1.0 / weights.iter().sum::<f32>();
    weights.map(|weight| weight * scale)
}

fn describe(column: &ColumnCounts, row: &mut [f32]) {
    let neff = column.neff.max(1.0);
    let counts = column.frequencies.map(|frequency| 2.0 * frequency.sqrt() - 0.25);
    let others = [
        1.0,
        libm::log2f(neff) / 2.0,
        1.0 / neff,
        f32::from(column.neff == 0.0),
        column.frequencies.iter().map(|frequency| frequency * frequency).sum(),
        2.0 * column.from_match[1].sqrt(),
        2.0 * column.from_match[2].sqrt(),
        column.from_insert[1],
        column.from_delete[1],
        column.from_delete[0],
        column.neff_insert.sqrt() / 2.0,
        column.neff_delete.sqrt() / 2.0,
    ];
    row[..AMINO_ACIDS].copy_from_slice(&counts);
    row[AMINO_ACIDS..PREDICTED_RESIDUES.start].copy_from_slice(&others);
}

fn mix(column: &ColumnCounts, guess: &Distribution, (share, halving): (f32, f32)) -> Distribution {
    let share = share / (1.0 + (column.neff.max(1.0) - 1.0) / halving);
    std::array::from_fn(|a| (1.0 - share) * column.frequencies[a] + share * guess[a])
}
