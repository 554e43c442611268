//! Entries that store no profile, and the index that large databases are searched through.
//!
//! An entry of one or two rows says little more than its first row does, and its profile would take 46
//! bytes a column. A database with many such entries stores only their letters, in the place of the
//! column states.

use std::ops::Range;
use std::sync::LazyLock;

use super::segment::Segment;
use super::words::Shard;
use super::{Database, Result};
use crate::align::sequence::Bucket;
use crate::bio::alphabet::{AMINO_ACIDS, BACKGROUND, encode, substituted};
use crate::bio::profile::{Column, FEATURES, Gaps, Profile, ProfileView, Structure};

/// The share of substitution pseudocounts in the column of one letter.
const ADMIXTURE: f32 = 0.7;
/// The gap costs of that column in bits, and what it adds to each score.
const GAPS: [f32; 5] = [7.0, 0.6, 6.0, 0.6, 1.3];
const SHIFT: f32 = -0.03;

/// The profile that an entry is shown and realigned with.
pub(crate) enum ShownProfile<'a> {
    Stored(ProfileView<'a>),
    /// A column for each letter, which knows nothing of its neighbours. It has no calibration.
    Plain(Profile),
}

impl ShownProfile<'_> {
    pub fn view(&self) -> ProfileView<'_> {
        match self {
            Self::Stored(view) => *view,
            Self::Plain(profile) => profile.view(),
        }
    }
}

/// The column that stands for one letter.
fn plain_column(letter: u8) -> Column {
    static COLUMNS: LazyLock<[Column; AMINO_ACIDS + 1]> = LazyLock::new(|| {
        std::array::from_fn(|code| {
            let own = match code {
                AMINO_ACIDS => BACKGROUND,
                _ => std::array::from_fn(|a| f32::from(a == code)),
            };
            let guess = substituted(&own);
            let mixed = |a: usize| (1.0 - ADMIXTURE) * own[a] + ADMIXTURE * guess[a];
            let odds = std::array::from_fn(|a| mixed(a) / BACKGROUND[a].sqrt());
            let (gaps, structure) = (Gaps::from_bits(GAPS), Structure::new(b'-', 0, b'-'));
            Column { gaps, structure, ..Column::from_floats(&odds, &[0.0; FEATURES], SHIFT) }
        })
    });
    let column = COLUMNS[usize::from(encode(letter)).min(AMINO_ACIDS)];
    Column { residue: letter, consensus: letter, ..column }
}

/// The index of the words of some entries.
pub(crate) struct WordIndex<'a> {
    database: &'a Database,
    segment: usize,
    shard: Shard<'a>,
    /// The columns of the segment that it covers.
    columns: Range<usize>,
}

/// An entry in a [`WordIndex`].
#[derive(Clone, Default)]
pub(crate) struct Indexed<'a> {
    /// Its number, unless it has been removed.
    pub entry: Option<usize>,
    /// The positions of its columns.
    pub positions: Range<usize>,
    pub has_profile: bool,
    /// Its column states, or its letters if it has no profile.
    pub string: &'a [u8],
}

impl<'a> WordIndex<'a> {
    /// The windows of one word.
    pub fn bucket(&self, word: usize) -> Result<Bucket<'a>> {
        self.shard.bucket(word)
    }

    /// The entry that has one of the windows' positions.
    pub fn entry_at(&self, position: usize) -> Result<Indexed<'a>> {
        if position >= self.columns.len() {
            return Err(self.shard.misplaced());
        }
        let segment = &self.database.segments[self.segment];
        let (place, start, string) = segment.string_at(self.columns.start + position)?;
        let start = start - self.columns.start;
        Ok(Indexed {
            entry: self.database.order.entry(self.segment, place),
            positions: start..start + string.len(),
            has_profile: segment.has_profile(place)?,
            string,
        })
    }
}

impl Database {
    /// Whether an entry stores its profile. If not, its string of states is its first row's letters.
    pub(crate) fn has_profile(&self, entry: usize) -> Result<bool> {
        self.at(entry, Segment::has_profile)
    }

    /// The match columns for which no profile is stored, those of removed entries too.
    pub(crate) fn columns_without_profiles(&self) -> u64 {
        self.segments.iter().map(Segment::columns_without_profiles).sum()
    }

    /// Whether any entry stores its profile, or did until it was removed.
    pub(crate) fn has_profiles(&self) -> bool {
        self.segments.iter().any(Segment::has_profiles)
    }

    /// The letters of an entry that stores no profile.
    pub(crate) fn letters(&self, entry: usize) -> Result<&[u8]> {
        self.at(entry, |segment, place| segment.states(place..place + 1))
    }

    /// The profile of an entry, or what stands in for it.
    pub(crate) fn shown_profile(&self, entry: usize) -> Result<ShownProfile<'_>> {
        if self.has_profile(entry)? {
            return self.profile(entry).map(ShownProfile::Stored);
        }
        let columns = self.letters(entry)?.iter().map(|&letter| plain_column(letter)).collect();
        let mut profile = Profile { columns, ..Profile::default() };
        profile.summary = self.summary(entry)?;
        Ok(ShownProfile::Plain(profile))
    }

    /// The indexes that have the words of some entries, and perhaps those of others. A segment
    /// without an index gives none.
    pub(crate) fn word_indexes(&self, entries: Range<usize>) -> Result<Vec<WordIndex<'_>>> {
        // The entries of one segment lie in it in the order of their numbers.
        let mut spans: Vec<Option<Range<usize>>> = vec![None; self.segments.len()];
        for (segment, places) in self.order.stretches(entries) {
            spans[segment].get_or_insert(places.clone()).end = places.end;
        }
        let mut indexes = Vec::new();
        for (number, (segment, span)) in self.segments.iter().zip(spans).enumerate() {
            let Some((words, span)) = segment.words.as_ref().zip(span) else { continue };
            for shard in words.shards(segment.len())? {
                if shard.places.start < span.end && span.start < shard.places.end {
                    let before = |place| segment.columns(0..place) as usize;
                    let columns = before(shard.places.start)..before(shard.places.end);
                    indexes.push(WordIndex { database: self, segment: number, shard, columns });
                }
            }
        }
        Ok(indexes)
    }
}
