//! Queries on their way through a job: their batches, and the groups that the log names.

use crate::base::checkpoint::{Unit, fill_units};
use crate::base::error::Error;
use crate::base::progress::Monitor;
use crate::bio::msa::Msa;
use crate::formats::Reject;
use crate::input::Families;

/// The most bytes and queries of a batch, which bound its memory.
pub const BATCH_BYTES: u64 = 16 << 20;
pub const BATCH_QUERIES: u64 = 1024;
/// A message names this many queries.
const NAMED_QUERIES: usize = 5;

/// The progress that some queries make. The scale keeps the share of each slice and pass above 0.
pub fn weight(of_queries: u64) -> u64 {
    of_queries << 16
}

/// A query, or why it cannot be used.
pub type Read = Result<Msa, Reject>;

/// Reads the queries, and groups them into batches with about so many columns.
pub fn batches<'a>(
    families: Families<'a>,
    columns: u64,
    monitor: &'a Monitor,
) -> impl Iterator<Item = Result<Unit<Vec<Read>>, Error>> + Send + 'a {
    let read = families.map(|family| {
        let family = family?;
        Ok((family.read(monitor)?, family.size()?, family.weight()))
    });
    sized_batches(read, columns, |read: &Read| read.as_ref().map_or(0, Msa::columns))
}

/// Groups queries, each with its bytes and its weight, into batches with about so many columns.
pub fn sized_batches<T>(
    queries: impl Iterator<Item = Result<(T, u64, u64), Error>>,
    columns: u64,
    columns_of: impl Fn(&T) -> usize,
) -> impl Iterator<Item = Result<Unit<Vec<T>>, Error>> {
    let measure = move |(query, bytes, share): &(T, u64, u64)| {
        Ok((weight(*share), [columns_of(query) as u64, *bytes, 1]))
    };
    fill_units(queries, [columns, BATCH_BYTES, BATCH_QUERIES], measure).map(|unit| {
        let Unit { work, weight } = unit?;
        Ok(Unit { work: work.into_iter().map(|(query, ..)| query).collect(), weight })
    })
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
