//! Hits as a web page: the data that the scripts in `page/` draw.

use std::borrow::Cow;
use std::fmt::{Result, Write};

use serde::Serialize;
use serde_json::json;

use super::hhr::{consensus_symbol, match_symbol, predicted_symbol};
use super::numbers::{general, tenths};
use super::{Match, Named, Position, Report};
use crate::bio::profile::Column;
use crate::output::html::{self, Page, clipped};

pub const PAGE: Page = Page {
    title: "Search report",
    style: include_str!("page/style.css"),
    script: concat!(
        include_str!("page/data.js"),
        include_str!("page/bars.js"),
        include_str!("page/alignment.js"),
        include_str!("page/queries.js"),
        include_str!("page/hits.js"),
        include_str!("page/main.js"),
    ),
};

/// A query shows no further hit once it has this many, or this many positions in their alignments.
const MOST_HITS: usize = 250;
const MOST_POSITIONS: usize = 200_000;
/// A page takes no further query once it has this many, or this many bytes of them.
const MOST_QUERIES: usize = 1000;
const MOST_BYTES: usize = 16 << 20;

pub fn is_full(queries: usize, bytes: usize) -> bool {
    queries >= MOST_QUERIES || bytes >= MOST_BYTES
}

/// What follows the last query that is shown, of so many in all.
pub fn end(queries: usize) -> String {
    html::data(&json!({ "queries": queries })) + &PAGE.end()
}

#[derive(Serialize)]
struct ShownQuery<'a> {
    name: Cow<'a, str>,
    description: Cow<'a, str>,
    length: usize,
    rows: usize,
    neff: String,
    searched: usize,
    /// Its hits, also those that are not shown.
    found: usize,
    hits: Vec<ShownHit<'a>>,
}

#[derive(Serialize)]
struct ShownHit<'a> {
    name: Cow<'a, str>,
    database: &'a str,
    description: Cow<'a, str>,
    fields: Vec<(&'a str, Cow<'a, str>)>,
    evalue: String,
    probability: String,
    score: String,
    identity: String,
    pairs: usize,
    query: Side,
    target: Side,
    matches: String,
    confidence: Option<String>,
}

/// The rows of one side of an alignment, with `-` opposite a column that is not aligned.
#[derive(Serialize)]
struct Side {
    start: usize,
    end: usize,
    length: usize,
    residues: String,
    consensus: String,
    predicted: Option<String>,
    dssp: Option<String>,
}

impl Side {
    fn new(named: &Named<'_>, [start, end]: [usize; 2], columns: &[Option<&Column>]) -> Self {
        let row = |symbol: fn(&Column) -> Option<u8>| -> String {
            columns.iter().map(|column| column.and_then(symbol).map_or('-', char::from)).collect()
        };
        let known = |row: String| row.contains(|symbol| symbol != '-').then_some(row);
        Self {
            start,
            end,
            length: named.profile.columns.len(),
            // A letter for every column, so that counting letters gives column numbers.
            residues: row(|column| {
                Some(if column.residue == b'-' { b'x' } else { column.residue })
            }),
            consensus: row(consensus_symbol),
            predicted: known(row(predicted_symbol)),
            dssp: known(row(|column| column.structure.dssp())),
        }
    }
}

fn shown_hit<'a>(report: &Report<'a>, index: usize, found: &Match<'a>) -> ShownHit<'a> {
    let (hit, totals) = (found.hit, found.totals(&report.query));
    let positions = found.positions(&report.query);
    let (queries, targets): (Vec<_>, Vec<_>) =
        positions.iter().map(|p| (p.query, p.target)).unzip();
    let row = |symbol: fn(&Position<'_>) -> char| String::from_iter(positions.iter().map(symbol));
    let [query_start, query_end, target_start, target_end] = found.bounds();
    let fields = report.extras.of(index).filter(|(_, text)| !text.is_empty());
    ShownHit {
        name: clipped(found.target.name),
        description: clipped(found.target.description),
        database: found.database,
        fields: fields.map(|(heading, text)| (heading, clipped(text))).collect(),
        evalue: general(hit.log_evalue, 3),
        probability: format!("{:.4}", hit.probability),
        score: tenths(hit.score),
        identity: format!("{:.3}", totals.identity()),
        pairs: totals.pairs,
        query: Side::new(&report.query, [query_start, query_end], &queries),
        target: Side::new(&found.target, [target_start, target_end], &targets),
        matches: row(match_symbol),
        confidence: (totals.posteriors > 0.0).then(|| row(|position| position.confidence(' '))),
    }
}

pub fn write(report: &Report<'_>, out: &mut String) -> Result {
    let (mut hits, mut positions) = (Vec::new(), 0);
    for (index, found) in report.matches.iter().enumerate().take(MOST_HITS) {
        let hit = shown_hit(report, index, found);
        positions += hit.matches.len();
        hits.push(hit);
        if positions >= MOST_POSITIONS {
            break;
        }
    }
    let query = &report.query;
    out.write_str(&html::data(&ShownQuery {
        name: clipped(query.name),
        description: clipped(query.description),
        length: query.profile.columns.len(),
        rows: report.rows,
        neff: tenths(query.profile.summary.neff),
        searched: report.searched,
        found: report.matches.len(),
        hits,
    }))
}
