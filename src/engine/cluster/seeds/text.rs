//! The sequences as classes of residues, and what surrounds a seed in them.

use crate::base::checkpoint::kept;
use crate::base::io::{Array, FileError, Scratch};
use crate::engine::cluster::graph::Marks;
use crate::engine::cluster::matrix::{SCORES, score};
use crate::engine::cluster::sequences::Sequences;

const CLASSES: [&[u8]; 11] =
    [b"ILMV", b"FWY", b"KR", b"EQZ", b"DNB", b"ST", b"A", b"G", b"P", b"CU", b"H"];
/// The class of each letter by its low five bits; 0 for an unknown residue.
const CLASS_OF: [u8; 32] = {
    let (mut table, mut class) = ([0; 32], 0);
    while class < CLASSES.len() {
        let mut member = 0;
        while member < CLASSES[class].len() {
            table[CLASSES[class][member] as usize & 31] = class as u8 + 1;
            member += 1;
        }
        class += 1;
    }
    table
};

/// The context of a seed: the classes of this many residues, of which [`BEFORE`] precede its last.
pub const CONTEXT: u32 = 42;
const BEFORE: usize = 26;
/// Within this distance of a doubtful hit, some stretch without gaps must reach [`STRETCH_SCORE`].
const STRETCH_REACH: usize = 40;
/// About 30 bits; a peptide needs a score of 2 for each residue.
const STRETCH_SCORE: i32 = 60;

/// A seed is bits of its hash, its sequence and the position of its last residue.
pub const POSITION_BITS: u32 = 18;
pub const KEY_SHIFT: u32 = POSITION_BITS + u32::BITS;
/// The most residues of a sequence that a seed can name.
pub const MAX_LENGTH: usize = 1 << POSITION_BITS;

/// The sequence and the position of a seed.
#[inline(always)]
pub fn place(seed: u64) -> (usize, usize) {
    ((seed >> POSITION_BITS) as u32 as usize, seed as usize % MAX_LENGTH)
}

#[inline(always)]
pub fn class(letter: u8) -> u8 {
    CLASS_OF[usize::from(letter & 31)]
}

/// The arrays behind a [`Text`].
pub struct Classes {
    /// The class of every residue, two a byte, with room for a context at either end.
    classes: Array<u8>,
    /// For each sequence, the first that is too short for it.
    too_short: Array<u32>,
}

kept!(Classes { classes, too_short });

impl Classes {
    /// `starts` has the residues before each sequence, and of all.
    pub fn new(
        sequences: Sequences<'_>,
        starts: &[u64],
        coverage: f64,
        scratch: &Scratch,
    ) -> Result<Self, FileError> {
        let mut classes =
            scratch.zeroed(starts[sequences.len()] as usize / 2 + CONTEXT as usize)?;
        for (sequence, &start) in sequences.iter().zip(starts) {
            let start = start as usize + BEFORE;
            let (odd, rest) = sequence.split_at((start % 2).min(sequence.len()));
            let out: &mut [u8] = &mut classes[start / 2..];
            out[0] |= odd.first().map_or(0, |&letter| class(letter) << 4);
            let (pairs, last) = rest.as_chunks();
            for (out, &[low, high]) in out[odd.len()..].iter_mut().zip(pairs) {
                *out = class(low) | class(high) << 4;
            }
            out[odd.len() + pairs.len()] = last.first().map_or(0, |&letter| class(letter));
        }
        let (length, mut next) = (|index: usize| starts[index + 1] - starts[index], 0);
        let too_short = scratch.collect((0..sequences.len()).map(|index| {
            // Gaps let a sequence cover a little more than its own length.
            let least = (length(index) as f64 * coverage * 0.95) as u64;
            while next < sequences.len() && length(next) >= least {
                next += 1;
            }
            next as u32
        }))?;
        Ok(Self { classes, too_short })
    }
}

/// Sequences, longest first, with their classes.
#[derive(Clone, Copy)]
pub struct Text<'a> {
    sequences: Sequences<'a>,
    starts: &'a [u64],
    classes: &'a [u8],
    too_short: &'a [u32],
    coverage: f64,
}

impl<'a> Text<'a> {
    pub fn new(
        sequences: Sequences<'a>,
        starts: &'a [u64],
        Classes { classes, too_short }: &'a Classes,
        coverage: f64,
    ) -> Self {
        Self { sequences, starts, classes, too_short, coverage }
    }

    /// The first seed that sorts too late to be compared with this one.
    #[inline(always)]
    pub fn end(&self, seed: u64) -> u64 {
        seed >> KEY_SHIFT << KEY_SHIFT | u64::from(self.too_short[place(seed).0]) << POSITION_BITS
    }

    /// Whether a seed may be compared with one that sorts no earlier.
    #[inline(always)]
    fn reaches(&self, seed: u64, later: u64) -> bool {
        // Most seeds are told apart by their keys, which saves a miss of the cache.
        (later ^ seed) >> KEY_SHIFT == 0 && later < self.end(seed)
    }

    /// The sorted seeds that have a neighbour.
    pub fn with_neighbours<'s>(&self, seeds: &'s mut [u64]) -> &'s [u64] {
        let (mut kept, mut follows) = (0, false);
        for index in 0..seeds.len() {
            let seed = seeds[index];
            let leads = seeds.get(index + 1).is_some_and(|&next| self.reaches(seed, next));
            seeds[kept] = seed;
            kept += usize::from(leads | std::mem::replace(&mut follows, leads));
        }
        &seeds[..kept]
    }

    /// The sorted seeds that are `new`, or that could be compared with one that is.
    pub fn near_new<'s>(&self, seeds: &'s mut [u64], new: &Marks) -> &'s [u64] {
        let is_new = |seed: u64| new.has(place(seed).0 as u32);
        // The next new seed, and where the reach of the last one ends.
        let (mut next, mut end, mut kept) = (0, 0, 0);
        for index in 0..seeds.len() {
            let seed = seeds[index];
            if next < index || index == 0 {
                next = (index..seeds.len()).find(|&at| is_new(seeds[at])).unwrap_or(seeds.len());
            }
            if next == index {
                end = self.end(seed);
            }
            let leads = seeds.get(next).is_some_and(|&next| self.reaches(seed, next));
            seeds[kept] = seed;
            kept += usize::from(leads | (seed < end));
        }
        &seeds[..kept]
    }

    /// The contexts of some seeds: fourteen classes in each word.
    pub fn contexts(&self, seeds: &[u64], contexts: &mut Vec<[u64; 3]>) {
        contexts.clear();
        let start = |&seed: &u64| self.starts[place(seed).0] as usize + place(seed).1;
        for seeds in seeds.chunks(256) {
            let mut starts = [0; 256];
            starts.iter_mut().zip(seeds).for_each(|(out, seed)| *out = start(seed));
            let starts = &starts[..seeds.len()];
            // So short a loop has many cache misses under way at once.
            let touch =
                |sum, start: &usize| sum ^ self.classes[start / 2] ^ self.classes[start / 2 + 21];
            std::hint::black_box(starts.iter().fold(0, touch));
            contexts.extend(starts.iter().map(|start| {
                let bytes = &self.classes[start / 2..][..22];
                let word = |at: usize| u64::from_le_bytes(bytes[at..].as_chunks().0[0]);
                [word(0), word(7), word(14)].map(|word| word >> (start % 2 * 4))
            }));
        }
    }

    /// Whether a hit lies where an alignment of enough coverage could, and in a good stretch.
    pub fn confirms(&self, longer: u64, shorter: u64, is_clear: bool) -> bool {
        let ((a, i), (b, j)) = (place(longer), place(shorter));
        let (a, b) = (self.sequences.get(a as u32), self.sequences.get(b as u32));
        let slack = ((1.0 - self.coverage) * a.len() as f64) as usize + 8;
        if i.abs_diff(j) > slack || (a.len() - i).abs_diff(b.len() - j) > slack {
            return false;
        }
        if is_clear {
            return true;
        }
        let (back, scores) = (i.min(j).min(STRETCH_REACH + 5), &*SCORES);
        let (mut sum, mut best) = (0, 0);
        for (&x, &y) in a[i - back..].iter().zip(&b[j - back..]).take(2 * STRETCH_REACH) {
            sum = (sum + score(scores, x, y)).max(0);
            best = best.max(sum);
        }
        best >= STRETCH_SCORE.min(2 * b.len() as i32)
    }
}
