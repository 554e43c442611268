//! Amino-acid codes, background frequencies and the substitution matrix.

use std::sync::LazyLock;

/// Number of standard amino acids; their codes are `0..AMINO_ACIDS`.
pub const AMINO_ACIDS: usize = 20;
/// Code of a residue that is present but not one of the twenty.
pub const UNKNOWN: u8 = 20;
/// Code of a gap.
pub const GAP: u8 = 21;
/// The letter of each code.
pub const LETTERS: [u8; 22] = *b"ACDEFGHIKLMNPQRSTVWYX-";

/// One value for each standard amino acid, in the order of [`LETTERS`].
pub type Distribution = [f32; AMINO_ACIDS];

/// The composition of Swiss-Prot (January 2014).
#[rustfmt::skip]
pub const BACKGROUND: Distribution = [
    0.0829, 0.0137, 0.0545, 0.0673, 0.0387, 0.0711, 0.0227, 0.0596, 0.0583, 0.0966,
    0.0242, 0.0405, 0.0471, 0.0393, 0.0553, 0.0656, 0.0535, 0.0690, 0.0109, 0.0292,
];

/// BLOSUM62 in half bits (Henikoff and Henikoff 1992).
#[rustfmt::skip]
pub const BLOSUM62: [[i8; AMINO_ACIDS]; AMINO_ACIDS] = [
    [ 4,  0, -2, -1, -2,  0, -2, -1, -1, -1, -1, -2, -1, -1, -1,  1,  0,  0, -3, -2],
    [ 0,  9, -3, -4, -2, -3, -3, -1, -3, -1, -1, -3, -3, -3, -3, -1, -1, -1, -2, -2],
    [-2, -3,  6,  2, -3, -1, -1, -3, -1, -4, -3,  1, -1,  0, -2,  0, -1, -3, -4, -3],
    [-1, -4,  2,  5, -3, -2,  0, -3,  1, -3, -2,  0, -1,  2,  0,  0, -1, -2, -3, -2],
    [-2, -2, -3, -3,  6, -3, -1,  0, -3,  0,  0, -3, -4, -3, -3, -2, -2, -1,  1,  3],
    [ 0, -3, -1, -2, -3,  6, -2, -4, -2, -4, -3,  0, -2, -2, -2,  0, -2, -3, -2, -3],
    [-2, -3, -1,  0, -1, -2,  8, -3, -1, -3, -2,  1, -2,  0,  0, -1, -2, -3, -2,  2],
    [-1, -1, -3, -3,  0, -4, -3,  4, -3,  2,  1, -3, -3, -3, -3, -2, -1,  3, -3, -1],
    [-1, -3, -1,  1, -3, -2, -1, -3,  5, -2, -1,  0, -1,  1,  2,  0, -1, -2, -3, -2],
    [-1, -1, -4, -3,  0, -4, -3,  2, -2,  4,  2, -3, -3, -2, -2, -2, -1,  1, -2, -1],
    [-1, -1, -3, -2,  0, -3, -2,  1, -1,  2,  5, -2, -2,  0, -1, -1, -1,  1, -1, -1],
    [-2, -3,  1,  0, -3,  0,  1, -3,  0, -3, -2,  6, -2,  0,  0,  1,  0, -3, -4, -2],
    [-1, -3, -1, -1, -4, -2, -2, -3, -1, -3, -2, -2,  7, -1, -2, -1, -1, -2, -4, -3],
    [-1, -3,  0,  2, -3, -2,  0, -3,  1, -2,  0,  0, -1,  5,  1,  0, -1, -2, -2, -1],
    [-1, -3, -2,  0, -3, -2,  0, -3,  2, -2, -1,  0, -2,  1,  5, -1, -1, -3, -3, -2],
    [ 1, -1,  0,  0, -2,  0, -1, -2,  0, -2, -1,  1, -1,  0, -1,  4,  1, -2, -3, -2],
    [ 0, -1, -1, -1, -2, -2, -2, -1, -1, -1, -1,  0, -1, -1, -1,  1,  5,  0, -2, -2],
    [ 0, -1, -3, -2, -1, -3, -3,  3, -2,  1,  1, -3, -2, -2, -3, -2,  0,  4, -3, -1],
    [-3, -2, -4, -3,  1, -2, -2, -3, -3, -2, -1, -4, -4, -2, -3, -3, -2, -3, 11,  2],
    [-2, -2, -3, -2,  3, -3,  2, -1, -2, -1, -1, -2, -3, -1, -2, -2, -2, -1,  2,  7],
];

/// P(a | b) for each b, from BLOSUM62 and the background.
static SUBSTITUTIONS: LazyLock<[Distribution; AMINO_ACIDS]> = LazyLock::new(|| {
    BLOSUM62.map(|scores| {
        let joint: Distribution =
            std::array::from_fn(|a| BACKGROUND[a] * libm::exp2f(f32::from(scores[a]) / 2.0));
        let total: f32 = joint.iter().sum();
        joint.map(|share| share / total)
    })
});

/// What residues of these frequencies become in a homolog: substitution-matrix pseudocounts.
pub fn substituted(frequencies: &Distribution) -> Distribution {
    weighted_sum(frequencies, &SUBSTITUTIONS)
}

/// The frequencies that most likely became `mixed` when this share of them was [`substituted`],
/// found by expectation maximisation.
pub fn unsubstituted(mixed: &Distribution, share: f32) -> Distribution {
    const ROUNDS: usize = 20;
    // The part of each residue's mixture that is each other residue, by rows and by columns.
    let rows: [Distribution; AMINO_ACIDS] = std::array::from_fn(|b| {
        std::array::from_fn(|a| share * SUBSTITUTIONS[b][a] + (1.0 - share) * f32::from(a == b))
    });
    let columns = std::array::from_fn(|a| rows.map(|row| row[a]));
    let mut frequencies = *mixed;
    for _ in 0..ROUNDS {
        let expected = weighted_sum(&frequencies, &rows);
        let ratios = std::array::from_fn(|a| mixed[a] / expected[a].max(1e-9));
        let factors = weighted_sum(&ratios, &columns);
        // The floor keeps the arithmetic out of the slow, denormal range.
        frequencies = std::array::from_fn(|b| (frequencies[b] * factors[b]).max(1e-12));
    }
    frequencies
}

fn weighted_sum(weights: &Distribution, rows: &[Distribution; AMINO_ACIDS]) -> Distribution {
    let mut sum = [0.0; AMINO_ACIDS];
    for (weight, row) in weights.iter().zip(rows) {
        sum.iter_mut().zip(row).for_each(|(sum, value)| *sum += weight * value);
    }
    sum
}

const CODES: [u8; 256] = {
    let mut codes = [GAP; 256];
    let mut letter = b'A';
    while letter <= b'Z' {
        // Selenocysteine, pyrrolysine and the ambiguity codes count as their nearest residue.
        let standard = match letter {
            b'U' => b'C',
            b'O' => b'K',
            b'B' => b'D',
            b'Z' => b'E',
            other => other,
        };
        let mut code = 0;
        while code < UNKNOWN && LETTERS[code as usize] != standard {
            code += 1;
        }
        codes[letter as usize] = code;
        codes[letter.to_ascii_lowercase() as usize] = code;
        letter += 1;
    }
    codes
};

/// The code of a letter in either case; [`GAP`] for any other symbol.
#[inline]
pub const fn encode(symbol: u8) -> u8 {
    CODES[symbol as usize]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn letters_round_trip_in_both_cases() {
        for (code, &letter) in LETTERS.iter().enumerate() {
            assert_eq!(usize::from(encode(letter)), code);
            assert_eq!(usize::from(encode(letter.to_ascii_lowercase())), code);
        }
        assert_eq!(encode(b'U'), encode(b'C'));
        assert_eq!(encode(b'J'), UNKNOWN);
    }

    #[test]
    fn tables_are_consistent() {
        assert!((BACKGROUND.iter().sum::<f32>() - 1.0).abs() < 1e-5);
        for (a, row) in BLOSUM62.iter().enumerate() {
            assert!(row.iter().zip(&BLOSUM62).all(|(&score, other)| score == other[a]));
        }
    }
}
