//! Activations, stored so that each vector lane holds one token, and the steps that need no weights.
//!
//! No step sums across lanes, so the bits depend on neither the vector width nor the other tokens.

use bytemuck::{cast_slice, cast_slice_mut};

use crate::base::simd::{Aligned, Backend, Kernel, Simd, WIDE_BYTES};

/// Tokens in a block.
pub const LANES: usize = WIDE_BYTES / 4;

/// Adding this to a float of less than 2²² rounds it, and leaves the integer in the low bits.
pub const ROUNDER: f32 = 12_582_912.0;

/// ESM-2's `layer_norm_eps`.
const EPSILON: f32 = 1e-5;

/// One channel of the tokens of a block. A block is a run of rows, one for each channel.
pub type Row = [f32; LANES];

/// A vector of the wide back end, which holds one [`Row`].
pub type Wide<S> = <<S as Backend>::Wide as Simd>::Vector;

/// Storage for rows, aligned so that kernels can read it as vectors.
pub type Rows = Aligned<Row>;

/// Gives each token of a block a mean of 0 and a variance of 1, and then subtracts the centre.
pub struct Normalise<'a> {
    pub block: &'a [Row],
    pub centre: &'a [f32],
    pub out: &'a mut [Row],
}

impl Kernel for Normalise<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Backend>(self, simd: S) {
        let s = simd.wide();
        let (block, out): (&[Wide<S>], &mut [Wide<S>]) =
            (cast_slice(self.block), cast_slice_mut(self.out));
        let channels = s.splat_f32(block.len() as f32);
        let (mut sum, mut squares) = (s.zero(), s.zero());
        for &row in block {
            sum = s.add_f32(sum, row);
        }
        let mean = s.div_f32(sum, channels);
        for &row in block {
            let centred = s.sub_f32(row, mean);
            squares = s.add_f32(squares, s.mul_f32(centred, centred));
        }
        let variances: Row = bytemuck::cast(s.div_f32(squares, channels));
        let factor = s.load(&variances.map(|variance| 1.0 / (variance + EPSILON).sqrt()));
        for ((out, &row), &centre) in out.iter_mut().zip(block).zip(self.centre) {
            *out = s.sub_f32(s.mul_f32(s.sub_f32(row, mean), factor), s.splat_f32(centre));
        }
    }
}

/// The Gaussian error linear unit, `x Φ(x) = max(x, 0) - |x| Φ(-|x|)`, to within 0.0005.
#[inline(always)]
pub fn gelu<S: Simd>(s: S, x: S::Vector) -> S::Vector {
    /// `Φ(-|x|)` is about the square of `u p(u)`, where `u = max(4 - |x|, 0)`. These are the
    /// coefficients of `p` from a least-squares fit, the highest first.
    const TAIL: [f32; 4] = [-0.005_448_163_5, 0.042_646_095, -0.052_297_916, 0.052_892_517];
    let size = s.and(x, s.splat_i32(i32::MAX));
    let u = s.max_i32(s.sub_f32(s.splat_f32(4.0), size), s.zero());
    let mut root = s.mul_f32(u, s.splat_f32(TAIL[0]));
    for coefficient in &TAIL[1..] {
        root = s.mul_f32(u, s.add_f32(root, s.splat_f32(*coefficient)));
    }
    s.sub_f32(s.max_i32(x, s.zero()), s.mul_f32(size, s.mul_f32(root, root)))
}
