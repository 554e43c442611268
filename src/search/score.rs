//! The scoring step: which targets deserve a closer look.

use std::cell::RefCell;
use std::ops::Range;

use rayon::prelude::*;

use super::Stats;
use super::prefilter::Survivors;
use super::rescore::{Prepared, Rescorer};
use crate::align::BlockScorer;
use crate::align::block::{self, WIDTH};
use crate::db::{Database, Error};
use crate::profile::Column;
use crate::simd::{Aligned, Level};

/// Survivors of the prefilter are scored this many at a time, the most promising first.
const ROUND: usize = 12 * WIDTH;
/// The time of a cell when one pair is aligned alone, in cells of a block.
const PAIR_COST: usize = 4;

thread_local! {
    /// With room for a block of gathered targets.
    static SCORER: RefCell<(BlockScorer, Aligned<u8>)> =
        RefCell::new((BlockScorer::new(Level::current()), Aligned::default()));
}

/// Scores one query against entries of one database.
pub struct Scorer<'a> {
    pub rescorer: &'a Rescorer<'a>,
    pub database: &'a Database,
    pub query: &'a Prepared,
}

/// Entries, each with the bits by which its score passes the bar of a first alignment, and of a
/// significant one.
type Margins = Vec<(usize, [f32; 2])>;

impl Scorer<'_> {
    /// The candidates among whole blocks of entries.
    pub fn all(&self, entries: Range<usize>) -> Result<(Vec<usize>, Stats), Error> {
        let all: Vec<usize> = entries.collect();
        let score = |entries: &[usize]| self.block(entries, self.database.block(entries[0])?);
        let margins = all.par_chunks(WIDTH).map(score).collect::<Result<Vec<_>, _>>()?;
        Ok((margins.into_iter().flatten().map(|(entry, _)| entry).collect(), self.count(&all)))
    }

    /// The candidates among the prefilter's survivors. Scoring ends early, once a whole round of
    /// them has held nothing significant.
    pub fn some(
        &self,
        survivors: &Survivors,
        wanted: impl Fn(usize) -> bool,
    ) -> Result<(Vec<usize>, Stats), Error> {
        let (mut candidates, mut stats) = (Vec::new(), survivors.stats);
        for round in survivors.best_first.chunks(ROUND) {
            let mut entries: Vec<usize> =
                round.iter().copied().filter(|&entry| wanted(entry)).collect();
            let known_hits = entries.len() < round.len();
            // Entries are numbered by length.
            entries.sort_unstable();
            let score = |entries: &[usize]| self.block(entries, None);
            let margins = entries.par_rchunks(WIDTH).map(score).collect::<Result<Vec<_>, _>>()?;
            stats = stats + self.count(&entries);
            candidates.extend(margins.iter().flatten().map(|&(entry, _)| entry));
            if !known_hits
                && margins.iter().flatten().all(|(_, [_, significant])| *significant < 0.0)
            {
                break;
            }
        }
        Ok((candidates, stats))
    }

    fn count(&self, entries: &[usize]) -> Stats {
        let columns: usize = entries.iter().map(|&entry| self.database.length(entry)).sum();
        let cells = (columns * self.query.columns.forward.columns().len()) as u64;
        Stats { scored: entries.len() as u64, cells, ..Stats::default() }
    }

    /// The candidates among at most one block of entries, shortest first.
    fn block(&self, entries: &[usize], stored: Option<&[u8]>) -> Result<Margins, Error> {
        let length = |entry: &usize| self.database.length(*entry);
        // A few giants would leave most lanes idle for most of the block: they go on unscored.
        let mut lanes = entries.len();
        while let Some(longest) = entries[..lanes].last().map(length) {
            if longest < 2000
                || PAIR_COST * entries[..lanes].iter().map(length).sum::<usize>() >= WIDTH * longest
            {
                break;
            }
            lanes -= 1;
        }
        let columns = entries[..lanes].last().map_or(0, length);
        let mut scores = SCORER.with_borrow_mut(|(scorer, gathered)| {
            let block = match stored {
                Some(block) => &block[..columns * block::COLUMN_BYTES],
                None => {
                    let profile = |&entry: &usize| Ok(self.database.profile(entry)?.columns);
                    let targets: Vec<&[Column]> =
                        entries[..lanes].iter().map(profile).collect::<Result<_, Error>>()?;
                    gathered.reset(block::size(&targets));
                    block::interleave(&targets, gathered);
                    gathered
                }
            };
            Ok::<_, Error>(scorer.score(&self.query.columns.forward, block))
        })?;
        scores[lanes..].fill(BlockScorer::SATURATED);

        let mut margins = Vec::new();
        for (&entry, score) in entries.iter().zip(scores) {
            let score = if score < BlockScorer::SATURATED { score } else { f32::MAX };
            let target = self.database.summary(entry)?;
            let margin =
                |rank| score - self.rescorer.least_viterbi(&self.query.summary, &target, rank);
            if margin(0) >= 0.0 {
                margins.push((entry, [margin(0), margin(1)]));
            }
        }
        Ok(margins)
    }
}
