//! The words of some profiles, looked up in the index of a database's [windows](super::targets).
//!
//! Each column asks for every word that scores well from there on. The lookups of all profiles are
//! sorted, so the index is read in order, and each word's windows once for all of them.

use std::ops::Range;

use rayon::prelude::*;

use super::targets::{CONTEXT, SHAPE, WINDOW, WORDS, WindowBlock};
use crate::align::sequence::classes::{CLASSES, Classes, OTHER};
use crate::align::sequence::node::{log2, rounded};
use crate::base::simd::{Backend, Kernel, Level};
use crate::bio::alphabet::Distribution;

const UNITS_PER_BIT: f32 = 4.0;
/// No class scores less than this, since a window may reach past a gap.
const LEAST_BITS: f32 = -2.5;
/// A profile keeps at most this many seeds for each of its columns, within these bounds. Beyond that,
/// it keeps those of the best windows.
const SEEDS_A_COLUMN: usize = 1024;
const MOST_SEEDS: Range<usize> = 1 << 16..1 << 21;
/// The seeds of one diagonal count as one, if they lie within the same 2^7 columns.
const STRETCH_BITS: u32 = 7;
/// The bits that hold the number of a column.
const COLUMN_BITS: u32 = 20;
/// The lookups of one task.
const TASK_LOOKUPS: usize = 1 << 14;

/// A profile, and what its seeds must score.
pub struct WordQuery<'a> {
    /// Each column's odds of each amino acid.
    pub odds: &'a [Distribution],
    /// The least bits of a word that is looked up, and of a window that is a seed.
    pub word_bits: f32,
    pub window_bits: f32,
}

/// The windows of one word: some of those in the `blocks`.
pub struct Bucket<'a> {
    pub blocks: &'a [WindowBlock],
    pub windows: Range<usize>,
}

/// A column of a profile and a position of the targets, around which a window scores well.
///
/// Seeds sort by diagonal, then by stretch of columns, and then the best first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct WindowSeed(u64);

impl WindowSeed {
    /// From the highest bits down: the diagonal, the stretch, how far the score lies below the highest,
    /// and the column's place in the stretch.
    #[inline(always)]
    fn new(column: u32, position: u32, score: i8) -> Self {
        let diagonal = u64::from(position) + (1 << COLUMN_BITS) - u64::from(column);
        let stretch = diagonal << (COLUMN_BITS - STRETCH_BITS) | u64::from(column >> STRETCH_BITS);
        let rank = u64::from(i8::MAX.abs_diff(score));
        Self((stretch << 8 | rank) << STRETCH_BITS | u64::from(column % (1 << STRETCH_BITS)))
    }

    fn stretch(&self) -> u64 {
        self.0 >> (8 + STRETCH_BITS)
    }

    fn score(&self) -> i8 {
        i8::MAX.wrapping_sub_unsigned((self.0 >> STRETCH_BITS) as u8)
    }

    pub fn column(&self) -> usize {
        (((self.stretch() << STRETCH_BITS) | (self.0 % (1 << STRETCH_BITS))) % (1 << COLUMN_BITS))
            as usize
    }

    pub fn position(&self) -> usize {
        (self.0 >> (8 + COLUMN_BITS)) as usize + self.column() - (1 << COLUMN_BITS)
    }
}

/// The seeds of one profile. What [`Self::tidy`] leaves does not depend on the order in which they came.
#[derive(Clone)]
struct Seeds {
    all: Vec<WindowSeed>,
    /// The least score of a window.
    least: i8,
    most: usize,
}

impl Seeds {
    /// Sorts them, keeps the best of each stretch of a diagonal, and raises the least score until few
    /// enough are left.
    fn tidy(&mut self) {
        self.all.sort_unstable();
        self.all.dedup_by_key(|seed| seed.stretch());
        let mut counts = [0; 1 << 7];
        self.all.iter().for_each(|seed| counts[seed.score() as usize] += 1);
        while self.least < i8::MAX
            && counts[self.least as usize..].iter().sum::<usize>() > self.most
        {
            self.least += 1;
        }
        self.all.retain(|seed| seed.score() >= self.least);
        self.all.truncate(self.most);
    }

    fn bound(&mut self) {
        if self.all.len() >= 2 * self.most {
            self.tidy();
        }
    }
}

#[derive(Clone, Copy)]
struct Lookup {
    word: u16,
    score: i8,
    query: u32,
    column: u32,
}

/// Profiles that look up their words together.
pub struct WordQueries {
    level: Level,
    /// For each profile, each column's score of each class. Columns of zeros let every window fit.
    scores: Vec<Vec<[i8; CLASSES]>>,
    /// For each profile, its empty list of seeds.
    seeds: Vec<Seeds>,
    lookups: Vec<Lookup>,
}

fn units(bits: f32) -> i8 {
    rounded(UNITS_PER_BIT * bits).clamp(i8::MIN.into(), i8::MAX.into()) as i8
}

/// A column's score of each class.
pub(super) fn class_scores(odds: &Distribution) -> [i8; CLASSES] {
    let mut scores = Classes::OF_SCORES.odds(odds).map(|odds| units(log2(odds).max(LEAST_BITS)));
    scores[usize::from(OTHER)] = 0;
    scores
}

/// Visits each word that scores at least `least` from some column on, with the column and the score.
fn for_each_word(scores: &[[i8; CLASSES]], least: i32, mut visit: impl FnMut(u16, usize, i32)) {
    let best_first = |scores: &[i8; CLASSES]| {
        let mut classes: [(i32, u16); OTHER as usize] =
            std::array::from_fn(|class| (scores[class].into(), class as u16));
        classes.sort_unstable_by(|a, b| b.cmp(a));
        classes
    };
    let columns: Vec<_> = scores.iter().map(best_first).collect();
    for (column, span) in columns.windows(SHAPE[3] - SHAPE[0] + 1).enumerate() {
        let [first, second, third, fourth] = SHAPE.map(|place| &span[place - SHAPE[0]]);
        for a in first.iter().take_while(|a| a.0 + second[0].0 + third[0].0 + fourth[0].0 >= least)
        {
            for b in second.iter().take_while(|b| a.0 + b.0 + third[0].0 + fourth[0].0 >= least) {
                for c in third.iter().take_while(|c| a.0 + b.0 + c.0 + fourth[0].0 >= least) {
                    for d in fourth.iter().take_while(|d| a.0 + b.0 + c.0 + d.0 >= least) {
                        visit(a.1 << 12 | b.1 << 8 | c.1 << 4 | d.1, column, a.0 + b.0 + c.0 + d.0);
                    }
                }
            }
        }
    }
}

/// The lookups, sorted by counting their words.
fn by_word(lookups: &[Lookup]) -> Vec<Lookup> {
    let (mut places, mut total, mut sorted) = (vec![0u32; WORDS], 0, lookups.to_vec());
    lookups.iter().for_each(|lookup| places[usize::from(lookup.word)] += 1);
    places.iter_mut().for_each(|place| total += std::mem::replace(place, total));
    for &lookup in lookups {
        let place = &mut places[usize::from(lookup.word)];
        sorted[*place as usize] = lookup;
        *place += 1;
    }
    sorted
}

impl WordQueries {
    pub fn new(level: Level, queries: &[WordQuery<'_>]) -> Self {
        let (mut scores, mut seeds, mut lookups) = (Vec::new(), Vec::new(), Vec::new());
        for (query, &WordQuery { odds, word_bits, window_bits }) in (0..).zip(queries) {
            assert!(odds.len() < 1 << COLUMN_BITS);
            let own: Vec<_> = odds.iter().map(class_scores).collect();
            for_each_word(&own, units(word_bits).into(), |word, column, score| {
                let score = score.min(i8::MAX.into()) as i8;
                lookups.push(Lookup { word, score, query, column: column as u32 });
            });
            scores.push([&[[0; CLASSES]; SHAPE[0]], &own[..], &[[0; CLASSES]; WINDOW]].concat());
            let most = (SEEDS_A_COLUMN * odds.len()).clamp(MOST_SEEDS.start, MOST_SEEDS.end);
            seeds.push(Seeds { all: Vec::new(), least: units(window_bits).max(1), most });
        }
        Self { level, scores, seeds, lookups: by_word(&lookups) }
    }

    /// The seeds of each profile, sorted, in the index that has these `buckets`. They do not depend on the
    /// other profiles.
    pub fn seeds<'a, E: Send>(
        &self,
        buckets: impl Fn(usize) -> Result<Bucket<'a>, E> + Sync,
    ) -> Result<Vec<Vec<WindowSeed>>, E> {
        let scan = |mut seeds: Vec<Seeds>, lookups: &[Lookup]| {
            for lookups in lookups.chunk_by(|a, b| a.word == b.word) {
                let bucket = buckets(lookups[0].word.into())?;
                self.level.run(Scan { scores: &self.scores, lookups, bucket, seeds: &mut seeds });
            }
            Ok(seeds)
        };
        let join = |mut seeds: Vec<Seeds>, others: Vec<Seeds>| {
            for (own, mut other) in seeds.iter_mut().zip(others) {
                own.least = own.least.max(other.least);
                own.all.append(&mut other.all);
                own.bound();
            }
            Ok(seeds)
        };
        let empty = || self.seeds.clone();
        let seeds =
            self.lookups.par_chunks(TASK_LOOKUPS).try_fold(empty, scan).try_reduce(empty, join)?;
        let finish = |mut seeds: Seeds| {
            seeds.tidy();
            seeds.all
        };
        Ok(seeds.into_par_iter().map(finish).collect())
    }
}

/// Scores the windows of one word for each of its lookups.
struct Scan<'a> {
    scores: &'a [Vec<[i8; CLASSES]>],
    lookups: &'a [Lookup],
    bucket: Bucket<'a>,
    seeds: &'a mut [Seeds],
}

impl Kernel for Scan<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Backend>(self, s: S) {
        let (Bucket { blocks, windows }, low_half) = (self.bucket, s.splat_i8(15));
        for &Lookup { score, query, column, .. } in self.lookups {
            let seeds = &mut self.seeds[query as usize];
            let scores = &self.scores[query as usize][column as usize..][..WINDOW];
            let mut tables = [s.zero(); CONTEXT.len()];
            for place in 0..CONTEXT.len() {
                let own = &scores[CONTEXT[place]];
                tables[place] = s.join_blocks([own, own, own, own]);
            }
            let (word, below) = (s.splat_i8(score), s.splat_i8(seeds.least - 1));
            let mut first = windows.start / S::BYTES * S::BYTES;
            while first < windows.end {
                let block = &blocks[first / WindowBlock::WINDOWS];
                let offset = first % WindowBlock::WINDOWS / S::BYTES * S::BYTES;
                let (mut even, mut odd) = (word, s.zero());
                for pair in 0..CONTEXT.len() / 2 {
                    let both = s.load(&block.contexts[pair][offset..]);
                    let (low, high) =
                        (s.and(both, low_half), s.and(s.shift_right_i32(both, 4), low_half));
                    even = s.add_i8(even, s.lookup_i8(tables[2 * pair], low));
                    odd = s.add_i8(odd, s.lookup_i8(tables[2 * pair + 1], high));
                }
                let sums = s.add_i8(even, odd);
                let mut lanes = s.greater_lanes_i8(sums, below);
                while lanes != 0 {
                    let lane = lanes.trailing_zeros() as usize;
                    if windows.contains(&(first + lane)) {
                        let sum = bytemuck::bytes_of(&sums)[lane].cast_signed();
                        seeds.all.push(WindowSeed::new(
                            column,
                            block.positions[offset + lane],
                            sum,
                        ));
                    }
                    lanes &= lanes - 1;
                }
                first += S::BYTES;
            }
            seeds.bound();
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;
    use std::convert::Infallible;

    use rand::{Rng, SeedableRng};

    use super::super::targets::WordIndexBuilder;
    use super::*;

    #[test]
    fn seeds_are_the_best_indexed_windows_of_their_stretches_on_every_back_end() {
        let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        // Few kinds of residue fill the buckets over several blocks.
        let mut residues = |length: usize| {
            Vec::from_iter((0..length).map(|_| [0, 1, 5, 6, 20][rng.random_range(0..13) / 3]))
        };
        let targets: Vec<Vec<u8>> = (1..400).map(&mut residues).collect();
        let odds =
            |code: u8| std::array::from_fn(|a| if a == usize::from(code) { 3.0 } else { 0.6 });
        let profiles =
            [300, 5, 40].map(|length| Vec::from_iter(residues(length).into_iter().map(odds)));

        let (mut builder, mut blocks) = (WordIndexBuilder::default(), Vec::new());
        targets.iter().for_each(|codes| builder.add(codes.iter().copied()));
        let write = |block: &WindowBlock| {
            blocks.push(*block);
            Ok::<_, Infallible>(())
        };
        let Ok(starts) = builder.finish(write);
        let places =
            targets.iter().flat_map(|target| (0..target.len()).map(move |at| (target, at)));
        let places: Vec<_> = places.collect();
        let indexed = blocks.iter().flat_map(|block| block.positions).take(starts[WORDS] as usize);
        assert!((places.len() / 3..places.len() * 2 / 5).contains(&indexed.clone().count()));

        let plain = |profile: &Vec<Distribution>| {
            let scores: Vec<_> = profile.iter().map(class_scores).collect();
            let mut best = BTreeMap::new();
            for position in indexed.clone() {
                let (target, at) = places[position as usize];
                for column in 0..profile.len().saturating_sub(SHAPE[3] - SHAPE[0]) {
                    let cell = |place: usize| {
                        let code = target.get((at + place).checked_sub(SHAPE[0])?)?;
                        let scores = scores.get((column + place).checked_sub(SHAPE[0])?)?;
                        Some(scores[usize::from(Classes::OF_SCORES.of(*code))])
                    };
                    if SHAPE.into_iter().filter_map(cell).sum::<i8>() >= 14
                        && let score @ 36.. = (0..WINDOW).filter_map(cell).sum()
                    {
                        let seed = WindowSeed::new(column as u32, position, score);
                        assert_eq!((seed.column(), seed.position()), (column, position as usize));
                        let kept = best.entry(seed.stretch()).or_insert(seed);
                        *kept = seed.min(*kept);
                    }
                }
            }
            Vec::from_iter(best.into_values())
        };
        let expected: Vec<_> = profiles.iter().map(plain).collect();
        assert!(expected[0].len() > 100 && expected[1].is_empty(), "{}", expected[0].len());

        let queries =
            profiles.each_ref().map(|odds| WordQuery { odds, word_bits: 3.5, window_bits: 9.0 });
        let bucket = |word: usize| {
            let windows = starts[word] as usize..starts[word + 1] as usize;
            Ok::<_, Infallible>(Bucket { blocks: &blocks, windows })
        };
        for level in Level::available() {
            let Ok(found) = WordQueries::new(level, &queries).seeds(bucket);
            assert!(found == expected, "{level}");
        }
    }

    #[test]
    fn too_many_seeds_leave_the_best_in_any_order() {
        let all = Vec::from_iter(
            (0..900).map(|at| WindowSeed::new(at % 7, at / 3, (at * 37 % 90 + 1) as i8)),
        );
        let kept = |order: &mut dyn Iterator<Item = &WindowSeed>| {
            let mut seeds = Seeds { all: Vec::new(), least: 1, most: 50 };
            for &seed in order {
                seeds.all.push(seed);
                seeds.bound();
            }
            seeds.tidy();
            seeds.all
        };
        let best = kept(&mut all.iter());
        assert!((40..=50).contains(&best.len()) && best.iter().all(|seed| seed.score() > 80));
        assert_eq!(kept(&mut all.iter().rev()), best);
    }
}
