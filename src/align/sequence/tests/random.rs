//! Random models, and sequences that are related to them.

use rand::Rng;

use crate::align::sequence::symbol::{NULL_MODEL, SYMBOLS};
use crate::align::sequence::{Hmm, Probabilities};
use crate::bio::alphabet::AMINO_ACIDS;

/// A model whose columns each favour one amino acid.
pub fn random_hmm(rng: &mut impl Rng, length: usize) -> Hmm {
    let mut column = || {
        let mut emissions = NULL_MODEL.map(|share| share * rng.random_range(0.1..1.0));
        emissions[rng.random_range(0..AMINO_ACIDS)] += rng.random_range(0.2..1.5);
        let total: f32 = emissions.iter().sum();
        let [insert, delete] = [0; 2].map(|_| rng.random_range(0.1..0.6f32).powi(3));
        let [leave, close] = [0; 2].map(|_| rng.random_range(0.1..0.9));
        let transitions =
            [1.0 - insert - delete, insert, delete, leave, 1.0 - leave, close, 1.0 - close];
        Probabilities { emissions: emissions.map(|share| share / total), transitions }
    };
    let begin = column().transitions;
    Hmm { begin, columns: (0..length).map(|_| column()).collect(), composition: None, tails: None }
}

pub fn consensus(hmm: &Hmm) -> Vec<u8> {
    let likeliest = |column: &Probabilities| {
        let by_emission =
            |a: &usize, b: &usize| column.emissions[*a].total_cmp(&column.emissions[*b]);
        (0..AMINO_ACIDS).max_by(by_emission).unwrap() as u8
    };
    hmm.columns.iter().map(likeliest).collect()
}

pub fn background(rng: &mut impl Rng, length: usize) -> Vec<u8> {
    let mut residue = || {
        let mut rest = rng.random_range(0.0..0.999);
        NULL_MODEL.iter().take_while(|&&share| (rest -= share, rest > 0.0).1).count() as u8
    };
    (0..length).map(|_| residue()).collect()
}

/// Copies of parts of a model, with gaps and changes to any symbol, among random residues.
pub fn relative(rng: &mut impl Rng, hmm: &Hmm, copies: usize) -> Vec<u8> {
    let (consensus, length) = (consensus(hmm), rng.random_range(1..40));
    let mut residues = background(rng, length);
    for _ in 0..copies {
        let mut k = rng.random_range(0..consensus.len()) / 2;
        while let Some(&likeliest) = consensus.get(k) {
            let length = rng.random_range(1..20);
            match rng.random_range(0..40) {
                0 => residues.extend(background(rng, length)),
                1 => k += length,
                2..12 => residues.push(rng.random_range(0..SYMBOLS as u8)),
                _ => residues.push(likeliest),
            }
            k += 1;
        }
    }
    residues
}
