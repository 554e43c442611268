//! Exons that only their `Parent` holds together. BRAKER and FlyBase give each an `ID` of its own,
//! and FlyBase lists every transcript that has it.

use std::collections::HashMap;

use super::{Cds, Row, Statement};
use crate::bio::genes::Strand;

/// The rows about a contig, where such an exon is a row of each of its transcripts.
pub(crate) fn joined(rows: Vec<Row>, bases: &[u8]) -> Vec<Row> {
    let mut children: HashMap<&str, Vec<&Cds>> = HashMap::new();
    for row in &rows {
        if let Statement::Cds(cds) = &row.statement {
            cds.parents.iter().for_each(|parent| children.entry(parent).or_default().push(cds));
        }
    }
    children.retain(|_, rows| are_loose_exons(rows, bases));
    if children.is_empty() {
        return rows;
    }
    let mut all = Vec::new();
    for row in &rows {
        let Statement::Cds(cds) = &row.statement else {
            all.push(row.clone());
            continue;
        };
        let transcripts = || cds.parents.iter().filter(|&parent| children.contains_key(&**parent));
        all.extend(transcripts().map(|parent| {
            let (group, name) = (Some(parent.clone()), Some(parent.clone()));
            let Cds { product, range, .. } = cds;
            let (product, range, parents) = (product.clone(), range.clone(), Vec::new());
            let part = Cds { group, name, parents, product, range, ..*cds };
            Row { contig: row.contig.clone(), line: row.line, statement: Statement::Cds(part) }
        }));
        if transcripts().count() < cds.parents.len().max(1) {
            all.push(row.clone());
        }
    }
    all
}

/// Whether the children of one parent are parts of one gene, but have several groups. The genes of
/// an operon end in stops, and the products of one gene overlap.
fn are_loose_exons(rows: &mut [&Cds], bases: &[u8]) -> bool {
    rows.sort_by_key(|row| row.range.start);
    let strand = rows[0].strand;
    let follow = |pair: &[&Cds]| pair[0].range.end <= pair[1].range.start;
    let upstream = if strand == Strand::Forward { &rows[..rows.len() - 1] } else { &rows[1..] };
    rows.iter().any(|row| row.group != rows[0].group)
        && rows.iter().all(|row| row.strand == strand)
        && rows.windows(2).all(follow)
        && !upstream.iter().any(|row| ends_in_stop(row, bases))
}

fn ends_in_stop(row: &Cds, bases: &[u8]) -> bool {
    let bases = bases.get(row.range.clone()).unwrap_or_default();
    let is_stop = match row.strand {
        Strand::Forward => [b"TAA", b"TAG", b"TGA"].iter().any(|stop| bases.ends_with(*stop)),
        Strand::Reverse => [b"TTA", b"CTA", b"TCA"].iter().any(|stop| bases.starts_with(*stop)),
    };
    is_stop && bases.len() % 3 == usize::from(row.phase)
}
