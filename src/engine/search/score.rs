//! The scoring step of an exhaustive search: which targets deserve a closer look.

use std::cell::RefCell;
use std::ops::Range;

use rayon::prelude::*;

use super::rescore::{Prepared, Rescorer};
use crate::align::profile::BlockScorer;
use crate::align::profile::block::{self, WIDTH};
use crate::base::simd::{Aligned, Level};
use crate::bio::profile::Column;
use crate::db::{Database, Error};

/// The time of a cell when one pair is aligned alone, in cells of a block.
const PAIR_COST: usize = 2;
/// A longer block is not gathered: it would take over 5 MB, however few targets are that long.
const GATHERED_COLUMNS: usize = 4096;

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

impl Scorer<'_> {
    /// The candidates among whole blocks of entries.
    pub fn candidates(&self, entries: Range<usize>) -> Result<Vec<usize>, Error> {
        let all: Vec<usize> = entries.collect();
        let score = |entries: &[usize]| self.block(entries, self.database.block(entries[0])?);
        Ok(all.par_chunks(WIDTH).map(score).collect::<Result<Vec<_>, _>>()?.concat())
    }

    /// The candidates among at most one block of entries, shortest first.
    fn block(&self, entries: &[usize], stored: Option<&[u8]>) -> Result<Vec<usize>, Error> {
        let length = |entry: &usize| self.database.length(*entry);
        // A few giants would leave most lanes idle for most of the block: they go on unscored.
        let mut lanes = entries.len();
        while let Some(longest) = entries[..lanes].last().map(length) {
            let busy = PAIR_COST * entries[..lanes].iter().map(length).sum::<usize>();
            if longest < 2000
                || (busy >= WIDTH * longest && (stored.is_some() || longest <= GATHERED_COLUMNS))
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

        let mut candidates = Vec::new();
        for (&entry, score) in entries.iter().zip(scores) {
            let target = self.database.summary(entry)?;
            let least = self.rescorer.least_viterbi(&self.query.summary, &target, 0);
            if score >= least.min(BlockScorer::SATURATED) {
                candidates.push(entry);
            }
        }
        Ok(candidates)
    }
}
