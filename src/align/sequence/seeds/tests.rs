use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::chains::{self, LEAD, PADDING, Seed, WINDOW, WINDOW_SCORE, Windows};
use super::*;
use crate::align::sequence::tests::random::{background, consensus, random_hmm, relative};
use crate::align::sequence::{Comparer, Hmm, LocalHmm, Model};
use crate::base::simd::Level;

/// The table and the sketches of the models from `first` on.
fn indexed(hmms: &[Hmm], first: usize, least: f32) -> (Vec<u32>, Vec<u64>) {
    let (mut builder, mut sketches) = (SeedIndexBuilder::default(), Vec::new());
    for (number, hmm) in hmms.iter().enumerate().skip(first) {
        sketches.extend(builder.add(number as u32, &LocalHmm::new(hmm).nodes, least));
    }
    (builder.finish(), sketches)
}

#[test]
fn a_window_scores_the_sum_of_its_cells_on_every_back_end() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let sketches: Vec<u64> =
        (0..200).map(|_| rng.random::<u64>() & !0x1111_1111_1111_1111).collect();
    // With runs of one class, whose scores meet in one byte.
    let symbols: Vec<u8> =
        (0..200).map(|at| if at < 80 { 2 } else { rng.random_range(0..25) }).collect();
    let masks = chains::masks(&symbols);
    let seed = |_| Seed { column: rng.random_range(10..178), residue: rng.random_range(10..240) };
    let all: Vec<Seed> = (0..2000).map(seed).collect();
    let is_good = |seed: &&Seed| {
        let (column, residue) = (seed.column as usize - LEAD, seed.residue as usize - LEAD);
        let cells = (0..WINDOW).map(|at| chains::cell(sketches[column + at], masks[residue + at]));
        cells.sum::<i32>() >= WINDOW_SCORE
    };
    let expected: Vec<Seed> = all.iter().filter(is_good).copied().collect();
    assert!((200..1800).contains(&expected.len()) && masks.len() == 200 + 2 * PADDING);
    for level in Level::available() {
        let mut seeds = all.clone();
        level.run(Windows { sketches: &sketches, masks: &masks, seeds: &mut seeds });
        assert_eq!(seeds, expected, "{level}");
    }
}

#[test]
fn strong_hits_are_found_whatever_else_the_index_holds_and_random_sequences_are_not() {
    let (mut rng, level) = (Xoshiro256PlusPlus::seed_from_u64(2), Level::current());
    let hmms: Vec<Hmm> = (0..60).map(|number| random_hmm(&mut rng, 1 + 5 * number)).collect();
    let (whole, part) = (indexed(&hmms, 0, 100.0), indexed(&hmms, 55, 100.0));
    let [whole, part] = [&whole, &part].map(|(table, all)| SeedIndex::new(table, all).unwrap());
    let (mut comparer, mut strong, mut by_chance) = (Comparer::new(level), 0, 0);
    for (number, hmm) in (0..).zip(&hmms) {
        let residues = relative(&mut rng, hmm, 1);
        let mut found = whole.chains(level, &residues);
        if comparer.forward(&Model::new(hmm), &residues).score >= 100.0 {
            let own = found.iter().find(|chain| chain.model == number);
            assert!(own.is_some_and(|chain| chain.bits >= least_chain(100.0)), "{number}: {own:?}");
            strong += 1;
        }
        found.retain(|chain| chain.model >= 55);
        assert_eq!(found, part.chains(level, &residues));
        let unrelated = whole.chains(level, &background(&mut rng, 300));
        by_chance += unrelated.iter().filter(|chain| chain.bits >= least_chain(100.0)).count();
    }
    assert!(strong > 20 && by_chance < 10, "{strong} strong, {by_chance} by chance");
}

#[test]
fn a_low_cutoff_gets_no_seeds_and_a_higher_one_gets_fewer() {
    let hmms = [random_hmm(&mut Xoshiro256PlusPlus::seed_from_u64(3), 300)];
    let [low, middle, high, never] =
        [30.0, 100.0, 400.0, f32::INFINITY].map(|least| indexed(&hmms, 0, least).0.len());
    assert!(low == 0 && middle > 3 * high && high == never && never > 100);
}

#[test]
fn the_chain_of_repeats_grows_with_their_number_as_their_score_does() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(4);
    let hmms = [random_hmm(&mut rng, 40)];
    let (table, sketches) = indexed(&hmms, 0, 500.0);
    let index = SeedIndex::new(&table, &sketches).unwrap();
    let repeats = [consensus(&hmms[0]), background(&mut rng, 20)].concat().repeat(100);
    let score = Comparer::new(Level::current()).forward(&Model::new(&hmms[0]), &repeats).score;
    let chain = &index.chains(Level::current(), &repeats)[0];
    assert!(
        chain.bits > least_chain(score) && chain.residues.len() > 5900,
        "{chain:?} for {score}"
    );
}
