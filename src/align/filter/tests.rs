//! Every kernel on every back end against the plain recurrences.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use super::ungapped::{GROUP, JUMP, WAIT};
use super::*;
use crate::base::error::ErrorKind;
use crate::base::gpu::Gpu;
use crate::base::simd::Level;

/// Around the numbers of lanes, and of columns in blocks and tiles.
const LENGTHS: [usize; 24] = [
    0, 1, 2, 15, 16, 17, 31, 32, 33, 63, 64, 65, 127, 129, 190, 192, 193, 250, 300, 383, 500, 640,
    639, 641,
];

fn score(column: &ColumnScores, state: u8) -> i32 {
    column.get(usize::from(state)).copied().unwrap_or(i8::MIN).into()
}

/// Smith-Waterman with affine gaps, as in the text books.
fn gapped_reference(query: &[ColumnScores], target: &[u8], open: i32, extend: i32) -> u32 {
    let mut cells = vec![(0, 0); query.len()];
    let mut best = 0;
    for &state in target {
        let (mut diagonal, mut above, mut query_gap) = (0, 0, 0);
        for ((cell, target_gap), column) in cells.iter_mut().zip(query) {
            *target_gap = (*target_gap - extend).max(*cell - open);
            query_gap = (query_gap - extend).max(above - open);
            above = (diagonal + score(column, state)).max(*target_gap).max(query_gap).max(0);
            diagonal = std::mem::replace(cell, above);
            best = best.max(above);
        }
    }
    best as u32
}

/// The recurrence of the kernel's header, cell by cell.
fn ungapped_reference(query: &[ColumnScores], target: &[u8]) -> u8 {
    let mut jumps = vec![0u8; query.len().div_ceil(GROUP)];
    let (mut cells, mut best) = (vec![0u8; jumps.len() * GROUP], 0);
    for step in target.rchunks(GROUP).rev() {
        for &state in step {
            let mut diagonal = 0u8;
            for (index, cell) in cells.iter_mut().enumerate() {
                let gain = query.get(index).map_or(i8::MIN, |column| score(column, state) as i8);
                diagonal = std::mem::replace(cell, diagonal.saturating_add_signed(gain));
            }
        }
        let mut before = 0;
        for (group, jump) in cells.chunks_mut(GROUP).zip(&mut jumps) {
            let highest = group.iter().copied().max().unwrap();
            let left = highest.saturating_sub(JUMP as u8).max(jump.saturating_sub(WAIT as u8));
            (best, *jump, before) = (best.max(highest), left.max(before), left);
            group.iter_mut().for_each(|cell| *cell = (*cell).max(*jump));
        }
    }
    best
}

/// A query, and the state that each of its columns rewards by up to `reward`.
fn random_query(rng: &mut Random, length: usize, reward: i8) -> (Vec<ColumnScores>, Vec<u8>) {
    let favourites: Vec<u8> = (0..length).map(|_| rng.random_range(0..STATES as u8)).collect();
    let column = |&favourite: &u8| {
        let mut scores: ColumnScores = std::array::from_fn(|_| rng.random_range(-14..=6));
        scores[usize::from(favourite)] = rng.random_range(reward / 2..=reward);
        scores
    };
    (favourites.iter().map(column).collect(), favourites)
}

/// A piece of `source` with substitutions and gaps; some of its bytes are no state.
fn relative(rng: &mut Random, source: &[u8]) -> Vec<u8> {
    let mut position = rng.random_range(0..=source.len());
    let longest = if rng.random_bool(0.7) { 40 } else { 200 };
    let (length, noise) = (rng.random_range(0..longest), rng.random_range(0.0..1.0));
    let mut target = Vec::new();
    while target.len() < length {
        match rng.random_range(0..40) {
            0 => position += rng.random_range(1..40),
            1 => target
                .extend((0..rng.random_range(1..9)).map(|_| rng.random_range(0..STATES as u8))),
            _ => {}
        }
        let kept = source.get(position).copied().filter(|_| !rng.random_bool(noise));
        let any_byte = rng.random_bool(0.02);
        target.push(kept.unwrap_or(if any_byte {
            rng.random()
        } else {
            rng.random_range(0..STATES as u8)
        }));
        position += 1;
    }
    target
}

fn slices<T>(vectors: &[Vec<T>]) -> Vec<&[T]> {
    vectors.iter().map(Vec::as_slice).collect()
}

fn check_ungapped(queries: &[&[ColumnScores]], targets: &[&[u8]]) {
    let row = |query: &&[ColumnScores]| -> Vec<(usize, u8)> {
        targets.iter().map(|target| ungapped_reference(query, target)).enumerate().collect()
    };
    let expected: Vec<_> = queries.iter().map(row).collect();
    for level in Level::available() {
        let mut found = vec![Vec::new(); queries.len()];
        UngappedQueries::on(level, queries)
            .scan(targets, |query, target, score| found[query].push((target, score)));
        assert_eq!(found, expected, "{level}");
    }
}

#[test]
fn ungapped_scores_of_one_query_equal_the_reference() {
    let mut rng = Random::seed_from_u64(1);
    for length in LENGTHS.into_iter().chain([1700]) {
        let (query, favourites) = random_query(&mut rng, length, 12);
        let targets: Vec<_> = (0..39).map(|_| relative(&mut rng, &favourites)).collect();
        check_ungapped(&[&query], &slices(&targets));
    }
}

#[test]
fn a_jump_joins_stretches_on_both_sides_of_a_gap() {
    let mut query = vec![[-20; STATES]; 100];
    query.iter_mut().enumerate().for_each(|(state, column)| column[state] = 2);
    let score = |pieces: &[std::ops::Range<u8>]| {
        ungapped_reference(&query, &pieces.iter().cloned().flatten().collect::<Vec<_>>())
    };
    assert_eq!(score(&[0..40, 40..80]), 160);
    assert_eq!(score(&[0..40, 45..85]), 160 - JUMP as u8);
    assert_eq!(score(&[0..40, 200..208, 40..80]), 160 - (JUMP + WAIT) as u8);
}

#[test]
fn packed_queries_do_not_leak_into_each_other() {
    let mut rng = Random::seed_from_u64(2);
    for (count, longest, reward) in
        [(0, 1, 9), (3, 20, 127), (150, 4, 127), (40, 90, 30), (9, 900, 12)]
    {
        let query = |_| {
            let length = rng.random_range(0..longest);
            random_query(&mut rng, length, reward)
        };
        let (queries, favourites): (Vec<_>, Vec<_>) = (0..count).map(query).unzip();
        // These targets go on matching where one query ends and the next begins.
        let joined = favourites.join(&[0, 0][..]);
        let mut targets: Vec<_> = (0..30).map(|_| relative(&mut rng, &joined)).collect();
        targets.push(joined);
        check_ungapped(&slices(&queries), &slices(&targets));
    }
}

#[test]
fn ungapped_scan_covers_many_pieces() {
    let mut rng = Random::seed_from_u64(3);
    let (query, favourites) = random_query(&mut rng, 210, 12);
    let targets: Vec<_> = (0..2501).map(|_| relative(&mut rng, &favourites)).collect();
    check_ungapped(&[&query, &query[..9]], &slices(&targets));
}

#[test]
#[ignore = "needs the feature gpu and a Vulkan driver"]
fn ungapped_scores_on_a_gpu_equal_the_reference() {
    let mut rng = Random::seed_from_u64(7);
    let lengths = [0, 1, 7, 8, 9, 24, 31, 32, 33, 40, 64, 65, 190, 1100];
    let query = |(length, reward)| random_query(&mut rng, length, reward);
    let (queries, favourites): (Vec<_>, Vec<_>) =
        lengths.into_iter().zip([12, 127, 30].repeat(5)).map(query).unzip();
    let joined = favourites.concat();
    let mut targets =
        Vec::from_iter((0..150).map(|at| relative(&mut rng, &joined[..[500, 1604][at % 2]])));
    targets.extend(favourites);
    let texts = Vec::from_iter(targets.iter().map(|target| (&target[..], rng.random_range(0..40))));
    // Some queries report every score, and some only those that saturate.
    let tables =
        Vec::from_iter(slices(&queries).into_iter().zip([-300, 20, i16::MIN, 300, 0].repeat(3)));
    let mut expected = Vec::new();
    for (query, &(table, least)) in (0..).zip(&tables) {
        for (target, &(states, more)) in (0..).zip(&texts) {
            let score = ungapped_reference(table, states);
            let passes = score == u8::MAX || i32::from(score) >= i32::from(least) + i32::from(more);
            expected.extend(passes.then_some((query, target, score)));
        }
    }
    assert!((1000..2000).contains(&expected.len()), "{}", expected.len());
    for (gpu, is_roomy) in Gpu::for_tests().into_iter().zip([true, false]) {
        let on_gpu = GpuTargets::new(&gpu, &texts).unwrap();
        assert_eq!(on_gpu.is_resident(), is_roomy);
        assert!(on_gpu.scan(&gpu, &tables).unwrap() == expected, "{:?}", gpu.sizes);
    }
}

#[test]
#[ignore = "needs the feature gpu and a Vulkan driver"]
fn the_longest_target_is_scanned_over_several_launches() {
    let (mut rng, [gpu, _]) = (Random::seed_from_u64(8), Gpu::for_tests());
    let (query, favourites) = random_query(&mut rng, 100, 4);
    let mut target = vec![u8::MAX; 200_000 - favourites.len()];
    target.extend(favourites);
    let found = GpuTargets::new(&gpu, &[(&target, 0)]).unwrap().scan(&gpu, &[(&query[..70], 0)]);
    let score = ungapped_reference(&query[..70], &target);
    assert!((150..255).contains(&score), "{score}");
    assert_eq!(found.unwrap(), [(0, 0, score)]);
}

#[test]
#[ignore = "needs the feature gpu and a Vulkan driver"]
fn a_lost_or_a_full_device_gives_an_error() {
    let [gpu, cramped] = Gpu::for_tests();
    let (query, target) = random_query(&mut Random::seed_from_u64(9), 2000, 12);
    let scan = |gpu: &Gpu, target: &[u8], columns: usize| {
        let found = GpuTargets::new(gpu, &[(target, 0)])
            .and_then(|it| it.scan(gpu, &[(&query[..columns], 0)]));
        found.map_err(|error| (error.kind(), error.to_string()))
    };
    let fails = |found: Result<_, (_, String)>, words: &str| {
        found.is_err_and(|(kind, text)| kind == ErrorKind::Device && text.contains(words))
    };
    assert!(fails(
        scan(&cramped, &target, 2000),
        "too little memory for the longest model or query"
    ));
    assert!(fails(scan(&cramped, &[0; 100_000], 9), "a sequence of 100000 residues"));
    assert_eq!(scan(&gpu, &target, 90), Ok(vec![(0, 0, 255)]));
    gpu.lose();
    assert!(fails(scan(&gpu, &target, 90), "has failed"));
}

/// An extension cell by cell. Its ends count only at the borders of steps, and at the target's end.
fn extension_reference(query: &[ColumnScores], target: &[u8], seed: (usize, usize)) -> Extension {
    use extension::{DROP, STEP};
    let (origin, diagonal) = (seed.1 / STEP * STEP, seed.0 as isize - seed.1 as isize);
    let column = |at: usize| at.checked_add_signed(diagonal).and_then(|column| query.get(column));
    let best_of = |places: Vec<usize>| {
        let (mut sum, mut best) = (0, (0, 0));
        for (count, &at) in (1..).zip(&places) {
            sum += column(at).map_or(0, |column| score(column, target[at]));
            if count % STEP == 0 || count == places.len() {
                best = if sum > best.0 { (sum, count) } else { best };
                if sum <= best.0 - DROP {
                    break;
                }
            }
        }
        best
    };
    let (before, count) = best_of((0..origin).rev().collect());
    let start = (origin - count..).find(|&at| column(at).is_some()).unwrap();
    let score = before + best_of((origin..target.len()).collect()).0;
    Extension { score, start: (start.strict_add_signed(diagonal), start) }
}

#[test]
fn extensions_equal_the_reference() {
    let (mut rng, mut pairs) = (Random::seed_from_u64(6), 0);
    for length in [1, 2, 3, 5, 17, 64, 250].repeat(30) {
        let (query, favourites) = random_query(&mut rng, length, 12);
        let target = [relative(&mut rng, &favourites), vec![favourites[0]]].concat();
        let matches = (0..target.len())
            .filter_map(|at| Some((favourites.iter().position(|&it| it == target[at])?, at)));
        let (prepared, seeds) = (SeedQuery::new(&query), Vec::from_iter(matches));
        let reference = |&seed| extension_reference(&query, &target, seed);
        let mut expected = Vec::from_iter(seeds.iter().map(reference));
        assert_eq!(Vec::from_iter(seeds.iter().map(|&it| prepared.extend(&target, it))), expected);

        expected.sort_by_key(|one| (-one.score, one.start));
        let second = expected.iter().find(|one| one.start != expected[0].start);
        let found = prepared.best_two(&target, seeds.into_iter());
        assert_eq!((found[0], found[1].score), (expected[0], second.map_or(0, |it| it.score)));
        pairs += usize::from(found[1].score > 20);
    }
    assert!(pairs > 10, "{pairs}");
}

#[test]
fn gapped_scores_equal_the_reference() {
    let mut rng = Random::seed_from_u64(4);
    let (mut narrow, mut saturated) = (0, 0);
    for (index, length) in LENGTHS.into_iter().enumerate() {
        let (open, extend, reward) =
            [(24, 4, 16), (12, 1, 30), (7, 7, 10), (127, 90, 127), (20, 2, 12)][index % 5];
        let (query, favourites) = random_query(&mut rng, length, reward);
        let mut targets: Vec<_> = (0..150).map(|_| relative(&mut rng, &favourites)).collect();
        targets.push(favourites);
        let reference =
            |target: &Vec<u8>| gapped_reference(&query, target, open.into(), extend.into());
        let expected: Vec<u32> = targets.iter().map(reference).collect();
        narrow += expected.iter().filter(|score| (50..255).contains(*score)).count();
        saturated += expected.iter().filter(|&&score| score > 255).count();
        for level in Level::available() {
            let prepared = GappedQuery::on(level, &query, GapCosts::new(open, extend));
            assert_eq!(prepared.scores(&slices(&targets)), expected, "{length} on {level}");
            let one_by_one: Vec<u32> =
                targets.iter().map(|target| prepared.score(target)).collect();
            assert_eq!(one_by_one, expected, "{length} on {level}");
            assert!(prepared.scores(&[]).is_empty());
        }
    }
    assert!(narrow > 300 && saturated > 100, "{narrow} and {saturated} cases are too few");
}

#[test]
fn gapped_scores_are_exact_beyond_sixteen_bits() {
    let mut rng = Random::seed_from_u64(5);
    let (query, mut target) = random_query(&mut rng, 1500, 127);
    target.drain(300..900);
    let expected = gapped_reference(&query, &target, 24, 4);
    assert!(expected > u32::from(u16::MAX));
    for level in Level::available() {
        let prepared = GappedQuery::on(level, &query, GapCosts::new(24, 4));
        assert_eq!(prepared.scores(&[&target]), [expected], "{level}");
    }
}
