//! The textbook recurrences, on a model's own probabilities and in logarithms.

use std::f64::consts::LN_2;

use crate::align::sequence::filter::recurrence::{JUMP, STEP, TILE, WAIT};
use crate::align::sequence::symbol::{NULL_MODEL, SYMBOLS, for_symbols};
use crate::align::sequence::{Hmm, Model, msv};

const NONE: f64 = f64::NEG_INFINITY;
/// The transitions, in the order of a file.
const MM: usize = 0;
const MI: usize = 1;
const MD: usize = 2;
const IM: usize = 3;
const II: usize = 4;
const DM: usize = 5;
const DD: usize = 6;

pub fn log_sum(a: f64, b: f64) -> f64 {
    if a.min(b) == NONE { a.max(b) } else { a.max(b) + (-(a - b).abs()).exp().ln_1p() }
}

/// A local model for sequences of one length.
pub struct Plan7 {
    scores: Vec<[f64; SYMBOLS]>,
    transitions: Vec<[f64; 7]>,
    entries: Vec<f64>,
    pub pass: f64,
    pub start: f64,
    /// From `E` to `C`, and to `J`.
    exits: [f64; 2],
}

/// The match, insert and delete states of each column, and the states outside them.
#[derive(Clone)]
pub struct Row {
    pub cells: Vec<[f64; 3]>,
    pub n: f64,
    pub b: f64,
    pub e: f64,
    pub j: f64,
    pub c: f64,
}

impl Plan7 {
    pub fn new(hmm: &Hmm, length: usize, is_multihit: bool) -> Self {
        let (mut used, mut occupancy) = (f64::from(hmm.begin[MM] + hmm.begin[MI]), Vec::new());
        let (mut scores, mut transitions) = (Vec::new(), Vec::new());
        for column in &hmm.columns {
            let own = column.transitions.map(f64::from);
            occupancy.push(used);
            used = used * (own[MM] + own[MI]) + (1.0 - used) * own[DM];
            transitions.push(own.map(f64::ln));
            let logs = std::array::from_fn(|a| (column.emissions[a] / NULL_MODEL[a]).ln());
            scores.push(for_symbols(&logs, &NULL_MODEL, f32::NEG_INFINITY).map(f64::from));
        }
        let total: f64 = occupancy.iter().rev().zip(1..).map(|(used, n)| used * f64::from(n)).sum();
        let flanks = if is_multihit { 3.0 } else { 2.0 };
        let start: f64 = flanks / (length as f64 + flanks);
        Self {
            scores,
            transitions,
            entries: occupancy.iter().map(|used| (used / total).ln()).collect(),
            pass: (1.0 - start).ln(),
            start: start.ln(),
            exits: if is_multihit { [-LN_2; 2] } else { [0.0, NONE] },
        }
    }

    fn empty_row(&self) -> Row {
        let cells = vec![[NONE; 3]; self.scores.len()];
        Row { cells, n: NONE, b: NONE, e: NONE, j: NONE, c: NONE }
    }

    /// The row after each number of residues, with `join` for sums or for maxima.
    pub fn forward(&self, residues: &[u8], join: fn(f64, f64) -> f64) -> Vec<Row> {
        let mut rows = vec![Row { n: 0.0, b: self.start, ..self.empty_row() }];
        for &residue in residues {
            let (above, mut row) = (&rows[rows.len() - 1], self.empty_row());
            for (k, own) in self.transitions.iter().enumerate() {
                let (mut entering, mut deleted) = (above.b + self.entries[k], NONE);
                if k > 0 {
                    let ([m, i, d], before) = (above.cells[k - 1], self.transitions[k - 1]);
                    let ways = [m + before[MM], i + before[IM], d + before[DM]];
                    entering = ways.into_iter().fold(entering, join);
                    deleted =
                        join(row.cells[k - 1][0] + before[MD], row.cells[k - 1][2] + before[DD]);
                }
                let inserted = join(above.cells[k][0] + own[MI], above.cells[k][1] + own[II]);
                row.cells[k] = [entering + self.scores[k][usize::from(residue)], inserted, deleted];
                row.e = join(row.e, join(row.cells[k][0], deleted));
            }
            row.n = above.n + self.pass;
            row.c = join(above.c + self.pass, row.e + self.exits[0]);
            row.j = join(above.j + self.pass, row.e + self.exits[1]);
            row.b = join(row.n, row.j) + self.start;
            rows.push(row);
        }
        rows
    }

    /// The rows of Backward, numbered as those of Forward.
    pub fn backward(&self, residues: &[u8]) -> Vec<Row> {
        let mut rows = vec![self.empty_row(); residues.len() + 2];
        for at in (0..=residues.len()).rev() {
            let (below, mut row) = (&rows[at + 1], self.empty_row());
            let emitted = |k: usize| match (residues.get(at), self.scores.get(k)) {
                (Some(&residue), Some(scores)) => below.cells[k][0] + scores[usize::from(residue)],
                _ => NONE,
            };
            row.b =
                (0..self.scores.len()).map(|k| self.entries[k] + emitted(k)).fold(NONE, log_sum);
            row.c = if at == residues.len() { self.start } else { below.c + self.pass };
            row.n = log_sum(below.n + self.pass, row.b + self.start);
            row.j = row.n;
            row.e = log_sum(row.c + self.exits[0], row.j + self.exits[1]);
            for (k, own) in self.transitions.iter().enumerate().rev() {
                let (next, inserted) = (emitted(k + 1), below.cells[k][1]);
                let deleted = row.cells.get(k + 1).map_or(NONE, |cell| cell[2]);
                row.cells[k] = [
                    [next + own[MM], inserted + own[MI], deleted + own[MD]]
                        .into_iter()
                        .fold(row.e, log_sum),
                    log_sum(next + own[IM], inserted + own[II]),
                    log_sum(row.e, log_sum(next + own[DM], deleted + own[DD])),
                ];
            }
            rows[at] = row;
        }
        rows.pop();
        rows
    }

    /// For each residue, the posterior probabilities that each state emits it, that an alignment
    /// begins with it (`b`), and that one ends with it (`e`).
    pub fn posteriors(&self, residues: &[u8]) -> Vec<Row> {
        let (forward, backward) = (self.forward(residues, log_sum), self.backward(residues));
        let share = |a: f64, b: f64| (a + b - backward[0].n).exp();
        let of_residue = |at: usize| {
            let (above, own, onward) = (&forward[at], &forward[at + 1], &backward[at + 1]);
            let cells = own.cells.iter().zip(&onward.cells);
            Row {
                cells: cells.map(|(a, b)| [share(a[0], b[0]), share(a[1], b[1]), 0.0]).collect(),
                n: share(above.n + self.pass, onward.n),
                j: share(above.j + self.pass, onward.j),
                c: share(above.c + self.pass, onward.c),
                b: share(above.b, backward[at].b),
                e: share(own.e, onward.e),
            }
        };
        (0..residues.len()).map(of_residue).collect()
    }
}

/// The highest sum of posterior probabilities that a path with one alignment has.
pub fn optimal_accuracy(posteriors: &[Row]) -> f64 {
    let (mut above, mut before, mut after) =
        (vec![[NONE; 3]; posteriors[0].cells.len()], 0.0, NONE);
    for own in posteriors {
        let mut row = above.clone();
        after += own.c;
        for (k, [matched, inserted, _]) in own.cells.iter().enumerate() {
            let (mut entering, mut deleted) = (before, NONE);
            if k > 0 {
                entering = above[k - 1].into_iter().fold(entering, f64::max);
                deleted = row[k - 1][0].max(row[k - 1][2]);
            }
            row[k] = [entering + matched, above[k][0].max(above[k][1]) + inserted, deleted];
            after = after.max(row[k][0]);
        }
        (above, before) = (row, before + own.n);
    }
    after
}

/// The MSV filter's best path in its units, without any ceiling.
pub fn msv_units(model: &Model, residues: &[u8]) -> i32 {
    let columns = model.columns() as f32;
    let start = msv::cost(3.0 / (residues.len() as f32 + 3.0));
    let entry = msv::cost(2.0 / (columns * (columns + 1.0)));
    let (mut cells, mut ended) = (vec![i32::MIN / 2; model.columns() + 1], i32::MIN);
    for &residue in residues {
        let begin = ended.max(0) - start - entry;
        for k in (0..model.columns()).rev() {
            let score = i32::from(msv::units(model.score(k, residue)));
            cells[k + 1] = (cells[k].max(begin) + score).max(-start - entry);
            ended = ended.max(cells[k + 1] - msv::cost(0.5));
        }
    }
    ended - start
}

/// The score of a pass of the library's filter that takes `stride` residues at a time. `score` gives
/// that of a column and a symbol.
pub fn filter_units(
    columns: usize,
    residues: &[u8],
    [stride, landing]: [usize; 2],
    score: impl Fn(usize, u8) -> i8,
) -> i32 {
    let tiles = columns.div_ceil(TILE);
    let mut rows = vec![None; residues.len().next_multiple_of(STEP) - residues.len()];
    rows.extend(residues.iter().copied().map(Some));
    let (mut cells, mut jumps, mut best) = (vec![0; tiles * TILE], vec![0; tiles], 0);
    for step in rows.chunks(STEP) {
        for (index, symbols) in step.chunks(stride).enumerate() {
            if index * stride == landing {
                cells
                    .iter_mut()
                    .enumerate()
                    .for_each(|(k, cell)| *cell = jumps[k / TILE].max(*cell));
            }
            for k in (0..cells.len()).rev() {
                let of_cell = |(back, symbol): (usize, &Option<u8>)| {
                    let column = k.checked_sub(back).filter(|&column| column < columns);
                    column.zip(*symbol).map_or(i8::MIN, |(column, symbol)| score(column, symbol))
                };
                let sum = symbols.iter().rev().enumerate().map(of_cell).fold(0, i8::saturating_add);
                cells[k] =
                    (k.checked_sub(stride).map_or(0, |k| cells[k]) + i32::from(sum)).clamp(0, 255);
            }
        }
        let mut before = 0;
        for (cells, jump) in cells.chunks(TILE).zip(&mut jumps) {
            let highest = cells.iter().copied().max().unwrap();
            let left = (highest - i32::from(JUMP)).max(*jump - i32::from(WAIT)).max(0);
            (best, *jump, before) = (best.max(highest), left.max(before), left);
        }
    }
    best
}
