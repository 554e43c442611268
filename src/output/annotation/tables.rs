//! The files with a row for each domain or protein. Positions count from 1, and ranges include
//! their end.

use std::fmt::{Result, Write};

use super::families::Families;
use super::row::{DomainRow, ProteinRow, tier_name, word};
use crate::base::io::{spreadsheet_cell as cell, tsv_cell};
use crate::engine::annotate::{Contig, Protein};

pub const DOMAIN_COLUMNS: &str = "query\ttarget\tevalue\tprobability\tquery_start\tquery_end\ttier\t\
    description\tsample\tdatabase\tscore\tdomain\tdomain_score\tdomain_evalue\tquery_length\t\
    target_start\ttarget_end\ttarget_length\tpartial\tnested\toutcompeted";

pub const PROTEINS_HEADER: &str = "query\tsample\tlength\tcontig\tstart\tend\tstrand\tpartial\t\
    domains\tarchitecture\tbest_target\tbest_description\tevalue\ttier\tcoverage\t\
    query_description\n";

/// Residues on a line of FASTA, as Prodigal and UniProt have it.
const LINE: usize = 60;

pub fn domains_header(headings: &[String]) -> String {
    headings.iter().fold(DOMAIN_COLUMNS.to_owned(), |line, own| line + "\t" + &cell(own)) + "\n"
}

/// Appends cells, with a tab after each.
fn push(cells: &[&str], out: &mut String) {
    for text in cells {
        out.push_str(text);
        out.push('\t');
    }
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
    for (number, row) in (1..).zip(listed) {
        let (domain, family) = (row.domain, &families[row.family]);
        let is_kept = number <= protein.kept().len();
        push(
            &[&cell(&protein.protein.name), &cell(family.name), &row.evalue, &row.probability],
            out,
        );
        write!(out, "{}\t{}\t", domain.query.start + 1, domain.query.end)?;
        push(&[tier_name(domain.tier), &cell(family.description), &cell(sample)], out);
        push(&[&cell(families.label(family)), &row.score], out);
        if is_kept {
            write!(out, "{number}")?;
        }
        push(&["", &row.own_score, &row.own_evalue], out);
        let (length, target) = (protein.length(), &domain.target);
        write!(out, "{length}\t{}\t{}\t{}\t", target.start + 1, target.end, family.length)?;
        push(&[domain.is_partial, domain.is_nested, !is_kept].map(yes_no), out);
        family.fields.iter().for_each(|text| push(&[&cell(text)], out));
        out.pop();
        out.push('\n');
    }
    Ok(())
}

pub fn protein(
    row: &ProteinRow<'_>,
    contig: Option<&Contig>,
    sample: &str,
    families: &Families<'_>,
    out: &mut String,
) -> Result {
    push(&[&cell(&row.protein.name), &cell(sample)], out);
    write!(out, "{}\t", row.length())?;
    if let Some((contig, gene)) = contig.zip(row.placement.as_ref()) {
        let lacks = match gene.locus.partial {
            [false, false] => "no",
            [true, false] => "start",
            [false, true] => "stop",
            [true, true] => "both",
        };
        let (start, end) = (gene.span.start + 1, gene.span.end);
        write!(out, "{}\t{start}\t{end}\t{}\t{lacks}\t", cell(&contig.name), gene.strand())?;
    } else {
        push(&[""; 5], out);
    }
    write!(out, "{}\t", row.kept().len())?;
    if let Some((best, tier)) = row.best().zip(row.tier()) {
        let names = Vec::from_iter(row.kept().iter().map(|domain| families[domain.family].name));
        let family = &families[best.family];
        push(&[&cell(&names.join(";")), &cell(family.name), &cell(family.description)], out);
        push(&[&best.evalue, tier_name(tier)], out);
    } else {
        push(&[""; 5], out);
    }
    let thousandths = (1000 * row.covered + row.length() / 2) / row.length().max(1);
    let (whole, fraction) = (thousandths / 1000, thousandths % 1000);
    writeln!(out, "{whole}.{fraction:03}\t{}", cell(&row.protein.description))
}

/// A FASTA record.
pub fn sequence(protein: &Protein, out: &mut String) -> Result {
    let blank = if protein.description.is_empty() { "" } else { " " };
    writeln!(out, ">{}{blank}{}", word(&protein.name), tsv_cell(&protein.description))?;
    let mut rest = protein.residues.as_str();
    while !rest.is_empty() {
        let (line, later) = rest.split_at_checked(LINE).unwrap_or((rest, ""));
        out.push_str(line);
        out.push('\n');
        rest = later;
    }
    Ok(())
}
