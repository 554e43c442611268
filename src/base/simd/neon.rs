//! The NEON back end, which every 64-bit Arm CPU has.

use std::arch::aarch64::*;

use bytemuck::cast;

use super::doubled::Doubled;
use super::{Backend, Simd};

/// 128-bit vectors.
#[derive(Clone, Copy, Debug)]
pub struct Neon;

/// Defines methods whose bodies are NEON intrinsics, whatever lane type these return.
macro_rules! intrinsics {
    ($($name:ident($($argument:ident $(: $kind:ty)?),*) => $body:expr;)*) => {$(
        #[inline(always)]
        fn $name(self, $($argument: intrinsics!(@type $($kind)?)),*) -> Self::Vector {
            // SAFETY: NEON is part of the aarch64 base line.
            cast(unsafe { $body })
        }
    )*};
    (@type) => { Self::Vector };
    (@type $kind:ty) => { $kind };
}

impl Backend for Neon {
    type Wide = Doubled<Doubled<Self>>;

    #[inline(always)]
    fn wide(self) -> Self::Wide {
        Doubled(Doubled(self))
    }
}

impl Simd for Neon {
    type Vector = int32x4_t;

    intrinsics! {
        splat_i32(value: i32) => vdupq_n_s32(value);
        and(a, b) => vandq_s32(a, b);
        or(a, b) => vorrq_s32(a, b);
        add_f32(a, b) => vaddq_f32(cast(a), cast(b));
        mul_f32(a, b) => vmulq_f32(cast(a), cast(b));
        i32_to_f32(a) => vcvtq_f32_s32(a);
        add_i32(a, b) => vaddq_s32(a, b);
        sub_i32(a, b) => vsubq_s32(a, b);
        max_i32(a, b) => vmaxq_s32(a, b);
        greater_i32(a, b) => vcgtq_s32(a, b);
        shift_left_i32(a, bits: i32) => vshlq_s32(a, vdupq_n_s32(bits));
        shift_right_i32(a, bits: i32) => vshlq_s32(a, vdupq_n_s32(-bits));
        broadcast_last_i32(a) => vdupq_laneq_s32::<3>(a);
        xor(a, b) => veorq_s32(a, b);
        sub_f32(a, b) => vsubq_f32(cast(a), cast(b));
        div_f32(a, b) => vdivq_f32(cast(a), cast(b));
        add_i8(a, b) => vqaddq_s8(cast(a), cast(b));
        max_i8(a, b) => vmaxq_s8(cast(a), cast(b));
        min_i8(a, b) => vminq_s8(cast(a), cast(b));
        lookup_i8(table, indices) => vqtbl1q_s8(cast(table), cast(indices));
        count_ones_i8(a) => vcntq_s8(cast(a));
        interleave_low_i8(a, b) => vzip1q_s8(cast(a), cast(b));
        interleave_high_i8(a, b) => vzip2q_s8(cast(a), cast(b));
        add_i16(a, b) => vqaddq_s16(cast(a), cast(b));
        sub_i16(a, b) => vqsubq_s16(cast(a), cast(b));
        max_i16(a, b) => vmaxq_s16(cast(a), cast(b));
        high_halves(a, b) => vtrn2q_s16(cast(a), cast(b));
        add_products(partial, unsigned, signed) => {
            let (a, b): (uint8x16_t, int8x16_t) = (cast(unsigned), cast(signed));
            let low = vmulq_s16(cast(vmovl_u8(vget_low_u8(a))), vmovl_s8(vget_low_s8(b)));
            let high = vmulq_s16(cast(vmovl_high_u8(a)), vmovl_high_s8(b));
            vpadalq_s16(partial, vpaddq_s16(low, high))
        };
        dot_i16(sum, a, b) => {
            let (a, b): (int16x8_t, int16x8_t) = (cast(a), cast(b));
            let low = vmull_s16(vget_low_s16(a), vget_low_s16(b));
            vaddq_s32(sum, vpaddq_s32(low, vmull_high_s16(a, b)))
        };
        slide(previous, current, bytes: usize) => match bytes {
            1 => vextq_u8::<15>(cast(previous), cast(current)),
            2 => vextq_u8::<14>(cast(previous), cast(current)),
            4 => vextq_u8::<12>(cast(previous), cast(current)),
            8 => vextq_u8::<8>(cast(previous), cast(current)),
            _ => cast(previous),
        };
    }

    #[inline(always)]
    fn any_greater_i32(self, a: int32x4_t, b: int32x4_t) -> bool {
        // SAFETY: NEON is part of the aarch64 base line.
        unsafe { vmaxvq_u32(vcgtq_s32(a, b)) != 0 }
    }

    #[inline(always)]
    fn dot<const N: usize>(
        self,
        mut sum: int32x4_t,
        unsigned: &[int32x4_t; N],
        signed: &[int32x4_t; N],
    ) -> int32x4_t {
        // SAFETY: NEON is part of the aarch64 base line.
        unsafe {
            // Bytes of at most 127 read the same as signed ones.
            let (mut low, mut high) = (vdupq_n_s16(0), vdupq_n_s16(0));
            for quad in 0..N {
                let (a, b): (int8x16_t, int8x16_t) = (cast(unsigned[quad]), cast(signed[quad]));
                low = vmlal_s8(low, vget_low_s8(a), vget_low_s8(b));
                high = vmlal_high_s8(high, a, b);
            }
            sum = vpadalq_s16(sum, vpaddq_s16(low, high));
            sum
        }
    }
}
