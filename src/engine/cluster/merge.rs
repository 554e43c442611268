//! Merging: families whose consensus sequences share seeds are compared, and a family
//! is dissolved if each of its members meets the thresholds with another representative.

use std::cmp::Reverse;

use super::comparing::{Clustering, NEAR};
use super::consensus::consensuses;
use super::graph::{Graph, Link, Marks, Neighbour};
use super::pairwise::{Aligner, cost};
use super::places::{Offers, Place, Places};
use super::sequences::Sequences;
use crate::base::checkpoint::{Error, Phases, Task};
use crate::base::io::{Array, FileError, Lists, Scratch};

const MERGING: Task = Task { name: "cluster, merging", share: 0.05 };
/// Other representatives that a family's members try.
const OPTIONS: usize = 6;
/// A family that would take more units of work than this to move stays as it is.
const MOST_WORK: f64 = 4.0;

/// The families as they are merged.
pub struct Merging<'a> {
    clustering: &'a Clustering<'a>,
    pub places: Places,
    /// Every pair that has been aligned, in order.
    fits: Array<Link>,
    /// Links from each family that could not be dissolved to the representatives that were tried,
    /// in order.
    tried: Array<Link>,
}

/// The representatives that the members of a family try.
fn options<'a>(graph: &'a Graph, family: &[u32]) -> &'a [Neighbour] {
    let all = graph.neighbours(family[0]);
    &all[..all.len().min(OPTIONS)]
}

fn trials<'a>(graph: &'a Graph, family: &'a [u32]) -> impl Iterator<Item = Link> + 'a {
    options(graph, family).iter().map(|other| Link { from: family[0], to: other.node, value: 0 })
}

impl<'a> Merging<'a> {
    pub fn new(clustering: &'a Clustering<'a>, places: Places, fits: Array<Link>) -> Self {
        Self { clustering, places, fits, tried: Array::default() }
    }

    /// Adds the fits of the representatives whose families' consensus sequences share seeds.
    pub fn compare(
        &mut self,
        shapes: std::ops::Range<usize>,
        phases: &mut Phases<'_>,
    ) -> Result<(), Error> {
        let (nodes, families) = phases.keep(|scratch| {
            let families = self.places.families(scratch)?;
            Ok((scratch.collect(families.iter().map(|family| family[0]))?, families))
        })?;
        let sequences = Sequences::all(self.clustering.sequences);
        let letters = consensuses(&families, sequences, &self.places, |_| None, phases)?;
        let letters = Sequences::all(&letters);
        self.fits = self.clustering.compare(&nodes, letters, shapes, &self.fits, phases)?;
        Ok(())
    }

    /// Dissolves the families that are not needed, and says whether there were any.
    pub fn dissolve(&mut self, phases: &mut Phases<'_>) -> Result<bool, Error> {
        let Clustering { sequences, thresholds } = *self.clustering;
        let (graph, candidates) = phases.keep(|scratch| Ok(self.candidates(scratch)?))?;
        if candidates.len() == 0 {
            return Ok(false);
        }
        let work = |family: usize| self.work(&graph, candidates.get(family));
        let monitor = phases.monitor;
        let offered = phases.over(MERGING, candidates.len(), work, |run| {
            let (mut aligner, mut words) = (Aligner::new(thresholds), Vec::new());
            for family in run.map(|family| candidates.get(family)) {
                // A lone sequence is cheap enough to get a choice of places.
                let (start, wanted) = (words.len(), if family.len() == 1 { 3 } else { 1 });
                for &member in family {
                    monitor.check()?;
                    let admit = |other: &Neighbour| {
                        let aligner = aligner.with(sequences.get(other.node as usize));
                        Some((other.node, aligner.admit(sequences.get(member as usize))?))
                    };
                    let before = words.len();
                    let is_hopeful = |other: &&Neighbour| member != family[0] || other.value >= 0;
                    let hopeful = options(&graph, family).iter().filter(is_hopeful);
                    for (representative, blocks) in hopeful.filter_map(admit).take(wanted) {
                        Place { representative, blocks: &blocks }.save(member, &mut words);
                    }
                    if words.len() == before {
                        words.truncate(start);
                        break;
                    }
                }
            }
            Ok(words)
        })?;

        let before = self.places.count_families();
        (self.places, self.tried) = phases.keep(|scratch| {
            let offers = Offers::new(offered.joined(scratch)?, sequences.len(), scratch)?;
            let failed = candidates.iter().filter(|family| !offers.has(family[0]));
            let failed = failed.flat_map(|family| trials(&graph, family));
            let mut tried = scratch.collect(self.tried.iter().copied().chain(failed))?;
            tried.sort_unstable_by_key(Link::pair);
            Ok((self.moved(&candidates, &offers, scratch)?, tried))
        })?;
        Ok(self.places.count_families() < before)
    }

    /// The share of a unit that moving a family takes.
    fn work(&self, graph: &Graph, family: &[u32]) -> f64 {
        let longest = options(graph, family).iter().map(|it| it.node).fold(family[0], u32::min);
        family.len() as f64 * cost(self.clustering.sequences.get(longest as usize).len())
    }

    /// The near pairs of representatives, and the families that are worth trying to dissolve.
    fn candidates(&self, scratch: &Scratch) -> Result<(Graph, Lists<u32>), FileError> {
        let leads = |node: u32| self.places.is_representative(node);
        let is_near = |link: &&Link| link.value >= NEAR && leads(link.from) && leads(link.to);
        let graph = Graph::new(self.places.len(), self.fits.iter().filter(is_near), scratch)?;
        let is_new =
            |link: Link| self.tried.binary_search_by_key(&link.pair(), Link::pair).is_err();
        let is_candidate = |family: &&[u32]| {
            options(&graph, family).iter().any(|other| other.value >= 0)
                && trials(&graph, family).any(is_new)
                && self.work(&graph, family) <= MOST_WORK
        };
        let families = self.places.families(scratch)?;
        let candidates = Lists::collect(scratch, families.iter().filter(is_candidate))?;
        Ok((graph, candidates))
    }

    /// The places once the families that are least in demand have taken their offers.
    fn moved(
        &self,
        candidates: &Lists<u32>,
        offers: &Offers,
        scratch: &Scratch,
    ) -> Result<Places, FileError> {
        let mut demand = scratch.zeroed::<u32>(self.places.len())?;
        for place in candidates.iter().flat_map(|family| offers.of(family[0])) {
            demand[place.representative as usize] += 1;
        }
        let movable = (0..candidates.len()).filter(|&it| offers.has(candidates.get(it)[0]));
        let mut order = scratch.collect(movable)?;
        order.sort_unstable_by_key(|&index| {
            let family = candidates.get(index);
            (demand[family[0] as usize], family.len(), index)
        });
        // A representative that has taken a member stays, since the member was not tried elsewhere.
        let mut pinned = Marks::new(self.places.len(), scratch)?;
        // The offer that each member takes, counted from 1.
        let mut taken = scratch.zeroed::<u8>(self.places.len())?;
        for family in order.iter().map(|&index| candidates.get(index)) {
            let best = |&member: &u32| {
                let heads = (1u8..).zip(offers.of(member).map(|place| place.representative));
                let staying = heads.filter(|&(_, head)| taken[head as usize] == 0);
                staying.min_by_key(|&(_, head)| Reverse((pinned.has(head), demand[head as usize])))
            };
            let moves: Option<Vec<_>> = family.iter().map(best).collect();
            if let Some(moves) = moves.filter(|_| !pinned.has(family[0])) {
                for (&member, (offer, head)) in family.iter().zip(moves) {
                    pinned.set(head);
                    taken[member as usize] = offer;
                }
            }
        }
        let place = |member: u32| match taken[member as usize] {
            0 => Some(self.places.get(member)),
            offer => offers.of(member).nth(usize::from(offer) - 1),
        };
        Places::new(Sequences::all(self.clustering.sequences), place, scratch)
    }
}
