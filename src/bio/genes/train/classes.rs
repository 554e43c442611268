//! Classes of codon usage, by k-means on likelihoods. They begin as ranges of GC content.

use std::collections::HashMap;

use crate::bio::genes::coding::{CLASSES, Classes, Costs, STEPS, add};
use crate::bio::genes::frames::{PAIRS, Side, base, pair};
use crate::bio::genes::{GeneticCode, Strand};

const ROUNDS: usize = 16;
/// No more codons of a genome are kept, so that none outweighs the others.
const MOST_CODONS: usize = 100_000;

/// Pairs of codons, by the genome that they come from.
#[derive(Default)]
pub struct CodingSequences {
    places: HashMap<String, usize>,
    genomes: Vec<Vec<u16>>,
}

fn complement(codon: usize) -> usize {
    63 - (codon % 4 * 16 + codon / 4 % 4 * 4 + codon / 16)
}

fn costs(counts: &[[u32; PAIRS]]) -> Vec<Costs> {
    let mut costs = vec![[0; CLASSES]; PAIRS + 1];
    for (class, counts) in counts.iter().enumerate() {
        for (row, costs) in counts.chunks(64).zip(costs.chunks_mut(64)) {
            let total = row.iter().map(|&count| f64::from(count)).sum::<f64>() + 32.0;
            for (&count, costs) in row.iter().zip(costs) {
                let cost = -libm::log((f64::from(count) + 0.5) / total) * f64::from(STEPS);
                costs[class] = (cost + 0.5) as u8;
            }
        }
    }
    costs
}

impl CodingSequences {
    /// Takes a gene in frame, unless code 11 finds a stop inside it.
    pub fn add(&mut self, genome: &str, dna: &[u8]) {
        let side = Side::new(Strand::Forward, dna.iter().map(|&letter| base(letter)).collect());
        let sense = 0..(dna.len() / 3).saturating_sub(1) * 3;
        let pairs: Vec<_> =
            side.pairs(sense).filter(|&pair| pair < PAIRS).map(|pair| pair as u16).collect();
        if !pairs.is_empty()
            && pairs.iter().all(|pair| GeneticCode::BACTERIAL.residue((pair % 64) as u8) != b'*')
        {
            let place = *self.places.entry(genome.into()).or_insert(self.genomes.len());
            self.genomes.resize(self.places.len(), Vec::new());
            self.genomes[place].extend(pairs);
            self.genomes[place].truncate(MOST_CODONS);
        }
    }

    fn count(
        &self,
        members: &[usize],
        mut count: impl FnMut(&[u16], &mut [u32; PAIRS]),
    ) -> Vec<Costs> {
        let mut counts = vec![[0; PAIRS]; CLASSES];
        self.genomes
            .iter()
            .zip(members)
            .for_each(|(pairs, &class)| count(pairs, &mut counts[class]));
        costs(&counts)
    }

    /// `None` if there are no sequences.
    pub(super) fn fit<E>(&self, proceed: impl Fn() -> Result<(), E>) -> Result<Option<Classes>, E> {
        if self.genomes.is_empty() {
            return Ok(None);
        }
        let strong = |pair: &u16| ((pair ^ pair >> 1) & 0b01_0101).count_ones() as usize;
        let gc = |pairs: &[u16]| pairs.iter().map(strong).sum::<usize>() * 1000 / pairs.len();
        let mut order: Vec<_> = (0..self.genomes.len()).collect();
        order.sort_by_cached_key(|&genome| gc(&self.genomes[genome]));
        let mut members = vec![0; order.len()];
        for (rank, &genome) in order.iter().enumerate() {
            members[genome] = rank * CLASSES / order.len();
        }
        let in_frame = |pairs: &[u16], counts: &mut [u32; PAIRS]| {
            pairs.iter().for_each(|&pair| counts[usize::from(pair)] += 1)
        };
        for _ in 0..ROUNDS {
            proceed()?;
            let coding = self.count(&members, in_frame);
            for (pairs, class) in self.genomes.iter().zip(&mut members) {
                let mut sums = [0; CLASSES];
                pairs.iter().for_each(|&pair| add(&mut sums, &coding[usize::from(pair)]));
                *class = (0..CLASSES).min_by_key(|&class| sums[class]).expect("there are classes");
            }
        }
        let any_frame = self.count(&members, |pairs, counts| {
            for two in pairs.windows(2) {
                let nine = usize::from(two[0]) * 64 + usize::from(two[1] % 64);
                for six in [2, 4, 6].map(|shift| (nine >> shift) % PAIRS) {
                    counts[six] += 1;
                    counts[pair(complement(six % 64) as u8, complement(six / 64) as u8)] += 1;
                }
            }
        });
        Ok(Some(Classes { coding: self.count(&members, in_frame), any_frame }))
    }
}
