//! One input file: its format, what it holds, and its records.

use std::io::{BufRead, Cursor, Read};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use super::coding;
use crate::base::io::extension;
use crate::bio::genes::GeneticCode;
use crate::formats::genbank::{self, Record};
use crate::formats::genes::{Lines, Rows};
use crate::formats::molecule::Molecule;
use crate::formats::reject::unreadable;
use crate::formats::rows::{header_of, is_blank};
use crate::formats::{Reject, bed, detect, fasta, flye, gff3};
use crate::input::inputs::Source;

/// How much of a file it is judged by.
const HEAD_BYTES: u64 = 1 << 18;
const GIVE_FASTA: &str =
    "give proteins or contigs as FASTA, GenBank or EMBL, and any genes as GFF3";

type Text = Box<dyn BufRead + Send>;
pub(super) type Records = Box<dyn Iterator<Item = Result<Record, Reject>> + Send>;

/// A format of samples or of their genes.
pub(super) struct Format {
    /// Whether a file that begins in this way has the format.
    fits: fn(&Source, &[u8]) -> bool,
    /// The reader of its table of genes, if it has one.
    pub rows: Option<fn(Lines) -> Box<dyn Rows>>,
    records: fn(Text, Molecule, Arc<AtomicU64>) -> Records,
}

/// The first that fits a file is its format.
static FORMATS: [Format; 5] = [
    Format {
        fits: |source, head| {
            gff3::is_gff(head) || (is_blank(head) && extension(&source.path).starts_with("gff"))
        },
        rows: Some(|lines| Box::new(gff3::Reader::new(lines))),
        records: |text, molecule, _| fasta_records(gff3::Sequences::new(text), molecule),
    },
    // Many tables begin like BED, and in a folder it may as well hold repeats or primers.
    Format {
        fits: |source, _| extension(&source.path) == "bed",
        rows: Some(|lines| Box::new(bed::Reader::new(lines))),
        records: |_, _, _| Box::new(std::iter::empty()),
    },
    Format {
        fits: |_, head| flye::is_assembly_info(head),
        rows: Some(|lines| Box::new(flye::Reader(lines))),
        records: |_, _, _| Box::new(std::iter::empty()),
    },
    Format {
        fits: |_, head| genbank::holds(head).is_some(),
        rows: None,
        records: |text, _, stored| Box::new(genbank::Reader::new(Lines::new(text, stored))),
    },
    Format {
        fits: |_, _| true,
        rows: None,
        records: |text, molecule, _| fasta_records(text, molecule),
    },
];

fn fasta_records(text: impl Read + Send + 'static, molecule: Molecule) -> Records {
    Box::new(fasta::Reader::new(text, molecule).with_stop(b'*').map(move |sequence| {
        let sequence = sequence?;
        let is_circular = molecule == Molecule::Dna && says_circular(&sequence.header.text);
        Ok(Record { sequence, molecule, is_circular, header: String::new(), rows: Vec::new() })
    }))
}

/// Whether a header has `circular=true` as Unicycler writes it, `[topology=circular]` as NCBI and
/// Bakta do, `circular=Y` as Dragonflye does, or the like. Canu's `suggestCircular` ends overlap, and do not count.
fn says_circular(header: &str) -> bool {
    let header = header.to_ascii_lowercase();
    let words = header.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    words.clone().zip(words.skip(1)).any(|pair| {
        matches!(pair, ("circular" | "circ", "true" | "yes" | "y") | ("topology", "circular"))
    })
}

/// What the sequences of a file are. Of one genome's files, the first in this order is the fullest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Holds {
    /// Contigs after the GFF3 of their genes.
    GffContigs,
    /// GenBank or EMBL with genes.
    FlatContigs,
    Contigs,
    Proteins,
    CodingSequences,
}

/// A file whose beginning has been read.
#[derive(Clone)]
pub(super) struct File {
    pub source: Arc<Source>,
    pub format: &'static Format,
    pub holds: Holds,
    /// The code of its genes that name none.
    pub code: GeneticCode,
}

impl File {
    /// Looks at a file. Also gives its first bytes.
    pub fn open(
        source: &Arc<Source>,
        code: Option<GeneticCode>,
    ) -> Result<(Self, Vec<u8>), Reject> {
        let (mut head, text) = (Vec::new(), source.text(Arc::default()).map_err(unreadable)?);
        text.take(HEAD_BYTES).read_to_end(&mut head).map_err(unreadable)?;
        let format =
            FORMATS.iter().find(|format| (format.fits)(source, &head)).expect("the last fits all");
        let molecule = || Molecule::of_file(&head, &source.file_name().unwrap_or_default());
        let mut coding = None;
        let holds = match genbank::holds(&head) {
            _ if format.rows.is_some() => Holds::GffContigs,
            Some(Molecule::Protein) => Holds::Proteins,
            Some(_) if memchr::memmem::find(&head, b"   CDS   ").is_some() => Holds::FlatContigs,
            Some(_) => Holds::Contigs,
            None if molecule() == Molecule::Protein => Holds::Proteins,
            None => {
                coding =
                    coding::code_of(fasta_records(Cursor::new(head.clone()), Molecule::Dna), code);
                coding.map_or(Holds::Contigs, |_| Holds::CodingSequences)
            }
        };
        let code = coding.or(code).unwrap_or(GeneticCode::BACTERIAL);
        Ok((Self { source: Arc::clone(source), format, holds, code }, head))
    }

    /// Whether it was taken for FASTA only because no other format fits.
    pub fn is_fasta(&self) -> bool {
        std::ptr::eq(self.format, &FORMATS[FORMATS.len() - 1])
    }

    /// Refuses a file that was taken for FASTA, but is none.
    pub fn check_fasta(&self, head: &[u8]) -> Result<(), Reject> {
        let mut lines = head.trim_ascii_start().split(|&byte| byte == b'\n');
        if lines.next().is_some_and(|line| line.starts_with(b"@"))
            && lines.nth(1).is_some_and(|line| line.starts_with(b"+"))
        {
            let cure =
                "assemble them, for instance with MEGAHIT or metaSPAdes, and give the contigs";
            return Err(Reject::new("it holds reads (FASTQ)", cure));
        }
        self.source.check_not_families(GIVE_FASTA)?;
        detect::check_not_foreign(head).map_err(|fault| Reject::new(fault.reason, GIVE_FASTA))?;
        let lines = || head.split(|&byte| byte == b'\n');
        if lines().all(|line| header_of(line).is_none())
            && !lines().all(|line| is_blank(line) || line.starts_with(b"#"))
        {
            return Err(Reject::new("it has no line that begins with \">\"", GIVE_FASTA));
        }
        Ok(())
    }

    /// Its sequences, while `position` follows its stored bytes. Nothing is to be read after an error.
    pub fn records(&self, position: Arc<AtomicU64>) -> Records {
        let molecule =
            if self.holds == Holds::Proteins { Molecule::Protein } else { Molecule::Dna };
        match self.source.text(Arc::clone(&position)) {
            Ok(text) => (self.format.records)(text, molecule, position),
            Err(error) => Box::new(std::iter::once(Err(unreadable(error)))),
        }
    }

    /// Its sequences, for a look ahead. Their faults are left to the real reading, but for those that
    /// may not come again, which go to `passing`.
    pub fn preview(&self, passing: &mut Vec<Reject>) -> impl Iterator<Item = fasta::Record> {
        self.records(Arc::default()).map_while(|record| {
            let fault =
                record.as_ref().map_or_else(Some, |record| record.sequence.symbols.as_ref().err());
            let fault = fault.filter(|fault| fault.check_lasting().is_err());
            passing.extend(fault.map(|fault| fault.clone().of(&self.source.label, "")));
            record.ok().map(|record| record.sequence)
        })
    }
}
