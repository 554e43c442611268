//! From the filter's hits to ungapped segments, and the bias filter on those.

use std::ops::Range;

use super::ssv::Overflow;
use super::{NucleotideModel, bases};

/// A segment ends where its score has fallen this many bits for good.
const DROP: f32 = 10.0;
/// A seed passes the bias filter if it lacks at most this many bits of the threshold without its
/// bias. Old repeats owe much of their best segments to composition.
const BIAS_SLACK: f32 = 11.0;
/// Composition is that of a segment and so many bases on either side.
const SURROUNDINGS: usize = 30;

/// The best ungapped segment through a hit.
#[derive(Clone, Debug)]
pub(super) struct Seed {
    pub rows: Range<usize>,
    /// The column of its first row.
    pub column: usize,
    /// Its score, less its bias once it has passed the bias filter.
    pub bits: f32,
}

impl Seed {
    /// The row and the column from which it is extended with gaps: where half its score lies on
    /// either side, so that it is no part of a chance continuation.
    pub fn anchor(&self, model: &NucleotideModel, codes: &[u8]) -> (usize, usize) {
        let cells = codes[self.rows.clone()].iter().zip(&model.nodes[self.column..]);
        let scores = cells.map(|(&code, node)| node.score(code));
        let mut missing = scores.clone().sum::<f32>() / 2.0;
        let half = scores.take_while(|score| {
            missing -= score;
            missing > 0.0
        });
        let half = half.count().min(self.rows.len() - 1);
        (self.rows.start + half, self.column + half)
    }

    /// The bits of its score that the composition of its surroundings explains.
    fn bias(&self, codes: &[u8]) -> f32 {
        let around = self.rows.start.saturating_sub(SURROUNDINGS)..self.rows.end + SURROUNDINGS;
        let excess = bases::excess(&codes[around.start..around.end.min(codes.len())]);
        codes[self.rows.clone()]
            .iter()
            .map(|&code| bases::mean(&excess, code))
            .sum::<f32>()
            .max(0.0)
    }
}

/// The length and the score of the best beginning of a diagonal.
fn extend(scores: impl Iterator<Item = f32>) -> (usize, f32) {
    let (mut best, mut sum) = ((0, 0.0), 0.0);
    for (length, score) in (1..).zip(scores) {
        sum += score;
        if sum > best.1 {
            best = (length, sum);
        } else if sum < best.1 - DROP {
            break;
        }
    }
    best
}

/// The segments through one model's hits, which are sorted by diagonal and row.
pub(super) fn seeds(model: &NucleotideModel, codes: &[u8], hits: &[Overflow]) -> Vec<Seed> {
    let mut seeds: Vec<Seed> = Vec::new();
    for hit in hits {
        let (row, column) = (hit.row as usize, hit.column as usize);
        let is_on =
            |last: &Seed| last.rows.start + column == row + last.column && row < last.rows.end;
        if seeds.last().is_some_and(is_on) {
            continue;
        }
        let before = codes[..row].iter().rev().zip(model.nodes[..column].iter().rev());
        let after = codes[row + 1..].iter().zip(&model.nodes[column + 1..]);
        let (left, left_bits) = extend(before.map(|(&code, node)| node.score(code)));
        let (right, right_bits) = extend(after.map(|(&code, node)| node.score(code)));
        let bits = left_bits + model.nodes[column].score(codes[row]) + right_bits;
        seeds.push(Seed { rows: row - left..row + 1 + right, column: column - left, bits });
    }
    seeds
}

/// Takes the bias off each seed, and keeps those that still come near the filter's threshold.
pub(super) fn filter_bias(seeds: &mut Vec<Seed>, codes: &[u8], threshold: f32) {
    seeds.retain_mut(|seed| {
        seed.bits -= seed.bias(codes);
        seed.bits >= threshold - BIAS_SLACK
    });
}
