//! The sequences that are being clustered, and how likely pairs among them are found and aligned.

use std::ops::Range;

use super::graph::{Link, keep_best, links_of, words_of};
use super::pairwise::{Aligner, Fit, Thresholds, cost};
use super::seeds::{self, Search};
use super::words;
use crate::base::checkpoint::{Error, Phases};

/// Two sequences that fail by at most this are near: relatives of one may pass with the other.
pub const NEAR: Fit = -30;
/// A sequence is aligned with this many of those that share most seeds with it.
const CANDIDATES: usize = 12;
/// Of the pairs with fewer hits in 10,000 residues for each shape, under 3% pass at 30% identity.
const LEAST_DENSITY: i32 = 14;
/// From this identity on, one shape of longer seeds finds nearly every pair, and counting words
/// rules out most of those that would fail.
pub const EASY_IDENTITY: f64 = 0.5;

/// Distinct sequences, longest first.
#[derive(Clone, Copy)]
pub struct Clustering<'a> {
    pub sequences: &'a [&'a [u8]],
    pub thresholds: Thresholds,
}

impl Clustering<'_> {
    /// The pairs of `nodes` whose `letters` share seeds, valued by their hits in 10,000 residues.
    pub fn links(
        &self,
        nodes: &[u32],
        letters: &[&[u8]],
        search: &Search,
        task: &str,
        phases: &mut Phases<'_>,
    ) -> Result<Vec<Link>, Error> {
        let mut links = seeds::find(letters, search, task, phases)?;
        for link in &mut links {
            let value =
                link.value.saturating_mul(10_000) / letters[link.from as usize].len() as i32;
            *link = Link { from: nodes[link.from as usize], to: nodes[link.to as usize], value };
        }
        Ok(links)
    }

    /// Aligns the most promising pairs of `nodes` that `fits` lacks, and adds them.
    pub fn compare(
        &self,
        nodes: &[u32],
        letters: &[&[u8]],
        shapes: Range<usize>,
        fits: &mut Vec<Link>,
        phases: &mut Phases<'_>,
    ) -> Result<(), Error> {
        let Self { sequences, thresholds } = *self;
        let is_easy = thresholds.identity >= EASY_IDENTITY;
        let search = Search {
            shapes,
            sampling: 1,
            chance_hits: if is_easy { 6.0 } else { 45.0 },
            window: 24,
            agreeing: if is_easy { 13 } else { 11 },
            coverage: thresholds.coverage,
        };
        let mut links = self.links(nodes, letters, &search, "cluster, seeding", phases)?;
        links.retain(|link| link.value >= LEAST_DENSITY * search.shapes.len() as i32);
        keep_best(&mut links, sequences.len(), CANDIDATES);
        links.retain(|link| fits.binary_search_by_key(&link.pair(), Link::pair).is_err());
        if is_easy {
            // Leaves room for near pairs, and for those whose words lie only in the covered part.
            let identity = (thresholds.identity - 0.1) * thresholds.coverage.sqrt().sqrt();
            links = words::alike(sequences, &links, identity, thresholds.coverage, phases)?;
        }
        let cost = |link: &Link| cost(sequences[link.from as usize].len()) / 2.0;
        let monitor = phases.monitor;
        let words = phases.over("cluster, comparing", &links, cost, |links| {
            let (mut aligner, mut links) = (Aligner::new(thresholds), links.to_vec());
            for link in &mut links {
                monitor.check()?;
                let aligner = aligner.with(sequences[link.from as usize]);
                link.value = aligner.estimate(sequences[link.to as usize]);
            }
            Ok(words_of(&links))
        })?;
        fits.extend(links_of(words));
        fits.sort_by_key(Link::pair);
        Ok(())
    }
}

/// The sequences that lead themselves.
pub fn heads(leaders: &[u32]) -> Vec<u32> {
    (0..leaders.len() as u32).filter(|&index| leaders[index as usize] == index).collect()
}

/// How many sequences each one leads.
pub fn sizes(leaders: &[u32]) -> Vec<u32> {
    let mut sizes = vec![0; leaders.len()];
    leaders.iter().for_each(|&leader| sizes[leader as usize] += 1);
    sizes
}
