//! Queries and their hits as a checkpoint holds them.

use bytemuck::{Pod, Zeroable, bytes_of, cast_slice, pod_collect_to_vec, try_pod_read_unaligned};

use crate::align::profile::{Alignment, Hit};
use crate::base::checkpoint::{self, Steps, fields, push_field};
use crate::base::error::Error;
use crate::bio::profile::Profile;
use crate::engine::profiler::NamedProfile;
use crate::engine::search::{Found, Pass};

/// The error of bytes that no stage would have written.
pub fn malformed() -> Error {
    checkpoint::Error::Malformed.into()
}

/// Appends a query as one field.
pub fn save_query(query: &NamedProfile, out: &mut Vec<u8>) {
    let mut bytes = Vec::new();
    push_field(&mut bytes, query.name.as_bytes());
    push_field(&mut bytes, query.description.as_bytes());
    push_field(&mut bytes, cast_slice(&query.profile.columns));
    push_field(&mut bytes, bytes_of(&query.profile.summary));
    push_field(&mut bytes, bytes_of(&[query.rows, query.rows_kept]));
    push_field(out, &bytes);
}

pub fn load_query(field: &[u8]) -> Option<NamedProfile> {
    let mut fields = fields(field);
    let mut text = || Some(str::from_utf8(fields.next()?).ok()?.to_owned());
    let (name, description) = (text()?, text()?);
    let columns = pod_collect_to_vec(fields.next()?);
    let summary = try_pod_read_unaligned(fields.next()?).ok()?;
    let [rows, rows_kept] = try_pod_read_unaligned(fields.next()?).ok()?;
    Some(NamedProfile {
        name,
        description,
        profile: Profile { columns, summary, language: None },
        rows,
        rows_kept,
    })
}

/// A hit without its alignment.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Numbers {
    database: usize,
    entry: usize,
    log_pvalue: f64,
    log_evalue: f64,
    score: f32,
    probability: f32,
}

/// Appends what a query found as one field.
pub fn save_found(found: &Found, out: &mut Vec<u8>) {
    let mut bytes = Vec::new();
    push_field(&mut bytes, bytes_of(&found.stats));
    for hit in &found.hits {
        let Hit { database, entry, log_pvalue, log_evalue, score, probability, ref alignment } =
            *hit;
        let numbers = Numbers { database, entry, log_pvalue, log_evalue, score, probability };
        push_field(&mut bytes, bytes_of(&numbers));
        push_field(&mut bytes, cast_slice(&alignment.pairs));
    }
    push_field(out, &bytes);
}

pub fn load_found(field: &[u8]) -> Option<Found> {
    let mut fields = fields(field);
    let (stats, mut hits) = (try_pod_read_unaligned(fields.next()?).ok()?, Vec::new());
    while let Some(numbers) = fields.next() {
        let Numbers { database, entry, log_pvalue, log_evalue, score, probability } =
            try_pod_read_unaligned(numbers).ok()?;
        let alignment = Alignment { pairs: pod_collect_to_vec(fields.next()?) };
        hits.push(Hit { database, entry, log_pvalue, log_evalue, score, probability, alignment });
    }
    Some(Found { hits, stats })
}

/// The result of a pass that is this `share` of its unit, as a step of the checkpoint.
pub fn saved_pass(steps: &mut Steps<'_>, share: f64, pass: Pass<'_>) -> Result<Vec<Found>, Error> {
    let bytes = steps.next(share, || {
        let mut bytes = Vec::new();
        pass()?.iter().for_each(|found| save_found(found, &mut bytes));
        Ok::<_, Error>(bytes)
    })?;
    fields(&bytes).map(load_found).collect::<Option<_>>().ok_or_else(malformed)
}
