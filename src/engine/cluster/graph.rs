//! Links between sequences, and the choice of a few that stand for all.

use std::cmp::Reverse;

use bytemuck::{Pod, Zeroable};

/// A pair of sequences, with some measure of how alike they are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Link {
    pub from: u32,
    pub to: u32,
    pub value: i32,
}

impl Link {
    pub fn pair(&self) -> u64 {
        u64::from(self.from) << 32 | u64::from(self.to)
    }
}

pub fn words_of(links: &[Link]) -> Vec<u32> {
    bytemuck::cast_slice(links).to_vec()
}

pub fn links_of(words: Vec<u32>) -> Vec<Link> {
    bytemuck::try_cast_vec(words).unwrap_or_else(|(_, words)| bytemuck::cast_slice(&words).to_vec())
}

/// Each node's links in both directions, the highest value first.
pub struct Graph {
    starts: Vec<usize>,
    /// The other node, and the value.
    ends: Vec<(u32, i32)>,
}

impl Graph {
    pub fn new<'a>(nodes: usize, links: impl Iterator<Item = &'a Link> + Clone) -> Self {
        let mut starts = vec![0; nodes + 1];
        for link in links.clone() {
            starts[link.from as usize] += 1;
            starts[link.to as usize] += 1;
        }
        let mut total = 0;
        for start in &mut starts {
            total += *start;
            *start = total;
        }
        let mut ends = vec![(0, 0); total];
        for link in links {
            for (node, other) in [(link.from, link.to), (link.to, link.from)] {
                starts[node as usize] -= 1;
                ends[starts[node as usize]] = (other, link.value);
            }
        }
        for range in starts.windows(2) {
            ends[range[0]..range[1]]
                .sort_unstable_by_key(|&(other, value)| (Reverse(value), other));
        }
        Self { starts, ends }
    }

    pub fn neighbours(&self, node: u32) -> &[(u32, i32)] {
        &self.ends[self.starts[node as usize]..self.starts[node as usize + 1]]
    }

    /// Chooses few of the `nodes`, so that each other one has a link of at least its `needs` to
    /// a chosen one. The node with the fewest such links is served first, by the neighbour that
    /// serves most, or else the heaviest.
    pub fn cover(&self, nodes: &[u32], needs: impl Fn(u32) -> i32, weights: &[u32]) -> Vec<bool> {
        let servers = |node: u32| {
            let least = needs(node);
            let enough = self.neighbours(node).iter().take_while(move |link| link.1 >= least);
            enough.map(|link| link.0).chain([node])
        };
        let mut gains = vec![0u32; weights.len()];
        nodes.iter().flat_map(|&node| servers(node)).for_each(|node| gains[node as usize] += 1);
        let mut order = nodes.to_vec();
        order.sort_by_cached_key(|&node| servers(node).count());
        let (mut served, mut chosen) = (vec![false; weights.len()], vec![false; weights.len()]);
        for node in order {
            if served[node as usize] {
                continue;
            }
            let merit = |&node: &u32| (gains[node as usize], weights[node as usize], Reverse(node));
            let centre = servers(node).max_by_key(merit).unwrap_or(node);
            chosen[centre as usize] = true;
            let reached = self.neighbours(centre).iter().filter(|link| link.1 >= needs(link.0));
            for node in reached.map(|link| link.0).chain([centre]) {
                if !std::mem::replace(&mut served[node as usize], true) {
                    servers(node).for_each(|server| gains[server as usize] -= 1);
                }
            }
        }
        chosen
    }
}

/// Keeps the links that are among the `most` highest of either of their nodes, in order.
pub fn keep_best(links: &mut Vec<Link>, nodes: usize, most: usize) {
    let graph = Graph::new(nodes, links.iter());
    let last = |node: usize| graph.neighbours(node as u32).get(most - 1).copied();
    let last: Vec<_> = (0..nodes).map(last).collect();
    let keeps = |node: u32, other: u32, value: i32| {
        last[node as usize].is_none_or(|last| (Reverse(value), other) <= (Reverse(last.1), last.0))
    };
    links.retain(|&Link { from, to, value }| keeps(from, to, value) || keeps(to, from, value));
}
