//! The [ungapped](super::ungapped) filter on a GPU.

use super::ungapped::{GROUP, JUMP, WAIT};
use super::{ColumnScores, STATES};
use crate::align::gpu::{ProteinTexts, Recurrence, Tables};
use crate::base::error::Error;
use crate::base::gpu::Gpu;

/// All bytes that are no state share the last row.
static RECURRENCE: Recurrence = Recurrence {
    name: "cs219",
    rows: STATES + 1,
    filler: STATES as u8,
    stride: 1,
    group: GROUP,
    landing: 0,
    jump: JUMP,
    wait: WAIT,
};

/// Targets that stay on a device, if it has room for them.
pub struct GpuTargets(ProteinTexts);

impl GpuTargets {
    /// Each target comes with its part of a pair's threshold.
    pub fn new(gpu: &Gpu, targets: &[(&[u8], u8)]) -> Result<Self, Error> {
        ProteinTexts::new(gpu, &RECURRENCE, targets, |state| state.min(STATES as u8), true)
            .map(Self)
    }

    /// Whether they take none of the host's memory.
    pub fn is_resident(&self) -> bool {
        self.0.is_resident()
    }

    /// The query, the target and the score of each pair that reaches the sum of their thresholds, or
    /// 255; sorted.
    pub fn scan(
        &self,
        gpu: &Gpu,
        queries: &[(&[ColumnScores], i16)],
    ) -> Result<Vec<(u32, u32, u8)>, Error> {
        let models = Vec::from_iter(queries.iter().map(|&(columns, least)| (columns.len(), least)));
        let scores = |query: usize, column: usize| &queries[query].0[column];
        Tables::new(gpu, &RECURRENCE, &models, scores, false)?.scan(gpu, &self.0)
    }
}
