//! The profiles on which chance scores are measured: of every depth, length and composition that
//! users bring, and with a known answer to whether two are related.

use rand::Rng;
use rand::seq::{IndexedRandom, SliceRandom};
use rayon::prelude::*;

use super::embedder::Embedder;
use super::labels::{Label, superfamilies};
use super::{Random, random};
use crate::align::profile::{BothWays, Columns, Pair, Workspace};
use crate::base::simd::Level;
use crate::bio::models::Models;
use crate::bio::msa::{Counts, FilterParams, Msa, Row};
use crate::bio::profile::{self, Column, LanguageColumn};
use crate::stats::Panel;

/// The most unlabelled families that serve as targets.
const UNLABELLED: usize = 600;
const LONGEST: usize = 2500;
/// Where biased families are wanted: the longest that is looked at, and one in how many of them is
/// taken for its bias, and then one in how many of the others.
const LONGEST_BIASED: usize = 700;
const BIASED: usize = 10;
const ORDINARY: usize = 8;

/// A profile of the pool.
pub struct Member {
    pub columns: Vec<Column>,
    /// Its features from the language model, if that is being trained.
    pub language: Vec<LanguageColumn>,
    pub neff: f32,
    /// The alignments that it was made from.
    sources: Vec<usize>,
    /// The labels of those alignments; none for an unlabelled family.
    pub labels: Vec<Label>,
    pub change: Change,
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
        } else if self.change.scrambles() || other.change.scrambles() {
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
        self.labels.len() == 1 && !self.change.scrambles()
    }

    /// All that the kernels score.
    pub fn scored(&self) -> Columns<'_> {
        Columns { plain: &self.columns, language: &self.language }
    }
}

/// Makes members from alignments.
pub struct Pool<'a> {
    msas: &'a [Msa],
    labels: &'a [Option<Label>],
    base: &'a Models,
    embedder: Option<&'a Embedder<'a>>,
    seed: u64,
    /// The alignments that serve.
    labelled: Vec<usize>,
    unlabelled: Vec<usize>,
}

/// How a member differs from its alignment.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Change {
    None,
    /// One row alone.
    Single,
    /// A short stretch.
    Piece,
    /// Several domains in a row.
    Chimera,
    Shuffled,
    ShuffledSingle,
    Reversed,
    ReversedSingle,
    /// One row of each of two domains, joined.
    ChimeraSingle,
}

impl Change {
    /// Whether the columns are shuffled or reversed, so that the member has no relatives.
    pub fn scrambles(self) -> bool {
        self.shuffles() || matches!(self, Self::Reversed | Self::ReversedSingle)
    }

    pub fn shuffles(self) -> bool {
        matches!(self, Self::Shuffled | Self::ShuffledSingle)
    }
}

/// Kinds of queries: the change, whether it is made to a labelled domain, and their percentage.
pub type Mix = [(Change, bool, i32)];

impl<'a> Pool<'a> {
    /// With an `embedder`, the members have the language model's features.
    pub fn new(
        msas: &'a [Msa],
        labels: &'a [Option<Label>],
        (base, embedder): (&'a Models, Option<&'a Embedder<'a>>),
        seed: u64,
    ) -> Self {
        let fitting = (0..msas.len()).filter(|&index| msas[index].columns() <= LONGEST);
        let (labelled, unlabelled) = fitting.partition(|&index| labels[index].is_some());
        Self { msas, labels, base, embedder, seed, labelled, unlabelled }
    }

    /// Keeps the unlabelled families that score highest with their own reversal, such as coiled
    /// coils and membrane proteins, and about as many others. Domains of known fold have few of these.
    pub fn with_biased_families(mut self) -> Self {
        let with_bias = |work: &mut Workspace, &index: &usize| {
            let counts = Counts::from_msa(&self.msas[index], &FilterParams::default());
            let columns = profile::columns(&counts, self.base);
            let reversed = BothWays::new(Columns::from(&columns).reversed().view());
            let found = Pair::new(Level::current(), &reversed, &columns, work).candidate(f32::MIN);
            let by_chance = 2.0 * libm::log2f(columns.len() as f32);
            (found.map_or(0.0, |found| found.forward) - by_chance, index)
        };
        let short =
            self.unlabelled.par_iter().filter(|&&at| self.msas[at].columns() <= LONGEST_BIASED);
        let mut ranked: Vec<(f32, usize)> = short.map_init(Workspace::default, with_bias).collect();
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        let (biased, others) = ranked.split_at(ranked.len() / BIASED);
        let kept = biased.iter().chain(others.iter().step_by(ORDINARY));
        self.unlabelled = kept.map(|&(_, index)| index).collect();
        self
    }

    /// Whether its members have the language model's features.
    pub fn has_language(&self) -> bool {
        self.embedder.is_some()
    }

    /// The number of labelled domains.
    pub fn domains(&self) -> usize {
        self.labelled.len()
    }

    /// Every labelled domain first, then changed ones and unlabelled families.
    pub fn targets(&self) -> Vec<Member> {
        let (labelled, rng) = (&self.labelled, &mut random(self.seed, &[0]));
        let mut plan: Vec<_> = labelled.iter().map(|&index| (index, Change::None)).collect();
        for (change, share) in [(Change::Single, 8), (Change::Piece, 12), (Change::Chimera, 25)] {
            plan.extend(
                labelled.choose_multiple(rng, labelled.len() / share).map(|&index| (index, change)),
            );
        }
        plan.extend(
            self.unlabelled.choose_multiple(rng, UNLABELLED).map(|&index| (index, Change::None)),
        );
        self.make(&plan, 1)
    }

    /// Lone sequences and scrambled profiles, of domains and of whole proteins.
    pub fn odd_targets(&self) -> Vec<Member> {
        let (labelled, unlabelled) = (&self.labelled, &self.unlabelled);
        let (mut plan, rng) = (Vec::new(), &mut random(self.seed, &[6]));
        for (sources, change, share) in [
            (labelled, Change::Single, 8),
            (labelled, Change::Shuffled, 25),
            (labelled, Change::ShuffledSingle, 25),
            (unlabelled, Change::ShuffledSingle, 8),
            (unlabelled, Change::ReversedSingle, 5),
        ] {
            let chosen = sources.choose_multiple(rng, sources.len().min(labelled.len()) / share);
            plan.extend(chosen.map(|&index| (index, change)));
        }
        self.make(&plan, 7)
    }

    /// Random queries. A superfamily is drawn in proportion to the square root of its size, so
    /// that the few huge ones do not decide the fit.
    pub fn queries(&self, count: usize, mix: &Mix) -> Vec<Member> {
        let (labelled, unlabelled) = (&self.labelled, &self.unlabelled);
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
        let member = |(number, &(index, change)): (usize, &(usize, Change))| {
            let rng = &mut random(self.seed, &[purpose, number]);
            let mut sources = vec![index];
            if change == Change::Chimera {
                let more = rng.random_range(1..4usize).pow(2);
                sources.extend(self.labelled.choose_multiple(rng, more));
            } else if change == Change::ChimeraSingle {
                sources.extend(self.labelled.choose(rng));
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
            let columns = profile::columns(&counts, self.base);
            Member {
                language: self.embedder.map(|it| it.features(&columns)).unwrap_or_default(),
                columns,
                neff: counts.neff(),
                labels: sources.iter().filter_map(|&source| self.labels[source]).collect(),
                sources,
                change,
            }
        };
        plan.par_iter().enumerate().map(member).collect()
    }
}

/// The first row or, as often, any other that spans most of the domain. A domain is drawn many times,
/// and its homologs then bring new examples.
fn one_row(msa: &Msa, rng: &mut Random) -> Msa {
    let row = msa.row(rng.random_range(0..msa.depth()));
    let residues = row.matches().filter(|&symbol| symbol != b'-').count();
    if rng.random_bool(0.5) || 5 * residues < 4 * msa.columns() {
        return msa.select(&[0]);
    }
    let mut symbols = row.symbols.to_ascii_uppercase();
    symbols.retain(u8::is_ascii_alphabetic);
    let mut single = Msa::default();
    single.push(Row { header: "", symbols: &symbols }).expect("a first row always fits");
    single
}

fn changed(msa: &Msa, change: Change, rng: &mut Random) -> Msa {
    let mut order: Vec<usize> = (0..msa.columns()).collect();
    match change {
        Change::None | Change::Chimera => return msa.clone(),
        Change::Single | Change::ChimeraSingle => return one_row(msa, rng),
        Change::Shuffled | Change::ShuffledSingle => order.shuffle(rng),
        Change::Reversed | Change::ReversedSingle => order.reverse(),
        Change::Piece => {
            let len = rng.random_range(6..50).min(order.len());
            order = order[rng.random_range(0..=order.len() - len)..][..len].to_vec();
        }
    }
    let single = matches!(change, Change::ShuffledSingle | Change::ReversedSingle)
        || change == Change::Piece && rng.random_bool(0.3);
    let mut changed = Msa::default();
    for row in msa.rows().take(if single { 1 } else { usize::MAX }) {
        let matches: Vec<u8> = row.matches().collect();
        let symbols: Vec<u8> = order.iter().map(|&column| matches[column]).collect();
        changed.push(Row { header: "", symbols: &symbols }).expect("the rows are equally long");
    }
    changed
}

/// The panel's bytes: the middle of the deepest domain of each fold, and of further domains if
/// the folds run out, from the most helical to the richest in strand.
pub fn panel<'a>(targets: &'a [Member]) -> Vec<u8> {
    let mut domains: Vec<&Member> = targets
        .iter()
        .filter(|member| member.is_domain() && member.columns.len() >= Panel::LENGTH)
        .collect();
    domains.sort_by(|a, b| b.neff.total_cmp(&a.neff));
    let mut seen = std::collections::HashSet::new();
    let (first, later): (Vec<&Member>, Vec<_>) =
        domains.iter().partition(|domain| seen.insert(domain.labels[0].fold));
    let chosen = first.iter().chain(&later).cycle().take(Panel::SIZE);
    let middle = |domain: &&'a Member| {
        let start = (domain.columns.len() - Panel::LENGTH) / 2;
        domain.scored().part(start..start + Panel::LENGTH)
    };
    let mut members: Vec<Columns<'_>> = chosen.map(middle).collect();
    let strand = |column: &Column| match column.structure.predicted() {
        Some((b'H', _)) => -1,
        Some((b'E', _)) => 1,
        _ => 0,
    };
    members.sort_by_key(|columns| columns.iter().map(strand).sum::<i32>());
    Panel::to_bytes(&members)
}
