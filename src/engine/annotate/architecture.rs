//! From overlapping hits to an architecture, in which no residue belongs to two domains.
//!
//! The most significant domain chooses first. A later one loses if it shares much with an earlier
//! one, and otherwise gives up the shared residues. A domain does not own its long insertions, so
//! another can nest there. Remote homologs are placed in the same way, but stay whole.

use std::cmp::Ordering;
use std::ops::Range;

use super::record::{Claim, Domain};

/// An insertion of this many residues could be a domain.
const LONG_INSERTION: u32 = 30;
/// The share of the shorter of two domains that they may have in common and both stand: within a
/// clan, where they are rival names for one thing, and otherwise.
const CLAN_OVERLAP: f32 = 0.1;
const OTHER_OVERLAP: f32 = 0.35;
/// A domain that matches less of its family's columns is partial.
const WHOLE_SHARE: f32 = 0.6;
/// Two pieces of one domain may share this many columns.
const SHARED_COLUMNS: u32 = 15;

/// One local alignment.
///
/// It has the residue and the column of each match, increasing in both.
pub type Piece = Vec<(u32, u32)>;

impl Claim {
    /// The domain's ranges and flags are set from the matches.
    pub fn new(
        domain: Domain,
        matches: Vec<(u32, u32)>,
        columns: usize,
        stands_alone: bool,
    ) -> Self {
        let mut claim = Self { domain, matches, columns, stands_alone };
        claim.measure(&[]);
        if claim.domain.envelope.is_empty() {
            claim.domain.envelope = claim.domain.query.clone();
        }
        claim
    }

    /// A gap counts as a long insertion also if any of it is `taken`.
    fn measure(&mut self, taken: &[Range<usize>]) {
        let (first, last) = (self.matches[0], self.matches[self.matches.len() - 1]);
        let domain = &mut self.domain;
        domain.query = first.0 as usize..last.0 as usize + 1;
        domain.target = first.1 as usize..last.1 as usize + 1;
        domain.is_partial = (self.matches.len() as f32) < WHOLE_SHARE * self.columns as f32;
        let gaps = self.matches.windows(2).map(|pair| pair[0].0 as usize + 1..pair[1].0 as usize);
        let is_long = |gap: &Range<usize>| {
            gap.len() >= LONG_INSERTION as usize
                || (!gap.is_empty() && shared(taken, [gap.clone()]) > 0)
        };
        domain.insertions = gaps.filter(is_long).collect();
    }
}

/// The stretches that a domain owns.
fn segments(domain: &Domain) -> Vec<Range<usize>> {
    between(domain.query.clone(), &domain.insertions)
}

/// What is left of a range without some ranges in it, which are sorted by their starts.
fn between(whole: Range<usize>, holes: &[Range<usize>]) -> Vec<Range<usize>> {
    let (mut left, mut start) = (Vec::new(), whole.start);
    for hole in holes.iter().chain([&(whole.end..whole.end)]) {
        left.extend((start < hole.start).then_some(start..hole.start));
        start = start.max(hole.end);
    }
    left
}

fn shared(these: &[Range<usize>], those: impl IntoIterator<Item = Range<usize>>) -> usize {
    let with = |b: Range<usize>| {
        these.iter().map(|a| a.end.min(b.end).saturating_sub(a.start.max(b.start))).sum::<usize>()
    };
    those.into_iter().map(with).sum()
}

fn size(ranges: &[Range<usize>]) -> usize {
    ranges.iter().map(Range::len).sum()
}

fn encloses(outer: &Range<usize>, inner: &Range<usize>) -> bool {
    outer.start < inner.start && inner.end < outer.end
}

/// The stretches of a protein that belong to no domain.
pub fn unexplained<'a>(
    domains: impl IntoIterator<Item = &'a Domain>,
    length: usize,
) -> Vec<Range<usize>> {
    let mut taken: Vec<_> = domains.into_iter().flat_map(segments).collect();
    taken.sort_by_key(|range| range.start);
    between(0..length, &taken)
}

/// Joins consecutive alignments of two profiles that continue each other in the family's columns.
pub fn chain(pieces: Vec<Piece>) -> Vec<Piece> {
    let mut chained: Vec<Piece> = Vec::new();
    for piece in pieces {
        if let Some(before) = chained.last_mut() {
            let (end, start) = (before[before.len() - 1], piece[0]);
            let overlap = (end.1 + 1).saturating_sub(start.1);
            let shorter = before.len().min(piece.len()) as u32;
            if end.0 < start.0 && overlap <= SHARED_COLUMNS.min(shorter / 3) {
                before.extend(piece.iter().filter(|pair| pair.1 > end.1));
                continue;
            }
        }
        chained.push(piece);
    }
    chained
}

/// The order in which the domains of one library choose: by significance, whichever tier found them.
pub fn best_first(a: &Domain, b: &Domain) -> Ordering {
    let place = |domain: &Domain| (domain.entry, domain.query.start);
    let by_evalue = a.domain_log_evalue.total_cmp(&b.domain_log_evalue);
    by_evalue.then(a.tier.cmp(&b.tier)).then_with(|| place(a).cmp(&place(b)))
}

/// Sorts domains from the N terminus on, and marks those that lie within another.
pub fn put_in_order(domains: &mut [Domain]) {
    domains.sort_by(|a, b| a.query.start.cmp(&b.query.start).then_with(|| best_first(a, b)));
    let mut reach = 0;
    for domain in domains {
        domain.is_nested = domain.query.end < reach;
        reach = reach.max(domain.query.end);
    }
}

/// Whether two domains share too much for both to stand.
fn collide(one: &Domain, other: &Domain, clan: impl Fn(&Domain) -> Option<u32>) -> bool {
    if one.query.end <= other.query.start || other.query.end <= one.query.start {
        return false;
    }
    let is_same_clan = one.entry != other.entry && clan(one).is_some() && clan(one) == clan(other);
    let most = if is_same_clan { CLAN_OVERLAP } else { OTHER_OVERLAP };
    let (these, those) = (segments(one), segments(other));
    let shorter = size(&these).min(size(&those));
    shared(&these, those) as f32 > most * shorter as f32
}

/// Adds the `candidates` that collide with no call and no better homolog.
pub fn add_homologs(
    homologs: &mut Vec<Domain>,
    mut candidates: Vec<Domain>,
    calls: &[&Domain],
    clan: impl Fn(&Domain) -> Option<u32>,
) {
    candidates.sort_by(best_first);
    for candidate in candidates {
        let mut placed = calls.iter().copied().chain(&*homologs);
        if !placed.any(|other| collide(&candidate, other, &clan)) {
            homologs.push(candidate);
        }
    }
    put_in_order(homologs);
}

/// Whether a claim is mostly a part of a domain that has lost, as its own family or one of its clan.
pub fn repeats_a_loser(
    claim: &Claim,
    losers: &[Domain],
    clan: impl Fn(&Domain) -> Option<u32>,
) -> bool {
    let (own, wanted) = (&claim.domain, segments(&claim.domain));
    let is_kin = |other: &&Domain| {
        other.entry == own.entry || clan(own).is_some_and(|own| clan(other) == Some(own))
    };
    losers.iter().filter(is_kin).any(|loser| 2 * shared(&wanted, segments(loser)) > size(&wanted))
}

/// Of the claims that several tiers make for one family on one stretch, keeps the best.
pub fn without_repetitions(mut claims: Vec<Claim>) -> Vec<Claim> {
    claims.sort_by(|a, b| best_first(&a.domain, &b.domain));
    let mut kept: Vec<Claim> = Vec::new();
    for claim in claims {
        let own = &claim.domain;
        let is_repeated = |Claim { domain: better, .. }: &Claim| {
            better.entry == own.entry && better.tier != own.tier && collide(better, own, |_| None)
        };
        if !kept.iter().any(is_repeated) {
            kept.push(claim);
        }
    }
    kept
}

/// Adds the claims that find a place to an architecture, and returns the others.
pub fn extend(
    domains: &mut Vec<Domain>,
    mut claims: Vec<Claim>,
    clan: impl Fn(&Domain) -> Option<u32>,
) -> Vec<Domain> {
    claims.sort_by(|a, b| best_first(&a.domain, &b.domain));
    let mut lost = Vec::new();
    for claim in claims {
        match fitted(&claim, domains, &clan) {
            Some(domain) => domains.push(domain),
            None => lost.push(claim.domain),
        }
    }
    put_in_order(domains);
    lost
}

/// What remains of a claim beside the domains that have a place, unless it loses to them.
fn fitted(
    claim: &Claim,
    domains: &[Domain],
    clan: impl Fn(&Domain) -> Option<u32>,
) -> Option<Domain> {
    let Claim { domain: own, .. } = claim;
    if !claim.stands_alone && !domains.iter().any(|other| other.entry == own.entry) {
        return None;
    }
    let rivals = || {
        domains
            .iter()
            .filter(|other| shared(std::slice::from_ref(&other.query), [own.query.clone()]) > 0)
    };
    if rivals().any(|other| collide(own, other, &clan)) {
        return None;
    }
    let taken: Vec<_> = rivals().flat_map(segments).collect();
    let mut rest = claim.clone();
    rest.matches.retain(|pair| !taken.iter().any(|range| range.contains(&(pair.0 as usize))));
    if 2 * rest.matches.len() <= claim.matches.len() {
        return None;
    }
    rest.measure(&taken);
    let is_trimmed = rest.domain.query != own.query;
    rest.domain.untrimmed = is_trimmed.then(|| [own.query.clone(), own.target.clone()]);
    let span = &rest.domain.query;
    let is_apart_or_nested = |other: &Domain| {
        let theirs = &other.query;
        theirs.end <= span.start
            || span.end <= theirs.start
            || encloses(theirs, span)
            || encloses(span, theirs)
    };
    rivals().all(is_apart_or_nested).then_some(rest.domain)
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;
    use crate::engine::annotate::Tier;

    /// Blocks of residues that match the columns from `column` on.
    fn piece(blocks: &[(u32, u32)], column: u32) -> Piece {
        let residues = blocks.iter().flat_map(|&(start, end)| start..end);
        residues.zip(column..).collect()
    }

    fn claim(entry: usize, log_evalue: f64, blocks: &[(u32, u32)]) -> Claim {
        let domain =
            Domain { domain_log_evalue: log_evalue, ..Domain::unplaced(0, entry, Tier::Fast) };
        Claim::new(domain, piece(blocks, 0), 100, true)
    }

    /// Entries from 10 on are one clan.
    fn settled(claims: Vec<Claim>) -> Vec<Domain> {
        let mut domains = Vec::new();
        extend(&mut domains, claims, |domain| (domain.entry >= 10).then_some(0));
        domains
    }

    fn spans(domains: &[Domain]) -> Vec<(usize, Range<usize>)> {
        domains.iter().map(|domain| (domain.entry, domain.query.clone())).collect()
    }

    #[test]
    fn a_small_overlap_is_trimmed_but_loses_within_a_clan() {
        let pair = |a, b| settled(vec![claim(a, -9.0, &[(80, 180)]), claim(b, -20.0, &[(0, 100)])]);
        assert_eq!(spans(&pair(1, 2)), [(2, 0..100), (1, 100..180)]);
        assert_eq!(pair(1, 2)[1].target, 20..100);
        assert_eq!(spans(&pair(11, 12)), [(12, 0..100)]);
        assert_eq!(spans(&pair(11, 11)), [(11, 0..100), (11, 100..180)]);
    }

    #[test]
    fn a_domain_nests_in_an_insertion_whichever_is_stronger() {
        for inner in [-5.0, -50.0] {
            let outer = claim(1, -20.0, &[(0, 50), (150, 200)]);
            let domains = settled(vec![outer, claim(2, inner, &[(70, 130)])]);
            assert_eq!(spans(&domains), [(1, 0..200), (2, 70..130)]);
            assert_eq!([domains[0].is_nested, domains[1].is_nested], [false, true]);
            assert_eq!([domains[0].is_partial, domains[1].is_partial], [false, true]);
            assert_eq!(unexplained(&domains, 210), [50..70, 130..150, 200..210]);
        }
    }

    #[test]
    fn the_tail_of_a_loser_is_not_a_new_domain() {
        let losers = [claim(11, -20.0, &[(0, 200)]).domain];
        let repeats = |entry, blocks: &[_]| {
            repeats_a_loser(&claim(entry, -9.0, blocks), &losers, |domain| {
                (domain.entry >= 10).then_some(0)
            })
        };
        assert!(repeats(11, &[(140, 210)]) && repeats(12, &[(140, 210)]));
        assert!(!repeats(1, &[(140, 210)]) && !repeats(11, &[(190, 290)]));
    }

    #[test]
    fn the_best_evidence_wins_whichever_tier_found_it() {
        let later = |entry, log_evalue| {
            let mut claim = claim(entry, log_evalue, &[(5, 100)]);
            claim.domain.tier = Tier::Sensitive;
            claim
        };
        let fast = || claim(1, -8.0, &[(0, 100)]);
        assert_eq!(spans(&settled(vec![fast(), later(2, -20.0)])), [(2, 5..100)]);
        assert_eq!(spans(&settled(vec![fast(), later(2, -7.0)])), [(1, 0..100)]);
        let kept = without_repetitions(vec![fast(), later(1, -20.0), later(2, -7.0)]);
        assert_eq!(
            Vec::from_iter(kept.iter().map(|it| it.domain.domain_log_evalue)),
            [-20.0, -7.0]
        );
    }

    #[test]
    fn a_weak_repeat_falls_with_its_family() {
        let weak = || Claim { stands_alone: false, ..claim(1, 0.0, &[(200, 300)]) };
        assert_eq!(settled(vec![weak(), claim(1, -9.0, &[(0, 100)])]).len(), 2);
        let rival = claim(2, -30.0, &[(0, 100)]);
        let domains = settled(vec![weak(), claim(1, -9.0, &[(0, 100)]), rival]);
        assert_eq!(spans(&domains), [(2, 0..100)]);
    }

    #[test]
    fn pieces_that_continue_each_other_are_one_domain_and_repeats_are_not() {
        let whole = chain(vec![piece(&[(0, 50)], 0), piece(&[(200, 255)], 45)]);
        assert_eq!((whole.len(), whole[0].len()), (1, 100));
        assert_eq!(chain(vec![piece(&[(0, 50)], 0), piece(&[(52, 100)], 2)]).len(), 2);
    }

    #[test]
    fn no_residue_is_owned_twice_and_spans_never_cross() {
        let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        for _ in 0..500 {
            let mut random = |entry| {
                let (a, b) = (rng.random_range(0..400), rng.random_range(1..80));
                let c = a + b + rng.random_range(0..2) * rng.random_range(0..150);
                claim(entry, -rng.random_range(0.0..50.0), &[(a, a + b), (c, c + b)])
            };
            let domains = settled((5..15).map(&mut random).collect());
            for (index, a) in domains.iter().enumerate() {
                for b in &domains[..index] {
                    assert_eq!(shared(&segments(a), segments(b)), 0);
                    assert!(
                        b.query.end <= a.query.start
                            || (encloses(&b.query, &a.query) && a.is_nested)
                    );
                }
            }
        }
    }
}
