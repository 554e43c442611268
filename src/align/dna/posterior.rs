//! Posterior probabilities and the alignment of optimal accuracy, for local alignments in a band.
//!
//! The model is that of HMMER's guide (Eddy 2008). An alignment begins in a column in proportion to
//! how often that is used, ends anywhere, and lies between two flanks of geometric length. With the
//! probability `again`, another one follows it:
//!
//! ```text
//! M(i, k) = odds(k, x_i) · (M·mm + I·im + D·dm at (i-1, k-1)  +  N(i-1) · leave · entry(k))
//! I(i, k) = M(i-1, k) · mi  +  I(i-1, k) · ii
//! D(i, k) = M(i, k-1) · md  +  D(i, k-1) · dd
//! E(i) = Σ M(i, k) + D(i, k)
//! N(i) = N(i-1) · stay  +  E(i) · again
//! C(i) = C(i-1) · stay  +  E(i) · (1 - again)
//! ```

use std::ops::Range;

use super::NucleotideModel;
use super::bases::{self, BASES, CODES};

const MATCH: usize = 0;
const INSERT: usize = 1;
const DELETE: usize = 2;

/// The probabilities of one column. Its transitions lead to the next.
#[derive(Clone, Copy, Default)]
struct Column {
    entry: f64,
    /// To the next match, from the match, the insert and the deletion.
    to_match: [f64; 3],
    /// To the insert, from the match and from itself.
    to_insert: [f64; 2],
    /// To the next deletion, from the match and from the deletion.
    to_delete: [f64; 2],
    odds: [f32; CODES],
}

/// A model in local mode.
pub(super) struct Profile(Vec<Column>);

/// The cells of some rows, of which each has a range of columns.
struct Table<T> {
    /// For each row, its columns and the place of its first cell.
    rows: Vec<(Range<usize>, usize)>,
    cells: Vec<[T; 3]>,
    outside: [T; 3],
}

impl<T: Copy> Table<T> {
    fn new(band: &[Range<usize>], nothing: T) -> Self {
        let mut cells = 0;
        let row = |columns: &Range<usize>| {
            cells += columns.len();
            (columns.clone(), cells - columns.len())
        };
        let rows = band.iter().map(row).collect();
        Self { rows, cells: vec![[nothing; 3]; cells], outside: [nothing; 3] }
    }

    /// Any row and column may be asked for, also those before the first, by wrapping.
    #[inline]
    fn get(&self, row: usize, column: usize) -> [T; 3] {
        match self.rows.get(row) {
            Some((columns, start)) if columns.contains(&column) => {
                self.cells[start + column - columns.start]
            }
            _ => self.outside,
        }
    }

    #[inline]
    fn row(&mut self, row: usize) -> &mut [[T; 3]] {
        let (columns, start) = &self.rows[row];
        &mut self.cells[*start..][..columns.len()]
    }
}

/// A stretch of bases, with all that decides the probabilities of its alignments.
pub(super) struct Stretch<'a> {
    pub codes: &'a [u8],
    /// The columns of each base.
    pub band: &'a [Range<usize>],
    /// The bits by which each base is commoner in the background than in even DNA.
    pub excess: [f32; BASES],
    /// The length for which the flanks are set.
    pub length: usize,
    /// Whether it may hold several alignments.
    pub is_multihit: bool,
}

impl Stretch<'_> {
    /// The probabilities of staying in a flank and of leaving it.
    pub fn flank(&self) -> [f64; 2] {
        let flanks = if self.is_multihit { 3.0 } else { 2.0 };
        let leave = flanks / (self.length as f64 + flanks);
        [1.0 - leave, leave]
    }

    fn again(&self) -> f64 {
        if self.is_multihit { 0.5 } else { 0.0 }
    }

    fn factor(&self, row: usize) -> f64 {
        libm::exp2f(-bases::mean(&self.excess, self.codes[row])).into()
    }
}

/// A value for each cell, and for each base in the two flanks.
pub(super) struct Matrix {
    cells: Table<f64>,
    pub flanks: Vec<[f64; 2]>,
    /// For each base, the value of an alignment that ends with it and is followed by another.
    pub breaks: Vec<f64>,
    /// The log-odds of all alignments together.
    pub bits: f64,
}

/// An alignment of optimal accuracy.
pub(super) struct Path {
    /// The row and the column of each match.
    pub matches: Vec<(usize, usize)>,
    /// The posterior probability of each base from the first match to the last.
    pub posteriors: Vec<f32>,
    /// The mean posterior probability of all bases of the stretch.
    pub accuracy: f32,
}

impl Path {
    pub fn rows(&self) -> Range<usize> {
        self.matches[0].0..self.matches[self.matches.len() - 1].0 + 1
    }

    pub fn columns(&self) -> Range<usize> {
        self.matches[0].1..self.matches[self.matches.len() - 1].1 + 1
    }
}

impl Profile {
    pub fn new(model: &NucleotideModel) -> Self {
        let (nodes, mut occupancy) = (&model.nodes, 1.0 - f64::from(model.skips_first));
        let mut columns = vec![Column::default(); nodes.len()];
        for (k, (node, column)) in nodes.iter().zip(&mut columns).enumerate() {
            let [stay, closing] = [node.stay, node.closing].map(f64::from);
            let leave = 1.0 - f64::from(node.weights.keep_inserting);
            let insert = f64::from(node.weights.insert) * stay / leave;
            let delete = nodes
                .get(k + 1)
                .map_or(0.0, |next| f64::from(node.weights.delete / next.closing) * stay);
            let odds = node.bits.map(libm::exp2f);
            let odds = |code: usize| match code.is_power_of_two() {
                true => odds[code.trailing_zeros() as usize],
                false => libm::exp2f(node.score(code as u8)),
            };
            *column = Column {
                entry: occupancy,
                to_match: [stay, leave, closing],
                to_insert: [insert, 1.0 - leave],
                to_delete: [delete, 1.0 - closing],
                odds: std::array::from_fn(odds),
            };
            occupancy = occupancy * (1.0 - delete) + (1.0 - occupancy) * closing;
        }
        let places = |(k, column): (usize, &Column)| column.entry * (nodes.len() - k) as f64;
        let total: f64 = columns.iter().enumerate().map(places).sum();
        columns.iter_mut().for_each(|column| column.entry /= total);
        Self(columns)
    }

    /// Each row is scaled to a sum near 1. Its second flank holds the paths that have ended before it.
    pub fn forward(&self, stretch: &Stretch<'_>) -> Matrix {
        let [stay, leave] = stretch.flank();
        let (mut cells, mut flanks, mut breaks) =
            (Table::new(stretch.band, 0.0), Vec::new(), Vec::new());
        let (mut before, mut after, mut bits) = (1.0, 0.0, 0.0);
        for (row, (band, &code)) in stretch.band.iter().zip(stretch.codes).enumerate() {
            let (factor, above) = (stretch.factor(row), row.wrapping_sub(1));
            let (mut deleted, mut ending) = (0.0, 0.0);
            for k in band.clone() {
                let column = &self.0[k];
                let mut entering = before * leave * column.entry;
                if k > 0 {
                    let ([m, i, d], [mm, im, dm]) =
                        (cells.get(above, k - 1), self.0[k - 1].to_match);
                    entering += m * mm + i * im + d * dm;
                }
                let matched = entering * factor * f64::from(column.odds[usize::from(code) % CODES]);
                let [m, i, _] = cells.get(above, k);
                cells.row(row)[k - band.start] =
                    [matched, m * column.to_insert[0] + i * column.to_insert[1], deleted];
                ending += matched + deleted;
                deleted = matched * column.to_delete[0] + deleted * column.to_delete[1];
            }
            let total = (before + after) * stay + ending;
            cells.row(row).as_flattened_mut().iter_mut().for_each(|value| *value *= 1.0 / total);
            flanks.push([before, after].map(|flank| flank * stay / total));
            let broken = ending * stretch.again() / total;
            breaks.push(broken);
            (before, after) =
                (before * stay / total + broken, (after * stay + ending) / total - broken);
            bits += libm::log2(total);
        }
        Matrix { cells, flanks, breaks, bits: bits + libm::log2(after * leave) }
    }

    /// For each base, the probability of each match, insert, flank and break.
    pub fn posteriors(&self, stretch: &Stretch<'_>) -> Matrix {
        let [stay, leave] = stretch.flank();
        let mut matrix = self.forward(stretch);
        // Backward's values for the row below, by column. Those of matches include their odds.
        let mut below = vec![[0.0; 2]; self.0.len() + 1];
        let (mut live, mut before, mut after) = (0..0, 0.0, 1.0);
        let mut own = Vec::new();
        for (row, band) in stretch.band.iter().enumerate().rev() {
            let (mut next_deleted, mut total) = (0.0, before + after);
            let ending = before * stretch.again() + after * (1.0 - stretch.again());
            own.clear();
            for k in band.clone().rev() {
                let Column {
                    to_match: [mm, im, dm], to_insert: [mi, ii], to_delete: [md, dd], ..
                } = self.0[k];
                let (diagonal, inserted) = (below[k + 1][MATCH], below[k][INSERT]);
                let matched = ending + mm * diagonal + mi * inserted + md * next_deleted;
                own.push([matched, im * diagonal + ii * inserted]);
                next_deleted = ending + dm * diagonal + dd * next_deleted;
                total += matched;
            }
            below[std::mem::replace(&mut live, band.clone())].fill([0.0; 2]);
            let (factor, code) = (stretch.factor(row), usize::from(stretch.codes[row]) % CODES);
            let (flanks, cells) = (&mut matrix.flanks[row], matrix.cells.row(row));
            *flanks = [flanks[0] * before, flanks[1] * after];
            let (mut sum, mut entering) = (flanks[0] + flanks[1], 0.0);
            for ((k, cell), &[matched, inserted]) in
                band.clone().zip(&mut *cells).zip(own.iter().rev())
            {
                *cell = [cell[MATCH] * matched, cell[INSERT] * inserted, 0.0];
                sum += cell[MATCH] + cell[INSERT];
                below[k] = [matched * factor * f64::from(self.0[k].odds[code]), inserted]
                    .map(|it| it / total);
                entering += self.0[k].entry * below[k][MATCH];
            }
            cells.as_flattened_mut().iter_mut().chain(flanks).for_each(|value| *value *= 1.0 / sum);
            matrix.breaks[row] *= before / sum;
            (before, after) = (before * stay / total + leave * entering, after * stay / total);
        }
        matrix
    }
}

impl Matrix {
    /// Of the posterior probabilities for one alignment: that whose bases have the greatest sum.
    pub fn best_path(&self) -> Path {
        let band: Vec<_> = self.cells.rows.iter().map(|(columns, _)| columns.clone()).collect();
        let mut sums = Table::new(&band, f32::MIN);
        // The sums of the first flank above each row, and the best path that has ended.
        let (mut before, mut after, mut last) = (vec![0.0], f32::MIN, (0, 0));
        for (row, columns) in band.iter().enumerate() {
            let (above, mut deleted) = (row.wrapping_sub(1), f32::MIN);
            after += self.flanks[row][1] as f32;
            for k in columns.clone() {
                let [match_share, insert_share, _] =
                    self.cells.get(row, k).map(|share| share as f32);
                let matched =
                    sums.get(above, k.wrapping_sub(1)).into_iter().fold(before[row], f32::max)
                        + match_share;
                let [m, i, _] = sums.get(above, k);
                sums.row(row)[k - columns.start] = [matched, m.max(i) + insert_share, deleted];
                deleted = deleted.max(matched);
                if matched > after {
                    (after, last) = (matched, (row, k));
                }
            }
            before.push(before[row] + self.flanks[row][0] as f32);
        }
        let (mut matches, mut posteriors) = (Vec::new(), Vec::new());
        let ((mut row, mut k), mut state) = (last, MATCH);
        loop {
            posteriors.extend((state != DELETE).then(|| self.cells.get(row, k)[state] as f32));
            matches.extend((state == MATCH).then_some((row, k)));
            let (from, states): (_, &[usize]) = match state {
                MATCH => ((row.wrapping_sub(1), k.wrapping_sub(1)), &[DELETE, INSERT, MATCH]),
                INSERT => ((row - 1, k), &[INSERT, MATCH]),
                _ => ((row, k - 1), &[DELETE, MATCH]),
            };
            let values = sums.get(from.0, from.1);
            let best = states
                .iter()
                .copied()
                .max_by(|&a, &b| values[a].total_cmp(&values[b]))
                .unwrap_or(MATCH);
            if state == MATCH && values[best] < before[row] {
                break;
            }
            ((row, k), state) = (from, best);
        }
        matches.reverse();
        posteriors.reverse();
        Path { matches, posteriors, accuracy: after / band.len() as f32 }
    }
}
