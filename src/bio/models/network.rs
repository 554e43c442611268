//! A residual network of dilated convolutions along a profile.
//!
//! ```text
//! h = stem · input
//! h += convolution(relu(h))      once for each dilation d, over the columns -d, 0 and +d
//! output = head · relu(h)
//! ```

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::matrix::{COLUMN_STEP, Left, ROW_STEP, add_product};
use crate::base::simd::Aligned;

/// The widest dilation, and so the rows of zeros around a [`Track`].
pub const MARGIN: usize = 16;
/// The least outputs of a network; the program reads no more.
pub const OUTPUTS: usize = COLUMN_STEP;
/// The most numbers in a row, and the most layers.
const LARGEST: usize = 4096;

/// One row of numbers for each column of a profile, with zeros before and after.
#[derive(Clone, Debug, Default)]
pub struct Track {
    values: Aligned<f32>,
    len: usize,
    width: usize,
}

impl Track {
    /// `len` rows of `width` zeros.
    pub fn new(len: usize, width: usize) -> Self {
        let rows = len.next_multiple_of(ROW_STEP) + 2 * MARGIN;
        Self { values: Aligned::zeroed(rows * width), len, width }
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Numbers in a row.
    pub fn width(&self) -> usize {
        self.width
    }

    /// The rows, back to back.
    pub fn values(&self) -> &[f32] {
        &self.shifted(0)[..self.len * self.width]
    }

    /// The rows, back to back.
    pub fn values_mut(&mut self) -> &mut [f32] {
        let len = self.len * self.width;
        &mut self.padded_mut()[..len]
    }

    /// Each row.
    pub fn rows(&self) -> std::slice::ChunksExact<'_, f32> {
        self.values().chunks_exact(self.width)
    }

    /// Each row.
    pub fn rows_mut(&mut self) -> std::slice::ChunksExactMut<'_, f32> {
        let width = self.width;
        self.values_mut().chunks_exact_mut(width)
    }

    /// The rows from `offset` on, as many as a matrix product takes.
    pub fn shifted(&self, offset: isize) -> &[f32] {
        let first = MARGIN.wrapping_add_signed(offset);
        &self.values[first * self.width..][..self.len.next_multiple_of(ROW_STEP) * self.width]
    }

    /// Adds `left * right` to the rows, where `left` is the start of each shifted row of `input`.
    pub fn add_product(&mut self, input: &Self, offset: isize, right: &[f32]) {
        let (width, used) = (self.width, self.len * self.width);
        let left = Left::Rows { values: input.shifted(offset), stride: input.width };
        let out = self.padded_mut();
        add_product(out, left, right, width);
        out[used..].fill(0.0);
    }

    fn padded_mut(&mut self) -> &mut [f32] {
        &mut self.values[MARGIN * self.width..][..self.len.next_multiple_of(ROW_STEP) * self.width]
    }
}

/// The sizes of a network.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shape {
    /// Numbers that the network reads from the start of each input row.
    pub inputs: usize,
    /// Hidden numbers of a column.
    pub width: usize,
    /// The dilation of each convolution, at most [`MARGIN`].
    pub dilations: Vec<usize>,
    /// Numbers that the network gives for each column.
    pub outputs: usize,
}

/// Where a layer's weights lie, and the columns that it reads.
#[derive(Clone, Debug)]
pub struct Layer {
    /// For each column read: its offset, and its matrix of inputs by outputs.
    pub taps: Vec<(isize, Range<usize>)>,
    /// One number for each output.
    pub bias: Range<usize>,
}

impl Shape {
    /// Refuses sizes that the matrix products cannot take.
    pub fn check(&self) -> Result<(), String> {
        let fits = |size: usize| (1..=LARGEST).contains(&size) && size.is_multiple_of(COLUMN_STEP);
        if !fits(self.width) || !fits(self.outputs) {
            Err(format!("its width and outputs must be multiples of {COLUMN_STEP} up to {LARGEST}"))
        } else if self.dilations.iter().any(|&dilation| dilation > MARGIN) {
            Err(format!("its dilations must be at most {MARGIN}"))
        } else if self.dilations.len() > LARGEST || self.inputs > 3 * LARGEST {
            Err("it has too many layers or inputs".into())
        } else {
            Ok(())
        }
    }

    /// The stem, the convolutions and the head.
    pub fn layers(&self) -> Vec<Layer> {
        let mut end = 0;
        let mut layer = |offsets: &[isize], inputs: usize, outputs: usize| {
            let mut take = |len: usize| {
                end += len;
                end - len..end
            };
            let taps = offsets.iter().map(|&offset| (offset, take(inputs * outputs))).collect();
            Layer { taps, bias: take(outputs) }
        };
        let mut layers = vec![layer(&[0], self.inputs, self.width)];
        for dilation in self.dilations.iter().map(|&dilation| dilation as isize) {
            layers.push(layer(&[-dilation, 0, dilation], self.width, self.width));
        }
        layers.push(layer(&[0], self.width, self.outputs));
        layers
    }

    /// The number of weights.
    pub fn weights(&self) -> usize {
        self.layers().last().map_or(0, |head| head.bias.end)
    }
}

/// A shape with its weights.
#[derive(Clone, Debug)]
pub struct Network {
    /// The network's sizes.
    pub shape: Shape,
    /// The weights, laid out as [`Shape::layers`] says.
    pub weights: Aligned<f32>,
}

impl Network {
    /// A network with these weights, of which there must be [`Shape::weights`].
    pub fn new(shape: Shape, values: &[f32]) -> Self {
        let mut weights = Aligned::zeroed(shape.weights());
        weights.copy_from_slice(values);
        Self { shape, weights }
    }

    /// The last hidden layer and the outputs.
    pub fn run(&self, input: &Track) -> (Track, Track) {
        self.run_with(input, |_| {})
    }

    /// Like [`Self::run`], showing `visit` the input of each layer after the stem.
    pub fn run_with(&self, input: &Track, mut visit: impl FnMut(&mut Track)) -> (Track, Track) {
        let layers = self.shape.layers();
        let mut state = Track::new(input.len, self.shape.width);
        let mut active = Track::new(input.len, self.shape.width);
        let mut output = Track::new(input.len, self.shape.outputs);
        self.apply(&layers[0], input, &mut state);
        for (index, layer) in layers.iter().enumerate().skip(1) {
            for (active, &state) in active.values_mut().iter_mut().zip(state.values()) {
                *active = if state > 0.0 { state } else { 0.0 };
            }
            visit(&mut active);
            let is_head = index + 1 == layers.len();
            self.apply(layer, &active, if is_head { &mut output } else { &mut state });
        }
        (active, output)
    }

    fn apply(&self, layer: &Layer, input: &Track, sum: &mut Track) {
        let bias = &self.weights[layer.bias.clone()];
        for row in sum.rows_mut() {
            row.iter_mut().zip(bias).for_each(|(sum, bias)| *sum += bias);
        }
        for (offset, matrix) in &layer.taps {
            sum.add_product(input, *offset, &self.weights[matrix.clone()]);
        }
    }
}
