//! GFF3: the rows that say where proteins are coded.

mod assemble;
mod store;
mod transcripts;

use std::io::{self, BufRead};
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use serde::{Deserialize, Serialize};

pub(crate) use assemble::{Feature, assemble};
pub(crate) use store::{Index, Store, keys_of};

use super::Reject;
use super::fasta::MAX_CONTIG_BYTES;
use super::rows::{header_of, split_header};
use crate::base::io::{LONGEST_LINE, check_line, check_records, decode_text, read_line};
use crate::bio::genes::{GeneticCode, Strand};

/// How a file begins. Joining files puts it after the sequences of the one before.
const VERSION: &[u8] = b"##gff-version";

/// One row of the type CDS.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Cds {
    /// Rows that have the same one are parts of one gene.
    group: Option<String>,
    parents: Vec<String>,
    name: Option<String>,
    /// Prodigal's number for it on its contig.
    number: Option<u64>,
    product: String,
    range: Range<usize>,
    strand: Strand,
    phase: u8,
    /// Whether the gene goes on to the left, and to the right.
    is_open: [bool; 2],
    code: Option<GeneticCode>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Statement {
    /// Prodigal begins on a contig.
    Begins,
    /// Its sequence follows, so later rows are about the next contig of its name, if there is one.
    Ends,
    Circular,
    Cds(Cds),
    /// A CDS that is marked as a pseudogene.
    Pseudo,
    Fault(Reject),
}

/// What a line says about a contig.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Row {
    pub contig: String,
    pub line: u64,
    pub statement: Statement,
}

/// Whether a text begins like GFF.
pub(crate) fn is_gff(head: &[u8]) -> bool {
    for line in head.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii) {
        let cells: Vec<_> = line.split(|&byte| byte == b'\t').collect();
        if header_of(line).is_some() {
            return false;
        }
        if line.starts_with(VERSION)
            || (cells.len() >= 8 && matches!(cells[6], b"+" | b"-" | b"." | b"?"))
        {
            return true;
        }
    }
    false
}

/// Where in a text the next of several joined files begins.
pub(crate) fn next_file(text: &[u8]) -> Option<usize> {
    memchr::memchr_iter(b'#', text).find(|&at| text[at..].starts_with(VERSION))
}

/// Undoes `%XX`. Any other `%` stays.
fn unescape(text: &str) -> String {
    let (mut bytes, mut rest) = (Vec::with_capacity(text.len()), text.as_bytes());
    let digit = |byte: &u8| char::from(*byte).to_digit(16);
    while let [first, after @ ..] = rest {
        match (first, after.first().and_then(digit), after.get(1).and_then(digit)) {
            (b'%', Some(high), Some(low)) => {
                bytes.push((high * 16 + low) as u8);
                rest = &after[2..];
            }
            _ => {
                bytes.push(*first);
                rest = after;
            }
        }
    }
    decode_text(&bytes).into()
}

/// The value of a key among `key=value;` pairs, or among the `key "value";` pairs of GTF.
fn attribute<'a>(attributes: &'a str, key: &str) -> Option<&'a str> {
    let mut pairs = attributes.split(';');
    let value = pairs.find_map(|pair| pair.trim().strip_prefix(key)?.strip_prefix(['=', ' ']))?;
    let value = value.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(value);
    (!value.is_empty()).then_some(value)
}

/// The rows of a file.
pub(crate) struct Reader<R> {
    reader: R,
    /// The bytes of the file that have been read.
    stored: Arc<AtomicU64>,
    pub lines: u64,
    /// The lines that are not of sequences.
    rows: u64,
    /// Whether the rows were followed by FASTA.
    pub has_sequences: bool,
    /// Whether the last line is a row without a line end.
    pub ends_abruptly: bool,
    /// The bytes so far of the sequence that is being passed over.
    sequence: Option<usize>,
    /// The table that Prodigal named in its last comment.
    table: Option<String>,
}

impl<R: BufRead> Reader<R> {
    pub fn new(reader: R, stored: Arc<AtomicU64>) -> Self {
        Self {
            reader,
            stored,
            lines: 0,
            rows: 0,
            has_sequences: false,
            ends_abruptly: false,
            sequence: None,
            table: None,
        }
    }

    pub fn next_row(&mut self) -> io::Result<Option<Row>> {
        let mut bytes = Vec::new();
        loop {
            bytes.clear();
            let length = read_line(&mut self.reader, &mut bytes, LONGEST_LINE)?;
            // A contig that is too long is reported by the reader of the sequences.
            if length == 0 || self.sequence.is_some_and(|bytes| bytes > MAX_CONTIG_BYTES) {
                return Ok(None);
            }
            self.lines += u64::from(length < LONGEST_LINE);
            if let Some(header) = header_of(&bytes) {
                check_line(length)?;
                (self.has_sequences, self.sequence) = (true, Some(0));
                let contig = split_header(decode_text(header).trim()).0.into();
                return Ok(Some(Row { contig, line: self.lines, statement: Statement::Ends }));
            }
            if let Some(passed) = self.sequence {
                self.sequence = next_file(&bytes).is_none().then_some(passed + length);
                self.table = None;
                continue;
            }
            check_line(length)?;
            check_records(self.rows, self.stored.load(Ordering::Relaxed))?;
            self.rows += 1;
            let text = decode_text(&bytes);
            let text =
                text.trim_matches(|c: char| c.is_whitespace() || "\0\x1a\u{feff}".contains(c));
            if let Some((contig, statement)) = self.read_line(text) {
                self.ends_abruptly = !bytes.ends_with(b"\n");
                return Ok(Some(Row { contig: unescape(contig), line: self.lines, statement }));
            }
        }
    }

    fn read_line<'a>(&mut self, text: &'a str) -> Option<(&'a str, Statement)> {
        if let Some(rest) = text.strip_prefix("# Sequence Data:") {
            let header = rest.split_once("seqhdr=\"")?.1;
            let header = header.strip_suffix('"').unwrap_or(header);
            return Some((split_header(header).0, Statement::Begins));
        }
        if let Some(rest) = text.strip_prefix("# Model Data:") {
            self.table = attribute(rest, "transl_table").map(Into::into);
        }
        if text.is_empty() || text.starts_with('#') {
            return None;
        }
        let contig = split_header(text.split('\t').next().unwrap_or_default().trim()).0;
        let mut cells: Vec<_> = text.splitn(9, '\t').map(str::trim).collect();
        if cells.len() < 8 {
            let reason = format!("the row has {} column(s), not 9", cells.len());
            let fault = Reject::new(reason, "separate the columns of GFF3 by tabs");
            return Some(("", Statement::Fault(fault)));
        }
        cells.resize(9, "");
        // Spreadsheets quote a cell with a comma.
        let quoted = cells[8].strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
        let unquoted = quoted.map(|attributes| attributes.replace("\"\"", "\""));
        cells[8] = unquoted.as_deref().unwrap_or(cells[8]);
        let is_set = |key| {
            attribute(cells[8], key).is_some_and(|value| !value.eq_ignore_ascii_case("false"))
        };
        let statement = if !cells[2].eq_ignore_ascii_case("CDS") && cells[2] != "SO:0000316" {
            is_set("Is_circular").then_some(Statement::Circular)?
        } else if is_set("pseudo") || is_set("pseudogene") {
            Statement::Pseudo
        } else {
            self.read_cds(&cells).map_or_else(Statement::Fault, Statement::Cds)
        };
        Some((contig, statement))
    }

    fn read_cds(&self, cells: &[&str]) -> Result<Cds, Reject> {
        let value = |key: &str| attribute(cells[8], key);
        let first_of = |keys: &[&str]| keys.iter().find_map(|key| value(key)).map(unescape);
        let wrong = |what: &str, found: &str, cure: &str| {
            Reject::new(format!("the {what} of the CDS is {found:?}"), cure)
        };
        let range = match (cells[3].parse::<usize>(), cells[4].parse::<usize>()) {
            (Ok(start @ 1..), Ok(end)) if start <= end => start - 1..end,
            _ => {
                let cure = "give its first and last base, counted from 1, the smaller first";
                return Err(wrong("range", &format!("{} to {}", cells[3], cells[4]), cure));
            }
        };
        let strand = match cells[6] {
            "+" => Strand::Forward,
            "-" => Strand::Reverse,
            other => return Err(wrong("strand", other, "write + or -")),
        };
        let phase = match cells[7] {
            "0" | "." => 0,
            "1" => 1,
            "2" => 2,
            other => return Err(wrong("phase", other, "write 0, 1 or 2")),
        };
        let code = value("transl_table").or(self.table.as_deref()).map(|table| {
            let cure = "hhforge knows 11, 4, 15, 25 and 1; for others, give the proteins";
            table.parse().map_err(|_| wrong("genetic code", table, cure))
        });
        let flags = value("partial").map(str::as_bytes).filter(|flags| flags.len() == 2);
        let is_open = match flags {
            Some(flags) => [flags[0] == b'1', flags[1] == b'1'],
            None => ["start_range", "end_range"].map(|key| value(key).is_some()),
        };
        // Prodigal's IDs are the numbers of the contig and of the gene.
        let number = value("ID").and_then(|id| id.split_once('_')).and_then(|(contig, gene)| {
            let is_prodigal = flags.is_some() || cells[1].starts_with("Prodigal_v");
            gene.parse().ok().filter(|_| is_prodigal && contig.parse::<u64>().is_ok())
        });
        // In NCBI's older GTF files, all genes of a bacterium have one transcript.
        let transcript = value("transcript_id").or_else(|| value("proteinId"));
        let transcript =
            transcript.map(|id| format!("{id} {:?}", ["gene_id", "protein_id"].map(value)));
        let parents = value("Parent").into_iter().flat_map(|list| list.split(',')).map(unescape);
        Ok(Cds {
            group: first_of(&["ID", "Parent"]).or(transcript),
            parents: parents.collect(),
            name: first_of(&["ID", "locus_tag", "protein_id", "Name", "Parent", "transcript_id"]),
            number,
            product: first_of(&["product"]).unwrap_or_default(),
            range,
            strand,
            phase,
            is_open,
            code: code.transpose()?,
        })
    }
}
