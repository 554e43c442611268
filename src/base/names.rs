//! The one way in which repeated names are told apart: `NAME`, `NAME~2`, `NAME~3`.

use std::collections::HashMap;

use super::progress::Monitor;

/// After this many, names are changed without a warning each.
const WARNINGS: u64 = 5;

/// The names that have been given out.
#[derive(Default)]
pub struct Numbering {
    /// The last number that was put after each name. Hashes take far less memory than names.
    numbers: HashMap<[u8; 12], u32>,
    renamed: u64,
    monitor: Monitor,
}

fn hash(name: &str) -> [u8; 12] {
    *blake3::hash(name.as_bytes()).as_bytes().first_chunk().expect("32 bytes")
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

    /// Whether the name has been given out.
    pub fn has(&self, name: &str) -> bool {
        self.numbers.contains_key(&hash(name))
    }

    /// Gives out the name, and says whether it was free.
    pub fn take(&mut self, name: &str) -> bool {
        let before = self.numbers.len();
        self.numbers.entry(hash(name)).or_insert(1);
        self.numbers.len() > before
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
        let mut number = self.numbers.get(&hash(stem)).copied().unwrap_or(1);
        let new = loop {
            number += 1;
            let new = format!("{stem}~{number}");
            if !is_reserved(&new) && self.take(&new) {
                break new;
            }
        };
        self.numbers.insert(hash(stem), number);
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
