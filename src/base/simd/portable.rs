//! The scalar back end: each operation spelled out lane by lane. It defines what the others do.

use bytemuck::cast;

use super::doubled::Doubled;
use super::{Backend, Kernel, Simd};

/// Plain Rust on sixteen bytes at a time.
#[derive(Clone, Copy, Debug)]
pub struct Portable;

type Vector = [u32; 4];

impl Portable {
    #[inline(never)]
    pub(super) fn run<K: Kernel>(self, kernel: K) -> K::Output {
        kernel.run(self)
    }
}

macro_rules! lane_by_lane {
    ($($name:ident: $lane:ty, |$a:ident, $b:ident| $result:expr;)*) => {$(
        #[inline]
        fn $name(self, a: Vector, b: Vector) -> Vector {
            type Lanes = [$lane; 16 / size_of::<$lane>()];
            let (mut lanes, others): (Lanes, Lanes) = (cast(a), cast(b));
            for (lane, $b) in lanes.iter_mut().zip(others) {
                let $a = *lane;
                *lane = $result;
            }
            cast(lanes)
        }
    )*};
}

impl Backend for Portable {
    type Wide = Doubled<Doubled<Self>>;

    fn wide(self) -> Self::Wide {
        Doubled(Doubled(self))
    }
}

impl Simd for Portable {
    type Vector = Vector;

    lane_by_lane! {
        and: u32, |a, b| a & b;
        or: u32, |a, b| a | b;
        add_f32: f32, |a, b| a + b;
        mul_f32: f32, |a, b| a * b;
        add_i32: i32, |a, b| a.wrapping_add(b);
        sub_i32: i32, |a, b| a.wrapping_sub(b);
        max_i32: i32, |a, b| a.max(b);
        greater_i32: i32, |a, b| -i32::from(a > b);
        xor: u32, |a, b| a ^ b;
        sub_f32: f32, |a, b| a - b;
        div_f32: f32, |a, b| a / b;
        add_i8: i8, |a, b| a.saturating_add(b);
        max_i8: i8, |a, b| a.max(b);
        min_i8: i8, |a, b| a.min(b);
        add_i16: i16, |a, b| a.saturating_add(b);
        sub_i16: i16, |a, b| a.saturating_sub(b);
        max_i16: i16, |a, b| a.max(b);
        high_halves: u32, |a, b| (a >> 16) | (b & 0xffff_0000);
    }

    #[inline]
    fn splat_i32(self, value: i32) -> Vector {
        [value as u32; 4]
    }

    #[inline]
    fn i32_to_f32(self, a: Vector) -> Vector {
        a.map(|lane| (lane as i32 as f32).to_bits())
    }

    #[inline]
    fn shift_left_i32(self, a: Vector, bits: i32) -> Vector {
        a.map(|lane| lane << bits)
    }

    #[inline]
    fn shift_right_i32(self, a: Vector, bits: i32) -> Vector {
        a.map(|lane| (lane as i32 >> bits) as u32)
    }

    #[inline]
    fn broadcast_last_i32(self, a: Vector) -> Vector {
        [a[3]; 4]
    }

    #[inline]
    fn any_greater_i32(self, a: Vector, b: Vector) -> bool {
        self.greater_i32(a, b) != [0; 4]
    }

    #[inline]
    fn lookup_i8(self, table: Vector, indices: Vector) -> Vector {
        let table: [u8; 16] = cast(table);
        cast(cast::<_, [u8; 16]>(indices).map(|index| table[usize::from(index % 16)]))
    }

    #[inline]
    fn count_ones_i8(self, a: Vector) -> Vector {
        cast(cast::<_, [u8; 16]>(a).map(|byte| byte.count_ones() as u8))
    }

    #[inline]
    fn interleave_low_i8(self, a: Vector, b: Vector) -> Vector {
        let both: [[u8; 16]; 2] = cast([a, b]);
        cast::<[u8; 16], _>(std::array::from_fn(|byte| both[byte % 2][byte / 2]))
    }

    #[inline]
    fn interleave_high_i8(self, a: Vector, b: Vector) -> Vector {
        self.interleave_low_i8([a[2], a[3], 0, 0], [b[2], b[3], 0, 0])
    }

    #[inline]
    fn slide(self, previous: Vector, current: Vector, bytes: usize) -> Vector {
        let both: [u8; 32] = cast([previous, current]);
        self.load(&both[16 - bytes..])
    }

    #[inline]
    fn dot<const N: usize>(
        self,
        sum: Vector,
        unsigned: &[Vector; N],
        signed: &[Vector; N],
    ) -> Vector {
        let mut sum: [i32; 4] = cast(sum);
        for (&unsigned, &signed) in unsigned.iter().zip(signed) {
            let (unsigned, signed): ([u8; 16], [i8; 16]) = (cast(unsigned), cast(signed));
            for byte in 0..16 {
                sum[byte / 4] += i32::from(unsigned[byte]) * i32::from(signed[byte]);
            }
        }
        cast(sum)
    }

    #[inline]
    fn add_products(self, partial: Vector, unsigned: Vector, signed: Vector) -> Vector {
        self.dot(partial, &[unsigned], &[signed])
    }

    #[inline]
    fn dot_i16(self, mut sum: Vector, a: Vector, b: Vector) -> Vector {
        let (a, b): ([i16; 8], [i16; 8]) = (cast(a), cast(b));
        for half in 0..8 {
            let product = i32::from(a[half]) * i32::from(b[half]);
            sum[half / 2] = sum[half / 2].wrapping_add_signed(product);
        }
        sum
    }
}
