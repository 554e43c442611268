//! Each kernel on each back end, against a plain version.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::domains::{GAP_ALLOWANCE, NULL_BITS, PATH_ALLOWANCE, lengths};
use super::filter::{
    JUMP, Passed, STEP, TILE, WAIT, profile_threshold, scores, sequence_threshold,
};
use super::node::SCORE_PER_BIT;
use super::*;
use crate::base::simd::Level;
use crate::bio::alphabet::{AMINO_ACIDS, BACKGROUND};
use crate::bio::profile::Column;

fn random_nodes(rng: &mut impl Rng, length: usize) -> Vec<Node> {
    let mut column = || {
        let mut column = Column::random(rng);
        column.odds[rng.random_range(0..AMINO_ACIDS)] = 255;
        column.gaps.insert_open = column.gaps.insert_open.max(48);
        column.gaps.delete_open = column.gaps.delete_open.max(48);
        column
    };
    Node::of_profile(&(0..length).map(|_| column()).collect::<Vec<_>>())
}

fn likeliest(node: &Node) -> u8 {
    (0..AMINO_ACIDS as u8).max_by_key(|&a| node.scores()[usize::from(a)]).unwrap()
}

fn background(rng: &mut impl Rng, length: usize) -> Vec<u8> {
    let mut residue = || {
        let mut rest = rng.random_range(0.0..1.0);
        BACKGROUND.iter().take_while(|&&share| (rest -= share, rest > 0.0).1).count() as u8
    };
    (0..length).map(|_| residue()).collect()
}

/// Up to three copies of parts of a model, with gaps and changes, among random residues.
fn relative(rng: &mut impl Rng, nodes: &[Node]) -> Vec<u8> {
    let length = rng.random_range(1..40);
    let mut residues = background(rng, length);
    for _ in 0..rng.random_range(0..4) {
        let mut k = rng.random_range(0..nodes.len()) / 2;
        while let Some(node) = nodes.get(k) {
            let length = rng.random_range(1..20);
            match rng.random_range(0..40) {
                0 => residues.extend(background(rng, length)),
                1 => k += length,
                2..12 => residues.push(rng.random_range(0..SYMBOLS as u8)),
                _ => residues.push(likeliest(node)),
            }
            k += 1;
        }
    }
    residues
}

fn odds(node: &Node, residue: u8) -> f64 {
    (f64::from(node.scores()[usize::from(residue)]) / f64::from(SCORE_PER_BIT)).exp2()
}

/// The recurrence in logarithms: the bits of `T` at the end, less those of no alignment.
fn plain(nodes: &[Node], residues: &[u8], (entry, pass): (f32, f32), is_viterbi: bool) -> f64 {
    let join = |a: f64, b: f64| match is_viterbi || a.min(b) == f64::NEG_INFINITY {
        true => a.max(b),
        false => a.max(b) + (1.0 + (-(a - b).abs()).exp2()).log2(),
    };
    let bits = |weight: f32| f64::from(weight).log2();
    let (none, mut totals) = (f64::NEG_INFINITY, [0.0, 0.0]);
    let mut above = vec![[none; 3]; nodes.len()];
    for &residue in residues {
        let (mut row, mut total) = (above.clone(), totals[1] + bits(pass));
        for (k, node) in nodes.iter().enumerate() {
            let (mut diagonal, mut deleted) = (totals[0] + bits(entry), none);
            if k > 0 {
                let ([matched, _, before], weights) = (row[k - 1], nodes[k - 1].weights);
                diagonal = above[k - 1].into_iter().fold(diagonal, join);
                deleted =
                    join(matched + bits(weights.delete), before + bits(weights.keep_deleting));
            }
            let ([matched, inserted, _], weights) = (above[k], node.weights);
            let inserted =
                join(matched + bits(weights.insert), inserted + bits(weights.keep_inserting));
            row[k] = [diagonal + odds(node, residue).log2(), inserted, deleted];
            total = join(total, row[k][0]);
        }
        (above, totals) = (row, [totals[1], total]);
    }
    totals[1] - residues.len() as f64 * bits(pass)
}

/// The bits that given alignments score under the recurrence.
fn path_bits(
    nodes: &[Node],
    residues: &[u8],
    paths: &[Vec<(u32, u32)>],
    weights: (f32, f32),
) -> f64 {
    let [entry, pass] = [weights.0, weights.1].map(|weight| f64::from(weight).log2());
    let mut sum = 0.0;
    for path in paths {
        let (first, last) = (path[0].0, path[path.len() - 1].0);
        sum += entry - pass * f64::from(last - first + 1 + u32::from(first > 0));
        sum += path
            .iter()
            .map(|&(i, k)| odds(&nodes[k as usize], residues[i as usize]).log2())
            .sum::<f64>();
        for pair in path.windows(2) {
            let (k, rows, next) = (pair[0].1 as usize, pair[1].0 - pair[0].0, pair[1].1 as usize);
            let own = nodes[k].weights;
            assert!(rows >= 1 && next > k && (rows == 1 || next == k + 1));
            let weight = match (rows, next - k) {
                (1, 1) => 1.0,
                (_, 1) => {
                    f64::from(own.insert) * f64::from(own.keep_inserting).powi(rows as i32 - 2)
                }
                _ => (nodes[k + 1..next - 1].iter().map(|node| node.weights.keep_deleting))
                    .fold(f64::from(own.delete), |product, weight| product * f64::from(weight)),
            };
            sum += weight.log2();
        }
    }
    sum
}

#[test]
fn forward_and_the_best_path_are_those_of_the_plain_recurrence() {
    let (mut rng, mut model) = (Xoshiro256PlusPlus::seed_from_u64(1), StripedHmm::default());
    let mut most_bits = 0.0f64;
    for round in 0..120 {
        let length = [1, 2, 15, 16, 17].get(round).copied().unwrap_or(rng.random_range(3..200));
        let nodes = random_nodes(&mut rng, length);
        let residues = relative(&mut rng, &nodes);
        model.load(&nodes);
        let (entry, pass) = lengths(&model, &residues);
        let total = plain(&nodes, &residues, (entry, pass), false);
        let forward = total + (1.0 - (-total).exp2()).log2() + f64::from(NULL_BITS);
        let weights = (entry * PATH_ALLOWANCE, pass);
        let mut nodes = nodes;
        for Node { weights, .. } in &mut nodes {
            weights.insert *= GAP_ALLOWANCE;
            weights.delete *= GAP_ALLOWANCE;
        }
        let best = plain(&nodes, &residues, weights, true);
        most_bits = most_bits.max(total);

        let mut results = Vec::new();
        for (level, kept) in Level::available().into_iter().flat_map(|l| [(l, 0), (l, 1 << 20)]) {
            let mut aligner = Aligner::new(level);
            aligner.kept_floats = kept;
            results.push((aligner.forward(&model, &residues), aligner.pieces(&model, &residues)));
        }
        assert!(results.iter().all(|result| *result == results[0]));
        let (score, pieces) = &results[0];
        assert!((f64::from(*score) - forward).abs() < 0.02, "{score} for {forward}");
        let paths: Vec<_> = pieces.iter().map(|piece| piece.matches.clone()).collect();
        let bits = path_bits(&nodes, &residues, &paths, weights);
        assert!((bits.max(0.0) - best).abs() < 0.02, "{bits} for {best}");
    }
    assert!(most_bits > 300.0, "no score left the range of a float");
}

#[test]
fn each_repeat_is_a_piece_with_its_own_score() {
    let (mut rng, mut model) = (Xoshiro256PlusPlus::seed_from_u64(2), StripedHmm::default());
    let nodes = random_nodes(&mut rng, 60);
    let whole: Vec<u8> = nodes.iter().map(likeliest).collect();
    let flank = background(&mut rng, 50);
    let residues = [&flank[..], &whole, &flank, &whole[..30], &flank].concat();
    model.load(&nodes);
    let mut aligner = Aligner::new(Level::current());
    let score = aligner.forward(&model, &residues);
    let [first, second] = &aligner.pieces(&model, &residues)[..] else { panic!("not two") };
    assert_eq!((first.matches[0], first.matches.len(), second.matches[0]), ((50, 0), 60, (160, 0)));
    assert!((first.score + second.score + NULL_BITS.abs() - score).abs() < 1.0);
    assert!(first.score > 1.8 * second.score && second.score > 30.0);
}

#[test]
fn composition_alone_is_taken_off() {
    let mut column = Column::random(&mut Xoshiro256PlusPlus::seed_from_u64(3));
    (column.odds, column.gaps.insert_open, column.gaps.delete_open) = ([5; AMINO_ACIDS], 99, 99);
    column.odds[13] = 100;
    let (mut model, mut aligner) = (StripedHmm::default(), Aligner::new(Level::current()));
    model.load(&Node::of_profile(&[column; 50]));
    let score = aligner.forward(&model, &[13; 50]);
    let bias: f32 = aligner.pieces(&model, &[13; 50]).iter().map(|piece| piece.bias).sum();
    assert!(score > 100.0 && score - bias < 10.0, "{score} less {bias}");
    assert!(score - aligner.sequence_bias(&model, &[13; 50]) < 10.0);
}

fn plain_filter(nodes: &[Node], residues: &[u8]) -> i32 {
    let tiles = nodes.len().div_ceil(TILE);
    let mut rows = vec![None; residues.len().next_multiple_of(STEP) - residues.len()];
    rows.extend(residues.iter().map(|&residue| Some(usize::from(residue))));
    let (mut cells, mut jumps, mut best) = (vec![0; tiles * TILE], vec![0; tiles], 0);
    for step in rows.chunks(STEP) {
        for &symbol in step {
            for k in (0..cells.len()).rev() {
                let score = nodes.get(k).zip(symbol).map_or(i8::MIN, |(node, a)| scores(node)[a]);
                cells[k] =
                    (k.checked_sub(1).map_or(0, |k| cells[k]) + i32::from(score)).clamp(0, 255);
            }
        }
        let mut before = 0;
        for (cells, jump) in cells.chunks_mut(TILE).zip(&mut jumps) {
            let highest = cells.iter().copied().max().unwrap();
            let left = (highest - i32::from(JUMP)).max(*jump - i32::from(WAIT)).max(0);
            (best, *jump, before) = (best.max(highest), left.max(before), left);
            cells.iter_mut().for_each(|cell| *cell = (*cell).max(*jump));
        }
    }
    best
}

#[test]
fn the_filter_passes_what_the_plain_one_does() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(4);
    let models: Vec<_> = (0..150).map(|n| random_nodes(&mut rng, 1 + n % 70)).collect();
    let sequences: Vec<_> = (0..90).map(|n| relative(&mut rng, &models[n + 30])).collect();
    assert!(sequences.iter().map(Vec::len).sum::<usize>() > 5000, "one piece only");
    let bits = |number: usize| (number % 7) as i8 - 4;
    let mut expected = Vec::new();
    for (a, nodes) in models.iter().enumerate() {
        for (b, residues) in sequences.iter().enumerate() {
            let least = i32::from(profile_threshold(nodes.len(), bits(a).into()))
                + i32::from(sequence_threshold(residues.len(), bits(b)));
            if let excess @ 1.. = plain_filter(nodes, residues) - least.max(0) - 1 {
                let excess = excess.min(127) as u8;
                expected.push(Passed { profile: a as u32, sequence: b as u32, excess });
            }
        }
    }
    assert!((200..8000).contains(&expected.len()), "{}", expected.len());
    let mut laid_out = Sequences::default();
    sequences.iter().enumerate().for_each(|(b, residues)| laid_out.push(residues, bits(b)));
    let profiles: Vec<_> =
        models.iter().enumerate().map(|(a, nodes)| (&nodes[..], f32::from(bits(a)))).collect();
    for level in Level::available() {
        assert!(Filter::new(level, &profiles).scan(&laid_out) == expected, "{level}");
    }
}
