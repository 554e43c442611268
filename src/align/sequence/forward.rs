//! Forward: the odds of all paths up to each state, one residue after another. The recurrences are
//! those of [`node`](super::node) and [`flanks`](super::flanks).

use std::cell::Cell;

use bytemuck::{cast_slice, cast_slice_mut};

use super::flanks::{Flanks, RESCALE, Row};
use super::lanes::{from_earlier_lanes, sum};
use super::model::{FIELDS, Model, TO_LANE_END};
use crate::base::simd::{Backend, Kernel, Simd};

/// Fills a row for each residue.
pub(super) struct Forward<'a> {
    pub model: &'a Model,
    pub flanks: Flanks,
    pub residues: &'a [u8],
    /// The row before the first residue, and then one for each.
    pub rows: &'a mut [Row],
    /// The cells of the same rows; or of the first alone, which each then replaces.
    pub cells: &'a mut [f32],
}

impl Kernel for Forward<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Backend>(self, simd: S) {
        self.fill(simd.wide());
    }
}

impl Forward<'_> {
    #[inline(always)]
    fn fill<S: Simd>(self, s: S) {
        let Self { model, flanks, residues, rows, cells } = self;
        let vectors = model.vectors;
        let transitions: &[[S::Vector; FIELDS]] =
            &cast_slice::<f32, S::Vector>(&model.transitions).as_chunks().0[..vectors];
        let cells: &mut [[S::Vector; 2]] = cast_slice_mut(cells);
        let stride = if cells.len() > vectors { vectors } else { 0 };
        let cells = Cell::from_mut(cells).as_slice_of_cells();

        let mut leaving = leaving_lanes(s, &cells[..vectors], transitions);
        let mut last = rows[0];
        for (index, &residue) in residues.iter().enumerate() {
            let from = &cells[index * stride..][..vectors];
            let to = &cells[(index + 1) * stride..][..vectors];
            let odds: &[S::Vector] = &cast_slice(model.odds(residue))[..vectors];
            let begin = s.splat_f32(flanks.begin(&last));
            let mut deleted = from_earlier_lanes(s, leaving, &model.across_lanes[0]);
            // The first vector's match states wait for the last one's diagonal.
            let (mut diagonal, first_inserted) =
                step(s, from[0].get(), &transitions[0], &mut deleted);
            let mut ends = s.zero();
            leaving = s.zero();
            for vector in 1..vectors {
                let matched = s.mul_f32(s.add_f32(diagonal, begin), odds[vector]);
                ends = s.add_f32(ends, matched);
                leaving = s.add_f32(leaving, s.mul_f32(matched, transitions[vector][TO_LANE_END]));
                let inserted;
                (diagonal, inserted) =
                    step(s, from[vector].get(), &transitions[vector], &mut deleted);
                to[vector].set([matched, inserted]);
            }
            let matched = s.mul_f32(s.add_f32(s.slide(s.zero(), diagonal, 4), begin), odds[0]);
            to[0].set([matched, first_inserted]);
            leaving = s.add_f32(leaving, s.mul_f32(matched, transitions[0][TO_LANE_END]));

            let row = flanks.next(&last, sum::<S>(s.add_f32(ends, matched)));
            if row.rescaled > last.rescaled {
                rescale(s, to);
                leaving = leaving_lanes(s, to, transitions);
            }
            (rows[index + 1], last) = (row, row);
        }
    }
}

/// From a row's match and insert states in one vector: their `S`, and the next row's insert states.
/// `deleted` moves on to the next vector.
#[inline(always)]
fn step<S: Simd>(
    s: S,
    [matched, inserted]: [S::Vector; 2],
    &[stay, insert, keep_inserting, delete, keep_deleting, ..]: &[S::Vector; FIELDS],
    deleted: &mut S::Vector,
) -> (S::Vector, S::Vector) {
    let onward = s.add_f32(s.add_f32(s.mul_f32(matched, stay), inserted), *deleted);
    *deleted = s.add_f32(s.mul_f32(matched, delete), s.mul_f32(*deleted, keep_deleting));
    (onward, s.add_f32(s.mul_f32(matched, insert), s.mul_f32(inserted, keep_inserting)))
}

/// The deletions that start in each lane of a row and reach its end. They are summed in the order of
/// the main loop, so that a pass gives the same bits from any row.
#[inline(always)]
fn leaving_lanes<S: Simd>(
    s: S,
    row: &[Cell<[S::Vector; 2]>],
    transitions: &[[S::Vector; FIELDS]],
) -> S::Vector {
    let mut leaving = s.zero();
    for vector in (1..row.len()).chain([0]) {
        let weight = transitions[vector][TO_LANE_END];
        leaving = s.add_f32(leaving, s.mul_f32(row[vector].get()[0], weight));
    }
    leaving
}

/// Divides the cells of a row by [`RESCALE`].
#[inline(always)]
pub(super) fn rescale<S: Simd>(s: S, row: &[Cell<[S::Vector; 2]>]) {
    let factor = s.splat_f32(1.0 / RESCALE);
    for cell in row {
        let [matched, inserted] = cell.get();
        cell.set([s.mul_f32(matched, factor), s.mul_f32(inserted, factor)]);
    }
}
