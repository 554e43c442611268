//! Pairwise identities of aligned rows, 64 columns to a word.
//!
//! A row is stored as bit planes: five for the bits of its residue codes and one that marks its
//! standard residues. Two rows differ where any code plane differs, so a comparison takes a few
//! logic operations and two population counts for 64 columns, and a vector compares several rows.

use std::ops::Range;

use bytemuck::cast;

use crate::base::simd::{Simd, WIDE_BYTES};
use crate::bio::alphabet::UNKNOWN;

/// Rows that are compared with one other row at a time.
const LANES: usize = WIDE_BYTES / size_of::<u32>();
const PLANES: usize = 6;
/// The plane that marks standard residues.
const RESIDUES: usize = 5;
/// Identities are whole numbers of millionths, so that every comparison is exact.
pub const ONE: u32 = 1_000_000;

/// 64 columns of a row.
pub type Word = [u64; PLANES];

/// Appends the words of a row of codes.
pub fn pack(codes: &[u8], words: &mut Vec<Word>) {
    // Gathers the lowest bit of each of eight bytes.
    let gather =
        |bytes: u64| (bytes & 0x0101_0101_0101_0101).wrapping_mul(0x0102_0408_1020_4080) >> 56;
    for chunk in codes.chunks(64) {
        let mut bytes = [0u8; 64];
        for (byte, &code) in bytes.iter_mut().zip(chunk) {
            *byte = code | u8::from(code < UNKNOWN) << RESIDUES;
        }
        let mut word = [0; PLANES];
        for (index, &eight) in bytes.as_chunks::<8>().0.iter().enumerate() {
            for (plane, bits) in word.iter_mut().enumerate() {
                *bits |= gather(u64::from_le_bytes(eight) >> plane) << (8 * index);
            }
        }
        words.push(word);
    }
}

/// Number of standard residues in a row.
pub fn residues(row: &[Word]) -> u32 {
    row.iter().map(|word| word[RESIDUES].count_ones()).sum()
}

/// Number of columns in which two rows have the same standard residue.
pub fn identical(a: &[Word], b: &[Word]) -> u32 {
    let same =
        |(a, b): (&Word, &Word)| (0..PLANES).fold(a[RESIDUES], |same, p| same & !(a[p] ^ b[p]));
    a.iter().zip(b).map(|pair| same(pair).count_ones()).sum()
}

/// One word of each of [`LANES`] rows, as a low and a high half.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct InterleavedWord([[[u32; LANES]; PLANES]; 2]);

impl InterleavedWord {
    /// The columns in which a row and `word` both have a standard residue.
    #[inline(always)]
    fn overlap<S: Simd>(&self, s: S, word: &Word, half: usize) -> S::Vector {
        s.and(s.load(&self.0[half][RESIDUES]), s.splat_i32((word[RESIDUES] >> (32 * half)) as i32))
    }

    /// The columns in which a row and `word` have different standard residues.
    #[inline(always)]
    fn mismatches<S: Simd>(&self, s: S, word: &Word, half: usize) -> S::Vector {
        let mut differ = s.zero();
        for (plane, bits) in self.0[half].iter().zip(&word[..RESIDUES]) {
            differ = s.or(differ, s.xor(s.load(plane), s.splat_i32((bits >> (32 * half)) as i32)));
        }
        s.and(differ, self.overlap(s, word, half))
    }
}

/// A row to compare with a [`Panel`].
pub struct Probe<'a> {
    pub row: &'a [Word],
    /// The words that hold its residues.
    pub words: Range<usize>,
    pub residues: u32,
    /// Only rows of a lower rank are compared with it.
    pub rank: usize,
}

/// A growing list of rows, interleaved in blocks of [`LANES`].
pub struct Panel {
    words_per_row: usize,
    blocks: Vec<InterleavedWord>,
    ranks: Vec<usize>,
}

impl Panel {
    pub fn new(words_per_row: usize) -> Self {
        Self { words_per_row, blocks: Vec::new(), ranks: Vec::new() }
    }

    pub fn len(&self) -> usize {
        self.ranks.len()
    }

    /// How many rows fit the second-level cache of any CPU.
    pub fn cache_rows(&self) -> usize {
        (200_000 / (size_of::<InterleavedWord>() * self.words_per_row)).max(1) * LANES
    }

    pub fn push(&mut self, row: &[Word], rank: usize) {
        let (first, lane) = (self.len() / LANES * self.words_per_row, self.len() % LANES);
        self.blocks.resize(first + self.words_per_row, InterleavedWord::default());
        for (slot, word) in self.blocks[first..].iter_mut().zip(row) {
            for (plane, &bits) in word.iter().enumerate() {
                slot.0[0][plane][lane] = bits as u32;
                slot.0[1][plane][lane] = (bits >> 32) as u32;
            }
        }
        self.ranks.push(rank);
    }

    /// The first of `rows` whose identity with the probe is above `threshold`, and that identity,
    /// rounded up. Identity is counted over the columns where both have a standard residue.
    #[inline(always)]
    pub fn find_similar<S: Simd>(
        &self,
        s: S,
        probe: &Probe<'_>,
        rows: Range<usize>,
        threshold: u32,
    ) -> Option<(usize, u32)> {
        let tolerance = u64::from(ONE - threshold);
        // With this many mismatches, even a row that overlaps the whole probe is not similar.
        let enough =
            s.splat_i32((u64::from(probe.residues) * tolerance).div_ceil(ONE.into()) as i32);
        let generous_tolerance = s.splat_f32(tolerance as f32 / ONE as f32 * 1.001);
        'blocks: for block in rows.start / LANES..rows.end.div_ceil(LANES) {
            let others = &self.blocks[block * self.words_per_row..][..self.words_per_row];
            let mut mismatches = s.zero();
            // Rows overlap most in the middle, so the mismatches add up soonest from there.
            let mut index = probe.words.start + (probe.words.len() - 1) / 2;
            for _ in probe.words.clone() {
                let (word, other) = (&probe.row[index], &others[index]);
                let halves = [other.mismatches(s, word, 0), other.mismatches(s, word, 1)];
                mismatches = add_bit_counts(s, mismatches, halves);
                if !s.any_greater_i32(enough, mismatches) {
                    continue 'blocks;
                }
                index = if index + 1 == probe.words.end { probe.words.start } else { index + 1 };
            }
            let mut overlaps = s.zero();
            for index in probe.words.clone() {
                let (word, other) = (&probe.row[index], &others[index]);
                let halves = [other.overlap(s, word, 0), other.overlap(s, word, 1)];
                overlaps = add_bit_counts(s, overlaps, halves);
            }
            let allowed = s.mul_f32(s.i32_to_f32(overlaps), generous_tolerance);
            if !s.any_greater_i32(allowed, s.i32_to_f32(mismatches)) {
                continue;
            }
            let [overlaps, mismatches]: [[u32; LANES]; 2] = cast([overlaps, mismatches]);
            for row in rows.start.max(block * LANES)..rows.end.min((block + 1) * LANES) {
                let overlap = u64::from(overlaps[row % LANES]);
                let same = (overlap - u64::from(mismatches[row % LANES])) * u64::from(ONE);
                if same > overlap * u64::from(threshold) && self.ranks[row] < probe.rank {
                    return Some((row, same.div_ceil(overlap) as u32));
                }
            }
        }
        None
    }
}

/// Adds the number of set bits in both halves to each lane of `sum`.
#[inline(always)]
fn add_bit_counts<S: Simd>(s: S, sum: S::Vector, halves: [S::Vector; 2]) -> S::Vector {
    let bytes = s.add_i32(s.count_ones_i8(halves[0]), s.count_ones_i8(halves[1]));
    s.add_i32(sum, s.dot(s.zero(), &[bytes], &[s.splat_i8(1)]))
}
