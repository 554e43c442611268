//! The features that the input gives for a contig, as the rows of its sample's GFF3.

use std::collections::{HashMap, HashSet};

use crate::bio::genes::Locus;
use crate::engine::annotate::Contig;
use crate::formats::genbank::{locus_at, terms};
use crate::formats::genes::given::{AttributeList, FlatFeature, GffRow, Given};
use crate::formats::gff3::missing_parents;
use crate::output::annotation::families::Families;
use crate::output::annotation::gff3::{PROTEIN_KEY, id};
use crate::output::annotation::placement::Placement;
use crate::output::annotation::row::ProteinRow;

/// The rows of all given features. That of a CDS also has what we say of its protein.
pub fn given(contig: &Contig, proteins: &[ProteinRow<'_>], families: &Families<'_>) -> Vec<GffRow> {
    // Isoforms may share a row.
    let mut coded: HashMap<usize, Vec<&ProteinRow<'_>>> = HashMap::new();
    for protein in proteins {
        let features = &protein.protein.details.features;
        features.iter().for_each(|&feature| coded.entry(feature).or_default().push(protein));
    }
    let given = contig.details.features.iter().filter_map(Given::as_gff);
    let ids: HashSet<_> =
        given.flat_map(|row| row.attributes.parents().chain(row.attributes.get("ID"))).collect();
    let (mut rows, mut genes) = (Vec::new(), HashMap::new());
    for (number, feature) in contig.details.features.iter().enumerate() {
        let proteins = coded.get(&number).map_or(&[][..], Vec::as_slice);
        let mut new = match feature {
            Given::Gff(row) => {
                let mut row = row.clone();
                if let ([protein], None) = (proteins, row.attributes.get("ID")) {
                    // A protein may be named after its transcript, which then holds its rows together.
                    let id = id(&protein.protein.details.name_in_sample);
                    row.attributes.push("ID", if ids.contains(&*id) { "" } else { &id });
                }
                vec![row]
            }
            Given::Flat(feature) => {
                let protein = proteins.first().map(|row| row.protein);
                let id = match protein {
                    Some(protein) => id(&protein.details.name_in_sample),
                    None => {
                        format!("{}:{}{}", contig.details.name_in_sample, feature.key, number + 1)
                    }
                };
                let tag = feature.get("locus_tag").or(feature.get("gene"));
                if feature.key == "gene" {
                    genes.extend(tag.map(|tag| (tag, id.clone())));
                }
                let parent = genes.get(&tag.unwrap_or_default()).filter(|&gene| *gene != id);
                let locus = protein.and_then(|protein| protein.locus.as_ref());
                rows_of(feature, [&id, parent.map_or("", |id| id)], locus, contig.length)
            }
        };
        for (at, row) in new.iter_mut().enumerate() {
            let is_whole = row.kind == "region" && row.range == (0..contig.length);
            if is_whole && contig.details.is_circular && row.attributes.get("Is_circular").is_none()
            {
                row.attributes.push("Is_circular", "true");
            }
            add_proteins(row, proteins, (at == 0).then_some(number), families);
        }
        rows.append(&mut new);
    }
    let mut all = missing_parents(&rows);
    all.append(&mut rows);
    all
}

/// Adds to a row of a CDS what we say of its proteins, and what is needed to translate it as we did.
/// If it is the first row of its feature, `feature` is the number of that.
fn add_proteins(
    row: &mut GffRow,
    proteins: &[&ProteinRow<'_>],
    feature: Option<usize>,
    families: &Families<'_>,
) {
    let Some((first, gene)) =
        proteins.first().and_then(|first| Some((first, first.placement.as_ref()?)))
    else {
        return;
    };
    let GffRow { attributes, range, phase, .. } = row;
    let same_part = gene.phased().find(|(part, _)| *part == range);
    *phase = same_part.map(|(_, phase)| phase).or(*phase);
    let details = &first.protein.details;
    // Positions do not show the order of parts that are trans-spliced, or lie across the origin.
    let rank = gene.locus.parts.iter().position(|part| part == range);
    let is_shuffled = !gene.is_in_order || gene.parts.len() < gene.locus.parts.len();
    if let Some(rank) = rank.filter(|_| is_shuffled && attributes.get("part").is_none()) {
        attributes.push("part", &(rank + 1).to_string());
    }
    if proteins.len() > 1 || attributes.get("ID").is_none_or(|id| id != details.name_in_sample) {
        for protein in proteins {
            attributes.push(PROTEIN_KEY, &protein.protein.details.name_in_sample);
        }
    }
    if attributes.get("transl_table").is_none() {
        attributes.push("transl_table", &gene.locus.code.to_string());
    }
    if feature.as_ref() == details.features.first() && attributes.get("transl_except").is_none() {
        gene.exceptions(usize::MAX).for_each(|text| attributes.push("transl_except", &text));
    }
    let has = |key: &str| attributes.get(key).is_some();
    for (key, values) in first.function.attributes(first.protein, families, has) {
        values.iter().for_each(|value| attributes.push(&key, value));
    }
}

/// The rows of a feature of GenBank or EMBL, with this `ID` and `Parent`. `coding` is the place of
/// its protein's codons. A feature without a place in its own record has no rows.
fn rows_of(
    feature: &FlatFeature,
    [id, parent]: [&str; 2],
    coding: Option<&Locus>,
    length: usize,
) -> Vec<GffRow> {
    let Some(mut locus) = coding.cloned().or_else(|| locus_at(&feature.location)) else {
        return Vec::new();
    };
    locus.phase = match feature.get("codon_start") {
        Some("2") => 1,
        Some("3") => 2,
        _ => 0,
    };
    let Some(place) = Placement::new(&locus, length) else { return Vec::new() };
    let kind = terms::term_of(&feature.key).unwrap_or("sequence_feature");
    let mut attributes = AttributeList::default();
    attributes.push("ID", id);
    attributes.push("Parent", parent);
    attributes.push("Name", feature.get("gene").or(feature.get("locus_tag")).unwrap_or_default());
    attributes.push("gbkey", if kind == feature.key { "" } else { &feature.key });
    for (key, value) in &feature.qualifiers {
        let value = value.as_deref().unwrap_or("true");
        match (&**key, terms::attribute_of(key)) {
            // The protein is in the FASTA file, and its exceptions are added with it.
            ("translation" | "transl_except", _) if coding.is_some() => {}
            (_, Some(key)) => attributes.push(key, value),
            (key, None) => attributes.push_foreign(key, value),
        }
    }
    let [left, right] = place.open_ends();
    if (left || right) && attributes.get("partial").is_none() {
        attributes.push("partial", "true");
    }
    if left {
        attributes.push_encoded("start_range", &format!(".,{}", place.span.start + 1));
    }
    if right {
        attributes.push_encoded("end_range", &format!("{},.", place.span.end));
    }

    let mut rows = Vec::new();
    let has_exons = kind.ends_with("RNA") && place.parts.len() > 1 && place.is_in_order;
    if has_exons {
        let exon = AttributeList::default();
        let whole = GffRow::new(kind, place.span.clone(), place.strand());
        rows.push(GffRow { attributes: std::mem::replace(&mut attributes, exon), ..whole });
        attributes.push("Parent", id);
    }
    for (at, (part, phase)) in place.phased().enumerate() {
        let mut row = GffRow::new(
            if has_exons { "exon" } else { kind },
            part.clone(),
            locus.strand_of(at).sign(),
        );
        (row.phase, row.attributes) = ((kind == "CDS").then_some(phase), attributes.clone());
        if !place.is_in_order {
            row.attributes.push("part", &(at + 1).to_string());
        }
        rows.push(row);
    }
    rows
}
