//! The context of a word: the rough kind of each of the sixteen residues or columns around it, in two
//! bits. The index has it beside each word, so most chance matches cost no access to the model.

use crate::align::sequence::classes::Classes;
use crate::align::sequence::node::Node;

/// The context has this many positions before a word's start, and as many from [`AFTER`] on.
const SIDE: usize = 8;
const AFTER: usize = 7;
/// A word's match counts if the contexts agree in this many positions.
const LEAST_AGREEMENT: u32 = 7;

/// The context of each position of a sequence.
pub(super) fn of_sequence(symbols: &[u8]) -> Vec<u32> {
    contexts(&Vec::from_iter(symbols.iter().map(|&symbol| Classes::OF_CONTEXTS.of(symbol))))
}

/// The context of each column of a model, from the likeliest kind of each.
pub(super) fn of_model(nodes: &[Node]) -> Vec<u32> {
    let likeliest = |node: &Node| {
        let shares = Classes::OF_CONTEXTS.shares(&node.emission_odds());
        (0..4)
            .max_by(|&a, &b| shares[usize::from(a)].total_cmp(&shares[usize::from(b)]))
            .unwrap_or(0)
    };
    contexts(&Vec::from_iter(nodes.iter().map(likeliest)))
}

fn contexts(kinds: &[u8]) -> Vec<u32> {
    let (mut window, mut contexts) = (0u64, Vec::with_capacity(kinds.len()));
    for (at, &kind) in kinds.iter().chain(&[0; AFTER + SIDE - 1]).enumerate() {
        window = window << 2 | u64::from(kind % 4);
        if at + 1 >= AFTER + SIDE {
            let (after, before) = (window as u16, (window >> (2 * (AFTER + SIDE))) as u16);
            contexts.push(u32::from(before) << 16 | u32::from(after));
        }
    }
    contexts
}

#[inline(always)]
pub(super) fn agree(one: u32, other: u32) -> bool {
    let different = one ^ other;
    ((different | different >> 1) & 0x5555_5555).count_ones() <= 2 * SIDE as u32 - LEAST_AGREEMENT
}
