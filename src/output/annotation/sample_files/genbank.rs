//! A contig with all of its features, as a record of GenBank.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use crate::align::dna::{Hit, NucleotideModel};
use crate::bio::genes::Strand;
use crate::engine::annotate::Contig;
use crate::formats::genbank::{Annotated, location_of, locus_at, terms};
use crate::formats::genes::given::{FlatFeature, GffRow, Given};
use crate::output::annotation::families::Families;
use crate::output::annotation::features::new_hits;
use crate::output::annotation::gff3::PROTEIN_KEY;
use crate::output::annotation::placement::Placement;
use crate::output::annotation::row::ProteinRow;

/// The attributes of GFF3 that a location or the `LOCUS` line stands for.
const OF_LOCATION: [&str; 5] = ["partial", "start_range", "end_range", "part", "Is_circular"];
/// The qualifiers that have no value.
const FLAGS: [&str; 4] = ["pseudo", "ribosomal_slippage", "trans_splicing", "environmental_sample"];

pub fn record<'a>(
    contig: &'a Contig,
    proteins: &[ProteinRow<'_>],
    families: &Families<'_>,
    models: &[NucleotideModel],
) -> Annotated<'a> {
    let (details, length) = (&contig.details, contig.length);
    let mut features = given(contig, proteins);
    for (row, gene) in proteins.iter().filter_map(|row| Some((row, row.placement.as_ref()?))) {
        let rows = &row.protein.details.features;
        match rows.first().map(|&first| (first, &details.features[first])) {
            Some((first, Given::Flat(_))) => {
                add_protein(&mut features[first][0], row, gene, families)
            }
            Some((first, Given::Gff(_))) => {
                let rows = rows.iter().filter_map(|&at| details.features[at].as_gff());
                let mut cds = cds_of(rows, gene, length);
                add_protein(&mut cds, row, gene, families);
                features[first].push(cds);
            }
            None => {
                let mut cds = cds_of([].into_iter(), gene, length);
                add_protein(&mut cds, row, gene, families);
                features.push(vec![gene_of(&cds, gene, length), cds]);
            }
        }
    }
    features.push(
        new_hits(contig, models).map(|hit| hit_of(hit, &models[hit.model], length)).collect(),
    );
    let mut features = Vec::from_iter(features.into_iter().flatten());
    if !features.iter().any(|feature| feature.key == "source") {
        let mut source = plain("source", 0..length, Strand::Forward, length);
        source.push("mol_type", "genomic DNA");
        features.insert(0, source);
    }
    // A record of the input keeps its order, unless it has gained features.
    if features.len() > details.features.len()
        || details.features.iter().any(|it| it.as_gff().is_some())
    {
        features.sort_by_cached_key(|feature| {
            (feature.key != "source", locus_at(&feature.location).map(|locus| locus.span().start))
        });
    }
    Annotated {
        name: &details.name_in_sample,
        description: &details.description,
        header: &details.header,
        is_circular: details.is_circular
            || proteins.iter().flat_map(|row| &row.placement).any(|gene| gene.span.end > length),
        bases: &contig.bases,
        features,
    }
}

fn plain(key: &str, range: Range<usize>, strand: Strand, length: usize) -> FlatFeature {
    let location = location_of([(range, strand)].into_iter(), [false; 2], length);
    FlatFeature { key: key.into(), location, qualifiers: Vec::new() }
}

/// What each given feature becomes. The rows of GFF3 with one `ID` become one feature, in the place of
/// the first, and those of the proteins are left to the caller.
fn given(contig: &Contig, proteins: &[ProteinRow<'_>]) -> Vec<Vec<FlatFeature>> {
    let all = &contig.details.features;
    let coding: HashSet<_> =
        proteins.iter().flat_map(|row| &row.protein.details.features).collect();
    let (mut groups, mut firsts) = (vec![Vec::new(); all.len()], HashMap::new());
    let mut exons: HashMap<_, Vec<&GffRow>> = HashMap::new();
    for (number, feature) in all.iter().enumerate().filter(|(number, _)| !coding.contains(number)) {
        let Given::Gff(row) = feature else { continue };
        let id = row.attributes.get("ID");
        groups[id.map_or(number, |id| *firsts.entry((id, &row.kind)).or_insert(number))].push(row);
        for parent in row.attributes.parents().filter(|_| row.kind == "exon") {
            exons.entry(parent).or_default().push(row);
        }
    }
    let convert = |(feature, rows): (&Given, Vec<&GffRow>)| match (feature, rows.first()) {
        (Given::Flat(feature), _) => vec![feature.clone()],
        (_, None) => Vec::new(),
        (_, Some(first)) => {
            let is_transcript = first.kind.ends_with("RNA") || first.kind.ends_with("transcript");
            let exons =
                first.attributes.get("ID").filter(|_| is_transcript).and_then(|id| exons.get(&id));
            vec![feature_of(&rows, exons.unwrap_or(&rows).clone(), contig.length)]
        }
    };
    all.iter().zip(groups).map(convert).collect()
}

/// The feature that some rows of GFF3 are, which lies where its `parts` do.
fn feature_of(rows: &[&GffRow], mut parts: Vec<&GffRow>, length: usize) -> FlatFeature {
    let (kind, is_reverse) = (&rows[0].kind, |row: &GffRow| row.strand == '-');
    // Positions do not show the order of parts that are trans-spliced, or lie across the origin.
    let is_listed = parts
        .iter()
        .any(|part| part.strand != parts[0].strand || part.attributes.get("part").is_some())
        || parts.iter().any(|part| part.range.start == 0)
            && parts.iter().any(|part| part.range.end == length);
    if !is_listed {
        parts.sort_by_key(|part| part.range.start);
        if is_reverse(parts[0]) {
            parts.reverse();
        }
    }
    let is_open = |is_left: bool| {
        let key = if is_left { "start_range" } else { "end_range" };
        rows.iter().any(|row| row.attributes.get(key).is_some())
    };
    let partial = [is_open(!is_reverse(parts[0])), is_open(is_reverse(parts[0]))];
    let stranded = parts.iter().map(|part| {
        (part.range.clone(), if is_reverse(part) { Strand::Reverse } else { Strand::Forward })
    });
    let key = terms::key_of(kind).filter(|&key| key != "source" || rows[0].range == (0..length));
    let mut feature = FlatFeature {
        key: key.unwrap_or("misc_feature").into(),
        location: location_of(stranded, partial, length),
        qualifiers: qualifiers_of(rows.iter().copied()),
    };
    if feature.key != *kind && terms::term_of(&feature.key) != Some(kind) {
        feature.push("note", &format!("type in GFF3: {kind}"));
    }
    if let Some(phase @ 1..) = parts[0].phase.filter(|_| kind == "CDS") {
        feature.complete("codon_start", &(phase + 1).to_string());
    }
    feature
}

/// The attributes of a feature's rows, each value once.
fn qualifiers_of<'a>(rows: impl Iterator<Item = &'a GffRow>) -> Vec<(String, Option<String>)> {
    let (mut qualifiers, mut seen) = (Vec::new(), HashSet::new());
    let attributes = rows.flat_map(|row| row.attributes.iter());
    for (key, values) in attributes.filter(|(key, _)| !OF_LOCATION.contains(&&**key)) {
        for value in values.into_iter().filter(|value| seen.insert((key.clone(), value.clone()))) {
            let is_flag = FLAGS.contains(&&*key) && value == "true";
            qualifiers.push((terms::qualifier_of(&key).into(), (!is_flag).then(|| value.into())));
        }
    }
    qualifiers
}

/// The CDS of a gene as it was translated, with the attributes of its rows.
fn cds_of<'a>(
    rows: impl Iterator<Item = &'a GffRow>,
    gene: &Placement<'_>,
    length: usize,
) -> FlatFeature {
    let parts = gene.locus.stranded().map(|(part, strand)| (part.clone(), strand));
    let location = location_of(parts, gene.locus.partial, length);
    let mut cds = FlatFeature { key: "CDS".into(), location, qualifiers: qualifiers_of(rows) };
    cds.qualifiers
        .retain(|(key, _)| !["transl_except", "codon_start", "translation"].contains(&&**key));
    gene.exceptions(length).for_each(|text| cds.push("transl_except", &text));
    cds
}

/// The `gene` around a CDS that the input has no feature for.
fn gene_of(cds: &FlatFeature, gene: &Placement<'_>, length: usize) -> FlatFeature {
    let location = location_of(
        [(gene.span.clone(), gene.locus.strand)].into_iter(),
        gene.locus.partial,
        length,
    );
    let mut qualifiers = cds.qualifiers.clone();
    qualifiers.retain(|(key, _)| key == "gene" || key == "locus_tag");
    FlatFeature { key: "gene".into(), location, qualifiers }
}

/// Adds to a CDS what we say of its protein, and the qualifiers that it lacks.
fn add_protein(
    cds: &mut FlatFeature,
    row: &ProteinRow<'_>,
    gene: &Placement<'_>,
    families: &Families<'_>,
) {
    let (protein, details) = (row.protein, &row.protein.details);
    cds.complete("gene", &details.gene);
    cds.complete("locus_tag", &details.locus_tag);
    cds.complete("locus_tag", &details.name_in_sample);
    if cds.get("locus_tag") != Some(&details.name_in_sample) {
        cds.push(PROTEIN_KEY, &details.name_in_sample);
    }
    cds.complete("protein_id", &details.protein_id);
    cds.complete("product", &protein.description);
    let has = |key: &str| cds.get(terms::qualifier_of(key)).is_some();
    for (key, values) in row.function.attributes(protein, families, has) {
        values.iter().for_each(|value| cds.push(terms::qualifier_of(&key), value));
    }
    cds.complete("codon_start", &(gene.locus.phase + 1).to_string());
    cds.complete("transl_table", &gene.locus.code.to_string());
    cds.complete("translation", &protein.residues);
}

fn hit_of(hit: &Hit, model: &NucleotideModel, length: usize) -> FlatFeature {
    let (key, text) = if model.is_rrna() { ("rRNA", "product") } else { ("misc_feature", "note") };
    let mut feature = plain(key, hit.bases.clone(), hit.strand, length);
    feature.push(text, &model.description);
    feature.complete(text, &model.name);
    feature.push("inference", &format!("nucleotide motif:hhforge:{}", model.name));
    feature
}
