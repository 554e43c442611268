use super::*;
use crate::bio::alphabet::{UNKNOWN, encode};
use crate::bio::msa::testing::{msa_of, random_family};

/// The filter with one threshold for each column, and no shortcuts.
fn reference(msa: &Msa, params: &FilterParams) -> Vec<usize> {
    let rows: Vec<Vec<u8>> = msa.rows().map(|row| row.matches().map(encode).collect()).collect();
    let spans: Vec<_> = rows.iter().map(|codes| span(codes)).collect();
    let count = |a: usize, b: usize, test: fn(u8, u8) -> bool| {
        let pairs = rows[a].iter().zip(&rows[b]);
        pairs.filter(|&(&x, &y)| x < UNKNOWN && y < UNKNOWN && test(x, y)).count() as f64
    };
    let overlap = |a, b| count(a, b, |_, _| true);
    let same = |a, b| count(a, b, |x, y| x == y);
    let mut order: Vec<usize> = (1..rows.len())
        .filter(|&row| overlap(row, row) > 0.0)
        .filter(|&row| overlap(row, row) / msa.columns() as f64 >= params.coverage)
        .filter(|&row| same(row, 0) / overlap(row, row) >= params.query_identity)
        .collect();
    order.sort_by_key(|&row| Reverse(overlap(row, row) as usize));
    order.insert(0, 0);

    let mut schedule = Schedule::new(millionths(params.identity), params.diversity);
    if params.diversity == 0 || order.len() <= params.diversity {
        schedule.threshold = schedule.highest;
    }
    let mut thresholds = vec![schedule.threshold; msa.columns()];
    let mut kept = vec![false; rows.len()];
    kept[0] = true;
    loop {
        for (rank, &row) in order.iter().enumerate().skip(1) {
            let highest = thresholds[spans[row].clone()].iter().max().unwrap();
            let limit = f64::from(*highest) / f64::from(ONE);
            let blocks =
                |&other: &usize| kept[other] && same(row, other) / overlap(row, other) > limit;
            kept[row] = kept[row] || !order[..rank].iter().any(blocks);
        }
        let spanning: Vec<usize> = (0..msa.columns())
            .map(|j| (0..rows.len()).filter(|&row| kept[row] && spans[row].contains(&j)).count())
            .collect();
        let near =
            |j: usize| j.saturating_sub(NEIGHBOURHOOD)..msa.columns().min(j + NEIGHBOURHOOD + 1);
        let depths: Vec<usize> =
            (0..msa.columns()).map(|j| *spanning[near(j)].iter().max().unwrap()).collect();
        if !schedule.advance(&depths) {
            return (0..rows.len()).filter(|&row| kept[row]).collect();
        }
        for (threshold, &depth) in thresholds.iter_mut().zip(&depths) {
            if depth < params.diversity {
                *threshold = schedule.threshold;
            }
        }
    }
}

fn params(identity: f64, coverage: f64, query_identity: f64, diversity: usize) -> FilterParams {
    FilterParams { identity, coverage, query_identity, diversity }
}

#[test]
fn every_back_end_agrees_with_the_reference() {
    let settings = [
        params(0.9, 0.0, 0.0, 0),
        params(0.5, 0.3, 0.2, 0),
        params(0.0, 0.0, 0.0, 0),
        params(0.9, 0.0, 0.0, 10),
        params(1.0, 0.1, 0.0, 40),
    ];
    let shapes =
        [(2, 1), (17, 5), (40, 63), (33, 64), (90, 65), (70, 200), (300, 129), (150, 4200)];
    for (seed, (depth, columns)) in shapes.into_iter().enumerate() {
        let msa = random_family(seed as u64, depth, columns);
        for params in &settings {
            let expected = reference(&msa, params);
            for level in Level::available() {
                let kept = filter_on(level, &msa, params);
                assert_eq!(kept, expected, "{depth} x {columns}, {params:?}, {level}");
            }
        }
    }
}

#[test]
fn long_end_gaps_are_skipped_without_a_trace() {
    let (family, mut msa) = (random_family(1, 120, 70), Msa::default());
    msa.push(Row { header: "master", symbols: &[b'A'; 370] }).unwrap();
    msa.push(Row { header: "empty", symbols: &[b'-'; 370] }).unwrap();
    for (number, row) in family.rows().enumerate() {
        let before = [0, 63, 64, 130, 192, 300][number % 6];
        let symbols = &[&[b'-'; 300][..before], row.symbols, &[b'-'; 300][before..]].concat();
        msa.push(Row { symbols, ..row }).unwrap();
    }
    for params in [params(0.6, 0.0, 0.0, 0), params(0.9, 0.1, 0.02, 5)] {
        assert_eq!(filter(&msa, &params), reference(&msa, &params));
    }
}

#[test]
fn identity_is_measured_over_the_overlap() {
    let rows = ["ACDEFGHIKL", "ACDEFGHIKW", "--DEF-----", "WWWWW-----", "-----WWWWW", "----XX----"];
    let msa = msa_of(&rows);
    assert_eq!(filter(&msa, &params(0.9, 0.0, 0.0, 0)), [0, 1, 3, 4]);
    assert_eq!(filter(&msa, &params(0.89, 0.0, 0.0, 0)), [0, 3, 4]);
    assert_eq!(filter(&msa, &params(1.0, 0.0, 0.0, 0)), [0, 1, 2, 3, 4]);
    assert_eq!(filter(&msa, &params(1.0, 0.5, 0.0, 0)), [0, 1, 3, 4]);
    assert_eq!(filter(&msa, &params(1.0, 0.0, 0.9, 0)), [0, 1, 2]);
}

#[test]
fn a_consensus_does_not_displace_its_sequences() {
    let mut msa = msa_of(&["ACDEFGHIKL", "ACDEFGHIKL", "ACDEFGHIKL"]);
    assert_eq!(filter(&msa, &FilterParams::default()), [0]);
    msa.consensus_master = true;
    assert_eq!(filter(&msa, &FilterParams::default()), [0, 1]);
}

#[test]
fn a_row_limit_takes_the_least_similar_rows_first() {
    let msa = msa_of(&["ACDEFGHIKL", "ACDEFGHIKL", "ACDEFGHIWW", "ACDEFYYYYY", "MMMMMMMMMM"]);
    let kept = |limit| most_diverse(&msa, NonZeroUsize::new(limit).unwrap());
    assert_eq!(kept(1), [0]);
    assert_eq!(kept(2), [0, 4]);
    assert_eq!(kept(3), [0, 3, 4]);
    assert_eq!(kept(4), [0, 2, 3, 4]);
    assert_eq!(kept(9), [0, 1, 2, 3, 4]);
}

#[test]
fn percentages_are_refused() {
    assert!(FilterParams::default().validate().is_ok());
    let error = params(90.0, 0.0, 0.0, 0).validate().unwrap_err();
    assert_eq!((error.key, error.value), ("identity", 90.0));
    assert!(params(0.9, f64::NAN, 0.0, 0).validate().is_err());
    assert!(params(0.9, 0.0, -0.1, 0).validate().is_err());
}
