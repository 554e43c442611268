//! What is read off one path.

use super::{AlignedPair, Alignment, Columns};
use crate::bio::profile::{Column, GAP_PER_BIT};

/// A path that falls this many bits below its best so far is cut there, and its parts become
/// alignments of their own. Single-precision Forward could not follow it much deeper.
const DEEPEST_DIP: f32 = 64.0;
/// Columns up to this far apart count as correlated (Söding 2005).
const CORRELATION_DISTANCE: usize = 4;

/// An end is a flank if, less `FLANK_BITS` a pair, it loses `FLANK_LOSS` bits; and the rest is a
/// core if it still gains `CORE_BITS` a pair, for at least `CORE_PAIRS`.
const FLANK_BITS: f32 = 0.2;
const FLANK_LOSS: f32 = 4.0;
const CORE_BITS: f32 = 0.7;
const CORE_PAIRS: usize = 60;

/// The cheaper way, in bits, to pass the columns of `skipping` between `from` and `to` while the
/// other profile waits after `waiting`.
fn gap_cost(skipping: &[Column], from: usize, to: usize, waiting: &Column) -> f32 {
    let Some((first, rest)) = skipping[from + 1..to].split_first() else { return 0.0 };
    let gaps = waiting.gaps;
    let insert = usize::from(gaps.insert_open) + rest.len() * usize::from(gaps.insert_extend);
    let delete = usize::from(first.gaps.delete_open)
        + rest.iter().map(|column| usize::from(column.gaps.delete_extend)).sum::<usize>()
        + usize::from(skipping[to - 1].gaps.delete_close);
    insert.min(delete) as f32 / GAP_PER_BIT as f32
}

/// The cost of the gap between two consecutive pairs, in bits.
pub(super) fn cost_between(query: &[Column], target: &[Column], [a, b]: [AlignedPair; 2]) -> f32 {
    let [(i, j), (next_i, next_j)] = [a, b].map(|pair| (pair.query as usize, pair.target as usize));
    gap_cost(query, i, next_i, &target[j]) + gap_cost(target, j, next_j, &query[i])
}

/// The best part of a local path between deep dips, and the correlation of its column scores.
pub(super) fn best_part(
    query: Columns<'_>,
    target: Columns<'_>,
    mut path: Alignment,
) -> (Alignment, f32) {
    let pairs = &path.pairs;
    let score = |pair: &AlignedPair| query.score(pair.query as usize, target, pair.target as usize);
    let scores: Vec<f32> = pairs.iter().map(score).collect();
    let (mut best, mut start, mut sum, mut peak) = ((f32::MIN, 0..1), 0, 0.0, 0f32);
    for (index, score) in scores.iter().enumerate() {
        if index > 0 {
            sum -= cost_between(&query, &target, [pairs[index - 1], pairs[index]]);
        }
        if sum < (peak - DEEPEST_DIP).max(0.0) {
            (start, sum, peak) = (index, 0.0, 0.0);
        }
        sum += score;
        peak = peak.max(sum);
        if sum > best.0 {
            best = (sum, start..index + 1);
        }
    }

    let mut correlation = 0.0;
    let step = |pair: &AlignedPair| (pair.query as usize, pair.target as usize);
    for later in best.1.clone() {
        for earlier in later.saturating_sub(CORRELATION_DISTANCE).max(best.1.start)..later {
            let (a, b) = (step(&pairs[earlier]), step(&pairs[later]));
            // Gap columns count as steps of score 0.
            if (b.0 - a.0) + (b.1 - a.1) - (later - earlier) <= CORRELATION_DISTANCE {
                correlation += scores[earlier] * scores[later];
            }
        }
    }
    path.pairs.truncate(best.1.end);
    path.pairs.drain(..best.1.start);
    (path, correlation)
}

/// Cuts off ends that score like chance beside a closely related core. Posteriors allow for remote
/// homology, so they follow a strong match into its flanks (Gonzalez and Pearson 2010).
pub(super) fn trim_flanks(query: Columns<'_>, target: Columns<'_>, alignment: &mut Alignment) {
    let pairs = &mut alignment.pairs;
    // The running sum at the lowest point so far, and at both ends of the best stretch.
    let (mut sum, mut lowest, mut best) = (0.0, (0, 0.0), [(0, 0.0); 2]);
    for (index, pair) in pairs.iter().enumerate() {
        if index > 0 {
            sum -= cost_between(&query, &target, [pairs[index - 1], *pair]);
        }
        if sum <= lowest.1 {
            lowest = (index, sum);
        }
        sum += query.score(pair.query as usize, target, pair.target as usize) - FLANK_BITS;
        if sum - lowest.1 > best[1].1 - best[0].1 {
            best = [lowest, (index + 1, sum)];
        }
    }
    let [(start, before), (end, after)] = best;
    if after - before >= CORE_BITS * (end - start).max(CORE_PAIRS) as f32 {
        pairs.truncate(if sum - after < -FLANK_LOSS { end } else { pairs.len() });
        pairs.drain(..if before < -FLANK_LOSS { start } else { 0 });
    }
}

/// Continues an alignment diagonally, at both ends, to the edge of a matrix.
pub(super) fn extend_to_edges(alignment: &mut Alignment, (rows, columns): (usize, usize)) {
    let (query, target) = (alignment.query_range(), alignment.target_range());
    let pair =
        |i: usize, j: usize| AlignedPair { query: i as u32, target: j as u32, posterior: 0.0 };
    let before = (1..=query.start.min(target.start)).rev();
    alignment.pairs.splice(..0, before.map(|k| pair(query.start - k, target.start - k)));
    alignment.pairs.extend((query.end..rows).zip(target.end..columns).map(|(i, j)| pair(i, j)));
}
