//! Alignments for tests.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Msa, Row};
use crate::bio::alphabet::LETTERS;

/// An alignment of the given A3M rows.
pub fn msa_of(rows: &[&str]) -> Msa {
    let mut msa = Msa::new("test", "");
    for (index, row) in rows.iter().enumerate() {
        msa.push(Row { header: &format!("row{index}"), symbols: row.as_bytes() }).unwrap();
    }
    msa
}

/// A family in which each row is a mutated piece of an earlier one, with gaps, inserts and `X`.
pub fn random_family(seed: u64, depth: usize, columns: usize) -> Msa {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let letter = |rng: &mut Xoshiro256PlusPlus| LETTERS[rng.random_range(0..21)];
    let mut ancestors: Vec<Vec<u8>> = vec![(0..columns).map(|_| letter(&mut rng)).collect()];
    let mut msa = Msa::new("random", "");
    msa.push(Row { header: "master", symbols: &ancestors[0] }).unwrap();
    for index in 1..depth {
        let rate = rng.random_range(0.0..0.8f64).powi(2);
        let mut sequence = ancestors[rng.random_range(0..index)].clone();
        let (a, b) = (rng.random_range(0..=columns), rng.random_range(0..=columns));
        let span = if rng.random_bool(0.5) { 0..columns } else { a.min(b)..a.max(b) };
        let mut symbols = Vec::new();
        for (column, residue) in sequence.iter_mut().enumerate() {
            if rng.random_bool(rate) {
                *residue = letter(&mut rng);
            }
            let gap_rate = if symbols.last() == Some(&b'-') { 0.5 } else { 0.02 };
            let gap = !span.contains(&column) || rng.random_bool(gap_rate);
            symbols.push(if gap { b'-' } else { *residue });
            while span.contains(&column) && rng.random_bool(0.05) {
                symbols.push(letter(&mut rng).to_ascii_lowercase());
            }
        }
        msa.push(Row { header: &format!("row{index}"), symbols: &symbols }).unwrap();
        ancestors.push(sequence);
    }
    msa
}
