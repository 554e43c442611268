//! Sequences to families, in which every member meets the thresholds with the representative.
//!
//! 1. Identical sequences are set aside, and close ones grouped by shared words ([`groups`]).
//! 2. The groups' leaders that share seeds are aligned ([`seeds`], [`pairwise`]).
//! 3. A set cover chooses representatives, and each sequence is aligned with one ([`assign`]).
//! 4. Seeds of the consensus sequences find further pairs, and families merge ([`merge`]).
//!
//! Each step does a bounded amount of work for each sequence, in phases of independent units.

mod assign;
mod band;
mod comparing;
mod families;
mod graph;
mod groups;
mod matrix;
mod merge;
mod pairwise;
mod seeds;
#[cfg(test)]
mod tests;
mod words;

use std::cmp::Reverse;

use rayon::prelude::*;

use comparing::{Clustering, EASY_IDENTITY, heads};
use families::places;
pub use families::{Place, consensuses, families};
use matrix::Block;
use merge::Merging;
pub use pairwise::Thresholds;
use pairwise::{Aligner, cost};
pub use seeds::{MAX_LENGTH, MAX_SEQUENCES};

use crate::base::checkpoint::{Error, Phases};
use crate::bio::tags;

/// Rounds of dissolving. Each shrinks a crowd of related families about threefold.
const ROUNDS: usize = 8;

/// The place of each sequence. They are in upper case, not empty, and within [`MAX_LENGTH`] and
/// [`MAX_SEQUENCES`]. Their order only decides which of identical ones is a representative.
/// Expression tags at their ends count for nothing.
pub fn cluster(
    sequences: &[&[u8]],
    thresholds: Thresholds,
    phases: &mut Phases<'_>,
) -> Result<Vec<Place>, Error> {
    let cores: Vec<_> = sequences.par_iter().map(|whole| tags::untagged(whole)).collect();
    let whole = |index: &u32| sequences[*index as usize];
    let core = |index: &u32| &whole(index)[cores[*index as usize].clone()];
    let mut order: Vec<u32> = (0..sequences.len() as u32).collect();
    order.par_sort_by_key(|index| (Reverse(core(index).len()), core(index), whole(index).len()));
    let copies: Vec<&[u32]> = order.chunk_by(|a, b| core(a) == core(b)).collect();
    let distinct: Vec<&[u8]> = copies.iter().map(|copies| core(&copies[0])).collect();
    let found = run(&Clustering { sequences: &distinct, thresholds }, phases)?;

    let mut places = vec![Place { representative: 0, blocks: Vec::new() }; sequences.len()];
    for (Place { representative, blocks }, same) in found.into_iter().zip(&copies) {
        let representative = copies[representative as usize][0];
        for &copy in *same {
            let [column, row] = [representative, copy].map(|it| cores[it as usize].start as u32);
            let shifted =
                |it: &Block| Block { column: it.column + column, row: it.row + row, ..*it };
            places[copy as usize] = match whole(&copy) == whole(&representative) {
                true => Place::own(representative, whole(&copy)),
                false => Place { representative, blocks: blocks.iter().map(shifted).collect() },
            };
        }
    }
    Ok(places)
}

/// Aligns each sequence with its given representative, however unlike they are.
pub fn align(
    sequences: &[&[u8]],
    representatives: &[u32],
    phases: &mut Phases<'_>,
) -> Result<Vec<Place>, Error> {
    let mut pairs: Vec<(u32, u32)> = representatives.iter().copied().zip(0..).collect();
    pairs.sort_unstable();
    let cost =
        |&(a, b): &(u32, u32)| cost(sequences[a as usize].len().max(sequences[b as usize].len()));
    let monitor = phases.monitor;
    let words = phases.over("cluster, aligning", &pairs, cost, |pairs| {
        let mut aligner = Aligner::new(Thresholds { identity: 0.0, coverage: 0.0 });
        let mut words = Vec::new();
        for &(representative, member) in pairs {
            monitor.check()?;
            let aligner = aligner.with(sequences[representative as usize]);
            let blocks = aligner.align(sequences[member as usize]).blocks;
            Place { representative, blocks }.save(member, &mut words);
        }
        Ok(words)
    })?;
    Ok(places(sequences, &words))
}

/// The four steps, for distinct sequences.
fn run(clustering: &Clustering<'_>, phases: &mut Phases<'_>) -> Result<Vec<Place>, Error> {
    let leaders = groups::leaders(clustering, phases)?;
    let nodes = heads(&leaders);
    let letters: Vec<_> = nodes.iter().map(|&node| clustering.sequences[node as usize]).collect();
    let mut fits = Vec::new();
    let (first, second) =
        if clustering.thresholds.identity < EASY_IDENTITY { (3..5, 5..8) } else { (3..4, 4..5) };
    clustering.compare(&nodes, &letters, first, &mut fits, phases)?;
    let places = assign::assign(clustering, &leaders, &fits, phases)?;
    let mut merging = Merging::new(clustering, places, fits);
    merging.dissolve(phases)?;
    merging.compare(second, phases)?;
    for _ in 0..ROUNDS {
        if !merging.dissolve(phases)? {
            break;
        }
    }
    Ok(merging.places)
}
