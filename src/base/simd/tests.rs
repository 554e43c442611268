//! Each operation of each back end against the portable one.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Backend, Kernel, Level, Simd};

/// Applies every operation to 64-byte inputs.
#[derive(Clone, Copy)]
struct EveryOperation {
    bits: [[i32; 16]; 2],
    floats: [[f32; 16]; 2],
    unsigned: [u8; 64],
    signed: [i8; 64],
}

impl Kernel for EveryOperation {
    type Output = Vec<[i32; 16]>;

    #[inline(always)]
    fn run<S: Backend>(self, simd: S) -> Self::Output {
        let s = simd.wide();
        let (a, b) = (s.load(&self.bits[0]), s.load(&self.bits[1]));
        let (x, y) = (s.load(&self.floats[0]), s.load(&self.floats[1]));
        let mut results = vec![
            s.splat_i32(self.bits[0][0]),
            s.and(a, b),
            s.or(a, b),
            s.add_f32(x, y),
            s.mul_f32(x, y),
            s.i32_to_f32(a),
            s.add_i32(a, b),
            s.sub_i32(a, b),
            s.max_i32(a, b),
            s.greater_i32(a, b),
            s.shift_left_i32(a, 13),
            s.shift_right_i32(a, 13),
            s.broadcast_last_i32(a),
            s.splat_i32(s.last_i32(a)),
            s.xor(a, b),
            s.add_bits(a, b, x)[0],
            s.add_bits(a, b, x)[1],
            s.sub_f32(x, y),
            s.div_f32(x, y),
            s.splat_i32(s.any_greater_i32(a, b).into()),
            s.splat_i32(s.any_greater_i32(a, s.splat_i32(i32::MAX / 10 * 9)).into()),
            s.splat_i8(self.signed[0]),
            s.add_i8(a, b),
            s.max_i8(a, b),
            s.min_i8(a, b),
            s.lookup_i8(a, s.and(b, s.splat_i8(15))),
            s.count_ones_i8(a),
            s.interleave_low_i8(a, b),
            s.interleave_high_i8(a, b),
            s.join_blocks([2, 0, 3, 1].map(|block| &self.signed.as_chunks().0[block])),
            s.add_i16(a, b),
            s.sub_i16(a, b),
            s.max_i16(a, b),
            s.high_halves(a, b),
            s.slide_blocks(a, b),
            s.dot(s.splat_i32(-5), &[s.load(&self.unsigned); 2], &[s.load(&self.signed); 2]),
            s.finish_products(s.add_products(s.zero(), a, s.load(&self.signed))),
            s.dot_i16(s.splat_i32(-5), a, b),
        ];
        for bytes in [1, 2, 4, 8, 16, 32, 64] {
            results.push(s.slide(a, b, bytes));
        }
        for (a, b) in [(a, b), (a, a), (s.min_i8(a, s.splat_i8(1)), s.zero())] {
            let lanes = |part: usize| {
                let [a, b] =
                    [a, b].map(|all| simd.load(&bytemuck::bytes_of(&all)[part * S::BYTES..]));
                simd.greater_lanes_i8(a, b) << (part * S::BYTES)
            };
            results.push(s.load(&[(0..64 / S::BYTES).map(lanes).sum::<u64>(); 8]));
        }
        for (a, b) in [(a, b), (a, a), (s.splat_i8(i8::MIN), b)] {
            let lowered = s.max_lowered_i8(a, b);
            let plain = s.max_i8(s.add_i8(a, s.splat_i8(-1)), b);
            assert_eq!(bytemuck::bytes_of(&lowered), bytemuck::bytes_of(&plain));
        }
        // No lane above the limit, and then one, in each of the vectors.
        let (limit, lane) = (self.signed[0], usize::from(self.unsigned[0]) % S::BYTES);
        for raised in 0..6 {
            let mut lanes = [self.signed.map(|value| value.min(limit)); 6];
            lanes[raised][lane] = limit + 1;
            let mut vectors = [simd.zero(); 5];
            for (vector, lanes) in vectors.iter_mut().zip(&lanes) {
                *vector = simd.load(lanes);
            }
            assert_eq!(simd.any_above_i8(&vectors, simd.splat_i8(limit)), raised < 5);
        }
        results.into_iter().map(bytemuck::cast).collect()
    }
}

#[test]
fn every_back_end_equals_the_portable_one() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let levels = Level::available();
    let portable = levels[levels.len() - 1];
    assert_eq!(portable.name(), "scalar");
    for _ in 0..200 {
        let input = EveryOperation {
            bits: rng.random(),
            floats: rng.random(),
            unsigned: std::array::from_fn(|_| rng.random_range(0..=127)),
            signed: std::array::from_fn(|_| rng.random_range(-63..=63)),
        };
        let expected = portable.run(input);
        for level in &levels {
            for (operation, found) in level.run(input).iter().enumerate() {
                assert_eq!(*found, expected[operation], "operation {operation} on {level}");
            }
        }
    }
}
