//! Smith-Waterman with position-specific gap costs, and its path. For residue `i` and column `k`:
//!
//! ```text
//! G(i, k) = max(0, H(i-1, k-1) + S(k, x_i), I(i, k))        H = max(G, D)
//! I(i, k) = max(G(i-1, k) - insert_open(k), I(i-1, k) - insert_extend(k))
//! D(i, k) = max(G(i, k-1) - delete_open(k-1), D(i, k-1) - delete_extend(k-1))
//! ```
//!
//! The columns are striped over the lanes (Farrar 2007), and deletions cross from lane to lane by a
//! prefix scan (Daily 2016). Only `H` is stored, and the path is found again from it. A large matrix is
//! held a block of residues at a time, and each block is filled again when the path reaches it.

use std::cell::RefCell;
use std::ops::Range;

use bytemuck::{Pod, cast_slice, cast_slice_mut};

use super::scores::{CODES, Mark, Scores};
use crate::align::filter::Lane;
use crate::base::simd::{Aligned, Backend, Kernel, Level};

/// A block has about this many cells, or else the square root of all residues.
const BLOCK_CELLS: usize = 1 << 21;
/// The steps of a scan over the most lanes that any back end has.
const SCAN_STEPS: usize = 5;
/// A row has its cells, then the deletion that enters each lane, and then each lane's best `G`.
const EXTRA_VECTORS: usize = 2;
/// What each vector of columns has beside its scores: the four costs of [`Scores`] as negative numbers,
/// and that of deleting from the start of the lane up to it.
const COSTS: usize = 5;
const FROM_LANE_START: usize = 4;
/// These binary places make a quotient exact for up to 2^24 columns.
const RECIPROCAL_BITS: u32 = 48;

thread_local! {
    static BLOCK: RefCell<Aligned<u8>> = RefCell::default();
}

/// The best score did not fit the lanes.
pub struct Saturated;

/// A score, and the column and the residue of each match.
type Found = (i32, Vec<(usize, usize)>);

/// The columns, laid out for the kernel: lane `l` of vector `v` is column `l * vectors + v`.
pub struct Striped<L> {
    level: Level,
    lanes: usize,
    vectors: usize,
    /// One over `vectors`, rounded up, since a division would slow each step of a path.
    reciprocal: usize,
    /// Indexed by residue code, vector and lane.
    scores: Aligned<L>,
    /// Indexed by vector, cost and lane.
    costs: Aligned<L>,
    /// For each step of the scan, what deleting the 1, 2, 4… lanes before each lane adds.
    across_lanes: Aligned<L>,
}

impl<L: Lane> Striped<L> {
    pub fn new(level: Level, columns: &[Scores]) -> Self {
        let lanes = level.vector_bytes() / size_of::<L>();
        let vectors = columns.len().div_ceil(lanes);
        let filled = |count: usize| {
            let mut values = Aligned::zeroed(count * lanes);
            values.fill(L::clamped(i32::MIN));
            values
        };
        let (mut scores, mut costs) = (filled(CODES * vectors), filled(vectors * COSTS));
        let (all_scores, all_costs, mut whole_lanes) = (&mut *scores, &mut *costs, Vec::new());
        for (lane, columns) in columns.chunks(vectors).enumerate() {
            let mut deleted = 0;
            for (vector, Scores { residues, insert, delete }) in columns.iter().enumerate() {
                for (code, &score) in residues.iter().enumerate() {
                    all_scores[(code * vectors + vector) * lanes + lane] = L::clamped(score.into());
                }
                let own = [insert[0], insert[1], delete[0], delete[1]].map(i32::from);
                for (kind, cost) in own.into_iter().chain([deleted]).enumerate() {
                    all_costs[(vector * COSTS + kind) * lanes + lane] = L::clamped(-cost);
                }
                deleted += own[3];
            }
            whole_lanes.push(deleted);
        }
        let mut across_lanes = filled(SCAN_STEPS);
        for (step, costs) in across_lanes.chunks_mut(lanes).enumerate() {
            for (cost, crossed) in
                costs.iter_mut().skip(1 << step).zip(whole_lanes.windows(1 << step))
            {
                *cost = L::clamped(-crossed.iter().sum::<i32>());
            }
        }
        let reciprocal = (1usize << RECIPROCAL_BITS).div_ceil(vectors);
        Self { level, lanes, vectors, reciprocal, scores, costs, across_lanes }
    }

    /// The best path, if it scores at least `least`, which must be above 0. `columns` are those that it
    /// was made from.
    pub fn align(
        &self,
        columns: &[Scores],
        codes: &[u8],
        marks: &[Mark],
        least: i32,
    ) -> Result<Option<Found>, Saturated> {
        let height = (BLOCK_CELLS / columns.len()).max(codes.len().isqrt()).min(codes.len()).max(1);
        BLOCK.with_borrow_mut(|bytes| {
            let size = (height + 1) * self.row_size() * size_of::<L>();
            let (rows, loaded, starts) = (cast_slice_mut(bytes.at_least(size)), 0..0, Vec::new());
            let mut matrix = Matrix { striped: self, codes, marks, height, rows, loaded, starts };
            let End { score, residue, column } = matrix.fill(least)?;
            Ok((score >= least).then(|| (score, matrix.trace(columns, residue, column))))
        })
    }

    /// The score of the best path. It keeps two rows, which stay in the nearest cache.
    pub fn score(&self, codes: &[u8], marks: &[Mark]) -> Result<i32, Saturated> {
        BLOCK.with_borrow_mut(|bytes| {
            let size = 2 * self.row_size();
            let values = bytes.at_least((size + self.vectors * self.lanes) * size_of::<L>());
            values.fill(0);
            let (rows, insertions) = cast_slice_mut(values).split_at_mut(size);
            match self.level.run(Fill { striped: self, first: 0, codes, marks, rows, insertions }) {
                best if best == L::clamped(i32::MAX) => Err(Saturated),
                best => Ok(best.into()),
            }
        })
    }

    /// The values in one row of the matrix.
    fn row_size(&self) -> usize {
        (self.vectors + EXTRA_VECTORS) * self.lanes
    }

    /// The vector and the lane of a column.
    #[inline(always)]
    fn place(&self, column: usize) -> (usize, usize) {
        let lane = (column * self.reciprocal) >> RECIPROCAL_BITS;
        (column - lane * self.vectors, lane)
    }
}

/// The first cell that has the best score.
#[derive(Default)]
struct End {
    score: i32,
    residue: usize,
    column: usize,
}

struct Matrix<'a, L> {
    striped: &'a Striped<L>,
    codes: &'a [u8],
    marks: &'a [Mark],
    /// The residues of a block.
    height: usize,
    /// The row before the `loaded` residues, and then theirs.
    rows: &'a mut [L],
    loaded: Range<usize>,
    /// For each block, the row before it and then `I` of its first residue.
    starts: Vec<Aligned<L>>,
}

impl<L: Lane> Matrix<'_, L> {
    /// Fills every block in turn. The place of a score below `least` is not looked for.
    fn fill(&mut self, least: i32) -> Result<End, Saturated> {
        let Striped { lanes, vectors, .. } = *self.striped;
        let (size, mut end) = (self.striped.row_size(), End::default());
        self.starts.push(Aligned::zeroed(size + vectors * lanes));
        for block in 0..self.codes.len().div_ceil(self.height) {
            let (best, mut next) = self.load(block);
            if best == L::clamped(i32::MAX) {
                return Err(Saturated);
            }
            if best.into() > end.score && best.into() >= least {
                let mut rows = self.rows[size..].chunks(size);
                let first = rows.position(|row| row[size - lanes..].contains(&best)).unwrap_or(0);
                let residue = self.loaded.start + first;
                let mut columns = 0..vectors * lanes;
                let column = columns.find(|&column| self.cell(residue, column) == best.into());
                end = End { score: best.into(), residue, column: column.unwrap_or(0) };
            }
            next[..size].copy_from_slice(&self.rows[self.loaded.len() * size..][..size]);
            self.starts.push(next);
        }
        Ok(end)
    }

    /// Fills one block. Gives its best score, and its start with `I` moved on to the next block.
    fn load(&mut self, block: usize) -> (L, Aligned<L>) {
        let (size, mut start) = (self.striped.row_size(), self.starts[block].clone());
        self.loaded = block * self.height..self.codes.len().min((block + 1) * self.height);
        self.rows[..size].copy_from_slice(&start[..size]);
        let marks =
            &self.marks[self.marks.partition_point(|mark| mark.residue < self.loaded.start)..];
        let best = self.striped.level.run(Fill {
            striped: self.striped,
            first: self.loaded.start,
            codes: &self.codes[self.loaded.clone()],
            marks,
            rows: self.rows,
            insertions: &mut start[size..],
        });
        (best, start)
    }

    /// `H` of a cell. The residues that are asked for must not rise by more than one.
    #[inline]
    fn cell(&mut self, residue: usize, column: usize) -> i32 {
        if residue + 1 < self.loaded.start || residue >= self.loaded.end {
            self.load((residue + 1).min(self.codes.len() - 1) / self.height);
        }
        let Striped { lanes, vectors, ref costs, .. } = *self.striped;
        let (vector, lane) = self.striped.place(column);
        let row = &self.rows[(residue + 1 - self.loaded.start) * self.striped.row_size()..];
        let from_start: i32 = costs[(vector * COSTS + FROM_LANE_START) * lanes + lane].into();
        (row[vectors * lanes + lane].into() + from_start).max(row[vector * lanes + lane].into())
    }

    /// The matches of the best path that ends in a cell.
    fn trace(
        &mut self,
        columns: &[Scores],
        mut residue: usize,
        mut column: usize,
    ) -> Vec<(usize, usize)> {
        let (mut pairs, best) = (Vec::new(), self.cell(residue, column));
        let (mut score, mut marks) = (best, self.marks);
        while score > 0 {
            let mut gain = i32::from(columns[column].residues[usize::from(self.codes[residue])]);
            while let Some((last, earlier)) = marks.split_last()
                && (last.residue, last.column) >= (residue, column)
            {
                if (last.residue, last.column) == (residue, column) {
                    gain = last.applied_to(gain);
                }
                marks = earlier;
            }
            let before = match residue.min(column) {
                0 => 0,
                _ => self.cell(residue - 1, column - 1),
            };
            if before + gain >= score {
                pairs.push((column, residue));
                (residue, column, score) =
                    (residue.wrapping_sub(1), column.wrapping_sub(1), before);
                continue;
            }
            match self.deletion_start(columns, [residue, column], score..best + 1) {
                Some(start) => column = start,
                None => residue = self.insertion_start(&columns[column], [residue, column], score),
            }
            score = self.cell(residue, column);
        }
        pairs.reverse();
        pairs
    }

    /// The column after which a deletion began that gives a cell the first of the `scores`. No cell's
    /// score lies beyond them.
    fn deletion_start(
        &mut self,
        columns: &[Scores],
        [residue, column]: [usize; 2],
        scores: Range<i32>,
    ) -> Option<usize> {
        let mut needed = scores.start;
        for start in (0..column).rev() {
            let [open, extend] = columns[start].delete.map(i32::from);
            if self.cell(residue, start) - open >= needed {
                return Some(start);
            }
            needed += extend;
            if needed >= scores.end {
                break;
            }
        }
        None
    }

    /// The residue after which the insertion began that gives a cell its `score`.
    fn insertion_start(
        &mut self,
        own: &Scores,
        [residue, column]: [usize; 2],
        score: i32,
    ) -> usize {
        let [open, extend] = own.insert.map(i32::from);
        let needed = |start: usize| score + open + extend * (residue - start - 1) as i32;
        let start = (0..residue).rev().find(|&start| self.cell(start, column) >= needed(start));
        start.expect("a score that no match or deletion gives is an insertion's")
    }
}

/// Fills the rows of some residues, and gives their best score.
struct Fill<'a, L> {
    striped: &'a Striped<L>,
    /// The number of the first residue.
    first: usize,
    codes: &'a [u8],
    /// The marks from that residue on.
    marks: &'a [Mark],
    /// The row before the first residue, and then one for each; or just one more, to use in turns.
    rows: &'a mut [L],
    insertions: &'a mut [L],
}

impl<L: Lane> Kernel for Fill<'_, L> {
    type Output = L;

    #[inline(always)]
    fn run<S: Backend>(self, s: S) -> L {
        let Self { striped, first, codes, mut marks, rows, insertions } = self;
        let (vectors, zero, opaque_zero) = (striped.vectors, s.zero(), s.opaque_zero());
        let table: &[S::Vector] = cast_slice(&striped.scores);
        let costs = &cast_slice::<L, S::Vector>(&striped.costs).as_chunks::<COSTS>().0[..vectors];
        let across_lanes: &[S::Vector] = cast_slice(&striped.across_lanes);
        let insertions = &mut cast_slice_mut::<L, S::Vector>(insertions)[..vectors];
        let (mut above, mut later) =
            cast_slice_mut::<L, S::Vector>(rows).split_at_mut(vectors + EXTRA_VECTORS);
        let (mut marked, mut best) = (vec![zero; vectors], zero);
        for (index, &code) in codes.iter().enumerate() {
            let mut scores = &table[usize::from(code) * vectors..][..vectors];
            if marks.first().is_some_and(|mark| mark.residue == first + index) {
                // A plain copy would become a call, which costs more than these few vectors do.
                for (marked, &scores) in marked.iter_mut().zip(scores) {
                    *marked = s.or(scores, opaque_zero);
                }
                marks = apply(striped, marks, &mut marked);
                scores = &marked[..vectors];
            }
            let row;
            (row, later) = later.split_at_mut(vectors + EXTRA_VECTORS);
            let (entered, last) = (above[vectors], vectors - 1);
            let corner =
                L::larger(s, above[last], L::add(s, entered, costs[last][FROM_LANE_START]));
            let mut diagonal = s.slide(zero, corner, size_of::<L>());
            let (mut deletion, mut highest) = (zero, zero);
            for v in 0..vectors {
                let [insert_open, insert_extend, delete_open, delete_extend, from_start] = costs[v];
                let cell = L::larger(s, L::add(s, diagonal, scores[v]), insertions[v]);
                diagonal = L::larger(s, above[v], L::add(s, entered, from_start));
                highest = L::larger(s, highest, cell);
                row[v] = L::larger(s, cell, deletion);
                // No insertion's score falls below 0, and so no cell's does.
                let extended = L::larger(s, L::add(s, insertions[v], insert_extend), zero);
                insertions[v] = L::larger(s, extended, L::add(s, cell, insert_open));
                let opened = L::add(s, cell, delete_open);
                deletion = L::larger(s, opened, L::add(s, deletion, delete_extend));
            }
            let mut entering = s.slide(zero, L::larger(s, deletion, zero), size_of::<L>());
            // Between unrelated stretches, no deletion lasts for a whole lane.
            let crossing = L::add(s, s.slide(zero, entering, size_of::<L>()), across_lanes[0]);
            if s.any_greater_i32(L::larger(s, crossing, zero), zero) {
                entering = L::larger(s, entering, crossing);
                for (step, &costs) in across_lanes[..SCAN_STEPS].iter().enumerate().skip(1) {
                    if size_of::<L>() << step < S::BYTES {
                        let lower = s.slide(zero, entering, size_of::<L>() << step);
                        entering = L::larger(s, entering, L::add(s, lower, costs));
                    }
                }
            }
            (row[vectors], row[vectors + 1]) = (entering, highest);
            let spent = std::mem::replace(&mut above, row);
            later = if later.is_empty() { spent } else { later };
            best = L::larger(s, best, highest);
        }
        cast_slice::<_, L>(&[best]).iter().copied().fold(L::from(0), L::max)
    }
}

/// Changes a residue's scores by its marks, which come first, and gives the other marks.
#[inline(always)]
fn apply<'a, L: Lane, V: Pod>(
    striped: &Striped<L>,
    marks: &'a [Mark],
    scores: &mut [V],
) -> &'a [Mark] {
    let (scores, mut count) = (cast_slice_mut::<V, L>(scores), 0);
    while let Some(mark) = marks.get(count).filter(|mark| mark.residue == marks[0].residue) {
        let (vector, lane) = striped.place(mark.column);
        let score = &mut scores[vector * striped.lanes + lane];
        *score = L::clamped(mark.applied_to((*score).into()));
        count += 1;
    }
    &marks[count..]
}
