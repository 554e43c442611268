//! Pairs of sequences that may be related, found by spaced seeds over classes of residues.
//!
//! A unit sorts the seeds of one shape and one share of the hash values. Sequences come longest
//! first, so those of like length are neighbours among equal seeds. Each seed is compared with a
//! fixed number of those neighbours, which keeps the work linear whatever the input.

use rayon::prelude::*;

use super::graph::{Link, keep_best, links_of, words_of};
use super::matrix::{SCORES, score};
use crate::base::checkpoint::{Error, Phases};
use crate::base::progress::{Cancelled, Monitor};
use crate::base::simd::{Backend, Kernel, Level};

const CLASSES: [&[u8]; 11] =
    [b"ILMV", b"FWY", b"KR", b"EQZ", b"DNB", b"ST", b"A", b"G", b"P", b"CU", b"H"];
/// How often two random residues are of one class.
const CHANCE: f64 = 0.131;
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

/// A seed of weight `w` is the first `w` of these distances back from its last residue. The
/// shapes favour the periods of helices and strands, and overlap little when shifted.
const SHAPES: [[u8; 12]; 8] = [
    [0, 1, 2, 3, 5, 6, 8, 9, 11, 4, 12, 13],
    [0, 1, 3, 4, 7, 8, 10, 11, 14, 5, 12, 15],
    [0, 2, 3, 4, 6, 9, 10, 13, 1, 11, 14, 7],
    [0, 1, 4, 5, 7, 11, 12, 14, 8, 2, 15, 10],
    [0, 1, 2, 4, 8, 9, 11, 6, 13, 14, 5, 15],
    [0, 3, 4, 5, 6, 7, 11, 9, 14, 1, 12, 15],
    [0, 2, 5, 6, 7, 9, 13, 10, 3, 14, 1, 12],
    [0, 1, 3, 7, 9, 10, 14, 5, 13, 6, 11, 15],
];

/// A seed is 16 bits of its hash, its sequence and the position of its last residue.
const POSITION_BITS: u32 = 18;
const KEY_SHIFT: u32 = 48;
/// The most sequences and residues of a sequence that a seed can name.
pub const MAX_SEQUENCES: usize = (1 << (KEY_SHIFT - POSITION_BITS)) - 1;
pub const MAX_LENGTH: usize = 1 << POSITION_BITS;

/// Seeds of a unit. Each unit reads all residues, so past [`MAX_PARTS`] the units grow instead.
const UNIT_SEEDS: usize = 12 << 20;
const MAX_PARTS: usize = 32;
/// A unit's seeds are sorted in this many bins, each of which fits a cache.
const BINS: usize = 1024;
/// Hits are counted by pair once there are this many.
const PENDING_HITS: usize = 4 << 20;
/// Once a unit has twice this many links for each sequence, it keeps only each one's best.
const KEPT_LINKS: usize = 16;

/// The context of a seed: the classes of this many residues, of which [`BEFORE`] precede its last.
const CONTEXT: u32 = 42;
const BEFORE: usize = 26;
/// Within this distance of a doubtful hit, some stretch without gaps must reach [`STRETCH_SCORE`].
const STRETCH_REACH: usize = 40;
/// About 30 bits; a peptide needs a score of 2 for each residue.
const STRETCH_SCORE: i32 = 60;

/// How hard to look.
#[derive(Clone, Debug)]
pub struct Search {
    /// Indices into [`SHAPES`].
    pub shapes: std::ops::Range<usize>,
    /// One seed in this many is used.
    pub sampling: usize,
    /// Seeds get the least weight with which each occurs at most this often by chance.
    pub chance_hits: f64,
    /// Neighbours that a seed is compared with.
    pub window: usize,
    /// Residues of the context, besides the seed's own, that must be of the same class.
    pub agreeing: u32,
    /// The share of the longer sequence that an alignment must cover.
    pub coverage: f64,
}

/// The pairs with hits, in order. Each link's value is its number of hits.
pub fn find(
    sequences: &[&[u8]],
    search: &Search,
    task: &str,
    phases: &mut Phases<'_>,
) -> Result<Vec<Link>, Error> {
    let text = Text::new(sequences, search.coverage);
    let residues = text.starts[sequences.len()];
    let mut weight = 4;
    let mut chance_hits = residues as f64 * CHANCE * CHANCE * CHANCE * CHANCE;
    while chance_hits > search.chance_hits && weight < SHAPES[0].len() {
        (weight, chance_hits) = (weight + 1, chance_hits * CHANCE);
    }
    let parts = (residues / search.sampling).div_ceil(UNIT_SEEDS).clamp(2, MAX_PARTS);
    let monitor = phases.monitor;
    let words = phases.run(task, search.shapes.len() * parts, &|unit| {
        let shape = &SHAPES[search.shapes.start + unit / parts][..weight];
        let bins = text.seeds(shape, unit % parts, parts * search.sampling, monitor)?;
        let agreeing = search.agreeing + weight as u32;
        let compare = Compare { text: &text, bins, window: search.window, agreeing, monitor };
        Ok(words_of(&Level::current().run(compare)?))
    })?;
    let mut links = links_of(words);
    add_up(&mut links, true);
    Ok(links)
}

/// Sorts the links, and joins those of one pair.
fn add_up(links: &mut Vec<Link>, parallel: bool) {
    // They come in sorted runs, which a stable sort merges.
    if parallel {
        links.par_sort_by_key(Link::pair)
    } else {
        links.sort_by_key(Link::pair)
    }
    links.dedup_by(|later, first| {
        let same = later.pair() == first.pair();
        first.value = first.value.saturating_add(if same { later.value } else { 0 });
        same
    });
}

struct Text<'a> {
    sequences: &'a [&'a [u8]],
    /// The class of every residue, two a byte, with room for a context at either end.
    classes: Vec<u8>,
    /// The residues before each sequence.
    starts: Vec<usize>,
    /// For each sequence, the first that is too short for it.
    too_short: Vec<u32>,
    coverage: f64,
}

impl<'a> Text<'a> {
    fn new(sequences: &'a [&'a [u8]], coverage: f64) -> Self {
        let mut starts = vec![0];
        for sequence in sequences {
            starts.push(starts[starts.len() - 1] + sequence.len());
        }
        let mut classes = vec![0; starts[sequences.len()] / 2 + CONTEXT as usize];
        for (sequence, start) in sequences.iter().zip(&starts) {
            let class = |letter: u8| CLASS_OF[usize::from(letter & 31)];
            let (odd, rest) = sequence.split_at(((start + BEFORE) % 2).min(sequence.len()));
            let out = &mut classes[(start + BEFORE) / 2..];
            out[0] |= odd.first().map_or(0, |&letter| class(letter) << 4);
            let (pairs, last) = rest.as_chunks();
            for (out, &[low, high]) in out[odd.len()..].iter_mut().zip(pairs) {
                *out = class(low) | class(high) << 4;
            }
            out[odd.len() + pairs.len()] = last.first().map_or(0, |&letter| class(letter));
        }
        // Gaps let a sequence cover a little more than its own length.
        let too_short = |sequence: &&[u8]| {
            let least = (sequence.len() as f64 * coverage * 0.95) as usize;
            sequences.partition_point(|other| other.len() >= least) as u32
        };
        let too_short = sequences.par_iter().map(too_short).collect();
        Self { sequences, classes, starts, too_short, coverage }
    }

    /// The seeds whose hashes lie in one of `parts` shares, by bin and in the order of the text.
    fn seeds(
        &self,
        shape: &[u8],
        part: usize,
        parts: usize,
        monitor: &Monitor,
    ) -> Result<Vec<Vec<u64>>, Cancelled> {
        const MIX: u64 = 0x9e37_79b9_7f4a_7c15;
        let mask = shape.iter().fold(0u64, |mask, &back| mask | 15 << (4 * back));
        let first = shape.iter().copied().max().map_or(0, usize::from);
        let share = u64::MAX / parts as u64;
        let lowest = share * part as u64;
        let expected = self.starts[self.sequences.len()] / parts / BINS;
        let mut bins: Vec<Vec<u64>> = (0..BINS).map(|_| Vec::with_capacity(expected)).collect();
        let mut chosen = vec![(0, 0); self.sequences.first().map_or(0, |longest| longest.len())];
        for (index, sequence) in self.sequences.iter().enumerate() {
            monitor.check()?;
            let (mut recent, mut count) = (0u64, 0);
            for (position, &letter) in sequence.iter().enumerate() {
                recent = recent << 4 | u64::from(CLASS_OF[usize::from(letter & 31)]);
                let hash = (recent & mask).wrapping_mul(MIX);
                // Each is written, and most are overwritten: cheaper than a branch.
                chosen[count] = (hash, position);
                count += usize::from((hash.wrapping_sub(lowest) < share) & (position >= first));
            }
            for &(hash, position) in &chosen[..count] {
                let hash = (hash ^ hash >> 32).wrapping_mul(MIX);
                let key = hash >> KEY_SHIFT << KEY_SHIFT;
                let seed = key | (index as u64) << POSITION_BITS | position as u64;
                bins[(hash >> 32) as usize % BINS].push(seed);
            }
        }
        Ok(bins)
    }

    /// The first seed that sorts too late to be compared with this one.
    #[inline(always)]
    fn end(&self, seed: u64) -> u64 {
        seed >> KEY_SHIFT << KEY_SHIFT | u64::from(self.too_short[place(seed).0]) << POSITION_BITS
    }

    /// Drops the sorted seeds that have no neighbour, and gives the contexts of the others:
    /// fourteen classes in each word.
    fn contexts(&self, seeds: &mut Vec<u64>, contexts: &mut Vec<[u64; 3]>) {
        let (mut kept, mut follows) = (0, false);
        for index in 0..seeds.len() {
            let leads = seeds.get(index + 1).is_some_and(|&next| next < self.end(seeds[index]));
            seeds[kept] = seeds[index];
            kept += usize::from(leads | std::mem::replace(&mut follows, leads));
        }
        seeds.truncate(kept);
        contexts.clear();
        let start = |&seed: &u64| self.starts[place(seed).0] + place(seed).1;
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
    fn confirms(&self, longer: u64, shorter: u64, is_clear: bool) -> bool {
        let ((a, i), (b, j)) = (place(longer), place(shorter));
        let (a, b) = (self.sequences[a], self.sequences[b]);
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

#[inline(always)]
fn place(seed: u64) -> (usize, usize) {
    ((seed >> POSITION_BITS) as usize & MAX_SEQUENCES, seed as usize % MAX_LENGTH)
}

/// A stable sort by key.
fn sort(seeds: &mut Vec<u64>, spare: &mut Vec<u64>) {
    spare.resize(seeds.len(), 0);
    for shift in [KEY_SHIFT, KEY_SHIFT + 8] {
        let digit = |seed: u64| usize::from((seed >> shift) as u8);
        let mut places = [0; 256];
        seeds.iter().for_each(|&seed| places[digit(seed)] += 1);
        places.iter_mut().fold(0, |total, place| total + std::mem::replace(place, total));
        for &seed in seeds.iter() {
            spare[places[digit(seed)]] = seed;
            places[digit(seed)] += 1;
        }
        std::mem::swap(seeds, spare);
    }
}

/// Plain code, which is a kernel only to get the CPU's instruction that counts bits.
struct Compare<'a> {
    text: &'a Text<'a>,
    bins: Vec<Vec<u64>>,
    window: usize,
    agreeing: u32,
    monitor: &'a Monitor,
}

impl Kernel for Compare<'_> {
    type Output = Result<Vec<Link>, Cancelled>;

    #[inline(always)]
    fn run<S: Backend>(self, _: S) -> Self::Output {
        let Self { text, bins, window, agreeing, monitor } = self;
        let (mut spare, mut contexts) = (Vec::new(), Vec::new());
        let (mut hits, mut links) = (Vec::new(), Vec::new());
        for mut seeds in bins {
            monitor.check()?;
            sort(&mut seeds, &mut spare);
            text.contexts(&mut seeds, &mut contexts);
            for (index, (&seed, ours)) in seeds.iter().zip(&contexts).enumerate() {
                let (sequence, end) = (place(seed).0, text.end(seed));
                let later = seeds[index + 1..].iter().zip(&contexts[index + 1..]).take(window);
                for (&other, theirs) in later {
                    if other >= end {
                        break;
                    }
                    let mut differing = 0;
                    for word in 0..3 {
                        let bits = ours[word] ^ theirs[word];
                        let bits = bits | bits >> 2;
                        differing |= ((bits | bits >> 1) & 0x0011_1111_1111_1111) << word;
                    }
                    let same = CONTEXT - differing.count_ones();
                    if same >= agreeing
                        && place(other).0 != sequence
                        && text.confirms(seed, other, same >= CONTEXT * 3 / 5)
                    {
                        hits.push((sequence as u64) << 32 | place(other).0 as u64);
                    }
                }
                if hits.len() >= PENDING_HITS {
                    monitor.check()?;
                    count(&mut hits, &mut links, text.sequences.len());
                }
            }
        }
        count(&mut hits, &mut links, text.sequences.len());
        Ok(links)
    }
}

fn count(hits: &mut Vec<u64>, links: &mut Vec<Link>, sequences: usize) {
    hits.sort_unstable();
    let link = |run: &[u64]| Link {
        from: (run[0] >> 32) as u32,
        to: run[0] as u32,
        value: run.len() as i32,
    };
    links.extend(hits.chunk_by(|a, b| a == b).map(link));
    hits.clear();
    add_up(links, false);
    if links.len() > 2 * KEPT_LINKS * sequences {
        keep_best(links, sequences, KEPT_LINKS);
    }
}
