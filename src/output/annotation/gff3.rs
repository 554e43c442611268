//! Genes and domains as GFF3 (version 1.26 of the Sequence Ontology's specification).
//!
//! A domain is a `protein_match` without a `Parent`, since the ontology makes no kind of domain a
//! part of a `CDS`. Its `protein_id` links the two.

use std::borrow::Cow;
use std::fmt::{Result, Write};
use std::ops::Range;

use super::families::Families;
use super::features;
use super::placement::Placement;
use super::row::{ProteinRow, tier_name};
use crate::align::dna::{Hit, Model};
use crate::base::io::percent_encoded;
use crate::engine::annotate::Contig;
use crate::output::hits::numbers::tenths;

pub const HEADER: &str = "##gff-version 3\n";

pub fn seqid(name: &str) -> Cow<'_, str> {
    percent_encoded(name, |c| !c.is_ascii_alphanumeric() && !"_.:^*$@!+?-|".contains(c))
}

fn is_reserved(symbol: char) -> bool {
    symbol.is_control() || matches!(symbol, '%' | ';' | '=' | '&' | ',' | '\u{2028}' | '\u{2029}')
}

fn value(text: &str) -> Cow<'_, str> {
    percent_encoded(text, is_reserved)
}

fn target(name: &str) -> Cow<'_, str> {
    percent_encoded(name, |c| is_reserved(c) || c == ' ')
}

/// Appends an attribute after another, unless it is empty, which GFF3 forbids.
fn attribute(key: &str, text: &str, out: &mut String) {
    if !text.trim().is_empty() {
        out.extend([";", key, "=", &value(text)]);
    }
}

/// The features of a contig, or of proteins that have none.
pub fn write(
    contig: Option<&Contig>,
    proteins: &[ProteinRow<'_>],
    families: &Families<'_>,
    models: &[Model],
    out: &mut String,
) -> Result {
    if let Some(contig) = contig.filter(|contig| contig.length > 0) {
        let (seqid, length) = (seqid(&contig.name), contig.length);
        writeln!(out, "##sequence-region {seqid} 1 {length}")?;
        let genes = || proteins.iter().filter_map(|row| Some((row, row.placement.as_ref()?)));
        if genes().any(|(_, placement)| placement.span.end > length) {
            writeln!(out, "{seqid}\thhforge\tregion\t1\t{length}\t.\t.\t.\tIs_circular=true")?;
        }
        let mut hits = contig.features.iter().peekable();
        let mut hits_before = |base: usize, out: &mut String| {
            std::iter::from_fn(|| hits.next_if(|hit| hit.bases.start < base)).try_for_each(|hit| {
                let model = &models[hit.model];
                dna_feature(&seqid, hit, model, &features::evalue(hit, model), out)
            })
        };
        for (row, placement) in genes() {
            hits_before(placement.span.start, out)?;
            gene(&seqid, row, placement, families, out)?;
            domains(&seqid, row, families, out)?;
        }
        hits_before(length, out)?;
        out.push_str("###\n");
    }
    for row in proteins.iter().filter(|row| row.placement.is_none() && !row.kept().is_empty()) {
        let seqid = seqid(&row.protein.name);
        writeln!(out, "##sequence-region {seqid} 1 {}", row.length())?;
        domains(&seqid, row, families, out)?;
        out.push_str("###\n");
    }
    Ok(())
}

/// The `ID` of a protein's `CDS`. Those of its other features add `:gene` or `:domain` to it.
fn id(name: &str) -> Cow<'_, str> {
    let is_like_ours = name.contains(":gene") || name.contains(":domain");
    percent_encoded(name, |c| is_reserved(c) || is_like_ours && c == ':')
}

fn gene(
    seqid: &str,
    row: &ProteinRow<'_>,
    gene: &Placement<'_>,
    families: &Families<'_>,
    out: &mut String,
) -> Result {
    let name = &row.protein.name;
    let (id, strand) = (id(name), gene.strand());
    let source = if gene.locus.is_given { "input" } else { "hhforge" };
    let (start, end) = (gene.span.start + 1, gene.span.end);
    // As NCBI marks partial features.
    let mut partial = String::new();
    let [left, right] = gene.open_ends();
    if left || right {
        partial.push_str(";partial=true");
    }
    if left {
        write!(partial, ";start_range=.,{start}")?;
    }
    if right {
        write!(partial, ";end_range={end},.")?;
    }
    write!(out, "{seqid}\t{source}\tgene\t{start}\t{end}\t.\t{strand}\t.\tID={id}:gene")?;
    attribute("Name", name, out);
    out.extend([&partial, "\n"]);
    for (part, phase) in gene.phased() {
        write!(
            out,
            "{seqid}\t{source}\tCDS\t{}\t{}\t.\t{strand}\t{phase}\tID={id};Parent={id}:gene;\
             transl_table={}",
            part.start + 1,
            part.end,
            gene.locus.code.number()
        )?;
        attribute("protein_id", name, out);
        attribute("best_target", row.best().map_or("", |best| families[best.family].name), out);
        out.extend([&partial, "\n"]);
    }
    Ok(())
}

/// The line of a nucleotide model's hit.
pub fn dna_feature(
    seqid: &str,
    hit: &Hit,
    model: &Model,
    evalue: &str,
    out: &mut String,
) -> Result {
    write!(
        out,
        "{seqid}\thhforge\t{}\t{}\t{}\t{}\t{}\t.\tTarget={} {} {}",
        features::kind(model),
        hit.bases.start + 1,
        hit.bases.end,
        tenths(hit.score),
        hit.strand.sign(),
        target(&model.name),
        hit.columns.start + 1,
        hit.columns.end,
    )?;
    attribute("Name", &model.name, out);
    attribute("Note", &model.description, out);
    attribute("accession", &model.accession, out);
    attribute("evalue", evalue, out);
    writeln!(out)
}

fn domains(
    seqid: &str,
    protein: &ProteinRow<'_>,
    families: &Families<'_>,
    out: &mut String,
) -> Result {
    for (number, row) in (1..).zip(protein.kept()) {
        let (domain, family) = (row.domain, &families[row.family]);
        let mut line = |range: Range<usize>, strand: char| {
            write!(
                out,
                "{seqid}\thhforge\tprotein_match\t{}\t{}\t{}\t{strand}\t.\tID={}:domain{number};\
                 Target={} {} {}",
                range.start + 1,
                range.end,
                row.own_score,
                id(&protein.protein.name),
                target(family.name),
                domain.target.start + 1,
                domain.target.end,
            )?;
            for (key, text) in [
                ("Name", family.name),
                ("Note", family.description),
                ("protein_id", &protein.protein.name),
                ("evalue", &row.evalue),
                ("probability", &row.probability),
                ("tier", tier_name(domain.tier)),
                ("database", families.label(family)),
                ("accession", families.accession(family)),
                ("clan", families.clan(family)),
                ("partial", if domain.is_partial { "true" } else { "" }),
                ("nested", if domain.is_nested { "true" } else { "" }),
            ] {
                attribute(key, text, out);
            }
            writeln!(out)
        };
        match &protein.placement {
            Some(gene) => {
                gene.bases(&domain.query).try_for_each(|bases| line(bases, gene.strand()))?
            }
            None => line(domain.query.clone(), '.')?,
        }
    }
    Ok(())
}
