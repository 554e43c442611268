//! Which cells of an alignment matrix are filled.

use std::collections::HashMap;
use std::ops::Range;

/// Columns that are filled together. It is the same on every CPU, and so are the cells.
pub const STRIP: usize = 128;
/// The most cells of one matrix, but for a strip's width along each sequence: all of two
/// sequences of 5,760 residues.
const MAX_CELLS: usize = 1 << 25;
/// Words of this length rarely occur twice by chance, even in titin.
const ANCHOR: usize = 8;

/// For each strip of columns, its rows. Neither end of these ranges ever falls.
pub type Band = Vec<Range<usize>>;

/// The diagonals between the two corners of the matrix, and `margin` more on either side. If those
/// are too many cells, it is a band along the words that the sequences share.
pub fn band(columns: &[u8], rows: &[u8], margin: usize) -> Band {
    let above = columns.len().saturating_sub(rows.len()) + margin;
    let below = rows.len().saturating_sub(columns.len()) + margin;
    let strip = |start: usize| start.saturating_sub(above)..rows.len().min(start + STRIP + below);
    let band: Band = (0..columns.len()).step_by(STRIP).map(strip).collect();
    if cells(&band) <= MAX_CELLS { band } else { along_anchors(columns, rows) }
}

pub fn cells(band: &Band) -> usize {
    band.iter().map(|rows| rows.len() * STRIP).sum()
}

/// About the cells of the widest band of two sequences of this length.
pub fn most_cells(length: usize) -> usize {
    (length + STRIP).pow(2).min(MAX_CELLS)
}

fn along_anchors(columns: &[u8], rows: &[u8]) -> Band {
    let mut chain = vec![(0, 0)];
    chain.extend(longest_chain(&shared_words(columns, rows)));
    chain.push((columns.len() + STRIP, rows.len() + STRIP));
    let row_at = |column: usize| {
        let next = chain.partition_point(|anchor| anchor.0 <= column);
        let (from, to) = (chain[next - 1], chain[next]);
        from.1 + (to.1 - from.1) * (column - from.0) / (to.0 - from.0)
    };
    let margin = MAX_CELLS / columns.len() / 2;
    let strip = |start: usize| {
        let end = rows.len().min(row_at(start + STRIP) + margin);
        row_at(start).saturating_sub(margin).min(end)..end
    };
    (0..columns.len()).step_by(STRIP).map(strip).collect()
}

/// The column and row of each word that occurs once in the rows, by column.
fn shared_words(columns: &[u8], rows: &[u8]) -> Vec<(usize, usize)> {
    let mut places = HashMap::new();
    for (row, word) in rows.windows(ANCHOR).enumerate() {
        places.entry(word).and_modify(|place| *place = None).or_insert(Some(row));
    }
    let anchor = |(column, word)| Some((column, (*places.get(word)?)?));
    columns.windows(ANCHOR).enumerate().filter_map(anchor).collect()
}

/// The most anchors whose rows rise.
fn longest_chain(anchors: &[(usize, usize)]) -> Vec<(usize, usize)> {
    // The anchor that ends the best chain of each length, and the one before each anchor.
    let (mut ends, mut before) = (Vec::<usize>::new(), Vec::new());
    for (index, anchor) in anchors.iter().enumerate() {
        let length = ends.partition_point(|&end| anchors[end].1 < anchor.1);
        before.push(length.checked_sub(1).map(|shorter| ends[shorter]));
        match ends.get_mut(length) {
            Some(end) => *end = index,
            None => ends.push(index),
        }
    }
    let backwards = std::iter::successors(ends.last().copied(), |&index| before[index]);
    let mut chain: Vec<_> = backwards.map(|index| anchors[index]).collect();
    chain.reverse();
    chain
}
