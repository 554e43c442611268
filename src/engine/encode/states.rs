//! The cs219 alphabet: 219 typical columns, by which a profile becomes a string of bytes.
//!
//! A column is a point whose squared distance to another approximates the bits that alignments lose
//! when one stands in for the other: the square roots of its amino-acid probabilities, and its
//! features weighted by their spread. Its state is the nearest centre.

use crate::align::filter::{ColumnScores, STATES};
use crate::bio::alphabet::{AMINO_ACIDS, BACKGROUND};
use crate::bio::models::{ModelFile, ModelKind, Track};
use crate::bio::profile::rough_log2;
use crate::bio::profile::{BIAS_PER_BIT, Column, FEATURE_PRODUCT_PER_BIT, FEATURE_SIGNS, FEATURES};

/// Coordinates of a column.
pub const DIMENSIONS: usize = AMINO_ACIDS + FEATURES;
/// Units of the prefilter's scores in a bit.
pub const UNITS_PER_BIT: f32 = 4.0;
/// The states, padded for matrix products.
const PADDED: usize = STATES.next_multiple_of(32);
/// The Kullback-Leibler divergence in bits over the squared distance of the roots, for near neighbours.
const ROOT_WEIGHT: f32 = 2.0 * std::f32::consts::LOG2_E;

/// The states' centres, and the column that stands for each.
#[derive(Clone, Debug, Default)]
pub struct Alphabet {
    /// What each feature is multiplied by.
    weights: [f32; FEATURES],
    /// A row for each coordinate, and a last row with minus half the centres' squared lengths.
    centres: Vec<f32>,
    /// A row for each of the states' odds; likewise for their signed features; and their biases.
    odds: Vec<f32>,
    features: Vec<f32>,
    biases: Vec<f32>,
}

/// A column's coordinates.
pub fn point(column: &Column, weights: &[f32; FEATURES]) -> [f32; DIMENSIONS] {
    let shares: [f32; AMINO_ACIDS] =
        std::array::from_fn(|a| f32::from(column.odds[a]) * BACKGROUND[a].sqrt());
    let scale = ROOT_WEIGHT / shares.iter().sum::<f32>();
    let mut point = [0.0; DIMENSIONS];
    point[..AMINO_ACIDS].copy_from_slice(&shares.map(|share| (share * scale).sqrt()));
    for ((value, &feature), weight) in
        point[AMINO_ACIDS..].iter_mut().zip(&column.features).zip(weights)
    {
        *value = f32::from(feature) * weight;
    }
    point
}

/// A matrix with a row for each index below `rows`, and a column for each state.
pub(super) fn by_state<T>(states: &[T], rows: usize, value: impl Fn(&T, usize) -> f32) -> Vec<f32> {
    let cell = |cell: usize| states.get(cell % PADDED).map_or(0.0, |s| value(s, cell / PADDED));
    (0..rows * PADDED).map(cell).collect()
}

/// Each column's `values` times a matrix by state.
pub(super) fn times<T, const N: usize>(
    columns: &[T],
    values: impl Fn(&T) -> [f32; N],
    matrix: &[f32],
) -> Track {
    let (mut input, mut output) = (Track::new(columns.len(), N), Track::new(columns.len(), PADDED));
    input.rows_mut().zip(columns).for_each(|(row, column)| row.copy_from_slice(&values(column)));
    output.add_product(&input, 0, matrix);
    output
}

/// Columns at a time, so that the matrices stay in the cache.
pub(super) const CHUNK: usize = 64;

/// The state with the highest closeness, which must be positive.
pub(super) fn nearest(closeness: &[f32]) -> u8 {
    // The bits of a positive float order it; the low byte carries the state.
    let key = |(value, state): (&f32, i32)| value.to_bits() as i32 & !0xff | state;
    closeness[..STATES].iter().zip(0..).map(key).fold(0, i32::max) as u8
}

/// A score in the prefilter's units, as a byte.
pub(super) fn rounded_score(units: f32) -> i8 {
    // Adding 1.5 * 2^23 leaves a float's nearest integer in its low bits.
    (units.clamp(-64.0, 63.0) + 12_582_912.0).to_bits() as i8
}

impl Alphabet {
    /// An alphabet of the given centres and columns, one of each for every state.
    pub fn new(
        weights: [f32; FEATURES],
        centres: &[[f32; DIMENSIONS]],
        columns: &[Column],
    ) -> Self {
        let coordinate = |centre: &[f32; DIMENSIONS], row: usize| match row.cmp(&DIMENSIONS) {
            std::cmp::Ordering::Less => centre[row],
            std::cmp::Ordering::Equal => -0.5 * centre.iter().map(|x| x * x).sum::<f32>(),
            std::cmp::Ordering::Greater => 0.0,
        };
        let signed = |column: &Column, k: usize| {
            f32::from(column.features[k]) * f32::from(FEATURE_SIGNS[k])
                / FEATURE_PRODUCT_PER_BIT as f32
        };
        Self {
            weights,
            centres: by_state(centres, DIMENSIONS + 2, coordinate),
            odds: by_state(columns, AMINO_ACIDS, |column, a| column.odds[a].into()),
            features: by_state(columns, FEATURES, signed),
            biases: by_state(columns, 1, |column, _| f32::from(column.bias) / BIAS_PER_BIT as f32),
        }
    }

    /// The model that holds such an alphabet.
    pub fn to_model(
        weights: [f32; FEATURES],
        centres: &[[f32; DIMENSIONS]],
        columns: &[Column],
    ) -> ModelFile {
        let numbers = [&weights, centres.as_flattened()].concat();
        ModelFile { numbers, bytes: bytemuck::cast_slice(columns).to_vec(), ..ModelFile::default() }
    }

    pub(super) fn from_model(model: &ModelFile) -> Self {
        const { assert!(FEATURES + STATES * DIMENSIONS == ModelKind::Alphabet.numbers()) };
        let (weights, centres) =
            model.numbers.split_first_chunk().unwrap_or((&[0.0; FEATURES], &[]));
        Self::new(*weights, centres.as_chunks().0, &bytemuck::pod_collect_to_vec(&model.bytes))
    }

    /// The nearest state of each column.
    pub fn states(&self, columns: &[Column]) -> Vec<u8> {
        let input = |column: &Column| {
            let mut row = [1.0; DIMENSIONS + 2];
            row[..DIMENSIONS].copy_from_slice(&point(column, &self.weights));
            row
        };
        let mut states = Vec::with_capacity(columns.len());
        for chunk in columns.chunks(CHUNK) {
            states.extend(times(chunk, input, &self.centres).rows().map(nearest));
        }
        states
    }

    /// Each column's score against each state, in units of [`UNITS_PER_BIT`].
    pub fn scores(&self, columns: &[Column]) -> Vec<ColumnScores> {
        let mut table = Vec::with_capacity(columns.len());
        for chunk in columns.chunks(CHUNK) {
            let odds = times(chunk, |column| column.odds.map(f32::from), &self.odds);
            let features = times(chunk, |column| column.features.map(f32::from), &self.features);
            for ((column, odds), features) in chunk.iter().zip(odds.rows()).zip(features.rows()) {
                let own = f32::from(column.bias) / BIAS_PER_BIT as f32;
                let mut scores = [0; STATES];
                let parts = odds.iter().zip(features).zip(&self.biases);
                for (score, ((&odds, features), bias)) in scores.iter_mut().zip(parts) {
                    *score =
                        rounded_score((rough_log2(odds) + features + bias + own) * UNITS_PER_BIT);
                }
                table.push(scores);
            }
        }
        table
    }
}
