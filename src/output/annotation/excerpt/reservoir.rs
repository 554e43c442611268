//! The items with the lowest keys of each sample, within one budget for all samples.
//!
//! Over the budget, the sample that holds most gives up an item; so small samples stay whole, and
//! large ones share the rest evenly. No sample gives up its last item.

use std::collections::{BTreeMap, BTreeSet};

/// Items are kept by rank, and within a rank by the hash of their name.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Key {
    rank: u32,
    hash: [u8; 8],
    arrival: u64,
}

/// An item that asks for a place.
pub struct Offer<'a> {
    pub sample: usize,
    pub rank: u32,
    pub name: &'a str,
    pub weight: usize,
}

struct Share<T> {
    /// Each with its weight.
    items: BTreeMap<Key, (usize, T)>,
    weight: usize,
    /// The lowest key that was given up.
    limit: Option<Key>,
}

pub struct Reservoir<T> {
    shares: Vec<Share<T>>,
    /// The weight and number of each sample that has an item to spare.
    donors: BTreeSet<(usize, usize)>,
    weight: usize,
    budget: usize,
    offered: u64,
}

impl<T> Reservoir<T> {
    pub fn new(samples: usize, budget: usize) -> Self {
        let share = |_| Share { items: BTreeMap::new(), weight: 0, limit: None };
        let shares = (0..samples).map(share).collect();
        Self { shares, donors: BTreeSet::new(), weight: 0, budget, offered: 0 }
    }

    /// `item` is only called if the offer may get a place.
    pub fn offer(&mut self, offer: Offer<'_>, item: impl FnOnce() -> T) {
        let hash = blake3::hash(offer.name.as_bytes());
        let hash = *hash.as_bytes().first_chunk().expect("a hash has 32 bytes");
        let key = Key { rank: offer.rank, hash, arrival: self.offered };
        self.offered += 1;
        if self.shares[offer.sample].limit.is_some_and(|limit| key > limit) {
            return;
        }
        self.change(offer.sample, |share| {
            share.weight += offer.weight;
            share.items.insert(key, (offer.weight, item()));
        });
        self.shrink_to(self.budget);
    }

    pub fn shrink_to(&mut self, budget: usize) {
        while self.weight > budget
            && let Some(&(_, donor)) = self.donors.last()
        {
            self.change(donor, |share| {
                if let Some((key, (weight, _))) = share.items.pop_last() {
                    share.weight -= weight;
                    share.limit = Some(key);
                }
            });
        }
    }

    fn change(&mut self, sample: usize, change: impl FnOnce(&mut Share<T>)) {
        let share = &mut self.shares[sample];
        self.donors.remove(&(share.weight, sample));
        self.weight -= share.weight;
        change(share);
        self.weight += share.weight;
        if share.items.len() > 1 {
            self.donors.insert((share.weight, sample));
        }
    }

    /// The weight of the items that it holds.
    pub fn weight(&self) -> usize {
        self.weight
    }

    /// Whether it holds every item that was offered.
    pub fn is_whole(&self) -> bool {
        self.shares.iter().all(|share| share.limit.is_none())
    }

    pub fn into_items(self) -> impl Iterator<Item = T> {
        self.shares.into_iter().flat_map(|share| share.items.into_values().map(|(_, item)| item))
    }
}
