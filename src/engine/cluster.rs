//! Sequences to families, in which every member meets the thresholds with the representative.
//!
//! 1. Identical sequences are set aside, and close ones grouped by shared words ([`groups`]).
//! 2. The groups' leaders that share seeds are aligned ([`seeds`], [`pairwise`]).
//! 3. A set cover chooses representatives, and each sequence is aligned with one ([`assign`]).
//! 4. Seeds of the consensus sequences find further pairs, and families merge ([`merge`]).
//!
//! Each step does a bounded amount of work for each sequence, in phases of independent units.

mod assign;
mod band;
mod families;
mod graph;
mod groups;
mod matrix;
mod merge;
mod pairwise;
mod seeds;
#[cfg(test)]
mod tests;
mod words;

use std::cmp::Reverse;
use std::ops::Range;

use rayon::prelude::*;

pub use families::{Place, consensuses, families};
use graph::{Link, keep_best, links_of, words_of};
use merge::Merging;
use pairwise::{Aligner, Fit, cost};
use seeds::Search;
pub use seeds::{MAX_LENGTH, MAX_SEQUENCES};

use crate::base::checkpoint::{Error, Phases};

/// Two sequences that fail by at most this are near: relatives of one may pass with the other.
const NEAR: Fit = -30;
/// A sequence is aligned with this many of those that share most seeds with it.
const CANDIDATES: usize = 12;
/// Of the pairs with fewer hits in 10,000 residues for each shape, under 3% pass at 30% identity.
const LEAST_DENSITY: i32 = 14;
/// From this identity on, one shape of longer seeds finds nearly every pair, and counting words
/// rules out most of those that would fail.
const EASY_IDENTITY: f64 = 0.5;
/// Rounds of dissolving. Each shrinks a crowd of related families about threefold.
const ROUNDS: usize = 8;

/// What a member must reach in its best local alignment with its representative.
#[derive(Clone, Copy, Debug)]
pub struct Thresholds {
    /// Identical pairs per column of the alignment, gaps included.
    pub identity: f64,
    /// The share of each of the two sequences that lies between the alignment's ends.
    pub coverage: f64,
}

/// The place of each sequence. They are in upper case, not empty, and within [`MAX_LENGTH`] and
/// [`MAX_SEQUENCES`]. Their order only decides which of identical ones is a representative.
pub fn cluster(
    sequences: &[&[u8]],
    thresholds: Thresholds,
    phases: &mut Phases<'_>,
) -> Result<Vec<Place>, Error> {
    let letters = |index: &u32| sequences[*index as usize];
    let mut order: Vec<u32> = (0..sequences.len() as u32).collect();
    order.par_sort_by_key(|index| (Reverse(letters(index).len()), letters(index)));
    let copies: Vec<&[u32]> = order.chunk_by(|a, b| letters(a) == letters(b)).collect();
    let distinct: Vec<&[u8]> = copies.iter().map(|copies| letters(&copies[0])).collect();
    let found = Clustering { sequences: &distinct, thresholds }.run(phases)?;

    let mut places = vec![Place { representative: 0, blocks: Vec::new() }; sequences.len()];
    for (place, same) in found.into_iter().zip(&copies) {
        let place = Place { representative: copies[place.representative as usize][0], ..place };
        same.iter().for_each(|&copy| places[copy as usize].clone_from(&place));
    }
    Ok(places)
}

/// Aligns each sequence with its given representative, however unlike they are.
pub fn align(
    sequences: &[&[u8]],
    representatives: &[u32],
    phases: &mut Phases<'_>,
) -> Result<Vec<Place>, Error> {
    let mut pairs: Vec<(u32, u32)> = representatives.iter().copied().zip(0..).collect();
    pairs.sort_unstable();
    let cost =
        |&(a, b): &(u32, u32)| cost(sequences[a as usize].len().max(sequences[b as usize].len()));
    let monitor = phases.monitor;
    let words = phases.over("cluster, aligning", &pairs, cost, |pairs| {
        let mut aligner = Aligner::new(Thresholds { identity: 0.0, coverage: 0.0 });
        let mut words = Vec::new();
        for &(representative, member) in pairs {
            monitor.check()?;
            let aligner = aligner.with(sequences[representative as usize]);
            let blocks = aligner.align(sequences[member as usize]).blocks;
            Place { representative, blocks }.save(member, &mut words);
        }
        Ok(words)
    })?;
    Ok(places(sequences, &words))
}

/// Distinct sequences, longest first.
#[derive(Clone, Copy)]
struct Clustering<'a> {
    sequences: &'a [&'a [u8]],
    thresholds: Thresholds,
}

impl Clustering<'_> {
    fn run(&self, phases: &mut Phases<'_>) -> Result<Vec<Place>, Error> {
        let leaders = groups::leaders(self, phases)?;
        let nodes = heads(&leaders);
        let letters: Vec<_> = nodes.iter().map(|&node| self.sequences[node as usize]).collect();
        let mut fits = Vec::new();
        let (first, second) =
            if self.thresholds.identity < EASY_IDENTITY { (3..5, 5..8) } else { (3..4, 4..5) };
        self.compare(&nodes, &letters, first, &mut fits, phases)?;
        let places = assign::assign(self, &leaders, &fits, phases)?;
        let mut merging = Merging::new(self, places, fits);
        merging.dissolve(phases)?;
        merging.compare(second, phases)?;
        for _ in 0..ROUNDS {
            if !merging.dissolve(phases)? {
                break;
            }
        }
        Ok(merging.places)
    }

    /// The pairs of `nodes` whose `letters` share seeds, valued by their hits in 10,000 residues.
    fn links(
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
    fn compare(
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
fn heads(leaders: &[u32]) -> Vec<u32> {
    (0..leaders.len() as u32).filter(|&index| leaders[index as usize] == index).collect()
}

/// How many sequences each one leads.
fn sizes(leaders: &[u32]) -> Vec<u32> {
    let mut sizes = vec![0; leaders.len()];
    leaders.iter().for_each(|&leader| sizes[leader as usize] += 1);
    sizes
}

/// The places that units have saved. Any other sequence is a representative.
fn places(sequences: &[&[u8]], saved: &[u32]) -> Vec<Place> {
    let mut places: Vec<_> = (0..).zip(sequences).map(|(at, own)| Place::own(at, own)).collect();
    Place::load(saved).for_each(|(member, place)| places[member as usize] = place);
    places
}
