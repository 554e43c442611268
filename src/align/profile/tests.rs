//! The kernels of every back end against plain references, and those against enumeration.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use super::exact::{GapOdds, PairModel};
use super::region::{Band, STEP};
use super::viterbi::{Matrices, Viterbi};
use super::*;
use crate::base::simd::{Aligned, Level};
use crate::bio::profile::{Column, FEATURES, LanguageColumn, language_column};

const MODES: [Mode; 2] = [Mode::Local, Mode::SemiGlobal];

fn profile(len: usize, rng: &mut Random) -> Vec<Column> {
    (0..len).map(|_| Column::random(rng)).collect()
}

/// A profile of `len` columns that shares stretches with `query`.
fn relative(query: &[Column], len: usize, rng: &mut Random) -> Vec<Column> {
    let mut from = rng.random_range(0..query.len());
    let column = |_| {
        from += [1, 0, 4][usize::from(rng.random_bool(0.2)) * rng.random_range(1..3)];
        if rng.random_bool(0.7) { query[from % query.len()] } else { Column::random(rng) }
    };
    (0..len).map(column).collect()
}

fn related_pairs(count: usize, longest: usize) -> impl Iterator<Item = [Vec<Column>; 2]> {
    let mut rng = Random::seed_from_u64(longest as u64);
    (0..count).map(move |_| {
        let query = profile(rng.random_range(1..=longest), &mut rng);
        let target = relative(&query, rng.random_range(1..=longest), &mut rng);
        [query, target]
    })
}

/// The column score of the Viterbi kernels: the logarithm is read off a float's bits.
fn integer_score(a: &Column, b: &Column) -> f64 {
    let logarithm = (a.odds_product(b) as f32).to_bits() as i32 - (127 << 23) + (8 << 16);
    let score = (logarithm + (a.feature_product(b, 0..FEATURES) << 13)) >> 16;
    f64::from(score + i32::from(a.bias) + i32::from(b.bias)) / 128.0
}

fn float_score(a: &Column, b: &Column) -> f64 {
    a.score(b).into()
}

fn plain_viterbi(query: &[Column], target: &[Column], mode: Mode) -> f64 {
    barred_viterbi(query.into(), target.into(), mode, &[])
}

/// The recurrence of the module's header, cell by cell.
fn barred_viterbi(query: Columns<'_>, target: Columns<'_>, mode: Mode, bars: &[Band]) -> f64 {
    const NEVER: f64 = f64::NEG_INFINITY;
    let mut cells = vec![vec![[NEVER; 6]; target.len() + 1]; query.len() + 1];
    let mut best = NEVER;
    for (i, a) in query.iter().enumerate() {
        for (j, b) in target.iter().enumerate() {
            let [q, t] = [a, b].map(|column| column.gaps.bits().map(f64::from));
            let (up, left) = (cells[i][j + 1], cells[i + 1][j]);
            let start = if mode == Mode::Local || i == 0 || j == 0 { 0.0 } else { NEVER };
            let barred = bars.iter().any(|band| band.row(i).contains(&j));
            let score =
                integer_score(a, b) + f64::from(query.language_product(i, target, j) >> 3) / 128.0;
            let mm = if barred { NEVER } else { score + cells[i][j][5].max(start) };
            let mi = (up[0] - t[0]).max(up[1] - t[1]);
            let dg = (up[0] - q[2]).max(up[2] - q[3]);
            let im = (left[0] - q[0]).max(left[3] - q[1]);
            let gd = (left[0] - t[2]).max(left[4] - t[3]);
            let any = mm.max(mi).max(im).max(dg - q[4]).max(gd - t[4]);
            cells[i + 1][j + 1] = [mm, mi, dg, im, gd, any];
            if mode == Mode::Local || i + 1 == query.len() || j + 1 == target.len() {
                best = best.max(mm);
            }
        }
    }
    best
}

/// A path: its cells, the gap costs that it pays as (side, column, kind), and its score.
type Path = (Vec<(usize, usize)>, Vec<(usize, usize, usize)>, f64);

fn enumerate(sides: [&[Column]; 2], mode: Mode, score: fn(&Column, &Column) -> f64) -> Vec<Path> {
    let [query, target] = sides;
    let cells = || (0..query.len()).flat_map(|i| (0..target.len()).map(move |j| (i, j)));
    let starts = cells().filter(|&(i, j)| mode == Mode::Local || i == 0 || j == 0);
    let mut open: Vec<_> = starts.map(|cell| (vec![cell], Vec::new())).collect();
    let mut paths = Vec::new();
    while let Some((pairs, gaps)) = open.pop() {
        let (i, j) = pairs[pairs.len() - 1];
        for next in cells().filter(|&(k, l)| k > i && l > j && (k == i + 1 || l == j + 1)) {
            let side = usize::from(next.1 > j + 1);
            let skipped = [i + 1..next.0, j + 1..next.1][side].clone();
            let first = |k: usize| usize::from(k > skipped.start);
            let inserted = skipped.clone().map(|k| (1 - side, [j, i][side], first(k))).collect();
            let mut ways: Vec<Vec<_>> = vec![inserted];
            if !skipped.is_empty() {
                let deleted = skipped.clone().map(|k| (side, k, 2 + first(k)));
                ways.push(deleted.chain([(side, skipped.end - 1, 4)]).collect());
            }
            for way in ways {
                open.push(([&pairs[..], &[next]].concat(), [gaps.clone(), way].concat()));
            }
        }
        if mode == Mode::Local || i + 1 == query.len() || j + 1 == target.len() {
            let gains: f64 = pairs.iter().map(|&(i, j)| score(&query[i], &target[j])).sum();
            let cost = |&(side, k, kind): &(usize, usize, usize)| sides[side][k].gaps.bits()[kind];
            let costs: f32 = gaps.iter().map(cost).sum();
            paths.push((pairs, gaps, gains - f64::from(costs)));
        }
    }
    paths
}

fn exact<'a>(
    query: impl Into<Columns<'a>>,
    target: impl Into<Columns<'a>>,
    mode: Mode,
    allowed: impl Fn(usize, usize) -> bool,
) -> exact::Expected {
    let (query, target) = (query.into(), target.into());
    let gaps = |side: &[Column]| -> Vec<GapOdds> {
        side.iter().map(|column| column.gaps.bits().map(|cost| f64::from(-cost).exp2())).collect()
    };
    let odds: Vec<f32> = (0..query.len() * target.len())
        .map(|cell| (cell / target.len(), cell % target.len()))
        .map(|(i, j)| if allowed(i, j) { query.score(i, target, j).exp2() } else { 0.0 })
        .collect();
    let local = mode == Mode::Local;
    PairModel { odds: &odds, query: &gaps(&query), target: &gaps(&target), local }.expected()
}

#[test]
fn the_references_equal_enumeration() {
    for ([query, target], mode) in related_pairs(60, 6).zip(MODES.into_iter().cycle()) {
        let paths = enumerate([&query, &target], mode, integer_score);
        let best = paths.iter().map(|path| path.2).fold(f64::MIN, f64::max);
        assert_eq!(plain_viterbi(&query, &target, mode), best);

        let paths = enumerate([&query, &target], mode, float_score);
        let sum: f64 = paths.iter().map(|path| path.2.exp2()).sum();
        let mut left = exact(&query, &target, mode, |_, _| true);
        assert!((left.total - sum.log2()).abs() < 1e-4);
        for (pairs, gaps, score) in paths {
            let share = score.exp2() / sum;
            pairs.iter().for_each(|(i, j)| left.matches[i * target.len() + j] -= share as f32);
            gaps.iter().for_each(|&(side, column, kind)| left.gaps[side][column][kind] -= share);
        }
        assert!(left.matches.iter().all(|rest| rest.abs() < 1e-4));
        assert!(left.gaps.iter().flatten().flatten().all(|rest| rest.abs() < 1e-4));
    }
}

#[test]
fn block_scores_equal_the_reference_or_saturate() {
    let mut rng = Random::seed_from_u64(1);
    for (len, count) in [(1, 32), (17, 5), (60, 32), (400, 19)] {
        let query = profile(len, &mut rng);
        let targets: Vec<_> = (0..count)
            .map(|_| relative(&query, rng.random_range(1..2 * len + 3), &mut rng))
            .collect();
        let targets: Vec<&[Column]> = targets.iter().map(Vec::as_slice).collect();
        let mut block = Aligned::zeroed(block::size(&targets));
        block::interleave(&targets, &mut block);
        let expected: Vec<f32> =
            targets.iter().map(|t| plain_viterbi(&query, t, Mode::Local).max(0.0) as f32).collect();
        for level in Level::available() {
            let scores = BlockScorer::new(level).score(&Query::new(&query), &block, &[]);
            for (&score, expected) in scores.iter().zip(&expected) {
                assert_eq!(score, expected.min(BlockScorer::SATURATED), "{level}");
            }
        }
    }
}

#[test]
fn the_traced_path_has_the_reference_score_in_any_memory() {
    let mut work = Matrices::default();
    for ([query, target], mode) in related_pairs(80, 100).zip(MODES.into_iter().cycle()) {
        let expected = plain_viterbi(&query, &target, mode);
        let prepared = Query::new(&query);
        let mut paths = Vec::new();
        for (level, rows) in Level::available().into_iter().flat_map(|l| [(l, None), (l, Some(7))])
        {
            work.stretch = rows;
            let mut viterbi = Viterbi::new(level, &prepared, (&target).into(), mode, &mut work);
            let (score, path) = viterbi.best_path(&[], f32::MIN).unwrap();
            assert_eq!(f64::from(score), expected, "{level}");
            paths.push(path.pairs);
        }
        assert!(paths.iter().all(|path| *path == paths[0]));
        let gain =
            |p: &AlignedPair| integer_score(&query[p.query as usize], &target[p.target as usize]);
        let cost = |two: &[AlignedPair]| path::cost_between(&query, &target, [two[0], two[1]]);
        let costs: f32 = paths[0].windows(2).map(cost).sum();
        assert_eq!(paths[0].iter().map(gain).sum::<f64>() - f64::from(costs), expected);
    }
}

#[test]
fn further_paths_have_the_score_of_a_matrix_filled_anew() {
    let mut work = Matrices::default();
    for ([query, target], rows) in related_pairs(24, 200).zip([None, Some(5)].into_iter().cycle()) {
        let (prepared, size) = (Query::new(&query), (query.len(), target.len()));
        work.stretch = rows;
        for level in Level::available() {
            let mut viterbi =
                Viterbi::new(level, &prepared, (&target).into(), Mode::Local, &mut work);
            let mut bars = Vec::new();
            while bars.len() < 6 {
                let expected =
                    barred_viterbi((&query).into(), (&target).into(), Mode::Local, &bars);
                let Some((score, path)) = viterbi.best_path(&bars, f32::MIN) else {
                    assert_eq!(expected, f64::NEG_INFINITY);
                    break;
                };
                assert_eq!(f64::from(score), expected, "{level}");
                bars.push(Band::around(&path.pairs, 4, 0, size));
            }
        }
    }
}

#[test]
fn posteriors_equal_the_reference_and_agree_bit_for_bit() {
    let mut work = Workspace::default();
    for (case, [query, target]) in related_pairs(60, 150).enumerate() {
        let (mode, size) = (MODES[case % 2], (query.len(), target.len()));
        let barred = [AlignedPair { query: size.0 as u32 / 2, target: 0, posterior: 0.0 }];
        let mask = Band::around(&barred, (size.0.min(size.1) / 2).clamp(1, 40), 0, size);
        let expected = exact(&query, &target, mode, |i, j| !mask.row(i).contains(&j));
        let (both, mut results) = (BothWays::new(&query), Vec::new());
        for level in Level::available() {
            let mut pair = Pair::new(level, &both, &target, &mut work);
            pair.take(&Alignment { pairs: barred.to_vec() });
            let total = pair.posteriors(&Band::whole(size), mode, 0.0);
            let cells = (0..size.0 * size.1).map(|k| work.posteriors.at(k / size.1, k % size.1));
            results.push(total.map(|total| (total, cells.collect::<Vec<_>>())));
        }
        assert!(results.iter().all(|result| *result == results[0]));
        let Some((total, cells)) = &results[0] else {
            assert_eq!(expected.total, f64::NEG_INFINITY);
            continue;
        };
        assert!((total - expected.total).abs() < 0.02, "{total} for {}", expected.total);
        assert!(
            cells.iter().zip(expected.matches).all(|(found, exact)| (found - exact).abs() < 2e-3)
        );
    }
}

/// Features that follow from each column, so that the copies of a column have the same.
fn features(columns: &[Column]) -> Vec<LanguageColumn> {
    let features = |column: &Column| {
        let mut rng =
            Random::seed_from_u64(u64::from_le_bytes(column.odds[..8].try_into().unwrap()));
        let spread = [0.2, 0.4, 3.0][rng.random_range(0..3)];
        language_column(&std::array::from_fn(|_| rng.random_range(-spread..spread)))
    };
    columns.iter().map(features).collect()
}

#[test]
fn the_language_models_features_count_in_every_kernel() {
    let [mut work, mut spare] = <[Workspace; 2]>::default();
    // In longer ones, rival paths over the whole matrix lie further apart than floats can follow.
    for pair in related_pairs(60, 50) {
        let language = pair.each_ref().map(|side| features(side));
        let [query, target] = [0, 1].map(|k| Columns { plain: &pair[k], language: &language[k] });
        let best = barred_viterbi(query, target, Mode::Local, &[]);
        let (expected, size) =
            (exact(query, target, Mode::Local, |_, _| true), (query.len(), target.len()));
        assert!(best != plain_viterbi(&query, &target, Mode::Local) || size.0.min(size.1) < 3);

        // The target lies in both halves of a block, among shorter ones.
        let lane = |lane: usize| if lane % 18 == 1 { target } else { target.part(0..1) };
        let lanes = Vec::from_iter((0..20).map(lane));
        let (columns, features): (Vec<_>, Vec<_>) =
            lanes.iter().map(|it| (it.plain, it.language)).unzip();
        let mut blocks = [Aligned::zeroed(block::size(&columns)), Aligned::default()];
        block::interleave(&columns, &mut blocks[0]);
        language::interleave(&features, &mut blocks[1]);

        let (both, mut totals) = (BothWays::new(query), Vec::new());
        for level in Level::available() {
            let scores = BlockScorer::new(level).score(&both.forward, &blocks[0], &blocks[1]);
            let capped = (best as f32).clamp(0.0, BlockScorer::SATURATED);
            assert_eq!([scores[1], scores[19]], [capped; 2], "{level}");

            let mut pair = Pair::new(level, &both, target, &mut work);
            let found = pair.candidate(f32::MIN).unwrap();
            assert_eq!(f64::from(found.viterbi), best, "{level}");
            let without = pair.sum_without_language(&found.path, &mut spare);
            totals.push(pair.posteriors(&Band::whole(size), Mode::Local, 0.0).unwrap());
            for (cell, exact) in expected.matches.iter().enumerate() {
                assert!((work.posteriors.at(cell / size.1, cell % size.1) - exact).abs() < 2e-3);
            }
            let mut plain = Pair::new(level, &both, target.plain, &mut work);
            assert_eq!(without, plain.sum(&found.path, Mode::Local, 0.0));
        }
        assert!(totals.iter().all(|&total| total == totals[0]));
        assert!((totals[0] - expected.total).abs() < 0.02, "{totals:?} for {}", expected.total);
    }
}

/// A narrow band along the best path, and whether a cell lies in the steps that cover it.
fn narrow_band(
    query: &[Column],
    target: &[Column],
) -> (Band, impl Fn(usize, usize) -> bool + use<>) {
    let (prepared, mut work) = (Query::new(query), Matrices::default());
    let mut viterbi =
        Viterbi::new(Level::current(), &prepared, target.into(), Mode::Local, &mut work);
    let path = viterbi.best_path(&[], f32::MIN).unwrap().1;
    let band = Band::around(&path.pairs, 2, 5, (query.len(), target.len()));
    let steps: Vec<_> = band.steps().collect();
    (band, move |i, j| steps.iter().any(|(row, steps)| *row == i && steps.contains(&(j / STEP))))
}

/// For each cell, the odds of the local paths that end with its match and have no state outside
/// the band.
fn banded_forward(
    [query, target]: [&[Column]; 2],
    shift: f32,
    is_inside: impl Fn(usize, usize) -> bool,
) -> Vec<f64> {
    let mut cells = vec![vec![[0.0; 6]; target.len() + 1]; query.len() + 1];
    for (i, a) in query.iter().enumerate() {
        for (j, b) in target.iter().enumerate().filter(|(j, _)| is_inside(i, *j)) {
            let [q, t] = [a, b].map(|column| column.gaps.bits().map(|c| f64::from(-c).exp2()));
            let (up, left) = (cells[i][j + 1], cells[i + 1][j]);
            let mm = f64::from(a.score(b) + shift).exp2() * (1.0 + cells[i][j][5]);
            let (mi, dg) = (up[0] * t[0] + up[1] * t[1], up[0] * q[2] + up[2] * q[3]);
            let (im, gd) = (left[0] * q[0] + left[3] * q[1], left[0] * t[2] + left[4] * t[3]);
            cells[i + 1][j + 1] = [mm, mi, dg, im, gd, mm + mi + im + dg * q[4] + gd * t[4]];
        }
    }
    cells[1..].iter().flat_map(|row| &row[1..]).map(|cell| cell[0]).collect()
}

#[test]
fn a_narrow_band_sums_the_shifted_paths_within_it() {
    let mut work = Workspace::default();
    for ([query, target], shift) in related_pairs(30, 140).zip([0.5, -0.75].into_iter().cycle()) {
        let (both, (band, is_inside)) = (BothWays::new(&query), narrow_band(&query, &target));
        let ahead = banded_forward([&query, &target], shift, &is_inside);
        // A mirrored gap runs beside the match at its other end, so at the band's edge the two
        // passes admit slightly different paths.
        let mirror = [&query, &target].map(|side| Columns::from(side).reversed().view().to_vec());
        let is_mirrored = |i, j| is_inside(query.len() - 1 - i, target.len() - 1 - j);
        let behind = banded_forward([&mirror[0], &mirror[1]], shift, is_mirrored);
        let total: f64 = ahead.iter().sum();
        for level in Level::available() {
            let mut pair = Pair::new(level, &both, &target, &mut work);
            let found = pair.posteriors(&band, Mode::Local, shift).unwrap();
            assert!((found - total.log2()).abs() < 0.02, "{found} for {total} on {level}");
            for (cell, (ahead, behind)) in ahead.iter().zip(behind.iter().rev()).enumerate() {
                let (i, j) = (cell / target.len(), cell % target.len());
                let odds = f64::from(query[i].score(&target[j]) + shift).exp2();
                let exact = (ahead * behind / odds / total).min(1.0) as f32;
                let found = work.posteriors.at(i, j);
                assert!((found - exact).abs() < 2e-3, "{found} for {exact} on {level}");
            }
        }
    }
}

#[test]
fn the_realignment_has_the_highest_accuracy() {
    let mut work = Workspace::default();
    for (case, [query, target]) in related_pairs(60, 90).enumerate() {
        let (both, threshold) = (BothWays::new(&query), [0.0, 0.25, 0.5][case % 3]);
        let whole = Band::whole((query.len(), target.len()));
        let band = if case % 2 == 0 { whole } else { narrow_band(&query, &target).0 };
        for level in Level::available() {
            Pair::new(level, &both, &target, &mut work)
                .posteriors(&band, Mode::Local, 0.0)
                .unwrap();
            let mut cells = vec![vec![0f32; target.len() + 1]; query.len() + 1];
            for (i, j) in (0..query.len()).flat_map(|i| (0..target.len()).map(move |j| (i, j))) {
                let skipped = cells[i][j + 1].max(cells[i + 1][j]) - threshold / 2.0;
                let matched = cells[i][j] + work.posteriors.at(i, j) - threshold;
                cells[i + 1][j + 1] = matched.max(skipped).max(0.0);
            }
            let best = cells.iter().flatten().fold(0f32, |best, &cell| best.max(cell));
            let found = work.posteriors.best_alignment(level, threshold);
            let spanned = (found.query_range().len() + found.target_range().len()) as f32;
            let sum: f32 = found.pairs.iter().map(|pair| pair.posterior).sum();
            assert_eq!(sum - spanned * threshold / 2.0, best, "{level}");
        }
    }
}

#[test]
fn each_tandem_repeat_is_its_own_alignment() {
    let mut rng = Random::seed_from_u64(2);
    let unit = profile(24, &mut rng);
    let both = BothWays::new(&[profile(30, &mut rng), unit.repeat(5)].concat());
    let mut work = Workspace::default();
    let mut pair = Pair::new(Level::current(), &both, &unit, &mut work);
    let mut starts = Vec::new();
    for _ in 0..5 {
        let candidate = pair.candidate(0.0).unwrap();
        assert!(candidate.forward >= candidate.viterbi - 1.0);
        let alignment = pair.realign(&candidate.path, Mode::Local, 0.0, 0.35);
        assert!(alignment.pairs.len() >= 20);
        starts.push(alignment.query_range().start - alignment.target_range().start);
        pair.take(&alignment);
    }
    starts.sort_unstable();
    assert_eq!(starts, [30, 54, 78, 102, 126]);
}

#[test]
fn a_long_profile_aligns_with_itself_from_end_to_end() {
    let columns = profile(6000, &mut Random::seed_from_u64(3));
    let (both, mut work) = (BothWays::new(&columns), Workspace::default());
    let mut pair = Pair::new(Level::current(), &both, &columns, &mut work);
    let candidate = pair.candidate(0.0).unwrap();
    assert!((candidate.forward / candidate.viterbi - 1.0).abs() < 0.1);
    for mode in MODES {
        let alignment = pair.realign(&candidate.path, mode, 0.0, 0.35);
        assert!(alignment.pairs.iter().filter(|pair| pair.posterior > 0.5).count() > 5900);
    }
}

#[test]
fn a_very_long_insert_splits_an_alignment() {
    let mut rng = Random::seed_from_u64(4);
    let query = profile(900, &mut rng);
    let mut spacer = profile(1, &mut rng)[0];
    (spacer.bias, spacer.gaps) =
        (-2000, crate::bio::profile::Gaps::from_bits([9.0, 2.0, 9.0, 1.0, 1.0]));
    let length = 80 * 16 / usize::from(query[499].gaps.insert_extend.min(16));
    let target = [&query[..500], &vec![spacer; length], &query[500..]].concat();
    let (both, mut work) = (BothWays::new(&query), Workspace::default());
    let mut pair = Pair::new(Level::current(), &both, &target, &mut work);
    let mut aligned = 0;
    while let Some(candidate) = pair.candidate(100.0) {
        let alignment = pair.realign(&candidate.path, Mode::Local, 0.0, 0.35);
        aligned += alignment.pairs.iter().filter(|pair| pair.posterior > 0.5).count();
        pair.take(&alignment);
    }
    assert!((870..=900).contains(&aligned), "{aligned}");
}
