//! From a contig to its genes.

use std::ops::Range;

use super::candidates::Candidates;
use super::chain::{MAX_OVERLAP, Span, best, posterior};
use super::frames::{Duplex, LONGEST};
use super::model::{EMBEDDED, GeneModel};
use super::repeats::Repeats;
use super::survey::{Survey, read_in_each_code};
use super::{CodeEvidence, GeneticCode, Locus, Strand};

/// The probability that a frame needs. It is below a half, since a missed gene costs an annotation
/// more than a false one, which finds no family.
const THRESHOLD: f32 = 0.35;
/// The score of a candidate that must not be called, so that it takes no probability from others.
const BARRED: f32 = -40.0;
/// A longer contig is called in blocks of this many bases, which bounds the memory.
const BLOCK: usize = 12_000_000;
/// So many bases are seen across the origin of a circle. The longest bacterial genes have 110,000.
const WRAP: usize = 120_000;

/// The genes of a contig, by position. Without a `code`, one is chosen for the contig.
/// None overlaps the `barred` ranges, whose starts and ends both rise.
pub fn call(dna: &[u8], code: Option<GeneticCode>, barred: &[Range<usize>]) -> Vec<Locus> {
    call_in_blocks(&EMBEDDED, dna, 0..dna.len(), code, barred, BLOCK, LONGEST)
}

/// Like [`call`], for a circular contig. A gene across its origin has two parts, and comes last.
pub fn call_circle(dna: &[u8], code: Option<GeneticCode>, barred: &[Range<usize>]) -> Vec<Locus> {
    let (length, wrap) = (dna.len(), dna.len().min(WRAP));
    let unrolled = [&dna[length - wrap..], dna, &dna[..wrap]].concat();
    let moved = |turn: usize, base: usize| (turn * length + base + wrap).saturating_sub(length);
    let turn =
        |turn| barred.iter().map(move |range| moved(turn, range.start)..moved(turn, range.end));
    let barred = Vec::from_iter((0..3).flat_map(turn));
    let mut genes =
        call_in_blocks(&EMBEDDED, &unrolled, wrap..wrap + length, code, &barred, BLOCK, LONGEST);
    genes.retain(|gene| gene.parts[0].len() <= length);
    for gene in &mut genes {
        let start = (gene.parts[0].start + length - wrap) % length;
        let end = start + gene.parts[0].len();
        gene.parts[0] = start..end.min(length);
        if end > length {
            gene.parts.insert(usize::from(gene.strand == Strand::Forward), 0..end - length);
        }
    }
    genes.sort_by_key(|gene| gene.parts.iter().map(|part| part.start).max());
    genes
}

/// What a contig says about its genetic code.
pub fn code_evidence(dna: &[u8]) -> CodeEvidence {
    let (duplex, classes) = (Duplex::new(dna), &EMBEDDED.classes);
    read_in_each_code(&duplex, classes, classes.choose(&duplex)).1
}

/// The genes that stop within `core`, whose statistics alone are learnt. Each block of it sees
/// `margin` bases of its neighbours, and keeps the genes that stop within the block.
pub(super) fn call_in_blocks(
    model: &GeneModel,
    dna: &[u8],
    core: Range<usize>,
    mut code: Option<GeneticCode>,
    barred: &[Range<usize>],
    block: usize,
    margin: usize,
) -> Vec<Locus> {
    let mut genes = Vec::new();
    for start in core.clone().step_by(block) {
        let (offset, end) = (start.saturating_sub(margin), core.end.min(start + block));
        let seen = offset..dna.len().min(end + margin);
        let surveyed = offset.max(core.start)..seen.end.min(core.end);
        let mut duplex = Duplex::new(&dna[surveyed.clone()]);
        let survey = Survey::new(&duplex, &model.classes, code);
        code = Some(survey.code);
        if seen != surveyed {
            duplex = Duplex::new(&dna[seen]);
        }
        let candidates = Candidates::new(&duplex, &survey, &model.classes);
        let repeats = Repeats::new(&duplex.sides[0].bases);
        let is_barred = |span: &Span| {
            let next = barred.partition_point(|range| range.end <= offset + span.left);
            barred.get(next).is_some_and(|range| range.start < offset + span.right)
                || repeats.fill(span.left..span.right)
        };
        for gene in choose(model, &candidates, is_barred) {
            let (span, partial) = (candidates.spans[gene], candidates.partial[gene]);
            let part = offset + span.left..offset + span.right;
            if (start..end).contains(&[part.end - 1, part.start][span.strand as usize]) {
                genes.push(Locus { partial, ..Locus::new(part, span.strand, survey.code) });
            }
        }
    }
    genes.sort_by_key(|gene| gene.parts[0].start);
    genes
}

/// The chain with the most expected true frames, each with its likeliest start that fits.
fn choose(
    model: &GeneModel,
    candidates: &Candidates,
    is_barred: impl Fn(&Span) -> bool,
) -> Vec<usize> {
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
