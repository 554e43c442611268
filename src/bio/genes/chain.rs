//! Chains of genes that can lie side by side: the best one, and sums over all of them.
//!
//! A chain's score is the sum of its genes' scores and of one score for each pair of neighbours,
//! which depends on their strands and their distance. Its probability is proportional to the
//! exponential of that: a semi-Markov conditional random field (Sarawagi and Cohen 2004).

use super::Strand;

/// The most bases that neighbours share.
pub(super) const MAX_OVERLAP: usize = 120;
/// From this distance on, all are alike.
const FAR: usize = 150;
/// The upper limits of the classes of distance. Operons favour -4 (ATGA) and -1 (TAATG).
const DISTANCES: [isize; 14] =
    [-90, -60, -40, -25, -15, -9, -5, -4, 0, 10, 20, 40, 80, FAR as isize - 1];
/// The kinds of neighbours: in tandem, converging or diverging, in each class of distance.
pub(super) const LINKS: usize = 3 * (DISTANCES.len() + 1);

/// A gene's place on the forward strand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Span {
    pub left: usize,
    pub right: usize,
    pub strand: Strand,
}

impl Span {
    /// Its place on the reverse complement of a contig.
    pub fn mirrored(self, length: usize) -> Self {
        let strand = if self.strand == Strand::Forward { Strand::Reverse } else { Strand::Forward };
        Self { left: length - self.right, right: length - self.left, strand }
    }

    fn may_precede(self, next: Self, overlap: usize) -> bool {
        self.left < next.left && self.right < next.right && self.right <= next.left + overlap
    }

    /// The kind of neighbours that it and the next gene are.
    pub fn link(self, next: Self) -> usize {
        link(self.strand, next.strand, next.left as isize - self.right as isize)
    }
}

fn link(first: Strand, second: Strand, distance: isize) -> usize {
    let facing = if first == second { 0 } else { 1 + first as usize };
    3 * DISTANCES.iter().filter(|&&limit| limit < distance).count() + facing
}

fn order_by(spans: &[Span], key: impl Fn(&Span) -> usize) -> Vec<usize> {
    let mut order: Vec<usize> = (0..spans.len()).collect();
    order.sort_by_key(|&at| key(&spans[at]));
    order
}

/// The genes of the chain with the highest sum of `scores`, from left to right, and that sum.
pub(super) fn best(spans: &[Span], scores: &[f32], overlap: usize) -> (Vec<usize>, f64) {
    let useful = |order: Vec<usize>| order.into_iter().filter(|&at| scores[at] > 0.0);
    let by_right: Vec<_> = useful(order_by(spans, |span| span.right)).collect();
    let (mut totals, mut before) = (vec![0.0; spans.len()], vec![None; spans.len()]);
    let (mut passed, mut clear, mut last) = (0, (0.0, None), (0.0, None));
    let better = |best: (f64, Option<usize>), total: f64, at| {
        if total > best.0 { (total, Some(at)) } else { best }
    };
    for gene in useful(order_by(spans, |span| span.left)) {
        let span = spans[gene];
        while let Some(&at) = by_right.get(passed).filter(|&&at| spans[at].right <= span.left) {
            clear = better(clear, totals[at], at);
            passed += 1;
        }
        let near =
            by_right[passed..].iter().take_while(|&&at| spans[at].right <= span.left + overlap);
        let near = near.filter(|&&at| spans[at].may_precede(span, overlap));
        let (total, previous) = near.fold(clear, |best, &at| better(best, totals[at], at));
        (totals[gene], before[gene]) = (total + f64::from(scores[gene]), previous);
        last = better(last, totals[gene], gene);
    }
    let mut chain: Vec<_> = std::iter::successors(last.1, |&gene| before[gene]).collect();
    chain.reverse();
    (chain, last.0)
}

/// The logarithm of the sum of the exponentials.
fn log_sum(terms: impl Iterator<Item = f64> + Clone) -> f64 {
    const NEGLIGIBLE: f64 = -20.0;
    let top = terms.clone().fold(f64::NEG_INFINITY, f64::max);
    let shares = terms.map(|term| term - top).filter(|&below| below > NEGLIGIBLE);
    top + libm::log(shares.map(|below| f64::from(libm::expf(below as f32))).sum())
}

/// For each gene, the log-sum over the chains that end with it. `visit` gets the gene and, for its
/// possible predecessors, the link and the log-sum up to and with that link.
fn sweep(
    spans: &[Span],
    scores: &[f32],
    links: &[f32],
    mut visit: impl FnMut(usize, &[(usize, f64)]),
) -> Vec<f64> {
    let by_right = order_by(spans, |span| span.right);
    let (mut sums, mut terms) = (vec![0.0; spans.len()], Vec::new());
    let (mut passed, mut far) = (0, [f64::NEG_INFINITY; 2]);
    for gene in order_by(spans, |span| span.left) {
        let span = spans[gene];
        while let Some(&at) = by_right.get(passed).filter(|&&at| spans[at].right + FAR <= span.left)
        {
            let sum = &mut far[spans[at].strand as usize];
            *sum = log_sum([*sum, sums[at]].into_iter());
            passed += 1;
        }
        terms.clear();
        for strand in [Strand::Forward, Strand::Reverse] {
            terms.push((link(strand, span.strand, FAR as isize), far[strand as usize]));
        }
        let near =
            by_right[passed..].iter().take_while(|&&at| spans[at].right <= span.left + MAX_OVERLAP);
        let near = near.filter(|&&at| spans[at].may_precede(span, MAX_OVERLAP));
        terms.extend(near.map(|&at| (spans[at].link(span), sums[at])));
        terms.iter_mut().for_each(|(link, sum)| *sum += f64::from(links[*link]));
        visit(gene, &terms);
        sums[gene] =
            f64::from(scores[gene]) + log_sum(terms.iter().map(|term| term.1).chain([0.0]));
    }
    sums
}

/// What the sum over all chains says.
pub(super) struct Posterior {
    /// The probability of each gene.
    pub genes: Vec<f32>,
    /// The logarithm of that sum.
    pub log_total: f64,
}

/// Also adds the expected number of each link to `counts`, if given.
pub(super) fn posterior(
    spans: &[Span],
    scores: &[f32],
    links: &[f32],
    mut counts: Option<&mut [f32]>,
) -> Posterior {
    let length = spans.iter().map(|span| span.right).max().unwrap_or(0);
    let mirrored: Vec<_> = spans.iter().map(|span| span.mirrored(length)).collect();
    let after = sweep(&mirrored, scores, links, |_, _| {});
    let log_total = log_sum(after.iter().copied().chain([0.0]));
    let share = |log: f64| libm::expf((log - log_total) as f32);
    let before = sweep(spans, scores, links, |gene, terms| {
        if let Some(counts) = &mut counts {
            let likely = terms.iter().filter(|(_, sum)| sum + after[gene] > log_total - 12.0);
            likely.for_each(|&(link, sum)| counts[link] += share(sum + after[gene]));
        }
    });
    let genes = (0..spans.len()).map(|at| share(before[at] + after[at] - f64::from(scores[at])));
    Posterior { genes: genes.collect(), log_total }
}
