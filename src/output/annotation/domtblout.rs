//! The 23 columns of `hmmsearch --domtblout`: the target is a protein, and the query a family.

use std::fmt::{self, Write};
use std::path::Path;

use super::families::Families;
use super::grouped::{Grouped, RUN_BYTES};
use super::row::{DomainRow, ProteinRow, word};
use super::sink::Sink;
use crate::base::io::{FileError, tsv_cell};
use crate::output::hits::numbers::{general, tenths};

/// Three lines, as parsers expect.
const HEADER: &str = "\
#                                                                            --- full sequence --- \
-------------- this domain -------------   hmm coord   ali coord   env coord
# target name        accession   tlen query name           accession   qlen   E-value  score  bias \
\x20 #  of  c-Evalue  i-Evalue  score  bias  from    to  from    to  from    to  acc description of target
#------------------- ---------- ----- -------------------- ---------- ----- --------- ------ ----- \
--- --- --------- --------- ------ ----- ----- ----- ----- ----- ----- ----- ---- ---------------------
";

/// The lines of a run, while they are gathered by family.
///
/// A `c-Evalue` is a domain's P-value times the number of proteins that have its family, which only
/// the end of the run shows. Until then a line has the logarithm of the P-value there, between tabs.
pub struct Domtblout {
    lines: Grouped,
    /// The proteins of each family.
    proteins: Vec<u64>,
}

impl Domtblout {
    /// A temporary file will be in `folder`.
    pub fn new(folder: &Path) -> Self {
        Self { lines: Grouped::new(folder, RUN_BYTES), proteins: Vec::new() }
    }

    /// Adds a protein's lines to those of each of its families.
    pub fn add(
        &mut self,
        protein: &ProteinRow<'_>,
        families: &Families<'_>,
    ) -> Result<(), FileError> {
        let mut rows = Vec::from_iter(&protein.domains);
        rows.sort_by_key(|row| (row.family, row.domain.envelope.start));
        for rows in rows.chunk_by(|a, b| a.family == b.family) {
            let family = rows[0].family;
            self.proteins.resize(self.proteins.len().max(family + 1), 0);
            self.proteins[family] += 1;
            self.lines.add(family, |out| write(protein, rows, families, out))?;
        }
        Ok(())
    }

    pub fn finish(self, path: &Path) -> Result<(), FileError> {
        let mut file = Sink::create(path, HEADER)?;
        self.lines
            .drain(|family, lines| file.add(|out| complete(lines, self.proteins[family], out)))?;
        // Pipelines take HMMER's last line for the sign that the file is whole.
        let version = env!("CARGO_PKG_VERSION");
        file.add(|out| {
            writeln!(out, "#\n# Program:         hhforge\n# Version:         {version}\n# [ok]")
        })?;
        file.finish()
    }
}

/// Gives their `c-Evalue` to the lines of a family that so many proteins have.
fn complete(lines: &str, proteins: u64, out: &mut String) -> fmt::Result {
    for line in lines.lines() {
        let (before, rest) = line.split_once('\t').ok_or(fmt::Error)?;
        let (log_pvalue, after) = rest.split_once('\t').ok_or(fmt::Error)?;
        let log_pvalue: f64 = log_pvalue.parse().or(Err(fmt::Error))?;
        writeln!(
            out,
            "{before} {:>9} {after}",
            general(log_pvalue + libm::log(proteins as f64), 3)
        )?;
    }
    Ok(())
}

/// The lines of one protein with one family.
fn write(
    protein: &ProteinRow<'_>,
    rows: &[&DomainRow<'_>],
    families: &Families<'_>,
    out: &mut String,
) -> fmt::Result {
    let family = &families[rows[0].family];
    let log_families = libm::log(families.library_size(family) as f64);
    let description = tsv_cell(&protein.protein.description);
    let description = if description.trim().is_empty() { "-" } else { &description };
    for (number, row) in (1..).zip(rows) {
        let DomainRow { domain, evalue, score, own_evalue, own_score, .. } = row;
        let (name, accession) = (word(family.name), word(families.accession(family)));
        write!(out, "{:20} -          {:5} ", word(&protein.protein.name), protein.length())?;
        write!(out, "{name:20} {accession:10} {:5} ", family.length)?;
        write!(out, "{evalue:>9} {score:>6} {:>5} ", tenths(domain.sequence_bias))?;
        write!(out, "{number:3} {:3}\t{}\t", rows.len(), domain.domain_log_evalue - log_families)?;
        write!(out, "{own_evalue:>9} {own_score:>6} {:>5}", tenths(domain.bias))?;
        let aligned = domain.untrimmed.as_ref().map(<[_; 2]>::each_ref);
        let [query, target] = aligned.unwrap_or([&domain.query, &domain.target]);
        for range in [target, query, &domain.envelope] {
            write!(out, " {:5} {:5}", range.start + 1, range.end)?;
        }
        writeln!(out, " {:4.2} {description}", domain.accuracy)?;
    }
    Ok(())
}
