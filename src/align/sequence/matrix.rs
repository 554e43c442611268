//! The matrices of one stretch of a sequence. Large ones are held a block of rows at a time, and
//! worked out again from the states that were saved between the blocks.

use std::ops::Range;

use super::accuracy::Accuracy;
use super::backward::{Backward, Decoding};
use super::flanks::{Flanks, Row};
use super::forward::Forward;
use super::lanes::LANES;
use super::model::Model;
use crate::base::simd::{Aligned, Level};

/// A block has about this many floats, and at least the square root of the number of rows.
const BLOCK_FLOATS: usize = 1 << 22;

/// How far a block has been worked out. Each stage needs the one before.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Stage {
    Forward,
    /// Posterior probabilities have replaced Forward's cells.
    Posterior,
    Accuracy,
}

/// Memory that is kept from pair to pair.
pub(super) struct Buffers {
    pub level: Level,
    pub block_floats: usize,
    /// The row after each number of residues, from none to all.
    pub forward: Vec<Row>,
    pub backward: Vec<Row>,
    /// The optimal accuracy's `N` after each number of residues, and its highest `M` for each residue.
    pub before: Vec<f32>,
    pub ends: Vec<f32>,
    /// For each vector and lane, the posterior probabilities of its match state so far.
    pub usage: Aligned<f32>,
    cells: Aligned<f32>,
    accuracies: Aligned<f32>,
    state: Aligned<f32>,
    /// For each stage, its state at each border between blocks.
    saved: [Vec<f32>; 3],
}

impl Buffers {
    pub fn new(level: Level) -> Self {
        let (forward, backward, before, ends, usage, cells, accuracies, state, saved) =
            Default::default();
        let block_floats = BLOCK_FLOATS;
        Self {
            level,
            block_floats,
            forward,
            backward,
            before,
            ends,
            usage,
            cells,
            accuracies,
            state,
            saved,
        }
    }

    /// Fills Forward's rows without keeping any cells, and gives the last.
    pub fn parse_forward(&mut self, model: &Model, flanks: Flanks, residues: &[u8]) -> Row {
        start(&mut self.forward, residues.len());
        self.state.reset(model.row_size());
        let (rows, cells) = (&mut self.forward[..], &mut *self.state);
        self.level.run(Forward { model, flanks, residues, rows, cells });
        self.forward[residues.len()]
    }

    /// Fills Backward's rows without keeping any cells.
    pub fn parse_backward(&mut self, model: &Model, flanks: Flanks, residues: &[u8]) {
        start(&mut self.backward, residues.len());
        self.state.reset(model.row_size());
        let (rows, state) = (&mut self.backward[..], &mut *self.state);
        self.level.run(Backward { model, flanks, residues, rows, state, decoding: None });
    }
}

fn start(rows: &mut Vec<Row>, residues: usize) {
    rows.clear();
    rows.resize(residues + 1, Row::START);
}

/// The matrices of at least one residue.
pub(super) struct Matrix<'a> {
    pub buffers: &'a mut Buffers,
    pub model: &'a Model,
    pub flanks: Flanks,
    pub residues: &'a [u8],
    height: usize,
    held: Option<(usize, Stage)>,
}

impl<'a> Matrix<'a> {
    /// Runs Forward.
    pub fn new(
        buffers: &'a mut Buffers,
        model: &'a Model,
        flanks: Flanks,
        residues: &'a [u8],
    ) -> Self {
        let (size, length) = (model.row_size(), residues.len());
        let height = (buffers.block_floats / size).max(length.isqrt()).min(length);
        start(&mut buffers.forward, length);
        for saved in &mut buffers.saved {
            saved.clear();
            saved.resize((length.div_ceil(height) + 1) * size, 0.0);
        }
        let mut matrix = Self { buffers, model, flanks, residues, height, held: None };
        matrix.blocks().for_each(|block| matrix.reach(block, Stage::Forward));
        matrix
    }

    /// Runs Backward, and turns the cells into posterior probabilities.
    pub fn decode(&mut self) {
        start(&mut self.buffers.backward, self.residues.len());
        self.blocks().rev().for_each(|block| self.reach(block, Stage::Posterior));
    }

    /// Fills the optimal accuracy's matrix and the usage. The buffers must have its `N`.
    pub fn maximise_accuracy(&mut self) {
        self.buffers.ends.resize(self.residues.len(), 0.0);
        self.buffers.usage.reset(self.model.vectors * LANES);
        self.blocks().for_each(|block| self.reach(block, Stage::Accuracy));
    }

    pub fn blocks(&self) -> Range<usize> {
        0..self.residues.len().div_ceil(self.height)
    }

    pub fn block_of(&self, residue: usize) -> usize {
        residue / self.height
    }

    /// The residues of a block.
    pub fn residues_of(&self, block: usize) -> Range<usize> {
        block * self.height..self.residues.len().min((block + 1) * self.height)
    }

    /// The held block's cells of Forward or of posteriors: a row for each residue, and first one for
    /// the residue before.
    #[inline]
    pub fn cells(&self) -> &[f32] {
        &self.buffers.cells
    }

    /// The held block's cells of optimal accuracy, with the same rows.
    pub fn accuracies(&self) -> &[f32] {
        &self.buffers.accuracies
    }

    /// Holds a block at a stage. Forward's cells cannot be had once it has been decoded.
    pub fn reach(&mut self, block: usize, wanted: Stage) {
        let done = self.held.filter(|held| held.0 == block).map(|held| held.1);
        for stage in [Stage::Forward, Stage::Posterior, Stage::Accuracy] {
            if Some(stage) > done && stage <= wanted {
                self.fill(block, stage);
                self.held = Some((block, stage));
            }
        }
    }

    fn fill(&mut self, block: usize, stage: Stage) {
        let (Self { model, flanks, .. }, size) = (&*self, self.model.row_size());
        let (model, flanks, own) = (*model, *flanks, self.residues_of(block));
        let (residues, floats) = (&self.residues[own.clone()], (own.len() + 1) * size);
        let Buffers { level, forward, backward, before, ends, usage, state, .. } = self.buffers;
        let Buffers { cells, accuracies, saved, .. } = self.buffers;
        let (at_start, at_end) =
            saved[stage as usize][block * size..][..2 * size].split_at_mut(size);
        match stage {
            Stage::Forward => {
                let cells = cells.at_least(floats);
                cells[..size].copy_from_slice(at_start);
                let rows = &mut forward[own.start..=own.end];
                level.run(Forward { model, flanks, residues, rows, cells: &mut *cells });
                at_end.copy_from_slice(&cells[floats - size..]);
            }
            Stage::Posterior => {
                let state = state.at_least(size);
                state.copy_from_slice(at_end);
                let decoding = Some(Decoding {
                    rows: &forward[own.start + 1..=own.end],
                    last: forward[forward.len() - 1],
                    cells: &mut cells[size..floats],
                });
                let rows = &mut backward[own.start..=own.end];
                level.run(Backward { model, flanks, residues, rows, state: &mut *state, decoding });
                at_start.copy_from_slice(state);
            }
            Stage::Accuracy => {
                let accuracies = accuracies.at_least(floats);
                accuracies[..size].copy_from_slice(at_start);
                level.run(Accuracy {
                    vectors: model.vectors,
                    posteriors: &cells[size..floats],
                    before: &before[own.clone()],
                    cells: &mut *accuracies,
                    ends: &mut ends[own],
                    usage,
                });
                at_end.copy_from_slice(&accuracies[floats - size..]);
            }
        }
    }
}
