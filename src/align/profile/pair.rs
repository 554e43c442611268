//! All the steps of aligning one pair of profiles.

use std::sync::OnceLock;

use super::accuracy::Posteriors;
use super::forward::{Forward, Keep, Paths};
use super::query::Query;
use super::region::{Band, Mode, STEP};
use super::viterbi::{Matrices, Viterbi};
use super::{AlignedPair, Alignment, Columns, path};
use crate::base::simd::Level;

/// Cells on each side of a path that belong to it, unless the profiles are short.
const PATH_WIDTH: usize = 40;
/// How far Forward looks beyond the two ends of a path.
const REACH: usize = 160;
/// The threshold of a realignment is lowered until it has this many pairs.
const FEWEST_PAIRS: usize = 6;

/// A query in both directions.
pub struct BothWays {
    /// As it is.
    pub forward: Query,
    /// From its end; only a realignment needs it.
    backward: OnceLock<Query>,
}

impl BothWays {
    /// Prepares at least one column.
    pub fn new<'a>(columns: impl Into<Columns<'a>>) -> Self {
        Self { forward: Query::new(columns), backward: OnceLock::new() }
    }

    fn backward(&self) -> &Query {
        self.backward.get_or_init(|| Query::new(self.forward.columns().reversed().view()))
    }
}

/// The best local path that is left, with its scores in bits.
#[derive(Clone, Debug)]
pub struct Candidate {
    /// The path.
    pub path: Alignment,
    /// Its own score.
    pub viterbi: f32,
    /// The sum over all paths near it.
    pub forward: f32,
    /// How much its good columns cluster, in square bits.
    pub correlation: f32,
}

/// The memory that aligning needs, kept from one pair to the next.
#[derive(Default)]
pub struct Workspace {
    /// For local paths, and for semi-global ones.
    matrices: [Matrices; 2],
    passes: [Forward; 2],
    pub(super) posteriors: Posteriors,
}

/// Two profiles being aligned. Each alignment that is [taken](Self::take) bars later ones from
/// the cells around it, so that these are other repeats rather than variants.
pub struct Pair<'a> {
    level: Level,
    query: &'a BothWays,
    target: Columns<'a>,
    local: Viterbi<'a>,
    semi_global: &'a mut Matrices,
    passes: &'a mut [Forward; 2],
    posteriors: &'a mut Posteriors,
    taken: Vec<Band>,
    /// What the first of the passes holds, and its bits.
    summed: Option<(Paths, f64)>,
    /// Whether that pass has been given the target.
    has_target: bool,
}

impl<'a> Pair<'a> {
    /// Starts on a pair.
    pub fn new(
        level: Level,
        query: &'a BothWays,
        target: impl Into<Columns<'a>>,
        work: &'a mut Workspace,
    ) -> Self {
        let target = target.into();
        let Workspace { matrices: [local, semi_global], passes, posteriors } = work;
        let local = Viterbi::new(level, &query.forward, target, Mode::Local, local);
        Self {
            level,
            query,
            target,
            local,
            semi_global,
            passes,
            posteriors,
            taken: Vec::new(),
            summed: None,
            has_target: false,
        }
    }

    fn size(&self) -> (usize, usize) {
        (self.query.forward.rows.len(), self.target.len())
    }

    /// Half the shorter profile at most, so that tandem copies of a short one lie outside.
    fn band(&self, path: &Alignment, reach: usize) -> Band {
        let (rows, columns) = self.size();
        Band::around(&path.pairs, (rows.min(columns) / 2).clamp(1, PATH_WIDTH), reach, self.size())
    }

    /// The best path that is left, if it scores at least `least` bits.
    pub fn candidate(&mut self, least: f32) -> Option<Candidate> {
        let (viterbi, path) = self.local.best_path(&self.taken, least)?;
        let (path, correlation) = path::best_part(self.query.forward.columns(), self.target, path);
        let forward = self.sum(&path, Mode::Local, 0.0);
        Some(Candidate { path, viterbi, forward, correlation })
    }

    /// The best path from edge to edge, if it meets the `local` one; else that one, continued.
    pub fn semi_global_path(&mut self, local: &Alignment) -> Alignment {
        let (query, mode) = (&self.query.forward, Mode::SemiGlobal);
        let best = Viterbi::new(self.level, query, self.target, mode, self.semi_global)
            .best_path(&self.taken, f32::MIN);
        let cell = |pair: &AlignedPair| (pair.query, pair.target);
        let shared =
            |pair: &AlignedPair| local.pairs.binary_search_by_key(&cell(pair), cell).is_ok();
        best.map(|(_, path)| path).filter(|path| path.pairs.iter().any(shared)).unwrap_or_else(
            || {
                let mut continued = local.clone();
                path::extend_to_edges(&mut continued, self.size());
                continued
            },
        )
    }

    /// The bits of all paths near this one, with `shift` bits added to each column score.
    pub fn sum(&mut self, path: &Alignment, mode: Mode, shift: f32) -> f32 {
        self.sum_paths(Paths { band: self.band(path, REACH), mode, shift }) as f32
    }

    /// The bits of all local paths near this one, without the language model's features.
    pub fn sum_without_language(&self, path: &Alignment, spare: &mut Workspace) -> f32 {
        let paths = Paths { band: self.band(path, REACH), mode: Mode::Local, shift: 0.0 };
        let pass = &mut spare.passes[0];
        pass.set_target(self.target.plain.into(), 0);
        pass.sum(self.level, &self.query.forward, &paths, &self.taken, Keep::Matched) as f32
    }

    fn sum_paths(&mut self, paths: Paths) -> f64 {
        if let Some((_, bits)) = self.summed.as_ref().filter(|(done, _)| *done == paths) {
            return *bits;
        }
        let pass = &mut self.passes[0];
        if !std::mem::replace(&mut self.has_target, true) {
            pass.set_target(self.target, 0);
        }
        let bits = pass.sum(self.level, &self.query.forward, &paths, &self.taken, Keep::Matched);
        self.summed = Some((paths, bits));
        bits
    }

    /// The maximum accuracy alignment near a path, with `shift` bits added to each column score.
    /// Pairs count with their posterior less `threshold`.
    pub fn realign(
        &mut self,
        path: &Alignment,
        mode: Mode,
        shift: f32,
        threshold: f32,
    ) -> Alignment {
        let band = self.band(path, REACH);
        if self.posteriors(&band, mode, shift).is_none() {
            return path.clone();
        }
        let posteriors = &mut *self.posteriors;
        let mut threshold = if mode == Mode::Local { threshold } else { 0.0 };
        let fewest = FEWEST_PAIRS.min(path.pairs.len());
        let mut alignment = posteriors.best_alignment(self.level, threshold);
        while alignment.pairs.len() < fewest && threshold > 0.1 {
            // Near 1, a whole step would let most of a good path in.
            threshold = (0.8 * threshold).max(2.0 * threshold - 1.0).min(threshold - 1e-3);
            alignment = posteriors.best_alignment(self.level, threshold);
        }
        if alignment.pairs.len() < fewest {
            alignment = path.clone();
        } else if mode == Mode::SemiGlobal {
            path::extend_to_edges(&mut alignment, self.size());
        } else if threshold > 0.1 {
            path::trim_flanks(self.query.forward.columns(), self.target, &mut alignment);
        }
        for AlignedPair { query, target, posterior } in &mut alignment.pairs {
            *posterior = self.posteriors.at(*query as usize, *target as usize);
        }
        alignment
    }

    /// Fills the workspace's posteriors, and gives the bits of all paths; `None` if a semi-global
    /// path sinks so low that floats lose it.
    pub(super) fn posteriors(&mut self, band: &Band, mode: Mode, shift: f32) -> Option<f64> {
        let (rows, columns) = self.size();
        let mirror = (rows, columns.next_multiple_of(STEP));
        let total = self.sum_paths(Paths { band: band.clone(), mode, shift });
        let [ahead, behind] = &mut *self.passes;
        behind.set_target(self.target.reversed().view(), mirror.1 - columns);
        let taken: Vec<Band> = self.taken.iter().map(|band| band.mirrored(mirror)).collect();
        let mirrored = Paths { band: band.mirrored(mirror), mode, shift };
        let check =
            behind.sum(self.level, self.query.backward(), &mirrored, &taken, Keep::Entering);
        ((total - check).abs() < 0.5).then(|| {
            self.posteriors.combine(self.level, band, [ahead, behind], total);
            total
        })
    }

    /// Bars later candidates from the cells around an alignment.
    pub fn take(&mut self, alignment: &Alignment) {
        self.taken.push(self.band(alignment, 0));
        self.summed = None;
    }

    /// Bars later candidates from all cells of the two stretches that an alignment spans.
    pub fn take_stretches(&mut self, alignment: &Alignment) {
        self.taken.push(self.band(alignment, 0).filled());
        self.summed = None;
    }
}
