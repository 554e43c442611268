//! A query from round to round, as jackhmmer takes it: the included domains of one round are aligned
//! with it, and give the model of the next.

use std::collections::HashSet;

use super::hit::State;
use super::ranking::Ranking;
use crate::align::sequence::{GapChances, Hmm};
use crate::bio::msa::{Msa, Row};
use crate::formats::hmmer::proteins::Protein;
use crate::formats::hmmer::writer::Built;

/// What a round has included.
#[derive(Clone, Copy, Debug)]
pub struct Round {
    /// From 1; 0 stands for the query alone.
    pub number: usize,
    /// The sequences, and those of them that the round before had not included.
    pub targets: usize,
    pub new_targets: usize,
    /// The rows of its alignment, with the query; and those of the round before.
    pub rows: usize,
    pub rows_before: usize,
}

impl Round {
    pub fn has_converged(&self) -> bool {
        self.new_targets == 0 && self.rows <= self.rows_before
    }
}

/// A query, and the model of its next round.
pub struct Iteration {
    pub query: Protein,
    pub model: Built,
    pub last: Round,
    included: HashSet<String>,
}

impl Iteration {
    /// The start of a query that has at least one residue.
    pub fn new(query: Protein, gaps: GapChances) -> Self {
        let hmm = Hmm::of_sequence(&query.letters, gaps);
        let model = Built::of_sequence(&query.title, &query.letters, hmm);
        let last = Round { number: 0, targets: 0, new_targets: 0, rows: 1, rows_before: 0 };
        Self { query, model, last, included: HashSet::new() }
    }

    /// Ends a round, and marks those of its hits that the round before had included.
    pub fn conclude(&mut self, ranking: &mut Ranking) {
        let before = std::mem::take(&mut self.included);
        let (number, rows_before) = (self.last.number + 1, self.last.rows);
        self.last = Round { number, targets: 0, new_targets: 0, rows: 1, rows_before };
        for hit in &mut ranking.hits {
            let was_included = before.contains(&hit.sequence.name);
            hit.was_included = Some(was_included);
            if hit.is_included {
                self.included.insert(hit.sequence.name.clone());
                self.last.targets += 1;
                self.last.new_targets += usize::from(!was_included);
                self.last.rows += hit.domains.iter().filter(|domain| domain.is_included).count();
            }
        }
    }

    /// Builds the model of the next round from the hits of the last, which have their cells.
    pub fn rebuild(&mut self, ranking: &Ranking) {
        let Protein { title, letters } = &self.query;
        let mut msa = Msa::new(format!("{}-i{}", title.name, self.last.number), &title.description);
        let mut push = |symbols: &[u8]| {
            msa.push(Row { header: "", symbols }).expect("each row has the query's columns");
        };
        push(letters);
        let domains = ranking.hits.iter().flat_map(|hit| &hit.domains);
        for domain in domains.filter(|domain| domain.is_included) {
            let mut symbols = vec![b'-'; domain.columns.start];
            // A stop has no case that could mark it as inserted.
            symbols.extend(domain.cells.iter().map(|cell| match (cell.state, cell.letter) {
                (State::Insert, b'*') => b'x',
                (_, letter) => letter,
            }));
            symbols.resize(symbols.len() + letters.len() - domain.columns.end, b'-');
            push(&symbols);
        }
        self.model = Built::of_alignment(&msa);
        self.model.labels.annotation.push(("RF", vec![b'x'; letters.len()]));
    }
}
