//! Local alignment of two sequences with affine gaps (Gotoh 1982), within a band.
//!
//! ```text
//! M(i, j) = max(0, H(i-1, j-1) + S(i, j), E(i, j))     H = max(M, F)
//! E(i, j) = max(E(i-1, j) - EXTEND, H(i-1, j) - OPEN)
//! F(i, j) = max(F(i, j-1) - EXTEND, M(i, j-1) - OPEN)
//! ```
//!
//! A row of a strip stays in registers, striped (Farrar 2007), and `F` is a prefix scan over the
//! lanes. Only `H` is stored: the way back finds a gap by trying each length.

use std::sync::LazyLock;

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};

use super::band::{Band, STRIP, cells};
use crate::base::simd::{Aligned, Backend, Kernel, Level, Simd};
use crate::bio::alphabet::{AMINO_ACIDS, BLOSUM62, encode};

/// The cost of a gap's first residue and of each further one, as in MMseqs2.
pub const OPEN: i32 = 11;
pub const EXTEND: i32 = 1;

/// The amino acids and the unknown residue.
const CODES: usize = AMINO_ACIDS + 1;
/// Vectors in a strip's row, at most.
const VECTORS: usize = STRIP / 4;

/// BLOSUM62 by the low five bits of two letters. An unknown residue scores -1.
pub static SCORES: LazyLock<[[i8; 32]; 32]> = LazyLock::new(|| {
    let code = |bits: usize| usize::from(encode(b'@' | bits as u8));
    std::array::from_fn(|a| std::array::from_fn(|b| code_score(code(a), code(b))))
});

fn code_score(a: usize, b: usize) -> i8 {
    BLOSUM62.get(a).and_then(|row| row.get(b)).copied().unwrap_or(-1)
}

#[inline(always)]
pub fn score(scores: &[[i8; 32]; 32], a: u8, b: u8) -> i32 {
    scores[usize::from(a & 31)][usize::from(b & 31)].into()
}

/// A stretch of an alignment without gaps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Block {
    /// Where it starts in the representative.
    pub column: u32,
    /// Where it starts in the member.
    pub row: u32,
    pub length: u32,
}

/// The best local alignment; without blocks if no pair of residues scores above 0.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Alignment {
    pub score: i32,
    pub blocks: Vec<Block>,
}

/// The type of a cell.
pub trait Lane: Pod + Ord + Into<i32> + From<i8> {
    /// A score of 0.
    const FLOOR: Self;
    /// A cell that may have overflowed.
    const CEILING: Self;
    /// A number in every lane of 32 bits.
    fn spread(value: i32) -> i32;
    /// The sum, but at least [`Self::FLOOR`].
    fn add<S: Simd>(s: S, a: S::Vector, b: S::Vector) -> S::Vector;
    fn larger<S: Simd>(s: S, a: S::Vector, b: S::Vector) -> S::Vector;
}

impl Lane for i16 {
    const FLOOR: Self = Self::MIN;
    const CEILING: Self = Self::MAX;

    #[inline(always)]
    fn spread(value: i32) -> i32 {
        value << 16 | value & 0xffff
    }

    #[inline(always)]
    fn add<S: Simd>(s: S, a: S::Vector, b: S::Vector) -> S::Vector {
        s.add_i16(a, b)
    }

    #[inline(always)]
    fn larger<S: Simd>(s: S, a: S::Vector, b: S::Vector) -> S::Vector {
        s.max_i16(a, b)
    }
}

impl Lane for i32 {
    const FLOOR: Self = 0;
    const CEILING: Self = Self::MAX;

    #[inline(always)]
    fn spread(value: i32) -> i32 {
        value
    }

    #[inline(always)]
    fn add<S: Simd>(s: S, a: S::Vector, b: S::Vector) -> S::Vector {
        s.max_i32(s.add_i32(a, b), s.zero())
    }

    #[inline(always)]
    fn larger<S: Simd>(s: S, a: S::Vector, b: S::Vector) -> S::Vector {
        s.max_i32(a, b)
    }
}

/// The scores of one sequence, whose residues are the columns, and room to align others with it.
pub struct Matrix<L> {
    level: Level,
    /// Where each column of a strip lies in its striped row.
    places: [usize; STRIP],
    /// By strip, residue code and place.
    scores: Aligned<L>,
    /// `H` by strip, row of the band and place.
    cells: Aligned<L>,
    /// For each row, in the top lanes: `H` of the last strip's last column, and the `F` after it.
    edge: Vec<[i32; 2]>,
}

impl<L: Lane> Matrix<L> {
    pub fn new(level: Level) -> Self {
        let lanes = level.vector_bytes() / size_of::<L>();
        let vectors = STRIP / lanes;
        let places = std::array::from_fn(|column| column % vectors * lanes + column / vectors);
        let empty = Aligned::zeroed(0);
        Self { level, places, scores: empty.clone(), cells: empty, edge: Vec::new() }
    }

    pub fn set_columns(&mut self, columns: &[u8]) {
        static BY_CODE: LazyLock<[[i8; CODES]; CODES]> =
            LazyLock::new(|| std::array::from_fn(|a| std::array::from_fn(|b| code_score(a, b))));
        let by_code = &*BY_CODE;
        self.scores.reset(columns.len().div_ceil(STRIP) * STRIP * CODES);
        let strips = self.scores.as_chunks_mut::<STRIP>().0.as_chunks_mut::<CODES>().0;
        for (strip, letters) in strips.iter_mut().zip(columns.chunks(STRIP)) {
            for (column, place) in self.places.iter().enumerate() {
                // Columns past the end only lower a score, so none of them ends an alignment.
                let code = letters.get(column).map_or(AMINO_ACIDS, |&letter| encode(letter).into());
                for (row, &score) in strip.iter_mut().zip(&by_code[code]) {
                    row[place % STRIP] = score.into();
                }
            }
        }
    }

    /// Frees the cells.
    pub fn release(&mut self) {
        self.cells = Aligned::zeroed(0);
    }

    /// The alignment that ends first among the best, or `None` if its score overflows the lanes.
    /// `columns` are those that were set last.
    pub fn align(&mut self, columns: &[u8], rows: &[u8], band: &Band) -> Option<Alignment> {
        if self.cells.len() < cells(band) {
            // A buffer that grew in place would double.
            self.release();
            self.cells = Aligned::zeroed(cells(band));
        }
        self.edge.clear();
        self.edge.resize(rows.len(), [L::spread(L::FLOOR.into()); 2]);
        let (best, strip) = self.level.run(Fill { matrix: self, rows, band });
        if best == L::CEILING {
            return None;
        }
        let mut unused = self.cells.as_chunks::<STRIP>().0;
        let strips: Vec<_> =
            band.iter().filter_map(|rows| unused.split_off(..rows.len())).collect();
        if best == L::FLOOR {
            return Some(Alignment::default());
        }
        let holds_best = |row: &[L; STRIP]| row.iter().fold(false, |any, &h| any | (h == best));
        let row = strips[strip].iter().position(holds_best)?;
        let column = self.places.iter().position(|&place| strips[strip][row][place] == best)?;
        let cell = |row: usize, column: usize| {
            let strip = column / STRIP;
            let cells = strips.get(strip).and_then(|s| s.get(row.wrapping_sub(band[strip].start)));
            cells.map_or(0, |cells| cells[self.places[column % STRIP]].into() - L::FLOOR.into())
        };
        Some(trace_back(columns, rows, band[strip].start + row, strip * STRIP + column, cell))
    }
}

/// Follows `H`, which `cell` gives by row and column, back from a cell. It is 0 outside the band.
pub fn trace_back(
    columns: &[u8],
    rows: &[u8],
    mut row: usize,
    mut column: usize,
    cell: impl Fn(usize, usize) -> i32,
) -> Alignment {
    let scores = &*SCORES;
    let mut value = cell(row, column);
    let mut alignment = Alignment { score: value, blocks: Vec::new() };
    while value > 0 {
        let end = row;
        while value > 0 {
            let (above, left) = (row.wrapping_sub(1), column.wrapping_sub(1));
            let diagonal = cell(above, left);
            if value != diagonal + score(scores, rows[row], columns[column]) {
                break;
            }
            (row, column, value) = (above, left, diagonal);
        }
        if row != end {
            let [column, first] = [column, row].map(|index| index.wrapping_add(1) as u32);
            let length = end.wrapping_sub(row) as u32;
            alignment.blocks.push(Block { column, row: first, length });
        }
        if value > 0 {
            let source = |gap: usize| {
                let needed = value + OPEN + (gap as i32 - 1) * EXTEND;
                [(row, column.wrapping_sub(gap)), (row.wrapping_sub(gap), column)]
                    .into_iter()
                    .find(|&(row, column)| cell(row, column) == needed)
            };
            (row, column) = (1..=row.max(column)).find_map(source).expect("a cell has a source");
            value = cell(row, column);
        }
    }
    alignment.blocks.reverse();
    alignment
}

/// Fills the band, and gives the best cell with the first strip that holds it.
struct Fill<'a, L> {
    matrix: &'a mut Matrix<L>,
    rows: &'a [u8],
    band: &'a Band,
}

#[inline(always)]
fn minus<L: Lane, S: Simd>(s: S, a: S::Vector, cost: i32) -> S::Vector {
    L::add(s, a, s.splat_i32(L::spread(-cost)))
}

/// One step of the scan: each lane also takes the gap of the lane that lies `step` before it.
#[inline(always)]
fn reach<L: Lane, S: Simd>(s: S, gaps: S::Vector, step: usize) -> S::Vector {
    let lanes = S::BYTES / size_of::<L>();
    if step >= lanes {
        return gaps;
    }
    let earlier = s.slide(s.splat_i32(L::spread(L::FLOOR.into())), gaps, step * size_of::<L>());
    L::larger(s, gaps, minus::<L, S>(s, earlier, (step * STRIP / lanes) as i32 * EXTEND))
}

impl<L: Lane> Kernel for Fill<'_, L> {
    type Output = (L, usize);

    #[inline(always)]
    fn run<S: Backend>(self, s: S) -> (L, usize) {
        let Matrix { scores, cells, edge, .. } = self.matrix;
        let lanes = S::BYTES / size_of::<L>();
        let vectors = STRIP / lanes;
        let floor = s.splat_i32(L::spread(L::FLOOR.into()));
        let strips = cast_slice::<L, S::Vector>(scores).chunks_exact(CODES * vectors);
        let mut cells = cast_slice_mut::<L, S::Vector>(cells).chunks_exact_mut(vectors);
        let (mut found, mut last_start) = ((L::FLOOR, 0), 0);
        for (strip, (scores, rows)) in strips.zip(self.band).enumerate() {
            let (mut h, mut e, mut best) = ([floor; VECTORS], [floor; VECTORS], floor);
            let mut corner =
                if rows.start > last_start { edge[rows.start - 1][0] } else { s.last_i32(floor) };
            last_start = rows.start;
            let letters = self.rows[rows.clone()].iter();
            for ((&letter, edge), out) in letters.zip(&mut edge[rows.clone()]).zip(&mut cells) {
                let scores = &scores[usize::from(encode(letter)) * vectors..][..vectors];
                let mut diagonal = s.slide(s.splat_i32(corner), h[vectors - 1], size_of::<L>());
                corner = edge[0];
                // `F` as far as it arises within the lane.
                let mut within = floor;
                for k in 0..vectors {
                    let m = L::larger(s, L::add(s, diagonal, scores[k]), e[k]);
                    diagonal = h[k];
                    best = L::larger(s, best, m);
                    h[k] = L::larger(s, m, within);
                    within =
                        L::larger(s, minus::<L, S>(s, within, EXTEND), minus::<L, S>(s, m, OPEN));
                }
                let mut f = s.slide(s.splat_i32(edge[1]), within, size_of::<L>());
                f = reach::<L, S>(s, reach::<L, S>(s, f, 1), 2);
                f = reach::<L, S>(s, reach::<L, S>(s, reach::<L, S>(s, f, 4), 8), 16);
                for k in 0..vectors {
                    h[k] = L::larger(s, h[k], f);
                    f = minus::<L, S>(s, f, EXTEND);
                    e[k] =
                        L::larger(s, minus::<L, S>(s, e[k], EXTEND), minus::<L, S>(s, h[k], OPEN));
                    out[k] = h[k];
                }
                *edge = [s.last_i32(h[vectors - 1]), s.last_i32(L::larger(s, f, within))];
            }
            let mut maxima = [L::FLOOR; STRIP];
            s.store(&mut maxima, best);
            let best = maxima[..lanes].iter().copied().fold(L::FLOOR, L::max);
            if best > found.0 {
                found = (best, strip);
            }
        }
        found
    }
}
