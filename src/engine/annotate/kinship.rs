//! Whether a protein's homologs are related to it in the part where their profile has a hit. An
//! alignment can run through an unrelated domain between two shared ones.

use std::ops::Range;

use crate::bio::alphabet::{BLOSUM62, encode};
use crate::bio::msa::{Msa, Row};

/// A gap costs this, and 1 for each of its residues.
pub(super) const GAP_OPEN: i32 = 11;

/// The BLOSUM62 score of two letters, if both are standard residues.
pub(super) fn substitution_score(first: u8, second: u8) -> Option<i32> {
    let row = BLOSUM62.get(usize::from(encode(first)))?;
    row.get(usize::from(encode(second))).map(|&score| score.into())
}

/// Whether some further row has residues in half of these columns, and there scores above 0 with the first.
pub(super) fn has_related_row(msa: &Msa, columns: &Range<usize>) -> bool {
    let own = Vec::from_iter(msa.row(0).matches());
    let is_related = |row: Row<'_>| {
        let (mut column, mut pairs, mut gap, mut sum) = (0, 0, 0, 0);
        for &symbol in row.symbols {
            let is_insert = symbol.is_ascii_lowercase();
            if is_insert || symbol == b'-' {
                gap += i32::from(pairs > 0);
            } else if columns.contains(&column) {
                sum += substitution_score(own[column], symbol).unwrap_or(0);
                sum -= if gap > 0 { GAP_OPEN + gap } else { 0 };
                (pairs, gap) = (pairs + 1, 0);
            }
            column += usize::from(!is_insert);
        }
        2 * pairs >= columns.len() && sum > 0
    };
    msa.rows().skip(1).any(is_related)
}
