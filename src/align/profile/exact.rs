//! Forward and Backward written plainly, in double precision, for any scores.
//!
//! It is the reference that the kernels are tested against, and gives training its gradients: the
//! derivative of the total's logarithm by a score is how often paths use that score.

/// The odds of a column's gaps, in the order of the fields of [`Gaps`](crate::bio::profile::Gaps).
pub type GapOdds = [f64; 5];

const INSERT_OPEN: usize = 0;
const INSERT_EXTEND: usize = 1;
const DELETE_OPEN: usize = 2;
const DELETE_EXTEND: usize = 3;
const DELETE_CLOSE: usize = 4;

/// A pair HMM given by its odds.
pub struct PairModel<'a> {
    /// The odds of each cell, row by row.
    pub odds: &'a [f32],
    /// The query's gaps.
    pub query: &'a [GapOdds],
    /// The target's gaps.
    pub target: &'a [GapOdds],
    /// Paths start and end anywhere, not only at the edges.
    pub local: bool,
}

/// What the paths of a pair HMM do, on average.
pub struct Expected {
    /// The summed odds of all paths, in bits; infinite above about 1,000.
    pub total: f64,
    /// The posterior of each cell.
    pub matches: Vec<f32>,
    /// How often each gap cost is paid, for the query and for the target.
    pub gaps: [Vec<[f64; 5]>; 2],
}

#[derive(Clone, Copy, Default)]
struct Cell {
    mm: f64,
    mi: f64,
    dg: f64,
    im: f64,
    gd: f64,
}

impl PairModel<'_> {
    /// Sums over all paths.
    pub fn expected(&self) -> Expected {
        let (cells, sum) = self.forward();
        let (rows, columns) = (self.query.len(), self.target.len());
        let mut matches = vec![0.0; rows * columns];
        // One spare column at the end of each takes the gaps that no path can use.
        let (mut query, mut target) = (vec![[0.0; 5]; rows + 1], vec![[0.0; 5]; columns + 1]);
        // Of the row below: MM times its odds, MI and DG, each divided by the sum.
        let mut below = vec![[0.0; 3]; columns];
        for i in (0..rows).rev() {
            let (q, q_next) = (self.query[i], self.query[(i + 1).min(rows - 1)]);
            let (mut diagonal, mut im, mut gd) = (0.0, 0.0, 0.0);
            let mut used = [0.0; 5];
            for j in (0..columns).rev() {
                let (t, t_next) = (self.target[j], self.target[(j + 1).min(columns - 1)]);
                let (cell, [next_diagonal, mi, dg]) = (cells[i * columns + j], below[j]);
                let opens = [t[INSERT_OPEN] * mi, q_next[DELETE_OPEN] * dg];
                let opens_across = [q[INSERT_OPEN] * im, t_next[DELETE_OPEN] * gd];
                let extends = [t[INSERT_EXTEND] * mi, q_next[DELETE_EXTEND] * dg];
                let extends_across = [q[INSERT_EXTEND] * im, t_next[DELETE_EXTEND] * gd];
                let closes = [q[DELETE_CLOSE] * diagonal, t[DELETE_CLOSE] * diagonal];
                let ends = self.local || i + 1 == rows || j + 1 == columns;
                let mm = f64::from(ends) / sum
                    + diagonal
                    + (opens[0] + opens[1])
                    + (opens_across[0] + opens_across[1]);

                matches[i * columns + j] = (cell.mm * mm) as f32;
                used[INSERT_OPEN] += cell.mm * opens_across[0];
                used[INSERT_EXTEND] += cell.im * extends_across[0];
                used[DELETE_OPEN] += cell.mm * opens[1];
                used[DELETE_EXTEND] += cell.dg * extends[1];
                used[DELETE_CLOSE] += cell.dg * closes[0];
                target[j][INSERT_OPEN] += cell.mm * opens[0];
                target[j][INSERT_EXTEND] += cell.mi * extends[0];
                target[j + 1][DELETE_OPEN] += cell.mm * opens_across[1];
                target[j + 1][DELETE_EXTEND] += cell.gd * extends_across[1];
                target[j][DELETE_CLOSE] += cell.gd * closes[1];

                let matched = mm * f64::from(self.odds[i * columns + j]);
                below[j] = [matched, diagonal + extends[0], closes[0] + extends[1]];
                (im, gd) = (diagonal + extends_across[0], closes[1] + extends_across[1]);
                diagonal = next_diagonal;
            }
            for (kind, used) in used.into_iter().enumerate() {
                query[i + usize::from(matches!(kind, DELETE_OPEN | DELETE_EXTEND))][kind] = used;
            }
        }
        query.pop();
        target.pop();
        Expected { total: libm::log2(sum), matches, gaps: [query, target] }
    }

    fn forward(&self) -> (Vec<Cell>, f64) {
        let (rows, columns) = (self.query.len(), self.target.len());
        let mut cells: Vec<Cell> = Vec::with_capacity(rows * columns);
        let mut above = vec![(Cell::default(), 0.0); columns];
        let mut sum = 0.0;
        for (i, (q, odds)) in self.query.iter().zip(self.odds.chunks_exact(columns)).enumerate() {
            let (mut left, mut diagonal) = (Cell::default(), 0.0);
            for (j, ((t, &odds), above)) in self.target.iter().zip(odds).zip(&mut above).enumerate()
            {
                let (up, next_diagonal) = *above;
                let starts = self.local || i == 0 || j == 0;
                let cell = Cell {
                    mm: f64::from(odds) * (f64::from(starts) + diagonal),
                    mi: up.mm * t[INSERT_OPEN] + up.mi * t[INSERT_EXTEND],
                    dg: up.mm * q[DELETE_OPEN] + up.dg * q[DELETE_EXTEND],
                    im: left.mm * q[INSERT_OPEN] + left.im * q[INSERT_EXTEND],
                    gd: left.mm * t[DELETE_OPEN] + left.gd * t[DELETE_EXTEND],
                };
                let deleted = cell.dg * q[DELETE_CLOSE] + cell.gd * t[DELETE_CLOSE];
                *above = (cell, cell.mm + cell.mi + cell.im + deleted);
                if self.local || i + 1 == rows || j + 1 == columns {
                    sum += cell.mm;
                }
                cells.push(cell);
                (left, diagonal) = (cell, next_diagonal);
            }
        }
        (cells, sum)
    }
}
