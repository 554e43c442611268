//! What a stretch scores with a family without being related to it. The tiers that compare profiles
//! discount this; the fast tier has HMMER's own corrections.

use std::f64::consts::LN_2;

use crate::align::sequence::{Comparer, Model, bias_filter_bits};

/// A reversed sequence may score this much above chance before that counts against the sequence.
const REVERSAL_BITS: f32 = 8.0;

/// The bits that a stretch's composition explains, or else what it scores above chance when it is
/// reversed, which keeps its membrane helices and coiled coils.
pub(super) fn composition_bits(comparer: &mut Comparer, model: &Model, residues: &[u8]) -> f32 {
    let reversed: Vec<u8> = residues.iter().rev().copied().collect();
    let above_chance = -model.tails().log_pvalue(comparer.forward(model, &reversed).score) / LN_2;
    bias_filter_bits(model, residues).max(above_chance as f32 - REVERSAL_BITS).max(0.0)
}
