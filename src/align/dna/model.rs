//! A nucleotide profile HMM, and what its scores mean.

use std::f64::consts::LN_2;

use serde::{Deserialize, Serialize};

use super::bases::{self, BASES};
use super::weights::{Weights, closing};
use crate::align::sequence::{Probabilities, entry_bits};

/// No base scores below this, so that one mismatch never ends an alignment.
const LEAST_BITS: f32 = -12.0;
/// What an alignment gains by the choice of its ends.
const CHOICE_BITS: f32 = 1.5;
/// The chance that a hit is longer than a model's window, as in HMMER.
const LONGER: f64 = 1e-7;

/// A score threshold that comes with a model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Cutoff {
    /// GA, by which the family's members were gathered
    Gathering,
    /// TC, the lowest score of a known member
    Trusted,
    /// NC, the highest score of a known non-member
    Noise,
}

/// The distribution of a score in bits, for one window of random DNA.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tail {
    pub location: f32,
    pub slope: f32,
}

impl Tail {
    /// The score that has this P-value, if the distribution is Gumbel's.
    fn gumbel_score(self, pvalue: f64) -> f32 {
        self.location - libm::log(-libm::log1p(-pvalue)) as f32 / self.slope
    }
}

/// A model's calibration. The first two are Gumbel distributions, and the last is exponential.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tails {
    pub ungapped: Tail,
    pub viterbi: Tail,
    pub forward: Tail,
}

/// One column.
#[derive(Clone, Copy, Debug)]
pub(super) struct Node {
    /// The log-odds of each base against an even background.
    pub bits: [f32; BASES],
    /// The probability of going on from match to match.
    pub stay: f32,
    /// The probability of going on from deletion to match.
    pub closing: f32,
    pub weights: Weights,
}

impl Node {
    #[inline]
    pub fn score(&self, code: u8) -> f32 {
        bases::mean(&self.bits, code)
    }
}

/// A profile HMM of DNA or RNA.
#[derive(Clone, Debug, Default)]
pub struct NucleotideModel {
    /// Unique in a scan.
    pub name: String,
    /// May be empty.
    pub accession: String,
    /// May be empty.
    pub description: String,
    /// The most bases that a hit is expected to span. P-values are for a stretch this long.
    pub window: usize,
    /// Its calibration.
    pub tails: Tails,
    /// In bits, for each [`Cutoff`].
    pub cutoffs: [Option<f32>; 3],
    /// The probability that a path through the whole model deletes the first column.
    pub skips_first: f32,
    pub(super) nodes: Vec<Node>,
}

impl NucleotideModel {
    /// One of at least one column, without names or calibration.
    pub fn new(columns: &[Probabilities<BASES>], window: Option<usize>) -> Self {
        let node = |(k, column): (usize, &Probabilities<BASES>)| {
            let (weights, stay) = Weights::of(columns, k);
            let bits = |share: f32| libm::log2f(share * BASES as f32).max(LEAST_BITS);
            Node { bits: column.emissions.map(bits), stay, closing: closing(column), weights }
        };
        let nodes: Vec<_> = columns.iter().enumerate().map(node).collect();
        Self { window: window.unwrap_or_else(|| longest_hit(&nodes)), nodes, ..Self::default() }
    }

    /// The number of its match states.
    pub fn columns(&self) -> usize {
        self.nodes.len()
    }

    /// The probability of each base in each column.
    pub fn emissions(&self) -> impl Iterator<Item = [f32; BASES]> {
        self.nodes.iter().map(|node| node.bits.map(|bits| libm::exp2f(bits) / BASES as f32))
    }

    /// Whether it calls itself a ribosomal RNA, as the models of Rfam, barrnap and Dfam do, or has
    /// only the size of one as its name.
    pub fn is_rrna(&self) -> bool {
        let text = format!("{} {}", self.name, self.description).to_ascii_lowercase();
        let mut words = text.split(|symbol: char| !symbol.is_ascii_alphanumeric());
        let sizes = ["5s", "5.8s", "12s", "16s", "18s", "23s", "28s", "ssu", "lsu"];
        text.contains("ribosomal rna")
            || words.any(|word| word == "rrna")
            || sizes.iter().any(|size| self.name.eq_ignore_ascii_case(size))
    }

    /// How far from its seed a hit is followed.
    pub(super) fn reach(&self) -> usize {
        self.window.clamp(self.columns() + 100, 2 * self.columns() + 1000)
    }

    /// The bits that one more alignment costs.
    pub(super) fn entry(&self) -> f32 {
        (entry_bits(self.window, self.columns()) - CHOICE_BITS).max(10.0)
    }

    /// What the log-odds of a path lose to become the score of a sequence of this length: its place,
    /// and the lengths of its two flanks against that of the whole.
    pub(super) fn overhead(&self, length: usize) -> f32 {
        let bases = length as f64;
        let flanks = (bases + 3.0) * (bases + 3.0) / (4.5 * bases * (bases + 1.0));
        entry_bits(length, self.columns()) + ((libm::log(flanks) + 2.0) / LN_2) as f32
    }

    /// The log-odds that an ungapped segment needs for this P-value.
    pub(super) fn ungapped_threshold(&self, pvalue: f64) -> f32 {
        (self.tails.ungapped.gumbel_score(pvalue) + self.overhead(self.window)).max(2.0)
    }

    /// The log-odds that a gapped path needs for this P-value.
    pub(super) fn viterbi_threshold(&self, pvalue: f64) -> f32 {
        self.tails.viterbi.gumbel_score(pvalue) + self.overhead(self.window)
    }

    /// The score of paths of about this many bases, whose odds sum to this many bits: that of a
    /// window which holds one alignment.
    pub(super) fn score(&self, bits: f32, aligned: usize) -> f32 {
        let columns = self.columns() as f64;
        bits + ((libm::log(2.0 / (columns * (columns + 1.0))) + self.placing(aligned)) / LN_2)
            as f32
    }

    /// The same score, for paths that have paid for their first column.
    pub(super) fn window_score(&self, bits: f32, aligned: usize) -> f32 {
        bits + (self.placing(aligned) / LN_2) as f32
    }

    /// The log-odds of the flanks in a window that holds an alignment of so many bases.
    fn placing(&self, aligned: usize) -> f64 {
        let window = self.window as f64;
        let length = window.max(aligned as f64);
        let flanks = 2.0 * libm::log(2.0 / (window + 2.0))
            - (length - aligned as f64) * libm::log1p(2.0 / window);
        let null = -length * libm::log1p(1.0 / length) - libm::log(length + 1.0);
        flanks - null
    }

    /// The natural logarithm of the chance that a window of random DNA reaches a score.
    pub fn log_pvalue(&self, score: f32) -> f64 {
        let Tail { location, slope } = self.tails.forward;
        f64::from(slope * (location - score)).min(0.0)
    }

    /// The natural logarithm of the hits of this score that so many random bases would have.
    pub fn log_evalue(&self, score: f32, bases: f64) -> f64 {
        self.log_pvalue(score) + libm::log(bases / self.window as f64)
    }
}

/// Chernoff's bound on the length of a path that has no deletions.
fn longest_hit(nodes: &[Node]) -> usize {
    let bound = |rate: f64| {
        let growth = libm::exp(rate);
        let log_moment = |node: &Node| {
            let Weights { insert, keep_inserting, .. } = node.weights;
            let keep = f64::from(keep_inserting);
            let opened = (f64::from(insert * node.stay) / (1.0 - keep)).min(1.0);
            libm::log(
                1.0 - opened + opened * (1.0 - keep) * growth / (1.0 - keep * growth).max(0.0),
            )
        };
        (nodes.iter().map(log_moment).sum::<f64>() - libm::log(LONGER)) / rate
    };
    let inserted = [0.01, 0.02, 0.04, 0.08, 0.15, 0.3].map(bound).into_iter().fold(1e6, f64::min);
    nodes.len() + inserted as usize
}
