//! The AVX-512, AVX2 and SSE4.1 back ends.

use std::arch::x86_64::*;

use bytemuck::cast;

use super::doubled::Doubled;
use super::{Backend, Kernel, Simd, peaks_i8};

/// Defines methods whose bodies are intrinsics of the token's instruction set.
macro_rules! intrinsics {
    ($($name:ident($($argument:ident $(: $kind:ty)?),*) => $body:expr;)*) => {$(
        #[inline(always)]
        fn $name(self, $($argument: intrinsics!(@type $($kind)?)),*) -> Self::Vector {
            // SAFETY: a token is made only by `detect`, on a CPU that has these instructions.
            unsafe { $body }
        }
    )*};
    (@type) => { Self::Vector };
    (@type $kind:ty) => { $kind };
}

/// Defines `detect` and `run` for a token from its content and its list of CPU features.
macro_rules! token {
    ($token:ty, $content:expr; $($feature:tt),*) => {
        impl $token {
            pub(super) fn detect() -> Option<Self> {
                (true $(&& is_x86_feature_detected!($feature))*).then_some(Self($content))
            }

            pub(super) fn run<K: Kernel>(self, kernel: K) -> K::Output {
                $(#[target_feature(enable = $feature)])*
                fn enabled<K: Kernel>(simd: $token, kernel: K) -> K::Output {
                    kernel.run(simd)
                }
                // SAFETY: `detect` made this token after finding each of the features.
                unsafe { enabled(self, kernel) }
            }
        }
    };
}

/// 512-bit vectors, with or without the byte dot product of VNNI.
#[derive(Clone, Copy, Debug)]
pub struct Avx512<const VNNI: bool>(Vendor);
/// 256-bit vectors.
#[derive(Clone, Copy, Debug)]
pub struct Avx2(());
/// 128-bit vectors.
#[derive(Clone, Copy, Debug)]
pub struct Sse(());

token!(Avx512<true>, Vendor::detect();
    "avx512f", "avx512bw", "avx512dq", "avx512vl", "avx512vnni", "popcnt");
// Only Intel has made AVX-512 without VNNI.
token!(Avx512<false>, Vendor::Intel; "avx512f", "avx512bw", "avx512dq", "avx512vl", "popcnt");
token!(Avx2, (); "avx2", "popcnt");
token!(Sse, (); "sse4.1", "popcnt");

/// Who made the CPU.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Vendor {
    Intel,
    Other,
}

impl Vendor {
    fn detect() -> Self {
        #[allow(unused_unsafe, reason = "older compilers ask for it")]
        // SAFETY: every x86-64 CPU has CPUID and its first leaf.
        let vendor = unsafe { __cpuid(0) };
        let name = [vendor.ebx, vendor.edx, vendor.ecx].map(u32::to_le_bytes);
        if name.as_flattened() == b"GenuineIntel" { Self::Intel } else { Self::Other }
    }
}

/// The `lanes` in which `vector` is at most `limit`. The compiler would turn a chain of the
/// intrinsic into maxima.
#[inline]
#[target_feature(enable = "avx512bw")]
fn lanes_within(mut lanes: u64, vector: __m512i, limit: __m512i) -> u64 {
    // SAFETY: the instruction is AVX-512BW's, and touches only these three registers.
    unsafe {
        std::arch::asm!(
            "vpcmpleb {lanes} {{{lanes}}}, {vector}, {limit}",
            lanes = inout(kreg) lanes,
            vector = in(zmm_reg) vector,
            limit = in(zmm_reg) limit,
            options(pure, nomem, nostack, preserves_flags),
        );
    }
    lanes
}

impl<const VNNI: bool> Backend for Avx512<VNNI> {
    type Wide = Self;

    #[inline(always)]
    fn wide(self) -> Self {
        self
    }
}

impl<const VNNI: bool> Simd for Avx512<VNNI> {
    type Vector = __m512i;

    #[inline(always)]
    fn opaque_zero(self) -> Self::Vector {
        std::hint::black_box(self.zero())
    }

    #[inline(always)]
    fn compares_aside(self) -> bool {
        self.0 == Vendor::Intel
    }

    intrinsics! {
        splat_i32(value: i32) => _mm512_set1_epi32(value);
        and(a, b) => _mm512_and_si512(a, b);
        or(a, b) => _mm512_or_si512(a, b);
        add_f32(a, b) => cast(_mm512_add_ps(cast(a), cast(b)));
        mul_f32(a, b) => cast(_mm512_mul_ps(cast(a), cast(b)));
        i32_to_f32(a) => cast(_mm512_cvtepi32_ps(a));
        add_i32(a, b) => _mm512_add_epi32(a, b);
        sub_i32(a, b) => _mm512_sub_epi32(a, b);
        max_i32(a, b) => _mm512_max_epi32(a, b);
        greater_i32(a, b) => _mm512_movm_epi32(_mm512_cmpgt_epi32_mask(a, b));
        shift_left_i32(a, bits: i32) => _mm512_sll_epi32(a, _mm_cvtsi32_si128(bits));
        shift_right_i32(a, bits: i32) => _mm512_sra_epi32(a, _mm_cvtsi32_si128(bits));
        broadcast_last_i32(a) => _mm512_permutexvar_epi32(_mm512_set1_epi32(15), a);
        xor(a, b) => _mm512_xor_si512(a, b);
        sub_f32(a, b) => cast(_mm512_sub_ps(cast(a), cast(b)));
        div_f32(a, b) => cast(_mm512_div_ps(cast(a), cast(b)));
        add_i8(a, b) => _mm512_adds_epi8(a, b);
        max_i8(a, b) => _mm512_max_epi8(a, b);
        max_lowered_i8(a, b) => _mm512_mask_add_epi8(b, _mm512_cmpgt_epi8_mask(a, b), a, _mm512_set1_epi8(-1));
        min_i8(a, b) => _mm512_min_epi8(a, b);
        lookup_i8(table, indices) => _mm512_shuffle_epi8(table, indices);
        count_ones_i8(a) => {
            let (table, nibble) = (cast([NIBBLE_BITS; 4]), _mm512_set1_epi8(15));
            let low = _mm512_shuffle_epi8(table, _mm512_and_si512(a, nibble));
            let high = _mm512_shuffle_epi8(table, _mm512_and_si512(_mm512_srli_epi16::<4>(a), nibble));
            _mm512_add_epi8(low, high)
        };
        interleave_low_i8(a, b) => _mm512_unpacklo_epi8(a, b);
        interleave_high_i8(a, b) => _mm512_unpackhi_epi8(a, b);
        join_blocks(blocks: [&[i8; 16]; 4]) => {
            let vector = _mm512_castsi128_si512(cast(*blocks[0]));
            let vector = _mm512_mask_broadcast_i32x4(vector, 0x00f0, cast(*blocks[1]));
            let vector = _mm512_mask_broadcast_i32x4(vector, 0x0f00, cast(*blocks[2]));
            _mm512_mask_broadcast_i32x4(vector, 0xf000, cast(*blocks[3]))
        };
        add_i16(a, b) => _mm512_adds_epi16(a, b);
        sub_i16(a, b) => _mm512_subs_epi16(a, b);
        max_i16(a, b) => _mm512_max_epi16(a, b);
        high_halves(a, b) => _mm512_mask_blend_epi16(0xaaaa_aaaa, _mm512_srli_epi32::<16>(a), b);
        add_products(partial, unsigned, signed) => match VNNI {
            true => _mm512_dpbusd_epi32(partial, unsigned, signed),
            false => _mm512_add_epi16(partial, _mm512_maddubs_epi16(unsigned, signed)),
        };
        finish_products(partial) => match VNNI {
            true => partial,
            false => _mm512_madd_epi16(partial, _mm512_set1_epi16(1)),
        };
        dot_i16(sum, a, b) => match VNNI {
            true => _mm512_dpwssd_epi32(sum, a, b),
            false => _mm512_add_epi32(sum, _mm512_madd_epi16(a, b)),
        };
        slide_blocks(previous, current) => _mm512_alignr_epi8::<15>(current, previous);
        slide(previous, current, bytes: usize) => match bytes {
            1 => _mm512_alignr_epi8::<15>(current, _mm512_alignr_epi32::<12>(current, previous)),
            2 => _mm512_alignr_epi8::<14>(current, _mm512_alignr_epi32::<12>(current, previous)),
            4 => _mm512_alignr_epi32::<15>(current, previous),
            8 => _mm512_alignr_epi32::<14>(current, previous),
            16 => _mm512_alignr_epi32::<12>(current, previous),
            32 => _mm512_alignr_epi32::<8>(current, previous),
            _ => previous,
        };
    }

    #[inline(always)]
    fn add_bits(self, a: __m512i, b: __m512i, c: __m512i) -> [__m512i; 2] {
        // SAFETY: the token proves AVX-512F.
        unsafe {
            [_mm512_ternarylogic_epi32::<0x96>(a, b, c), _mm512_ternarylogic_epi32::<0xe8>(a, b, c)]
        }
    }

    #[inline(always)]
    fn greater_lanes_i8(self, a: __m512i, b: __m512i) -> u64 {
        // SAFETY: the token proves AVX-512BW.
        unsafe { _mm512_cmpgt_epi8_mask(a, b) }
    }

    #[inline(always)]
    fn any_above_i8<const N: usize>(self, vectors: &[__m512i; N], limit: __m512i) -> bool {
        if !self.compares_aside() {
            return self.greater_lanes_i8(peaks_i8(self, vectors), limit) != 0;
        }
        let mut within = u64::MAX;
        for &vector in vectors {
            // SAFETY: the token proves AVX-512BW.
            within = unsafe { lanes_within(within, vector, limit) };
        }
        within != u64::MAX
    }

    #[inline(always)]
    fn any_greater_i32(self, a: __m512i, b: __m512i) -> bool {
        // SAFETY: the token proves AVX-512F.
        unsafe { _mm512_cmpgt_epi32_mask(a, b) != 0 }
    }

    #[inline(always)]
    fn dot<const N: usize>(
        self,
        mut sum: __m512i,
        unsigned: &[__m512i; N],
        signed: &[__m512i; N],
    ) -> __m512i {
        // SAFETY: the token proves AVX-512BW, and VNNI where its parameter is set.
        unsafe {
            if VNNI {
                for quad in 0..N {
                    sum = _mm512_dpbusd_epi32(sum, unsigned[quad], signed[quad]);
                }
                return sum;
            }
            let mut pairs = self.zero();
            for quad in 0..N {
                pairs = _mm512_add_epi16(pairs, _mm512_maddubs_epi16(unsigned[quad], signed[quad]));
            }
            self.add_i32(sum, _mm512_madd_epi16(pairs, _mm512_set1_epi16(1)))
        }
    }
}

impl Backend for Avx2 {
    type Wide = Doubled<Self>;

    #[inline(always)]
    fn wide(self) -> Self::Wide {
        Doubled(self)
    }
}

impl Simd for Avx2 {
    type Vector = __m256i;

    intrinsics! {
        splat_i32(value: i32) => _mm256_set1_epi32(value);
        and(a, b) => _mm256_and_si256(a, b);
        or(a, b) => _mm256_or_si256(a, b);
        add_f32(a, b) => cast(_mm256_add_ps(cast(a), cast(b)));
        mul_f32(a, b) => cast(_mm256_mul_ps(cast(a), cast(b)));
        i32_to_f32(a) => cast(_mm256_cvtepi32_ps(a));
        add_i32(a, b) => _mm256_add_epi32(a, b);
        sub_i32(a, b) => _mm256_sub_epi32(a, b);
        max_i32(a, b) => _mm256_max_epi32(a, b);
        greater_i32(a, b) => _mm256_cmpgt_epi32(a, b);
        shift_left_i32(a, bits: i32) => _mm256_sll_epi32(a, _mm_cvtsi32_si128(bits));
        shift_right_i32(a, bits: i32) => _mm256_sra_epi32(a, _mm_cvtsi32_si128(bits));
        broadcast_last_i32(a) => _mm256_permutevar8x32_epi32(a, _mm256_set1_epi32(7));
        xor(a, b) => _mm256_xor_si256(a, b);
        sub_f32(a, b) => cast(_mm256_sub_ps(cast(a), cast(b)));
        div_f32(a, b) => cast(_mm256_div_ps(cast(a), cast(b)));
        add_i8(a, b) => _mm256_adds_epi8(a, b);
        max_i8(a, b) => _mm256_max_epi8(a, b);
        min_i8(a, b) => _mm256_min_epi8(a, b);
        lookup_i8(table, indices) => _mm256_shuffle_epi8(table, indices);
        count_ones_i8(a) => {
            let (table, nibble) = (cast([NIBBLE_BITS; 2]), _mm256_set1_epi8(15));
            let low = _mm256_shuffle_epi8(table, _mm256_and_si256(a, nibble));
            let high = _mm256_shuffle_epi8(table, _mm256_and_si256(_mm256_srli_epi16::<4>(a), nibble));
            _mm256_add_epi8(low, high)
        };
        interleave_low_i8(a, b) => _mm256_unpacklo_epi8(a, b);
        interleave_high_i8(a, b) => _mm256_unpackhi_epi8(a, b);
        join_blocks(blocks: [&[i8; 16]; 4]) => _mm256_set_m128i(cast(*blocks[1]), cast(*blocks[0]));
        add_i16(a, b) => _mm256_adds_epi16(a, b);
        sub_i16(a, b) => _mm256_subs_epi16(a, b);
        max_i16(a, b) => _mm256_max_epi16(a, b);
        high_halves(a, b) => _mm256_blend_epi16::<0xaa>(_mm256_srli_epi32::<16>(a), b);
        add_products(partial, unsigned, signed) => _mm256_add_epi16(partial, _mm256_maddubs_epi16(unsigned, signed));
        finish_products(partial) => _mm256_madd_epi16(partial, _mm256_set1_epi16(1));
        dot_i16(sum, a, b) => _mm256_add_epi32(sum, _mm256_madd_epi16(a, b));
        slide_blocks(previous, current) => _mm256_alignr_epi8::<15>(current, previous);
        slide(previous, current, bytes: usize) => {
            let middle = _mm256_permute2x128_si256::<0x21>(previous, current);
            match bytes {
                1 => _mm256_alignr_epi8::<15>(current, middle),
                2 => _mm256_alignr_epi8::<14>(current, middle),
                4 => _mm256_alignr_epi8::<12>(current, middle),
                8 => _mm256_alignr_epi8::<8>(current, middle),
                16 => middle,
                _ => previous,
            }
        };
    }

    #[inline(always)]
    fn greater_lanes_i8(self, a: __m256i, b: __m256i) -> u64 {
        // SAFETY: the token proves AVX2.
        unsafe { u64::from(_mm256_movemask_epi8(_mm256_cmpgt_epi8(a, b)) as u32) }
    }

    #[inline(always)]
    fn any_greater_i32(self, a: __m256i, b: __m256i) -> bool {
        // SAFETY: the token proves AVX2.
        unsafe { _mm256_movemask_epi8(self.greater_i32(a, b)) != 0 }
    }

    #[inline(always)]
    fn dot<const N: usize>(
        self,
        sum: __m256i,
        unsigned: &[__m256i; N],
        signed: &[__m256i; N],
    ) -> __m256i {
        // SAFETY: the token proves AVX2.
        unsafe {
            let mut pairs = self.zero();
            for quad in 0..N {
                pairs = _mm256_add_epi16(pairs, _mm256_maddubs_epi16(unsigned[quad], signed[quad]));
            }
            self.add_i32(sum, _mm256_madd_epi16(pairs, _mm256_set1_epi16(1)))
        }
    }
}

/// The set bits of each number below 16.
const NIBBLE_BITS: [u8; 16] = [0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4];

impl Backend for Sse {
    type Wide = Doubled<Doubled<Self>>;

    #[inline(always)]
    fn wide(self) -> Self::Wide {
        Doubled(Doubled(self))
    }
}

impl Simd for Sse {
    type Vector = __m128i;

    intrinsics! {
        splat_i32(value: i32) => _mm_set1_epi32(value);
        and(a, b) => _mm_and_si128(a, b);
        or(a, b) => _mm_or_si128(a, b);
        add_f32(a, b) => cast(_mm_add_ps(cast(a), cast(b)));
        mul_f32(a, b) => cast(_mm_mul_ps(cast(a), cast(b)));
        i32_to_f32(a) => cast(_mm_cvtepi32_ps(a));
        add_i32(a, b) => _mm_add_epi32(a, b);
        sub_i32(a, b) => _mm_sub_epi32(a, b);
        max_i32(a, b) => _mm_max_epi32(a, b);
        greater_i32(a, b) => _mm_cmpgt_epi32(a, b);
        shift_left_i32(a, bits: i32) => _mm_sll_epi32(a, _mm_cvtsi32_si128(bits));
        shift_right_i32(a, bits: i32) => _mm_sra_epi32(a, _mm_cvtsi32_si128(bits));
        broadcast_last_i32(a) => _mm_shuffle_epi32::<0xff>(a);
        xor(a, b) => _mm_xor_si128(a, b);
        sub_f32(a, b) => cast(_mm_sub_ps(cast(a), cast(b)));
        div_f32(a, b) => cast(_mm_div_ps(cast(a), cast(b)));
        add_i8(a, b) => _mm_adds_epi8(a, b);
        max_i8(a, b) => _mm_max_epi8(a, b);
        min_i8(a, b) => _mm_min_epi8(a, b);
        lookup_i8(table, indices) => _mm_shuffle_epi8(table, indices);
        count_ones_i8(a) => {
            let (table, nibble) = (cast([NIBBLE_BITS; 1]), _mm_set1_epi8(15));
            let low = _mm_shuffle_epi8(table, _mm_and_si128(a, nibble));
            let high = _mm_shuffle_epi8(table, _mm_and_si128(_mm_srli_epi16::<4>(a), nibble));
            _mm_add_epi8(low, high)
        };
        interleave_low_i8(a, b) => _mm_unpacklo_epi8(a, b);
        interleave_high_i8(a, b) => _mm_unpackhi_epi8(a, b);
        add_i16(a, b) => _mm_adds_epi16(a, b);
        sub_i16(a, b) => _mm_subs_epi16(a, b);
        max_i16(a, b) => _mm_max_epi16(a, b);
        high_halves(a, b) => _mm_blend_epi16::<0xaa>(_mm_srli_epi32::<16>(a), b);
        add_products(partial, unsigned, signed) => _mm_add_epi16(partial, _mm_maddubs_epi16(unsigned, signed));
        finish_products(partial) => _mm_madd_epi16(partial, _mm_set1_epi16(1));
        dot_i16(sum, a, b) => _mm_add_epi32(sum, _mm_madd_epi16(a, b));
        slide(previous, current, bytes: usize) => match bytes {
            1 => _mm_alignr_epi8::<15>(current, previous),
            2 => _mm_alignr_epi8::<14>(current, previous),
            4 => _mm_alignr_epi8::<12>(current, previous),
            8 => _mm_alignr_epi8::<8>(current, previous),
            _ => previous,
        };
    }

    #[inline(always)]
    fn greater_lanes_i8(self, a: __m128i, b: __m128i) -> u64 {
        // SAFETY: the token proves SSE2.
        unsafe { u64::from(_mm_movemask_epi8(_mm_cmpgt_epi8(a, b)) as u32) }
    }

    #[inline(always)]
    fn any_greater_i32(self, a: __m128i, b: __m128i) -> bool {
        // SAFETY: the token proves SSE2.
        unsafe { _mm_movemask_epi8(self.greater_i32(a, b)) != 0 }
    }

    #[inline(always)]
    fn dot<const N: usize>(
        self,
        sum: __m128i,
        unsigned: &[__m128i; N],
        signed: &[__m128i; N],
    ) -> __m128i {
        // SAFETY: the token proves SSE4.1, which includes SSSE3.
        unsafe {
            let mut pairs = self.zero();
            for quad in 0..N {
                pairs = _mm_add_epi16(pairs, _mm_maddubs_epi16(unsigned[quad], signed[quad]));
            }
            self.add_i32(sum, _mm_madd_epi16(pairs, _mm_set1_epi16(1)))
        }
    }
}
