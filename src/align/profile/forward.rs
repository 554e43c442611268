//! The sum over all paths in a band, in probability space.
//!
//! Vectors run along the target, 16 cells at a time on every back end so that the sums round
//! alike. The two states that depend on the cell to the left become running sums once each term is
//! divided by the extension odds up to its lane. Rows are rescaled by powers of two, which leaves
//! at least 96 bits between a row's best cell and the least that counts. Backward is this same
//! pass over the two reversed profiles.

use std::sync::LazyLock;

use bytemuck::{Pod, Zeroable};

use super::Columns;
use super::block::{QUADS, target_quads};
use super::language::{self, LANGUAGE_QUADS};
use super::query::{BIAS_TO_PRODUCT, LOGARITHM_OFFSET, Lanes, Query};
use super::region::{Band, Mode, STEP};
use crate::base::simd::{Aligned, Backend, Kernel, Level, Simd, WIDE_BYTES};
use crate::bio::profile::{FEATURE_PRODUCT_PER_BIT, GAP_PER_BIT, Gaps};

/// A row that passes 2 to this power is scaled down by half as many bits. The running sums need
/// 36 bits above it, and one column can add 23.
const CEILING_BITS: i32 = 64;
const LONGEST_EXTENSION: usize = (Gaps::LIMITS[1] * GAP_PER_BIT as f32) as usize;

/// 2 to an integer power within the range of a float.
pub(super) fn power_of_two(exponent: i32) -> f32 {
    f32::from_bits(((exponent.clamp(-126, 127) + 127) as u32) << 23)
}

struct Odds {
    /// The odds of the costs below one bit.
    fractions: [f32; GAP_PER_BIT as usize],
    /// For each extension cost: the inverse odds of `lane + 1` extensions, and the odds of `lane`.
    ramps: [[[f32; STEP]; 2]; LONGEST_EXTENSION + 1],
}

static ODDS: LazyLock<Odds> = LazyLock::new(|| {
    let odds = |cost: usize| libm::exp2f(-(cost as f32) / GAP_PER_BIT as f32);
    let ramp = |cost: usize| {
        [
            std::array::from_fn(|lane| 1.0 / odds((lane + 1) * cost)),
            std::array::from_fn(|lane| odds(lane * cost)),
        ]
    };
    Odds { fractions: std::array::from_fn(odds), ramps: std::array::from_fn(ramp) }
});

impl Odds {
    /// The odds of a gap cost, which may be negative.
    #[inline(always)]
    fn of(&self, cost: impl Into<i32>) -> f32 {
        let cost = cost.into();
        self.fractions[cost.rem_euclid(GAP_PER_BIT) as usize]
            * power_of_two(-cost.div_euclid(GAP_PER_BIT))
    }
}

/// [`STEP`] target columns.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Step {
    quads: [[u32; STEP]; QUADS],
    insert_open: [f32; STEP],
    insert_extend: [f32; STEP],
    /// Opening a deletion at the next column, over the extensions from the step's start to there.
    opened: [f32; STEP],
    /// The extensions from the step's start to this column, and closing here.
    closed: [f32; STEP],
    /// The extensions across the whole step.
    crossed: [f32; STEP],
    /// All bits set in the target's first column, and in its last.
    first: [i32; STEP],
    last: [i32; STEP],
}

/// Which paths a pass sums, and how it scores them.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Paths {
    /// They stay within the steps that cover this.
    pub band: Band,
    pub mode: Mode,
    /// Bits added to every column score.
    pub shift: f32,
}

/// Which value of each cell a pass keeps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Keep {
    /// The paths that end with the cell's match.
    Matched,
    /// The same without the cell's own odds.
    Entering,
}

/// Sums paths against one target, and keeps its working memory between targets.
#[derive(Default)]
pub(super) struct Forward {
    steps: Vec<Step>,
    /// For each step: its bias, the quads of any features from the language model, and the bias
    /// with their products in the current row.
    bias: Vec<[i32; STEP]>,
    language: Vec<[[u32; STEP]; LANGUAGE_QUADS]>,
    row_bias: Vec<[i32; STEP]>,
    /// All bits set in the target's columns; clear in the padding.
    allowed: Aligned<i32>,
    /// `allowed`, with the current row's forbidden cells cleared.
    row_allowed: Aligned<i32>,
    /// For each step: Any of the last row, and MI and DG of the next. Between a row's two loops,
    /// MM stands in place of Any.
    states: Aligned<f32>,
    /// The kept values of the band's steps, row after row.
    pub cells: Vec<[f32; STEP]>,
    /// For each row of the band, the power of two by which its cells are too small.
    pub exponents: Vec<i32>,
}

impl Forward {
    /// Makes `target` the profile that queries are aligned with, after `padding` unused columns.
    pub fn set_target(&mut self, target: Columns<'_>, padding: usize) {
        let odds = &*ODDS;
        self.steps.clear();
        self.steps.resize((padding + target.len()).div_ceil(STEP), Step::zeroed());
        self.allowed.reset(self.steps.len() * STEP);
        self.allowed[padding..padding + target.len()].fill(-1);
        self.row_allowed.clone_from(&self.allowed);
        self.bias.clear();
        self.bias.resize(self.steps.len(), [0; STEP]);
        self.row_bias.resize(self.steps.len(), [0; STEP]);
        self.language.clear();
        if !target.language.is_empty() {
            let blank = language::target_quads(&Zeroable::zeroed());
            self.language.resize(self.steps.len(), blank.map(|quad| [quad; STEP]));
        }
        for (place, column) in (padding..).zip(target.language) {
            let lines = self.language[place / STEP].iter_mut().zip(language::target_quads(column));
            lines.for_each(|(line, quad)| line[place % STEP] = quad);
        }
        let mut extended = 0;
        for (index, column) in target.iter().enumerate() {
            let (step, lane) =
                (&mut self.steps[(padding + index) / STEP], (padding + index) % STEP);
            for (line, quad) in step.quads.iter_mut().zip(target_quads(column)) {
                line[lane] = quad;
            }
            let (gaps, next) = (column.gaps, target.get(index + 1).unwrap_or(column).gaps);
            self.bias[(padding + index) / STEP][lane] =
                (i32::from(column.bias) + LOGARITHM_OFFSET) * BIAS_TO_PRODUCT;
            step.insert_open[lane] = odds.of(gaps.insert_open);
            step.insert_extend[lane] = odds.of(gaps.insert_extend);
            step.closed[lane] = odds.of(extended + i32::from(gaps.delete_close));
            extended += i32::from(next.delete_extend);
            step.opened[lane] = odds.of(i32::from(next.delete_open) - extended);
            if lane + 1 == STEP {
                step.crossed = [odds.of(std::mem::take(&mut extended)); STEP];
            }
            step.first[lane] = -i32::from(index == 0);
            step.last[lane] = -i32::from(index + 1 == target.len());
        }
    }

    /// The bits of all `paths` that match no `forbidden` cell.
    pub fn sum(
        &mut self,
        level: Level,
        query: &Query,
        paths: &Paths,
        forbidden: &[Band],
        keep: Keep,
    ) -> f64 {
        self.states.reset(3 * self.allowed.len());
        self.exponents.clear();
        let cells = paths.band.steps().map(|(_, steps)| steps.len()).sum();
        self.cells.resize(self.cells.len().max(cells), [0.0; STEP]);
        let (lanes, exponent) = level.run(Fill { forward: self, query, paths, forbidden, keep });
        libm::log2(lanes.into_iter().map(f64::from).sum()) + f64::from(exponent)
    }
}

struct Fill<'a> {
    forward: &'a mut Forward,
    query: &'a Query,
    paths: &'a Paths,
    forbidden: &'a [Band],
    keep: Keep,
}

/// `factor * 2^(exponent / 1024)`, to about one part in 10,000.
#[inline(always)]
fn scale_by_power<S: Simd>(s: S, factor: S::Vector, exponent: S::Vector) -> S::Vector {
    const UNIT: f32 = 1.0 / FEATURE_PRODUCT_PER_BIT as f32;
    let fraction = s.i32_to_f32(s.and(exponent, s.splat_i32(FEATURE_PRODUCT_PER_BIT - 1)));
    let mut power = s.splat_f32(0.078_024_52 * UNIT * UNIT * UNIT);
    for coefficient in [0.226_067_16 * UNIT * UNIT, 0.695_833_5 * UNIT, 0.999_925_2] {
        power = s.add_f32(s.mul_f32(power, fraction), s.splat_f32(coefficient));
    }
    let whole = s.shift_right_i32(exponent, FEATURE_PRODUCT_PER_BIT.ilog2() as i32);
    s.add_i32(s.mul_f32(factor, power), s.shift_left_i32(whole, 23))
}

/// The sum of `carry` and the lanes before each lane, and in every lane the sum of all.
#[inline(always)]
fn running_sum<S: Simd>(
    s: S,
    zero: S::Vector,
    carry: S::Vector,
    mut lanes: S::Vector,
) -> (S::Vector, S::Vector) {
    for bytes in [4, 8, 16, 32] {
        lanes = s.add_f32(lanes, s.slide(zero, lanes, bytes));
    }
    (s.add_f32(carry, s.slide(zero, lanes, 4)), s.add_f32(carry, s.broadcast_last_i32(lanes)))
}

impl Kernel for Fill<'_> {
    type Output = ([f32; STEP], i32);

    #[inline(always)]
    fn run<B: Backend>(self, simd: B) -> Self::Output {
        let (s, odds) = (simd.wide(), &*ODDS);
        let Self { forward, query, paths, forbidden, keep } = self;
        let Forward {
            steps,
            bias,
            language,
            row_bias,
            allowed,
            row_allowed,
            states,
            cells,
            exponents,
        } = forward;
        let states: &mut [[[f32; STEP]; 3]] = bytemuck::cast_slice_mut(states);
        let (mut total, mut exponent, mut cells) = (s.zero(), 0, &mut cells[..]);
        let (mut first_above, is_local) = (usize::MAX, paths.mode == Mode::Local);
        let shift = s.splat_i32((paths.shift * FEATURE_PRODUCT_PER_BIT as f32) as i32);
        let (zero, columns) = (s.opaque_zero(), query.columns());

        for (index, range) in paths.band.steps() {
            for band in forbidden {
                row_allowed[band.row(index)].fill(0);
            }
            let mut bias = &bias[range.clone()];
            if let Some(row) = query.language.get(index).filter(|_| !language.is_empty()) {
                for ((sum, bias), quads) in
                    row_bias.iter_mut().zip(bias).zip(&language[range.clone()])
                {
                    let targets = language::load(s, bytemuck::bytes_of(quads), WIDE_BYTES);
                    s.store(sum, s.add_i32(s.load(bias), row.products(s, &targets)));
                }
                bias = row_bias;
            }
            let (lanes, start) = query.rows[index].broadcast(s);
            let (start, gaps) = (s.add_i32(start, shift), columns[index].gaps);
            let next = columns.get(index + 1).map_or(gaps, |next| next.gaps);
            let ramps = &odds.ramps[usize::from(gaps.insert_extend).min(LONGEST_EXTENSION)];
            let insert_open = s.mul_f32(s.load(&ramps[0]), s.splat_f32(odds.of(gaps.insert_open)));
            let inserted = s.load(&ramps[1]);
            let insert_step = s.splat_f32(odds.of(i32::from(gaps.insert_extend) * STEP as i32));
            let delete_open = s.splat_f32(odds.of(next.delete_open));
            let delete_extend = s.splat_f32(odds.of(next.delete_extend));
            let delete_close = s.splat_f32(odds.of(gaps.delete_close));
            // A new path has weight 1, but never so little that the floats turn subnormal and slow.
            let fresh = s.splat_f32(power_of_two(-exponent.min(CEILING_BITS)));
            let may_start = s.splat_i32(-i32::from(is_local || index == 0));
            let may_end = s.splat_i32(-i32::from(is_local || index + 1 == query.rows.len()));

            let mut left = if range.start > first_above {
                s.load(&states[range.start - 1][0])
            } else {
                s.zero()
            };
            first_above = range.start;
            let (mut im_carry, mut gd_carry, mut largest) = (s.zero(), s.zero(), s.zero());
            let kept;
            (kept, cells) = cells.split_at_mut(range.len());
            let (steps, states) = (&steps[range.clone()], &mut states[range.clone()]);
            let allowed_steps = row_allowed[range.start * STEP..].chunks_exact(STEP);
            // Two loops: in one, a step's chain of latencies is too long for the next to overlap it.
            for ((((step, bias), allowed), state), kept) in
                steps.iter().zip(bias).zip(allowed_steps).zip(&mut *states).zip(kept)
            {
                let target = Lanes::load(s, bytemuck::bytes_of(&step.quads), WIDE_BYTES);
                let (product, bits) = target.products(s, &lanes, s.add_i32(start, s.load(bias)));
                let emission = s.and(scale_by_power(s, product, bits), s.load(allowed));
                let above = s.load(&state[0]);
                let fresh = s.and(fresh, s.or(s.load(&step.first), may_start));
                let entering = s.add_f32(s.slide(left, above, 4), fresh);
                left = above;
                let mm = s.mul_f32(emission, entering);
                s.store(kept, if keep == Keep::Matched { mm } else { entering });
                s.store(&mut state[0], mm);
            }
            for (step, state) in steps.iter().zip(&mut *states) {
                let (mm, mi, dg) = (s.load(&state[0]), s.load(&state[1]), s.load(&state[2]));
                total = s.add_f32(total, s.and(mm, s.or(s.load(&step.last), may_end)));
                let (im, sum) = running_sum(s, zero, im_carry, s.mul_f32(mm, insert_open));
                im_carry = s.mul_f32(sum, insert_step);
                let (gd, sum) = running_sum(s, zero, gd_carry, s.mul_f32(mm, s.load(&step.opened)));
                gd_carry = s.mul_f32(sum, s.load(&step.crossed));

                let down = s.add_f32(s.add_f32(mi, s.mul_f32(dg, delete_close)), mm);
                let across = weighted(s, im, inserted, gd, s.load(&step.closed));
                s.store(&mut state[0], s.add_f32(down, across));
                let (open, extend) = (s.load(&step.insert_open), s.load(&step.insert_extend));
                s.store(&mut state[1], weighted(s, mm, open, mi, extend));
                s.store(&mut state[2], weighted(s, mm, delete_open, dg, delete_extend));
                largest = s.max_i32(largest, down);
            }

            exponents.push(exponent);
            if s.any_greater_i32(largest, s.splat_f32(power_of_two(CEILING_BITS))) {
                let factor = s.splat_f32(power_of_two(-CEILING_BITS / 2));
                for lanes in states.as_flattened_mut() {
                    let scaled = s.mul_f32(s.load(lanes), factor);
                    s.store(lanes, scaled);
                }
                total = s.mul_f32(total, factor);
                exponent += CEILING_BITS / 2;
            }
            for band in forbidden {
                row_allowed[band.row(index)].copy_from_slice(&allowed[band.row(index)]);
            }
        }
        (bytemuck::cast(total), exponent)
    }
}

#[inline(always)]
fn weighted<S: Simd>(s: S, a: S::Vector, x: S::Vector, b: S::Vector, y: S::Vector) -> S::Vector {
    s.add_f32(s.mul_f32(a, x), s.mul_f32(b, y))
}
