//! Queries and their hits as a checkpoint holds them.
//!
//! A unit has one field for each query's hits. That of a batch's first slice starts with one more
//! for each query itself.

use bytemuck::{Pod, Zeroable, bytes_of, cast_slice, pod_collect_to_vec, try_pod_read_unaligned};

use crate::align::profile::{Alignment, Hit};
use crate::base::checkpoint::{fields, push_field};
use crate::bio::profile::Profile;
use crate::engine::search::Found;
use crate::job::profiles::Query;
use crate::job::{Error, ErrorKind};

pub fn malformed() -> Error {
    Error::new(ErrorKind::Checkpoint, "the checkpoint is malformed; pass --restart")
}

impl Query {
    /// Appends one field.
    pub fn save(&self, out: &mut Vec<u8>) {
        let mut bytes = Vec::new();
        push_field(&mut bytes, self.name.as_bytes());
        push_field(&mut bytes, self.description.as_bytes());
        push_field(&mut bytes, cast_slice(&self.profile.columns));
        push_field(&mut bytes, bytes_of(&self.profile.summary));
        push_field(&mut bytes, bytes_of(&[self.rows, self.rows_kept]));
        push_field(out, &bytes);
    }

    pub fn load(field: &[u8]) -> Option<Self> {
        let mut fields = fields(field);
        let mut text = || Some(str::from_utf8(fields.next()?).ok()?.to_owned());
        let (name, description) = (text()?, text()?);
        let columns = pod_collect_to_vec(fields.next()?);
        let summary = try_pod_read_unaligned(fields.next()?).ok()?;
        let [rows, rows_kept] = try_pod_read_unaligned(fields.next()?).ok()?;
        Some(Self { name, description, profile: Profile { columns, summary }, rows, rows_kept })
    }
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

/// Appends one field.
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
