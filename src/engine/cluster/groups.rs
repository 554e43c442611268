//! Groups of close sequences, formed without alignment. A group's leader stands for it while
//! representatives are chosen. A wrong group costs time, but never gives a wrong member.

use super::comparing::{Clustering, heads, sizes};
use super::graph::{Graph, keep_best};
use super::pairwise::Thresholds;
use super::seeds::Search;
use super::words;
use crate::base::checkpoint::{Error, Phases};

/// For each round, the sampling and window of its seeds, and how close its pairs are: as a share
/// of the way from the threshold to full identity.
const ROUNDS: [(usize, usize, f64); 3] = [(16, 3, 0.6), (6, 4, 0.45), (3, 8, 0.35)];
/// A sequence is compared with this many of those that share most seeds with it.
const CANDIDATES: usize = 6;

/// The leader of each sequence.
pub fn leaders(clustering: &Clustering<'_>, phases: &mut Phases<'_>) -> Result<Vec<u32>, Error> {
    let Clustering { sequences, thresholds: Thresholds { identity, coverage } } = *clustering;
    let mut leaders: Vec<u32> = (0..sequences.len() as u32).collect();
    for (round, (sampling, window, closeness)) in ROUNDS.into_iter().enumerate() {
        let (nodes, sizes) = (heads(&leaders), sizes(&leaders));
        let search = Search {
            shapes: round..round + 1,
            sampling,
            chance_hits: 1.0,
            window,
            agreeing: 15,
            coverage: (1.0 + coverage) / 2.0,
        };
        let letters: Vec<_> = nodes.iter().map(|&node| sequences[node as usize]).collect();
        let mut links = clustering.links(&nodes, &letters, &search, "cluster, grouping", phases)?;
        keep_best(&mut links, sequences.len(), CANDIDATES);
        let close = identity + (1.0 - identity) * closeness;
        let close = words::alike(sequences, &links, close, search.coverage, phases)?;
        let graph = Graph::new(sequences.len(), close.iter());
        let chosen = graph.cover(&nodes, |_| 0, &sizes);
        for leader in leaders.iter_mut().filter(|leader| !chosen[**leader as usize]) {
            let mut neighbours = graph.neighbours(*leader).iter().map(|link| link.0);
            *leader = neighbours.find(|&other| chosen[other as usize]).unwrap_or(*leader);
        }
    }
    Ok(leaders)
}
