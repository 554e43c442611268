//! How high two profiles score by chance.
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
//! Viterbi scores, which choose the candidates, have an `a` and a `b` of their own. This
//! distribution puts all scores on one scale; the P-value comes from the [ranking model](super::ranking).

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::Panel;
use super::probability::Probabilities;
use crate::align::profile::{Candidate, Columns};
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

/// The bits that two profiles score by chance for being of a kind, such as all-helical.
#[inline]
pub fn affinity(query: &Placement, target: &Placement) -> f32 {
    AFFINITY.map(|k| query[k] * target[k]).sum()
}

/// The distribution of a pair's chance scores.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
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

    /// By how many scales a score lies above the mode.
    pub fn z_of(self, score: f32) -> f32 {
        (score - self.location) / self.scale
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
    /// They serve a set that has no ranking model.
    pub probabilities: Probabilities,
}

impl Settings {
    /// A candidate's Forward score with the correlation term, in bits.
    pub fn score(&self, candidate: &Candidate) -> f32 {
        self.forward * candidate.forward
            + (1.0 - self.forward) * candidate.viterbi
            + self.correlation * candidate.correlation
    }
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
            panel: Panel::from_bytes(&model.bytes),
            settings: bytemuck::pod_read_unaligned(bytemuck::cast_slice(&model.numbers)),
        }
    }

    /// A profile's share of the null distribution.
    pub fn place(&self, columns: Columns<'_>, neff: f32) -> Placement {
        let mut input = Track::new(1, DESCRIPTION);
        input.values_mut().copy_from_slice(&describe(columns, neff, &self.panel));
        let output = self.network.as_ref().map(|network| network.run(&input).1);
        let output = output.as_ref().map_or(&[0.0; CALIBRATION_VALUES][..], Track::values);
        placement(columns.len(), output)
    }
}

/// What each output of the network is multiplied by.
pub const OUTPUT_UNITS: Placement = [1.0, 0.1, 1.0, 0.1, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5];

/// Where the two `b` lie, and the least and the most that each can be.
pub const SCALES: [usize; 2] = [VITERBI + 1, FINAL + 1];
pub const SCALE_LIMITS: [f32; 2] = [-0.5, 0.95];
/// The `b` of an output of 0.
pub const USUAL_SCALE: f32 = 0.25;

/// The network's outputs, added to what theory expects of a profile of this length.
pub fn placement(length: usize, output: &[f32]) -> Placement {
    let mut placement: Placement = std::array::from_fn(|k| output[k] * OUTPUT_UNITS[k]);
    let bits = libm::log2f(length as f32);
    placement[VITERBI] += bits - 3.0;
    placement[FINAL] += bits + 1.5;
    for scale in SCALES {
        placement[scale] = (placement[scale] + USUAL_SCALE).clamp(SCALE_LIMITS[0], SCALE_LIMITS[1]);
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

/// The summed differences of the master sequence's composition from the background, 0 to 2.
pub(super) fn composition_bias(columns: &[Column]) -> f32 {
    composition(columns).iter().zip(BACKGROUND).map(|(share, usual)| (share - usual).abs()).sum()
}

/// The input of the network.
pub fn describe(columns: Columns<'_>, neff: f32, panel: &Panel) -> [f32; DESCRIPTION] {
    let length = columns.len() as f32;
    let (composition, mut features) = (composition(&columns), [0.0; FEATURES]);
    let (mut own_score, mut strength, mut opening) = (0.0, 0.0, 0.0);
    for column in columns.iter() {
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
        2.0 * composition_bias(&columns) - 1.0,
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
