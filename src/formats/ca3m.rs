//! HH-suite's compressed A3M: a consensus as text, then each member as a path through a sequence
//! that is stored elsewhere.
//!
//! A member is the little-endian numbers of its sequence (4 bytes), of its first residue, from 1
//! (2 bytes), and of its blocks (2 bytes). A block is a byte of matches, then a signed byte of
//! inserted residues or, if negative, of gaps.

use super::Reject;
use super::a3m::{self, unshielded};
use super::reject::Breach;
use super::reject::unreadable;
use super::rows::{ALIGNMENT, check_protein};
use crate::base::io::decode_text;
use crate::bio::msa::{Msa, Row};

/// Decodes an entry, given with its final NUL. `member` gives the entries of the `header` and
/// `sequence` parts at a line of their indexes, counted from 0.
pub fn parse<'a>(
    name: &str,
    entry: &[u8],
    mut member: impl FnMut(usize) -> Option<(&'a [u8], &'a [u8])>,
) -> Result<Msa, Reject> {
    let damaged = |reason: &str| Reject::new(reason, Breach::DamagedParts);
    let end = memchr::memmem::find(entry, b"\n;")
        .ok_or_else(|| damaged("the compressed alignment has no consensus"))?;
    let mut msa = a3m::parse(name, &entry[..=end])?;
    let (mut rest, mut symbols) = (&entry[end + 2..], Vec::new());
    let mut bytes = 0;
    while !matches!(rest, [] | [0]) {
        let cut_off = || damaged("the compressed alignment is cut off");
        let (&[a, b, c, d, e, f, g, h], tail) = rest.split_first_chunk().ok_or_else(cut_off)?;
        let index = u32::from_le_bytes([a, b, c, d]) as usize;
        let [start, blocks] = [[e, f], [g, h]].map(|bytes| usize::from(u16::from_le_bytes(bytes)));
        let (blocks, tail) = tail.split_at_checked(2 * blocks).ok_or_else(cut_off)?;
        rest = tail;

        let (header, sequence) = member(index)
            .ok_or_else(|| damaged(&format!("sequence {index} is not in the database")))?;
        let header = decode_text(trimmed(header));
        let header = unshielded(header.strip_prefix('>').unwrap_or(&header).trim_start());
        let residues = trimmed(sequence).get(start.saturating_sub(1)..).unwrap_or_default();
        decode(blocks, residues, msa.columns(), &mut symbols)
            .ok_or_else(|| damaged(&format!("sequence {index} does not fit the alignment")))?;
        bytes += (header.len() + symbols.len()) as u64;
        ALIGNMENT.check(bytes, msa.depth() as u64).map_err(unreadable)?;
        msa.push(Row { header, symbols: &symbols }).expect("the row was padded");
    }
    msa.consensus_master = msa.depth() > 1;
    check_protein(&msa)?;
    Ok(msa)
}

fn trimmed(entry: &[u8]) -> &[u8] {
    entry.strip_suffix(b"\0").unwrap_or(entry).trim_ascii()
}

/// Replaces `symbols` with the row of `columns` match columns that the blocks describe.
fn decode(blocks: &[u8], residues: &[u8], columns: usize, symbols: &mut Vec<u8>) -> Option<()> {
    let mut residues = residues.iter().map(|&r| if r.is_ascii_alphabetic() { r } else { b'X' });
    let mut left = columns;
    symbols.clear();
    for &[matches, change] in blocks.as_chunks().0 {
        let change = change.cast_signed();
        let gaps = usize::from(change.min(0).unsigned_abs());
        left = left.checked_sub(usize::from(matches) + gaps)?;
        for _ in 0..matches {
            symbols.push(residues.next()?.to_ascii_uppercase());
        }
        for _ in 0..change {
            symbols.push(residues.next()?.to_ascii_lowercase());
        }
        symbols.resize(symbols.len() + gaps, b'-');
    }
    symbols.resize(symbols.len() + left, b'-');
    Some(())
}
