//! The table from words to columns.
//!
//! It is a list of `u32`: the bits of a key that choose its bucket, and the number of models; an
//! [`Indexed`] for each model; where each bucket starts, and where the last ends; and the buckets. Each
//! of their items is a column, above the rest of its word's key.

use std::ops::Range;

use bytemuck::{Pod, Zeroable, cast_slice};

use super::chains::{self, PADDING, Seed, Windows};
use super::words::{self, KEY_BITS};
use crate::align::sequence::node::Node;
use crate::base::simd::Level;

/// Below this cut-off, seeds would lose hits that the exhaustive filter finds.
const LEAST_CUTOFF: f32 = 70.0;
/// Models beyond this many columns or words are left out, so that each has a `u32`.
const MOST_ITEMS: usize = 1 << 31;
/// The seeds of a sequence are scored whenever so many wait.
const WAITING_SEEDS: usize = 4096;

/// A model in the index.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Indexed {
    /// What its builder knows it by.
    pub number: u32,
    /// The cut-off that its words were chosen for. They serve any higher one too.
    pub least: f32,
    first_column: u32,
}

/// What a sequence has in common with one model.
#[derive(Clone, Debug, PartialEq)]
pub struct Chain {
    /// The model's number.
    pub model: u32,
    /// The score of the best chain of its alignments.
    pub bits: f32,
    /// The residues that all its alignments span.
    pub residues: Range<usize>,
}

/// Gathers the words of models.
#[derive(Default)]
pub struct SeedIndexBuilder {
    models: Vec<Indexed>,
    /// Each word's key and column.
    words: Vec<(u32, u32)>,
    columns: usize,
}

impl SeedIndexBuilder {
    /// Adds a model whose hits matter from `least` bits on. Gives what must be appended to the list of
    /// sketches, which is nothing if seeds cannot serve the model.
    pub fn add(&mut self, number: u32, nodes: &[Node], least: f32) -> Vec<u64> {
        if least < LEAST_CUTOFF || self.columns.max(self.words.len()) > MOST_ITEMS {
            return Vec::new();
        }
        let mut sketches = vec![0; if self.models.is_empty() { PADDING } else { 0 }];
        let first = self.columns + sketches.len();
        self.models.push(Indexed { number, least, first_column: first as u32 });
        let words = words::best_words(nodes, least).into_iter();
        self.words.extend(words.map(|(key, column)| (key, (first + column) as u32)));
        sketches.extend(nodes.iter().map(chains::sketch).chain([0; PADDING]));
        self.columns += sketches.len();
        sketches
    }

    /// The table; empty if it has no model.
    pub fn finish(mut self) -> Vec<u32> {
        if self.models.is_empty() {
            return Vec::new();
        }
        self.words.sort_unstable();
        let bits = |count: usize| count.next_power_of_two().ilog2();
        let fitting = (bits(self.columns) + KEY_BITS).saturating_sub(u32::BITS);
        let bucket_bits = bits(self.words.len() / 2).clamp(fitting, KEY_BITS);
        let rest = KEY_BITS - bucket_bits;
        let mut table = vec![bucket_bits, self.models.len() as u32];
        table.extend(cast_slice::<_, u32>(&self.models));
        let mut start = 0;
        for bucket in 0..=1 << bucket_bits {
            start += self.words[start..].iter().take_while(|word| word.0 >> rest < bucket).count();
            table.push(start as u32);
        }
        table.extend(self.words.iter().map(|(key, column)| column << rest | key % (1 << rest)));
        table
    }
}

/// A table and its sketches, where they lie.
#[derive(Clone, Copy)]
pub struct SeedIndex<'a> {
    models: &'a [Indexed],
    /// The bits of a key that its bucket does not tell.
    rest: u32,
    starts: &'a [u32],
    items: &'a [u32],
    sketches: &'a [u64],
}

impl<'a> SeedIndex<'a> {
    /// `None` if the table is malformed.
    pub fn new(table: &'a [u32], sketches: &'a [u64]) -> Option<Self> {
        let (&[bucket_bits, count], table) = table.split_first_chunk()?;
        let (models, table) = table.split_at_checked(count as usize * size_of::<Indexed>() / 4)?;
        let rest = KEY_BITS.checked_sub(bucket_bits)?;
        let (starts, items) = table.split_at_checked((1 << bucket_bits) + 1)?;
        Some(Self { models: cast_slice(models), rest, starts, items, sketches })
    }

    pub fn models(&self) -> &'a [Indexed] {
        self.models
    }

    /// The chain of each model that has an alignment with a sequence. It does not depend on the other models.
    pub fn chains(&self, level: Level, symbols: &[u8]) -> Vec<Chain> {
        let masks = chains::masks(symbols);
        let mut seeds = self.seeds(level, symbols, &masks);
        let mut extensions = chains::extend(self.sketches, &masks, &mut seeds);
        extensions.sort_unstable_by_key(|extension| extension.start.column);

        let (mut found, mut left) = (Vec::new(), &mut extensions[..]);
        while let Some(first) = left.first() {
            let next = self.models.partition_point(|one| one.first_column <= first.start.column);
            let end = self.models.get(next).map_or(u32::MAX, |next| next.first_column);
            let count = left.iter().take_while(|one| one.start.column < end).count().max(1);
            let own;
            (own, left) = left.split_at_mut(count);
            let (bits, residues) = (chains::best_chain(own), chains::span(own));
            found.extend(self.models[..next].last().map(|one| Chain {
                model: one.number,
                bits,
                residues,
            }));
        }
        found
    }

    /// The matches of a sequence's words whose windows score well. Each step runs over many of them, so
    /// that they wait for memory together.
    fn seeds(&self, level: Level, symbols: &[u8], masks: &[u64]) -> Vec<Seed> {
        let mut buckets = Vec::with_capacity(4 * symbols.len());
        for (residue, keys) in words::keys(symbols) {
            for key in keys {
                let bucket = (key >> self.rest) as usize;
                buckets.push((
                    self.starts[bucket],
                    self.starts[bucket + 1],
                    key,
                    (residue + PADDING) as u32,
                ));
            }
        }
        let (mut good, mut waiting, rest) = (Vec::new(), Vec::new(), (1 << self.rest) - 1);
        let mut score = |seeds: &mut Vec<Seed>| {
            level.run(Windows { sketches: self.sketches, masks, seeds });
            good.append(seeds);
        };
        for (start, end, key, residue) in buckets {
            for &item in self.items.get(start as usize..end as usize).unwrap_or_default() {
                if (item ^ key) & rest == 0 {
                    waiting.push(Seed { column: item >> self.rest, residue });
                }
            }
            if waiting.len() >= WAITING_SEEDS {
                score(&mut waiting);
            }
        }
        score(&mut waiting);
        good
    }
}
