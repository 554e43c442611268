//! The units that read the input sequences.

use crate::base::checkpoint::{fields, push_field};
use crate::base::progress::Monitor;
use crate::bio::msa::Msa;
use crate::formats::{Duplicates, Reject, a3m};
use crate::input::{Entry, Inputs};
use crate::job::clusters::{Records, RecordsWriter};
use crate::job::results::Results;
use crate::job::{Error, Job, Plan, Sharing};

/// The most bytes and entries of a unit.
const UNIT_LIMITS: [u64; 2] = [4 << 20, 1 << 14];
/// About the share of the stage's time that reading takes.
const PERCENT: u8 = 8;

/// Reads the records, and lets `complete` add to them.
pub fn read<'a>(
    job: &'a Job<'a>,
    inputs: &Inputs,
    duplicates: Duplicates,
    complete: impl FnOnce(Records, &Results<'_>) -> Result<Records, Error>,
) -> Result<(Results<'a>, Records), Error> {
    let entries = inputs.entries(duplicates, job.monitor).within(&job.room.scratch);
    let (sharing, units_at_once) = (Sharing::Reading(PERCENT), Some(job.room.at_once));
    let plan = Plan { sharing, units_at_once, ..Plan::new(inputs.weight()) };
    let units = Entry::units(entries, UNIT_LIMITS);
    let results = job.run(plan, units, |entries, outcome| {
        for entry in &entries {
            job.monitor.check()?;
            let Some(msa) = outcome.count(sequence(entry, job.monitor))? else { continue };
            with_parts(&msa, |parts| {
                parts.into_iter().for_each(|part| push_field(&mut outcome.bytes, part));
            });
        }
        Ok(())
    })?;
    let records = results.keep(|| {
        let mut records = RecordsWriter::new(results.scratch());
        for unit in results.units() {
            for &parts in Vec::from_iter(fields(&unit?)).as_chunks().0 {
                records.push(parts)?;
            }
        }
        complete(records.finish()?, &results)
    })?;
    Ok((results, records))
}

/// Shows `visit` a sequence as [`RecordsWriter::push`] takes it.
pub fn with_parts<R>(msa: &Msa, visit: impl FnOnce([&[u8]; 4]) -> R) -> R {
    let mut text = Vec::new();
    if !msa.fields.is_empty() || msa.structure != Default::default() {
        a3m::write(msa, &mut text);
    }
    visit([msa.name.as_bytes(), msa.description.as_bytes(), msa.row(0).symbols, &text])
}

/// An entry as one row of upper-case letters.
fn sequence(entry: &Entry, monitor: &Monitor) -> Result<Msa, Reject> {
    let msa = entry.parse(monitor)?;
    let is_plain = msa.depth() == 1 && msa.model().is_none();
    if is_plain && msa.row(0).symbols.iter().all(u8::is_ascii_uppercase) {
        return Ok(msa);
    }
    Err(entry.reject(Reject::new(
        "it is an alignment or an HMM, and cluster takes sequences",
        "pass --input-format fasta to cluster the rows of a file, or give it to build as it is",
    )))
}
