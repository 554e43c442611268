//! Which rule judges each library of a run.

use std::fmt;
use std::path::Path;
use std::str::FromStr;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::library::Library;
use crate::base::error::Error;
use crate::base::io::resolve;
use crate::db::Database;
use crate::db::rule::{Cutoff, Rule};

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

impl RuleChoice {
    fn is_for(&self, database: &Database) -> bool {
        let Some(name) = &self.database else { return true };
        let path = database.path();
        let names = [name.trim_end_matches('/').to_owned(), format!("{name}.db")];
        names.iter().any(|name| path.file_name() == Some(name.as_ref()))
            || resolve(path) == resolve(Path::new(name))
    }
}

/// The cut-offs of each library's families. A choice for one database beats one for all, and
/// otherwise a later choice an earlier.
pub(super) fn cutoffs(
    libraries: &[Library],
    choices: &[RuleChoice],
) -> Result<Vec<Arc<[Cutoff]>>, Error> {
    let mut choices = Vec::from_iter(choices);
    choices.sort_by_key(|choice| choice.database.is_some());
    let mut chosen = vec![None; libraries.len()];
    for choice in choices {
        let (mut is_named, mut fits) = (false, false);
        for library in libraries.iter().filter(|library| choice.is_for(library.open())) {
            is_named = true;
            if library.cutoffs(Some(choice.rule))?.iter().any(|cutoff| cutoff.rule == choice.rule) {
                (chosen[library.database], fits) = (Some(choice.rule), true);
            }
        }
        if !is_named {
            let all =
                Vec::from_iter(libraries.iter().map(|it| it.open().path().display().to_string()));
            return Err(Error::option(
                "rule",
                format!("{choice} names none of the databases: {}", all.join(", ")),
            ));
        }
        if !fits {
            return Err(Error::option("rule", format!("{choice} needs {}", choice.rule.needs())));
        }
    }
    libraries.iter().zip(chosen).map(|(library, rule)| Ok(library.cutoffs(rule)?)).collect()
}
