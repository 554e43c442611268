//! Sequences to families, in which every member meets the thresholds with the representative.
//!
//! 1. Identical sequences are set aside, and close ones grouped by shared words ([`groups`]).
//! 2. The groups' leaders that share seeds are aligned ([`seeds`], [`pairwise`]).
//! 3. A set cover chooses representatives, and each sequence is aligned with one ([`assign`]).
//! 4. Seeds of the consensus sequences find further pairs, and families merge ([`merge`]).
//!
//! Each step does a bounded amount of work for each sequence, in phases of independent units. All
//! that grows with the input lies in arrays, which are mapped files once they are large.

mod assign;
mod band;
mod comparing;
mod consensus;
mod graph;
mod groups;
mod matrix;
mod merge;
mod pairwise;
mod places;
mod seeds;
mod sequences;
mod steps;
#[cfg(test)]
mod tests;
mod update;
mod words;

use comparing::Clustering;
pub use consensus::consensuses;
use pairwise::cost;
pub use pairwise::{Aligner, Thresholds};
pub use places::{Offers, Place, Places};
pub use seeds::MAX_LENGTH;
use sequences::Distinct;
pub use sequences::{MAX_SEQUENCES, Sequences, prefix};
pub use update::{Earlier, NONE, update};

use crate::base::checkpoint::{Error, Phases, Task};
use crate::base::io::Lists;

/// The place of each sequence. They are in upper case, not empty, and within [`MAX_LENGTH`] and
/// [`MAX_SEQUENCES`]. Their order only decides which of identical ones is a representative.
/// Expression tags at their ends count for nothing.
pub fn cluster(
    sequences: Sequences<'_>,
    thresholds: Thresholds,
    phases: &mut Phases<'_>,
) -> Result<Places, Error> {
    let distinct = phases.keep(|scratch| Ok(Distinct::of(sequences, scratch)?))?;
    let found = steps::run(&Clustering { sequences: &distinct.cores, thresholds }, phases)?;
    phases.keep(|scratch| {
        Ok(Places::from_fn(sequences.len(), scratch, |member, blocks| {
            let of_core = found.get(distinct.copies[member as usize].core);
            let representative = distinct.firsts[of_core.representative as usize];
            distinct.add_tags(sequences, [representative, member], of_core.blocks, blocks);
            representative
        })?)
    })
}

/// Aligns each sequence with its given representative, however unlike they are.
pub fn align(
    sequences: Sequences<'_>,
    representatives: &[u32],
    phases: &mut Phases<'_>,
) -> Result<Places, Error> {
    let members = phases.keep(|scratch| {
        let by_head = representatives.iter().map(|&head| head as usize).zip(0u32..);
        Ok(Lists::grouped(scratch, sequences.len(), by_head)?.items)
    })?;
    let pair = |member: u32| [representatives[member as usize], member].map(|it| sequences.get(it));
    let cost = |at: usize| cost(pair(members[at]).map(<[u8]>::len).into_iter().fold(0, usize::max));
    let (task, monitor) = (Task { share: 0.9, ..assign::ALIGNING }, phases.monitor);
    let aligned = phases.over(task, members.len(), cost, |run| {
        let mut aligner = Aligner::new(Thresholds { identity: 0.0, coverage: 0.0 });
        let mut words = Vec::new();
        for &member in &members[run] {
            monitor.check()?;
            let ([columns, rows], representative) =
                (pair(member), representatives[member as usize]);
            let blocks = &aligner.with(columns).align(rows).blocks;
            Place { representative, blocks }.save(member, &mut words);
        }
        Ok(words)
    })?;
    phases.keep(|scratch| {
        let offers = Offers::new(aligned.joined(scratch)?, sequences.len(), scratch)?;
        Ok(Places::new(sequences, |member| offers.of(member).next(), scratch)?)
    })
}
