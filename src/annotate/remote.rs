//! Unexplained stretches against families, profile against profile: the sensitive tier, and what
//! the deep one shares with it.
//!
//! Making a profile takes far longer than the whole fast tier with a few hundred families. So a
//! stretch becomes one only if its sequence comes near some family, and meets only those.

use std::ops::Range;

use super::architecture::{Claim, chain, unexplained};
use super::fast::WORKSPACE;
use super::library::Family;
use super::{Annotator, Domain, Error, Protein, Subject, Tier};
use crate::align::Hit;
use crate::alphabet::{LETTERS, UNKNOWN};
use crate::hmm::Piece;
use crate::msa::{Counts, FilterParams, Msa, Row};
use crate::profile::Profile;
use crate::search::{SearchParams, Searcher};

/// A stretch needs this many known residues to be searched.
const LEAST_RESIDUES: usize = 30;
/// Making a stretch's profile takes as long as the filter does with this many columns of families.
/// So in a larger library, more can count as near.
const PROFILE_COLUMNS: f64 = 1.5e6;
/// The share of unrelated stretches that come near some family, at least and for that many columns.
const NEAR_SHARES: [f64; 2] = [0.1, 8.0];
/// No pair with a higher P-value is near.
const NEAR_PVALUE: f64 = 3e-3;
/// The most hits of one stretch that compete.
const MOST_HITS: usize = 500;

/// Whether the deep tier has anything to search in a protein.
pub fn has_unexplained(protein: &Protein) -> bool {
    !Subject::new(protein).stretches().is_empty()
}

impl Subject<'_> {
    /// The stretches that are worth a search.
    pub(super) fn stretches(&self) -> Vec<Range<usize>> {
        let known = |stretch: &Range<usize>| {
            self.codes[stretch.clone()].iter().filter(|&&code| code != UNKNOWN).count()
        };
        let mut stretches = unexplained(&self.annotation.domains, self.codes.len());
        stretches.retain(|stretch| known(stretch) >= LEAST_RESIDUES);
        stretches
    }

    /// A stretch as an alignment of one row.
    pub(super) fn msa(&self, stretch: Range<usize>) -> Msa {
        let symbols: Vec<u8> =
            self.codes[stretch].iter().map(|&code| LETTERS[usize::from(code)]).collect();
        let mut msa = Msa::new("", "");
        msa.push(Row { header: "", symbols: &symbols }).expect("a first row always fits");
        msa
    }
}

/// One of the stretches of a protein, in one tier.
pub(super) struct Stretch {
    pub start: usize,
    pub tier: Tier,
    /// What its E-values are multiplied by.
    pub factor: f64,
}

impl Stretch {
    /// `trials` is the number of stretches that the protein has.
    pub fn new(start: usize, tier: Tier, trials: usize) -> Self {
        let factor = crate::tune(if tier == Tier::Deep { "DEEPF" } else { "SENSF" }, 1.0) as f64;
        Self { start, tier, factor: factor * trials as f64 }
    }
}

impl Annotator<'_> {
    /// The bits by which the filter's threshold is lowered for the sensitive tier, and the logarithm
    /// of the P-value with which a sequence comes near a family.
    pub(super) fn nearness(&self) -> (i8, f64) {
        if self.params.mode == Tier::Fast {
            return (0, f64::NEG_INFINITY);
        }
        let size = self.library.columns() as f64 / PROFILE_COLUMNS;
        let share =
            (NEAR_SHARES[1] * size * size).max(NEAR_SHARES[0]) * crate::tune("NEAR", 1.0) as f64;
        (
            crate::tune("SLACK", 2.0) as i8,
            libm::log((share / self.library.families.len() as f64).min(NEAR_PVALUE)),
        )
    }

    /// Each subject comes with the families that the whole of it came near.
    pub(super) fn sensitive_tier(
        &self,
        subjects: &mut [Subject<'_>],
        near: &[Vec<usize>],
    ) -> Result<(), Error> {
        for (subject, near) in subjects.iter_mut().zip(near).filter(|(_, near)| !near.is_empty()) {
            let (own, mut claims) = (subject.stretches(), Vec::new());
            for range in &own {
                self.monitor.check()?;
                let targets = self.still_near(&subject.codes[range.clone()], near);
                if targets.is_empty() {
                    continue;
                }
                let stretch = Stretch::new(range.start, Tier::Sensitive, own.len());
                let profile = self.profile(&subject.msa(range.clone()));
                let params = self.search_params(&stretch);
                let searcher = Searcher::new(self.library.databases, self.encoder, &params);
                let hits = searcher.search_among(profile.view(), targets)?.hits;
                claims.extend(self.claims(subject, &stretch, hits)?);
            }
            self.settle(subject, claims);
        }
        Ok(())
    }

    /// The database and entry of those families that a stretch comes near by more than composition.
    fn still_near(&self, residues: &[u8], families: &[usize]) -> Vec<(usize, usize)> {
        let (_, limit) = self.nearness();
        WORKSPACE.with_borrow_mut(|(aligner, model)| {
            let is_near = |family: &&Family| {
                model.load(&family.nodes);
                let score = aligner.forward(model, residues);
                family.log_pvalue(score) <= limit
                    && family.log_pvalue(
                        score - crate::tune("GUARD", 1.0) * aligner.guard(model, residues),
                    ) <= limit
            };
            let families = families.iter().map(|&number| &self.library.families[number]);
            families.filter(is_near).map(|family| (family.database, family.entry)).collect()
        })
    }

    pub(super) fn profile(&self, msa: &Msa) -> Profile {
        self.encoder.encode(&Counts::from_msa(msa, &FilterParams::default()))
    }

    pub(super) fn search_params(&self, stretch: &Stretch) -> SearchParams {
        let evalue = self.params.evalue / stretch.factor;
        SearchParams { evalue, max_hits: MOST_HITS, ..SearchParams::default() }
    }

    /// The domains behind the hits of a stretch.
    pub(super) fn claims(
        &self,
        subject: &Subject<'_>,
        stretch: &Stretch,
        mut hits: Vec<Hit>,
    ) -> Result<Vec<Claim>, Error> {
        hits.sort_by_key(|hit| (hit.database, hit.entry, hit.alignment.query_range().start));
        let (mut claims, shift) = (Vec::new(), libm::log(stretch.factor));
        for hits in hits.chunk_by(|a, b| (a.database, a.entry) == (b.database, b.entry)) {
            let best = hits.iter().min_by(|a, b| a.best_first(b)).expect("a chunk is not empty");
            let family = self.library.number(best.database, best.entry);
            if self.excludes(subject, family)? {
                continue;
            }
            let piece = |hit: &Hit| {
                let pairs = hit.alignment.pairs.iter();
                let matches = pairs.map(|pair| (pair.query + stretch.start as u32, pair.target));
                Piece { matches: matches.collect(), score: hit.score, bias: 0.0 }
            };
            for piece in chain(hits.iter().map(piece).collect(), |_| true) {
                // Pieces that were chained count as the best of them.
                let is_part = |hit: &&Hit| {
                    let first = hit.alignment.pairs[0];
                    piece.matches.contains(&(first.query + stretch.start as u32, first.target))
                };
                let own =
                    hits.iter().filter(is_part).min_by(|a, b| a.best_first(b)).unwrap_or(best);
                let entries = self.library.families.len();
                let domain = Domain {
                    score: best.score,
                    log_evalue: best.log_evalue + shift,
                    probability: self
                        .encoder
                        .calibration()
                        .probability(best.log_pvalue + shift, entries),
                    domain_score: own.score,
                    domain_log_evalue: own.log_evalue + shift,
                    ..Domain::unplaced(best.database, best.entry, stretch.tier)
                };
                let columns = self.library.families[family].nodes.len();
                claims.push(Claim::new(domain, piece.matches, columns, true));
            }
        }
        Ok(claims)
    }
}
