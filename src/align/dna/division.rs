//! Dividing a strand among the clouds of one model, so that no base is aligned twice.
//!
//! This is Viterbi for any number of alignments, with a state for each cloud. So two neighbouring
//! copies of a repeat stay two, although one path through both scores more than either.

use std::ops::Range;

use super::cloud::Cloud;

/// A share reaches as far as its cloud's alignment does, if that costs at most this many bits.
const FRINGE_BITS: f32 = 5.0;

/// The rows that one cloud gets.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Share {
    pub cloud: usize,
    pub rows: Range<usize>,
}

/// A share that may still grow.
struct Open {
    cloud: usize,
    start: usize,
    /// The score before it, less its entry and its cloud's gain up to `start`.
    bits: f64,
    /// The share before it.
    after: Option<usize>,
}

/// The shares with the most bits, by position. Each pays `entry`. The clouds are sorted by the
/// start of their alignments.
pub(super) fn divide(clouds: &[Cloud], entry: f32) -> Vec<Share> {
    let (mut closed, mut open) = (Vec::<(Share, Option<usize>)>::new(), Vec::<Open>::new());
    let (mut best, mut last, mut next, mut row) = (0.0, None, 0, 0);
    while next < clouds.len() || !open.is_empty() {
        if open.is_empty() {
            row = clouds[next].aligned.start;
        }
        while clouds.get(next).is_some_and(|cloud| cloud.aligned.start == row) {
            open.push(Open { cloud: next, start: row, bits: f64::MIN, after: None });
            next += 1;
        }
        let mut ending = None;
        let before = (best, last);
        for state in &mut open {
            let cloud = &clouds[state.cloud];
            let fresh = before.0 - f64::from(entry + cloud.gain(row));
            if fresh > state.bits {
                (state.bits, state.start, state.after) = (fresh, row, before.1);
            }
            let bits = state.bits + f64::from(cloud.gain(row + 1));
            if bits > best {
                best = bits;
                ending =
                    Some((Share { cloud: state.cloud, rows: state.start..row + 1 }, state.after));
            }
        }
        if let Some(ending) = ending {
            // A share that only grew needs no new place, unless another was begun after it.
            if last.is_some() && open.iter().all(|state| state.after != last) {
                closed.pop();
            }
            last = Some(closed.len());
            closed.push(ending);
        }
        row += 1;
        open.retain(|state| clouds[state.cloud].aligned.end > row);
    }
    let chain = std::iter::successors(last, |&share| closed[share].1);
    let mut shares: Vec<Share> = chain.map(|share| closed[share].0.clone()).collect();
    shares.reverse();
    widen(&mut shares, clouds);
    shares
}

/// The best path ends early, since it ignores all others.
fn widen(shares: &mut [Share], clouds: &[Cloud]) {
    let mut free = 0;
    for at in 0..shares.len() {
        let next = shares.get(at + 1).map_or(usize::MAX, |next| next.rows.start);
        let Share { cloud, rows } = &mut shares[at];
        let cloud = &clouds[*cloud];
        let (start, end) = (cloud.aligned.start.max(free), cloud.aligned.end.min(next));
        if cloud.gain(start) - cloud.gain(rows.start) <= FRINGE_BITS {
            rows.start = start;
        }
        if cloud.gain(rows.end) - cloud.gain(end) <= FRINGE_BITS {
            rows.end = end;
        }
        free = rows.end;
    }
}
