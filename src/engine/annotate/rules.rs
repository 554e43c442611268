//! Which rule judges each library of a run.

use std::path::Path;
use std::sync::Arc;

use super::library::Library;
use super::params::RuleChoice;
use crate::base::error::Error;
use crate::base::io::resolve;
use crate::db::Database;
use crate::db::rule::Cutoff;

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
