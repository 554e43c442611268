//! The contigs of all samples, numbered in order and found by name.

use std::collections::HashSet;
use std::ops::{ControlFlow, Range};

use rayon::prelude::*;

use crate::base::error::Error;
use crate::base::progress::Monitor;
use crate::input::samples::{SampleFile, Samples};

/// The contig of a protein that came without one: `NAME` for Prodigal's `NAME_7`.
pub fn contig_of_protein(name: &str) -> &str {
    let numbered = name.rsplit_once('_').filter(|(_, number)| number.parse::<u32>().is_ok());
    numbered.map_or(name, |(contig, _)| contig)
}

/// Stands for a name, so that a contig takes 24 bytes whatever it is called.
type Key = [u8; 12];

fn key(name: &str) -> Key {
    *blake3::hash(name.as_bytes()).as_bytes().first_chunk().expect("a hash is longer")
}

/// Contigs of one sample that share a name count as one.
#[derive(Default)]
pub struct ContigIndex {
    samples: Vec<String>,
    /// The number after each sample's last contig.
    ends: Vec<usize>,
    /// Each contig's key and number, sorted.
    keys: Vec<(Key, u32)>,
    /// 0 where the length is not known.
    lengths: Vec<u32>,
}

fn contigs_of(file: &SampleFile, monitor: &Monitor) -> Result<Vec<(Key, u32)>, Error> {
    let (mut contigs, mut seen) = (Vec::new(), HashSet::new());
    file.visit(monitor, |name, symbols| {
        let (key, length) = match file.has_contigs {
            true => (key(name), symbols.len() as u32),
            false => (key(contig_of_protein(name)), 0),
        };
        contigs.extend(seen.insert(key).then_some((key, length)));
        ControlFlow::Continue(())
    })?;
    Ok(contigs)
}

impl ContigIndex {
    pub(super) fn read(samples: &Samples, monitor: &Monitor) -> Result<Self, Error> {
        let lists: Vec<_> =
            samples.files().par_iter().map(|file| contigs_of(file, monitor)).collect();
        let mut index = Self { samples: samples.names().to_vec(), ..Self::default() };
        for list in lists {
            for (key, length) in list? {
                let number = u32::try_from(index.lengths.len()).map_err(|_| {
                    Error::input("bins and depths take at most 4 billion contigs; split the input")
                })?;
                index.keys.push((key, number));
                index.lengths.push(length);
            }
            index.ends.push(index.lengths.len());
        }
        index.keys.par_sort_unstable();
        Ok(index)
    }

    /// The names of the samples.
    pub fn samples(&self) -> &[String] {
        &self.samples
    }

    /// The number of contigs.
    pub(super) fn count(&self) -> usize {
        self.lengths.len()
    }

    /// The numbers of a sample's contigs.
    pub(super) fn contigs(&self, sample: usize) -> Range<usize> {
        sample.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[sample]
    }

    /// The sample of a contig.
    pub fn sample_of(&self, contig: usize) -> usize {
        self.ends.partition_point(|&end| end <= contig)
    }

    pub(super) fn length(&self, contig: usize) -> Option<usize> {
        Some(self.lengths[contig] as usize).filter(|&length| length > 0)
    }

    /// The contigs of this name in one sample, or else in all.
    pub(super) fn named(&self, name: &str, sample: Option<usize>) -> impl Iterator<Item = usize> {
        let (key, among) = (key(name), sample.map_or(0..self.count(), |one| self.contigs(one)));
        let first = self.keys.partition_point(|entry| *entry < (key, among.start as u32));
        let found = self.keys[first..].iter().take_while(move |entry| entry.0 == key);
        found.map(|entry| entry.1 as usize).take_while(move |&contig| contig < among.end)
    }

    /// The number of a sample's contig.
    pub fn find(&self, sample: usize, name: &str) -> Option<usize> {
        self.named(name, Some(sample)).next()
    }
}
