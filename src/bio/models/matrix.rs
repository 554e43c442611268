//! Matrix products that give the same bits on every CPU: each element is summed in the order of
//! the inner index, without fused multiply-add.

use crate::base::simd::{Backend, Kernel, Level, Simd};

/// The rows of a product must be a multiple of this.
pub const ROW_STEP: usize = 8;
/// The columns of a product must be a multiple of this.
pub const COLUMN_STEP: usize = 32;

/// The inner dimension of a product must be a multiple of this.
const INNER_STEP: usize = 2;

/// The left factor of a product.
#[derive(Clone, Copy)]
pub enum Left<'a> {
    /// Rows that start `stride` apart.
    Rows { values: &'a [f32], stride: usize },
    /// The transpose of such a matrix.
    Transposed { values: &'a [f32], stride: usize },
}

/// `out += left * right`, where `right` and `out` are dense with `columns` columns.
pub fn add_product(out: &mut [f32], left: Left<'_>, right: &[f32], columns: usize) {
    Level::current().run(Product { out, left, right, columns });
}

/// The transpose of a dense matrix with `columns` columns.
pub fn transposed(values: &[f32], columns: usize) -> Vec<f32> {
    (0..columns).flat_map(|column| values[column..].iter().step_by(columns).copied()).collect()
}

struct Product<'a> {
    out: &'a mut [f32],
    left: Left<'a>,
    right: &'a [f32],
    columns: usize,
}

impl Kernel for Product<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Backend>(self, simd: S) {
        assert!(self.columns.is_multiple_of(COLUMN_STEP));
        assert!(self.out.len().is_multiple_of(ROW_STEP * self.columns));
        assert!(self.right.len().is_multiple_of(INNER_STEP * self.columns));
        // The sums of a tile take half of the registers.
        if S::BYTES == 64 { self.tiles::<S, 8>(simd) } else { self.tiles::<S, 4>(simd) }
    }
}

impl Product<'_> {
    #[inline(always)]
    fn tiles<S: Simd, const ROWS: usize>(self, s: S) {
        let Self { out, left, right, columns } = self;
        let (lanes, steps) = (S::BYTES / 4, right.len() / columns / INNER_STEP);
        for (tile, out) in out.chunks_exact_mut(ROWS * columns).enumerate() {
            for column in (0..columns).step_by(2 * lanes) {
                let mut sums = [[s.zero(); 2]; ROWS];
                for (row, sums) in sums.iter_mut().enumerate() {
                    let out = &out[row * columns + column..];
                    *sums = [s.load(out), s.load(&out[lanes..])];
                }
                let mut rows: [&[[f32; INNER_STEP]]; ROWS] = [&[]; ROWS];
                if let Left::Rows { values, stride } = left {
                    for (row, slice) in rows.iter_mut().enumerate() {
                        *slice = &values[(tile * ROWS + row) * stride..].as_chunks().0[..steps];
                    }
                }
                for step in 0..steps {
                    let mut vectors = [[s.zero(); 2]; INNER_STEP];
                    for (k, vectors) in vectors.iter_mut().enumerate() {
                        let right =
                            &right[(step * INNER_STEP + k) * columns + column..][..2 * lanes];
                        *vectors = [s.load(right), s.load(&right[lanes..])];
                    }
                    // Bounds are checked before each run of factors, so that these are broadcast
                    // straight from memory.
                    if let Left::Transposed { values, stride } = left {
                        for (k, vectors) in vectors.into_iter().enumerate() {
                            let start = (step * INNER_STEP + k) * stride + tile * ROWS;
                            let factors = &values[start..][..ROWS];
                            for row in 0..ROWS {
                                accumulate(s, &mut sums[row], factors[row], vectors);
                            }
                        }
                    } else {
                        for row in 0..ROWS {
                            let factors = &rows[row][step];
                            for k in 0..INNER_STEP {
                                accumulate(s, &mut sums[row], factors[k], vectors[k]);
                            }
                        }
                    }
                }
                for (row, sums) in sums.iter().enumerate() {
                    let out = &mut out[row * columns + column..];
                    s.store(out, sums[0]);
                    s.store(&mut out[lanes..], sums[1]);
                }
            }
        }
    }
}

#[inline(always)]
fn accumulate<S: Simd>(s: S, sums: &mut [S::Vector; 2], factor: f32, right: [S::Vector; 2]) {
    let factor = s.splat_f32(factor);
    sums[0] = s.add_f32(sums[0], s.mul_f32(factor, right[0]));
    sums[1] = s.add_f32(sums[1], s.mul_f32(factor, right[1]));
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    #[test]
    fn every_back_end_equals_the_triple_loop() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let (rows, inner, columns) = (24, 18, 96);
        let mut matrix = |len| (0..len).map(|_| rng.random_range(-1.0..1.0)).collect::<Vec<f32>>();
        let (left, right, start) =
            (matrix(rows * inner), matrix(inner * columns), matrix(rows * columns));
        let mut expected = start.clone();
        for (cell, sum) in expected.iter_mut().enumerate() {
            for k in 0..inner {
                *sum += left[cell / columns * inner + k] * right[k * columns + cell % columns];
            }
        }
        let flipped = transposed(&left, inner);
        for level in Level::available() {
            for left in [
                Left::Rows { values: &left, stride: inner },
                Left::Transposed { values: &flipped, stride: rows },
            ] {
                let mut out = start.clone();
                level.run(Product { out: &mut out, left, right: &right, columns });
                assert_eq!(out, expected, "{level}");
            }
        }
    }
}
