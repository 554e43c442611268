//! A first look at a contig, by coding statistics alone: its genetic code and its plainest genes.

use super::GeneticCode;
use super::chain::best;
use super::code::{TAG, TGA, codon};
use super::coding::Classes;
use super::frames::{Draft, Duplex, PAIRS, pair};
use super::starts::Habits;

/// What a gene costs, in nats: about the odds against a start and a stop at given places.
const GENE_COST: f32 = 8.0;
const OVERLAP: usize = 30;
/// A shorter contig has too few codons to learn from.
const SHORTEST_ADAPTED: usize = 3000;
/// Only genes of this many bases are learnt from.
const SHORTEST_TRUSTED: usize = 300;
/// Another code than 11 must gain these nats, and this share of the score.
const CODE_MARGIN: f64 = 18.0;
const CODE_SHARE: f64 = 0.03;
/// It pays this for each stop that it reads through, since fewer stops make longer frames by chance.
const RECODING_COST: f64 = 1.5;
/// Below this GC content, genes with TGA but hardly any TGG need only these nats for code 4.
const MYCOPLASMA_GC: f32 = 0.32;
const MYCOPLASMA_MARGIN: f64 = 3.0;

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

fn count_codon(duplex: &Duplex, genes: &[Draft], codon: u8) -> usize {
    let count = |gene: &Draft| {
        let codons = &duplex.sides[gene.strand as usize].codons;
        gene.sense.clone().step_by(3).filter(|&at| codons[at] == codon).count()
    };
    genes.iter().map(count).sum()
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

/// Codes 4 and 25 have the same genes. TGA goes to the residue that leaves the more usual shares
/// of tryptophan and glycine.
fn meaning_of_tga(duplex: &Duplex, genes: &[Draft]) -> GeneticCode {
    // The usual share, and the spread of its logarithm among genomes.
    const USUAL: [(f32, f32); 2] = [(0.011, 0.25), (0.06, 0.2)];
    // Code 25 is the rarer one, and its genomes use TGA much: it needs positive evidence.
    const PRIOR_COST: f32 = 6.0;
    let count = |codon: u8| count_codon(duplex, genes, codon) as f32;
    let (total, opal) = (codons(genes) as f32 + 1.0, count(TGA));
    let glycine =
        [b"GGA", b"GGC", b"GGG", b"GGT"].map(|letters| count(codon(letters))).iter().sum::<f32>();
    let tryptophan = count(codon(b"TGG"));
    let deviance = |found: [f32; 2]| -> f32 {
        let terms = found.into_iter().zip(USUAL).map(|(found, (share, spread))| {
            let off = libm::logf((found + 0.5) / (total * share));
            off * off / (spread * spread + 1.0 / (total * share))
        });
        terms.sum()
    };
    if deviance([tryptophan + opal, glycine]) <= deviance([tryptophan, glycine + opal]) + PRIOR_COST
    {
        GeneticCode::OPAL_TRYPTOPHAN
    } else {
        GeneticCode::OPAL_GLYCINE
    }
}

/// The code with the best genes, those genes, and their score.
fn choose_code(
    duplex: &Duplex,
    scores: impl Fn(GeneticCode) -> Vec<f32>,
) -> (GeneticCode, Vec<Draft>, f64) {
    let (genes, score) = draft(duplex, &scores(GeneticCode::BACTERIAL), GeneticCode::BACTERIAL);
    let mut needed = score + CODE_SHARE * score;
    let mut chosen = (GeneticCode::BACTERIAL, genes, score);
    for (code, stop) in [
        (GeneticCode::OPAL_TRYPTOPHAN, TGA),
        (GeneticCode::OPAL_GLYCINE, TGA),
        (GeneticCode::AMBER_GLUTAMINE, TAG),
    ] {
        let (genes, score) = draft(duplex, &scores(code), code);
        let recoded = count_codon(duplex, &genes, stop);
        let is_like_mycoplasma = code == GeneticCode::OPAL_TRYPTOPHAN
            && duplex.gc < MYCOPLASMA_GC
            && recoded > 3 * count_codon(duplex, &genes, codon(b"TGG"));
        let cost = if is_like_mycoplasma {
            MYCOPLASMA_MARGIN
        } else {
            CODE_MARGIN + RECODING_COST * recoded as f64
        };
        if score - cost > needed {
            (chosen, needed) = ((code, genes, score), score - cost);
        }
    }
    if chosen.0.residue(TGA) != b'*' {
        chosen.0 = meaning_of_tga(duplex, &chosen.1);
    }
    chosen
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
            None => choose_code(duplex, |code| classes.scores(class, code)),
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
