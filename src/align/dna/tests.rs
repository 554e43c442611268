//! The kernels against plain references on every back end, and the scan on planted copies.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use super::band::{Paths, Sweeper, sum_bits};
use super::bases::{self, BASES, CODES, UNKNOWN};
use super::layout::Layouts;
use super::ssv::{Filter, Overflow, reprojected};
use super::{Hit, NucleotideModel, SSV_PVALUE, Scanner, hit};
use crate::align::gpu::Strip;
use crate::align::sequence::{LANES, Probabilities};
use crate::base::gpu::Gpu;
use crate::base::progress::Monitor;
use crate::base::simd::Level;
use crate::bio::genes::Strand;
use crate::bio::msa::{Msa, Row};

fn letters(rng: &mut Random, length: usize) -> Vec<u8> {
    (0..length).map(|_| b"ACGT"[rng.random_range(0..BASES)]).collect()
}

fn encoded(letters: &[u8]) -> Vec<u8> {
    letters.iter().copied().map(bases::encode).collect()
}

/// A copy with this share of changed bases, and a tenth as many gaps.
fn mutated(rng: &mut Random, source: &[u8], distance: f64) -> Vec<u8> {
    let mut copy = Vec::new();
    for &letter in source {
        match rng.random_range(0.0..1.0) / distance {
            ..0.05 => {}
            ..0.1 => copy.extend(letters(rng, 2).into_iter().chain([letter])),
            ..1.0 => copy.extend(letters(rng, 1)),
            _ => copy.push(letter),
        }
    }
    copy
}

/// Random probabilities that favour a consensus.
fn columns(rng: &mut Random, consensus: &[u8]) -> Vec<Probabilities<BASES>> {
    let column = |&letter: &u8| {
        let (own, [insert, delete]) = (rng.random_range(0.3..0.95), rng.random::<[f32; 2]>());
        let [keep_inserting, keep_deleting] = [(); 2].map(|()| rng.random_range(0.1..0.9));
        let [insert, delete] = [insert, delete].map(|share| 0.001 + share * 0.05);
        let share = |base: usize| if b"ACGT"[base] == letter { own } else { (1.0 - own) / 3.0 };
        let (stay, leave, close) =
            (1.0 - insert - delete, 1.0 - keep_inserting, 1.0 - keep_deleting);
        let transitions = [stay, insert, delete, leave, keep_inserting, close, keep_deleting];
        Probabilities { emissions: std::array::from_fn(share), transitions }
    };
    consensus.iter().map(column).collect()
}

fn model_of(consensus: &[u8]) -> NucleotideModel {
    let mut msa = Msa::default();
    msa.push(Row { header: "", symbols: consensus }).unwrap();
    NucleotideModel::of_alignment(&msa)
}

/// The paper's recurrence, one model at a time.
fn plain_ssv(models: &[(NucleotideModel, f32)], codes: &[u8]) -> Vec<Overflow> {
    let mut hits = Vec::new();
    for (model, (own, threshold)) in (0..).zip(models) {
        let scores: Vec<_> = reprojected(own, *threshold).collect();
        let mut cells = vec![0; scores.len() + 1];
        for (row, &code) in (0..).zip(codes) {
            for column in (0..scores.len()).rev() {
                let sum = cells[column] + i32::from(scores[column][usize::from(code)]);
                cells[column + 1] = if (0..256).contains(&sum) { sum } else { 0 };
                hits.extend((sum >= 256).then_some(Overflow { model, row, column: column as u32 }));
            }
        }
    }
    hits.sort();
    hits
}

/// Some models with their thresholds, and codes that have relatives of them.
fn filter_case(rng: &mut Random, case: usize) -> (Vec<(NucleotideModel, f32)>, Vec<u8>) {
    let longest = [3, 40, 200, 900][case % 4];
    let (mut models, mut text) = (Vec::new(), letters(rng, case));
    for _ in 0..rng.random_range(1..6) {
        let length = rng.random_range(1..=longest);
        let consensus = letters(rng, length);
        // Neighbouring models meet in the text too, which no hit may use.
        text.extend(mutated(rng, &consensus, 0.1));
        let model = NucleotideModel::new(&columns(rng, &consensus), None);
        models.push((model, rng.random_range(2.0..25.0)));
    }
    let mut codes = encoded(&text);
    let at = rng.random_range(0..=codes.len());
    codes.splice(at..at, vec![UNKNOWN; [0, 1, 300, 700][case / 4 % 4]]);
    codes.extend((0..case).map(|_| rng.random_range(1..CODES as u8)));
    (models, codes)
}

#[test]
#[ignore = "needs the feature gpu and a Vulkan driver"]
fn the_filter_on_a_gpu_equals_the_papers_recurrence() {
    let (mut rng, mut all, gpus) = (Random::seed_from_u64(2), 0, Gpu::for_tests());
    for case in [0, 2, 5, 7, 10, 15, 19, 22] {
        let (models, codes) = filter_case(&mut rng, case);
        // The texts meet within a model, and in one case they take two pages.
        let (first, second) = codes.split_at(codes.len() / 3);
        let unknown = vec![UNKNOWN; if case == 5 { 65_000 } else { 0 }];
        let texts = [first, second, &[], &unknown, &unknown, &codes];
        let expected = texts.map(|text| plain_ssv(&models, text));
        let lengths = Vec::from_iter(models.iter().map(|(model, _)| model.columns()));
        for gpu in &gpus {
            let strip = Strip::new(gpu, &lengths, |at| reprojected(&models[at].0, models[at].1));
            let mut found = texts.map(|_| Vec::new());
            let scanned = strip.unwrap().scan(gpu, &texts, |hit| {
                let [model, row, column] = [hit.model, hit.row, hit.column].map(|it| it as u32);
                found[hit.text].push(Overflow { model, row, column });
            });
            scanned.unwrap();
            found.iter_mut().for_each(|hits| hits.sort());
            assert!(found == expected, "case {case}, {:?}", gpu.sizes);
        }
        all += expected.iter().map(Vec::len).sum::<usize>();
    }
    assert!(all > 1000, "{all}");
}

#[test]
fn the_filter_equals_the_papers_recurrence() {
    let (mut rng, mut all) = (Random::seed_from_u64(1), 0);
    for case in 0..60 {
        let (models, codes) = filter_case(&mut rng, case);
        let expected = plain_ssv(&models, &codes);
        for level in Level::available() {
            let mut hits = Vec::new();
            Filter::new(models.iter().map(|(model, bits)| (model, *bits)), level)
                .run(&codes, &mut hits);
            hits.sort();
            assert_eq!(hits, expected, "case {case} on {level}");
        }
        all += expected.len();
    }
    assert!(all > 5000, "{all}");
}

/// Of Forward, and of Viterbi.
const JOINS: [fn(f64, f64) -> f64; 2] = [|a, b| a + b, f64::max];

/// Plan 7 as textbooks have it: for each row, the odds of the paths that end there. `begins` says
/// which cells a path may begin in, `is_inside` which it may use, and `factor` what each row's
/// matches are multiplied by.
fn plain_totals(
    columns: &[Probabilities<BASES>],
    codes: &[u8],
    join: fn(f64, f64) -> f64,
    begins: impl Fn(usize, usize) -> bool,
    is_inside: impl Fn(usize, usize) -> bool,
    mut factor: impl FnMut(u8) -> f32,
) -> Vec<f64> {
    let mut above = vec![[0.0; 3]; columns.len()];
    let total = |(row, &code): (usize, &u8)| {
        let (mut cells, mut total, factor) =
            (vec![[0.0; 3]; columns.len()], 0.0, f64::from(factor(code)));
        for (k, column) in columns.iter().enumerate().filter(|(k, _)| is_inside(row, *k)) {
            let [stay, insert, _, _, keep_inserting, ..] = column.transitions.map(f64::from);
            let (mut entering, mut deleted) = (f64::from(u8::from(begins(row, k))), 0.0);
            if k > 0 {
                let [mm, _, md, im, _, dm, dd] = columns[k - 1].transitions.map(f64::from);
                let [m, i, d] = above[k - 1];
                entering = [m * mm, i * im, d * dm].into_iter().fold(entering, join);
                deleted = join(cells[k - 1][0] * md, cells[k - 1][2] * dd);
            }
            let bits = column.emissions.map(|share| (share * 4.0).log2());
            let matched = entering * factor * f64::from(bases::mean(&bits, code)).exp2();
            cells[k] = [matched, join(above[k][0] * insert, above[k][1] * keep_inserting), deleted];
            total = join(total, matched * stay);
        }
        above = cells;
        total
    };
    codes.iter().enumerate().map(total).collect()
}

/// A model, its layouts, and a relative of it between random flanks.
fn pair(rng: &mut Random, length: usize) -> (Vec<Probabilities<BASES>>, Layouts, Vec<u8>) {
    let consensus = letters(rng, length);
    let (columns, mut layouts) = (columns(rng, &consensus), Layouts::default());
    layouts.load(&NucleotideModel::new(&columns, None), u16::MAX);
    let mut copy = mutated(rng, &consensus, 0.2);
    copy.drain(copy.len() / 3..copy.len() / 3 + copy.len() / 10);
    let text = [letters(rng, 9), copy, b"RNy".into(), letters(rng, 9)].concat();
    (columns, layouts, encoded(&text))
}

#[test]
fn forward_and_viterbi_equal_the_textbook_and_are_the_same_on_each_back_end() {
    let mut rng = Random::seed_from_u64(2);
    for length in [1, 2, 15, 16, 17, 33, 100, 250] {
        let (columns, layouts, codes) = pair(&mut rng, length);
        let band = vec![[0, layouts.forward.blocks as u32]; codes.len()];
        let paths = Paths::Local { band: &band, factors: &[1.0; CODES] };
        let results = Level::available().into_iter().map(|level| {
            let (mut sweeper, mut lines) = (Sweeper::new(level), [(); 3].map(|()| Vec::new()));
            let reversed: Vec<u8> = codes.iter().rev().copied().collect();
            sweeper.sweep::<false>(&layouts.forward, &codes, paths, &mut lines[0]);
            sweeper.sweep::<true>(&layouts.forward, &codes, paths, &mut lines[1]);
            sweeper.sweep::<false>(&layouts.backward, &reversed, paths, &mut lines[2]);
            lines
        });
        let results: Vec<_> = results.collect();
        assert!(results.iter().all(|lines| *lines == results[0]));
        let [forward, viterbi, backward] = &results[0];
        for (lines, join) in [forward, viterbi].into_iter().zip(JOINS) {
            for (line, total) in lines.iter().zip(plain_totals(
                &columns,
                &codes,
                join,
                |_, _| true,
                |_, _| true,
                |_| 1.0,
            )) {
                assert!((f64::from(line.bits()) - total.log2()).abs() < 0.01, "{length}");
            }
        }
        assert!((sum_bits(forward) - sum_bits(backward)).abs() < 0.01, "{length}");
    }
}

#[test]
fn a_moving_band_has_only_its_own_paths() {
    let mut rng = Random::seed_from_u64(7);
    for length in [40, 100, 250] {
        let (columns, layouts, codes) = pair(&mut rng, length);
        let last = layouts.forward.blocks - 1;
        let blocks = |row: usize| {
            (row.saturating_sub(12) / LANES).min(last)..(row / LANES + 2).min(last + 1)
        };
        let band = (0..codes.len()).map(blocks).map(|row| [row.start as u32, row.end as u32]);
        let (band, factors) =
            (Vec::from_iter(band), [(); CODES].map(|()| rng.random_range(0.5..2.0)));
        let paths = Paths::Local { band: &band, factors: &factors };
        let is_inside = |row, k| blocks(row).contains(&(k / LANES));
        let factor = |code| factors[usize::from(code)];
        let expected =
            JOINS.map(|join| plain_totals(&columns, &codes, join, |_, _| true, is_inside, factor));
        for level in Level::available() {
            let (mut sweeper, mut lines) = (Sweeper::new(level), [(); 2].map(|()| Vec::new()));
            sweeper.sweep::<false>(&layouts.forward, &codes, paths, &mut lines[0]);
            sweeper.sweep::<true>(&layouts.forward, &codes, paths, &mut lines[1]);
            assert_eq!(lines.each_ref().map(Vec::len), [codes.len(); 2]);
            for (line, total) in lines.iter().flatten().zip(expected.iter().flatten()) {
                assert!(
                    (f64::from(line.bits()) - total.log2()).abs() < 0.01,
                    "{length} on {level}"
                );
            }
        }
    }
}

#[test]
fn the_traced_path_has_the_best_score() {
    let mut rng = Random::seed_from_u64(3);
    for length in [20, 64, 150, 300] {
        let (columns, layouts, codes) = pair(&mut rng, length);
        let codes = &codes[9..codes.len() - 12];
        let best = plain_totals(&columns, codes, f64::max, |row, _| row == 0, |_, _| true, |_| 1.0)
            [codes.len() - 1];
        let band = vec![[0, layouts.forward.blocks as u32]; codes.len()];
        for level in Level::available() {
            let (mut sweeper, mut lines) = (Sweeper::new(level), Vec::new());
            sweeper.sweep::<true>(
                &layouts.forward,
                codes,
                Paths::Traced { band: &band },
                &mut lines,
            );
            let pairs = hit::trace(&sweeper, &lines);
            let step = |k: usize, kind: usize| f64::from(columns[k].transitions[kind]).log2();
            let mut bits = step(pairs[pairs.len() - 1].1, 0);
            for &(row, k) in &pairs {
                bits += f64::from(columns[k].emissions[codes[row].ilog2() as usize] * 4.0).log2();
            }
            for (&(row, k), &(next_row, next)) in pairs.iter().zip(&pairs[1..]) {
                bits += match (next_row - row - 1, next - k - 1) {
                    (0, 0) => step(k, 0),
                    (inserted, 0) => step(k, 1) + step(k, 3) + (inserted - 1) as f64 * step(k, 4),
                    (0, _) => {
                        step(k, 2)
                            + step(next - 1, 5)
                            + (k + 1..next - 1).map(|k| step(k, 6)).sum::<f64>()
                    }
                    _ => panic!("an insertion beside a deletion"),
                };
            }
            assert_eq!((pairs[0].0, pairs[pairs.len() - 1].0), (0, codes.len() - 1));
            assert!((bits - best.log2()).abs() < 0.01, "{length} on {level}");
        }
    }
}

#[test]
fn a_growing_band_keeps_the_paths_that_matter() {
    let mut rng = Random::seed_from_u64(4);
    for column in [0, 15, 16, 40] {
        let consensus = letters(&mut rng, 400);
        let (columns, mut layouts) = (columns(&mut rng, &consensus), Layouts::default());
        layouts.load(&NucleotideModel::new(&columns, None), u16::MAX);
        let codes = encoded(
            &[mutated(&mut rng, &consensus[column..], 0.1), letters(&mut rng, 300)].concat(),
        );
        let [sums, best] = JOINS.map(|join| {
            let mut shares = [0.25; BASES];
            let factor = |code| 1.0 / bases::follow(&mut shares, code);
            plain_totals(
                &columns,
                &codes,
                join,
                |row, k| (row, k) == (0, column),
                |_, _| true,
                factor,
            )
        });
        let expected = sums.iter().sum::<f64>().log2();
        let until = |enough| Paths::From { column, drop: 25.0, enough, shares: [0.25; BASES] };
        let paths = until(f32::INFINITY);
        for level in Level::available() {
            let mut lines = Vec::new();
            Sweeper::new(level).sweep::<false>(&layouts.forward, &codes, paths, &mut lines);
            assert!((f64::from(sum_bits(&lines)) - expected).abs() < 0.01, "{column} on {level}");
            assert!(lines.len() < codes.len() - 200);
            assert!(lines.iter().all(|line| line.blocks().len() * LANES < 200));

            Sweeper::new(level).sweep::<true>(&layouts.forward, &codes, until(60.0), &mut lines);
            let row = best.iter().position(|total| total.log2() >= 60.0).unwrap();
            assert_eq!(lines.len(), row + 1, "{column} on {level}");
            assert!((f64::from(lines[row].bits()) - best[row].log2()).abs() < 0.01);
        }
    }
}

fn scan(models: &[NucleotideModel], text: &[u8], level: Level) -> Vec<Hit> {
    let monitor = Monitor::default();
    let scanner = Scanner::new(models.into(), SSV_PVALUE, level, &monitor);
    scanner.hits_in(&[text], |_, score| score > 25.0).unwrap().remove(0)
}

#[test]
fn copies_are_found_once_on_both_strands_across_pieces_and_side_by_side() {
    let mut rng = Random::seed_from_u64(5);
    let consensus = letters(&mut rng, 300);
    let models = [model_of(&letters(&mut rng, 50)), model_of(&consensus)];
    // The first piece ends at 262,144, within the second of three copies in a row.
    let mut text = letters(&mut rng, 261_700);
    let mut expected = Vec::new();
    for strand in [Strand::Forward, Strand::Forward, Strand::Forward, Strand::Reverse] {
        let mut copy = mutated(&mut rng, &consensus, 0.15);
        if strand == Strand::Reverse {
            let complement = |letter: &u8| b"TGCA"[bases::encode(*letter).ilog2() as usize];
            copy = copy.iter().rev().map(complement).collect();
            text.extend([b'N'; 1000]);
        }
        expected.push((text.len(), text.len() + copy.len(), strand));
        text.extend(copy);
    }
    let hits = scan(&models, &text, Level::current());
    assert_eq!(hits.len(), expected.len(), "{hits:?}");
    for (hit, (start, end, strand)) in hits.iter().zip(expected) {
        assert_eq!((hit.model, hit.strand), (1, strand));
        assert!(
            hit.bases.start.abs_diff(start) < 10 && hit.bases.end.abs_diff(end) < 10,
            "{hit:?}"
        );
        let total = |kinds: [char; 2]| -> usize {
            let runs = hit.cigar.split_inclusive(char::is_alphabetic);
            runs.filter_map(|run| run.strip_suffix(kinds)?.parse::<usize>().ok()).sum()
        };
        assert_eq!([total(['M', 'I']), total(['M', 'D'])], [hit.bases.len(), hit.columns.len()]);
        assert!((0.8..0.97).contains(&hit.identity), "{hit:?}");
    }
    let end = &text[260_000..];
    let best = scan(&models, end, Level::current());
    assert!(Level::available().into_iter().all(|level| scan(&models, end, level) == best));
}

#[test]
fn composition_alone_makes_no_hit_and_evalues_hold_on_random_dna() {
    let mut rng = Random::seed_from_u64(6);
    let mut weak = |length| -> Vec<u8> {
        (0..length).map(|_| b"AAAAATTTTTCG"[rng.random_range(0..12)]).collect()
    };
    let (model, text) = (model_of(&weak(400)), weak(50_000));
    assert_eq!(scan(&[model], &text, Level::current()), []);

    let models: Vec<_> = (0..20).map(|at| model_of(&letters(&mut rng, 60 + 10 * at))).collect();
    let (text, monitor) = (letters(&mut rng, 3_000_000), Monitor::default());
    let wanted = |model: &NucleotideModel, score| model.log_evalue(score, 6e6) <= libm::log(0.5);
    let scanner = Scanner::new(models.to_vec(), SSV_PVALUE, Level::current(), &monitor);
    let hits = scanner.hits_in(&[&text], wanted).unwrap()[0].len();
    assert!((1..=20).contains(&hits), "{hits} hits, where 10 are expected");
}

#[test]
fn letters_have_their_iupac_meaning() {
    let letters = b"ACGTURYSWKMBDHVNX-";
    let other = b"TGCAAYRSWMKVHDBNNN".iter().rev().map(|letter| letter.to_ascii_lowercase());
    assert_eq!(bases::reverse_complement(&encoded(letters)), encoded(&other.collect::<Vec<_>>()));
    assert_eq!(Vec::from_iter(bases::allowed(bases::encode(b'r'))), [0, 2]);
    assert_eq!(Vec::from_iter(bases::allowed(bases::encode(b'B'))), [1, 2, 3]);
}
