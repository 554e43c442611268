//! Models from an alignment or from one sequence, with the scores of those that hmmbuild and phmmer
//! make (HMMER's guide, and Eddy 2011). Libraries set their cut-offs on such models.

mod counts;
pub mod estimate;
mod prior;

use std::sync::LazyLock;

use super::calibration::calibrated;
use super::hmm::{Hmm, Probabilities};
use super::symbol::NULL_MODEL;
use crate::bio::alphabet::{AMINO_ACIDS, BLOSUM62, Distribution, encode};
use crate::bio::msa::Msa;
pub use prior::GAP_PRIOR;

/// The lambda of BLOSUM62, in nats for each of its units, against the null model's frequencies.
const BLOSUM62_LAMBDA: f32 = 0.317_951_3;

/// The probabilities that a gap opens in a homolog of a lone sequence, and that it goes on.
#[derive(Clone, Copy, Debug)]
pub struct GapChances {
    pub open: f32,
    pub extend: f32,
}

impl Hmm {
    /// The calibrated model of an alignment that has match columns, and the effective number of its rows.
    pub fn of_alignment(msa: &Msa) -> (Self, f32) {
        let (counts, rows) = match msa.model() {
            Some(model) => {
                (counts::of_frequencies(&model.columns, model.rows_kept), model.rows_kept)
            }
            None => (counts::of_rows(msa), msa.depth() - usize::from(msa.consensus_master)),
        };
        let prior = &prior::PROTEIN;
        let scale = prior.entropy_scale(&counts[1..]);
        let mut columns = prior.probabilities(&counts, scale);
        let mut begin = columns.remove(0).transitions;
        begin[5..].copy_from_slice(&[1.0, 0.0]);
        (finished(begin, columns), scale as f32 * rows as f32)
    }

    /// The calibrated model of at least one letter, whose every column is a row of BLOSUM62.
    pub fn of_sequence(letters: &[u8], GapChances { open, extend }: GapChances) -> Self {
        static SUBSTITUTIONS: LazyLock<[Distribution; AMINO_ACIDS]> = LazyLock::new(|| {
            BLOSUM62.map(|scores| {
                let odds = scores.map(|score| libm::expf(BLOSUM62_LAMBDA * f32::from(score)));
                let joint: Distribution = std::array::from_fn(|a| NULL_MODEL[a] * odds[a]);
                joint.map(|share| share / joint.iter().sum::<f32>())
            })
        });
        let transitions =
            [1.0 - 2.0 * open, open, open, 1.0 - extend, extend, 1.0 - extend, extend];
        let column = |&letter: &u8| {
            let emissions = *SUBSTITUTIONS.get(usize::from(encode(letter))).unwrap_or(&NULL_MODEL);
            Probabilities { emissions, transitions }
        };
        finished(transitions, letters.iter().map(column).collect())
    }
}

/// The calibrated model of these columns. No deletion goes past the last.
fn finished(begin: [f32; 7], mut columns: Vec<Probabilities>) -> Hmm {
    let last = &mut columns.last_mut().expect("a model has a column").transitions;
    let [stay, insert, _, leave, keep_inserting, ..] = *last;
    let total = stay + insert;
    *last = [stay / total, insert / total, 0.0, leave, keep_inserting, 1.0, 0.0];
    calibrated(Hmm { begin, columns, composition: None, tails: None })
}
