//! How alike two close sequences are, told by their short words: far cheaper than an alignment.

use super::graph::Link;
use crate::base::checkpoint::{Done, Error, Phases, Task};
use crate::base::io::Lists;

const COUNTING: Task = Task { name: "cluster, counting words", share: 0.02 };

/// Residues of the words that two sequences are compared by.
const WORD: usize = 4;
const TABLE_BITS: u32 = 15;
/// Marks a word that occurs more than once, so that its place says nothing.
const REPEATED: u32 = 1 << 31;
/// By how much short gaps may move a word.
const GAP_SLACK: u32 = 8;
/// Residues that a unit compares.
const UNIT_RESIDUES: f64 = 1e8;

/// The links whose sequences share as many words as this identity gives when the differences are
/// spread at random, valued by the thousandths that they share. Each leads from the longer one.
pub fn alike<'a>(
    sequences: &Lists<u8>,
    links: &[Link],
    identity: f64,
    coverage: f64,
    phases: &mut Phases<'a>,
) -> Result<Done<'a>, Error> {
    let least = (0..WORD).fold(1000.0, |share, _| share * identity) as i32;
    let cost = |link: usize| sequences.get(links[link].from as usize).len() as f64 / UNIT_RESIDUES;
    phases.over(COUNTING, links.len(), cost, |run| {
        let (mut table, mut alike) = (Words::default(), Vec::new());
        for links in links[run].chunk_by(|a, b| a.from == b.from) {
            table.set(sequences.get(links[0].from as usize));
            for link in links {
                let value = table.shared(sequences.get(link.to as usize), coverage);
                alike.extend((value >= least).then_some(Link { value, ..*link }));
            }
        }
        Ok(alike)
    })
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
        for (position, hash) in hashes(sequence) {
            let again = self.places[hash] & !REPEATED >= self.start;
            self.places[hash] = (self.start + position) | (u32::from(again) * REPEATED);
        }
    }

    /// The thousandths of the words that a shorter sequence has too, at about the same place.
    fn shared(&self, other: &[u8], coverage: f64) -> i32 {
        let uncovered = ((1.0 - coverage) * f64::from(self.length)) as u32;
        let slack = uncovered + self.length.abs_diff(other.len() as u32) + GAP_SLACK;
        let is_shared = |&(position, hash): &(u32, usize)| {
            let (place, again) = (self.places[hash] & !REPEATED, self.places[hash] >= REPEATED);
            (place >= self.start) & (again | (place.abs_diff(self.start + position) <= slack))
        };
        let words = (self.length as usize + 1).saturating_sub(WORD).max(1);
        (hashes(other).filter(is_shared).count() * 1000 / words) as i32
    }
}
