//! GFF3, through noodles. Its reader also takes the rows of [GTF](super::gtf).

mod attributes;
mod given;
mod sequences;
mod writer;

use std::io;

pub use given::missing_parents;
use noodles::gff;
use noodles::gff::feature::record::{Phase, Strand};
pub use sequences::Sequences;
use sequences::{VERSION, next_file};
pub use writer::{Feature, HEADER, Writer};

use super::Reject;
use super::fasta::MAX_CONTIG_BYTES;
use super::genes::given::Given;
use super::genes::{Cds, Lines, Row, Rows, Statement, wrong};
use super::rows::{header_of, split_header};
use crate::base::io::decode_text;
use attributes::Attributes;

/// The cells of a row, and their number. Without tabs, as in pasted text, blanks separate them.
fn cells_of(text: &str) -> ([&str; 9], usize) {
    let (mut cells, mut count) = ([""; 9], 0);
    for (cell, found) in cells.iter_mut().zip(text.splitn(9, '\t')) {
        (*cell, count) = (found.trim(), count + 1);
    }
    if count < 8 {
        let (mut words, mut rest) = ([""; 9], text);
        words[..8].iter_mut().for_each(|word| (*word, rest) = split_header(rest));
        words[8] = rest;
        if is_row(&words) {
            return (words, 9);
        }
    }
    (cells, count)
}

fn is_row(cells: &[&str; 9]) -> bool {
    matches!(cells[6], "+" | "-" | "." | "?")
        && cells[3..5].iter().all(|cell| cell.parse::<u64>().is_ok())
}

fn is_cds(kind: &str) -> bool {
    kind.eq_ignore_ascii_case("CDS") || kind == "SO:0000316"
}

/// Whether a text begins like GFF3 or GTF.
pub fn is_gff(head: &[u8]) -> bool {
    let lines = head.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii);
    lines
        .take_while(|line| header_of(line).is_none())
        .any(|line| line.starts_with(VERSION) || is_row(&cells_of(&decode_text(line)).0))
}

/// The features of a file, and what they say of its proteins.
pub struct Reader {
    lines: Lines,
    /// The bytes so far of the sequence that is being passed over.
    sequence: Option<usize>,
    parser: Parser,
}

#[derive(Default)]
struct Parser {
    /// The table that Prodigal named in its last comment.
    table: Option<String>,
    /// The current row without the blanks and quotes around its cells.
    tidy: String,
    line: gff::Line,
    /// The feature of the current row with its contig, until it is taken.
    feature: Option<(String, Statement)>,
}

impl Reader {
    pub fn new(lines: Lines) -> Self {
        Self { lines, sequence: None, parser: Parser::default() }
    }
}

impl Rows for Reader {
    fn next_row(&mut self) -> io::Result<Option<Row>> {
        if let Some((contig, statement)) = self.parser.feature.take() {
            return Ok(Some(Row { contig, line: self.lines.number, statement }));
        }
        // A contig that is too long is reported by the reader of the sequences.
        while self.sequence.is_none_or(|bytes| bytes <= MAX_CONTIG_BYTES) && self.lines.advance()? {
            let (line, bytes) = (self.lines.number, &self.lines.bytes);
            let found = if let Some(header) = header_of(bytes) {
                (self.sequence, self.parser.table) = (Some(0), None);
                Some((split_header(decode_text(header).trim()).0.into(), Statement::Ends))
            } else if let Some(passed) = self.sequence {
                self.sequence = next_file(bytes).is_none().then_some(passed + bytes.len());
                None
            } else {
                self.parser.read(&self.lines.text()?)?
            };
            if let Some((contig, statement)) = found.or_else(|| self.parser.feature.take()) {
                return Ok(Some(Row { contig, line, statement }));
            }
        }
        Ok(None)
    }

    fn lines(&self) -> &Lines {
        &self.lines
    }
}

impl Parser {
    fn read(&mut self, text: &str) -> io::Result<Option<(String, Statement)>> {
        if let Some((_, header)) =
            text.strip_prefix("# Sequence Data:").and_then(|rest| rest.split_once("seqhdr=\""))
        {
            let name = split_header(header.strip_suffix('"').unwrap_or(header)).0;
            let name = percent_encoding::percent_decode_str(name).decode_utf8_lossy();
            return Ok(Some((name.into(), Statement::Begins)));
        }
        if let Some(rest) = text.strip_prefix("# Model Data:") {
            self.table =
                rest.split(';').find_map(|pair| pair.strip_prefix("transl_table=")).map(Into::into);
        }
        if text.is_empty() || text.starts_with('#') {
            return Ok(None);
        }
        let (cells, count) = cells_of(text);
        if count < 8 {
            let reason = format!("the row has {count} column(s), not 9");
            let fault = Reject::new(reason, "separate the columns of GFF3 by tabs");
            return Ok(Some((String::new(), Statement::Fault(fault))));
        }
        // The domains of an earlier run give way to those of this one.
        if cells[1..3] == ["hhforge", "protein_match"] {
            return Ok(None);
        }
        // Spreadsheets quote a cell with a comma.
        let quoted = cells[8].strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
        let unquoted = quoted.map(|attributes| attributes.replace("\"\"", "\""));
        let column = unquoted.as_deref().unwrap_or(cells[8]);
        split_header(cells[0]).0.clone_into(&mut self.tidy);
        self.tidy
            .extend(cells[1..8].iter().chain([&column]).flat_map(|cell| ["\t", cell]).chain([" "]));
        let contig =
            percent_encoding::percent_decode_str(split_header(cells[0]).0).decode_utf8_lossy();
        let feature = Given::Gff(given::row(&cells, column, &self.tidy));
        self.feature = Some((contig.to_string(), Statement::Feature(feature)));
        let (is_cds, is_selenocysteine) = (is_cds(cells[2]), cells[2].ends_with("elenocysteine"));
        if !(is_cds || is_selenocysteine || cells[8].contains("s_circular")) {
            return Ok(None);
        }
        gff::io::Reader::new(self.tidy.as_bytes()).read_line(&mut self.line)?;
        let Some(record) = self.line.as_record().transpose()? else { return Ok(None) };
        let mut cds = place(&record, &cells);
        let attributes =
            cds.checked(Attributes::read(&record, &self.tidy, column)).unwrap_or_default();
        let statement = if is_selenocysteine {
            let first =
                if cds.is_reverse { cds.range.end.saturating_sub(1) } else { cds.range.start };
            Statement::Selenocysteine(first, cds.strand())
        } else if !is_cds {
            if !(attributes.is_set("Is_circular") || attributes.is_set("is_circular")) {
                return Ok(None);
            }
            Statement::Circular
        } else if attributes.is_set("pseudo") || attributes.is_set("pseudogene") {
            Statement::Pseudo
        } else {
            if let Some(table) = attributes.get("transl_table").or(self.table.as_deref()) {
                cds.set_code(table);
            }
            Statement::Cds(attributes.describe(cds, cells[1].starts_with("Prodigal_v")))
        };
        Ok(Some((contig.into(), statement)))
    }
}

/// A part with its range, strand and phase. The `cells` are for messages.
fn place(record: &gff::Record<'_>, cells: &[&str; 9]) -> Cds {
    let mut cds = Cds::default();
    let range = match (record.start(), record.end()) {
        (Ok(start), Ok(end)) if start <= end && end.get() < 1 << 60 => {
            Ok(start.get() - 1..end.get())
        }
        _ => {
            let cure = "give its first and last base, counted from 1, the smaller first";
            Err(wrong("range", &format!("{} to {}", cells[3], cells[4]), cure))
        }
    };
    let is_reverse = match record.strand() {
        Ok(strand @ (Strand::Forward | Strand::Reverse)) => Ok(strand == Strand::Reverse),
        _ => Err(wrong("strand", cells[6], "write + or -")),
    };
    let phase = record.phase().transpose().map_err(|_| wrong("phase", cells[7], "write 0, 1 or 2"));
    cds.range = cds.checked(range).unwrap_or_default();
    cds.is_reverse = cds.checked(is_reverse).unwrap_or_default();
    cds.phase = cds.checked(phase).flatten().map(|phase| match phase {
        Phase::Zero => 0,
        Phase::One => 1,
        Phase::Two => 2,
    });
    cds
}
