//! The hits of nucleotide models as text. `docs/scan.md` describes the formats.

use std::borrow::Cow;
use std::fmt::{Result, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::annotation::gff3;
use crate::align::dna::{Cell, Hit, NucleotideModel};
use crate::base::io::{Row, extension, first_cell, spreadsheet_cell, tsv_cell};
use crate::bio::genes::Strand;
use crate::formats::bed;
use crate::input::dna::Header;
use crate::output::hits::numbers::{general, tenths};

pub const CELLS_HEADER: &str = "model\tsequence\tstrand\tmodel_position\tsequence_position\tfile\n";
const TSV_HEADER: &str = "model\tsequence\tstart\tend\tstrand\tscore\tevalue\tbias\tmodel_start\t\
    model_end\tmodel_length\tenvelope_start\tenvelope_end\tsequence_length\tidentity\tcigar\t\
    accession\tdescription\tfile\n";
const TBLOUT_HEADER: &str = "\
# target name        accession  query name           accession  hmmfrom hmm to alifrom  ali to \
envfrom  env to  sq len strand   E-value  score  bias  description of target
#------------------- ---------- -------------------- ---------- ------- ------- ------- ------- \
------- ------- ------- ------ --------- ------ ----- ---------------------
";

/// A format in which the hits of a scan are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ScanFormat {
    /// Tab-separated, with a header
    Tsv,
    /// The table of nhmmer --tblout
    Tblout,
    /// BED with six columns
    Bed,
    /// GFF3
    Gff3,
}

/// A hit with all that is written of it.
#[derive(Clone, Copy)]
pub struct Scanned<'a> {
    pub hit: &'a Hit,
    pub model: &'a NucleotideModel,
    pub sequence: &'a Header,
    pub file: &'a str,
    pub length: usize,
    pub log_evalue: f64,
}

impl ScanFormat {
    /// The format that a file's extension stands for.
    pub(crate) fn of(path: &Path) -> Self {
        match &*extension(path) {
            "tbl" | "tblout" => Self::Tblout,
            "bed" => Self::Bed,
            "gff" | "gff3" => Self::Gff3,
            _ => Self::Tsv,
        }
    }

    /// What stands before the hits, and after them.
    pub(crate) fn frame(self) -> [&'static str; 2] {
        match self {
            Self::Tsv => [TSV_HEADER, ""],
            Self::Tblout => [TBLOUT_HEADER, "#\n# Program:         hhforge scan\n# [ok]\n"],
            Self::Bed => ["# hhforge scan\n", ""],
            Self::Gff3 => [gff3::HEADER, ""],
        }
    }

    pub(crate) fn write(self, row: &Scanned<'_>, out: &mut String) -> Result {
        let (Scanned { hit, model, sequence, .. }, evalue) = (row, general(row.log_evalue, 2));
        match self {
            Self::Tsv => tsv(row, &evalue, out),
            Self::Tblout => tblout(row, &evalue, out),
            Self::Gff3 => {
                gff3::append(out, |out| gff3::dna_feature(&sequence.name, hit, model, &evalue, out))
            }
            Self::Bed => {
                let names = [word(&sequence.name), word(&model.name)];
                bed::Writer(out).write([&names[0], &names[1]], &hit.bases, hit.score, hit.strand)
            }
        }
    }
}

/// A name in a table without quoting, whose readers skip the lines that begin with `#`.
fn word(name: &str) -> Cow<'_, str> {
    let cell = tsv_cell(if name.is_empty() { "-" } else { name });
    match cell.strip_prefix('#') {
        Some(rest) => format!("%23{}", rest.replace(char::is_whitespace, "_")).into(),
        None if cell.contains(char::is_whitespace) => cell.replace(char::is_whitespace, "_").into(),
        None => cell,
    }
}

fn tsv(row: &Scanned<'_>, evalue: &str, out: &mut String) -> Result {
    let Scanned { hit, model, sequence, length, .. } = row;
    let Hit { bases, columns, envelope, identity, cigar, .. } = hit;
    let row = Row::new(&[
        &model.name,
        &sequence.name,
        &(bases.start + 1),
        &bases.end,
        &hit.strand.sign(),
    ])
    .and([&tenths(hit.score), evalue, &tenths(hit.bias)])
    .and([
        columns.start + 1,
        columns.end,
        model.columns(),
        envelope.start + 1,
        envelope.end,
        *length,
    ])
    .and([
        &format!("{identity:.3}"),
        &cigar.to_string(),
        &model.accession,
        &model.description,
        row.file,
    ]);
    out.write_str(&row.line())
}

fn tblout(row: &Scanned<'_>, evalue: &str, out: &mut String) -> Result {
    let Scanned { hit, model, sequence, length, .. } = row;
    let [[from, to], [envelope_from, envelope_to]] = [&hit.bases, &hit.envelope].map(|range| {
        let (low, high) = (range.start + 1, range.end);
        if hit.strand == Strand::Forward { [low, high] } else { [high, low] }
    });
    writeln!(
        out,
        "{:<20} -          {:<20} {:<10} {:>7} {:>7} {from:>7} {to:>7} {envelope_from:>7} \
         {envelope_to:>7} {length:>7} {:>4}   {evalue:>9} {:>6} {:>5}  {}",
        word(&sequence.name),
        word(&model.name),
        word(&model.accession),
        hit.columns.start + 1,
        hit.columns.end,
        hit.strand.sign(),
        tenths(hit.score),
        tenths(hit.bias),
        tsv_cell(if sequence.description.is_empty() { "-" } else { &sequence.description }),
    )
}

/// The hits of the SSV filter in the piece of a sequence whose core begins at `start`.
pub fn write_cells(
    cells: &[Cell],
    start: usize,
    models: &[NucleotideModel],
    [sequence, file]: [&str; 2],
    out: &mut String,
) {
    let [sequence, file] = [sequence, file].map(spreadsheet_cell);
    // There are millions of rows, and `write!` would take a tenth as long as the filter.
    let [forward, reverse] =
        [Strand::Forward, Strand::Reverse].map(|it| format!("\t{sequence}\t{}\t", it.sign()));
    let (end, mut digits) = (format!("\t{file}\n"), itoa::Buffer::new());
    for cell in cells {
        out.push_str(&first_cell(&models[cell.model as usize].name));
        out.push_str(if cell.strand() == Strand::Forward { &forward } else { &reverse });
        out.push_str(digits.format(cell.column + 1));
        out.push('\t');
        out.push_str(digits.format(start + cell.base as usize + 1));
        out.push_str(&end);
    }
}
