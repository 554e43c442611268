//! From scores to P-values and probabilities.
//!
//! The chance scores of a pair follow a Gumbel distribution, `P(S > s) = 1 - exp(-exp(-z))` with
//! `z = (s - location) / scale`. Each profile carries its own share of both parameters, which a
//! small network computes once from its length, depth, composition and its scores against the
//! [`Panel`]. With `a`, `b` and the vector `c` of the query and the target:
//!
//! ```text
//! location = a_q + a_t + c_q · c_t        ln scale = b_q + b_t
//! ```
//!
//! Viterbi scores, which choose the candidates, have an `a` and a `b` of their own.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::Panel;
use crate::bio::alphabet::{AMINO_ACIDS, BACKGROUND, Distribution, encode};
use crate::bio::models::{ModelFile, ModelKind, Network, Track};
use crate::bio::profile::{CALIBRATION_VALUES, Column, FEATURES};

/// A profile's share of the null distribution.
pub type Placement = [f32; CALIBRATION_VALUES];
/// Where `a`, and after it `b`, lie for Viterbi scores.
pub const VITERBI: usize = 0;
/// Where `a` and `b` lie for final scores.
pub const FINAL: usize = 2;
/// Where `c` lies.
pub const AFFINITY: Range<usize> = 4..CALIBRATION_VALUES;
/// Inputs of the network.
pub const DESCRIPTION: usize = crate::bio::models::CALIBRATION_INPUTS;
/// The natural logarithms of the E-values at which the probability is tabulated.
pub const KNOTS: [f32; 7] = [-40.0, -14.0, -7.0, -3.0, 0.0, 3.0, 12.0];

/// The fit sees the tail from about `z` = 5 to 11. The wide scales in that range come from pairs
/// that share a short motif or a pattern of helices and strands, which can only score so much.
/// Carried on for ever, or added up for two long proteins, they would bury real domains.
const TAIL_START: f32 = 5.0;
const FAR_START: f32 = 11.0;
const LARGEST_SCALE: f32 = 3.5;
const FAR_SCALE: f32 = 2.0;

/// Few proteins of length `L` have a [`bias`] above `ORDINARY_BIAS + SAMPLING_BIAS / sqrt(L)`. What
/// a profile has beyond that raises and spreads its chance scores.
const ORDINARY_BIAS: f32 = 0.35;
const SAMPLING_BIAS: f32 = 3.5;
const BITS_PER_BIAS: f32 = 12.0;
const SPREAD_PER_BIAS: f32 = 0.9;

/// The bits that two profiles score by chance for being of a kind, such as all-helical.
#[inline]
pub fn affinity(query: &Placement, target: &Placement) -> f32 {
    AFFINITY.map(|k| query[k] * target[k]).sum()
}

/// The distribution of a pair's chance scores.
#[derive(Clone, Copy, Debug)]
pub struct Gumbel {
    /// The mode, in bits.
    pub location: f32,
    /// The bits over which the tail falls by a factor of e.
    pub scale: f32,
}

impl Gumbel {
    /// The distribution of the [`VITERBI`] or the [`FINAL`] score of a pair.
    #[inline]
    pub fn of(which: usize, query: &Placement, target: &Placement) -> Self {
        Self {
            location: query[which] + target[which] + affinity(query, target),
            scale: libm::expf(query[which + 1] + target[which + 1]),
        }
    }

    /// The score `z` scales above the mode; in the tail, its P-value is `exp(-z)`.
    pub fn score_at(self, z: f32) -> f32 {
        self.location + z * self.scale
    }

    /// The distribution with a scale of at most [`LARGEST_SCALE`], and the same start of its tail.
    pub fn bounded(self) -> Self {
        let scale = self.scale.min(LARGEST_SCALE);
        Self { location: self.location + TAIL_START * (self.scale - scale), scale }
    }

    /// Like [`Self::log_pvalue`], but from [`FAR_START`] on the scale is at most [`FAR_SCALE`].
    pub fn reported_log_pvalue(self, score: f32) -> f64 {
        let beyond = (score - self.score_at(FAR_START)).max(0.0);
        self.log_pvalue(score + beyond * (self.scale / FAR_SCALE - 1.0).max(0.0))
    }

    /// The natural logarithm of a score's P-value.
    pub fn log_pvalue(self, score: f32) -> f64 {
        let z = f64::from((score - self.location) / self.scale);
        if z > 30.0 { -z } else { libm::log(-libm::expm1(-libm::exp(-z))) }
    }
}

/// The fitted numbers besides the network.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Settings {
    /// 1 to rank by the Forward score, 0 by the Viterbi score.
    pub forward: f32,
    /// The weight of the correlation term.
    pub correlation: f32,
    /// The weight of the reversed query's excess score.
    pub reversal: f32,
    /// The entries of the database on which the probability was fitted.
    pub entries: f32,
    /// The log-odds of homology at each of the [`KNOTS`].
    pub log_odds: [f32; KNOTS.len()],
}

/// The calibration model.
#[derive(Clone, Debug, Default)]
pub struct Calibration {
    /// The network from a profile's description to its placement.
    pub network: Option<Network>,
    /// The profiles that every other is scored against.
    pub panel: Panel,
    /// The weights of the score's terms, and the probabilities.
    pub settings: Settings,
}

impl Calibration {
    pub fn from_model(model: &ModelFile) -> Self {
        const { assert!(size_of::<Settings>() == 4 * ModelKind::Calibration.numbers()) };
        Self {
            network: model.network.clone(),
            panel: Panel::new(&bytemuck::pod_collect_to_vec(&model.bytes)),
            settings: bytemuck::pod_read_unaligned(bytemuck::cast_slice(&model.numbers)),
        }
    }

    /// A profile's share of the null distribution.
    pub fn place(&self, columns: &[Column], neff: f32) -> Placement {
        let mut input = Track::new(1, DESCRIPTION);
        input.values_mut().copy_from_slice(&describe(columns, neff, &self.panel));
        let output = self.network.as_ref().map(|network| network.run(&input).1);
        let output = output.as_ref().map_or(&[0.0; CALIBRATION_VALUES][..], Track::values);
        let mut placement = placement(columns.len(), output);
        // A very biased profile scores low against the panel, but not against others of its kind.
        let ordinary = ORDINARY_BIAS + SAMPLING_BIAS / (columns.len() as f32).sqrt();
        let excess = (bias(&composition(columns)) - ordinary).max(0.0);
        placement[FINAL] += BITS_PER_BIAS * excess;
        placement[FINAL + 1] += SPREAD_PER_BIAS * excess;
        placement
    }

    /// The probability that a hit of this P-value is a homolog. A query has about as many remote
    /// homologs in a large database as in the one of the fit, but fewer in a smaller one.
    pub fn probability(&self, log_pvalue: f64, entries: usize) -> f32 {
        let log_evalue = log_pvalue as f32 + libm::logf(self.settings.entries.max(entries as f32));
        let (knot, share) = between_knots(log_evalue);
        let odds = &self.settings.log_odds;
        1.0 / (1.0 + libm::expf(-odds[knot] - share * (odds[knot + 1] - odds[knot])))
    }
}

/// The knot below a value, and its share of the way to the next; the outer pieces go on for ever.
pub fn between_knots(value: f32) -> (usize, f32) {
    let knot = KNOTS[1..KNOTS.len() - 1].partition_point(|&knot| knot <= value);
    (knot, (value - KNOTS[knot]) / (KNOTS[knot + 1] - KNOTS[knot]))
}

/// What each output of the network is multiplied by.
pub const OUTPUT_UNITS: Placement = [1.0, 0.1, 1.0, 0.1, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5];

/// The network's outputs, added to what theory expects of a profile of this length.
pub fn placement(length: usize, output: &[f32]) -> Placement {
    let mut placement: Placement = std::array::from_fn(|k| output[k] * OUTPUT_UNITS[k]);
    let bits = libm::log2f(length as f32);
    placement[VITERBI] += bits - 3.0;
    placement[FINAL] += bits + 1.5;
    for scale in [VITERBI + 1, FINAL + 1] {
        placement[scale] = (placement[scale] + 0.25).clamp(-0.5, 0.95);
    }
    placement
}

/// The share of each amino acid in the master sequence.
fn composition(columns: &[Column]) -> Distribution {
    let mut shares = [0.0; AMINO_ACIDS];
    for column in columns {
        if let Some(share) = shares.get_mut(usize::from(encode(column.residue))) {
            *share += 1.0 / columns.len() as f32;
        }
    }
    shares
}

/// The summed differences from the background, 0 to 2.
fn bias(composition: &Distribution) -> f32 {
    composition.iter().zip(BACKGROUND).map(|(share, usual)| (share - usual).abs()).sum()
}

/// The input of the network.
pub fn describe(columns: &[Column], neff: f32, panel: &Panel) -> [f32; DESCRIPTION] {
    let length = columns.len() as f32;
    let (composition, mut features) = (composition(columns), [0.0; FEATURES]);
    let (mut own_score, mut strength, mut opening) = (0.0, 0.0, 0.0);
    for column in columns {
        for (sum, feature) in features.iter_mut().zip(column.features.map(f32::from)) {
            *sum += feature / (8.0 * length);
            strength += feature * feature / (512.0 * length);
        }
        own_score += column.score(column) / length;
        opening += column.gaps.bits()[0] / (4.0 * length);
    }
    let share =
        |letters: &[u8]| letters.iter().map(|&a| composition[usize::from(encode(a))]).sum::<f32>();
    // Beyond the lengths of the training set, only the theory's logarithm goes on growing.
    let bits = libm::log2f(length.clamp(8.0, 4096.0)) - 7.0;
    let general = [
        bits,
        bits * bits / 4.0,
        libm::log2f(neff) - 1.5,
        1.0 / neff,
        own_score - 1.5,
        strength,
        opening - 2.0,
        2.0 * bias(&composition) - 1.0,
        3.0 * share(b"C").sqrt(),
        4.0 * share(b"AVILMF") - 1.5,
        4.0 * share(b"DEKRQ") - 1.0,
        4.0 * share(b"GP") - 0.5,
    ];
    let mut description = [0.0; DESCRIPTION];
    let parts = general.into_iter().chain(features);
    description.iter_mut().zip(parts).for_each(|(to, value)| *to = value);
    description[DESCRIPTION - Panel::FIGURES..].copy_from_slice(&panel.describe(columns));
    description
}
