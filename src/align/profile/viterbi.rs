//! The best path of one pair of profiles.
//!
//! The target is striped over the lanes (Farrar 2007). A row takes two passes: the first turns its column
//! scores into matches, and the second the gaps, once a scan has carried them from lane to lane. Scores are
//! those of the [block scorer](super::score), in 32 bits. Only the matches are kept, and the
//! traceback finds each gap as the one whose cost fits.
//!
//! The matrix is filled in stretches of rows, and the states at the start of each are saved. A
//! stretch that the traceback needs and memory no longer holds is filled again. So are those in
//! which cells have been forbidden, until the states are as before (Waterman and Eggert 1987):
//! further alignments of a long query cost little more than their own rows.

use std::ops::Range;

use bytemuck::{Pod, cast_slice, cast_slice_mut};

use super::block::{QUADS, next_deletion, target_quads};
use super::language::{self, LANGUAGE_QUADS};
use super::query::{GAP_TO_SCORE, Lanes, PRODUCT_SHIFT, Query, Row, integer_score};
use super::region::{Band, Mode, STEP};
use super::{AlignedPair, Alignment, Columns};
use crate::base::simd::{Aligned, Backend, Kernel, Level, Simd};
use crate::bio::profile::BIAS_PER_BIT;

/// The matches of whole stretches are held up to this many cells, and always those of one.
const HELD_CELLS: usize = 1 << 20;
const SHORTEST_STRETCH: usize = 32;

const NEVER: i32 = -(1 << 29);
const FORBIDDEN: i32 = NEVER / 2;

/// The column scores of so many rows are computed together. A long target's quads do not stay in the
/// nearest cache, and are then read once for all of these.
const SCORED_ROWS: usize = 8;

// The vectors with the gap costs of a stripe of target columns.
const INSERT_OPEN: usize = 0;
const INSERT_EXTEND: usize = 1;
/// The extension costs of deleting all columns up to this one.
const DELETED: usize = 2;
/// The same for the next column, less the cost of opening a deletion there.
const OPENED: usize = 3;
const FIELDS: usize = 4;

// The states of a stripe: Any of the last row, and MI and DG of the next.
const ANY: usize = 0;
const MI: usize = 1;
const DG: usize = 2;
const STATES: usize = 3;

/// The score, row and column of the best end of a path in a stretch.
type End = (i32, usize, usize);

/// The memory of [`Viterbi`], kept from one pair to the next.
#[derive(Default)]
pub struct Matrices {
    quads: Aligned<i32>,
    fields: Aligned<i32>,
    /// Each column's stripe and lane.
    places: Vec<(u32, u32)>,
    /// The columns' bias, or [`FORBIDDEN`] in the current row's forbidden cells.
    bias: Aligned<i32>,
    /// The quads of each stripe's features from the language model, and `bias` with their
    /// products in the current row.
    language: Aligned<i32>,
    row_bias: Aligned<i32>,
    states: Aligned<i32>,
    /// `states` at the start of each stretch.
    saved: Vec<i32>,
    /// Some stretches' matches, and the number of the stretch in each slot.
    matches: Aligned<i32>,
    held: Vec<usize>,
    ends: Vec<End>,
    /// Overrides the rows of a stretch, and holds only one.
    pub(super) stretch: Option<usize>,
}

/// Finds one best path after another.
pub struct Viterbi<'a> {
    level: Level,
    query: &'a Query,
    target: Columns<'a>,
    mode: Mode,
    work: &'a mut Matrices,
    lanes: usize,
    stretch: usize,
    /// How many forbidden bands the matrix allows for, once it has been filled.
    filled: Option<usize>,
}

impl<'a> Viterbi<'a> {
    /// Starts on a pair.
    pub fn new(
        level: Level,
        query: &'a Query,
        target: Columns<'a>,
        mode: Mode,
        work: &'a mut Matrices,
    ) -> Self {
        let (rows, lanes) = (query.rows.len(), level.vector_bytes() / size_of::<i32>());
        match lanes {
            16 => work.set_target::<16>(target),
            8 => work.set_target::<8>(target),
            _ => work.set_target::<4>(target),
        }
        let width = work.bias.len();
        // This makes the saved states as large as one stretch.
        let stretch = work.stretch.unwrap_or((STATES * rows).isqrt().max(SHORTEST_STRETCH));
        let count = rows.div_ceil(stretch);
        let slots = work.stretch.map_or((HELD_CELLS / (stretch * width)).clamp(1, count), |_| 1);
        if work.matches.len() < slots * stretch * width {
            work.matches.reset(slots * stretch * width);
        }
        work.held.resize(slots, 0);
        work.ends.resize(count, End::default());
        work.states.reset(STATES * width);
        work.saved.resize(work.saved.len().max(count * STATES * width), 0);
        work.saved[..STATES * width].fill(NEVER);
        Self { level, query, target, mode, work, lanes, stretch, filled: None }
    }

    /// The best path that matches no `forbidden` cell and scores at least `least` bits, and its
    /// score. From call to call, `forbidden` may only grow at its end.
    pub fn best_path(&mut self, forbidden: &[Band], least: f32) -> Option<(f32, Alignment)> {
        self.update(forbidden);
        let ends = self.work.ends.iter().copied();
        let (score, row, column) = ends.reduce(|a, b| if b.0 > a.0 { b } else { a })?;
        let bits = score as f32 / BIAS_PER_BIT as f32;
        if score <= FORBIDDEN / 2 || bits < least {
            return None;
        }
        Some((bits, self.trace_back((row, column), forbidden)?))
    }

    /// Fills the stretches that have changed.
    fn update(&mut self, forbidden: &[Band]) {
        let changed = match self.filled.replace(forbidden.len()) {
            None => Some(0..self.query.rows.len()),
            Some(known) => (forbidden[known..].iter().map(Band::rows))
                .reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)),
        };
        let Some(changed) = changed else { return };
        let (count, size) = (self.work.ends.len(), self.work.states.len());
        for index in changed.start / self.stretch..count {
            self.fill(index, forbidden);
            if index + 1 < count {
                let next = &mut self.work.saved[(index + 1) * size..][..size];
                if (index + 1) * self.stretch >= changed.end && *next == *self.work.states {
                    break;
                }
                next.copy_from_slice(&self.work.states);
            }
        }
    }

    fn fill(&mut self, index: usize, forbidden: &[Band]) {
        let all_rows = self.query.rows.len();
        let rows = index * self.stretch..all_rows.min((index + 1) * self.stretch);
        let (size, slot) = (self.work.states.len(), index % self.work.held.len());
        self.work.states.copy_from_slice(&self.work.saved[index * size..][..size]);
        self.work.held[slot] = index;
        let meets = |band: &&Band| band.rows().start < rows.end && rows.start < band.rows().end;
        let bands: Vec<&Band> = forbidden.iter().filter(meets).collect();
        let (score, row) =
            self.level.run(Fill { viterbi: self, bands: &bands, rows: rows.clone(), slot });

        let columns = self.target.len();
        let mut end = (i32::MIN, 0, 0);
        let mut consider = |row: usize, columns: Range<usize>| {
            let matches = self.held_row(row);
            for column in columns {
                let score = matches[self.place(column)];
                end = if score > end.0 { (score, row, column) } else { end };
            }
        };
        match self.mode {
            // Most stretches are never the best, so their column waits for the traceback.
            Mode::Local => end = (score, row, usize::MAX),
            Mode::SemiGlobal => rows.for_each(|row| {
                consider(row, if row + 1 == all_rows { 0 } else { columns - 1 }..columns)
            }),
        }
        self.work.ends[index] = end;
    }

    /// Where a column lies in a row of the matrix.
    fn place(&self, column: usize) -> usize {
        self.field_place(column, 0, 1)
    }

    /// Where a column's value lies, if each stripe has `fields` vectors.
    fn field_place(&self, column: usize, field: usize, fields: usize) -> usize {
        let (stripe, lane) = self.work.places[column];
        (stripe as usize * fields + field) * self.lanes + lane as usize
    }

    fn held_row(&self, row: usize) -> &[i32] {
        let (width, held) = (self.work.bias.len(), self.work.held.len() * self.stretch);
        &self.work.matches[row % held * width..][..width]
    }

    /// The score of a match, which is computed again if need be.
    fn matched(&mut self, (row, column): (usize, usize), forbidden: &[Band]) -> i32 {
        let index = row / self.stretch;
        if self.work.held[index % self.work.held.len()] != index {
            self.fill(index, forbidden);
        }
        self.held_row(row)[self.place(column)]
    }

    fn trace_back(&mut self, mut cell: (usize, usize), forbidden: &[Band]) -> Option<Alignment> {
        let mut score = self.work.ends[cell.0 / self.stretch].0;
        if self.mode == Mode::Local {
            self.matched((cell.0, 0), forbidden);
            let matches = self.held_row(cell.0);
            cell.1 = (0..self.target.len()).find(|&column| matches[self.place(column)] == score)?;
        }
        let mut pairs = Vec::new();
        loop {
            let (row, column) = cell;
            pairs.push(AlignedPair { query: row as u32, target: column as u32, posterior: 0.0 });
            score -= integer_score(self.query.columns(), row, self.target, column);
            if row == 0 || column == 0 || (self.mode == Mode::Local && score == 0) {
                pairs.reverse();
                return Some(Alignment { pairs });
            }
            cell = (row - 1, column - 1);
            if self.matched(cell, forbidden) != score {
                cell = (self.opening_above(MI, cell, score, forbidden))
                    .or_else(|| self.opening_above(DG, cell, score, forbidden))
                    .or_else(|| self.opening_on_the_left(cell, score))?;
                score = self.matched(cell, forbidden);
            }
        }
    }

    /// The nearest match from which a gap in `state` reaches a cell with `score`.
    fn opening_above(
        &mut self,
        state: usize,
        (end, column): (usize, usize),
        mut score: i32,
        forbidden: &[Band],
    ) -> Option<(usize, usize)> {
        let insert = [INSERT_OPEN, INSERT_EXTEND]
            .map(|field| self.work.fields[self.field_place(column, field, FIELDS)]);
        for row in (0..end).rev() {
            if (row + 1).is_multiple_of(self.stretch) {
                let saved = &self.work.saved[(row + 1) / self.stretch * self.work.states.len()..];
                if saved[self.field_place(column, state, STATES)] != score {
                    return None;
                }
            }
            let costs = &self.query.rows[row];
            let delete = [costs.delete_open, costs.delete_extend].map(cost);
            let [open, extend] = if state == MI { insert } else { delete };
            if self.matched((row, column), forbidden) - open == score {
                return Some((row, column));
            }
            score += extend;
        }
        None
    }

    /// The same for IM, and else for GD, in a row that is held.
    fn opening_on_the_left(
        &self,
        (row, end): (usize, usize),
        score: i32,
    ) -> Option<(usize, usize)> {
        let (matches, costs) = (self.held_row(row), &self.query.rows[row]);
        let field = |column, field| self.work.fields[self.field_place(column, field, FIELDS)];
        let opens = |gain: &dyn Fn(usize) -> i32| {
            (0..end).rfind(|&column| matches[self.place(column)] + gain(column) == score)
        };
        let (open, extend) = (cost(costs.insert_open), cost(costs.insert_extend));
        let column = opens(&|column| -open - (end - 1 - column) as i32 * extend)
            .or_else(|| opens(&|column| field(column, OPENED) - field(end, DELETED)))?;
        Some((row, column))
    }
}

/// Turns the forbidden cells of one row into those of the next. Either may be [`NO_ROW`].
fn move_bars(bands: &[&Band], from: usize, to: usize, mut mark: impl FnMut(usize, bool)) {
    for band in bands {
        let (old, new) = (band.row(from), band.row(to));
        for column in old.start..if new.is_empty() { old.end } else { old.end.min(new.start) } {
            mark(column, bands.iter().any(|other| other.row(to).contains(&column)));
        }
        (old.end.max(new.start)..new.end).for_each(|column| mark(column, true));
    }
}

/// A row that no band reaches.
const NO_ROW: usize = usize::MAX;

/// A query's gap cost, from the high half of its word.
#[inline(always)]
fn cost(word: i32) -> i32 {
    word >> 16
}

impl Matrices {
    fn set_target<const LANES: usize>(&mut self, target: Columns<'_>) {
        let stripes = target.len().div_ceil(LANES);
        self.quads.reset(stripes * QUADS * LANES);
        self.fields.reset(stripes * FIELDS * LANES);
        self.bias.reset(stripes * LANES);
        self.places.resize(target.len(), (0, 0));
        let quads: &mut [[[u32; LANES]; QUADS]] = cast_slice_mut(&mut self.quads);
        let fields: &mut [[[i32; LANES]; FIELDS]] = cast_slice_mut(&mut self.fields);
        let (bias, mut deleted): (&mut [[i32; LANES]], _) = (cast_slice_mut(&mut self.bias), 0);
        for lane in 0..LANES {
            for (stripe, (fields, bias)) in fields.iter_mut().zip(&mut *bias).enumerate() {
                let index = lane * stripes + stripe;
                fields[DELETED][lane] = deleted;
                let Some(column) = target.get(index) else {
                    (fields[OPENED][lane], bias[lane]) = (deleted, FORBIDDEN);
                    continue;
                };
                for (line, quad) in quads[stripe].iter_mut().zip(target_quads(column)) {
                    line[lane] = quad;
                }
                fields[INSERT_OPEN][lane] = i32::from(column.gaps.insert_open) * GAP_TO_SCORE;
                fields[INSERT_EXTEND][lane] = i32::from(column.gaps.insert_extend) * GAP_TO_SCORE;
                let (open, extend) = next_deletion(&target, index);
                deleted += extend * GAP_TO_SCORE;
                fields[OPENED][lane] = deleted - open * GAP_TO_SCORE;
                bias[lane] = column.bias.into();
                self.places[index] = (stripe as u32, lane as u32);
            }
        }
        let stripes = if target.language.is_empty() { 0 } else { stripes };
        self.language.reset(stripes * LANGUAGE_QUADS * LANES);
        self.row_bias.reset(stripes * LANES);
        let quads: &mut [[[u32; LANES]; LANGUAGE_QUADS]] = cast_slice_mut(&mut self.language);
        for (column, &(stripe, lane)) in target.language.iter().zip(&self.places) {
            let lines = quads[stripe as usize].iter_mut().zip(language::target_quads(column));
            lines.for_each(|(line, quad)| line[lane as usize] = quad);
        }
    }
}

/// Fills the rows of a stretch, and gives its best match and the first row that has it.
struct Fill<'a, 'b> {
    viterbi: &'a mut Viterbi<'b>,
    bands: &'a [&'a Band],
    rows: Range<usize>,
    slot: usize,
}

/// The running maximum of a vector's lanes.
#[inline(always)]
pub(super) fn running_maximum<S: Simd>(s: S, mut lanes: S::Vector) -> S::Vector {
    let lowest = s.splat_i32(i32::MIN);
    for bytes in [4, 8, 16, 32] {
        if bytes < S::BYTES {
            lanes = s.max_i32(lanes, s.slide(lowest, lanes, bytes));
        }
    }
    lanes
}

/// Consecutive vectors, `N` at a time.
#[inline(always)]
fn stripes<V: Pod, const N: usize>(values: &mut [i32]) -> &mut [[V; N]] {
    cast_slice_mut(values).as_chunks_mut().0
}

/// Writes the column scores of some rows, without the target's bias, where their matches will be.
#[inline(always)]
fn column_scores<S: Simd>(s: S, rows: &[Row], quads: &[[S::Vector; QUADS]], out: &mut [S::Vector]) {
    for (stripe, own) in quads.iter().enumerate() {
        let target = Lanes::load(s, cast_slice(own), S::BYTES);
        for (index, row) in rows.iter().enumerate() {
            let (lanes, start) = row.broadcast(s);
            out[index * quads.len() + stripe] =
                s.shift_right_i32(target.score(s, &lanes, start), 16);
        }
    }
}

impl Kernel for Fill<'_, '_> {
    type Output = (i32, usize);

    #[inline(always)]
    fn run<S: Backend>(self, s: S) -> Self::Output {
        let Self { viterbi, bands, rows, slot } = self;
        let Viterbi { query, target, mode, stretch, .. } = *viterbi;
        let Matrices { quads, fields, places, bias, language, row_bias, states, matches, .. } =
            viterbi.work;
        let language = stripes::<S::Vector, LANGUAGE_QUADS>(language);
        let row_bias: &mut [S::Vector] = cast_slice_mut(row_bias);
        let fields = stripes::<S::Vector, FIELDS>(fields);
        let quads = &stripes::<S::Vector, QUADS>(quads)[..fields.len()];
        let states = &mut stripes::<S::Vector, STATES>(states)[..fields.len()];
        let bias: &mut [S::Vector] = &mut cast_slice_mut(bias)[..fields.len()];
        let matches: &mut [S::Vector] = &mut cast_slice_mut(matches)[slot * stretch * bias.len()..];
        let mark = |bias: &mut [S::Vector], column: usize, forbidden: bool| {
            let (stripe, lane) = places[column];
            cast_slice_mut(bias)[stripe as usize * S::BYTES / 4 + lane as usize] =
                if forbidden { FORBIDDEN } else { i32::from(target[column].bias) };
        };
        let (never, mut best, mut above) = (s.splat_i32(NEVER), (i32::MIN, 0), NO_ROW);
        for (done, index) in rows.clone().enumerate() {
            let matches = &mut matches[done * fields.len()..];
            if done % SCORED_ROWS == 0 {
                column_scores(
                    s,
                    &query.rows[index..rows.end.min(index + SCORED_ROWS)],
                    quads,
                    matches,
                );
            }
            let matches = &mut matches[..fields.len()];
            if !bands.is_empty() {
                move_bars(bands, above, index, |column, forbidden| mark(bias, column, forbidden));
                above = index;
            }
            let mut bias = &*bias;
            if let Some(row) = query.language.get(index).filter(|_| !language.is_empty()) {
                for ((sum, &bias), targets) in row_bias.iter_mut().zip(bias).zip(&*language) {
                    *sum =
                        s.add_i32(bias, s.shift_right_i32(row.products(s, targets), PRODUCT_SHIFT));
                }
                bias = row_bias;
            }
            let row = &query.rows[index];
            let extend = s.splat_i32(cost(row.insert_extend));
            let fresh = if index == 0 || mode == Mode::Local { s.zero() } else { never };
            let mut diagonal = s.slide(s.zero(), states[states.len() - 1][ANY], 4);
            // IM before its opening cost, and GD before its extensions, as each lane hands them on.
            let (mut im, mut gd, mut row_best) = (never, never, never);
            for (((fields, &bias), state), out) in
                fields.iter().zip(bias).zip(&*states).zip(&mut *matches)
            {
                let mm = s.add_i32(s.add_i32(*out, bias), s.max_i32(diagonal, fresh));
                (*out, diagonal) = (mm, state[ANY]);
                im = s.max_i32(mm, s.sub_i32(im, extend));
                gd = s.max_i32(gd, s.add_i32(mm, fields[OPENED]));
                row_best = s.max_i32(row_best, mm);
            }

            let across_lane = cost(row.insert_extend) * fields.len() as i32;
            let ramp: [i32; STEP] = std::array::from_fn(|lane| lane as i32 * across_lane);
            let ramp = s.load(&ramp);
            im = s.slide(never, s.sub_i32(running_maximum(s, s.add_i32(im, ramp)), ramp), 4);
            gd = s.slide(never, running_maximum(s, gd), 4);

            let open = s.splat_i32(cost(row.insert_open));
            let (delete_open, delete_extend) =
                (s.splat_i32(cost(row.delete_open)), s.splat_i32(cost(row.delete_extend)));
            for ((fields, state), &mm) in fields.iter().zip(&mut *states).zip(&*matches) {
                let [_, mi, dg] = *state;
                let across = s.max_i32(s.sub_i32(im, open), s.sub_i32(gd, fields[DELETED]));
                im = s.max_i32(mm, s.sub_i32(im, extend));
                gd = s.max_i32(gd, s.add_i32(mm, fields[OPENED]));
                let inserted = s.sub_i32(mm, fields[INSERT_OPEN]);
                *state = [
                    s.max_i32(s.max_i32(s.max_i32(mi, dg), mm), across),
                    s.max_i32(inserted, s.sub_i32(mi, fields[INSERT_EXTEND])),
                    s.max_i32(s.sub_i32(mm, delete_open), s.sub_i32(dg, delete_extend)),
                ];
            }
            if s.any_greater_i32(row_best, s.splat_i32(best.0)) {
                best = (s.last_i32(running_maximum(s, row_best)), index);
            }
        }
        move_bars(bands, above, NO_ROW, |column, forbidden| mark(bias, column, forbidden));
        best
    }
}
