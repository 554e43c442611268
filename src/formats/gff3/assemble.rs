//! From the rows about one contig to its genes.

use std::collections::HashMap;

use super::{Cds, Row, Statement, transcripts};
use crate::bio::genes::{GeneticCode, Locus, Strand};
use crate::formats::rows::too_long;
use crate::formats::{MAX_COLUMNS, Reject};

/// A gene as a GFF3 gives it.
pub struct Feature {
    /// Without one, it is called after its contig and its number.
    pub name: Option<String>,
    pub number: u64,
    pub product: String,
    pub locus: Locus,
}

/// The genes of a contig, in the order of their first rows. `code` is for those that name none.
pub fn assemble(
    rows: Vec<Row>,
    file: &str,
    bases: &[u8],
    code: GeneticCode,
) -> Vec<Result<Feature, Reject>> {
    let is_circular = rows.iter().any(|row| matches!(row.statement, Statement::Circular));
    let mut genes: Vec<(u64, Result<Vec<Cds>, Reject>)> = Vec::new();
    let mut places: HashMap<String, usize> = HashMap::new();
    let contig = rows.first().map(|row| row.contig.clone()).unwrap_or_default();
    for Row { line, statement, .. } in transcripts::joined(rows, bases) {
        match statement {
            Statement::Cds(cds) => {
                let place = cds.group.clone().map(|id| *places.entry(id).or_insert(genes.len()));
                match place.and_then(|place| genes.get_mut(place)) {
                    Some((_, Ok(parts))) => parts.push(cds),
                    _ => genes.push((line, Ok(vec![cds]))),
                }
            }
            Statement::Fault(fault) => genes.push((line, Err(fault))),
            Statement::Begins | Statement::Ends | Statement::Circular | Statement::Pseudo => {}
        }
    }
    let features = (1..).zip(genes).map(|(number, (line, parts))| {
        let feature = parts.and_then(|parts| {
            let first = parts[0].clone();
            let locus = locus(parts, bases.len(), is_circular, code)?;
            let name = first.name.filter(|_| first.number.is_none());
            Ok(Feature {
                name,
                number: first.number.unwrap_or(number),
                product: first.product,
                locus,
            })
        });
        feature.map_err(|fault| fault.on_line(line).of(file, &contig))
    });
    features.collect()
}

fn locus(
    mut rows: Vec<Cds>,
    length: usize,
    is_circular: bool,
    code: GeneticCode,
) -> Result<Locus, Reject> {
    let (strand, code) = (rows[0].strand, rows[0].code.unwrap_or(code));
    if rows.iter().any(|row| row.strand != strand) {
        let cure = "give each gene its own ID; for a trans-spliced one, give the protein";
        return Err(Reject::new("the rows of the CDS lie on both strands", cure));
    }
    rows.sort_by_key(|row| (row.range.start, row.range.end));
    rows.dedup_by(|row, before| row.range == before.range);
    let last = rows.len() - 1;
    // A gene across the origin, written in parts, begins after its widest gap.
    if rows[0].range.start == 0 && rows[last].range.end == length {
        let gap = |&at: &usize| rows[at].range.start.saturating_sub(rows[at - 1].range.end);
        let widest = (1..=last).max_by_key(gap).filter(|at| is_circular || gap(at) > length / 2);
        rows.rotate_left(widest.unwrap_or(0));
    }
    let mut parts = Vec::new();
    for Cds { range, .. } in &rows {
        if range.end <= length {
            parts.push(range.clone());
        } else if !is_circular || range.end > 2 * length || range.len() > length {
            return Err(Reject::new(
                format!("the CDS ends at base {}, but its contig has {length}", range.end),
                "give the contigs that the genes were called on; a circular one needs a region \
                 row with Is_circular=true",
            ));
        } else if range.start < length {
            parts.extend([range.start..length, 0..range.end - length]);
        } else {
            parts.push(range.start - length..range.end - length);
        }
    }
    let (mut partial, mut phase) = ([rows[0].is_open[0], rows[last].is_open[1]], rows[0].phase);
    if strand == Strand::Reverse {
        parts.reverse();
        partial.reverse();
        phase = rows[last].phase;
    }
    partial[0] |= phase > 0;
    let bases: usize = parts.iter().map(ExactSizeIterator::len).sum();
    match bases.saturating_sub(phase.into()) / 3 {
        0 | 1 => Err(Reject::new("the CDS has fewer than two codons", "correct or remove the row")),
        codons if codons > MAX_COLUMNS => Err(too_long()),
        _ => Ok(Locus { parts, strand, phase, partial, code, is_given: true }),
    }
}
