//! From a cloud to its score and its alignment.

use std::fmt::Write;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::band::{Line, Paths, Sweeper, step, sum_bits};
use super::bases::{self, CODES};
use super::cloud::{Cloud, Extender};
use crate::align::sequence::LANES;
use crate::bio::genes::Strand;

/// A stretch of a sequence that matches a model. Ranges are 0-based, half-open, and on the forward
/// strand.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Hit {
    /// The model's number.
    pub model: usize,
    pub strand: Strand,
    pub bases: Range<usize>,
    /// The bases that may belong to it.
    pub envelope: Range<usize>,
    pub columns: Range<usize>,
    /// In bits, after `bias` was taken off for composition.
    pub score: f32,
    pub bias: f32,
    /// The share of the aligned pairs in which the base is the column's likeliest.
    pub identity: f32,
    /// The alignment, along the model: `M` a pair, `I` a base alone, `D` a column alone.
    pub cigar: String,
}

impl Hit {
    /// Whether two share more than half of the shorter one's bases.
    pub fn is_same_place(&self, other: &Self) -> bool {
        let (a, b) = (&self.bases, &other.bases);
        2 * a.end.min(b.end).saturating_sub(a.start.max(b.start)) > a.len().min(b.len())
    }
}

impl Extender<'_> {
    /// The score of the envelope around some rows of a cloud, and how much less it is against the
    /// envelope's own composition than against an even one.
    pub(super) fn score(&mut self, cloud: &Cloud, rows: &Range<usize>) -> (f32, f32) {
        let envelope = cloud.around(rows);
        let (band, codes) = (cloud.band_of(&envelope), &self.codes[envelope]);
        let excess = bases::excess(codes);
        let own = std::array::from_fn(|code| libm::exp2f(-bases::mean(&excess, code as u8)));
        let [plain, corrected] = [[1.0; CODES], own].map(|factors| {
            let paths = Paths::Local { band, factors: &factors };
            self.sweeper.sweep::<false>(&self.layouts.forward, codes, paths, &mut self.sides[0]);
            sum_bits(&self.sides[0])
        });
        let bits = corrected.min(plain);
        (self.model.score(bits, rows.len()), plain - bits)
    }

    /// The hit with the best path through all these rows, as if on the forward strand.
    pub(super) fn align(
        &mut self,
        cloud: &Cloud,
        rows: Range<usize>,
        model: usize,
        (score, bias): (f32, f32),
    ) -> Hit {
        let (band, codes) = (cloud.band_of(&rows), &self.codes[rows.clone()]);
        let lines = &mut self.sides[0];
        self.sweeper.sweep::<true>(&self.layouts.forward, codes, Paths::Traced { band }, lines);
        let pairs = trace(self.sweeper, lines);
        let is_likeliest = |&&(row, column): &&(usize, usize)| {
            let node = &self.model.nodes[column];
            node.bits.iter().all(|&bits| bits <= node.score(codes[row]))
        };
        let (first, last) = (pairs[0], pairs[pairs.len() - 1]);
        Hit {
            model,
            strand: Strand::Forward,
            bases: rows.start + first.0..rows.end,
            envelope: cloud.around(&rows),
            columns: first.1..last.1 + 1,
            score,
            bias,
            identity: pairs.iter().filter(is_likeliest).count() as f32 / pairs.len() as f32,
            cigar: cigar(&pairs),
        }
    }
}

/// The row and the column of each match on the best path to the last row.
pub(super) fn trace(sweeper: &Sweeper, lines: &[Line]) -> Vec<(usize, usize)> {
    let ends = sweeper.last_matches.as_flattened().iter().enumerate();
    let best = ends.rev().max_by(|a, b| a.1.total_cmp(b.1)).map_or(0, |(lane, _)| lane);
    let mut column = lines[lines.len() - 1].blocks().start * LANES + best;
    let mut steps = &sweeper.steps[..];
    let (mut pairs, mut is_inserting) = (Vec::with_capacity(lines.len()), false);
    for (row, line) in lines.iter().enumerate().rev() {
        let own = steps.split_off(steps.len() - line.blocks().len()..).expect("a row's steps");
        let has = |column: usize, flag: i32| {
            let place = column.wrapping_sub(line.blocks().start * LANES);
            own.as_flattened().get(place).is_some_and(|flags| flags & flag != 0)
        };
        if is_inserting {
            is_inserting = has(column, step::KEEPS_INSERTING);
        } else if !pairs.is_empty() && has(column, step::DELETED) {
            column -= 1;
            while has(column, step::KEEPS_DELETING) {
                column -= 1;
            }
        } else {
            is_inserting = !pairs.is_empty() && has(column, step::INSERTED);
        }
        if !is_inserting {
            pairs.push((row, column));
            if has(column, step::BEGINS) || column == 0 {
                break;
            }
            column -= 1;
        }
    }
    pairs.reverse();
    pairs
}

fn cigar(pairs: &[(usize, usize)]) -> String {
    let (mut text, mut last) = (String::new(), None);
    for run in pairs.chunk_by(|a, b| (a.0 + 1, a.1 + 1) == *b) {
        let gaps =
            last.map(|(row, column)| [(run[0].0 - row - 1, 'I'), (run[0].1 - column - 1, 'D')]);
        for (length, kind) in gaps.into_iter().flatten().chain([(run.len(), 'M')]) {
            if length > 0 {
                write!(text, "{length}{kind}").expect("a string takes any text");
            }
        }
        last = run.last().copied();
    }
    text
}
