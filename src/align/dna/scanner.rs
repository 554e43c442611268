//! All models against both strands of some pieces.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;

use super::band::Sweeper;
use super::cloud::{Extender, Gates};
use super::division::{Share, divide};
use super::groups::{Groups, Task};
use super::layout::Layouts;
use super::seeds::{Seed, filter_bias, seeds};
use super::text::Text;
use super::{Counts, Cutter, Hit, NucleotideModel, Piece};
use crate::base::checkpoint::{run_ranges, runs};
use crate::base::error::Error;
use crate::base::gpu::Gpu;
use crate::base::progress::Monitor;
use crate::base::simd::Level;
use crate::bio::genes::Strand;

/// A piece has this many bases of its own, or so few that it has about `PIECE_CELLS`.
const CORE: usize = 1 << 18;
const PIECE_CELLS: usize = 1 << 40;
/// A GPU needs about this many bases at a time to be busy.
const GPU_BATCH: usize = 1 << 22;

/// A hit of the SSV filter. All is counted from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Cell {
    /// On the forward strand, from the start of its piece's core.
    pub base: u32,
    pub model: u32,
    is_reverse: u32,
    pub column: u32,
}

impl Cell {
    pub fn strand(&self) -> Strand {
        if self.is_reverse == 0 { Strand::Forward } else { Strand::Reverse }
    }

    /// Its fields in their order, as one number that is quick to compare.
    fn rank(&self) -> u128 {
        let fields = [self.base, self.model, self.is_reverse, self.column];
        fields.into_iter().fold(0, |rank, field| rank << 32 | u128::from(field))
    }
}

/// Models that are ready to scan with.
pub struct Scanner {
    models: Vec<NucleotideModel>,
    pvalue: f64,
    gates: Gates,
    groups: Groups,
    columns: usize,
    level: Level,
    monitor: Monitor,
}

impl Scanner {
    /// `pvalue` is that of the SSV filter.
    pub fn new(models: Vec<NucleotideModel>, pvalue: f64, level: Level, monitor: &Monitor) -> Self {
        let groups = Groups::new(&models, pvalue, level);
        let columns = models.iter().map(NucleotideModel::columns).sum();
        let (gates, monitor) = (Gates::default(), monitor.clone());
        Self { models, pvalue, gates, groups, columns, level, monitor }
    }

    /// The same, with the SSV filter on a device.
    pub fn on_gpu(mut self, gpu: &Arc<Gpu>) -> Result<Self, Error> {
        self.groups.move_to(gpu, &self.models, self.pvalue).map(|()| self)
    }

    pub fn with_gates(self, gates: Gates) -> Self {
        Self { gates, ..self }
    }

    pub fn models(&self) -> &[NucleotideModel] {
        &self.models
    }

    /// The pieces depend on the models alone.
    pub fn cutter(&self) -> Cutter {
        let margin = self.models.iter().map(NucleotideModel::reach).max().unwrap_or(0);
        Cutter::new((PIECE_CELLS / (2 * self.columns).max(1)).min(CORE).max(4 * margin), margin)
    }

    /// The cells of the filter for a base, on both strands.
    pub fn cells_per_base(&self) -> u64 {
        2 * self.columns as u64
    }

    /// Calls `work` for each group and each batch of pieces, and gives its results by piece.
    fn tasks<T: Send>(
        &self,
        pieces: &[&Piece],
        work: impl Fn(&Task<'_>, &mut Counts) -> Vec<(usize, T)> + Sync,
    ) -> Result<(Vec<Vec<T>>, Counts), Error> {
        let batch = |pieces: &[&Piece]| {
            let texts =
                pieces.iter().enumerate().flat_map(|(number, piece)| Text::both(number, piece));
            let texts: Vec<_> = texts.collect();
            let (overflows, mut tasks) = (&self.groups.overflows(&texts)?, Vec::new());
            for own in run_ranges(pieces.len(), |at| pieces[at].codes.len() as f64 / CORE as f64) {
                let task = |group| Task { overflows, group, texts: 2 * own.start..2 * own.end };
                tasks.extend((0..self.groups.members.len()).map(task));
            }
            let run = |task| {
                let mut counts = Counts::default();
                self.monitor.check().map(|()| (work(task, &mut counts), counts))
            };
            let done: Result<Vec<_>, _> = tasks.par_iter().with_max_len(1).map(run).collect();
            Ok::<_, Error>((pieces.len(), done?))
        };
        let bases = if self.groups.is_on_gpu() { GPU_BATCH } else { CORE };
        let batches = runs(pieces, |piece| piece.codes.len() as f64 / bases as f64);
        let batches: Result<Vec<_>, _> =
            batches.into_par_iter().with_max_len(1).map(batch).collect();
        let (mut results, mut all) = (Vec::new(), Counts::default());
        for (pieces, done) in batches? {
            let first = results.len();
            results.resize_with(first + pieces, Vec::new);
            for (found, counts) in done {
                found.into_iter().for_each(|(piece, item)| results[first + piece].push(item));
                all += counts;
            }
        }
        Ok((results, all))
    }

    /// The hits of the SSV filter in each piece, by position.
    pub fn cells(&self, pieces: &[&Piece]) -> Result<(Vec<Vec<Cell>>, Counts), Error> {
        let (mut cells, counts) = self.tasks(pieces, |task, counts| {
            let (members, mut cells) = (task.members(), Vec::new());
            for (text, hits) in task.hits() {
                counts.overflows += hits.len() as u64;
                cells.extend(hits.into_iter().map(|hit| {
                    let (row, model) = (hit.row as usize, members[hit.model as usize] as u32);
                    let base = (text.placed(row..row + 1).start - text.piece.core.start) as u32;
                    let is_reverse = (text.strand == Strand::Reverse).into();
                    (text.number, Cell { base, model, is_reverse, column: hit.column })
                }));
            }
            cells
        })?;
        cells.iter_mut().for_each(|cells| cells.sort_unstable_by_key(Cell::rank));
        Ok((cells, counts))
    }

    /// The seeds that pass the bias filter, with their model and text, by model.
    fn seeds<'t>(
        &self,
        task: &Task<'t>,
        counts: &mut Counts,
    ) -> Vec<(usize, &'t Text<'t>, Vec<Seed>)> {
        let mut seeded = Vec::new();
        for (text, mut hits) in task.hits() {
            counts.overflows += hits.len() as u64;
            hits.sort_unstable_by_key(|hit| (hit.model, hit.row.wrapping_sub(hit.column), hit.row));
            for hits in hits.chunk_by(|a, b| a.model == b.model) {
                let number = task.members()[hits[0].model as usize];
                let model = &self.models[number];
                let mut seeds = seeds(model, &text.codes, hits);
                counts.seeds += seeds.len() as u64;
                if self.gates.has_bias_filter {
                    filter_bias(&mut seeds, &text.codes, model.ungapped_threshold(self.pvalue));
                }
                counts.unbiased += seeds.len() as u64;
                seeded.extend((!seeds.is_empty()).then_some((number, text, seeds)));
            }
        }
        seeded.sort_by_key(|&(number, ..)| number);
        seeded
    }

    /// The hits in each piece, for a [`Joiner`](super::pieces::Joiner). Only those are aligned whose
    /// score is `wanted`.
    pub fn hits(
        &self,
        pieces: &[&Piece],
        wanted: impl Fn(&NucleotideModel, f32) -> bool + Sync,
    ) -> Result<(Vec<Vec<Hit>>, Counts), Error> {
        self.tasks(pieces, |task, counts| {
            let present = task.texts().iter().fold(0, |present, text| present | text.present);
            let (mut layouts, mut loaded) = (Layouts::default(), None);
            let (mut sweeper, mut hits) = (Sweeper::new(self.level), Vec::new());
            let sides = &mut Default::default();
            for (number, text, seeds) in self.seeds(task, counts) {
                let model = &self.models[number];
                if loaded.replace(number) != Some(number) {
                    layouts.load(model, present);
                }
                let (codes, reversed) = (&text.codes, &text.reversed);
                let (layouts, sweeper) = (&layouts, &mut sweeper);
                let mut extender =
                    Extender { model, gates: self.gates, layouts, sweeper, codes, reversed, sides };
                let clouds = extender.clouds(seeds, counts);
                for Share { cloud, rows } in divide(&clouds, model.entry()) {
                    counts.envelopes += 1;
                    let scores = extender.score(&clouds[cloud], &rows);
                    if wanted(model, scores.0) {
                        let hit = extender.align(&clouds[cloud], rows, number, scores);
                        let (bases, envelope) = (text.placed(hit.bases), text.placed(hit.envelope));
                        hits.push((
                            text.number,
                            Hit { strand: text.strand, bases, envelope, ..hit },
                        ));
                    }
                }
            }
            hits
        })
    }

    /// The hits in whole sequences, each one's by position.
    pub fn hits_in(
        &self,
        sequences: &[&[u8]],
        wanted: impl Fn(&NucleotideModel, f32) -> bool + Sync,
    ) -> Result<Vec<Vec<Hit>>, Error> {
        let (mut cutter, mut pieces, mut counts) = (self.cutter(), Vec::new(), Vec::new());
        for letters in sequences {
            let own = cutter.push(letters);
            counts.push(own.len() + 1);
            pieces.extend(own.into_iter().chain([cutter.finish()]));
        }
        let (hits, _) = self.hits(&pieces.iter().collect::<Vec<_>>(), wanted)?;
        let (mut found, mut joiner) = (pieces.iter().zip(hits), cutter.joiner());
        let join = |count: usize| {
            let own = (1..=count).zip(&mut found);
            let parts = own.map(|(at, (piece, hits))| {
                joiner.push(hits, (at < count).then_some(piece.core.end))
            });
            parts.flatten().collect()
        };
        Ok(counts.into_iter().map(join).collect())
    }
}
