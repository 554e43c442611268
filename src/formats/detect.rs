//! The table of all formats, and telling them apart by file name and by content.

use std::io::{self, Write};
use std::path::Path;

use super::format::Reader::{Archive, Features, Fields, Refused, Rows};
use super::format::{Format, Head, Writer};
use super::rows::{RawRows, header_of, is_blank};
use super::{InputFormat, MsaFormat, Reject, a3m, aligned, clustal, hhm, hmmer, mmcif, pdb};
use super::{pressed, stockholm};
use crate::base::io::{extension, is_stream, without_compression_suffix};
use crate::bio::msa::Msa;

const REFORMAT: &str = "convert it to A2M or aligned FASTA, for instance with esl-reformat";
const ANNOTATE: &str = "give it to `hhforge annotate`, or give its sequences as FASTA";
const AS_FASTA: &str = "give its sequences as FASTA";

/// A file is in the first format that it begins like.
#[rustfmt::skip]
static FORMATS: &[Format] = &[
    Format::new("a tar archive", "tar tgz tbz tbz2 txz", |head| head.bytes.get(257..262) == Some(b"ustar"), Archive),
    Format::new("Pfam's table of fields", "", stockholm::is_pfam_table, Fields),
    stockholm::FORMAT,
    clustal::FORMAT,
    hmmer::FORMAT,
    pressed::FORMAT,
    hhm::FORMAT,
    Format::new("GFF3", "gff gff3", |head| head.bytes.trim_ascii_start().starts_with(b"##gff-version"), Refused(ANNOTATE)),
    Format::new("NEXUS", "", |head| head.bytes.trim_ascii_start().starts_with(b"#NEXUS"), Refused(REFORMAT)),
    Format::new("PIR", "", |head| head.begins(&[">P1;"]), Refused(REFORMAT)),
    Format::new("NCBI's feature table", "", |head| head.begins(&[">Feature "]) && head.has_line("\t\t\t"), Refused(AS_FASTA)),
    Format::new("FASTA", "faa fna ffn cds fsa mfa pep seq aa msa", |head| header_of(head.text).is_some(), Rows(InputFormat::Auto)),
    a3m::FORMAT,
    aligned::A2M,
    aligned::FORMAT,
    // These extensions leave open what is read, but not what is written.
    Format { extensions: "fa fas fasta", reader: Rows(InputFormat::Auto), ..aligned::FORMAT },
    Format { extensions: "aln", writer: None, ..aligned::FORMAT },
    mmcif::FORMAT,
    pdb::FORMAT,
    Format::new("GenBank", "gb gbk gbf gbff genbank gp gpff", |head| head.begins(&["LOCUS  "]), Refused(ANNOTATE)),
    Format::new("an EMBL or UniProt flat file", "embl", |head| head.begins(&["ID   "]), Refused(ANNOTATE)),
    Format::new("Stockholm without its first line", "", |head| head.begins(&["#=GF ", "#=GS "]) && !head.has_line(">"), Refused("put \"# STOCKHOLM 1.0\" above it")),
    Format::new("MSF", "", |head| memchr::memmem::find(head.text, b" MSF: ").is_some() && !head.has_line(">"), Refused("convert it to aligned FASTA, for instance with EMBOSS's seqret")),
    Format::new("an HH-suite result (HHR)", "", |head| head.begins(&["Query "]) && head.has_line("Match_columns"), Refused("give the query's sequence or alignment")),
    Format::new("a file of Infernal's covariance models", "", |head| head.begins(&["INFERNAL"]), Refused("give the family's Stockholm alignment, such as Rfam.seed, to `hhforge scan`")),
    Format::new("SAM", "", |head| head.begins(&["@HD\tVN:", "@SQ\tSN:"]), Refused(AS_FASTA)),
    Format::new(FASTQ, "", |head| head.begins(&["@"]) && (!head.has_line(">") || head.has_line("+")), Refused("give it to `hhforge scan`, or assemble the reads and give the contigs to `hhforge annotate`")),
    Format::new("a zip archive or an office document", "", |head| head.begins(&["PK\x03\x04"]), Refused("unpack it, or save it as plain text")),
    Format::new("rich text (RTF)", "", |head| head.begins(&["{\\rtf"]), Refused("save it as plain text")),
    Format::new("binary data", "", |head| head.text.iter().take(64).any(|byte| matches!(byte, 1..=8 | 14..=25)), Refused("give sequences, alignments, models or structures as text")),
    Format::new("GTF or GFF", "gtf", |head| head.has_range_at(3), Features),
    Format::new("BED", "bed", |head| head.has_range_at(1), Features),
];

/// The name of the format of reads.
pub(crate) const FASTQ: &str = "FASTQ";

/// The format that a text begins like.
pub(crate) fn by_head(text: &[u8]) -> Option<&'static Format> {
    let head = Head::new(text);
    FORMATS.iter().find(|format| (format.begins)(&head))
}

/// The format of a text of alignments or models that says what it is.
pub(crate) fn signature(text: &[u8]) -> Option<&'static Format> {
    by_head(text).filter(|format| format.is_signed())
}

fn by_extension(extension: &str) -> Option<&'static Format> {
    let is_its = |known: &str| known.eq_ignore_ascii_case(extension);
    FORMATS.iter().find(|format| format.extensions.split_whitespace().any(is_its))
}

/// A file name's stem, and the format of its extension. An unknown one stays in the stem.
pub(crate) fn split_name(file_name: &str) -> (&str, Option<&'static Format>) {
    let name = without_compression_suffix(file_name);
    let Some((stem, extension)) = name.rsplit_once('.') else { return (name, None) };
    match by_extension(extension) {
        // Windows editors add it to whatever name they are given.
        None if extension.eq_ignore_ascii_case("txt") && !stem.ends_with(".txt") => {
            split_name(stem)
        }
        None => (name, None),
        format => (stem, format),
    }
}

impl MsaFormat {
    /// The format that the extension of a file's name stands for.
    pub(crate) fn of_path(path: &Path) -> Option<Self> {
        match extension(path).as_str() {
            "ffindex" | "ffdata" => Some(Self::Ffindex),
            extension => Some(by_extension(extension)?.writer?.0),
        }
    }

    /// The format to write to `path`: the `given` one, that of its name, or A3M for a pipe.
    pub(crate) fn for_output(given: Option<Self>, path: &Path) -> Option<Self> {
        given.or(Self::of_path(path)).or(is_stream(path).then_some(Self::A3m))
    }
}

/// Writes one alignment; for `Ffindex`, the A3M text of its entry.
pub fn write_msa(msa: &Msa, format: MsaFormat, out: &mut impl Write) -> io::Result<()> {
    let wanted = if format == MsaFormat::Ffindex { MsaFormat::A3m } else { format };
    let writer = FORMATS.iter().filter_map(|format| format.writer).find(|it| it.0 == wanted);
    let Writer(_, write) = writer.expect("each format that can be asked for has a writer");
    write(msa, out)
}

/// Refuses the beginning of a file that gives no family by itself.
pub(crate) fn check_not_foreign(head: &[u8]) -> Result<(), Reject> {
    let Some(Format { name, reader, .. }) = by_head(head) else { return Ok(()) };
    let cure = match reader {
        Refused(cure) => cure,
        Archive => "unpack it, and give the files or their folder",
        Fields => "give the models too, or pass it with --fields",
        Features => "give it to `hhforge annotate`, with its contigs",
        _ => return Ok(()),
    };
    Err(Reject::new(format!("it is {name}, which is not read here"), cure))
}

/// A note on the lines above the first header that are neither blank nor a `#` line.
pub(crate) fn skipped_lines(text: &[u8]) -> Option<String> {
    let lines = (1..).zip(RawRows::new(text, 1).preamble.split(|&byte| byte == b'\n'));
    let mut skipped = lines.filter(|(_, line)| !is_blank(line) && !line.starts_with(b"#"));
    let (first, _) = skipped.next()?;
    Some(match skipped.last() {
        Some((last, _)) => format!("lines {first} to {last}, above the first header, were skipped"),
        None => format!("line {first}, above the first header, was skipped"),
    })
}
