//! One domain on its own: its score, its alignment, and the composition of the states that emit it.

use std::ops::Range;

use super::flanks::Flanks;
use super::lanes::LANES;
use super::matrix::{Buffers, Matrix, Stage};
use super::model::Model;
use crate::bio::alphabet::{AMINO_ACIDS, Distribution};

/// What the paths with one alignment say of some residues.
#[derive(Debug, PartialEq)]
pub(super) struct Decoded {
    /// The natural logarithm of their odds.
    pub log_odds: f64,
    /// The mean odds of each amino acid in the states that emit the residues.
    pub composition: Distribution,
    /// The mean posterior probability of the residues, as the alignment places them.
    pub accuracy: f32,
    pub matches: Vec<(u32, u32)>,
    pub posteriors: Vec<f32>,
}

/// Decodes the residues of an envelope; `None` if no alignment can emit them.
pub(super) fn decode(
    buffers: &mut Buffers,
    model: &Model,
    sequence: &[u8],
    envelope: Range<usize>,
) -> Option<Decoded> {
    let (flanks, length) = (Flanks::unihit(model, sequence.len()), envelope.len());
    let mut matrix = Matrix::new(buffers, model, flanks, &sequence[envelope.clone()]);
    let last = matrix.buffers.forward[length];
    if !last.after.is_normal() {
        return None;
    }
    matrix.decode();

    // The posterior probabilities that a residue lies before the alignment, and after it.
    let Buffers { forward, backward, before, .. } = &mut *matrix.buffers;
    let mut trailing = Vec::with_capacity(length);
    before.clear();
    before.push(0.0);
    for (index, (from, onward)) in forward.iter().zip(&backward[1..]).enumerate() {
        let factor = from.normaliser(onward, &last) * f64::from(flanks.pass);
        let posterior = |a: f32, b: f32| (f64::from(a) * f64::from(b) * factor).min(1.0) as f32;
        before.push(before[index] + posterior(from.before, onward.after));
        trailing.push(posterior(from.after, onward.before));
    }
    matrix.maximise_accuracy();
    let composition = composition(model, &matrix.buffers.usage, length);

    let (mut best, mut end) = (f32::NEG_INFINITY, 0);
    for (index, (&ending, trailing)) in matrix.buffers.ends.iter().zip(trailing).enumerate() {
        best += trailing;
        if ending >= best {
            (best, end) = (ending, index);
        }
    }
    let (mut matches, posteriors) = trace(&mut matrix, end);
    matches.iter_mut().for_each(|pair| pair.0 += envelope.start as u32);
    let accuracy = (best / length as f32).min(1.0);
    Some(Decoded { log_odds: flanks.log_odds(&last), composition, accuracy, matches, posteriors })
}

/// The odds of each amino acid in the match states, by their usage. All other states have odds of 1.
fn composition(model: &Model, usage: &[f32], residues: usize) -> Distribution {
    let (mut sums, mut matched) = ([0.0; AMINO_ACIDS], 0.0);
    for (column, node) in model.nodes.iter().enumerate() {
        let (vector, lane) = model.place(column);
        let used = usage[vector * LANES + lane];
        sums.iter_mut().zip(node.emission_odds()).for_each(|(sum, odds)| *sum += used * odds);
        matched += used;
    }
    let total = matched.max(residues as f32);
    sums.map(|sum| (sum + total - matched) / total)
}

/// The most accurate alignment that ends at a residue: its matches, and the posterior probability of
/// each of its residues.
fn trace(matrix: &mut Matrix<'_>, end: usize) -> (Vec<(u32, u32)>, Vec<f32>) {
    let (size, places) = (matrix.model.row_size(), matrix.model.cells());
    let (mut matches, mut posteriors) = (Vec::new(), Vec::new());
    let (mut column, mut is_insert) = (None, false);
    for residue in (0..=end).rev() {
        let block = matrix.block_of(residue);
        matrix.reach(block, Stage::Accuracy);
        let first = (residue - matrix.residues_of(block).start) * size;
        let (above, own) = matrix.accuracies()[first..][..2 * size].split_at(size);
        let is_end = |&place: &u32| own[place as usize] == matrix.buffers.ends[end];
        let k = *column.get_or_insert_with(|| places.iter().position(is_end).unwrap_or(0));
        let cell = places[k] as usize + if is_insert { LANES } else { 0 };
        let posterior = matrix.cells()[first + size + cell];
        posteriors.push(posterior.min(1.0));
        if is_insert {
            is_insert = residue > 1 && above[cell] > above[cell - LANES];
            continue;
        }
        matches.push((residue as u32, k as u32));
        if residue == 0 || k == 0 {
            break;
        }
        let leads_here = |value: f32| value + posterior == own[cell];
        let diagonal = places[k - 1] as usize;
        is_insert =
            !leads_here(above[diagonal]) && residue > 1 && leads_here(above[diagonal + LANES]);
        if is_insert || leads_here(above[diagonal]) {
            column = Some(k - 1);
        } else if leads_here(matrix.buffers.before[residue]) {
            break;
        } else {
            column = places[..k].iter().rposition(|&place| leads_here(above[place as usize]));
            if column.is_none() {
                break;
            }
        }
    }
    matches.reverse();
    posteriors.reverse();
    (matches, posteriors)
}
