//! Which contig of which sample a row of a table is about. Assemblers reuse names in every sample.

use std::collections::HashMap;
use std::path::Path;
use std::rc::Rc;

use super::index::ContigIndex;
use crate::base::error::Error;
use crate::base::io::{AtPath, decode_text};
use crate::base::progress::Monitor;
use crate::formats::contig_table::ContigRow;
use crate::formats::{NAME_LIST, Reject};
use crate::input::inputs::Source;

/// A sample's name is looked for in the name of a table, and of so many folders above it.
const FOLDERS: usize = 2;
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

fn words(name: &str) -> Vec<&str> {
    name.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect()
}

fn has_run(words: &[&str], run: &[&str]) -> bool {
    !run.is_empty() && words.windows(run.len()).any(|window| window == run)
}

/// Finds the samples that names and paths speak of.
pub(super) struct SampleNames<'a> {
    index: &'a ContigIndex,
    /// The words of each sample's name, without an ending such as `final.contigs` that all share.
    words: Vec<Vec<&'a str>>,
}

impl<'a> SampleNames<'a> {
    pub fn new(index: &'a ContigIndex) -> Self {
        let mut words = Vec::from_iter(index.samples().iter().map(|name| words(name)));
        while words.len() > 1 && words.iter().all(|it| it.len() > 1 && it.last() == words[0].last())
        {
            words.iter_mut().for_each(|name| _ = name.pop());
        }
        Self { index, words }
    }

    /// The sample of this name, or else the only one whose name begins like it.
    fn by_label(&self, label: &str) -> Option<usize> {
        let label_words = words(label);
        let is_alike = |&sample: &usize| {
            let own = &self.words[sample];
            own.starts_with(&label_words) || label_words.starts_with(own)
        };
        let alike = Vec::from_iter((0..self.words.len()).filter(is_alike));
        let exact = self.index.samples().iter().position(|name| name == label);
        exact.or(alike.first().copied().filter(|_| alike.len() == 1))
    }

    /// The only sample that a path names. One whose name is a part of another's does not count.
    fn by_path(&self, path: &Path) -> Option<usize> {
        let parts = Vec::from_iter(path.iter().map(|part| part.to_string_lossy()));
        let parts = parts[parts.len().saturating_sub(FOLDERS + 1)..].join("/");
        let path_words = words(&parts);
        let is_named = |&sample: &usize| has_run(&path_words, &self.words[sample]);
        let named = Vec::from_iter((0..self.words.len()).filter(is_named));
        let longest = *named.iter().max_by_key(|&&sample| self.words[sample].len())?;
        let is_within = |&other: &usize| {
            let (own, others) = (&self.words[longest], &self.words[other]);
            other == longest || (own != others && has_run(own, others))
        };
        named.iter().all(is_within).then_some(longest)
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
    labels: HashMap<Rc<str>, Option<usize>>,
    /// The sample of the rows that name none.
    sample: Option<usize>,
    faults: Vec<Reject>,
    unlisted_faults: u64,
    has_matched: bool,
    /// The first row whose contig was not found, for messages.
    pub first_mismatch: Option<String>,
}

impl<'a> Matcher<'a> {
    /// Fails if nothing says which of several samples a row is about.
    pub fn new<R: Iterator<Item = ContigRow>>(
        source: &'a Source,
        rows: impl Fn() -> R,
        names: &SampleNames<'a>,
        monitor: &Monitor,
    ) -> Result<Self, Error> {
        let (index, file, mut labels) = (names.index, source.label.as_str(), HashMap::new());
        for label in rows().filter_map(|row| row.sample) {
            labels.entry(label).or_insert_with_key(|label| names.by_label(label));
        }
        // CAMI's format needs a name even for a single sample, and any will do.
        if labels.len() == 1 {
            labels.retain(|_, sample| sample.is_some());
        }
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
        if index.samples().len() == 1 {
            return Ok(matcher);
        }
        let is_open = |row: &ContigRow| matcher.stated_sample(row).is_none();
        if !rows().filter(is_open).any(|row| index.named(&row.contig, None).nth(1).is_some()) {
            return Ok(matcher);
        }
        if let Some(sample) = names.by_path(&source.path) {
            let message =
                format!("{file}: by its name, it is of the sample {}", index.samples()[sample]);
            if source.is_in_folder {
                monitor.detail(message)
            } else {
                monitor.note(message)
            }
            return Ok(Self { sample: Some(sample), ..matcher });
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
        Ok(matcher)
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
            return Err(Error::input(format!(
                "{file}: none of its contigs is in the samples, such as {first}; give the assembly \
                 that it was made from"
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
