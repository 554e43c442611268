//! Two vectors used as one of twice the width.

use super::Simd;

/// The back end `S` on pairs of vectors, the low half first.
#[derive(Clone, Copy, Debug)]
pub struct Doubled<S>(pub S);

macro_rules! on_both_halves {
    ($($name:ident($($vector:ident),*);)*) => {$(
        #[inline(always)]
        fn $name(self, $($vector: Self::Vector),*) -> Self::Vector {
            [self.0.$name($($vector[0]),*), self.0.$name($($vector[1]),*)]
        }
    )*};
}

#[inline(always)]
fn half<V: Copy, const N: usize>(pairs: &[[V; 2]; N], which: usize) -> [V; N] {
    let mut halves = [pairs[0][which]; N];
    for (half, pair) in halves.iter_mut().zip(pairs) {
        *half = pair[which];
    }
    halves
}

impl<S: Simd> Simd for Doubled<S> {
    type Vector = [S::Vector; 2];

    on_both_halves! {
        and(a, b);
        or(a, b);
        add_f32(a, b);
        mul_f32(a, b);
        i32_to_f32(a);
        add_i32(a, b);
        sub_i32(a, b);
        max_i32(a, b);
        greater_i32(a, b);
        xor(a, b);
        sub_f32(a, b);
        div_f32(a, b);
        add_i8(a, b);
        max_i8(a, b);
        min_i8(a, b);
        lookup_i8(table, indices);
        count_ones_i8(a);
        interleave_low_i8(a, b);
        interleave_high_i8(a, b);
        add_i16(a, b);
        sub_i16(a, b);
        max_i16(a, b);
        high_halves(a, b);
        slide_blocks(previous, current);
        add_products(partial, unsigned, signed);
        finish_products(partial);
        dot_i16(sum, a, b);
    }

    #[inline(always)]
    fn splat_i32(self, value: i32) -> Self::Vector {
        [self.0.splat_i32(value); 2]
    }

    #[inline(always)]
    fn shift_left_i32(self, a: Self::Vector, bits: i32) -> Self::Vector {
        [self.0.shift_left_i32(a[0], bits), self.0.shift_left_i32(a[1], bits)]
    }

    #[inline(always)]
    fn shift_right_i32(self, a: Self::Vector, bits: i32) -> Self::Vector {
        [self.0.shift_right_i32(a[0], bits), self.0.shift_right_i32(a[1], bits)]
    }

    #[inline(always)]
    fn broadcast_last_i32(self, a: Self::Vector) -> Self::Vector {
        [self.0.broadcast_last_i32(a[1]); 2]
    }

    #[inline(always)]
    fn any_greater_i32(self, a: Self::Vector, b: Self::Vector) -> bool {
        self.0.any_greater_i32(a[0], b[0]) | self.0.any_greater_i32(a[1], b[1])
    }

    #[inline(always)]
    fn join_blocks(self, blocks: [&[i8; 16]; 4]) -> Self::Vector {
        let mut upper = blocks;
        upper.rotate_left(S::BYTES / 16);
        [self.0.join_blocks(blocks), self.0.join_blocks(upper)]
    }

    #[inline(always)]
    fn slide(self, previous: Self::Vector, current: Self::Vector, bytes: usize) -> Self::Vector {
        if bytes == Self::BYTES {
            return previous;
        }
        [self.0.slide(previous[1], current[0], bytes), self.0.slide(current[0], current[1], bytes)]
    }

    #[inline(always)]
    fn dot<const N: usize>(
        self,
        sum: Self::Vector,
        unsigned: &[Self::Vector; N],
        signed: &[Self::Vector; N],
    ) -> Self::Vector {
        [
            self.0.dot(sum[0], &half(unsigned, 0), &half(signed, 0)),
            self.0.dot(sum[1], &half(unsigned, 1), &half(signed, 1)),
        ]
    }
}
