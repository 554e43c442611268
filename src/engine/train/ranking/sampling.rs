//! The pairs that a ranking model learns from. The higher an unrelated pair scores, the likelier it
//! is kept, and its weight says how many it stands for.

use std::collections::HashMap;
use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use rand::Rng;
use rayon::prelude::*;

use crate::align::profile::{BothWays, Pair, Workspace};
use crate::align::sequence::{Cascade, Comparer, Hmm, LocalHmm, Model, symbols};
use crate::base::simd::Level;
use crate::bio::profile::{LanguageView, ProfileView, Summary};
use crate::engine::encode::Encoder;
use crate::engine::train::pool::{Change, Member, Mix, Pool, Relation};
use crate::engine::train::targets::TargetBlocks;
use crate::engine::train::{TooLittleData, random};
use crate::stats::Significance;
use crate::stats::calibration::{Gumbel, Placement, VITERBI};
use crate::stats::covariates::Outline;
use crate::stats::evidence::Evidence;

/// A query meets one in this many of the unrelated targets.
const THINNING: usize = 2;
/// All unrelated pairs from these standard scores on are kept, by Viterbi and then by the final
/// score. Below them the share falls by this much, in nats, a unit.
const KEPT_VITERBI: f32 = 4.0;
const KEPT_FINAL: f32 = 6.5;
const FALLS: [f32; 2] = [1.5, 1.2];
/// The least share of the pairs that is kept.
const LEAST_SHARE: f32 = 0.001;
/// A query meets only some members of a larger superfamily than this: the few huge ones would decide the fit.
const LARGE_SUPERFAMILY: f32 = 12.0;
const LARGE_SUPERFAMILY_POWER: f32 = 0.7;
const SHORTEST_DOMAIN: usize = 50;

/// One pair.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Sample {
    pub evidence: Evidence,
    /// How many pairs it stands for.
    pub weight: f32,
    /// For a lone sequence, the logarithm of its P-value as a plain sequence; else 1.
    sequence_log_pvalue: f32,
    /// The numbers of the query and of its fold.
    pub query: u32,
    pub fold: u32,
    is_homologous: u8,
    is_of_domains: u8,
    /// The [`Change`] of the query and of the target.
    changes: [u8; 2],
}

impl Sample {
    pub fn is_homologous(&self) -> bool {
        self.is_homologous != 0
    }

    /// Whether both are whole domains, as alignments or as lone sequences.
    pub fn is_of_domains(&self) -> bool {
        self.is_of_domains != 0
    }

    /// Whether the query (0) or the target (1) was shuffled.
    pub fn is_shuffled(&self, side: usize) -> bool {
        [Change::Shuffled as u8, Change::ShuffledSingle as u8].contains(&self.changes[side])
    }

    /// Whether both were reversed, so that they are alike if their families are homologs.
    pub fn is_mirrored(&self) -> bool {
        let reversed = [Change::Reversed as u8, Change::ReversedSingle as u8];
        self.changes.iter().all(|change| reversed.contains(change))
    }

    pub fn sequence_log_pvalue(&self) -> Option<f32> {
        Some(self.sequence_log_pvalue).filter(|&log| log <= 0.0)
    }
}

/// Searches a pool's targets with its queries.
pub struct Sampler {
    /// The targets come first.
    members: Vec<Member>,
    targets: usize,
    /// Each member's calibration without the language model, and with it.
    placements: Vec<(Placement, Option<Placement>)>,
    blocks: TargetBlocks,
    /// The domains of each superfamily.
    sizes: HashMap<usize, f32>,
    /// That of the kind of score that is being trained, but without a ranking model.
    pub significance: Significance,
    seed: u64,
}

impl Sampler {
    pub fn new(
        pool: &Pool<'_>,
        encoder: &Encoder,
        (queries, mix): (usize, &Mix),
        seed: u64,
    ) -> Result<Self, TooLittleData> {
        let mut members = pool.targets();
        if !members.iter().any(|other| members[0].relation(other) == Relation::Unrelated) {
            return Err(TooLittleData("labelled alignments of several folds"));
        }
        let mut sizes = HashMap::new();
        for domain in &members[..pool.domains()] {
            *sizes.entry(domain.labels[0].superfamily).or_default() += 1.0;
        }
        members.extend(pool.odd_targets());
        let (targets, blocks) = (members.len(), TargetBlocks::new(&members));
        members.extend(pool.queries(queries, mix));

        let plain = encoder.significance();
        let language =
            encoder.language().filter(|_| pool.has_language()).map(|it| &it.significance);
        let place = |member: &Member| {
            let both = language.map(|it| it.calibration.place(member.scored(), member.neff));
            (plain.calibration.place((&member.columns).into(), member.neff), both)
        };
        let placements = members.par_iter().map(place).collect();
        let mut significance = language.unwrap_or(plain).clone();
        // Every pair gets its features, since the fit decides which need them.
        significance.ranking.numbers.fade = [f32::MAX / 2.0, f32::MAX];
        Ok(Self { members, targets, placements, blocks, sizes, significance, seed })
    }

    /// The numbers of the queries.
    pub fn queries(&self) -> Range<usize> {
        self.targets..self.members.len()
    }

    fn profile(&self, member: usize) -> ProfileView<'_> {
        let (Member { columns, language, neff, .. }, (calibration, both)) =
            (&self.members[member], self.placements[member]);
        let language = both.map(|calibration| LanguageView { columns: language, calibration });
        ProfileView { columns, summary: Summary { neff: *neff, calibration }, language }
    }

    /// The share of its pairs with these homologs that count for a query.
    fn share(&self, query: &Member, target: &Member) -> f32 {
        let shared = query.labels.iter().filter(|own| target.labels.contains(own));
        let size = shared.map(|label| self.sizes[&label.superfamily]).fold(1.0, f32::max);
        libm::powf((LARGE_SUPERFAMILY / size).min(1.0), LARGE_SUPERFAMILY_POWER)
    }

    /// The samples of one query.
    pub fn search(&self, query: usize, [work, spare]: &mut [Workspace; 2]) -> Vec<Sample> {
        let (own, rng) = (&self.members[query], &mut random(self.seed, &[8, query]));
        let (profile, prepared) = (self.profile(query), BothWays::new(own.scored()));
        let share_of =
            |z: f32, kept: f32, fall: f32| libm::expf(fall * (z - kept)).clamp(LEAST_SHARE, 1.0);

        // Each target with the share of its like that is met, and the weight of them all.
        let mut pairs = Vec::new();
        for (target, viterbi) in self.blocks.scores(&prepared.forward, query, THINNING) {
            let null =
                Gumbel::of(VITERBI, profile.calibration(), self.profile(target).calibration());
            let share = share_of(null.z_of(viterbi), KEPT_VITERBI, FALLS[0]);
            if rng.random::<f32>() < share
                && own.relation(&self.members[target]) == Relation::Unrelated
            {
                pairs.push((target, share, THINNING as f32));
            }
        }
        for (target, other) in self.members[..self.targets].iter().enumerate() {
            if own.relation(other) == Relation::Homologous {
                let weight = self.share(own, other);
                let share = (2.0 * weight).min(1.0);
                pairs.extend((rng.random::<f32>() < share).then_some((target, share, weight)));
            }
        }

        let mut samples = Vec::new();
        for (target, met, weight) in pairs {
            let (other, profiles) = (&self.members[target], [profile, self.profile(target)]);
            let mut pair = Pair::new(Level::current(), &prepared, other.scored(), work);
            let Some(candidate) = pair.candidate(f32::MIN) else { continue };
            let is_homologous = own.relation(other) == Relation::Homologous;
            let z = self.significance.standard_score(profiles, &candidate);
            let share =
                if is_homologous { met } else { met.min(share_of(z, KEPT_FINAL, FALLS[1])) };
            if rng.random::<f32>() * met >= share {
                continue;
            }
            let is_whole = |one: &Member| one.is_domain() && one.columns.len() >= SHORTEST_DOMAIN;
            let is_of_domains = is_whole(own) && is_whole(other);
            let is_sequence =
                is_of_domains && own.change == Change::Single && profile.language.is_none();
            samples.push(Sample {
                evidence: self
                    .significance
                    .evidence(
                        profiles,
                        profiles.map(Outline::of),
                        &mut pair,
                        &candidate,
                        0.0,
                        spare,
                    )
                    .0,
                weight: weight / share,
                sequence_log_pvalue: if is_sequence {
                    sequence_log_pvalue(own, other)
                } else {
                    1.0
                },
                query: query as u32,
                fold: own.labels.first().map_or(query, |label| label.fold) as u32,
                is_homologous: is_homologous.into(),
                is_of_domains: is_of_domains.into(),
                changes: [own.change as u8, other.change as u8],
            });
        }
        samples
    }
}

/// The logarithm of the P-value that the fast tier of `annotate` gives a sequence with a family.
fn sequence_log_pvalue(sequence: &Member, family: &Member) -> f32 {
    let letters: Vec<u8> = sequence.columns.iter().map(|column| column.residue).collect();
    let mut model = Model::default();
    model.load(&LocalHmm::new(&Hmm::of_profile(&family.columns)));
    let cascade = Cascade { msv: 1.0, viterbi: 1.0, forward: 0.02, ..Cascade::default() };
    let found = Comparer::new(Level::current()).compare(&model, &symbols(&letters), &cascade);
    found.map_or(0.0, |found| found.log_pvalue as f32)
}
