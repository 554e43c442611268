//! The depth of each contig in each set of reads that was mapped to its sample.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use super::index::ContigIndex;
use super::matching::{Matcher, Mismatch, text_of};
use super::sample_names::SampleNames;
use crate::base::error::Error;
use crate::base::names::Numbering;
use crate::base::progress::Monitor;
use crate::formats::Reject;
use crate::formats::contig_table::{ContigTable, ReadsName};
use crate::input::Inputs;
use crate::input::inputs::Source;

/// The depths of one sample's contigs in one set of reads.
pub struct Coverage {
    pub sample: usize,
    /// What the table calls the reads, with a number if the sample has that name twice.
    pub reads: String,
    /// The number of the sample's first contig.
    first: usize,
    /// NaN where no row gives one.
    depths: Vec<f32>,
}

impl Coverage {
    /// The depth of a contig of its sample.
    pub fn depth(&self, contig: usize) -> Option<f32> {
        Some(self.depths[contig - self.first]).filter(|depth| !depth.is_nan())
    }
}

/// All depths of a run.
pub struct Depths {
    /// In the order of their samples, and then of the tables' columns.
    pub all: Vec<Coverage>,
}

impl Depths {
    pub(super) fn read(
        files: &Inputs,
        index: &ContigIndex,
        faults: &mut Vec<Reject>,
        monitor: &Monitor,
    ) -> Result<Self, Error> {
        let (names, mut all) = (SampleNames::new(index, files), Vec::new());
        for source in &files.sources {
            monitor.check()?;
            all.append(&mut read_table(source, index, &names, faults, monitor)?);
        }
        if let (true, Some(first)) = (all.is_empty(), files.sources.first()) {
            return Err(Error::input(format!(
                "no table of depths fits the samples, such as {}; give the assembly that they were made from",
                first.label
            )));
        }
        all.sort_by_key(|coverage: &Coverage| coverage.sample);
        for own in all.chunk_by_mut(|one, other| one.sample == other.sample) {
            let mut taken = Numbering::default();
            own.iter_mut().for_each(|coverage| coverage.reads = taken.unique(&coverage.reads, ""));
        }
        let depths = Self { all };
        for (sample, name) in index.samples().iter().enumerate() {
            let (contigs, own) = (index.contigs(sample), &depths.all[depths.of_sample(sample)]);
            let is_bare = |&contig: &usize| own.iter().all(|reads| reads.depth(contig).is_none());
            if let bare @ 1.. = contigs.clone().filter(is_bare).count() {
                monitor.warn(format!(
                    "annotate: {bare} of the {} contigs of {name} have no depth, so their genes weigh \
                     nothing",
                    contigs.len()
                ));
            }
        }
        Ok(depths)
    }

    /// The places in `all` of a sample's coverages.
    pub fn of_sample(&self, sample: usize) -> Range<usize> {
        let start = self.all.partition_point(|coverage| coverage.sample < sample);
        start..self.all.partition_point(|coverage| coverage.sample <= sample)
    }
}

fn read_table(
    source: &Source,
    index: &ContigIndex,
    names: &SampleNames<'_>,
    faults: &mut Vec<Reject>,
    monitor: &Monitor,
) -> Result<Vec<Coverage>, Error> {
    let (text, label) = (text_of(source)?, &source.label);
    let table = ContigTable::new(&text, |name| index.named(name, None).next().is_some());
    if table.rows().next().is_none() {
        return Err(Error::input(format!("{label}: it has no rows; make it again")));
    }
    let has_length = |name: &str, length: usize| {
        index.named(name, None).any(|contig| index.length(contig) == Some(length))
    };
    let columns = table.depth_columns(has_length);
    let columns = columns.map_err(|fault| Error::input(format!("{label}: {fault}")))?;
    let Some(mut matcher) = Matcher::new(source, || table.rows(), names, monitor)? else {
        return Ok(Vec::new());
    };
    let file_name = source.file_name().unwrap_or_else(|| "depth".into());
    let (mut coverages, mut places, mut unknown) = (Vec::new(), HashMap::new(), 0);
    for row in table.rows() {
        let contig = match matcher.find(&row) {
            Ok(contig) => contig,
            // Short contigs are often dropped after the reads were mapped, and nothing is lost by that.
            Err(Mismatch::Unknown) if row.has(1) => {
                unknown += 1;
                continue;
            }
            Err(mismatch) => {
                matcher.reject_mismatch(&row, &mismatch);
                continue;
            }
        };
        let sample = index.sample_of(contig);
        for column in &columns {
            let depth = match table.depth(row.cell(column.column)) {
                _ if !row.has(column.column) => Err("the row is shorter than the others".into()),
                depth => depth,
            };
            let depth = match depth {
                Ok(depth) => depth.unwrap_or(f32::NAN),
                Err(reason) => {
                    matcher.reject(&row, &reason, "write each depth as a number such as 1234.5");
                    continue;
                }
            };
            let (reads, named_in_row) = match &column.reads {
                ReadsName::Heading(heading) => (&**heading, ""),
                ReadsName::Column(column) => (row.cell(*column), row.cell(*column)),
                ReadsName::Absent => (&*file_name, ""),
            };
            let place = *places
                .entry((sample, column.column, named_in_row.to_owned()))
                .or_insert_with(|| {
                    let contigs = index.contigs(sample);
                    let (first, depths) = (contigs.start, vec![f32::NAN; contigs.len()]);
                    coverages.push(Coverage { sample, reads: reads.into(), first, depths });
                    coverages.len() - 1
                });
            let coverage = &mut coverages[place];
            match coverage.depth(contig) {
                Some(earlier) if earlier != depth => {
                    let reason = format!("an earlier row gives it the depth {earlier} in {reads}");
                    matcher.reject(
                        &row,
                        &reason,
                        "remove one of the two, or give each table alone",
                    );
                }
                _ => coverage.depths[contig - coverage.first] = depth,
            }
        }
    }
    let first = matcher.first_mismatch.clone();
    matcher.finish(faults)?;
    if let Some(first) = first.filter(|_| unknown > 0) {
        monitor.warn(format!(
            "{label}: {unknown} row(s) are of contigs that the samples lack, such as {first}"
        ));
    }
    let reads = Vec::from_iter(BTreeSet::from_iter(coverages.iter().map(|it| &*it.reads)));
    let (shown, more) =
        (reads[..reads.len().min(5)].join(", "), if reads.len() > 5 { ", ..." } else { "" });
    monitor.note(format!("{label}: depths of {} set(s) of reads: {shown}{more}", reads.len()));
    Ok(coverages)
}
