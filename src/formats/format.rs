//! The shape that all formats share. Each is listed once, in the table of `detect.rs`.

use std::io::{self, Write};

use super::chains::Deposition;
use super::rows::is_blank;
use super::{InputFormat, MatchColumns, MsaFormat, Reject};
use crate::bio::msa::Msa;

/// How a format is recognised, read and written.
pub(crate) struct Format {
    /// As in "it is ...".
    pub name: &'static str,
    /// In lower case, with blanks between them.
    pub extensions: &'static str,
    /// Whether a file that begins so is in this format, given that it is in none listed before.
    pub begins: fn(&Head<'_>) -> bool,
    pub reader: Reader,
    pub writer: Option<Writer>,
}

/// Parses a family of this name from a text whose first line has this number. Without a rule, the
/// text's own marks choose its match columns.
pub(crate) type Parse = fn(&str, &[u8], u64, Option<MatchColumns>) -> Result<Msa, Reject>;

/// How a file becomes families.
#[derive(Clone, Copy)]
pub(crate) enum Reader {
    /// It has `>` records, which are separate sequences or the rows of one alignment.
    Rows(InputFormat),
    /// It has families that each end in a `//` line, and may have a name.
    Records { name: fn(&[u8]) -> Option<&[u8]>, parse: Parse },
    /// It is one alignment.
    Whole(Parse),
    /// It is one structure, with any number of chains.
    Structure(fn(&[u8]) -> Result<Deposition, Reject>),
    /// It holds other files.
    Archive,
    /// It is a table of the fields of the families beside it.
    Fields,
    /// It places features on sequences, and holds none.
    Features,
    /// It gives no family. The text says what to do.
    Refused(&'static str),
}

/// How an alignment is written.
#[derive(Clone, Copy)]
pub(crate) struct Writer(pub MsaFormat, pub fn(&Msa, &mut dyn Write) -> io::Result<()>);

impl Format {
    /// A format that is not written.
    pub const fn new(
        name: &'static str,
        extensions: &'static str,
        begins: fn(&Head<'_>) -> bool,
        reader: Reader,
    ) -> Self {
        Self { name, extensions, begins, reader, writer: None }
    }

    pub const fn written_by(self, writer: Writer) -> Self {
        Self { writer: Some(writer), ..self }
    }

    /// Whether its first lines say what it is, and it holds alignments or models.
    pub fn is_signed(&self) -> bool {
        matches!(self.reader, Reader::Records { .. } | Reader::Whole(_))
    }
}

/// The beginning of a file's text.
pub(crate) struct Head<'a> {
    pub bytes: &'a [u8],
    /// What follows its comments, up to [`Self::BYTES`].
    pub text: &'a [u8],
}

impl<'a> Head<'a> {
    /// So much of a file, past its comments, is enough to tell its format.
    pub const BYTES: usize = 4096;

    pub fn new(bytes: &'a [u8]) -> Self {
        let text = past_comments(bytes).trim_ascii_start();
        Self { bytes, text: &text[..text.len().min(Self::BYTES)] }
    }

    pub fn begins(&self, starts: &[&str]) -> bool {
        starts.iter().any(|start| self.text.starts_with(start.as_bytes()))
    }

    pub fn lines(&self) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        self.text.split(|&byte| byte == b'\n')
    }

    pub fn has_line(&self, start: &str) -> bool {
        self.lines().any(|line| line.starts_with(start.as_bytes()))
    }

    /// Whether the first line has numbers in the columns `first` and `first + 1`, counted from 0.
    pub fn has_range_at(&self, first: usize) -> bool {
        let cells = self.lines().take(1).flat_map(|line| line.split(|&byte| byte == b'\t'));
        let is_number = |cell: &&[u8]| super::rows::number::<u64>(cell).is_some();
        cells.skip(first).take(2).filter(is_number).count() == 2 && !self.has_line(">")
    }
}

/// Whether a line between records says nothing, as those of the licence above Dfam's models.
pub(crate) fn is_comment(line: &[u8]) -> bool {
    let is_stockholm = line.starts_with(b"# STOCKHOLM") || line.starts_with(b"#=");
    is_blank(line) || (line.starts_with(b"#") && !is_stockholm)
}

/// A text from its first line that is no comment.
pub(crate) fn past_comments(text: &[u8]) -> &[u8] {
    let comments = text.split_inclusive(|&byte| byte == b'\n').take_while(|line| is_comment(line));
    &text[comments.map(<[u8]>::len).sum()..]
}
