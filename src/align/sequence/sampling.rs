//! Random paths through a region, each with its posterior probability, by tracing Forward's matrix back.

use std::ops::Range;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::flanks::{Flanks, RESCALE, Row};
use super::lanes::LANES;
use super::matrix::{Matrix, Stage};
use super::node::Node;
use super::null2;
use super::symbol::SYMBOLS;
use crate::bio::alphabet::{AMINO_ACIDS, Distribution};

/// One alignment of a sampled path, from its first match to its last.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Segment {
    pub sample: u32,
    pub residues: Range<u32>,
    pub columns: Range<u32>,
}

/// The sampled paths of a region.
pub(super) struct Ensemble {
    pub samples: u32,
    pub segments: Vec<Segment>,
    /// For each residue, the mean over the paths of its odds under the composition of its alignment.
    pub null2: Vec<f32>,
}

/// Where a path stands. It has emitted the residues before its `row`.
#[derive(Clone, Copy)]
enum State {
    /// `C`: at least one alignment lies before it.
    Flank,
    Match(usize),
    Insert(usize),
    Done,
}

/// A path that is being traced back.
struct Path {
    sample: u32,
    random: Xoshiro256PlusPlus,
    row: usize,
    state: State,
    /// Where its present alignment ends, in residues and in columns.
    end: (usize, usize),
    /// The odds of each amino acid, summed over that alignment's states so far.
    odds: Distribution,
}

/// One block of Forward's matrix.
struct Block<'a> {
    flanks: Flanks,
    nodes: &'a [Node],
    /// The emission odds of each column.
    odds: &'a [Distribution],
    places: &'a [u32],
    matrix: &'a Matrix<'a>,
    /// The rows after this one are the block's own.
    first_row: usize,
}

/// Samples paths. They depend on the seed, and not on the size of the matrix's blocks.
pub(super) fn sample(matrix: &mut Matrix<'_>, samples: u32, seed: u64) -> Ensemble {
    let (model, length) = (matrix.model, matrix.residues.len());
    let mut seeds = Xoshiro256PlusPlus::seed_from_u64(seed);
    let path = |sample| Path {
        sample,
        random: Xoshiro256PlusPlus::seed_from_u64(seeds.random()),
        row: length,
        state: State::Flank,
        end: (0, 0),
        odds: [0.0; AMINO_ACIDS],
    };
    let mut paths: Vec<Path> = (0..samples).map(path).collect();
    let (odds, places) =
        (Vec::from_iter(model.nodes.iter().map(Node::emission_odds)), model.cells());
    let (mut segments, mut compositions) = (Vec::new(), Vec::new());
    for block in matrix.blocks().rev() {
        matrix.reach(block, Stage::Forward);
        let (flanks, first_row) = (matrix.flanks, matrix.residues_of(block).start);
        let block =
            Block { flanks, nodes: &model.nodes, odds: &odds, places: &places, matrix, first_row };
        for path in &mut paths {
            while let Some(segment) = block.next_segment(path) {
                let mean = path.odds.map(|sum| sum / segment.residues.len() as f32);
                compositions.push(null2::for_symbols(&mean));
                segments.push(segment);
            }
        }
    }

    // Sums in a fixed order; a residue outside a path's alignments has odds of 1.
    let mut found: Vec<(Segment, [f32; SYMBOLS])> =
        segments.into_iter().zip(compositions).collect();
    found.sort_by_key(|(segment, _)| (segment.sample, segment.residues.start));
    let mut null2 = vec![samples as f32; length];
    for (segment, odds) in &found {
        let own = segment.residues.start as usize + SKIP..segment.residues.end as usize;
        for (sum, &residue) in null2[own.clone()].iter_mut().zip(&matrix.residues[own]) {
            *sum += odds[usize::from(residue)] - 1.0;
        }
    }
    null2.iter_mut().for_each(|sum| *sum /= samples as f32);
    Ensemble { samples, segments: found.into_iter().map(|(segment, _)| segment).collect(), null2 }
}
const SKIP: usize = 1;

impl Block<'_> {
    /// Traces a path back to the start of its next alignment, unless it leaves the block first.
    fn next_segment(&self, path: &mut Path) -> Option<Segment> {
        while path.row > self.first_row {
            let row = path.row;
            match path.state {
                State::Done => break,
                State::Flank => {
                    let own = self.row(row);
                    if path.random.random::<f32>() * own.after < own.ends * self.flanks.exit {
                        let column = self.last_column(row, path.random.random::<f32>() * own.ends);
                        path.state = State::Match(column);
                        (path.end, path.odds) = ((row, column + 1), [0.0; AMINO_ACIDS]);
                        continue;
                    }
                }
                State::Insert(column) => {
                    add(&mut path.odds, &self.odds[column]);
                    let ([matched, inserted], node) =
                        (self.cell(row - 1, column), &self.nodes[column]);
                    let (opened, kept) = (matched * node.insert, inserted * node.keep_inserting);
                    if path.random.random::<f32>() * (opened + kept) >= kept {
                        path.state = State::Match(column);
                    }
                }
                State::Match(column) => {
                    add(&mut path.odds, &self.odds[column]);
                    let Some(state) = self.before_match(row, column, path.random.random()) else {
                        let above = self.row(row - 1);
                        let is_first =
                            path.random.random::<f32>() * self.flanks.ready(above) >= above.after;
                        path.state = if is_first { State::Done } else { State::Flank };
                        path.row -= 1;
                        return Some(Segment {
                            sample: path.sample,
                            residues: row as u32 - 1..path.end.0 as u32,
                            columns: column as u32..path.end.1 as u32,
                        });
                    };
                    path.state = state;
                }
            }
            path.row -= 1;
        }
        None
    }

    fn row(&self, row: usize) -> &Row {
        &self.matrix.buffers.forward[row]
    }

    /// The match and the insert state of a column.
    fn cell(&self, row: usize, column: usize) -> [f32; 2] {
        let at =
            (row - self.first_row) * self.matrix.model.row_size() + self.places[column] as usize;
        [self.matrix.cells()[at], self.matrix.cells()[at + LANES]]
    }

    /// The column at which the sum of a row's match states passes `share`.
    fn last_column(&self, row: usize, mut share: f32) -> usize {
        let mut last = 0;
        for column in (0..self.nodes.len()).rev() {
            let [matched, _] = self.cell(row, column);
            last = if matched > 0.0 { column } else { last };
            share -= matched;
            if share < 0.0 {
                break;
            }
        }
        last
    }

    /// The emitting state before a match, chosen by a number below 1; `None` if the alignment begins.
    fn before_match(&self, row: usize, column: usize, chance: f32) -> Option<State> {
        let (model, before) = (self.matrix.model, column.checked_sub(1)?);
        let place = self.places[column] as usize;
        let odds = model.odds(self.matrix.residues[row - 1])[(place + place % LANES) / 2];
        let scale = if self.row(row).rescaled > self.row(row - 1).rescaled { RESCALE } else { 1.0 };
        let mut share = chance * self.cell(row, column)[0] * scale / odds;
        let mut takes = |weight: f32| {
            share -= weight;
            share < 0.0
        };
        let [matched, inserted] = self.cell(row - 1, before);
        if takes(matched * self.nodes[before].stay) {
            return Some(State::Match(before));
        }
        if takes(inserted) {
            return Some(State::Insert(before));
        }
        if takes(self.flanks.begin(self.row(row - 1))) {
            return None;
        }
        let mut deleting = 1.0;
        for (from, node) in self.nodes[..before].iter().enumerate().rev() {
            if takes(self.cell(row - 1, from)[0] * node.delete * deleting) {
                return Some(State::Match(from));
            }
            deleting *= node.keep_deleting;
        }
        // Only rounding leaves a share over.
        (matched > 0.0).then_some(State::Match(before))
    }
}

fn add(sums: &mut Distribution, odds: &Distribution) {
    sums.iter_mut().zip(odds).for_each(|(sum, odds)| *sum += odds);
}
