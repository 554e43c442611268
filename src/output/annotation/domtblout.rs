//! The 23 columns of `hmmsearch --domtblout`: the target is a protein, and the query a family.

use std::fmt::{self, Write};

use super::families::Families;
use super::grouped::Grouped;
use super::row::{DomainRow, ProteinRow, word};
use crate::base::io::{FileError, tsv_cell};
use crate::output::hits::numbers::tenths;

/// Three lines, as parsers expect.
pub const HEADER: &str = "\
#                                                                            --- full sequence --- \
-------------- this domain -------------   hmm coord   ali coord   env coord
# target name        accession   tlen query name           accession   qlen   E-value  score  bias \
\x20 #  of  c-Evalue  i-Evalue  score  bias  from    to  from    to  from    to  acc description of target
#------------------- ---------- ----- -------------------- ---------- ----- --------- ------ ----- \
--- --- --------- --------- ------ ----- ----- ----- ----- ----- ----- ----- ---- ---------------------
";

/// Pipelines take HMMER's last line for the sign that the file is whole.
pub fn footer(out: &mut String) -> fmt::Result {
    let version = env!("CARGO_PKG_VERSION");
    writeln!(out, "#\n# Program:         hhforge\n# Version:         {version}\n# [ok]")
}

/// Adds a protein's lines to those of each of its families.
pub fn add(
    protein: &ProteinRow<'_>,
    families: &Families<'_>,
    lines: &mut Grouped,
) -> Result<(), FileError> {
    let mut rows = Vec::from_iter(&protein.domains);
    rows.sort_by_key(|row| (row.family, row.domain.query.start));
    rows.chunk_by(|a, b| a.family == b.family)
        .try_for_each(|rows| lines.add(rows[0].family, |out| write(protein, rows, families, out)))
}

/// The lines of one protein with one family.
fn write(
    protein: &ProteinRow<'_>,
    rows: &[&DomainRow<'_>],
    families: &Families<'_>,
    out: &mut String,
) -> fmt::Result {
    let family = &families[rows[0].family];
    let bias = tenths(rows.iter().map(|row| row.domain.bias).sum());
    let description = tsv_cell(&protein.protein.description);
    let description = if description.trim().is_empty() { "-" } else { &description };
    for (number, row) in (1..).zip(rows) {
        let DomainRow { domain, evalue, score, own_evalue, own_score, .. } = row;
        let (start, end) = (domain.query.start + 1, domain.query.end);
        writeln!(
            out,
            "{:20} -          {:5} {:20} {:10} {:5} {evalue:>9} {score:>6} {bias:>5} {number:3} {:3} \
             {own_evalue:>9} {own_evalue:>9} {own_score:>6} {:>5} {:5} {:5} {start:5} {end:5} \
             {start:5} {end:5} 0.00 {description}",
            word(&protein.protein.name),
            protein.length(),
            word(family.name),
            word(families.accession(family)),
            family.length,
            rows.len(),
            tenths(domain.bias),
            domain.target.start + 1,
            domain.target.end,
        )?;
    }
    Ok(())
}
