//! How the entries of all segments are numbered.
//!
//! They get the numbers that one build of them all would give: by length, then by segment, then by
//! their place in it, and without the removed ones. A search thus cannot tell an updated database
//! from a rebuilt one. The table has a row for each stretch that lies together in one segment: one
//! in all for a fresh database.

use std::ops::Range;

use super::Segment;

#[derive(Clone, Copy, Debug, Default)]
struct Run {
    first_entry: usize,
    first_column: u64,
    segment: usize,
    /// The place of its first entry in that segment.
    first_place: usize,
}

#[derive(Debug)]
pub struct Order {
    /// Ends with a run of no entries that holds the totals.
    runs: Vec<Run>,
    /// The indices of each segment's runs.
    runs_of: Vec<Vec<usize>>,
}

impl Order {
    pub fn new(segments: &[Segment]) -> Self {
        let mut classes = Vec::new();
        for (index, segment) in segments.iter().enumerate() {
            classes.extend(segment.classes().map(|(length, places)| (length, index, places)));
        }
        classes.sort_by_key(|&(length, ..)| length);

        let (mut runs, mut runs_of) = (Vec::<Run>::new(), vec![Vec::new(); segments.len()]);
        let (mut totals, mut last_end) = (Run::default(), None);
        for (length, segment, places) in classes {
            let removed = segments[segment].removed();
            let before = |end: usize| removed.partition_point(|&place| (place as usize) < end);
            let gaps = removed[before(places.start)..before(places.end)].iter();
            let mut start = places.start;
            for end in gaps.map(|&place| place as usize).chain([places.end]) {
                if start < end {
                    if last_end.replace((segment, end)) != Some((segment, start)) {
                        runs_of[segment].push(runs.len());
                        runs.push(Run { segment, first_place: start, ..totals });
                    }
                    totals.first_entry += end - start;
                    totals.first_column += ((end - start) * length) as u64;
                }
                start = end + 1;
            }
        }
        runs.push(totals);
        Self { runs, runs_of }
    }

    pub fn entries(&self) -> usize {
        self.runs[self.runs.len() - 1].first_entry
    }

    fn run(&self, entry: usize) -> usize {
        self.runs.partition_point(|run| run.first_entry <= entry) - 1
    }

    /// An entry's segment, and its place there.
    pub fn place(&self, entry: usize) -> (usize, usize) {
        assert!(entry < self.entries(), "no entry {entry} among {}", self.entries());
        let run = &self.runs[self.run(entry)];
        (run.segment, run.first_place + entry - run.first_entry)
    }

    /// The entry at a place; `None` if it was removed.
    pub fn entry(&self, segment: usize, place: usize) -> Option<usize> {
        let own = &self.runs_of[segment];
        let after = own.partition_point(|&index| self.runs[index].first_place <= place);
        let index = own[after.checked_sub(1)?];
        let entry = self.runs[index].first_entry + place - self.runs[index].first_place;
        (entry < self.runs[index + 1].first_entry).then_some(entry)
    }

    /// Consecutive entries, as stretches of places in segments.
    pub fn stretches(&self, entries: Range<usize>) -> impl Iterator<Item = (usize, Range<usize>)> {
        assert!(entries.end <= self.entries(), "no entries {entries:?}");
        self.runs[self.run(entries.start)..].windows(2).map_while(move |pair| {
            let [run, next] = [pair[0], pair[1]];
            let (start, end) =
                (entries.start.max(run.first_entry), entries.end.min(next.first_entry));
            let place = |entry| run.first_place + entry - run.first_entry;
            (start < end).then(|| (run.segment, place(start)..place(end)))
        })
    }

    /// The columns of all entries before this one, which may be the one past the end.
    pub fn columns_before(&self, entry: usize, segments: &[Segment]) -> u64 {
        let run = &self.runs[self.run(entry)];
        let places = run.first_place..run.first_place + entry - run.first_entry;
        run.first_column + if places.is_empty() { 0 } else { segments[run.segment].columns(places) }
    }
}
