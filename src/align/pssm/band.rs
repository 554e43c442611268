//! The score of the best path near one cell, in bytes. It tells whether a seed deserves a whole matrix.
//!
//! The recurrence is that of [`path`](super::path). One wide vector holds consecutive columns, and
//! moves along the seed's diagonal after each [`STEP`] residues. A deletion may follow only every second
//! residue, which costs a path little and halves the time.

use bytemuck::bytes_of;

use super::scores::{CODES, Scores, UNITS_PER_BIT};
use crate::base::simd::{Backend, Kernel, Level, Simd, WIDE_BYTES};
use crate::bio::alphabet::{UNKNOWN, encode};

pub(super) const WIDTH: usize = WIDE_BYTES;
pub(super) const STEP: usize = 16;
/// The columns of the vector that lie before the diagonal at the start of a step.
pub(super) const BEHIND: usize = (WIDTH - STEP) / 2;
/// The residues on each side of the cell.
pub(super) const REACH: usize = 160;
/// A deletion has at most 2 to this power of columns.
pub(super) const SCAN_STEPS: usize = 5;
/// A further column of a deletion costs at most this, so that each step of the scan fits a byte.
const MOST_EXTENSION: i8 = 7;
/// A score of 0. With it, a saturating sum also restarts a local alignment.
const FLOOR: i8 = i8::MIN;

/// A table has a row for each residue code, and then the costs as negative numbers: of opening and of
/// extending an insertion, and of opening a deletion. From this row on, it has those of extending a
/// deletion by 1, 2, 4… columns, up to and with each column.
const DELETE_EXTEND: usize = CODES + 3;
const ROWS: usize = DELETE_EXTEND + SCAN_STEPS;

/// A profile's scores in quarter bits.
pub struct BandScores {
    level: Level,
    columns: usize,
    /// Each row has [`WIDTH`] more columns at both ends, which match nothing.
    rows: [Vec<i8>; ROWS],
}

impl BandScores {
    pub(super) fn new(level: Level, columns: &[Scores]) -> Self {
        let mut rows = std::array::from_fn(|_| vec![FLOOR; columns.len() + 2 * WIDTH]);
        for (at, Scores { residues, insert, delete }) in (WIDTH..).zip(columns) {
            let costs = [-insert[0], -insert[1], -delete[0], -delete[1]];
            for (row, units) in rows.iter_mut().zip(residues.iter().copied().chain(costs)) {
                // Halves are rounded up and down in turns, so that they do not add up.
                row[at] = ((units + (at % 2) as i16) >> 1).clamp(-127, 127) as i8;
            }
            rows[DELETE_EXTEND][at] = rows[DELETE_EXTEND][at].max(-MOST_EXTENSION);
        }
        for step in 1..SCAN_STEPS {
            let (halves, half) = (&rows[DELETE_EXTEND + step - 1], 1 << (step - 1));
            let whole = |at: usize| halves[at].saturating_add(halves[at.saturating_sub(half)]);
            rows[DELETE_EXTEND + step] = (0..halves.len()).map(whole).collect();
        }
        Self { level, columns: columns.len(), rows }
    }

    #[cfg(test)]
    pub(super) fn at(&self, row: usize, column: usize) -> i32 {
        self.rows[row][WIDTH + column].into()
    }

    /// Whether some path near a column and a residue of the letters scores so many bits, or more than a
    /// byte holds.
    pub fn reaches(&self, letters: &[u8], cell: (usize, usize), bits: f32) -> bool {
        let enough = (bits * UNITS_PER_BIT / 2.0) as u8;
        self.best(letters, cell, enough) >= enough
    }

    /// The best score, or one that is `enough`.
    pub(super) fn best(&self, letters: &[u8], (column, residue): (usize, usize), enough: u8) -> u8 {
        let before = REACH.min(residue).min(column + BEHIND);
        let after = REACH.min(letters.len() - residue).min(self.columns - column + BEHIND);
        let (letters, first) =
            (&letters[residue - before..residue + after], WIDTH + column - before - BEHIND);
        self.level.run(Sweep { rows: &self.rows, letters, first, enough })
    }
}

struct Sweep<'a> {
    rows: &'a [Vec<i8>; ROWS],
    letters: &'a [u8],
    /// The place in the rows at which the vector starts.
    first: usize,
    enough: u8,
}

impl Kernel for Sweep<'_> {
    type Output = u8;

    #[inline(always)]
    fn run<S: Backend>(self, simd: S) -> u8 {
        let (Self { rows, letters, mut first, enough }, s) = (self, simd.wide());
        let floor = s.splat_i8(FLOOR);
        let short = s.splat_i8(enough.saturating_sub(1).cast_signed() ^ FLOOR);
        let (mut above, mut inserted, mut best) = (floor, floor, floor);
        for letters in letters.chunks(STEP) {
            let mut costs = [floor; ROWS - CODES];
            for (cost, row) in costs.iter_mut().zip(&rows[CODES..]) {
                *cost = s.load(&row[first..]);
            }
            let [insert_open, insert_extend, delete_open, extensions @ ..] = costs;
            for (at, &letter) in letters.iter().enumerate() {
                let scores = s.load(&rows[usize::from(encode(letter).min(UNKNOWN))][first..]);
                let cell = s.max_i8(s.add_i8(s.slide(floor, above, 1), scores), inserted);
                inserted = s.max_i8(s.add_i8(cell, insert_open), s.add_i8(inserted, insert_extend));
                (above, best) = (cell, s.max_i8(best, cell));
                if at % 2 == 0 {
                    continue;
                }
                let mut leaving = s.add_i8(cell, delete_open);
                for (step, &cost) in extensions.iter().enumerate() {
                    leaving = s.max_i8(leaving, s.add_i8(s.slide(floor, leaving, 1 << step), cost));
                }
                above = s.max_i8(cell, s.slide(floor, leaving, 1));
            }
            if s.any_above_i8(&[best], short) {
                break;
            }
            (above, inserted, first) = (moved_on(s, above), moved_on(s, inserted), first + STEP);
        }
        bytes_of(&best).iter().fold(0, |best, &byte| best.max(byte ^ FLOOR as u8))
    }
}

/// The cells as the next step sees them.
#[inline(always)]
fn moved_on<S: Simd>(s: S, cells: S::Vector) -> S::Vector {
    let mut line = [FLOOR; WIDTH + STEP];
    s.store(&mut line, cells);
    s.load(&line[STEP..])
}
