//! The files with a row for each domain or protein. Positions count from 1, and ranges include
//! their end.

use std::fmt::{Result, Write};

use super::families::{DOMAIN_COLUMNS, Families};
use super::function;
use super::row::{DomainRow, ProteinRow, tier_name, word};
use crate::base::io::{Row, tsv_cell};
use crate::db::Database;
use crate::engine::annotate::{Contig, Protein};
use crate::output::fields::short_names;

const PROTEIN_COLUMNS: &str = "query\tsample\tlength\tcontig\tstart\tend\tstrand\tpartial\t\
    domains\tarchitecture\tbest_target\tbest_description\tevalue\ttier\tcoverage\t\
    query_description";

/// Residues on a line of FASTA, as Prodigal and UniProt have it.
const LINE: usize = 60;

pub fn domains_header(headings: &[String]) -> String {
    Row::default().and(DOMAIN_COLUMNS.split('\t')).and(headings).line()
}

pub fn proteins_header(databases: &[Database]) -> String {
    let architectures =
        short_names(databases).into_iter().map(|name| format!("architecture_{name}"));
    let fixed = Row::default().and(PROTEIN_COLUMNS.split('\t')).and(function::COLUMNS.split('\t'));
    fixed.and(["bin"]).and(architectures).line()
}

/// The families of some calls, in their order.
fn architecture<'a>(
    calls: impl IntoIterator<Item = &'a DomainRow<'a>>,
    families: &Families<'_>,
) -> String {
    Vec::from_iter(calls.into_iter().map(|call| families[call.family].name)).join(";")
}

fn yes_no(flag: bool) -> &'static str {
    if flag { "yes" } else { "no" }
}

/// The rows of `listed`, which is a prefix of the protein's domains.
pub fn domains(
    protein: &ProteinRow<'_>,
    listed: &[DomainRow<'_>],
    sample: &str,
    families: &Families<'_>,
    out: &mut String,
) -> Result {
    let mut numbers = vec![0; families.libraries()];
    for (place, row) in listed.iter().enumerate() {
        let (domain, family) = (row.domain, &families[row.family]);
        let is_kept = place < protein.kept().len();
        numbers[family.database] += 1;
        let number = numbers[family.database];
        let cells = Row::new(&[&protein.protein.name, &family.name, &row.evalue, &row.probability])
            .and([domain.query.start + 1, domain.query.end])
            .and([tier_name(domain.tier), family.description, sample, families.label(family)])
            .and([&row.score, &if is_kept { number.to_string() } else { String::new() }])
            .and([&row.own_score, &row.own_evalue])
            .and([protein.length(), domain.target.start + 1, domain.target.end, family.length])
            .and([domain.is_partial, domain.is_nested, !is_kept].map(yes_no));
        *out += &cells.and(&family.fields).line();
    }
    Ok(())
}

pub fn protein(
    row: &ProteinRow<'_>,
    contig: Option<&Contig>,
    sample: &str,
    bin: Option<&str>,
    families: &Families<'_>,
    out: &mut String,
) -> Result {
    let mut cells = Row::new(&[&row.protein.name, &sample, &row.length()]);
    if let Some((contig, gene)) = contig.zip(row.placement.as_ref()) {
        let lacks = match gene.locus.partial {
            [false, false] => "no",
            [true, false] => "start",
            [false, true] => "stop",
            [true, true] => "both",
        };
        let (start, end) = (gene.span.start + 1, gene.span.end);
        cells = cells.and([&contig.name]).and([start, end]).and([gene.strand()]).and([lacks]);
    } else {
        cells = cells.and([""; 5]);
    }
    cells = cells.and([row.kept().len()]);
    if let Some((best, tier)) = row.best().zip(row.tier()) {
        let family = &families[best.family];
        cells = cells.and([
            &architecture(row.kept(), families),
            family.name,
            family.description,
            &best.evalue,
            tier_name(tier),
        ]);
    } else {
        cells = cells.and([""; 5]);
    }
    let thousandths = (1000 * row.covered + row.length() / 2) / row.length().max(1);
    let (whole, fraction) = (thousandths / 1000, thousandths % 1000);
    cells = cells.and([&format!("{whole}.{fraction:03}"), &row.protein.description]);
    cells = cells.and(row.function.cells(row.protein, families)).and([bin.unwrap_or_default()]);
    for library in 0..families.libraries() {
        let calls = row.kept().iter().filter(|call| call.domain.database == library);
        cells = cells.and([architecture(calls, families)]);
    }
    out.write_str(&cells.line())
}

/// A FASTA record.
pub fn sequence(protein: &Protein, description: &str, out: &mut String) -> Result {
    let blank = if description.is_empty() { "" } else { " " };
    let header = format!("{}{blank}{}", word(&protein.name), tsv_cell(description));
    fasta(&header, &protein.residues, out)
}

/// A FASTA record whose header is one line.
pub fn fasta(header: &str, letters: &str, out: &mut String) -> Result {
    writeln!(out, ">{header}")?;
    let mut rest = letters;
    while !rest.is_empty() {
        let (line, later) = rest.split_at_checked(LINE).unwrap_or((rest, ""));
        out.push_str(line);
        out.push('\n');
        rest = later;
    }
    Ok(())
}
