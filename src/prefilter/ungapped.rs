//! The best local score along any diagonal: `H(i, j) = max(0, H(i-1, j-1) + S(i, j))`.
//!
//! All queries are laid end to end and cut into tiles that fit the registers. A tile of `K` vectors
//! is striped (Farrar 2007): each lane holds `K` consecutive columns of one query. A cell then
//! costs a load, a saturating sum and a maximum, and short queries waste no lanes. The last column
//! of a tile is carried over to the next, so a query of any length is scored exactly.

use std::ops::Range;

use bytemuck::cast_slice;

use super::{ColumnScores, FLOOR, STATES, TABLE_ROWS};
use crate::simd::{Aligned, Backend, Kernel, Level, Simd, WIDE_BYTES};

/// Columns of the lowest score between two queries; two take any byte back to the floor.
const SEPARATOR: usize = 2;
/// The numbers of vectors that a tile can have.
const TILE_SIZES: [usize; 8] = [1, 2, 3, 4, 5, 6, 8, FULL_TILE];
/// With the maxima and the carry, this many vectors fit the sixteen registers of AVX2.
const FULL_TILE: usize = 10;
/// Target columns that pass over one tile before the next is loaded into the cache.
const PIECE_COLUMNS: usize = 1 << 16;

/// Queries prepared to pass over targets together. They take 256 bytes a column.
pub struct UngappedQueries {
    level: Level,
    tiles: Vec<Tile>,
}

struct Tile {
    vectors: usize,
    /// Indexed by state, vector and lane.
    scores: Aligned<i8>,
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
        let lanes = level.vector_bytes();
        let width = |query: usize| match queries[query].len() {
            length if query + 1 == queries.len() => length.max(1),
            length => length + SEPARATOR,
        };
        let mut tiles = Vec::new();
        // The next query to place, and how many of its columns have been.
        let (mut query, mut placed) = (0, 0);
        while query < queries.len() {
            let holds_the_rest = |&vectors: &usize| {
                let rest = (query + 1..queries.len()).take(lanes).map(width);
                let widths = rest.chain([width(query) - placed]);
                widths.map(|width| width.div_ceil(vectors)).sum::<usize>() <= lanes
            };
            let vectors = TILE_SIZES.into_iter().find(holds_the_rest).unwrap_or(FULL_TILE);
            let mut tile = Tile::new(vectors, lanes);
            let mut lane = 0;
            while lane < lanes && query < queries.len() {
                let end = lanes.min(lane + (width(query) - placed).div_ceil(vectors));
                tile.fill(lane..end, queries[query].get(placed..).unwrap_or_default());
                placed += (end - lane) * vectors;
                let is_last = placed >= width(query);
                tile.parts.push(Part { query, lanes: lane..end, is_last });
                if is_last {
                    (query, placed) = (query + 1, 0);
                }
                lane = end;
            }
            tiles.push(tile);
        }
        Self { level, tiles }
    }

    /// Calls `report(query, target, score)` for every pair, with indices into the two lists. A score
    /// of 255 means 255 or more.
    ///
    /// Each query's targets are reported in order. Targets sorted by length are scanned fastest.
    pub fn scan(&self, targets: &[&[u8]], mut report: impl FnMut(usize, usize, u8)) {
        let (mut carry, mut maxima, mut earlier_tiles) = (Vec::new(), Vec::new(), Vec::new());
        let mut first = 0;
        while first < targets.len() {
            let (piece, columns) = leading_piece(&targets[first..]);
            carry.clear();
            carry.resize(columns, i32::from_le_bytes([FLOOR as u8; 4]));
            maxima.resize(piece.len(), [0; WIDE_BYTES]);
            earlier_tiles.resize(piece.len(), 0);
            for tile in &self.tiles {
                self.scan_tile(Scan {
                    tile,
                    targets: piece,
                    carry: &mut carry,
                    maxima: &mut maxima,
                });
                for part in &tile.parts {
                    for (target, (lanes, best)) in maxima.iter().zip(&mut earlier_tiles).enumerate()
                    {
                        *best = lanes[part.lanes.clone()].iter().fold(*best, |a, &b| a.max(b));
                        if part.is_last {
                            report(part.query, first + target, std::mem::take(best));
                        }
                    }
                }
            }
            first += piece.len();
        }
    }

    /// Not generic, so that the kernels are compiled once for all callers of `scan`.
    fn scan_tile(&self, scan: Scan<'_>) {
        self.level.run(scan);
    }
}

/// The first targets, at least one, that make a piece, and their number of columns.
fn leading_piece<'a>(targets: &'a [&'a [u8]]) -> (&'a [&'a [u8]], usize) {
    let mut columns = 0;
    for (index, target) in targets.iter().enumerate() {
        if columns + index * WIDE_BYTES / 4 >= PIECE_COLUMNS {
            return (&targets[..index], columns);
        }
        columns += target.len();
    }
    (targets, columns)
}

impl Tile {
    fn new(vectors: usize, lanes: usize) -> Self {
        let mut scores = Aligned::zeroed(TABLE_ROWS * vectors * lanes);
        scores.fill(i8::MIN);
        Self { vectors, scores, parts: Vec::new() }
    }

    /// Writes as many of the columns as the lanes hold.
    fn fill(&mut self, lanes: Range<usize>, columns: &[ColumnScores]) {
        let row_bytes = self.scores.len() / TABLE_ROWS;
        let vector_bytes = row_bytes / self.vectors;
        for (state, row) in self.scores.chunks_exact_mut(row_bytes).take(STATES).enumerate() {
            for (index, vector) in row.chunks_exact_mut(vector_bytes).enumerate() {
                let stripe = columns.iter().skip(index).step_by(self.vectors);
                for (lane, column) in vector[lanes.clone()].iter_mut().zip(stripe) {
                    *lane = column[state];
                }
            }
        }
    }
}

/// One tile against a piece of the targets.
struct Scan<'a> {
    tile: &'a Tile,
    targets: &'a [&'a [u8]],
    /// For each target column, in the top byte: the cell on the diagonal before the tile's first
    /// column. A full tile leaves its own there for the next.
    carry: &'a mut [i32],
    /// For each target, the best score in each lane.
    maxima: &'a mut [[u8; WIDE_BYTES]],
}

impl Kernel for Scan<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Backend>(self, simd: S) {
        // A small tile would wait for its own last step, so it takes several targets in turns.
        match self.tile.vectors {
            1 => self.scan::<S, 1, 4>(simd),
            2 => self.scan::<S, 2, 3>(simd),
            3 => self.scan::<S, 3, 2>(simd),
            4 => self.scan::<S, 4, 2>(simd),
            5 => self.scan::<S, 5, 2>(simd),
            6 => self.scan::<S, 6, 1>(simd),
            8 => self.scan::<S, 8, 1>(simd),
            _ => self.scan::<S, FULL_TILE, 1>(simd),
        }
    }
}

impl Scan<'_> {
    /// Scans with a tile of `K` vectors, `T` targets at a time.
    #[inline(always)]
    fn scan<S: Simd, const K: usize, const T: usize>(self, s: S) {
        let rows: &[[S::Vector; K]] = cast_slice::<i8, S::Vector>(&self.tile.scores).as_chunks().0;
        let table = rows.first_chunk().expect("a tile has a row for every byte");
        let floor = s.splat_i8(FLOOR);
        let mut unused_carry = self.carry;
        for (group, maxima) in self.targets.chunks(T).zip(self.maxima.chunks_mut(T)) {
            let targets: [&[u8]; T] = std::array::from_fn(|t| group.get(t).copied().unwrap_or(&[]));
            let carries = targets.map(|target| {
                unused_carry.split_off_mut(..target.len()).expect("each column has a carry")
            });
            let mut fronts = [Front { cells: [floor; K], best: [floor; 2] }; T];
            let shared = targets.iter().map(|target| target.len()).min().unwrap_or(0);
            for column in 0..shared {
                for t in 0..T {
                    fronts[t].step(s, table, targets[t][column], &mut carries[t][column]);
                }
            }
            for (t, maxima) in maxima.iter_mut().enumerate() {
                let mut front = fronts[t];
                for (&state, carry) in targets[t][shared..].iter().zip(&mut carries[t][shared..]) {
                    front.step(s, table, state, carry);
                }
                s.store(maxima, s.xor(s.max_i8(front.best[0], front.best[1]), floor));
            }
        }
    }
}

/// The cells of a tile at one target column, and the best so far.
#[derive(Clone, Copy)]
struct Front<V, const K: usize> {
    cells: [V; K],
    best: [V; 2],
}

impl<V: bytemuck::Pod, const K: usize> Front<V, K> {
    #[inline(always)]
    fn step<S>(&mut self, s: S, table: &[[V; K]; TABLE_ROWS], state: u8, carry: &mut i32)
    where
        S: Simd<Vector = V>,
    {
        let scores = &table[usize::from(state)];
        let last = self.cells[K - 1];
        let first = s.slide(s.splat_i32(*carry), last, 1);
        if K == FULL_TILE {
            *carry = s.last_i32(last);
        }
        // From the last vector down, each sum can take the register that the one before has freed.
        unrolled!(done => {
            if let Some(k) = (K - 1).checked_sub(done) {
                let diagonal = if k == 0 { first } else { self.cells[k - 1] };
                self.cells[k] = s.add_i8(diagonal, scores[k]);
                self.best[k % 2] = s.max_i8(self.best[k % 2], self.cells[k]);
            }
        });
    }
}
