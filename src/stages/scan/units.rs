//! From the pieces of the sequences to units of work, and from those to what they save.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::ScanOptions;
use crate::align::dna::{Cell, Counts, Hit, Scanner};
use crate::base::checkpoint::{Unit, fields, push_field};
use crate::formats::Reject;
use crate::input::dna::{Header, Part, Parts};
use crate::job::Error;
use crate::job::results::{Outcome, loaded, saved};

/// A unit is closed once it would take one core this long, or has this many bases or parts.
const UNIT_SECONDS: f64 = 2.0;
const UNIT_BASES: usize = 4 << 20;
const UNIT_PARTS: usize = 20_000;
/// In a satellite, the filter has several hits for each base.
const FILTERED_BASES: usize = 1 << 17;

pub struct Batch {
    parts: Vec<Result<Part, Reject>>,
    /// If any of its hits is written, the DNA has at least so many bases.
    least_bases: u64,
}

/// The first field of what a unit saves.
#[derive(Default, Serialize, Deserialize)]
pub struct Tally {
    /// Those of the sequences that end in it.
    pub bases: u64,
    /// The number and the length of each of them that has several pieces.
    pub lengths: Vec<(u64, usize)>,
    pub counts: Counts,
}

/// The second field has one for each piece that found something, or is not a whole sequence.
#[derive(Serialize, Deserialize)]
pub struct Found {
    pub sequence: Header,
    pub core: Range<usize>,
    pub is_last: bool,
    pub hits: Vec<Hit>,
    /// There may be millions, so those of each piece follow as a field of plain bytes.
    #[serde(skip)]
    pub cells: Vec<Cell>,
}

pub fn batches(
    mut parts: Parts,
    scanner: &Scanner<'_>,
    options: &ScanOptions,
) -> impl Iterator<Item = Result<Unit<Batch>, Error>> + Send {
    let most = if options.ssv_only { FILTERED_BASES } else { UNIT_BASES };
    let (most, mut finished) = (most.min((UNIT_SECONDS / scanner.cost()) as usize + 1), 0);
    std::iter::from_fn(move || {
        let (mut batch, mut weight, mut bases) =
            (Batch { parts: Vec::new(), least_bases: u64::MAX }, 0, 0);
        while bases < most && batch.parts.len() < UNIT_PARTS {
            let (share, part) = match parts.next() {
                Some(Ok(item)) => item,
                Some(Err(error)) => return Some(Err(error.into())),
                None => break,
            };
            if let Ok(Part { piece, is_last, .. }) = &part {
                let reached = finished + piece.core.end as u64;
                batch.least_bases = batch.least_bases.min(reached);
                finished = if *is_last { reached } else { finished };
                bases += piece.core.len();
            }
            weight += share;
            batch.parts.push(part);
        }
        (!batch.parts.is_empty()).then_some(Ok(Unit { work: batch, weight }))
    })
}

/// Does a unit.
pub fn scan(
    batch: Batch,
    scanner: &Scanner<'_>,
    options: &ScanOptions,
    outcome: &mut Outcome<'_, '_>,
) -> Result<(), Error> {
    let mut parts = Vec::new();
    for part in batch.parts {
        match part {
            Ok(part) if !part.is_last => parts.push(part),
            part => parts.extend(outcome.count(part)?),
        }
    }
    let pieces: Vec<_> = parts.iter().map(|part| &part.piece).collect();
    let (mut hits, mut cells, mut tally) = (Vec::new(), Vec::new(), Tally::default());
    if options.ssv_only {
        (cells, tally.counts) = scanner.cells(&pieces)?;
    } else {
        let may_count = |model: &_, score| options.reports(model, score, batch.least_bases);
        (hits, tally.counts) = scanner.hits(&pieces, may_count)?;
    }
    let (mut hits, mut cells, mut found) = (hits.into_iter(), cells.into_iter(), Vec::new());
    for Part { header, piece, is_last } in parts {
        let (hits, cells) = (hits.next().unwrap_or_default(), cells.next().unwrap_or_default());
        let (end, is_whole) = (piece.core.end, is_last && piece.core.start == 0);
        tally.bases += if is_last { end as u64 } else { 0 };
        tally.lengths.extend((is_last && !is_whole).then_some((header.number, end)));
        if !(is_whole && hits.is_empty() && cells.is_empty()) {
            found.push(Found {
                sequence: Header::clone(&header),
                core: piece.core,
                is_last,
                hits,
                cells,
            });
        }
    }
    push_field(&mut outcome.bytes, &saved(&tally));
    push_field(&mut outcome.bytes, &saved(&found));
    found
        .iter()
        .for_each(|found| push_field(&mut outcome.bytes, bytemuck::cast_slice(&found.cells)));
    Ok(())
}

/// The tally of a finished unit.
pub fn tally(unit: &[u8]) -> Result<Tally, Error> {
    loaded(fields(unit).next().unwrap_or_default())
}

/// What a finished unit found.
pub fn found(unit: &[u8]) -> Result<Vec<Found>, Error> {
    let mut fields = fields(unit).skip(1);
    let mut pieces: Vec<Found> = loaded(fields.next().unwrap_or_default())?;
    pieces
        .iter_mut()
        .zip(fields)
        .for_each(|(found, cells)| found.cells = bytemuck::pod_collect_to_vec(cells));
    Ok(pieces)
}
