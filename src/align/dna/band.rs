//! Forward and Viterbi in a band of blocks, for one alignment. The recurrence is that of
//! [`Weights`](super::weights::Weights).

use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};

use super::bases::{self, BASES, CODES};
use super::layout::{FIELDS, Layout};
use crate::align::sequence::{LANES, SCAN_STEPS, join, scan_step};
use crate::base::simd::{Aligned, Backend, Kernel, Level, Simd};

/// Values are multiplied or divided by 2 to this power, to keep a row's total near 1.
const RESCALE_BITS: i32 = 24;
const RESCALE: f32 = (1 << RESCALE_BITS) as f32;
/// A path may begin anywhere with this weight, which keeps values out of the slow, denormal range.
const FLOOR: f32 = 1e-19;
/// No band follows a cell below this, so none lives on the floor.
const LEAST_KEPT: f32 = 1e-12;

/// What Viterbi notes of a cell.
pub(super) mod step {
    /// The best path to the next match has deleted this column, or else inserted after it.
    pub const DELETED: i32 = 1;
    pub const INSERTED: i32 = 2;
    /// The next row's insertion, or the next column's deletion, continues the one here.
    pub const KEEPS_INSERTING: i32 = 4;
    pub const KEEPS_DELETING: i32 = 8;
    /// The best path to this match begins with it.
    pub const BEGINS: i32 = 16;
}

/// What is kept of a row.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Line {
    pub blocks: [u32; 2],
    /// The sum or the maximum of its matches is this, times 2 to the power of `scale`.
    pub total: f32,
    pub scale: i32,
}

impl Line {
    pub fn blocks(&self) -> Range<usize> {
        self.blocks[0] as usize..self.blocks[1] as usize
    }

    #[inline]
    pub fn bits(&self) -> f32 {
        libm::log2f(self.total) + self.scale as f32
    }

    /// Its total, divided by 2 to the power of `scale`.
    #[inline]
    pub fn at_scale(&self, scale: i32) -> f64 {
        let exponent = (1023 + self.scale - scale).clamp(0, 2000);
        f64::from(self.total) * f64::from_bits((exponent as u64) << 52)
    }
}

/// The bits of the sum of the lines' totals.
pub(super) fn sum_bits(lines: &[Line]) -> f32 {
    let scale = lines.iter().map(|line| line.scale).max().unwrap_or(0);
    libm::log2(lines.iter().map(|line| line.at_scale(scale)).sum()) as f32 + scale as f32
}

/// The paths that count, and the cells that they may use.
#[derive(Clone, Copy)]
pub(super) enum Paths<'a> {
    /// Paths that begin in this column of the first row. The band follows the cells within `drop`
    /// bits of the best row, and ends when there are none, or once a row has `enough` bits.
    /// Matches score against the composition of the last rows, which begins as `shares`.
    From { column: usize, drop: f32, enough: f32, shares: [f32; BASES] },
    /// Paths that begin anywhere in a band. A match's odds are multiplied by its code's factor.
    Local { band: &'a [[u32; 2]], factors: &'a [f32; CODES] },
    /// Paths that begin in the first row of a band. The steps of the best ones are kept.
    Traced { band: &'a [[u32; 2]] },
}

/// Fills rows, and keeps its memory from call to call.
pub(super) struct Sweeper {
    level: Level,
    /// For each block, `S` of the last row and `I` of the next. All 0 between calls.
    state: Aligned<f32>,
    /// For each block of each row, in order.
    pub steps: Vec<[i32; LANES]>,
    /// The matches of the last row's blocks.
    pub last_matches: Vec<[f32; LANES]>,
}

impl Sweeper {
    pub fn new(level: Level) -> Self {
        Self { level, state: Aligned::default(), steps: Vec::new(), last_matches: Vec::new() }
    }

    /// Replaces `lines` with one for each row that is reached.
    pub fn sweep<const IS_VITERBI: bool>(
        &mut self,
        layout: &Layout,
        codes: &[u8],
        paths: Paths<'_>,
        lines: &mut Vec<Line>,
    ) {
        if self.state.len() < 2 * LANES * (layout.blocks + 1) {
            self.state.reset(2 * LANES * (layout.blocks + 1));
        }
        lines.clear();
        self.steps.clear();
        self.level.run(Sweep::<IS_VITERBI> { sweeper: self, layout, codes, paths, lines });
    }
}

struct Sweep<'a, const IS_VITERBI: bool> {
    sweeper: &'a mut Sweeper,
    layout: &'a Layout,
    codes: &'a [u8],
    paths: Paths<'a>,
    lines: &'a mut Vec<Line>,
}

impl<const IS_VITERBI: bool> Kernel for Sweep<'_, IS_VITERBI> {
    type Output = ();

    #[inline(always)]
    fn run<S: Backend>(self, simd: S) {
        self.fill(simd.wide());
    }
}

impl<const IS_VITERBI: bool> Sweep<'_, IS_VITERBI> {
    #[inline(always)]
    fn fill<S: Simd>(self, s: S) {
        let Self {
            sweeper: Sweeper { state, steps, last_matches, .. },
            layout,
            codes,
            mut paths,
            lines,
        } = self;
        let (blocks, zero) = (layout.blocks, s.zero());
        let odds: &[S::Vector] = cast_slice(&layout.odds);
        let weights: &[[S::Vector; FIELDS]] =
            &cast_slice::<f32, S::Vector>(&layout.weights).as_chunks().0[..blocks];
        // The block before the first stays 0.
        let state: &mut [[S::Vector; 2]] =
            &mut cast_slice_mut::<f32, S::Vector>(state).as_chunks_mut().0[..=blocks];
        let is_traced = IS_VITERBI && matches!(paths, Paths::Traced { .. });

        let (mut live, mut scale, mut best, mut kept_share) = (0..0, 0, 0.0f32, 0.0);
        let mut begin = if matches!(paths, Paths::From { .. }) { FLOOR } else { 1.0 };
        if let Paths::From { column, drop, .. } = paths {
            let before = column + LANES - 1;
            let cells: &mut [f32] = cast_slice_mut(&mut state[before / LANES][..1]);
            cells[before % LANES] = 1.0;
            live = (before / LANES).saturating_sub(1)..column / LANES + 1;
            kept_share = libm::exp2f(-drop);
        }
        for (row, &code) in codes.iter().enumerate() {
            let range = |[start, end]: [u32; 2]| start as usize..end as usize;
            let (mut band, factor) = match &mut paths {
                Paths::From { shares, .. } => (live.clone(), 1.0 / bases::follow(shares, code)),
                Paths::Local { band, factors } => {
                    (range(band[row]), factors[usize::from(code) % CODES])
                }
                Paths::Traced { band } => (range(band[row]), 1.0),
            };
            let least = s.splat_f32((best * kept_share).max(LEAST_KEPT));
            let (begins, factor) = (s.splat_f32(begin), s.splat_f32(factor));
            let odds = &odds[usize::from(code) % CODES * blocks..][..blocks];
            let (mut left, mut entering, mut total) = (state[band.start][0], zero, zero);
            last_matches.clear();
            let mut block = band.start;
            while block < blocks {
                if block >= band.end {
                    let edge = s.broadcast_last_i32(s.max_i32(left, entering));
                    if !(matches!(paths, Paths::From { .. }) && s.any_greater_i32(edge, least)) {
                        break;
                    }
                }
                let [insert, keep_inserting, delete, from_block_start, scan @ ..] = &weights[block];
                let [above, inserted] = state[block + 1];
                let diagonal = s.slide(std::mem::replace(&mut left, above), above, 4);
                let odds = s.mul_f32(odds[block], factor);
                let matched = s.mul_f32(join::<IS_VITERBI, S>(s, diagonal, begins), odds);
                total = join::<IS_VITERBI, S>(s, total, matched);

                let opened = s.mul_f32(matched, *delete);
                let mut leaving = opened;
                for (step, &weights) in scan.iter().enumerate() {
                    leaving = scan_step::<IS_VITERBI, S>(s, leaving, Some(weights), step);
                }
                let carried = s.mul_f32(s.broadcast_last_i32(entering), *from_block_start);
                leaving = join::<IS_VITERBI, S>(s, leaving, carried);
                let deleted = s.slide(std::mem::replace(&mut entering, leaving), leaving, 4);
                let ungapped = join::<IS_VITERBI, S>(s, matched, inserted);
                let (new, old) =
                    (s.mul_f32(matched, *insert), s.mul_f32(inserted, *keep_inserting));
                state[block + 1] = [
                    join::<IS_VITERBI, S>(s, ungapped, deleted),
                    join::<IS_VITERBI, S>(s, new, old),
                ];
                if is_traced {
                    let mut flags = zero;
                    for (larger, smaller, flag) in [
                        (deleted, ungapped, step::DELETED),
                        (inserted, matched, step::INSERTED),
                        (old, new, step::KEEPS_INSERTING),
                        (leaving, opened, step::KEEPS_DELETING),
                        (begins, diagonal, step::BEGINS),
                    ] {
                        flags =
                            s.or(flags, s.and(s.greater_i32(larger, smaller), s.splat_i32(flag)));
                    }
                    steps.push(bytemuck::cast(flags));
                    last_matches.push(bytemuck::cast(matched));
                }
                block += 1;
            }
            band.end = block;
            state[0][0] = zero;
            for block in
                (live.start..band.start.min(live.end)).chain(band.end.max(live.start)..live.end)
            {
                state[block + 1] = [zero; 2];
            }
            live = band;

            for step in 0..SCAN_STEPS {
                total = scan_step::<IS_VITERBI, S>(s, total, None, step);
            }
            let total = f32::from_bits(s.last_i32(total) as u32);
            let line = Line { blocks: [live.start as u32, live.end as u32], total, scale };
            lines.push(line);
            match paths {
                Paths::From { enough, .. } => {
                    while !live.is_empty() && !is_alive(s, state[live.start + 1], least) {
                        state[live.start + 1] = [zero; 2];
                        live.start += 1;
                    }
                    while !live.is_empty() && !is_alive(s, state[live.end], least) {
                        state[live.end] = [zero; 2];
                        live.end -= 1;
                    }
                    if live.is_empty() || (IS_VITERBI && total > best && line.bits() >= enough) {
                        break;
                    }
                    best = best.max(total);
                }
                Paths::Local { .. } => {}
                Paths::Traced { .. } => begin = FLOOR,
            }
            if total > RESCALE || (is_traced && total < 1.0 / RESCALE) {
                let (by, bits) = if total > 1.0 {
                    (1.0 / RESCALE, RESCALE_BITS)
                } else {
                    (RESCALE, -RESCALE_BITS)
                };
                for value in state[live.start + 1..=live.end].as_flattened_mut() {
                    *value = s.mul_f32(*value, s.splat_f32(by));
                }
                (scale, best, begin) = (scale + bits, best * by, (begin * by).max(FLOOR));
            }
        }
        state[0][0] = zero;
        state[live.start + 1..live.end + 1].fill([zero; 2]);
    }
}

#[inline(always)]
fn is_alive<S: Simd>(s: S, [any, inserted]: [S::Vector; 2], least: S::Vector) -> bool {
    s.any_greater_i32(s.max_i32(any, inserted), least)
}
