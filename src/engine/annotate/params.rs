//! What users can ask of an annotation.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::record::Tier;
use crate::base::error::Error;
use crate::db::rule::Rule;

/// A weaker hit than this is left to the last tier, which has more evidence to judge it by.
const EARLY_EVALUE: f64 = 0.001;

/// How hard proteins are searched, and which hits count.
#[derive(Clone, Debug, PartialEq, clap::Args, Serialize, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
#[command(next_help_heading = "Search")]
#[non_exhaustive]
pub struct AnnotationParams {
    /// The last tier to run
    #[arg(long, value_enum, default_value_t)]
    pub mode: Tier,
    /// The highest E-value, among the families of its library, of a remote homolog, and of a call
    /// of a family without a cut-off
    #[arg(short, long, value_name = "E", default_value_t = Self::default().evalue)]
    pub evalue: f64,
    /// Judge hits by this rule in place of the library's own: ga, tc, nc, kofam, dbcan, padloc,
    /// ncbifam, table, or evalue for none. DB=RULE is for one database; it can be repeated
    #[arg(long, value_name = "[DB=]RULE")]
    pub rule: Vec<RuleChoice>,
    /// The same as --rule ga
    #[arg(long)]
    pub gathering: bool,
    /// Pass over the family that has the protein's own name
    #[arg(long)]
    pub exclude_self: bool,
    /// Leave the language model out of the deep tier, even where a database has its features
    #[arg(long, help_heading = "Language model")]
    pub no_language_model: bool,
}

impl Default for AnnotationParams {
    fn default() -> Self {
        Self {
            mode: Tier::default(),
            evalue: 0.0003,
            rule: Vec::new(),
            gathering: false,
            exclude_self: false,
            no_language_model: false,
        }
    }
}

impl AnnotationParams {
    /// Refuses a value that is out of its range.
    pub(crate) fn check(&self) -> Result<(), Error> {
        if !(self.evalue > 0.0 && self.evalue <= 10.0) {
            return Err(Error::option("evalue", "must be above 0 and at most 10"));
        }
        Ok(())
    }

    /// The highest E-value of a tier's hits.
    pub(super) fn evalue_of(&self, tier: Tier) -> f64 {
        if tier == self.mode { self.evalue } else { self.evalue.min(EARLY_EVALUE) }
    }

    /// Whether the language model runs for libraries that have its features.
    pub(crate) fn may_embed(&self) -> bool {
        self.mode == Tier::Deep && !self.no_language_model
    }

    /// All rules that were asked for.
    pub(super) fn rule_choices(&self) -> Vec<RuleChoice> {
        self.gathering.then(|| Rule::Ga.into()).into_iter().chain(self.rule.clone()).collect()
    }
}

/// A rule to use in place of a library's own. As text it is `RULE` or `DB=RULE`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct RuleChoice {
    /// The path or the folder name of one database. Without it, the rule is for every database
    /// that has its cut-offs.
    pub database: Option<String>,
    /// The rule.
    pub rule: Rule,
}

impl From<Rule> for RuleChoice {
    fn from(rule: Rule) -> Self {
        Self { database: None, rule }
    }
}

impl FromStr for RuleChoice {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Ok(match text.rsplit_once('=') {
            Some((database, rule)) => Self { database: Some(database.into()), rule: rule.parse()? },
            None => Self { database: None, rule: text.parse()? },
        })
    }
}

impl TryFrom<String> for RuleChoice {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl fmt::Display for RuleChoice {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.database {
            Some(database) => write!(out, "{database}={}", self.rule),
            None => self.rule.fmt(out),
        }
    }
}

impl From<RuleChoice> for String {
    fn from(choice: RuleChoice) -> Self {
        choice.to_string()
    }
}
