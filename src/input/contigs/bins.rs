//! The bin of each contig, from tables or from a file of sequences for each bin.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::index::{ContigIndex, contig_of_protein};
use super::matching::{Matcher, text_of};
use super::sample_names::SampleNames;
use crate::base::error::Error;
use crate::base::io::AtPath;
use crate::base::progress::Monitor;
use crate::formats::contig_table::{BinColumn, ContigRow, ContigTable};
use crate::formats::{Reject, fasta, genbank, gff3};
use crate::input::Inputs;
use crate::input::inputs::Source;
use crate::input::samples::SampleFile;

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
        let (names, of_contig) = (SampleNames::new(index, files), vec![None; index.count()]);
        let ((all, numbers), earlier_faults) = (Default::default(), faults.len());
        let mut reader =
            Reader { index, names, bins: Self { all, of_contig }, numbers, faults, monitor };
        let sequences = files.sources.iter().map(sequences_in).collect::<Result<Vec<_>, _>>()?;
        let genome = |source: &Source| source.path.with_file_name(source.stem());
        let sources = || files.sources.iter().zip(&sequences);
        let assemblies =
            sources().filter(|(_, file)| file.as_ref().is_some_and(|it| it.has_contigs));
        let assemblies = HashSet::<_>::from_iter(assemblies.map(|(source, _)| genome(source)));
        for (source, file) in sources() {
            monitor.check()?;
            match file {
                // An annotator's proteins need not be named after their contigs.
                Some(file) if !file.has_contigs && assemblies.contains(&genome(source)) => {}
                Some(file) => reader.add_sequences(source, file)?,
                None => reader.add_table(source)?,
            }
        }
        let mut bins = reader.bins;
        if let (true, Some(first)) = (bins.all.is_empty(), faults.get(earlier_faults)) {
            return Err(Error::input(format!("no file of bins fits the samples; {first}")));
        }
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

/// The sequences of a file, unless it is a table.
fn sequences_in(source: &Arc<Source>) -> Result<Option<SampleFile>, Error> {
    let head = source.head().at("read", &source.path)?;
    let is_fasta = head.trim_ascii_start().starts_with(b">") && !has_second_header(&head);
    if !(is_fasta || genbank::holds(&head).is_some() || gff3::is_gff(&head)) {
        return Ok(None);
    }
    Ok(Some(SampleFile::open(source).map_err(|fault| fault.of(&source.label, ""))?))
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
    fn add_sequences(&mut self, source: &Source, file: &SampleFile) -> Result<(), Error> {
        let (mut contigs, mut seen) = (Vec::new(), HashSet::new());
        for record in file.records() {
            let fasta::Record { header, symbols, .. } =
                record.map_err(|fault| fault.of(&source.label, ""))?;
            let name = header.name();
            let (name, length) = match file.has_contigs {
                true => (&*name, symbols.ok().map(|bases| bases.len()).filter(|&it| it > 0)),
                false if self.index.named(&name, None).next().is_some() => (&*name, None),
                false => (contig_of_protein(&name), None),
            };
            if seen.insert(name.to_owned()) {
                contigs.push((header.line, name.to_owned(), length));
            }
        }
        if contigs.is_empty() && !source.is_in_folder {
            let fault = "it holds no sequences; give the bin's contigs, or a table";
            return Err(Error::input(format!("{}: {fault}", source.label)));
        }
        let bin = source.stem();
        let rows = || {
            let contigs = contigs.iter();
            contigs.map(|(line, name, length)| ContigRow::of_fasta(*line, name, *length, &bin))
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
        let Some(mut matcher) = Matcher::new(source, &rows, &self.names, self.monitor)? else {
            return Ok(());
        };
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
