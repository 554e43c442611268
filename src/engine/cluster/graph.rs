//! Links between sequences, and the choice of a few that stand for all.

use std::cmp::Reverse;

use bytemuck::{Pod, Zeroable};

use crate::base::checkpoint::kept;
use crate::base::io::{Array, FileError, Lists, Scratch};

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

/// A link as one of its nodes sees it.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Neighbour {
    pub node: u32,
    pub value: i32,
}

impl Neighbour {
    /// Higher for a higher value, and then for an earlier node. It is never 0.
    fn rank(self) -> u64 {
        u64::from(self.value.cast_unsigned() ^ 1 << 31) << 32 | u64::from(!self.node)
    }
}

/// The two nodes of a link, each with the other as its neighbour.
fn ends(&Link { from, to, value }: &Link) -> [(usize, Neighbour); 2] {
    [(from, to), (to, from)].map(|(own, node)| (own as usize, Neighbour { node, value }))
}

/// Each node's links in both directions, the highest value first.
pub struct Graph {
    neighbours: Lists<Neighbour>,
}

kept!(Graph { neighbours });

impl Graph {
    pub fn new<'a>(
        nodes: usize,
        links: impl Iterator<Item = &'a Link> + Clone,
        scratch: &Scratch,
    ) -> Result<Self, FileError> {
        let mut neighbours = Lists::grouped(scratch, nodes, links.flat_map(ends))?;
        for node in 0..nodes {
            neighbours.get_mut(node).sort_unstable_by_key(|other| Reverse(other.rank()));
        }
        Ok(Self { neighbours })
    }

    pub fn neighbours(&self, node: u32) -> &[Neighbour] {
        self.neighbours.get(node as usize)
    }

    /// Chooses few of the `nodes`, so that each other one has a link of at least its `needs` to
    /// a chosen one. The node with the fewest such links is served first, by the neighbour that
    /// serves most, or else the heaviest.
    pub fn cover(
        &self,
        nodes: &[u32],
        needs: impl Fn(u32) -> i32,
        weights: &[u32],
        scratch: &Scratch,
    ) -> Result<Marks, FileError> {
        let enough = |node: u32| {
            let (all, least) = (self.neighbours(node), needs(node));
            &all[..all.partition_point(|other| other.value >= least)]
        };
        let servers = |node: u32| enough(node).iter().map(|other| other.node).chain([node]);
        let mut gains = scratch.zeroed::<u32>(weights.len())?;
        nodes.iter().flat_map(|&node| servers(node)).for_each(|node| gains[node as usize] += 1);
        let by_links = nodes.iter().map(|&node| (enough(node).len(), node));
        let most = by_links.clone().map(|(links, _)| links).max().unwrap_or(0);
        let order = Lists::grouped(scratch, most + 1, by_links)?.items;
        let mut served = Marks::new(weights.len(), scratch)?;
        let mut chosen = Marks::new(weights.len(), scratch)?;
        for &node in order.iter() {
            if served.has(node) {
                continue;
            }
            let merit = |&node: &u32| (gains[node as usize], weights[node as usize], Reverse(node));
            let centre = servers(node).max_by_key(merit).unwrap_or(node);
            chosen.set(centre);
            let reached = self.neighbours(centre).iter().filter(|it| it.value >= needs(it.node));
            for node in reached.map(|other| other.node).chain([centre]) {
                if !served.has(node) {
                    served.set(node);
                    servers(node).for_each(|server| gains[server as usize] -= 1);
                }
            }
        }
        Ok(chosen)
    }
}

/// A set of nodes.
pub struct Marks {
    bits: Array<u8>,
}

kept!(Marks { bits });

impl Marks {
    /// The empty set among so many nodes.
    pub fn new(nodes: usize, scratch: &Scratch) -> Result<Self, FileError> {
        Ok(Self { bits: scratch.zeroed(nodes.div_ceil(8))? })
    }

    #[inline]
    pub fn has(&self, node: u32) -> bool {
        self.bits[node as usize / 8] >> (node % 8) & 1 == 1
    }

    pub fn set(&mut self, node: u32) {
        self.bits[node as usize / 8] |= 1 << (node % 8);
    }
}

/// The links that are among the `most` highest of either of their nodes, in order.
pub fn best_links<'a>(
    links: &'a [Link],
    nodes: usize,
    most: usize,
    scratch: &Scratch,
) -> Result<impl Iterator<Item = &'a Link> + use<'a>, FileError> {
    // The highest ranks of each node, rising.
    let mut ranks = scratch.zeroed::<u64>(nodes * most)?;
    let all = &mut *ranks;
    for (node, other) in links.iter().flat_map(ends) {
        let (own, rank) = (&mut all[node * most..][..most], other.rank());
        if rank > own[0] {
            let place = own.partition_point(|&lower| lower < rank) - 1;
            own.copy_within(1..=place, 0);
            own[place] = rank;
        }
    }
    let least = scratch.collect(ranks.iter().copied().step_by(most))?;
    Ok(links.iter().filter(move |link| {
        ends(link).into_iter().any(|(node, other)| other.rank() >= least[node])
    }))
}
