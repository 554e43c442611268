//! A query as HH-suite's programs take it: one alignment or model, which names itself.

use std::path::Path;

use super::detect::{check_not_foreign, signature, skipped_lines};
use super::molecule::Molecule;
use super::reject::unreadable;
use super::rows::{ALIGNMENT, check_protein, split_header};
use super::{MatchColumns, Reject, a3m, aligned, fasta, records};
use crate::base::io::{FileError, decode_text, is_standard};
use crate::base::progress::Monitor;
use crate::bio::msa::{Msa, Row};

const UNNAMED: &str = "unnamed";

/// Reads a file, or standard input for `-`. The inner error is a fault of its content.
pub fn read(
    path: &Path,
    rule: Option<MatchColumns>,
    monitor: &Monitor,
) -> Result<Result<Msa, Reject>, FileError> {
    Ok(read_with_chains(path, rule, monitor)?.map(|(msa, _)| msa))
}

/// Reads a query with ColabFold's first line, if any: the lengths and copies of a complex's chains.
pub fn read_with_chains(
    path: &Path,
    rule: Option<MatchColumns>,
    monitor: &Monitor,
) -> Result<Result<(Msa, Option<String>), Reject>, FileError> {
    let text = ALIGNMENT.read(path)?;
    let file = if is_standard(path) { "standard input".into() } else { path.to_string_lossy() };
    let read = parse(&text, rule).map_err(|fault| fault.of(&file, ""));
    let has_records = read.is_ok() && signature(&text).is_none();
    if let Some(note) = has_records.then(|| skipped_lines(&text)).flatten() {
        monitor.note(format!("{file}: {note}"));
    }
    if has_records && rule.is_none() && read.as_ref().is_ok_and(seems_padded) {
        monitor.warn(format!(
            "{file}: the gaps of its first row count as columns; if it is aligned FASTA, pass \
             -M first or -M 50"
        ));
    }
    let first = text.split(|&byte| byte == b'\n').next().unwrap_or_default().trim_ascii_end();
    let is_chains = |rest: &[u8]| {
        rest.contains(&b'\t') && rest.iter().all(|byte| b"0123456789,\t".contains(byte))
    };
    let chains = first.strip_prefix(b"#").is_some_and(is_chains).then(|| decode_text(first).into());
    Ok(read.map(|msa| (msa, chains)))
}

/// Whether what was read as A3M may be aligned FASTA, with gaps in its master and no inserts.
fn seems_padded(msa: &Msa) -> bool {
    msa.row(0).symbols.contains(&b'-') && msa.rows().all(|row| row.symbols.len() == msa.columns())
}

/// One protein as it was typed, by the rules for the lines of a FASTA record.
pub fn sequence(name: &str, residues: &str) -> Result<Msa, Reject> {
    let text = format!(">\n{}\n", residues.replace(['\r', '\n'], " "));
    let record = fasta::Reader::new(text.as_bytes(), Molecule::Protein).next();
    let symbols = record.expect("the text has a header")?.symbols?;
    let mut msa = Msa::new(name, "");
    msa.push(Row { header: name, symbols: &symbols }).expect("a first row always fits");
    check_protein(&msa).map(|()| msa)
}

/// Without a `rule`, case tells match columns from inserts.
pub fn parse(text: &[u8], rule: Option<MatchColumns>) -> Result<Msa, Reject> {
    parse_any(text, rule).map_err(|mut fault| {
        if fault.cure.contains("--input-format") {
            fault.cure = if rule.is_some() && a3m::parse("", text).is_ok() {
                "it is A3M, whose case marks the match columns, so leave out -M"
            } else {
                "a query is one whole alignment, so fetch a cut file again; for separate \
                 sequences, use ffindex_from_fasta and an _omp program"
            }
            .into();
        }
        fault
    })
}

fn parse_any(text: &[u8], rule: Option<MatchColumns>) -> Result<Msa, Reject> {
    ALIGNMENT.check(text.len() as u64, 0).map_err(unreadable)?;
    if let Some(format) = signature(text) {
        let name = records::name(format, text);
        let msa = records::parse(format, name.as_deref().unwrap_or(UNNAMED), text, 1, rule)?;
        return check_protein(&msa).map(|()| msa);
    }
    check_not_foreign(text)?;
    let mut msa = match rule {
        Some(rule) => aligned::parse("", text, rule)?,
        None => a3m::parse("", text)?,
    };
    // A lone sequence has nothing to be inserted into: its lower case is a mask.
    let is_lone = msa.depth() == 1 && msa.structure == Default::default();
    if is_lone && msa.row(0).symbols.len() > msa.columns() {
        msa = aligned::parse("", text, MatchColumns::First)?;
    }
    check_protein(&msa)?;
    let title = std::mem::take(&mut msa.description);
    let (name, description) = split_header(&title);
    msa.name = if name.is_empty() { UNNAMED } else { name }.into();
    msa.description = description.into();
    Ok(msa)
}
