//! Which sample a cell of a table, or the path of a file, speaks of.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use super::index::ContigIndex;
use crate::input::Inputs;

/// A sample's name is looked for in the name of a table, and of so many folders above it.
const FOLDERS: usize = 2;
/// Words at the end of a name that say what kind of file it is, and not of which sample.
const KINDS: &str = "contigs contig scaffolds final assembly asm megahit spades metaspades flye \
    proteins genes fa fna faa fasta gz";

type Words = Vec<String>;

fn words(name: &str) -> Words {
    let parts = name.split(|c: char| !c.is_alphanumeric());
    parts.filter(|word| !word.is_empty()).map(String::from).collect()
}

fn path_words(path: &Path) -> Words {
    let parts = Vec::from_iter(path.iter().map(|part| part.to_string_lossy()));
    words(&parts[parts.len().saturating_sub(FOLDERS + 1)..].join("/"))
}

/// A name without the [`KINDS`] at its end, unless it has no other word.
fn without_kinds(name: &[String]) -> &[String] {
    let is_own = |word: &String| !KINDS.split(' ').any(|kind| kind.eq_ignore_ascii_case(word));
    name.iter().rposition(is_own).map_or(name, |last| &name[..=last])
}

/// The place after a name among some words. The 2 of `bin.2` is not the sample 2.
fn end_of(name: &[String], words: &[String]) -> Option<usize> {
    let is_number = matches!(name, [word] if word.parse::<u64>().is_ok());
    let is_of_bin = |start: usize| is_number && start > 0 && words[start - 1] == "bin";
    let is_at = |&start: &usize| words[start..].starts_with(name) && !is_of_bin(start);
    (0..words.len()).find(is_at).filter(|_| !name.is_empty()).map(|start| start + name.len())
}

/// The names of the samples, and the samples that the files of one option are named after.
pub(super) struct SampleNames<'a> {
    pub index: &'a ContigIndex,
    /// The words of each sample's name, without an ending that all share or that tells only its kind.
    words: Vec<Words>,
    /// The words of those paths that name a sample, and those samples.
    naming_paths: HashSet<Words>,
    named_samples: HashSet<usize>,
}

impl<'a> SampleNames<'a> {
    pub fn new(index: &'a ContigIndex, files: &Inputs) -> Self {
        let mut all = Vec::from_iter(index.samples().iter().map(|name| words(name)));
        while all.len() > 1 && all.iter().all(|it| it.len() > 1 && it.last() == all[0].last()) {
            all.iter_mut().for_each(|name| _ = name.pop());
        }
        let mut uses = HashMap::new();
        all.iter().for_each(|name| *uses.entry(without_kinds(name)).or_insert(0) += 1);
        let shortest = |name: &Words| match without_kinds(name) {
            short if uses[short] == 1 => short.to_vec(),
            _ => name.clone(),
        };
        let (naming_paths, named_samples) = Default::default();
        let words = all.iter().map(shortest).collect();
        let mut names = Self { index, words, naming_paths, named_samples };
        for source in &files.sources {
            if let Some(sample) = names.by_path(&source.path) {
                names.naming_paths.insert(path_words(&source.path));
                names.named_samples.insert(sample);
            }
        }
        names
    }

    /// The sample of this name, or else the only one whose name differs just in its ending.
    pub fn by_label(&self, label: &str) -> Option<usize> {
        let (samples, label_words) = (self.index.samples(), words(label));
        let stated = without_kinds(&label_words);
        let is_alike = |&sample: &usize| {
            stated.starts_with(&self.words[sample]) && words(&samples[sample]).starts_with(stated)
        };
        let alike = Vec::from_iter((0..samples.len()).filter(is_alike));
        let exact = samples.iter().position(|name| name == label);
        exact.or(alike.first().copied().filter(|_| alike.len() == 1))
    }

    fn named_in(&self, path: &[String]) -> Vec<usize> {
        let is_named = |&sample: &usize| end_of(&self.words[sample], path).is_some();
        (0..self.words.len()).filter(is_named).collect()
    }

    /// The only sample that a path names. One whose name is a part of another's does not count.
    pub fn by_path(&self, path: &Path) -> Option<usize> {
        let named = self.named_in(&path_words(path));
        let longest = *named.iter().max_by_key(|&&sample| self.words[sample].len())?;
        let is_within = |&other: &usize| {
            let (own, others) = (&self.words[longest], &self.words[other]);
            other == longest || (own != others && end_of(others, own).is_some())
        };
        named.iter().all(is_within).then_some(longest)
    }

    /// Whether some file is named after this sample.
    pub fn has_file(&self, sample: usize) -> bool {
        self.named_samples.contains(&sample)
    }

    /// Whether a path may be of a sample that the run lacks, as `soil.tsv` and `gut_2.tsv` may be
    /// beside `gut.tsv`.
    pub fn may_name_another(&self, path: &Path) -> bool {
        let own = path_words(path);
        let Some(sample) = self.by_path(path) else {
            return !self.named_samples.is_empty() && self.named_in(&own).is_empty();
        };
        let end = end_of(&self.words[sample], &own).expect("the path names it");
        let shortened = |rest: usize| [&own[..end], &own[rest..]].concat();
        (end + 1..own.len()).any(|rest| self.naming_paths.contains(&shortened(rest)))
    }
}
