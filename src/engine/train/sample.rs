//! Many examples from one alignment: other masters, fewer rows, a window of columns.

use std::ops::Range;

use rand::Rng;
use rand::seq::SliceRandom;

use super::Random;
use crate::bio::alphabet::{AMINO_ACIDS, BACKGROUND, GAP, UNKNOWN, encode};
use crate::bio::msa::{Counts, FilterParams, Msa, Row, filter};
use crate::bio::profile::softmax;

/// The most rows of an example; deeper alignments add little and cost time.
pub const MOST_ROWS: usize = 100;
/// Rows at most this similar to the master are the ones to predict.
const DISTANT: f32 = 0.45;
const MOST_PREDICTED_ROWS: usize = 16;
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

    /// Whether any row is far enough from the first to be worth predicting.
    pub fn has_distant_rows(&self) -> bool {
        self.by_identity(0).last().is_some_and(|&(_, identity)| identity < DISTANT)
    }

    /// Splits the other rows at random: close ones to be seen beside `master`, and distant ones
    /// to be predicted.
    pub fn split(&self, master: usize, rng: &mut Random) -> [Vec<usize>; 2] {
        let rows = self.by_identity(master);
        let alone = rng.random_bool(0.35);
        let close =
            if alone { 0 } else { (rows.len() as f32 * rng.random_range(0.1..0.9)) as usize };
        let distant = &rows[close.max(rows.partition_point(|row| row.1 >= DISTANT))..];
        [some_rows(&rows[..close], rng), random_rows(distant, MOST_PREDICTED_ROWS, rng)]
    }

    /// Writes the derivative of the cross-entropy of some rows' residues in a column by the
    /// log-odds. Gives the bits that these gain over the background, and the rows' weight.
    pub fn cross_entropy(
        &self,
        rows: &[usize],
        column: usize,
        log_odds: &[f32],
        by: &mut [f32],
    ) -> [f64; 2] {
        let mut seen = [0.0; AMINO_ACIDS];
        for code in rows.iter().map(|&row| self.codes[row][column]).filter(|&code| code < UNKNOWN) {
            seen[usize::from(code)] += 1.0 / (rows.len() + 2) as f32;
        }
        let (guess, mass) = (softmax::<AMINO_ACIDS>(log_odds), seen.iter().sum::<f32>());
        let mut gain = 0.0;
        for a in 0..AMINO_ACIDS {
            by[a] = mass * guess[a] - seen[a];
            if seen[a] > 0.0 {
                gain += seen[a] * libm::log2f(guess[a] / BACKGROUND[a]);
            }
        }
        [gain.into(), mass.into()]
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
