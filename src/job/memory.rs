//! `--memory`: how much work may be in flight. Nothing here changes a unit or a result.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::run::{Job, Plan};
use crate::base::error::Error;
use crate::base::io::granted_memory;
use crate::base::progress::Monitor;
use crate::db::Database;
use crate::engine::Device;
use crate::engine::search::SearchParams;
use crate::formats::Duplicates;
use crate::input::Source;

const MIB: u64 = 1 << 20;
/// The models, the readers and the writers.
const PROCESS: u64 = 48 * MIB;
/// A thread's matrices for pairs of ordinary lengths, and a target's alignment.
const THREAD: u64 = 48 * MIB;
/// For each column of a giant pair; and of a query, while it is encoded or in the prefilter.
const PAIR_COLUMN: u64 = 1536;
const QUERY_COLUMN: u64 = 3072;
/// The prefilter's lists, for each entry of a slice, and the entries of a slice of short ones.
const SLICE_ENTRY: u64 = 48;
const SLICE_ENTRIES: u64 = 1 << 20;
/// The words and the seeds of one batch of queries in a word index.
const SEEDS: u64 = 128 * MIB;
/// The language model, and what a thread needs to embed the longest window.
const LANGUAGE_MODEL: u64 = 48 * MIB;
const EMBEDDING: u64 = 24 * MIB;
/// A GPU's driver, and a slice as it is laid out for it with the driver's copy.
const DRIVER: u64 = 256 * MIB;
const UPLOAD: u64 = 96 * MIB;
/// Hits hold 12 bytes for each pair of columns, and so does their saved form. Over many hits, they
/// cover half of the query on average, and at most this many columns.
const HIT_COLUMNS: usize = 4096;

/// An amount of memory, written as in `500M`, `8G` or `1.5T`. The units are powers of 1024.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct MemorySize(u64);

impl MemorySize {
    /// This many bytes.
    pub fn from_bytes(bytes: u64) -> Self {
        Self(bytes)
    }

    pub(crate) fn bytes(self) -> u64 {
        self.0
    }
}

impl FromStr for MemorySize {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim().to_ascii_uppercase();
        let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
        let unit = unit.strip_suffix("IB").or(unit.strip_suffix('B')).unwrap_or(unit);
        // A bare number means megabytes to Slurm and bytes to others, so it is refused.
        match (number.trim().parse::<f64>(), ["K", "M", "G", "T"].iter().position(|u| *u == unit)) {
            (Ok(number), Some(power)) if number > 0.0 => {
                Ok(Self((number * (1024u64 << (10 * power)) as f64) as u64))
            }
            _ => Err("expected a size with its unit, as in \"500M\" or \"8G\"".into()),
        }
    }
}

impl fmt::Display for MemorySize {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}M", self.0.div_ceil(MIB))
    }
}

impl TryFrom<String> for MemorySize {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<MemorySize> for String {
    fn from(size: MemorySize) -> Self {
        size.to_string()
    }
}

/// The size of the queries.
#[derive(Clone, Copy, Default)]
pub(crate) struct Extent {
    /// The most match columns of one, and the most bytes.
    pub columns: usize,
    pub bytes: u64,
    /// At least the columns of all but the longest.
    pub other_columns: usize,
}

/// The bytes that each thread needs, each unit in progress, and all of them together.
#[derive(Clone, Copy)]
pub(crate) struct Demand {
    pub thread: u64,
    pub unit: u64,
    shared: u64,
}

impl Demand {
    /// For reading, encoding and aligning the queries; what they find comes on top.
    pub fn of_search(databases: &[Database], queries: Extent) -> Self {
        let longest_of = |open: &Database| Some(open.length(open.len().checked_sub(1)?));
        let target = databases.iter().filter_map(longest_of).max().unwrap_or(0) as u64;
        let query = queries.columns as u64;
        let entries = databases.iter().map(Database::len).max().unwrap_or(0) as u64;
        // Its saved rows and one stretch, for a local and for a semi-global path.
        let viterbi = 16 * (3 * query).isqrt() * target;
        let seeds = if databases.iter().any(|open| open.layout().words) { SEEDS } else { 0 };
        Self {
            thread: THREAD
                + seeds
                + PAIR_COLUMN * (query + target)
                + QUERY_COLUMN * query
                + viterbi,
            // The text, the rows, and the filter's copy of them.
            unit: 3 * queries.bytes + SLICE_ENTRY * entries.min(SLICE_ENTRIES),
            shared: 0,
        }
    }

    /// The same for queries that the language model embeds.
    pub fn with_language_model(self) -> Self {
        Self { thread: self.thread + EMBEDDING, shared: self.shared + LANGUAGE_MODEL, ..self }
    }

    /// The same with a device. A GPU's driver takes memory, and so does a slice on its way there.
    pub fn on(self, device: &Device) -> Self {
        let count = u64::from(device.is_gpu());
        Self { thread: self.thread + count * UPLOAD, shared: self.shared + count * DRIVER, ..self }
    }

    fn total(self, threads: usize, units: usize) -> u64 {
        let [threads, units] = [(self.thread, threads), (self.unit, units)]
            .map(|(each, count)| each.saturating_mul(count as u64));
        (PROCESS + self.shared).saturating_add(threads).saturating_add(units)
    }

    /// The most threads that fit, and then the most units; `None` if not even one of each does.
    fn plan(self, limit: u64, threads: usize) -> Option<(usize, usize)> {
        let threads = (1..=threads).rfind(|&threads| self.total(threads, 1) <= limit)?;
        Some((threads, (1..=threads).rfind(|&units| self.total(threads, units) <= limit)?))
    }
}

/// The bytes of full lists of hits, for queries with this many columns together.
pub(crate) fn of_hits(databases: &[Database], params: &SearchParams, columns: usize) -> u64 {
    let entries: usize = databases.iter().map(Database::len).sum();
    12 * params.max_hits.min(entries) as u64 * columns.min(HIT_COLUMNS) as u64
}

/// Lowers the plan's threads and units at once until they fit the limit, if there is one. Also gives
/// the bytes that are left of an `asked` limit.
pub(crate) fn fit(
    job: &Job<'_>,
    plan: Plan,
    asked: Option<MemorySize>,
    source: &Source,
    demand: impl Fn(Extent) -> Demand,
) -> Result<(Plan, u64), Error> {
    let Some(limit) = asked.map(|size| size.0).or_else(granted_memory) else {
        return Ok((plan, u64::MAX));
    };
    let (all, monitor) = (job.options.thread_count(), job.monitor);
    // Threads leave the rest to the deepest hits.
    let planned = limit / 4 * 3;
    let mut of_harmless = 0;
    let harmless = |extent| {
        let total = demand(extent).total(all, all);
        of_harmless = if total <= planned { total.max(of_harmless) } else { of_harmless };
        total <= planned
    };
    let demand = demand(measure(source, harmless, monitor)?);
    let (threads, units) = match demand.plan(planned, all).or_else(|| demand.plan(limit, 1)) {
        Some(plan) => plan,
        None => {
            let (limit, least) = (MemorySize(limit), MemorySize(demand.total(1, 1)));
            let fault = format!(
                "is {limit}, but these queries and databases can need {least} even on one thread; \
                 give the job more, or lower its limits on rows and hits"
            );
            if asked.is_some() {
                return Err(Error::option("memory", fault));
            }
            // Most jobs stay far below the worst case, and this limit is not the user's word.
            monitor.warn(format!("the job's memory limit {fault}"));
            (1, 1)
        }
    };
    if threads < all {
        monitor.note(format!("{} of memory allows {threads} of {all} threads", MemorySize(limit)));
    }
    let units_at_once = Some(plan.units_at_once.map_or(units, |most| most.min(units)));
    let plan = Plan { threads: (threads < all).then_some(threads), units_at_once, ..plan };
    let left = limit.saturating_sub(demand.total(threads, units).max(of_harmless));
    Ok((plan, asked.map_or(u64::MAX, |_| left)))
}

/// Goes through the queries. One is not read if its size alone shows it to be `harmless`.
fn measure(
    source: &Source,
    mut harmless: impl FnMut(Extent) -> bool,
    monitor: &Monitor,
) -> Result<Extent, Error> {
    let (quiet, mut most, mut columns) = (Monitor::default(), Extent::default(), 0usize);
    for family in source.families(Duplicates::Rename, &quiet) {
        monitor.check()?;
        let family = family?;
        // It may be compressed: one sequence to a half at best, an alignment to far less.
        let size = family.size()?;
        let longest = (2 * size as usize).min(crate::formats::MAX_COLUMNS);
        if harmless(Extent { columns: longest, bytes: 16 * size, other_columns: usize::MAX }) {
            columns += longest;
        } else if let Ok(msa) = family.read(&quiet)? {
            let bytes = msa.rows().map(|row| (16 + row.header.len() + row.symbols.len()) as u64);
            most.bytes = most.bytes.max(bytes.sum());
            most.columns = most.columns.max(msa.columns());
            columns += msa.columns();
        }
    }
    Ok(Extent { other_columns: columns - most.columns, ..most })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_need_their_unit() {
        for text in ["1.5G", "1536m", "1536 MB", "1.5GiB"] {
            assert_eq!(text.parse(), Ok(MemorySize(1536 * MIB)));
        }
        for text in ["2000", "G", "-1G", "0M", "8 gigs", "2B", ""] {
            assert!(text.parse::<MemorySize>().is_err(), "{text}");
        }
    }

    #[test]
    fn units_give_way_before_threads() {
        let demand = Demand { thread: 10, unit: 100, shared: 0 };
        let plans = [109, 110, 135, 250, 9999].map(|limit| demand.plan(PROCESS + limit, 4));
        assert_eq!(plans, [None, Some((1, 1)), Some((3, 1)), Some((4, 2)), Some((4, 4))]);
    }
}
