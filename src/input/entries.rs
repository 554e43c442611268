//! One family or sequence of the input files, from being found to being parsed.

mod stream;

use std::sync::Arc;

pub use stream::Entries;

use super::inputs::{Kind, Source, Stored};
use super::structure_files;
use crate::base::checkpoint::{Unit, fill_units};
use crate::base::error::Error;
use crate::base::progress::Monitor;
use crate::bio::msa::{Msa, Row};
use crate::formats::format::{Format, Reader};
use crate::formats::records::{self, Record};
use crate::formats::reject::unreadable;
use crate::formats::rows::{ALIGNMENT, check_protein};
use crate::formats::{
    InputFormat, InputOptions, MatchColumns, Reject, a3m, aligned, detect, fasta,
};

pub(super) enum Content {
    /// A whole file, not read yet.
    Alignment(InputFormat),
    /// Part of an ffindex data file, not read yet.
    Slice {
        data: Arc<Stored>,
        offset: u64,
    },
    Sequence(fasta::Record),
    /// One of the alignments or models of a file.
    Record(Record),
    /// A chain of a structure that was read ahead.
    Chain(Box<Msa>),
    /// A structure file, not read yet; only from [`Entries::with_whole_structures`].
    Structure,
    Fault(Box<Reject>),
}

/// One family or sequence that has been found but not parsed.
pub struct Entry {
    source: Arc<Source>,
    options: InputOptions,
    name: String,
    new_name: Option<String>,
    pub(super) content: Content,
    size: u64,
    weight: u64,
}

impl Entry {
    /// Groups entries into units, each closed once it has so many bytes or entries.
    pub fn units(
        entries: Entries,
        [bytes, count]: [u64; 2],
    ) -> impl Iterator<Item = Result<Unit<Vec<Self>>, Error>> + Send {
        let measure = |entry: &Self| Ok((entry.weight(), [entry.size(), 1]));
        fill_units(entries.map(|entry| Ok(entry?)), [bytes, count], measure)
    }

    /// The name that the alignment will have.
    pub fn name(&self) -> &str {
        self.new_name.as_ref().unwrap_or(&self.name)
    }

    /// Whether it is a lone sequence of a FASTA file.
    pub fn is_sequence(&self) -> bool {
        matches!(self.content, Content::Sequence(_))
    }

    /// Whether it is a chain of a structure file.
    pub fn is_chain(&self) -> bool {
        matches!(self.content, Content::Chain(_))
    }

    /// Its file, as the user named it.
    pub fn file(&self) -> &str {
        &self.source.label
    }

    /// Its bytes: a measure of its work that depends on the input alone.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// Its share of [`Inputs::weight`](super::Inputs::weight), for progress only.
    pub fn weight(&self) -> u64 {
        self.weight
    }

    /// A fault of this entry, with its place.
    pub fn reject(&self, mut fault: Reject) -> Reject {
        match &self.content {
            Content::Sequence(record) => fault = fault.or_on_line(record.header.line),
            Content::Record(record) => fault = fault.or_on_line(record.line),
            _ => {}
        }
        fault.of(&self.source.label, self.name())
    }

    /// Reads and checks it. The alignment has at least one row and one match column.
    pub fn parse(&self, monitor: &Monitor) -> Result<Msa, Reject> {
        let is_checked = matches!(self.source.kind, Kind::Ffindex { manifest: Some(_), .. });
        let check = |msa| if is_checked { Ok(msa) } else { check_protein(&msa).map(|()| msa) };
        let mut msa = match &self.content {
            Content::Chain(msa) => (**msa).clone(),
            _ => self.read(monitor).and_then(check).map_err(|fault| self.reject(fault))?,
        };
        if let Some(name) = &self.new_name {
            msa.name.clone_from(name);
        }
        Ok(msa)
    }

    /// Like [`Self::parse`], for an entry that may be a whole structure, with any number of chains.
    pub fn parse_all(&self, monitor: &Monitor) -> Result<Vec<Msa>, Reject> {
        match self.content {
            Content::Structure => structure_files::read(&self.source).map_err(|f| self.reject(f)),
            _ => Ok(vec![self.parse(monitor)?]),
        }
    }

    /// Reads it, whatever its letters stand for.
    pub(super) fn read(&self, monitor: &Monitor) -> Result<Msa, Reject> {
        match &self.content {
            Content::Fault(fault) => Err((**fault).clone()),
            Content::Chain(msa) => Ok((**msa).clone()),
            Content::Structure => unreachable!("whole structures are read by parse_all"),
            Content::Sequence(fasta::Record { header, symbols, .. }) => {
                let symbols = symbols.as_ref().map_err(Reject::clone)?;
                let mut msa = Msa::new(&self.name, header.description());
                msa.push(Row { header: &header.text, symbols }).expect("a first row always fits");
                Ok(msa)
            }
            Content::Record(record @ Record { format, text, line }) => {
                record.check_size()?;
                self.read_signed(format, text, *line)
            }
            Content::Slice { data, offset } => {
                ALIGNMENT.check(self.size, 0).map_err(unreadable)?;
                let text = data.read_at(*offset, self.size as usize).map_err(unreadable)?;
                self.read_alignment(&text, InputFormat::A3m, monitor)
            }
            Content::Alignment(format) => {
                self.read_alignment(&self.source.whole_text(ALIGNMENT)?, *format, monitor)
            }
        }
    }

    fn read_signed(&self, format: &Format, text: &[u8], line: u64) -> Result<Msa, Reject> {
        // Only a percentage outweighs the marks that a record may have.
        let rule = Some(self.options.match_columns).filter(|rule| {
            matches!(rule, MatchColumns::MaxGaps(_)) || matches!(format.reader, Reader::Whole(_))
        });
        records::parse(format, &self.name, text, line, rule)
    }

    fn read_alignment(
        &self,
        text: &[u8],
        format: InputFormat,
        monitor: &Monitor,
    ) -> Result<Msa, Reject> {
        if let Some(format) = detect::signature(text) {
            return self.read_signed(format, text, 1);
        }
        if let Kind::Ffindex { manifest: Some(_), .. } = self.source.kind {
            return a3m::parse(&self.name, text);
        }
        detect::check_not_foreign(text)?;
        let padded = || aligned::parse(&self.name, text, self.options.match_columns);
        let msa = match format {
            InputFormat::AlignedFasta => padded()?,
            _ => match a3m::parse(&self.name, text) {
                // A lone sequence in lower case.
                Ok(msa) if msa.depth() == 1 && msa.columns() == 0 => padded()?,
                // Several aligners write every gap as a dot and call that A2M.
                Err(fault) if format == InputFormat::A2m => padded().map_err(|_| fault)?,
                other => other?,
            },
        };
        if let Some(note) = detect::skipped_lines(text) {
            monitor.note(format!("{}: {note}", self.source.label));
        }
        Ok(msa)
    }
}
