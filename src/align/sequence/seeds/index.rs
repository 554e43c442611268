//! The table from words to columns.
//!
//! It is a list of `u32`: the bits of a key that choose its bucket, and the number of models; an
//! [`Indexed`] for each model; where each bucket starts, and where the last ends; and the buckets. Each
//! of their items is a column above the rest of its word's key, and then the word's context.

use std::ops::Range;

use bytemuck::{Pod, Zeroable, cast_slice};

use super::chains::{self, PADDING, Seed, Windows};
use super::context;
use super::words::{self, KEY_BITS};
use crate::align::sequence::node::Node;
use crate::base::simd::{Backend, Kernel, Level};

/// Below this cut-off, seeds would lose hits that the exhaustive filter finds.
const LEAST_CUTOFF: f32 = 90.0;
/// Models beyond this many columns or words are left out, so that each has a `u32`.
const MOST_ITEMS: usize = 1 << 31;
/// The words of this many residues are looked up together.
const BATCH_RESIDUES: usize = 64;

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
    /// Each word's key, column and context.
    words: Vec<[u32; 3]>,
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
        let (words, contexts) =
            (words::best_words(nodes, least).into_iter(), context::of_model(nodes));
        self.words
            .extend(words.map(|(key, column)| [key, (first + column) as u32, contexts[column]]));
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
            start += self.words[start..].iter().take_while(|word| word[0] >> rest < bucket).count();
            table.push(start as u32);
        }
        for [key, column, context] in self.words {
            table.extend([column << rest | (key % (1 << rest)), context]);
        }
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
    items: &'a [[u32; 2]],
    sketches: &'a [u64],
}

impl<'a> SeedIndex<'a> {
    /// `None` if the table is malformed.
    pub fn new(table: &'a [u32], sketches: &'a [u64]) -> Option<Self> {
        let (&[bucket_bits, count], table) = table.split_first_chunk()?;
        let (models, table) = table.split_at_checked(count as usize * size_of::<Indexed>() / 4)?;
        let rest = KEY_BITS.checked_sub(bucket_bits)?;
        let (starts, items) = table.split_at_checked((1 << bucket_bits) + 1)?;
        Some(Self {
            models: cast_slice(models),
            rest,
            starts,
            items: items.as_chunks().0,
            sketches,
        })
    }

    pub fn models(&self) -> &'a [Indexed] {
        self.models
    }

    /// The chain of each model that has an alignment with a sequence. It does not depend on the other models.
    pub fn chains(&self, level: Level, symbols: &[u8]) -> Vec<Chain> {
        let masks = chains::masks(symbols);
        let mut seeds = level.run(Lookup { index: self, symbols, masks: &masks });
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
}

/// Gives the matches of a sequence's words whose contexts agree and whose windows score well. Each step
/// runs over many words, so that they wait for memory together.
struct Lookup<'a> {
    index: &'a SeedIndex<'a>,
    symbols: &'a [u8],
    masks: &'a [u64],
}

impl Kernel for Lookup<'_> {
    type Output = Vec<Seed>;

    #[inline(always)]
    fn run<S: Backend>(self, simd: S) -> Vec<Seed> {
        let SeedIndex { rest, starts, items, sketches, .. } = *self.index;
        let (keys, contexts) = (words::keys(self.symbols), context::of_sequence(self.symbols));
        let (mut good, mut buckets, mut seeds) = (Vec::new(), Vec::new(), Vec::new());
        for (batch, keys) in keys.chunks(BATCH_RESIDUES).enumerate() {
            buckets.clear();
            for &key in keys.as_flattened() {
                let bucket = (key >> rest) as usize;
                let own = items.get(starts[bucket] as usize..starts[bucket + 1] as usize);
                buckets.push((key, own.unwrap_or_default()));
            }
            let (mut count, mut touched) = (0, 0);
            for (_, bucket) in &buckets {
                count += bucket.len();
                touched ^=
                    bucket.first().unwrap_or(&[0; 2])[0] ^ bucket.last().unwrap_or(&[0; 2])[0];
            }
            std::hint::black_box(touched);

            seeds.resize(count, Seed { column: 0, residue: 0 });
            let mut kept = 0;
            for (word, &(key, bucket)) in buckets.iter().enumerate() {
                let residue = batch * BATCH_RESIDUES + word / words::SHAPES.len();
                for &[item, context] in bucket {
                    seeds[kept] =
                        Seed { column: item >> rest, residue: (residue + PADDING) as u32 };
                    let is_same_word = (item ^ key) & ((1 << rest) - 1) == 0;
                    kept += usize::from(is_same_word & context::agree(context, contexts[residue]));
                }
            }
            seeds.truncate(kept);
            Windows { sketches, masks: self.masks, seeds: &mut seeds }.run(simd);
            good.append(&mut seeds);
        }
        good
    }
}
