//! The MSV filter (Eddy 2011): the best path of ungapped alignments, in bytes.
//!
//! ```text
//! M(i, k) = max(M(i-1, k-1), B(i-1)) + score(k, x_i)
//! J(i)    = max(J(i-1), max_k M(i, k) - exit)        B(i) = max(0, J(i)) - start - entry
//! ```

use std::f64::consts::LN_2;

use bytemuck::{bytes_of, cast_slice, cast_slice_mut};

use super::flanks::null_log_length;
use super::model::{Model, Striped};
use super::node::{Node, rounded};
use super::symbol::SYMBOLS;
use crate::base::simd::{Aligned, Backend, Kernel, Level, Simd, WIDE_BYTES};

/// Scores are in third bits.
pub(super) const UNITS_PER_BIT: f32 = 3.0;
/// HMMER's bytes overflow this far above a score of 0, less the model's highest score. The pair
/// then passes, however biased it is.
pub(super) const HEADROOM: i32 = 65;
/// The nats that the residues outside the alignments cost together, whatever their number.
pub(super) const FLANK_NATS: f64 = 3.0;

/// The kernel looks for the ceiling once in so many residues.
const CHECKED_RESIDUES: usize = 32;

/// The cost of a probability.
pub(super) fn cost(probability: f32) -> i32 {
    -libm::roundf(UNITS_PER_BIT * libm::log2f(probability)) as i32
}

/// A score in bits, rounded.
#[inline]
pub(super) fn units(bits: f32) -> i8 {
    rounded((UNITS_PER_BIT * bits).clamp(-128.0, 127.0)) as i8
}

fn column(node: &Node) -> [i8; SYMBOLS] {
    let mut bytes = [0; SYMBOLS];
    for (byte, bits) in bytes.iter_mut().zip(node.symbol_scores()) {
        *byte = units(bits);
    }
    bytes
}

/// The score of a sequence in bits; infinite if it is too high for a byte.
pub(super) fn score(level: Level, model: &Model, residues: &[u8], row: &mut Aligned<i8>) -> f32 {
    let striped = || Striped::new(model.nodes.iter().map(column), i8::MIN);
    let (scores, columns) = (model.msv.get_or_init(striped), model.columns() as f32);
    let (start, exit) = (cost(3.0 / (residues.len() as f32 + 3.0)), cost(0.5));
    let begin = start + cost(2.0 / (columns * (columns + 1.0)));
    let ceiling = (begin + HEADROOM - i32::from(scores.highest).max(0)).min(255);
    let row = row.at_least(scores.vectors * WIDE_BYTES);
    let best = level.run((Msv { scores, residues, restart: begin + exit, ceiling }, row));
    if best >= ceiling {
        return f32::INFINITY;
    }
    let bits = f64::from(best - begin - exit - start) / f64::from(UNITS_PER_BIT);
    (bits - (FLANK_NATS + null_log_length(residues.len())) / LN_2) as f32
}

/// Gives the highest `M`, counted from the first `B`, which is the floor of a byte.
struct Msv<'a> {
    scores: &'a Striped<i8>,
    residues: &'a [u8],
    /// What a further alignment pays.
    restart: i32,
    /// The kernel may stop once it has reached this.
    ceiling: i32,
}

/// The kernel comes with room for a row.
impl Kernel for (Msv<'_>, &mut [i8]) {
    type Output = i32;

    #[inline(always)]
    fn run<S: Backend>(self, simd: S) -> i32 {
        let ((msv, row), s) = (self, simd.wide());
        // A row of a known, small size stays in registers.
        match msv.scores.vectors {
            1 => msv.best(s, &mut [s.zero(); 1]),
            2 => msv.best(s, &mut [s.zero(); 2]),
            3 => msv.best(s, &mut [s.zero(); 3]),
            vectors => msv.best(s, &mut cast_slice_mut(row)[..vectors]),
        }
    }
}

impl Msv<'_> {
    #[inline(always)]
    fn best<S: Simd>(&self, s: S, row: &mut [S::Vector]) -> i32 {
        // Few sequences have an alignment that pays for a second one.
        match self.pass::<false, S>(s, row) {
            best if best <= self.restart || best >= self.ceiling => best,
            _ => self.pass::<true, S>(s, row),
        }
    }

    #[inline(always)]
    fn pass<const REPEATS: bool, S: Simd>(&self, s: S, row: &mut [S::Vector]) -> i32 {
        let (scores, vectors): (&[S::Vector], _) = (cast_slice(&self.scores.values), row.len());
        let floor = s.splat_i8(i8::MIN);
        row.fill(floor);
        let (mut best, mut begin, mut last, mut known) = (floor, floor, floor, floor);
        let below_ceiling = s.splat_i8((self.ceiling.max(1) - 129) as i8);
        for (index, &residue) in self.residues.iter().enumerate() {
            if index % CHECKED_RESIDUES == 0 && s.any_above_i8(&[best], below_ceiling) {
                break;
            }
            let scores = &scores[usize::from(residue) * vectors..][..vectors];
            let mut diagonal = s.slide(floor, last, 1);
            for at in 0..vectors {
                let before = if REPEATS { s.max_i8(diagonal, begin) } else { diagonal };
                last = s.add_i8(before, scores[at]);
                (diagonal, row[at], best) = (row[at], last, s.max_i8(best, last));
            }
            if REPEATS && s.any_above_i8(&[best], known) {
                let highest = highest(&best);
                known = s.splat_i8((highest - 128) as i8);
                begin = s.splat_i8(((highest - self.restart).max(0) - 128) as i8);
            }
        }
        highest(&best)
    }
}

/// The highest byte of a vector, counted from the floor.
#[inline(always)]
fn highest(vector: &impl bytemuck::Pod) -> i32 {
    bytes_of(vector).iter().fold(0, |highest, &byte| highest.max(byte ^ 0x80)).into()
}
