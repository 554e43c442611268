//! From weighted counts to probabilities, for an alphabet of `N` residues.

use crate::align::sequence::Probabilities;
use crate::bio::alphabet::{AMINO_ACIDS, encode};
use crate::bio::msa::Row;

/// A whole model tells at least this many bits more than its entry costs, as in HMMER.
const LEAST_BITS: f64 = 45.0;

/// What the rows have in one column, and after it.
#[derive(Clone, Copy)]
pub struct Counts<const N: usize> {
    pub residues: [f64; N],
    /// In the order MM, MI, MD, IM, II, DM, DD.
    pub transitions: [f64; 7],
}

impl<const N: usize> Counts<N> {
    pub const NONE: Self = Self { residues: [0.0; N], transitions: [0.0; 7] };
}

/// What is expected of a column before any row has been seen.
pub struct Prior<const N: usize> {
    /// A Dirichlet mixture (Sjölander et al. 1996): each component's share and pseudocounts.
    pub components: &'static [(f64, [f64; N])],
    /// Pseudocounts for the transitions.
    pub gaps: [f64; 7],
    pub background: [f32; N],
    /// The mean relative entropy of a column, in bits, down to which counts are scaled.
    pub column_bits: f64,
}

impl<const N: usize> Prior<N> {
    /// The probabilities of columns whose counts are taken `scale` times.
    pub fn probabilities(&self, columns: &[Counts<N>], scale: f64) -> Vec<Probabilities<N>> {
        let estimate = |(column, emissions): (&Counts<N>, _)| {
            let mut counts: [f64; 7] =
                std::array::from_fn(|at| scale * column.transitions[at] + self.gaps[at]);
            for state in [0..3, 3..5, 5..7] {
                let total: f64 = counts[state.clone()].iter().sum();
                counts[state].iter_mut().for_each(|count| *count /= total);
            }
            Probabilities { emissions, transitions: counts.map(|share| share as f32) }
        };
        columns.iter().zip(self.emissions(columns, scale)).map(estimate).collect()
    }

    /// Entropy weighting: the factor of at most 1 that brings the columns down to their target.
    pub fn entropy_scale(&self, columns: &[Counts<N>]) -> f64 {
        let length = columns.len() as f64;
        let of_model = LEAST_BITS + libm::log2(length * (length + 1.0) / 2.0);
        let target = self.column_bits.max(of_model / length);
        // The logarithm of the factor lies between these.
        let mut range = [-20.0, 0.0];
        for _ in 0..14 {
            let middle = (range[0] + range[1]) / 2.0;
            let bits = self.information(self.emissions(columns, libm::exp2(middle)));
            range[usize::from(bits > target)] = middle;
        }
        libm::exp2(range[1])
    }

    /// The mean relative entropy of some emissions, in bits.
    pub fn information(&self, columns: impl ExactSizeIterator<Item = [f32; N]>) -> f64 {
        let length = columns.len() as f64;
        let shares = columns.flat_map(|column| column.into_iter().zip(self.background));
        shares.map(|(own, usual)| f64::from(own * libm::log2f(own / usual))).sum::<f64>() / length
    }

    /// The posterior mean of each column.
    fn emissions(
        &self,
        columns: &[Counts<N>],
        scale: f64,
    ) -> impl ExactSizeIterator<Item = [f32; N]> {
        // For each component: the sum of its pseudocounts, and the log-gamma of that and of each.
        let constants = |(_, alphas): &(f64, [f64; N])| {
            let sum: f64 = alphas.iter().sum();
            (sum, libm::lgamma(sum), alphas.map(libm::lgamma))
        };
        let constants: Vec<_> = self.components.iter().map(constants).collect();
        let mut evidence = vec![0.0; constants.len()];
        columns.iter().map(move |column| {
            let counts = column.residues.map(|count| scale * count);
            let seen: f64 = counts.iter().sum();
            for (at, (_, alphas)) in self.components.iter().enumerate() {
                let (sum, of_sum, of_each) = &constants[at];
                evidence[at] = of_sum - libm::lgamma(sum + seen);
                for a in (0..N).filter(|&a| counts[a] > 0.0) {
                    evidence[at] += libm::lgamma(counts[a] + alphas[a]) - of_each[a];
                }
            }
            let best = evidence.iter().copied().fold(f64::MIN, f64::max);
            let mut shares = [0.0; N];
            for (at, (share, alphas)) in self.components.iter().enumerate() {
                let weight = share * libm::exp(evidence[at] - best) / (constants[at].0 + seen);
                (0..N).for_each(|a| shares[a] += weight * (counts[a] + alphas[a]));
            }
            let total: f64 = shares.iter().sum();
            shares.map(|share| (share / total) as f32)
        })
    }
}

/// The number of a symbol that is one of the twenty amino acids.
pub fn amino_acid(symbol: u8) -> Option<usize> {
    Some(usize::from(encode(symbol))).filter(|&code| code < AMINO_ACIDS)
}

/// Position-based weights (Henikoff and Henikoff 1994), which sum to the number of rows. `residue`
/// gives the number of a symbol that is one of the `N`.
pub fn weights<const N: usize>(
    rows: &[Row<'_>],
    columns: usize,
    residue: impl Fn(u8) -> Option<usize>,
) -> Vec<f64> {
    let mut counts = vec![[0u32; N]; columns];
    for row in rows {
        for (counts, symbol) in counts.iter_mut().zip(row.matches()) {
            residue(symbol).into_iter().for_each(|own| counts[own] += 1);
        }
    }
    let kinds = counts.iter().map(|counts| counts.iter().filter(|&&count| count > 0).count());
    let kinds: Vec<usize> = kinds.collect();
    let weight = |row: &Row<'_>| {
        let (mut sum, mut length) = (0.0, 0);
        for (column, symbol) in row.matches().enumerate() {
            if let Some(own) = residue(symbol) {
                sum += 1.0 / (kinds[column] as f64 * f64::from(counts[column][own]));
                length += 1;
            }
        }
        sum / f64::from(length.max(1))
    };
    let weights: Vec<f64> = rows.iter().map(weight).collect();
    let mean = weights.iter().sum::<f64>().max(f64::MIN_POSITIVE) / weights.len() as f64;
    weights.iter().map(|weight| weight / mean).collect()
}
