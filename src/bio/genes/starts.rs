//! The features of a start codon: its ribosome binding site, and its likeness to the contig's others.

use super::frames::{Draft, Duplex, Side, UNKNOWN_BASE};

/// TAAGGAGGTG, which pairs with the 3' end of 16S rRNA (Shine and Dalgarno 1974), and the worth of
/// a match at each place.
const SITE: [(u8, i32); 10] =
    [(3, 1), (0, 1), (0, 2), (2, 3), (2, 3), (0, 2), (2, 3), (2, 3), (3, 2), (2, 1)];
const MISMATCH: i32 = -4;
/// The bases from the site's first to the start codon: about 15 in most genomes.
const DISTANCES: [std::ops::Range<usize>; 4] = [10..13, 13..15, 15..18, 18..22];
/// The bases before a start codon whose habits are learnt. They reach the promoter of a gene
/// without leader.
const UPSTREAM: usize = 36;
/// Habits count half after this many genes.
const PSEUDOGENES: f32 = 60.0;

/// The strength of the best ribosome binding site in each range of distances, from 0 to 2.
pub(super) fn binding(side: &Side, start: usize) -> [f32; 4] {
    DISTANCES.map(|distances| {
        let mut best = 0;
        for first in distances.filter_map(|distance| start.checked_sub(distance)) {
            let mut run = 0;
            for (&base, (wanted, worth)) in side.bases[first..].iter().zip(SITE) {
                run = (run + if base == wanted { worth } else { MISMATCH }).max(0);
                best = best.max(run);
            }
        }
        (best - 5).max(0) as f32 / 8.0
    })
}

/// How the likely genes of a contig begin.
pub(super) struct Habits {
    /// The excess of each base over the contig's composition, as a share of that, summed over the
    /// genes: before the start, and at the first base of the start codon.
    excess: [[f32; 4]; UPSTREAM + 1],
    composition: [f32; 4],
    /// The starts that were counted, by strand and position.
    counted: Vec<(usize, usize)>,
    /// The mean strength of their binding sites, less that of chance.
    pub binding: f32,
}

impl Habits {
    pub fn new(duplex: &Duplex, genes: &[Draft]) -> Self {
        let (strong, weak) = (duplex.gc / 2.0, (1.0 - duplex.gc) / 2.0);
        let composition = [weak, strong, strong, weak];
        let mut habits = Self {
            excess: [[0.0; 4]; UPSTREAM + 1],
            composition,
            counted: Vec::new(),
            binding: 0.0,
        };
        for gene in genes.iter().filter(|gene| gene.has_start && gene.sense.start >= UPSTREAM) {
            let (side, start) = (&duplex.sides[gene.strand as usize], gene.sense.start);
            for (excess, &base) in habits.excess.iter_mut().zip(&side.bases[start - UPSTREAM..]) {
                if base != UNKNOWN_BASE {
                    excess.iter_mut().for_each(|sum| *sum -= 1.0);
                    excess[usize::from(base)] += 1.0 / composition[usize::from(base)];
                }
            }
            let strength = |at| binding(side, at).into_iter().fold(0.0, f32::max);
            habits.binding += strength(start) - strength(start + 100);
            habits.counted.push((gene.strand as usize, start));
        }
        habits.counted.sort_unstable();
        habits.binding /= habits.counted.len() as f32 + 10.0;
        habits
    }

    /// How well the bases before a start, and its codon, fit the contig's other genes.
    pub fn fit(&self, side: &Side, start: usize) -> [f32; 2] {
        let is_counted = self.counted.binary_search(&(side.strand as usize, start)).is_ok();
        let mut sums = [0.0; 2];
        for (back, (&base, excess)) in
            side.bases[..=start].iter().rev().zip(self.excess.iter().rev()).enumerate()
        {
            if let Some(share) = self.composition.get(usize::from(base)) {
                let own = if is_counted { 1.0 / share - 1.0 } else { 0.0 };
                sums[usize::from(back == 0)] += excess[usize::from(base)] - own;
            }
        }
        sums.map(|sum| sum / (self.counted.len() as f32 + PSEUDOGENES))
    }
}
