//! The bounded part of a run that its page shows.
//!
//! The unit is a piece: one protein, or some neighbouring genes, so that every gene keeps some of
//! its surroundings. Each sample keeps the pieces whose names hash lowest, which gives all of its
//! proteins the same chance. Over the budget, the sample that holds most gives up a piece; so small
//! samples stay whole, and large ones share the rest evenly.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::row::{DomainRow, ProteinRow};
use crate::engine::annotate::Record;
use crate::output::html::clipped;

/// In proteins: a page of a few megabytes, which is searched and sorted as the user types.
pub const BUDGET: usize = 25_000;
/// The most genes of a piece.
const NEIGHBOURS: usize = 50;
/// So many domains take about as much of the page as the rest of their protein, and weigh as much.
const DOMAINS_PER_PROTEIN: usize = 8;

/// Rows are arrays, to keep the page small; `page/data.js` names their cells. Positions count from
/// 1, and ranges include their end.
///
/// Family, tier, range, columns, E-value, probability, own score, own E-value, whether it is
/// partial and nested (bits 0 and 1), insertions.
#[derive(Serialize)]
pub struct ShownDomain(
    pub usize,
    u8,
    [usize; 2],
    [usize; 2],
    String,
    String,
    String,
    String,
    u8,
    Vec<[usize; 2]>,
);

/// Strand, phase, whether it lacks its start and its stop (bits 0 and 1), parts.
#[derive(Serialize)]
struct ShownGene(char, u8, u8, Vec<[usize; 2]>);

/// Name, description, length, covered residues, gene, domains.
#[derive(Serialize)]
pub struct ShownProtein(String, String, usize, usize, Option<ShownGene>, pub Vec<ShownDomain>);

#[derive(Serialize)]
pub struct Piece {
    sample: usize,
    /// Its name, its length, the number of its genes, and how many of them come before these.
    #[serde(skip_serializing_if = "Option::is_none")]
    contig: Option<(String, usize, usize, usize)>,
    pub proteins: Vec<ShownProtein>,
    #[serde(skip)]
    weight: usize,
}

/// The hash of a piece, and its number in the run.
type Key = (u64, u64);

#[derive(Default)]
struct Share {
    pieces: BTreeMap<Key, Piece>,
    weight: usize,
    /// The lowest that was given up.
    limit: Option<Key>,
}

pub struct Excerpt {
    shares: Vec<Share>,
    /// The weight and number of each sample that has a piece to spare.
    donors: BTreeSet<(usize, usize)>,
    weight: usize,
    budget: usize,
    offered: u64,
}

impl Excerpt {
    pub fn new(samples: usize, budget: usize) -> Self {
        let shares = (0..samples).map(|_| Share::default()).collect();
        Self { shares, donors: BTreeSet::new(), weight: 0, budget, offered: 0 }
    }

    pub fn offer(&mut self, record: &Record, rows: &[ProteinRow<'_>]) {
        let sample = record.sample;
        let size = (self.budget / self.shares.len()).clamp(1, NEIGHBOURS);
        for (index, some) in rows.chunks(size).enumerate() {
            let hash = blake3::hash(some[0].protein.name.as_bytes());
            let hash = hash.as_bytes()[..8].iter().fold(0, |all, &byte| all << 8 | u64::from(byte));
            let key = (hash, self.offered);
            self.offered += 1;
            if self.shares[sample].limit.is_some_and(|limit| key > limit) {
                continue;
            }
            let contig = record.contig.as_ref();
            let piece = Piece {
                sample,
                contig: contig
                    .map(|c| (clipped(&c.name).into(), c.length, rows.len(), index * size)),
                proteins: some.iter().map(shown_protein).collect(),
                weight: some.iter().map(|row| 1 + row.kept().len() / DOMAINS_PER_PROTEIN).sum(),
            };
            self.change(sample, |share| {
                share.weight += piece.weight;
                share.pieces.insert(key, piece);
            });
            while self.weight > self.budget
                && let Some(&(_, donor)) = self.donors.last()
            {
                self.change(donor, |share| {
                    if let Some((key, piece)) = share.pieces.pop_last() {
                        share.weight -= piece.weight;
                        share.limit = Some(key);
                    }
                });
            }
        }
    }

    fn change(&mut self, sample: usize, change: impl FnOnce(&mut Share)) {
        let share = &mut self.shares[sample];
        self.donors.remove(&(share.weight, sample));
        self.weight -= share.weight;
        change(share);
        self.weight += share.weight;
        if share.pieces.len() > 1 {
            self.donors.insert((share.weight, sample));
        }
    }

    /// In the order of the run.
    pub fn into_pieces(self) -> Vec<Piece> {
        let mut all = Vec::from_iter(self.shares.into_iter().flat_map(|share| share.pieces));
        all.sort_unstable_by_key(|((_, number), _)| *number);
        all.into_iter().map(|(_, piece)| piece).collect()
    }
}

fn closed(range: &std::ops::Range<usize>) -> [usize; 2] {
    [range.start + 1, range.end]
}

fn bits([first, second]: [bool; 2]) -> u8 {
    u8::from(first) | u8::from(second) << 1
}

fn shown_protein(row: &ProteinRow<'_>) -> ShownProtein {
    let gene = row.placement.as_ref().map(|gene| {
        let parts = gene.parts.iter().map(closed).collect();
        ShownGene(gene.strand(), gene.locus.phase, bits(gene.locus.partial), parts)
    });
    let [name, description] =
        [&row.protein.name, &row.protein.description].map(|text| clipped(text).into_owned());
    let domains = row.kept().iter().map(shown_domain).collect();
    ShownProtein(name, description, row.length(), row.covered, gene, domains)
}

fn shown_domain(row: &DomainRow<'_>) -> ShownDomain {
    let domain = row.domain;
    ShownDomain(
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
