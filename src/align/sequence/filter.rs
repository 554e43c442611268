//! The 8-bit filter of a whole library, in two passes with one [`recurrence`].
//!
//! The [`coarse`] pass sees every pair. It takes two residues at a time, which only classes of them
//! allow. The [`fine`] pass sees the few pairs that are left, with each residue's own score.

pub(super) mod coarse;
pub(super) mod fine;
mod on_gpu;
pub(super) mod recurrence;

use std::sync::Arc;

use super::node::Node;
use crate::base::error::Error;
use crate::base::gpu::Gpu;
use crate::base::simd::Level;
use coarse::Coarse;
use fine::Fine;
use on_gpu::GpuCoarse;
use recurrence::UNITS_PER_BIT;

/// The bits that a pair needs for each doubling of the sequence and of the profile, and beside those
/// in each pass. These and the recurrence's costs were chosen to lose fewest of hmmsearch's calls of
/// Pfam's families, for the time that the pairs take afterwards.
const SEQUENCE_BITS: f32 = 1.3;
const PROFILE_BITS: f32 = 2.0;
const FINE_BITS: f32 = -5.0;
const COARSE_BITS: f32 = -5.25;
/// Those thresholds are for a Forward score of this many bits. For each bit that a weaker pair lies
/// below, they fall by the first of the slopes; for a stronger one, they rise by the second, up to a limit.
const USUAL_SCORE: f32 = 25.0;
const SLOPES: [f32; 2] = [0.45, 0.3];
const MOST_RISE: f32 = 3.0;

/// A profile's part of a pair's threshold in the coarse pass and in the fine one, for pairs whose
/// Forward score is at least `least` bits.
pub(super) fn profile_thresholds(columns: usize, least: f32) -> [u8; 2] {
    let above = least - USUAL_SCORE;
    let change = (above * SLOPES[usize::from(above > 0.0)]).min(MOST_RISE);
    let bits = PROFILE_BITS * libm::log2f(columns as f32) + change;
    [COARSE_BITS, FINE_BITS].map(|own| (UNITS_PER_BIT * (bits + own)).clamp(0.0, 127.0) as u8)
}

/// A sequence's part of a pair's threshold.
pub(super) fn sequence_threshold(residues: usize) -> u8 {
    (UNITS_PER_BIT * SEQUENCE_BITS * libm::log2f(residues as f32)).clamp(0.0, 100.0) as u8
}

/// A pair that has passed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Passed {
    pub profile: u32,
    pub sequence: u32,
    /// The bits by which it passes the thresholds of its profile, in the pass where these are fewer.
    pub margin: f32,
}

/// A profile, and the Forward score in bits for which it is searched.
pub struct Profile<'a> {
    pub nodes: &'a [Node],
    /// The least score of the pairs that are to pass.
    pub least: f32,
}

/// Where the coarse pass runs.
enum FirstPass {
    Cpu(Coarse),
    Gpu(GpuCoarse),
}

/// Profiles, laid out for the filter. They take about 40 bytes a column.
pub struct Filter {
    level: Level,
    coarse: FirstPass,
    fine: Vec<Fine>,
    /// Each profile's thresholds for the two passes.
    thresholds: Vec<[u8; 2]>,
}

impl Filter {
    /// With a `gpu`, the coarse pass runs there.
    pub fn new(
        level: Level,
        gpu: Option<&Arc<Gpu>>,
        profiles: &[Profile<'_>],
    ) -> Result<Self, Error> {
        let of_profile = |one: &Profile<'_>| profile_thresholds(one.nodes.len(), one.least);
        let thresholds: Vec<_> = profiles.iter().map(of_profile).collect();
        let coarse =
            Vec::from_iter(profiles.iter().zip(&thresholds).map(|(one, own)| (one.nodes, own[0])));
        let coarse = match gpu {
            Some(gpu) => FirstPass::Gpu(GpuCoarse::new(gpu, &coarse)?),
            None => FirstPass::Cpu(Coarse::new(level, &coarse)),
        };
        let fine = profiles.iter().map(|profile| Fine::new(profile.nodes)).collect();
        Ok(Self { level, coarse, fine, thresholds })
    }

    /// The pairs of a profile and a sequence of symbols that pass, sorted.
    pub fn scan(&self, sequences: &[&[u8]]) -> Result<Vec<Passed>, Error> {
        let own: Vec<u8> = sequences.iter().map(|one| sequence_threshold(one.len())).collect();
        let pairs = match &self.coarse {
            FirstPass::Cpu(coarse) => coarse.scan(self.level, sequences, &own),
            FirstPass::Gpu(coarse) => coarse.scan(sequences, &own)?,
        };
        let (mut passed, mut carries) = (Vec::new(), Default::default());
        for (profile, sequence, coarse) in pairs {
            let (at, symbols) = (profile as usize, sequences[sequence as usize]);
            let scores = [coarse, self.fine[at].score(self.level, symbols, &mut carries)];
            let of_pass =
                |pass: usize| i32::from(scores[pass]) - i32::from(self.thresholds[at][pass]);
            let excess = of_pass(0).min(of_pass(1)) - i32::from(own[sequence as usize]);
            if excess > 0 {
                passed.push(Passed { profile, sequence, margin: excess as f32 / UNITS_PER_BIT });
            }
        }
        Ok(passed)
    }
}
