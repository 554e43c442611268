//! Reports of a query's hits. Positions count from 1, and ranges include their end.

pub mod classic;
mod document;
mod extras;
pub mod hhr;
pub mod numbers;
mod page;
mod pir;
mod tables;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::path::Path;

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

pub use document::Document;
pub use extras::{AUTHOR_COLUMNS, Extras, extra_headings};
pub use tables::{header, row};

use crate::align::profile::{Hit, Position};
use crate::base::io::{FileError, as_csv, check_table_name, extension};
use crate::bio::alphabet::{BLOSUM62, UNKNOWN, encode};
use crate::bio::profile::ProfileView;
use crate::db::{self, Database, ShownProfile};
use crate::engine::profiler::NamedProfile;

/// A format in which hits are written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum HitFormat {
    /// As the extension of OUT says: .tsv, .csv, .hhr, .m8, .jsonl, .html, .pir or .ali
    #[default]
    Auto,
    /// Tab-separated, with a header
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
    /// Comma-separated, with a header
    Csv,
    /// Modeller's alignment of one query with its templates
    Pir,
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
    /// The fields of each match's target.
    pub fields: &'a [BTreeMap<&'a str, &'a str>],
    pub extras: Extras<'a>,
}

impl<'a> From<&'a NamedProfile> for Named<'a> {
    fn from(NamedProfile { name, description, profile, .. }: &'a NamedProfile) -> Self {
        Self { name, description, profile: profile.view() }
    }
}

impl<'a> Report<'a> {
    /// A report without further fields.
    pub fn new(query: &'a NamedProfile, searched: usize, matches: &'a [Match<'a>]) -> Self {
        let NamedProfile { rows, rows_kept, .. } = *query;
        let (fields, extras) = Default::default();
        Self { query: query.into(), rows, rows_kept, searched, matches, fields, extras }
    }
}

impl HitFormat {
    /// The format to write to `path`: this one, or that of the extension, or else the `usual` one.
    pub(crate) fn resolve(self, path: &Path, usual: Self) -> Self {
        match extension(path).as_str() {
            _ if self != Self::Auto => self,
            "tsv" => Self::Tsv,
            "csv" => Self::Csv,
            "hhr" => Self::Hhr,
            "m8" | "blast" => Self::Blast,
            "jsonl" | "ndjson" | "json" => Self::Jsonl,
            "html" | "htm" => Self::Html,
            "pir" | "ali" => Self::Pir,
            _ => usual,
        }
    }

    /// Fails if the extension of `path` is to choose the format, and names none that hits have.
    pub(crate) fn check(self, path: &Path) -> Result<(), FileError> {
        if self.resolve(path, Self::Auto) == Self::Auto { check_table_name(path) } else { Ok(()) }
    }

    /// Whether it is a line for each hit, which says nothing of the other hits.
    pub(crate) fn is_by_line(self) -> bool {
        matches!(self, Self::Tsv | Self::Csv | Self::Blast | Self::Jsonl)
    }

    /// Lines of TSV in this format.
    fn separated(self, lines: String) -> String {
        match self {
            Self::Csv => String::from_utf8_lossy(&as_csv(lines.as_bytes())).into(),
            _ => lines,
        }
    }

    /// The text for one query.
    pub(crate) fn write(self, report: &Report<'_>) -> String {
        let mut text = String::new();
        let write = match self {
            Self::Auto | Self::Tsv | Self::Csv => tables::tsv,
            Self::Table => tables::readable,
            Self::Hhr => hhr::write,
            Self::Blast => tables::blast,
            Self::Jsonl => tables::jsonl,
            Self::Html => page::write,
            Self::Pir => pir::write,
        };
        write(report, &mut text).expect("a string takes any text");
        self.separated(text)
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
    /// A hit with its target, which has this `profile`. `labels` names the databases.
    pub fn new(
        hit: &'a Hit,
        profile: &'a ShownProfile<'_>,
        databases: &'a [Database],
        labels: &'a [String],
    ) -> Result<Self, db::Error> {
        let database = &databases[hit.database];
        let target = Named {
            name: database.name(hit.entry)?,
            description: database.description(hit.entry)?,
            profile: profile.view(),
        };
        Ok(Self { hit, target, database: &labels[hit.database] })
    }

    fn positions(&self, query: &Named<'a>) -> Vec<Position<'a>> {
        self.hit.alignment.positions(query.profile.columns, self.target.profile.columns)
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
