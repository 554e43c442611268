//! Telling formats apart, by file name and by content.

use super::rows::{RawRows, header_of, is_blank};
use super::{InputFormat, MsaFormat, Reject};
use crate::base::io::without_compression_suffix;

/// A file name's stem, and what its extension says. `Auto` stands for an extension of sequence
/// files that does not tell sequences from alignments; an unknown one stays in the stem.
pub(crate) fn split_name(file_name: &str) -> (&str, Option<InputFormat>) {
    let name = without_compression_suffix(file_name);
    let Some((stem, extension)) = name.rsplit_once('.') else { return (name, None) };
    let format = match &*extension.to_ascii_lowercase() {
        "a3m" => InputFormat::A3m,
        "a2m" => InputFormat::A2m,
        "afa" | "afas" | "afasta" | "aln" => InputFormat::AlignedFasta,
        "fa" | "fasta" | "fas" | "faa" | "fna" | "fsa" | "mfa" | "pep" | "seq" | "aa" | "msa" => {
            InputFormat::Auto
        }
        // Windows editors add it to whatever name they are given.
        "txt" if !stem.ends_with(".txt") => return split_name(stem),
        _ => return (name, None),
    };
    (stem, Some(format))
}

impl MsaFormat {
    /// The format that a file name's extension stands for.
    pub(crate) fn from_file_name(file_name: &str) -> Option<Self> {
        let (_, extension) = without_compression_suffix(file_name).rsplit_once('.')?;
        Some(match &*extension.to_ascii_lowercase() {
            "a3m" => Self::A3m,
            "a2m" => Self::A2m,
            "afa" | "afas" | "afasta" | "fa" | "fas" | "fasta" => Self::AlignedFasta,
            "sto" | "stk" | "stockholm" => Self::Stockholm,
            "ffindex" | "ffdata" => Self::Ffindex,
            _ => return None,
        })
    }
}

/// A format that says in its first lines what it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Signature {
    Stockholm,
    Clustal,
    Hmmer,
    Hhm,
}

impl Signature {
    /// So much of a file, past its comments, is enough to tell.
    pub const HEAD_BYTES: u64 = 4096;

    pub fn of(text: &[u8]) -> Option<Self> {
        let text = past_comments(text).trim_ascii_start();
        let head = &text[..text.len().min(Self::HEAD_BYTES as usize)];
        let begins = |starts: &[&str]| starts.iter().any(|s| head.starts_with(s.as_bytes()));
        let has_line =
            |start: &str| head.split(|&b| b == b'\n').any(|l| l.starts_with(start.as_bytes()));
        if begins(&["# STOCKHOLM"]) {
            Some(Self::Stockholm)
        } else if begins(&["CLUSTAL", "MUSCLE (", "PROBCONS", "MSAPROBS", "Kalign ("]) {
            Some(Self::Clustal)
        } else if begins(&["HMMER2", "HMMER3"]) {
            Some(Self::Hmmer)
        } else if begins(&["HHsearch "]) || (begins(&["NAME "]) && has_line("LENG ")) {
            Some(Self::Hhm)
        } else {
            None
        }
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

/// A format of coordinates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum StructureFormat {
    Mmcif,
    Pdb,
}

impl StructureFormat {
    pub fn of(head: &[u8]) -> Option<Self> {
        const RECORDS: &str = "HEADER TITLE COMPND EXPDTA AUTHOR REMARK DBREF SEQRES HELIX SHEET \
                               SSBOND CRYST1 MODEL ATOM HETATM PFRMAT PARENT USER SOURCE KEYWDS \
                               JRNL REVDAT MODRES HET LINK CISPEP ORIGX1 SCALE1 NUMMDL OBSLTE \
                               SPLIT CAVEAT MDLTYP SPRSDE DBREF1 SEQADV HETNAM HETSYN FORMUL \
                               SITE MTRIX1";
        let lines = || head.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii);
        let first = lines().find(|line| !line.is_empty() && !line.starts_with(b"#"))?;
        let name = first[..first.len().min(6)].trim_ascii_end();
        if first.get(..5).is_some_and(|start| start.eq_ignore_ascii_case(b"data_")) {
            lines().any(|line| line.starts_with(b"_")).then_some(Self::Mmcif)
        } else if RECORDS.split(' ').any(|record| record.as_bytes() == name) {
            // FASTA may have a title above its first header.
            lines().all(|line| header_of(line).is_none()).then_some(Self::Pdb)
        } else {
            None
        }
    }
}

/// The stem of a file name with the extension of a format that is told by its content.
pub(crate) fn signed_stem(file_name: &str) -> Option<&str> {
    const EXTENSIONS: &str = "sto stk sth stockholm clu clw clustal hmm hhm cif mmcif pdb ent";
    let (stem, extension) = split_name(file_name).0.rsplit_once('.')?;
    EXTENSIONS.split(' ').any(|known| extension.eq_ignore_ascii_case(known)).then_some(stem)
}

/// Refuses the beginning of a file in a format of the field that we do not read.
pub(crate) fn check_not_foreign(head: &[u8]) -> Result<(), Reject> {
    const ALIGNMENT: &str = "convert it to A2M or aligned FASTA, for instance with esl-reformat";
    const SEQUENCES: &str = "give its protein sequences as FASTA";
    const ARCHIVE: &str = "unpack it, and give the files or their folder";
    let head = head.trim_ascii_start();
    let begins = |starts: &[&str]| starts.iter().any(|start| head.starts_with(start.as_bytes()));
    let near = &head[..head.len().min(4096)];
    let has_line =
        |start: &str| near.split(|&b| b == b'\n').any(|l| l.starts_with(start.as_bytes()));
    let (format, cure) = if begins(&[">P1;"]) {
        ("PIR", ALIGNMENT)
    } else if matches!(head, [0xb0..=0xbf, 0xed, 0xed, 0xe8, ..]) {
        ("a binary HMMER profile", "give the text form, which hmmconvert writes")
    } else if head.get(257..262) == Some(b"ustar") {
        ("a tar archive", ARCHIVE)
    } else if begins(&[">Feature "]) && has_line("\t\t\t") {
        ("NCBI's feature table", SEQUENCES)
    } else if begins(&[">"]) {
        return Ok(());
    } else if begins(&["#=GF ", "#=GS "]) && !has_line(">") {
        ("Stockholm without its first line", "put \"# STOCKHOLM 1.0\" above it")
    } else if memchr::memmem::find(near, b" MSF: ").is_some() && !has_line(">") {
        ("MSF", "convert it to aligned FASTA, for instance with EMBOSS's seqret")
    } else if begins(&["#NEXUS"]) {
        ("NEXUS", ALIGNMENT)
    } else if begins(&["Query "]) && has_line("Match_columns") {
        ("an HH-suite result (HHR)", "give the query's sequence or alignment")
    } else if begins(&["LOCUS  "]) {
        ("GenBank", SEQUENCES)
    } else if begins(&["ID   "]) {
        ("a UniProt or EMBL flat file", SEQUENCES)
    } else if begins(&["##gff-version"]) {
        ("GFF", SEQUENCES)
    } else if begins(&["@"]) && !has_line(">") {
        ("FASTQ", "assemble the reads, call their genes and give the proteins as FASTA")
    } else if begins(&["PK\x03\x04"]) {
        ("a zip archive or an office document", "unpack it, or save it as plain text")
    } else if begins(&["{\\rtf"]) {
        ("rich text (RTF)", "save it as plain text")
    } else if near.iter().take(64).any(|byte| matches!(byte, 1..=8 | 14..=25)) {
        ("binary data", "give FASTA, A3M, A2M or aligned FASTA")
    } else {
        return Ok(());
    };
    Err(Reject::new(format!("it is {format}, which hhforge does not read"), cure))
}

/// Whether a file of unknown extension begins like one of ours, perhaps under a few title lines.
pub(crate) fn has_early_header(head: &[u8]) -> bool {
    let mut lines = head.split(|&byte| byte == b'\n').filter(|line| !is_blank(line));
    lines.find(|line| !line.starts_with(b"#")).is_some_and(|line| header_of(line).is_some())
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
