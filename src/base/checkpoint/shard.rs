//! `--shard I/N`: which units a job does.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// One of several jobs that share a stage's units, written `I/N` with `I` from 1 to `N`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Shard {
    pub(crate) count: usize,
    pub(crate) index: usize,
}

impl Shard {
    /// Each has a file beside the output, and the merge reads them all.
    pub(crate) const MOST: usize = 10_000;

    /// Shard `index` of `count`, if `1 <= index <= count <= 10,000`.
    pub fn new(index: usize, count: usize) -> Option<Self> {
        ((1..=count).contains(&index) && count <= Self::MOST).then_some(Self { index, count })
    }

    pub(crate) fn all(count: usize) -> impl Iterator<Item = Self> {
        (1..=count).map(move |index| Self { index, count })
    }

    /// Units are dealt out in turn, so that a drift in their cost burdens all shards alike.
    fn owns(self, unit: u64) -> bool {
        unit % self.count as u64 + 1 == self.index as u64
    }
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let parse = |(index, count): (&str, &str)| {
            Self::new(index.trim().parse().ok()?, count.trim().parse().ok()?)
        };
        text.split_once('/').and_then(parse).ok_or_else(|| {
            format!("expected I/N, as in 2/8, with I from 1 to N and N at most {}", Self::MOST)
        })
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}/{}", self.index, self.count)
    }
}

impl TryFrom<String> for Shard {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Shard> for String {
    fn from(shard: Shard) -> Self {
        shard.to_string()
    }
}

/// What a run does of its stage.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// All units that are left.
    Whole,
    /// All units that are left, but only once this many shards are finished.
    Merge(usize),
    /// A shard's share of the units. With a `period`, a unit's remainder by that decides in place of its
    /// number.
    Shard { shard: Shard, period: Option<u64> },
    /// A shard of a stage with phases, which needs every result. In each phase it does its own
    /// units, and then those that the others have not done yet. While another has yet to begin, it
    /// stops once it has done its share of the whole stage.
    Partner(Shard),
}

impl Role {
    pub fn shard(self) -> Option<Shard> {
        match self {
            Self::Whole | Self::Merge(_) => None,
            Self::Shard { shard, .. } | Self::Partner(shard) => Some(shard),
        }
    }

    /// Whether the run needs this unit to be finished.
    pub fn needs(self, unit: u64) -> bool {
        let Self::Shard { shard, period } = self else { return true };
        shard.owns(period.map_or(unit, |period| unit % period))
    }

    /// The numbered units in the order in which to do them.
    ///
    /// A partner puts off up to `most` units of the others. Each takes those in an order of its
    /// own, so few are done twice.
    pub(super) fn order<T, E>(
        self,
        units: impl Iterator<Item = (u64, Result<T, E>)>,
        most: usize,
    ) -> impl Iterator<Item = (u64, Result<T, E>)> {
        let (mut units, mut later, mut is_due) = (units.fuse(), BTreeMap::new(), false);
        std::iter::from_fn(move || {
            while !is_due && let Some((number, unit)) = units.next() {
                match self {
                    Self::Partner(shard) if unit.is_ok() && !shard.owns(number) => {
                        let rank = blake3::hash(format!("{shard} {number}").as_bytes());
                        later.insert(*rank.as_bytes(), (number, unit));
                        is_due = later.len() > most;
                    }
                    _ => return Some((number, unit)),
                }
            }
            is_due &= later.len() > 1;
            later.pop_first().map(|(_, numbered)| numbered)
        })
    }
}

/// Rising numbers as `1-3,7`, which is also how Slurm takes the tasks of an array.
pub fn ranges(numbers: &[usize]) -> String {
    let text = |run: &[usize]| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    };
    numbers.chunk_by(|a, b| a + 1 == *b).map(text).collect::<Vec<_>>().join(",")
}
