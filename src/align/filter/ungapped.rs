//! Ungapped stretches along the diagonals, `H(i, j) = max(0, H(i-1, j-1) + S(i, j))`, joined coarsely.
//!
//! The query is cut into groups of eight columns, and the target into steps of eight, counted from
//! its end. Only after each step is the best score noted, and may a path jump to another diagonal:
//!
//! ```text
//! left(g) = max(the highest H of group g - JUMP, J(g) - WAIT)
//! J(g)    = max(left(g), left(g-1))           H(i) = max(H(i), J(i / 8))
//! ```
//!
//! That takes less time than a maximum in every cell, and finds remote homologs nearly as well as
//! Smith-Waterman does.
//!
//! All queries are laid end to end and cut into tiles that fit the registers. A tile of `K` vectors
//! is striped (Farrar 2007): each lane holds `K` consecutive columns of one query. A cell then
//! costs a load and a saturating sum, and short queries waste no lanes. The last column of a tile
//! is carried over to the next, so no score depends on how the queries are cut.

use std::ops::Range;

use bytemuck::{Pod, Zeroable, bytes_of, cast_slice};

use super::{ColumnScores, FLOOR, STATES, TABLE_ROWS};
use crate::base::simd::{Aligned, Backend, Kernel, Level, Simd, WIDE_BYTES};

/// Columns of a group, and of a step; also the vectors of a full tile.
pub(super) const GROUP: usize = 8;
/// The costs of a jump, and of each further step that it takes, in quarter bits. These keep the
/// most SCOP40 hits for the targets that pass.
pub(super) const JUMP: i8 = 16;
pub(super) const WAIT: i8 = 3;
/// The most targets that a tile takes in turns, since one would wait for its own last column.
const TURNS: usize = 4;
/// Steps that pass over one tile before the next is loaded into the cache.
const PIECE_STEPS: usize = 1 << 12;

/// Queries prepared to pass over targets together. They take 256 bytes a column.
pub struct UngappedQueries {
    level: Level,
    tiles: Vec<Tile>,
}

struct Tile {
    vectors: usize,
    /// Indexed by state, vector and lane.
    scores: Aligned<i8>,
    /// 0 in the lanes of a query, and the lowest score in those of the idle group after it.
    gates: [i8; WIDE_BYTES],
    parts: Vec<Part>,
}

/// The lanes of a tile that belong to one query.
struct Part {
    query: usize,
    lanes: Range<usize>,
    is_last: bool,
}

impl UngappedQueries {
    /// Prepares the queries for this CPU.
    pub fn new(queries: &[&[ColumnScores]]) -> Self {
        Self::on(Level::current(), queries)
    }

    /// Prepares the queries for the given back end.
    pub fn on(level: Level, queries: &[&[ColumnScores]]) -> Self {
        // Each group's query and first column.
        let mut groups = Vec::new();
        for (query, columns) in queries.iter().enumerate() {
            groups.extend((query > 0).then_some(None));
            groups.extend((0..columns.len().max(1)).step_by(GROUP).map(|at| Some((query, at))));
        }
        let lanes = level.vector_bytes();
        let tiles = groups.chunks(lanes).map(|groups| Tile::new(queries, groups, lanes)).collect();
        Self { level, tiles }
    }

    /// Calls `report(query, target, score)` for every pair, with indices into the two lists. Scores
    /// saturate at 255.
    ///
    /// Each query's targets are reported in order. Targets sorted by length are scanned fastest.
    pub fn scan(&self, targets: &[&[u8]], mut report: impl FnMut(usize, usize, u8)) {
        let (mut piece, mut earlier_tiles) = (Piece::default(), Vec::new());
        let mut first = 0;
        while first < targets.len() {
            let count = piece.load(&targets[first..]);
            earlier_tiles.resize(count, 0);
            for tile in &self.tiles {
                self.scan_tile(Scan { tile, piece: &mut piece });
                for part in &tile.parts {
                    let maxima = piece.maxima.as_flattened().iter().zip(&mut earlier_tiles);
                    for (target, (lanes, best)) in maxima.enumerate() {
                        *best = lanes[part.lanes.clone()].iter().fold(*best, |a, &b| a.max(b));
                        if part.is_last {
                            report(part.query, first + target, std::mem::take(best));
                        }
                    }
                }
            }
            first += count;
        }
    }

    /// Not generic, so that the kernels are compiled once for all callers of `scan`.
    fn scan_tile(&self, scan: Scan<'_>) {
        self.level.run(scan);
    }
}

impl Tile {
    /// The smallest tile that holds the groups.
    fn new(queries: &[&[ColumnScores]], groups: &[Option<(usize, usize)>], lanes: usize) -> Self {
        let vectors = (groups.len() * GROUP).div_ceil(lanes).next_power_of_two().max(2);
        let scores = Aligned::zeroed(TABLE_ROWS * vectors * lanes);
        let mut tile = Self { vectors, scores, gates: [i8::MIN; WIDE_BYTES], parts: Vec::new() };
        tile.scores.fill(i8::MIN);
        let width = GROUP / vectors;
        for (group, &place) in groups.iter().enumerate() {
            let Some((query, first)) = place else { continue };
            let own = group * width..(group + 1) * width;
            tile.gates[own.clone()].fill(0);
            for (index, column) in queries[query][first..].iter().take(GROUP).enumerate() {
                let cells =
                    &mut tile.scores[index % vectors * lanes + own.start + index / vectors..];
                for (state, &score) in column[..STATES].iter().enumerate() {
                    cells[state * vectors * lanes] = score;
                }
            }
            let is_last = first + GROUP >= queries[query].len();
            match tile.parts.last_mut().filter(|part| part.query == query) {
                Some(part) => (part.lanes.end, part.is_last) = (own.end, is_last),
                None => tile.parts.push(Part { query, lanes: own, is_last }),
            }
        }
        tile
    }
}

/// What the tile before left at one step of a target.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Carry {
    /// `left` of its last group, in the first byte.
    jump: [i8; 8],
    /// The cells on the diagonal before this tile's first column, from the last to the first.
    cells: [i8; GROUP],
}

/// Consecutive targets, [`TURNS`] at a time. These are padded in front to the same number of steps.
#[derive(Default)]
struct Piece {
    steps_each: Vec<usize>,
    states: Vec<u8>,
    carries: Vec<Carry>,
    /// For each target, the best score in each lane.
    maxima: Vec<[[u8; WIDE_BYTES]; TURNS]>,
}

impl Piece {
    /// Takes some of the first targets, and gives their number.
    fn load(&mut self, targets: &[&[u8]]) -> usize {
        self.steps_each.clear();
        self.states.clear();
        for turn in targets.chunks(TURNS) {
            let steps = turn.iter().map(|target| target.len().div_ceil(GROUP)).fold(1, usize::max);
            for index in 0..TURNS {
                let target = turn.get(index).copied().unwrap_or_default();
                self.states.resize(self.states.len() + steps * GROUP - target.len(), u8::MAX);
                self.states.extend_from_slice(target);
            }
            self.steps_each.push(steps);
            if self.states.len() >= PIECE_STEPS * GROUP {
                break;
            }
        }
        self.carries.clear();
        self.carries.resize(self.states.len() / GROUP, bytemuck::cast([FLOOR; 16]));
        self.maxima.resize(self.steps_each.len(), [[0; WIDE_BYTES]; TURNS]);
        targets.len().min(self.steps_each.len() * TURNS)
    }
}

/// One tile against a piece of the targets.
struct Scan<'a> {
    tile: &'a Tile,
    piece: &'a mut Piece,
}

impl Kernel for Scan<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Backend>(self, simd: S) {
        // The turns are as many as the registers have room for.
        match (self.tile.vectors, S::BYTES == WIDE_BYTES) {
            (2, true) => self.scan::<S, 2, TURNS>(simd),
            (2, false) => self.scan::<S, 2, 2>(simd),
            (4, true) => self.scan::<S, 4, TURNS>(simd),
            (4, false) => self.scan::<S, 4, 2>(simd),
            (_, true) if !simd.compares_aside() => self.scan::<S, GROUP, 2>(simd),
            _ => self.scan::<S, GROUP, 1>(simd),
        }
    }
}

impl Scan<'_> {
    /// Takes `N` targets in turns past a tile of `K` vectors.
    #[inline(always)]
    fn scan<S: Simd, const K: usize, const N: usize>(self, s: S) {
        let rows: &[[S::Vector; K]] = cast_slice::<i8, S::Vector>(&self.tile.scores).as_chunks().0;
        let table = rows.first_chunk().expect("a tile has a row for every byte");
        let (floor, gates) = (s.splat_i8(FLOOR), s.load(&self.tile.gates));
        let Piece { steps_each, states, carries, maxima } = self.piece;
        let (mut states, mut carries) = (states.as_chunks::<GROUP>().0, &mut carries[..]);
        for (&steps, maxima) in steps_each.iter().zip(maxima) {
            for maxima in maxima.as_chunks_mut::<N>().0 {
                let mut targets = [(); N].map(|()| {
                    let own = states.split_off(..steps).zip(carries.split_off_mut(..steps));
                    own.expect("a piece has the steps that it lists")
                });
                let mut fronts = [Front { cells: [floor; K], jump: floor, best: floor }; N];
                for step in 0..steps {
                    unrolled!(turn => {
                        if let Some(front) = fronts.get_mut(turn) {
                            let (states, carries) = &mut targets[turn % N];
                            front.step(s, table, gates, &states[step], &mut carries[step]);
                        }
                    }, 0 1 2 3);
                }
                for (maxima, front) in maxima.iter_mut().zip(fronts) {
                    s.store(maxima, s.xor(front.best, floor));
                }
            }
        }
    }
}

/// `H` and `J` of a tile after one step of a target, and the best so far.
#[derive(Clone, Copy)]
struct Front<V, const K: usize> {
    cells: [V; K],
    jump: V,
    best: V,
}

impl<V: Pod, const K: usize> Front<V, K> {
    #[inline(always)]
    fn step<S: Simd<Vector = V>>(
        &mut self,
        s: S,
        table: &[[V; K]; TABLE_ROWS],
        gates: V,
        states: &[u8; GROUP],
        carry: &mut Carry,
    ) {
        // The carried cells leave at the top of the vector, as this tile's own come in below them.
        let mut queue = s.join_blocks([bytemuck::cast_ref(carry); 4]);
        unrolled!(column => {
            if let Some(&state) = states.get(column) {
                let (scores, last) = (&table[usize::from(state)], self.cells[K - 1]);
                let first = s.slide(queue, last, 1);
                queue = s.slide_blocks(last, queue);
                // From the last vector down, each sum can take the register that one has freed.
                unrolled!(done => {
                    if let Some(k) = (K - 1).checked_sub(done) {
                        let diagonal = if k == 0 { first } else { self.cells[k - 1] };
                        self.cells[k] = s.add_i8(diagonal, scores[k]);
                    }
                });
            }
        });

        let mut highest = self.cells;
        for width in [4, 2, 1] {
            for k in 0..width.min(K.saturating_sub(width)) {
                highest[k] = s.max_i8(highest[k], highest[k + width]);
            }
        }
        let highest = group_maximum(s, highest[0], GROUP / K);
        self.best = s.max_i8(self.best, highest);
        let opened = s.add_i8(highest, s.add_i8(gates, s.splat_i8(-JUMP)));
        let left = s.max_i8(opened, s.add_i8(self.jump, s.splat_i8(-WAIT)));
        // Twice the lowest score takes any byte back to the floor.
        let before = s.slide(s.splat_i8(carry.jump[0]), left, GROUP / K);
        self.jump = s.max_i8(left, s.add_i8(s.add_i8(before, gates), gates));
        for cell in &mut self.cells {
            *cell = s.max_i8(*cell, self.jump);
        }
        // Only the last tile can be smaller.
        if K == GROUP {
            carry.cells.copy_from_slice(cast_slice(&bytes_of(&queue)[S::BYTES - 16..][..GROUP]));
            carry.jump[0] = bytes_of(&left)[S::BYTES - 1] as i8;
        }
    }
}

/// In each group of 1, 2 or 4 lanes, their maximum.
#[inline(always)]
fn group_maximum<S: Simd>(s: S, mut bytes: S::Vector, lanes: usize) -> S::Vector {
    if lanes >= 2 {
        let even = s.splat_i32(0x00ff_00ff);
        let down = s.and(s.shift_right_i32(bytes, 8), even);
        bytes = s.max_i8(bytes, s.or(down, s.shift_left_i32(s.and(bytes, even), 8)));
    }
    if lanes >= 4 {
        bytes = s.max_i8(bytes, s.high_halves(bytes, s.shift_left_i32(bytes, 16)));
    }
    bytes
}
