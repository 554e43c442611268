//! Reports of a query's hits. Positions count from 1, and ranges include their end.

pub mod classic;
mod document;
mod extras;
pub mod hhr;
pub mod numbers;
mod page;
mod tables;
#[cfg(test)]
mod tests;

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

pub use document::Document;
pub use extras::{Extras, extra_headings};

use crate::align::profile::Hit;
use crate::bio::alphabet::{BLOSUM62, UNKNOWN, encode};
use crate::bio::profile::{Column, ProfileView};

/// A format in which hits are written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum HitFormat {
    /// Tab-separated, with a header
    #[default]
    Tsv,
    /// Lined up for reading in a terminal
    Table,
    /// HH-suite's report, with the alignments
    Hhr,
    /// BLAST's 12 tab-separated columns
    Blast,
    /// A JSON object for each hit, with the alignment
    Jsonl,
    /// A web page of one file, with the hits drawn along the query, and the alignments
    Html,
}

/// A profile with its name.
#[derive(Clone, Copy, Debug)]
pub struct Named<'a> {
    pub name: &'a str,
    pub description: &'a str,
    pub profile: ProfileView<'a>,
}

/// A hit with its target.
#[derive(Clone, Copy, Debug)]
pub struct Match<'a> {
    pub hit: &'a Hit,
    pub target: Named<'a>,
    pub database: &'a str,
}

/// One query that was searched, and what it found.
#[derive(Clone, Copy, Debug)]
pub struct Report<'a> {
    pub query: Named<'a>,
    /// The rows of the query's alignment, and those that passed the filter.
    pub rows: usize,
    pub rows_kept: usize,
    /// The entries of all databases.
    pub searched: usize,
    /// Best first.
    pub matches: &'a [Match<'a>],
    pub extras: Extras<'a>,
}

impl HitFormat {
    /// The line that names the columns, if the format has one.
    pub(crate) fn header(self) -> &'static str {
        if self == Self::Tsv { tables::TSV_HEADER } else { "" }
    }

    /// The text for one query.
    pub(crate) fn write(self, report: &Report<'_>) -> String {
        let mut text = String::new();
        let write = match self {
            Self::Tsv => tables::tsv,
            Self::Table => tables::readable,
            Self::Hhr => hhr::write,
            Self::Blast => tables::blast,
            Self::Jsonl => tables::jsonl,
            Self::Html => page::write,
        };
        write(report, &mut text).expect("a string takes any text");
        text
    }
}

/// One position of an alignment as it is printed: a pair, or a column opposite a gap.
#[derive(Clone, Copy)]
struct Position<'a> {
    query: Option<&'a Column>,
    target: Option<&'a Column>,
    posterior: f32,
}

impl Position<'_> {
    fn pair(&self) -> Option<(&Column, &Column)> {
        self.query.zip(self.target)
    }

    /// The posterior in tenths, rounded down; `gap` outside pairs.
    fn confidence(&self, gap: char) -> char {
        self.pair().map_or(gap, |_| char::from(b'0' + ((self.posterior * 10.0) as u8).min(9)))
    }
}

/// Sums over an alignment. Residues are those of the two master sequences.
#[derive(Default)]
struct Totals {
    pairs: usize,
    identical: usize,
    gaps: usize,
    gap_openings: usize,
    /// BLOSUM62 scores in half bits.
    similarity: i32,
    structure_score: f32,
    posteriors: f32,
}

impl Totals {
    fn identity(&self) -> f64 {
        self.identical as f64 / self.pairs.max(1) as f64
    }
}

impl<'a> Match<'a> {
    /// Where both sides skip columns between two pairs, the query's come first.
    fn positions(&self, query: &Named<'a>) -> Vec<Position<'a>> {
        let (queries, targets) = (query.profile.columns, self.target.profile.columns);
        let alignment = &self.hit.alignment;
        let mut next = (alignment.query_range().start, alignment.target_range().start);
        let mut positions = Vec::with_capacity(alignment.pairs.len());
        let gap = |query, target| Position { query, target, posterior: 0.0 };
        for pair in &alignment.pairs {
            let (i, j) = (pair.query as usize, pair.target as usize);
            positions.extend(queries[next.0..i].iter().map(|column| gap(Some(column), None)));
            positions.extend(targets[next.1..j].iter().map(|column| gap(None, Some(column))));
            let (query, target) = (Some(&queries[i]), Some(&targets[j]));
            positions.push(Position { query, target, posterior: pair.posterior });
            next = (i + 1, j + 1);
        }
        positions
    }

    fn totals(&self, query: &Named<'_>) -> Totals {
        let pairs = &self.hit.alignment.pairs;
        let mut totals = Totals { pairs: pairs.len(), ..Totals::default() };
        for pair in pairs {
            let query = &query.profile.columns[pair.query as usize];
            let target = &self.target.profile.columns[pair.target as usize];
            let (a, b) = (encode(query.residue), encode(target.residue));
            if a < UNKNOWN && b < UNKNOWN {
                totals.identical += usize::from(query.residue == target.residue);
                totals.similarity += i32::from(BLOSUM62[usize::from(a)][usize::from(b)]);
            }
            totals.structure_score += query.structure_score(target);
            totals.posteriors += pair.posterior;
        }
        for step in pairs.windows(2) {
            for advance in [step[1].query - step[0].query, step[1].target - step[0].target] {
                totals.gaps += advance as usize - 1;
                totals.gap_openings += usize::from(advance > 1);
            }
        }
        totals
    }

    /// The first and last column of the query, then of the target.
    fn bounds(&self) -> [usize; 4] {
        let (query, target) = (self.hit.alignment.query_range(), self.hit.alignment.target_range());
        [query.start + 1, query.end, target.start + 1, target.end]
    }
}
