//! A thin vector interface, and the choice of instruction set at run time.
//!
//! A kernel is written once against [`Simd`] and started by [`Level::run`], which compiles it
//! for each instruction set. Everything that a kernel calls must be `#[inline(always)]`, and it
//! must not put vector operations in closures: code that is not inlined lacks the instruction set.
//!
//! Every operation gives the same bits on every back end, so there is no fused multiply-add.
//! A kernel whose float sums depend on the vector width uses [`Backend::wide`].
#![allow(unsafe_code)]

mod doubled;
mod level;
#[cfg(target_arch = "aarch64")]
mod neon;
mod portable;
#[cfg(test)]
mod tests;
#[cfg(target_arch = "x86_64")]
mod x86;

use bytemuck::{Pod, Zeroable};

pub use level::Level;

/// Bytes in the widest vector, and in [`Backend::Wide`].
pub const WIDE_BYTES: usize = 64;

/// One cache line; a `Vec` of these is storage that no vector load straddles.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Line([u8; WIDE_BYTES]);

/// A zeroed buffer that starts on a cache line.
#[derive(Clone, Debug, Default)]
pub struct Aligned<T> {
    lines: Vec<Line>,
    len: usize,
    element: std::marker::PhantomData<T>,
}

impl<T: Pod> Aligned<T> {
    /// A buffer of `len` zeros.
    pub fn zeroed(len: usize) -> Self {
        let mut buffer = Self { lines: Vec::new(), len: 0, element: std::marker::PhantomData };
        buffer.reset(len);
        buffer
    }

    /// Makes the buffer `len` zeros, keeping its allocation.
    pub fn reset(&mut self, len: usize) {
        self.lines.clear();
        self.lines.resize((len * size_of::<T>()).div_ceil(WIDE_BYTES), Line::zeroed());
        self.len = len;
    }

    /// The first `len` values, for a caller that overwrites them. A shorter buffer grows.
    pub fn at_least(&mut self, len: usize) -> &mut [T] {
        if self.len < len {
            self.reset(len);
        }
        &mut self[..len]
    }
}

impl<T: Pod> std::ops::Deref for Aligned<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        let bytes: &[u8] = bytemuck::cast_slice(&self.lines);
        bytemuck::cast_slice(&bytes[..self.len * size_of::<T>()])
    }
}

impl<T: Pod> std::ops::DerefMut for Aligned<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        let bytes: &mut [u8] = bytemuck::cast_slice_mut(&mut self.lines);
        bytemuck::cast_slice_mut(&mut bytes[..self.len * size_of::<T>()])
    }
}

/// A computation that [`Level::run`] compiles for each instruction set.
pub trait Kernel {
    /// What it returns.
    type Output;
    /// The computation. Mark it `#[inline(always)]`.
    fn run<S: Backend>(self, simd: S) -> Self::Output;
}

/// An instruction set that the CPU has.
pub trait Backend: Simd {
    /// The same instructions on [`WIDE_BYTES`] at a time.
    type Wide: Simd;
    /// The token for [`Self::Wide`].
    fn wide(self) -> Self::Wide;
}

/// Operations on untyped vectors; the suffix of each names its lanes. A value of the type proves
/// that the CPU has the instructions.
pub trait Simd: Copy {
    /// The register type.
    type Vector: Pod;
    /// Bytes in a vector.
    const BYTES: usize = size_of::<Self::Vector>();

    /// Reads the first [`Self::BYTES`] bytes of a slice.
    #[inline(always)]
    fn load<T: Pod>(self, from: &[T]) -> Self::Vector {
        let bytes: &[u8] = bytemuck::cast_slice(&from[..Self::BYTES / size_of::<T>()]);
        assert!(bytes.len() == Self::BYTES);
        // SAFETY: there are enough bytes, and any are a valid vector. `bytemuck` would do the same,
        // but with checks that halve a kernel's speed wherever it was built with debug assertions.
        unsafe { bytes.as_ptr().cast::<Self::Vector>().read_unaligned() }
    }

    /// Overwrites the first [`Self::BYTES`] bytes of a slice.
    #[inline(always)]
    fn store<T: Pod>(self, to: &mut [T], vector: Self::Vector) {
        bytemuck::cast_slice_mut::<T, u8>(&mut to[..Self::BYTES / size_of::<T>()])
            .copy_from_slice(bytemuck::bytes_of(&vector));
    }

    /// All bits clear.
    #[inline(always)]
    fn zero(self) -> Self::Vector {
        self.splat_i32(0)
    }

    /// Zeros to [`Self::slide`] in, made outside the loop. Where the compiler sees that they are
    /// zeros, it slides 512 bits with a masked expansion, which is slower on Intel's cores.
    #[inline(always)]
    fn opaque_zero(self) -> Self::Vector {
        self.zero()
    }

    /// Whether comparisons run beside saturating sums and maxima, which have only one port, as
    /// with 512 bits on Intel's cores. It may change a kernel's speed, and never its result.
    #[inline(always)]
    fn compares_aside(self) -> bool {
        false
    }

    /// The value in every lane.
    fn splat_i32(self, value: i32) -> Self::Vector;

    /// The value in every lane.
    #[inline(always)]
    fn splat_i8(self, value: i8) -> Self::Vector {
        self.splat_i32(i32::from_le_bytes([value as u8; 4]))
    }

    /// The value in every lane.
    #[inline(always)]
    fn splat_f32(self, value: f32) -> Self::Vector {
        self.splat_i32(value.to_bits() as i32)
    }

    /// Bitwise and.
    fn and(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// Bitwise or.
    fn or(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// Bitwise exclusive or.
    fn xor(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// A full adder for each bit: the sum of the three, and its carry.
    #[inline(always)]
    fn add_bits(self, a: Self::Vector, b: Self::Vector, c: Self::Vector) -> [Self::Vector; 2] {
        let either = self.xor(a, b);
        [self.xor(either, c), self.or(self.and(a, b), self.and(either, c))]
    }

    /// Sum.
    fn add_f32(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// Difference.
    fn sub_f32(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// Quotient, correctly rounded.
    fn div_f32(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// Product.
    fn mul_f32(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// The nearest float.
    fn i32_to_f32(self, a: Self::Vector) -> Self::Vector;

    /// Wrapping sum.
    fn add_i32(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// Wrapping difference.
    fn sub_i32(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// Maximum. It also orders floats of which at most one is negative.
    fn max_i32(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// All bits set where `a > b`.
    fn greater_i32(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// Whether `a > b` in any lane.
    fn any_greater_i32(self, a: Self::Vector, b: Self::Vector) -> bool;
    /// Left shift by fewer than 32 bits.
    fn shift_left_i32(self, a: Self::Vector, bits: i32) -> Self::Vector;
    /// Arithmetic right shift by fewer than 32 bits.
    fn shift_right_i32(self, a: Self::Vector, bits: i32) -> Self::Vector;
    /// The last lane in every lane.
    fn broadcast_last_i32(self, a: Self::Vector) -> Self::Vector;
    /// The last lane.
    #[inline(always)]
    fn last_i32(self, a: Self::Vector) -> i32 {
        bytemuck::cast_slice(&[a])[Self::BYTES / 4 - 1]
    }

    /// Saturating sum.
    fn add_i16(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// Saturating difference.
    fn sub_i16(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// Maximum.
    fn max_i16(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// The high halves of 32-bit lanes: those of `a` in the even 16-bit lanes, of `b` in the odd.
    fn high_halves(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;

    /// Saturating sum.
    fn add_i8(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// Maximum.
    fn max_i8(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// The maximum of `a - 1` and `b`. It saves time where [`Self::compares_aside`].
    #[inline(always)]
    fn max_lowered_i8(self, a: Self::Vector, b: Self::Vector) -> Self::Vector {
        self.max_i8(self.add_i8(a, self.splat_i8(-1)), b)
    }
    /// Minimum.
    fn min_i8(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// A bit for each lane in which `a > b`.
    #[inline(always)]
    fn greater_lanes_i8(self, a: Self::Vector, b: Self::Vector) -> u64 {
        let larger = self.max_i8(a, b);
        if !self.any_greater_i32(self.count_ones_i8(self.xor(larger, b)), self.zero()) {
            return 0;
        }
        let (a, b) = (bytemuck::bytes_of(&larger), bytemuck::bytes_of(&b));
        a.iter().zip(b).rev().fold(0, |lanes, (a, b)| lanes << 1 | u64::from(a != b))
    }
    /// Whether a lane of any of the vectors is above that of `limit`.
    #[inline(always)]
    fn any_above_i8<const N: usize>(
        self,
        vectors: &[Self::Vector; N],
        limit: Self::Vector,
    ) -> bool {
        self.greater_lanes_i8(peaks_i8(self, vectors), limit) != 0
    }
    /// In each block of 16 bytes, the bytes of `table` at the `indices`, which must be below 16.
    fn lookup_i8(self, table: Self::Vector, indices: Self::Vector) -> Self::Vector;
    /// The number of set bits.
    fn count_ones_i8(self, a: Self::Vector) -> Self::Vector;
    /// In each block of 16 bytes, the first eight of `a` and of `b` in turns.
    fn interleave_low_i8(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// In each block of 16 bytes, the last eight of `a` and of `b` in turns.
    fn interleave_high_i8(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// Joins the first `Self::BYTES / 16` blocks.
    #[inline(always)]
    fn join_blocks(self, blocks: [&[i8; 16]; 4]) -> Self::Vector {
        self.load([*blocks[0], *blocks[1], *blocks[2], *blocks[3]].as_flattened())
    }

    /// Moves `current` up by `bytes`, a power of two of at most [`Self::BYTES`], and fills in
    /// the top of `previous`.
    fn slide(self, previous: Self::Vector, current: Self::Vector, bytes: usize) -> Self::Vector;

    /// Like [`Self::slide`] by one byte, but within each block of 16 bytes.
    #[inline(always)]
    fn slide_blocks(self, previous: Self::Vector, current: Self::Vector) -> Self::Vector {
        const { assert!(Self::BYTES == 16, "wider back ends have their own") };
        self.slide(previous, current, 1)
    }

    /// Adds to each 32-bit lane the products of its `4 * N` pairs of bytes.
    ///
    /// The `unsigned` bytes must be at most 127. The products of the first two bytes of the
    /// lanes must sum to an `i16`, and so must those of the last two.
    fn dot<const N: usize>(
        self,
        sum: Self::Vector,
        unsigned: &[Self::Vector; N],
        signed: &[Self::Vector; N],
    ) -> Self::Vector;

    /// Adds to each 32-bit lane of a partial sum the products of its four pairs of bytes. A partial
    /// sum starts as [`Self::zero`], and only [`Self::finish_products`] can read it.
    ///
    /// The first two products must sum to an `i16`, and so must the last two.
    fn add_products(
        self,
        partial: Self::Vector,
        unsigned: Self::Vector,
        signed: Self::Vector,
    ) -> Self::Vector;

    /// A partial sum as 32-bit lanes. The products of the first two bytes must have come to an
    /// `i16` in the end, whatever they came to on the way, and so must those of the last two.
    #[inline(always)]
    fn finish_products(self, partial: Self::Vector) -> Self::Vector {
        partial
    }

    /// Adds to each 32-bit lane the products of its two pairs of 16-bit numbers, and wraps.
    fn dot_i16(self, sum: Self::Vector, a: Self::Vector, b: Self::Vector) -> Self::Vector;
}

/// The places of the bits that are set, the lowest first.
#[inline(always)]
pub fn set_bits(bits: impl Into<u64>) -> impl Iterator<Item = usize> {
    let mut bits = bits.into();
    std::iter::from_fn(move || {
        let place = (bits != 0).then_some(bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        place
    })
}

/// The maximum of the vectors, lane by lane.
#[inline(always)]
fn peaks_i8<S: Simd, const N: usize>(s: S, vectors: &[S::Vector; N]) -> S::Vector {
    let mut peaks = [vectors[0], vectors[1 % N]];
    for vector in 2..N {
        peaks[vector % 2] = s.max_i8(peaks[vector % 2], vectors[vector]);
    }
    s.max_i8(peaks[0], peaks[1])
}
