//! The wide gapped kernel: one target at a time, with the query striped over the lanes (Farrar 2007).
//!
//! Gaps along the query cross from lane to lane by a prefix scan (Daily 2016), so its time does not
//! depend on the scores: the strong hits that come here would keep a lazy correction busy.

use std::sync::OnceLock;

use bytemuck::{Pod, cast_slice};

use super::{ColumnScores, GapCosts, STATES};
use crate::base::simd::{Aligned, Backend, Kernel, Level, Simd};

/// A type of score.
pub trait Lane: Pod + Ord + From<i8> + Into<i32> {
    /// The nearest value that the kernels can add to a score.
    fn clamped(value: i32) -> Self;
    /// The value, or the lowest if it does not fit, in every lane.
    fn splat<S: Simd>(s: S, value: i32) -> S::Vector;
    fn add<S: Simd>(s: S, a: S::Vector, b: S::Vector) -> S::Vector;
    fn larger<S: Simd>(s: S, a: S::Vector, b: S::Vector) -> S::Vector;
}

/// Saturates at 32,767.
impl Lane for i16 {
    #[inline(always)]
    fn clamped(value: i32) -> Self {
        value.clamp(Self::MIN.into(), Self::MAX.into()) as Self
    }

    #[inline(always)]
    fn splat<S: Simd>(s: S, value: i32) -> S::Vector {
        s.splat_i32(bytemuck::cast([value.max(i16::MIN.into()) as i16; 2]))
    }

    #[inline(always)]
    fn add<S: Simd>(s: S, a: S::Vector, b: S::Vector) -> S::Vector {
        s.add_i16(a, b)
    }

    #[inline(always)]
    fn larger<S: Simd>(s: S, a: S::Vector, b: S::Vector) -> S::Vector {
        s.max_i16(a, b)
    }
}

/// Exact for queries of up to eight million columns.
impl Lane for i32 {
    #[inline(always)]
    fn clamped(value: i32) -> Self {
        value.max(Self::MIN / 2)
    }

    #[inline(always)]
    fn splat<S: Simd>(s: S, value: i32) -> S::Vector {
        s.splat_i32(value)
    }

    #[inline(always)]
    fn add<S: Simd>(s: S, a: S::Vector, b: S::Vector) -> S::Vector {
        s.add_i32(a, b)
    }

    #[inline(always)]
    fn larger<S: Simd>(s: S, a: S::Vector, b: S::Vector) -> S::Vector {
        s.max_i32(a, b)
    }
}

pub struct StripedQuery<'a, L> {
    level: Level,
    query: &'a [ColumnScores],
    gaps: GapCosts,
    /// Vectors in a stripe: the query columns that each lane holds.
    vectors: usize,
    /// Indexed by state, vector and lane, with a last row for bytes that are no state.
    table: OnceLock<Aligned<L>>,
}

impl<'a, L: Lane> StripedQuery<'a, L> {
    pub fn new(level: Level, query: &'a [ColumnScores], gaps: GapCosts) -> Self {
        let vectors = (query.len() * size_of::<L>()).div_ceil(level.vector_bytes()).max(1);
        Self { level, query, gaps, vectors, table: OnceLock::new() }
    }

    pub fn score(&self, target: &[u8]) -> u32 {
        let table = self.table.get_or_init(|| self.stripe());
        self.level.run(Score { table, vectors: self.vectors, gaps: self.gaps, target })
    }

    fn stripe(&self) -> Aligned<L> {
        let lanes = self.level.vector_bytes() / size_of::<L>();
        let mut table = Aligned::zeroed((STATES + 1) * self.vectors * lanes);
        table.fill(L::from(i8::MIN));
        for (state, row) in table.chunks_exact_mut(self.vectors * lanes).take(STATES).enumerate() {
            for (index, vector) in row.chunks_exact_mut(lanes).enumerate() {
                let stripe = self.query.iter().skip(index).step_by(self.vectors);
                for (lane, column) in vector.iter_mut().zip(stripe) {
                    *lane = column[state].into();
                }
            }
        }
        table
    }
}

struct Score<'a, L> {
    table: &'a [L],
    vectors: usize,
    gaps: GapCosts,
    target: &'a [u8],
}

impl<L: Lane> Kernel for Score<'_, L> {
    type Output = u32;

    #[inline(always)]
    fn run<S: Backend>(self, s: S) -> u32 {
        let table: &[S::Vector] = cast_slice(self.table);
        let (zero, lane_bytes) = (s.zero(), size_of::<L>());
        let open = L::splat(s, -i32::from(self.gaps.open));
        let extend = L::splat(s, -i32::from(self.gaps.extend));
        let across_lane = -i32::from(self.gaps.extend) * self.vectors as i32;
        let to_last_vector = L::splat(s, across_lane + i32::from(self.gaps.extend));
        let mut across_lanes = [zero; 5];
        for (doublings, cost) in across_lanes.iter_mut().enumerate() {
            *cost = L::splat(s, across_lane.saturating_mul(1 << doublings));
        }

        // `H` without the gaps that come from lower lanes, and `E`.
        let mut cells = vec![(zero, zero); self.vectors];
        // The gap that enters each lane from the lower ones, at the last target column.
        let mut entering = zero;
        let mut best = zero;
        for &state in self.target {
            let scores = &table[usize::from(state).min(STATES) * self.vectors..][..self.vectors];
            let last = L::larger(s, cells[self.vectors - 1].0, L::add(s, entering, to_last_vector));
            let mut diagonal = s.slide(zero, last, lane_bytes);
            let mut query_gap = zero;
            for ((cell, target_gap), &score) in cells.iter_mut().zip(scores) {
                let score = L::larger(s, L::add(s, diagonal, score), *target_gap);
                best = L::larger(s, best, score);
                diagonal = L::larger(s, *cell, entering);
                entering = L::add(s, entering, extend);
                *cell = L::larger(s, score, query_gap);
                // No gap score falls below 0, and so no cell does.
                let opened = L::larger(s, L::add(s, score, open), zero);
                *target_gap = L::larger(s, L::add(s, *target_gap, extend), opened);
                query_gap = L::larger(s, L::add(s, query_gap, extend), opened);
            }
            entering = s.slide(zero, query_gap, lane_bytes);
            for (doublings, &cost) in across_lanes.iter().enumerate() {
                if lane_bytes << doublings < S::BYTES {
                    let lower = s.slide(zero, entering, lane_bytes << doublings);
                    entering = L::larger(s, entering, L::add(s, lower, cost));
                }
            }
        }
        let best = cast_slice::<_, L>(&[best]).iter().copied().max();
        best.map_or(0, |best| best.into() as u32)
    }
}
