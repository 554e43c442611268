//! The steps of clustering, in their order.

use super::comparing::{Clustering, EASY_IDENTITY, heads};
use super::merge::Merging;
use super::places::Places;
use super::sequences::Sequences;
use super::{assign, groups};
use crate::base::checkpoint::{Error, Phases};

/// Rounds of dissolving. Each shrinks a crowd of related families about threefold.
const ROUNDS: usize = 8;

/// The place of each of the distinct sequences.
pub fn run(clustering: &Clustering<'_>, phases: &mut Phases<'_>) -> Result<Places, Error> {
    let leaders = groups::leaders(clustering, phases)?;
    let nodes = phases.keep(|scratch| Ok(heads(&leaders, scratch)?))?;
    let letters = Sequences::picked(clustering.sequences, &nodes);
    let (first, second) =
        if clustering.thresholds.identity < EASY_IDENTITY { (3..5, 5..8) } else { (3..4, 4..5) };
    let fits = clustering.compare(&nodes, letters, first, &[], phases)?;
    let places = assign::assign(clustering, &leaders, &nodes, &fits, phases)?;
    drop((leaders, nodes));
    let mut merging = Merging::new(clustering, places, fits);
    merging.dissolve(phases)?;
    merging.compare(second, phases)?;
    for round in 0..ROUNDS {
        if !phases.scaled(3f64.powi(-(round as i32)), |phases| merging.dissolve(phases))? {
            break;
        }
    }
    Ok(merging.places)
}
