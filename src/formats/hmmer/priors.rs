//! From HMMER's probabilities, which hold its priors, back to the counts behind them.

use super::Node;
use crate::align::sequence::GAP_PRIOR;
use crate::bio::alphabet::Distribution;
use crate::bio::msa::{ColumnCounts, SourceHmm, gap_state_neff, normalise};

/// The prior of the emissions, a Dirichlet mixture, acts much like this many sequences of
/// substitution-matrix pseudocounts. Fitted on models of SCOP domains; twice as many do as well.
const EMISSION_PRIOR: f32 = 16.0;
/// What is left of that prior makes columns look more diverse; this share of their Neff is real.
const REAL_NEFF: f32 = 0.87;
/// A smaller count is an error of rounding.
const LEAST_COUNT: f32 = 1e-3;

/// The counts of a model of `rows` sequences, whose weights add up to `weight` (EFFN).
pub(super) fn counts(nodes: &[Node], weight: f32, rows: usize) -> Vec<ColumnCounts> {
    let share = EMISSION_PRIOR / (EMISSION_PRIOR + weight);
    let observed: Vec<_> =
        nodes.iter().map(|node| SourceHmm::observed(&node.emissions, share, rows)).collect();
    let neff = neff(&observed).clamp(1.0, rows as f32);
    let gaps = GAP_PRIOR.map(|count| count as f32);
    let (match_prior, insert_prior, delete_prior) = (&gaps[..3], &gaps[3..5], &gaps[5..]);
    let mut deleted = 0.0;
    let column = |(node, frequencies): (&Node, Distribution)| {
        let [_, insert, delete, leave, stay, _, keep_deleting] = node.transitions;
        let seen = |count: f32| if count > LEAST_COUNT { count.min(1e9) } else { 0.0 };
        let matched = (weight - deleted).max(weight / rows as f32);
        // Where rows end, fewer are matched than we know; the priors' own ratio still shows.
        let no_gaps = (insert * match_prior[2] / (delete * match_prior[1]) - 1.0).abs() < 1e-3;
        let total = if no_gaps { 0.0 } else { matched + match_prior.iter().sum::<f32>() };
        let inserts = seen(insert * total - match_prior[1]).min(matched);
        let deletes = seen(delete * total - match_prior[2]).min(matched);
        let longer = seen(stay / leave * (inserts + insert_prior[0]) - insert_prior[1]);
        let total = deleted + delete_prior.iter().sum::<f32>();
        let still_deleted = seen(keep_deleting * total - delete_prior[1]).min(deleted);
        let mut column = ColumnCounts {
            frequencies,
            from_match: [(matched - inserts - deletes).max(0.0), inserts, deletes],
            from_insert: [inserts, if inserts > 0.0 { longer } else { 0.0 }],
            from_delete: [deleted - still_deleted, still_deleted],
            neff,
            neff_insert: gap_state_neff(inserts / weight, neff, rows),
            neff_delete: gap_state_neff(deleted / weight, neff, rows),
        };
        normalise(&mut column.from_match);
        normalise(&mut column.from_insert);
        normalise(&mut column.from_delete);
        deleted = (deletes + still_deleted).min(weight);
        column
    };
    nodes.iter().zip(observed).map(column).collect()
}

/// The exponential of the columns' mean entropy. EFFN is no measure of it: hmmbuild chooses that
/// to give every model the same information a column.
fn neff(columns: &[Distribution]) -> f32 {
    let seen = columns.as_flattened().iter().filter(|&&frequency| frequency > 0.0);
    let entropy: f64 = seen.map(|&frequency| f64::from(-frequency * libm::logf(frequency))).sum();
    REAL_NEFF * libm::exp(entropy / columns.len() as f64) as f32
}
