//! What users can say about their files.

use std::fmt;
use std::str::FromStr;

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

/// How sequence and alignment files are read.
#[derive(Clone, Copy, Debug, Default, PartialEq, clap::Args, Serialize, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
#[command(next_help_heading = "Input")]
#[non_exhaustive]
pub struct InputOptions {
    /// What the input files hold
    #[arg(long, value_name = "FORMAT", value_enum, default_value_t)]
    pub input_format: InputFormat,
    /// Match columns of aligned FASTA: "first" for those where the first row has a residue, or
    /// the highest percentage of gaps; "auto" is first for a query, and 50 for a family
    #[arg(long, value_name = "first|PERCENT", default_value_t)]
    pub match_columns: MatchColumns,
}

impl InputOptions {
    fn with_default(self, rule: MatchColumns) -> Self {
        let is_open = self.match_columns == MatchColumns::Auto;
        Self { match_columns: if is_open { rule } else { self.match_columns }, ..self }
    }

    /// The options with which families are read: they keep their columns.
    pub(crate) fn for_families(self) -> Self {
        self.with_default(MatchColumns::Family)
    }

    /// The options with which queries are read: they keep the positions of their first row.
    pub(crate) fn for_queries(self) -> Self {
        self.with_default(MatchColumns::First)
    }
}

/// What a file of `>` records holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum InputFormat {
    /// Told by extension, then by content
    #[default]
    Auto,
    /// Separate sequences
    Fasta,
    /// One alignment with inserts in lower case
    A3m,
    /// A3M with its inserts padded by dots
    A2m,
    /// One alignment whose rows are equally long
    AlignedFasta,
}

/// A format in which alignments are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum MsaFormat {
    /// Inserts in lower case
    A3m,
    /// A3M with its inserts padded by dots
    A2m,
    /// Upper case, padded by dashes
    AlignedFasta,
    /// With match columns in an RF line; holds any number of alignments
    Stockholm,
    /// A3M entries in OUT.ffdata and OUT.ffindex; holds any number of alignments
    Ffindex,
    /// A calibrated HMMER3 model of each alignment, with its accession and cut-offs; holds any number
    Hmmer,
}

impl MsaFormat {
    /// Whether one file of it holds any number of families.
    pub(crate) fn holds_several(self) -> bool {
        matches!(self, Self::Stockholm | Self::Hmmer)
    }
}

/// What happens to a record whose name has been used before.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Duplicates {
    /// Keep the first and report the others
    #[default]
    Reject,
    /// Call them NAME~2, NAME~3 and so on
    Rename,
}

/// Which columns of aligned FASTA are match columns.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "WordOrNumber", into = "String")]
#[non_exhaustive]
pub enum MatchColumns {
    /// [`Self::First`] for a query, and [`Self::Family`] for a family.
    #[default]
    Auto,
    /// The columns that a Stockholm record marks; in other files, those with at most 50% gaps.
    Family,
    /// The columns where the first row has a residue. Stockholm is read as for a family.
    First,
    /// The columns with at most this percentage of gaps, by sequence weight and without end gaps.
    MaxGaps(f64),
}

impl FromStr for MatchColumns {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.trim_end_matches('%').parse() {
            Ok(percent) if (0.0..=100.0).contains(&percent) => Ok(Self::MaxGaps(percent)),
            _ => [Self::Auto, Self::Family, Self::First]
                .into_iter()
                .find(|rule| rule.to_string() == text)
                .ok_or_else(|| "expected \"first\" or a percentage from 0 to 100".into()),
        }
    }
}

impl fmt::Display for MatchColumns {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Auto => formatter.write_str("auto"),
            Self::Family => formatter.write_str("family"),
            Self::First => formatter.write_str("first"),
            Self::MaxGaps(percent) => percent.fmt(formatter),
        }
    }
}

impl From<MatchColumns> for String {
    fn from(rule: MatchColumns) -> Self {
        rule.to_string()
    }
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected \"first\" or a percentage from 0 to 100")]
enum WordOrNumber {
    Word(String),
    Number(f64),
}

impl TryFrom<WordOrNumber> for MatchColumns {
    type Error = String;

    fn try_from(value: WordOrNumber) -> Result<Self, String> {
        match value {
            WordOrNumber::Word(word) => word.parse(),
            WordOrNumber::Number(number) => number.to_string().parse(),
        }
    }
}
