//! From finished units to the output, and to what the user is told.

use rayon::prelude::*;

use super::SearchOptions;
use super::saved::{load_found, malformed};
use crate::align::profile::Hit;
use crate::base::checkpoint::fields;
use crate::base::io::{OutputFile, tsv_cell};
use crate::base::progress::Monitor;
use crate::db::Database;
use crate::engine::search::{Found, Stats};
use crate::job::Error;
use crate::job::profiles::Query;
use crate::job::results::Results;
use crate::output::fields::{FieldColumns, labels};
use crate::output::hits::{Document, Extras, Match, Named, Report};

/// A message names this many queries.
const NAMED_QUERIES: usize = 5;

pub struct Reporter<'a> {
    options: &'a SearchOptions,
    databases: &'a [Database],
    labels: Vec<String>,
    fields: FieldColumns<'a>,
}

/// Queries that have something in common.
#[derive(Default)]
pub struct Group {
    count: usize,
    first: Vec<String>,
}

impl Group {
    pub fn add(&mut self, name: &str) {
        self.count += 1;
        self.first.extend((self.count <= NAMED_QUERIES).then(|| name.to_owned()));
    }

    pub fn describe(&self) -> Option<String> {
        let noun = if self.count == 1 { "query" } else { "queries" };
        let more = if self.count > NAMED_QUERIES { ", ...; --query-table lists all" } else { "" };
        (self.count > 0).then(|| format!("{} {noun} ({}{more})", self.count, self.first.join(", ")))
    }
}

/// Sums over all queries.
#[derive(Default)]
pub struct Totals {
    stats: Stats,
    without_hits: Group,
    cut_short: Group,
    repeats_cut: Group,
    page_cut_after: Option<usize>,
}

impl Totals {
    fn add(&mut self, query: &str, found: &Found) {
        self.stats = self.stats + found.stats;
        let groups = [
            (&mut self.without_hits, found.hits.is_empty()),
            (&mut self.cut_short, found.is_cut()),
            (&mut self.repeats_cut, found.stats.repeats_cut > 0),
        ];
        groups.into_iter().filter(|(_, member)| *member).for_each(|(group, _)| group.add(query));
    }

    pub fn tell(&self, options: &SearchOptions, monitor: &Monitor) {
        if options.stats {
            monitor.note(self.stats.to_string());
        }
        if let Some(queries) = self.without_hits.describe() {
            monitor.note(format!("searched, but with no hit: {queries}"));
        }
        let limits = [(&self.cut_short, "--max-hits"), (&self.repeats_cut, "--max-alignments")];
        for (group, limit) in limits {
            if let Some(queries) = group.describe() {
                monitor.warn(format!("{limit} cut off hits of {queries}; raise it to see them"));
            }
        }
        if let Some(shown) = self.page_cut_after {
            monitor.warn(format!(
                "the page shows only the first {shown} queries; any other --format holds all"
            ));
        }
    }
}

/// A hit with its target.
pub fn matched<'a>(
    hit: &'a Hit,
    databases: &'a [Database],
    labels: &'a [String],
) -> Result<Match<'a>, Error> {
    let database = &databases[hit.database];
    let target = Named {
        name: database.name(hit.entry)?,
        description: database.description(hit.entry)?,
        profile: database.profile(hit.entry)?,
    };
    Ok(Match { hit, target, database: &labels[hit.database] })
}

impl<'a> Reporter<'a> {
    pub fn new(options: &'a SearchOptions, databases: &'a [Database]) -> Self {
        Self { options, databases, labels: labels(databases), fields: FieldColumns::new(databases) }
    }

    pub fn write(
        &self,
        results: &Results<'_>,
        slices: usize,
        output: &mut OutputFile,
        mut query_table: Option<&mut OutputFile>,
    ) -> Result<Totals, Error> {
        let mut list = |line: &str| query_table.as_mut().map(|t| t.append(line.as_bytes()));
        list("query\tquery_length\thits\tcut_off\n").transpose()?;
        let mut document = Document::new(self.options.format);
        output.append(document.start(&self.fields.headings).as_bytes())?;
        let mut totals = Totals::default();
        for first in (0..results.summary.units).step_by(slices) {
            let batch = self.merge(results, first..first + slices as u64)?;
            // A few at a time, since alignments as text are far larger than hits.
            for some in batch.chunks(16 * rayon::current_num_threads()) {
                let is_full = document.is_full();
                let texts = some.par_iter().map(|(query, found)| {
                    if is_full { Ok(String::new()) } else { self.text(query, &found.hits) }
                });
                for ((query, found), text) in some.iter().zip(texts.collect::<Vec<_>>()) {
                    output.append(document.admit(&text?).as_bytes())?;
                    totals.add(&query.name, found);
                    let (name, length) = (tsv_cell(&query.name), query.profile.columns.len());
                    let cut = found.is_cut() || found.stats.repeats_cut > 0;
                    let (hits, cut) = (found.hits.len(), if cut { "yes" } else { "no" });
                    list(&format!("{name}\t{length}\t{hits}\t{cut}\n")).transpose()?;
                }
            }
        }
        output.append(document.end().as_bytes())?;
        Ok(Totals { page_cut_after: document.cut_after(), ..totals })
    }

    /// The queries of one batch, with what all its units found.
    fn merge(
        &self,
        results: &Results<'_>,
        mut units: std::ops::Range<u64>,
    ) -> Result<Vec<(Query, Found)>, Error> {
        let params = &self.options.search;
        let bytes = results.unit(units.next().ok_or_else(malformed)?)?;
        let all: Vec<&[u8]> = fields(&bytes).collect();
        let (queries, found) = all.split_at(all.len() / 2);
        let load = |(query, found): (&&[u8], &&[u8])| {
            Some((Query::load(query)?, Found::merge([load_found(found)?], params)))
        };
        let batch: Option<Vec<_>> = queries.par_iter().zip(found).map(load).collect();
        let mut batch = batch.ok_or_else(malformed)?;
        for unit in units {
            for ((_, merged), field) in batch.iter_mut().zip(fields(&results.unit(unit)?)) {
                merged.absorb(load_found(field).ok_or_else(malformed)?, params);
            }
        }
        Ok(batch)
    }

    fn text(&self, query: &Query, hits: &[Hit]) -> Result<String, Error> {
        let matches = hits.iter().map(|hit| matched(hit, self.databases, &self.labels));
        let matches = matches.collect::<Result<Vec<_>, _>>()?;
        let searched = self.databases.iter().map(Database::len).sum();
        let texts =
            hits.iter().map(|hit| self.fields.texts(&self.databases[hit.database], hit.entry));
        let texts = &texts.collect::<Result<Vec<_>, _>>()?;
        let extras = Extras { headings: &self.fields.headings, texts };
        Ok(self.options.format.write(&Report { extras, ..query.report(searched, &matches) }))
    }
}
