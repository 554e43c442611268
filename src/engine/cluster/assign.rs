//! The first families: representatives chosen among the leaders, and every sequence aligned.

use super::comparing::{Clustering, NEAR, heads, sizes};
use super::families::Place;
use super::graph::{Graph, Link};
use super::pairwise::{Aligner, Fit, cost};
use crate::base::checkpoint::{Error, Phases};

/// Representatives near its leader that a sequence tries, and then as many of its own group.
const TRIES: usize = 4;

/// A place for each sequence, given the fits between leaders.
pub fn assign(
    clustering: &Clustering<'_>,
    leaders: &[u32],
    fits: &[Link],
    phases: &mut Phases<'_>,
) -> Result<Vec<Place>, Error> {
    let Clustering { sequences, thresholds } = *clustering;
    let graph = Graph::new(sequences.len(), fits.iter().filter(|link| link.value >= NEAR));
    let sizes = sizes(leaders);
    // The members of a group scatter about their leader's fit.
    let needs = |leader: u32| match sizes[leader as usize].ilog2() {
        0 => 0,
        doublings => 4 + 8 * doublings.min(4) as Fit,
    };
    let chosen = graph.cover(&heads(leaders), needs, &sizes);

    let leader = |member: &u32| leaders[*member as usize];
    let mut members: Vec<u32> = (0..sequences.len() as u32).collect();
    members.retain(|&member| !chosen[member as usize]);
    members.sort_by_cached_key(|member| (leader(member), leader(member) != *member));
    let options = |leader: u32| {
        let nearest = [leader].into_iter().chain(graph.neighbours(leader).iter().map(|l| l.0));
        nearest.filter(|&other| chosen[other as usize]).take(TRIES)
    };
    let cost = |member: &u32| {
        let longest = options(leader(member)).fold(*member, u32::min);
        cost(sequences[longest as usize].len())
    };
    let monitor = phases.monitor;
    let words = phases.over("cluster, aligning", &members, cost, |members| {
        let (mut aligner, mut words) = (Aligner::new(thresholds), Vec::new());
        for group in members.chunk_by(|a, b| leader(a) == leader(b)) {
            let (mut options, mut waiting) = (options(leader(&group[0])), group.to_vec());
            for _ in 0..2 * TRIES {
                if waiting.is_empty() {
                    break;
                }
                let representative = options.next().unwrap_or_else(|| waiting.remove(0));
                for member in std::mem::take(&mut waiting) {
                    monitor.check()?;
                    let aligner = aligner.with(sequences[representative as usize]);
                    match aligner.admit(sequences[member as usize]) {
                        Some(blocks) => Place { representative, blocks }.save(member, &mut words),
                        None => waiting.push(member),
                    }
                }
            }
        }
        Ok(words)
    })?;
    Ok(super::families::places(sequences, &words))
}
