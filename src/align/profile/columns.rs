//! One side of an alignment: a profile's columns, with any features of the language model.

use std::ops::{Deref, Range};

use crate::bio::profile::language_product;
use crate::bio::profile::{Column, FEATURE_PRODUCT_PER_BIT, LanguageColumn, ProfileView};

/// Columns as the kernels score them. The language model's features count if both sides have them.
#[derive(Clone, Copy, Debug)]
pub struct Columns<'a> {
    /// The match columns.
    pub plain: &'a [Column],
    /// The features of each column, or none at all.
    pub language: &'a [LanguageColumn],
}

/// [`Columns`] that own their values.
#[derive(Clone, Debug)]
pub struct OwnedColumns {
    plain: Vec<Column>,
    language: Vec<LanguageColumn>,
}

impl Deref for Columns<'_> {
    type Target = [Column];

    fn deref(&self) -> &[Column] {
        self.plain
    }
}

impl<'a, T: AsRef<[Column]> + ?Sized> From<&'a T> for Columns<'a> {
    fn from(columns: &'a T) -> Self {
        Self { plain: columns.as_ref(), language: &[] }
    }
}

impl<'a> From<ProfileView<'a>> for Columns<'a> {
    fn from(profile: ProfileView<'a>) -> Self {
        let language = profile.language.map_or(&[][..], |language| language.columns);
        Self { plain: profile.columns, language }
    }
}

impl Columns<'_> {
    /// The language model's part of the score of column `i` against column `j` of `other`, in
    /// units of [`FEATURE_PRODUCT_PER_BIT`].
    pub fn language_product(self, i: usize, other: Self, j: usize) -> i32 {
        self.language.get(i).zip(other.language.get(j)).map_or(0, |(a, b)| language_product(a, b))
    }

    /// The score of column `i` against column `j` of `other`, in bits.
    pub fn score(self, i: usize, other: Self, j: usize) -> f32 {
        self[i].score(&other[j])
            + self.language_product(i, other, j) as f32 / FEATURE_PRODUCT_PER_BIT as f32
    }

    /// Some of the columns.
    pub fn part(self, range: Range<usize>) -> Self {
        let language = self.language.get(range.clone()).unwrap_or_default();
        Self { plain: &self.plain[range], language }
    }

    /// A copy.
    pub fn owned(self) -> OwnedColumns {
        OwnedColumns { plain: self.plain.to_vec(), language: self.language.to_vec() }
    }

    /// The profile read from its end: each path through it scores as the mirrored path did.
    pub fn reversed(self) -> OwnedColumns {
        let mirror = |index: usize| {
            let mut column = self[index];
            let before = self[index.saturating_sub(1)].gaps;
            let after = self[(index + 1).min(self.len() - 1)].gaps;
            let gaps = &mut column.gaps;
            (gaps.insert_open, gaps.insert_extend) = (before.insert_open, before.insert_extend);
            (gaps.delete_open, gaps.delete_close) = (gaps.delete_close, gaps.delete_open);
            gaps.delete_extend = after.delete_extend;
            column
        };
        OwnedColumns {
            plain: (0..self.len()).rev().map(mirror).collect(),
            language: self.language.iter().rev().copied().collect(),
        }
    }
}

impl OwnedColumns {
    /// The columns, borrowed.
    pub fn view(&self) -> Columns<'_> {
        Columns { plain: &self.plain, language: &self.language }
    }
}
