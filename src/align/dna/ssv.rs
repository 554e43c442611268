//! The single-segment ungapped Viterbi filter, as HAVAC defines it (Anderson and Wheeler 2024).
//!
//! A model's scores are scaled so that its threshold is 256, and a hit is a byte that overflows:
//!
//! ```text
//! T(i, k) = M(i-1, k-1) + score(k, x_i)       M(i, k) = T if 0 ≤ T < 256, else 0
//! ```
//!
//! The columns of many models form one strip, so the lanes are full however short the models or
//! the sequences are. The strip is cut into tiles, whose cells stay in registers. A tile is striped
//! (Farrar 2007): lane `l` of vector `v` is its column `l * vectors + v`. While no cell is within
//! two steps of 256, two rows take one saturating addition a cell and no test.

use bytemuck::{cast_slice, cast_slice_mut};

use super::NucleotideModel;
use super::bases::{CODES, UNKNOWN};
use crate::base::simd::{Aligned, Backend, Kernel, Level, Simd};

/// A cell holds its value less 128, so that saturation keeps it from going below 0.
const ZERO: i8 = i8::MIN;
/// So many columns of the lowest score lie between two models, and bring any cell to 0.
const SEPARATOR: usize = 2;
/// All tiles do this many rows before any does more. So many unknown bases bring all cells to 0.
const ROWS: usize = 256;
/// The vectors of a tile. Those above 12 fit only the 32 registers of AVX-512.
const TILES: [usize; 9] = [24, 20, 16, 12, 8, 6, 4, 2, 1];

/// A model's 8-bit scores for each code, column by column.
pub(super) fn reprojected(
    model: &NucleotideModel,
    threshold: f32,
) -> impl Iterator<Item = [i8; CODES]> {
    let scale = 256.0 / threshold;
    model.nodes.iter().map(move |node| {
        let mut scores = std::array::from_fn(|code| {
            let score = node.score(code as u8) * scale;
            (score + 0.5f32.copysign(score)) as i8
        });
        scores[usize::from(UNKNOWN)] = scores[usize::from(UNKNOWN)].min(-1);
        scores
    })
}

/// A cell that overflowed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Overflow {
    /// The model's place in the filter.
    pub model: u32,
    pub row: u32,
    pub column: u32,
}

struct Tile {
    /// Its first vector in the strip.
    start: usize,
    vectors: usize,
    /// The highest cell that cannot overflow within two rows.
    safe: i8,
}

/// Some models, laid out for one back end.
pub struct Filter {
    level: Level,
    /// The column of the strip at which each model begins.
    starts: Vec<usize>,
    tiles: Vec<Tile>,
    /// Indexed by tile, code, vector and lane.
    scores: Aligned<i8>,
}

impl Filter {
    /// Each model comes with its threshold in bits.
    pub fn new<'a>(
        models: impl IntoIterator<Item = (&'a NucleotideModel, f32)>,
        level: Level,
    ) -> Self {
        let (mut strip, mut starts) = (Vec::new(), Vec::new());
        for (model, threshold) in models {
            strip.extend([[ZERO; CODES]; SEPARATOR]);
            starts.push(strip.len());
            strip.extend(reprojected(model, threshold));
        }
        let lanes = level.vector_bytes();
        let widest = if lanes == 64 { TILES[0] } else { 12 };
        let (mut tiles, mut start) = (Vec::new(), 0);
        while let left @ 1.. = strip.len().div_ceil(lanes).saturating_sub(start) {
            // A narrow tile waits for its own last column, so all are about as wide.
            let share = left.div_ceil(left.div_ceil(widest));
            let vectors = *TILES.iter().rfind(|&&size| size >= share).expect("the widest is");
            tiles.push(Tile { start, vectors, safe: 0 });
            start += vectors;
        }
        strip.resize(start * lanes, [ZERO; CODES]);
        let mut scores = Aligned::zeroed(strip.len() * CODES);
        for Tile { start, vectors, safe } in &mut tiles {
            let width = *vectors * lanes;
            let (own, to) =
                (&strip[*start * lanes..][..width], &mut scores[*start * lanes * CODES..]);
            for (column, by_code) in own.iter().enumerate() {
                let place = column % *vectors * lanes + column / *vectors;
                (0..CODES).for_each(|code| to[code * width + place] = by_code[code]);
            }
            let gain = own.as_flattened().iter().fold(0, |most, &score| most.max(score));
            *safe = i8::MAX - gain - gain;
        }
        Self { level, starts, tiles, scores }
    }

    /// Appends the hits in one strand of one sequence, in no particular order.
    pub fn run(&self, codes: &[u8], hits: &mut Vec<Overflow>) {
        self.level.run(Run { filter: self, codes, hits });
    }

    fn locate(&self, row: usize, column: usize) -> Overflow {
        let model = self.starts.partition_point(|&start| start <= column) - 1;
        Overflow {
            model: model as u32,
            row: row as u32,
            column: (column - self.starts[model]) as u32,
        }
    }
}

struct Run<'a> {
    filter: &'a Filter,
    codes: &'a [u8],
    hits: &'a mut Vec<Overflow>,
}

impl Kernel for Run<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Backend>(self, s: S) {
        let Self { filter, codes, hits } = self;
        let scores: &[S::Vector] = cast_slice(&filter.scores);
        let zero = s.splat_i8(ZERO);
        let mut cells = vec![zero; scores.len() / CODES];
        // The last vector of the tile to the left, before each row.
        let mut edge = [zero; ROWS];
        for (chunk, codes) in codes.chunks(ROWS).enumerate() {
            if codes == [UNKNOWN; ROWS] {
                cells.fill(zero);
                continue;
            }
            edge[..codes.len()].fill(zero);
            for tile in &filter.tiles {
                let rows = Rows {
                    filter,
                    tile,
                    scores: &scores[tile.start * CODES..][..tile.vectors * CODES],
                    first_row: chunk * ROWS,
                    hits,
                };
                let (cells, edge) = (&mut cells[tile.start..], &mut edge[..codes.len()]);
                match tile.vectors {
                    24 if S::BYTES == 64 => rows.fill::<24>(s, codes, cells, edge),
                    20 if S::BYTES == 64 => rows.fill::<20>(s, codes, cells, edge),
                    16 if S::BYTES == 64 => rows.fill::<16>(s, codes, cells, edge),
                    12 => rows.fill::<12>(s, codes, cells, edge),
                    8 => rows.fill::<8>(s, codes, cells, edge),
                    6 => rows.fill::<6>(s, codes, cells, edge),
                    4 => rows.fill::<4>(s, codes, cells, edge),
                    2 => rows.fill::<2>(s, codes, cells, edge),
                    _ => rows.fill::<1>(s, codes, cells, edge),
                }
            }
        }
    }
}

/// Some rows of one tile.
struct Rows<'a, V> {
    filter: &'a Filter,
    tile: &'a Tile,
    scores: &'a [V],
    first_row: usize,
    hits: &'a mut Vec<Overflow>,
}

impl<V: bytemuck::Pod> Rows<'_, V> {
    #[inline(always)]
    fn fill<const N: usize>(
        mut self,
        s: impl Simd<Vector = V>,
        codes: &[u8],
        saved: &mut [V],
        edge: &mut [V],
    ) {
        let scores: &[[V; N]; CODES] = self.scores.as_chunks().0.try_into().expect("all codes");
        let saved: &mut [V; N] = saved.first_chunk_mut().expect("the tile's cells");
        let (pairs, edges) = (codes.as_chunks::<2>().0, edge.as_chunks_mut::<2>().0);
        let (safe, edges) = (s.splat_i8(self.tile.safe), &mut edges[..pairs.len()]);
        let mut pair = 0;
        while pair < pairs.len() {
            let mut cells = *saved;
            while pair < pairs.len() {
                if s.any_above_i8(&cells, safe) | s.any_above_i8(&edges[pair], safe) {
                    break;
                }
                for row in 0..2 {
                    let scores = &scores[usize::from(pairs[pair][row]) % CODES];
                    let first = s.slide(edges[pair][row], cells[N - 1], 1);
                    edges[pair][row] = cells[N - 1];
                    for vector in (1..N).rev() {
                        cells[vector] = s.add_i8(cells[vector - 1], scores[vector]);
                    }
                    cells[0] = s.add_i8(first, scores[0]);
                }
                pair += 1;
            }
            *saved = cells;
            if pair < pairs.len() {
                for row in 0..2 {
                    let scores = &scores[usize::from(pairs[pair][row]) % CODES];
                    self.test_row(s, 2 * pair + row, scores, saved, &mut edges[pair][row]);
                }
                pair += 1;
            }
        }
        if codes.len() % 2 == 1 {
            let row = codes.len() - 1;
            self.test_row(s, row, &scores[usize::from(codes[row]) % CODES], saved, &mut edge[row]);
        }
    }

    /// One row in which cells may overflow.
    #[inline(always)]
    fn test_row<S: Simd<Vector = V>>(
        &mut self,
        s: S,
        row: usize,
        scores: &[V],
        cells: &mut [V],
        edge: &mut V,
    ) {
        let last = cells[cells.len() - 1];
        let mut diagonal = s.slide(std::mem::replace(edge, last), last, 1);
        let (vectors, highest) = (cells.len(), s.splat_i8(-i8::MAX));
        for (vector, (cell, &score)) in cells.iter_mut().zip(scores).enumerate() {
            let excess = s.add_i8(diagonal, s.add_i8(score, highest));
            diagonal = std::mem::replace(cell, s.add_i8(diagonal, score));
            let mut lanes = s.greater_lanes_i8(excess, s.zero());
            while lanes != 0 {
                let lane = lanes.trailing_zeros() as usize;
                lanes &= lanes - 1;
                cast_slice_mut(std::slice::from_mut(cell))[lane] = ZERO;
                let column = self.tile.start * S::BYTES + lane * vectors + vector;
                self.hits.push(self.filter.locate(self.first_row + row, column));
            }
        }
    }
}
