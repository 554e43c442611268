//! Coding statistics: the probability of a codon given the one before it.
//!
//! Each class of genomes has two such tables: for the frame of genes, and for all six frames
//! together, which stands for DNA of unknown frame. A score is the logarithm of their ratio.

use std::sync::LazyLock;

use super::GeneticCode;
use super::code::{TAA, TAG, TGA};
use super::frames::{Duplex, PAIRS, pair};

pub(super) const CLASSES: usize = 32;
/// Tables hold negative logarithms of probabilities, in this many steps a nat.
pub(super) const STEPS: f32 = 16.0;
/// The pseudocounts of a class against a contig's own codons: for each codon, and for the pairs
/// that begin with one.
const PSEUDOCOUNTS: [f32; 2] = [40.0, 600.0];

pub(super) type Costs = [u8; CLASSES];

/// For each pair of codons and for an unknown one, its cost in each class.
pub(super) struct Classes {
    pub coding: Vec<Costs>,
    pub any_frame: Vec<Costs>,
}

pub(super) fn add(sums: &mut [i32; CLASSES], costs: &Costs) {
    sums.iter_mut().zip(costs).for_each(|(sum, &cost)| *sum += i32::from(cost));
}

/// For each codon, the one whose statistics it takes: a stop with a meaning borrows a synonym's.
pub(super) fn stand_ins(code: GeneticCode) -> [u8; 65] {
    let mut like = std::array::from_fn(|number| number as u8);
    for stop in [TAA, TAG, TGA].into_iter().filter(|&stop| !code.stops_at(stop)) {
        let distance =
            |other: &u8| [48, 12, 3].iter().filter(|&&base| (stop ^ other) & base != 0).count();
        let synonyms =
            (0..64).filter(|&other| GeneticCode::BACTERIAL.residue(other) == code.residue(stop));
        like[usize::from(stop)] = synonyms.min_by_key(distance).expect("each residue has a codon");
    }
    like
}

impl Classes {
    /// The class that explains a contig best, as DNA of unknown frame with some genes in it.
    pub fn choose(&self, duplex: &Duplex) -> usize {
        const GENE_COST: i32 = 6 * STEPS as i32;
        let mut costs = [0_i64; CLASSES];
        for side in &duplex.sides {
            let mut counts = vec![0_u32; PAIRS + 1];
            side.codons.windows(4).for_each(|four| counts[pair(four[0], four[3])] += 1);
            for (&count, row) in counts.iter().zip(&self.any_frame).filter(|(count, _)| **count > 0)
            {
                costs
                    .iter_mut()
                    .zip(row)
                    .for_each(|(sum, &cost)| *sum += i64::from(count) * i64::from(cost));
            }
            for frame in side.frames(GeneticCode::BACTERIAL) {
                let (mut coding, mut any_frame) = ([GENE_COST; CLASSES], [0; CLASSES]);
                for pair in side.pairs(frame.sense) {
                    add(&mut coding, &self.coding[pair]);
                    add(&mut any_frame, &self.any_frame[pair]);
                }
                // Each base was counted in six frames above.
                for class in 0..CLASSES {
                    costs[class] -= 6 * i64::from((any_frame[class] - coding[class]).max(0));
                }
            }
        }
        (0..CLASSES).min_by_key(|&class| costs[class]).expect("there are classes")
    }

    /// The costs of one class, as coding and as DNA of any frame.
    fn costs(&self, class: usize, code: GeneticCode) -> impl Iterator<Item = [u8; 2]> {
        let like = stand_ins(code);
        (0..PAIRS).map(move |at| {
            [self.coding[pair(like[at / 64], like[at % 64])][class], self.any_frame[at][class]]
        })
    }

    /// The score of each pair in one class, in nats.
    pub fn scores(&self, class: usize, code: GeneticCode) -> Vec<f32> {
        let score =
            |[coding, any_frame]: [u8; 2]| (f32::from(any_frame) - f32::from(coding)) / STEPS;
        self.costs(class, code).map(score).chain([0.0]).collect()
    }

    /// The scores after both tables have learnt from a contig's counts of pairs.
    pub fn adapted(&self, class: usize, code: GeneticCode, counts: &[Vec<f32>; 2]) -> Vec<f32> {
        static PROBABILITIES: LazyLock<[f32; 256]> =
            LazyLock::new(|| std::array::from_fn(|cost| libm::expf(-(cost as f32) / STEPS)));
        let [coding, any_frame] = [0, 1].map(|table| {
            let prior =
                self.costs(class, code).map(|costs| PROBABILITIES[usize::from(costs[table])]);
            adapt(prior.collect(), &counts[table])
        });
        coding
            .iter()
            .zip(any_frame)
            .map(|(one, other)| libm::logf(one / other))
            .chain([0.0])
            .collect()
    }
}

/// Corrects the use of single codons, for which a few genes are enough, and then that of pairs.
fn adapt(mut table: Vec<f32>, counts: &[f32]) -> Vec<f32> {
    let [single, double] = PSEUDOCOUNTS;
    let (mut seen, mut expected) = ([single; 64], [single; 64]);
    for (row, counts) in table.chunks(64).zip(counts.chunks(64)) {
        let total: f32 = counts.iter().sum();
        for codon in 0..64 {
            seen[codon] += counts[codon];
            expected[codon] += total * row[codon];
        }
    }
    for (row, counts) in table.chunks_mut(64).zip(counts.chunks(64)) {
        (0..64).for_each(|codon| row[codon] *= seen[codon] / expected[codon]);
        let (mass, total) = (row.iter().sum::<f32>(), counts.iter().sum::<f32>());
        for (share, count) in row.iter_mut().zip(counts) {
            *share = (count + double * *share / mass) / (total + double);
        }
    }
    table
}
