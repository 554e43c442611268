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
    /// the highest percentage of gaps
    #[arg(long, value_name = "first|PERCENT", default_value_t)]
    pub match_columns: MatchColumns,
}

impl InputOptions {
    /// The rule for match columns, unless it is the default, which yields to a file's own marks.
    pub(crate) fn chosen_columns(&self) -> Option<MatchColumns> {
        Some(self.match_columns).filter(|rule| *rule != MatchColumns::default())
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
    /// Those where the first row has a residue.
    #[default]
    First,
    /// Those with at most this percentage of gaps, by sequence weight and without end gaps.
    MaxGaps(f64),
}

impl FromStr for MatchColumns {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.trim_end_matches('%').parse() {
            Ok(percent) if (0.0..=100.0).contains(&percent) => Ok(Self::MaxGaps(percent)),
            _ if text == "first" => Ok(Self::First),
            _ => Err("expected \"first\" or a percentage from 0 to 100".into()),
        }
    }
}

impl fmt::Display for MatchColumns {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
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
