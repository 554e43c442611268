//! Genes and domains as GFF3.
//!
//! A domain is a `protein_match` without a `Parent`, since the Sequence Ontology makes no kind of
//! domain a part of a `CDS`. Its `protein_id` links the two.

use std::ops::Range;
use std::{fmt, io};

use super::families::Families;
use super::features;
use super::placement::Placement;
use super::row::{ProteinRow, tier_name};
use crate::align::dna::{Hit, NucleotideModel};
use crate::engine::annotate::Contig;
use crate::formats::genes::given::GffRow;
use crate::formats::gff3::Feature;
pub use crate::formats::gff3::HEADER;
use crate::output::hits::numbers::tenths;

/// Names the protein of a given CDS, where its `ID` or `locus_tag` does not.
pub(super) const PROTEIN_KEY: &str = "hhforge_protein";

type Writer<'a> = crate::formats::gff3::Writer<&'a mut Vec<u8>>;

/// Appends the rows that `write` writes.
pub fn append(
    out: &mut String,
    write: impl FnOnce(&mut Writer<'_>) -> io::Result<()>,
) -> fmt::Result {
    let mut rows = Vec::with_capacity(1024);
    write(&mut Writer::new(&mut rows)).map_err(|_| fmt::Error)?;
    out.push_str(str::from_utf8(&rows).map_err(|_| fmt::Error)?);
    Ok(())
}

/// The value of `Target`, whose words are separated by blanks.
fn target(name: &str, columns: &Range<usize>) -> String {
    format!("{} {} {}", name.replace(' ', "_"), columns.start + 1, columns.end)
}

/// Whose file is written.
#[derive(Clone, Copy)]
pub(super) enum Scope<'a> {
    /// The whole run's, in which all genes are written alike.
    Run,
    /// One sample's, with the rows that its input gives for the contig.
    Sample(&'a [GffRow]),
}

impl Scope<'_> {
    fn name_of<'a>(self, row: &ProteinRow<'a>) -> &'a str {
        match self {
            Self::Run => &row.protein.name,
            Self::Sample(_) => &row.protein.details.name_in_sample,
        }
    }
}

/// The features of a contig, or of proteins that have none.
pub(super) fn write(
    contig: Option<&Contig>,
    proteins: &[ProteinRow<'_>],
    families: &Families<'_>,
    models: &[NucleotideModel],
    scope: Scope<'_>,
    out: &mut String,
) -> fmt::Result {
    if let Some(contig) = contig.filter(|contig| contig.length > 0) {
        let (name, given, hits) = match scope {
            Scope::Run => (&contig.details.name_in_run, &[][..], Vec::from_iter(&contig.features)),
            Scope::Sample(given) => (
                &contig.details.name_in_sample,
                given,
                features::new_hits(contig, models).collect(),
            ),
        };
        let genes = || proteins.iter().filter_map(|row| Some((row, row.placement.as_ref()?)));
        append(out, |out| {
            out.begin(name, contig.length)?;
            let ends =
                genes().map(|(_, gene)| gene.span.end).chain(given.iter().map(|row| row.range.end));
            let is_circular = contig.details.is_circular || ends.max() > Some(contig.length);
            if is_circular && !given.iter().any(|row| row.attributes.get("Is_circular").is_some()) {
                out.write(&feature(name, "region", 0..contig.length), &[("Is_circular", "true")])?;
            }
            given.iter().try_for_each(|row| out.write_given(name, row))
        })?;
        let mut hits = hits.into_iter().peekable();
        let mut hits_before = |base: usize, out: &mut Writer<'_>| {
            std::iter::from_fn(|| hits.next_if(|hit| hit.bases.start < base)).try_for_each(|hit| {
                let model = &models[hit.model];
                dna_feature(name, hit, model, &features::evalue(hit, model), out)
            })
        };
        for (row, placement) in genes() {
            append(out, |out| {
                hits_before(placement.span.start, out)?;
                if given.is_empty() || row.protein.details.features.is_empty() {
                    gene(name, scope.name_of(row), row, placement, families, out)?;
                }
                domains(name, scope.name_of(row), row, families, out)
            })?;
        }
        append(out, |out| hits_before(contig.length, out).and_then(|()| out.end()))?;
    }
    for row in proteins.iter().filter(|row| row.placement.is_none() && !row.kept().is_empty()) {
        let name = scope.name_of(row);
        append(out, |out| {
            out.begin(name, row.length())?;
            domains(name, name, row, families, out)?;
            out.end()
        })?;
    }
    Ok(())
}

fn feature<'a>(sequence: &'a str, kind: &'a str, range: Range<usize>) -> Feature<'a> {
    Feature { sequence, source: "hhforge", kind, range, ..Feature::default() }
}

/// The `ID` of a protein's `CDS`. Those of its other features add `:gene` or `:domain` to it.
pub(super) fn id(name: &str) -> String {
    name.replace(":gene", "::gene:").replace(":domain", "::domain:")
}

fn gene(
    contig: &str,
    name: &str,
    row: &ProteinRow<'_>,
    gene: &Placement<'_>,
    families: &Families<'_>,
    out: &mut Writer<'_>,
) -> io::Result<()> {
    let (details, locus) = (&row.protein.details, gene.locus);
    let (id, source) = (id(name), if locus.is_given { "input" } else { "hhforge" });
    let (parent, [left, right]) = (format!("{id}:gene"), gene.open_ends());
    let text = |is_due: bool, text: fmt::Arguments<'_>| {
        if is_due { text.to_string() } else { String::new() }
    };
    // As NCBI marks partial features.
    let partial = [
        ("partial", if left || right { "true" } else { "" }),
        ("start_range", &text(left, format_args!(".,{}", gene.span.start + 1))),
        ("end_range", &text(right, format_args!("{},.", gene.span.end))),
    ];
    let whole = Feature {
        source,
        strand: Some(locus.strand),
        ..feature(contig, "gene", gene.span.clone())
    };
    out.write(&whole, &[&[("ID", &*parent), ("Name", name)], &partial[..]].concat())?;
    let mut exceptions = Vec::from_iter(gene.exceptions(usize::MAX)).join("\t");
    let own = row.function.attributes(row.protein, families, |_| false);
    let own = Vec::from_iter(own.iter().map(|(key, values)| (&**key, values.join("\t"))));
    let mut function = vec![
        ("locus_tag", if details.locus_tag.is_empty() { name } else { &details.locus_tag }),
        ("gene", &details.gene),
        ("product", &row.protein.description),
    ];
    function.extend(own.iter().map(|(key, values)| (*key, &**values)));
    for (at, (part, phase)) in gene.phased().enumerate() {
        let (strand, phase) = (Some(locus.strand_of(at)), Some(phase));
        let attributes = [
            ("ID", &*id),
            ("Parent", &parent),
            ("transl_table", &locus.code.to_string()),
            ("protein_id", name),
            ("best_target", row.best().map_or("", |best| families[best.family].name)),
            ("part", &text(!gene.is_in_order, format_args!("{}", at + 1))),
            ("transl_except", &std::mem::take(&mut exceptions)),
        ];
        let cds = Feature { kind: "CDS", range: part.clone(), strand, phase, ..whole };
        out.write(&cds, &[&attributes[..], &partial, &function].concat())?;
    }
    Ok(())
}

/// The row of a nucleotide model's hit.
pub fn dna_feature(
    sequence: &str,
    hit: &Hit,
    model: &NucleotideModel,
    evalue: &str,
    out: &mut Writer<'_>,
) -> io::Result<()> {
    let (score, strand) = (tenths(hit.score).parse().ok(), Some(hit.strand));
    let attributes = [
        ("Target", &*target(&model.name, &hit.columns)),
        ("Name", &model.name),
        ("Note", &model.description),
        ("accession", &model.accession),
        ("evalue", evalue),
    ];
    out.write(
        &Feature { score, strand, ..feature(sequence, features::kind(model), hit.bases.clone()) },
        &attributes,
    )
}

fn domains(
    sequence: &str,
    name: &str,
    protein: &ProteinRow<'_>,
    families: &Families<'_>,
    out: &mut Writer<'_>,
) -> io::Result<()> {
    for (number, row) in (1..).zip(protein.kept()) {
        let (domain, family, score) =
            (row.domain, &families[row.family], row.own_score.parse().ok());
        let attributes = [
            ("ID", &*format!("{}:domain{number}", id(name))),
            ("Target", &target(family.name, &domain.target)),
            ("Name", family.name),
            ("Note", family.description),
            ("protein_id", name),
            ("evalue", &row.evalue),
            ("probability", &row.probability),
            ("tier", tier_name(domain.tier)),
            ("database", families.label(family)),
            ("accession", families.accession(family)),
            ("clan", families.clan(family)),
            ("partial", if domain.is_partial { "true" } else { "" }),
            ("nested", if domain.is_nested { "true" } else { "" }),
        ];
        let mut write = |range, strand| {
            out.write(
                &Feature { score, strand, ..feature(sequence, "protein_match", range) },
                &attributes,
            )
        };
        match &protein.placement {
            Some(gene) => gene
                .bases(&domain.query)
                .try_for_each(|(bases, strand)| write(bases, Some(strand)))?,
            None => write(domain.query.clone(), None)?,
        }
    }
    Ok(())
}
