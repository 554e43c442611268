//! The scoring step of an exhaustive search: which targets deserve a closer look.

use std::cell::RefCell;
use std::ops::Range;

use rayon::prelude::*;

use super::rescore::{Prepared, Rescorer};
use crate::align::profile::block::{self, WIDTH};
use crate::align::profile::{BlockScorer, language};
use crate::base::error::Error;
use crate::base::simd::{Aligned, Level};
use crate::bio::profile::{Column, ProfileView};
use crate::db::Database;
use crate::engine::candidates::{Candidate, CandidateFilter, Shortlist};

/// The time of a cell when one pair is aligned alone, in cells of a block.
const PAIR_COST: usize = 2;
/// A longer block is not gathered: it would take over 5 MB, however few targets are that long.
const GATHERED_COLUMNS: usize = 4096;

thread_local! {
    /// With room for a block of gathered targets, and for one of their features from the language model.
    static SCORER: RefCell<(BlockScorer, [Aligned<u8>; 2])> =
        RefCell::new((BlockScorer::new(Level::current()), Default::default()));
}

/// Scores queries against every entry of a slice, which must start at a block.
pub struct Exhaustive<'a> {
    pub rescorer: Rescorer<'a>,
    pub database: &'a Database,
    pub entries: Range<usize>,
}

impl CandidateFilter<ProfileView<'_>> for Exhaustive<'_> {
    fn shortlists(&self, queries: &[ProfileView<'_>]) -> Result<Vec<Shortlist>, Error> {
        let (mut all, mut sequences) = (Vec::new(), Vec::new());
        for entry in self.entries.clone() {
            match self.database.has_profile(entry)? {
                true => all.push(entry),
                false => sequences.push(Candidate::new(entry, 0.0)),
            }
        }
        let shortlist = |&query: &ProfileView<'_>| {
            let query = Prepared::new(query);
            let blocks = all.par_chunks(WIDTH).map(|entries| self.block(&query, entries));
            let candidates = blocks.collect::<Result<Vec<_>, _>>()?.concat();
            Ok(Shortlist { candidates, sequences: sequences.clone(), ..Shortlist::default() })
        };
        queries.par_iter().with_max_len(1).map(shortlist).collect()
    }
}

impl Exhaustive<'_> {
    /// The candidates among at most one block of entries, shortest first.
    fn block(&self, query: &Prepared<'_>, entries: &[usize]) -> Result<Vec<Candidate>, Error> {
        let stored = self.database.block(entries[0])?;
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
        let languages = entries.iter().filter(|_| query.profile.language.is_some());
        let languages =
            languages.map(|&entry| self.database.language(entry)).collect::<Result<Vec<_>, _>>()?;
        let mut scores = SCORER.with_borrow_mut(|(scorer, [gathered, features])| {
            language::interleave(
                &Vec::from_iter(languages.iter().take(lanes).map(|it| it.columns)),
                features,
            );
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
            Ok::<_, Error>(scorer.score(&query.columns.forward, block, features))
        })?;
        scores[lanes..].fill(BlockScorer::SATURATED);

        let mut candidates = Vec::new();
        for (lane, (&entry, score)) in entries.iter().zip(scores).enumerate() {
            let plain = self.database.summary(entry)?.calibration;
            let target = languages.get(lane).map_or(&plain, |language| &language.calibration);
            let least = self.rescorer.least_viterbi(query.profile.calibration(), target, 0);
            if score >= least.min(BlockScorer::SATURATED) {
                candidates.push(Candidate::new(entry, (score - least).max(0.0)));
            }
        }
        Ok(candidates)
    }
}
