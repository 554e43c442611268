//! The Viterbi filter (Eddy 2011): the best gapped path, in 16 bits.
//!
//! It has the recurrence of [`node`](super::node) in logarithms, with maxima for sums. As in the MSV
//! filter, the residues outside the alignments have one cost together.

use std::f64::consts::LN_2;

use bytemuck::{cast, cast_slice, cast_slice_mut};

use super::flanks::{Flanks, null_log_length};
use super::model::{Model, Striped};
use super::msv::FLANK_NATS;
use super::node::{Node, rounded};
use super::symbol::SYMBOLS;
use crate::base::simd::{Aligned, Backend, Kernel, Level, Simd, WIDE_BYTES};

pub(super) const UNITS_PER_BIT: f32 = 500.0;
/// What stands for a score of 0, as in HMMER. Some 41 bits above it the words overflow, and the pair
/// passes.
pub(super) const BASE: i16 = 12_000;
const WORDS: usize = WIDE_BYTES / 2;
/// A column's scores, and then its five weights.
const ROWS: usize = SYMBOLS + 5;

/// The logarithm of a weight.
pub(super) fn units(weight: f32) -> i16 {
    word(libm::log2f(weight))
}

fn word(bits: f32) -> i16 {
    rounded((UNITS_PER_BIT * bits).clamp(i16::MIN.into(), i16::MAX.into())) as i16
}

pub(super) fn column(scores: &[f32; SYMBOLS], node: &Node) -> [i16; ROWS] {
    let weights = [node.stay, node.insert, node.keep_inserting, node.delete, node.keep_deleting];
    let scale = libm::log2f(node.scale);
    std::array::from_fn(|row| match scores.get(row) {
        Some(score) => word(score + scale),
        None => units(weights[row - SYMBOLS]),
    })
}

/// The score of a sequence in bits; infinite if it is too high for a word.
pub(super) fn score(level: Level, model: &Model, residues: &[u8], row: &mut Aligned<i16>) -> f32 {
    let columns = model.scores().iter().zip(&model.nodes).map(|(own, node)| column(own, node));
    let scores = model.viterbi.get_or_init(|| Striped::new(columns, i16::MIN));
    let flanks = Flanks::multihit(model, residues.len());
    let (begin, exit) = (units(flanks.begin), units(flanks.exit));
    let row = row.at_least(3 * scores.vectors * WORDS);
    let best = level.run(Viterbi { scores, residues, row, begin, exit });
    if best == i16::MAX {
        return f32::INFINITY;
    }
    let total =
        i32::from(best) - i32::from(BASE) + i32::from(exit) + i32::from(units(flanks.start));
    let bits = f64::from(total) / f64::from(UNITS_PER_BIT);
    (bits - (FLANK_NATS + null_log_length(residues.len())) / LN_2) as f32
}

/// Gives the highest `M`.
struct Viterbi<'a> {
    scores: &'a Striped<i16>,
    residues: &'a [u8],
    row: &'a mut [i16],
    begin: i16,
    exit: i16,
}

impl Kernel for Viterbi<'_> {
    type Output = i16;

    #[inline(always)]
    fn run<S: Backend>(self, simd: S) -> i16 {
        self.fill(simd.wide())
    }
}

impl Viterbi<'_> {
    #[inline(always)]
    fn fill<S: Simd>(self, s: S) -> i16 {
        let vectors = self.scores.vectors;
        let rows: &[S::Vector] = cast_slice(&self.scores.values);
        let [stay, insert, keep_inserting, delete, keep_deleting] =
            std::array::from_fn(|field| &rows[(SYMBOLS + field) * vectors..][..vectors]);
        // For each vector: `S`, the next row's `I`, and `D`.
        let row: &mut [[S::Vector; 3]] = &mut cast_slice_mut(self.row)[..vectors];
        let none = splat(s, i16::MIN);
        row.fill([none; 3]);
        let (mut best, mut known) = (i16::MIN, none);
        let mut begin = splat(s, BASE.saturating_add(self.begin));
        for &residue in self.residues {
            let scores = &rows[usize::from(residue) * vectors..][..vectors];
            let mut diagonal = s.slide(none, row[vectors - 1][0], 2);
            let (mut deleted, mut highest) = (none, known);
            for vector in 0..vectors {
                let [above, inserted, _] = row[vector];
                let matched = s.add_i16(s.max_i16(diagonal, begin), scores[vector]);
                let onward = s.max_i16(s.add_i16(matched, stay[vector]), inserted);
                let opened = s.add_i16(matched, insert[vector]);
                let inserted = s.max_i16(opened, s.add_i16(inserted, keep_inserting[vector]));
                row[vector] = [s.max_i16(onward, deleted), inserted, deleted];
                let opened = s.add_i16(matched, delete[vector]);
                deleted = s.max_i16(opened, s.add_i16(deleted, keep_deleting[vector]));
                (diagonal, highest) = (above, s.max_i16(highest, matched));
            }

            // Deletions go on into the next lanes for as long as they beat what is there, and `B`.
            'lanes: for _ in 0..WORDS {
                deleted = s.slide(none, deleted, 2);
                for (cell, &keep_deleting) in row.iter_mut().zip(keep_deleting) {
                    if !any_greater(s, deleted, s.max_i16(cell[2], begin)) {
                        break 'lanes;
                    }
                    (cell[0], cell[2]) = (s.max_i16(cell[0], deleted), s.max_i16(cell[2], deleted));
                    deleted = s.add_i16(deleted, keep_deleting);
                }
            }

            if any_greater(s, highest, known) {
                best = cast::<_, [i16; WORDS]>(highest).into_iter().fold(best, i16::max);
                let ready = BASE.max(best.saturating_add(self.exit));
                (known, begin) = (splat(s, best), splat(s, ready.saturating_add(self.begin)));
            }
        }
        best
    }
}

#[inline(always)]
fn splat<S: Simd>(s: S, value: i16) -> S::Vector {
    s.splat_i32(cast([value; 2]))
}

/// Whether `a > b` in any word.
#[inline(always)]
fn any_greater<S: Simd>(s: S, a: S::Vector, b: S::Vector) -> bool {
    s.any_greater_i32(s.max_i16(s.sub_i16(a, b), s.zero()), s.zero())
}
