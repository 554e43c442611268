//! The distributions of a model's scores, from random sequences (Eddy 2008). Lambda follows from the
//! model's entropy, so that few sequences fix each location.

use std::sync::LazyLock;

use rand::SeedableRng;
use rand::distr::Distribution as _;
use rand::distr::weighted::WeightedIndex;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::compare::Comparer;
use super::hmm::Hmm;
use super::model::Model;
use super::symbol::NULL_MODEL;
use super::tails::{Tail, Tails};
use super::{msv, viterbi};
use crate::base::simd::{Aligned, Level};

/// The random residues. The filters score them in sequences of 200, and Forward in those of 100.
const RESIDUES: usize = 40_000;
const FILTER_LENGTH: usize = 200;
const FORWARD_LENGTH: usize = 100;
/// Forward scores are exponential in this share of the best.
const TAIL: f64 = 0.04;

/// The model with its tails, and with its composition.
pub(super) fn calibrated(hmm: Hmm) -> Hmm {
    static RANDOM: LazyLock<Vec<u8>> = LazyLock::new(|| {
        let residues = WeightedIndex::new(NULL_MODEL).expect("the frequencies are positive");
        let random = Xoshiro256PlusPlus::seed_from_u64(1);
        residues.sample_iter(random).take(RESIDUES).map(|residue| residue as u8).collect()
    });
    let (level, model) = (Level::current(), Model::new(&hmm));
    let (mut bytes, mut words) = (Aligned::default(), Aligned::default());
    let scores = |length: usize, score: &mut dyn FnMut(&[u8]) -> f32| {
        RANDOM.chunks(length).map(|one| f64::from(score(one))).collect::<Vec<_>>()
    };
    let msv = scores(FILTER_LENGTH, &mut |one| msv::score(level, &model, one, &mut bytes));
    let viterbi = scores(FILTER_LENGTH, &mut |one| viterbi::score(level, &model, one, &mut words));
    let mut comparer = Comparer::new(level);
    let forward = scores(FORWARD_LENGTH, &mut |one| comparer.forward(&model, one).score);

    let lambda = f64::from(model.tails().forward.lambda);
    // A Gumbel distribution fits the bulk of the Forward scores, and says where their tail begins.
    let bulk = gumbel_lambda(&forward);
    let tail_start = gumbel_location(&forward, bulk) - libm::log(-libm::log1p(-TAIL)) / bulk;
    let tail = |location: f64| Tail { location: location as f32, lambda: lambda as f32 };
    let tails = Tails {
        msv: tail(gumbel_location(&msv, lambda)),
        viterbi: tail(gumbel_location(&viterbi, lambda)),
        forward: tail(tail_start + libm::log(TAIL) / lambda),
    };
    Hmm { tails: Some(tails), composition: Some(model.head.composition), ..hmm }
}

/// The likeliest location of a Gumbel distribution with this lambda.
fn gumbel_location(scores: &[f64], lambda: f64) -> f64 {
    let sum: f64 = scores.iter().map(|score| libm::exp(-lambda * score)).sum();
    -libm::log(sum / scores.len() as f64) / lambda
}

/// The likeliest lambda of a Gumbel distribution, by bisection of its equation.
fn gumbel_lambda(scores: &[f64]) -> f64 {
    let mean = scores.iter().sum::<f64>() / scores.len() as f64;
    let mut range = [0.1, 20.0];
    for _ in 0..16 {
        let (lambda, mut total, mut moment) = ((range[0] + range[1]) / 2.0, 0.0, 0.0);
        for excess in scores.iter().map(|score| score - mean) {
            let weight = libm::exp(-lambda * excess);
            (total, moment) = (total + weight, moment + weight * excess);
        }
        range[usize::from(1.0 / lambda + moment / total < 0.0)] = lambda;
    }
    range[0]
}
