//! Which contig of which sample a row of a table is about. Assemblers reuse names in every sample.

use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

use super::index::ContigIndex;
use super::sample_names::SampleNames;
use crate::base::error::Error;
use crate::base::io::{AtPath, decode_text};
use crate::base::progress::Monitor;
use crate::formats::contig_table::ContigRow;
use crate::formats::{NAME_LIST, Reject};
use crate::input::inputs::Source;

/// So many rows show which assembly a file was made from.
const JUDGED_ROWS: usize = 1000;
const NAME_THE_SAMPLE: &str = "name its sample in a column `sample`";
/// Further faults of one file are only counted.
const LISTED_FAULTS: u64 = 1000;

/// The text of a table.
pub(super) fn text_of(source: &Source) -> Result<String, Error> {
    let bytes = source.whole_text(NAME_LIST).map_err(|fault| fault.of(&source.label, ""))?;
    if bytes.contains(&0) {
        Err(std::io::Error::other("it is not text; save it as TSV or CSV"))
            .at("read", &source.path)?;
    }
    Ok(String::from_utf8(bytes).unwrap_or_else(|error| decode_text(error.as_bytes()).into()))
}

/// The sample that each name in a file's rows stands for, if the run has it.
fn labels(
    rows: impl Iterator<Item = ContigRow>,
    names: &SampleNames<'_>,
    file: &str,
    monitor: &Monitor,
) -> BTreeMap<Rc<str>, Option<usize>> {
    let (mut labels, mut has_column) = (BTreeMap::new(), false);
    for row in rows {
        has_column |= row.has_sample_cell;
        if let Some(label) = row.sample {
            labels.entry(label).or_insert_with_key(|label| names.by_label(label));
        }
    }
    // CAMI's format needs a name even for a single sample, and any will do.
    if labels.len() == 1 && !has_column {
        labels.retain(|_, sample| sample.is_some());
    }
    let mut uses = HashMap::new();
    labels.values().flatten().for_each(|&sample| *uses.entry(sample).or_insert(0) += 1);
    for (label, meaning) in &mut labels {
        let Some(sample) = *meaning else { continue };
        match &names.index.samples()[sample] {
            name if **name == **label => {}
            _ if uses[&sample] > 1 => *meaning = None,
            name => monitor.note(format!("{file}: {label} is taken for the sample {name}")),
        }
    }
    labels
}

/// What the first rows of a file show of the assembly that it was made from.
#[derive(Default)]
struct Evidence {
    /// The rows whose contig some sample has, and those whose contig none has.
    known: usize,
    unknown: usize,
    /// Each sample that has a contig of some row, with the rows that also give that contig's length.
    confirmed: BTreeMap<usize, usize>,
}

impl Evidence {
    fn new(rows: impl Iterator<Item = ContigRow>, index: &ContigIndex) -> Self {
        let mut evidence = Self::default();
        for row in rows.take(JUDGED_ROWS) {
            let mut is_known = false;
            for contig in index.named(&row.contig, None) {
                let is_confirmed = row.length.is_some() && row.length == index.length(contig);
                *evidence.confirmed.entry(index.sample_of(contig)).or_default() +=
                    usize::from(is_confirmed);
                is_known = true;
            }
            *if is_known { &mut evidence.known } else { &mut evidence.unknown } += 1;
        }
        evidence
    }

    fn most_confirmed(&self) -> usize {
        self.confirmed.values().copied().max().unwrap_or(0)
    }

    /// Whether the lengths show that the file is of a sample of the run.
    fn is_certain(&self) -> bool {
        2 * self.most_confirmed() > self.known
    }

    /// Whether the lengths fit no other sample better.
    fn allows(&self, sample: usize) -> bool {
        self.confirmed.get(&sample).copied().unwrap_or(0) == self.most_confirmed()
    }
}

/// Why a row is about no contig of the run.
pub(super) enum Mismatch {
    Unknown,
    /// The contig of that name has these many bases, and the row says otherwise.
    Length(usize),
}

/// Finds the contigs of one file's rows, and keeps its faults.
pub(super) struct Matcher<'a> {
    index: &'a ContigIndex,
    source: &'a Source,
    /// The sample that each name in the file stands for, if the run has it.
    labels: BTreeMap<Rc<str>, Option<usize>>,
    /// The sample of the rows that name none.
    sample: Option<usize>,
    faults: Vec<Reject>,
    unlisted_faults: u64,
    has_matched: bool,
    /// The first row whose contig was not found, for messages.
    pub first_mismatch: Option<String>,
}

impl<'a> Matcher<'a> {
    /// Fails if nothing says which of several samples a row is about. Gives `None` for a file that is
    /// of a sample that the run lacks.
    pub fn new<R: Iterator<Item = ContigRow>>(
        source: &'a Source,
        rows: impl Fn() -> R,
        names: &SampleNames<'a>,
        monitor: &Monitor,
    ) -> Result<Option<Self>, Error> {
        let (index, file) = (names.index, source.label.as_str());
        let labels = labels(rows(), names, file, monitor);
        let (sample, faults, unlisted_faults, has_matched, first_mismatch) = Default::default();
        let matcher = Self {
            index,
            source,
            labels,
            sample,
            faults,
            unlisted_faults,
            has_matched,
            first_mismatch,
        };
        let is_open = |row: &ContigRow| matcher.stated_sample(row).is_none();
        let evidence = Evidence::new(rows().filter(is_open), index);
        let is_in_doubt = names.may_name_another(&source.path)
            && matcher.labels.is_empty()
            && !evidence.is_certain()
            && evidence.confirmed.keys().all(|&sample| names.has_file(sample));
        let doubt = "by its name it is of a sample that this run lacks, since other files are named \
                     after their samples";
        if is_in_doubt && source.is_in_folder {
            monitor.warn(format!("{file} is passed over: {doubt}; to use it, {NAME_THE_SAMPLE}"));
            return Ok(None);
        }
        if is_in_doubt && evidence.known > 0 && evidence.unknown > 0 {
            return Err(Error::input(format!(
                "{file}: {doubt}; leave it out, or {NAME_THE_SAMPLE}"
            )));
        }
        let is_shared = |row: ContigRow| index.named(&row.contig, None).nth(1).is_some();
        if index.samples().len() == 1 || !rows().filter(is_open).any(is_shared) {
            return Ok(Some(matcher));
        }
        if let Some(sample) = names.by_path(&source.path).filter(|&it| evidence.allows(it)) {
            let message =
                format!("{file}: by its name, it is of the sample {}", index.samples()[sample]);
            if source.is_in_folder {
                monitor.detail(message)
            } else {
                monitor.note(message)
            }
            return Ok(Some(Self { sample: Some(sample), ..matcher }));
        }
        for row in rows().filter(is_open) {
            let fitting =
                index.named(&row.contig, None).filter(|&contig| matcher.fits(&row, contig));
            let samples = fitting.map(|contig| &index.samples()[index.sample_of(contig)]);
            if let [one, other] = Vec::from_iter(samples.take(2))[..] {
                let reason =
                    format!("the samples {one} and {other} both have a contig of this name");
                let cure = format!(
                    "put the name of its sample into that of the file or its folder, as in {one}.tsv, \
                     or into a column `sample`"
                );
                return Err(Reject::new(reason, cure)
                    .on_line(row.line)
                    .of(file, &row.contig)
                    .into());
            }
        }
        Ok(Some(matcher))
    }

    /// If the row names a sample: that sample, or `None` if the run lacks it.
    fn stated_sample(&self, row: &ContigRow) -> Option<Option<usize>> {
        self.labels.get(row.sample.as_ref()?).copied()
    }

    fn fits(&self, row: &ContigRow, contig: usize) -> bool {
        row.length.zip(self.index.length(contig)).is_none_or(|(stated, real)| stated == real)
    }

    /// The number of a row's contig.
    pub fn find(&mut self, row: &ContigRow) -> Result<usize, Mismatch> {
        let found = self.look_up(row);
        self.has_matched |= found.is_ok();
        if let (Err(mismatch), None) = (&found, &self.first_mismatch) {
            let reason = self.reason(row, mismatch);
            self.first_mismatch = Some(format!("{:?} in line {} ({reason})", row.contig, row.line));
        }
        found
    }

    fn look_up(&self, row: &ContigRow) -> Result<usize, Mismatch> {
        let sample = match self.stated_sample(row) {
            Some(stated) => Some(stated.ok_or(Mismatch::Unknown)?),
            None => self.sample,
        };
        let mut mismatch = Mismatch::Unknown;
        for contig in self.index.named(&row.contig, sample) {
            if self.fits(row, contig) {
                return Ok(contig);
            }
            mismatch = Mismatch::Length(self.index.length(contig).unwrap_or_default());
        }
        Err(mismatch)
    }

    /// Reports a row that cannot be used.
    pub fn reject(&mut self, row: &ContigRow, reason: &str, cure: &str) {
        if self.faults.len() as u64 >= LISTED_FAULTS {
            self.unlisted_faults += 1;
        } else {
            self.faults.push(
                Reject::new(reason, cure).on_line(row.line).of(&self.source.label, &row.contig),
            );
        }
    }

    fn reason(&self, row: &ContigRow, mismatch: &Mismatch) -> String {
        let stated = row.sample.as_deref().filter(|_| self.stated_sample(row).is_some());
        match (mismatch, stated.or(self.sample.map(|sample| &*self.index.samples()[sample]))) {
            (Mismatch::Length(real), _) => {
                format!(
                    "the contig of this name has {real} bases, and not {}",
                    row.length.unwrap_or(0)
                )
            }
            (_, Some(sample)) if self.stated_sample(row) == Some(None) => {
                format!("no sample is called {sample}")
            }
            (_, Some(sample)) => format!("the sample {sample} has no contig of this name"),
            (_, None) => "no sample has a contig of this name".into(),
        }
    }

    /// Reports a row whose contig was not found.
    pub fn reject_mismatch(&mut self, row: &ContigRow, mismatch: &Mismatch) {
        let cure = "give the assembly that this file was made from, or remove the row";
        self.reject(row, &self.reason(row, mismatch), cure);
    }

    /// Adds its faults to those of the run. Fails if the user named the file, and none of its rows fits.
    pub fn finish(self, faults: &mut Vec<Reject>) -> Result<(), Error> {
        let file = &self.source.label;
        if let Some(first) =
            self.first_mismatch.filter(|_| !self.has_matched && !self.source.is_in_folder)
        {
            let cure = match self.labels.values().all(Option::is_some) {
                true => "give the assembly that it was made from",
                false => "give the samples that it names, or write there the names of their files",
            };
            return Err(Error::input(format!(
                "{file}: none of its contigs is in the samples, such as {first}; {cure}"
            )));
        }
        faults.extend(self.faults);
        if self.unlisted_faults > 0 {
            let reason = format!("{} further rows cannot be used", self.unlisted_faults);
            faults.push(Reject::new(reason, "mend the first ones, and run again").of(file, ""));
        }
        Ok(())
    }
}
