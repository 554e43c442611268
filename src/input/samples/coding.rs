//! Files of coding sequences, whose records are translated whole.
//!
//! Both the file and the record must look like it. Any other record stays a contig.

use crate::bio::genes::{GeneticCode, Locus, Strand, residues, translate};
use crate::formats::genbank::Record;
use crate::formats::genes::assemble::Contig;
use crate::formats::genes::{Cds, Row, Statement};
use crate::formats::{MAX_COLUMNS, Reject};

/// Without a start or a stop, a frame needs so many codons, which a tRNA does not have.
const CONVINCING_CODONS: usize = 40;

/// The first frame of a sequence.
struct Frame {
    codons: usize,
    inner_stops: usize,
    /// Whether it begins with a start codon, and whether it ends in a stop.
    ends: [bool; 2],
    is_whole: bool,
}

impl Frame {
    fn new(bases: &[u8], code: GeneticCode) -> Self {
        let mut residues = residues(bases, &whole(bases, code));
        let (codons, is_whole) = (residues.len(), bases.len().is_multiple_of(3));
        let ends =
            [residues.first() == Some(&b'M'), residues.pop_if(|last| *last == b'*').is_some()];
        let inner_stops = residues.iter().filter(|&&residue| residue == b'*').count();
        Self { codons, inner_stops, ends, is_whole }
    }

    /// A gene may read through a stop, as for selenocysteine. Chance has one in 21 codons.
    fn is_open(&self) -> bool {
        self.inner_stops == 0
            || (self.ends != [false; 2] && self.is_whole && self.inner_stops * 80 <= self.codons)
    }
}

/// The value of a tag in one of NCBI's headers, such as `[frame=2]`.
fn tag<'a>(header: &'a str, key: &str) -> Option<&'a str> {
    Some(header.split_once(key)?.1.split_once(']')?.0)
}

/// How many bases stand before the first codon.
fn phase_of(header: &str) -> usize {
    ["2", "3"]
        .iter()
        .position(|&frame| tag(header, "[frame=") == Some(frame))
        .map_or(0, |at| at + 1)
}

fn whole(bases: &[u8], code: GeneticCode) -> Locus {
    Locus { is_given: true, ..Locus::new(0..bases.len(), Strand::Forward, code) }
}

/// The genetic code of a file's first records, if they are coding sequences: two in three, with half
/// of the bases, are open frames of whole codons, and those have one start or stop for each record.
/// A record that NCBI marks as a CDS may be cut anywhere.
pub(super) fn code_of(
    records: impl Iterator<Item = Result<Record, Reject>>,
    given: Option<GeneticCode>,
) -> Option<GeneticCode> {
    let linear = records.map_while(Result::ok).filter(|record| !record.is_circular);
    let all =
        Vec::from_iter(linear.filter_map(|record| {
            Some((record.sequence.header.text, record.sequence.symbols.ok()?))
        }));
    let bases: usize = all.iter().map(|(_, bases)| bases.len()).sum();
    let count = |code| {
        let frames = all.iter().map(|(header, bases)| {
            let frame = Frame::new(bases.get(phase_of(header)..).unwrap_or_default(), code);
            let is_marked = tag(header, "[gbkey=") == Some("CDS");
            if is_marked { Frame { ends: [true; 2], is_whole: true, ..frame } } else { frame }
        });
        let open = Vec::from_iter(frames.filter(|frame| frame.is_whole && frame.inner_stops == 0));
        let ends = open.iter().flat_map(|frame| frame.ends).filter(|&is_there| is_there).count();
        let codons: usize = open.iter().map(|frame| frame.codons).sum();
        let is_coding =
            3 * open.len() >= 2 * all.len().max(1) && 6 * codons >= bases && 2 * ends >= all.len();
        (is_coding, open.len())
    };
    let usual = given.unwrap_or(GeneticCode::BACTERIAL);
    let ((is_coding, clean), opal) = (count(usual), GeneticCode::OPAL_TRYPTOPHAN);
    match count(opal) {
        (true, more) if given.is_none() && more >= clean + 3 + all.len() / 5 => Some(opal),
        _ => is_coding.then_some(usual),
    }
}

/// The protein of a record in such a file, if it is a coding sequence. NCBI's headers may name a
/// frame and exceptions. They and Prodigal's also say if the start is missing.
pub(super) fn protein(bases: &[u8], header: &str, code: GeneticCode) -> Option<String> {
    let phase = phase_of(header);
    let frame = Frame::new(bases.get(phase..).filter(|_| bases.len() <= 3 * MAX_COLUMNS)?, code);
    let is_convincing =
        frame.codons >= CONVINCING_CODONS || (frame.is_whole && frame.ends != [false; 2]);
    if !(frame.is_open() && is_convincing) {
        return None;
    }
    let mut cds = Cds { range: 0..bases.len(), phase: Some(phase as u8), ..Cds::default() };
    cds.is_open[0] = header.contains("[partial=5'") || header.contains("start_type=Edge");
    cds.notes_mut().transl_except = tag(header, "[transl_except=").unwrap_or_default().into();
    let row = Row { contig: String::new(), line: 0, statement: Statement::Cds(cds) };
    let feature = Contig::new("", bases, false, code).assemble(vec![row], "").pop()?.ok()?;
    Some(translate(bases, &feature.locus?))
}
