//! The distributions of a model's scores, from random sequences (Eddy 2008).

use std::f64::consts::LN_2;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::band::{Line, Paths, Sweeper, sum_bits};
use super::bases::CODES;
use super::layout::Layouts;
use super::{NucleotideModel, Tail, Tails};
use crate::base::simd::Level;

const LENGTH: usize = 100;
/// The sequences for the two Gumbel distributions, and for Forward, whose tail needs more.
const GUMBEL_SAMPLES: usize = 150;
const FORWARD_SAMPLES: usize = 500;
/// Forward scores are exponential in this share of the best.
const TAIL: f64 = 0.04;

/// `information` is the mean of a column, in bits.
pub(super) fn simulate(model: &NucleotideModel, information: f64, level: Level) -> Tails {
    let slope = LN_2 + 1.44 / (model.columns() as f64 * information).max(1.0);
    let mut ungapped = model.clone();
    for node in &mut ungapped.nodes {
        (node.stay, node.weights.insert, node.weights.delete) = (1.0, 0.0, 0.0);
    }
    let gumbel = |model: &NucleotideModel| {
        let scores = scores::<true>(model, GUMBEL_SAMPLES, level);
        let sum: f64 = scores.iter().map(|&score| libm::exp(-slope * f64::from(score))).sum();
        -libm::log(sum / scores.len() as f64) / slope
    };
    let mut forward = scores::<false>(model, FORWARD_SAMPLES, level);
    forward.sort_by(|a, b| b.total_cmp(a));
    let tail_start = f64::from(forward[(TAIL * FORWARD_SAMPLES as f64) as usize]);
    let [ungapped, viterbi, forward] =
        [gumbel(&ungapped), gumbel(model), tail_start + libm::log(TAIL) / slope]
            .map(|location| Tail { location: location as f32, slope: slope as f32 });
    Tails { ungapped, viterbi, forward }
}

fn scores<const IS_VITERBI: bool>(
    model: &NucleotideModel,
    samples: usize,
    level: Level,
) -> Vec<f32> {
    let (mut layouts, mut sweeper, mut lines) =
        (Layouts::default(), Sweeper::new(level), Vec::new());
    layouts.load(model, 1 << 1 | 1 << 2 | 1 << 4 | 1 << 8);
    let band = [[0, layouts.forward.blocks as u32]; LENGTH];
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let score = |_| {
        let codes: [u8; LENGTH] = std::array::from_fn(|_| 1 << (random.random::<u8>() % 4));
        let paths = Paths::Local { band: &band, factors: &[1.0; CODES] };
        sweeper.sweep::<IS_VITERBI>(&layouts.forward, &codes, paths, &mut lines);
        let best = || lines.iter().map(Line::bits).fold(f32::MIN, f32::max);
        (if IS_VITERBI { best() } else { sum_bits(&lines) }) - model.overhead(LENGTH)
    };
    (0..samples).map(score).collect()
}
