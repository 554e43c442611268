//! A file of HMMER's models, as text or pressed, for a search that needs no database.

use std::io::BufRead;
use std::path::{Path, PathBuf};

use super::title::Title;
use crate::align::sequence::{Hmm, Probabilities};
use crate::base::io::{
    AtPath, FileError, decode_text, is_stream, open_raw, plain_text, unpacked, with_suffix,
};
use crate::bio::alphabet::{AMINO_ACIDS, LETTERS};
use crate::formats::Reject;
use crate::formats::format::past_comments;
use crate::formats::hmmer::{self, Text, damaged};
use crate::formats::pressed::{self, Binary};
use crate::formats::records::{Record, Splitter, body};
use crate::formats::reject::unreadable;
use crate::formats::rows::{number, split_word};

/// The bytes of a column of protein in a model's text.
const TEXT_PER_COLUMN: usize = 450;

/// All that HMMER's reports show of a model.
#[derive(Clone, Debug, Default)]
pub struct Labels {
    pub title: Title,
    /// GA, TC and NC, each for a sequence and for a domain.
    pub cutoffs: [Option<[f32; 2]>; 3],
    /// A letter for each column.
    pub consensus: Vec<u8>,
    /// The rows CS and RF, where the model has them.
    pub annotation: Vec<(&'static str, Vec<u8>)>,
    pub is_rna: bool,
}

impl Labels {
    /// `rows` are the consensus, RF, MM and CS.
    fn new<'a, const N: usize>(
        tag: impl Fn(&str) -> Option<&'a [u8]>,
        [consensus, reference, _, structure]: [Vec<u8>; 4],
        columns: &[Probabilities<N>],
    ) -> Result<Self, Reject> {
        let text = |name| tag(name).unwrap_or_default();
        let word = |name| decode_text(split_word(text(name)).0).into_owned();
        let cutoffs = ["GA", "TC", "NC"].map(|name| scores(text(name)));
        let title = Title {
            name: word("NAME"),
            accession: word("ACC"),
            description: decode_text(text("DESC")).into(),
            length: columns.len(),
        };
        if title.name.is_empty() {
            return Err(damaged("it has no name (NAME)"));
        }
        let is_rna = text("ALPH").eq_ignore_ascii_case(b"RNA");
        let consensus = match consensus.is_empty() {
            true => {
                columns.iter().map(|column| consensus_letter(&column.emissions, is_rna)).collect()
            }
            false => consensus,
        };
        let mut annotation = vec![("CS", structure), ("RF", reference)];
        annotation.retain(|(_, row)| !row.is_empty());
        Ok(Self { title, cutoffs, consensus, annotation, is_rna })
    }

    pub(crate) fn of_text<const N: usize>(text: &Text<'_, N>) -> Result<Self, Reject> {
        Self::new(|name| text.tag(name.as_bytes()), text.rows(), &text.columns)
    }
}

/// The scores of a sequence and of a domain in a line of cut-offs, where one may stand for both.
pub(super) fn scores(text: &[u8]) -> Option<[f32; 2]> {
    let words = text.split(|byte| b"; \t".contains(byte));
    let mut scores = words.filter(|word| !word.is_empty()).map(number::<f32>);
    let first = scores.next()??;
    Some([first, scores.next().unwrap_or(Some(first))?])
}

/// A column's likeliest residue. As HMMER's guide has it, it is in upper case if it has half of the
/// probability among amino acids, or 90% among bases.
pub fn consensus_letter(emissions: &[f32], is_rna: bool) -> u8 {
    let (letters, conserved): (&[u8], _) = match emissions.len() {
        AMINO_ACIDS => (&LETTERS[..], 0.5),
        _ => (if is_rna { b"ACGU" } else { b"ACGT" }, 0.9),
    };
    let best = (0..emissions.len()).rev().max_by(|&a, &b| emissions[a].total_cmp(&emissions[b]));
    let best = best.unwrap_or(0);
    if emissions[best] >= conserved { letters[best] } else { letters[best].to_ascii_lowercase() }
}

/// A model that has been cut from its file. Any thread may parse it.
pub(crate) enum Unparsed {
    Text(Record),
    Pressed(Box<Binary>),
}

impl Unparsed {
    /// About how many columns it has, if it is of protein.
    pub fn columns(&self) -> usize {
        match self {
            Self::Text(record) => record.text.len() / TEXT_PER_COLUMN,
            Self::Pressed(binary) => binary.columns,
        }
    }

    /// Its text. A pressed model is converted.
    pub fn into_record(self) -> Result<Record, Reject> {
        match self {
            Self::Text(record) => Ok(record),
            Self::Pressed(binary) => {
                let text = binary.text().map_err(unreadable)?;
                Ok(Record { format: &hmmer::FORMAT, text, line: 1 })
            }
        }
    }

    /// Reads a model of protein.
    pub fn protein(self) -> Result<(Labels, Hmm), Reject> {
        if let Self::Pressed(binary) = &self
            && let Some(hmm) = binary.hmm()
        {
            let tag = |name: &str| {
                binary.tags.iter().find(|tag| tag.0 == name).map(|tag| tag.1.as_bytes())
            };
            return Ok((Labels::new(tag, binary.rows.clone(), &hmm.columns)?, hmm));
        }
        let record = self.into_record()?;
        let parse = || {
            let body = body(&record.text, record.line, "HMMER")?;
            let text = hmmer::read(body, record.line, &hmmer::PROTEIN)?;
            Ok((Labels::of_text(&text)?, text.hmm()))
        };
        let name = || record.name().unwrap_or_default();
        parse().map_err(|fault: Reject| fault.or_on_line(record.line).of("", &name()))
    }
}

/// The file to read for the models at `path`: what `hmmpress` has made of it, unless that is older.
pub fn fastest_form(path: &Path) -> PathBuf {
    let pressed = with_suffix(path, ".h3m");
    let changed = |path: &Path| path.metadata().and_then(|found| found.modified()).ok();
    let is_current = changed(&pressed).is_some_and(|time| Some(time) >= changed(path));
    if is_current && !is_stream(path) { pressed } else { path.into() }
}

/// An iterator over the models of a file.
pub(crate) enum Reader {
    Text(Splitter),
    Pressed(Box<dyn BufRead + Send>),
}

impl Reader {
    /// `None` if the file does not begin with a model of HMMER's.
    pub fn open(path: &Path) -> Result<Option<Self>, FileError> {
        let open = |raw| {
            let mut bytes = unpacked(raw, &Default::default())?;
            if pressed::begins(bytes.fill_buf()?) {
                return Ok(Some(Self::Pressed(bytes)));
            }
            let mut text = plain_text(bytes)?;
            let is_hmmer = past_comments(text.fill_buf()?).trim_ascii_start().starts_with(b"HMMER");
            Ok(is_hmmer.then(|| Self::Text(Splitter::new(text, &hmmer::FORMAT))))
        };
        open(open_raw(path)?).at("read", path)
    }
}

impl Iterator for Reader {
    type Item = Result<Unparsed, Reject>;

    fn next(&mut self) -> Option<Self::Item> {
        let model = match self {
            Self::Text(splitter) => splitter.next_record().transpose()?.map(Unparsed::Text),
            Self::Pressed(bytes) => match bytes.fill_buf() {
                Ok([]) => return None,
                Ok(_) => Binary::read(bytes).map(|binary| Unparsed::Pressed(binary.into())),
                Err(error) => Err(error),
            },
        };
        Some(model.map_err(unreadable))
    }
}
