//! Proteins as HMMER's programs take them: FASTA, or the flat files of UniProt and GenBank.
//!
//! Unlike elsewhere in hhforge, a final `*` is a residue and a record may be empty, since both
//! count in HMMER's lengths and E-values.

use std::io::{self, BufRead};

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

/// An iterator over the proteins of a file.
pub enum Reader {
    Fasta(Box<fasta::Reader<Text>>),
    Flat { text: Text, lines: u64 },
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
        Ok(Self::Fasta(Box::new(fasta::Reader::new(text, Molecule::Protein))))
    }
}

impl Iterator for Reader {
    type Item = Result<Protein, Reject>;

    fn next(&mut self) -> Option<Self::Item> {
        match self {
            Self::Fasta(reader) => next_fasta(reader),
            Self::Flat { text, lines } => next_flat(text, lines),
        }
        .transpose()
    }
}

fn next_fasta(reader: &mut fasta::Reader<Text>) -> Result<Option<Protein>, Reject> {
    let Some((header, line)) = reader.next_header_line()? else { return Ok(None) };
    let header = decode_text(header_of(&header).unwrap_or_default());
    // As in HMMER, blanks at the end stay, and of the titles that NCBI joins only the first counts.
    let first = header.trim_start().trim_end_matches(['\r', '\n']).split('\x01').next();
    let (name, description) = split_header(first.unwrap_or_default());
    let placed = |fault: Reject| fault.or_on_line(line).of("", name);
    if name.is_empty() {
        return Err(placed(Reject::new("it has no name", "write one after the \">\"")));
    }
    let mut letters = Vec::new();
    while reader.read_symbols(&mut letters).map_err(placed)? {
        if letters.len() > MAX_RECORD_BYTES {
            return Err(placed(too_long()));
        }
    }
    let title = Title { name: name.into(), description: description.into(), ..Title::default() };
    Protein::new(title, letters).map(Some).map_err(placed)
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
