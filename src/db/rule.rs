//! A library's rule: which hits of a family are calls.
//!
//! A family's rule and cut-off follow from its own fields, so they stay with it in whatever
//! database it is copied to. `docs/annotate.md` says where each rule comes from.

mod cutoff;
mod fields;
mod kind;
mod kofam;

use std::collections::BTreeMap;
use std::fmt;

pub use cutoff::{Cutoff, has_scores};
pub use fields::plain;
use fields::*;
pub use kind::Rule;
pub use kofam::{KoList, is_ko};

use super::Database;
use super::error::Error;
use crate::formats::field::{CALL_RULE, GATHERING_THRESHOLD};

impl Database {
    /// The cut-off of each entry, by the `chosen` rule or else by its own.
    pub(crate) fn cutoffs(&self, chosen: Option<Rule>) -> Result<Vec<Cutoff>, Error> {
        let list = KoList::among(self.field_names());
        let cutoff = |entry| {
            let (name, mut fields) = (self.name(entry)?, self.fields(entry)?);
            // Its list may have come later than the KO, which then has no row.
            let row = list.as_ref().and_then(|list| list.missing_row(name, &fields));
            fields.extend(row.into_iter().flatten());
            Cutoff::of(&fields, chosen).map_err(|fault| Error::Cutoff {
                path: self.path.clone(),
                family: name.into(),
                fault,
            })
        };
        self.entries().map(cutoff).collect()
    }

    /// Its own rule in one line.
    pub(crate) fn rule_text(&self) -> Result<String, Error> {
        // A database of millions of sequences need not be read to say this.
        let others = [CALL_RULE, GATHERING_THRESHOLD, KOFAM_SCORE_TYPE].map(plain);
        let numbers =
            [SEQUENCE_SCORE, DOMAIN_SCORE, EVALUE, FAMILY_COVERAGE, PROTEIN_COVERAGE].concat();
        let matters = |name: String| others.contains(&name) || numbers.contains(&&*name);
        match self.field_names().into_iter().map(plain).any(matters) {
            true => Ok(RuleCounts::of(&self.cutoffs(None)?).to_string()),
            false => Ok(RuleCounts::of(&[Cutoff::ABSENT]).to_string()),
        }
    }

    /// Whether a call of this entry names a whole protein, and not one of its domains.
    pub(crate) fn names_whole_protein(&self, entry: usize) -> Result<bool, Error> {
        let given = self.fields(entry)?;
        let fields = Fields::new(&given);
        Ok(match fields.text(&[NCBIFAM_FAMILY_TYPE]) {
            Some((_, kind)) => {
                let kinds = ["equivalog", "hypoth_equivalog", "exception", "paralog", "subfamily"];
                kinds.contains(&kind) && given.get("for_naming") != Some(&"N")
            }
            None => KoList::has_row(&given) || fields.are_padlocs() || is_ko(self.name(entry)?),
        })
    }
}

/// How many families each rule judges. It prints as the line of the log and of `db info`.
#[derive(Debug, Default)]
pub struct RuleCounts {
    families: BTreeMap<Rule, usize>,
    never_called: usize,
}

impl RuleCounts {
    pub fn of(cutoffs: &[Cutoff]) -> Self {
        let mut counts = Self::default();
        cutoffs.iter().for_each(|cutoff| counts.add(cutoff));
        counts
    }

    pub fn add(&mut self, cutoff: &Cutoff) {
        *self.families.entry(cutoff.rule).or_default() += 1;
        self.never_called += usize::from(cutoff.is_never_met());
    }

    pub fn has(&self, rule: Rule) -> bool {
        self.families.contains_key(&rule)
    }

    /// Whether some family has a cut-off.
    pub fn has_any(&self) -> bool {
        self.families.keys().any(|&rule| rule != Rule::Evalue)
    }
}

impl fmt::Display for RuleCounts {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let all: usize = self.families.values().sum();
        let mut parts = Vec::new();
        for (rule, &count) in &self.families {
            let share =
                if count < all { format!(" for {count} of {all} families") } else { String::new() };
            parts.push(format!("{rule} ({}){share}", rule.meaning()));
        }
        if let count @ 1.. = self.never_called {
            parts.push(format!("{count} KO(s) without a threshold are never called"));
        }
        out.write_str(&parts.join("; "))
    }
}
