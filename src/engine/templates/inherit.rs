//! An alignment for a chain that has none, from that of a relative.

use crate::bio::msa::{Msa, Row};
use crate::engine::cluster::{Aligner, Thresholds};

const ANY_PAIR: Thresholds = Thresholds { identity: 0.0, coverage: 0.0 };

/// A letter for each match column of an alignment: that of its first row, or `X`.
pub fn sequence(msa: &Msa) -> Vec<u8> {
    msa.row(0).matches().map(|symbol| if symbol == b'-' { b'X' } else { symbol }).collect()
}

/// The first of the `relatives` that aligns best with a sequence.
pub fn closest(sequence: &[u8], relatives: &[impl AsRef<[u8]>]) -> Option<usize> {
    let mut aligner = Aligner::new(ANY_PAIR);
    let aligner = aligner.with(sequence);
    (0..relatives.len()).min_by_key(|&at| -aligner.align(relatives[at].as_ref()).score)
}

/// A chain with the homologs of a relative below it, moved to the chain's columns. Nothing of the
/// relative itself is kept: neither its row, nor its fields, nor its secondary structure.
pub fn inherit(chain: &Msa, relative: &Msa) -> Msa {
    let (ours, theirs) = (sequence(chain), sequence(relative));
    // The chain's column for each of the relative's that has one.
    let mut columns = vec![None; theirs.len()];
    for block in Aligner::new(ANY_PAIR).with(&ours).align(&theirs).blocks {
        for step in 0..block.length {
            columns[(block.row + step) as usize] = Some((block.column + step) as usize);
        }
    }
    let mut msa = chain.clone();
    for row in relative.rows().skip(1) {
        let symbols = moved(row.symbols, &columns, ours.len());
        if symbols.iter().any(u8::is_ascii_uppercase) {
            msa.push(Row { symbols: &symbols, ..row }).expect("it has the chain's columns");
        }
    }
    msa
}

/// An A3M row in `length` new columns. A residue whose column has no new one becomes an insert.
fn moved(row: &[u8], columns: &[Option<usize>], length: usize) -> Vec<u8> {
    let (mut symbols, mut columns, mut filled) = (Vec::new(), columns.iter().copied(), 0);
    for &symbol in row {
        let column = if symbol.is_ascii_lowercase() { None } else { columns.next().flatten() };
        match column {
            Some(column) => {
                symbols.extend(std::iter::repeat_n(b'-', column - filled));
                symbols.push(symbol);
                filled = column + 1;
            }
            None if symbol == b'-' => {}
            None => symbols.push(symbol.to_ascii_lowercase()),
        }
    }
    symbols.extend(std::iter::repeat_n(b'-', length - filled));
    symbols
}
