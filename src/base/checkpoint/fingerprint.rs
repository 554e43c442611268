//! All that a result depends on, in named parts.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

/// Named values, such as `input 1` or `--evalue`, so that a mismatch can say what changed.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Fingerprint(BTreeMap<String, String>);

impl Fingerprint {
    /// Sets a part. Both strings are shown to the user when the part changes.
    pub fn set(&mut self, name: impl Into<String>, value: impl ToString) {
        self.0.insert(name.into(), value.to_string());
    }

    /// Sets a part to some content, known by a name and a hash.
    pub fn set_content(&mut self, name: impl Into<String>, file: &str, hash: blake3::Hash) {
        self.set(name, format!("{file} with checksum {}", &hash.to_hex()[..32]));
    }

    /// Takes a part out.
    pub fn unset(&mut self, name: &str) {
        self.0.remove(name);
    }

    /// Whether a part is set.
    pub fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    /// A phrase for each part that differs from `earlier`.
    pub fn changes_since(&self, earlier: &Self) -> Vec<String> {
        let names: BTreeSet<_> = self.0.keys().chain(earlier.0.keys()).collect();
        let describe = |name: &String| {
            let [before, now] = [earlier, self].map(|print| print.0.get(name).map(String::as_str));
            let file = |value: &'_ str| Some(value.rsplit_once(" with checksum ")?.0.to_owned());
            let unset = if name.starts_with("--") { "the default" } else { "absent" };
            match (before.and_then(file), now.and_then(file)) {
                _ if before == now => None,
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
