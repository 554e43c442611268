//! What the composition of a sequence explains of its score. Both null models are HMMER 3's.

use super::SYMBOLS;
use super::model::{LANES, StripedHmm};
use crate::bio::alphabet::{AMINO_ACIDS, BACKGROUND, Distribution};

/// The prior odds that a stretch only shares the composition of the columns that it matches.
const PRIOR_BITS: f32 = -8.0;
/// The mean length of a stretch of background, and of a biased one as a share of the model.
const BACKGROUND_LENGTH: f64 = 400.0;
const BIASED_SHARE: f64 = 1.0 / 8.0;

/// Weights of the residues, scaled to be odds against the background.
fn as_odds(weights: Distribution) -> [f32; SYMBOLS] {
    let total: f32 = weights.iter().zip(BACKGROUND).map(|(weight, share)| weight * share).sum();
    std::array::from_fn(|symbol| weights.get(symbol).map_or(1.0, |weight| weight / total))
}

/// The bits by which an alignment's residues fit the mean of its columns better than the
/// background, weighed with the prior of that explanation.
pub(super) fn of_alignment(model: &StripedHmm, residues: &[u8], matches: &[(u32, u32)]) -> f32 {
    let span = &residues[matches[0].0 as usize..=matches[matches.len() - 1].0 as usize];
    let mut sums = [(span.len() - matches.len()) as f32; AMINO_ACIDS];
    for &(_, column) in matches {
        let place = model.place(column as usize);
        (0..).zip(&mut sums).for_each(|(symbol, sum)| *sum += model.odds_at(place, symbol));
    }
    let scores = as_odds(sums).map(libm::log2f);
    let bits = span.iter().map(|&residue| scores[usize::from(residue)]).sum::<f32>() + PRIOR_BITS;
    bits.max(0.0) + libm::log2f(1.0 + libm::exp2f(-bits.abs()))
}

/// The log-odds of a sequence if it switches between the background and the model's composition.
pub(super) fn of_sequence(model: &StripedHmm, residues: &[u8]) -> f32 {
    let sum = |symbol: usize| {
        let mut lanes = [0.0; LANES];
        let own = &model.odds[symbol * model.vectors * LANES..][..model.vectors * LANES];
        for vector in own.as_chunks::<LANES>().0 {
            lanes.iter_mut().zip(vector).for_each(|(sum, odds)| *sum += odds);
        }
        lanes.iter().sum()
    };
    let odds = as_odds(std::array::from_fn(sum)).map(f64::from);
    let [enter, leave] =
        [BACKGROUND_LENGTH, BIASED_SHARE * model.columns as f64].map(|length| 1.0 / (length + 1.0));
    let (mut plain, mut biased, mut bits) = (1.0, 0.0, 0.0);
    // No product of this many odds leaves the range of a float.
    for chunk in residues.chunks(64) {
        for &residue in chunk {
            let flow = plain * enter - biased * leave;
            (plain, biased) = (plain - flow, (biased + flow) * odds[usize::from(residue)]);
        }
        let total = plain + biased;
        (plain, biased, bits) = (plain / total, biased / total, bits + libm::log2(total));
    }
    bits as f32
}
