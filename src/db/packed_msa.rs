//! An alignment as the `msa` part stores it: two zstd frames of text.
//!
//! The first has a line of flags, the three secondary-structure rows and the headers. The second
//! has each column's commonest residue, then the rows, with `.` for that residue and without
//! trailing gaps. Rows of a diverse family hardly repeat each other, so their size is set by zstd's
//! entropy coder: these two steps save twice as much as its slowest levels do, and cost less.

use std::io;

use zstd::zstd_safe::CParameter;

use crate::bio::msa::{Msa, Row, StructureRows};

const COMMONEST: u8 = b'.';
const CONSENSUS_MASTER: &[u8] = b"c";

pub fn pack(msa: &Msa) -> io::Result<Vec<u8>> {
    let mut head = Vec::new();
    let flags = if msa.consensus_master { CONSENSUS_MASTER } else { b"" };
    let StructureRows { predicted, confidence, dssp } = &msa.structure;
    let structure = [predicted, confidence, dssp].map(|row| row.as_deref().unwrap_or_default());
    for line in [flags].into_iter().chain(structure).chain(msa.rows().map(|r| r.header.as_bytes()))
    {
        head.extend(line.iter().map(|&byte| if byte == b'\n' { b' ' } else { byte }));
        head.push(b'\n');
    }

    let commonest = commonest(msa);
    let mut body = commonest.clone();
    for row in msa.rows() {
        let end = row.symbols.iter().rposition(|&symbol| symbol != b'-').map_or(0, |last| last + 1);
        let mut column = 0;
        body.extend(row.symbols[..end].iter().map(|&symbol| {
            let same = symbol == commonest[column];
            column += usize::from(!symbol.is_ascii_lowercase());
            if same { COMMONEST } else { symbol }
        }));
        body.push(b'\n');
    }

    let mut compressor = zstd::bulk::Compressor::new(1)?;
    let mut packed = compressor.compress(&head)?;
    compressor.set_compression_level(6)?;
    // Shorter matches cost more than the residues that they stand for.
    compressor.set_parameter(CParameter::MinMatch(7))?;
    packed.extend(compressor.compress(&body)?);
    Ok(packed)
}

/// The commonest letter of each match column, and a line end, which no trailing insertion equals.
fn commonest(msa: &Msa) -> Vec<u8> {
    let mut counts = vec![[0u32; 32]; msa.columns() + 1];
    for row in msa.rows() {
        let mut column = 0;
        for &symbol in row.symbols {
            counts[column][usize::from(symbol & 31)] += u32::from(symbol.is_ascii_uppercase());
            column += usize::from(!symbol.is_ascii_lowercase());
        }
    }
    let letter = |counts: &[u32; 32]| {
        (b'A'..=b'Z').max_by_key(|letter| counts[usize::from(letter & 31)]).unwrap_or(b'X')
    };
    counts[..msa.columns()].iter().map(letter).chain([b'\n']).collect()
}

/// Fills an empty alignment with `rows` rows of `columns`; `None` if the text is not that of the
/// frames that [`pack`] wrote.
pub fn unpack(text: &[u8], rows: usize, columns: usize, mut msa: Msa) -> Option<Msa> {
    let (mut start, ends) = (0, memchr::memchr_iter(b'\n', text).chain([text.len()]));
    let mut lines = ends.map(|end| &text[std::mem::replace(&mut start, end + 1)..end]);
    msa.consensus_master = lines.next()? == CONSENSUS_MASTER;
    let mut next = || lines.next().filter(|line| !line.is_empty()).map(<[u8]>::to_vec);
    msa.structure = StructureRows { predicted: next(), confidence: next(), dssp: next() };
    let headers: Vec<&[u8]> = lines.by_ref().take(rows).collect();
    let commonest = lines.next().filter(|line| line.len() == columns)?;
    let mut symbols = Vec::new();
    for header in headers {
        symbols.clear();
        symbols.extend_from_slice(lines.next()?);
        let mut column = 0;
        for symbol in &mut symbols {
            // A row with too many columns is refused below.
            let usual = commonest.get(column).copied().unwrap_or(0);
            column += usize::from(!symbol.is_ascii_lowercase());
            *symbol = std::hint::select_unpredictable(*symbol == COMMONEST, usual, *symbol);
        }
        symbols.resize(symbols.len() + commonest.len().checked_sub(column)?, b'-');
        msa.push(Row { header: str::from_utf8(header).ok()?, symbols: &symbols }).ok()?;
    }
    let StructureRows { predicted, confidence, dssp } = &msa.structure;
    let fits = [predicted, confidence, dssp].into_iter().flatten().all(|row| row.len() == columns);
    (fits && msa.depth() == rows).then_some(msa)
}
