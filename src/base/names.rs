//! The one way in which repeated names are told apart: `NAME`, `NAME~2`, `NAME~3`.

use bytemuck::{Pod, Zeroable};

use super::io::{Array, Scratch};
use super::progress::Monitor;

/// After this many, names are changed without a warning each.
const WARNINGS: u64 = 5;

/// A name that has been given out. Hashes take far less memory than names.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Slot {
    hash: [u8; 12],
    /// The last number that was put after the name; 0 in a free slot.
    number: u32,
}

/// The names that have been given out.
#[derive(Default)]
pub struct Numbering {
    /// A hash table with linear probing, which may lie in a file.
    slots: Array<Slot>,
    taken: usize,
    scratch: Scratch,
    renamed: u64,
    monitor: Monitor,
}

fn hash(name: &str) -> [u8; 12] {
    *blake3::hash(name.as_bytes()).as_bytes().first_chunk().expect("32 bytes")
}

/// The slot that has this hash, or else the free one where it belongs.
fn find(slots: &[Slot], hash: [u8; 12]) -> usize {
    let bits = u64::from_le_bytes(*hash.first_chunk().expect("12 bytes"));
    // Slots are in the order of their hashes, so a table is copied from start to end.
    let home = ((u128::from(bits) * slots.len() as u128) >> 64) as usize;
    let is_end = |&at: &usize| slots[at].number == 0 || slots[at].hash == hash;
    (home..slots.len()).chain(0..home).find(is_end).expect("a quarter of the slots are free")
}

/// A name without its `~2`, if it has such a number.
pub fn unnumbered(name: &str) -> Option<&str> {
    name.rsplit_once('~').filter(|(_, number)| number.parse::<u32>().is_ok()).map(|(stem, _)| stem)
}

impl Numbering {
    /// Warns of the names that it changes. The default does not.
    pub fn new(monitor: &Monitor) -> Self {
        Self { monitor: monitor.clone(), ..Self::default() }
    }

    /// The same, with its table in a file once that is large.
    pub fn within(self, scratch: &Scratch) -> Self {
        Self { scratch: scratch.clone(), ..self }
    }

    /// The last number after the name: 1 if it stands alone, and 0 if it is free.
    fn number(&self, name: &str) -> u32 {
        if self.taken == 0 { 0 } else { self.slots[find(&self.slots, hash(name))].number }
    }

    fn slot(&mut self, name: &str) -> &mut Slot {
        if 4 * self.taken >= 3 * self.slots.len() {
            let len = (2 * self.slots.len()).max(16);
            // A full disk is reported by the next unit that is saved.
            let on_heap = |_| bytemuck::zeroed_vec(len).into();
            let mut larger: Array<Slot> = self.scratch.zeroed(len).unwrap_or_else(on_heap);
            for slot in self.slots.iter().filter(|slot| slot.number > 0) {
                let at = find(&larger, slot.hash);
                larger[at] = *slot;
            }
            self.slots = larger;
        }
        let hash = hash(name);
        let at = find(&self.slots, hash);
        if self.slots[at].number == 0 {
            (self.slots[at], self.taken) = (Slot { hash, number: 1 }, self.taken + 1);
        }
        &mut self.slots[at]
    }

    /// Whether the name has been given out.
    pub fn has(&self, name: &str) -> bool {
        self.number(name) > 0
    }

    /// Gives out the name, and says whether it was free.
    pub fn take(&mut self, name: &str) -> bool {
        let before = self.taken;
        self.slot(name);
        self.taken > before
    }

    /// The name if it is free, or else with the next free number. A warning names `file`, if any.
    pub fn unique(&mut self, name: &str, file: &str) -> String {
        self.unique_where(name, file, |_| false)
    }

    /// Like [`Self::unique`], but passes over the names that are reserved elsewhere.
    pub fn unique_where(
        &mut self,
        name: &str,
        file: &str,
        mut is_reserved: impl FnMut(&str) -> bool,
    ) -> String {
        if self.take(name) && !is_reserved(name) {
            return name.into();
        }
        let stem = unnumbered(name).filter(|stem| self.has(stem) || is_reserved(stem));
        let stem = stem.unwrap_or(name);
        let mut number = self.number(stem).max(1);
        let new = loop {
            number += 1;
            let new = format!("{stem}~{number}");
            if !is_reserved(&new) && self.take(&new) {
                break new;
            }
        };
        self.slot(stem).number = number;
        self.renamed += 1;
        if self.renamed <= WARNINGS {
            let colon = if file.is_empty() { "" } else { ": " };
            let more = if self.renamed == WARNINGS { " (more are not shown)" } else { "" };
            self.monitor
                .warn(format!("{file}{colon}the name {name} is taken, so it becomes {new}{more}"));
        }
        new
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_pass_over_names_in_use_and_never_pile_up() {
        let mut names = Numbering::default();
        let given = ["a", "a~3", "a", "a", "a~3", "b~x", "b~x"].map(|name| names.unique(name, ""));
        assert_eq!(given, ["a", "a~3", "a~2", "a~4", "a~5", "b~x", "b~x~2"]);
        assert_eq!(names.unique_where("c", "", |name| name < "c~3"), "c~3");
    }
}
