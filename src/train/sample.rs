//! Many examples from one alignment: other masters, fewer rows, a window of columns.

use std::ops::Range;

use rand::Rng;
use rand::seq::SliceRandom;

use super::Random;
use crate::alphabet::{GAP, UNKNOWN, encode};
use crate::msa::{Counts, FilterParams, Msa, Row, filter};

/// The most rows of an example; deeper alignments add little and cost time.
pub const MOST_ROWS: usize = 100;
/// A row must have this many residues to serve as a master.
const SHORTEST_MASTER: usize = 30;

/// An alignment without its near-duplicate rows.
pub struct Family {
    /// The rows.
    pub msa: Msa,
    codes: Vec<Vec<u8>>,
}

impl Family {
    /// Prepares an alignment for sampling.
    pub fn new(msa: &Msa) -> Self {
        let msa = msa.select(&filter(msa, &FilterParams { diversity: 200, ..Default::default() }));
        let codes = msa.rows().map(|row| row.matches().map(encode).collect()).collect();
        Self { msa, codes }
    }

    /// The residue codes of a row's match columns.
    pub fn codes(&self, row: usize) -> &[u8] {
        &self.codes[row]
    }

    /// A random row that is long enough to be a master, or else the first.
    pub fn any_master(&self, rng: &mut Random) -> usize {
        let row = rng.random_range(0..self.codes.len());
        let residues = self.codes[row].iter().filter(|&&code| code != GAP).count();
        if residues >= SHORTEST_MASTER.max(self.msa.columns() / 3) { row } else { 0 }
    }

    /// The other rows with their identity to `master`, the closest first.
    pub fn by_identity(&self, master: usize) -> Vec<(usize, f32)> {
        let identity = |row: usize| {
            let (mut same, mut shared) = (0u32, 0u32);
            for (&a, &b) in self.codes[master].iter().zip(&self.codes[row]) {
                shared += u32::from(a < UNKNOWN && b < UNKNOWN);
                same += u32::from(a < UNKNOWN && a == b);
            }
            (row, same as f32 / shared.max(1) as f32)
        };
        let mut rows: Vec<_> =
            (0..self.codes.len()).filter(|&row| row != master).map(identity).collect();
        rows.sort_by(|a, b| b.1.total_cmp(&a.1));
        rows
    }

    /// At most `width` neighbouring columns in which `master` has residues, at a random place.
    pub fn window(&self, master: usize, width: usize, rng: &mut Random) -> Vec<usize> {
        let codes = &self.codes[master];
        let columns: Vec<usize> = (0..codes.len()).filter(|&column| codes[column] != GAP).collect();
        columns[random_span(columns.len(), width, rng)].to_vec()
    }

    /// The counts of `master` and `others` with only `columns` as match columns.
    pub fn counts(&self, master: usize, others: &[usize], columns: &[usize]) -> Counts {
        let mut msa = Msa::default();
        let mut symbols = Vec::new();
        for &row in std::iter::once(&master).chain(others) {
            symbols.clear();
            let (mut column, mut wanted) = (0, columns);
            for &symbol in self.msa.row(row).symbols {
                let Some(&next) = wanted.first() else { break };
                let is_match = !symbol.is_ascii_lowercase();
                if is_match && column == next {
                    symbols.push(symbol);
                    wanted = &wanted[1..];
                } else if symbol != b'-' && row != master && !symbols.is_empty() {
                    symbols.push(symbol.to_ascii_lowercase());
                }
                column += usize::from(is_match);
            }
            msa.push(Row { header: "", symbols: &symbols }).expect("each row has every column");
        }
        Counts::from_msa(&msa, &FilterParams { identity: 1.0, diversity: 0, ..Default::default() })
    }
}

/// At most `width` of `0..len`, at a random place that favours the two ends a little.
pub fn random_span(len: usize, width: usize, rng: &mut Random) -> Range<usize> {
    let slack = len.saturating_sub(width);
    let start = rng.random_range(0..=slack + width / 2).saturating_sub(width / 4).min(slack);
    start..len.min(start + width)
}

/// Random rows of `pool`: 1 to [`MOST_ROWS`] of them, each order of magnitude equally often.
pub fn some_rows(pool: &[(usize, f32)], rng: &mut Random) -> Vec<usize> {
    let most = pool.len().min(MOST_ROWS) as f32 + 1.0;
    random_rows(pool, libm::powf(most, rng.random()) as usize, rng)
}

/// At most `count` random rows of `pool`.
pub fn random_rows(pool: &[(usize, f32)], count: usize, rng: &mut Random) -> Vec<usize> {
    let mut rows: Vec<usize> = pool.iter().map(|&(row, _)| row).collect();
    rows.shuffle(rng);
    rows.truncate(count);
    rows
}
