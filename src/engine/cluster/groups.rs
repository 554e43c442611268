//! Groups of close sequences, formed without alignment. A group's leader stands for it while
//! representatives are chosen. A wrong group costs time, but never gives a wrong member.

use super::comparing::{Clustering, heads, sizes};
use super::graph::{Graph, Link};
use super::pairwise::Thresholds;
use super::seeds::Search;
use super::sequences::Sequences;
use super::words;
use crate::base::checkpoint::{Error, Phases, Task};
use crate::base::io::Array;

const GROUPING: Task = Task { name: "cluster, grouping", share: 0.03 };

/// For each round, the sampling and window of its seeds, and how close its pairs are: as a share
/// of the way from the threshold to full identity.
const ROUNDS: [(usize, usize, f64); 3] = [(16, 3, 0.6), (6, 4, 0.45), (3, 8, 0.35)];
/// A sequence is compared with this many of those that share most seeds with it.
const CANDIDATES: usize = 6;

/// The leader of each sequence.
pub fn leaders(clustering: &Clustering<'_>, phases: &mut Phases<'_>) -> Result<Array<u32>, Error> {
    let Clustering { sequences, thresholds: Thresholds { identity, coverage } } = *clustering;
    let (mut leaders, mut nodes) = phases.keep(|scratch| {
        let all = || scratch.collect(0..sequences.len() as u32);
        Ok((all()?, all()?))
    })?;
    for (round, (sampling, window, closeness)) in ROUNDS.into_iter().enumerate() {
        let search = Search {
            task: GROUPING,
            shapes: round..round + 1,
            sampling,
            chance_hits: 1.0,
            window,
            agreeing: 15,
            coverage: (1.0 + coverage) / 2.0,
            least_density: 0,
            candidates: CANDIDATES,
            new: None,
        };
        let links = search.links(&nodes, Sequences::picked(sequences, &nodes), &[], phases)?;
        let close = identity + (1.0 - identity) * closeness;
        let close = words::alike(sequences, &links, close, search.coverage, phases)?;
        drop(links);
        (leaders, nodes) = phases.keep(|scratch| {
            let graph =
                Graph::new(sequences.len(), close.joined::<Link>(scratch)?.iter(), scratch)?;
            let chosen = graph.cover(&nodes, |_| 0, &sizes(&leaders, scratch)?, scratch)?;
            let next = |&leader: &u32| {
                let neighbours = graph.neighbours(leader).iter().map(|other| other.node);
                [leader].into_iter().chain(neighbours).find(|&it| chosen.has(it)).unwrap_or(leader)
            };
            let leaders = scratch.collect(leaders.iter().map(next))?;
            let nodes = heads(&leaders, scratch)?;
            Ok((leaders, nodes))
        })?;
    }
    Ok(leaders)
}
