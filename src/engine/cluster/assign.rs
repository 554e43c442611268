//! The first families: representatives chosen among the leaders, and every sequence aligned.

use super::comparing::{Clustering, NEAR, sizes};
use super::graph::{Graph, Link};
use super::pairwise::{Aligner, Fit, cost};
use super::places::{Offers, Place, Places};
use super::sequences::Sequences;
use crate::base::checkpoint::{Error, Phases, Task};
use crate::base::io::Lists;

pub const ALIGNING: Task = Task { name: "cluster, aligning", share: 0.28 };
/// Representatives near its leader that a sequence tries, and then as many of its own group.
const TRIES: usize = 4;

/// A place for each sequence, given the fits between the leaders, which are the `nodes`.
pub fn assign(
    clustering: &Clustering<'_>,
    leaders: &[u32],
    nodes: &[u32],
    fits: &[Link],
    phases: &mut Phases<'_>,
) -> Result<Places, Error> {
    let Clustering { sequences, thresholds } = *clustering;
    let leader = |member: &u32| leaders[*member as usize];
    let ((graph, chosen), members) = phases.keep(|scratch| {
        let near = fits.iter().filter(|link| link.value >= NEAR);
        let graph = Graph::new(sequences.len(), near, scratch)?;
        let sizes = sizes(leaders, scratch)?;
        // The members of a group scatter about their leader's fit.
        let needs = |leader: u32| match sizes[leader as usize].ilog2() {
            0 => 0,
            doublings => 4 + 8 * doublings.min(4) as Fit,
        };
        let chosen = graph.cover(nodes, needs, &sizes, scratch)?;
        let followers = (0..sequences.len() as u32).filter(|member| leader(member) != *member);
        let members = nodes.iter().copied().chain(followers).filter(|&it| !chosen.has(it));
        let members = members.map(|member| (leader(&member) as usize, member));
        let members = Lists::grouped(scratch, sequences.len(), members)?.items;
        Ok(((graph, chosen), members))
    })?;

    let options = |leader: u32| {
        let nearest = [leader].into_iter().chain(graph.neighbours(leader).iter().map(|it| it.node));
        nearest.filter(|&other| chosen.has(other)).take(TRIES)
    };
    let cost = |at: usize| {
        let longest = options(leader(&members[at])).fold(members[at], u32::min);
        cost(sequences.get(longest as usize).len())
    };
    let monitor = phases.monitor;
    let aligned = phases.over(ALIGNING, members.len(), cost, |run| {
        let (mut aligner, mut words) = (Aligner::new(thresholds), Vec::new());
        for group in members[run].chunk_by(|a, b| leader(a) == leader(b)) {
            let (mut options, mut waiting) = (options(leader(&group[0])), group.to_vec());
            for _ in 0..2 * TRIES {
                if waiting.is_empty() {
                    break;
                }
                let representative = options.next().unwrap_or_else(|| waiting.remove(0));
                for member in std::mem::take(&mut waiting) {
                    monitor.check()?;
                    let aligner = aligner.with(sequences.get(representative as usize));
                    match &aligner.admit(sequences.get(member as usize)) {
                        Some(blocks) => Place { representative, blocks }.save(member, &mut words),
                        None => waiting.push(member),
                    }
                }
            }
        }
        Ok(words)
    })?;
    phases.keep(|scratch| {
        let offers = Offers::new(aligned.joined(scratch)?, sequences.len(), scratch)?;
        Ok(Places::new(Sequences::all(sequences), |member| offers.of(member).next(), scratch)?)
    })
}
