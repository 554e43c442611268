//! From the pieces of the sequences to units of work, and from those to what they save.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::align::dna::{Cell, Counts, Hit, Scanner};
use crate::base::checkpoint::{Unit, fields, fill_units, loaded, push_field, saved};
use crate::engine::{DnaEngine, ScanParams};
use crate::formats::Reject;
use crate::input::dna::{Header, Part, Parts};
use crate::job::Error;
use crate::job::results::Outcome;

/// The most bases and parts of a unit.
const UNIT_BASES: u64 = 4 << 20;
const UNIT_PARTS: u64 = 20_000;
/// The most bases if the filter's hits are kept: in a satellite, it has several for each base.
const FILTERED_BASES: u64 = 1 << 17;

pub struct Batch {
    parts: Vec<Result<Part, Reject>>,
    /// If any of its hits is written, the DNA has at least so many bases.
    least_bases: u64,
}

/// The first field of what a unit saves.
#[derive(Default, Serialize, Deserialize)]
pub struct Tally {
    /// The bases of the sequences that end in the unit.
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
    parts: Parts,
    engine: &DnaEngine,
    ssv_only: bool,
) -> impl Iterator<Item = Result<Unit<Batch>, Error>> + Send {
    let bases = engine.unit_bases().min(if ssv_only { FILTERED_BASES } else { UNIT_BASES });
    let measure = |(weight, part): &(u64, Result<Part, Reject>)| {
        Ok((*weight, [part.as_ref().map_or(0, |part| part.piece.core.len() as u64), 1]))
    };
    let mut finished = 0;
    fill_units(parts, [bases, UNIT_PARTS], measure).map(move |unit| {
        let Unit { work, weight } = unit?;
        let parts: Vec<_> = work.into_iter().map(|(_, part)| part).collect();
        let mut least_bases = u64::MAX;
        for Part { piece, is_last, .. } in parts.iter().flatten() {
            let reached = finished + piece.core.end as u64;
            least_bases = least_bases.min(reached);
            finished = if *is_last { reached } else { finished };
        }
        Ok(Unit { work: Batch { parts, least_bases }, weight })
    })
}

/// Does a unit. Without `params`, it keeps only the filter's hits.
pub fn scan(
    batch: Batch,
    scanner: &Scanner,
    params: Option<&ScanParams>,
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
    if let Some(params) = params {
        let may_count = |model: &_, score| params.reports(model, score, batch.least_bases);
        (hits, tally.counts) = scanner.hits(&pieces, may_count)?;
    } else {
        (cells, tally.counts) = scanner.cells(&pieces)?;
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
    Ok(loaded(fields(unit).next().unwrap_or_default())?)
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
