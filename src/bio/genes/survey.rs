//! A first look at a contig, by coding statistics alone: its genetic code and its plainest genes.

use super::GeneticCode;
use super::chain::best;
use super::coding::Classes;
use super::frames::{Draft, Duplex, PAIRS, pair};
use super::recoding::{CODES, CodeEvidence, Reading};
use super::starts::Habits;

/// What a gene costs, in nats: about the odds against a start and a stop at given places.
const GENE_COST: f32 = 8.0;
const OVERLAP: usize = 30;
/// A shorter contig has too few codons to learn from.
const SHORTEST_ADAPTED: usize = 3000;
/// Only genes of this many bases are learnt from.
const SHORTEST_TRUSTED: usize = 300;

/// The best chain of genes under one code, and its score.
fn draft(duplex: &Duplex, scores: &[f32], code: GeneticCode) -> (Vec<Draft>, f64) {
    let (mut drafts, mut spans, mut gains) = (Vec::new(), Vec::new(), Vec::new());
    for side in &duplex.sides {
        for frame in side.frames(code) {
            let open_end = if frame.is_open[1] { GENE_COST / 2.0 } else { 0.0 };
            let (mut sum, mut top) = (open_end - GENE_COST, 0.0);
            side.walk(&frame, |at, may_begin, [codon, after]| {
                sum += scores[pair(codon, after)];
                let has_start = !frame.is_cut_at(at);
                let gain = if has_start { sum } else { sum + GENE_COST / 2.0 };
                // A worse start is of no use, since it also takes more room.
                if may_begin && gain > top {
                    top = gain;
                    drafts.push(Some(Draft {
                        strand: side.strand,
                        sense: at..frame.sense.end,
                        has_start,
                    }));
                    spans.push(side.span(at..frame.end()));
                    gains.push(gain);
                }
            });
        }
    }
    let (chain, score) = best(&spans, &gains, OVERLAP);
    (chain.into_iter().filter_map(|at| drafts[at].take()).collect(), score)
}

fn codons(genes: &[Draft]) -> usize {
    genes.iter().map(|gene| gene.sense.len() / 3).sum()
}

fn count_pairs(duplex: &Duplex, genes: &[Draft]) -> Vec<f32> {
    let mut counts = vec![0.0; PAIRS + 1];
    for gene in genes {
        duplex.sides[gene.strand as usize]
            .pairs(gene.sense.clone())
            .for_each(|at| counts[at] += 1.0);
    }
    counts
}

/// The best chain of genes under each of [`CODES`] with its score, and what they say about the code.
pub(super) fn read_in_each_code(
    duplex: &Duplex,
    classes: &Classes,
    class: usize,
) -> ([(Vec<Draft>, f64); 4], CodeEvidence) {
    let chains = CODES.map(|code| draft(duplex, &classes.scores(class, code), code));
    let readings = chains.each_ref().map(|(genes, score)| Reading::new(duplex, genes, *score));
    (chains, CodeEvidence::new(duplex, readings))
}

/// What is known of a contig before its genes are called.
pub(super) struct Survey {
    pub code: GeneticCode,
    /// The coding score of each pair of codons.
    pub scores: Vec<f32>,
    pub habits: Habits,
    /// The mean coding score of a codon in its genes.
    pub contrast: f32,
}

impl Survey {
    pub fn new(duplex: &Duplex, classes: &Classes, given: Option<GeneticCode>) -> Self {
        let class = classes.choose(duplex);
        let (code, mut genes, score) = match given {
            Some(code) => {
                let (genes, score) = draft(duplex, &classes.scores(class, code), code);
                (code, genes, score)
            }
            None => {
                let (mut chains, evidence) = read_in_each_code(duplex, classes, class);
                let (genes, score) = std::mem::take(&mut chains[evidence.best_reading()]);
                (evidence.code(), genes, score)
            }
        };
        // Drawn towards a usual 0.2 nats where there are few.
        let contrast = (score as f32 + 100.0) / (codons(&genes) as f32 + 500.0);
        genes.retain(|gene| gene.sense.len() >= SHORTEST_TRUSTED);
        let scores = if duplex.len() < SHORTEST_ADAPTED {
            classes.scores(class, code)
        } else {
            // The pairs overlap, so each counts for less than one.
            let mut any_frame = vec![0.0; PAIRS + 1];
            for four in duplex.sides.iter().flat_map(|side| side.codons.windows(4)) {
                any_frame[pair(four[0], four[3])] += 0.25;
            }
            classes.adapted(class, code, &[count_pairs(duplex, &genes), any_frame])
        };
        Self { code, scores, habits: Habits::new(duplex, &genes), contrast }
    }
}
