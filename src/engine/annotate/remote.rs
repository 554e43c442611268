//! Unexplained stretches against families, profile against profile: what the sensitive and the deep
//! tier share.

use std::ops::Range;

use super::architecture::{Claim, Piece, chain};
use super::tiers::{Subject, Tiers};
use super::{Domain, Error, Tier};
use crate::align::profile::Hit;
use crate::align::sequence::Node;
use crate::bio::alphabet::LETTERS;
use crate::bio::msa::{Counts, FilterParams, Msa, Row};
use crate::bio::profile::Profile;
use crate::engine::search::{SearchParams, Searcher};

/// A protein's own residues must fit a family by this many standard deviations. Otherwise its
/// homologs alone could give it a domain that it lacks.
const LEAST_AGREEMENT: f32 = 2.5;
/// The most hits of one stretch that compete.
const MOST_HITS: usize = 500;

impl Subject<'_> {
    /// A stretch as an alignment of one row.
    pub(super) fn msa(&self, stretch: Range<usize>) -> Msa {
        let symbols: Vec<u8> =
            self.codes[stretch].iter().map(|&code| LETTERS[usize::from(code)]).collect();
        let mut msa = Msa::new("", "");
        msa.push(Row { header: "", symbols: &symbols }).expect("a first row always fits");
        msa
    }
}

/// Where a searched profile lies in its protein, and how its hits count.
pub(super) struct Stretch {
    pub start: usize,
    pub tier: Tier,
    /// What the stretch's E-values are multiplied by, since the protein has more residues to try.
    pub factor: f64,
}

impl Tiers<'_> {
    /// The profile of a stretch. Tags were masked in the whole protein, where its ends are known.
    pub(super) fn profile(&self, msa: &Msa) -> Profile {
        self.encoder.encode_unmasked(&Counts::from_msa(msa, &FilterParams::default()))
    }

    pub(super) fn search_params(&self, factor: f64) -> SearchParams {
        let evalue = self.params.evalue / factor;
        SearchParams { evalue, max_hits: MOST_HITS, ..SearchParams::default() }
    }

    /// A search of this library alone, which is the database 0 of its hits.
    pub(super) fn searcher<'a>(&'a self, params: &'a SearchParams) -> Searcher<'a> {
        Searcher::new(std::slice::from_ref(self.library.open()), self.encoder, params, self.monitor)
    }

    /// The domains behind the hits of a stretch.
    pub(super) fn claims(
        &self,
        subject: &Subject<'_>,
        stretch: &Stretch,
        mut hits: Vec<Hit>,
    ) -> Result<Vec<Claim>, Error> {
        hits.sort_by_key(|hit| (hit.entry, hit.alignment.query_range().start));
        let (mut claims, shift) = (Vec::new(), libm::log(stretch.factor));
        for hits in hits.chunk_by(|a, b| a.entry == b.entry) {
            let best = hits.iter().min_by(|a, b| a.best_first(b)).expect("a chunk is not empty");
            if self.excludes(subject, best.entry)? {
                continue;
            }
            let piece = |hit: &Hit| -> Piece {
                let pairs = hit.alignment.pairs.iter();
                pairs.map(|pair| (pair.query + stretch.start as u32, pair.target)).collect()
            };
            for piece in chain(hits.iter().map(piece).collect()) {
                // Pieces that were chained count as the best of them.
                let is_part = |hit: &&Hit| {
                    let first = hit.alignment.pairs[0];
                    piece.contains(&(first.query + stretch.start as u32, first.target))
                };
                let own =
                    hits.iter().filter(is_part).min_by(|a, b| a.best_first(b)).unwrap_or(best);
                let entries = self.cutoffs.len();
                let pairs = &own.alignment.pairs;
                let domain = Domain {
                    accuracy: pairs.iter().map(|pair| pair.posterior).sum::<f32>()
                        / pairs.len() as f32,
                    score: best.score,
                    log_evalue: best.log_evalue + shift,
                    probability: self
                        .encoder
                        .calibration()
                        .probability(best.log_pvalue + shift, entries),
                    domain_score: own.score,
                    domain_log_evalue: own.log_evalue + shift,
                    ..Domain::unplaced(self.library.database, best.entry, stretch.tier)
                };
                let nodes = &self.library.hmm(best.entry)?.nodes;
                if Node::agreement(nodes, &subject.codes, &piece) < LEAST_AGREEMENT {
                    continue;
                }
                claims.push(Claim::new(domain, piece, nodes.len(), true));
            }
        }
        Ok(claims)
    }
}
