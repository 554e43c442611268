//! Spaced words over classes of similar amino acids: those of a sequence, and the best of a model.

use crate::align::sequence::classes::{CLASSES, Classes, OTHER};
use crate::align::sequence::node::Node;
use crate::bio::alphabet::AMINO_ACIDS;

/// The positions that each word has, from its first.
pub(super) const SHAPES: [[usize; 5]; 4] =
    [[0, 1, 2, 3, 4], [0, 1, 3, 4, 6], [0, 1, 4, 7, 8], [0, 2, 5, 6, 9]];
pub(super) const KEY_BITS: u32 = 26;

/// Each stretch of this many columns has its own quota of words, so that a fragment meets some.
const STRETCH: usize = 16;
/// A word's place in the index costs as much as this chance of a random match.
const STORAGE_COST: f32 = 5e-6;
/// A model whose cut-off is 100 bits has this many words a column. Their number falls with this power
/// of the cut-off, down to the last figure.
const WORDS_AT_100_BITS: f32 = 5.0;
const FALL: f32 = 1.6;
const LEAST_WORDS: f32 = 0.8;

/// The hash of a word, whose class at position `n` lies in the bits from `4 * n`.
fn key(word: u64, shape: usize) -> u32 {
    let mixed =
        (word ^ word >> 29).wrapping_add((shape as u64 + 1).wrapping_mul(0xd6e8_feb8_6659_fd93));
    (mixed.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - KEY_BITS)) as u32
}

/// The keys of the words that start at each residue.
pub(super) fn keys(symbols: &[u8]) -> Vec<[u32; SHAPES.len()]> {
    let masks =
        SHAPES.map(|shape| shape.iter().map(|at| u64::from(OTHER) << (4 * at)).sum::<u64>());
    let mut window = u64::MAX;
    let mut keys = vec![[0; SHAPES.len()]; symbols.len()];
    for (keys, &symbol) in keys.iter_mut().zip(symbols).rev() {
        window = window << 4 | u64::from(Classes::OF_WORDS.of(symbol));
        for shape in 0..SHAPES.len() {
            keys[shape] = key(window & masks[shape], shape);
        }
    }
    keys
}

/// A class in one column.
#[derive(Clone, Copy)]
struct Letter {
    class: u64,
    /// Its probability in the column, and in the null model.
    share: f32,
    chance: f32,
}

/// The key and the first column of each word that a model keeps, if its cut-off is `least` bits. They
/// are the words that a member most likely has, for what their chance matches cost.
pub(super) fn best_words(nodes: &[Node], least: f32) -> Vec<(u32, usize)> {
    let (classes, mut chosen) = (Classes::OF_WORDS, Vec::new());
    let chances = classes.shares(&[1.0; AMINO_ACIDS]);
    let two_best = |node: &Node| {
        let shares = classes.shares(&node.emission_odds());
        let mut letters: [Letter; CLASSES] = std::array::from_fn(|class| Letter {
            class: class as u64,
            share: shares[class],
            chance: chances[class],
        });
        let merit = |letter: &Letter| letter.share * letter.share / letter.chance.max(1e-9);
        letters.sort_by(|a, b| merit(b).total_cmp(&merit(a)));
        [letters[0], letters[1]]
    };
    let letters: Vec<[Letter; 2]> = nodes.iter().map(two_best).collect();
    let density = (WORDS_AT_100_BITS * libm::powf(100.0 / least, FALL)).max(LEAST_WORDS);

    let mut candidates = Vec::new();
    for start in (0..nodes.len()).step_by(STRETCH) {
        let stretch = start..nodes.len().min(start + STRETCH);
        let quota = (density * stretch.len() as f32).ceil() as usize;
        candidates.clear();
        for column in stretch {
            add_words(&nodes[column..], &letters[column..], &mut |worth, key| {
                // The bits of floats that are not negative sort as their values do.
                candidates.push((!worth.to_bits(), key, column));
            });
        }
        if quota < candidates.len() {
            candidates.select_nth_unstable(quota);
        }
        chosen.extend(candidates.iter().take(quota).map(|&(_, key, column)| (key, column)));
    }
    chosen
}

/// Offers the words that start in the first column, each with its worth: for each shape the best
/// classes, and those with one of them changed for the second best.
fn add_words(nodes: &[Node], letters: &[[Letter; 2]], offer: &mut impl FnMut(f32, u32)) {
    for (number, shape) in SHAPES.iter().enumerate() {
        let span = shape[shape.len() - 1];
        if span >= nodes.len() {
            continue;
        }
        let mut share: f32 = nodes[..span].iter().map(|node| node.ungapped).product();
        let (mut word, mut chance) = (0, 1.0);
        for &at in shape {
            let best = letters[at][0];
            (word, share, chance) =
                (word | best.class << (4 * at), share * best.share, chance * best.chance);
        }
        offer(share / (chance + STORAGE_COST), key(word, number));
        for &at in shape {
            let [best, second] = letters[at];
            let (share, chance) =
                (share * second.share / best.share, chance * second.chance / best.chance);
            let word = word ^ (best.class ^ second.class) << (4 * at);
            offer(share / (chance + STORAGE_COST), key(word, number));
        }
    }
}
