//! The rows that a hit brings: each member of its family, aligned with the query's profile.
//!
//! The alignment of the two profiles places each member's residues in the query's columns. That guide
//! knows what the whole family has in common, but it has the faults of the family's own alignment, and it
//! stops short of the ends. So each member's whole sequence is aligned again, with a bonus on its guide.

use std::ops::Range;

use super::row_filter::RowFilter;
use crate::align::pssm::{Mark, Path, Pssm};
use crate::align::sequence::entry_bits;
use crate::bio::msa::{Counts, Msa, Row};
use crate::bio::profile::Column;

/// What a pair of the guide gains. A remote member thus keeps its family's alignment, and a close one,
/// whose residues score some two bits each, takes its own.
const GUIDE_BITS: f32 = 0.5;
/// A member that fits none of its guides must score this far above chance.
const UNGUIDED_BITS: f32 = 20.0;
/// A further domain of a member may grow by this many residues at each end.
const MARGIN: usize = 30;

/// Each aligned column of the query with a column of the target, or with a residue of a row.
pub type Pairs = Vec<(usize, usize)>;

/// What a family has to do with a query.
pub struct Family<'a> {
    pub members: &'a Msa,
    /// The pairs of each hit, the best first.
    pub hits: &'a [Pairs],
    /// Whether no earlier round has taken rows from it.
    pub is_new: bool,
    /// Whether it is one sequence without a profile, so that its hits are its own alignments already.
    pub is_sequence: bool,
}

/// Aligns the members of hits with the query's profile as it was before the round.
pub struct RowAligner {
    pssm: Pssm,
    row_filter: RowFilter,
    /// Whether a row's name is followed by the range of its residues.
    names_ranges: bool,
}

impl RowAligner {
    pub fn new(profile: &[Column], counts: &Counts, names_ranges: bool) -> Self {
        Self { pssm: Pssm::new(profile), row_filter: RowFilter::new(counts), names_ranges }
    }

    /// For each hit, the rows that it brings. A consensus is no member.
    pub fn rows(&self, family: &Family<'_>) -> Vec<Msa> {
        let mut rows = vec![Msa::default(); family.hits.len()];
        for member in family.members.rows().skip(family.members.consensus_master.into()) {
            let (letters, residue_in) = residues(member);
            let guides = family.hits.iter().map(|pairs| self.guide(pairs, &letters, &residue_in));
            let paths = match family.is_sequence {
                true => guides.collect(),
                false => self.paths(&letters, guides.collect(), family.is_new),
            };
            for (rows, path) in rows.iter_mut().zip(paths) {
                let aligned: Vec<u8> = path.iter().map(|pair| letters[pair.1]).collect();
                let path = &path[self.row_filter.admit(&path, &aligned)];
                if let (Some(first), Some(last)) = (path.first(), path.last()) {
                    let header = match self.names_ranges {
                        true => with_range(member.header, first.1..last.1 + 1, letters.len()),
                        false => member.header.into(),
                    };
                    let symbols = &symbols(&letters, path, self.pssm.columns());
                    rows.push(Row { header: &header, symbols }).expect("it has every column");
                }
            }
        }
        rows
    }

    /// Where a hit places a member's residues; nowhere if they do not fit the query there.
    fn guide(&self, pairs: &Pairs, letters: &[u8], residue_in: &[Option<usize>]) -> Pairs {
        let symbol = |pair: &(usize, usize)| residue_in[pair.1].map_or(b'-', |at| letters[at]);
        let admitted = self.row_filter.admit(pairs, &Vec::from_iter(pairs.iter().map(symbol)));
        let placed = |&(query, target): &(usize, usize)| Some((query, residue_in[target]?));
        pairs[admitted].iter().filter_map(placed).collect()
    }

    /// The alignment that takes the place of each guide; it may be empty.
    ///
    /// The member's best alignment serves the first guide that it meets. The others are further domains,
    /// as are all hits of a family that has given rows before, and stay near their guides.
    fn paths(&self, letters: &[u8], guides: Vec<Pairs>, is_new: bool) -> Vec<Pairs> {
        let best = is_new.then(|| self.best_path(letters, 0..letters.len(), &guides)).flatten();
        let Some(Path { bits, pairs: best }) = best else {
            return guides.into_iter().map(|guide| self.near(letters, guide)).collect();
        };
        let is_significant = bits >= entry_bits(letters.len(), self.pssm.columns()) + UNGUIDED_BITS;
        let met = guides.iter().position(|guide| shared(guide, &best) > 0);
        let owner = met.or(is_significant.then_some(0));
        let path = |(hit, guide): (usize, Pairs)| match owner {
            Some(owner) if owner == hit => best.clone(),
            Some(_) if 2 * shared(&guide, &best) >= guide.len() => Vec::new(),
            _ => self.near(letters, guide),
        };
        guides.into_iter().enumerate().map(path).collect()
    }

    /// The best alignment of the residues around a guide, if it meets the guide; else the guide.
    fn near(&self, letters: &[u8], guide: Pairs) -> Pairs {
        let (Some(first), Some(last)) = (guide.first(), guide.last()) else { return guide };
        let window = first.1.saturating_sub(MARGIN)..letters.len().min(last.1 + 1 + MARGIN);
        let path = self.best_path(letters, window, std::slice::from_ref(&guide));
        path.map(|path| path.pairs).filter(|path| shared(&guide, path) > 0).unwrap_or(guide)
    }

    /// The best alignment of the residues of a window, in which all pairs of the guides lie. It reaches
    /// beyond them only where that is no chance.
    fn best_path(&self, letters: &[u8], window: Range<usize>, guides: &[Pairs]) -> Option<Path> {
        let mark =
            |pair: &(usize, usize)| Mark::favoured((pair.0, pair.1 - window.start), GUIDE_BITS);
        let mut marks: Vec<Mark> = guides.iter().flatten().map(mark).collect();
        marks.sort();
        let mut path = self.pssm.align(&letters[window.clone()], &marks, 0.0)?;
        path.pairs.iter_mut().for_each(|pair| pair.1 += window.start);
        let met = guides.iter().filter(|guide| shared(guide, &path.pairs) > 0);
        let spans = met.map(|guide| guide[0].0..guide[guide.len() - 1].0 + 1);
        let guided = spans.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end));
        self.pssm.trim_ends(letters, &mut path.pairs, guided.unwrap_or_default());
        Some(path)
    }
}

/// A row's letters in upper case, and the number of the one in each match column.
fn residues(row: Row<'_>) -> (Vec<u8>, Vec<Option<usize>>) {
    let size = row.symbols.len();
    let (mut letters, mut residue_in) = (Vec::with_capacity(size), Vec::with_capacity(size));
    for &symbol in row.symbols {
        if !symbol.is_ascii_lowercase() {
            residue_in.push((symbol != b'-').then_some(letters.len()));
        }
        if symbol != b'-' {
            letters.push(symbol.to_ascii_uppercase());
        }
    }
    (letters, residue_in)
}

/// The number of pairs that two alignments have in common.
fn shared(one: &Pairs, other: &Pairs) -> usize {
    let (mut count, mut rest) = (0, &other[..]);
    for pair in one {
        while rest.first().is_some_and(|first| first < pair) {
            rest = &rest[1..];
        }
        count += usize::from(rest.first() == Some(pair));
    }
    count
}

/// The A3M symbols of the letters from the first pair of a path to its last.
fn symbols(letters: &[u8], path: &[(usize, usize)], columns: usize) -> Vec<u8> {
    let (mut symbols, mut next) = (Vec::with_capacity(2 * columns), (0, path[0].1));
    for &(column, residue) in path {
        if (column, residue) != next {
            symbols.extend(letters[next.1..residue].iter().map(u8::to_ascii_lowercase));
            symbols.resize(symbols.len() + column - next.0, b'-');
        }
        symbols.push(letters[residue]);
        next = (column + 1, residue + 1);
    }
    symbols.resize(symbols.len() + columns - next.0, b'-');
    symbols
}

/// A header whose name is `NAME/start-end`, for some of a member's residues. A member that is itself
/// named so, as in Pfam, keeps the numbers of its whole protein.
fn with_range(header: &str, kept: Range<usize>, residues: usize) -> String {
    let (name, rest) = header.split_at(header.find(char::is_whitespace).unwrap_or(header.len()));
    let stretch = || {
        let (protein, range) = name.rsplit_once('/')?;
        let (start, end) = range.split_once('-')?;
        let before = start.parse::<u32>().ok()?.checked_sub(1)? as usize;
        (end.parse() == Ok(before + residues)).then_some((protein, before))
    };
    let (name, before) = stretch().unwrap_or((name, 0));
    format!("{name}/{}-{}{rest}", before + kept.start + 1, before + kept.end)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_range_counts_from_the_start_of_the_whole_protein() {
        assert_eq!(with_range("sp|P1|A_HUMAN a b", 0..5, 9), "sp|P1|A_HUMAN/1-5 a b");
        assert_eq!(with_range("A_HUMAN/101-109\tc", 2..5, 9), "A_HUMAN/103-105\tc");
        assert_eq!(with_range("A/H1N1/1-2", 2..5, 9), "A/H1N1/1-2/3-5");
    }
}
