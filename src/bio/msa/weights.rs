//! Sequence weights and the effective number of sequences (Henikoff and Henikoff 1994; Söding 2005).
//!
//! A residue seen `c` times in a column with `r` kinds of residue adds `1 / (c r)` to its row's
//! weight. The weights of a column come from its *sub-alignment*: the rows that have a standard
//! residue there, over the nearby columns that nine in ten of them reach. Neff is two to the power
//! of the mean entropy of the weighted sub-alignment.
//!
//! Neighbouring columns with the same rows form a run and share one sub-alignment. [`LANES`] runs
//! are weighted at once, one a lane, so that no sum depends on the width of the vectors.

use std::array::from_fn;
use std::ops::Range;

use bytemuck::cast;

use super::codes::CodeMatrix;
use crate::base::simd::{Backend, Kernel, Simd, WIDE_BYTES, set_bits};
use crate::bio::alphabet::{AMINO_ACIDS, GAP, UNKNOWN};

/// A sub-alignment reaches this far beyond its run: whole domains are seen, and the time stays
/// linear in the length.
const WINDOW: usize = 200;
/// Narrower sub-alignments say too little about their rows, which then get the global weights.
const MIN_WIDTH: usize = 10;
/// Added to a row's length in the global weights, so that short fragments count less.
const FRAGMENT_DAMPING: f32 = 30.0;
const LANES: usize = WIDE_BYTES / size_of::<f32>();
/// Columns whose tallies are in the first-level cache together.
const TILE: usize = 16;
const CODES: usize = GAP as usize + 1;

/// One weight for each row, the same in all columns; they sum to 1 unless no row has a residue.
pub fn global_weights(matrix: &CodeMatrix) -> Vec<f32> {
    if matrix.depth() == 1 {
        return vec![1.0];
    }
    let mut tallies = vec![[0u32; CODES]; matrix.columns];
    for row in 0..matrix.depth() {
        for (tally, &code) in tallies.iter_mut().zip(matrix.row(row)) {
            tally[usize::from(code)] += 1;
        }
    }
    let shares_of = |tally: &[u32; CODES]| -> [f32; CODES] {
        let kinds = tally[..AMINO_ACIDS].iter().filter(|&&count| count > 0).count().max(1) as f32;
        from_fn(|code| match code {
            ..AMINO_ACIDS => 1.0 / (tally[code].max(1) as f32 * kinds),
            _ => 0.0,
        })
    };
    let shares: Vec<_> = tallies.iter().map(shares_of).collect();
    let weight_of = |row| {
        let codes = matrix.row(row);
        let length = codes.iter().filter(|&&code| code < UNKNOWN).count();
        let sum: f32 = shares.iter().zip(codes).map(|(of, &code)| of[usize::from(code)]).sum();
        sum / (length as f32 + FRAGMENT_DAMPING)
    };
    let mut weights: Vec<f32> = (0..matrix.depth()).map(weight_of).collect();
    let total = weights.iter().map(|&weight| f64::from(weight)).sum::<f64>() as f32;
    weights.iter_mut().for_each(|weight| *weight /= total.max(f32::MIN_POSITIVE));
    weights
}

/// Computes position-specific weights, and hands them to `sink` piece by piece.
pub struct LocalWeights<'a, W> {
    pub matrix: &'a CodeMatrix,
    /// The result of [`global_weights`].
    pub global: &'a [f32],
    pub sink: &'a mut W,
}

/// Receives the weights of columns that have a standard residue.
pub trait WeightSink {
    /// The row has a standard residue in all these columns, and this (unnormalised) weight there.
    fn weight(&mut self, row: usize, columns: Range<usize>, weight: f32);
    /// The effective number of sequences of these columns.
    fn neff(&mut self, columns: Range<usize>, neff: f32);
}

impl<W: WeightSink> Kernel for LocalWeights<'_, W> {
    type Output = ();

    #[inline(always)]
    fn run<S: Backend>(self, simd: S) {
        let mut batch = Batch::new(simd.wide(), self.matrix);
        for runs in batch.runs().chunks(LANES) {
            batch.select(runs);
            batch.weigh(self.global);
            let entropy: [f32; LANES] = cast(batch.entropy());
            for (lane, run) in runs.iter().enumerate() {
                let neff = libm::exp2f(entropy[lane] / batch.ranges[lane].len() as f32);
                self.sink.neff(run.clone(), neff.clamp(1.0, AMINO_ACIDS as f32));
            }
            for (&row, &weights) in batch.rows.iter().zip(&batch.weights) {
                for (run, weight) in runs.iter().zip(cast::<_, [f32; LANES]>(weights)) {
                    if weight > 0.0 {
                        self.sink.weight(row, run.clone(), weight);
                    }
                }
            }
        }
    }
}

/// `x log2 x` for `x >= 0`, with a logarithm good to 2e-5 that is exact at powers of two.
#[inline(always)]
fn x_log2_x<S: Simd>(s: S, x: S::Vector) -> S::Vector {
    let exponent = s.i32_to_f32(s.sub_i32(s.shift_right_i32(x, 23), s.splat_i32(127)));
    let one = s.splat_f32(1.0);
    let fraction = s.sub_f32(s.or(s.and(x, s.splat_i32(0x007f_ffff)), one), one);
    let mut log = s.mul_f32(fraction, s.splat_f32(0.046_385_37));
    for coefficient in [-0.196_269_66, 0.417_595_8, -0.709_662_8, 1.441_965_6] {
        log = s.mul_f32(fraction, s.add_f32(log, s.splat_f32(coefficient)));
    }
    s.mul_f32(x, s.add_f32(exponent, log))
}

/// The sub-alignments of up to [`LANES`] runs.
struct Batch<'a, S: Simd> {
    simd: S,
    matrix: &'a CodeMatrix,
    /// For each column, a bit for each standard residue that it holds.
    present: Vec<u32>,
    latest_start_first: Vec<usize>,
    earliest_end_first: Vec<usize>,
    /// The columns of each lane's sub-alignment.
    ranges: [Range<usize>; LANES],
    /// The rows that are in any lane's sub-alignment, and for each: 1 in those lanes; its weights.
    rows: Vec<usize>,
    members: Vec<S::Vector>,
    weights: Vec<S::Vector>,
    tallies: Vec<[S::Vector; CODES]>,
}

impl<'a, S: Simd> Batch<'a, S> {
    #[inline(always)]
    fn new(simd: S, matrix: &'a CodeMatrix) -> Self {
        let mut present = vec![0u32; matrix.columns];
        for row in 0..matrix.depth() {
            for (bits, &code) in present.iter_mut().zip(matrix.row(row)) {
                *bits |= (1 << code) & ((1 << AMINO_ACIDS) - 1);
            }
        }
        let mut latest_start_first: Vec<usize> = (0..matrix.depth()).collect();
        let mut earliest_end_first = latest_start_first.clone();
        latest_start_first.sort_unstable_by_key(|&row| usize::MAX - matrix.spans[row].start);
        earliest_end_first.sort_unstable_by_key(|&row| matrix.spans[row].end);
        Self {
            simd,
            matrix,
            present,
            latest_start_first,
            earliest_end_first,
            ranges: from_fn(|_| 0..0),
            rows: Vec::new(),
            members: Vec::new(),
            weights: Vec::new(),
            tallies: vec![[simd.zero(); CODES]; TILE],
        }
    }

    /// The longest stretches of columns in which the same rows, at least one, have a residue.
    #[inline(always)]
    fn runs(&self) -> Vec<Range<usize>> {
        let mut changes_after = vec![false; self.matrix.columns];
        for codes in (0..self.matrix.depth()).map(|row| self.matrix.row(row)) {
            for ((change, &a), &b) in changes_after.iter_mut().zip(codes).zip(&codes[1..]) {
                *change |= (a < UNKNOWN) != (b < UNKNOWN);
            }
        }
        let mut end = 0;
        let runs = changes_after.split_inclusive(|&change| change).map(|run| {
            end += run.len();
            end - run.len()..end
        });
        runs.filter(|run| self.present[run.start] != 0).collect()
    }

    /// Finds the rows and columns of the runs' sub-alignments.
    #[inline(always)]
    fn select(&mut self, runs: &[Range<usize>]) {
        let matrix = self.matrix;
        self.rows.clear();
        self.members.clear();
        let mut sizes = self.simd.zero();
        for (row, span) in matrix.spans.iter().enumerate() {
            if span.end > runs[0].start && span.start < runs[runs.len() - 1].end {
                let codes = matrix.row(row);
                let mut member = [0.0f32; LANES];
                for (flag, run) in member.iter_mut().zip(runs) {
                    *flag = f32::from(u8::from(codes[run.start] < UNKNOWN));
                }
                let member = self.simd.load(&member);
                sizes = self.simd.add_f32(sizes, member);
                self.rows.push(row);
                self.members.push(member);
            }
        }
        self.ranges = from_fn(|_| 0..0);
        for ((range, run), size) in
            self.ranges.iter_mut().zip(runs).zip(cast::<_, [f32; LANES]>(sizes))
        {
            let decile = |order: &[usize]| {
                let mut members = order.iter().filter(|&&row| matrix.row(row)[run.start] < UNKNOWN);
                members
                    .nth(size as usize / 10)
                    .map_or(run.clone(), |&row| matrix.spans[row].clone())
            };
            let start = decile(&self.latest_start_first).start;
            let end = decile(&self.earliest_end_first).end;
            *range = start.max(run.start.saturating_sub(WINDOW))..end.min(run.end + WINDOW);
        }
    }

    /// Cuts the columns of all sub-alignments into tiles.
    #[inline(always)]
    fn tiles(&self) -> impl Iterator<Item = Range<usize>> + use<S> {
        let used = self.ranges.iter().filter(|range| !range.is_empty());
        let start = used.clone().map(|range| range.start).min().unwrap_or(0);
        let end = used.map(|range| range.end).max().unwrap_or(0);
        (start..end).step_by(TILE).map(move |first| first..end.min(first + TILE))
    }

    /// The first column of each lane's sub-alignment, and the one after its last.
    #[inline(always)]
    fn bounds(&self) -> [S::Vector; 2] {
        let starts: [i32; LANES] = from_fn(|lane| self.ranges[lane].start as i32);
        let ends: [i32; LANES] = from_fn(|lane| self.ranges[lane].end as i32);
        [self.simd.load(&starts), self.simd.load(&ends)]
    }

    #[inline(always)]
    fn weigh(&mut self, global: &[f32]) {
        let (s, bounds) = (self.simd, self.bounds());
        let one = s.splat_f32(1.0);
        self.weights.clear();
        self.weights.resize(self.rows.len(), s.zero());
        for tile in self.tiles() {
            tally(s, self.matrix, &self.rows, &self.members, &tile, &mut self.tallies);
            for (column, counts) in tile.clone().zip(&mut self.tallies) {
                let mut kinds = s.zero();
                for code in set_bits(self.present[column]) {
                    kinds = s.sub_i32(kinds, s.greater_i32(counts[code], s.zero()));
                }
                let (kinds, share) = (s.i32_to_f32(kinds), inside(s, bounds, column, one));
                for code in set_bits(self.present[column]) {
                    counts[code] = s.div_f32(share, s.max_i32(s.mul_f32(counts[code], kinds), one));
                }
                counts[AMINO_ACIDS..].fill(s.zero());
            }
            for (&row, weight) in self.rows.iter().zip(&mut self.weights) {
                let (codes, mut sum) = (&self.matrix.row(row)[tile.clone()], *weight);
                for (shares, &code) in self.tallies.iter().zip(codes) {
                    sum = s.add_f32(sum, shares[usize::from(code)]);
                }
                *weight = sum;
            }
        }
        let narrow = s.greater_i32(s.splat_i32(MIN_WIDTH as i32), s.sub_i32(bounds[1], bounds[0]));
        for (index, weight) in self.weights.iter_mut().enumerate() {
            let change = s.and(narrow, s.xor(*weight, s.splat_f32(global[self.rows[index]])));
            *weight = s.mul_f32(s.xor(*weight, change), self.members[index]);
        }
    }

    /// The summed entropy in bits of the weighted columns of each sub-alignment.
    #[inline(always)]
    fn entropy(&mut self) -> S::Vector {
        let (s, bounds) = (self.simd, self.bounds());
        let mut sum = s.zero();
        for tile in self.tiles() {
            tally(s, self.matrix, &self.rows, &self.weights, &tile, &mut self.tallies);
            for (column, weights) in tile.zip(&self.tallies) {
                let (mut total, mut terms) = (s.zero(), s.zero());
                for code in set_bits(self.present[column]) {
                    total = s.add_f32(total, weights[code]);
                    terms = s.add_f32(terms, x_log2_x(s, weights[code]));
                }
                let scaled = s.sub_f32(x_log2_x(s, total), terms);
                let entropy = s.div_f32(scaled, s.max_i32(total, s.splat_f32(1e-20)));
                sum = s.add_f32(sum, inside(s, bounds, column, entropy));
            }
        }
        sum
    }
}

/// `values` in the lanes whose sub-alignment holds the column, and 0 in the others.
#[inline(always)]
fn inside<S: Simd>(s: S, bounds: [S::Vector; 2], column: usize, values: S::Vector) -> S::Vector {
    let column = s.splat_i32(column as i32);
    s.and(values, s.xor(s.greater_i32(bounds[0], column), s.greater_i32(bounds[1], column)))
}

/// Sums the rows' `values` by column and code.
#[inline(always)]
fn tally<S: Simd>(
    s: S,
    matrix: &CodeMatrix,
    rows: &[usize],
    values: &[S::Vector],
    tile: &Range<usize>,
    tallies: &mut [[S::Vector; CODES]],
) {
    tallies.as_flattened_mut().fill(s.zero());
    for (&row, &value) in rows.iter().zip(values) {
        for (tally, &code) in tallies.iter_mut().zip(&matrix.row(row)[tile.clone()]) {
            let sum = &mut tally[usize::from(code)];
            *sum = s.add_f32(*sum, value);
        }
    }
}

/// The weight of every row, and the Neff, of one column, straight from the definition.
#[cfg(test)]
pub fn reference(matrix: &CodeMatrix, global: &[f32], column: usize) -> (Vec<f64>, f64) {
    let code = |row: usize, column: usize| usize::from(matrix.row(row)[column]);
    let rows_of = |column| -> Vec<usize> {
        (0..matrix.depth()).filter(|&row| code(row, column) < AMINO_ACIDS).collect()
    };
    let rows = rows_of(column);
    let mut weights = vec![0.0; matrix.depth()];
    if rows.is_empty() {
        return (weights, 0.0);
    }
    let before = (0..column).rev().take_while(|&other| rows_of(other) == rows).count();
    let after = (column..matrix.columns).take_while(|&other| rows_of(other) == rows).count();
    let window = (column - before).saturating_sub(WINDOW)..column + after + WINDOW;
    let range: Vec<usize> = window
        .filter(|other| {
            let missing = rows.iter().filter(|&&row| !matrix.spans[row].contains(other)).count();
            missing * 10 <= rows.len()
        })
        .collect();
    let sums = |column, weight: &dyn Fn(usize) -> f64| {
        let mut sums = [0.0; CODES];
        rows.iter().for_each(|&row| sums[code(row, column)] += weight(row));
        sums[..AMINO_ACIDS].to_vec()
    };
    for &other in &range {
        let counts = sums(other, &|_| 1.0);
        let kinds = counts.iter().filter(|&&count| count > 0.0).count() as f64;
        for &row in &rows {
            weights[row] += counts.get(code(row, other)).map_or(0.0, |count| 1.0 / (count * kinds));
        }
    }
    if range.len() < MIN_WIDTH {
        rows.iter().for_each(|&row| weights[row] = f64::from(global[row]));
    }
    let entropy = |&other: &usize| -> f64 {
        let sums = sums(other, &|row| weights[row]);
        let total: f64 = sums.iter().sum();
        sums.iter().filter(|&&sum| sum > 0.0).map(|sum| sum / total * (total / sum).log2()).sum()
    };
    let neff = (range.iter().map(entropy).sum::<f64>() / range.len() as f64).exp2();
    (weights, neff)
}
