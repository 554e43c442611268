//! The PDB's format of fixed columns: the protein chains of the first model.

use std::collections::{HashMap, HashSet};

use super::Reject;
use super::chains::{
    Deposition, NamedChain, Parents, insertion_code, measure, pdb_id, point, prose,
    second_structure,
};
use super::format::{Format, Head, Reader};
use super::rows::{header_of, number, numbered_lines, split_word};
use crate::base::io::decode_text;
use crate::bio::structure::{Chain, Residue, ResidueName, polypeptide};
use crate::formats::reject::Breach;

pub(crate) const FORMAT: Format =
    Format::new("the PDB's format", "pdb ent", begins, Reader::Structure(parse));

fn begins(head: &Head<'_>) -> bool {
    const RECORDS: &str = "HEADER TITLE COMPND EXPDTA AUTHOR REMARK DBREF SEQRES HELIX SHEET SSBOND \
                           CRYST1 MODEL ATOM HETATM PFRMAT PARENT USER SOURCE KEYWDS JRNL REVDAT \
                           MODRES HET LINK CISPEP ORIGX1 SCALE1 NUMMDL OBSLTE SPLIT CAVEAT MDLTYP \
                           SPRSDE DBREF1 SEQADV HETNAM HETSYN FORMUL SITE MTRIX1";
    let first = head.lines().next().unwrap_or_default();
    let name = first[..first.len().min(6)].trim_ascii_end();
    // FASTA may have a title above its first header.
    RECORDS.split(' ').any(|record| record.as_bytes() == name)
        && head.lines().all(|line| header_of(line).is_none())
}

/// The PDB id that the beginning of a file gives, in its `data_` or `HEADER` line.
pub(crate) fn stated_id(head: &[u8]) -> Option<String> {
    let mut lines = head.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii_start);
    let stated = |line| split_word(line).0.strip_prefix(b"data_").or(header_id(line));
    pdb_id(&decode_text(lines.find_map(stated)?))
}

const MONTHS: [&[u8]; 12] = [
    b"JAN", b"FEB", b"MAR", b"APR", b"MAY", b"JUN", b"JUL", b"AUG", b"SEP", b"OCT", b"NOV", b"DEC",
];
/// The PDB began in 1971, so a smaller year is of this century.
const FIRST_YEAR: u32 = 71;

/// The columns `first` to `last`, counted from 1 as the format does, without blanks around them.
fn columns(line: &[u8], first: usize, last: usize) -> &[u8] {
    line.get(first - 1..last.min(line.len())).unwrap_or_default().trim_ascii()
}

/// The id in a `HEADER` line.
fn header_id(line: &[u8]) -> Option<&[u8]> {
    line.starts_with(b"HEADER").then(|| columns(line, 63, 66))
}

/// What the file says of one chain id.
#[derive(Default)]
struct Strand<'a> {
    id: &'a [u8],
    /// From `SEQRES`.
    declared: Vec<ResidueName>,
    residues: Vec<Residue>,
    /// After `TER`, hetero residues are ligands.
    has_ended: bool,
    /// The segment id of its last residue.
    segment: &'a [u8],
}

#[derive(Default)]
struct Strands<'a> {
    all: Vec<Strand<'a>>,
    places: HashMap<&'a [u8], usize>,
}

impl<'a> Strands<'a> {
    fn index(&mut self, id: &'a [u8]) -> usize {
        *self.places.entry(id).or_insert_with(|| {
            self.all.push(Strand { id, ..Strand::default() });
            self.all.len() - 1
        })
    }

    /// The chain of a new `ATOM` residue. Simulation programs part chains by `TER` or a segment id.
    fn index_of_residue(&mut self, id: &'a [u8], segment: &'a [u8], number: i32) -> usize {
        let index = self.index(id);
        let strand = &self.all[index];
        let is_apart = strand.has_ended || strand.segment != segment;
        let begins = |last: &Residue| is_apart && (id.is_empty() || last.number >= number);
        if strand.declared.is_empty() && strand.residues.last().is_some_and(begins) {
            self.places.remove(id);
        }
        self.index(id)
    }
}

/// Whether chain ids begin a column early, as gemmi's and Phenix's of two letters do. In files of
/// simulations that column ends names such as `LYSH`, but these three residues have no such forms.
fn has_long_ids(text: &[u8]) -> bool {
    text.split(|&byte| byte == b'\n').any(|line| {
        let column = match (columns(line, 1, 5), columns(line, 18, 20)) {
            (b"ATOM", b"GLY" | b"ALA" | b"LEU") => 21,
            (b"SEQRE", _) => 11,
            _ => return false,
        };
        !columns(line, column, column).is_empty()
    })
}

/// An atom's segment id. Other formats have numbers in its columns.
fn segment(line: &[u8]) -> &[u8] {
    let id = columns(line, 73, 76);
    if id.first().is_some_and(u8::is_ascii_alphabetic) { id } else { b"" }
}

/// A residue number. After 9999, programs go on in base 36 from `A000`.
fn hybrid_36(text: &[u8]) -> Option<i32> {
    const A000: i32 = 10 * 36 * 36 * 36;
    match text {
        [b'A'..=b'Z', _, _, _] => {
            Some(i32::from_str_radix(str::from_utf8(text).ok()?, 36).ok()? - A000 + 10_000)
        }
        _ => number(text),
    }
}

fn parse(text: &[u8]) -> Result<Deposition, Reject> {
    let (mut deposition, mut parents) = (Deposition::default(), Parents::default());
    let (mut title, mut compound, mut method) = (Vec::new(), Vec::new(), Vec::new());
    let (mut strands, mut strand, mut residue_now) = (Strands::default(), 0, None);
    let (mut id, mut first_atom, mut is_past_model, mut is_past_end) = (None, None, false, false);
    let early = usize::from(has_long_ids(text));
    for (at, line) in numbered_lines(text, 1) {
        // Files from before 1996 have their id and a line number in the last columns.
        let is_numbered = id.is_some_and(|id: &[u8]| id.len() == 4 && columns(line, 73, 76) == id)
            && number::<u32>(columns(line, 78, 80)).is_some();
        let line = if is_numbered { &line[..72] } else { line };
        let go_on = |text: &mut Vec<u8>| {
            text.extend((!text.ends_with(b"-")).then_some(b' '));
            text.extend_from_slice(columns(line, 11, 80));
        };
        // Serial numbers above 99,999 run into the record's name.
        match if line.starts_with(b"ATOM ") { b"ATOM" } else { columns(line, 1, 6) } {
            b"HEADER" if residue_now.is_some() && header_id(line) != id => {
                return Err(second_structure().on_line(at));
            }
            // The next frame of a trajectory begins with the same atom.
            b"ATOM" | b"HETATM" if is_past_end && first_atom != Some(columns(line, 13, 27)) => {
                return Err(second_structure().on_line(at));
            }
            b"ATOM" | b"HETATM" if is_past_end => is_past_end = false,
            b"END" => (is_past_end, is_past_model) = (first_atom.is_some(), first_atom.is_some()),
            _ if is_past_model => {}
            b"HEADER" => id = header_id(line),
            record @ (b"ATOM" | b"HETATM") => {
                let damaged = || damaged("an atom lacks its coordinates").on_line(at);
                let key = line.get(20..27).filter(|_| line.len() >= 54).ok_or_else(damaged)?;
                let is_new = residue_now.replace(key) != Some(key);
                let (hetero, chain) = (record == b"HETATM", columns(line, 22 - early, 22));
                let residue_number = hybrid_36(columns(line, 23, 26)).unwrap_or(0);
                first_atom.get_or_insert(columns(line, 13, 27));
                if is_new {
                    strand = match hetero {
                        true => strands.index(chain),
                        false => strands.index_of_residue(chain, segment(line), residue_number),
                    };
                }
                let strand = &mut strands.all[strand];
                if hetero && strand.has_ended {
                    continue;
                }
                if is_new || strand.residues.is_empty() {
                    (strand.has_ended, strand.segment) = (false, segment(line));
                    strand.residues.push(Residue {
                        name: ResidueName::new(columns(line, 18, 20)),
                        number: residue_number,
                        insertion_code: insertion_code(columns(line, 27, 27)),
                        hetero,
                        ..Residue::default()
                    });
                }
                let residue = strand.residues.last_mut();
                if let Some(slot) = residue.and_then(|last| last.vacancy(columns(line, 13, 16))) {
                    let values = [31, 39, 47].map(|first| columns(line, first, first + 7));
                    *slot = Some(point(values).ok_or_else(damaged)?);
                }
            }
            b"TER" => strands.all.get_mut(strand).into_iter().for_each(|s| s.has_ended = true),
            b"ENDMDL" | b"MODEL" => is_past_model = residue_now.is_some(),
            b"SEQRES" => {
                let index = strands.index(columns(line, 12 - early, 12));
                let names = super::rows::words(columns(line, 20, 70)).map(ResidueName::new);
                strands.all[index].declared.extend(names);
            }
            b"MODRES" => parents.add(columns(line, 13, 15), columns(line, 25, 27)),
            b"TITLE" => go_on(&mut title),
            b"COMPND" => go_on(&mut compound),
            b"EXPDTA" => go_on(&mut method),
            b"REVDAT" if columns(line, 8, 12) == b"1" => {
                deposition.released = date(columns(line, 14, 22));
            }
            b"REMARK" => read_remark(line, &mut deposition),
            _ => {}
        }
    }
    if residue_now.is_none() {
        return Err(damaged("it has no atoms"));
    } else if id.is_some() && ends_inside_an_atom(text) {
        let lines = memchr::memchr_iter(b'\n', text).count() as u64;
        return Err(damaged("it ends inside the line of an atom").on_line(lines + 1));
    }

    let compound = prose(&compound);
    let molecules = molecules(&compound);
    deposition.method = prose(&method);
    deposition.title = prose(&title);
    if deposition.title.is_empty() && molecules.is_empty() {
        deposition.title.clone_from(&compound);
    }
    for Strand { id, declared, residues, .. } in strands.all {
        // Caps and other units without a backbone belong to a chain that lists them.
        let is_protein = declared.iter().any(|name| name.letter().is_some());
        let listed: HashSet<_> = declared.iter().filter(|_| is_protein).collect();
        let residues = polypeptide(residues, |residue| listed.contains(&residue.name));
        // With no mark at all, a chain begins where the numbers fall and the backbone breaks.
        let is_marked = !id.is_empty() || !declared.is_empty();
        let goes_on =
            |a: &Residue, b: &Residue| is_marked || a.number <= b.number || a.is_bonded_to(b);
        for residues in residues.chunk_by(goes_on).map(Vec::from) {
            let (author, letter) = (prose(id), |name| parents.letter(name));
            deposition.chains.push(NamedChain {
                description: molecules.get(&*author).copied().unwrap_or_default().into(),
                author,
                label: String::new(),
                chain: Chain::new(declared.iter().copied().map(letter).collect(), residues, letter),
            });
        }
    }
    Ok(deposition)
}

/// Whether the last line has no end, and is less of an atom than the line before it is.
fn ends_inside_an_atom(text: &[u8]) -> bool {
    /// The column of the element, which is the last that most atoms have.
    const WHOLE: usize = 78;
    let mut lines = text.rsplit(|&byte| byte == b'\n');
    let (last, before) = (lines.next().unwrap_or_default(), lines.next().unwrap_or_default());
    let is_atom = |line: &[u8]| {
        let start = &line[..line.len().min(6)];
        [b"ATOM  ", b"HETATM", b"ANISOU"].iter().any(|record| record.starts_with(start))
    };
    (1..WHOLE).contains(&last.len()) && before.len() >= WHOLE && is_atom(last) && is_atom(before)
}

fn damaged(reason: &str) -> Reject {
    Reject::new(reason, Breach::CutPdb)
}

fn read_remark(line: &[u8], deposition: &mut Deposition) {
    let text = columns(line, 11, 80);
    match columns(line, 8, 10) {
        b"2" => {
            let value = text.strip_prefix(b"RESOLUTION.").map(|rest| split_word(rest).0);
            deposition.resolution = deposition.resolution.or(value.and_then(measure));
        }
        b"3" if text.starts_with(b"FREE R VALUE") => {
            let rest = text[b"FREE R VALUE".len()..].trim_ascii_start();
            let rest = rest.strip_prefix(b"(NO CUTOFF)").unwrap_or(rest).trim_ascii_start();
            deposition.r_free = deposition.r_free.or(rest.strip_prefix(b":").and_then(measure));
        }
        _ => {}
    }
}

/// `14-OCT-98` as `1998-10-14`.
fn date(text: &[u8]) -> Option<String> {
    let (day, year): (u32, u32) = (number(columns(text, 1, 2))?, number(columns(text, 8, 9))?);
    let month = 1 + MONTHS.iter().position(|&month| month == columns(text, 4, 6))?;
    let century = if year < FIRST_YEAR { 2000 } else { 1900 };
    Some(format!("{}-{month:02}-{day:02}", century + year))
}

/// The name of each chain's molecule, from the text of the `COMPND` lines.
fn molecules(compound: &str) -> HashMap<&str, &str> {
    let (mut names, mut molecule) = (HashMap::new(), "");
    for (key, value) in compound.split(';').filter_map(|item| item.split_once(':')) {
        match key.trim() {
            "MOL_ID" => molecule = "",
            "MOLECULE" => molecule = value.trim(),
            "CHAIN" => names.extend(value.split(',').map(|id| (id.trim(), molecule))),
            _ => {}
        }
    }
    names
}
