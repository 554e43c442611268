//! The table of remote homologs. It has none of the fields that would name a function.

use std::fmt::Result;

use super::families::Families;
use super::row::{ProteinRow, tier_name};
use crate::base::io::Row;

pub const HEADER: &str = "query\ttarget\tevalue\tprobability\tquery_start\tquery_end\ttier\t\
    description\tsample\tdatabase\tscore\tdomain_score\tdomain_evalue\tquery_length\t\
    target_start\ttarget_end\ttarget_length\tcutoff\taccession\n";

pub fn write(
    protein: &ProteinRow<'_>,
    sample: &str,
    families: &Families<'_>,
    out: &mut String,
) -> Result {
    for row in protein.homologs() {
        let (domain, family) = (row.domain, &families[row.family]);
        let cells = Row::new(&[&protein.protein.name, &family.name, &row.evalue, &row.probability])
            .and([domain.query.start + 1, domain.query.end])
            .and([tier_name(domain.tier), family.description, sample, families.label(family)])
            .and([&row.score, &row.own_score, &row.own_evalue])
            .and([protein.length(), domain.target.start + 1, domain.target.end, family.length])
            .and([&family.cutoff, families.accession(family)]);
        *out += &cells.line();
    }
    Ok(())
}
