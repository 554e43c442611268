//! A filter for one model against very many sequences, which spends one bit on two cells.
//!
//! A sequence is read in pairs of residues. For each pair of classes, a table has one bit for each
//! column: whether the pair scores well there and in the next column. Each diagonal counts such
//! pairs, a group of [`GROUP`] at a time:
//!
//! ```text
//! H(g) = max(0, H(g-1) + good pairs of group g - 2)
//! ```
//!
//! Where `H` reaches 4, the diagonal is scored exactly around that place. The counts are bit-sliced:
//! a vector holds one binary digit of each of its diagonals, and full adders sum them.
//!
//! The columns are bent into a ring of `8 · lap`, so that a diagonal which leaves the model makes room
//! for one that enters it. Bit `j` of byte `b` of a row is column `2b + j % 2 + 2 · lap · (j / 2)`. The
//! next pair of every diagonal is then one byte on, and after a lap two bits up.

use std::sync::LazyLock;

use super::classes::{CLASSES, Classes, OTHER};
use super::model::Model;
use super::node::log2;
use super::symbol::{SYMBOLS, symbol_table};
use crate::base::simd::{Aligned, Backend, Kernel, Level, Simd};

/// The pairs of residues that are counted at a time.
const GROUP: usize = 7;
/// A pair is good from this many bits. It was chosen to lose 1% of jackhmmer's hits in Swiss-Prot
/// with E-values of at most 0.0001, at which scoring exactly takes a quarter of the time.
const GOOD_BITS: f32 = 1.15;
/// A diagonal is scored exactly from this many residues before the end of a group, to so many after.
const BEFORE: usize = 56;
const AFTER: usize = 32;
/// The exact score may lie this many bits below what chance gives at the P-value of the filter.
const SLACK_BITS: f32 = 6.0;
/// Exact scores are in sixteenths of a bit.
const UNITS_PER_BIT: f32 = 16.0;
/// A model or a sequence that is shorter has too few pairs to count.
const SHORTEST: usize = 50;
/// A filter with a higher P-value wants weaker alignments than the counts find.
const HIGHEST_PVALUE: f64 = 1e-3;
/// The table is cut into blocks with rows of this many bytes, so that a pair finds its row by a shift.
const ROW: usize = 128;

const BLOCK: usize = ROW * CLASSES * CLASSES;
/// The groups that are counted before any diagonal is scored exactly.
const STRETCH: usize = u32::BITS as usize;

/// Sequences as the pairs of their residues' classes.
#[derive(Default)]
pub struct Pairs {
    pairs: Vec<u8>,
    /// Where each sequence's pairs end. It has whole groups of them.
    ends: Vec<usize>,
}

impl Pairs {
    pub fn new<'a>(sequences: impl Iterator<Item = &'a [u8]>) -> Self {
        static PAIRS: LazyLock<Box<[u8; 1 << 16]>> = LazyLock::new(|| {
            let classes = symbol_table().map(|symbol| Classes::OF_SCORES.of(symbol));
            Box::new(std::array::from_fn(|both| classes[both % 256] << 4 | classes[both / 256]))
        });
        let (table, mut all) = (&**PAIRS, Self::default());
        for letters in sequences {
            let pairs = letters.as_chunks().0.iter();
            all.pairs.extend(pairs.map(|&both| table[usize::from(u16::from_le_bytes(both))]));
            // No pair with a symbol that is no amino acid is good, so such pairs fill the last group.
            all.pairs.resize(all.pairs.len().next_multiple_of(GROUP), OTHER << 4 | OTHER);
            all.ends.push(all.pairs.len());
        }
        all
    }

    fn of(&self, sequence: usize) -> &[[u8; GROUP]] {
        let start = sequence.checked_sub(1).map_or(0, |before| self.ends[before]);
        self.pairs[start..self.ends[sequence]].as_chunks().0
    }
}

/// A model, laid out for the filter. It takes about 120 bytes a column.
pub struct DiagonalFilter {
    level: Level,
    /// The bytes that hold each column of the ring once.
    lap: usize,
    blocks: Aligned<u8>,
    /// For each vector of a lap, and for each group, where its first row begins in the blocks.
    places: Vec<usize>,
    /// The exact score of each letter in each column, by its last five bits.
    scores: Vec<[i8; 32]>,
    /// The part of the least exact score that does not depend on the sequence.
    least_bits: f32,
}

impl DiagonalFilter {
    /// A filter that passes nearly all significant pairs of those that an MSV filter with this
    /// P-value would. `None` if it would lose too many.
    pub fn new(level: Level, model: &Model, pvalue: f64) -> Option<Self> {
        let columns = model.columns();
        if columns < SHORTEST || pvalue > HIGHEST_PVALUE {
            return None;
        }
        // A group that leaves the model does not reach its start again.
        let lap = (columns + 2 * GROUP).div_ceil(8 * GROUP).max(4) * GROUP;
        // Blocks begin so many bytes apart that all loads of a group lie in one.
        let step = ROW - level.vector_bytes() - (GROUP - 1);
        let firsts = (0..lap).step_by(level.vector_bytes());
        let bytes = firsts.flat_map(|first| (first..first + lap).step_by(GROUP));
        let places: Vec<usize> = bytes.map(|byte| byte / step * BLOCK + byte % step).collect();
        let ring = good_pairs(model, lap);
        let mut blocks = Aligned::zeroed((places[places.len() - 1] / BLOCK + 1) * BLOCK + ROW);
        for (number, block) in blocks.chunks_exact_mut(BLOCK).enumerate() {
            for (row, own) in block.chunks_exact_mut(ROW).zip(ring.chunks_exact(lap)) {
                for (byte, place) in row.iter_mut().zip(number * step..) {
                    *byte = own[place % lap].rotate_right(2 * (place / lap) as u32);
                }
            }
        }
        let rounded = |bits: &[f32; SYMBOLS]| {
            let symbol = |letter: usize| usize::from(symbol_table()[usize::from(b'@') + letter]);
            std::array::from_fn(|letter| (bits[symbol(letter)] * UNITS_PER_BIT).round() as i8)
        };
        Some(Self {
            level,
            lap,
            blocks,
            places,
            scores: model.scores().iter().map(rounded).collect(),
            least_bits: log2(columns as f32) - log2(pvalue as f32) - SLACK_BITS,
        })
    }

    /// Whether a sequence passes. It has this `number` among the `pairs`, and these `letters`.
    pub fn passes(&self, pairs: &Pairs, number: usize, letters: &[u8]) -> bool {
        let groups = pairs.of(number);
        letters.len() < SHORTEST || self.level.run(Count { filter: self, groups, letters })
    }

    /// The best stretch of the diagonal on which this residue meets this column, in bits, from so many
    /// residues before that place to so many after.
    fn best_bits(
        &self,
        letters: &[u8],
        [residue, column]: [usize; 2],
        [before, after]: [usize; 2],
    ) -> f32 {
        let before = before.min(residue).min(column);
        let near = letters.iter().skip(residue - before).take(before + after);
        let (mut sum, mut lowest, mut best) = (0, 0, 0);
        for (scores, &letter) in self.scores.iter().skip(column - before).zip(near) {
            sum += i32::from(scores[usize::from(letter % 32)]);
            lowest = sum.min(lowest);
            best = (sum - lowest).max(best);
        }
        best as f32 / UNITS_PER_BIT
    }

    /// Whether a diagonal that has `reached` its count in a group passes. Their lanes began the lap at
    /// the byte `first`.
    #[inline(never)]
    fn confirms(&self, letters: &[u8], reached: &[u64], first: usize, group: usize) -> bool {
        let (lap, least) = (self.lap, self.least_bits + log2(letters.len() as f32));
        let byte = first + group * GROUP % lap + GROUP;
        for (word, mut bits) in reached.iter().map(|&bits| u64::from_le(bits)).enumerate() {
            while bits != 0 {
                let (lane, bit) =
                    (bits.trailing_zeros() as usize / 8, bits.trailing_zeros() as usize % 8);
                let column =
                    (2 * (byte + 8 * word + lane) + bit % 2 + 2 * lap * (bit / 2)) % (8 * lap);
                if self.best_bits(letters, [2 * GROUP * (group + 1), column], [BEFORE, AFTER])
                    >= least
                {
                    return true;
                }
                bits &= bits - 1;
            }
        }
        false
    }
}

/// For each pair of classes, one lap of its row.
fn good_pairs(model: &Model, lap: usize) -> Vec<u8> {
    let odds = model.nodes.iter().map(|node| Classes::OF_SCORES.odds(&node.emission_odds()));
    let (odds, least): (Vec<_>, _) = (odds.collect(), libm::exp2f(GOOD_BITS));
    let mut ring = vec![0; CLASSES * CLASSES * lap];
    for (column, both) in odds.windows(2).enumerate() {
        let (byte, bit) = (column / 2 % lap, column / (2 * lap) * 2 + column % 2);
        for first in 0..usize::from(OTHER) {
            for second in 0..usize::from(OTHER) {
                let is_good = both[0][first] * both[1][second] >= least;
                ring[(first * CLASSES + second) * lap + byte] |= u8::from(is_good) << bit;
            }
        }
    }
    ring
}

/// Gives whether a sequence passes.
struct Count<'a> {
    filter: &'a DiagonalFilter,
    groups: &'a [[u8; GROUP]],
    letters: &'a [u8],
}

impl Kernel for Count<'_> {
    type Output = bool;

    #[inline(always)]
    fn run<S: Backend>(self, s: S) -> bool {
        let Self { filter, groups, letters } = self;
        let (blocks, lowest) = (&*filter.blocks, s.splat_i32(i32::MIN));
        // For each group of a stretch, the diagonals that have reached their count.
        let mut found = [s.zero(); STRETCH];
        for (vector, places) in filter.places.chunks_exact(filter.lap / GROUP).enumerate() {
            // The two binary digits of `H`.
            let (mut low, mut high, mut at) = (s.zero(), s.zero(), 0);
            for (stretch, groups) in groups.chunks(STRETCH).enumerate() {
                let mut has_any = 0u32;
                for (number, group) in groups.iter().enumerate() {
                    let [ones, twos, fours] = good_counts(s, &blocks[places[at]..][..BLOCK], group);
                    let (twos, carry) = add(s, twos, high, s.and(ones, low));
                    high = s.xor(fours, carry);
                    low = s.and(s.xor(ones, low), s.or(twos, high));
                    // The sum was 6 or more.
                    let reached = s.or(s.and(fours, carry), s.and(high, twos));
                    found[number % STRETCH] = reached;
                    has_any |=
                        u32::from(s.any_greater_i32(s.xor(reached, lowest), lowest)) << number;
                    at += 1;
                    if at == places.len() {
                        (low, high, at) = (turned(s, low), turned(s, high), 0);
                    }
                }
                while has_any != 0 {
                    let number = has_any.trailing_zeros() as usize;
                    let reached = bytemuck::cast_slice(&found[number..=number]);
                    if filter.confirms(
                        letters,
                        reached,
                        vector * S::BYTES,
                        stretch * STRETCH + number,
                    ) {
                        return true;
                    }
                    has_any &= has_any - 1;
                }
            }
        }
        false
    }
}

/// The good pairs of a group on each diagonal, as three binary digits.
#[inline(always)]
fn good_counts<S: Simd>(s: S, rows: &[u8], group: &[u8; GROUP]) -> [S::Vector; 3] {
    let mut good = [s.zero(); GROUP];
    for pair in 0..GROUP {
        good[pair] = s.load(&rows[usize::from(group[pair]) * ROW + pair..]);
    }
    let (ones, first) = add(s, good[0], good[1], good[2]);
    let (ones, second) = add(s, ones, good[3], good[4]);
    let (ones, third) = add(s, ones, good[5], good[6]);
    let (twos, fours) = add(s, first, second, third);
    [ones, twos, fours]
}

/// A full adder: the sum of three bits, and its carry.
#[inline(always)]
fn add<S: Simd>(s: S, a: S::Vector, b: S::Vector, c: S::Vector) -> (S::Vector, S::Vector) {
    let either = s.xor(a, b);
    (s.xor(either, c), s.or(s.and(a, b), s.and(either, c)))
}

/// Each byte, rotated up by two bits.
#[inline(always)]
fn turned<S: Simd>(s: S, bytes: S::Vector) -> S::Vector {
    let up = s.and(s.shift_left_i32(bytes, 2), s.splat_i8(!3));
    s.or(up, s.and(s.shift_right_i32(bytes, 6), s.splat_i8(3)))
}
