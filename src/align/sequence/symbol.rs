//! The residues of a sequence as a profile HMM sees them, and the null model that it is scored against.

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
pub fn symbols(letters: &[u8]) -> Vec<u8> {
    let symbol = |letter: &u8| match letter.to_ascii_uppercase() {
        b'B' => UNKNOWN + 1,
        b'J' => UNKNOWN + 2,
        b'Z' => UNKNOWN + 3,
        b'*' => STOP,
        other => encode(other).min(UNKNOWN),
    };
    letters.iter().map(symbol).collect()
}

/// The amino acids that a symbol can stand for.
pub(super) fn meanings(symbol: u8) -> impl Iterator<Item = usize> + Clone {
    let pair = |a: u8, b: u8| 1u32 << encode(a) | 1 << encode(b);
    let set = match symbol.checked_sub(UNKNOWN) {
        None => 1 << symbol,
        Some(0) => u32::MAX,
        Some(1) => pair(b'D', b'N'),
        Some(2) => pair(b'I', b'L'),
        Some(3) => pair(b'E', b'Q'),
        Some(_) => 0,
    };
    (0..AMINO_ACIDS).filter(move |amino_acid| set >> amino_acid & 1 == 1)
}

/// The mean of a symbol's amino acids' values, weighted by `weights`; `None` for a stop.
pub(super) fn mean_for(symbol: u8, values: &Distribution, weights: &Distribution) -> Option<f32> {
    let total: f32 = meanings(symbol).map(|amino_acid| weights[amino_acid]).sum();
    let weighted = meanings(symbol).map(|amino_acid| weights[amino_acid] * values[amino_acid]);
    (total > 0.0).then(|| weighted.sum::<f32>() / total)
}
