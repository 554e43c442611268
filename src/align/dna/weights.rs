//! The gap weights of a nucleotide model's columns.
//!
//! Each state's value is kept times its probability of going on to the next match state, which
//! leaves four weights a column:
//!
//! ```text
//! M(i, k) = (S(i-1, k-1) + B(i)) · odds(k, x_i)        S = M + I + D
//! I(i, k) = M(i-1, k) · insert(k)  +  I(i-1, k) · keep_inserting(k)
//! D(i, k) = M(i, k-1) · delete(k-1)  +  D(i, k-1) · keep_deleting(k-1)
//! ```

use crate::align::sequence::Probabilities;

/// Bounds each transition, so that the ratio of two is bounded too.
const LEAST_CLOSING: f32 = 0.02;
const LEAST_OPENING: f32 = 1e-5;

/// The probability of going on from a column's deletion to the next match.
pub fn closing<const N: usize>(column: &Probabilities<N>) -> f32 {
    column.transitions[5].clamp(LEAST_CLOSING, 1.0)
}

/// The weights of a column in the recurrence.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Weights {
    pub insert: f32,
    pub keep_inserting: f32,
    pub delete: f32,
    pub keep_deleting: f32,
}

impl Weights {
    /// The weights of column `k`, and its probability of going from match to match.
    pub fn of<const N: usize>(columns: &[Probabilities<N>], k: usize) -> (Self, f32) {
        let [stay, insert, delete, leave, ..] =
            columns[k].transitions.map(|share| share.clamp(LEAST_OPENING, 1.0));
        let (stay, leave) = (stay.max(LEAST_CLOSING), leave.max(LEAST_CLOSING));
        let (own, next) = (closing(&columns[k]), columns.get(k + 1).map_or(0.0, closing));
        let weights = Self {
            insert: insert * leave / stay,
            keep_inserting: 1.0 - leave,
            delete: delete * next / stay,
            keep_deleting: (1.0 - own) * next / own,
        };
        (weights, stay)
    }
}
