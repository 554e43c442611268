//! The profiles on which chance scores are measured: of every depth, length and composition that
//! users bring, and with a known answer to whether two are related.

use rand::Rng;
use rand::seq::{IndexedRandom, SliceRandom};
use rayon::prelude::*;

use super::labels::{Label, superfamilies};
use super::{Random, random};
use crate::bio::models::Models;
use crate::bio::msa::{Counts, FilterParams, Msa, Row};
use crate::bio::profile::{self, Column};
use crate::stats::Panel;

/// The most unlabelled families that serve as targets.
const UNLABELLED: usize = 600;
const LONGEST: usize = 2500;

/// A profile of the pool.
pub struct Member {
    pub columns: Vec<Column>,
    pub neff: f32,
    /// The alignments that it was made from.
    sources: Vec<usize>,
    /// The labels of those alignments; none for an unlabelled family.
    pub labels: Vec<Label>,
    /// Whether the columns were shuffled or reversed, so that the member has no relatives.
    pub scrambled: bool,
}

/// What is known of two members.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    Homologous,
    Unrelated,
    Unknown,
}

impl Member {
    pub fn relation(&self, other: &Self) -> Relation {
        let share = |class: fn(&Label) -> usize| {
            self.labels
                .iter()
                .any(|own| other.labels.iter().any(|label| class(own) == class(label)))
        };
        if self.sources.iter().any(|source| other.sources.contains(source)) {
            Relation::Unknown
        } else if self.scrambled || other.scrambled {
            Relation::Unrelated
        } else if share(|label| label.superfamily) {
            Relation::Homologous
        } else if share(|label| label.fold) || self.labels.is_empty() || other.labels.is_empty() {
            Relation::Unknown
        } else {
            Relation::Unrelated
        }
    }

    /// Whether the member is one labelled domain as it is.
    pub fn is_domain(&self) -> bool {
        self.labels.len() == 1 && !self.scrambled
    }
}

/// Makes members from alignments.
pub struct Pool<'a> {
    pub msas: &'a [Msa],
    pub labels: &'a [Option<Label>],
    pub base: &'a Models,
    pub seed: u64,
}

/// How a member differs from its alignment.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Change {
    None,
    /// The first row alone.
    Single,
    /// A short stretch.
    Piece,
    /// Several domains in a row.
    Chimera,
    Shuffled,
    ShuffledSingle,
    Reversed,
}

/// Kinds of queries: the change, whether it is made to a labelled domain, and their percentage.
pub type Mix = [(Change, bool, i32); 8];

impl Pool<'_> {
    fn with_labels(&self, labelled: bool) -> Vec<usize> {
        let fits = |&index: &usize| {
            self.labels[index].is_some() == labelled && self.msas[index].columns() <= LONGEST
        };
        (0..self.msas.len()).filter(fits).collect()
    }

    /// Every labelled domain first, then changed ones and unlabelled families.
    pub fn targets(&self) -> Vec<Member> {
        let (labelled, rng) = (self.with_labels(true), &mut random(self.seed, &[0]));
        let mut plan: Vec<_> = labelled.iter().map(|&index| (index, Change::None)).collect();
        for (change, share) in [(Change::Single, 8), (Change::Piece, 12), (Change::Chimera, 25)] {
            plan.extend(
                labelled.choose_multiple(rng, labelled.len() / share).map(|&index| (index, change)),
            );
        }
        plan.extend(
            self.with_labels(false)
                .choose_multiple(rng, UNLABELLED)
                .map(|&index| (index, Change::None)),
        );
        self.make(&plan, 1)
    }

    /// Lone sequences and scrambled profiles, of domains and of whole proteins.
    pub fn odd_targets(&self) -> Vec<Member> {
        let (labelled, unlabelled) = (self.with_labels(true), self.with_labels(false));
        let (mut plan, rng) = (Vec::new(), &mut random(self.seed, &[6]));
        for (sources, change, share) in [
            (&labelled, Change::Single, 8),
            (&labelled, Change::Shuffled, 25),
            (&labelled, Change::ShuffledSingle, 25),
            (&unlabelled, Change::ShuffledSingle, 10),
        ] {
            let chosen = sources.choose_multiple(rng, sources.len().min(labelled.len()) / share);
            plan.extend(chosen.map(|&index| (index, change)));
        }
        self.make(&plan, 7)
    }

    /// Random queries. A superfamily is drawn in proportion to the square root of its size, so
    /// that the few huge ones do not decide the fit.
    pub fn queries(&self, count: usize, mix: &Mix) -> Vec<Member> {
        let (labelled, unlabelled) = (self.with_labels(true), self.with_labels(false));
        let groups = superfamilies(labelled.iter().filter_map(|&index| self.labels[index]));
        let groups: Vec<_> =
            groups.iter().flat_map(|group| vec![group; group.len().isqrt()]).collect();
        let rng = &mut random(self.seed, &[2]);
        let draw = |_| {
            let domain = labelled[*groups.choose(rng)?.choose(rng)?];
            let other = unlabelled.choose(rng).copied().unwrap_or(domain);
            let mut left = rng.random_range(0..100);
            let &(change, labelled, _) = mix.iter().find(|(.., percent)| {
                left -= percent;
                left < 0
            })?;
            Some((if labelled { domain } else { other }, change))
        };
        self.make(&(0..count).filter_map(draw).collect::<Vec<_>>(), 3)
    }

    fn make(&self, plan: &[(usize, Change)], purpose: usize) -> Vec<Member> {
        let labelled = self.with_labels(true);
        let member = |(number, &(index, change)): (usize, &(usize, Change))| {
            let rng = &mut random(self.seed, &[purpose, number]);
            let mut sources = vec![index];
            if change == Change::Chimera {
                let more = rng.random_range(1..4usize).pow(2);
                sources.extend(labelled.choose_multiple(rng, more));
            }
            let mut counts = Counts::default();
            for &source in &sources {
                let part = Counts::from_msa(
                    &changed(&self.msas[source], change, rng),
                    &FilterParams::default(),
                );
                counts.columns.extend(part.columns);
                counts.master.extend(part.master);
            }
            Member {
                columns: profile::columns(&counts, self.base),
                neff: counts.neff(),
                labels: sources.iter().filter_map(|&source| self.labels[source]).collect(),
                sources,
                scrambled: matches!(
                    change,
                    Change::Shuffled | Change::ShuffledSingle | Change::Reversed
                ),
            }
        };
        plan.par_iter().enumerate().map(member).collect()
    }
}

fn changed(msa: &Msa, change: Change, rng: &mut Random) -> Msa {
    let mut order: Vec<usize> = (0..msa.columns()).collect();
    match change {
        Change::None | Change::Chimera => return msa.clone(),
        Change::Single => return msa.select(&[0]),
        Change::Shuffled | Change::ShuffledSingle => order.shuffle(rng),
        Change::Reversed => order.reverse(),
        Change::Piece => {
            let len = rng.random_range(6..50).min(order.len());
            order = order[rng.random_range(0..=order.len() - len)..][..len].to_vec();
        }
    }
    let single =
        change == Change::ShuffledSingle || change == Change::Piece && rng.random_bool(0.3);
    let mut changed = Msa::default();
    for row in msa.rows().take(if single { 1 } else { usize::MAX }) {
        let matches: Vec<u8> = row.matches().collect();
        let symbols: Vec<u8> = order.iter().map(|&column| matches[column]).collect();
        changed.push(Row { header: "", symbols: &symbols }).expect("the rows are equally long");
    }
    changed
}

/// The panel's columns: the middle of the deepest domain of each fold, and of further domains if
/// the folds run out, from the most helical to the richest in strand.
pub fn panel(targets: &[Member]) -> Vec<Column> {
    let mut domains: Vec<&Member> = targets
        .iter()
        .filter(|member| member.is_domain() && member.columns.len() >= Panel::LENGTH)
        .collect();
    domains.sort_by(|a, b| b.neff.total_cmp(&a.neff));
    let mut seen = std::collections::HashSet::new();
    let (first, later): (Vec<&Member>, Vec<_>) =
        domains.iter().partition(|domain| seen.insert(domain.labels[0].fold));
    let chosen = first.iter().chain(&later).cycle().take(Panel::SIZE);
    let mut members: Vec<&[Column]> = chosen
        .map(|domain| {
            &domain.columns[(domain.columns.len() - Panel::LENGTH) / 2..][..Panel::LENGTH]
        })
        .collect();
    let strand = |column: &Column| match column.structure.predicted() {
        Some((b'H', _)) => -1,
        Some((b'E', _)) => 1,
        _ => 0,
    };
    members.sort_by_key(|columns| columns.iter().map(strand).sum::<i32>());
    members.concat()
}
