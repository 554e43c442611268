//! From the hits of a unit to its bytes, and from those to the output and the log.
//!
//! A unit has two fields for each query. The first is the query, in the unit of a batch's first slice.
//! The second is what it found. Where the format is a line for each hit, a unit keeps that line, and
//! neither the query's profile nor the alignment: these are some fifty times as large.

use bytemuck::{bytes_of, try_pod_read_unaligned};
use rayon::prelude::*;

use crate::align::profile::Hit;
use crate::base::checkpoint::{fields, push_field};
use crate::base::io::{OutputFile, Row, shell_word};
use crate::base::progress::Monitor;
use crate::db::Database;
use crate::engine::profiler::NamedProfile;
use crate::engine::search::{Found, SearchParams, Stats};
use crate::engine::templates::Templates;
use crate::formats::Duplicates;
use crate::formats::field::{AUTHOR_NUMBERS, RESOLVED};
use crate::input::Source;
use crate::job::Error;
use crate::job::queries::Group;
use crate::job::results::Results;
use crate::job::saved::{load_found, load_query, malformed, save_found, save_query};
use crate::output::fields::{HitColumns, field_names};
use crate::output::hits::{Document, HitFormat, Match, Report};

/// Refuses a search whose hits cannot be written as PIR.
pub fn check_pir(databases: &[Database], queries: &Source, monitor: &Monitor) -> Result<(), Error> {
    if queries.families(Duplicates::Rename, &Monitor::default()).nth(1).transpose()?.is_some() {
        let fault =
            "pir holds the alignment of one query, but there are several; search each alone";
        return Err(Error::option("format", fault));
    }
    for database in databases {
        let (word, fields) = (shell_word(database.path()), database.field_names());
        if !fields.contains(RESOLVED) {
            return Err(Error::input(format!(
                "{word} does not say which residues have coordinates, as PIR must; give the \
                 structure files of the hits that you want to `hhforge build`, and search that"
            )));
        }
        if !fields.contains(AUTHOR_NUMBERS) {
            monitor.warn(format!(
                "{word} lacks the authors' residue numbers, so Modeller must find each template's \
                 residues by their letters, which fails at a modified one; build it again from its \
                 structures"
            ));
        }
    }
    Ok(())
}

/// Sums over all queries.
#[derive(Default)]
pub struct Totals {
    stats: Stats,
    hits: usize,
    without_hits: Group,
    cut_short: Group,
    repeats_cut: Group,
    page_cut_after: Option<usize>,
}

impl Totals {
    fn add(&mut self, query: &str, found: &Found) {
        self.stats = self.stats + found.stats;
        self.hits += found.hits.len();
        let groups = [
            (&mut self.without_hits, found.hits.is_empty()),
            (&mut self.cut_short, found.is_cut()),
            (&mut self.repeats_cut, found.stats.repeats_cut > 0),
        ];
        groups.into_iter().filter(|(_, member)| *member).for_each(|(group, _)| group.add(query));
    }

    pub fn tell(&self, with_stats: bool, monitor: &Monitor) {
        monitor.total(format!("{} hit(s)", self.hits));
        if with_stats {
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

/// A query with what it has found in the slices so far.
#[derive(Default)]
struct Merged {
    name: String,
    columns: usize,
    /// Only where the format is not a line for each hit.
    profile: Option<NamedProfile>,
    found: Found,
    /// Each hit's line, if the format has lines.
    lines: Vec<Vec<u8>>,
}

impl Merged {
    fn load(query: &[u8]) -> Option<Self> {
        let mut parts = fields(query);
        let name = str::from_utf8(parts.next()?).ok()?.into();
        let columns = try_pod_read_unaligned(parts.next()?).ok()?;
        let profile = match parts.next() {
            Some(profile) => Some(load_query(profile)?),
            None => None,
        };
        Some(Self { name, columns, profile, ..Self::default() })
    }

    /// Adds what the query found in another slice, and keeps the best hits.
    fn absorb(&mut self, saved: &[u8], params: &SearchParams) -> Option<()> {
        let mut parts = fields(saved);
        let part = load_found(parts.next()?)?;
        self.lines.extend(parts.map(Vec::from));
        let hits: Vec<&Hit> = self.found.hits.iter().chain(&part.hits).collect();
        let mut lines: Vec<_> = hits.into_iter().zip(std::mem::take(&mut self.lines)).collect();
        lines.sort_by(|a, b| a.0.best_first(b.0));
        self.lines = lines.into_iter().take(params.max_hits).map(|(_, line)| line).collect();
        self.found.absorb(part, params);
        Some(())
    }
}

pub struct Reporter<'a> {
    format: HitFormat,
    params: &'a SearchParams,
    databases: &'a [Database],
    labels: Vec<String>,
    fields: HitColumns<'a>,
    templates: Option<&'a Templates<'a>>,
}

impl<'a> Reporter<'a> {
    pub fn new(
        format: HitFormat,
        params: &'a SearchParams,
        databases: &'a [Database],
        labels: Vec<String>,
        templates: Option<&'a Templates<'a>>,
    ) -> Self {
        let fields = HitColumns::new(field_names(databases));
        Self { format, params, databases, labels, fields, templates }
    }

    /// The bytes of a unit.
    pub fn save(
        &self,
        queries: &[&NamedProfile],
        found: Vec<Found>,
        is_first: bool,
    ) -> Result<Vec<u8>, Error> {
        let one = |(query, mut found): (&&NamedProfile, Found)| {
            let (mut head, mut hits, mut lines) = (Vec::new(), Vec::new(), Vec::new());
            if is_first {
                push_field(&mut head, query.name.as_bytes());
                push_field(&mut head, bytes_of(&query.profile.columns.len()));
            }
            if self.format.is_by_line() {
                for hit in &mut found.hits {
                    push_field(&mut lines, self.text(query, std::slice::from_ref(hit))?.as_bytes());
                    // The first pair breaks ties between hits.
                    hit.alignment.pairs.truncate(1);
                }
            } else if is_first {
                save_query(query, &mut head);
            }
            save_found(&found, &mut hits);
            let mut bytes = Vec::new();
            push_field(&mut bytes, &head);
            push_field(&mut bytes, &[hits, lines].concat());
            Ok(bytes)
        };
        let bytes =
            queries.par_iter().zip(found).map(one).collect::<Result<Vec<_>, Error>>()?.concat();
        Ok(zstd::bulk::compress(&bytes, 1).expect("compressing in memory cannot fail"))
    }

    pub fn write(
        &self,
        results: &Results<'_>,
        slices: usize,
        output: &mut OutputFile,
        mut query_table: Option<&mut OutputFile>,
    ) -> Result<Totals, Error> {
        let mut list = |line: &str| query_table.as_mut().map(|t| t.append_rows(line.as_bytes()));
        list("query\tquery_length\thits\tcut_off\n").transpose()?;
        let mut document = Document::new(self.format);
        output.append(document.start(&self.fields.headings).as_bytes())?;
        let mut totals = Totals::default();
        for first in (0..results.summary.units).step_by(slices) {
            let batch = self.merge(results, first..first + slices as u64)?;
            // A few at a time, since alignments as text are far larger than hits.
            for some in batch.chunks(16 * rayon::current_num_threads()) {
                let is_full = document.is_full();
                let texts = some.par_iter().map(|query| match &query.profile {
                    Some(_) if is_full => Ok(String::new()),
                    Some(profile) => self.text(profile, &query.found.hits),
                    None => String::from_utf8(query.lines.concat()).map_err(|_| malformed()),
                });
                for (Merged { name, columns, found, .. }, text) in
                    some.iter().zip(texts.collect::<Vec<_>>())
                {
                    output.append(document.admit(&text?).as_bytes())?;
                    totals.add(name, found);
                    let cut = found.is_incomplete();
                    let (hits, cut) = (found.hits.len(), if cut { "yes" } else { "no" });
                    list(&Row::new(&[name, columns, &hits, &cut]).line()).transpose()?;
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
        units: std::ops::Range<u64>,
    ) -> Result<Vec<Merged>, Error> {
        let mut batch = Vec::new();
        for unit in units {
            let bytes = zstd::decode_all(&results.unit(unit)?[..]).map_err(|_| malformed())?;
            for (at, [query, found]) in
                Vec::from_iter(fields(&bytes)).as_chunks().0.iter().enumerate()
            {
                if at == batch.len() {
                    batch.push(Merged::load(query).ok_or_else(malformed)?);
                }
                batch[at].absorb(found, self.params).ok_or_else(malformed)?;
            }
        }
        Ok(batch)
    }

    fn text(&self, query: &NamedProfile, hits: &[Hit]) -> Result<String, Error> {
        let profiles = hits.iter().map(|hit| self.databases[hit.database].shown_profile(hit.entry));
        let profiles = profiles.collect::<Result<Vec<_>, _>>()?;
        let template = |hit| self.templates.map(|templates| templates.of(hit)).transpose();
        let templates = hits.iter().map(template).collect::<Result<Vec<_>, _>>()?;
        let (mut matches, mut fields) = (Vec::new(), Vec::new());
        for ((hit, own), template) in hits.iter().zip(&profiles).zip(&templates) {
            let found = Match::new(hit, own, self.databases, &self.labels)?;
            let stand_in = template.as_ref().and_then(|template| template.stand_in.as_deref());
            matches.push(Match { target: stand_in.map_or(found.target, Into::into), ..found });
            fields.push(match template {
                Some(template) => template.field_texts(),
                None => self.databases[hit.database].fields(hit.entry)?,
            });
        }
        let searched = self.databases.iter().map(Database::len).sum();
        let report = Report { fields: &fields, ..Report::new(query, searched, &matches) };
        Ok(self.fields.write(self.format, report))
    }
}
