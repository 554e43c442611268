//! Self-attention with rotary positions (Su et al. 2021), in 16-bit fixed point.

use bytemuck::{cast, cast_slice, cast_slice_mut};

use super::rows::{LANES, ROUNDER, Row, Rows, Wide};
use crate::base::simd::{Backend, Kernel, Simd};

/// Channels in a head.
pub const HEAD: usize = 24;
/// Pairs of channels that turn together.
pub const PAIRS: usize = HEAD / 2;

/// Queries and keys have 8 bits after the point, so their products have 16.
const ONE: f32 = 256.0;
/// The weight of a query's best key is 2 to this power.
const WEIGHT_BITS: i32 = 14;
/// The size of the largest value of each channel.
const LARGEST_VALUE: f32 = 500.0;
/// Pairs of keys whose weighted values are sure to fit 32 bits.
const SPAN: usize = 128;

/// The cosines and sines of the angles by which the tokens of one block turn.
#[derive(Clone, Debug)]
pub struct Turns {
    cosines: [Row; PAIRS],
    sines: [Row; PAIRS],
}

impl Turns {
    /// The turns of a block, from the radians that each pair turns from one token to the next.
    pub fn new(block: usize, frequencies: &[f32]) -> Self {
        let table = |function: fn(f32) -> f32| {
            std::array::from_fn(|pair| {
                let angle = |lane| (block * LANES + lane) as f32 * frequencies[pair];
                std::array::from_fn(|lane| function(angle(lane)))
            })
        };
        Self { cosines: table(libm::cosf), sines: table(libm::sinf) }
    }
}

/// Attends with every head.
pub struct Attend<'a> {
    /// For each block: its queries, then its keys, then its values.
    pub projected: &'a [Row],
    pub turns: &'a [Turns],
    /// Tokens, without those that only fill the last block.
    pub tokens: usize,
    pub out: &'a mut [Row],
}

impl Kernel for Attend<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Backend>(self, simd: S) {
        // A tile's sums fill most of the registers.
        match S::BYTES {
            64 => self.heads::<S, 16, 12>(simd),
            32 => self.heads::<S, 4, 6>(simd),
            _ => self.heads::<S, 2, 2>(simd),
        }
    }
}

impl Attend<'_> {
    /// Scores `KEYS` keys at a time, and sums `CHANNELS` channels of the values at a time.
    #[inline(always)]
    fn heads<S: Backend, const KEYS: usize, const CHANNELS: usize>(self, simd: S) {
        let (s, turns, tokens) = (simd.wide(), self.turns, self.tokens);
        let projected: &[Wide<S>] = cast_slice(self.projected);
        let out: &mut [Wide<S>] = cast_slice_mut(self.out);
        let blocks = tokens.div_ceil(LANES);
        let width = out.len() / blocks;
        let mut keys = vec![[[0; LANES]; PAIRS]; blocks];
        let mut values = vec![[0; HEAD]; blocks * LANES / 2];
        let mut scores = Rows::zeroed(blocks * LANES);
        let scores: &mut [Wide<S>] = cast_slice_mut(&mut scores);
        // Scores are in bits, since powers of two are the cheap ones.
        let query_scale = ONE * std::f32::consts::LOG2_E / (HEAD as f32).sqrt();
        for head in (0..width).step_by(HEAD) {
            for (block, rows) in projected.chunks_exact(3 * width).enumerate() {
                keys[block] = cast(turn(s, &rows[width + head..], &turns[block], ONE));
            }
            let units = quantise_values(self.projected, width, head, &mut values);
            for (block, rows) in projected.chunks_exact(3 * width).enumerate() {
                let queries = turn(s, &rows[head..], &turns[block], query_scale);
                for (keys, scores) in keys.iter().zip(scores.as_chunks_mut::<LANES>().0) {
                    for (tile, scores) in scores.as_chunks_mut().0.iter_mut().enumerate() {
                        *scores = products::<_, KEYS, LANES>(s, &queries, keys, tile * KEYS);
                    }
                }
                let total = weigh(s, scores, tokens);
                let weights = &scores[..tokens.div_ceil(2)];
                let mut sums = [s.zero(); HEAD];
                for (weights, values) in weights.chunks(SPAN).zip(values.chunks(SPAN)) {
                    for (tile, sums) in sums.as_chunks_mut::<CHANNELS>().0.iter_mut().enumerate() {
                        let parts =
                            products::<_, CHANNELS, HEAD>(s, weights, values, tile * CHANNELS);
                        for (sum, &part) in sums.iter_mut().zip(&parts) {
                            *sum = s.add_f32(*sum, s.i32_to_f32(part));
                        }
                    }
                }
                let share = s.div_f32(s.splat_f32(1.0), s.i32_to_f32(total));
                let out = &mut out[block * width + head..][..HEAD];
                for channel in 0..HEAD {
                    let unit = s.mul_f32(share, s.splat_f32(units[channel]));
                    out[channel] = s.mul_f32(sums[channel], unit);
                }
            }
        }
    }
}

/// The queries or keys of one head and block: turned, scaled, and rounded to a pair in each lane.
#[inline(always)]
fn turn<S: Simd>(s: S, rows: &[S::Vector], turns: &Turns, scale: f32) -> [S::Vector; PAIRS] {
    let mut pairs = [s.zero(); PAIRS];
    for (pair, out) in pairs.iter_mut().enumerate() {
        let cosine = s.mul_f32(s.load(&turns.cosines[pair]), s.splat_f32(scale));
        let sine = s.mul_f32(s.load(&turns.sines[pair]), s.splat_f32(scale));
        let (x, y) = (rows[pair], rows[PAIRS + pair]);
        let first = s.sub_f32(s.mul_f32(x, cosine), s.mul_f32(y, sine));
        let second = s.add_f32(s.mul_f32(y, cosine), s.mul_f32(x, sine));
        *out = round_pair(s, first, second);
    }
    pairs
}

/// Two floats, rounded to the low and the high 16 bits of each lane.
#[inline(always)]
fn round_pair<S: Simd>(s: S, low: S::Vector, high: S::Vector) -> S::Vector {
    let low = s.and(s.add_f32(low, s.splat_f32(ROUNDER)), s.splat_i32(0xffff));
    s.or(low, s.shift_left_i32(s.add_f32(high, s.splat_f32(ROUNDER)), 16))
}

/// Rounds the values of a head, two tokens to a word, and returns the unit of each channel.
#[inline(always)]
fn quantise_values(
    projected: &[Row],
    width: usize,
    head: usize,
    words: &mut [[i32; HEAD]],
) -> [f32; HEAD] {
    let mut units = [0.0; HEAD];
    for (channel, unit) in units.iter_mut().enumerate() {
        let rows = projected[2 * width + head + channel..].iter().step_by(3 * width);
        // The bits of floats without their signs are in the order of their sizes.
        let mut largest = [1e-12f32.to_bits(); LANES];
        for row in rows.clone() {
            for (largest, value) in largest.iter_mut().zip(row) {
                *largest = value.abs().to_bits().max(*largest);
            }
        }
        *unit = f32::from_bits(largest.into_iter().fold(0, u32::max)) / LARGEST_VALUE;
        let factor = 1.0 / *unit;
        for (row, words) in rows.zip(words.chunks_exact_mut(LANES / 2)) {
            let pairs: [i32; LANES / 2] =
                cast(row.map(|value| (value * factor + ROUNDER).to_bits() as u16));
            words.iter_mut().zip(pairs).for_each(|(words, pair)| words[channel] = pair);
        }
    }
    units
}

/// The inner products of each lane of `vectors` with `N` columns of `words`, from `first` on.
#[inline(always)]
fn products<S: Simd, const N: usize, const COLUMNS: usize>(
    s: S,
    vectors: &[S::Vector],
    words: &[[i32; COLUMNS]],
    first: usize,
) -> [S::Vector; N] {
    let mut sums = [s.zero(); N];
    for (&vector, words) in vectors.iter().zip(words) {
        for (sum, &word) in sums.iter_mut().zip(&words[first..][..N]) {
            *sum = s.dot_i16(*sum, vector, s.splat_i32(word));
        }
    }
    sums
}

/// Replaces the first half of the scores by the weights of pairs of keys, and returns their total.
#[inline(always)]
fn weigh<S: Simd>(s: S, scores: &mut [S::Vector], tokens: usize) -> S::Vector {
    let mut best = scores[0];
    for &score in &scores[..tokens] {
        best = s.max_i32(best, score);
    }
    if tokens % 2 == 1 {
        scores[tokens] = s.sub_i32(best, s.splat_i32(64 << 16));
    }
    let origin = s.sub_i32(best, s.splat_i32((127 + WEIGHT_BITS) << 16));
    let mut total = s.zero();
    for pair in 0..tokens.div_ceil(2) {
        let first = power(s, s.sub_i32(scores[2 * pair], origin));
        let second = power(s, s.sub_i32(scores[2 * pair + 1], origin));
        scores[pair] = round_pair(s, first, second);
        total = s.dot_i16(total, scores[pair], s.splat_i32(0x0001_0001));
    }
    total
}

/// `2^(x / 65536 - 127)` to within 0.2%, and at least `2^-16`.
#[inline(always)]
fn power<S: Simd>(s: S, x: S::Vector) -> S::Vector {
    /// A fit of `2^(m - 1)` for `m` from 1 to 2, the highest coefficient first.
    const FIT: [f32; 3] = [0.336_751_63, -0.016_141_01, 0.681_335_6];
    const FRACTION: i32 = (1 << 23) - 1;
    let bits = s.shift_left_i32(s.max_i32(x, s.splat_i32((127 - 16) << 16)), 7);
    let m = s.or(s.and(bits, s.splat_i32(FRACTION)), s.splat_f32(1.0));
    let slope = s.add_f32(s.mul_f32(m, s.splat_f32(FIT[0])), s.splat_f32(FIT[1]));
    let fraction = s.add_f32(s.mul_f32(m, slope), s.splat_f32(FIT[2]));
    s.mul_f32(fraction, s.and(bits, s.splat_i32(!FRACTION)))
}
