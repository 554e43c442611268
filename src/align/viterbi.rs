//! The best path of one pair of profiles, with one byte of traceback a cell.
//!
//! Vectors run along the target. The two states that depend on the cell to the left are running
//! maxima once the extension costs are summed up front. Scores are those of the
//! [block scorer](super::score), in 32 bits and shifted up so that the low bits can name a state.
//! A matrix too large for [`TRACE_BYTES`] is traced back a stretch of rows at a time, each
//! recomputed from a saved row.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::block::{QUADS, next_deletion, target_quads};
use super::query::{GAP_TO_SCORE, Lanes, Query};
use super::region::{Band, Mode, STEP};
use super::{AlignedPair, Alignment};
use crate::profile::{BIAS_PER_BIT, Column};
use crate::simd::{Aligned, Backend, Kernel, Level, Simd, WIDE_BYTES};

const TRACE_BYTES: usize = 16 << 20;

const TAG_BITS: i32 = 3;
const NEVER: i32 = -(1 << 29);
const FORBIDDEN: i32 = NEVER / 2;

// The low bits of a trace byte name the best state of the cell; ties go to the highest.
const MM: u8 = 4;
const MI: u8 = 3;
const DG: u8 = 2;
const IM: u8 = 1;
const GD: u8 = 0;
/// Set if the path into this cell's match comes from an earlier cell.
const CONTINUES: u8 = 0x80;

/// Set if the gap that leaves this cell in `state` was opened before it.
const fn extends(state: u8) -> u8 {
    8 << state
}

/// [`STEP`] target columns.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Step {
    quads: [[u32; STEP]; QUADS],
    insert_open: [i32; STEP],
    insert_extend: [i32; STEP],
    /// The extension costs of deleting all columns up to this one.
    deleted: [i32; STEP],
    /// The same for the next column, less the cost of opening a deletion there.
    opened: [i32; STEP],
    /// 0 where a path may start, and end, in the inner rows.
    start: [i32; STEP],
    end: [i32; STEP],
}

/// Finds best paths against one target, and keeps its working memory between targets.
#[derive(Default)]
pub struct Viterbi {
    steps: Vec<Step>,
    bias: Aligned<i32>,
    /// `bias`, with the current row's forbidden cells marked.
    row_bias: Aligned<i32>,
    /// For each step: Any of the last row, and MI and DG of the next.
    states: Aligned<i32>,
    /// The scores of ending in the current row, and in the best row so far.
    ends: [Aligned<i32>; 2],
    trace: Vec<u8>,
    columns: usize,
    /// Overrides [`TRACE_BYTES`].
    pub(super) trace_rows: Option<usize>,
}

impl Viterbi {
    /// Makes `target` the profile that queries are aligned with.
    pub fn set_target(&mut self, target: &[Column], mode: Mode) {
        self.columns = target.len();
        self.steps.clear();
        self.steps.resize(target.len().div_ceil(STEP), Step::zeroed());
        self.bias.reset(self.steps.len() * STEP);
        self.bias.fill(FORBIDDEN);
        let cost = |cost: i32| (cost * GAP_TO_SCORE) << TAG_BITS;
        let inner = if mode == Mode::Local { 0 } else { NEVER };
        let mut deleted = 0;
        for ((index, column), bias) in target.iter().enumerate().zip(self.bias.iter_mut()) {
            let (step, lane) = (&mut self.steps[index / STEP], index % STEP);
            for (line, quad) in step.quads.iter_mut().zip(target_quads(column)) {
                line[lane] = quad;
            }
            *bias = i32::from(column.bias) << TAG_BITS;
            step.insert_open[lane] = cost(column.gaps.insert_open.into());
            step.insert_extend[lane] = cost(column.gaps.insert_extend.into());
            let (open, extend) = next_deletion(target, index);
            step.deleted[lane] = deleted;
            deleted += cost(extend);
            step.opened[lane] = deleted - cost(open);
            step.start[lane] = if index == 0 { 0 } else { inner };
            step.end[lane] = if index + 1 == target.len() { 0 } else { inner };
        }
        // Padding holds no gain that could outweigh its bias.
        if let (Some(last), used @ 1..) = (self.steps.last_mut(), target.len() % STEP) {
            last.deleted[used..].fill(deleted);
        }
        self.row_bias.clone_from(&self.bias);
    }

    /// The best path that matches no `forbidden` cell, and its score in bits.
    pub fn best_path(
        &mut self,
        level: Level,
        query: &Query,
        forbidden: &[Band],
    ) -> Option<(f32, Alignment)> {
        let (rows, width) = (query.rows.len(), self.bias.len());
        let stretch = self.trace_rows.unwrap_or((TRACE_BYTES / width).max((12 * rows).isqrt()));
        self.trace.resize(self.trace.len().max(stretch.min(rows) * width), 0);
        self.ends.iter_mut().for_each(|ends| ends.reset(width));
        self.states.reset(3 * width);
        self.states.fill(NEVER);

        let mut best = (FORBIDDEN / 2, usize::MAX);
        let mut saved = Vec::new();
        for first in (0..rows).step_by(stretch) {
            if rows > stretch {
                saved.push(self.states.clone());
            }
            let rows = first..rows.min(first + stretch);
            level.run(Fill { viterbi: self, query, forbidden, rows, best: &mut best });
        }
        let (score, mut row) = best;
        let mut column = self.ends[1][..self.columns].iter().position(|&end| end == score)?;

        let mut traced = (rows - 1) / stretch;
        let (mut state, mut pairs) = (MM, Vec::new());
        // `state` is that of the cell at (`row`, `column`), or of the gap that leaves that cell.
        let mut entered_diagonally = false;
        loop {
            if row / stretch != traced {
                traced = row / stretch;
                self.states.clone_from(&saved[traced]);
                let (rows, best) = (traced * stretch..row + 1, &mut (i32::MAX, 0));
                level.run(Fill { viterbi: self, query, forbidden, rows, best });
            }
            let byte = self.trace[row % stretch * width + column];
            if entered_diagonally {
                state = byte & 7;
            } else if state != MM && byte & extends(state) == 0 {
                state = MM;
            }
            entered_diagonally = state == MM;
            if state == MM {
                pairs.push(AlignedPair {
                    query: row as u32,
                    target: column as u32,
                    posterior: 0.0,
                });
                if byte & CONTINUES == 0 {
                    break;
                }
            }
            row = row.checked_sub(usize::from(matches!(state, MM | MI | DG)))?;
            column = column.checked_sub(usize::from(matches!(state, MM | IM | GD)))?;
        }
        pairs.reverse();
        Some(((score >> TAG_BITS) as f32 / BIAS_PER_BIT as f32, Alignment { pairs }))
    }
}

/// Fills some rows, and notes a better score and its row in `best`.
struct Fill<'a> {
    viterbi: &'a mut Viterbi,
    query: &'a Query,
    forbidden: &'a [Band],
    rows: Range<usize>,
    best: &'a mut (i32, usize),
}

/// The running maximum of a vector's lanes, continuing from `carry`.
#[inline(always)]
pub(super) fn running_maximum<S: Simd>(s: S, carry: S::Vector, mut lanes: S::Vector) -> S::Vector {
    let lowest = s.splat_i32(i32::MIN);
    for bytes in [4, 8, 16, 32] {
        lanes = s.max_i32(lanes, s.slide(lowest, lanes, bytes));
    }
    s.max_i32(lanes, carry)
}

/// `bits` where `a > b`.
#[inline(always)]
fn flag<S: Simd>(s: S, a: S::Vector, b: S::Vector, bits: u8) -> S::Vector {
    s.and(s.greater_i32(a, b), s.splat_i32(bits.into()))
}

impl Kernel for Fill<'_> {
    type Output = ();

    #[inline(always)]
    fn run<B: Backend>(self, simd: B) {
        let s = simd.wide();
        let Self { viterbi, query, forbidden, rows, best } = self;
        let Viterbi { steps, bias, row_bias, states, ends, trace, .. } = viterbi;
        let states: &mut [[[i32; STEP]; 3]] = bytemuck::cast_slice_mut(states);
        let (never, tags) = (s.splat_i32(NEVER), s.splat_i32(7));
        // A query cost, from the high half of its word.
        let cost = |word: i32| (word >> 16) << TAG_BITS;

        for (index, trace) in rows.zip(trace.chunks_exact_mut(bias.len())) {
            for band in forbidden {
                row_bias[band.row(index)].fill(FORBIDDEN);
            }
            let row = &query.rows[index];
            let (lanes, start) = row.broadcast(s);
            let (delete_open, delete_extend) =
                (s.splat_i32(cost(row.delete_open)), s.splat_i32(cost(row.delete_extend)));
            let extend = cost(row.insert_extend);
            let ramp: [i32; STEP] = std::array::from_fn(|lane| lane as i32 * extend);
            let (mut inserted, ramp_step) = (s.load(&ramp), s.splat_i32(STEP as i32 * extend));
            let insert_open = s.splat_i32(extend - cost(row.insert_open));
            // Paths start anywhere in the first row, and end anywhere in the last.
            let inner_start = s.splat_i32(-i32::from(index > 0));
            let inner_end = s.splat_i32(-i32::from(index + 1 < query.rows.len()));

            let (mut left, mut im_carry, mut gd_carry, mut row_best) = (never, never, never, never);
            let outputs = trace.chunks_exact_mut(STEP).zip(ends[0].chunks_exact_mut(STEP));
            let inputs = steps.iter().zip(row_bias.chunks_exact(STEP));
            for (((step, bias), state), (trace, ends)) in inputs.zip(&mut *states).zip(outputs) {
                let target = Lanes::load(s, bytemuck::bytes_of(&step.quads), WIDE_BYTES);
                let score = s.shift_right_i32(target.score(s, &lanes, start), 16);
                let score = s.add_i32(s.shift_left_i32(score, TAG_BITS), s.load(bias));
                let (above, mi, dg) = (s.load(&state[0]), s.load(&state[1]), s.load(&state[2]));
                let diagonal = s.slide(left, above, 4);
                left = above;
                let fresh = s.and(s.load(&step.start), inner_start);
                let mm = s.add_i32(score, s.max_i32(diagonal, fresh));
                let mut byte = flag(s, diagonal, fresh, CONTINUES);
                let end = s.add_i32(mm, s.and(s.load(&step.end), inner_end));
                s.store(ends, end);
                row_best = s.max_i32(row_best, end);

                let opened = s.add_i32(s.add_i32(mm, inserted), insert_open);
                let running = running_maximum(s, im_carry, opened);
                byte = s.or(byte, flag(s, running, opened, extends(IM)));
                let im = s.sub_i32(s.slide(im_carry, running, 4), inserted);
                im_carry = s.broadcast_last_i32(running);
                inserted = s.add_i32(inserted, ramp_step);

                let opened = s.add_i32(mm, s.load(&step.opened));
                let running = running_maximum(s, gd_carry, opened);
                byte = s.or(byte, flag(s, running, opened, extends(GD)));
                let gd = s.sub_i32(s.slide(gd_carry, running, 4), s.load(&step.deleted));
                gd_carry = s.broadcast_last_i32(running);

                let mut any = gd;
                for (score, tag) in [(im, IM), (dg, DG), (mi, MI), (mm, MM)] {
                    any = s.max_i32(any, s.or(score, s.splat_i32(tag.into())));
                }
                let tag = s.and(any, tags);
                s.store(&mut state[0], s.sub_i32(any, tag));

                let opened = s.sub_i32(mm, s.load(&step.insert_open));
                let extended = s.sub_i32(mi, s.load(&step.insert_extend));
                byte = s.or(byte, flag(s, extended, opened, extends(MI)));
                s.store(&mut state[1], s.max_i32(opened, extended));

                let (opened, extended) = (s.sub_i32(mm, delete_open), s.sub_i32(dg, delete_extend));
                byte = s.or(byte, flag(s, extended, opened, extends(DG)));
                s.store(&mut state[2], s.max_i32(opened, extended));
                s.store_low_bytes_i32(trace, s.or(byte, tag));
            }

            if s.any_greater_i32(row_best, s.splat_i32(best.0)) {
                let lanes: [i32; STEP] = bytemuck::cast(running_maximum(s, never, row_best));
                *best = (lanes[STEP - 1], index);
                ends.swap(0, 1);
            }
            for band in forbidden {
                row_bias[band.row(index)].copy_from_slice(&bias[band.row(index)]);
            }
        }
    }
}
