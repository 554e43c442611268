//! The head on the language model: from its embeddings of a profile's consensus to a few features a
//! column, and from those to the states of a second prefilter.
//!
//! The head is linear. Its outputs count as their difference from their mean over the protein, scaled
//! to a length of 1, so two columns score by the cosine between them.

use bytemuck::{Pod, Zeroable};

use super::states::{CHUNK, UNITS_PER_BIT, by_state, nearest, rounded_score, times};
use super::tags::is_masked;
use crate::align::filter::{ColumnScores, STATES};
use crate::bio::alphabet::{UNKNOWN, encode};
use crate::bio::language::{Embedding, Esm};
use crate::bio::models::{ModelFile, ModelKind, Track};
use crate::bio::profile::language_column;
use crate::bio::profile::{Column, FEATURE_PRODUCT_PER_BIT, LANGUAGE_FEATURES, LanguageColumn};

/// The layers of the language model that the head reads, and the numbers of a residue in each.
pub const LAYERS: [usize; 2] = [8, 12];
const LAYER_WIDTH: usize = 480;
pub const INPUTS: usize = LAYERS.len() * LAYER_WIDTH;
/// The features that the head gives. The last of a column's is a constant.
pub const DIRECTIONS: usize = LANGUAGE_FEATURES - 1;

/// How a cosine becomes a score.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Scoring {
    /// The cosine that scores 0, and the bits of a unit above it.
    pub neutral: f32,
    pub bits: f32,
}

/// The trained head.
#[derive(Clone, Debug)]
pub struct Head {
    /// For two columns, and in the prefilter for a column and a state.
    pub scoring: [Scoring; 2],
    /// A row of [`LANGUAGE_FEATURES`] weights for each input; the last of each row is 0.
    pub weights: Vec<f32>,
    /// The mean of each state's columns, as features of a length below 1.
    pub centres: Vec<[f32; LANGUAGE_FEATURES]>,
}

/// The sequence that stands for a profile: its consensus, and its master where that is unclear.
/// A masked tag is cut out.
pub fn sequence_of(columns: &[Column]) -> Vec<u8> {
    let letter = |column: &Column| match column.consensus {
        b'x' => column.residue,
        letter => letter.to_ascii_uppercase(),
    };
    columns
        .iter()
        .filter(|column| !is_masked(column))
        .map(|column| encode(letter(column)))
        .collect()
}

/// The inputs of the head: each layer's numbers for a residue, with a mean of 0 and a variance of 1.
pub fn inputs(layers: &[Embedding]) -> Track {
    let mut inputs = Track::new(layers[0].values.len() / LAYER_WIDTH, INPUTS);
    for (number, layer) in layers.iter().enumerate() {
        for (row, values) in inputs.rows_mut().zip(layer.values.chunks(LAYER_WIDTH)) {
            let mean = values.iter().sum::<f32>() / LAYER_WIDTH as f32;
            let squares: f32 = values.iter().map(|value| (value - mean) * (value - mean)).sum();
            let scale = 1.0 / (squares / LAYER_WIDTH as f32 + 1e-5).sqrt();
            let own = row[number * LAYER_WIDTH..].iter_mut().zip(values);
            own.for_each(|(input, value)| *input = (value - mean) * scale);
        }
    }
    inputs
}

/// Takes the mean row off each row.
pub fn centre(values: &mut [f32], width: usize) {
    let (mut sums, rows) = (vec![0.0; width], (values.len() / width) as f32);
    for row in values.chunks(width) {
        sums.iter_mut().zip(row).for_each(|(sum, value)| *sum += value);
    }
    for row in values.chunks_mut(width) {
        row.iter_mut().zip(&sums).for_each(|(value, sum)| *value -= sum / rows);
    }
}

/// Scales a row to a length of 1, and gives the factor.
pub fn normalise(row: &mut [f32]) -> f32 {
    let factor = 1.0 / (row.iter().map(|value| value * value).sum::<f32>() + 1e-12).sqrt();
    row.iter_mut().for_each(|value| *value *= factor);
    factor
}

impl Head {
    /// The head in a model of a set, whose size was checked when it was added.
    pub fn from_model(model: &ModelFile) -> Self {
        const { assert!(4 + (INPUTS + STATES) * LANGUAGE_FEATURES == ModelKind::Language.numbers()) };
        let (scoring, rest) = model.numbers.split_at(4);
        let (weights, centres) = rest.split_at(INPUTS * LANGUAGE_FEATURES);
        Self {
            scoring: bytemuck::pod_read_unaligned(bytemuck::cast_slice(scoring)),
            weights: weights.to_vec(),
            centres: centres.as_chunks().0.to_vec(),
        }
    }

    /// The content of its file.
    pub fn to_model(&self) -> ModelFile {
        let parts =
            [bytemuck::cast_slice(&self.scoring), &self.weights[..], self.centres.as_flattened()];
        ModelFile { numbers: parts.concat(), ..ModelFile::default() }
    }

    /// The features of a profile's columns. Those of a masked tag or an unknown residue earn no score.
    pub fn features(&self, esm: &Esm, columns: &[Column]) -> Vec<LanguageColumn> {
        let (sequence, mut outputs) = (sequence_of(columns), Vec::new());
        for layers in esm.embed_in_pieces(&sequence, &LAYERS) {
            let inputs = inputs(&layers);
            let mut piece = Track::new(inputs.len(), LANGUAGE_FEATURES);
            piece.add_product(&inputs, 0, &self.weights);
            outputs.extend_from_slice(piece.values());
        }
        centre(&mut outputs, LANGUAGE_FEATURES);
        let Scoring { neutral, bits } = self.scoring[0];
        let rows = outputs.as_chunks_mut::<LANGUAGE_FEATURES>().0.iter_mut().zip(sequence);
        let mut rounded = rows.map(|(row, residue)| {
            normalise(row);
            if residue >= UNKNOWN {
                row.fill(0.0);
            }
            row[DIRECTIONS] = neutral.sqrt();
            language_column(&row.map(|value| value * bits.sqrt()))
        });
        let features = |column| if is_masked(column) { None } else { rounded.next() };
        columns.iter().map(features).map(Option::unwrap_or_default).collect()
    }

    /// A column's features at their length of 1.
    fn direction(&self, column: &LanguageColumn) -> [f32; LANGUAGE_FEATURES] {
        let unit = (FEATURE_PRODUCT_PER_BIT as f32 * self.scoring[0].bits).sqrt();
        let mut direction = column.map(|feature| f32::from(feature) / unit);
        direction[DIRECTIONS] = 1.0;
        direction
    }

    /// The nearest state of each column.
    pub fn states(&self, columns: &[LanguageColumn]) -> Vec<u8> {
        nearest_states(&self.centres, columns, |column| self.direction(column))
    }

    /// Each column's score against each state, in units of [`UNITS_PER_BIT`].
    pub fn scores(&self, columns: &[LanguageColumn]) -> Vec<ColumnScores> {
        let Scoring { neutral, bits } = self.scoring[1];
        let weight = |centre: &[f32; LANGUAGE_FEATURES], k: usize| {
            UNITS_PER_BIT * bits * if k < DIRECTIONS { centre[k] } else { -neutral }
        };
        let matrix = by_state(&self.centres, LANGUAGE_FEATURES, weight);
        let scores = |row: &[f32]| std::array::from_fn(|state| rounded_score(row[state]));
        let chunk = |chunk| {
            Vec::from_iter(times(chunk, |it| self.direction(it), &matrix).rows().map(scores))
        };
        columns.chunks(CHUNK).flat_map(chunk).collect()
    }
}

/// The centre nearest to each column, given its `direction` with a 1 at the end.
pub fn nearest_states<T>(
    centres: &[[f32; LANGUAGE_FEATURES]],
    columns: &[T],
    direction: impl Fn(&T) -> [f32; LANGUAGE_FEATURES],
) -> Vec<u8> {
    // The 2 keeps the closeness positive.
    let weight = |centre: &[f32; LANGUAGE_FEATURES], k: usize| match k < DIRECTIONS {
        true => centre[k],
        false => 2.0 - 0.5 * centre[..DIRECTIONS].iter().map(|value| value * value).sum::<f32>(),
    };
    let matrix = by_state(centres, LANGUAGE_FEATURES, weight);
    let chunk = |chunk| Vec::from_iter(times(chunk, &direction, &matrix).rows().map(nearest));
    columns.chunks(CHUNK).flat_map(chunk).collect()
}
