//! The match columns of an alignment as residue codes.

use std::ops::Range;

use super::Row;
use crate::bio::alphabet::{GAP, encode};

/// Replaces `codes` by the codes of the row's match columns.
pub fn encode_matches(row: Row<'_>, codes: &mut Vec<u8>) {
    codes.clear();
    codes.resize(row.symbols.len(), GAP);
    let mut column = 0;
    for &symbol in row.symbols {
        // An inserted residue is written too, and overwritten: cheaper than a branch.
        codes[column] = encode(symbol);
        column += usize::from(!symbol.is_ascii_lowercase());
    }
    codes.truncate(column);
}

/// The columns from a row's first residue to its last; the gaps outside them are end gaps.
pub fn span(codes: &[u8]) -> Range<usize> {
    let end = codes.iter().rposition(|&code| code != GAP).map_or(0, |last| last + 1);
    codes[..end].iter().position(|&code| code != GAP).unwrap_or(0)..end
}

/// Some rows of an alignment as a dense matrix of codes.
pub struct CodeMatrix {
    /// Number of match columns.
    pub columns: usize,
    /// The [`span`] of each row.
    pub spans: Vec<Range<usize>>,
    codes: Vec<u8>,
}

impl CodeMatrix {
    /// Encodes rows that have `columns` match columns each.
    pub fn new(columns: usize, rows: &[Row<'_>]) -> Self {
        let mut codes = Vec::with_capacity(columns * rows.len());
        let mut spans = Vec::with_capacity(rows.len());
        let mut buffer = Vec::new();
        for &row in rows {
            encode_matches(row, &mut buffer);
            spans.push(span(&buffer));
            codes.extend_from_slice(&buffer);
        }
        Self { columns, spans, codes }
    }

    /// Number of rows.
    pub fn depth(&self) -> usize {
        self.spans.len()
    }

    /// The codes of one row.
    #[inline(always)]
    pub fn row(&self, index: usize) -> &[u8] {
        &self.codes[index * self.columns..][..self.columns]
    }
}
