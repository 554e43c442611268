//! Where an entry's columns lie.
//!
//! Entries are sorted by length, so a table with one row for each distinct length gives every
//! offset. It has some thousands of rows for any number of entries.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use crate::align::profile::block::WIDTH;

/// A row of the `lengths` file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct LengthCount {
    pub length: u32,
    pub entries: u32,
}

/// The entries of one length.
#[derive(Clone, Copy, Debug, Default)]
struct Run {
    length: usize,
    first_entry: usize,
    first_column: usize,
    /// The columns of the blocks that end before this run.
    first_block_column: usize,
}

#[derive(Debug)]
pub struct Lengths {
    /// Ends with a run of no entries that holds the totals.
    runs: Vec<Run>,
}

impl Lengths {
    /// `None` unless the lengths rise from 1, and the entries can be numbered in 32 bits.
    pub fn new(counts: &[LengthCount]) -> Option<Self> {
        let mut runs = Vec::with_capacity(counts.len() + 1);
        let mut next = Run::default();
        for count in counts {
            let length = count.length as usize;
            let end = next.first_entry + count.entries as usize;
            if length <= next.length || count.entries == 0 || end > u32::MAX as usize {
                return None;
            }
            next.length = length;
            runs.push(next);
            next.first_block_column += (end / WIDTH - next.first_entry / WIDTH) * length;
            next.first_column += count.entries as usize * length;
            next.first_entry = end;
        }
        if !next.first_entry.is_multiple_of(WIDTH) {
            next.first_block_column += next.length;
        }
        runs.push(next);
        Some(Self { runs })
    }

    fn totals(&self) -> &Run {
        &self.runs[self.runs.len() - 1]
    }

    fn run(&self, entry: usize) -> &Run {
        &self.runs[self.runs.partition_point(|run| run.first_entry <= entry) - 1]
    }

    pub fn entries(&self) -> usize {
        self.totals().first_entry
    }

    /// Each length with its entries, rising.
    pub fn classes(&self) -> impl Iterator<Item = (usize, Range<usize>)> {
        self.runs.windows(2).map(|pair| (pair[0].length, pair[0].first_entry..pair[1].first_entry))
    }

    /// The length of an entry, and the number after the last one that is as long.
    pub fn class_of(&self, entry: usize) -> (usize, usize) {
        let next = self.runs.partition_point(|run| run.first_entry <= entry);
        (self.runs[next - 1].length, self.runs[next].first_entry)
    }

    pub fn length(&self, entry: usize) -> usize {
        self.run(entry).length
    }

    /// The columns of all entries before this one, which may be the one past the end.
    pub fn columns_before(&self, entry: usize) -> usize {
        let run = self.run(entry);
        run.first_column + (entry - run.first_entry) * run.length
    }

    /// The entry that has one of the columns, and all its columns.
    pub fn entry_at(&self, column: usize) -> (usize, Range<usize>) {
        let run = &self.runs[self.runs.partition_point(|run| run.first_column <= column) - 1];
        let earlier = (column - run.first_column) / run.length;
        let start = run.first_column + earlier * run.length;
        (run.first_entry + earlier, start..start + run.length)
    }

    pub fn columns(&self, entries: Range<usize>) -> Range<usize> {
        self.columns_before(entries.start)..self.columns_before(entries.end)
    }

    /// The columns of all blocks together. A block is as long as its last entry.
    pub fn all_block_columns(&self) -> usize {
        self.totals().first_block_column
    }

    pub fn block_columns(&self, block: usize) -> Range<usize> {
        let run = self.run(self.entries().min((block + 1) * WIDTH) - 1);
        let start = run.first_block_column + (block - run.first_entry / WIDTH) * run.length;
        start..start + run.length
    }
}
