//! The [coarse](super::coarse) pass on a GPU.

use std::sync::Arc;

use super::coarse::{FILLER, LANDING, scores};
use super::recurrence::{JUMP, TILE, WAIT};
use crate::align::gpu::{ProteinTexts, Recurrence, Tables};
use crate::align::sequence::classes::{CLASSES, Classes, OTHER};
use crate::align::sequence::node::Node;
use crate::base::error::Error;
use crate::base::gpu::Gpu;

/// No amino acid has the class before [`FILLER`], so [`OTHER`] takes its row, and the table of pairs
/// fits the shared memory of any card.
const OTHER_ROW: u8 = FILLER - 1;
static RECURRENCE: Recurrence = Recurrence {
    name: "sequence against profile",
    rows: CLASSES - 1,
    filler: FILLER,
    stride: 2,
    group: TILE,
    landing: LANDING,
    jump: JUMP,
    wait: WAIT,
};

/// Profiles that stay on a device, if it has room for them.
pub struct GpuCoarse {
    gpu: Arc<Gpu>,
    tables: Tables,
}

impl GpuCoarse {
    /// Each profile comes with its threshold.
    pub fn new(gpu: &Arc<Gpu>, profiles: &[(&[Node], u8)]) -> Result<Self, Error> {
        let model = |&(nodes, threshold): &(&[Node], u8)| (nodes.len(), i16::from(threshold) + 1);
        let rows = |profile: usize, column: usize| {
            let mut rows = scores(&profiles[profile].0[column]);
            rows[usize::from(OTHER_ROW)] = rows[usize::from(OTHER)];
            rows
        };
        let models = Vec::from_iter(profiles.iter().map(model));
        Ok(Self {
            gpu: Arc::clone(gpu),
            tables: Tables::new(gpu, &RECURRENCE, &models, rows, true)?,
        })
    }

    /// What [`Coarse::scan`](super::coarse::Coarse::scan) gives.
    pub fn scan(
        &self,
        sequences: &[&[u8]],
        thresholds: &[u8],
    ) -> Result<Vec<(u32, u32, u8)>, Error> {
        let texts = Vec::from_iter(sequences.iter().copied().zip(thresholds.iter().copied()));
        let row_of = |symbol| Classes::OF_PAIRS.of(symbol).min(OTHER_ROW);
        self.tables
            .scan(&self.gpu, &ProteinTexts::new(&self.gpu, &RECURRENCE, &texts, row_of, false)?)
    }
}
