//! The reports, tables and alignments of HMMER's programs, in the layout of release 3.3.2.
//!
//! The layouts were taken from HMMER's guide and from what its programs write. Clients cut lines at
//! the places of the headings, so the widths of the columns are kept too.

mod alignment;
pub mod report;
pub mod stockholm;
pub mod tables;

use std::ops::Range;

use super::hits::numbers::general;
use crate::engine::hmm_search::{Domain, Hit, Ranking, Round, Tally};
use crate::formats::hmmer::title::Title;

/// A program of HMMER's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Program {
    Hmmsearch,
    Hmmscan,
    Nhmmer,
    Phmmer,
    Jackhmmer,
}

impl Program {
    /// Its name.
    pub fn name(self) -> &'static str {
        match self {
            Self::Hmmsearch => "hmmsearch",
            Self::Hmmscan => "hmmscan",
            Self::Nhmmer => "nhmmer",
            Self::Phmmer => "phmmer",
            Self::Jackhmmer => "jackhmmer",
        }
    }

    /// Whether both of its files hold proteins.
    pub fn builds_models(self) -> bool {
        matches!(self, Self::Phmmer | Self::Jackhmmer)
    }
}

/// All that is written of one query.
pub struct Answer {
    pub program: Program,
    pub query: Title,
    pub ranking: Ranking,
    pub tally: Tally,
    pub rounds: Option<Rounds>,
}

/// What jackhmmer writes beside the hits of its last round.
pub struct Rounds {
    pub last: Round,
    /// The query's residues.
    pub letters: Vec<u8>,
    /// The report of the rounds before.
    pub earlier: Vec<u8>,
}

impl Answer {
    /// The side of a hit that is not the query.
    fn target<'a>(&self, hit: &'a Hit) -> &'a Title {
        if self.program == Program::Hmmscan { &hit.model.title } else { &hit.sequence }
    }

    /// The E-value of a hit, or the independent one of a domain.
    fn evalue(&self, log_pvalue: f64) -> String {
        number(libm::exp(log_pvalue) * self.ranking.comparisons[0], 2)
    }

    fn conditional_evalue(&self, domain: &Domain) -> String {
        number(libm::exp(domain.log_pvalue) * self.ranking.comparisons[1], 2)
    }

    /// The E-value, the score and the bias, as all lists of hits have them.
    fn scores(&self, log_pvalue: f64, score: f32, bias: f32) -> String {
        format!("{:>9} {score:6.1} {bias:5.1}", self.evalue(log_pvalue))
    }

    /// The width of a column that holds a text of each target, and is at least so wide.
    fn width(&self, least: usize, text: impl Fn(&Title) -> &str) -> usize {
        self.ranking.hits.iter().map(|hit| text(self.target(hit)).len()).fold(least, usize::max)
    }

    /// The width of a column of positions in the targets.
    fn position_width(&self, least: usize) -> usize {
        let ends = self.ranking.hits.iter().map(|hit| hit.domains[0].residues.end);
        digits(ends.max().unwrap_or(0)).max(least)
    }
}

/// A number that is not negative, as C's `%g` prints it with so many digits.
pub fn number(value: f64, digits: i32) -> String {
    general(libm::log(value), digits)
}

fn digits(number: usize) -> usize {
    number.checked_ilog10().unwrap_or(0) as usize + 1
}

/// The first and the last position of a range, counted from 1. They fall on the reverse strand.
fn ends(range: &Range<usize>, is_reverse: bool) -> [usize; 2] {
    if is_reverse { [range.end, range.start + 1] } else { [range.start + 1, range.end] }
}

/// The first and last column of a domain, its first and last residue, and those of its envelope.
fn coordinates(domain: &Domain) -> [[usize; 2]; 3] {
    let Domain { columns, residues, envelope, is_reverse, .. } = domain;
    [ends(columns, false), ends(residues, *is_reverse), ends(envelope, *is_reverse)]
}

/// The mark of a posterior probability.
fn confidence(tenths: u8) -> char {
    char::from_digit(tenths.into(), 10).unwrap_or('*')
}
