//! Exons that only their `Parent` holds together. BRAKER and FlyBase give each an `ID` of its own,
//! and an exon that isoforms share lists all of them.

use std::collections::HashMap;

use super::row::Cds;
use crate::bio::genes::{GeneticCode, Locus, residues};

/// Makes each such exon a row of each of its transcripts. A row comes with its line.
pub(super) fn joined(rows: Vec<(u64, Cds)>, bases: &[u8], code: GeneticCode) -> Vec<(u64, Cds)> {
    let mut children: HashMap<&str, Vec<&Cds>> = HashMap::new();
    for (_, cds) in &rows {
        cds.parents.iter().for_each(|parent| children.entry(parent).or_default().push(cds));
    }
    children.retain(|_, rows| {
        let is_shared = |row: &&Cds| row.group.is_none() && row.parents.len() > 1;
        rows.iter().any(is_shared) || are_loose_exons(rows, bases, code)
    });
    let transcripts = Vec::from_iter(rows.iter().map(|(_, cds)| {
        let parents = cds.parents.iter().filter(|&parent| children.contains_key(&**parent));
        Box::<[String]>::from_iter(parents.cloned())
    }));
    let mut all = Vec::with_capacity(rows.len());
    for ((line, mut cds), transcripts) in rows.into_iter().zip(transcripts) {
        let parents = std::mem::take(&mut cds.parents);
        let stays = transcripts.len() < parents.len().max(1);
        for parent in transcripts {
            all.push((
                line,
                Cds { group: Some(parent.clone()), name: Some(parent), ..cds.clone() },
            ));
        }
        if stays {
            all.push((line, Cds { group: cds.group.or(parents.into_iter().next()), ..cds }));
        }
    }
    all
}

/// Whether the children of one parent are parts of one gene, but have several IDs. The genes of an
/// operon end in stops, and the products of one gene overlap by more than a frameshift does.
fn are_loose_exons(listed: &[&Cds], bases: &[u8], code: GeneticCode) -> bool {
    if listed.iter().all(|row| row.group == listed[0].group) {
        return false;
    }
    let mut rows = listed.to_vec();
    rows.sort_by_key(|row| row.range.start);
    let ends_in_stop = |row: &&&Cds| {
        let (Cds { range, .. }, strand) = (row, row.strand());
        let last = if row.is_reverse { range.start } else { range.end.saturating_sub(3) };
        range.len() >= 3
            && range.len() % 3 == usize::from(row.phase.unwrap_or(0))
            && residues(bases, &Locus::new(last..last + 3, strand, row.code.unwrap_or(code)))
                == b"*"
    };
    let (first, last) = (rows[0], rows[rows.len() - 1]);
    let may_end = |row: &Cds| {
        let is_last_listed = row.range == listed[listed.len() - 1].range;
        row.range == if row.is_reverse { first } else { last }.range
            || rows.iter().any(|other| other.is_reverse != row.is_reverse || other.notes.is_some())
            || (is_last_listed && !listed.is_sorted_by_key(|row| row.range.start))
            || (first.range.start == 0
                && last.range.end == bases.len()
                && rows.iter().all(|row| row.is_open == [false; 2]))
    };
    rows.windows(2).all(|pair| pair[0].range.end <= pair[1].range.start.saturating_add(2))
        && match Vec::from_iter(rows.iter().filter(ends_in_stop))[..] {
            [] => true,
            [row] => may_end(row),
            _ => false,
        }
}
