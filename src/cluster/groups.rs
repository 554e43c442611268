//! Groups of close sequences, formed without alignment. A group's leader stands for it while
//! representatives are chosen. A wrong group costs time, but never gives a wrong member.

use super::graph::{Graph, Link, keep_best, links_of, words_of};
use super::seeds::Search;
use super::{Clustering, Thresholds};
use crate::checkpoint::{Error, Phases};

/// For each round, the sampling and window of its seeds, and how close its pairs are: as a share
/// of the way from the threshold to full identity.
const ROUNDS: [(usize, usize, f64); 3] = [(16, 3, 0.6), (6, 4, 0.45), (3, 8, 0.35)];
/// A sequence is compared with this many of those that share most seeds with it.
const CANDIDATES: usize = 6;
/// Residues of the words that two sequences are compared by.
const WORD: usize = 4;
const TABLE_BITS: u32 = 15;
/// Residues that a unit compares.
const UNIT_RESIDUES: f64 = 1e8;

/// The leader of each sequence.
pub fn leaders(clustering: &Clustering<'_>, phases: &mut Phases<'_>) -> Result<Vec<u32>, Error> {
    let Clustering { sequences, thresholds: Thresholds { identity, coverage } } = *clustering;
    let mut leaders: Vec<u32> = (0..sequences.len() as u32).collect();
    for (round, (sampling, window, closeness)) in ROUNDS.into_iter().enumerate() {
        let (nodes, sizes) = (super::heads(&leaders), super::sizes(&leaders));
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
        let least = (0..WORD).fold(1000.0, |share, _| share * close) as i32;
        let cost = |link: &Link| sequences[link.from as usize].len() as f64 / UNIT_RESIDUES;
        let words = phases.over("cluster, comparing", &links, cost, |links| {
            let (mut table, mut close) = (Words::default(), Vec::new());
            for links in links.chunk_by(|a, b| a.from == b.from) {
                table.set(sequences[links[0].from as usize]);
                for link in links {
                    let value = table.shared(sequences[link.to as usize], search.coverage);
                    close.extend((value >= least).then_some(Link { value, ..*link }));
                }
            }
            Ok(words_of(&close))
        })?;
        let graph = Graph::new(sequences.len(), links_of(words).iter());
        let chosen = graph.cover(&nodes, |_| 0, &sizes);
        for leader in leaders.iter_mut().filter(|leader| !chosen[**leader as usize]) {
            let mut neighbours = graph.neighbours(*leader).iter().map(|link| link.0);
            *leader = neighbours.find(|&other| chosen[other as usize]).unwrap_or(*leader);
        }
    }
    Ok(leaders)
}

/// Where the words of one sequence last occur, by their hashes.
struct Words {
    /// Positions count on from one sequence to the next, so the table is never cleared.
    places: Box<[u32; 1 << TABLE_BITS]>,
    start: u32,
    length: u32,
}

impl Default for Words {
    fn default() -> Self {
        Self { places: bytemuck::zeroed_box(), start: 1, length: 0 }
    }
}

fn hashes(sequence: &[u8]) -> impl Iterator<Item = (u32, usize)> {
    let hash = |word| bytemuck::pod_read_unaligned::<u32>(word).to_le().wrapping_mul(0x9e37_79b1);
    (0..).zip(sequence.windows(WORD).map(move |word| (hash(word) >> (32 - TABLE_BITS)) as usize))
}

impl Words {
    fn set(&mut self, sequence: &[u8]) {
        (self.start, self.length) = (self.start + self.length, sequence.len() as u32);
        hashes(sequence).for_each(|(position, hash)| self.places[hash] = self.start + position);
    }

    /// The thousandths of the words that a shorter sequence has too, at about the same place.
    fn shared(&self, other: &[u8], coverage: f64) -> i32 {
        let slack = ((1.0 - coverage) * f64::from(self.length)) as u32;
        let is_shared = |&(position, hash): &(u32, usize)| {
            let place = self.places[hash];
            (place >= self.start) & (place.abs_diff(self.start + position) <= slack)
        };
        let words = (self.length as usize + 1).saturating_sub(WORD).max(1);
        (hashes(other).filter(is_shared).count() * 1000 / words) as i32
    }
}
