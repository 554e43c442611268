//! The null model of the bias filter: a sequence switches between the first null model and the mean
//! composition of the profile HMM (Eddy 2011).

use super::model::Model;
use super::symbol::{NULL_MODEL, for_symbols};
use crate::bio::alphabet::Distribution;

/// The mean length of a biased stretch, as a share of the model's.
const BIASED_LENGTH: f64 = 1.0 / 8.0;
/// The chance that a sequence begins in one.
const BIASED_START: f64 = 0.001;
/// No product of this many odds leaves the range of a float.
const UNSCALED_RESIDUES: usize = 64;

/// The log-odds of a sequence under this null model against the first, in bits.
pub fn bias_filter_bits(model: &Model, residues: &[u8]) -> f32 {
    let own: Distribution = std::array::from_fn(|a| model.head.composition[a] / NULL_MODEL[a]);
    let odds = for_symbols(&own, &NULL_MODEL, 1.0).map(f64::from);
    let [enter, leave] = [residues.len() as f64, BIASED_LENGTH * model.columns() as f64]
        .map(|length| 1.0 / (length + 1.0));
    let (mut plain, mut biased, mut bits) = (1.0 - BIASED_START, BIASED_START, 0.0);
    for chunk in residues.chunks(UNSCALED_RESIDUES) {
        for &residue in chunk {
            let emitted = biased * odds[usize::from(residue)];
            (plain, biased) =
                (plain * (1.0 - enter) + emitted * leave, plain * enter + emitted * (1.0 - leave));
        }
        let total = plain + biased;
        (plain, biased, bits) = (plain / total, biased / total, bits + libm::log2(total));
    }
    bits as f32
}
