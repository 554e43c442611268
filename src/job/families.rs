//! The units that check families and turn them into text, for `ingest` and `convert`.

use super::results::Results;
use super::run::{Job, Plan};
use crate::base::checkpoint::{fields, push_field};
use crate::base::error::Error;
use crate::base::io::{Row, decode_text};
use crate::bio::msa::Msa;
use crate::formats::{Duplicates, Reject, a3m, ffindex, field};
use crate::input::{Entry, Inputs, NO_PROTEIN};

/// The most bytes and entries of a unit.
const UNIT_LIMITS: [u64; 2] = [4 << 20, 4096];

/// Why a family is left out, given the day before which it must have been released.
fn too_late(msa: &Msa, limit: &str) -> Option<String> {
    match msa.fields.get(field::RELEASED) {
        Some(date) => (**date >= *limit).then(|| format!("it was released on {date}")),
        None => msa.fields.contains_key(field::RESOLVED).then(|| "it has no release date".into()),
    }
}

/// Runs units that turn each family into two fields: its name, and its A3M text or that of its
/// model. `amend` may change it first, or refuse it. What is left out without being a fault gives
/// an empty name and a line of a table of what was skipped.
pub fn normalise<'a>(
    job: &'a Job<'a>,
    inputs: &Inputs,
    duplicates: Duplicates,
    released_before: Option<&str>,
    amend: impl Fn(&mut Msa) -> Result<(), Reject> + Sync,
) -> Result<Results<'a>, Error> {
    let entries = inputs.entries(duplicates, job.monitor).with_whole_structures();
    job.run(Plan::new(inputs.weight()), Entry::units(entries, UNIT_LIMITS), |entries, outcome| {
        let mut text = Vec::new();
        for entry in &entries {
            job.monitor.check()?;
            let skip = |name: &str, reason: &str, bytes: &mut Vec<u8>| {
                push_field(bytes, b"");
                push_field(bytes, Row::new(&[&entry.file(), &name, &reason]).line().as_bytes());
            };
            let families = match entry.parse_all(job.monitor) {
                Ok(families) => families,
                Err(fault) => {
                    outcome.count(Err::<(), _>(fault))?;
                    continue;
                }
            };
            if families.is_empty() {
                job.monitor.note(format!("{}: skipped, since {NO_PROTEIN}", entry.file()));
                skip("", NO_PROTEIN, &mut outcome.bytes);
            }
            for mut msa in families {
                if let Some(reason) = released_before.and_then(|limit| too_late(&msa, limit)) {
                    skip(&msa.name, &reason, &mut outcome.bytes);
                } else if outcome.count(amend(&mut msa).map_err(|f| entry.reject(f)))?.is_some() {
                    text.clear();
                    match msa.model() {
                        Some(model) => text.extend_from_slice(&model.text),
                        None => a3m::write(&msa, &mut text),
                    }
                    push_field(&mut outcome.bytes, msa.name.as_bytes());
                    // A deep alignment is not held three times.
                    drop(msa);
                    push_field(&mut outcome.bytes, &text);
                }
            }
        }
        Ok(())
    })
}

fn for_each_pair(
    results: &Results<'_>,
    mut visit: impl FnMut(&[u8], &[u8]) -> Result<(), Error>,
) -> Result<(), Error> {
    for bytes in results.units() {
        let bytes = bytes?;
        let mut fields = fields(&bytes);
        while let (Some(name), Some(text)) = (fields.next(), fields.next()) {
            visit(name, text)?;
        }
    }
    Ok(())
}

/// Calls `visit` with each name and text that [`normalise`] made.
pub fn for_each_family(
    results: &Results<'_>,
    mut visit: impl FnMut(&str, &[u8]) -> Result<(), Error>,
) -> Result<(), Error> {
    for_each_pair(results, |name, text| match name {
        [] => Ok(()),
        _ => visit(&decode_text(name), text),
    })
}

/// Writes what [`normalise`] made as an ffindex pair, and shows each name and text to `notice`.
pub fn write_pair(
    results: &Results<'_>,
    pair: &mut ffindex::Writer,
    mut notice: impl FnMut(&[u8], &[u8]),
) -> Result<(), Error> {
    for_each_pair(results, |name, text| {
        notice(name, text);
        match name {
            [] => Ok(()),
            _ => Ok(pair.push(&decode_text(name), text)?),
        }
    })?;
    Ok(pair.finish()?)
}
