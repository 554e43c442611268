//! FASTA of proteins or of contigs: telling which, and reading the records.

use std::io::{BufRead, Cursor, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::formats::fasta::{MAX_CONTIG_BYTES, Splitter};
use crate::formats::gff3::{is_gff, next_file};
use crate::formats::reject::unreadable;
use crate::formats::rows::{RawRow, RawRows, is_only_amino_acid, is_protein, too_long};
use crate::formats::{MAX_COLUMNS, Reject};
use crate::input::inputs::Source;

/// How much of a file it is judged by.
const HEAD_BYTES: u64 = 1 << 18;

/// How often each letter occurs, in either case.
struct Letters([usize; 32]);

impl Letters {
    fn of<'a>(text: impl IntoIterator<Item = &'a u8>) -> Self {
        let mut counts = [0; 32];
        for letter in text.into_iter().filter(|byte| byte.is_ascii_alphabetic()) {
            counts[usize::from(letter & 31)] += 1;
        }
        Self(counts)
    }

    fn count(&self, letters: &[u8]) -> usize {
        letters.iter().map(|letter| self.0[usize::from(letter & 31)]).sum()
    }

    fn may_be_dna(&self) -> bool {
        let foreign = (b'A'..=b'Z').filter(|&letter| is_only_amino_acid(letter));
        !is_protein(foreign.map(|letter| self.count(&[letter])).sum(), self.0.iter().sum())
    }

    /// Mostly bases, and each of the four, which silks and other repeats lack.
    fn is_dna(&self) -> bool {
        let known = self.0.iter().sum::<usize>() - self.count(b"NX");
        let is_common = |base: &[u8]| self.count(base) * 50 >= known;
        self.may_be_dna()
            && self.count(b"ACGTU") * 4 >= known.max(24) * 3
            && [&b"A"[..], b"C", b"G", b"TU"].into_iter().all(is_common)
    }
}

/// The beginning of a file's text, and the rest.
pub(super) fn open(
    source: &Source,
    position: Arc<AtomicU64>,
) -> Result<(Vec<u8>, Box<dyn BufRead + Send>), Reject> {
    let (mut head, mut rest) = (Vec::new(), source.text(position).map_err(unreadable)?);
    rest.by_ref().take(HEAD_BYTES).read_to_end(&mut head).map_err(unreadable)?;
    Ok((head, rest))
}

/// Whether the records that a file begins with are contigs.
pub(super) fn holds_dna(head: &[u8], file_name: &str) -> bool {
    let letters = Letters::of(RawRows::new(head, 1).flat_map(|row| row.body));
    let bases = letters.count(b"ACGTUN");
    let is_called_protein = file_name.split('.').skip(1).any(|part| matches!(part, "faa" | "pep"));
    letters.is_dna()
        || (bases > 0 && bases == letters.0.iter().sum::<usize>() && !is_called_protein)
}

/// The text of one record.
pub(super) struct Text {
    bytes: Vec<u8>,
    pub line: u64,
    /// Its share of the file's stored bytes.
    pub weight: u64,
}

impl Text {
    fn row(&self) -> RawRow<'_> {
        RawRows::new(&self.bytes, self.line).next().expect("a record begins with its header")
    }

    pub fn header(&self) -> String {
        let line = self.bytes.split(|&byte| byte == b'\n').next().unwrap_or_default();
        let header = RawRows::new(line, 1).next().map(|row| row.header.into_owned());
        header.filter(|text| !text.is_empty()).unwrap_or(format!("unnamed_line_{}", self.line))
    }

    fn symbols(&self, stop: u8) -> Result<Vec<u8>, Reject> {
        let mut symbols = Vec::with_capacity(self.bytes.len());
        self.row().read_with_stops(stop, false, &mut symbols)?;
        symbols.make_ascii_uppercase();
        if symbols.iter().any(u8::is_ascii_alphabetic) {
            Ok(symbols)
        } else {
            Err(Reject::new("it has no sequence", "add its sequence, or remove the record"))
        }
    }

    pub fn residues(&self) -> Result<String, Reject> {
        let mut symbols = self.symbols(b'*')?;
        symbols.retain(|&symbol| symbol != b'-');
        if Letters::of(&symbols).is_dna() {
            Err(Reject::new(
                "it is DNA, in a file of proteins",
                "give contigs in a file of their own",
            ))
        } else if symbols.len() > MAX_COLUMNS {
            Err(too_long())
        } else {
            Ok(String::from_utf8(symbols).expect("symbols are ASCII"))
        }
    }

    /// Gaps stay, so that coordinates hold.
    pub fn bases(&self) -> Result<Vec<u8>, Reject> {
        if self.bytes.len() >= MAX_CONTIG_BYTES {
            let reason = format!("it is longer than the limit of {} GiB", MAX_CONTIG_BYTES >> 30);
            return Err(Reject::new(reason, "split it"));
        }
        let symbols = self.symbols(b'N')?;
        if Letters::of(symbols.iter().take(HEAD_BYTES as usize)).may_be_dna() {
            Ok(symbols)
        } else {
            let cure = "give proteins in a file of their own";
            Err(Reject::new("it is a protein, in a file of contigs", cure))
        }
    }
}

/// The records of a file.
pub(super) struct Texts {
    splitter: Splitter,
    is_gff: bool,
    position: Arc<AtomicU64>,
    counted: u64,
}

impl Texts {
    pub fn new(source: &Source) -> Result<Self, Reject> {
        let position = Arc::<AtomicU64>::default();
        let (head, rest) = open(source, Arc::clone(&position))?;
        let is_gff = is_gff(&head);
        let text = Box::new(Cursor::new(head).chain(rest));
        let splitter = Splitter::with_limit(text, MAX_CONTIG_BYTES).map_err(unreadable)?;
        Ok(Self { splitter, is_gff, position, counted: 0 })
    }

    pub fn next_text(&mut self) -> Result<Option<Text>, Reject> {
        let record = self.splitter.next_record();
        let record =
            record.map_err(|error| unreadable(error).on_line(self.splitter.lines() + 1))?;
        Ok(record.map(|(line, mut bytes)| {
            // Reading runs ahead in large steps.
            let weight =
                (self.position.load(Ordering::Relaxed) - self.counted).min(bytes.len() as u64);
            self.counted += weight;
            if self.is_gff {
                bytes.truncate(next_file(&bytes).unwrap_or(usize::MAX));
            }
            Text { bytes, line, weight }
        }))
    }
}
