//! Proteins as HMMER's programs take them: FASTA, or the flat files of UniProt and GenBank.
//!
//! Unlike elsewhere in hhforge, a final `*` is a residue and a record may be empty, since both
//! count in HMMER's lengths and E-values.

use std::io::{self, BufRead, Cursor, Read};
use std::ops::Range;

use super::title::Title;
use crate::base::io::{LONGEST_LINE, decode_text, read_line};
use crate::formats::detect::check_not_foreign;
use crate::formats::fasta::{self, MAX_RECORD_BYTES};
use crate::formats::molecule::Molecule;
use crate::formats::reject::unreadable;
use crate::formats::rows::{header_of, is_blank, split_header, split_word, too_long, words};
use crate::formats::symbols::Marks;
use crate::formats::{MAX_COLUMNS, Reject};

type Text = Box<dyn BufRead + Send>;

/// A plain record may have this many bytes, which is more than the longest protein of UniRef has.
const LOOK_AHEAD: usize = 64 << 10;

/// A protein with its letters, in upper case and without gaps.
pub struct Protein {
    pub title: Title,
    pub letters: Vec<u8>,
}

impl Protein {
    fn new(mut title: Title, mut letters: Vec<u8>) -> Result<Self, Reject> {
        if memchr::memchr(b'-', &letters).is_some() {
            letters.retain(|&letter| letter != b'-');
        }
        if letters.len() > MAX_COLUMNS {
            return Err(too_long().of("", &title.name));
        }
        letters.make_ascii_uppercase();
        title.length = letters.len();
        Ok(Self { title, letters })
    }
}

/// Proteins that lie one after another in memory. Most are only ever passed over, so the header of a
/// plain record is not parsed until it is asked for.
#[derive(Default)]
pub struct Proteins {
    letters: Vec<u8>,
    headers: Vec<u8>,
    /// Each one's range in `letters`, and its title.
    records: Vec<(Range<usize>, Heading)>,
}

enum Heading {
    /// A range in `headers`.
    Line(Range<usize>),
    Parsed(Box<Title>),
}

impl Proteins {
    pub fn len(&self) -> usize {
        self.records.len()
    }

    pub fn is_empty(&self) -> bool {
        self.records.is_empty()
    }

    /// The residues of all together.
    pub fn residues(&self) -> usize {
        self.letters.len()
    }

    pub fn letters(&self, number: usize) -> &[u8] {
        &self.letters[self.records[number].0.clone()]
    }

    pub fn title(&self, number: usize) -> Title {
        match &self.records[number] {
            (own, Heading::Line(at)) => {
                Title { length: own.len(), ..title(&self.headers[at.clone()]) }
            }
            (_, Heading::Parsed(title)) => (**title).clone(),
        }
    }

    pub fn get(&self, number: usize) -> Protein {
        Protein { title: self.title(number), letters: self.letters(number).into() }
    }

    fn push(&mut self, Protein { title, letters }: Protein) {
        let start = self.letters.len();
        self.letters.extend(letters);
        self.records.push((start..self.letters.len(), Heading::Parsed(title.into())));
    }

    /// Adds the record that a text begins with, if it is plain and another header follows it. Gives its
    /// bytes and its lines. A plain record has a name, and lines of nothing but capitals and stops.
    fn push_plain(&mut self, text: &[u8]) -> Option<(usize, u64)> {
        let [b'>', b'!'..=b'~', ..] = text else { return None };
        let (header, rest) = text.split_at(memchr::memchr(b'\n', text)? + 1);
        let body = &rest[..memchr::memchr(b'>', rest)?];
        // No early exit, so that the test is vectorised.
        let is_plain = body.iter().fold(true, |all, &byte| {
            all & (byte.is_ascii_uppercase() | (byte == b'\n') | (byte == b'*'))
        });
        if !is_plain || body.len() > MAX_COLUMNS || body.last().is_some_and(|&last| last != b'\n') {
            return None;
        }
        let (starts, mut lines, mut from) = ([self.letters.len(), self.headers.len()], 1, 0);
        for end in memchr::memchr_iter(b'\n', body) {
            self.letters.extend_from_slice(&body[from..end]);
            (lines, from) = (lines + 1, end + 1);
        }
        self.headers.extend_from_slice(&header[1..]);
        self.records
            .push((starts[0]..self.letters.len(), Heading::Line(starts[1]..self.headers.len())));
        Some((header.len() + body.len(), lines))
    }
}

/// The proteins of a file.
pub enum Reader {
    /// FASTA, for as long as its records are plain. `window[start..]` has been taken from the text, and
    /// follows so many `lines`.
    Plain {
        text: Text,
        window: Vec<u8>,
        start: usize,
        lines: u64,
    },
    Fasta(Box<fasta::Reader<Text>>),
    Flat {
        text: Text,
        lines: u64,
    },
}

impl Reader {
    pub fn new(mut text: Text) -> Result<Self, Reject> {
        let head = text.fill_buf().map_err(unreadable)?;
        let first = head.trim_ascii_start();
        if first.starts_with(b"ID   ") || first.starts_with(b"LOCUS ") {
            return Ok(Self::Flat { text, lines: 0 });
        }
        check_not_foreign(head)?;
        if !is_blank(head) && !head.split(|&byte| byte == b'\n').any(|it| header_of(it).is_some()) {
            let cure = "give proteins as FASTA, or as a flat file of UniProt or GenBank";
            return Err(Reject::new("it has no line that begins with \">\"", cure));
        }
        Ok(Self::Plain { text, window: Vec::new(), start: 0, lines: 0 })
    }

    /// Adds the next protein to a batch, and says whether there was one.
    pub fn read(&mut self, batch: &mut Proteins) -> Result<bool, Reject> {
        let protein = match self {
            Self::Fasta(reader) => next_fasta(reader)?,
            Self::Flat { text, lines } => next_flat(text, lines)?,
            Self::Plain { text, window, start, lines } => {
                if window.len() - *start < LOOK_AHEAD {
                    window.drain(..std::mem::take(start));
                    let read = text.take(8 * LOOK_AHEAD as u64).read_to_end(window);
                    read.map_err(|error| unreadable(error).on_line(*lines + 1))?;
                }
                if let Some((bytes, own_lines)) = batch.push_plain(&window[*start..]) {
                    (*start, *lines) = (*start + bytes, *lines + own_lines);
                    return Ok(true);
                }
                let rest = Cursor::new(window.split_off(*start));
                let rest: Text =
                    Box::new(rest.chain(std::mem::replace(text, Box::new(io::empty()))));
                *self = Self::Fasta(
                    fasta::Reader::new(rest, Molecule::Protein).after_lines(*lines).into(),
                );
                return self.read(batch);
            }
        };
        Ok(protein.map(|protein| batch.push(protein)).is_some())
    }
}

/// The name and the description in a header, past its `>`. As in HMMER, blanks at the end stay, and of
/// the titles that NCBI joins only the first counts.
fn title(header: &[u8]) -> Title {
    let header = decode_text(header);
    let first = header.trim_start().trim_end_matches(['\r', '\n']).split('\x01').next();
    let (name, description) = split_header(first.unwrap_or_default());
    Title { name: name.into(), description: description.into(), ..Title::default() }
}

fn next_fasta(reader: &mut fasta::Reader<Text>) -> Result<Option<Protein>, Reject> {
    let Some((header, line)) = reader.next_header_line()? else { return Ok(None) };
    let title = title(header_of(&header).unwrap_or_default());
    let placed = |fault: Reject| fault.or_on_line(line).of("", &title.name);
    if title.name.is_empty() {
        return Err(placed(Reject::new("it has no name", "write one after the \">\"")));
    }
    let mut letters = Vec::new();
    while reader.read_symbols(&mut letters).map_err(placed)? {
        if letters.len() > MAX_RECORD_BYTES {
            return Err(placed(too_long()));
        }
    }
    Protein::new(title, letters).map(Some).map_err(|fault| fault.or_on_line(line))
}

fn next_flat(text: &mut Text, lines: &mut u64) -> Result<Option<Protein>, Reject> {
    let (mut title, mut letters, mut line) = (Title::default(), Vec::new(), Vec::new());
    let (mut is_in_sequence, mut fault) = (false, None);
    loop {
        line.clear();
        *lines += 1;
        let read = read_line(text, &mut line, LONGEST_LINE);
        if read.map_err(|error| unreadable(error).on_line(*lines))? == 0 {
            let cut = unreadable(io::Error::other("a record lacks its \"//\" line"));
            let cut = cut.on_line(*lines).of("", &title.name);
            return if title.name.is_empty() { Ok(None) } else { Err(cut) };
        }
        let (key, rest) = split_word(&line);
        let first_word = || decode_text(words(rest).next().unwrap_or_default()).replace(';', "");
        match key {
            b"//" => break,
            _ if is_in_sequence && letters.len() <= MAX_RECORD_BYTES => {
                fault = fault.or(Marks::PROTEIN.read(&line, *lines, &mut letters).err());
            }
            _ if line.starts_with(b" ") => {}
            b"ID" | b"LOCUS" => title.name = first_word(),
            b"AC" | b"VERSION" if title.accession.is_empty() => title.accession = first_word(),
            b"DE" | b"DEFINITION" if title.description.is_empty() => {
                title.description = decode_text(rest).into();
            }
            // UniProt indents the parts of a name, and HMMER keeps that.
            b"DE" => {
                let more = decode_text(line.trim_ascii_end().get(5..).unwrap_or_default());
                title.description = format!("{} {more}", title.description);
            }
            b"SQ" | b"ORIGIN" => is_in_sequence = true,
            _ => {}
        }
    }
    match fault {
        Some(fault) => Err(fault.of("", &title.name)),
        None => Protein::new(title, letters).map(Some),
    }
}
