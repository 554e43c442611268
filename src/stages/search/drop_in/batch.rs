//! An ffindex of queries, to an ffindex for each output. A unit is a batch of queries.

use std::io::Read;
use std::path::{Path, PathBuf};

use super::engine::Engine;
use super::{Frame, Request};
use crate::base::checkpoint::{Unit, fields, push_field};
use crate::base::io::{AtPath, Mapped, OutputFile, hash_file, plain_text, with_suffix};
use crate::base::progress::Monitor;
use crate::bio::msa::Msa;
use crate::formats::ffindex::{self, IndexEntry, Writer, read_index};
use crate::formats::{Duplicates, Reject, query};
use crate::job::source::{Claim, Names};
use crate::job::{Error, Summary, with_job};
use crate::stages::msa::{batch_columns, is_huge, saved_pass};
use crate::stages::search::saved::malformed;

/// With one slice, a batch is closed once its rounds would take this long.
const UNIT_SECONDS: f64 = 2.0;
/// What a round takes for each query column, besides its pass over the databases.
const ALIGNING_SECONDS: f64 = 5e-4;
/// These bound the memory of a batch.
const BATCH_BYTES: u64 = 16 << 20;
const BATCH_QUERIES: usize = 256;

/// The data and the index.
pub(super) fn pair(base: &Path) -> [PathBuf; 2] {
    [".ffdata", ".ffindex"].map(|half| with_suffix(base, half))
}

/// Searches databases with each entry, and stores each output under the entry's key.
pub fn search_many(request: &Request, monitor: &Monitor) -> Result<Summary, Error> {
    let [data_path, index_path] = &pair(&request.query);
    let outputs = request.outputs.iter().map(|(_, destination)| pair(&destination.path));
    let frame = Frame {
        inputs: vec![data_path.clone(), index_path.clone()],
        outputs: outputs.clone().flat_map(|[data, index]| [index, data]).collect(),
        ..request.frame()
    };
    with_job(&frame, monitor, |mut job| {
        let (index, data) = (read_index(index_path, data_path)?, Mapped::open(data_path)?);
        job.accepts_empty_input = true;
        job.fingerprint.set("the command line", &request.flags);
        job.fingerprint.set_content("the index", "of the queries", hash_file(index_path)?);
        job.fingerprint.set_content("the data", "of the queries", blake3::hash(&data));
        let create =
            |halves: [PathBuf; 2]| Ok((job.create_file(&halves[0])?, job.create_file(&halves[1])?));
        let mut files =
            outputs.map(create).collect::<Result<Vec<(OutputFile, OutputFile)>, Error>>()?;
        let engine = Engine::open(request, &mut job)?;
        if is_huge(&engine.databases) {
            job.units_at_once = 2;
        }

        let mut names = Names::new(None, Duplicates::Rename, monitor);
        let queries = index.iter().map(|entry| {
            let key = match names.claim(&entry.key)? {
                Claim::Renamed(key) => key,
                _ => entry.key.to_string(),
            };
            let read = parse(entry, &key, &data, request);
            let read = read.map_err(|fault| fault.of(&index_path.to_string_lossy(), &key));
            Ok((read.map(|msa| (key, msa)), entry.length))
        });
        let has_steps = engine.searcher().slices().len() > 1;
        let total = index.iter().map(|entry| weight(entry.length)).fold(0, u64::saturating_add);
        let results =
            job.run(total, units(queries, &engine, request), |(batch, weight), outcome| {
                let usable = batch.into_iter().filter_map(|read| outcome.count(read).transpose());
                let (keys, queries): (Vec<String>, Vec<Msa>) = usable.collect::<Result<_, _>>()?;
                let answers = engine.answer(queries, |share, pass| match has_steps {
                    true => saved_pass(outcome.steps, (share * weight as f64) as u64, pass),
                    false => pass(),
                })?;
                for (key, texts) in keys.iter().zip(answers) {
                    push_field(&mut outcome.bytes, key.as_bytes());
                    texts.iter().for_each(|text| push_field(&mut outcome.bytes, text));
                }
                Ok(())
            })?;

        let width = 1 + files.len();
        for (column, (data, index)) in (1..).zip(&mut files) {
            let paths = [&data, &index].map(|file| file.path().to_owned());
            let mut writer = Writer::new(data);
            for unit in results.units() {
                for record in Vec::from_iter(fields(&unit?)).chunks_exact(width) {
                    let key = str::from_utf8(record[0]).map_err(|_| malformed())?;
                    writer.push(key, record[column]).at("write", &paths[0])?;
                }
            }
            writer.finish(index).at("write", &paths[1])?;
        }
        results.commit_with(|| {
            Ok(files.into_iter().try_for_each(|(data, index)| ffindex::commit(data, index))?)
        })
    })
}

fn parse(entry: &IndexEntry, key: &str, data: &[u8], request: &Request) -> Result<Msa, Reject> {
    let stored = data[entry.offset as usize..][..entry.length as usize].to_vec();
    let (reader, mut text) = (plain_text(Box::new(std::io::Cursor::new(stored))), Vec::new());
    (reader.and_then(|mut reader| reader.read_to_end(&mut text)))
        .map_err(|error| Reject::new(error.to_string(), "save it as plain text"))?;
    let mut msa = query::parse(&text, request.match_columns)?;
    // Tables must tell apart the records that shared a name.
    if key.rsplit_once('~').is_some_and(|(shared, _)| shared == msa.name) {
        msa.name = key.into();
    }
    Ok(msa)
}

/// The progress that some bytes of queries make. The scale keeps the share of each pass above 0.
fn weight(bytes: u64) -> u64 {
    bytes << 16
}

/// An alignment with its key.
type Keyed = Result<(String, Msa), Reject>;

/// Groups queries, each with its bytes, into batches, each with its weight.
fn units<'a>(
    mut queries: impl Iterator<Item = Result<(Keyed, u64), Error>> + Send + 'a,
    engine: &'a Engine<'a>,
    request: &Request,
) -> impl Iterator<Item = Result<Unit<(Vec<Keyed>, u64)>, Error>> + Send + 'a {
    let (searcher, mut most_columns) = (engine.searcher(), batch_columns(&engine.databases));
    // With several slices, time is bounded by the steps.
    if let [slice] = &searcher.slices()[..] {
        let round = searcher.cost(1, slice) + ALIGNING_SECONDS;
        let columns = UNIT_SECONDS / round / request.iteration.rounds.get() as f64;
        most_columns = most_columns.min(columns as usize).max(1);
    }
    let mut next = move || {
        let (mut batch, mut columns, mut bytes) = (Vec::new(), 0, 0);
        while batch.len() < BATCH_QUERIES && columns < most_columns && bytes < BATCH_BYTES {
            let Some((query, size)) = queries.next().transpose()? else { break };
            columns += query.as_ref().map_or(0, |(_, msa)| msa.columns());
            bytes += size;
            batch.push(query);
        }
        let weight = weight(bytes);
        Ok((!batch.is_empty()).then_some(Unit { work: (batch, weight), weight }))
    };
    std::iter::from_fn(move || next().transpose())
}
