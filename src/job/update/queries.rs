//! The results of a stage's queries, kept beside its output for the next run.
//!
//! The file is [`MAGIC`] and a hash of the options and the databases. For each query follow the hash
//! of its content, the length and the CRC-32 of its result (`u64`, `u32`), and that as a zstd frame.
//! The first field of a result is the name of its query.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::path::PathBuf;

use super::unread::Unread;
use crate::base::checkpoint::{UPDATE_CACHE, fields, fill_units, push_field};
use crate::base::error::Error;
use crate::base::io::{AtPath, Hasher, Mapped, OutputFile, decode_text, with_suffix};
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
/// The key of a result from other options or databases, which is kept only while its query is unread.
const OUTDATED: Key = [0; 32];

/// What the last run found.
pub struct Cache {
    path: PathBuf,
    head: Vec<u8>,
    file: Option<Mapped>,
    /// Where the frame of each query lies, if that run had the same options and databases.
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

/// The keys and the frames that follow a head of so many bytes.
fn frames(file: &[u8], head: usize) -> impl Iterator<Item = (Key, Range<usize>)> {
    std::iter::successors(frame_at(file, head), |(_, frame)| frame_at(file, frame.end))
}

fn append(next: &mut OutputFile, key: &Key, frame: &[u8]) -> Result<(), Error> {
    let (length, checksum) = (frame.len() as u64, crc32fast::hash(frame));
    let parts = [key, &length.to_le_bytes()[..], &checksum.to_le_bytes(), frame];
    Ok(parts.into_iter().try_for_each(|part| next.append(part))?)
}

fn name_of(result: &[u8]) -> Result<String, Error> {
    Ok(decode_text(fields(result).next().ok_or_else(malformed)?).into())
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
        let file = file.filter(|file| file.starts_with(MAGIC));
        let (mut known, mut keys) = (HashMap::new(), Hasher::new());
        let current = file.iter().filter(|file| file.starts_with(&head));
        for (key, frame) in current.flat_map(|file| frames(file, head.len())) {
            job.monitor.check()?;
            keys.update(&key);
            known.insert(key, frame);
        }
        // The units depend on which results are known.
        job.fingerprint.set_replaced(Some(keys.finalize()));
        Ok(Self { path, head, file, frames: known })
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

    /// Shows `visit` the result of each query in order, and then the last results of those that may be
    /// `unread`, each with whether it is from the present options and databases. Writes them all as the
    /// `next` cache.
    pub fn for_each(
        &self,
        (job, results): (&Job<'_>, &Results<'_>),
        unread: &Unread,
        mut next: OutputFile,
        mut visit: impl FnMut(&[u8], bool) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let file = self.file.as_deref().unwrap_or_default();
        let decode = |frame: &[u8]| zstd::decode_all(frame).at("read", &self.path);
        let (mut known, mut carried, mut names) = (0, 0, HashSet::new());
        for unit in results.units() {
            let unit = unit?;
            let mut found = fields(&unit);
            for key in found.next().ok_or_else(malformed)?.as_chunks::<32>().0 {
                let (packed, unpacked);
                let (frame, result) = match self.frames.get(key) {
                    Some(frame) => {
                        known += 1;
                        unpacked = decode(&file[frame.clone()])?;
                        (&file[frame.clone()], &unpacked[..])
                    }
                    None => {
                        let result = found.next().ok_or_else(malformed)?;
                        packed = zstd::bulk::compress(result, 1).at("write", &self.path)?;
                        (&packed[..], result)
                    }
                };
                names.extend(Some(name_of(result)?).filter(|name| unread.may_have(name)));
                visit(result, true)?;
                append(&mut next, key, frame)?;
            }
        }
        for (key, frame) in frames(file, self.head.len()).take_while(|_| !unread.is_empty()) {
            job.monitor.check()?;
            let (frame, key) = (&file[frame], if self.frames.is_empty() { OUTDATED } else { key });
            let result = decode(frame)?;
            let name = name_of(&result)?;
            if unread.may_have(&name) && names.insert(name) {
                carried += 1;
                visit(&result, key != OUTDATED)?;
                append(&mut next, &key, frame)?;
            }
        }
        unread.tell(carried, job.name, job.monitor);
        job.monitor.total(format!("{} searched, {known} kept", results.summary.records - known));
        Ok(next.commit()?)
    }
}
