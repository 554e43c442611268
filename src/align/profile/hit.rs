//! What a search finds.

use std::ops::Range;

use crate::bio::profile::Column;

/// A query column aligned with a target column; both count from 0.
#[derive(Clone, Copy, Debug, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct AlignedPair {
    /// The query's match column.
    pub query: u32,
    /// The target's match column.
    pub target: u32,
    /// The probability that the two are aligned; 0 without realignment.
    pub posterior: f32,
}

/// One position of an alignment as it is printed: a pair, or a column opposite a gap.
#[derive(Clone, Copy)]
pub struct Position<'a> {
    pub query: Option<&'a Column>,
    pub target: Option<&'a Column>,
    pub posterior: f32,
}

impl Position<'_> {
    /// Both columns, unless one side has a gap.
    pub fn pair(&self) -> Option<(&Column, &Column)> {
        self.query.zip(self.target)
    }

    /// The posterior in tenths, rounded down; `gap` outside pairs.
    pub fn confidence(&self, gap: char) -> char {
        self.pair().map_or(gap, |_| char::from(b'0' + ((self.posterior * 10.0) as u8).min(9)))
    }
}

/// At least one pair of columns, increasing on both sides.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Alignment {
    /// The aligned pairs.
    pub pairs: Vec<AlignedPair>,
}

impl Alignment {
    /// The query columns that it spans.
    pub fn query_range(&self) -> Range<usize> {
        self.range(|pair| pair.query)
    }

    /// The target columns that it spans.
    pub fn target_range(&self) -> Range<usize> {
        self.range(|pair| pair.target)
    }

    /// Whether its pairs have posteriors, which a Viterbi path lacks.
    pub(crate) fn is_realigned(&self) -> bool {
        self.pairs.iter().any(|pair| pair.posterior > 0.0)
    }

    /// Its positions as they are printed. Where both sides skip columns between two pairs, the
    /// query's come first.
    pub fn positions<'a>(&self, queries: &'a [Column], targets: &'a [Column]) -> Vec<Position<'a>> {
        let mut next = (self.query_range().start, self.target_range().start);
        let mut positions = Vec::with_capacity(self.pairs.len());
        let gap = |query, target| Position { query, target, posterior: 0.0 };
        for pair in &self.pairs {
            let (i, j) = (pair.query as usize, pair.target as usize);
            positions.extend(queries[next.0..i].iter().map(|column| gap(Some(column), None)));
            positions.extend(targets[next.1..j].iter().map(|column| gap(None, Some(column))));
            let (query, target) = (Some(&queries[i]), Some(&targets[j]));
            positions.push(Position { query, target, posterior: pair.posterior });
            next = (i + 1, j + 1);
        }
        positions
    }

    fn range(&self, side: impl Fn(&AlignedPair) -> u32) -> Range<usize> {
        match (self.pairs.first(), self.pairs.last()) {
            (Some(first), Some(last)) => side(first) as usize..side(last) as usize + 1,
            _ => 0..0,
        }
    }
}

/// One alignment of a query with a database entry. Repeats give several for one entry.
#[derive(Clone, Debug, PartialEq)]
pub struct Hit {
    /// The position of the database among those searched.
    pub database: usize,
    /// The entry's number in that database.
    pub entry: usize,
    /// The score in bits.
    pub score: f32,
    /// The natural logarithm of the P-value, which itself may be below the range of a float.
    pub log_pvalue: f64,
    /// The natural logarithm of the E-value.
    pub log_evalue: f64,
    /// The probability of homology, 0 to 1.
    pub probability: f32,
    /// The aligned columns.
    pub alignment: Alignment,
}

impl Hit {
    /// The order of reports: the most significant first, ties by position.
    pub fn best_first(&self, other: &Self) -> std::cmp::Ordering {
        let place = |hit: &Self| {
            let alignment = &hit.alignment;
            (hit.database, hit.entry, alignment.query_range().start, alignment.target_range().start)
        };
        self.log_evalue.total_cmp(&other.log_evalue).then_with(|| place(self).cmp(&place(other)))
    }
}
