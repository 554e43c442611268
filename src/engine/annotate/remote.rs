//! Unexplained stretches against all families, profile against profile: the search of the sensitive
//! and of the deep tier, which differ in how they make the profiles.

use std::collections::BTreeMap;
use std::ops::Range;

use rayon::prelude::*;

use super::architecture::{Piece, chain};
use super::kinship::has_related_row;
use super::record::Claim;
use super::tiers::{Subject, Tiers};
use super::{Domain, Error, Tier};
use crate::align::profile::Hit;
use crate::align::sequence::Node;
use crate::bio::alphabet::LETTERS;
use crate::bio::msa::{Counts, FilterParams, Msa, Row};
use crate::bio::profile::Profile;
use crate::engine::search::{SearchParams, Searcher};

/// A protein's own residues must fit a family by this many standard deviations, if its profile has
/// further rows. Otherwise its homologs alone could give it a domain that it lacks.
const LEAST_AGREEMENT: f32 = 2.5;
/// Rows are aligned so as to fit those residues, which can bring about this much by chance. Below it,
/// some row must be related to the protein in that very part.
const CHANCE_AGREEMENT: f32 = 5.0;
/// The most hits of one stretch that compete.
const MOST_HITS: usize = 500;
/// A provisional hit of the fast tier can fall unless the sensitive tier finds its family there with this E-value.
const CONFIRMING_EVALUE: f64 = 0.01;
/// In the sensitive tier, the prefilter passes this share of the targets that it does in `search`.
/// Only the best hits of a stretch count, and those it ranks high.
const SENSITIVE_SHARE: f64 = 0.25;

/// A stretch of one of the proteins that are annotated together.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Stretch {
    pub protein: usize,
    start: usize,
    end: usize,
}

impl Stretch {
    pub fn residues(&self) -> Range<usize> {
        self.start..self.end
    }

    /// The stretch as an alignment of one row.
    fn msa(&self, subject: &Subject<'_>) -> Msa {
        let codes = &subject.codes[self.residues()];
        let symbols = Vec::from_iter(codes.iter().map(|&code| LETTERS[usize::from(code)]));
        let mut msa = Msa::new("", "");
        msa.push(Row { header: "", symbols: &symbols }).expect("a first row always fits");
        msa
    }
}

/// Adds a tier's hits to the same proteins as each library sees them. `deepen` is given the alignments
/// of all their unexplained stretches, and may add rows.
pub(super) fn profile_tier(
    tier: Tier,
    libraries: &mut [(&Tiers<'_>, Vec<Subject<'_>>)],
    deepen: impl FnOnce(&[Stretch], Vec<Msa>) -> Result<Vec<Msa>, Error>,
) -> Result<(), Error> {
    // A stretch that several libraries leave unexplained gets one profile. Any of them may need the
    // language model's features for it.
    let mut needs_language = BTreeMap::<Stretch, bool>::new();
    let mut wanted = Vec::new();
    for (tiers, subjects) in libraries.iter() {
        let mut own = Vec::new();
        for (protein, subject) in subjects.iter().enumerate() {
            for Range { start, end } in tiers.stretches(subject) {
                let stretch = Stretch { protein, start, end };
                *needs_language.entry(stretch.clone()).or_default() |= tiers.uses_language(tier);
                own.push(stretch);
            }
        }
        wanted.push(own);
    }
    let (stretches, needs_language): (Vec<Stretch>, Vec<bool>) = needs_language.into_iter().unzip();
    let (first, subjects) = &libraries[0];
    let msas = stretches.iter().map(|stretch| stretch.msa(&subjects[stretch.protein]));
    let msas = deepen(&stretches, msas.collect())?;
    let profile = |(msa, needs_language): (&Msa, bool)| {
        first.monitor.check()?;
        // Tags were masked in the whole protein, where its ends are known.
        let counts = Counts::from_msa(msa, &FilterParams::default());
        let mut profile = first.profiler.encoder.encode_unmasked(&counts);
        if needs_language {
            first.profiler.add_language(&mut profile, first.monitor)?;
        }
        Ok(profile)
    };
    let profiles = msas.par_iter().zip(needs_language).map(profile);
    let profiles = profiles.collect::<Result<Vec<Profile>, Error>>()?;

    for ((tiers, subjects), wanted) in libraries.iter_mut().zip(wanted) {
        let query = |stretch: Stretch| {
            let at = stretches.partition_point(|other| *other < stretch);
            Query { stretch, profile: &profiles[at], msa: &msas[at] }
        };
        tiers.add_profile_hits(tier, subjects, &Vec::from_iter(wanted.into_iter().map(query)))?;
    }
    Ok(())
}

/// A stretch with its profile.
struct Query<'a> {
    stretch: Stretch,
    profile: &'a Profile,
    /// The alignment behind the profile. Its first row is the protein's own.
    msa: &'a Msa,
}

impl Query<'_> {
    /// Whether a hit holds for the protein itself, and not only for its homologs.
    fn bears_out(&self, subject: &Subject<'_>, nodes: &[Node], piece: &Piece) -> bool {
        let column = |(residue, _): (u32, u32)| residue as usize - self.stretch.start;
        let columns = column(piece[0])..column(piece[piece.len() - 1]) + 1;
        self.msa.depth() == 1
            || match Node::agreement(nodes, &subject.codes, piece) {
                CHANCE_AGREEMENT.. => true,
                LEAST_AGREEMENT.. => has_related_row(self.msa, &columns),
                _ => false,
            }
    }
}

impl Tiers<'_> {
    /// Whether a tier counts the language model's features in this library.
    pub(super) fn uses_language(&self, tier: Tier) -> bool {
        tier == Tier::Deep && self.params.may_embed() && self.library.open().has_language()
    }

    /// Searches with the stretches, which come protein by protein, and lets their hits compete.
    fn add_profile_hits(
        &self,
        tier: Tier,
        subjects: &mut [Subject<'_>],
        queries: &[Query<'_>],
    ) -> Result<(), Error> {
        let (usual, evalue) = (SearchParams::default(), self.params.evalue_of(tier));
        let share = if tier == Tier::Deep { 1.0 } else { SENSITIVE_SHARE };
        let params = SearchParams {
            evalue: evalue.max(CONFIRMING_EVALUE),
            max_hits: MOST_HITS,
            ungapped_evalue: share * usual.ungapped_evalue,
            gapped_evalue: share * usual.gapped_evalue,
            ..usual
        };
        let library = std::slice::from_ref(self.library.open());
        let (encoder, device) = (&self.profiler.encoder, &self.library.device);
        let searcher = Searcher::new(library, encoder, &params, device, self.monitor);
        let profiles = Vec::from_iter(queries.iter().map(|query| query.profile.view()));
        let mut found = searcher.search_all(&profiles, &mut |_, pass| pass())?.into_iter();
        for own in queries.chunk_by(|a, b| a.stretch.protein == b.stretch.protein) {
            let (subject, mut claims) = (&mut subjects[own[0].stretch.protein], Vec::new());
            // An E-value is for the whole protein, and each of its stretches is a trial.
            let log_trials = libm::log(own.len() as f64);
            for (query, found) in own.iter().zip(&mut found) {
                let mut hits = found.hits;
                if tier == Tier::Sensitive {
                    let confirming =
                        hits.iter().filter(|hit| hit.log_evalue <= libm::log(CONFIRMING_EVALUE));
                    let families = Vec::from_iter(confirming.map(|hit| hit.entry));
                    self.refute(&mut subject.annotation, query.stretch.residues(), &families);
                }
                hits.iter_mut().for_each(|hit| hit.log_evalue += log_trials);
                hits.retain(|hit| hit.log_evalue <= libm::log(evalue));
                claims.extend(self.claims(subject, query, tier, hits)?);
            }
            self.settle(&mut subject.annotation, claims);
        }
        Ok(())
    }

    /// The domains behind the hits of a stretch.
    fn claims(
        &self,
        subject: &Subject<'_>,
        query: &Query<'_>,
        tier: Tier,
        mut hits: Vec<Hit>,
    ) -> Result<Vec<Claim>, Error> {
        hits.sort_by_key(|hit| (hit.entry, hit.alignment.query_range().start));
        let (mut claims, start) = (Vec::new(), query.stretch.start as u32);
        for hits in hits.chunk_by(|a, b| a.entry == b.entry) {
            let best = hits.iter().min_by(|a, b| a.best_first(b)).expect("a chunk is not empty");
            if self.excludes(subject, best.entry)? {
                continue;
            }
            let piece = |hit: &Hit| -> Piece {
                hit.alignment.pairs.iter().map(|pair| (pair.query + start, pair.target)).collect()
            };
            for piece in chain(hits.iter().map(piece).collect()) {
                // Pieces that were chained count as the best of them.
                let is_part = |hit: &&Hit| {
                    let first = hit.alignment.pairs[0];
                    piece.contains(&(first.query + start, first.target))
                };
                let own =
                    hits.iter().filter(is_part).min_by(|a, b| a.best_first(b)).unwrap_or(best);
                let pairs = &own.alignment.pairs;
                let domain = Domain {
                    accuracy: pairs.iter().map(|pair| pair.posterior).sum::<f32>()
                        / pairs.len() as f32,
                    score: best.score,
                    log_evalue: best.log_evalue,
                    probability: best.probability,
                    domain_score: own.score,
                    domain_log_evalue: own.log_evalue,
                    ..Domain::unplaced(self.library.database, best.entry, tier)
                };
                let nodes = &self.library.hmm(best.entry)?.nodes;
                if query.bears_out(subject, nodes, &piece) {
                    claims.push(Claim::new(domain, piece, nodes.len(), true));
                }
            }
        }
        Ok(claims)
    }
}
