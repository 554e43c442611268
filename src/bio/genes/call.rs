//! From a contig to its genes.

use std::ops::Range;

use super::candidates::Candidates;
use super::chain::{MAX_OVERLAP, Span, best, posterior};
use super::frames::{Duplex, LONGEST};
use super::model::{EMBEDDED, Model};
use super::survey::Survey;
use super::{GeneticCode, Locus};

/// The probability that a frame needs. It is below a half, since a missed gene costs an annotation
/// more than a false one, which finds no family.
const THRESHOLD: f32 = 0.35;
/// The score of a candidate that must not be called, so that it takes no probability from others.
const BARRED: f32 = -40.0;
/// A longer contig is called in blocks of this many bases, which bounds the memory.
const BLOCK: usize = 12_000_000;

/// The genes of a contig, by position. Without a `code`, one is chosen for the contig.
/// None overlaps the `barred` ranges, whose starts and ends both rise.
pub fn call(dna: &[u8], code: Option<GeneticCode>, barred: &[Range<usize>]) -> Vec<Locus> {
    call_in_blocks(&EMBEDDED, dna, code, barred, BLOCK, LONGEST)
}

/// Each block sees `margin` bases of its neighbours, and keeps the genes that stop within it.
pub(super) fn call_in_blocks(
    model: &Model,
    dna: &[u8],
    mut code: Option<GeneticCode>,
    barred: &[Range<usize>],
    block: usize,
    margin: usize,
) -> Vec<Locus> {
    let mut genes = Vec::new();
    for start in (0..dna.len()).step_by(block) {
        let offset = start.saturating_sub(margin);
        let duplex = Duplex::new(&dna[offset..dna.len().min(start + block + margin)]);
        let survey = Survey::new(&duplex, &model.classes, code);
        code = Some(survey.code);
        let candidates = Candidates::new(&duplex, &survey, &model.classes);
        let is_barred = |span: &Span| {
            let next = barred.partition_point(|range| range.end <= offset + span.left);
            barred.get(next).is_some_and(|range| range.start < offset + span.right)
        };
        for gene in choose(model, &candidates, is_barred) {
            let span = candidates.spans[gene];
            let part = offset + span.left..offset + span.right;
            if (start..start + block).contains(&[part.end - 1, part.start][span.strand as usize]) {
                genes.push(Locus {
                    parts: vec![part],
                    strand: span.strand,
                    phase: 0,
                    partial: candidates.partial[gene],
                    code: survey.code,
                    is_given: false,
                });
            }
        }
    }
    genes.sort_by_key(|gene| gene.parts[0].start);
    genes
}

/// The chain with the most expected true frames, each with its likeliest start that fits.
fn choose(model: &Model, candidates: &Candidates, is_barred: impl Fn(&Span) -> bool) -> Vec<usize> {
    let Candidates { spans, features, .. } = candidates;
    let score =
        |(span, features)| if is_barred(span) { BARRED } else { model.network.score(features) };
    let scores: Vec<_> = spans.iter().zip(features).map(score).collect();
    let mut worth = posterior(spans, &scores, model.network.links(), None).genes;
    let mut rest = &mut worth[..];
    for frame in spans.chunk_by(|&one, &other| Candidates::stop(one) == Candidates::stop(other)) {
        let starts = rest.split_off_mut(..frame.len()).expect("there is one for each span");
        let total: f32 = starts.iter().sum();
        starts.iter_mut().for_each(|start| *start = (total - THRESHOLD) * (1.0 + *start / 8.0));
    }
    spans
        .iter()
        .zip(&mut worth)
        .filter(|(span, _)| is_barred(span))
        .for_each(|(_, worth)| *worth = -1.0);
    best(spans, &worth, MAX_OVERLAP).0
}
