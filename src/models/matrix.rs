//! Matrix products that give the same bits on every CPU: each element is summed in the order of
//! the inner index, without fused multiply-add.

use crate::simd::{Backend, Kernel, Level, Simd};

/// The rows of a product must be a multiple of this.
pub const ROW_STEP: usize = 8;
/// The columns of a product must be a multiple of this.
pub const COLUMN_STEP: usize = 32;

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
        // The sums of a tile take half of the registers.
        if S::BYTES == 64 { self.tiles::<S, 8>(simd) } else { self.tiles::<S, 4>(simd) }
    }
}

impl Product<'_> {
    #[inline(always)]
    fn tiles<S: Simd, const ROWS: usize>(self, s: S) {
        let Self { out, left, right, columns } = self;
        let (lanes, inner) = (S::BYTES / 4, right.len() / columns);
        for (tile, out) in out.chunks_exact_mut(ROWS * columns).enumerate() {
            for column in (0..columns).step_by(2 * lanes) {
                let mut sums = [[s.zero(); 2]; ROWS];
                for (row, sums) in sums.iter_mut().enumerate() {
                    let out = &out[row * columns + column..];
                    *sums = [s.load(out), s.load(&out[lanes..])];
                }
                let right = right.chunks_exact(columns);
                match left {
                    Left::Rows { values, stride } => {
                        let mut rows = [&values[..inner]; ROWS];
                        for (row, slice) in rows.iter_mut().enumerate() {
                            *slice = &values[(tile * ROWS + row) * stride..][..inner];
                        }
                        for (k, right) in (0..inner).zip(right) {
                            let mut factors = [0.0; ROWS];
                            for (factor, row) in factors.iter_mut().zip(rows) {
                                *factor = row[k];
                            }
                            accumulate(s, &mut sums, &factors, &right[column..]);
                        }
                    }
                    Left::Transposed { values, stride } => {
                        for (k, right) in right.enumerate() {
                            let factors = &values[k * stride + tile * ROWS..][..ROWS];
                            accumulate(s, &mut sums, factors, &right[column..]);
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
fn accumulate<S: Simd, const ROWS: usize>(
    s: S,
    sums: &mut [[S::Vector; 2]; ROWS],
    factors: &[f32],
    right: &[f32],
) {
    let right = &right[..S::BYTES / 2];
    let (low, high) = (s.load(right), s.load(&right[S::BYTES / 4..]));
    for row in 0..ROWS {
        let factor = s.splat_f32(factors[row]);
        sums[row][0] = s.add_f32(sums[row][0], s.mul_f32(factor, low));
        sums[row][1] = s.add_f32(sums[row][1], s.mul_f32(factor, high));
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    #[test]
    fn every_back_end_equals_the_triple_loop() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let (rows, inner, columns) = (24, 19, 96);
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
