//! The features of a file as it gives them, of any type, so that they can be written again.

use std::borrow::Cow;
use std::collections::HashMap;
use std::ops::Range;

use percent_encoding::percent_decode_str;
use serde::{Deserialize, Serialize};

use crate::base::io::percent_encoded;

/// Begins the attributes and qualifiers that hhforge adds to a given feature. They are not read again,
/// since a new run has its own.
pub const OWN_PREFIX: &str = "hhforge_";

/// A feature in the terms of its own format.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Given {
    Gff(GffRow),
    Flat(FlatFeature),
}

impl Given {
    pub fn as_gff(&self) -> Option<&GffRow> {
        if let Self::Gff(row) = self { Some(row) } else { None }
    }

    /// The first value of an attribute or qualifier.
    pub fn get(&self, key: &str) -> Option<Cow<'_, str>> {
        match self {
            Self::Gff(row) => row.attributes.get(key),
            Self::Flat(feature) => feature.get(key).map(Into::into),
        }
    }
}

/// A row of GFF3, without the name of its sequence.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct GffRow {
    pub source: String,
    pub kind: String,
    /// Empty if the row's positions are faulty.
    pub range: Range<usize>,
    pub score: Option<String>,
    /// `+`, `-`, `.` or `?`.
    pub strand: char,
    pub phase: Option<usize>,
    pub attributes: AttributeList,
}

impl GffRow {
    /// A row of the input without a score, a phase or attributes.
    pub fn new(kind: &str, range: Range<usize>, strand: char) -> Self {
        let (source, kind, attributes) = ("input".into(), kind.into(), AttributeList::default());
        Self { source, kind, range, score: None, strand, phase: None, attributes }
    }
}

/// The last column of a row of GFF3. It stays text, so that it is small and is written as it was read.
/// No key comes twice, and no value is empty.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct AttributeList(String);

fn decoded(text: &str) -> Cow<'_, str> {
    percent_decode_str(text).decode_utf8_lossy()
}

fn encoded(text: &str) -> Cow<'_, str> {
    percent_encoded(text, |c| c.is_control() || ";=%&,".contains(c))
}

impl AttributeList {
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Each key with its values, as they stand in the row.
    fn pairs(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.split(';').filter_map(|pair| pair.split_once('='))
    }

    /// Each key with its values. A comma before a blank was not meant to separate two values.
    pub fn iter(&self) -> impl Iterator<Item = (Cow<'_, str>, Vec<Cow<'_, str>>)> {
        self.pairs().map(|(key, text)| match key == "product" || text.contains(", ") {
            true => (decoded(key), vec![decoded(text)]),
            false => (decoded(key), text.split(',').map(decoded).collect()),
        })
    }

    /// All values of a key as one text.
    pub fn get(&self, key: &str) -> Option<Cow<'_, str>> {
        self.pairs().find(|pair| pair.0 == key).map(|pair| decoded(pair.1))
    }

    pub fn parents(&self) -> impl Iterator<Item = Cow<'_, str>> {
        self.pairs()
            .filter(|pair| pair.0 == "Parent")
            .flat_map(|pair| pair.1.split(','))
            .map(decoded)
    }

    /// Replaces some IDs, also where the row refers to them.
    pub fn rename(&mut self, new_ids: &HashMap<String, String>) {
        let mut renamed = Self::default();
        for (key, values) in self.pairs() {
            if !matches!(key, "ID" | "Parent" | "Derives_from") {
                renamed.push_encoded(key, values);
                continue;
            }
            for id in values.split(',') {
                match new_ids.get(&*decoded(id)) {
                    Some(new) => renamed.push(key, new),
                    None => renamed.push_encoded(key, id),
                }
            }
        }
        *self = renamed;
    }

    /// Adds a value, which may be any text.
    pub fn push(&mut self, key: &str, value: &str) {
        self.push_encoded(&encoded(key), &encoded(value));
    }

    /// Adds an attribute of another format. GFF3 reserves the keys that begin with a capital.
    pub fn push_foreign(&mut self, key: &str, value: &str) {
        let is_reserved = key.starts_with(char::is_uppercase);
        self.push(&if is_reserved { key.to_lowercase() } else { key.into() }, value);
    }

    /// Adds values that are already escaped, and have no `;`.
    pub fn push_encoded(&mut self, key: &str, values: &str) {
        if key.is_empty() || values.trim().is_empty() {
            return;
        }
        let mut end = 0;
        for pair in self.0.split(';') {
            end += pair.len();
            if pair.strip_prefix(key).is_some_and(|rest| rest.starts_with('=')) {
                return self.0.insert_str(end, &format!(",{values}"));
            }
            end += 1;
        }
        self.0.extend([if self.0.is_empty() { "" } else { ";" }, key, "=", values]);
    }
}

/// An entry in the feature table of GenBank or EMBL.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct FlatFeature {
    pub key: String,
    pub location: String,
    /// A flag such as `pseudo` has no value.
    pub qualifiers: Vec<(String, Option<String>)>,
}

impl FlatFeature {
    /// The values of a qualifier. That of a flag is empty.
    pub fn all(&self, key: &str) -> impl Iterator<Item = &str> {
        let found = self.qualifiers.iter().filter(move |(own, _)| own == key);
        found.map(|(_, value)| value.as_deref().unwrap_or_default())
    }

    pub fn get(&self, key: &str) -> Option<&str> {
        self.all(key).find(|value| !value.is_empty())
    }

    /// Adds a qualifier, unless its value is empty.
    pub fn push(&mut self, key: &str, value: &str) {
        if !value.is_empty() {
            self.qualifiers.push((key.into(), Some(value.into())));
        }
    }

    /// Adds a qualifier, unless the feature has one of this name.
    pub fn complete(&mut self, key: &str, value: &str) {
        if self.get(key).is_none() {
            self.push(key, value);
        }
    }
}
