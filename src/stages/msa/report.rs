//! A finished query as the checkpoint holds it, the two tables, and what the user is told.

use std::path::PathBuf;

use bytemuck::{bytes_of, try_pod_read_unaligned};
use serde::{Deserialize, Serialize};

use crate::base::checkpoint::{fields, push_field};
use crate::base::io::{OutputFile, Row};
use crate::base::progress::Monitor;
use crate::db::Database;
use crate::engine::iterate::{Grown, Stop};
use crate::engine::search::Stats;
use crate::formats::a3m;
use crate::job::queries::Group;
use crate::job::{Error, Job};
use crate::output::fields::FieldColumns;
use crate::output::hits::{self, Match, Named};

/// The options that can cut something off, and what they cut.
const LIMITS: [(&str, &str); 4] =
    [("max-hits", "hits"), ("max-alignments", "hits"), ("max-rows", "rows"), ("diversity", "rows")];

/// A line of the query table.
#[derive(Serialize, Deserialize)]
struct Tally {
    columns: usize,
    rounds: usize,
    hits: usize,
    merged_rows: usize,
    rows: usize,
    stop: String,
    /// In the order of [`LIMITS`].
    cuts: [bool; 4],
}

pub struct Record<'a> {
    pub name: &'a str,
    pub a3m: &'a [u8],
    hit_lines: &'a [u8],
    tally: Tally,
    stats: Stats,
}

impl<'a> Record<'a> {
    pub fn load(field: &'a [u8]) -> Option<Self> {
        let mut fields = fields(field);
        Some(Self {
            name: str::from_utf8(fields.next()?).ok()?,
            a3m: fields.next()?,
            hit_lines: fields.next()?,
            tally: serde_json::from_slice(fields.next()?).ok()?,
            stats: try_pod_read_unaligned(fields.next()?).ok()?,
        })
    }

    /// The same without its lines of the table of hits, for a table that may have other columns.
    pub fn without_hits(self) -> Self {
        Self { hit_lines: &[], ..self }
    }
}

pub struct Reporter<'a> {
    databases: &'a [Database],
    /// The names of the databases, if hits are listed.
    labels: Option<Vec<String>>,
    fields: FieldColumns<'a>,
}

impl<'a> Reporter<'a> {
    pub fn new(databases: &'a [Database], labels: Option<Vec<String>>) -> Self {
        Self { databases, labels, fields: FieldColumns::new(databases) }
    }

    /// One field, for [`Record::load`].
    pub fn record(&self, grown: Grown) -> Result<Vec<u8>, Error> {
        let Grown { msa, hits, cuts, .. } = &grown;
        let stop = match grown.stop {
            Stop::Rounds => "rounds",
            Stop::Converged => "converged",
            Stop::Neff => "max-neff",
            Stop::Rows => "max-rows",
        };
        let tally = Tally {
            columns: msa.columns(),
            rounds: grown.rounds,
            hits: hits.iter().filter(|listed| listed.round > 0).count(),
            merged_rows: hits.iter().map(|listed| listed.rows).sum(),
            rows: msa.depth(),
            stop: stop.into(),
            cuts: [cuts.hits, cuts.alignments, cuts.rows, cuts.diversity],
        };
        let tally = serde_json::to_vec(&tally).expect("plain fields serialise");
        let (lines, name, stats) = (self.hit_lines(&grown)?, msa.name.clone(), grown.stats);
        let mut text = Vec::new();
        a3m::export(msa, &mut text);
        drop(grown);

        let (mut record, mut field) = (Vec::new(), Vec::new());
        for part in [name.as_bytes(), &text, lines.as_bytes(), &tally, bytes_of(&stats)] {
            push_field(&mut record, part);
        }
        drop(text);
        push_field(&mut field, &record);
        Ok(field)
    }

    fn hit_lines(&self, grown: &Grown) -> Result<String, Error> {
        let Grown { msa, profile, .. } = grown;
        let query =
            Named { name: &msa.name, description: &msa.description, profile: profile.view() };
        let mut lines = String::new();
        let Some(labels) = &self.labels else { return Ok(lines) };
        for listed in &grown.hits {
            let target = self.databases[listed.hit.database].shown_profile(listed.hit.entry)?;
            let row = hits::row(&query, &Match::new(&listed.hit, &target, self.databases, labels)?);
            let texts =
                self.fields.texts(&self.databases[listed.hit.database], listed.hit.entry)?;
            lines += &row.and([listed.round, listed.rows]).and(texts).line();
        }
        Ok(lines)
    }
}

/// `--hits` and `--query-table`, while they are written.
pub struct Tables {
    hits: Option<OutputFile>,
    queries: Option<OutputFile>,
    totals: Totals,
}

impl Tables {
    pub fn create(
        job: &mut Job<'_>,
        hits: &Option<PathBuf>,
        queries: &Option<PathBuf>,
        reporter: &Reporter<'_>,
    ) -> Result<Self, Error> {
        let mut create = |path: &Option<PathBuf>, header: &str| {
            let Some(path) = path else { return Ok::<_, Error>(None) };
            let mut file = job.create_file(path)?;
            file.begin_table(header)?;
            Ok(Some(file))
        };
        let header = "query\tquery_length\trounds\thits\tmerged_rows\trows\tstop\tcut_by\n";
        let of_hits = hits::header().and(["round", "rows"]).and(&reporter.fields.headings);
        Ok(Self {
            hits: create(hits, &of_hits.line())?,
            queries: create(queries, header)?,
            totals: Totals::default(),
        })
    }

    pub fn add(&mut self, record: &Record<'_>) -> Result<(), Error> {
        if let Some(file) = &mut self.hits {
            file.append_rows(record.hit_lines)?;
        }
        if let Some(file) = &mut self.queries {
            let Tally { columns, rounds, hits, merged_rows, rows, stop, cuts } = &record.tally;
            let limits = LIMITS.iter().zip(cuts).filter(|(_, cut)| **cut);
            let limits: Vec<_> = limits.map(|((key, _), _)| *key).collect();
            let limits = if limits.is_empty() { "none".into() } else { limits.join(",") };
            let row = Row::new(&[&record.name]).and([columns, rounds, hits, merged_rows, rows]);
            file.append_rows(row.and([stop, &limits]).line().as_bytes())?;
        }
        self.totals.add(record);
        Ok(())
    }

    pub fn commit(self) -> Result<Totals, Error> {
        [self.hits, self.queries].into_iter().flatten().try_for_each(OutputFile::commit)?;
        Ok(self.totals)
    }
}

/// Sums over all queries.
#[derive(Default)]
pub struct Totals {
    stats: Stats,
    hits: usize,
    merged_rows: usize,
    rows: usize,
    without_hits: Group,
    deep_enough: Group,
    cut: [Group; 4],
}

impl Totals {
    fn add(&mut self, Record { name, tally, stats, .. }: &Record<'_>) {
        self.stats = self.stats + *stats;
        self.hits += tally.hits;
        self.merged_rows += tally.merged_rows;
        self.rows += tally.rows;
        let groups = [
            (&mut self.without_hits, tally.hits == 0),
            (&mut self.deep_enough, tally.stop.starts_with("max-")),
        ];
        let groups = groups.into_iter().chain(self.cut.iter_mut().zip(tally.cuts));
        groups.filter(|(_, member)| *member).for_each(|(group, _)| group.add(name));
    }

    pub fn tell(&self, with_stats: bool, monitor: &Monitor) {
        let Self { hits, merged_rows, rows, .. } = self;
        if with_stats {
            monitor.note(self.stats.to_string());
        }
        monitor.total(format!("{hits} hit(s), {rows} row(s)"));
        monitor.detail(format!("the hits brought {merged_rows} row(s) before filtering"));
        if let Some(queries) = self.without_hits.describe() {
            monitor.note(format!("no hit, so the alignment is the query alone: {queries}"));
        }
        if let Some(queries) = self.deep_enough.describe() {
            monitor
                .detail(format!("--max-neff or --max-rows ended the rounds early for {queries}"));
        }
        for (group, (key, what)) in self.cut.iter().zip(LIMITS) {
            match group.describe() {
                Some(queries) if key == "diversity" => monitor.detail(format!(
                    "--diversity kept only the most diverse {what} of {queries}; 0 keeps all"
                )),
                Some(queries) => monitor
                    .warn(format!("--{key} cut off {what} of {queries}; raise it to keep them")),
                None => {}
            }
        }
    }
}
