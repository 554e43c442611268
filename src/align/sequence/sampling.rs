//! Random paths through a region, each with its posterior probability, by tracing Forward's matrix back.
//!
//! A path mostly stays in its state, along a diagonal or in a flank. So one random share of a cell's
//! value is drawn for a whole run, which lasts until the paths that stay are worth less than that.

use std::ops::Range;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::flanks::{RESCALE, Row};
use super::lanes::{LANES, sum_of};
use super::matrix::{Matrix, Stage};
use super::null2;
use super::symbol::SYMBOLS;
use crate::bio::alphabet::{AMINO_ACIDS, Distribution};

/// A run along a diagonal takes so many steps at once, from the rows that are multiples of it.
const LEAP: usize = 8;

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

/// The state that emits the last residue before a path's `row`.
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
    row: usize,
    state: State,
    /// Where its present alignment ends, in residues and in columns.
    end: (usize, usize),
    /// The odds of each amino acid, summed over that alignment's states so far.
    odds: Distribution,
}

/// What a step back needs of a column.
struct Column {
    /// The place of its match state in a row of cells, and in a row of odds.
    cell: usize,
    odds: usize,
    stay: f32,
    /// The odds of each amino acid, summed over the columns before it.
    odds_before: Distribution,
}

/// What a step back needs of a residue.
struct Residue<'a> {
    odds: &'a [f32],
    /// What turns the values of the row before it into the scale of its own.
    scale: f32,
}

/// One block of Forward's matrix.
struct Block<'a> {
    matrix: &'a Matrix<'a>,
    /// One more than the model has.
    columns: &'a [Column],
    residues: &'a [Residue<'a>],
    /// The rows after this one are the block's own.
    first_row: usize,
    /// For each row that a run may leap from, and each column, the weight of that leap; 0 until a path
    /// has needed it.
    leaps: Vec<f32>,
    random: &'a mut Xoshiro256PlusPlus,
}

pub(super) fn sample(matrix: &mut Matrix<'_>, samples: u32, seed: u64) -> Ensemble {
    let (columns, residues) = (columns(matrix), matrix.residues);
    let step = |(&residue, rows): (&u8, &[Row])| Residue {
        odds: matrix.model.odds(residue),
        scale: if rows[1].rescaled > rows[0].rescaled { 1.0 / RESCALE } else { 1.0 },
    };
    let steps: Vec<Residue<'_>> =
        residues.iter().zip(matrix.buffers.forward.windows(2)).map(step).collect();
    let (row, odds) = (residues.len(), [0.0; AMINO_ACIDS]);
    let path = |sample| Path { sample, row, state: State::Flank, end: (0, 0), odds };
    let mut paths: Vec<Path> = (0..samples).map(path).collect();
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let (mut segments, mut compositions) = (Vec::new(), Vec::new());
    for block in matrix.blocks().rev() {
        matrix.reach(block, Stage::Forward);
        let own = matrix.residues_of(block);
        let (first_row, leaps) = (own.start, vec![0.0; (own.len() / LEAP + 1) * columns.len()]);
        let (columns, random) = (&columns, &mut random);
        let mut block = Block { matrix, columns, residues: &steps, first_row, leaps, random };
        for path in &mut paths {
            while let Some(segment) = block.next_segment(path) {
                let mean = path.odds.map(|sum| sum / segment.residues.len() as f32);
                compositions.push(null2::for_symbols(&mean));
                segments.push(segment);
            }
        }
    }
    Ensemble { samples, null2: mean_odds(residues, &segments, &compositions, samples), segments }
}

/// The [`Ensemble::null2`] of some segments, which have these odds of each symbol.
fn mean_odds(
    residues: &[u8],
    segments: &[Segment],
    odds: &[[f32; SYMBOLS]],
    samples: u32,
) -> Vec<f32> {
    // A residue outside a path's alignments has odds of 1, and so has an alignment's first.
    let ends = (0u32..).zip(segments).flat_map(|(number, Segment { residues, .. })| {
        [(residues.start + 1, number, 1i8), (residues.end, number, -1)]
    });
    let mut ends: Vec<_> = ends.collect();
    ends.sort_unstable_by_key(|&(residue, number, sign)| (residue, number, sign));
    let (mut ends, mut sums) = (ends.into_iter().peekable(), [f64::from(samples); SYMBOLS]);
    let of_residue = |(at, &residue): (u32, &u8)| {
        while let Some((_, number, sign)) = ends.next_if(|end| end.0 <= at) {
            for (sum, odds) in sums.iter_mut().zip(odds[number as usize]) {
                *sum += f64::from(sign) * (f64::from(odds) - 1.0);
            }
        }
        (sums[usize::from(residue)] as f32 / samples as f32).max(f32::MIN_POSITIVE)
    };
    (0..).zip(residues).map(of_residue).collect()
}

fn columns(matrix: &Matrix<'_>) -> Vec<Column> {
    let (mut columns, mut odds_before) = (Vec::new(), [0.0; AMINO_ACIDS]);
    for (node, cell) in matrix.model.nodes.iter().zip(matrix.model.cells()) {
        let cell = cell as usize;
        columns.push(Column {
            cell,
            odds: (cell + cell % LANES) / 2,
            stay: node.stay,
            odds_before,
        });
        odds_before.iter_mut().zip(node.emission_odds()).for_each(|(sum, odds)| *sum += odds);
    }
    columns.push(Column { cell: 0, odds: 0, stay: 0.0, odds_before });
    columns
}

impl Block<'_> {
    /// Traces a path back to the start of its next alignment, unless it leaves the block first.
    fn next_segment(&mut self, path: &mut Path) -> Option<Segment> {
        while path.row > self.first_row {
            match path.state {
                State::Done => break,
                State::Flank => self.follow_flank(path),
                State::Insert(column) => self.leave_insert(path, column),
                State::Match(column) => {
                    if let Some(start) = self.follow_diagonal(path, column) {
                        let own = *self.row(path.row);
                        let is_first = self.share_of(self.matrix.flanks.ready(&own)) >= own.after;
                        path.state = if is_first { State::Done } else { State::Flank };
                        return Some(Segment {
                            sample: path.sample,
                            residues: path.row as u32..path.end.0 as u32,
                            columns: start as u32..path.end.1 as u32,
                        });
                    }
                }
            }
        }
        None
    }

    /// Goes back to where an alignment ends.
    fn follow_flank(&mut self, path: &mut Path) {
        let (share, mut weight) = (self.share_of(self.row(path.row).after), 1.0);
        while path.row > self.first_row {
            weight *= self.residues[path.row - 1].scale * self.matrix.flanks.pass;
            if share >= self.row(path.row - 1).after * weight {
                let column = self.last_column(path.row);
                path.state = State::Match(column);
                (path.end, path.odds) = ((path.row, column + 1), [0.0; AMINO_ACIDS]);
                return;
            }
            path.row -= 1;
        }
    }

    /// Draws the column in which an alignment ends.
    fn last_column(&mut self, row: usize) -> usize {
        let (mut share, model) = (self.share_of(self.row(row).ends), self.matrix.model);
        let (cells, mut last) = (self.cells(row).as_chunks::<LANES>().0, (0, share));
        for (vector, matched) in cells.iter().step_by(2).enumerate() {
            let total = sum_of(matched);
            last = if total > 0.0 { (vector, share) } else { last };
            share -= total;
            if share < 0.0 {
                break;
            }
        }
        let ((vector, mut share), mut column) = (last, 0);
        for (lane, &matched) in cells[2 * vector].iter().enumerate() {
            column = if matched > 0.0 { lane * model.vectors + vector } else { column };
            share -= matched;
            if share < 0.0 {
                break;
            }
        }
        column
    }

    fn leave_insert(&mut self, path: &mut Path, column: usize) {
        self.count(path, column..column + 1);
        path.row -= 1;
        let (above, cell) = (self.cells(path.row), self.columns[column].cell);
        let node = &self.matrix.model.nodes[column];
        let (opened, kept) = (above[cell] * node.insert, above[cell + LANES] * node.keep_inserting);
        if self.share_of(opened + kept) >= kept {
            path.state = State::Match(column);
        }
    }

    /// Goes back over consecutive matches. Gives the first column if the alignment begins with them.
    fn follow_diagonal(&mut self, path: &mut Path, last: usize) -> Option<usize> {
        let share = self.share_of(self.cells(path.row)[self.columns[last].cell]);
        let (size, cells) = (self.matrix.model.row_size(), self.matrix.cells());
        // What a value of the row above is worth in the cell at which the run began.
        let (mut row, mut column, mut weight) = (path.row, last, 1.0);
        let before = loop {
            while row % LEAP == 0 && row > self.first_row + LEAP && column >= LEAP {
                let staying = weight * self.leap(row, column);
                let cell = (row - LEAP - self.first_row) * size + self.columns[column - LEAP].cell;
                if share >= staying * cells[cell] {
                    break;
                }
                (row, column, weight) = (row - LEAP, column - LEAP, staying);
            }
            row -= 1;
            let Residue { odds, scale } = self.residues[row];
            let emitted = odds[self.columns[column].odds] * scale;
            let Some(&Column { cell, stay, .. }) = self.columns[..column].last() else {
                break None;
            };
            let staying = weight * (emitted * stay);
            let stayed = staying * cells[(row - self.first_row) * size + cell];
            if share >= stayed {
                break self.before_run(row, column - 1, (share - stayed) / (weight * emitted));
            }
            if row == self.first_row {
                break Some(State::Match(column - 1));
            }
            (weight, column) = (staying, column - 1);
        };
        path.row = row;
        self.count(path, column..last + 1);
        path.state = before.unwrap_or(path.state);
        before.is_none().then_some(column)
    }

    /// The weight of the [`LEAP`] matches that end in a cell.
    #[inline]
    fn leap(&mut self, row: usize, column: usize) -> f32 {
        let known = &mut self.leaps[(row - self.first_row) / LEAP * self.columns.len() + column];
        if *known == 0.0 {
            let steps = self.columns[column - LEAP..=column].windows(2);
            let weight = |(Residue { odds, scale }, both): (&Residue<'_>, &[Column])| {
                odds[both[1].odds] * scale * both[0].stay
            };
            *known = self.residues[row - LEAP..row].iter().zip(steps).map(weight).product();
        }
        *known
    }

    /// The state in a row, other than the match in `column`, that a share falls to; `None` for `B`.
    fn before_run(&self, row: usize, column: usize, mut share: f32) -> Option<State> {
        let mut takes = |weight: f32| {
            share -= weight;
            share < 0.0
        };
        let cells = self.cells(row);
        if takes(cells[self.columns[column].cell + LANES]) {
            return Some(State::Insert(column));
        }
        if takes(self.matrix.flanks.begin(self.row(row))) {
            return None;
        }
        let mut deleting = 1.0;
        for (from, node) in self.matrix.model.nodes[..column].iter().enumerate().rev() {
            if takes(cells[self.columns[from].cell] * node.delete * deleting) {
                return Some(State::Match(from));
            }
            deleting *= node.keep_deleting;
        }
        // Only rounding leaves a share over.
        (cells[self.columns[column].cell] > 0.0).then_some(State::Match(column))
    }

    /// Adds the odds of some columns to those of a path. An insert state counts as its column, as
    /// it does in HMMER's results.
    #[inline]
    fn count(&self, path: &mut Path, columns: Range<usize>) {
        let [from, to] = [columns.start, columns.end].map(|at| self.columns[at].odds_before);
        path.odds = std::array::from_fn(|a| path.odds[a] + (to[a] - from[a]));
    }

    #[inline]
    fn share_of(&mut self, value: f32) -> f32 {
        self.random.random::<f32>() * value
    }

    #[inline]
    fn row(&self, row: usize) -> &Row {
        &self.matrix.buffers.forward[row]
    }

    #[inline]
    fn cells(&self, row: usize) -> &[f32] {
        let size = self.matrix.model.row_size();
        &self.matrix.cells()[(row - self.first_row) * size..][..size]
    }
}
