//! A hit of the scanner, worked out again as nhmmer defines it: its envelope and its alignment from
//! posterior probabilities, and its score from that envelope. This takes far longer than finding it.

use std::borrow::Borrow;
use std::ops::Range;

use rayon::prelude::*;

use super::cloud::{IN_ENVELOPE, LONGEST_FRINGE};
use super::posterior::{Matrix, Profile, Stretch};
use super::{Hit, NucleotideModel, Piece, bases};
use crate::align::sequence::Envelope;
use crate::bio::genes::Strand;

/// The band has the columns that the scanner's alignment takes within so many rows, and as many more
/// on either side.
const SPREAD: usize = 24;
/// So many bases on either side of that alignment are looked at.
const FLANK: usize = 120;
/// Of these, so many may lie in the next hit of the same model.
const OVERLAP: usize = 4;
/// A hit is split where one alignment ends and another begins with this probability, summed over
/// neighbouring bases that each have more than `NO_BREAK`. nhmmer splits one about as readily.
const SURE_BREAK: f64 = 0.995;
const NO_BREAK: f64 = 1e-5;

/// A hit with its posterior probabilities.
pub struct Decoded {
    /// Its `identity` and `cigar` are still the scanner's.
    pub hit: Hit,
    /// Its positions count in `codes`.
    pub alignment: Envelope,
    /// The bases of the envelope, along the model.
    codes: Vec<u8>,
    /// The composition that it was aligned against.
    excess: [f32; bases::BASES],
}

impl Borrow<Hit> for Decoded {
    fn borrow(&self) -> &Hit {
        &self.hit
    }
}

impl Decoded {
    /// The bases of the envelope, along the model and in upper case.
    pub fn letters(&self, is_rna: bool) -> Vec<u8> {
        self.codes.iter().map(|&code| bases::letter(code, is_rna)).collect()
    }

    /// Whether a base of the envelope scores above 0 in a column of its model.
    pub fn gains(&self, model: &NucleotideModel, base: usize, column: usize) -> bool {
        model.nodes[column].score(self.codes[base]) > bases::mean(&self.excess, self.codes[base])
    }
}

/// Decodes the hits of a piece. Without `has_null2`, composition is not corrected for.
pub fn decode(
    models: &[NucleotideModel],
    piece: &Piece,
    hits: &mut [Hit],
    has_null2: bool,
) -> Vec<Decoded> {
    hits.sort_by_key(|hit| (hit.model, hit.strand, hit.bases.start));
    let of_model = |hits: &[Hit]| {
        let model = &models[hits[0].model];
        let profile = &Profile::new(model);
        let one = |(at, hit): (usize, &Hit)| {
            let last_end = at.checked_sub(1).map_or(0, |last| hits[last].bases.end);
            let next_start = hits.get(at + 1).map_or(usize::MAX, |next| next.bases.start + OVERLAP);
            let start = last_end.saturating_sub(OVERLAP).max(hit.bases.start.saturating_sub(FLANK));
            let end = next_start.min(hit.bases.end + FLANK);
            let room = start.max(piece.offset)..end.min(piece.offset + piece.codes.len());
            let codes = &piece.codes[room.start - piece.offset..room.end - piece.offset];
            let flanks = [hit.bases.start - room.start, room.end - hit.bases.end];
            let (codes, flanks) = match hit.strand {
                Strand::Forward => (codes.to_vec(), flanks),
                Strand::Reverse => (bases::reverse_complement(codes), [flanks[1], flanks[0]]),
            };
            let (band, window) =
                (band(hit, flanks, model.columns()), piece.codes.len().min(2 * model.window));
            let own = flanks[0]..codes.len() - flanks[1];
            let region = Region { model, profile, hit, room, own, codes, band, window };
            Vec::from_iter(
                region.envelopes().into_iter().map(|rows| region.decode(rows, has_null2)),
            )
        };
        let mut decoded: Vec<Decoded> = hits.par_iter().enumerate().flat_map_iter(one).collect();
        decoded.sort_by_key(|found| found.hit.bases.start);
        decoded.dedup_by(|next, kept| {
            let is_same = next.hit.is_same_place(&kept.hit);
            if is_same && next.hit.score > kept.hit.score {
                std::mem::swap(next, kept);
            }
            is_same
        });
        decoded
    };
    hits.par_chunk_by(|a, b| (a.model, a.strand) == (b.model, b.strand))
        .flat_map(of_model)
        .collect()
}

/// The columns of each row, for an alignment that has so many rows before it and after it.
fn band(hit: &Hit, [before, after]: [usize; 2], columns: usize) -> Vec<Range<usize>> {
    let mut next = hit.columns.start as isize;
    let mut path: Vec<isize> = (next - before as isize..next).collect();
    for run in hit.cigar.split_inclusive(['M', 'I', 'D']) {
        let (length, kind) = run.split_at(run.len() - 1);
        for _ in 0..length.parse().unwrap_or(0) {
            path.extend((kind != "D").then_some(next));
            next += isize::from(kind != "I");
        }
    }
    path.extend(next..next + after as isize);
    let (last, spread, columns) = (path.len() - 1, SPREAD as isize, columns as isize);
    let of_row = |row: usize| {
        // Past an end of the model, inserts may still hold the path in its last columns.
        let start = (path[row.saturating_sub(SPREAD)] - spread).min(columns - 2 * spread).max(0);
        let end = (path[last.min(row + SPREAD)] + spread).max(2 * spread).min(columns);
        start as usize..end as usize
    };
    (0..=last).map(of_row).collect()
}

/// A hit of the scanner with the bases around it, which are its rows.
struct Region<'a> {
    model: &'a NucleotideModel,
    profile: &'a Profile,
    hit: &'a Hit,
    /// Where the rows lie in the sequence.
    room: Range<usize>,
    /// The rows of the hit itself.
    own: Range<usize>,
    codes: Vec<u8>,
    band: Vec<Range<usize>>,
    /// About the length of the window that nhmmer would cut around it.
    window: usize,
}

impl Region<'_> {
    /// Some rows as one alignment with its flanks, against even DNA.
    fn stretch(&self, rows: &Range<usize>) -> Stretch<'_> {
        let (codes, band) = (&self.codes[rows.clone()], &self.band[rows.clone()]);
        Stretch { codes, band, excess: Default::default(), length: rows.len(), is_multihit: false }
    }

    /// The rows of each envelope. There are several where a long gap is far less likely than a new
    /// alignment.
    fn envelopes(&self) -> Vec<Range<usize>> {
        let length = self.codes.len();
        let stretch =
            Stretch { length: self.window, is_multihit: true, ..self.stretch(&(0..length)) };
        let Matrix { flanks, breaks, .. } = self.profile.posteriors(&stretch);
        let is_outside = |row: &usize| 1.0 - flanks[*row][0] - flanks[*row][1] < IN_ENVELOPE;
        let first = self.own.clone().find(|row| !is_outside(row)).unwrap_or(self.own.start);
        let last = self.own.clone().rfind(|row| !is_outside(row)).unwrap_or(self.own.end - 1);
        let mut start = (0..first).rfind(is_outside).map_or(0, |row| row + 1);
        let end = (last + 1..length).find(is_outside).unwrap_or(length);

        let (mut envelopes, mut run_start) = (Vec::new(), first);
        for run in breaks[first..last].split_inclusive(|&share| share < NO_BREAK) {
            if run.iter().sum::<f64>() >= SURE_BREAK {
                let likeliest = (0..run.len()).max_by(|&a, &b| run[a].total_cmp(&run[b]));
                let cut = run_start + likeliest.unwrap_or(0) + 1;
                let gap = (cut..last.min(cut + 2 * LONGEST_FRINGE)).find(is_outside);
                envelopes.push(start..gap.unwrap_or(end.min(cut + OVERLAP)));
                start = match gap {
                    Some(gap) => (gap..last).find(|row| !is_outside(row)).unwrap_or(last),
                    None => cut.saturating_sub(OVERLAP),
                };
            }
            run_start += run.len();
        }
        envelopes.push(start..end);
        envelopes.retain(|rows| !rows.is_empty());
        envelopes
    }

    /// Aligns and scores one envelope.
    fn decode(&self, mut rows: Range<usize>, has_null2: bool) -> Decoded {
        let Self { model, profile, hit, room, .. } = self;
        let excess_of = |rows: &Range<usize>| {
            if has_null2 { bases::excess(&self.codes[rows.clone()]) } else { Default::default() }
        };
        let align = |rows: &Range<usize>| {
            let matrix =
                profile.posteriors(&Stretch { excess: excess_of(rows), ..self.stretch(rows) });
            (matrix.bits, matrix.best_path())
        };
        let (mut corrected, mut path) = align(&rows);
        let start = rows.start + path.rows().start.saturating_sub(LONGEST_FRINGE);
        let trimmed = start..rows.end.min(rows.start + path.rows().end + LONGEST_FRINGE);
        if trimmed != rows {
            ((corrected, path), rows) = (align(&trimmed), trimmed);
        }
        let aligned = rows.start + path.rows().start..rows.start + path.rows().end;
        let (columns, even) = (path.columns(), self.stretch(&rows));
        let (plain, [stay, leave]) = (profile.forward(&even).bits, even.flank());
        let own_flanks =
            2.0 * libm::log2(leave) + (rows.len() - aligned.len()) as f64 * libm::log2(stay);
        let score = model.window_score((corrected.min(plain) - own_flanks) as f32, aligned.len());
        let bias = (plain - corrected).max(0.0) as f32;
        let alignment = Envelope {
            residues: 0..rows.len(),
            score,
            bias,
            log_pvalue: model.log_pvalue(score),
            accuracy: path.accuracy,
            matches: path
                .matches
                .iter()
                .map(|&(row, column)| (row as u32, column as u32))
                .collect(),
            posteriors: path.posteriors,
        };
        let placed = |rows: &Range<usize>| match hit.strand {
            Strand::Forward => room.start + rows.start..room.start + rows.end,
            Strand::Reverse => room.end - rows.end..room.end - rows.start,
        };
        let hit = Hit {
            bases: placed(&aligned),
            envelope: placed(&rows),
            columns,
            score,
            bias,
            ..Hit::clone(hit)
        };
        Decoded { hit, alignment, excess: excess_of(&rows), codes: self.codes[rows].into() }
    }
}
