//! The results of a stage's queries, kept beside its output for the next run.
//!
//! The file is [`MAGIC`] and a hash of the options and the databases. For each query follow the hash
//! of its content, the length and the CRC-32 of its result (`u64`, `u32`), and that as a zstd frame.

use std::collections::HashMap;
use std::ops::Range;
use std::path::PathBuf;

use crate::base::checkpoint::{UPDATE_CACHE, fields, fill_units, push_field};
use crate::base::error::Error;
use crate::base::io::{AtPath, Hasher, Mapped, OutputFile, with_suffix};
use crate::base::progress::Monitor;
use crate::bio::msa::Msa;
use crate::formats::a3m;
use crate::input::Families;
use crate::job::queries::{BATCH_BYTES, BATCH_QUERIES, Read, weight};
use crate::job::results::{Outcome, Results};
use crate::job::run::{Job, Plan};
use crate::job::saved::malformed;

/// Ends in the version of the format.
const MAGIC: &[u8; 16] = b"hhforge-update-1";
/// The most queries of a unit, with those that are not searched.
const UNIT_QUERIES: u64 = 1 << 16;

/// The hash of a query.
type Key = [u8; 32];

/// What the last run found, if it had the same options and databases.
pub struct Cache {
    path: PathBuf,
    head: Vec<u8>,
    file: Option<Mapped>,
    /// Where the frame of each query lies.
    frames: HashMap<Key, Range<usize>>,
}

/// A query on its way into a unit.
struct Query {
    /// None if it cannot be used.
    key: Option<Key>,
    /// None if its result is known.
    read: Option<Read>,
    bytes: u64,
    weight: u64,
}

fn key_of(query: &Msa) -> Key {
    let mut text = Vec::new();
    a3m::write(query, &mut text);
    let model = query.model().map_or(&[][..], |model| &model.text);
    Hasher::new().update(&text).update(&[0]).update(model).finalize().into()
}

/// The key and the frame at an offset, if they are whole and sound.
fn frame_at(file: &[u8], offset: usize) -> Option<(Key, Range<usize>)> {
    let (key, rest) = file.get(offset..)?.split_first_chunk::<32>()?;
    let (length, rest) = rest.split_first_chunk()?;
    let (checksum, rest) = rest.split_first_chunk()?;
    let frame = rest.get(..usize::try_from(u64::from_le_bytes(*length)).ok()?)?;
    let start = file.len() - rest.len();
    (crc32fast::hash(frame).to_le_bytes() == *checksum).then(|| (*key, start..start + frame.len()))
}

impl Cache {
    /// Call it when the job's fingerprint has all but the queries.
    pub fn open(job: &mut Job<'_>) -> Result<Self, Error> {
        let path = with_suffix(&job.output, UPDATE_CACHE);
        let head = [&MAGIC[..], job.fingerprint.digest().as_bytes()].concat();
        let file = path.exists().then(|| Mapped::open(&path)).transpose()?;
        if file.as_ref().is_some_and(|file| !file.starts_with(&head)) {
            job.monitor.note(format!(
                "{}: the options or the databases have changed, so all queries are searched again",
                job.name
            ));
        }
        let file = file.filter(|file| file.starts_with(&head));
        let (mut frames, mut end, mut keys) = (HashMap::new(), head.len(), Hasher::new());
        while let Some((key, frame)) = file.as_ref().and_then(|file| frame_at(file, end)) {
            job.monitor.check()?;
            end = frame.end;
            keys.update(&key);
            frames.insert(key, frame);
        }
        // The units depend on which results are known.
        job.fingerprint.set_replaced(Some(keys.finalize()));
        Ok(Self { path, head, file, frames })
    }

    /// Begins the cache for the next run.
    pub fn create_next(&self, job: &mut Job<'_>) -> Result<OutputFile, Error> {
        let mut next = job.create_beside(&self.path)?;
        next.append(&self.head)?;
        Ok(next)
    }

    /// Runs the job on batches of about so many `columns` of the queries whose results it lacks. For
    /// each that can be used, `search` adds one field to the outcome.
    pub fn run<'a>(
        &self,
        job: &'a Job<'a>,
        plan: Plan,
        (families, columns): (Families<'_>, u64),
        search: impl Fn(Vec<Read>, &mut Outcome<'_, '_>) -> Result<(), Error> + Sync,
    ) -> Result<Results<'a>, Error> {
        let queries = families.map(|family| {
            let family = family?;
            let read = family.read(job.monitor)?;
            let key = read.as_ref().ok().map(key_of);
            let read =
                Some(read).filter(|_| !key.is_some_and(|key| self.frames.contains_key(&key)));
            Ok(Query { key, read, bytes: family.size()?, weight: weight(family.weight()) })
        });
        let measure = |query: &Query| {
            let amounts = query.read.as_ref().map_or([0, 0, 0, 1], |read| {
                [read.as_ref().map_or(0, Msa::columns) as u64, query.bytes, 1, 1]
            });
            Ok((query.weight, amounts))
        };
        let units =
            fill_units(queries, [columns, BATCH_BYTES, BATCH_QUERIES, UNIT_QUERIES], measure);
        job.run(plan, units, |queries, outcome| {
            let keys = Vec::from_iter(queries.iter().filter_map(|query| query.key));
            push_field(&mut outcome.bytes, keys.as_flattened());
            outcome.records += queries.iter().filter(|query| query.read.is_none()).count() as u64;
            search(queries.into_iter().filter_map(|query| query.read).collect(), outcome)
        })
    }

    /// Shows `visit` the result of each query in order, and writes them all as the `next` cache.
    pub fn for_each(
        &self,
        results: &Results<'_>,
        mut next: OutputFile,
        monitor: &Monitor,
        mut visit: impl FnMut(&[u8]) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let mut known = 0;
        for unit in results.units() {
            let unit = unit?;
            let mut found = fields(&unit);
            for key in found.next().ok_or_else(malformed)?.as_chunks::<32>().0 {
                let packed;
                let frame = match self.file.as_ref().zip(self.frames.get(key)) {
                    Some((file, frame)) => {
                        known += 1;
                        visit(&zstd::decode_all(&file[frame.clone()]).at("read", &self.path)?)?;
                        &file[frame.clone()]
                    }
                    None => {
                        let result = found.next().ok_or_else(malformed)?;
                        visit(result)?;
                        packed = zstd::bulk::compress(result, 1).at("write", &self.path)?;
                        &packed
                    }
                };
                let (length, checksum) = (frame.len() as u64, crc32fast::hash(frame));
                for part in [key, &length.to_le_bytes()[..], &checksum.to_le_bytes(), frame] {
                    next.append(part)?;
                }
            }
        }
        monitor.total(format!("{} searched, {known} kept", results.summary.records - known));
        Ok(next.commit()?)
    }
}
