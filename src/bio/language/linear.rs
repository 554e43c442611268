//! A linear layer whose products are of bytes, and exact.

use bytemuck::{cast_slice, cast_slice_mut};

use super::quantise::{LIMIT, Quantise, RUN, Run};
use super::rows::{LANES, Row, Rows, Wide, gelu};
use crate::base::simd::{Aligned, Backend, Kernel, Level, Simd};

/// Blocks that meet the weights together.
pub const BLOCKS: usize = 2;
/// Outputs whose weights are stored side by side.
const PANEL: usize = 12;

/// The words of a panel's outputs for the channels of one run.
type PanelRun = [[i32; PANEL]; RUN];

/// What becomes of a layer's results.
#[derive(Clone, Copy, Debug)]
pub enum Ending {
    /// They replace the output.
    Store,
    /// They are added to the output.
    Add,
    /// They pass through [`gelu`], and replace the output.
    Gelu,
}

/// `weights × input + biases`.
#[derive(Debug)]
pub struct Linear {
    /// What each input is multiplied by, and its weights were divided by.
    factors: Vec<f32>,
    /// For each panel, its runs.
    words: Vec<PanelRun>,
    /// What a unit of each output's weights stands for.
    units: Vec<f32>,
    biases: Vec<f32>,
}

impl Linear {
    /// Quantises the `weights`, which hold the inputs' weights for one output after another. The
    /// numbers of inputs and of outputs must be multiples of [`super::quantise::CHANNEL_STEP`].
    pub fn new(level: Level, weights: &[f32], biases: Vec<f32>) -> Self {
        let inputs = weights.len() / biases.len();
        let factors = factors(weights, inputs);
        let inverses: Vec<f32> = factors.iter().map(|factor| 1.0 / factor).collect();
        let mut block = Rows::zeroed(inputs);
        let mut runs = Aligned::<Run<Row>>::zeroed(inputs / (4 * RUN));
        let mut words = Vec::with_capacity(biases.len() / PANEL * runs.len());
        let mut units = Vec::with_capacity(biases.len());
        for panel in weights.chunks_exact(PANEL * inputs) {
            for (lane, weights) in panel.chunks_exact(inputs).enumerate() {
                block.iter_mut().zip(weights).for_each(|(row, &weight)| row[lane] = weight);
            }
            block.iter_mut().for_each(|row| row[PANEL..].fill(0.0));
            let quantise = Quantise { block: &mut block, factors: &inverses, runs: &mut runs };
            units.extend(&level.run(quantise)[..PANEL]);
            for run in cast_slice::<_, Run<[u8; 4 * LANES]>>(&runs) {
                let mut unsigned = [[0u8; 4 * PANEL]; RUN];
                for (out, row) in unsigned.iter_mut().zip(&run[1..]) {
                    *out = std::array::from_fn(|byte| row[byte].wrapping_add_signed(LIMIT));
                }
                words.push(bytemuck::cast(unsigned));
            }
        }
        Self { factors, words, units, biases }
    }

    /// The number of outputs.
    pub fn outputs(&self) -> usize {
        self.biases.len()
    }

    /// Applies the layer to at most [`BLOCKS`] blocks, and overwrites them.
    pub fn apply(&self, level: Level, input: &mut [Row], ending: Ending, out: &mut [Row]) {
        let inputs = self.factors.len();
        let mut runs = Aligned::<Run<Row>>::zeroed(input.len() / (4 * RUN));
        let mut units = [[0.0; LANES]; BLOCKS];
        let blocks = input.chunks_exact_mut(inputs).zip(runs.chunks_exact_mut(inputs / (4 * RUN)));
        for (index, (block, runs)) in blocks.enumerate() {
            units[index] = level.run(Quantise { block, factors: &self.factors, runs });
        }
        level.run(Product { layer: self, runs: &runs, units, ending, out });
    }
}

/// For each input, the size of its weights, with a sign that looks random.
///
/// The inputs that are always large have small weights, so this evens them out. The signs keep
/// inputs that are all positive from adding up in one channel of the rotation.
fn factors(weights: &[f32], inputs: usize) -> Vec<f32> {
    let mut sums = vec![1e-12; inputs];
    for weights in weights.chunks_exact(inputs) {
        sums.iter_mut().zip(weights).for_each(|(sum, weight)| *sum += weight * weight);
    }
    for (input, sum) in (0u32..).zip(&mut sums) {
        let is_negative = input.wrapping_mul(input).wrapping_mul(0x9e37_79b9) >> 31 == 1;
        *sum = if is_negative { -f32::sqrt(*sum) } else { f32::sqrt(*sum) };
    }
    sums
}

struct Product<'a> {
    layer: &'a Linear,
    runs: &'a [Run<Row>],
    units: [Row; BLOCKS],
    ending: Ending,
    out: &'a mut [Row],
}

impl Kernel for Product<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Backend>(self, simd: S) {
        let (s, layer, ending) = (simd.wide(), self.layer, self.ending);
        let runs: &[Run<Wide<S>>] = cast_slice(self.runs);
        let out: &mut [Wide<S>] = cast_slice_mut(self.out);
        let length = layer.factors.len() / (4 * RUN);
        let blocks = runs.len() / length;
        for (panel, words) in layer.words.chunks_exact(length).enumerate() {
            let mut sums = [[s.zero(); PANEL]; BLOCKS];
            // A tile's partial sums fill most of the registers.
            if S::BYTES == 64 && blocks == BLOCKS {
                add_tiles::<_, BLOCKS, PANEL>(s, runs, words, &mut sums);
            } else {
                for (runs, sums) in runs.chunks_exact(length).zip(&mut sums) {
                    let sums = std::array::from_mut(sums);
                    match S::BYTES {
                        64 => add_tiles::<_, 1, PANEL>(s, runs, words, sums),
                        32 => add_tiles::<_, 1, 6>(s, runs, words, sums),
                        _ => add_tiles::<_, 1, 2>(s, runs, words, sums),
                    }
                }
            }
            let (units, biases) = (&layer.units[panel * PANEL..], &layer.biases[panel * PANEL..]);
            for block in 0..blocks {
                let out = &mut out[block * layer.outputs() + panel * PANEL..][..PANEL];
                for (output, out) in out.iter_mut().enumerate() {
                    let unit = s.mul_f32(s.load(&self.units[block]), s.splat_f32(units[output]));
                    let product = s.mul_f32(s.i32_to_f32(sums[block][output]), unit);
                    let result = s.add_f32(product, s.splat_f32(biases[output]));
                    *out = match ending {
                        Ending::Store => result,
                        Ending::Add => s.add_f32(*out, result),
                        Ending::Gelu => gelu(s, result),
                    };
                }
            }
        }
    }
}

/// Adds the products of `B` blocks with a panel, `N` outputs at a time.
#[inline(always)]
fn add_tiles<S: Simd, const B: usize, const N: usize>(
    s: S,
    runs: &[Run<S::Vector>],
    words: &[PanelRun],
    sums: &mut [[S::Vector; PANEL]; B],
) {
    for (index, run_words) in words.iter().enumerate() {
        let mut blocks = [&runs[index]; B];
        for (block, run) in blocks.iter_mut().enumerate() {
            *run = &runs[block * words.len() + index];
        }
        for first in (0..PANEL).step_by(N) {
            let mut partials = [[s.zero(); N]; B];
            for (partials, run) in partials.iter_mut().zip(blocks) {
                *partials = [run[0]; N];
            }
            for (step, words) in run_words.iter().enumerate() {
                for output in 0..N {
                    let weights = s.splat_i32(words[first + output]);
                    for (partials, run) in partials.iter_mut().zip(blocks) {
                        partials[output] = s.add_products(partials[output], weights, run[1 + step]);
                    }
                }
            }
            for (sums, partials) in sums.iter_mut().zip(&partials) {
                for (sum, &partial) in sums[first..].iter_mut().zip(partials) {
                    *sum = s.add_i32(*sum, s.finish_products(partial));
                }
            }
        }
    }
}
