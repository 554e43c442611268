//! The speed of the kernels of `search` and of `scan`'s filter, on each back end.
//!
//! An element is one cell, so Gelem/s reads as GCUPS.
//!
//! `cargo bench --features internals --bench kernels [-- FILTER]`

use std::hint::black_box;
use std::time::Duration;

use criterion::{BenchmarkId, Criterion, Throughput};
use hhforge::internals::{
    Aligned, BlockScorer, BothWays, Column, Gaps, Mode, Pair, Workspace, block,
};
use hhforge::internals::{ColumnScores, GapCosts, GappedQuery, Level, STATES, UngappedQueries};
use hhforge::internals::{NucleotideModel, Probabilities, SsvFilter};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

/// Quarter-bit scores with the mean and spread of unrelated columns.
fn random_query(columns: usize) -> Vec<ColumnScores> {
    let mut rng = Random::seed_from_u64(1);
    (0..columns).map(|_| std::array::from_fn(|_| rng.random_range(-14..=6))).collect()
}

/// State strings of 50 to 450 columns, sorted by length. All states are equally likely, which is
/// the worst case for the cache.
fn random_targets(count: usize) -> Vec<Vec<u8>> {
    let mut rng = Random::seed_from_u64(2);
    let mut target = |length| (0..length).map(|_| rng.random_range(0..STATES as u8)).collect();
    (0..count).map(|index| target(50 + 400 * index / count)).collect()
}

fn cells(query_columns: usize, targets: &[&[u8]]) -> Throughput {
    Throughput::Elements(targets.iter().map(|target| (query_columns * target.len()) as u64).sum())
}

fn ungapped(criterion: &mut Criterion) {
    let targets = random_targets(1000);
    let targets: Vec<&[u8]> = targets.iter().map(Vec::as_slice).collect();
    let mut group = criterion.benchmark_group("ungapped");
    for (count, length) in [(1, 50), (1, 300), (1, 2000), (60, 50), (20, 300)] {
        let columns = random_query(count * length);
        group.throughput(cells(columns.len(), &targets));
        for level in Level::available() {
            let queries = UngappedQueries::on(level, &columns.chunks(length).collect::<Vec<_>>());
            let id = BenchmarkId::new(level.to_string(), format!("{count}x{length}"));
            group.bench_function(id, |bencher| {
                bencher.iter(|| {
                    let mut passed = 0;
                    queries.scan(&targets, |_, _, score| passed += usize::from(score > 70));
                    passed
                });
            });
        }
    }
}

fn gapped(criterion: &mut Criterion) {
    let targets = random_targets(500);
    let targets: Vec<&[u8]> = targets.iter().map(Vec::as_slice).collect();
    let mut group = criterion.benchmark_group("gapped");
    for length in [50, 300, 2000] {
        let columns = random_query(length);
        group.throughput(cells(length, &targets));
        for level in Level::available() {
            let query = GappedQuery::on(level, &columns, GapCosts::new(16, 1));
            group.bench_function(BenchmarkId::new(format!("batch/{level}"), length), |bencher| {
                bencher.iter(|| query.scores(black_box(&targets)));
            });
            group.bench_function(BenchmarkId::new(format!("single/{level}"), length), |bencher| {
                bencher.iter(|| targets.iter().map(|target| query.score(target)).max());
            });
        }
    }
}

/// Columns with the conservation and the gap costs of a shallow family.
fn random_profile(length: usize, seed: u64) -> Vec<Column> {
    let mut rng = Random::seed_from_u64(seed);
    let column = |_| {
        let weights = [(); 20].map(|()| rng.random_range(0.1..1f32).powi(4));
        let odds = weights.map(|weight| weight / weights.iter().sum::<f32>() * 20f32.sqrt());
        let features = std::array::from_fn(|_| rng.random_range(-0.2..0.2));
        let gaps = Gaps::from_bits([7.5, 0.6, 6.5, 0.6, 1.5]);
        Column { gaps, ..Column::from_floats(&odds, &features, -0.1) }
    };
    (0..length).map(column).collect()
}

fn score(criterion: &mut Criterion) {
    let targets: Vec<_> = (0..block::WIDTH as u64).map(|seed| random_profile(200, seed)).collect();
    let targets: Vec<&[Column]> = targets.iter().map(Vec::as_slice).collect();
    let mut bytes = Aligned::zeroed(block::size(&targets));
    block::interleave(&targets, &mut bytes);
    let mut group = criterion.benchmark_group("score");
    for length in [50, 170, 400, 2000] {
        let query = BothWays::new(&random_profile(length, 99));
        group.throughput(Throughput::Elements((length * 200 * block::WIDTH) as u64));
        for level in Level::available() {
            let mut scorer = BlockScorer::new(level);
            group.bench_function(BenchmarkId::new(level.to_string(), length), |bencher| {
                bencher.iter(|| scorer.score(&query.forward, black_box(&bytes), &[]));
            });
        }
    }
}

/// Viterbi over the whole matrix; then also its traceback, and Forward near the path; and Forward,
/// Backward and the maximum accuracy alignment near the path. Each counts the whole matrix.
fn pairwise(criterion: &mut Criterion) {
    let mut work = Workspace::default();
    let mut group = criterion.benchmark_group("pairwise");
    for length in [170, 1000] {
        let target = random_profile(length, 1);
        let query = BothWays::new(&target);
        group.throughput(Throughput::Elements((length * length) as u64));
        for level in Level::available() {
            let candidate = Pair::new(level, &query, &target, &mut work).candidate(0.0);
            let path = candidate.expect("a profile aligns with itself").path;
            let mut time = |name: &str, step: &dyn Fn(&mut Pair<'_>)| {
                let id = BenchmarkId::new(format!("{name}/{level}"), length);
                // A pair remembers its matrices, so each turn takes a new one.
                let mut turn = || step(&mut Pair::new(level, &query, &target, &mut work));
                group.bench_function(id, |bencher| bencher.iter(&mut turn));
            };
            time("viterbi", &|pair| drop(black_box(pair.candidate(f32::MAX))));
            time("viterbi+forward", &|pair| drop(black_box(pair.candidate(0.0))));
            time("realign", &|pair| drop(black_box(pair.realign(&path, Mode::Local, 0.0, 0.3))));
        }
    }
}

/// Models of 0.7 bits a column against random DNA, at about the default threshold.
fn ssv(criterion: &mut Criterion) {
    let mut rng = Random::seed_from_u64(4);
    let codes: Vec<u8> = (0..100_000).map(|_| 1 << rng.random_range(0..4)).collect();
    let mut group = criterion.benchmark_group("ssv");
    for (count, length) in [(1, 120), (1, 1500), (50, 300), (16, 1000)] {
        let mut column = |_| {
            let own = rng.random_range(0..4);
            let emissions = std::array::from_fn(|base| if base == own { 0.73 } else { 0.09 });
            Probabilities { emissions, transitions: [0.94, 0.03, 0.03, 0.25, 0.75, 0.25, 0.75] }
        };
        let model = |_| NucleotideModel::new(&Vec::from_iter((0..length).map(&mut column)), None);
        let models: Vec<_> = (0..count).map(model).collect();
        let threshold = 2.0 * (length as f32).log2() + 3.0;
        group.throughput(Throughput::Elements((count * length * codes.len()) as u64));
        for level in Level::available() {
            let filter = SsvFilter::new(models.iter().map(|model| (model, threshold)), level);
            let id = BenchmarkId::new(level.to_string(), format!("{count}x{length}"));
            group
                .bench_function(id, |bencher| bencher.iter(|| filter.run(&codes, &mut Vec::new())));
        }
    }
}

fn main() {
    let mut criterion = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_millis(800))
        .configure_from_args();
    ungapped(&mut criterion);
    gapped(&mut criterion);
    score(&mut criterion);
    pairwise(&mut criterion);
    ssv(&mut criterion);
    criterion.final_summary();
}
