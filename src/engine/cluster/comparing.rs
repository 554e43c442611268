//! The sequences that are being clustered, and how likely pairs among them are found and aligned.

use std::ops::Range;

use rayon::prelude::*;

use super::graph::Link;
use super::pairwise::{Aligner, Fit, Thresholds, cost};
use super::seeds::Search;
use super::sequences::Sequences;
use super::words;
use crate::base::checkpoint::{Error, Phases, Task};
use crate::base::io::{Array, FileError, Lists, Scratch};

const SEEDING: Task = Task { name: "cluster, seeding", share: 0.09 };
const COMPARING: Task = Task { name: "cluster, comparing", share: 0.07 };

/// Two sequences that fail by at most this are near: relatives of one may pass with the other.
pub const NEAR: Fit = -30;
/// A sequence is aligned with this many of those that share most seeds with it.
pub const CANDIDATES: usize = 12;
/// Of the pairs with fewer hits in 10,000 residues for each shape, under 3% pass at 30% identity.
const LEAST_DENSITY: i32 = 14;
/// From this identity on, one shape of longer seeds finds nearly every pair, and counting words
/// rules out most of those that would fail.
pub const EASY_IDENTITY: f64 = 0.5;

/// Distinct sequences, longest first.
#[derive(Clone, Copy)]
pub struct Clustering<'a> {
    pub sequences: &'a Lists<u8>,
    pub thresholds: Thresholds,
}

impl Clustering<'_> {
    /// The search for the pairs that are worth aligning.
    pub fn search<'a>(&self, shapes: Range<usize>) -> Search<'a> {
        let is_easy = self.thresholds.identity >= EASY_IDENTITY;
        Search {
            task: SEEDING,
            least_density: LEAST_DENSITY * shapes.len() as i32,
            shapes,
            sampling: 1,
            chance_hits: if is_easy { 6.0 } else { 45.0 },
            window: 24,
            agreeing: if is_easy { 13 } else { 11 },
            coverage: self.thresholds.coverage,
            candidates: CANDIDATES,
            new: None,
        }
    }

    /// Aligns the most promising pairs of `nodes` that `fits` lacks, and gives all fits in order.
    pub fn compare(
        &self,
        nodes: &[u32],
        letters: Sequences<'_>,
        shapes: Range<usize>,
        fits: &[Link],
        phases: &mut Phases<'_>,
    ) -> Result<Array<Link>, Error> {
        let Self { sequences, thresholds } = *self;
        let mut links = self.search(shapes).links(nodes, letters, fits, phases)?;
        if thresholds.identity >= EASY_IDENTITY {
            // Leaves room for near pairs, and for those whose words lie only in the covered part.
            let identity = (thresholds.identity - 0.1) * thresholds.coverage.sqrt().sqrt();
            let alike = words::alike(sequences, &links, identity, thresholds.coverage, phases)?;
            links = phases.keep(|scratch| alike.joined(scratch))?;
        }
        let cost = |link: usize| cost(sequences.get(links[link].from as usize).len()) / 2.0;
        let monitor = phases.monitor;
        let compared = phases.over(COMPARING, links.len(), cost, |run| {
            let (mut aligner, mut links) = (Aligner::new(thresholds), links[run].to_vec());
            for link in &mut links {
                monitor.check()?;
                let aligner = aligner.with(sequences.get(link.from as usize));
                link.value = aligner.estimate(sequences.get(link.to as usize));
            }
            Ok(links)
        })?;
        phases.keep(|scratch| {
            let new = compared.joined::<Link>(scratch)?;
            let mut all = scratch.collect(fits.iter().chain(new.iter()).copied())?;
            all.par_sort_unstable_by_key(Link::pair);
            Ok(all)
        })
    }
}

/// The sequences that lead themselves.
pub fn heads(leaders: &[u32], scratch: &Scratch) -> Result<Array<u32>, FileError> {
    scratch.collect((0..leaders.len() as u32).filter(|&index| leaders[index as usize] == index))
}

/// How many sequences each one leads.
pub fn sizes(leaders: &[u32], scratch: &Scratch) -> Result<Array<u32>, FileError> {
    let mut sizes = scratch.zeroed(leaders.len())?;
    leaders.iter().for_each(|&leader| sizes[leader as usize] += 1);
    Ok(sizes)
}
