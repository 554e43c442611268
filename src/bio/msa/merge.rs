//! Adding the rows of a hit to the query's alignment.

use std::ops::Range;

use super::{Msa, Row};

impl Msa {
    /// Appends the rows of `target`, mapped into this alignment's columns, and returns their number.
    ///
    /// `pairs` are the aligned (own column, target column), from 0 and increasing in both. Each row
    /// is cut to its first and last residue in a paired column, and keeps all residues in between.
    /// Rows with no such residue are left out, and so is a consensus master.
    /// `part` chooses the range of the pairs that a row is mapped through, given its symbol in each.
    ///
    /// # Panics
    /// If the pairs do not increase, or lie outside either alignment.
    pub(crate) fn merge(
        &mut self,
        target: &Msa,
        pairs: &[(usize, usize)],
        part: impl Fn(&[u8]) -> Range<usize>,
    ) -> usize {
        assert!(pairs.is_sorted_by(|a, b| a.0 < b.0 && a.1 < b.1), "pairs must increase");
        assert!(pairs.last().is_none_or(|last| last.0 < self.columns && last.1 < target.columns));
        let depth = self.depth();
        let (mut positions, mut paired) = (Vec::new(), Vec::new());
        for row in target.rows().skip(target.consensus_master.into()) {
            positions.clear();
            positions
                .extend((0..row.symbols.len()).filter(|&at| !row.symbols[at].is_ascii_lowercase()));
            paired.clear();
            paired.extend(pairs.iter().map(|pair| row.symbols[positions[pair.1]]));
            self.append_mapped(row, &positions, &pairs[part(&paired)]);
        }
        self.depth() - depth
    }

    /// `positions` are those of the row's match columns among its symbols.
    fn append_mapped(&mut self, row: Row<'_>, positions: &[usize], pairs: &[(usize, usize)]) {
        let has_residue = |pair: &(usize, usize)| row.symbols[positions[pair.1]] != b'-';
        let Some(first) = pairs.iter().position(has_residue) else { return };
        let last = pairs.iter().rposition(has_residue).unwrap_or(first);
        let out = &mut self.symbols;
        push_gaps(out, pairs[first].0);
        out.push(row.symbols[positions[pairs[first].1]]);
        for (from, to) in pairs[first..last].iter().zip(&pairs[first + 1..]) {
            let between = &row.symbols[positions[from.1] + 1..positions[to.1]];
            let skipped = to.0 - from.0 - 1;
            if to.1 == from.1 + 1 {
                spread(out, between, skipped);
            } else {
                // The aligner saw these target columns, and chose to pair them with nothing.
                out.extend(
                    between.iter().filter(|&&symbol| symbol != b'-').map(u8::to_ascii_lowercase),
                );
                push_gaps(out, skipped);
            }
            out.push(row.symbols[positions[to.1]]);
        }
        push_gaps(out, self.columns - 1 - pairs[last].0);
        self.headers.push_str(row.header);
        self.ends.push((self.headers.len(), self.symbols.len()));
    }
}

fn push_gaps(out: &mut Vec<u8>, count: usize) {
    out.resize(out.len() + count, b'-');
}

/// Fills `columns` that the target lacks with a row's inserted residues, half from each side. What
/// is left of either stays in the middle, as gaps or as an insertion.
fn spread(out: &mut Vec<u8>, inserted: &[u8], columns: usize) {
    let moved = inserted.len().min(columns);
    let (left, rest) = inserted.split_at(moved.div_ceil(2));
    let (middle, right) = rest.split_at(rest.len() - moved / 2);
    out.extend(left.iter().map(u8::to_ascii_uppercase));
    out.extend_from_slice(middle);
    push_gaps(out, columns - moved);
    out.extend(right.iter().map(u8::to_ascii_uppercase));
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;
    use crate::bio::msa::testing::{msa_of, random_family};

    fn merged(columns: usize, target: &Msa, pairs: &[(usize, usize)]) -> Vec<String> {
        let mut query = msa_of(&[&"A".repeat(columns)]);
        assert_eq!(query.merge(target, pairs, |all| 0..all.len()), query.depth() - 1);
        query.rows().skip(1).map(|row| String::from_utf8_lossy(row.symbols).into()).collect()
    }

    #[test]
    fn unpaired_target_columns_become_insertions() {
        let target = msa_of(&["CDEFGH", "-DkE-GkH", "C-EFGH", "C----H"]);
        let rows = merged(5, &target, &[(1, 1), (2, 4)]);
        assert_eq!(rows, ["-DefG--", "-DkeG--", "--G--"]);
        assert_eq!(merged(4, &target, &[(0, 0), (3, 2)]), ["Cd--E", "---E", "C--E", "C---"]);
        assert!(merged(4, &target, &[]).is_empty());
    }

    #[test]
    fn insertions_move_into_skipped_query_columns() {
        let target = msa_of(&["CD", "CkD", "CklD", "CklmnpD"]);
        assert_eq!(merged(5, &target, &[(0, 0), (4, 1)]), ["C---D", "CK--D", "CK-LD", "CKLmnPD"]);
    }

    #[test]
    fn a_consensus_is_not_merged() {
        let mut target = msa_of(&["CD", "EF"]);
        target.consensus_master = true;
        assert_eq!(merged(2, &target, &[(0, 0), (1, 1)]), ["EF"]);
    }

    #[test]
    fn merged_rows_are_contiguous_stretches_in_the_paired_columns() {
        let residues =
            |row: Row<'_>| String::from_utf8_lossy(row.symbols).replace('-', "").to_uppercase();
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        for seed in 0..40 {
            let (mut query, target) = (random_family(seed, 1, 50), random_family(seed, 20, 60));
            let (mut pairs, mut next) =
                (Vec::new(), (rng.random_range(0..30), rng.random_range(0..30)));
            while next.0 < 50 && next.1 < 60 {
                pairs.push(next);
                let mut step = || if rng.random_bool(0.8) { 1 } else { rng.random_range(2..6) };
                next = (next.0 + step(), next.1 + step());
            }
            assert!(query.merge(&target, &pairs, |all| 0..all.len()) > 0);
            for row in query.rows().skip(1) {
                let source = target.rows().find(|source| source.header == row.header).unwrap();
                assert!(residues(source).contains(&residues(row)));
                let (ours, theirs): (Vec<u8>, Vec<u8>) =
                    (row.matches().collect(), source.matches().collect());
                assert_eq!(ours.len(), 50);
                assert!(pairs.iter().all(|pair| ours[pair.0] == theirs[pair.1]));
            }
        }
    }
}
