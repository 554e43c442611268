//! The bin of each contig, from tables or from a FASTA file for each bin.

use std::collections::HashMap;
use std::sync::Arc;

use super::index::ContigIndex;
use super::matching::{Matcher, SampleNames, text_of};
use crate::base::error::Error;
use crate::base::io::AtPath;
use crate::base::progress::Monitor;
use crate::formats::contig_table::{BinColumn, ContigRow, ContigTable};
use crate::formats::molecule::Molecule;
use crate::formats::{Reject, fasta};
use crate::input::Inputs;
use crate::input::inputs::Source;

/// A bin lies in one sample, so two samples can each have a `bin.1`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Bin {
    pub sample: usize,
    pub name: String,
}

/// The bins of a run, in the order of their samples and then of their names.
pub struct Bins {
    pub all: Vec<Bin>,
    of_contig: Vec<Option<u32>>,
}

/// Orders `bin.2` before `bin.10`.
fn natural_order(name: &str) -> Vec<(usize, &[u8])> {
    let runs = name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    runs.map(|run| (if run[0].is_ascii_digit() { run.len() } else { usize::MAX }, run)).collect()
}

impl Bins {
    pub(super) fn read(
        files: &Inputs,
        index: &ContigIndex,
        faults: &mut Vec<Reject>,
        monitor: &Monitor,
    ) -> Result<Self, Error> {
        let (names, of_contig) = (SampleNames::new(index), vec![None; index.count()]);
        let (all, numbers) = Default::default();
        let mut reader =
            Reader { index, names, bins: Self { all, of_contig }, numbers, faults, monitor };
        for source in &files.sources {
            monitor.check()?;
            let head = source.head().at("read", &source.path)?;
            match head.trim_ascii_start().starts_with(b">") && !has_second_header(&head) {
                true => reader.add_fasta(source)?,
                false => reader.add_table(source)?,
            }
        }
        let mut bins = reader.bins;
        let mut order = Vec::from_iter(0..bins.all.len());
        order.sort_by_cached_key(|&bin| (bins.all[bin].sample, natural_order(&bins.all[bin].name)));
        let mut places = vec![0; order.len()];
        (0..).zip(&order).for_each(|(place, &bin)| places[bin] = place);
        bins.of_contig.iter_mut().flatten().for_each(|bin| *bin = places[*bin as usize]);
        bins.all = order.iter().map(|&bin| bins.all[bin].clone()).collect();

        let binned = bins.of_contig.iter().flatten().count();
        let (count, contigs) = (bins.all.len(), index.count());
        monitor.note(format!("annotate: {count} bin(s) hold {binned} of the {contigs} contigs"));
        Ok(bins)
    }

    /// The number of a contig's bin.
    pub fn of(&self, contig: usize) -> Option<usize> {
        self.of_contig[contig].map(|bin| bin as usize)
    }
}

/// Whether the second line begins with `>` too, as in a table that was made of FASTA headers.
fn has_second_header(head: &[u8]) -> bool {
    let mut lines = head.trim_ascii_start().split(|&byte| byte == b'\n');
    lines.nth(1).is_some_and(|line| line.starts_with(b">"))
}

struct Reader<'a> {
    index: &'a ContigIndex,
    names: SampleNames<'a>,
    bins: Bins,
    numbers: HashMap<Bin, u32>,
    faults: &'a mut Vec<Reject>,
    monitor: &'a Monitor,
}

impl Reader<'_> {
    fn add_fasta(&mut self, source: &Source) -> Result<(), Error> {
        let text = source.text(Arc::default()).at("read", &source.path)?;
        let mut contigs = Vec::new();
        for record in fasta::Reader::new(text, Molecule::Dna) {
            let fasta::Record { header, symbols, .. } =
                record.map_err(|fault| fault.of(&source.label, ""))?;
            contigs.push((header, symbols.ok().map(|bases| bases.len())));
        }
        let bin = source.stem();
        let rows = || {
            let contigs = contigs.iter();
            contigs.map(|(header, length)| {
                ContigRow::of_fasta(header.line, &header.name(), *length, &bin)
            })
        };
        self.add(source, rows, &BinColumn { column: 0, is_zero_unbinned: false })
    }

    fn add_table(&mut self, source: &Source) -> Result<(), Error> {
        let (text, label) = (text_of(source)?, &source.label);
        let table = ContigTable::new(&text, |name| self.index.named(name, None).next().is_some());
        if table.rows().next().is_none() {
            self.monitor.warn(format!("{label}: it has no rows, so it gives no bins"));
            return Ok(());
        }
        let column =
            table.bin_column().map_err(|fault| Error::input(format!("{label}: {fault}")))?;
        if let Some(line) = table.doubtful_header() {
            self.monitor
                .note(format!("{label}: line {line} names no contig, and is read as the header"));
        }
        let has_zero = || table.rows().any(|row| row.cell(column.column) == "0");
        if column.is_zero_unbinned && !table.has_header() && has_zero() {
            self.monitor.note(format!(
                "{label}: bin 0 is read as unbinned, as MetaBAT means it; if it is a bin, call the \
                 columns `contig` and `bin` in a first row"
            ));
        }
        self.add(source, || table.rows(), &column)
    }

    fn add<R: Iterator<Item = ContigRow>>(
        &mut self,
        source: &Source,
        rows: impl Fn() -> R,
        column: &BinColumn,
    ) -> Result<(), Error> {
        let mut matcher = Matcher::new(source, &rows, &self.names, self.monitor)?;
        for row in rows() {
            let Some(name) = column.bin(&row) else {
                if !row.has(column.column) {
                    matcher.reject(
                        &row,
                        "the row has no cell for a bin",
                        "part its cells like the others",
                    );
                }
                continue;
            };
            let contig = match matcher.find(&row) {
                Ok(contig) => contig,
                Err(mismatch) => {
                    matcher.reject_mismatch(&row, &mismatch);
                    continue;
                }
            };
            if let Some(earlier) = self.bins.of(contig).map(|bin| &self.bins.all[bin].name) {
                if earlier != name {
                    let reason =
                        format!("it is in the bin {earlier} already, and not also in {name}");
                    matcher.reject(
                        &row,
                        &reason,
                        "give the bins of one binner, or those of DAS Tool",
                    );
                }
                continue;
            }
            let bin = Bin { sample: self.index.sample_of(contig), name: name.into() };
            let number = self.numbers.entry(bin).or_insert_with_key(|bin| {
                self.bins.all.push(bin.clone());
                self.bins.all.len() as u32 - 1
            });
            self.bins.of_contig[contig] = Some(*number);
        }
        matcher.finish(self.faults)
    }
}
