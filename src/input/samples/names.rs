//! Unique names for the samples, contigs and proteins of a run.

use std::collections::HashMap;

use crate::base::names::Numbering;
use crate::base::progress::Monitor;

/// The names in use. Contigs and proteins share them, since GFF3 places features on either.
pub(super) struct Names {
    sequences: Numbering,
    /// The `X` of each protein `X_N`.
    stems: Numbering,
    /// Each contig `X` whose genes will be called, and take any number of names `X_N`.
    called: Numbering,
}

fn stem(name: &str) -> Option<&str> {
    let (stem, number) = name.rsplit_once('_')?;
    (!number.starts_with('0') && number.parse::<u32>().is_ok()).then_some(stem)
}

fn word(name: &str) -> String {
    name.trim().replace(|c: char| c.is_control() || c.is_whitespace(), "_")
}

impl Names {
    pub fn new(monitor: &Monitor) -> Self {
        Self {
            sequences: Numbering::new(monitor),
            stems: Numbering::default(),
            called: Numbering::default(),
        }
    }

    pub fn protein(&mut self, name: &str, file: &str) -> String {
        let is_reserved = |name: &str| stem(name).is_some_and(|stem| self.called.has(stem));
        let name = self.sequences.unique_where(&word(name), file, is_reserved);
        stem(&name).inspect(|stem| _ = self.stems.take(stem));
        name
    }

    /// With `is_called`, the names `NAME_N` are kept free for its genes.
    pub fn contig(&mut self, name: &str, is_called: bool, file: &str) -> String {
        let name = self
            .sequences
            .unique_where(&word(name), file, |name| is_called && self.stems.has(name));
        if is_called {
            self.called.take(&name);
        }
        name
    }
}

/// For each list of candidates, the first that no other list has in the same place. What is still
/// not unique gets a number.
pub(super) fn distinct<const N: usize>(candidates: &[[String; N]]) -> Vec<String> {
    let mut counts: HashMap<(usize, &String), usize> = HashMap::new();
    for placed in candidates.iter().flat_map(|list| list.iter().enumerate()) {
        *counts.entry(placed).or_default() += 1;
    }
    let mut names = Numbering::default();
    let choose = |list: &[String; N]| {
        let unique = list.iter().enumerate().find(|placed| counts[placed] == 1);
        let name = unique.map_or(&list[0], |(_, name)| name);
        names.unique(&name.trim().replace(char::is_control, "_"), "")
    };
    candidates.iter().map(choose).collect()
}
