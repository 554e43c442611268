//! Examples for the network: pieces of known genomes, as short and as long as contigs come.

use std::collections::HashMap;
use std::ops::Range;

use rand::Rng;

use crate::bio::genes::Locus;
use crate::bio::genes::candidates::{Candidates, FEATURES};
use crate::bio::genes::chain::{MAX_OVERLAP, Span, best};
use crate::bio::genes::coding::Classes;
use crate::bio::genes::frames::Duplex;
use crate::bio::genes::survey::Survey;

/// Each contig is cut up once for each of these ranges of lengths.
const LENGTHS: [Range<u32>; 3] = [300..2000, 2000..30_000, 60_000..600_000];
/// A long piece is described as a whole, and then learnt in parts of this many genes.
const PART_GENES: usize = 12;

pub(super) type Random = rand_xoshiro::Xoshiro256PlusPlus;

/// A contig with its true genes.
pub struct Reference {
    pub bases: Vec<u8>,
    pub genes: Vec<Locus>,
}

pub(super) struct Example {
    /// The candidates, of which there is at least one.
    pub spans: Vec<Span>,
    pub features: Vec<[f32; FEATURES]>,
    /// The true chain.
    pub truth: Vec<usize>,
}

pub(super) fn add(
    reference: &Reference,
    classes: &Classes,
    random: &mut Random,
    examples: &mut Vec<Example>,
) {
    for lengths in LENGTHS {
        let mut start = 0;
        while start < reference.bases.len() {
            let end =
                reference.bases.len().min(start + random.random_range(lengths.clone()) as usize);
            add_piece(reference, start..end, classes, examples);
            start = end;
        }
        if reference.bases.len() < lengths.end as usize {
            break;
        }
    }
}

fn add_piece(
    reference: &Reference,
    piece: Range<usize>,
    classes: &Classes,
    examples: &mut Vec<Example>,
) {
    let duplex = Duplex::new(&reference.bases[piece.clone()]);
    let survey = Survey::new(&duplex, classes, reference.genes.first().map(|gene| gene.code));
    let Candidates { spans, features, .. } = Candidates::new(&duplex, &survey, classes);
    // The whole codons that each true gene has in the piece.
    let genes = reference.genes.iter().filter_map(|gene| {
        let [part] = &gene.parts[..] else { return None };
        let left = part.start + piece.start.saturating_sub(part.start).next_multiple_of(3);
        let right = part.end.checked_sub(part.end.saturating_sub(piece.end).next_multiple_of(3))?;
        (left < right).then(|| Span {
            left: left - piece.start,
            right: right - piece.start,
            strand: gene.strand,
        })
    });
    let genes: HashMap<_, _> = genes.map(|span| (Candidates::stop(span), span)).collect();
    // Where the true start is no candidate, the nearest one stands for it.
    let worth = spans.iter().map(|span| {
        genes.get(&Candidates::stop(*span)).map_or(0.0, |gene| {
            1.0 + 1.0 / (2 + gene.left.abs_diff(span.left) + gene.right.abs_diff(span.right)) as f32
        })
    });
    let truth = best(&spans, &worth.collect::<Vec<_>>(), MAX_OVERLAP).0;
    let gaps = truth.windows(2).map(|two| (spans[two[0]].right, spans[two[1]].left));
    let cuts =
        gaps.filter(|(right, left)| right + 100 < *left).map(|(right, left)| (right + left) / 2);
    let cuts: Vec<_> = cuts.skip(PART_GENES / 2).step_by(PART_GENES / 2).collect();
    let mut parts: Vec<_> = (0..=cuts.len())
        .map(|_| Example { spans: Vec::new(), features: Vec::new(), truth: Vec::new() })
        .collect();
    let mut places = vec![(0, 0); spans.len()];
    for ((span, features), place) in spans.iter().zip(features).zip(&mut places) {
        let part = cuts.partition_point(|&cut| cut <= span.left);
        if cuts.get(part).is_none_or(|&cut| span.right <= cut) {
            *place = (part, parts[part].spans.len());
            parts[part].spans.push(*span);
            parts[part].features.push(features);
        }
    }
    for gene in truth {
        let (part, at) = places[gene];
        if parts[part].spans.get(at) == Some(&spans[gene]) {
            parts[part].truth.push(at);
        }
    }
    examples.extend(parts.into_iter().filter(|part| !part.spans.is_empty()));
}
