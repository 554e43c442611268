//! Where a sequence has alignments, by the posterior probabilities of all paths (HMMER's guide,
//! "Domain definition").

use std::ops::Range;

use super::flanks::{Flanks, Row};

/// A region has a residue that lies in an alignment with this probability.
const PEAK: f32 = 0.25;
/// It ends where an alignment goes on with less than this probability.
const EDGE: f32 = 0.10;
/// It may have several domains if it has a point before which this many end, and after which this
/// many begin.
const SEVERAL: f32 = 0.20;

/// The posterior probabilities of one residue.
#[derive(Clone, Copy, Debug)]
pub(super) struct Occupancy {
    pub begins: f32,
    pub ends: f32,
    pub is_aligned: f32,
}

/// The probabilities of each residue, from the rows of Forward and Backward.
pub(super) fn occupancies(flanks: &Flanks, forward: &[Row], backward: &[Row]) -> Vec<Occupancy> {
    let last = &forward[forward.len() - 1];
    let of_residue = |index: usize| {
        let ([from, to], [own, onward]) =
            ([&forward[index], &forward[index + 1]], [&backward[index], &backward[index + 1]]);
        let product = |a: f32, b: f32| f64::from(a) * f64::from(b);
        let (exit, pass) = (f64::from(flanks.exit), f64::from(flanks.pass));
        let begins = product(flanks.ready(from), own.ends) * exit * from.normaliser(own, last);
        let ends = product(to.ends, flanks.ready(onward)) * exit * to.normaliser(onward, last);
        let outside =
            product(from.before, onward.after) + product(from.after, flanks.ready(onward));
        let is_aligned = 1.0 - outside * pass * from.normaliser(onward, last);
        Occupancy { begins: begins as f32, ends: ends as f32, is_aligned: is_aligned as f32 }
    };
    (0..forward.len() - 1).map(of_residue).collect()
}

/// The regions, in order.
pub(super) fn regions(residues: &[Occupancy]) -> Vec<Range<usize>> {
    let (mut regions, mut start, mut has_peak) = (Vec::new(), 0, false);
    for (index, residue) in residues.iter().enumerate() {
        if !has_peak {
            if residue.is_aligned - residue.begins < EDGE {
                start = index;
            }
            has_peak = residue.is_aligned >= PEAK;
        } else if residue.is_aligned - residue.ends < EDGE {
            regions.push(start..index + 1);
            (start, has_peak) = (index + 1, false);
        }
    }
    regions
}

/// Whether the residues of a region may hold more than one domain.
pub(super) fn has_several(region: &[Occupancy]) -> bool {
    let (mut ended, mut to_begin) = (0.0, region.iter().map(|residue| residue.begins).sum::<f32>());
    region.iter().any(|residue| {
        ended += residue.ends;
        let is_between = ended.min(to_begin) >= SEVERAL;
        to_begin -= residue.begins;
        is_between
    })
}
