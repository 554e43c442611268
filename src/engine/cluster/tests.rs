use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use super::band::{Band, STRIP, band, cells};
use super::graph::{Graph, Link};
use super::matrix::{Alignment, Block, EXTEND, Matrix, OPEN, SCORES, score, trace_back};
use super::*;
use crate::base::checkpoint::{Checkpoint, Fingerprint, Role, Room, Tally};
use crate::base::io::Scratch;
use crate::base::progress::Monitor;
use crate::base::simd::Level;
use crate::bio::alphabet::LETTERS;

fn protein(rng: &mut Random, length: usize) -> Vec<u8> {
    (0..length).map(|_| LETTERS[rng.random_range(0..21)]).collect()
}

/// About `distance` of the residues are replaced, and there are a few gaps of up to `gap`.
fn mutant(rng: &mut Random, ancestor: &[u8], distance: f64, gap: usize) -> Vec<u8> {
    let (mut mutant, mut at) = (vec![b'M'], 0);
    while at < ancestor.len() {
        let length = rng.random_range(1..=gap);
        match rng.random_range(0.0..1.0) / distance {
            ..0.015 => at += length,
            ..0.03 => mutant.extend(protein(rng, length)),
            ..1.0 => mutant.extend(protein(rng, 1)),
            _ => mutant.push(ancestor[at]),
        }
        at += 1;
    }
    mutant
}

/// Gotoh's recurrences, cell by cell.
fn reference(columns: &[u8], rows: &[u8], band: &Band) -> Alignment {
    let empty = vec![vec![0; columns.len() + 1]; rows.len() + 1];
    let (mut h, mut e, mut f) = (empty.clone(), empty.clone(), empty);
    let mut best = (0, 0, 0);
    for (strip, range) in band.iter().enumerate() {
        for i in range.clone() {
            for j in strip * STRIP..columns.len().min((strip + 1) * STRIP) {
                e[i + 1][j + 1] = (e[i][j + 1] - EXTEND).max(h[i][j + 1] - OPEN);
                f[i + 1][j + 1] = (f[i + 1][j] - EXTEND).max(h[i + 1][j] - OPEN);
                let matched = h[i][j] + score(&SCORES, rows[i], columns[j]);
                h[i + 1][j + 1] = matched.max(e[i + 1][j + 1]).max(f[i + 1][j + 1]).max(0);
                if h[i + 1][j + 1] > best.0 {
                    best = (h[i + 1][j + 1], i, j);
                }
            }
        }
    }
    let cell = |i: usize, j: usize| {
        h.get(i.wrapping_add(1)).and_then(|row| row.get(j.wrapping_add(1))).copied().unwrap_or(0)
    };
    trace_back(columns, rows, best.1, best.2, cell)
}

/// The score, the identical pairs and the columns of an alignment.
fn recount(columns: &[u8], rows: &[u8], blocks: &[Block]) -> (i32, u32, u32) {
    let (mut total, mut identical, mut length) = (0, 0, 0);
    for block in blocks {
        for step in 0..block.length {
            let (a, b) =
                (columns[(block.column + step) as usize], rows[(block.row + step) as usize]);
            (total, identical) = (total + score(&SCORES, a, b), identical + u32::from(a == b));
        }
        length += block.length;
    }
    for pair in blocks.windows(2) {
        for gap in [pair[1].column - pair[0].column, pair[1].row - pair[0].row] {
            let gap = gap - pair[0].length;
            total -= if gap > 0 { OPEN + (gap as i32 - 1) * EXTEND } else { 0 };
            length += gap;
        }
    }
    (total, identical, length)
}

/// A band such as anchors give: both ends of its strips rise by any amount.
fn jumping_band(rng: &mut Random, columns: usize, rows: usize) -> Band {
    let (mut start, mut end) = (0, 0);
    let strip = |_| {
        end = rows.min(end + rng.random_range(0..3 * STRIP));
        start = rng.random_range(start..=end);
        start..end
    };
    (0..columns.div_ceil(STRIP)).map(strip).collect()
}

#[test]
fn every_back_end_equals_the_plain_recurrences() {
    let rng = &mut Random::seed_from_u64(1);
    let mut matrices: Vec<_> = Level::available()
        .into_iter()
        .map(|level| (level, Matrix::<i16>::new(level), Matrix::<i32>::new(level)))
        .collect();
    for case in 0..180 {
        let length = rng.random_range(1..if case % 3 == 0 { 10 } else { 500 });
        let (columns, distance) = (protein(rng, length), rng.random_range(0.05..1.2));
        let rows = mutant(rng, &columns, distance, [3, 20, 150, 40][case % 4]);
        let band = match [0, 5, 40, 100, 5000].get(case % 7) {
            Some(&margin) => band(&columns, &rows, margin),
            None => jumping_band(rng, columns.len(), rows.len()),
        };
        let expected = reference(&columns, &rows, &band);
        assert_eq!(recount(&columns, &rows, &expected.blocks).0, expected.score);
        for (level, narrow, wide) in &mut matrices {
            narrow.set_columns(&columns);
            wide.set_columns(&columns);
            for found in [narrow.align(&columns, &rows, &band), wide.align(&columns, &rows, &band)]
            {
                assert_eq!(found.as_ref(), Some(&expected), "{level}, case {case}");
            }
        }
    }
}

#[test]
fn titin_is_aligned_across_a_lost_region_in_bounded_memory() {
    let rng = &mut Random::seed_from_u64(2);
    let titin = protein(rng, 35_000);
    let isoform = mutant(rng, &[&titin[..9000], &titin[13_000..]].concat(), 0.2, 3);
    for (columns, rows) in [(&titin, &isoform), (&isoform, &titin)] {
        assert!(cells(&band(columns, rows, 35_000)) < 40_000_000);
        let thresholds = Thresholds { identity: 0.3, coverage: 0.8 };
        let alignment = Aligner::new(thresholds).with(columns).align(rows);
        let (score, identical, _) = recount(columns, rows, &alignment.blocks);
        assert!(score == alignment.score && score > 1 << 16 && identical > 24_000);
    }
}

#[test]
fn a_cover_takes_hubs_and_respects_needs() {
    let link = |(from, to, value)| Link { from, to, value };
    let links = [(0, 1, 5), (1, 2, 5), (1, 3, 5), (3, 4, 5), (4, 5, 5)].map(link);
    let scratch = Scratch::default();
    let (graph, nodes) = (Graph::new(6, links.iter(), &scratch).unwrap(), [0, 1, 2, 3, 4, 5]);
    let chosen = |needs: fn(u32) -> i32| {
        let chosen = graph.cover(&nodes, needs, &[1; 6], &scratch).unwrap();
        Vec::from_iter(nodes.into_iter().filter(|&node| chosen.has(node)))
    };
    assert_eq!(chosen(|_| 5), [1, 4]);
    assert_eq!(chosen(|node| if node == 2 { 6 } else { 0 }), [1, 2, 4]);
}

fn clustered(sequences: &[Vec<u8>], thresholds: Thresholds) -> Places {
    let monitor = Monitor::default();
    let checkpoint =
        Checkpoint::open(None, Role::Whole, &Fingerprint::default(), false, &monitor).unwrap();
    let pool = rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap();
    let mut phases = Phases::new(&checkpoint, &pool, &monitor, Room::default(), Tally::default());
    let sequences = Lists::collect(&Scratch::default(), sequences.iter().map(Vec::as_slice));
    cluster(Sequences::all(&sequences.unwrap()), thresholds, &mut phases).unwrap()
}

#[test]
fn every_member_of_a_drifting_family_meets_the_thresholds() {
    let rng = &mut Random::seed_from_u64(3);
    let mut sequences: Vec<_> = (0..8).map(|family| protein(rng, 80 + 20 * family)).collect();
    for _ in 0..600 {
        let parent = &sequences[rng.random_range(0..sequences.len())];
        let distance = rng.random_range(0.01..0.4);
        sequences.push(mutant(rng, parent, distance, 12));
    }
    for (identity, coverage) in [(0.3, 0.8), (0.7, 0.9), (0.45, 0.5)] {
        let places = clustered(&sequences, Thresholds { identity, coverage });
        assert!(places.count_families() < 450);
        for (member, place) in sequences.iter().zip((0..).map(|index| places.get(index))) {
            assert!(places.is_representative(place.representative));
            let columns = &sequences[place.representative as usize];
            let best = reference(columns, member, &band(columns, member, 1000)).blocks;
            let (_, identical, length) = recount(columns, member, &best);
            let (first, last) = (best[0], best[best.len() - 1]);
            assert!(f64::from(identical) / f64::from(length) >= identity);
            let covers = |span: u32, all: &[u8]| f64::from(span) / all.len() as f64 >= coverage;
            assert!(covers(last.column + last.length - first.column, columns));
            assert!(covers(last.row + last.length - first.row, member));
        }
        // The order of the input changes no family.
        let reversed: Vec<_> = sequences.iter().rev().cloned().collect();
        let others = clustered(&reversed, Thresholds { identity, coverage });
        for (ours, theirs) in (0..).zip((0..sequences.len() as u32).rev()) {
            let (ours, theirs) = (places.get(ours), others.get(theirs));
            assert_eq!(
                sequences[ours.representative as usize],
                reversed[theirs.representative as usize]
            );
        }
    }
}
