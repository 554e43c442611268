//! The bounded part of a run that its page shows.
//!
//! A run that fits the budget is shown whole. Of a larger one, the page has
//! - the first protein of each family that it lists;
//! - annotated proteins: the first of each family in its sample, then the second, and so on;
//! - in the room that is left, stretches of neighbouring genes, annotated or not.

mod reservoir;
mod rows;

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;

use serde::Serialize;

use super::row::ProteinRow;
use crate::align::dna::NucleotideModel;
use crate::engine::annotate::Record;
use crate::output::html::clipped;
use reservoir::{Offer, Reservoir};
use rows::{ShownFeature, ShownProtein};

/// In proteins: a page of a few megabytes, which is searched and sorted as the user types.
pub const BUDGET: usize = 25_000;
/// However many proteins are annotated, stretches of genes get the budget divided by this.
const LEAST_FOR_STRETCHES: usize = 5;
/// The most genes of a stretch.
const NEIGHBOURS: usize = 50;
/// So many domains take about as much of the page as the rest of their protein, and weigh as much.
const DOMAINS_PER_PROTEIN: usize = 8;
/// The most hits of nucleotide models and RNA genes of the input.
const FEATURES: usize = 10_000;

/// What the page has of one record.
#[derive(Serialize)]
pub struct Piece {
    /// The number of the record in the run.
    #[serde(skip)]
    record: u64,
    sample: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    bin: Option<usize>,
    /// Its name, its length and the number of its genes.
    #[serde(skip_serializing_if = "Option::is_none")]
    contig: Option<(String, usize, usize)>,
    proteins: Vec<ShownProtein>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    features: Vec<ShownFeature>,
}

impl Piece {
    /// The families that its proteins name.
    pub fn families(&self) -> impl Iterator<Item = usize> {
        self.proteins.iter().flat_map(ShownProtein::families)
    }
}

/// A protein, and the families of which it is the first in the run.
struct Example {
    families: Vec<usize>,
    piece: Piece,
}

/// The proteins that a family has had so far in the sample that had it last.
#[derive(Clone, Copy, Default)]
struct Seen {
    sample: usize,
    proteins: u32,
}

pub struct Excerpt {
    examples: Vec<Example>,
    annotated: Reservoir<Piece>,
    stretches: Reservoir<Piece>,
    features: Reservoir<Piece>,
    /// By the number of the family.
    seen: Vec<Seen>,
    budget: usize,
    stretch_length: usize,
    records: u64,
}

impl Excerpt {
    pub fn new(samples: usize, budget: usize) -> Self {
        Self {
            examples: Vec::new(),
            annotated: Reservoir::new(samples, budget),
            stretches: Reservoir::new(samples, budget),
            features: Reservoir::new(samples, FEATURES),
            seen: Vec::new(),
            budget,
            stretch_length: (budget / LEAST_FOR_STRETCHES / samples.max(1)).clamp(1, NEIGHBOURS),
            records: 0,
        }
    }

    pub fn offer(
        &mut self,
        record: &Record,
        bin: Option<usize>,
        rows: &[ProteinRow<'_>],
        models: &[NucleotideModel],
    ) {
        let (number, sample) = (self.records, record.sample);
        self.records += 1;
        let contig = record.contig.as_ref();
        let piece = |places: Range<usize>| Piece {
            record: number,
            sample,
            bin,
            contig: contig.map(|contig| (clipped(&contig.name).into(), contig.length, rows.len())),
            proteins: places.map(|place| ShownProtein::new(place, &rows[place])).collect(),
            features: Vec::new(),
        };
        let offer = |places: Range<usize>, rank| {
            let name = &rows[places.start].protein.name;
            Offer { sample, rank, name, weight: rows[places].iter().map(weight).sum() }
        };
        for start in (0..rows.len()).step_by(self.stretch_length) {
            let places = start..rows.len().min(start + self.stretch_length);
            self.stretches.offer(offer(places.clone(), 0), || piece(places));
        }
        for (place, row) in rows.iter().enumerate().filter(|(_, row)| !row.kept().is_empty()) {
            let (rank, families) = self.count(sample, row);
            self.annotated.offer(offer(place..place + 1, rank), || piece(place..place + 1));
            if !families.is_empty() {
                self.examples.push(Example { families, piece: piece(place..place + 1) });
            }
        }
        let Some(contig) = contig else { return };
        let hits = contig.features.iter().map(|hit| ShownFeature::of_hit(hit, &models[hit.model]));
        for feature in hits.chain(contig.details.features.iter().filter_map(ShownFeature::of_rna)) {
            // Without a name to hash, the first are kept, and rRNAs before all others.
            let offer = Offer { sample, rank: u32::from(!feature.is_rrna()), name: "", weight: 1 };
            self.features.offer(offer, || Piece { features: vec![feature], ..piece(0..0) });
        }
    }

    /// Counts an annotated protein. Gives the least count that any of its families has now reached
    /// in the sample, and the families that are new to the run.
    fn count(&mut self, sample: usize, row: &ProteinRow<'_>) -> (u32, Vec<usize>) {
        let mut families = Vec::from_iter(row.kept().iter().map(|domain| domain.family));
        families.sort_unstable();
        families.dedup();
        let (mut least, mut new) = (u32::MAX, Vec::new());
        for family in families {
            self.seen.resize(self.seen.len().max(family + 1), Seen::default());
            let seen = &mut self.seen[family];
            if seen.proteins == 0 {
                new.push(family);
            }
            let before = if seen.sample == sample { seen.proteins } else { 0 };
            *seen = Seen { sample, proteins: before.saturating_add(1) };
            least = least.min(seen.proteins);
        }
        (least, new)
    }

    /// One piece for each record, in the order of the run. `listed` are the page's families.
    pub fn into_pieces(mut self, listed: &HashSet<usize>) -> Vec<Piece> {
        if !self.stretches.is_whole() {
            let room = self.budget.saturating_sub(self.annotated.weight());
            self.stretches.shrink_to(room.max(self.budget / LEAST_FOR_STRETCHES));
        }
        self.examples.retain(|example| example.families.iter().any(|one| listed.contains(one)));
        let examples = self.examples.into_iter().map(|example| example.piece);
        let reservoirs = [self.annotated, self.stretches, self.features];
        let mut pieces: BTreeMap<u64, Piece> = BTreeMap::new();
        for piece in reservoirs.into_iter().flat_map(Reservoir::into_items).chain(examples) {
            if let Some(known) = pieces.get_mut(&piece.record) {
                known.proteins.extend(piece.proteins);
                known.features.extend(piece.features);
            } else {
                pieces.insert(piece.record, piece);
            }
        }
        for piece in pieces.values_mut() {
            piece.proteins.sort_by_key(ShownProtein::place);
            piece.proteins.dedup_by_key(|protein| protein.place());
            piece.features.sort_by_key(ShownFeature::range);
        }
        pieces.into_values().collect()
    }
}

fn weight(row: &ProteinRow<'_>) -> usize {
    1 + (row.kept().len() + row.homologs().len()) / DOMAINS_PER_PROTEIN
}
