//! Proteins and features as the page holds them.
//!
//! Rows are arrays, to keep the page small; `page/data.js` names their cells. Positions count from
//! 1, and ranges include their end.

use std::ops::Range;

use serde::Serialize;

use crate::align::dna::{Hit, NucleotideModel};
use crate::formats::genbank::{locus_at, place_of};
use crate::formats::genes::given::Given;
use crate::output::annotation::features;
use crate::output::annotation::row::{DomainRow, ProteinRow};
use crate::output::hits::numbers::tenths;
use crate::output::html::clipped;

type Closed = [usize; 2];

fn closed(range: &Range<usize>) -> Closed {
    [range.start + 1, range.end]
}

fn bits([first, second]: [bool; 2]) -> u8 {
    u8::from(first) | u8::from(second) << 1
}

/// Family, tier, range, columns, E-value, probability, own score, own E-value, whether it is
/// partial and nested (bits 0 and 1), insertions.
#[derive(Serialize)]
struct ShownDomain(usize, u8, Closed, Closed, String, String, String, String, u8, Vec<Closed>);

impl ShownDomain {
    fn new(row: &DomainRow<'_>) -> Self {
        let domain = row.domain;
        Self(
            row.family,
            domain.tier as u8,
            closed(&domain.query),
            closed(&domain.target),
            row.evalue.clone(),
            row.probability.clone(),
            row.own_score.clone(),
            row.own_evalue.clone(),
            bits([domain.is_partial, domain.is_nested]),
            domain.insertions.iter().map(closed).collect(),
        )
    }
}

/// Strand, phase, whether it lacks its start and its stop (bits 0 and 1), parts.
#[derive(Serialize)]
struct ShownGene(char, u8, u8, Vec<Closed>);

/// Its place among the proteins of its record, name, description, length, gene, calls, remote
/// homologs, and its product, gene name, locus tag, protein ID, EC numbers and GO terms.
#[derive(Serialize)]
pub struct ShownProtein(
    usize,
    String,
    String,
    usize,
    Option<ShownGene>,
    Vec<ShownDomain>,
    Vec<ShownDomain>,
    [String; 6],
);

impl ShownProtein {
    pub fn new(place: usize, row: &ProteinRow<'_>) -> Self {
        let gene = row.placement.as_ref().map(|gene| {
            let parts = gene.parts.iter().map(closed).collect();
            ShownGene(gene.strand(), gene.locus.phase, bits(gene.locus.partial), parts)
        });
        let (function, details) = (&row.function, &row.protein.details);
        let [ec, go] = [&function.ec, &function.go].map(|list| list.join(";"));
        let names =
            [&function.product, &function.gene, &details.locus_tag, &details.protein_id, &ec, &go];
        Self(
            place,
            clipped(&row.protein.name).into(),
            clipped(&row.protein.description).into(),
            row.length(),
            gene,
            row.kept().iter().map(ShownDomain::new).collect(),
            row.homologs().iter().map(ShownDomain::new).collect(),
            names.map(|text| clipped(text).into()),
        )
    }

    pub fn place(&self) -> usize {
        self.0
    }

    /// The families of its calls and of its remote homologs.
    pub fn families(&self) -> impl Iterator<Item = usize> {
        let Self(.., calls, homologs, _) = self;
        calls.iter().chain(homologs).map(|ShownDomain(family, ..)| *family)
    }
}

/// Columns, the model's length, score, E-value.
#[derive(Serialize)]
struct ShownHit(Closed, usize, String, String);

/// Range, strand, type, name, description, locus tag, and the hit if a model found it.
#[derive(Serialize)]
pub struct ShownFeature(Closed, char, String, String, String, String, Option<ShownHit>);

impl ShownFeature {
    pub fn of_hit(hit: &Hit, model: &NucleotideModel) -> Self {
        let (score, evalue) = (tenths(hit.score), features::evalue(hit, model));
        Self(
            closed(&hit.bases),
            hit.strand.sign(),
            features::kind(model).into(),
            clipped(&model.name).into(),
            clipped(&model.description).into(),
            String::new(),
            Some(ShownHit(closed(&hit.columns), model.columns(), score, evalue)),
        )
    }

    /// `None` unless the input's feature is a non-coding RNA with a place.
    pub fn of_rna(feature: &Given) -> Option<Self> {
        let (kind, range) = place_of(feature)?;
        if !kind.ends_with("RNA") || kind == "mRNA" || range.is_empty() {
            return None;
        }
        let strand = match feature {
            Given::Gff(row) => row.strand,
            Given::Flat(feature) => locus_at(&feature.location)?.strand.sign(),
        };
        let text = |key| feature.get(key).map(|text| clipped(&text).into_owned());
        let name = text("gene").or_else(|| text("Name")).unwrap_or_default();
        let [product, tag] = ["product", "locus_tag"].map(|key| text(key).unwrap_or_default());
        Some(Self(closed(&range), strand, clipped(&kind).into(), name, product, tag, None))
    }

    pub fn range(&self) -> Closed {
        self.0
    }

    pub fn is_rrna(&self) -> bool {
        self.2 == "rRNA"
    }
}
