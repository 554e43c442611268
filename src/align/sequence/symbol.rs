//! The residues of a sequence as a profile HMM sees them, and the null model that it is scored against.

use std::sync::LazyLock;

use crate::bio::alphabet::{AMINO_ACIDS, Distribution, UNKNOWN, encode};

/// The null model's frequencies: Swiss-Prot 50.8, on which the scores and cut-offs of HMMER 3's
/// models rest.
#[rustfmt::skip]
pub const NULL_MODEL: Distribution = [
    0.0787945, 0.01516, 0.0535222, 0.0668298, 0.0397062, 0.0695071, 0.0229198, 0.0590092, 0.0594422,
    0.0963728, 0.0237718, 0.0414386, 0.0482904, 0.0395639, 0.0540978, 0.0683364, 0.0540687,
    0.0673417, 0.0114135, 0.0304133,
];

/// The twenty amino acids by their codes, then `X`, `B`, `J`, `Z` and `*`.
pub(super) const SYMBOLS: usize = AMINO_ACIDS + 5;
/// A stop, which no match state emits.
pub(super) const STOP: u8 = SYMBOLS as u8 - 1;

/// The symbol of each letter, in either case. `U` and `O` count as `C` and `K`.
pub(super) fn symbol_table() -> &'static [u8; 256] {
    static TABLE: LazyLock<[u8; 256]> = LazyLock::new(|| {
        std::array::from_fn(|letter| match (letter as u8).to_ascii_uppercase() {
            b'B' => UNKNOWN + 1,
            b'J' => UNKNOWN + 2,
            b'Z' => UNKNOWN + 3,
            b'*' => STOP,
            other => encode(other).min(UNKNOWN),
        })
    });
    &TABLE
}

/// The symbols of some letters.
pub fn symbols(letters: &[u8]) -> Vec<u8> {
    let table = symbol_table();
    letters.iter().map(|&letter| table[usize::from(letter)]).collect()
}

/// A value for each symbol, given those of the amino acids. An ambiguous symbol gets the mean of its
/// amino acids' values by their `weights`, and a stop gets `stop`.
#[inline]
pub(super) fn for_symbols(
    values: &Distribution,
    weights: &Distribution,
    stop: f32,
) -> [f32; SYMBOLS] {
    let of_pair = |letters: &[u8; 2]| {
        let [a, b] = letters.map(|letter| usize::from(encode(letter)));
        (weights[a] * values[a] + weights[b] * values[b]) / (weights[a] + weights[b])
    };
    let (mut sums, mut totals) = ([0.0; 4], [0.0; 4]);
    for (a, (value, weight)) in values.iter().zip(weights).enumerate() {
        sums[a % 4] += value * weight;
        totals[a % 4] += weight;
    }
    let any = sums.iter().sum::<f32>() / totals.iter().sum::<f32>();
    let mut all = [stop; SYMBOLS];
    all[..AMINO_ACIDS].copy_from_slice(values);
    all[AMINO_ACIDS..SYMBOLS - 1].copy_from_slice(&[
        any,
        of_pair(b"DN"),
        of_pair(b"IL"),
        of_pair(b"EQ"),
    ]);
    all
}
