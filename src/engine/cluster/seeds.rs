//! Pairs of sequences that may be related, found by spaced seeds over classes of residues.
//!
//! A unit sorts the seeds of one shape and one part of the hash values. Sequences come longest
//! first, so those of like length are neighbours among equal seeds. Each seed is compared with a
//! fixed number of those neighbours, which keeps the work linear whatever the input.

mod hits;
mod pieces;
mod text;

use std::ops::Range;

use rayon::prelude::*;

use hits::Compare;
use pieces::{BLOCK_RESIDUES, Pass};
pub use text::MAX_LENGTH;
use text::{Classes, Text};

use super::graph::{Link, Marks, best_links};
use super::sequences::Sequences;
use crate::base::checkpoint::{Done, Error, Phases, Task, run_ranges};
use crate::base::io::{Array, ArrayWriter, Lists, ListsWriter, Scratch};
use crate::base::simd::Level;

/// How often two random residues are of one class.
const CHANCE: f64 = 0.131;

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

/// Seeds of a unit. A unit of twice as many, as repeats give, is sorted in a file.
const UNIT_SEEDS: usize = 2 << 20;
/// Units whose seeds are found and stored together. Each such pass reads all residues, so past
/// [`MAX_PASSES`] the passes grow instead.
const PASS_UNITS: usize = 32;
const MAX_PASSES: usize = 8;
/// The hits of sequences with about this many residues are added up together.
const COUNTED_RESIDUES: u64 = 1 << 17;

/// How hard to look.
pub struct Search<'a> {
    pub task: Task,
    /// Indices into [`SHAPES`].
    pub shapes: Range<usize>,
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
    /// The least hits of a pair in 10,000 residues.
    pub least_density: i32,
    /// A sequence keeps this many of its pairs with the most hits.
    pub candidates: usize,
    /// If it is given, only pairs of one sequence in this set and one outside it count.
    pub new: Option<&'a Marks>,
}

impl Search<'_> {
    /// The pairs of `nodes` whose `letters` share seeds and that are not `known`, in order. Each is
    /// valued by its hits in 10,000 residues.
    pub fn links(
        &self,
        nodes: &[u32],
        letters: Sequences<'_>,
        known: &[Link],
        phases: &mut Phases<'_>,
    ) -> Result<Array<Link>, Error> {
        let starts = phases.keep(|scratch| {
            let ends = letters.iter().scan(0, |end, sequence| {
                *end += sequence.len() as u64;
                Some(*end)
            });
            Ok(scratch.collect([0].into_iter().chain(ends))?)
        })?;
        let found = self.hits(letters, &starts, phases)?;
        phases.keep(|scratch| {
            let links = self.add_up(found, &starts, scratch)?;
            let of_nodes = |&Link { from, to, value }| Link {
                from: nodes[from as usize],
                to: nodes[to as usize],
                value,
            };
            let is_new =
                |link: &Link| known.binary_search_by_key(&link.pair(), Link::pair).is_err();
            let best = best_links(&links, nodes.len(), self.candidates, scratch)?;
            Ok(scratch.collect(best.map(of_nodes).filter(is_new))?)
        })
    }

    /// Runs a phase for each shape and pass.
    fn hits<'p>(
        &self,
        sequences: Sequences<'_>,
        starts: &[u64],
        phases: &mut Phases<'p>,
    ) -> Result<Vec<Done<'p>>, Error> {
        let residues = starts[sequences.len()] as usize;
        let mut weight = 4;
        let mut chance_hits = residues as f64 * CHANCE * CHANCE * CHANCE * CHANCE;
        while chance_hits > self.chance_hits && weight < SHAPES[0].len() {
            (weight, chance_hits) = (weight + 1, chance_hits * CHANCE);
        }
        let units = (residues / self.sampling).div_ceil(UNIT_SEEDS).max(2);
        let passes = units.div_ceil(PASS_UNITS).min(MAX_PASSES);
        let (parts, shares) = (units.div_ceil(passes), passes * self.sampling);
        let blocks = &runs_of(starts, BLOCK_RESIDUES);
        let classes =
            |scratch: &Scratch| Ok(Classes::new(sequences, starts, self.coverage, scratch)?);
        phases.keep_for(self.shapes.len() * passes * parts, classes, |phases, classes| {
            let text = classes.map(|classes| Text::new(sequences, starts, classes, self.coverage));
            let (task, mut found) = (self.task.one_of(self.shapes.len() * passes), Vec::new());
            for shape in SHAPES[self.shapes.clone()].iter().map(|shape| &shape[..weight]) {
                for share in 0..passes {
                    let pass = Pass { sequences, blocks, shape, share, shares, parts };
                    found.push(self.run(task, pass, text, phases)?);
                }
            }
            Ok(found)
        })
    }

    /// Runs the phase of one pass. There is no text if its units are finished.
    fn run<'p>(
        &self,
        task: Task,
        pass: Pass<'_>,
        text: Option<Text<'_>>,
        phases: &mut Phases<'p>,
    ) -> Result<Done<'p>, Error> {
        let (room, monitor) = (phases.room.clone(), phases.monitor);
        let scratch = room.scratch.with_heap(2 * UNIT_SEEDS * size_of::<u64>());
        let pieces = |_: &Scratch| pass.pieces(&room, monitor);
        phases.keep_for(pass.parts, pieces, |phases, pieces| {
            phases.run(task, pass.parts, &|part| {
                let (text, pieces) = text.zip(pieces).expect("an unfinished unit has its seeds");
                let mut bins = pass.bins(pieces, part, &scratch)?;
                let mut spare = scratch.zeroed(bins.iter().map(<[u64]>::len).max().unwrap_or(0))?;
                let hits = Level::current().run(Compare {
                    text,
                    bins: &mut bins,
                    spare: &mut spare,
                    window: self.window,
                    agreeing: self.agreeing + pass.shape.len() as u32,
                    new: self.new,
                    monitor,
                })?;
                drop((bins, spare));
                Ok(hits::packed(hits))
            })
        })
    }

    /// Merges the hits of all units into the pairs that have enough of them, in order.
    fn add_up(
        &self,
        found: Vec<Done<'_>>,
        starts: &[u64],
        scratch: &Scratch,
    ) -> Result<Array<Link>, Error> {
        let mut units = ListsWriter::new(scratch);
        for unit in found.into_iter().flat_map(Done::units) {
            units.push(&unit?);
        }
        let units: Lists<u8> = units.finish()?;
        let mut units = Vec::from_iter(units.iter().map(|unit| hits::unpacked(unit).peekable()));
        let (mut links, mut hits) = (ArrayWriter::new(scratch), Vec::new());
        for run in runs_of(starts, COUNTED_RESIDUES) {
            hits.clear();
            for unit in &mut units {
                hits.extend(std::iter::from_fn(|| unit.next_if(|it| (it.from as usize) < run.end)));
            }
            hits.par_sort_unstable_by_key(Link::pair);
            for same in hits.chunk_by(|a, b| a.pair() == b.pair()) {
                let (sum, from) =
                    (same.iter().map(|it| it.value as u64).sum::<u64>(), same[0].from);
                let length = starts[from as usize + 1] - starts[from as usize];
                let value = (sum * 10_000 / length) as i32;
                if value >= self.least_density {
                    links.push(Link { value, ..same[0] });
                }
            }
        }
        Ok(links.finish()?)
    }
}

/// Runs of sequences, each closed once it has so many residues.
fn runs_of(starts: &[u64], residues: u64) -> Vec<Range<usize>> {
    run_ranges(starts.len() - 1, |at| (starts[at + 1] - starts[at]) as f64 / residues as f64)
}
