//! An ffindex of queries, to an ffindex for each output. A unit is a batch of queries.

use std::io::Read;
use std::path::{Path, PathBuf};

use super::request::{Frame, Request};
use super::session::Session;
use crate::base::checkpoint::{fields, push_field};
use crate::base::io::{Mapped, plain_text, with_suffix};
use crate::base::progress::Monitor;
use crate::bio::msa::Msa;
use crate::formats::ffindex::{self, IndexEntry, Writer, read_index};
use crate::formats::{Duplicates, Reject, query};
use crate::input::{Claim, Names};
use crate::job::queries::{sized_batches, weight};
use crate::job::saved::{malformed, saved_pass};
use crate::job::{Error, Plan, Summary, with_job};

/// The data and the index.
fn pair(base: &Path) -> [PathBuf; 2] {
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
        job.fingerprint.set("the command line", &request.flags);
        job.maps("the ffindex", "of the queries", &frame.inputs)?;
        let create = |[data, index]: [PathBuf; 2]| {
            Ok(Writer::new(job.create_file(&data)?, job.create_file(&index)?))
        };
        let mut pairs = outputs.map(create).collect::<Result<Vec<Writer>, Error>>()?;
        let session = Session::open(request, &mut job)?;
        let sizes = session.engine.iteration(&request.iteration, 0);

        let mut names = Names::new(None, Duplicates::Rename, monitor);
        let queries = index.iter().map(|entry| {
            let key = match names.claim(&entry.key)? {
                Claim::Renamed(key) => key,
                _ => entry.key.to_string(),
            };
            let read = parse(entry, &key, &data, request);
            let read = read.map_err(|fault| fault.of(&index_path.to_string_lossy(), &key));
            Ok((read.map(|msa| (key, msa)), entry.length, entry.length))
        });
        let columns = |read: &Result<(String, Msa), Reject>| {
            read.as_ref().map_or(0, |(_, msa)| msa.columns())
        };
        let units = sized_batches(queries, sizes.batch_columns(), columns);
        let total = index.iter().map(|entry| weight(entry.length)).fold(0, u64::saturating_add);
        let units_at_once = sizes.is_huge().then_some(2);
        let plan = Plan { units_at_once, accepts_empty_input: true, ..Plan::new(total) };
        let results = job.run(plan, units, |batch, outcome| {
            let usable = batch.into_iter().filter_map(|read| outcome.count(read).transpose());
            let (keys, queries): (Vec<String>, Vec<Msa>) = usable.collect::<Result<_, _>>()?;
            let is_long = sizes.is_long(queries.iter().map(Msa::columns).sum());
            let answers = session.answer(queries, &mut |share, pass| match is_long {
                true => saved_pass(outcome.steps, share, pass),
                false => pass(),
            })?;
            for (key, texts) in keys.iter().zip(answers) {
                push_field(&mut outcome.bytes, key.as_bytes());
                texts.iter().for_each(|text| push_field(&mut outcome.bytes, text));
            }
            Ok(())
        })?;

        results.publish(|results| {
            let width = 1 + pairs.len();
            for (column, writer) in (1..).zip(&mut pairs) {
                for unit in results.units() {
                    for record in Vec::from_iter(fields(&unit?)).chunks_exact(width) {
                        let key = str::from_utf8(record[0]).map_err(|_| malformed())?;
                        writer.push(key, record[column])?;
                    }
                }
                writer.finish()?;
            }
            let mut files = pairs.into_iter().map(Writer::into_files);
            results.commit_with(|| Ok(files.try_for_each(ffindex::commit)?))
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
