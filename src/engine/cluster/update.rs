//! Families of an earlier input, brought up to date with a later one.
//!
//! 1. A family whose representative has gone gets another from among its members.
//! 2. A member stays if it meets the thresholds. Only one without a known alignment is aligned.
//! 3. The other sequences join the representatives that they share seeds with, if they can.
//! 4. Those that are left are clustered among themselves.

use super::comparing::{CANDIDATES, Clustering, EASY_IDENTITY, NEAR};
use super::graph::{Graph, Marks};
use super::matrix::Block;
use super::pairwise::{Aligner, Thresholds, cost, whole};
use super::places::{Offers, Place, Places};
use super::sequences::{Distinct, Sequences};
use super::steps;
use crate::base::checkpoint::{Error, Phases, Task, kept};
use crate::base::io::{Array, FileError, Lists, Scratch};

/// Stands for no family, or for no sequence.
pub const NONE: u32 = u32::MAX;

const CHOOSING: Task = Task { name: "cluster, choosing representatives", share: 0.02 };
const CHECKING: Task = Task { name: "cluster, checking members", share: 0.15 };
const JOINING: Task = Task { name: "cluster, joining families", share: 0.2 };
/// The seeding of an update is a far larger share of it than of a whole run; its clustering is less.
const SEEDING_SCALE: f64 = 4.0;
const CLUSTERING_SCALE: f64 = 0.2;
/// A new representative is chosen among this many members, evenly spread, by aligning them all.
const SAMPLE: usize = 12;
/// The share of a unit that checking a known alignment takes.
const CHECK_COST: f64 = 2e-6;

/// What is left of the earlier families.
pub struct Earlier {
    /// The family of each sequence, or [`NONE`].
    pub families: Array<u32>,
    /// The representative of each family, or [`NONE`].
    pub representatives: Array<u32>,
    /// The known alignments of members, where neither sequence has changed.
    pub alignments: Offers,
    /// The consensus of each family; empty unless it is known and the representative is as it was.
    pub consensuses: Lists<u8>,
}

kept!(Earlier { families, representatives, alignments, consensuses });

struct Update<'a> {
    sequences: Sequences<'a>,
    distinct: &'a Distinct,
    earlier: &'a Earlier,
    thresholds: Thresholds,
}

/// The place of each sequence, and the representative that each earlier family has now: [`NONE`] if
/// it has no members left.
pub fn update(
    sequences: Sequences<'_>,
    earlier: &Earlier,
    thresholds: Thresholds,
    phases: &mut Phases<'_>,
) -> Result<(Places, Array<u32>), Error> {
    let (distinct, members) = phases.keep(|scratch| {
        let known = earlier.families.iter().zip(0u32..).filter(|(family, _)| **family != NONE);
        let known = known.map(|(&family, member)| (family as usize, member));
        let members = Lists::grouped(scratch, earlier.representatives.len(), known)?;
        Ok((Distinct::of(sequences, scratch)?, members))
    })?;
    let update = Update { sequences, distinct: &distinct, earlier, thresholds };
    let representatives = update.representatives(&members, phases)?;
    let staying = update.staying(&members.items, &representatives, phases)?;
    // For each core, a sequence that has it and that stays.
    let models = phases.keep(|scratch| {
        let mut models = scratch.collect(std::iter::repeat_n(NONE, distinct.cores.len()))?;
        for member in (0..sequences.len() as u32).filter(|&member| staying.has(member)) {
            models[update.core_number(member) as usize] = member;
        }
        Ok(models)
    })?;
    let joining = update.joining(&representatives, &models, phases)?;

    let (left, letters) = phases.keep(|scratch| {
        let is_left = |&core: &u32| models[core as usize] == NONE && !joining.has(core);
        let left = scratch.collect((0..distinct.cores.len() as u32).filter(is_left))?;
        let letters = Lists::collect(scratch, Sequences::picked(&distinct.cores, &left).iter())?;
        Ok((left, letters))
    })?;
    let clustering = Clustering { sequences: &letters, thresholds };
    let found = phases.scaled(CLUSTERING_SCALE, |phases| steps::run(&clustering, phases))?;

    let place_of_core = |core: u32| match models[core as usize] {
        NONE => joining.of(core).next().or_else(|| {
            let place = found.get(left.binary_search(&core).ok()? as u32);
            let head = left[place.representative as usize];
            Some(Place { representative: distinct.firsts[head as usize], ..place })
        }),
        model => staying.of(model).next(),
    };
    let places = phases.keep(|scratch| {
        Ok(Places::from_fn(sequences.len(), scratch, |member, blocks| {
            let own = staying.of(member).next();
            let place = own.or_else(|| place_of_core(update.core_number(member)));
            let Place { representative, blocks: of_cores } = place.expect("each core has a place");
            distinct.add_tags(sequences, [representative, member], of_cores, blocks);
            representative
        })?)
    })?;
    Ok((places, representatives))
}

impl<'a> Update<'a> {
    fn core_number(&self, sequence: u32) -> u32 {
        self.distinct.copies[sequence as usize].core
    }

    fn core(&self, sequence: u32) -> &'a [u8] {
        self.distinct.cores.get(self.core_number(sequence) as usize)
    }

    /// The representative of each earlier family that has `members` left.
    fn representatives(
        &self,
        members: &Lists<u32>,
        phases: &mut Phases<'_>,
    ) -> Result<Array<u32>, Error> {
        let earlier = &self.earlier.representatives;
        let needs_one =
            |&family: &usize| earlier[family] == NONE && !members.get(family).is_empty();
        let sample = |family: usize| {
            let all = members.get(family);
            all.iter().copied().step_by(all.len().div_ceil(SAMPLE))
        };
        let work = |family: usize| match needs_one(&family) {
            true => sample(family).map(|it| SAMPLE as f64 * cost(self.core(it).len())).sum(),
            false => 0.0,
        };
        let monitor = phases.monitor;
        let chosen = phases.over(CHOOSING, members.len(), work, |run| {
            let (mut aligner, mut chosen) = (Aligner::new(self.thresholds), Vec::new());
            for family in run.filter(needs_one) {
                monitor.check()?;
                // The fewest that fail with it, and then the best fits.
                let demerit = |&candidate: &u32| {
                    let aligner = aligner.with(self.core(candidate));
                    let others = sample(family).filter(|&other| other != candidate);
                    let fits = Vec::from_iter(others.map(|it| aligner.estimate(self.core(it))));
                    (fits.iter().filter(|&&fit| fit < 0).count(), -fits.iter().sum::<i32>())
                };
                chosen.extend(sample(family).min_by_key(demerit));
            }
            Ok(chosen)
        })?;
        phases.keep(|scratch| {
            let mut all = scratch.collect(earlier.iter().copied())?;
            let chosen = chosen.joined::<u32>(scratch)?;
            (0..members.len()).filter(needs_one).zip(&*chosen).for_each(|(at, new)| all[at] = *new);
            Ok(all)
        })
    }

    /// The places of the `members` that meet the thresholds in their earlier families. The blocks are
    /// those of the cores.
    fn staying(
        &self,
        members: &[u32],
        representatives: &[u32],
        phases: &mut Phases<'_>,
    ) -> Result<Offers, Error> {
        let head = |member: u32| representatives[self.earlier.families[member as usize] as usize];
        let work = |at: usize| match self.earlier.alignments.has(members[at]) {
            true => CHECK_COST,
            false => cost(self.core(members[at]).len().max(self.core(head(members[at])).len())),
        };
        let monitor = phases.monitor;
        let checked = phases.over(CHECKING, members.len(), work, |run| {
            let (mut aligner, mut words) = (Aligner::new(self.thresholds), Vec::new());
            for &member in &members[run] {
                monitor.check()?;
                let representative = head(member);
                let [ours, theirs] = [representative, member].map(|it| self.core(it));
                let blocks = match self.core_number(member) == self.core_number(representative) {
                    true => Some(whole(ours)),
                    false => self.known_blocks(member).or_else(|| aligner.with(ours).admit(theirs)),
                };
                if let Some(blocks) = &blocks {
                    Place { representative, blocks }.save(member, &mut words);
                }
            }
            Ok(words)
        })?;
        phases.keep(|scratch| {
            Ok(Offers::new(checked.joined(scratch)?, self.sequences.len(), scratch)?)
        })
    }

    /// A member's earlier alignment as one of the cores, if it is that and meets the thresholds.
    fn known_blocks(&self, member: u32) -> Option<Vec<Block>> {
        let Place { representative, blocks } = self.earlier.alignments.of(member).next()?;
        let inside = |sequence: u32, start: u32, length: u32| {
            let start = start.checked_sub(self.distinct.copies[sequence as usize].start)?;
            ((start + length) as usize <= self.core(sequence).len()).then_some(start)
        };
        let of_cores = |&Block { column, row, length }| {
            let (column, row) =
                (inside(representative, column, length)?, inside(member, row, length)?);
            Some(Block { column, row, length })
        };
        let blocks: Vec<Block> = blocks.iter().map(of_cores).collect::<Option<_>>()?;
        let margin = self.thresholds.margin(self.core(representative), self.core(member), &blocks);
        (margin >= 0).then_some(blocks)
    }

    /// The places in the earlier families of the cores that have no `models`, by core.
    fn joining(
        &self,
        representatives: &[u32],
        models: &[u32],
        phases: &mut Phases<'_>,
    ) -> Result<Offers, Error> {
        let cores = &self.distinct.cores;
        let pool = phases.keep(|scratch| Ok(self.pool(representatives, models, scratch)?))?;
        let shapes = if self.thresholds.identity < EASY_IDENTITY { 3..5 } else { 3..4 };
        let mut search =
            Clustering { sequences: cores, thresholds: self.thresholds }.search(shapes);
        search.new = Some(&pool.new);
        let links = phases.scaled(SEEDING_SCALE, |phases| {
            search.links(&pool.cores, Sequences::all(&pool.letters), &[], phases)
        })?;
        let graph = phases.keep(|scratch| Ok(Graph::new(cores.len(), links.iter(), scratch)?))?;

        let options = |node: usize| {
            let all =
                if pool.new.has(node as u32) { graph.neighbours(pool.cores[node]) } else { &[] };
            all.iter().take(CANDIDATES).map(|other| other.node as usize)
        };
        let work = |node: usize| options(node).map(|core| cost(cores.get(core).len()) / 2.0).sum();
        let monitor = phases.monitor;
        let joined = phases.over(JOINING, pool.cores.len(), work, |run| {
            let (mut aligner, mut words) = (Aligner::new(self.thresholds), Vec::new());
            for node in run {
                monitor.check()?;
                let (core, own) = (pool.cores[node], cores.get(pool.cores[node] as usize));
                let admit = |other: usize| {
                    let aligner = aligner.with(cores.get(other));
                    let blocks = (aligner.estimate(own) >= NEAR).then(|| aligner.admit(own))??;
                    Some((representatives[pool.families[other] as usize], blocks))
                };
                if let Some((representative, blocks)) = options(node).find_map(admit) {
                    Place { representative, blocks: &blocks }.save(core, &mut words);
                }
            }
            Ok(words)
        })?;
        phases.keep(|scratch| Ok(Offers::new(joined.joined(scratch)?, cores.len(), scratch)?))
    }

    fn pool(
        &self,
        representatives: &[u32],
        models: &[u32],
        scratch: &Scratch,
    ) -> Result<Pool, FileError> {
        let mut families = scratch.collect(std::iter::repeat_n(NONE, models.len()))?;
        if models.contains(&NONE) {
            for (family, &head) in (0..).zip(representatives).filter(|(_, head)| **head != NONE) {
                families[self.core_number(head) as usize] = family;
            }
        }
        let is_new = |core: u32| models[core as usize] == NONE;
        let is_seeded = |&core: &u32| is_new(core) || families[core as usize] != NONE;
        let cores = scratch.collect((0..models.len() as u32).filter(is_seeded))?;
        let mut new = Marks::new(cores.len(), scratch)?;
        (0..).zip(&*cores).filter(|(_, core)| is_new(**core)).for_each(|(node, _)| new.set(node));
        let letters = |&core: &u32| {
            let (own, family) = (self.distinct.cores.get(core as usize), families[core as usize]);
            let consensus = || {
                let start =
                    self.distinct.copies[*representatives.get(family as usize)? as usize].start;
                self.earlier
                    .consensuses
                    .get(family as usize)
                    .get(start as usize..)?
                    .get(..own.len())
            };
            consensus().unwrap_or(own)
        };
        Ok(Pool {
            letters: Lists::collect(scratch, cores.iter().map(letters))?,
            cores,
            new,
            families,
        })
    }
}

/// The cores that are seeded: those that have no place yet, and those of the representatives.
struct Pool {
    cores: Array<u32>,
    /// Which of those have no place yet.
    new: Marks,
    /// The letters of each; for a representative, its family's consensus if that is known.
    letters: Lists<u8>,
    /// For every core, the family that it represents, or [`NONE`].
    families: Array<u32>,
}

kept!(Pool { cores, new, letters, families });
