//! Each kernel on each back end, against a plain version.

mod plain;
pub(super) mod random;

use std::f64::consts::LN_2;
use std::fmt::Debug;
use std::ops::Range;

use std::sync::Arc;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::classes::Classes;
use super::filter::{Passed, coarse, fine, profile_thresholds, sequence_threshold};
use super::flanks::{Flanks, null_log_length};
use super::matrix::{Buffers, Matrix};
use super::symbol::{NULL_MODEL, STOP};
use super::*;
use crate::base::gpu::Gpu;
use crate::base::simd::{Aligned, Level};
use crate::bio::alphabet::LETTERS;
use plain::{Plan7, log_sum};
use random::{background, consensus, random_hmm, relative};

/// Models of lengths around the number of lanes and beyond, each with a sequence that has up to
/// `copies` of it.
fn pairs(seed: u64, count: usize, copies: usize) -> impl Iterator<Item = (Hmm, Vec<u8>)> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    (0..count).map(move |round| {
        let length = [1, 2, 15, 16, 17, 33, 65].get(round).copied();
        let length = length.unwrap_or(rng.random_range(3..180));
        let hmm = random_hmm(&mut rng, length);
        let residues = relative(&mut rng, &hmm, round % (copies + 1));
        (hmm, residues)
    })
}

/// The result, which must be the same on every back end.
fn on_every_level<T: PartialEq + Debug>(compute: impl Fn(Level) -> T) -> T {
    let mut results: Vec<T> = Level::available().into_iter().map(compute).collect();
    results.iter().for_each(|result| assert_eq!(*result, results[0]));
    results.swap_remove(0)
}

fn assert_near(found: impl Into<f64>, expected: f64, tolerance: f64) {
    let found = found.into();
    assert!((found - expected).abs() <= tolerance, "{found} for {expected}");
}

#[test]
fn forward_and_backward_are_those_of_the_plain_recurrences() {
    let mut most_bits = 0.0f64;
    for (hmm, residues) in pairs(1, 60, 3) {
        let (model, plan) = (Model::new(&hmm), Plan7::new(&hmm, residues.len(), true));
        let flanks = Flanks::multihit(&model, residues.len());
        let (forward, backward) = on_every_level(|level| {
            let mut buffers = Buffers::new(level);
            buffers.parse_forward(&model, flanks, &residues);
            buffers.parse_backward(&model, flanks, &residues);
            (buffers.forward, buffers.backward)
        });
        let total = plan.forward(&residues, log_sum)[residues.len()].c + plan.start;
        assert_near(flanks.log_odds(&forward[residues.len()]), total, 2e-3);
        assert_near(flanks.log_odds(&backward[0]), total, 2e-3);
        most_bits = most_bits.max(total / LN_2);
        let occupancies = regions::occupancies(&flanks, &forward, &backward);
        for (found, own) in occupancies.iter().zip(plan.posteriors(&residues)) {
            assert_near(found.begins, own.b, 2e-3);
            assert_near(found.ends, own.e, 2e-3);
            assert_near(found.is_aligned, 1.0 - own.n - own.j - own.c, 2e-3);
        }
    }
    assert!(most_bits > 300.0, "no score left the range of a float");
}

#[test]
fn an_envelope_has_the_plain_score_composition_and_accuracy_in_blocks_of_any_size() {
    for (hmm, residues) in pairs(2, 60, 1) {
        let (model, plan) = (Model::new(&hmm), Plan7::new(&hmm, residues.len(), false));
        let decode = |level, block_floats| {
            let mut buffers = Buffers::new(level);
            buffers.block_floats = block_floats;
            envelope::decode(&mut buffers, &model, &residues, 0..residues.len()).unwrap()
        };
        let decoded = on_every_level(|level| decode(level, 1 << 20));
        assert_eq!(decoded, on_every_level(|level| decode(level, 0)));

        let (posteriors, length) = (plan.posteriors(&residues), residues.len() as f64);
        assert_near(decoded.log_odds, plan.backward(&residues)[0].n, 2e-3);
        let best = plain::optimal_accuracy(&posteriors);
        assert_near(decoded.accuracy, best / length, 1e-3);
        for (a, &odds) in decoded.composition.iter().enumerate() {
            let cells = posteriors.iter().flat_map(|row| row.cells.iter().zip(&hmm.columns));
            let excess = cells
                .map(|(cell, own)| cell[0] * f64::from(own.emissions[a] / NULL_MODEL[a] - 1.0));
            assert_near(odds, 1.0 + excess.sum::<f64>() / length, 2e-3);
        }

        // The alignment itself reaches that accuracy, with the posteriors that it lists.
        let (first, mut sum) = (decoded.matches[0].0 as usize, 0.0);
        for (residue, row) in posteriors.iter().enumerate() {
            let reached = decoded.matches.iter().rfind(|pair| pair.0 as usize <= residue);
            sum += match reached.zip(decoded.posteriors.get(residue.wrapping_sub(first))) {
                Some((&(matched, column), &listed)) => {
                    let own = row.cells[column as usize][usize::from(residue > matched as usize)];
                    assert_near(listed, own, 2e-3);
                    own
                }
                None if residue < first => row.n,
                None => row.c,
            };
        }
        assert_near(sum, best, 0.02);
        assert!(decoded.matches.is_sorted_by(|a, b| a.0 < b.0 && a.1 < b.1));
    }
}

#[test]
fn sampled_alignments_begin_and_end_as_often_as_their_posteriors_say() {
    const SAMPLES: u32 = 2000;
    for (round, (hmm, residues)) in pairs(3, 16, 3).enumerate() {
        let (model, mut buffers) = (Model::new(&hmm), Buffers::new(Level::current()));
        buffers.block_floats = round % 2 * (1 << 20);
        let flanks = Flanks::multihit(&model, residues.len());
        let mut matrix = Matrix::new(&mut buffers, &model, flanks, &residues);
        let mut shares = vec![[0.0; 2]; residues.len()];
        for segment in sampling::sample(&mut matrix, SAMPLES, 1).segments {
            shares[segment.residues.start as usize][0] += 1.0 / f64::from(SAMPLES);
            shares[segment.residues.end as usize - 1][1] += 1.0 / f64::from(SAMPLES);
        }
        let posteriors = Plan7::new(&hmm, residues.len(), true).posteriors(&residues);
        for ([begins, ends], own) in shares.into_iter().zip(posteriors) {
            let spread = |share: f64| 0.003 + 4.5 * (share / f64::from(SAMPLES)).sqrt();
            assert_near(begins, own.b, spread(own.b));
            assert_near(ends, own.e, spread(own.e));
        }
    }
}

#[test]
fn the_msv_and_viterbi_filters_are_the_plain_ones_until_they_overflow() {
    let (mut rng, mut finite) = (Xoshiro256PlusPlus::seed_from_u64(4), [0, 0]);
    for (hmm, whole) in pairs(4, 150, 2) {
        // Scraps of a relative score little, some of them several times.
        let scraps = whole.chunks(rng.random_range(3..30)).filter(|_| rng.random_bool(0.3));
        let residues: Vec<u8> = scraps.flatten().copied().chain([0, STOP]).take(90).collect();
        let (model, length) = (Model::new(&hmm), residues.len());
        let in_bits = |nats: f64| (nats - msv::FLANK_NATS - null_log_length(length)) / LN_2;
        let mut plan = Plan7::new(&hmm, length, true);
        plan.pass = 0.0;
        let expected = [
            f64::from(plain::msv_units(&model, &residues)) * LN_2 / 3.0,
            plan.forward(&residues, f64::max)[length].c + plan.start,
        ];
        let found = on_every_level(|level| {
            let msv = msv::score(level, &model, &residues, &mut Aligned::default());
            [msv, viterbi::score(level, &model, &residues, &mut Aligned::default())]
        });
        // Viterbi's alignments leave through delete states as Forward's do, which adds a little.
        for (filter, (ceiling, tolerance)) in [(8.0, 1e-3), (35.0, 1.0)].into_iter().enumerate() {
            let (found, expected) = (found[filter], in_bits(expected[filter]));
            if found.is_finite() || expected < ceiling {
                assert_near(found, expected + tolerance / 2.0, 0.55 * tolerance + 0.01);
                finite[filter] += usize::from(expected > 0.0);
            }
        }
    }
    assert!(finite[0] > 20 && finite[1] > 30, "{finite:?} finite scores above 0");
}

#[test]
fn each_repeat_is_a_domain_with_its_own_score() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(2);
    let mut hmm = random_hmm(&mut rng, 60);
    hmm.columns.copy_within(26..30, 0);
    let (model, whole, flank) = (Model::new(&hmm), consensus(&hmm), background(&mut rng, 50));
    // The last two copies share four residues, so only sampling can part them.
    let residues = [&flank[..], &whole, &flank, &whole[..30], &whole[4..], &flank].concat();
    let compare = |level| Comparer::new(level).compare(&model, &residues, &Cascade::default());
    let found = on_every_level(compare).unwrap();
    let [first, half, last] = &found.domains[..] else { panic!("{found:?}") };
    assert_eq!((found.regions, found.clustered), (2, 1));
    assert_eq!((first.residues.clone(), first.matches.len()), (50..110, 60));
    assert_eq!((half.matches[0], last.matches[59]), ((160, 0), (245, 59)));
    assert!(first.score > 1.8 * half.score && half.score > 30.0 && first.accuracy > 0.95);
    assert_near(found.expected_domains, 3.0, 0.2);
    assert!(found.score > first.score + last.score);
}

#[test]
fn composition_alone_is_taken_off() {
    let mut hmm = random_hmm(&mut Xoshiro256PlusPlus::seed_from_u64(3), 50);
    for column in &mut hmm.columns {
        column.emissions = NULL_MODEL.map(|share| share / 2.0);
        column.emissions[13] += 0.5;
    }
    let (model, mut comparer) = (Model::new(&hmm), Comparer::new(Level::current()));
    let (usual, residues) = (Cascade::default(), [13; 50]);
    assert_eq!(comparer.compare(&model, &residues, &usual), Err(Step::Forward));
    let unfiltered = Cascade { has_bias_filter: false, ..usual };
    let found = comparer.compare(&model, &residues, &unfiltered).unwrap();
    assert!(found.score < 10.0 && found.bias > 100.0, "{found:?}");
    let raw = comparer.compare(&model, &residues, &Cascade { has_null2: false, ..unfiltered });
    assert_near(raw.unwrap().score, comparer.forward(&model, &residues).score.into(), 1e-3);
}

#[test]
fn a_sequence_that_no_match_state_emits_is_no_hit() {
    let model = Model::new(&random_hmm(&mut Xoshiro256PlusPlus::seed_from_u64(5), 20));
    let all = Cascade { msv: 1.0, viterbi: 1.0, forward: 1.0, ..Cascade::default() };
    for letters in ["", "*", "***"] {
        let residues = symbols(letters.as_bytes());
        assert!(Comparer::new(Level::current()).compare(&model, &residues, &all).is_err());
    }
}

#[test]
fn the_filter_passes_what_the_plain_one_does() {
    check_filter(Level::available().into_iter().map(|level| (level, None)));
}

#[test]
#[ignore = "needs the feature gpu and a Vulkan driver"]
fn the_filter_on_a_gpu_passes_what_the_plain_one_does() {
    check_filter(Gpu::for_tests().into_iter().map(|gpu| (Level::current(), Some(gpu))));
}

fn check_filter(back_ends: impl Iterator<Item = (Level, Option<Arc<Gpu>>)>) {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(4);
    // The last models take several vectors of tiles.
    let lengths = (0..100).map(|number| 1 + number % 70).chain([170, 330, 700]);
    let hmms: Vec<_> = lengths.map(|length| random_hmm(&mut rng, length)).collect();
    let mut sequences: Vec<_> = (40..103).map(|n| relative(&mut rng, &hmms[n], n % 4)).collect();
    for hmm in &hmms[100..] {
        // Weak stretches all along the model, which are worth much only together.
        let pieces = consensus(hmm).into_iter().enumerate().filter(|(k, _)| k % 41 > 2);
        sequences.push(pieces.map(|(k, own)| if k % 5 < 2 { own } else { 20 }).collect());
    }
    sequences.insert(30, background(&mut rng, 25_000));
    sequences.insert(5, Vec::new());
    let models: Vec<_> = hmms.iter().map(LocalHmm::new).collect();
    let profiles = Vec::from_iter(models.iter().zip(0..).map(|(model, number)| {
        let least = 5.0 * (number % 7) as f32;
        FilterProfile { nodes: &model.nodes, least }
    }));

    let mut expected = Vec::new();
    for (profile, &FilterProfile { nodes, least }) in (0..).zip(&profiles) {
        let classes: Vec<_> = nodes.iter().map(coarse::scores).collect();
        let letters: Vec<_> = nodes.iter().map(fine::scores).collect();
        let of_class = |k: usize, symbol| classes[k][usize::from(Classes::OF_PAIRS.of(symbol))];
        let of_letter = |k: usize, symbol: u8| letters[k][usize::from(symbol.min(20))];
        for (sequence, residues) in (0..).zip(&sequences) {
            let scores = [
                plain::filter_units(nodes.len(), residues, [2, coarse::LANDING], of_class),
                plain::filter_units(nodes.len(), residues, [1, fine::LANDING], of_letter),
            ];
            let [coarse, fine] = profile_thresholds(nodes.len(), least).map(i32::from);
            let excess = (scores[0] - coarse).min(scores[1] - fine)
                - i32::from(sequence_threshold(residues.len()));
            expected.extend((excess > 0).then_some(Passed {
                profile,
                sequence,
                margin: excess as f32 / 4.0,
            }));
        }
    }
    assert!((200..5000).contains(&expected.len()), "{}", expected.len());
    let sequences: Vec<&[u8]> = sequences.iter().map(Vec::as_slice).collect();
    for (level, gpu) in back_ends {
        let filter = Filter::new(level, gpu.as_ref(), &profiles).unwrap();
        assert!(filter.scan(&sequences).unwrap() == expected, "{level}");
    }
}

/// Whether some diagonal's count within a piece of the model reaches 4, and its best stretch near there
/// `least` bits.
fn has_counted_diagonal(model: &Model, piece: Range<usize>, residues: &[u8], least: f32) -> bool {
    let classes = Classes::OF_SCORES;
    let odds = Vec::from_iter(model.nodes.iter().map(|node| classes.odds(&node.emission_odds())));
    // Diagonal `d` has residue `i` in column `i + d - residues.len()`.
    (0..residues.len() + model.columns()).any(|diagonal| {
        let column =
            |i: usize| (i + diagonal).checked_sub(residues.len()).filter(|&k| k < odds.len());
        let odds = |i: usize| {
            let column = column(i).filter(|k| piece.contains(k))?;
            Some(odds[column][usize::from(classes.of(*residues.get(i)?))])
        };
        let is_good =
            |i: &usize| odds(*i).zip(odds(i + 1)).is_some_and(|(a, b)| (a * b).log2() >= 1.15);
        let mut count = 0;
        (0..residues.len()).step_by(14).any(|start| {
            count =
                (count + (start..start + 14).step_by(2).filter(is_good).count()).saturating_sub(2);
            let (mut score, mut best) = (0.0f32, 0.0f32);
            for i in ((start + 14).saturating_sub(56)..residues.len().min(start + 46))
                .filter(|_| count >= 4)
            {
                score = column(i)
                    .map_or(0.0, |k| (score + model.score(k, residues[i]).max(-8.0)).max(0.0));
                best = best.max(score);
            }
            best >= least
        })
    })
}

#[test]
fn the_filter_of_diagonals_passes_what_a_plain_count_does() {
    let (mut rng, mut passed) = (Xoshiro256PlusPlus::seed_from_u64(9), 0);
    for columns in [50, 210, 211, 300, 490, 520, 1100] {
        let hmm = random_hmm(&mut rng, columns);
        let (model, own) = (Model::new(&hmm), consensus(&hmm));
        for _ in 0..25 {
            let length = rng.random_range(50..700);
            let mut residues = background(&mut rng, length);
            let (from, to) =
                (rng.random_range(0..=columns - 30), rng.random_range(0..=length - 30));
            for offset in (0..30).filter(|_| rng.random_bool(0.6)) {
                residues[to + offset] = own[from + offset];
            }
            let letters = Vec::from_iter(residues.iter().map(|&code| LETTERS[usize::from(code)]));
            let pairs = Pairs::new(vec![&b"MKV"[..], &letters, &letters]);
            let passes = on_every_level(|level| {
                let all = DiagonalFilter::new(level, &model, 5e-4).unwrap().passes(&pairs);
                assert!(all[0] && all[1] == all[2]);
                all[1]
            });
            // Exact scores are rounded, so a pair within a bit of the threshold may go either way.
            let least = ((columns * length) as f32 / 5e-4).log2() - 6.0;
            let bound = if passes { least - 1.0 } else { least + 1.0 };
            assert_eq!(
                passes,
                diagonals::pieces(columns)
                    .any(|piece| has_counted_diagonal(&model, piece, &residues, bound)),
                "{columns} {length}"
            );
            passed += usize::from(passes);
        }
    }
    assert!((10..165).contains(&passed), "both outcomes must occur, but {passed} of 175 pass");
}
