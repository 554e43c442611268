//! A3M and A2M: upper case and `-` in match columns, lower case for inserted residues.
//!
//! [`write()`] followed by [`parse`] gives back the same alignment. For that, a row whose header
//! would be taken for an annotation is written with a leading `@`, which readers of A3M strip.

use super::format::{Format, Reader, Writer};
use super::reject::Breach;
use super::rows::{RawRow, RawRows, split_header};
use super::symbols::Marks;
use super::{InputFormat, MsaFormat, Reject};
use crate::base::io::decode_text;
use crate::base::names::unnumbered;
use crate::bio::msa::{Msa, Row, StructureRows};

pub(crate) const FORMAT: Format =
    Format::new("A3M", "a3m", |_| false, Reader::Rows(InputFormat::A3m)).written_by(Writer(
        MsaFormat::A3m,
        |msa, out| {
            let mut text = Vec::new();
            export(msa, &mut text);
            out.write_all(&text)
        },
    ));

/// Follows the name line when the master is a consensus but is not named like one.
const CONSENSUS_LINE: &str = "#=consensus-master";
/// Begins a line with the key and value of a field. HH-suite skips all `#` lines but the first.
const FIELD_LINE: &str = "#=field ";

pub(crate) const DSSP_STATES: &[u8] = b"HECSTGB";

/// Reads one alignment and calls it `name`. The text is checked for form, not for being protein.
pub fn parse(name: &str, text: &[u8]) -> Result<Msa, Reject> {
    let mut builder = Builder::new(name, text, false);
    let mut symbols = Vec::new();
    let mut msa = Msa::new(name, "");
    while let Some(row) = builder.next_sequence(&mut symbols)? {
        let header = unshielded(&row.header);
        if msa.push(Row { header, symbols: &symbols }).is_err() {
            let found = Row { header, symbols: &symbols }.matches().count();
            builder.even_out(&row, &mut symbols, found, msa.columns())?;
            msa.push(Row { header, symbols: &symbols }).expect("the row was evened out");
        }
    }
    builder.finish(&mut msa, None)?;
    Ok(msa)
}

/// Appends the alignment as A3M, one line a sequence.
pub fn write(msa: &Msa, out: &mut Vec<u8>) {
    write_name_line(msa, out);
    write_rows(msa, out);
}

/// Like [`write()`], for other programs, of which many allow nothing before the first `>`. There is
/// no `#` line if the name was only that of a file or a duplicate, and the header says the rest.
pub fn export(msa: &Msa, out: &mut Vec<u8>) {
    let master = msa.rows().next().map_or("", |row| row.header);
    let renamed =
        unnumbered(&msa.name).is_some_and(|name| split_header(master) == (name, &msa.description));
    let is_title = msa.description == master && description(&msa.name, master) == master;
    if is_unmarked_consensus(msa) || !msa.fields.is_empty() || !(renamed || is_title) {
        write_name_line(msa, out);
    }
    write_rows(msa, out);
}

fn write_rows(msa: &Msa, out: &mut Vec<u8>) {
    for (header, symbols) in structure_rows(&msa.structure) {
        out.extend_from_slice(format!(">{header}\n").as_bytes());
        out.extend_from_slice(symbols);
        out.push(b'\n');
    }
    for (index, row) in msa.rows().enumerate() {
        write_header(msa, index, out);
        out.extend_from_slice(row.symbols);
        out.push(b'\n');
    }
}

pub(crate) fn structure_rows(rows: &StructureRows) -> impl Iterator<Item = (&str, &[u8])> {
    [("ss_dssp", &rows.dssp), ("ss_pred", &rows.predicted), ("ss_conf", &rows.confidence)]
        .into_iter()
        .filter_map(|(header, symbols)| Some((header, symbols.as_deref()?)))
}

pub(crate) fn write_line(text: &str, out: &mut Vec<u8>) {
    out.extend(text.bytes().map(|byte| if byte == b'\n' { b' ' } else { byte }));
    out.push(b'\n');
}

fn is_unmarked_consensus(msa: &Msa) -> bool {
    msa.consensus_master && !(msa.depth() > 1 && is_consensus(msa.row(0).header))
}

/// Writes a `#` line unless the master's header says the same.
fn write_name_line(msa: &Msa, out: &mut Vec<u8>) {
    let master = msa.rows().next().map_or("", |row| row.header);
    let unmarked = is_unmarked_consensus(msa);
    if unmarked || !msa.fields.is_empty() || split_header(master) != (&msa.name, &msa.description) {
        // The blank keeps a name such as `=GF` from being read as markup.
        let plain = msa.name.starts_with(char::is_alphanumeric) && !msa.name.contains(['#', '\t']);
        let blank = if plain { "" } else { " " };
        write_line(format!("#{blank}{} {}", msa.name, msa.description).trim_end(), out);
    }
    if unmarked {
        write_line(CONSENSUS_LINE, out);
    }
    for (key, value) in &msa.fields {
        write_field(FIELD_LINE, key, value, out);
    }
}

pub(crate) fn write_field(start: &str, key: &str, value: &str, out: &mut Vec<u8>) {
    let [key, value] = [key, value].map(|text| text.replace(char::is_control, " "));
    write_line(&format!("{start}{key}\t{value}"), out);
}

/// The key and value that [`write_field`] put after its `start`.
pub(crate) fn read_field(text: &[u8]) -> (String, String) {
    let text = decode_text(text);
    let (key, value) = text.split_once('\t').unwrap_or((&text, ""));
    (key.trim().into(), value.trim().into())
}

/// The fields in the lines above the first header.
pub(crate) fn fields(preamble: &[u8]) -> impl Iterator<Item = (String, String)> {
    let lines = preamble.split(|&byte| byte == b'\n');
    lines.filter_map(|line| line.strip_prefix(FIELD_LINE.as_bytes())).map(read_field)
}

pub(crate) fn write_header(msa: &Msa, index: usize, out: &mut Vec<u8>) {
    let Row { header, symbols } = msa.row(index);
    let false_consensus =
        index == 0 && msa.depth() > 1 && !msa.consensus_master && is_consensus(header);
    write_shielded(Row { header, symbols }, false_consensus, out);
}

/// Appends a row that is not the first to what [`write()`] gave.
pub(crate) fn write_later_row(row: Row<'_>, out: &mut Vec<u8>) {
    write_shielded(row, false, out);
    out.extend_from_slice(row.symbols);
    out.push(b'\n');
}

fn write_shielded(Row { header, symbols }: Row<'_>, false_consensus: bool, out: &mut Vec<u8>) {
    let shield = false_consensus || header.starts_with('@') || is_annotation(header, symbols);
    out.extend_from_slice(if shield { b">@" } else { b">" });
    write_line(header, out);
}

pub(crate) fn unshielded(header: &str) -> &str {
    header.strip_prefix('@').unwrap_or(header)
}

pub(crate) fn is_consensus(header: &str) -> bool {
    split_header(header).0.ends_with("_consensus")
}

/// A name such as `ss_pred_1` or `aa_17` may also be a protein's, so its symbols decide.
pub(crate) fn is_annotation(header: &str, body: &[u8]) -> bool {
    let only =
        |letters: &[u8]| body.iter().all(|b| !b.is_ascii_alphabetic() || letters.contains(b));
    match header.get(..3) {
        Some("ss_" | "sa_" | "aa_") => match split_header(header).0 {
            "ss_pred" | "ss_conf" | "ss_dssp" | "sa_dssp" | "aa_dssp" | "aa_pred" | "aa_astra" => {
                true
            }
            _ => {
                (header.starts_with("ss_") && only(b"HECSTGBI"))
                    || (header.starts_with("sa_") && only(b"ABCDEF"))
            }
        },
        _ => false,
    }
}

/// The `#` line that names the alignment. ColabFold's `#146,71<TAB>1,1` gives lengths instead.
pub(crate) fn name_line(preamble: &[u8]) -> Option<String> {
    let is_lengths = |line: &[u8]| {
        line.contains(&b'\t') && line.iter().all(|b| b.is_ascii_digit() || b"\t,".contains(b))
    };
    preamble
        .split(|&byte| byte == b'\n')
        .filter_map(|line| line.trim_ascii().strip_prefix(b"#"))
        .find(|line| {
            !line.is_empty() && !is_lengths(line) && !matches!(*line, [b'=', ..] | b"A3M#")
        })
        .map(|line| decode_text(line.trim_ascii()).into_owned())
}

/// A title less the alignment's name, if that comes first.
pub(crate) fn description<'a>(name: &str, title: &'a str) -> &'a str {
    match title.strip_prefix(name) {
        Some(rest) if rest.chars().next().is_none_or(char::is_whitespace) => rest.trim(),
        _ => title,
    }
}

/// What A3M and aligned FASTA have in common: the name line, annotation rows and the master.
pub(crate) struct Builder<'a> {
    name: &'a str,
    rows: RawRows<'a>,
    marks: Marks,
    annotations: Vec<RawRow<'a>>,
    master: Vec<u8>,
    master_is_consensus: bool,
    master_had_stop: bool,
    had_stop: bool,
    sequences: usize,
}

impl<'a> Builder<'a> {
    /// `padded` rows are compared by their whole length, dots included.
    pub fn new(name: &'a str, text: &'a [u8], padded: bool) -> Self {
        // A lone sequence without gaps is aligned with nothing, so its dots are stops.
        let mut rows = RawRows::new(text, 1);
        let is_lone = rows.next().is_some_and(|row| !row.body.contains(&b'-')) && rows.is_spent();
        let marks = if padded { Marks::PADDED } else { Marks::A3M };
        Self {
            name,
            rows: RawRows::new(text, 1),
            marks: if is_lone { Marks::PROTEIN } else { marks },
            annotations: Vec::new(),
            master: Vec::new(),
            master_is_consensus: false,
            master_had_stop: false,
            had_stop: false,
            sequences: 0,
        }
    }

    /// The next row that is a sequence, with its symbols put in `symbols`.
    pub fn next_sequence(&mut self, symbols: &mut Vec<u8>) -> Result<Option<RawRow<'a>>, Reject> {
        for row in self.rows.by_ref() {
            if is_annotation(&row.header, row.body) {
                self.annotations.push(row);
                continue;
            }
            self.had_stop = row.read_symbols(self.marks, symbols)?;
            self.sequences += 1;
            if self.sequences == 1 {
                self.master.clone_from(symbols);
                self.master_had_stop = self.had_stop;
                self.master_is_consensus =
                    !row.header.starts_with('@') && is_consensus(&row.header);
            } else if row.after_nul && *symbols != self.master {
                return Err(Reject::new(
                    format!("a second alignment, {}, begins after a NUL byte", row.name()),
                    Breach::SecondEntry,
                )
                .on_line(row.line));
            }
            return Ok(Some(row));
        }
        Ok(None)
    }

    /// Mends a row that differs from the master only by a final stop, and refuses any other.
    pub fn even_out(
        &self,
        row: &RawRow<'_>,
        symbols: &mut Vec<u8>,
        found: usize,
        expected: usize,
    ) -> Result<(), Reject> {
        if self.had_stop && found + 1 == expected {
            symbols.push(b'-');
        } else if self.master_had_stop && found == expected + 1 && symbols.ends_with(b"-") {
            symbols.pop();
        } else {
            let amount = if found < expected { "few" } else { "many" };
            let reason = format!(
                "row {}, {}, has too {amount} columns ({found}, but {expected} expected)",
                self.sequences,
                row.name()
            );
            let cure = "if the file was cut off, get it again; if these are unaligned sequences, \
                        pass --input-format fasta";
            return Err(Reject::new(reason, cure).on_line(row.line));
        }
        Ok(())
    }

    /// Adds all that is not a sequence. `is_match` has a flag for each column of padded rows.
    pub fn finish(self, msa: &mut Msa, is_match: Option<&[bool]>) -> Result<(), Reject> {
        if msa.depth() == 0 {
            return Err(no_sequences(self.rows.preamble));
        }
        let title = name_line(self.rows.preamble).unwrap_or_else(|| msa.row(0).header.into());
        msa.description = description(self.name, &title).into();
        msa.fields.extend(fields(self.rows.preamble));
        let mut lines = self.rows.preamble.split(|&byte| byte == b'\n');
        msa.consensus_master = (self.master_is_consensus && msa.depth() > 1)
            || lines.any(|line| line.trim_ascii() == CONSENSUS_LINE.as_bytes());
        let expected = is_match.map_or(msa.columns(), <[bool]>::len);
        for row in &self.annotations {
            let (slot, states): (_, &[u8]) = match row.name() {
                "ss_pred" => (&mut msa.structure.predicted, b"HEC"),
                "ss_conf" => (&mut msa.structure.confidence, b"0123456789"),
                "ss_dssp" => (&mut msa.structure.dssp, DSSP_STATES),
                _ => continue,
            };
            if slot.is_none() {
                let mut symbols = read_states(row, states, expected)?;
                if let Some(mut flags) = is_match.map(<[bool]>::iter) {
                    symbols.retain(|_| flags.next() == Some(&true));
                }
                *slot = Some(symbols);
            }
        }
        Ok(())
    }
}

pub(crate) fn no_sequences(text: &[u8]) -> Reject {
    if text.iter().any(u8::is_ascii_alphabetic) && !text.trim_ascii_start().starts_with(b"#") {
        Reject::new("it has no header line", "put a line such as \">name\" above each sequence")
    } else {
        Reject::new("it holds no sequence", Breach::NoSequence)
    }
}

fn read_states(row: &RawRow<'_>, states: &[u8], expected: usize) -> Result<Vec<u8>, Reject> {
    let mut symbols: Vec<u8> = row.body.iter().copied().filter(u8::is_ascii_graphic).collect();
    if symbols.len() != expected {
        // What stands opposite inserts.
        symbols.retain(|symbol| *symbol != b'.' && !symbol.is_ascii_lowercase());
    }
    if symbols.len() != expected {
        let reason =
            format!("{} has {} symbols, but {expected} expected", row.name(), symbols.len());
        return Err(Reject::new(reason, "give it one a column, or remove it").on_line(row.line));
    }
    Ok(symbols.into_iter().map(|symbol| state_of(symbol, states)).collect())
}

/// The one of `states` that a symbol stands for, or `-`.
pub(crate) fn state_of(symbol: u8, states: &[u8]) -> u8 {
    match symbol.to_ascii_uppercase() {
        state if states.contains(&state) => state,
        b'I' | b'~' if states.contains(&b'C') => b'C',
        _ => b'-',
    }
}
