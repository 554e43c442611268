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
//! next pair of every diagonal is then one byte on, and after a lap two bits up. A long model is cut into
//! overlapping pieces, each of which is a ring whose table stays in the nearest cache.

use std::ops::Range;
use std::sync::LazyLock;

use super::classes::{CLASSES, Classes, OTHER};
use super::model::Model;
use super::node::{Node, log2};
use super::symbol::{SYMBOLS, symbol_table};
use crate::base::simd::{Aligned, Backend, Kernel, Level, Simd, WIDE_BYTES, set_bits};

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
/// The most groups of a lap, and the columns that such a ring has room for.
const MOST_GROUPS: usize = WIDE_BYTES / GROUP;
const PIECE: usize = (8 * MOST_GROUPS - 2) * GROUP;
/// The columns that two pieces share.
const OVERLAP: usize = 6 * GROUP;
/// A row of a table has a lap, and goes on for a vector more.
const ROW: usize = 2 * WIDE_BYTES;
/// A table has room for any `u16` as the start of a row, so that no load needs a check.
const TABLE: usize = (1 << u16::BITS) + ROW;

/// Sequences as the pairs of their residues' classes.
pub struct Pairs<'a> {
    sequences: Vec<&'a [u8]>,
    /// Where each pair's row starts in a table.
    rows: Vec<u16>,
    /// The first group of each sequence.
    starts: Vec<usize>,
}

impl<'a> Pairs<'a> {
    pub fn new(sequences: Vec<&'a [u8]>) -> Self {
        static ROWS: LazyLock<Box<[u16; 1 << 16]>> = LazyLock::new(|| {
            let classes = symbol_table().map(|symbol| Classes::OF_SCORES.of(symbol));
            Box::new(std::array::from_fn(|both| row_of(classes[both % 256], classes[both / 256])))
        });
        let most = sequences.iter().map(|letters| letters.len() / 2 + 3 * GROUP).sum();
        let (table, mut rows) = (&**ROWS, Vec::with_capacity(most));
        let mut starts = Vec::with_capacity(sequences.len());
        for letters in &sequences {
            starts.push(rows.len() / GROUP);
            let pairs = letters.as_chunks().0.iter();
            rows.extend(pairs.map(|&both| table[usize::from(u16::from_le_bytes(both))]));
            // No pair with a symbol that is no amino acid is good. Two groups of those take any count
            // back to 0.
            rows.resize(rows.len().next_multiple_of(GROUP) + 2 * GROUP, row_of(OTHER, OTHER));
        }
        Self { sequences, rows, starts }
    }
}

fn row_of(first: u8, second: u8) -> u16 {
    (u16::from(first) * CLASSES as u16 + u16::from(second)) * ROW as u16
}

/// A model, laid out for the filter. It takes about 200 bytes a column, and at least 64 KB.
pub struct DiagonalFilter {
    level: Level,
    rings: Vec<Ring>,
    /// The exact score of each letter in each column, by its last five bits.
    scores: Vec<[i8; 32]>,
    /// The part of the least exact score that does not depend on the sequence.
    least_bits: f32,
}

/// One piece of a model.
struct Ring {
    first_column: usize,
    /// The bytes that hold each column of the ring once.
    lap: usize,
    table: Aligned<u8>,
}

/// The overlapping pieces of a model with so many columns.
pub(super) fn pieces(columns: usize) -> impl Iterator<Item = Range<usize>> {
    let count = (columns - OVERLAP).div_ceil(PIECE - OVERLAP);
    let start = move |piece: usize| piece * (columns - OVERLAP) / count;
    (0..count).map(move |piece| start(piece)..start(piece + 1) + OVERLAP)
}

impl DiagonalFilter {
    /// A filter that passes nearly all significant pairs of those that an MSV filter with this
    /// P-value would. `None` if it would lose too many.
    pub fn new(level: Level, model: &Model, pvalue: f64) -> Option<Self> {
        let columns = model.columns();
        if columns < SHORTEST || pvalue > HIGHEST_PVALUE {
            return None;
        }
        let rounded = |bits: &[f32; SYMBOLS]| {
            let symbol = |letter: usize| usize::from(symbol_table()[usize::from(b'@') + letter]);
            std::array::from_fn(|letter| (bits[symbol(letter)] * UNITS_PER_BIT).round() as i8)
        };
        Some(Self {
            level,
            rings: pieces(columns).map(|own| Ring::new(own.start, &model.nodes[own])).collect(),
            scores: model.scores().iter().map(rounded).collect(),
            least_bits: log2(columns as f32) - log2(pvalue as f32) - SLACK_BITS,
        })
    }

    /// Whether each of the sequences passes.
    pub fn passes(&self, pairs: &Pairs<'_>) -> Vec<bool> {
        let mut passes = Vec::from_iter(pairs.sequences.iter().map(|own| own.len() < SHORTEST));
        for ring in &self.rings {
            let reached = self.level.run(Count { ring, groups: pairs.rows.as_chunks().0 });
            for (group, column) in reached {
                let number = pairs.starts.partition_point(|&start| start <= group) - 1;
                let (letters, residue) =
                    (pairs.sequences[number], 2 * GROUP * (group + 1 - pairs.starts[number]));
                passes[number] = passes[number]
                    || self.best_bits(letters, residue, ring.first_column + column)
                        >= self.least_bits + log2(letters.len() as f32);
            }
        }
        passes
    }

    /// The bits of the best stretch near the place at which this residue meets this column.
    fn best_bits(&self, letters: &[u8], residue: usize, column: usize) -> f32 {
        let before = BEFORE.min(residue).min(column);
        let letters = letters.get(residue - before..letters.len().min(residue + AFTER));
        let scores = self.scores.get(column - before..);
        let (mut sum, mut lowest, mut best) = (0, 0, 0);
        for (scores, &letter) in scores.unwrap_or_default().iter().zip(letters.unwrap_or_default())
        {
            sum += i32::from(scores[usize::from(letter % 32)]);
            lowest = sum.min(lowest);
            best = (sum - lowest).max(best);
        }
        best as f32 / UNITS_PER_BIT
    }
}

impl Ring {
    fn new(first_column: usize, nodes: &[Node]) -> Self {
        // A group that leaves the model does not reach its start again.
        let lap = (nodes.len() + 2 * GROUP).div_ceil(8 * GROUP).max(4) * GROUP;
        let odds = nodes.iter().map(|node| Classes::OF_SCORES.odds(&node.emission_odds()));
        let (odds, least): (Vec<_>, _) = (odds.collect(), libm::exp2f(GOOD_BITS));
        let mut table = Aligned::<u8>::zeroed(TABLE);
        for (first, second) in (0..OTHER).flat_map(|a| (0..OTHER).map(move |b| (a, b))) {
            let row = &mut table[usize::from(row_of(first, second))..][..ROW];
            let is_good = |column: usize| {
                let both = odds.get(column..column + 2);
                both.is_some_and(|it| {
                    it[0][usize::from(first)] * it[1][usize::from(second)] >= least
                })
            };
            for (byte, own) in row[..lap].iter_mut().enumerate() {
                let bit = |bit: usize| u8::from(is_good(column_of(lap, byte, bit))) << bit;
                *own = (0..8).map(bit).sum();
            }
            (lap..ROW).for_each(|byte| row[byte] = row[byte - lap].rotate_right(2));
        }
        Self { first_column, lap, table }
    }
}

/// The column of a bit in a row, before it is bent into the ring.
#[inline(always)]
fn column_of(lap: usize, byte: usize, bit: usize) -> usize {
    2 * byte + bit % 2 + 2 * lap * (bit / 2)
}

/// Gives each group in which a diagonal reaches its count, with the ring's column after that group.
struct Count<'a> {
    ring: &'a Ring,
    groups: &'a [[u16; GROUP]],
}

impl Kernel for Count<'_> {
    type Output = Vec<(usize, usize)>;

    #[inline(always)]
    fn run<S: Backend>(self, s: S) -> Self::Output {
        let (Self { ring: &Ring { lap, ref table, .. }, groups }, zero) = (self, s.zero());
        let (table, lowest, mut all) = (&table[..TABLE], s.splat_i32(i32::MIN), Vec::new());
        for first in (0..lap.min(WIDE_BYTES)).step_by(S::BYTES) {
            // Lanes beyond the lap repeat the first ones.
            let own: [u8; WIDE_BYTES] = std::array::from_fn(|at| u8::from(first + at < lap) * 255);
            // The two binary digits of `H`, and for each group the diagonals that have reached it.
            let (own, mut low, mut high, mut found) =
                (s.load(&own), zero, zero, [zero; MOST_GROUPS]);
            for (laps, groups) in groups.chunks(lap / GROUP).enumerate() {
                let mut any = zero;
                for (number, (found, group)) in found.iter_mut().zip(groups).enumerate() {
                    let start = (first + number * GROUP).min(ROW - S::BYTES - GROUP);
                    let [ones, twos, fours] = good_counts(s, &table[start..], group);
                    let has_two = s.or(s.or(fours, twos), high);
                    let [twos, carry] = s.add_bits(twos, high, s.and(ones, low));
                    (low, high) = (s.and(s.xor(ones, low), has_two), s.xor(fours, carry));
                    // The sum was 6 or more.
                    *found = s.add_bits(fours, carry, twos)[1];
                    any = s.or(any, *found);
                }
                (low, high) = (turned(s, low), turned(s, high));
                if !s.any_greater_i32(s.xor(s.and(any, own), lowest), lowest) {
                    continue;
                }
                let mut numbers = 0u32;
                for (number, &found) in found[..groups.len()].iter().enumerate() {
                    let has_any = s.any_greater_i32(s.xor(s.and(found, own), lowest), lowest);
                    numbers |= u32::from(has_any) << number;
                }
                for number in set_bits(numbers) {
                    let bytes = s.and(found[number], own);
                    let is_set =
                        s.greater_lanes_i8(s.xor(bytes, s.splat_i8(i8::MIN)), s.splat_i8(i8::MIN));
                    for lane in set_bits(is_set) {
                        for bit in set_bits(bytemuck::bytes_of(&bytes)[lane]) {
                            let column = column_of(lap, first + (number + 1) * GROUP + lane, bit);
                            let column = column.checked_sub(8 * lap).unwrap_or(column);
                            all.push((laps * (lap / GROUP) + number, column));
                        }
                    }
                }
            }
        }
        all
    }
}

/// The good pairs of a group on each diagonal, as three binary digits.
#[inline(always)]
fn good_counts<S: Simd>(s: S, rows: &[u8], group: &[u16; GROUP]) -> [S::Vector; 3] {
    let (rows, mut good) = (&rows[..(1 << u16::BITS) + GROUP + S::BYTES], [s.zero(); GROUP]);
    for pair in 0..GROUP {
        good[pair] = s.load(&rows[usize::from(group[pair]) + pair..]);
    }
    let [ones, first] = s.add_bits(good[0], good[1], good[2]);
    let [ones, second] = s.add_bits(ones, good[3], good[4]);
    let [ones, third] = s.add_bits(ones, good[5], good[6]);
    let [twos, fours] = s.add_bits(first, second, third);
    [ones, twos, fours]
}

/// Each byte, rotated up by two bits.
#[inline(always)]
fn turned<S: Simd>(s: S, bytes: S::Vector) -> S::Vector {
    let up = s.and(s.shift_left_i32(bytes, 2), s.splat_i8(!3));
    s.or(up, s.and(s.shift_right_i32(bytes, 6), s.splat_i8(3)))
}
