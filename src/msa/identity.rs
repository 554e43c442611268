//! Pairwise identities of aligned rows, 64 columns to a word.
//!
//! A row is stored as bit planes: five for the bits of its residue codes and one that marks its
//! standard residues. Two rows differ where any code plane differs, so a comparison takes a few
//! logic operations and two population counts for 64 columns, and a vector compares several rows.

use std::ops::Range;

use crate::alphabet::UNKNOWN;

/// Rows that are compared with one other row at a time.
const LANES: usize = 16;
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

#[derive(Clone, Copy)]
#[repr(align(64))]
struct InterleavedWord([[u64; LANES]; PLANES]);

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
        self.blocks.resize(first + self.words_per_row, InterleavedWord([[0; LANES]; PLANES]));
        for (slot, word) in self.blocks[first..].iter_mut().zip(row) {
            for (plane, &bits) in slot.0.iter_mut().zip(word) {
                plane[lane] = bits;
            }
        }
        self.ranks.push(rank);
    }

    /// The first of `rows` whose identity with the probe is above `threshold`, and that identity,
    /// rounded up. Identity is counted over the columns where both have a standard residue.
    #[inline(always)]
    pub fn find_similar(
        &self,
        probe: &Probe<'_>,
        rows: Range<usize>,
        threshold: u32,
    ) -> Option<(usize, u32)> {
        // With this many mismatches, even a row that overlaps the whole probe is not similar.
        let enough = (u64::from(probe.residues) * u64::from(ONE - threshold)).div_ceil(ONE.into());
        'blocks: for block in rows.start / LANES..rows.end.div_ceil(LANES) {
            let others = &self.blocks[block * self.words_per_row..][..self.words_per_row];
            let (mut overlaps, mut mismatches) = ([0u64; LANES], [0u64; LANES]);
            // Rows overlap most in the middle, so the mismatches add up soonest from there.
            let mut index = probe.words.start + (probe.words.len() - 1) / 2;
            for _ in probe.words.clone() {
                let (word, other) = (probe.row[index], &others[index].0);
                let mut short = 0;
                for lane in 0..LANES {
                    let mut differ = 0;
                    for plane in 0..RESIDUES {
                        differ |= word[plane] ^ other[plane][lane];
                    }
                    let both = word[RESIDUES] & other[RESIDUES][lane];
                    overlaps[lane] += u64::from(both.count_ones());
                    mismatches[lane] += u64::from((both & differ).count_ones());
                    short |= mismatches[lane].wrapping_sub(enough);
                }
                if short >> 63 == 0 {
                    continue 'blocks;
                }
                index = if index + 1 == probe.words.end { probe.words.start } else { index + 1 };
            }
            // Negative where the identity is above the threshold.
            let margin = |lane: usize| {
                let allowed = u64::from(overlaps[lane] as u32) * u64::from(ONE - threshold);
                (u64::from(mismatches[lane] as u32) * u64::from(ONE)).wrapping_sub(allowed) as i64
            };
            if (0..LANES).fold(0, |any, lane| any | margin(lane)) >= 0 {
                continue;
            }
            for row in rows.start.max(block * LANES)..rows.end.min((block + 1) * LANES) {
                let lane = row % LANES;
                if margin(lane) < 0 && self.ranks[row] < probe.rank {
                    let same = overlaps[lane] - mismatches[lane];
                    return Some((row, (same * u64::from(ONE)).div_ceil(overlaps[lane]) as u32));
                }
            }
        }
        None
    }
}
