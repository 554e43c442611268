//! Unique names for the samples, contigs and proteins of a run.

use std::collections::HashMap;

use crate::base::progress::Monitor;

/// After this many, names are changed without a warning each.
const WARNINGS: u64 = 5;

#[derive(Clone, Copy)]
enum Space {
    /// A contig or a protein: GFF3 places features on either.
    Sequence,
    /// The `X` of a protein `X_N`.
    Stem,
    /// A contig `X` whose genes will be called, and take any number of names `X_N`.
    Called,
}

/// The names in use. It keeps hashes: should two agree by chance, a name is changed needlessly.
#[derive(Default)]
pub(super) struct Names {
    /// The highest suffix that was given to each name; 1 for none.
    used: HashMap<[u8; 8], u32>,
    renamed: u64,
}

fn key(space: Space, name: &str) -> [u8; 8] {
    let hash = blake3::Hasher::new().update(&[space as u8]).update(name.as_bytes()).finalize();
    *hash.as_bytes().first_chunk().expect("32 bytes")
}

fn stem(name: &str) -> Option<&str> {
    let (stem, number) = name.rsplit_once('_')?;
    (!number.starts_with('0') && number.parse::<u32>().is_ok()).then_some(stem)
}

impl Names {
    fn has(&self, space: Space, name: &str) -> bool {
        self.used.contains_key(&key(space, name))
    }

    pub fn protein(&mut self, name: &str, file: &str, monitor: &Monitor) -> String {
        let is_reserved = |names: &Self, name: &str| {
            stem(name).is_some_and(|stem| names.has(Space::Called, stem))
        };
        let name = self.claim(name, is_reserved, file, monitor);
        self.used.extend(stem(&name).map(|stem| (key(Space::Stem, stem), 1)));
        name
    }

    /// With `is_called`, the names `NAME_N` are kept free for its genes.
    pub fn contig(&mut self, name: &str, is_called: bool, file: &str, monitor: &Monitor) -> String {
        let is_reserved = |names: &Self, name: &str| is_called && names.has(Space::Stem, name);
        let name = self.claim(name, is_reserved, file, monitor);
        self.used.extend(is_called.then(|| (key(Space::Called, &name), 1)));
        name
    }

    fn claim(
        &mut self,
        wanted: &str,
        is_reserved: impl Fn(&Self, &str) -> bool,
        file: &str,
        monitor: &Monitor,
    ) -> String {
        let wanted = wanted.trim().replace(char::is_control, "_");
        let mut name = wanted.clone();
        let mut suffix = self.used.get(&key(Space::Sequence, &wanted)).copied().unwrap_or(1);
        while self.has(Space::Sequence, &name) || is_reserved(self, &name) {
            suffix += 1;
            name = format!("{wanted}~{suffix}");
        }
        self.used.insert(key(Space::Sequence, &wanted), suffix);
        if name != wanted {
            self.used.insert(key(Space::Sequence, &name), 1);
            self.renamed += 1;
            if self.renamed <= WARNINGS {
                monitor.warn(format!("{file}: the name {wanted} is taken, so it becomes {name}"));
            }
        }
        name
    }

    /// Warns of the changes that were not shown.
    pub fn finish(&mut self, monitor: &Monitor) {
        let renamed = std::mem::take(&mut self.renamed);
        if renamed > WARNINGS {
            monitor
                .warn(format!("in all, {renamed} names were taken, and got a suffix such as ~2"));
        }
    }
}

/// For each list of candidates, the first that no other list has in the same place. What is still
/// not unique gets a suffix.
pub(super) fn distinct<const N: usize>(candidates: &[[String; N]]) -> Vec<String> {
    let mut counts: HashMap<(usize, &String), usize> = HashMap::new();
    for placed in candidates.iter().flat_map(|list| list.iter().enumerate()) {
        *counts.entry(placed).or_default() += 1;
    }
    let (mut names, silent) = (Names::default(), Monitor::default());
    let choose = |list: &[String; N]| {
        let unique = list.iter().enumerate().find(|placed| counts[placed] == 1);
        names.contig(unique.map_or(&list[0], |(_, name)| name), false, "", &silent)
    };
    candidates.iter().map(choose).collect()
}
