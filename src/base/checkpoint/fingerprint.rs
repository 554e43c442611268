//! All that a result depends on, in named parts.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

const STAGE: &str = "the stage";
const REVISION: &str = "the stage's format version";
const REPLACED: &str = "what it updates in place";

/// Named values, such as `input 1` or `--evalue`, so that a mismatch can say what changed.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Fingerprint {
    parts: BTreeMap<String, String>,
    /// The options that are at their default. A release that adds an option keeps the results at
    /// its default, so an earlier fingerprint may lack these.
    #[serde(skip)]
    defaults: BTreeSet<String>,
}

impl Fingerprint {
    /// The fingerprint of a stage, whose revision rises whenever its units or results change.
    pub fn of_stage(name: &str, revision: u32) -> Self {
        let mut fingerprint = Self::default();
        fingerprint.set(STAGE, name);
        fingerprint.set(REVISION, revision);
        fingerprint
    }

    /// Sets a part. Both strings are shown to the user when the part changes.
    pub fn set(&mut self, name: impl Into<String>, value: impl ToString) {
        self.parts.insert(name.into(), value.to_string());
    }

    /// Sets the part of an option.
    pub fn set_option(&mut self, key: &str, value: impl ToString, is_default: bool) {
        self.set(format!("--{key}"), value);
        self.defaults.extend(is_default.then(|| format!("--{key}")));
    }

    /// Leaves out an option that is applied only after the units, so that these serve any value of it.
    pub fn ignore_option(&mut self, key: &str) {
        self.parts.remove(&format!("--{key}"));
    }

    /// Sets a part to some content, known by a name and a hash.
    pub fn set_content(&mut self, name: impl Into<String>, file: &str, hash: blake3::Hash) {
        self.set(name, format!("{file} with checksum {}", &hash.to_hex()[..32]));
    }

    /// Sets the content that the stage both reads and replaces, if there is any yet.
    pub fn set_replaced(&mut self, hash: Option<blake3::Hash>) {
        self.set(REPLACED, hash.map_or("nothing".into(), |hash| hash.to_string()));
    }

    /// A hash of all parts.
    pub fn digest(&self) -> blake3::Hash {
        blake3::hash(&serde_json::to_vec(self).expect("a map of strings serialises"))
    }

    /// Whether `earlier` is of an older revision of the same stage, whose results this one lacks.
    fn is_newer_than(&self, earlier: &Self) -> bool {
        let revision = |print: &Self| print.parts.get(REVISION)?.parse::<u32>().ok();
        self.parts.get(STAGE) == earlier.parts.get(STAGE) && revision(earlier) < revision(self)
    }

    /// Why no run can use the work that was done under `earlier` any more, if that is so.
    pub fn outdates(&self, earlier: &Self) -> Option<&'static str> {
        match (self.parts.get(REPLACED), earlier.parts.get(REPLACED)) {
            _ if self.is_newer_than(earlier) => Some("is from a release that gave other results"),
            (Some(now), Some(before)) if now != before => Some("is from before the last update"),
            _ => None,
        }
    }

    /// Whether work that was done under `earlier` gives this fingerprint's result.
    pub fn matches(&self, earlier: &Self) -> bool {
        self.changes_since(earlier).is_empty()
    }

    /// A phrase for each part that differs from `earlier`.
    pub fn changes_since(&self, earlier: &Self) -> Vec<String> {
        if self.is_newer_than(earlier) {
            return vec!["this release of hhforge gives other results".into()];
        }
        let names: BTreeSet<_> = self.parts.keys().chain(earlier.parts.keys()).collect();
        let describe = |name: &String| {
            let [before, now] =
                [earlier, self].map(|print| print.parts.get(name).map(String::as_str));
            let file = |value: &'_ str| Some(value.rsplit_once(" with checksum ")?.0.to_owned());
            let unset = if name.starts_with("--") { "not given" } else { "absent" };
            match (before.and_then(file), now.and_then(file)) {
                _ if before == now || (before.is_none() && self.defaults.contains(name)) => None,
                (Some(old), Some(new)) if old == new => Some(format!("{name} ({new}) has changed")),
                (old, new) => Some(format!(
                    "{name} was {} and is now {}",
                    old.as_deref().or(before).unwrap_or(unset),
                    new.as_deref().or(now).unwrap_or(unset)
                )),
            }
        };
        names.into_iter().filter_map(describe).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_changed_default_is_seen_and_a_new_option_is_not() {
        let with = |options: &[(&str, f64, bool)]| {
            let mut fingerprint = Fingerprint::of_stage("msa", 2);
            for &(key, value, is_default) in options {
                fingerprint.set_option(key, value, is_default);
            }
            fingerprint
        };
        let earlier = with(&[("inclusion", 0.03, true)]);
        let changes = with(&[("inclusion", 0.001, true)]).changes_since(&earlier);
        assert_eq!(changes, ["--inclusion was 0.03 and is now 0.001"]);
        assert!(with(&[("inclusion", 0.03, false), ("new", 1.0, true)]).matches(&earlier));
        assert!(!with(&[("inclusion", 0.03, true), ("new", 2.0, false)]).matches(&earlier));
    }
}
